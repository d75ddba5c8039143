"""Explore's table of areas, its maps by week, and what it does with what is typed."""

import base64
import json
from urllib.parse import parse_qsl, urlsplit

import pytest

from scan_engine import Settings, scan
from tests.browser import command_server
from tests.dashboard.pages.test_projects import assert_accessible
from tests.exports import AREAS, DAYS, day
from tests.feeds import recent


def listed(tab):
    return tab.page.locator("#area-rows tbody tr").evaluate_all("rows => rows.map(row => row.dataset.value)")


def link(tab):
    return dict(parse_qsl(urlsplit(tab.page.url).query))


def test_the_table_is_sorted_filtered_ticked_and_linked_to_the_map(tab):
    tab.open("?streams=" + json.dumps(["respiratory"])).press("ZIP code table")
    result = scan(recent().select(["respiratory"]), Settings(replicates=0), alarm=True)
    rows = result.areas_frame(7).set_index("id")
    tab.choose("Period", "Last 7 days")
    tab.press("Cases")
    assert rows.cases[listed(tab)].is_monotonic_decreasing
    assert len(listed(tab)) == len(rows)
    assert_accessible(tab)

    far_down = listed(tab)[-1]
    with tab.answered() as page:
        page.get_by_label("Find ZIP code").fill(far_down)
        page.keyboard.press("Enter")
    page.wait_for_function("document.getElementById('area-rows').scrollTop > 1000")
    assert page.get_attribute("#area-rows [aria-current=true]", "data-value") == far_down

    tab.choose("Which areas", "High and rising")
    assert set(listed(tab)) == set(rows.index[rows.high & (rows.trend == "rising")]) != set()
    first = listed(tab)[0]
    tab.press(first)
    assert tab.text("#selected h2") == first
    with tab.answered() as page:
        page.get_by_role("checkbox", name=f"Tick {first}").click()
    assert link(tab)["ticked"] == first
    assert "Ticked" in tab.text("#map-legend")
    tab.choose("Which areas", "Ticked")
    assert listed(tab) == [first]


def test_the_small_maps_share_a_scale_and_lead_to_their_dates(tab):
    pictures = tab.open("?below=weeks").page.locator("#weeks img").evaluate_all("all => all.map(own => own.src)")
    darkest = [b"#9c1c2c" in base64.b64decode(picture.partition(",")[2]) for picture in pictures]
    assert darkest == [False] * 7 + [True]
    tab.press("To 23 Dec")
    assert link(tab)["date"] == "2024-12-23"


@pytest.mark.parametrize(("typed", "why"), [("2024-11-31", "is not a date"), ("2031-01-01", "outside the data")])
def test_a_mistyped_date_is_refused_in_words(tab, typed, why):
    field = tab.open("?date=2024-12-20").page.get_by_label("Date", exact=True)
    field.fill(typed)
    field.press("Tab")
    tab.page.wait_for_timeout(700)
    assert why in tab.text("#problem")
    assert (field.input_value(), link(tab)["date"]) == ("2024-12-20", "2024-12-20")


def test_a_number_is_read_as_it_was_typed(tab):
    tab.open().page.get_by_text("Probability model", exact=True).click()
    with tab.answered() as page:
        page.get_by_label("Prior probability").fill("")
        page.keyboard.type("1e-3")
        page.keyboard.press("Tab")
    assert (float(link(tab)["prior"]), tab.text("#problem")) == (0.001, "")


def test_a_doubt_is_answered_on_explore_and_the_share_can_be_looked_back_over(new_tab, write):
    rows = "".join(
        f"{day(step)},{area},{2 + step % 3},{40 + step % 7}\n" for step in range(DAYS) for area in AREAS.iloc[:, 0]
    )
    files = (
        "--areas",
        write("areas.csv", AREAS.to_csv(index=False)),
        "--counts",
        write("c.csv", f"date,area,cases,tests\n{rows}"),
    )
    with command_server(*files) as (_, url):
        tab = new_tab(url).open(f"?date={day(90)}")
        tab.press("Scan cases as a share of tests")
        assert "Unsettled" not in tab.text("#feed")
        tab.press("Look back over a period")
        assert tab.text("#problem") == ""
        assert link(tab)["date"] == str(day(90))
        assert link(tab)["study"] == "retrospective"
