"""The brief, the map to explore and the files for analysis."""

import io
import json
import shlex
import zipfile
from dataclasses import replace
from urllib.parse import unquote, urlencode

import docx
import geopandas
import numpy as np
import pandas as pd
import pytest
from axe_playwright_python.sync_playwright import Axe
from matplotlib.text import Text
from pptx import Presentation
from pypdf import PdfReader

from dashboard.app import create_app
from dashboard.exports.print_fonts import families_for
from dashboard.exports.slide import picture, slide_of
from dashboard.figures.display import Display
from dashboard.figures.scene import Scene
from scan_engine import Settings, load, scan
from scan_engine.data.areas import new_token
from scan_engine.evaluation import planted
from scan_engine.watching import Analysis, Work
from tests import feeds
from tests.dashboard.exports.test_exports import exported
from tests.exports import AREAS, HOT, counts, day

SETTINGS = Settings(k=6, replicates=9)
ADVICE = "Open two clinics.\nReview on Friday."


@pytest.fixture(scope="module")
def data():
    return load(AREAS, counts(), planar=True)


@pytest.fixture(scope="module")
def app(data):
    return create_app(data, SETTINGS)


def file_of(app, kind, **link):
    return exported(app, kind, f"?{urlencode(link)}")


def pdf_text(content):
    (page,) = PdfReader(io.BytesIO(content)).pages
    return " ".join(page.extract_text().split())


def cases(data, areas, first, last):
    return int(data.counts[0, first : last + 1][:, data.areas.positions(areas)].sum())


def test_the_brief_has_the_finding_the_ticks_the_change_and_the_advice(app, data):
    link = {"ticked": "a11\na55", "recommendation": ADVICE, "changes_since": day(90), "prior": 0.05}
    outbreak = scan(data, SETTINGS, alarm=True).outbreaks[0]
    document = docx.Document(io.BytesIO(file_of(app, "brief-docx", **link)))
    rows = [[cell.text for cell in row.cells] for row in document.tables[0].rows]
    assert [row[:2] for row in rows[1:]] == [[area, str(cases(data, [area], 86, 99))] for area in ("a11", "a55")]
    assert document.paragraphs[0].style.name == "Heading 1"
    assert len(document.inline_shapes) == 1
    in_word = " ".join(" ".join(paragraph.text for paragraph in document.paragraphs).split())
    for text in (in_word, pdf_text(file_of(app, "brief-pdf", **link))):
        assert f"had {outbreak.observed:.0f} cases" in text
        assert "Open two clinics. Review on Friday." in text
        assert f"What has changed since {day(90):%A} {day(90).day} " in text
        assert "It was not in alarm then" in text
        assert f"had {cases(data, outbreak.areas, 93, 99)} cases (" in text
        assert f"against {cases(data, outbreak.areas, 84, 90)} cases (" in text


def test_a_crowded_brief_stays_on_its_page_and_names_what_has_no_room(app):
    content = file_of(app, "brief-pdf", ticked="\n".join(AREAS.area), recommendation="Act now. " * 220)
    heights = []
    PdfReader(io.BytesIO(content)).pages[0].extract_text(
        visitor_text=lambda text, cm, *_: text.strip() and heights.append(cm[5])
    )
    assert min(heights) > 36
    assert "With no room for their figures: " in pdf_text(content)


def test_an_earlier_date_must_be_earlier(app):
    response = app.test_client().get(f"/export/brief-pdf?date={day(80)}&changes_since={day(85)}")
    assert "Choose an earlier date" in response.text


@pytest.mark.parametrize("kind", ["brief-pdf", "map", "deck", "data"])
def test_each_of_the_four_names_the_event_type_and_a_changed_prior(app, kind):
    content = file_of(app, kind, prior=0.05, event="rash only", animate_from=day(98))
    if kind == "deck":
        slides = Presentation(io.BytesIO(content)).slides
        text = " ".join(shape.text for shape in slides[-1].shapes if shape.has_text_frame)
    elif kind == "data":
        text = " ".join(zipfile.ZipFile(io.BytesIO(content)).read("methods.txt").decode().split())
    else:
        text = pdf_text(content) if kind == "brief-pdf" else content.decode()
    assert "Event type on the map: rash only." in text
    assert "prior probability 0.05 (default 0.01)" in text


def test_the_archive_explains_each_column_and_its_command_repeats_the_run(command, write, tmp_path, monkeypatch):
    files = write("my areas.csv", AREAS.to_csv(index=False)), write("counts.csv", counts().to_csv(index=False))
    flags = ["--areas", files[0], "--counts", files[1], "--planar", "--k", 5, "--prior", 0.02, "--date", day(97)]
    assert command("report", *flags, "--as", "data", "--from", day(95), "-o", tmp_path / "data.zip")[0] == 0
    monkeypatch.chdir(tmp_path)
    zipfile.ZipFile("data.zip").extractall()
    methods = (tmp_path / "methods.txt").read_text("utf-8")
    assert str(tmp_path) not in methods
    assert "windows of 3, 7, 14 and 28 days" in " ".join(methods.split())
    repeat = next(line for line in methods.splitlines() if line.startswith("scanmap scan"))
    repeated = json.loads(command(*shlex.split(repeat)[1:], "--format", "json")[1])
    original = json.loads(command("scan", *flags, "--format", "json")[1])
    for key in ("clusters", "outbreaks", "posterior"):
        assert repeated[key] == original[key]

    areas, tidy = geopandas.read_file("areas.gpkg"), pd.read_csv("by_area_and_date.csv")
    explained = pd.read_csv("data_dictionary.csv").dropna().groupby("file").column.agg(list)
    assert explained["areas.gpkg"] == list(areas.columns[:-1])
    assert explained["by_area_and_date.csv"] == list(tidy.columns)
    assert sorted(areas["area"]) == sorted(AREAS.area)
    assert set(areas["area"][areas.probability > 0.9]) == set(HOT)
    by_monitor = command("monitor", *flags[:-2], "--from", day(95), "--to", day(97), "--format", "tidy")[1]
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(by_monitor)), tidy)


def test_the_tidy_table_has_each_date_as_a_scan_of_that_date_gives_it(app, data):
    archive = zipfile.ZipFile(io.BytesIO(file_of(app, "data", animate_from=day(93))))
    tidy = pd.read_csv(archive.open("by_area_and_date.csv"))
    assert len(tidy) == 7 * 36 * 2
    for step in (93, 95):
        result = scan(data, SETTINGS, day(step), alarm=True)
        rows = tidy[(tidy.date == str(day(step))) & (tidy.stream == "flu")]
        np.testing.assert_equal(rows.cases.to_numpy(), data.counts[0, step])
        np.testing.assert_allclose(rows.expected, result.expected_counts[0], rtol=1e-4)
        np.testing.assert_allclose(rows.probability, result.posterior.in_streams(["flu"]), atol=1e-6)
        in_episodes = {area: one.id for one in result.episodes if "flu" in one.streams for area in one.areas}
        assert dict(rows.dropna(subset="episode")[["area", "episode"]].to_numpy()) == in_episodes


def test_a_shapefile_says_its_encoding(app):
    assert zipfile.ZipFile(io.BytesIO(file_of(app, "outbreaks-zip"))).read("outbreaks.cpg") == b"UTF-8"


@pytest.fixture
def opened(app, browser, tmp_path):
    """Opens the map to explore from a file, and checks that it asks for nothing else."""
    from tests.browser import Tab

    tabs = []

    def make(link=(), **options):
        (tmp_path / "map.html").write_bytes(file_of(app, "map", animate_from=day(80), **dict(link)))
        tabs.append(Tab(browser, "", **options))
        tabs[-1].page.goto((tmp_path / "map.html").as_uri())
        return tabs[-1].page

    yield make
    for tab in tabs:
        assert (tab.errors, len(tab.requests)) == ([], 1)
        tab.page.context.close()


def test_the_map_is_explored_by_pointer_and_by_keyboard(opened, data):
    page = opened()
    hot = page.locator("#areas path").nth(data.map.index["a11"])
    hot.hover()
    assert f"{cases(data, ['a11'], 93, 99)} flu cases" in page.inner_text("#figures")
    assert "over 99%" in page.inner_text("#figures")
    hot.click()
    red = hot.get_attribute("fill")
    page.locator("#slider").press("Home")
    assert page.inner_text("#date").startswith(f"{day(80):%A} {day(80).day} ")
    assert hot.get_attribute("fill") != red
    assert f"{cases(data, ['a11'], 74, 80)} flu cases" in page.inner_text("#figures")
    page.locator("#map").press("ArrowRight")
    assert page.inner_text("#figures h2") == "a21"
    page.locator("#play").press("Enter")
    page.wait_for_function("() => document.getElementById('slider').value > 1")
    assert Axe().run(page).violations_count == 0
    assert len(PdfReader(io.BytesIO(page.pdf())).pages) == 1


def test_the_map_fits_a_phone_and_goes_by_week_while_counts_are_hidden(opened, data):
    page = opened({"hide": 5}, width=375, height=700, has_touch=True, is_mobile=True)
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    page.locator("#areas path").nth(data.map.index["a33"]).tap()
    assert page.inner_text("#figures h2") == "a33"
    assert page.get_attribute("#slider", "max") == "2"


def test_the_map_shows_its_last_date_with_no_script(opened, data):
    page = opened(java_script_enabled=False)
    fills = [page.locator("#areas path").nth(data.map.index[area]).get_attribute("fill") for area in ("a11", "a55")]
    assert fills == ["#9c1c2c", "#fffaf0"]


def test_eight_weeks_of_new_york_can_be_mailed():
    content = exported(create_app(feeds.recent(), Settings(replicates=9)), "map")
    assert content.count(b'"alarms":') == 56
    assert len(content) < 3e6


def slide_texts(data, date=None, **display):
    analysis = Analysis.of(data, Settings(replicates=9), date)
    figure = picture(slide_of(Scene(analysis, analysis.complete(Work()), Display(**display), Work())))
    return figure, {" ".join(text.get_text().split()): text for text in figure.findobj(Text)}


def test_no_note_is_lost_and_none_covers_a_dot():
    pins = "11226: School closed\n11226: Clinic opened\n11203: Water tested\n10464: Far away"
    figure, texts = slide_texts(feeds.recent(), pins=pins)
    assert "School closed Clinic opened" in texts
    assert "Outside this view: 10464: Far away" in texts
    axes = figure.axes[0]
    dots = [line.get_xydata()[0] for line in axes.lines if line.get_zorder() == 8]
    assert len(dots) == 2
    for text in axes.texts:
        assert not any(text.get_window_extent().contains(*axes.transData.transform(dot)) for dot in dots)


def test_a_slide_labels_the_place_in_its_title():
    areas = feeds.recent().areas
    named = replace(areas, names=tuple(name.replace("11219", "Borough Park") for name in areas.ids), token=new_token())
    outbreak = {"areas": ["11219", "11218", "11204"], "start": "2024-10-20", "severity": 8}
    _, texts = slide_texts(planted(replace(feeds.recent(), areas=named, map=named), outbreak), "2024-10-27")
    title = next(text for text in texts if "more cases than expected" in text)
    assert "Borough Park" in title
    assert "Borough Park" in texts


def test_a_letter_that_no_font_has_is_warned_of(app):
    response = app.test_client().get("/export/png?title=Flu \U0001e900\U00013000\U00011f04")
    if len(families_for("\U0001e900\U00013000\U00011f04")) < 4:
        assert "come out as boxes" in unquote(response.headers["Scanmap-Warnings"])
    assert families_for("Flu ⌖")[1:], "matplotlib's other fonts have this sign"


def test_a_hidden_week_is_marked_in_powerpoint():
    table = counts()
    table.loc[table.area.isin(HOT) & (table.date < day(94)), "flu"] = 0
    table.loc[(table.area == HOT[0]) & (table.date == day(70)), "flu"] = 1
    app = create_app(load(AREAS, table, planar=True), SETTINGS)
    slide = Presentation(io.BytesIO(file_of(app, "pptx", hide=5))).slides[0]
    chart = next(shape.chart for shape in slide.shapes if shape.has_chart)
    marks = next(series.values for series in chart.plots[1].series if series.name == "Hidden")
    assert [value is not None for value in marks][-5:] == [True, False, False, False, False]
