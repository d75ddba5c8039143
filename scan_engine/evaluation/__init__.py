"""Simulated outbreaks injected into real counts, and how soon and how well each setting finds them."""

from .confirmed import Hindsight, hindsight
from .experiment import DEFAULT_GRID, are_the_same, evaluate, grid_settings, prepare_experiment, run_experiment
from .outbreaks import planted, usual_counts
from .outcome import AMOC_RATES, Evaluation, Trial
from .protocols import average_posterior
from .regions import regions_for

__all__ = [
    "AMOC_RATES",
    "DEFAULT_GRID",
    "Evaluation",
    "Hindsight",
    "Trial",
    "are_the_same",
    "average_posterior",
    "evaluate",
    "grid_settings",
    "hindsight",
    "planted",
    "prepare_experiment",
    "regions_for",
    "run_experiment",
    "usual_counts",
]
