"""One outbreak has the same name, areas, period and figures on every page, from the command and in every export."""

import csv
import io
import json
import zipfile
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import shapefile
from pptx import Presentation

from dashboard.app import create_app
from dashboard.exports.animation import frames
from dashboard.exports.brief import brief
from dashboard.exports.slide import slide_of
from dashboard.figures.display import Display
from dashboard.figures.scene import Scene
from dashboard.server.replies import as_json
from dashboard.telling.disclosure import Disclosure
from dashboard.telling.wording import number
from scan_engine import Settings, demo, load, scan
from scan_engine.projects import Project, board_of
from scan_engine.watching import Analysis, Work
from tests import feeds
from tests.dashboard.exports.test_exports import exported, reply
from tests.dashboard.exports.test_one_subject import sheet, texts

SETTINGS = Settings(replicates=9, alarm_every=700)
EARLY, LATE = feeds.around("11219", 6)[:3], feeds.around("11219", 6)[3:]


def sources(write, last_day):
    """An outbreak begins on day 70 in three areas and reaches three more on day 76. Day 81 is the last."""
    means = feeds.means(0, [900], 82)
    means[0, 70:, EARLY] *= 3
    means[0, 76:, LATE] *= 3
    counts = feeds.feed(0, means).counts[0]
    if last_day == "quiet":
        counts[-1, [*EARLY, *LATE]] = np.nan
    areas = demo().areas
    dates = pd.date_range(end=pd.Timestamp.today().normalize(), periods=82).strftime("%Y-%m-%d")
    table = pd.MultiIndex.from_product([dates, areas.ids], names=["date", "zip"]).to_frame(index=False)
    points = pd.DataFrame({"zip": areas.ids, "lon": areas.xy[:, 0], "lat": areas.xy[:, 1]})
    return {
        "areas": write("areas.csv", points.to_csv(index=False)),
        "counts": [write("counts.csv", table.assign(flu=counts.ravel()).to_csv(index=False))],
    }


def rows_of(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))


@pytest.mark.parametrize("last_day", ["in alarm", "quiet"])
def test_an_outbreak_has_one_account_everywhere(command, write, projects, last_day):
    files = sources(write, last_day)
    data = load(**files)
    flags = "--areas", files["areas"], "--counts", *files["counts"], "--replicates", 9, "--alarm-every", 700
    result = json.loads(command("scan", *flags, "--format", "json")[1])
    (outbreak,) = result["outbreaks"]
    name, areas, start, end = (outbreak[key] for key in ("name", "areas", "start", "end"))
    period = slice(data.timeline.index(start), data.timeline.index(end) + 1)
    assert outbreak["alarm"] == (last_day == "in alarm")
    assert feeds.ids(EARLY) <= set(areas)
    assert abs(period.start - 70) <= 1
    assert outbreak["observed"] == np.nansum(data.counts[0, period, data.areas.positions(areas)])
    totals = pytest.approx([outbreak["observed"], outbreak["expected"]], rel=1e-3)
    observed, expected = number(outbreak["observed"]), number(outbreak["expected"])
    words = f"{len(areas)} ZIP codes "
    figures = f"had {observed} cases where {expected} were expected"
    sentence = result["summary"].partition(". ")[2].partition(". ")[0]
    assert words in sentence
    assert figures in sentence
    assert sentence in " ".join(command("scan", *flags)[1].split())  # the command wraps its lines

    project = Project.create(projects / "flu", files, SETTINGS, data)
    app, link = create_app(), {"data": "project:flu"}
    today = as_json(reply(app, "today", **link))
    for board in (today, brief(project, board_of(project), Disclosure())):
        assert f"{name}, {len(areas)} ZIP codes" in board
        assert f"{observed} vs {expected}" in board
    episode = as_json(reply(app, "page", **link, page="episode", episode=outbreak["episode"]))
    assert f"{observed} vs {expected}" in episode

    explore = reply(app, "verdict", **link)
    compare = reply(app, "ranks", **link)
    for headline in (explore["children"]["headline"], *(compare["children"][f"headline-{side}"] for side in "ab")):
        assert sentence in as_json(headline)
    assert name in as_json(explore["children"]["clusters"])
    assert [(mark["number"], mark["text"]) for mark in explore["maps"]["map"]["layout"]["meta"]["marks"]] == [(1, name)]
    bars, line = reply(app, "panels", **link)["charts"]["series"]["data"][:2]
    in_period = [start <= date <= end for date in bars["x"]]
    assert [np.nansum(np.array(own["y"], float)[in_period]) for own in (bars, line)] == totals

    def export(kind):
        return exported(app, kind, "?data=project:flu")

    book = export("xlsx")
    renamed = {"From": "start", "To": "end"}
    placemark = ElementTree.fromstring(export("outbreaks-kml")).find(".//{*}Placemark")
    records = [
        *rows_of(export("outbreaks-csv")),
        *({renamed.get(key, key.lower()): value for key, value in row.items()} for row in sheet(book, "Outbreaks")),
        *(feature["properties"] for feature in json.loads(export("outbreaks-geojson"))["features"]),
        {field.get("name"): field[0].text for field in placemark.findall(".//{*}Data")},
    ]
    assert len(records) == 4
    for record in records:
        assert record["place"] == name
        assert str(record["start"]) == start
        assert str(record["end"]) == end
        assert record["areas"] in (areas, "; ".join(areas))
        assert [float(record["observed"]), float(record["expected"])] == totals
    table = io.BytesIO(zipfile.ZipFile(io.BytesIO(export("outbreaks-zip"))).read("outbreaks.dbf"))
    (shape,) = shapefile.Reader(dbf=table).records()
    assert (name, start, end) == (shape.PLACE, shape.START_DATE, shape.END_DATE)
    assert totals == [shape.OBSERVED, shape.EXPECTED]
    by_area = [{key.capitalize(): value for key, value in row.items()} for row in rows_of(export("areas"))]
    for rows in (by_area, sheet(book, "All areas"), sheet(book, "Areas in outbreaks")):
        inside = [row for row in rows if row["Outbreak"]]
        assert [row["Area"] for row in inside] == areas
        assert [sum(float(row[key]) for row in inside) for key in ("Observed", "Expected")] == totals
    assert sentence in export("html").decode()
    for kind in ("pptx", "deck"):
        assert sentence in texts(Presentation(io.BytesIO(export(kind))).slides[-1])

    analysis = Analysis(data, SETTINGS, None)
    scene = Scene(analysis, analysis.complete(Work()), Display(animate_from=result["date"]), Work())
    for slide in (slide_of(scene), *frames(scene)):  # what the pictures are drawn from
        assert any(sentence in text.words for text in slide.texts)
        assert [set(mark.areas) for mark in slide.marks] == [set(areas)]


def test_each_area_joins_when_its_own_excess_begins(write):
    data = load(**sources(write, "in alarm"))
    (outbreak,) = scan(data, SETTINGS, alarm=True).outbreaks
    joined = {area: data.timeline.index(date) for area, date in zip(outbreak.areas, outbreak.joined, strict=True)}
    for area in feeds.ids(EARLY):
        assert abs(joined[area] - 70) <= 2
    late = [joined[area] for area in feeds.ids(LATE) if area in joined]
    assert late
    for step in late:
        assert abs(step - 76) <= 2


@pytest.fixture(scope="module")
def new_york(shared):
    return load(shared / "nyc/areas.geojson", shared / "nyc/covid_daily.csv", population=shared / "nyc/population.csv")


def scene_on(data, date, settings=None, **display):
    analysis = Analysis(data, settings or Settings(replicates=0), date)
    return Scene(analysis, analysis.complete(Work()), Display(**display), Work())


def test_a_probable_region_with_no_episode_is_an_outbreak_of_its_own(new_york):
    scene = scene_on(new_york.select(["cases"]), "2020-09-29", select="@11367")
    assert (scene.number, scene.verdict, scene.tone) == (2, "Probable, no alarm", "quiet")
    assert scene.subject.outlined.start == scene.subject.outlined.regions[0].onset
    assert scene.but(select=scene.choice_of(2)).number == 2


def test_a_local_headline_also_tells_of_a_rise_of_the_whole_map(new_york):
    scene = scene_on(new_york, "2021-01-10")
    assert scene.tone == "alarm"
    assert "The whole map is raised too" in scene.sentence(alone=True)


def test_the_curve_and_the_timeline_have_one_usual(new_york):
    analysis = scene_on(new_york.select(["cases"]), "2020-11-21").analysis
    usual = analysis.totals(analysis.streams, Work())[1]
    assert usual[analysis.step - 55 : analysis.step + 1] == pytest.approx(analysis.usual_on_map(analysis.streams, 56))
    april = new_york.timeline.index("2021-04-21")  # a Wednesday, as was the day after March's gap in the feed
    assert usual[april] < 1.2 * usual[april - 7 : april].mean()


def test_the_tables_have_the_probabilities_of_the_event_type_on_the_map(new_york):
    app = create_app(new_york, Settings(replicates=0))
    posterior = scan(new_york, Settings(replicates=0), "2020-09-29").posterior
    for event, on_map in (("deaths only", posterior.areas_by_event["deaths only"]), ("*", posterior.areas)):
        book = exported(app, "xlsx", f"?date=2020-09-29&event={event}")
        for row in (*sheet(book, "Areas in outbreaks"), *sheet(book, "All areas")):
            assert row["Probability"] == pytest.approx(on_map[row["Area"]])
