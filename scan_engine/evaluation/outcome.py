"""The results of an experiment, and the setting that they recommend."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.memo import cached_property
from ..data.dataset import RESULT_FORMAT
from ..settings import Plan, Settings
from . import metrics
from .metrics import ACCURACY, Estimate
from .outbreaks import Outbreak

AMOC_RATES = (0.0, *np.geomspace(1 / 365, 1, 40).tolist())
_EVERY = slice(None)
_CHOOSING = slice(0, None, 2)
_HELD_OUT = slice(1, None, 2)


@dataclass(frozen=True, eq=False)
class Trial:
    """One setting, on all the outbreaks."""

    label: str
    settings: Settings
    rates: Floats  # [outbreak, step]: the false-alarm rate at which that step would alarm
    accuracy: Floats  # [outbreak, step, measure]; from `tune_sliders`, up to half-way
    alarms: Mask | None = None  # [outbreak, step], by the live rule at the settings' own threshold
    episodes_a_year: float | None = None  # on the untouched data
    map_overlaps: Floats | None = None  # of the probability map, on the few outbreaks that were mapped

    def _detection(self, outbreaks: Any, rate: float | None) -> tuple[Floats, Mask]:
        if rate is None and self.alarms is not None:
            return metrics.detection(1.0 * ~self.alarms[outbreaks], 0)  # a step in alarm counts as a rate of 0
        if rate is None:
            rate = 1 / self.settings.alarm_every
        return metrics.detection(self.rates[outbreaks], rate)

    def steps_to_detect(self, outbreaks: Any = _EVERY, rate: float | None = None) -> Floats:
        """With `rate`, at the threshold that gives just that many false alarms on the untouched data."""
        return self._detection(outbreaks, rate)[0]

    def days(self, outbreaks: Any = _EVERY, rate: float | None = None) -> Estimate:
        return metrics.estimate(self.steps_to_detect(outbreaks, rate))

    def detected(self, outbreaks: Any = _EVERY, by: int | None = None, rate: float | None = None) -> Estimate:
        """The share found at all, or by a step of the outbreak."""
        steps, is_detected = self._detection(outbreaks, rate)
        return metrics.share_estimate(is_detected & (steps <= (by or np.inf)))

    def measure(self, name: str, step: int | None = None) -> Estimate:
        """One of ACCURACY on a step of the outbreak, from 1; by default, half-way through."""
        step = step or (self.rates.shape[1] + 1) // 2
        return metrics.estimate(self.accuracy[:, step - 1, ACCURACY.index(name)])


class SliderValue(NamedTuple):
    """How one value of a slider did, with the other sliders where the user has them."""

    label: str
    settings: Settings
    steps_to_detect: float  # the mean; for a dropped value, the user's own plus its difference from that
    outbreaks: int  # fewer than all where it was dropped for being slow
    is_as_quick: bool  # as the quickest value of this slider, within chance
    map_overlap: float  # NaN where there is no probability map
    is_as_accurate: bool


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What `evaluate` returns. Half the outbreaks choose the best setting, and the other half measure it.

    Attributes
    ----------
    trials : tuple of Trial
        One for each setting. `trial.days()` is its mean time to detect an outbreak, with a 95% interval.
    regions : tuple of dict
        The shape, growth, areas and severity of each region that outbreaks were planted in.
    notes : tuple of str
        What should temper belief in the result.
    sliders : dict
        From `tune_sliders`: for k, r, penalty and w_max, how each value did, in rising order.
    """

    plan: Plan
    regions: tuple[dict[str, Any], ...]
    region_of: Ints
    trials: tuple[Trial, ...]
    notes: tuple[str, ...]
    every: int = 30  # settings are compared at one false alarm in this many steps
    outbreaks: tuple[Outbreak, ...] = ()
    present: Trial | None = None  # the trial of the user's own settings, if they were tried
    sliders: Mapping[str, tuple[SliderValue, ...]] = field(default_factory=dict)

    @property
    def rate(self) -> float:
        return 1 / self.every

    def quickest(self, trials: list[Trial]) -> Trial:
        """A lower threshold is no better a setting, so only those nearest the chosen false-alarm rate compete."""

        def rank(trial: Trial) -> tuple[float, float]:
            distance = abs(math.log(trial.settings.alarm_every / self.every))
            return distance, trial.days(_CHOOSING, self.rate).mean

        return min(trials, key=rank)

    @cached_property
    def best(self) -> Trial:
        """The setting that finds outbreaks soonest, at an equal rate of false alarms."""
        return self.quickest(list(self.trials))

    @cached_property
    def gain(self) -> Estimate | None:
        """The steps by which the best is sooner than the present settings, on outbreaks that did not choose it."""
        if self.present is None or self.present is self.best:
            return None
        present = self.present.steps_to_detect(_HELD_OUT, self.rate)
        best = self.best.steps_to_detect(_HELD_OUT, self.rate)
        return metrics.estimate(present - best)

    @property
    def recommended(self) -> Trial:
        """The best; but the present settings stay unless it beats them by more than chance."""
        if self.present and self.gain and self.gain.low <= 0:
            return self.present
        return self.best

    @cached_property
    def circles(self) -> Trial | None:
        """The best circular scan, as the reference."""
        circular = [trial for trial in self.trials if trial.settings.method == "circles"]
        if not circular:
            return None
        return self.quickest(circular)

    @cached_property
    def tied(self) -> list[Trial]:
        """The others whose difference from the best, outbreak by outbreak, could be 0."""
        quickest = self.best.steps_to_detect(_CHOOSING, self.rate)

        def could_be_as_quick(trial: Trial) -> bool:
            delay = trial.steps_to_detect(_CHOOSING, self.rate) - quickest
            return metrics.estimate(delay).low <= 0

        close = [trial for trial in self.trials if trial is not self.best and could_be_as_quick(trial)]
        return sorted(close, key=lambda trial: trial.days(_CHOOSING, self.rate).mean)

    def against_recommended(self, trial: Trial) -> str:
        """Whether a trial finds all the outbreaks "sooner" or "later" beyond chance, or is "alike"."""
        steps = trial.steps_to_detect(rate=self.rate)
        recommended_steps = self.recommended.steps_to_detect(rate=self.rate)
        if metrics.is_clearly_higher(steps, recommended_steps):
            return "later"
        if metrics.is_clearly_higher(recommended_steps, steps):
            return "sooner"
        return "alike"

    def held_out(self) -> dict[str, Estimate]:
        """The recommended setting's figures on the outbreaks that had no part in choosing it."""
        chosen = self.recommended
        figures = {"days_to_detect": chosen.days(_HELD_OUT), "detected": chosen.detected(_HELD_OUT)}
        if self.circles and self.circles is not chosen:
            lead = self.circles.steps_to_detect(_HELD_OUT, self.rate) - chosen.steps_to_detect(_HELD_OUT, self.rate)
            figures["days_before_circles"] = metrics.estimate(lead)
        return figures

    def of_shape(self, *shapes: str) -> Ints:
        """The outbreaks in regions of these shapes."""
        return np.flatnonzero(np.isin([region["shape"] for region in self.regions], shapes)[self.region_of])

    def of_growth(self, growth: str) -> Ints:
        return np.flatnonzero(np.array([region["growth"] == growth for region in self.regions])[self.region_of])

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `scanmap evaluate` writes it in JSON."""
        return {
            "format": RESULT_FORMAT,
            "simulated": True,
            "plan": dict(vars(self.plan)),
            "regions": list(self.regions),
            "notes": list(self.notes),
            "recommended": self._recommended_as_dict(),
            "sliders": {name: [_as_dict(name, value) for value in values] for name, values in self.sliders.items()},
            "trials": [self._trial_as_dict(trial) for trial in self.trials],
        }

    def _recommended_as_dict(self) -> dict[str, Any]:
        recommended = self.recommended
        others = [trial for trial in self.trials if trial is not recommended]
        return {
            "label": recommended.label,
            "settings": recommended.settings.to_dict(),
            "is_present": recommended is self.present,
            "held_out": {name: figure._asdict() for name, figure in self.held_out().items()},
            "cannot_be_told_from": [trial.label for trial in others if self.against_recommended(trial) == "alike"],
        }

    def _trial_as_dict(self, trial: Trial) -> dict[str, Any]:
        shapes = dict.fromkeys(region["shape"] for region in self.regions)
        steps = range(1, self.plan.duration + 1)
        plain: dict[str, Any] = {
            "label": trial.label,
            "settings": trial.settings.to_dict(),
            "days_to_detect": trial.days()._asdict(),
            "detected": trial.detected()._asdict(),
            "episodes_a_year": trial.episodes_a_year,
            "days_at_equal_rate": trial.days(rate=self.rate)._asdict(),
        }
        plain["detected_by_day"] = [trial.detected(by=step)._asdict() for step in steps]
        plain["days_by_growth"] = {growth: trial.days(self.of_growth(growth))._asdict() for growth in self.plan.growth}
        plain["days_by_shape"] = {shape: trial.days(self.of_shape(shape))._asdict() for shape in shapes}
        plain["amoc"] = [{"false_alarm_rate": rate, **trial.days(rate=rate)._asdict()} for rate in AMOC_RATES]
        measured_steps = steps[: trial.accuracy.shape[1]]
        for name in ACCURACY:
            plain[name] = [trial.measure(name, step)._asdict() for step in measured_steps]
        return plain


def _as_dict(name: str, value: SliderValue) -> dict[str, Any]:
    return {
        "value": getattr(value.settings, name),
        "days_to_detect": value.steps_to_detect,
        "outbreaks": value.outbreaks,
        "is_as_quick": value.is_as_quick,
        "map_overlap": None if math.isnan(value.map_overlap) else value.map_overlap,
        "is_as_accurate": value.is_as_accurate,
    }
