import json
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest

from dashboard.app import create_app
from dashboard.telling import cluster_tables, findings, numbering
from dashboard.telling.disclosure import Disclosure
from scan_engine import Outbreak, Settings, scan
from scan_engine.settings.catalog import METHODS, SCORES
from tests import feeds
from tests.feeds import recent
from tests.worlds import random_world

MAP = "document.getElementById('map')"
CELLS = """rows => rows.map(row =>
  [...row.querySelectorAll("td:not(:has(span)), span, small")].map(own => own.textContent))"""
NUMBERS = f"{MAP}.layout.meta.marks.map(mark => mark.number)"


def trace(tab, name):
    return tab.page.evaluate(f"{MAP}.data.find(trace => trace.name === '{name}')")


def assert_shows(tab, date=None, streams=(), **settings):
    """The table, the sentence and the colours are the engine's."""
    result = scan(recent().select(streams), Settings(**settings), date, alarm=True)
    rows = [" ".join(row) for row in tab.page.locator("#clusters tbody tr[title]").evaluate_all(CELLS)]
    briefs = {
        number: list(cluster_tables.brief_row(result, own, Disclosure()).values())
        for number, own in numbering.numbered(result).items()
    }
    if len(result.data.streams) == 1:
        briefs = {number: [place, "", *rest] for number, (place, _, *rest) in briefs.items()}
    assert rows == [" ".join([str(number), *cells]) for number, cells in briefs.items()]
    told = numbering.default_finding(result)
    if isinstance(told, Outbreak) and told.clusters:
        assert cluster_tables.details(
            result, result.clusters[told.clusters[0] - 1], Disclosure()
        ) in tab.page.text_content("#why")
    assert findings.finding(result, Disclosure(), alone=True) in tab.text("#headline")
    assert tab.text(".verdict") == findings.verdict(result)
    about = told.streams if told else result.data.streams
    assert np.allclose(trace(tab, "areas")["z"], result.posterior.in_streams(about), rtol=1e-3)
    areas = [row.get_attribute("title") for row in tab.page.locator("#clusters tbody tr").all()]
    return rows, areas, tab.page.text_content("#why")


def test_the_date_and_each_slider_change_the_result_to_the_engines(tab):
    tab.open("?method=multiscan-k&k=15&w_max=3&penalty=0.2")
    assert "simulated" in tab.text("header")
    assert tab.text(".verdict") in ("New alarm", "Ongoing alarm")
    state = {"method": "multiscan-k", "k": 15, "w_max": 3, "penalty": 0.2}
    seen = [assert_shows(tab, **state)]
    with tab.answered() as page:
        page.get_by_label("Date", exact=True).fill("2024-08-11")
        page.keyboard.press("Tab")
    state["date"] = "2024-08-11"
    seen.append(assert_shows(tab, **state))
    for label, key, times, name in [
        ("Neighbourhood size, k", "ArrowLeft", 5, "k"),
        ("Longest window, W_max", "Home", 1, "w_max"),
        ("Size penalty, L", "ArrowLeft", 1, "penalty"),  # before r, whose least leaves L only single areas
        ("Radius, r", "Home", 1, "r"),
    ]:
        tab.slide(label, key, times)
        state[name] = float(tab.page.get_by_role("slider", name=label).get_attribute("aria-valuenow"))
        seen.append(assert_shows(tab, **state))
        assert seen[-1] != seen[-2], label


def test_every_method_and_score_can_be_chosen(new_tab, serve):
    url = serve(create_app(random_world(4, "sensor", areas=12, steps=40).load(), Settings(replicates=9)))
    tab = new_tab(url).open()
    tab.page.get_by_text("More settings").click()
    for label, table in (("Score", SCORES), ("Method", METHODS)):
        for entry in reversed(table.values()):
            tab.choose(label, entry.label)
            assert tab.text("#problem") == ""
            assert entry.label in tab.page.text_content("#caption")


def test_every_slider_works_from_the_opening_state(tab):
    assert tab.open().page.locator("#sliders .dimmed").count() == 0
    with tab.answered() as page:
        page.get_by_role("slider", name="Radius, r").press("ArrowLeft")
        page.wait_for_selector("#map[data-reach=k]")
    assert "&r=" in page.url
    tab.slide("Radius, r", "End")
    assert tab.page.get_attribute("[data-name=r] output", "data-shown") == "no limit"
    tab.slide("Size penalty, L")
    assert tab.page.get_by_role("combobox", name="Method").input_value() == METHODS["graphscan"].label
    assert_shows(tab, penalty=0.1)
    tab.slide("Size penalty, L", "Home")
    assert tab.page.get_attribute("[data-name=penalty] output", "data-shown") == "off"
    assert_shows(tab)
    tab.slide("Longest window, W_max", "Home")
    assert tab.page.get_attribute("[data-name=w_max] output", "data-shown") == "1 day"
    assert tab.page.get_by_role("slider", name="Radius, r").get_attribute("aria-valuetext") == "no limit"
    tab.page.wait_for_selector("#map[data-reach='']")
    with tab.open("?miles=true").answered() as page:
        page.get_by_role("slider", name="Radius, r").press("Home")
        page.wait_for_selector("#map[data-reach=r]")
    assert tab.text("#map-scale").endswith("miles")
    assert "&r=0.16093" in tab.page.url


def test_a_quiet_day_is_calm_and_not_blank(tab):
    tab.open("?date=2024-10-16")
    assert "Nothing stands out" in tab.text("#headline")
    assert tab.text("#selected h2") == "The whole map"
    assert trace(tab, "volumes")
    assert not tab.page.evaluate(NUMBERS)
    assert not tab.page.get_by_role("button", name="Select cluster 2").is_visible()
    tab.page.get_by_text("5 unremarkable clusters").click()
    tab.press("Select cluster 2")
    assert tab.page.evaluate(NUMBERS) == [2]
    tab.page.get_by_role("button", name="Make the curve large").click()
    assert tab.page.locator("#series").bounding_box()["width"] > 1000


def test_a_control_that_does_not_apply_is_dimmed_and_says_why(tab):
    tab.open("?method=subsets&study=prospective")
    assert "Not used" in tab.page.locator(".slider.dimmed").first.inner_text()
    assert tab.open("?method=subsets").page.locator("#sliders .dimmed").count() == 0  # they move the map
    tab.choose("Method", METHODS["multiscan-r"].label)
    assert tab.page.locator("#sliders .dimmed").count() == 0
    assert tab.page.get_attribute("[data-name=penalty] output", "data-shown").endswith("per km")


def test_reload_and_back_restore_the_whole_view(tab):
    tab.open("?date=2024-08-11&k=15")
    tab.slide("Neighbourhood size, k", times=2)
    with tab.answered() as page:
        page.get_by_role("button", name="Remove gastrointestinal").or_(
            page.locator(".mantine-Pill-remove").last
        ).first.click()
    tab.page.get_by_role("button", name="Zoom in").click()
    zoomed = tab.page.evaluate(f"{MAP}.drawing.then(() => {MAP}.layout.geo.lonaxis.range)")
    with tab.answered() as page:
        page.reload()
    assert_shows(tab, "2024-08-11", ["respiratory"], k=17)
    assert tab.page.evaluate(f"{MAP}.layout.geo.lonaxis.range") == zoomed
    with tab.answered() as page:
        page.go_back()
    assert_shows(tab, "2024-08-11", k=17)


def test_zoom_by_mouse_survives_updates(tab):
    tab.open()
    width = f"(({{lonaxis, projection}}) => (lonaxis.range[1] - lonaxis.range[0]) / projection.scale)({MAP}.layout.geo)"
    whole = tab.page.evaluate(width)
    tab.page.mouse.move(660, 480)
    tab.page.mouse.wheel(0, -400)
    tab.page.wait_for_function("location.search.includes('view=')")
    zoomed = tab.page.evaluate(width)
    tab.slide("Longest window, W_max")
    assert tab.page.evaluate(width) == pytest.approx(zoomed, rel=1e-3)
    assert zoomed < 0.8 * whole


def test_arrow_keys_and_play(tab):
    date = tab.open("?date=2024-12-20").page.get_by_label("Date", exact=True)
    with tab.answered() as page:
        page.keyboard.press("ArrowLeft")
    assert date.input_value() == "2024-12-19"
    tab.open("?date=2024-12-27").page.get_by_role("button", name="Play").click()
    tab.page.wait_for_function("location.search.includes('2024-12-30')")
    assert_shows(tab.settled(), "2024-12-30")


def test_finding_and_selecting(tab):
    tab.open()
    with tab.answered() as page:
        page.get_by_label("Find ZIP code").fill("10467")
        page.keyboard.press("Enter")
    assert tab.text("#selected h2") == "10467"
    assert "view=" in tab.page.url
    with tab.answered() as page:
        page.get_by_label("Find ZIP code").fill("nowhere")
        page.keyboard.press("Enter")
    assert tab.text("#not-found") == "No ZIP code matches “nowhere”."
    assert tab.text("#problem") == ""
    tab.page.get_by_text("4 unremarkable clusters").click()
    with tab.answered() as page:
        page.get_by_role("button", name="Select cluster 2").press("Enter")
    cluster = scan(recent(), Settings(replicates=0)).clusters[1]
    assert sum(tab.page.evaluate("document.getElementById('series').data[0].y")[-cluster.window :]) == cluster.observed
    tab.page.get_by_role("button", name="Areas", exact=True).click()
    tab.page.get_by_role("gridcell", name=cluster.areas[0]).wait_for()


def test_every_layer_has_its_own_legend(tab):
    tab.open()
    for label, title in [
        ("Obs/exp", "Observed ÷"),
        ("Counts", "Respiratory cases, 24 to 30 December"),
        ("Spread", "joined"),
        ("Rates", "100,000"),
        ("Stability", "nearby"),
    ]:
        with tab.answered() as page:
            page.locator(".map-tools").get_by_text(label).click()
        assert title in tab.text("#map-legend")
    assert max(trace(tab, "areas")["z"]) == 1


def test_event_types_are_edited_on_the_page(tab):
    tab.open("?method=fss").page.get_by_text("Probability model", exact=True).click()
    card = tab.page.locator(".event").last
    card.get_by_label("New type's name").fill("flu <b>")
    card.get_by_label("respiratory").fill("2")
    card.get_by_label("Prior weight").fill("3")
    tab.press("Apply event types")
    tab.slide("Density, p")
    both = {"respiratory": 1.5, "gastrointestinal": 1.5}
    events = {f"{name} only": {name: 1.5} for name in both} | {"all streams": both, "flu <b>": {"respiratory": 2}}
    p = float(tab.page.get_by_role("slider", name="Density, p").get_attribute("aria-valuenow"))
    assert_shows(tab, method="fss", events=events, event_weights={"flu <b>": 3}, p=p)
    tab.page.get_by_text("Notes and charts").click()
    tab.page.get_by_role("button", name="Events", exact=True).click()
    tab.page.locator("#events").get_by_text("flu <b>").wait_for()


def test_a_refusal_is_explained_and_leaves_the_page_working(tab):
    assert "0 or 1" in tab.open("?score=sensor").text("#problem")
    tab.page.get_by_text("More settings").click()
    tab.choose("Score", "Quasi-Poisson")
    assert tab.text("#problem") == ""
    assert_shows(tab)
    assert "whole number" in tab.open("?k=banana").text("#problem")
    assert_shows(tab)


def test_a_late_reply_to_old_settings_is_never_shown(new_tab, serve):
    tab = new_tab(serve(create_app(recent()))).open()  # a new app, which does not know the p-values yet
    with tab.page.expect_response(lambda response: response.url.endswith("ask/chance")) as old:
        tab.slide("Longest window", "Home")
    tab.slide("Longest window", "End")
    tab.page.evaluate("reply => import('/assets/replies.js').then(({ show }) => show(reply))", old.value.json())
    assert_shows(tab.settled(), w_max=14)


def test_the_street_map_warns_and_is_the_only_way_to_another_host(tab):
    """The tile server is a mock inside the browser."""
    asked = []
    style = {
        "version": 8,
        "sources": {},
        "layers": [],
        "glyphs": "https://tiles.basemaps.cartocdn.com/{fontstack}/{range}",
    }

    def mock(route):
        asked.append(route.request.url)
        route.fulfill(**({"json": style} if route.request.url.endswith(".json") else {"body": b""}))

    tab.page.context.route(lambda url: url.startswith("https:"), mock)
    tab.open().page.get_by_text("Map options").click()
    assert "tile server" in tab.text(".settings")
    assert not asked
    with tab.answered() as page:
        page.get_by_label("Street map").check()
    page.wait_for_function(f"{MAP}._fullLayout.map?._subplot?.map?.loaded()")
    assert trace(tab, "areas")["type"] == "choroplethmap"
    assert page.evaluate(f"{MAP}.layout.map.center") == pytest.approx({"lon": -73.98, "lat": 40.7}, abs=0.05)
    assert asked
    assert [url for url in asked if "cartocdn.com" not in url] == []
    tab.requests[:] = [url for url in tab.requests if url not in asked]


def test_a_shortfall_is_shown_and_a_lasting_rise_can_be_accepted(new_tab, serve):
    means = feeds.means(0, [1500], 120)
    means[0, 90:, feeds.around("10457")] *= 3
    means[0, -1, feeds.around("11375", 60)] *= 0.3
    url = serve(create_app(feeds.feed(0, means)))
    tab = new_tab(url).open()
    assert tab.text(".verdict") == "Ongoing alarm"
    assert "Short of reports" in tab.text("#feed")
    assert "Short of reports" not in tab.open("?date=2021-04-25").text("#feed")
    tab.page.get_by_role("button", name="Details").click()
    tab.press("Accept as normal")
    assert tab.text(".verdict") == "No alarm"
    assert "new_normal=2021-04-25" in tab.page.url


def test_the_next_value_of_a_slider_is_prepared_while_the_user_pauses(new_tab, serve):
    url = serve(create_app(feeds.feed(0, feeds.means(0, [100], 60))))
    tab = new_tab(url, spare_work=True)
    for name in ("Neighbourhood size, k", "Radius, r", "Size penalty, L", "Longest window, W_max"):
        with tab.page.expect_response("**/ask/ahead", timeout=60_000):
            tab.open("?r=5&miles=true" if name == "Radius, r" else "")
        tab.requests.clear()
        tab.slide(name)
        assert any("/ask/explore" in url for url in tab.requests), name
        assert not any("/ask/verdict" in url for url in tab.requests), name


def test_an_area_has_its_own_figures_and_an_outbreak_has_its_region(tab):
    result = scan(recent(), alarm=True)
    outbreak = result.outbreaks[0]
    area = outbreak.areas[0]
    cases = recent().counts[0, -outbreak.window :, recent().areas.index[area]].sum()
    figures, why = tab.open(f"?select=@{area}").text("#details").split("\n\n")
    assert f"December 2024: {cases:g} cases where" in figures
    assert why.startswith("Its own counts (")
    assert sum(tab.page.evaluate("document.getElementById('series').data[0].y")[-outbreak.window :]) == cases
    tab.press("Back")
    assert tab.text("#selected h2").startswith("1. ")
    assert f"It began about {outbreak.regions[0].onset.day} Dec" in tab.page.text_content("#why")


def test_the_papers_model_is_offered_by_name_and_its_link_holds_its_parameters(tab):
    tab.open().page.get_by_text("Probability model", exact=True).click()
    tab.press("Neill 2011")
    link = dict(parse_qsl(urlsplit(tab.settled().page.url).query))
    assert "papers" not in link
    assert "α" in tab.text("#bayes-settings")
    assert_shows(tab, **{name: json.loads(link[name]) for name in ("alpha", "beta", "events")})
    tab.press("Whole course")
    assert_shows(tab)
