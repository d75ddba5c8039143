"""From releasing a slider to a repainted map, in headless Chromium with no GPU."""

import statistics
import tempfile
from pathlib import Path
from typing import Any

from tests.browser import Client, Tab, command_server, launched

from .measuring import SHARED, heading, row, seconds
from .national import POINTS, write_counts

_MOVES = 5
_UNTIMED_K = ("--k", 5)  # the server starts with this one's pass
_LOOKING_MS = 3000
_WATCHING = "addEventListener('keydown', () => { window.released = performance.now() }, true)"
_SINCE_RELEASE = "name => (document.body.dataset[name] - window.released) / 1000"


def slider_times(browser: Any, url: str, query: str, moves: int = _MOVES) -> list[str]:
    """Medians: to the map and to the verdict for a new k, to the verdict after a pause, and for another date."""
    tab = Tab(browser, url)
    tab.page.set_default_timeout(600_000)
    page = tab.open(f"?{query}").page
    page.evaluate(_WATCHING)
    times: dict[str, list[float]] = {"map": [], "verdict": [], "prepared": [], "date": []}
    for name in ["verdict"] * moves + ["prepared"] * moves:
        page.wait_for_timeout(_LOOKING_MS if name == "prepared" else 0)
        with tab.answered():
            page.get_by_role("slider", name="Neighbourhood size").press("ArrowLeft")
        times[name].append(page.evaluate(_SINCE_RELEASE, "judged"))
        if name == "verdict":
            times["map"].append(page.evaluate(_SINCE_RELEASE, "painted"))
    for _ in range(moves):
        with tab.answered():
            page.get_by_role("button", name="Earlier date").press("Enter")
        times["date"].append(page.evaluate(_SINCE_RELEASE, "painted"))
    page.context.close()
    return [seconds(statistics.median(samples)) for samples in times.values()]


def main() -> None:
    heading("Data", "Method", "A new k: the map", "With its verdict", "The same after a pause", "Another date")
    counties = SHARED / "us_counties"
    with launched() as browser, tempfile.TemporaryDirectory() as folder:
        with command_server(*_UNTIMED_K) as (_, url):
            Client(url).wait_for_kernels()
            for method in ("graphscan", "localized-k", "fss"):
                row("demo", method, *slider_times(browser, url, f"method={method}&k=23"))
        with command_server(
            "--areas",
            counties / "areas.geojson",
            "--counts",
            counties / "daily.csv.gz",
            "--streams",
            "cases",
            *_UNTIMED_K,
        ) as (_, url):
            Client(url).wait_for_kernels()
            row("3,142 counties", "graphscan", *slider_times(browser, url, "k=23", 3))
        write_counts(Path(folder) / "counts.csv", 33_120, 365, False)
        with command_server("--areas", POINTS, "--counts", Path(folder) / "counts.csv", *_UNTIMED_K) as (_, url):
            Client(url).wait_for_kernels()
            row("33,120 ZIP codes", "graphscan", *slider_times(browser, url, "k=22", 2))
