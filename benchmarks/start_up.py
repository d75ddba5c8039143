"""From the command line to an answer, each in a new process."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial

from tests.browser import Tab, command_server, launched

from .measuring import SHARED, heading, row, seconds, timed


def scanmap(*arguments: object, **environment: str) -> None:
    command = [sys.executable, "-m", "dashboard", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True, env={**os.environ, **environment})


def main() -> None:
    heading("Work", "Wall")
    row("`scanmap --help`", seconds(timed(partial(scanmap, "--help")).wall))
    row("`scanmap scan` on the demo", seconds(timed(partial(scanmap, "scan")).wall))
    files = "--areas", SHARED / "nyc/areas.geojson", "--counts", SHARED / "nyc/covid_daily.csv", "--streams", "cases"
    row("`scanmap scan` on New York's polygons", seconds(timed(partial(scanmap, "scan", *files), 3).wall))
    with launched() as browser:
        times = []
        for _ in range(4):
            page, start = Tab(browser, "").page, time.perf_counter()
            with command_server() as (_, url):
                page.goto(url, wait_until="commit")
                page.wait_for_selector("#sliders")
                shown = time.perf_counter() - start
                page.wait_for_selector("body[data-painted]", state="attached")
                times.append((shown, time.perf_counter() - start))
                page.context.close()
        for name, own in zip(
            ("its controls are on the page", "the map is painted"), zip(*times[1:], strict=True), strict=True
        ):
            row(f"`scanmap`, until {name}", seconds(statistics.median(own)))
    with tempfile.TemporaryDirectory() as empty:
        row(
            "the very first `scanmap scan`, which compiles",
            seconds(timed(partial(scanmap, "scan", SCANMAP_CACHE=empty), 1, False).wall),
        )
