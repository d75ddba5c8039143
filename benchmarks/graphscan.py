"""GraphScan on maps, on a water network and on random graphs. One thread."""

import math
import statistics
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from scan_engine import Dataset, Settings, demo, load, scan

from .measuring import heading, new_york, northeast, one_thread, row, seconds, timed
from .plumes import plumes

BASE = Settings(method="graphscan", score="poisson", w_max=3, clusters=1, replicates=0)
ALIKE = BASE.replace(baseline="regional")  # `robust` would give each method expected counts of its own
DAYS = 100


def spread_dates(data: Dataset) -> list[Any]:
    return [data.timeline.dates[step] for step in np.linspace(60, data.timeline.length - 1, DAYS).astype(int)]


def summary(jobs: Sequence[tuple[Dataset, Any]], settings: Settings) -> tuple[str, str, str]:
    """Median time, worst time, and the share of answers that are exact."""
    scan(jobs[-1][0], settings, jobs[-1][1])  # the pass over earlier dates is not what is timed
    times = []
    exact = []
    for data, date in jobs:
        start = time.process_time()
        clusters = scan(data, settings, date).clusters
        times.append(time.process_time() - start)
        exact.append(all(cluster.exact and not cluster.p_value_is_bound for cluster in clusters))
    return seconds(statistics.median(times)), seconds(max(times)), f"{np.mean(exact):.0%}"


def random_graph(nodes: int, chance: float, rng: np.random.Generator) -> Dataset:
    pairs = np.argwhere(np.triu(rng.random((nodes, nodes)) < chance, 1))
    expected = rng.gamma(4, 2.5, nodes)
    counts = pd.DataFrame({"id": range(nodes), "cases": rng.poisson(expected), "expected": expected})
    return load(
        counts[["id"]], counts, edges=pd.DataFrame([*pairs, (0, 0)], columns=["from", "to"]), expected=["expected"]
    )


def on_maps() -> None:
    heading("Work", "Data", "Median", "Worst", "Exact")
    for k, replicates, clusters in [(15, 999, 1), (30, 0, 1), (30, 0, 5), (30, 999, 1), (50, 0, 1), ("all", 0, 1)]:
        for name, data in (("demo", demo()), ("New York", new_york())):
            settings = BASE.replace(k=k, replicates=replicates, clusters=clusters)
            work = f"k = {k}"
            if replicates:
                work += ", 999 replicates"
            if clusters > 1:
                work += ", five clusters"
            row(work, name, *summary([(data, date) for date in spread_dates(data)], settings))
    readings = [(data, None) for data, _ in plumes(DAYS)]
    sensors = BASE.replace(k="all", score="sensor")
    row("whole network", "water, plumes", *summary(readings, sensors))
    rng = np.random.default_rng(0)
    noise = [(replace(data, counts=1.0 * (rng.random(data.counts.shape) < 0.4)), None) for data, _ in readings]
    row("whole network", "water, 40% triggered at random", *summary(noise, sensors))
    counties = northeast()
    flexscan = BASE.replace(method="flexscan", k=15, score="kulldorff", replicates=999, clusters=5)
    row("flexscan, k = 15, 999 replicates", "northeast", seconds(timed(lambda: scan(counties, flexscan)).cpu), "", "")


def on_random_graphs() -> None:
    factors = (0.5, 1, 2)
    rng = np.random.default_rng(0)
    heading("Nodes", *(f"p = {factor} ln n / n: median, worst, exact" for factor in factors))
    for nodes in (25, 50, 100, 200):
        graphs = (
            [(random_graph(nodes, factor * math.log(nodes) / nodes, rng), None) for _ in range(50)]
            for factor in factors
        )
        row(nodes, *(", ".join(summary(jobs, BASE.replace(k="all"))) for jobs in graphs))


def level_sets_missed() -> None:
    heading("Data", "k", "Days on which upper level sets miss the optimum", "Lowest share of its score")
    for name, data in (("demo", demo()), ("New York", new_york())):
        for k in (15, 50, "all"):
            pairs = (
                [scan(data, ALIKE.replace(k=k, method=m), date).clusters for m in ("uls", "graphscan")]
                for date in spread_dates(data)
            )
            shares = np.array([levels[0].score / best[0].score for levels, best in pairs if best])
            row(name, k, f"{np.mean(shares < 1 - 1e-9):.0%}", f"{shares.min():.0%}")


def main() -> None:
    with one_thread():
        on_maps()
        on_random_graphs()
        level_sets_missed()
