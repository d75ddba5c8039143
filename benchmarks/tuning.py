"""How long experiments take, on all cores."""

from functools import partial
from typing import Any

from dashboard.pages.tune import FIRST_GRID, FIRST_OUTBREAKS
from scan_engine import Dataset, Settings, demo, evaluate
from scan_engine.base.work import Work
from scan_engine.evaluation.experiment import grid_settings, run_experiment
from scan_engine.settings import SHAPES
from scan_engine.settings.plan import Plan

from .backgrounds import allegheny
from .measuring import heading, row, timed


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


def main() -> None:
    county = allegheny().select(["cough"])
    evaluate(demo(), outbreaks=2)
    heading("Work", "CPU", "Wall", "Peak memory")
    first = partial(evaluate, demo(), grid=FIRST_GRID, outbreaks=FIRST_OUTBREAKS)
    row("the Tune page's default run: 6 settings × 120 outbreaks", *timed(first, 1, False).cells())
    row("the command's default run: 16 settings × 360 outbreaks", *timed(partial(evaluate, demo()), 1, False).cells())
    full = partial(
        run_experiment,
        county,
        paper_grid(county),
        Plan(shapes=SHAPES[:5], outbreaks=200, severity=1, protocol="papers"),
        Work(),
    )
    row("50 settings × 2,000 outbreaks on Allegheny County", *timed(full, 1, False).cells())
