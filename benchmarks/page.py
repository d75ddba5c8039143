"""From releasing a slider to a repainted map, in headless Chromium with no GPU."""

import statistics
import tempfile
from pathlib import Path
from typing import Any

from tests.browser import Tab, command_server, launched

from .measuring import SHARED, heading, row
from .national import POINTS, write_counts

_MOVES = 11


def slider_times(browser: Any, url: str, query: str) -> tuple[str, str]:
    """Each move is to a k not tried before, so no answer is remembered."""
    tab = Tab(browser, url)
    tab.page.set_default_timeout(600_000)
    page, times = tab.open(f"?{query}").page, []
    page.evaluate("addEventListener('keydown', () => { window.released = performance.now() }, true)")
    for _ in range(_MOVES):
        page.get_by_role("slider", name="Neighbourhood size").press("ArrowLeft")
        page.wait_for_function("document.body.dataset.painted > window.released", polling=100)
        times.append(page.evaluate("document.body.dataset.painted - window.released"))
        page.wait_for_timeout(1500)  # as a person looks; the timeline and p-values may still be running
    page.context.close()
    return f"{statistics.median(times):.0f} ms", f"{max(times):.0f} ms"


def main() -> None:
    heading("Data", "Method", "Median", "Worst")
    counties = SHARED / "us_counties"
    with launched() as browser, tempfile.TemporaryDirectory() as folder:
        with command_server() as (_, url):
            for method in ("localized-k", "multiscan-k", "fss", "graphscan"):
                row("demo", method, *slider_times(browser, url, f"method={method}&k=31"))
        with command_server(
            "--areas", counties / "areas.geojson", "--counts", counties / "daily.csv.gz", "--streams", "cases"
        ) as (_, url):
            for method in ("localized-k", "graphscan"):
                row("3,142 counties", method, *slider_times(browser, url, f"method={method}&k=31"))
        write_counts(Path(folder) / "counts.csv", 33_120, 365, False)
        with command_server("--areas", POINTS, "--counts", Path(folder) / "counts.csv") as (_, url):
            for method in ("localized-k", "graphscan"):
                row("33,120 ZIP codes", method, *slider_times(browser, url, f"method={method}&k=31"))
