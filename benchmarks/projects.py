"""A project of 30 streams, 177 areas and two years: its first run, the next morning's, and Today on screen."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from scan_engine.reading import FOLDER
from tests import feeds
from tests.browser import Tab, command_server, launched

from .measuring import heading, row, seconds


def _command(*words: object) -> str:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "dashboard", *map(str, words)], check=True, capture_output=True)
    return seconds(time.perf_counter() - start)


def main() -> None:
    data = feeds.feed(0, feeds.means(0, np.geomspace(1, 1000, 30), 731, noise=0.05, swing=2))
    cells = pd.MultiIndex.from_product([data.timeline.dates, data.areas.ids], names=["date", "zip"])
    table = pd.DataFrame(data.counts.reshape(30, -1).T.astype(int), cells, [f"disease {name}" for name in data.streams])
    heading("Work, the whole command", "Wall")
    with tempfile.TemporaryDirectory() as scratch:
        export, project = Path(scratch) / "export.csv", Path(scratch) / "project"
        table[: -len(data.areas)].to_csv(export)
        _command(
            "init", project, "--areas", FOLDER / "areas.geojson", "--edges", FOLDER / "edges.csv", "--counts", export
        )
        row("The first run", _command("daily", project, "--today", data.timeline.dates[-1]))
        table.to_csv(export)
        row("The next morning's", _command("daily", project, "--today", data.timeline.dates[-1]))
        with launched() as browser, command_server("open", project) as (_, url):
            tab = Tab(browser, url).open()
            time.sleep(6)  # until the server has loaded its kernels
            tab.page.reload()
            shown = tab.page.wait_for_function("document.querySelector('.board') && performance.now()").json_value()
            row("Today on screen, from a reload", seconds(shown / 1000))
