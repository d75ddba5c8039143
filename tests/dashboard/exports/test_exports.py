import csv
import io
import json
import re
import warnings
import zipfile
from xml.etree import ElementTree

import geopandas
import pandas as pd
import plotly.graph_objects as go
import pytest
from python_calamine import CalamineWorkbook

from dashboard.app import create_app
from dashboard.pages import CHANNELS
from dashboard.server.replies import answer
from scan_engine import Settings, load

NAMES = ["=1+1", "<img src=x onerror=alert(1)>", "$x^2$ %{y}", "007", "</script>"]
SETTINGS = Settings(method="subsets", w_max=1, replicates=9)


def awkward_data(last=(40, 3, 17, 0, 1)):
    counts = pd.DataFrame(
        {
            "id": NAMES * 2,
            "date": ["2024-01-01"] * 5 + ["2024-01-02"] * 5,
            "<b>flu": [0] * 5 + list(last),
            "b": [5, 0.1234, 2, 1, 2] * 2,
        }
    )
    return load(
        pd.DataFrame({"id": NAMES, "x": range(5), "y": [0, 1] * 2 + [0]}), counts, streams=["<b>flu"], expected=["b"]
    )


@pytest.fixture(scope="module")
def app():
    return create_app(awkward_data(), SETTINGS)


def exported(app, kind, query=""):
    response = app.test_client().get(f"/export/{kind}{query}")
    assert response.status_code == 200, response.text
    return response.data


def areas_in(geopackage):
    with warnings.catch_warnings(action="ignore"):  # that a file in memory has no ending
        return geopandas.read_file(io.BytesIO(geopackage), ignore_geometry=True)


def reply(app, channel, **query):
    with app.test_request_context():
        return answer(CHANNELS[channel], {"query": query})


def test_names_stay_text(app):
    sheet = CalamineWorkbook.from_filelike(io.BytesIO(exported(app, "xlsx"))).get_sheet_by_name("Areas").to_python()
    assert sorted(row[0] for row in sheet[1:]) == sorted(NAMES)
    assert "'=1+1" in [row[0] for row in csv.reader(io.StringIO(exported(app, "areas").decode("utf-8-sig")))]
    report = exported(app, "html").decode()
    assert "<img src=x" not in report
    assert "</script>" not in report
    assert "&lt;b&gt;flu" in report
    explorable = exported(app, "map").decode()
    assert "<img src=x" not in explorable
    assert explorable.count("</script>") == 2


def test_figures_are_valid_plotly(app):
    for channel in ("explore", "panels", "compare", "data"):
        found = reply(app, channel, method="multiscan-k")
        figures = [*found.get("maps", {}).values(), *found.get("charts", {}).values()]
        assert figures
        for own in figures:
            assert go.Figure(own["data"], own["layout"]).data


def test_hidden_counts_reach_neither_the_page_nor_a_file(app):
    areas = {
        row["area"]: row for row in csv.DictReader(io.StringIO(exported(app, "areas", "?hide=5").decode("utf-8-sig")))
    }
    assert [areas[name]["observed"] for name in ("'=1+1", *NAMES[1:])] == ["40.0", "", "17.0", "0.0", ""]
    for layer in ("counts", "ratio"):
        figure = reply(app, "verdict", hide="5", layer=layer)["maps"]["map"]
        (grey, coloured), tips, ids = figure["data"][:2], figure["tips"], awkward_data().map.ids
        assert {ids[own] for own in grey["customdata"]} == {NAMES[1], NAMES[4]}
        assert set(grey["z"]) == {0}
        assert not any("Observed" in tips["details"][tips["told"][own]] for own in grey["customdata"])
        assert len(coloured["customdata"]) == 3
    assert reply(app, "panels", hide="5", select=f"@{NAMES[1]}")["charts"]["series"]["data"][0]["text"][0] == "hidden"
    hidden = exported(app, "html", "?hide=5").decode()
    assert "<td>3</td>" not in hidden
    assert "had 58 to 61 cases" in hidden  # so that the total less 40 and 17 does not give the 3
    assert "<td>3</td>" in exported(app, "html").decode()


def test_a_small_cluster_shows_no_figure_that_gives_its_count():
    small = create_app(awkward_data((0, 3, 0, 0, 0)), SETTINGS)
    fields = json.loads(exported(small, "geojson", "?hide=5&unremarkable=true"))["features"][0]["properties"]
    assert [fields[name] for name in ("observed", "expected", "relative_risk", "score")] == [None] * 4
    assert "<td>&lt;5</td>" in exported(small, "html", "?hide=5&unremarkable=true").decode()
    assert "score" not in reply(small, "history", hide="5", top_scores="true")["charts"]["timeline"]


@pytest.mark.parametrize(
    ("kind", "start"),
    [
        ("png", b"\x89PNG"),
        ("svg", b"<?xml"),
        ("pdf", b"%PDF"),
        ("html", b"<!doctype"),
        ("pptx", b"PK"),
        ("gif", b"GIF"),
    ],
)
def test_the_report_command(command, tmp_path, kind, start):
    assert command("report", "--date", "2023-10-17", "--replicates", 9, "-o", tmp_path / f"map.{kind}")[0] == 0
    assert (tmp_path / f"map.{kind}").read_bytes().startswith(start)
    assert [path.name for path in tmp_path.iterdir()] == [f"map.{kind}"]


@pytest.fixture(scope="module")
def demo_app():
    return create_app(settings=Settings(replicates=9))


def test_unremarkable_clusters_are_exported_only_when_asked_for(demo_app):
    rows = [
        len(exported(demo_app, "csv", query).splitlines()) - 1
        for query in ("", "?unremarkable=true", "?date=2024-06-12")
    ]
    assert rows == [1, 5, 0]


def test_a_slide_follows_the_zoom_and_its_text_can_be_edited(demo_app):
    from pptx import Presentation

    assert (
        exported(demo_app, "png", "?view=0.3,-1.5,3,2")
        != exported(demo_app, "png", "?view=nan,0,0")
        == exported(demo_app, "png")
    )
    deck = Presentation(io.BytesIO(exported(demo_app, "pptx", "?source=City+clinics")))
    texts = [shape.text for shape in deck.slides[0].shapes if shape.has_text_frame]
    assert deck.slide_width / deck.slide_height == pytest.approx(16 / 9, rel=1e-3)
    assert "Brooklyn" in deck.slides[0].shapes.title.text
    assert "Ongoing alarm" in texts
    assert "City clinics" in texts[-1]


def test_an_animation_has_a_frame_for_each_date(demo_app):
    from PIL import Image

    assert Image.open(io.BytesIO(exported(demo_app, "gif", "?animate_from=2024-12-27"))).n_frames == 4
    assert demo_app.test_client().get("/export/gif?animate_from=2023-06-01").status_code == 400


def test_the_report_opens_with_a_brief_and_names_no_flag(app):
    brief, appendix = exported(app, "html").decode().split("<main>")[1].split(">Appendix<")
    assert brief.count("<img") == 2
    assert "Methods" in appendix
    assert not re.search(r"\s--[a-z]", brief + appendix.partition("To repeat the run")[0])


@pytest.mark.parametrize("kind", ["kml", "svg", "pptx", "xlsx", "brief-docx"])
def test_control_characters_break_no_file(kind):
    points = pd.DataFrame({"id": ["a\x01", "b\x0b", "c"], "lon": [10, 10.1, 10.2], "lat": [50, 50.1, 50]})
    data = load(points, points[["id"]].assign(**{"flu\x1b": [60, 5, 5], "b": 5}), streams=["flu\x1b"], expected=["b"])
    content = exported(create_app(data, SETTINGS), kind, "?unremarkable=true&title=a%00b")
    archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK") else None
    parts = [archive.read(name) for name in archive.namelist() if name.endswith(".xml")] if archive else [content]
    for part in parts:
        assert ElementTree.fromstring(part).tag
