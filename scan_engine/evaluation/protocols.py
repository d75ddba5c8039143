"""The two ways to tell when an injected outbreak is found: by the live rule, and as the papers did."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Mask
from ..base.work import Work
from ..data.dataset import Dataset
from ..detecting.methods import detector_for
from ..expecting.any_place.recount import as_scanned
from ..expecting.cells import Cells
from ..expecting.forecasting import Forecaster
from ..expecting.sharing import forecaster_for, with_forecast
from ..probability.posteriors import posterior_of
from ..settings import Settings, Stage, stage_key
from ..watching.passes import watcher_for
from ..watching.signal_scores import holds_any
from ..watching.watcher import Verdict, Watcher
from . import metrics
from .outbreaks import Outbreak, top_scores

_BY_CHANCE = 0.1  # a cluster must be this much stronger than the untouched data's to count as the outbreak's doing
_STEPS_FOR_A_FORK = 5  # forking from a snapshot takes about as long as forecasting this many steps
_RUN = 2  # steps on either side that belong to the same false alarm


@dataclass(frozen=True)
class Setup:
    """What all the tasks of an experiment share."""

    data: Dataset
    weights: Floats  # each area's usual count
    usable: Mask  # the steps on which false alarms are counted


class Job(NamedTuple):
    """Some outbreaks in order of start, and some settings with one baseline."""

    candidates: Sequence[Settings]
    outbreaks: Sequence[Outbreak]
    # For each setting, a strength beyond any false alarm's. With these, only the first half of an outbreak is measured
    # in full, and the live rule stops following it once it is in alarm at that strength.
    beyond_doubt: Sequence[float] = ()


class Measured(NamedTuple):
    """How one setting did on some outbreaks. Arrays are [outbreak, step]."""

    values: Floats  # how strongly the outbreak shows, to set against `UntouchedRun.values`
    alarms: Mask | None  # whether the live rule has it in alarm
    accuracy: Floats  # with a last axis of measures


class UntouchedRun(NamedTuple):
    """The untouched data, over the usable steps."""

    values: Floats  # how strong a false alarm each would start
    episodes: int | None


def injected(data: Dataset, settings: Settings, outbreaks: Sequence[Outbreak], work: Work) -> Iterator[Forecaster]:
    """For each outbreak, in order of start, a forecaster with its cases added. Each is valid only until the next."""
    untouched = forecaster_for(data, settings)
    data = as_scanned(data, settings)
    untouched.run_to(outbreaks[0].start, work)
    trunk = untouched.fork(outbreaks[0].start)
    counts = data.counts.copy()
    for outbreak in outbreaks:
        if untouched.latest_snapshot(outbreak.start) > trunk.done + _STEPS_FOR_A_FORK:
            trunk = untouched.fork(outbreak.start)
        trunk.run_to(outbreak.start - 1, work)
        outbreak.add_to(counts)
        yield trunk.branch(counts, outbreak.added_to(data.traits))
        steps = slice(outbreak.start, outbreak.steps.stop)
        counts[:, steps] = data.counts[:, steps]


def watching(
    untouched: Watcher, forecaster: Forecaster, outbreak: Outbreak, work: Work, last: int | None = None
) -> Watcher:
    """The pass through an outbreak, to its end or a `last` step. Up to its start it is that of the untouched data."""
    untouched.run_to(outbreak.steps[-1], work)
    watcher = untouched.branch(forecaster, outbreak.start)
    if last is None:
        last = outbreak.steps[-1]
    watcher.run_to(last, work)
    return watcher


def in_alarm(verdict: Verdict, step: int, shape: tuple[int, ...]) -> Mask:
    """The [stream, area] cells of the episodes that are in alarm on a step."""
    cells = np.zeros(shape, bool)
    for episode in verdict.in_alarm(step):
        cells |= episode.cells(shape[1])
    return cells


def _strength(chance: float) -> float:
    return -math.log(max(chance, 1e-300))


def _strength_in(verdict: Verdict, wanted: Mask) -> float:
    """The strength of the best of the searches' leading clusters that holds one of these [stream, area] cells."""
    holding = (
        signal for signal in verdict.leading if holds_any(wanted, signal.candidate.streams, signal.candidate.areas)
    )
    return max((_strength(signal.chance) for signal in holding), default=-np.inf)


def _top_strength(verdict: Verdict) -> float:
    return _strength(min((signal.chance for signal in verdict.leading), default=1))


def _episodes_opened(verdict: Verdict, step: int) -> int:
    return sum(episode.first_alarm == step for episode in verdict.episodes)


def live_quiet(setup: Setup, settings: Settings, work: Work) -> UntouchedRun:
    watcher = watcher_for(setup.data, settings)
    watcher.run_to(setup.data.timeline.length - 1, work)
    opened = np.array([_episodes_opened(verdict, step) for step, verdict in enumerate(watcher.verdicts)])
    values = np.array([_top_strength(verdict) for verdict in watcher.verdicts])
    around = np.lib.stride_tricks.sliding_window_view(np.pad(values, _RUN), 2 * _RUN + 1).max(axis=1)
    is_beside_stronger = values < around
    is_in_alarm = values >= _strength(1 / settings.alarm_every)
    # Unless it opens an episode, such a step only continues a false alarm that is counted on another.
    values[(opened == 0) & (is_beside_stronger | is_in_alarm)] = -np.inf
    return UntouchedRun(values[setup.usable], int(opened[setup.usable].sum()))


def every_pass(setup: Setup, candidates: Sequence[Settings], work: Work) -> None:
    for settings in candidates:
        watcher_for(setup.data, settings).run_to(setup.data.timeline.length - 1, work)


def live(setup: Setup, job: Job, work: Work) -> list[Measured]:
    """The candidates have one baseline, so each outbreak's expected counts are worked out once."""
    untouched = [watcher_for(setup.data, settings) for settings in job.candidates]
    limits: Sequence[float | None] = job.beyond_doubt or [None] * len(untouched)
    forecasters = injected(setup.data, job.candidates[0], job.outbreaks, work)
    by_candidate: list[list[Measured]] = [[] for _ in untouched]
    for outbreak, forecaster in zip(job.outbreaks, forecasters, strict=True):
        for measured, watcher, limit in zip(by_candidate, untouched, limits, strict=True):
            measured.append(_followed(setup, watcher, forecaster, outbreak, limit, work))
    return [stacked(measured) for measured in by_candidate]


def stacked(outbreaks: Sequence[Measured]) -> Measured:
    values, alarms, accuracy = zip(*outbreaks, strict=True)
    if alarms[0] is None:
        return Measured(np.array(values), None, np.array(accuracy))
    return Measured(np.array(values), np.array(alarms), np.array(accuracy))


def _followed(
    setup: Setup, untouched: Watcher, forecaster: Forecaster, outbreak: Outbreak, beyond_doubt: float | None, work: Work
) -> Measured:
    """Only what the outbreak causes counts: an alarm on its own areas and streams that the untouched data lack."""
    shape = setup.data.counts[:, 0].shape
    values = np.full(outbreak.duration, -np.inf)
    alarms = np.zeros(outbreak.duration, bool)
    truth = np.zeros(shape, bool)
    detected = np.zeros((outbreak.duration, shape[1]), bool)
    truth[:, outbreak.areas] = outbreak.rates.any(axis=1, keepdims=True)
    if beyond_doubt is None:
        measured_steps = outbreak.duration
    else:
        measured_steps = outbreak.half_way + 1 - outbreak.start
    watcher = watching(untouched, forecaster, outbreak, work, outbreak.steps[measured_steps - 1])
    for day, step in enumerate(outbreak.steps):
        if beyond_doubt is not None and day >= measured_steps and alarms.any() and values.max() > beyond_doubt:
            break
        verdict = watcher.run_to(step, work)
        before = untouched.verdicts[step]
        wanted = truth
        if before.episodes:
            wanted = truth & ~in_alarm(before, step, shape)
        hits = [episode for episode in verdict.in_alarm(step) if holds_any(wanted, episode.streams, episode.areas)]
        strength = max([_strength_in(verdict, wanted), *(_strength(episode.chance) for episode in hits)])
        # A signal that the untouched data have too counts as no false alarm, so it can be no detection either.
        untouched_strength = _strength_in(before, wanted)
        was_quiet = untouched_strength < _strength(1 / watcher.settings.alarm_every)
        is_stronger = strength > untouched_strength + _BY_CHANCE
        if hits or (was_quiet and is_stronger):
            values[day] = strength
            alarms[day] = bool(hits)
        for cluster in hits or sorted(watcher.tops[step], key=lambda candidate: -candidate.value)[:1]:
            detected[day, cluster.areas] = True
    accuracy = metrics.accuracy(detected[:measured_steps], truth.sum(axis=0) > 0, setup.weights)
    return Measured(values, alarms, accuracy.astype(np.float32))


def papers_quiet(setup: Setup, settings: Settings, work: Work) -> UntouchedRun:
    seen = with_forecast(setup.data, settings)
    steps = np.flatnonzero(setup.usable)
    values = top_scores(seen, settings, range(steps[0], steps[-1] + 1), work)
    return UntouchedRun(values[steps - steps[0]], episodes=None)


def papers(setup: Setup, job: Job, work: Work) -> list[Measured]:
    """Any cluster counts, wherever it is, and baselines are worked out afresh on the injected counts."""
    candidates, outbreaks, *_ = job
    data = setup.data
    duration = outbreaks[0].duration
    truth = np.zeros((len(outbreaks), len(data.areas)), bool)
    for row, outbreak in zip(truth, outbreaks, strict=True):
        row[outbreak.areas] = True
    cells_by_key: dict[Settings, list[Cells]] = {}
    measured = []
    for settings in candidates:
        detector = detector_for(data, settings)
        key = stage_key(settings, Stage.CELLS)
        if key not in cells_by_key:
            cells_by_key[key] = []
            for outbreak, forecaster in zip(outbreaks, injected(data, key, outbreaks, work), strict=True):
                forecaster.run_to(outbreak.steps[-1], work)
                cells_by_key[key].append(detector.cells(forecaster.data, outbreak.steps))
        together = max(detector.samples // duration, 1)
        groups = (cells_by_key[key][first : first + together] for first in range(0, len(outbreaks), together))
        tops = [detector.find(Cells.side_by_side(group), 1, work)[0] for group in groups]
        members = np.concatenate([top.members for top in tops])
        accuracy = metrics.accuracy(members, truth.repeat(duration, axis=0), setup.weights)
        values = np.concatenate([top.value for top in tops]).reshape(-1, duration)
        measured.append(Measured(values, None, accuracy.reshape(*values.shape, -1).astype(np.float32)))
    return measured


def map_overlaps(setup: Setup, job: Job, work: Work) -> Floats:
    """[outbreak, candidate]: how well the probability map shows each outbreak half-way through."""
    candidates, outbreaks, *_ = job
    overlaps = np.full((len(outbreaks), len(candidates)), np.nan)
    forecasters = injected(setup.data, candidates[0], outbreaks, work)
    for row, outbreak, forecaster in zip(overlaps, outbreaks, forecasters, strict=True):
        for place, settings in enumerate(candidates):
            posterior = posterior_of(forecaster, settings, outbreak.half_way, work)
            if posterior:
                row[place] = metrics.map_overlap(posterior.values(), outbreak.areas)
    return overlaps


def average_posterior(data: Dataset, settings: Settings, outbreaks: Sequence[Outbreak], work: Work) -> Floats | None:
    """The mean probability map half-way through some outbreaks. None where there are no expected counts."""
    data = data.by_report_date()
    outbreaks = sorted(outbreaks, key=lambda outbreak: outbreak.start)
    maps: list[Floats] = []
    for outbreak, forecaster in zip(outbreaks, injected(data, settings, outbreaks, work.quiet()), strict=True):
        work.report("Averaging the probability maps", len(maps), len(outbreaks))
        posterior = posterior_of(forecaster, settings, outbreak.half_way, work.quiet())
        if posterior is None:
            return None
        maps.append(posterior.values())
    return np.mean(maps, axis=0)


# Released names, kept for programs that use them.
Quiet = UntouchedRun
