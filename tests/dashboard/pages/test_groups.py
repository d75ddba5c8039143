"""A cluster in one group of people, on the page, in exports, in a project and in its e-mail."""

import datetime
import io
import json

import pandas as pd
import pytest

from dashboard.app import create_app
from dashboard.figures.display import Display
from dashboard.figures.scene import Scene
from dashboard.pages.downloads import DOWNLOADS
from scan_engine import Settings, load
from scan_engine.projects import Project, cases_of
from scan_engine.watching import Analysis, Work
from tests import mail
from tests.dashboard.exports.test_exports import exported
from tests.exports import AREAS, HOT, counts, day, line_list, through
from tests.scan_engine.projects.test_projects import Department

SETTINGS = Settings(k=6, alarm_every=700, replicates=9)


@pytest.fixture(scope="module")
def rows():
    """Three more toddlers a day in each of three areas, on the last six days."""
    usual = line_list(counts(rise=())).query("syndrome == 'flu'")[["date", "area", "age", "sex"]]
    cells = [(day(number), area) for number in range(94, 100) for area in HOT] * 3
    extra = pd.DataFrame(cells, columns=["date", "area"]).assign(age=2, sex=["F", "M"] * 27)
    return pd.concat([usual, extra]).sort_values("date", kind="stable")


def toddlers(rows, areas, first):
    return len(rows[(rows.age < 5) & rows.area.isin(areas) & (rows.date >= first)])


def test_from_the_data_page_to_the_group_and_its_filter(new_tab, serve, write, rows):
    url = serve(create_app())
    tab = new_tab(url).open("data")
    with tab.answered() as page:
        files = write("areas.csv", AREAS.to_csv(index=False)), write("visits.csv", rows.to_csv(index=False))
        page.locator("#drop input").set_input_files(files)
    tab.press("Find who is affected, by age and sex")
    tab.press("Go on to Explore")
    assert "Under-fives in " in tab.text("#headline")
    assert "among under-fives" in tab.text("#map-legend").lower() + tab.text("#timeline")
    tab.choose("Only these people", "age: 65+")
    assert "nder-fives" not in tab.text("#headline")
    assert "65 and over" in tab.text("#timeline")
    tab.open("tune?" + tab.page.url.partition("?")[2].replace("people=", "unused="))
    tab.choose("People affected", "age: 5-17")
    tab.page.keyboard.press("Escape")
    tab.press("Plant one and watch it in Explore")
    assert "among age=5-17" in tab.text(".banner")


def test_every_export_follows_the_group(rows):
    app = create_app(load(AREAS, rows, traits=["age", "sex"]), SETTINGS)
    kinds = DOWNLOADS.keys() - {"outbreaks-kml"} | {"csv"}
    files = {kind: exported(app, kind, f"?animate_from={day(98)}") for kind in kinds}
    outbreak = json.loads(files["outbreaks-geojson"])["features"][0]["properties"]
    assert outbreak["traits"] == "age=0-4"
    assert set(HOT) <= set(outbreak["areas"])
    assert outbreak["observed"] == toddlers(rows, outbreak["areas"], datetime.date.fromisoformat(outbreak["start"]))
    assert pd.read_csv(io.BytesIO(files["csv"])).traits[0] == "age=0-4"
    by_area = pd.read_csv(io.BytesIO(files["areas"])).query("outbreak == 1")
    assert set(by_area.traits) == {"age=0-4"}
    assert by_area.observed.sum() == outbreak["observed"]
    assert by_area.expected.sum() == pytest.approx(outbreak["expected"])
    assert b"Under-fives in " in files["html"]
    assert b"Neill and Kumar" in files["html"]


def test_a_group_has_no_counts_while_small_ones_are_hidden(rows):
    """Side by side, the whole map's cases and the toddlers' would tell how few others there were."""
    analysis = Analysis.of(load(AREAS, rows, traits=["age"]), SETTINGS.replace(clusters=1), None)
    scene = Scene(analysis, analysis.complete(Work()), Display(hide=5), Work())
    assert scene.subject.people == {"age": ("0-4",)}
    assert "Under-fives in " in scene.sentence()
    assert "had more cases than expected" in scene.sentence()
    assert scene.figures.cases.hidden.all()
    assert scene.figures.posterior.max() == 1
    assert (scene.but(select="all").figures.observed >= 5).any()


def test_a_project_logs_the_group_and_mails_it(rows, tmp_path, command):
    department = Department(tmp_path, through(rows, 97), SETTINGS, traits=["age", "sex"])
    department.run()
    outcome = department.run(rows)
    logged, project = department.outbreak, Project.open(department.project.folder)
    episode = logged.episode
    assert episode.traits == {"age": ("0-4",)}
    assert episode.observed == toddlers(rows, episode.areas, episode.onset)
    assert len(cases_of(outcome.data, logged, project.log.runs()).rows) == episode.observed
    curve = project.log.runs()[0].facts["curves"][logged.id]
    assert sum(curve["observed"][-curve["marked"] :]) == episode.observed
    assert sum(curve["expected"][-curve["marked"] :]) == pytest.approx(episode.expected, abs=0.3)
    with mail.mail_server(project) as inbox:
        command("daily", project.folder)
    assert "Under-fives" in inbox[0].get_body(["plain"]).get_content()
