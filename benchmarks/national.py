"""Every ZIP code in the United States, with simulated daily counts."""

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.csv

from scan_engine import Dataset, Settings, load, monitor, scan
from scan_engine.data.areas import new_token
from scan_engine.data.timeline import Timeline

from .measuring import SHARED, heading, row, seconds, timed

POINTS = SHARED / "us_zips/points.csv"
LOCALIZED = Settings(method="localized-k", k=30, w_max=7, replicates=0)


def simulated(areas: int, days: int) -> Dataset:
    """One visit a day for every 10,000 people, built without a file."""
    points = pd.read_csv(POINTS, dtype={"zip": str})[:areas]
    data = load(points, points[["zip"]].assign(cases=0))
    assert data.population is not None
    rng = np.random.default_rng(0)
    counts = np.empty((1, days, len(points)))
    for day in counts[0]:
        day[:] = rng.poisson(data.population.at(0) / 1e4)
    return replace(
        data, counts=counts, timeline=Timeline("day", pd.Timestamp("2015-01-01").date(), days), token=new_token()
    )


def write_counts(path: Path, areas: int, days: int, line_list: bool) -> None:
    data = simulated(areas, days)
    cells = np.arange(data.counts.size)
    cells = cells.repeat(data.counts.ravel().astype(int))[:5_000_000] if line_list else cells
    columns = {
        "date": pyarrow.array(data.timeline.edges[cells // len(data.areas)]),
        "zip": pyarrow.array(data.areas.ids).take(cells % len(data.areas)),
        **({"record": np.arange(len(cells))} if line_list else {"cases": data.counts.ravel().astype(int)}),
    }
    pyarrow.csv.write_csv(pyarrow.table(columns), path, pyarrow.csv.WriteOptions(quoting_style="none"))


def _a_year(path: Path) -> None:
    loaded: list[Dataset] = []
    row("load a year from CSV, 12 million rows", *timed(lambda: loaded.append(load(POINTS, path)), 1, False).cells())
    for name, settings, repeats in [
        ("one day, localized-k, k = 30, 7 windows", LOCALIZED, 5),
        ("the same with 999 replicates", LOCALIZED.replace(replicates=999), 1),
        ("one day, fss, k = 50, 7 windows", Settings(method="fss", k=50, w_max=7), 3),
        ("one day, graphscan, k = 20", Settings(replicates=0), 3),
    ]:
        row(name, *timed(partial(scan, loaded[0], settings), repeats, repeats > 1).cells())


def _load_only(path: Path, name: str) -> None:
    row(name, *timed(partial(load, POINTS, path), 1, False).cells())


def _three_years(path: Path) -> None:
    loaded: list[Dataset] = []
    row("load three years, 36 million rows", *timed(lambda: loaded.append(load(POINTS, path)), 1, False).cells())
    row("then scan with the defaults, with its verdict", *timed(partial(scan, loaded[0], alarm=True), 1, False).cells())


def _growth(areas: int, days: int) -> None:
    data = simulated(areas, days)
    monitor(simulated(100, 20), LOCALIZED)  # loads the kernels
    whole = timed(partial(monitor, data, LOCALIZED.replace(clusters=1)), 1, False)
    one_day = timed(partial(scan, data, LOCALIZED))  # reads the pass that `monitor` made
    each = f"{1e6 * whole.cpu / data.counts.size:.2f} µs"
    row(f"{len(data.areas):,}", days, seconds(one_day.cpu), seconds(whole.cpu), each, whole.cells()[2])


def main() -> None:
    # A fresh process for each, so that one's memory is not counted against the next.
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as fresh,
    ):
        path = Path(folder) / "counts.csv"
        heading("Work, 33,120 areas", "CPU", "Wall", "Peak memory")
        for days, line_list, task in [
            (365, False, partial(_a_year, path)),
            (1095, False, partial(_three_years, path)),
            (365, True, partial(_load_only, path, "load a line list of 5 million rows")),
        ]:
            fresh.submit(write_counts, path, 33_120, days, line_list).result()
            fresh.submit(task).result()
        heading("Areas", "Days", "One day, CPU", "Monitor all days, CPU", "For each area and day", "Peak memory")
        for areas, days in [(3000, 365), (10_000, 365), (33_120, 365), (3000, 3650)]:
            fresh.submit(_growth, areas, days).result()
