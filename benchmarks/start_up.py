"""From the command line to an answer, each in a new process."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from typing import Any

from tests.browser import Tab, command_server, launched

from .measuring import SHARED, heading, row, seconds, timed

_STAGES = {
    "its controls are on the page": "#sliders",
    "a map is painted": "body[data-painted]",
    "the scan's clusters are shown": "#clusters tbody tr",
}


def scanmap(*arguments: object, **environment: str) -> None:
    command = [sys.executable, "-m", "dashboard", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True, env={**os.environ, **environment})


def _opening(browser: Any, **environment: str) -> list[float]:
    """Seconds until each stage, in a browser with an empty cache."""
    page = Tab(browser, "").page
    start = time.perf_counter()
    times = []
    with command_server(env={**os.environ, **environment}) as (_, url):
        page.goto(url, wait_until="commit")
        for selector in _STAGES.values():
            page.wait_for_selector(selector, state="attached", timeout=300_000)
            times.append(time.perf_counter() - start)
        page.context.close()
    return times


def main() -> None:
    heading("Work", "Wall")
    row("`scanmap --help`", seconds(timed(partial(scanmap, "--help")).wall))
    row("`scanmap scan` on the demo", seconds(timed(partial(scanmap, "scan")).wall))
    files = "--areas", SHARED / "nyc/areas.geojson", "--counts", SHARED / "nyc/covid_daily.csv", "--streams", "cases"
    row("`scanmap scan` on New York's polygons", seconds(timed(partial(scanmap, "scan", *files), 3).wall))
    with launched() as browser:
        warm = [_opening(browser) for _ in range(4)][1:]
        for name, times in zip(_STAGES, zip(*warm, strict=True), strict=True):
            row(f"`scanmap`, until {name}", seconds(statistics.median(times)))
        with tempfile.TemporaryDirectory() as empty:
            compiling = [sys.executable, "-m", "dashboard.server.compiling"]
            install = partial(subprocess.run, compiling, capture_output=True, env=os.environ | {"SCANMAP_CACHE": empty})
            row("compiling, at the end of the install", seconds(timed(install, 1, False).wall))
            row("from there to the first clusters", seconds(_opening(browser, SCANMAP_CACHE=empty)[-1]))
