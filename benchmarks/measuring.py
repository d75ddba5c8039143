"""Timing, and the data that the benchmarks share."""

import contextlib
import functools
import os
import statistics
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from scan_engine import Dataset, load

SHARED = Path(os.environ.get("SCANMAP_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")


class Timing(NamedTuple):
    """A task's seconds of CPU and of wall time, and its memory."""

    cpu: float
    wall: float
    megabytes: float  # the process's peak while the task ran

    def cells(self) -> tuple[str, str, str]:
        return seconds(self.cpu), seconds(self.wall), f"{self.megabytes:,.0f} MB"


@contextlib.contextmanager
def memory_samples() -> Iterator[list[float]]:
    """This process's megabytes, every 10 ms."""
    samples: list[float] = []
    done = threading.Event()
    process = psutil.Process()

    def watch() -> None:
        while not samples or not done.wait(0.01):
            samples.append(process.memory_info().rss / 2**20)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield samples
    finally:
        done.set()
        watcher.join()


def timed(task: Callable[[], Any], repeats: int = 5, warm: bool = True) -> Timing:
    """The median of some runs, after one that warms up."""
    if warm:
        task()
    runs = []
    with memory_samples() as samples:
        for _ in range(repeats):
            cpu = time.process_time()
            wall = time.perf_counter()
            task()
            runs.append((time.process_time() - cpu, time.perf_counter() - wall))
    cpu, wall = map(statistics.median, zip(*runs, strict=True))
    return Timing(cpu, wall, max(samples))


def seconds(value: float) -> str:
    return f"{value:.3g} s" if value >= 0.1 else f"{1000 * value:.2g} ms"


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    print("|" + "---|" * len(cells))


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    heading(*headings)
    for cells in rows:
        row(*cells)


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    os.environ["SCANMAP_THREADS"] = "1"
    try:
        yield
    finally:
        del os.environ["SCANMAP_THREADS"]


@functools.cache
def new_york() -> Dataset:
    return load(SHARED / "nyc/areas.geojson", SHARED / "nyc/covid_daily.csv", streams=["cases"])


@functools.cache
def emergency_visits() -> Dataset:
    return load(
        SHARED / "nyc/areas.geojson", SHARED / "nyc/ed_visits_daily.csv", streams=["ili_pne_visits"], trim_areas=True
    )


def northeast() -> Dataset:
    folder = SHARED / "northeast"
    return load(folder / "points.csv", folder / "counts.csv", edges=folder / "edges.csv", streams=["cases"])
