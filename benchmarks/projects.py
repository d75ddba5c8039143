"""A project of 177 areas: its first run, the next morning's, Today on screen, and how the runs grow."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from scan_engine.reading import FOLDER
from tests import feeds
from tests.browser import Tab, command_server, launched

from .measuring import heading, row, seconds


def _command(*words: object) -> tuple[str, str]:
    """Wall time and peak memory."""
    start = time.perf_counter()
    peak = 0
    command = [sys.executable, "-m", "dashboard", *map(str, words)]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.01)
    assert process.returncode == 0, words
    return seconds(time.perf_counter() - start), f"{peak / 2**20:,.0f} MB"


def _two_mornings(folder: Path, streams: int, days: int) -> Path:
    data = feeds.feed(0, feeds.means(0, np.geomspace(1, 1000, streams), days, noise=0.05, swing=2))
    dates = pd.date_range(end="2024-12-30", periods=days).date
    cells = pd.MultiIndex.from_product([dates, data.areas.ids], names=["date", "zip"])
    names = [f"disease {name}" for name in data.streams]
    table = pd.DataFrame(data.counts.reshape(streams, -1).T.astype(int), cells, names)
    export = folder / "export.csv"
    project = folder / f"{streams} by {days}"
    daily = "daily", project, "--today", dates[-1]
    table[: -len(data.areas)].to_csv(export)
    _command("init", project, "--areas", FOLDER / "areas.geojson", "--edges", FOLDER / "edges.csv", "--counts", export)
    first = _command(*daily)
    table.to_csv(export)
    row(streams, f"{days:,}", *first, *_command(*daily))
    return project


def main() -> None:
    heading("Streams", "Days", "The first run", "Its memory", "The next morning's", "Its memory")
    with tempfile.TemporaryDirectory() as scratch:
        for streams, days in [(10, 731), (100, 731), (10, 7310), (30, 731)]:
            project = _two_mornings(Path(scratch), streams, days)
        with launched() as browser, command_server("open", project) as (_, url):
            tab = Tab(browser, url).open()
            time.sleep(6)  # until the server has loaded its kernels
            tab.page.reload()
            shown = tab.page.wait_for_function("document.querySelector('.board') && performance.now()").json_value()
            print(f"\nToday on screen, from a reload: {seconds(shown / 1000)}")
