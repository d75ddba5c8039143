"""One run that tunes k, r, L and W_max.

Each slider is moved alone from where the user has it, and then the quickest values are tried together. Whatever is
dropped or chosen on the way is decided on half of the outbreaks, so that the other half can check the choice.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError, some
from ..base.work import Progress, Work, batches
from ..data.dataset import Dataset
from ..data.neighbourhoods import typical_radius
from ..detecting.defaults import default_penalty, resolve_defaults
from ..settings import DEFAULT_K, METHODS, Plan, PlanOptions, Settings, documents, is_study
from . import metrics, protocols
from .experiment import Experiment, label_of
from .outcome import Evaluation, SliderValue, Trial

SLIDERS = ("k", "r", "penalty", "w_max")
SLIDER_OUTBREAKS = 10  # for each region; fewer than a grid's, since there are more settings
_FIRST_ROUND = 24  # outbreaks. They are also the ones whose probability maps are drawn
_MAPS_IN_A_TASK = 3
_HOPELESS_STEPS = 0.25  # after the first round, when the quickest may only have been lucky

Values = Mapping[str, Sequence[Any]]


def slider_values(data: Dataset, settings: Settings) -> dict[str, list[float]]:
    """The values that are tried by default, beside the user's own."""
    radius = typical_radius(data.areas, DEFAULT_K)
    penalty = default_penalty(data.areas, settings)
    return {
        "k": [k for k in (5, 10, 20, 30) if k <= len(data.areas)] or [len(data.areas)],
        "r": [float(f"{radius * factor:.2g}") for factor in (0.5, 0.75, 1.25)],
        "penalty": [float(f"{penalty * factor:.2g}") for factor in (2, 5, 10)],
        "w_max": [1, 3, 5, 7],
    }


def place_on_slider(settings: Settings, name: str) -> float:
    """With no limit, k and r are at the far end. L is at 0 when it is off."""
    value = getattr(settings, name)
    if isinstance(value, int | float):
        return value
    return 0 if name == "penalty" else math.inf


def along_sliders(data: Dataset, settings: Settings, values: Values) -> dict[str, list[Settings]]:
    """For each slider, the settings to try in rising order. The user's own are among each."""
    unknown = values.keys() - set(SLIDERS)
    if unknown:
        raise InputError(f"The sliders are k, r, L and w_max, and {some(sorted(unknown))} is none of them.")
    if is_study(settings):
        raise InputError("A ⟦study⟧ judges one period, and has no alarms to tune. Leave its settings out.")
    present = resolve_defaults(settings, data)
    lines = {}
    for name, tried in (slider_values(data, present) | dict(values)).items():
        moved = (resolve_defaults(present.replace(**{name: value}), data) for value in tried)
        by_place = {place_on_slider(candidate, name): candidate for candidate in (*moved, present)}
        lines[name] = [by_place[place] for place in sorted(by_place)]
    return lines


def slider_candidates(data: Dataset, settings: Settings, values: Values) -> list[Settings]:
    """The user's settings, those along the sliders, and circles to compare them with."""
    present = resolve_defaults(settings, data)
    moved = (candidate for line in along_sliders(data, settings, values).values() for candidate in line)
    return list(dict.fromkeys([present, *moved, _as_circles(data, present)]))


def _as_circles(data: Dataset, present: Settings) -> Settings:
    has_same_units = "penalty" in METHODS[present.method].uses and present.method != "multiscan-r"
    penalty = present.penalty if has_same_units else None
    return resolve_defaults(present.replace(method="circles", penalty=penalty), data)


@documents(Plan)
def tune_sliders(
    data: Dataset,
    settings: Settings | None = None,
    values: Values | None = None,
    *,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **plan: Unpack[PlanOptions],
) -> Evaluation:
    """Measure on simulated outbreaks what moving k, r, L and W_max would do, as the Tune page does.

    Parameters
    ----------
    data : Dataset
        What `load` returned.
    settings : Settings, optional
        The settings to start from. They also give the rate of false alarms and the seed.
    values : mapping, optional
        The values to try for any of `k`, `r`, `penalty` and `w_max`, in place of the usual three or four.
    executor : concurrent.futures.Executor, optional
        Where to run the work. By default it uses all the cores of this machine.
    progress : callable, optional
        Called as `progress(label, done, total)`. It can raise an exception to cancel the work.

    Other Parameters
    ----------------
    {fields}

    Returns
    -------
    Evaluation
        Its `sliders` say how each value did. By default there are 10 outbreaks in each region.

    Examples
    --------
    >>> from scan_engine import demo
    >>> few = {"k": [10], "r": [], "penalty": [], "w_max": []}
    >>> tuning = tune_sliders(demo(), values=few, shapes=["compact"], outbreaks=2)
    >>> [value.settings.k for value in tuning.sliders["k"]]
    [10, 20]
    """
    chosen = Plan(**dict[str, Any]({"outbreaks": SLIDER_OUTBREAKS, **plan}))
    return SliderRun(data, settings or Settings(), values or {}, chosen, Work(progress, executor)).evaluation()


class SliderRun:
    """One tuning of the sliders, in three rounds. `preview` is given the results so far as outbreaks finish."""

    def __init__(
        self, data: Dataset, settings: Settings, values: Values, plan: Plan, work: Work,
        preview: Callable[[Evaluation], None] | None = None,
    ) -> None:  # fmt: skip
        self._data = data
        self._lines = along_sliders(data, settings, values)
        self._running = slider_candidates(data, settings, values)
        self._present = self._running[0]
        self._experiment = Experiment(data, self._running, plan, work, in_full=False)
        self._preview = preview
        self._given: dict[Settings, Ints] = {}  # the outbreaks that each setting has had
        self._overlaps: dict[Settings, Floats] = {}

    def evaluation(self) -> Evaluation:
        everything = np.arange(len(self._experiment.outbreaks))
        choosing = everything[::2]
        first = np.unique(choosing[np.linspace(0, len(choosing) - 1, _FIRST_ROUND).astype(int)])
        self._inject(self._running, first, "Round 1 of 3")
        self._draw_maps(self._running, first)
        self._drop_the_hopeless(_HOPELESS_STEPS)
        self._inject(self._running, np.setdiff1d(choosing, first), "Round 2 of 3")
        self._drop_the_hopeless(0)
        combined = self._quickest_of_each()
        if combined not in self._running:
            self._inject([combined], choosing, "Trying the quickest values together")
            self._draw_maps([combined], first)
            self._running.append(combined)
        self._inject(self._running, everything[1::2], "Round 3 of 3")
        sliders = {name: self._along(name) for name in self._lines}
        return replace(self._results(everything), sliders=sliders)

    def _label(self, settings: Settings) -> str:
        if settings == self._present:
            return f"{settings.method}, as you have it"
        if settings.method != self._present.method:
            return f"{settings.method}, with your sliders"
        return label_of(settings, (name for name in SLIDERS if getattr(settings, name) != getattr(self._present, name)))

    def _trial(self, settings: Settings, places: Ints) -> Trial:
        trial = self._experiment.trial(self._label(settings), settings, places)
        return replace(trial, map_overlaps=self._overlaps.get(settings))

    def _results(self, places: Ints) -> Evaluation:
        trials = [self._trial(settings, places) for settings in self._running]
        return self._experiment.evaluation(trials, places, self._present.alarm_every, trials[0])

    def _steps(self, settings: Settings, places: Ints) -> Floats:
        return self._trial(settings, places).steps_to_detect(rate=1 / self._present.alarm_every)

    def _inject(self, candidates: list[Settings], places: Ints, label: str) -> None:
        earlier = self._given.get(candidates[0], places[:0])
        if len(places):
            for done in self._experiment.measure(candidates, places, label):
                if self._preview and candidates is self._running:
                    self._preview(self._results(np.union1d(earlier, done)))
        self._given |= dict.fromkeys(candidates, np.union1d(earlier, places))

    def _draw_maps(self, candidates: list[Settings], places: Ints) -> None:
        """The method has no part in the probability map, so circles are left out."""
        experiment = self._experiment
        candidates = [settings for settings in candidates if settings.method == self._present.method]
        outbreaks = [experiment.outbreaks[place] for place in experiment.in_order_of_start(places)]
        jobs = [
            protocols.Job(candidates, outbreaks[part.start : part.stop])
            for part in batches(range(len(outbreaks)), _MAPS_IN_A_TASK)
        ]
        parts = experiment.work.map("Drawing the probability maps", protocols.map_overlaps, experiment.setup, jobs)
        self._overlaps.update(zip(candidates, np.concatenate(list(parts)).T, strict=True))

    def _quickest(self, name: str) -> Settings:
        """The quickest of a slider's values that have not been dropped. The user's own wins a tie."""
        running = [settings for settings in self._running if settings in self._lines[name]]
        return min(running, key=lambda settings: self._steps(settings, self._given[settings]).mean())

    def _drop_the_hopeless(self, margin: float) -> None:
        """Drop the values that are surely slower than the quickest of their slider, by more than a margin in steps."""
        places = self._given[self._present]
        if len(places) < _FIRST_ROUND:  # too few for the interval to be trusted
            return
        for name, line in self._lines.items():
            quickest = self._steps(self._quickest(name), places)
            for settings in line:
                can_go = settings in self._running and settings != self._present
                if can_go and metrics.is_clearly_higher(self._steps(settings, places), quickest + margin):
                    self._running.remove(settings)

    def _quickest_of_each(self) -> Settings:
        values = {name: getattr(self._quickest(name), name) for name in self._lines}
        return resolve_defaults(self._present.replace(**values), self._data)

    def _along(self, name: str) -> tuple[SliderValue, ...]:
        everything = self._given[self._present]
        present_mean = self._steps(self._present, everything).mean()
        quickest = self._steps(self._quickest(name), everything)
        most_accurate = max((self._overlaps[settings] for settings in self._lines[name]), key=np.mean)
        values = []
        for settings in self._lines[name]:
            places = self._given[settings]
            steps = self._steps(settings, places)
            overlaps = self._overlaps[settings]
            is_dropped = settings not in self._running
            if is_dropped:  # it had only some of the outbreaks, so it is set against the user's own on those
                mean = present_mean + (steps - self._steps(self._present, places)).mean()
            else:
                mean = steps.mean()
            value = SliderValue(
                label=self._label(settings),
                settings=settings,
                steps_to_detect=float(mean),
                outbreaks=len(places),
                is_as_quick=not is_dropped and not metrics.is_clearly_higher(steps, quickest),
                map_overlap=float(overlaps.mean()),
                is_as_accurate=not metrics.is_clearly_higher(most_accurate, overlaps),
            )
            values.append(value)
        return tuple(values)
