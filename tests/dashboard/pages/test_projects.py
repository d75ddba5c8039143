import pytest
from axe_playwright_python.sync_playwright import Axe

from dashboard.app import create_app
from scan_engine.projects import Project
from tests.browser import command_server
from tests.exports import AREAS, counts, day, line_list, through


def drop(tab, *paths):
    with tab.answered() as page:
        page.locator("#drop input").set_input_files(paths)


def open_episode(tab, stream):
    with tab.answered() as page:
        page.get_by_role("row").filter(has_text=stream).locator("button.state").first.click()


def assert_accessible(tab):
    found = Axe().run(tab.page).response["violations"]
    assert [(own["id"], own["nodes"][0]["html"]) for own in found if own["impact"] in ("serious", "critical")] == []


def test_from_an_upload_to_the_same_episode_after_a_restart_and_a_new_day(new_tab, serve, write, projects):
    rows = line_list(counts())
    url = serve(create_app())
    tab = new_tab(url).open("data")
    drop(
        tab,
        write("areas.csv", AREAS.to_csv(index=False)),
        write("visits.csv", through(rows, 98).to_csv(index=False)),
    )
    tab.point("Role of syndrome", "Category")
    assert str(projects) in tab.text("#status")
    assert not projects.exists()
    tab.page.get_by_label("Project name").fill("Emergency visits")
    tab.press("Save as project")
    assert "New since" in tab.page.get_by_role("row").nth(1).inner_text()
    assert_accessible(tab)
    for name in ("Data", "Today"):
        with tab.answered() as page:
            page.get_by_role("link", name=name).click()
    open_episode(tab, "flu")
    name = tab.text("#about .section-title span")
    tab.page.get_by_label("Note").fill("Called the clinic")
    tab.page.get_by_label("Owner").fill("Epi desk")
    tab.page.get_by_role("combobox", name="Status").click()
    tab.page.get_by_role("option", name="Investigating").click()
    tab.press("Save to the log")
    assert "Called the clinic" in tab.text("#entries")
    assert tab.page.get_by_label("Note").input_value() == ""
    assert "clinic" not in tab.page.url
    assert_accessible(tab)
    with command_server("open", projects / "Emergency visits") as (_, url):
        tab = new_tab(url.partition("today")[0]).open("today" + url.partition("today")[2])
        drop(tab, write("new day.csv", rows[rows.date == day(99)].to_csv(index=False)))
        assert f"{day(99):%A} {day(99).day}" in tab.text("#board")
        assert "Investigating · Epi desk" in tab.text("#board")
        open_episode(tab, "flu")
        assert tab.text("#about .section-title span") == name
        assert "Called the clinic" in tab.text("#entries")
        tab.page.locator("#cases").get_by_text("Person").first.wait_for()
        assert " 0 new" not in tab.text("#cases")
        with tab.page.expect_download() as download:
            tab.page.get_by_role("button", name="Export the cases").click()
        assert download.value.path().read_text("utf-8-sig").startswith("New,Duplicate?,date")
        link = tab.page.url.partition("?")[2]
        assert "Person" not in tab.open(f"episode?{link}&hide=5").page.content()
        assert tab.page.request.get(f"{tab.url}export/cases?{link}&hide=5").status == 400
        with tab.answered() as page:
            page.get_by_role("link", name="Today").click()
        tab.press("Flu")
        assert tab.text(".verdict") == "Ongoing alarm"
        tab.slide("Neighbourhood size, k", "ArrowLeft")
        tab.press("Keep for the project")
        project = Project.open(projects / "Emergency visits")
        assert (project.settings("flu").k, project.settings("rash").k) == (19, None)
        with tab.answered() as page:
            page.get_by_role("link", name="Today").click()
        tab.page.get_by_text("the newest is new day.csv").click()
        tab.press("Take out")
        assert f"Data through {day(98):%A}" in tab.text("#board")
        tab.page.goto("about:blank")


def assert_tune_says_when_each_setting_would_have_found_a_confirmed_episode(tab, projects):
    log = Project.open(projects / "Ten syndromes (simulated)").log
    episode = max(
        (own.episode for own in log.episodes().values() if "overdose" in own.episode.streams),
        key=lambda own: own.observed - own.expected,
    )
    log.write(episode.id, status="confirmed")
    tab.open(
        'tune?data=project:Ten syndromes (simulated)&streams=["overdose"]&t_shapes=["single"]&t_outbreaks=2&t_values=20'
    )
    tab.press("Run")
    rows = tab.page.locator("#advice .across tr").all_inner_texts()
    assert f"overdose {episode.id}" in rows[0]
    assert len(rows) == 3
    for row in rows[1:]:
        assert str(episode.first_alarm)[:4] in row


def test_the_start_page_offers_the_demo_project_and_it_can_be_tuned(tab, projects):
    tab.open().page.get_by_text("Projects", exact=True).click()
    tab.press("Make a demo project")
    rows = tab.page.locator(".board tbody tr")
    opened = tab.page.locator(".board button.state").evaluate_all("all => all.map(own => own.dataset.value)")
    assert len(set(opened)) == len(opened) == rows.count() - 1 == tab.page.locator(".board img").count()
    assert "Overdose" in rows.first.inner_text()
    assert "Quiet and up to date: Asthma" in rows.last.inner_text()
    marks = tab.page.evaluate("document.getElementById('today-map').layout.meta.marks")
    assert (marks[0]["number"], marks[0]["text"]) == (1, "Overdose")
    assert_accessible(tab)
    tab.open().page.get_by_text("Projects", exact=True).click()
    tab.press("Ten syndromes (simulated)")
    assert "Stomach" in tab.text("#board")
    assert_tune_says_when_each_setting_would_have_found_a_confirmed_episode(tab, projects)


@pytest.mark.parametrize("name", ["../elsewhere", "a/b", "C:\\x", ".", "nul", ""])
def test_a_browser_cannot_name_a_path(name, projects, command):
    client = create_app().test_client()
    assert command("init", projects.parent / "elsewhere")[0] == 0
    assert "Give the project a name" in client.post("/do/save", json={"name": name}).text
    assert "no project" in client.post("/do/write", json={"data": f"project:{name}", "note": "x"}).text
    assert not projects.exists()


@pytest.mark.parametrize("settings", [{"study": "retrospective", "score": "permutation"}, {"score": "sensor"}])
def test_a_project_keeps_no_settings_that_would_stop_its_runs(settings, projects, command, write):
    files = write("areas.csv", AREAS.to_csv(index=False)), write("counts.csv", counts().to_csv(index=False))
    assert command("init", projects / "watch", "--areas", files[0], "--counts", files[1])[0] == 0
    before = (projects / "watch" / "project.toml").read_text()
    answer = create_app().test_client().post("/do/keep_settings", json={"data": "project:watch", **settings})
    assert answer.status_code == 400
    assert "cannot keep" in answer.text or "0 or 1" in answer.text
    assert (projects / "watch" / "project.toml").read_text() == before


def test_projects_behind_a_proxy_need_the_token(projects):
    assert "access token" in create_app().test_client().post("/do/demo", headers={"X-Forwarded-For": "127.0.0.1"}).text
    assert create_app(token="t").test_client().post("/do/demo").status_code == 401
    assert not projects.exists()
