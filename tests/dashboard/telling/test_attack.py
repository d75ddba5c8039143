"""No hidden count can be pinned from the page and all the exports of a view."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from dashboard.app import create_app
from dashboard.telling.disclosure import Disclosure
from scan_engine import Settings, load
from scan_engine.watching import Analysis, Work
from tests.attack import Audit, Reader

DAYS = pd.date_range("2024-01-01", periods=50)
AREAS = pd.DataFrame([(f"a{x}{y}", x, y) for x in range(3) for y in range(3)], columns=["area", "x", "y"])
SETTINGS = Settings(k=4, replicates=9)
ALL_SOURCES = {"clusters", "tidy", "gpkg", "workbook", "outbreaks", "areas", "hover", "timeline", "map", "table"}


def simulated(seed):
    """Cases by stream, day, area and sex. Some areas are busy and some rare, and two have an outbreak."""
    rng = np.random.default_rng(seed)
    means = rng.choice([0.05, 0.3, 2], (2, 1, 9, 1), p=[0.3, 0.5, 0.2]) * np.ones((1, len(DAYS), 1, 2))
    means[0, -rng.integers(2, 12) :, rng.choice(9, 3, replace=False)] += np.array([3, 0.8, 0.3])[:, None, None]
    return rng.poisson(means).astype(float)


def as_table(counts):
    index = pd.MultiIndex.from_product([DAYS, AREAS.area, ["F", "M"]], names=["date", "area", "sex"])
    return pd.DataFrame({"flu": counts[0].ravel(), "rash": counts[1].ravel()}, index).reset_index()


def assert_nothing_is_pinned(audit, since):
    pinned, tried = audit.pinned(since)
    assert tried > 0
    assert pinned == []


@pytest.mark.parametrize("seed", range(4))
def test_seeded_views_with_traits(seed):
    counts = simulated(seed)
    data = load(AREAS, as_table(counts), streams=["flu", "rash"], traits=["sex"], planar=True)
    threshold = (5, 5, 11, 3)[seed]
    audit, app, link = (
        Audit(data, threshold, SETTINGS, counts=counts),
        create_app(data, SETTINGS),
        {"hide": str(threshold)},
    )
    Reader(audit, app, link).everything()
    Reader(audit, app, link | {"people": '["sex=F"]'}, kinds=slice(1)).everything([""])
    assert audit.sources >= ALL_SOURCES
    assert_nothing_is_pinned(audit, DAYS[-14])


@pytest.mark.parametrize("seed", range(4, 6))
def test_seeded_views_with_a_denominator(seed):
    counts = simulated(seed)
    table = as_table(counts).groupby(["date", "area"], as_index=False).flu.sum()
    table["tests"] = table.flu + np.random.default_rng(seed).poisson(np.tile([0.2, 1, 9] * 3, len(DAYS)))
    data = load(AREAS, table, streams=["flu"], denominator="tests", planar=True)
    audit = Audit(data, 5, SETTINGS)
    Reader(audit, create_app(data, SETTINGS), {"hide": "5"}).everything()
    assert_nothing_is_pinned(audit, DAYS[-14])


def test_a_range_holds_the_figure_that_is_shown_with_nothing_hidden():
    """The analysis leaves out the cases of a day with no tests, so the table must too."""
    table = as_table(simulated(4)).groupby(["date", "area"], as_index=False).flu.sum()
    table["tests"] = np.where(np.arange(len(table)) % 7, 200, 0)
    analysis = Analysis.of(load(AREAS, table, streams=["flu"], denominator="tests", planar=True), SETTINGS, None)
    (outbreak, *_) = analysis.complete(Work()).outbreaks
    cases = Disclosure.of(analysis, 5).total(outbreak)
    assert cases.low <= outbreak.observed <= cases.high


def test_the_commands_add_nothing_to_the_page(command, write):
    table = as_table(simulated(0)).groupby(["date", "area"], as_index=False)[["flu", "rash"]].sum()
    files = write("areas.csv", AREAS.to_csv(index=False)), write("counts.csv", table.to_csv(index=False))
    flags = ["--areas", files[0], "--counts", files[1], "--planar", "--k", 4, "--replicates", 9, "--hide-below", 5]
    data = load(*files, planar=True)
    reader = Reader(Audit(data, 5, SETTINGS), create_app(data, SETTINGS), {"hide": "5"})
    reader.tables_and_shapes()
    scanned = json.loads(command("scan", *flags, "--format", "json")[1])
    for row in (*scanned["clusters"], *scanned["outbreaks"]):
        reader.record("scan", row)
    for row in scanned["areas"]:
        reader.record("scan", row | {"area": row["id"], "end": scanned["date"]}, "cases")
    reader.csv("monitor", command("monitor", *flags, "--format", "tidy")[1].encode(), "cases")
    by_date = pd.read_csv(io.StringIO(command("monitor", *flags, "--format", "csv")[1]))
    assert by_date[["observed", "expected", "relative_risk", "score"]].isna().all(axis=None)
    assert_nothing_is_pinned(reader.audit, DAYS[-14])


def test_the_attack_finds_a_count_that_one_exact_total_gives_away():
    table = pd.DataFrame({"area": AREAS.area[:3], "date": DAYS[0], "flu": [40, 3, 17], "due": 5})
    audit = Audit(load(AREAS[:3], table, streams=["flu"], expected=["due"], planar=True), 5, SETTINGS)
    for area, count in zip(table.area, ("40", "hidden", "17"), strict=True):
        audit.learn_text("map", audit.cells(["flu"], DAYS[0], DAYS[0], [area]), count)
    assert audit.pinned(DAYS[0]) == ([], 1)
    audit.learn_text("headline", audit.cells(["flu"], DAYS[0], DAYS[0]), "60")
    assert len(audit.pinned(DAYS[0])[0]) == 1


@pytest.mark.parametrize("date", ["2020-11-20", "2020-11-21"])
def test_new_york(shared, date):
    data = load(shared / "nyc/areas.geojson", shared / "nyc/covid_daily.csv", streams=["cases"])
    audit = Audit(data, 5, Settings(replicates=9), date)
    link = {"hide": "5", "date": date, "animate_from": "2020-11-07"}
    Reader(audit, create_app(data, Settings(replicates=9)), link).everything([""])
    assert audit.sources >= ALL_SOURCES
    assert_nothing_is_pinned(audit, "2020-11-14")
