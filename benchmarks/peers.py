"""The work that SaTScan and the R packages were timed on, and the engine's other targets on the demo."""

import os
from functools import partial

import numpy as np
import pandas as pd

from scan_engine import Dataset, Settings, demo, load, monitor, scan

from . import satscan
from .measuring import SHARED, heading, northeast, one_thread, row, seconds, timed

FULL = Settings(replicates=999)
CIRCLES = FULL.replace(method="circles", score="kulldorff", totals="period", baseline="population", k=50, w_max=7)


def synthetic(areas: int | None = None) -> Dataset:
    """The published set, or a larger one drawn the same way, with one planted cluster."""
    folder = SHARED / "synthetic"
    if areas is None:
        return load(
            folder / "points.csv", folder / "counts.csv", streams=["count"], population=folder / "population.csv"
        )
    rng = np.random.default_rng(areas)
    people = rng.choice(pd.read_csv(folder / "population.csv").population, areas)
    xy = rng.random((areas, 2)) * 3 * areas**0.5
    means = np.tile(people / 1e4, (28, 1))
    means[-3:, np.argsort(np.hypot(*(xy - xy[0]).T))[:8]] *= 1.8
    points = pd.DataFrame({"id": range(areas), "x": xy[:, 0], "y": xy[:, 1], "population": people})
    dates = np.repeat(pd.date_range("2024-01-01", periods=28), areas)
    return load(
        points, pd.DataFrame({"date": dates, "id": np.tile(points.id, 28), "count": rng.poisson(means).ravel()})
    )


def main() -> None:
    counties = northeast()
    binary = os.environ.get("SATSCAN")
    spatial = FULL.replace(score="kulldorff", k="all")
    jobs = [
        ("synthetic, kulldorff circles to 50 areas, 7 windows", synthetic(), CIRCLES),
        ("the same at 2,000 areas", synthetic(2000), CIRCLES),
        ("the same at 10,000 areas", synthetic(10_000), CIRCLES),
        ("northeast, circles to 50%", counties, spatial.replace(method="circles")),
        ("northeast, all subsets", counties, spatial.replace(method="subsets")),
        ("demo, localized-k, k = 15, 7 windows", demo(), FULL.replace(method="localized-k", k=15, w_max=7)),
        ("demo, multiscan to k = 50, 3 windows", demo(), FULL.replace(method="multiscan-k", k=50)),
        ("demo, rectangles, 3 windows, 99 replicates", demo(), Settings(method="rectangles", replicates=99)),
    ]
    columns = ["Work", "CPU, one thread", "Wall, all cores", "Peak memory"]
    if binary:
        columns.append("SaTScan, CPU")
    heading(*columns)
    for name, data, settings in jobs:
        with one_thread():
            alone = timed(partial(scan, data, settings))
        together = timed(partial(scan, data, settings), warm=False)
        cells = [name, seconds(alone.cpu), *together.cells()[1:]]
        if binary:
            cells.append(seconds(satscan.cpu_time(binary, data, settings)) if settings.method == "circles" else "")
        row(*cells)
    heading("Work, one thread", "CPU", "Wall", "Peak memory")
    with one_thread():
        for k in (22, 44, 88, 177):
            bayes = Settings(method="fss", k=k, w_max=7)
            row(f"fss, k = {k}, 7 windows, one day", *timed(partial(scan, demo(), bayes), 15).cells())
        for method, k in (("localized-k", 15), ("fss", 30), ("graphscan", 20)):
            daily = Settings(method=method, k=k)
            row(f"monitor, two years, {method}, k = {k}", *timed(partial(monitor, demo(), daily), 3).cells())
