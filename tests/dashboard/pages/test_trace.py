"""Tracing from the command and the page, and where addresses may not go."""

import io
import json
import re
import zipfile

import pandas as pd
import pytest

from dashboard.exports.kinds import KINDS
from scan_engine.reading import FOLDER
from tests.browser import Client

CASES = pd.read_csv(FOLDER / "legionnaires.csv", dtype=str)
# A longitude to five places. With fewer, it could also be a corner of the map.
LONGITUDES = {text for name in ("home_lon", "work_lon") for text in CASES[name].dropna() if len(text) == 9}
LONGITUDES -= set(
    re.findall(r"-7\d\.\d{5}", (FOLDER / "areas.geojson").read_text() + (FOLDER / "towers.csv").read_text())
)


def addresses_in(content):
    if isinstance(content, bytes) and content.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        return set().union(*(addresses_in(archive.read(name)) for name in archive.namelist()))
    text = content if isinstance(content, str) else content.decode("latin-1")
    return (LONGITUDES & set(re.findall(r"-7\d\.\d{5}(?!\d)", text))) | set(re.findall(r"\bL00\d{3}\b", text))


def test_the_command_ranks_every_site_and_says_that_it_proves_nothing(command):
    document = json.loads(command("trace", "--format", "json", "--incubation", "2..14")[1])
    assert len(document["sites"]) == 200
    assert sum(site["probability"] for site in document["sites"]) + document["no_site"] == pytest.approx(1)
    assert document["exposure"]["first"] < document["exposure"]["last"]
    table = command("trace")[1]
    assert table.startswith("Inspect CT-017 first")
    assert "proves nothing" in table


@pytest.mark.parametrize("kind", ["json", "cases"])
def test_the_command_gives_coordinates_only_on_request_and_never_while_counts_are_hidden(command, kind):
    assert not addresses_in(command("trace", "--format", kind)[1]) & LONGITUDES
    assert addresses_in(command("trace", "--format", kind, "--addresses")[1]) & LONGITUDES
    status, out, _ = command("trace", "--format", kind, "--addresses", "--hide-below", 5)
    assert (status, out) == (2, "")


@pytest.mark.parametrize("kind", ["table", "json", "csv", "geojson"])
def test_the_command_names_no_case_while_counts_are_hidden(command, kind):
    status, out, error = command("trace", "--format", kind, "--hide-below", 5)
    assert status == 0
    assert not addresses_in(out + error)


def test_no_export_of_a_scan_holds_a_case(site):
    client = Client(site.url)
    for kind in KINDS.keys() - {"gif"}:
        content = client.fetch(f"export/{kind}?data=legionnaires&replicates=0&animate_from=2024-08-28")
        assert not addresses_in(content), kind


def test_the_page_sends_no_case_while_counts_are_hidden(site):
    client = Client(site.url)
    shown = client.ask("trace", {"data": "legionnaires", "form": "False"})
    assert addresses_in(json.dumps(shown))
    hidden = client.ask("trace", {"data": "legionnaires", "hide": "5", "form": "True"})
    assert not addresses_in(json.dumps(hidden))
    assert {trace["name"] for trace in hidden["maps"]["trace-map"]["data"]} <= {"areas", "sites", "likeliest sites"}
    with pytest.raises(OSError, match="400"):
        client.fetch("export/trace-addresses?data=legionnaires&hide=5")


def test_one_click_opens_the_example_and_the_link_keeps_no_position(tab):
    tab.open("trace")
    tab.press("Open the simulated example")
    assert tab.text("#headline").startswith("Inspect CT-017 first")
    with tab.answered() as page:
        page.get_by_label("Shortest").fill("2")
        page.get_by_label("Longest").fill("14")
        page.keyboard.press("Enter")
    tab.page.wait_for_selector("#exposure:has-text('they were exposed from')")
    width = tab.page.get_attribute("#trace-map-scale", "style")
    tab.page.get_by_role("button", name="Zoom in").click()
    tab.page.wait_for_selector(f"#trace-map-scale:not([style='{width}'])")
    assert "view=" not in tab.page.url
    with tab.page.expect_download() as download:
        tab.page.get_by_role("button", name="Cases to interview (CSV)").click()
    assert pd.read_csv(download.value.path()).probability.is_monotonic_decreasing


def test_an_outbreak_is_traced_from_explore_with_the_same_count_in_its_curve(tab):
    tab.open("?data=legionnaires")
    cases = int(re.search(r"had (\d+) cases", tab.text("#headline"))[1])
    series = tab.page.evaluate("document.getElementById('series').figure")
    marked = series["layout"]["shapes"][0]
    bars = zip(series["data"][0]["x"], series["data"][0]["y"], strict=True)
    assert sum(count for day, count in bars if marked["x0"] < day < marked["x1"]) == cases
    tab.press("Trace")
    assert "CT-017" in tab.text("#headline")
    assert "only in and beside" in tab.text("#feed")
