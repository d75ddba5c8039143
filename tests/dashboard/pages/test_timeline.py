import numpy as np

from scan_engine import Settings, monitor
from tests.dashboard.pages.test_explore import MAP
from tests.dashboard.pages.test_projects import assert_accessible
from tests.feeds import recent

FIGURE = "document.getElementById('timeline').figure"


def test_it_shows_the_cases_and_a_bar_for_each_episode_that_opens_it(tab):
    figure, data = tab.open().page.evaluate(FIGURE), recent()
    episodes = monitor(data, Settings(replicates=0)).episodes
    assert figure["observed"] == data.counts[data.streams.index("respiratory")].sum(axis=1).tolist()
    assert sorted(bar["select"] for bar in figure["bars"]) == sorted(f"#{own.id}" for own in episodes)
    assert "score" not in figure
    assert abs(np.mean(figure["usual"][30:]) / np.mean(figure["observed"][30:]) - 1) < 0.15
    longest = max(episodes[:-1], key=lambda own: own.last_alarm - own.first_alarm)
    with tab.answered() as page:
        page.locator(f"#timeline [aria-label*=', {longest.first_alarm.day} {longest.first_alarm:%b}']").first.click()
    assert str(longest.first_alarm) <= page.get_by_label("Date", exact=True).input_value() <= str(longest.last_alarm)
    assert page.get_attribute("#clusters [aria-current=true]", "data-value") == f"#{longest.id}"
    with tab.answered():
        page.get_by_role("checkbox", name="Top score").check()
    assert len(page.evaluate(FIGURE)["score"]["values"]) == data.timeline.length
    assert_accessible(tab)


def test_it_is_dragged_to_a_date_and_zoomed_to_a_period_that_the_link_keeps(tab):
    box = tab.open().page.locator("#timeline").bounding_box()
    with tab.answered() as page:
        page.mouse.move(box["x"] + 0.9 * box["width"], box["y"] + 30)
        page.mouse.down()
        page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 30, steps=3)
        page.mouse.up()
    date = page.get_by_label("Date", exact=True).input_value()
    assert date.startswith("2024-09")
    assert "usual" in tab.text("#timeline .tip")
    page.get_by_role("button", name="Show a shorter period").click()
    with tab.answered():
        page.reload()
    first, last = page.evaluate("new URLSearchParams(location.search).get('period')").split(",")
    assert "2024-07-15" < first < date < last < "2024-12"
    assert "Dec" not in page.text_content("#timeline svg")


def test_a_hover_tells_the_place_stream_dates_figures_and_curve(tab):
    page = tab.open().page
    tab.hover("map", recent().map.index["10314"])
    page.wait_for_selector("#map-tip img[src]")
    name, scope, figures, chance = tab.text("#map-tip").splitlines()
    cases = recent().counts[recent().streams.index("respiratory"), -7:, recent().areas.index["10314"]].sum()
    assert (name, scope) == ("10314", "Respiratory cases, 24 to 30 December 2024")
    assert figures.startswith(f"Observed {cases:g}, expected")
    assert chance.startswith("Probability")


def test_an_authors_words_logo_and_note_are_kept_in_the_link(tab, tmp_path):
    from PIL import Image

    Image.new("RGB", (900, 200), "teal").save(tmp_path / "logo.png")
    tab.open().page.get_by_role("button", name="Pin a note to it").click()
    tab.page.wait_for_function("document.activeElement.matches('textarea')")
    with tab.answered() as page:
        page.keyboard.type("School closed")
        page.keyboard.press("Tab")
    with tab.answered():
        page.get_by_label("Names of diseases").fill("respiratory: Flu-like illness")
        page.keyboard.press("Tab")
    with tab.answered(), page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Choose a logo").click()
        page.wait_for_timeout(100)
        chooser.value.set_files(tmp_path / "logo.png")
    with tab.answered():
        page.reload()
    assert "Flu-like illness: " in tab.text("#headline")
    assert page.evaluate(f"{MAP}.layout.meta.pins")[0][2] == "School closed"
    report = page.request.get(f"{tab.url}export/html?{page.url.partition('?')[2]}").text()
    assert "<h1>Flu-like illness: more cases" in report
    assert 'class="logo" src="data:image/' in report
    page.get_by_text("More settings").click()
    page.locator(".settings").evaluate("own => own.scrollTo(0, 1e5)")
    for own in page.locator("#sliders [role=slider]").all():
        assert 0 < own.bounding_box()["y"] < 400
