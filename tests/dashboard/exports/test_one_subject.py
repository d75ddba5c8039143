"""A view has one subject, and every export of it gives the same figures."""

import csv
import io
import json
import re

import numpy as np
import pytest
from pptx import Presentation
from python_calamine import CalamineWorkbook

from dashboard.app import create_app
from dashboard.exports.animation import frames
from dashboard.figures.display import Display
from dashboard.figures.scene import Scene
from dashboard.server.replies import as_json
from dashboard.telling.wording import number
from scan_engine import Settings, scan
from scan_engine.watching import Analysis, Work
from tests import feeds
from tests.dashboard.exports.test_exports import exported, reply

SETTINGS = Settings(replicates=9)


@pytest.fixture(scope="module")
def data():
    """The Bronx's first stream is raised for three days, and Brooklyn's second for one."""
    means = feeds.means(0, [900, 400], 70)
    means[0, -3:, feeds.around("10457")] *= 4
    means[1, -1:, feeds.around("11219", 5)] *= 6
    return feeds.feed(0, means)


@pytest.fixture(scope="module")
def app(data):
    return create_app(data, SETTINGS)


def sheet(content, name):
    head, *rows = CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_name(name).to_python()
    return [dict(zip(head, row, strict=True)) for row in rows]


def texts(slide):
    return " ".join(shape.text for shape in slide.shapes if shape.has_text_frame)


@pytest.mark.parametrize(("rank", "place", "other"), [(1, "Bronx", "Brooklyn"), (2, "Brooklyn", "Bronx")])
def test_a_cluster_has_the_same_figures_on_the_page_and_in_every_export(app, data, rank, place, other):
    cluster, query = scan(data, SETTINGS, alarm=True).clusters[rank - 1], f"?select={rank}"
    totals = pytest.approx([cluster.observed, cluster.expected], rel=1e-3)
    words = f"{number(cluster.observed)} cases where {number(cluster.expected)} were expected"
    members, stream = data.areas.positions(cluster.areas), data.streams.index(*cluster.streams)
    by_area = dict(zip(cluster.areas, data.counts[stream, -cluster.window :][:, members].sum(axis=0), strict=True))

    page, panels = (reply(app, channel, select=str(rank), layer="ratio") for channel in ("verdict", "panels"))
    figure = page["maps"]["map"]
    assert words in as_json(page["children"]["headline"])
    assert cluster.streams[0].upper() in figure["tips"]["scope"]
    assert min(np.array(figure["data"][0]["z"])[members]) > 0.5  # on a scale of log2
    for area, own in zip(cluster.areas, members, strict=True):
        assert figure["tips"]["details"][figure["tips"]["told"][own]].startswith(f"Observed {by_area[area]:g},")
    assert [sum(line["y"][-cluster.window :]) for line in panels["charts"]["series"]["data"]] == totals

    book = exported(app, "xlsx", query)
    tables = (sheet(book, "All areas"), sheet(book, "Areas in clusters"))
    areas_file = csv.DictReader(io.StringIO(exported(app, "areas", query).decode("utf-8-sig")))
    for rows in (*tables, [{name.capitalize(): value for name, value in row.items()} for row in areas_file]):
        inside = [row for row in rows if row["Area"] in by_area]
        assert {row["Area"]: float(row["Observed"]) for row in inside} == by_area
        assert [sum(float(row[name]) for row in inside) for name in ("Observed", "Expected")] == totals
    listed = [
        {name.lower(): value for name, value in sheet(book, "Summary")[rank - 1].items()},
        sheet(book, "Clusters")[rank - 1],
        list(csv.DictReader(io.StringIO(exported(app, "csv", query).decode("utf-8-sig"))))[rank - 1],
        json.loads(exported(app, "geojson", query))["features"][rank - 1]["properties"],
    ]
    for row in listed:
        assert [float(row["observed"]), float(row["expected"])] == totals
    report = exported(app, "html", query).decode()
    assert words in report
    assert place in re.search("<h1>(.*)</h1>", report)[1]
    for area, count in by_area.items():
        assert re.search(f"<td>{area}</td><td>[^<]*</td><td>{count:g}</td>", report)

    decks = (Presentation(io.BytesIO(exported(app, kind, query))) for kind in ("pptx", "deck"))
    for slide in (next(decks).slides[0], next(decks).slides[rank]):
        assert words in texts(slide)
        assert place in slide.shapes.title.text
        assert other not in texts(slide)
        columns, line = next(shape for shape in slide.shapes if shape.has_chart).chart.plots
        drawn = columns.series[1].values, line.series[0].values
        assert [sum(values[-cluster.window :]) for values in drawn] == totals


def test_a_deck_opens_with_an_overview_and_a_workbook_explains_its_columns(app):
    overview, *rest = Presentation(io.BytesIO(exported(app, "deck"))).slides
    assert overview.shapes.title.text == "New York City: 2 outbreaks in alarm"
    assert len(rest) == 2
    book = exported(app, "xlsx")
    explained = {row["Item"].removeprefix("Column: ") for row in sheet(book, "Guide")}
    for name in ("Outbreaks", "Areas in outbreaks", "All areas"):
        assert set(sheet(book, name)[0]) <= explained
    assert CalamineWorkbook.from_filelike(io.BytesIO(book)).sheet_names[:4] == ["Clusters", "Members", "Areas", "About"]


def test_a_frame_of_an_animation_shows_only_what_was_known_on_its_date(data):
    analysis, dates = Analysis(data, SETTINGS, None), data.timeline.dates
    scene = Scene(analysis, analysis.complete(Work()), Display(animate_from=str(dates[-5])), Work())
    for date, frame in zip(dates[-5:], frames(scene), strict=True):
        then = [set(own.areas) for own in scan(data, SETTINGS, date, alarm=True).clusters if own.alarm]
        assert [set(mark.areas) for mark in frame.marks] == then[:1]
        assert bool(then) == (date >= dates[-3])
        assert ("Bronx" in frame.title) == bool(then)
        assert f"{date.day} {date:%B}" in frame.texts[1].words
