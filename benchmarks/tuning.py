"""How long experiments take, on all cores."""

import time
from functools import partial
from typing import Any

from scan_engine import Dataset, Settings, demo, evaluate
from scan_engine.base.work import Work
from scan_engine.evaluation.experiment import grid_settings, run_experiment
from scan_engine.settings import SHAPES
from scan_engine.settings.plan import Plan
from tests.browser import Client, Tab, command_server, launched

from .backgrounds import allegheny
from .measuring import heading, row, seconds, timed
from .start_up import scanmap


def paper_grid(data: Dataset) -> dict[str, Settings]:
    """Fifty settings over the ranges of the 2012 paper, with its degrees as kilometres."""
    base = Settings(baseline="moving-average", score="poisson", k="all")
    grids: list[dict[str, Any]] = [
        {"method": ["circles", "subsets"]},
        {"method": ["localized-k"], "k": range(5, 65, 5)},
        {"method": ["localized-r"], "r": range(2, 26, 2)},
        {"method": ["multiscan-k"], "penalty": [step / 10 for step in range(1, 13)]},
        {"method": ["multiscan-r"], "penalty": [step / 4 for step in range(1, 13)]},
    ]
    return {label: settings for grid in grids for label, settings in grid_settings(data, base, grid).items()}


def _on_the_page() -> list[str]:
    with launched() as browser, command_server() as (_, url):
        Client(url).wait_for_kernels()
        tab = Tab(browser, url).open().open("tune")
        tab.page.wait_for_timeout(10_000)  # as a person reads the form
        start = time.perf_counter()
        with tab.answered() as page:
            page.get_by_role("button", name="Run").click()
            page.locator("#so-far .cartesianlayer").first.wait_for(state="attached")
            first = time.perf_counter() - start
            page.locator("#advice table").wait_for(state="attached", timeout=300_000)
            return [seconds(first), seconds(time.perf_counter() - start)]


def main() -> None:
    county = allegheny().select(["cough"])
    evaluate(demo(), outbreaks=2)
    heading("Work", "First results", "All")
    row("the Tune page's default run: all four sliders, 120 outbreaks", *_on_the_page())
    row(
        "`scanmap evaluate`: 16 settings × 360 outbreaks",
        "",
        seconds(timed(partial(scanmap, "evaluate"), 1, False).wall),
    )
    full = partial(
        run_experiment,
        county,
        paper_grid(county),
        Plan(shapes=SHAPES[:5], outbreaks=200, severity=1, protocol="papers"),
        Work(),
    )
    row("50 settings × 2,000 outbreaks on Allegheny County", "", seconds(timed(full, 1, False).wall))
