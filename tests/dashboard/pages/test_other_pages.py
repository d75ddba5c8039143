"""Compare, Tune, Data, Present and the exports, in a browser."""

import json
import tomllib

import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe

from dashboard.app import create_app
from dashboard.pages.downloads import DOWNLOADS
from dashboard.telling.advice import trial_name
from scan_engine import Settings, evaluate, load, scan
from tests.dashboard.pages.test_explore import assert_shows, trace
from tests.feeds import recent
from tests.scan_engine.reading.test_areas import IDS, saved
from tests.scan_engine.reading.test_counts import workbook


def upload(tab, *paths):
    with tab.answered() as page:
        page.locator("#drop input").set_input_files(paths)


def own_files(tmp_path, spike):
    rows = [
        [f"2024-01-{day:02}", int(code), spike if (day, code) == (20, IDS[1]) else day % 3]
        for day in range(1, 21)
        for code in IDS
    ]
    (tmp_path / f"visits {spike}.xlsx").write_bytes(workbook([["Visit date", "ZIP", "cases"], *rows]))
    return saved(tmp_path, "zip"), tmp_path / f"visits {spike}.xlsx"


def test_two_sessions_upload_a_shapefile_and_a_workbook_and_stay_apart(new_tab, tmp_path):
    tabs = {50: new_tab(), 70: new_tab()}
    for spike, tab in tabs.items():
        upload(tab.open("data"), *own_files(tmp_path, spike))
        assert "Visit date" in tab.text("#preview")
        assert "01003" in tab.text("#report")
    for tab in tabs.values():
        tab.press("Go on to Explore")
    for spike, tab in tabs.items():
        assert f"{spike} cases" in tab.text("#headline")
        labels = tab.page.request.get(tab.url + tab.page.evaluate("document.getElementById('map').layout.meta.labels"))
        assert [label[4] for label in labels.json()] == IDS
        assert tab.page.locator("#map .choroplethlocation").count() == 3
    theirs = tabs[50].page.url.split("?")[1]
    assert "Load them again" in tabs[70].open(f"?{theirs}").text("#problem")
    assert tabs[70].page.request.get(f"{tabs[70].url}export/csv?{theirs}").status == 400


def test_a_failed_upload_changes_nothing_and_can_be_corrected(tab, tmp_path, write):
    counts = write("counts.csv", "date,zip,flu,beds\n03/04/2024,01001,1,9\n04/04/2024,01002,0,9\n")
    saved(tmp_path, "shp")
    upload(tab.open("data"), counts, *tmp_path.glob("areas.*"))
    assert "two ways" in tab.text("#status")
    assert "demo (simulated) is still in use" in tab.text("#status")
    tab.press("Day first")
    tab.point("Role of beds", "Not used")
    assert "2024-04-03 to 2024-04-04" in tab.text("#report")
    assert "beds" not in tab.text("#report")
    with tab.page.expect_download() as download:
        tab.page.get_by_role("button", name="Save these choices").click()
    (layout,) = tomllib.loads(download.value.path().read_text())["data"]["layout"]
    assert layout["count"] == ["flu"]
    assert layout["ignored"] == ["beds"]
    assert layout["order"] == "day-first"
    with tab.answered() as page:
        page.get_by_role("link", name="Explore").click()
    assert "data=" in tab.page.url
    assert "4 April 2024" in tab.page.text_content("#caption")


def test_doubts_are_asked_and_choices_outlast_a_change_of_files(tab, tmp_path, write):
    def table(name, count):
        rows = (
            f"2024-03-{day:02},{code},{count(day, int(code))}\n" for day in range(1, 21) for code in ("01001", "01002")
        )
        return write(name, "date,zip,cases\n" + "".join(rows))

    saved(tmp_path, "shp")
    upload(
        tab.open("data"),
        table("totals.csv", lambda day, code: 3 * day),
        *tmp_path.glob("areas.*"),
        write("a.pdf", "%PDF-1"),
    )
    assert "1 question" in tab.text("#status")
    assert "ready" not in tab.text("#status")
    assert "a.pdf is a PDF" in tab.text("#files")
    tab.press("They are running totals")
    assert "is ready" in tab.text("#status")
    tab.page.reload()
    assert "totals.csv is ready" in tab.settled().text("#status")
    assert tab.page.get_by_label("Each value is").evaluate("menu => menu.selectedOptions[0].text") == "A running total"
    with tab.answered() as page, page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Replace totals.csv").click()
        chooser.value.set_files(table("steady.csv", lambda day, code: 3))
    assert "no cases to scan" in tab.text("#status")
    assert "totals.csv" not in tab.text("#files")
    tab.point("Each value is", "New cases")
    assert "steady.csv is ready" in tab.text("#status")
    upload(tab, table("steady.csv", lambda day, code: 4))
    assert tab.text("#files").count("steady.csv") == 1
    assert "160 cases out" in tab.text("#in-and-out")
    tab.choose("a.pdf", "Counts")
    tab.press("Start over")
    assert not tab.text("#files")
    upload(tab, write("a.pdf", "%PDF-1"))
    assert tab.page.get_by_role("combobox", name="a.pdf").input_value() == "Not used"


def test_a_wrong_draft_is_put_right_by_pointing(tab, tmp_path, write):
    rows = "".join(
        f"2024-03-{day:02},2024-04-01,{code},{kind},{day % 3 + 1},9\n"
        for day in range(1, 21)
        for code in IDS
        for kind in "AB"
    )
    saved(tmp_path, "shp")
    upload(tab.open("data"), write("odd.csv", "Report\nq1,q2,q3,q4,q5,q6\n" + rows), *tmp_path.glob("areas.*"))
    tab.point("Role of q6", "Not used")
    tab.point("Role of q1", "Date")
    tab.press("B")
    assert "123 cases out" in tab.text("#in-and-out")
    assert tab.page.locator("#preview tr.skipped").count() > 3
    tab.press("B")
    tab.point("Role of q4", "Category")
    assert "246 cases out" in tab.text("#in-and-out")
    assert "is ready" in tab.text("#status")
    assert not Axe().run(tab.page).violations_count


def test_cases_and_controls_reach_a_map(tab, write):
    places = "".join(f"{n} {469000 + 900 * n} {435000 + 700 * (n % 3)}\n" for n in range(1, 9))
    cases, controls = ("".join(f"{n} {size if n < 3 else 3}\n" for n in range(1, 9)) for size in (30, 3))
    upload(tab.open("data"), write("a.geo", places), write("a.cas", cases), write("a.ctl", controls))
    tab.press("Go on to Explore")
    assert "60 cases" in tab.text("#headline")


def test_the_sample_files_load(tab, tmp_path):
    tab.open("data").page.get_by_text("Sample files").click()
    paths = []
    for link in tab.page.locator("a[download]").all():
        with tab.page.expect_download() as download:
            link.click()
        paths.append(tmp_path / download.value.suggested_filename)
        download.value.save_as(paths[-1])
    assert [load(paths[0], path).timeline.length for path in paths[1:]] == [120] * 3


def test_after_a_restart_the_page_says_how_to_load_the_upload_again(new_tab, serve, tmp_path):
    url = serve(create_app())
    tab = new_tab(url)
    upload(tab.open("data"), *own_files(tmp_path, 50))
    tab.press("Go on to Explore")
    serve(create_app())
    tab.slide("Longest window")
    assert "Load them again on the Data page" in tab.text("#problem")


def test_compare(tab):
    tab.open("compare?method=localized-k&k=15")
    tab.choose("Method", "Connected (GraphScan)", nth=1)
    tab.slide("Neighbourhood size, k", nth=1)
    left, right = (
        set(scan(recent(), Settings(method=m, k=k, replicates=0)).clusters[0].areas)
        for m, k in (("localized-k", 15), ("graphscan", 16))
    )
    assert f"share {len(left & right)} of {len(left | right)}" in tab.text("#agreement")
    assert left != right
    tab.page.get_by_role("button", name="Zoom in").first.click()
    ranges = "maps => Promise.all(maps.map(map => map.drawing.then(() => map.layout.geo.lonaxis.range)))"
    one, other = tab.page.locator(".map").evaluate_all(ranges)
    assert one == other
    assert "view=" in tab.page.url
    downloads = []
    tab.page.on("download", lambda download: downloads.append(download.suggested_filename))
    tab.page.get_by_text("Export", exact=True).click()
    tab.page.get_by_text("Other formats").click()
    with tab.page.expect_download(lambda download: "right" in download.suggested_filename):
        tab.page.get_by_role("button", name="Outbreaks (CSV)").click()
    assert [name.rpartition("-")[2] for name in downloads] == ["left.csv", "right.csv"]


def test_compare_says_alarm_only_of_what_it_compares_and_starts_from_one_date(tab):
    assert "Neither is in alarm" in tab.open("compare?date=2024-10-16").text("#agreement")
    with tab.answered() as page:
        page.get_by_role("link", name="Explore").click()
    tab.press("Later date")
    with tab.answered() as page:
        page.get_by_role("link", name="Compare").click()
    assert "b_date=2024-10-17" in page.url


def test_a_small_tuning_is_run_and_applied(tab):
    tab.open('tune?t_shapes=["chain"]&t_outbreaks=20&t_values=1,20&t_methods=["graphscan"]&k=1&screen=false')
    tab.press("Run")
    grid = {"method": ["circles", "graphscan"], "k": [1, 20]}
    best = evaluate(recent(), Settings(k=1, screen=False), grid, shapes=["chain"], outbreaks=20).recommended
    assert f"Recommended: {trial_name(best, recent())}" in tab.text("#advice")
    assert "The gain held" in tab.text("#advice")
    for name in ("amoc", "by-setting", "by-shape", "by-day", "accuracy"):
        assert tab.page.locator(f"#{name} .trace").count()
    planted, average = (
        np.array(tab.page.evaluate(f"document.getElementById('{name}').data[0].z")) for name in ("planted", "average")
    )
    assert average[planted > 0].mean() > 10 * average[planted == 0].mean()
    tab.press("Use these settings")
    assert_shows(tab, method=best.settings.method, k=best.settings.k, screen=False)
    with tab.answered() as page:
        page.get_by_role("link", name="Tune").click()
    assert f"Recommended: {trial_name(best, recent())}" in tab.text("#advice")


def test_two_settings_fill_in_a_heat_map_with_the_present_one_framed(new_tab):
    tab = new_tab(spare_work=True)
    with tab.page.expect_response("**/ask/tune-ahead") as prepared:
        tab.open('tune?t_shapes=["chain"]&t_outbreaks=40&t_values=19,20&t_also=w_max&t_also_values=3,4')
    assert "error" not in prepared.value.json()
    with tab.answered() as page:
        page.get_by_role("button", name="Run").click()
        page.locator("#so-far .heatmaplayer image").wait_for()
    cells, (frame,) = page.evaluate(
        "(({data, layout}) => [data[0].z, layout.shapes])(document.getElementById('by-setting'))"
    )
    assert np.shape(cells) == (2, 2)
    assert (frame["x0"], frame["y0"]) == (0.5, -0.5)
    assert "Keep your settings" in tab.text("#advice")
    assert not page.locator(".so-far").is_visible()


FEW = 'tune?t_shapes=["compact"]&t_outbreaks=6&k=6&t_k_values=1,3&t_r_values=1&t_penalty_values=1&t_w_max_values=1'


def test_one_run_covers_the_four_sliders_and_outlasts_a_change_of_theme(tab, tmp_path):
    page = tab.open(FEW).page
    with page.expect_response("**/ask/tune", timeout=120_000) as reply:
        page.get_by_role("button", name="Run").click()
        page.get_by_role("button", name="Switch between").click()
    assert "cancelled" not in reply.value.json()
    page.locator("#along-w_max .trace").first.wait_for()
    assert page.locator(".along-slider:visible").count() == 4
    assert "AMOC" not in tab.text("#page")
    with page.expect_download() as download:
        page.get_by_role("button", name="Memo").click()
    assert download.value.suggested_filename == "scanmap-tuning-memo.pdf"

    words = tab.text("#along-k-words")
    tab.open("?k=9")
    assert page.locator(".slider img.evidence").count() == 4
    assert page.inner_text("[data-name=k] .quick").removeprefix("Least delay: ") in words

    tab.open(FEW.replace("k=6", "k=9"))
    assert "changed since" in tab.text("#advice")
    tab.press("Back to Explore")
    assert_shows(tab, k=9)


def test_a_typo_in_the_values_costs_nothing_else(tab):
    page = tab.open("tune?k=7&t_outbreaks=4&t_k_values=5,1o").page
    assert "The values to try for “Neighbourhood size, k” include “1o”" in tab.text("#problem")
    assert page.locator("#tune-map .choroplethlocation").count()
    assert page.get_by_label("k (areas)").input_value() == "5,1o"
    assert page.get_by_label("Outbreaks per region").input_value() == "4"
    assert "k=7" in page.url


def test_a_run_that_is_overtaken_says_so(tab):
    page = tab.open("tune?t_outbreaks=500").page
    page.get_by_role("button", name="Run").click()
    page.locator("#progress", has_text="%").wait_for()
    with tab.answered():
        page.get_by_role("link", name="Explore").click()
    assert "Tune's run was stopped" in tab.text("#problem")


def test_a_tuning_can_be_cancelled(tab):
    tab.open("tune?t_outbreaks=500")
    with tab.answered() as page:
        page.get_by_role("button", name="Run").click()
        page.locator("#progress", has_text="%").wait_for()
        page.get_by_role("button", name="Cancel").click()
    assert tab.text("#problem") == "Cancelled."


def test_an_outbreak_is_planted_in_clicked_areas_and_marked_simulated(tab):
    tab.open("tune?t_severity=20")
    tab.hover("tune-map", recent().areas.index["11203"])
    with tab.answered() as page:
        page.mouse.down(), page.mouse.up()
    assert "Your region: 11203" in tab.text("#region-title")
    tab.press("Plant one and watch it in Explore")
    tab.press("Later date")
    assert "simulated outbreak is planted in 11203" in tab.text(".banner")
    assert tab.text(".verdict") == "Ongoing alarm"
    tab.press("Remove it")
    assert tab.text("#data-title") == recent().title


def test_present(tab):
    tab.open("?title=Winter+visits").page.get_by_role("button", name="Present").click()
    with tab.answered() as page:
        page.keyboard.press("ArrowLeft")
    assert "Winter visits. New York City · Sunday 29 December 2024. Ongoing alarm" in page.get_attribute(
        "#slide img", "alt"
    )
    assert page.is_visible("#slide img")
    assert not page.is_visible(".settings")
    page.keyboard.press("Escape")
    assert page.is_visible(".settings")


def test_each_export(tab, tmp_path):
    tab.open("?date=2024-08-11&animate_from=2024-08-09")
    files = {}
    for kind, label in DOWNLOADS.items():
        tab.page.get_by_text("Export", exact=True).click()
        if not files:
            assert tab.page.locator("#export-menu .purpose:visible").count() == 4
            assert tab.page.locator("#export-menu [data-action=download]:visible").count() == 5
            tab.page.get_by_text("Other formats").click()
        with tab.page.expect_download() as download:
            tab.page.get_by_role("button", name=label).click()
        files[kind] = tmp_path / download.value.suggested_filename
        download.value.save_as(files[kind])
    top = scan(recent(), date="2024-08-11", alarm=True).outbreaks[0]
    assert json.loads(files["outbreaks-geojson"].read_text())["features"][0]["properties"]["areas"] == list(top.areas)
    assert "; ".join(top.areas) in files["outbreaks-csv"].read_text("utf-8")
    assert files["areas"].read_text("utf-8").count("\n") == 178
    assert [files[kind].read_bytes()[:2] for kind in ("png", "svg", "pdf", "xlsx")] == [b"\x89P", b"<?", b"%P", b"PK"]
    assert Settings(**tomllib.loads(files["toml"].read_text())["bayes"]) == Settings()


def test_a_network_is_drawn_as_nodes_and_links_under_a_path_prefix(new_tab, serve, write):
    data = load(edges=write("e.csv", "from,to\na,b\nb,c\n"), counts=write("c.csv", "node,on\na,1\nb,1\nc,0\n"))
    url = serve(create_app(data, Settings(method="graphscan", score="sensor"), prefix="/health/scan"))
    tab = new_tab(f"{url}health/scan/").open()
    assert "2 nodes" in tab.text("#headline")
    assert tab.page.locator("#map .scatterlayer .js-line").count() >= 2
    assert len(trace(tab, "areas")["x"]) == 3


@pytest.mark.parametrize(("scheme", "size"), [("light", (1366, 768)), ("dark", (820, 1180))])
def test_every_page_is_accessible_fits_and_stays_on_this_host(new_tab, scheme, size):
    tab = new_tab(color_scheme=scheme, width=size[0], height=size[1])
    for path in ("", "?present=true", "compare", "tune", "data"):
        tab.open(path).page.evaluate("document.querySelectorAll('.fold').forEach(fold => fold.open = true)")
        findings = Axe().run(tab.page).response["violations"]
        grave = [
            (found["id"], found["nodes"][0]["html"][:150])
            for found in findings
            if found["impact"] in ("serious", "critical")
        ]
        assert grave == [], path
        assert tab.page.evaluate("document.documentElement.scrollWidth") <= size[0]
