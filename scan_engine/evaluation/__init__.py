"""Simulated outbreaks injected into real counts, and how soon and how well each setting finds them."""

from .confirmed import Hindsight, hindsight
from .experiment import (
    DEFAULT_GRID,
    are_the_same,
    evaluate,
    grid_settings,
    prepare_every_process,
    prepare_experiment,
    run_experiment,
)
from .metrics import is_clearly_higher
from .outbreaks import planted, usual_counts
from .outcome import AMOC_RATES, Evaluation, SliderValue, Trial
from .protocols import average_posterior
from .regions import Region, regions_for
from .sliders import (
    SLIDER_OUTBREAKS,
    SLIDERS,
    SliderRun,
    place_on_slider,
    slider_candidates,
    slider_values,
    tune_sliders,
)

__all__ = [
    "AMOC_RATES",
    "DEFAULT_GRID",
    "SLIDERS",
    "SLIDER_OUTBREAKS",
    "Evaluation",
    "Hindsight",
    "Region",
    "SliderRun",
    "SliderValue",
    "Trial",
    "are_the_same",
    "average_posterior",
    "evaluate",
    "grid_settings",
    "hindsight",
    "is_clearly_higher",
    "place_on_slider",
    "planted",
    "prepare_every_process",
    "prepare_experiment",
    "regions_for",
    "run_experiment",
    "slider_candidates",
    "slider_values",
    "tune_sliders",
    "usual_counts",
]
