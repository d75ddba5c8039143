"""Injecting the same outbreaks under every setting."""

import itertools
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import InputError, counted, some
from ..base.work import Progress, Work
from ..data.areas import new_token
from ..data.dataset import Dataset
from ..detecting.defaults import fitted
from ..detecting.detector import Detector
from ..detecting.methods import detector_for
from ..expecting.baselines import is_from_history
from ..expecting.cells import Cells
from ..settings import METHODS, Plan, Settings, applies, only, options_of
from ..watching import alarms
from . import metrics
from .outbreaks import Outbreak, growth_rates, usual_counts
from .outcome import Evaluation, Trial
from .regions import regions_for

DEFAULT_GRID: dict[str, Sequence[Any]] = {
    "method": ("circles", "localized-k", "graphscan", "fss"),
    "k": (5, 10, 20, 30),
}
MOST_OUTBREAK_STEPS = 20_000_000  # settings × outbreaks × duration
_OUTBREAKS_PER_TASK = 8
_LETTERS = {"penalty": "L", "w_max": "W_max"}


@dataclass(frozen=True)
class _Setup:
    data: Dataset
    candidates: tuple[Settings, ...]
    weights: Floats


def evaluate(
    data: Dataset,
    settings: Settings | None = None,
    grid: Mapping[str, Sequence[Any]] | None = None,
    *,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **plan: Any,
) -> Evaluation:
    """Try each combination in `grid`, such as {"k": [5, 10]}, on simulated outbreaks added to the data.

    The other keywords are the flags of `scanmap evaluate`. The false-alarm rate and the seed are the settings'.
    """
    candidates = grid_settings(data, settings or Settings(), DEFAULT_GRID if grid is None else grid)
    return run_experiment(data, candidates, Plan(**plan), Work(progress, executor))


def grid_settings(data: Dataset, base: Settings, grid: Mapping[str, Sequence[Any]]) -> dict[str, Settings]:
    """Each distinct combination, by label. A setting that a method ignores does not multiply it."""
    if unknown := [name for name, values in grid.items() if name not in options_of(Settings) or not len(values)]:
        raise InputError(f"The grid cannot vary {some(unknown)}. Name a setting and its values, such as k=5,10,15.")
    found: dict[Settings, tuple[str, Settings]] = {}
    for values in itertools.product(*grid.values()):
        settings = base.replace(**dict(zip(grid, values, strict=True)))
        used = applies(settings)
        shown = (name for name in grid if name in used and name != "method" and getattr(settings, name) is not None)
        label = ", ".join(
            [settings.method, *(f"{_LETTERS.get(name, name)} = {_text(getattr(settings, name))}" for name in shown)]
        )
        settings = base.replace(**{name: getattr(settings, name) for name in used})
        found.setdefault(only(settings, used), (label, fitted(settings, data)))
    return dict(found.values())


def _text(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _background(data: Dataset, candidates: Sequence[Settings], duration: int) -> tuple[Mask, Ints]:
    """The steps that set the thresholds, and those on which an outbreak may start."""
    length, first = data.timeline.length, candidates[0]
    if not first.alarm_every:
        raise InputError("An experiment needs a false-alarm rate. Set ⟦alarm_every⟧ above 0.")
    warm_up = max((own.history or 0) + (own.guard or 0) if is_from_history(own) else 0 for own in candidates)
    usable = alarms.usable_steps(data, first).copy()
    usable[: max(min(warm_up, length // 4), *map(alarms.first_settled_step, candidates))] = False
    clear = ~alarms.excluded_steps(data, first)
    starts = [
        step for step in np.flatnonzero(usable) if step + duration <= length and clear[step : step + duration].all()
    ]
    if usable.sum() < first.alarm_every or not starts:
        raise InputError(
            f"An experiment needs at least {max(first.alarm_every, duration)} steps with counts after the baseline has "
            f"settled, and there are {usable.sum()}. Load more history, or lower ⟦alarm_every⟧ or ⟦duration⟧."
        )
    return usable, np.array(starts)


def run_experiment(data: Dataset, candidates: Mapping[str, Settings], plan: Plan, work: Work) -> Evaluation:
    listed = tuple(candidates.values())
    if any(settings.score == "sensor" and "score" in applies(settings) for settings in listed):
        raise InputError("Simulated outbreaks add cases, which the sensor score cannot take. Use ⟦score⟧ poisson.")
    usable, starts = _background(data, listed, plan.duration)
    seed, usual = listed[0].seed, usual_counts(data)
    regions = regions_for(data, usual, plan, seed)
    if len(listed) * len(regions) * plan.outbreaks * plan.duration > MOST_OUTBREAK_STEPS:
        most = MOST_OUTBREAK_STEPS // (len(listed) * len(regions) * plan.duration)
        raise InputError(
            f"That experiment would not fit in memory. Use ⟦outbreaks⟧ {most} or fewer, or a smaller grid."
        )
    rates = [growth_rates(data, usual, region.areas, plan) for region in regions]
    outbreaks = [
        Outbreak(region.areas, rates[place], int(start), plan.duration, (seed, place, number))
        for place, region in enumerate(regions)
        for number, start in enumerate(np.random.default_rng([seed, place]).choice(starts, plan.outbreaks))
    ]
    setup = _Setup(data, listed, usual.sum(axis=0))
    steps = range(int(usable.argmax()), data.timeline.length)
    quiet = list(work.map("Scoring the untouched data", _untouched, setup, [(own, steps) for own in listed]))
    tasks = [outbreaks[first : first + _OUTBREAKS_PER_TASK] for first in range(0, len(outbreaks), _OUTBREAKS_PER_TASK)]
    values, accuracy = (
        np.concatenate(parts, axis=1)
        for parts in zip(*work.map("Injecting outbreaks", _inject, setup, tasks), strict=True)
    )
    trials = tuple(
        Trial(label, settings, metrics.false_alarm_rates(values[place], quiet[place][usable]), accuracy[place])
        for place, (label, settings) in enumerate(candidates.items())
    )
    described = tuple(
        {"shape": region.shape, "areas": [data.areas.ids[area] for area in region.areas], "severity": float(own.sum())}
        for region, own in zip(regions, rates, strict=True)
    )
    notes = [f"The outbreaks are simulated: {len(outbreaks):,} of them, in {counted(len(regions), 'region')}."]
    if usable.sum() < 5 * listed[0].alarm_every:
        notes.append(
            f"The thresholds rest on only {counted(usable.sum(), data.timeline.noun)}, so the figures are rough."
        )
    return Evaluation(plan, described, np.repeat(np.arange(len(regions)), plan.outbreaks), trials, tuple(notes))


def _untouched(setup: _Setup, job: tuple[Settings, range], work: Work) -> Floats:
    return alarms.step_values(setup.data, *job, work)


def _injected_cells(data: Dataset, detector: Detector, outbreaks: Sequence[Outbreak]) -> list[Cells]:
    """Each outbreak's steps, with the baseline worked out afresh on the injected counts."""
    counts, cells = data.counts.copy(), []
    for outbreak in outbreaks:
        outbreak.add_to(counts)
        steps = range(outbreak.start, outbreak.start + outbreak.duration)
        cells.append(detector.cells(replace(data, counts=counts, token=new_token()), steps))
        counts[:, steps.start : steps.stop] = data.counts[:, steps.start : steps.stop]
    return cells


def _inject(setup: _Setup, outbreaks: Sequence[Outbreak], work: Work) -> tuple[Floats, Floats]:
    """[setting, outbreak, step] values, and their accuracy."""
    data, duration = setup.data, outbreaks[0].duration
    truth = np.zeros((len(outbreaks), len(data.areas)), bool)
    for row, outbreak in zip(truth, outbreaks, strict=True):
        row[outbreak.areas] = True
    shared: dict[Any, list[Cells]] = {}
    values, accuracy = [], []
    for settings in setup.candidates:
        detector = detector_for(data, settings)
        key = type(detector), only(settings, applies(settings) - {"method", *METHODS[settings.method].uses})
        if key not in shared:  # the search has no say in the cells
            shared[key] = _injected_cells(data, detector, outbreaks)
        together = max(detector.lanes // duration, 1)
        groups = (shared[key][first : first + together] for first in range(0, len(outbreaks), together))
        finds = [detector.find(Cells.side_by_side(group), 1, work)[0] for group in groups]
        values.append(np.concatenate([found.value for found in finds]))
        members = np.concatenate([found.members for found in finds])
        accuracy.append(metrics.accuracy(members, truth.repeat(duration, axis=0), setup.weights))
    shape = len(values), len(outbreaks), duration
    return np.reshape(values, shape), np.reshape(accuracy, (*shape, -1)).astype(np.float32)
