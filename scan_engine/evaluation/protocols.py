"""The two ways to tell when an injected outbreak is found: by the live rule, and as the papers did."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Mask
from ..base.work import Work
from ..data.dataset import Dataset
from ..detecting.methods import detector_for
from ..expecting.cells import Cells
from ..expecting.forecasting import Forecaster
from ..expecting.sharing import forecaster_for, with_forecast
from ..probability.posteriors import posterior_of
from ..settings import Settings
from ..watching.analysis import watcher_for
from ..watching.watcher import Verdict, Watcher, shaping_the_cells
from . import metrics
from .outbreaks import Outbreak, top_scores

_BY_CHANCE = 0.1  # a cluster no stronger than this over the untouched data's is not the outbreak's doing
_RUN = 2  # steps on either side that belong to the same false alarm


@dataclass(frozen=True)
class Setup:
    """What all the tasks of an experiment share."""

    data: Dataset
    weights: Floats  # each area's usual count
    usable: Mask  # the steps on which false alarms are counted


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
    """For each outbreak, in order of start, the forecast with it added. Each is overwritten by the next."""
    untouched = forecaster_for(data, settings)
    untouched.run_to(outbreaks[0].start, work)
    trunk = untouched.fork(outbreaks[0].start)
    counts = data.counts.copy()
    for outbreak in outbreaks:
        trunk.run_to(outbreak.start - 1, work)
        outbreak.add_to(counts)
        branch = trunk.branch(counts, outbreak.added_to(data.traits))
        branch.run_to(outbreak.steps[-1], work)
        yield branch
        steps = slice(outbreak.start, outbreak.steps.stop)
        counts[:, steps] = data.counts[:, steps]


def watching(untouched: Watcher, forecaster: Forecaster, outbreak: Outbreak, work: Work) -> Watcher:
    """The pass through an outbreak, which up to its start is that of the untouched data."""
    untouched.run_to(outbreak.steps[-1], work)
    watcher = untouched.branch(forecaster, outbreak.start)
    watcher.run_to(outbreak.steps[-1], work)
    return watcher


def in_alarm(verdict: Verdict, step: int, shape: tuple[int, ...]) -> Mask:
    """The [stream, area] cells of the episodes that are in alarm on a step."""
    cells = np.zeros(shape, bool)
    for episode in verdict.in_alarm(step):
        cells |= episode.cells(shape[1])
    return cells


def _strength(chance: float) -> float:
    return -np.log(max(chance, 1e-300))


def _strength_in(verdict: Verdict, wanted: Mask) -> float:
    """The strength of the best of the searches' leading clusters that holds one of these [stream, area] cells."""
    holding = (
        signal for signal in verdict.leading if wanted[signal.candidate.streams][:, signal.candidate.areas].any()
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
    joined = (values >= _strength(1 / settings.alarm_every)) & (opened == 0)  # no new episode, so no new false alarm
    values[((values < around) & (opened == 0)) | joined] = -np.inf
    return UntouchedRun(values[setup.usable], int(opened[setup.usable].sum()))


def live(setup: Setup, job: tuple[Sequence[Settings], Sequence[Outbreak]], work: Work) -> list[Measured]:
    """The candidates have one baseline, so each outbreak's expected counts are worked out once."""
    candidates, outbreaks = job
    untouched = [watcher_for(setup.data, settings) for settings in candidates]
    rows = [
        [_followed(setup, before, watching(before, forecaster, outbreak, work), outbreak) for before in untouched]
        for outbreak, forecaster in zip(outbreaks, injected(setup.data, candidates[0], outbreaks, work), strict=True)
    ]
    return [Measured(*map(np.array, zip(*column, strict=True))) for column in zip(*rows, strict=True)]


def _followed(setup: Setup, untouched: Watcher, watcher: Watcher, outbreak: Outbreak) -> Measured:
    """Only what the outbreak causes counts: an alarm on its own areas and streams that the untouched data lack."""
    shape = setup.data.counts[:, 0].shape
    values = np.full(outbreak.duration, -np.inf)
    alarms = np.zeros(outbreak.duration, bool)
    truth = np.zeros(shape, bool)
    detected = np.zeros((outbreak.duration, shape[1]), bool)
    truth[:, outbreak.areas] = outbreak.rates.any(axis=1, keepdims=True)
    for day, step in enumerate(outbreak.steps):
        verdict = watcher.verdicts[step]
        before = untouched.verdicts[step]
        wanted = truth & ~in_alarm(before, step, shape)
        hits = [episode for episode in verdict.in_alarm(step) if (episode.cells(shape[1]) & wanted).any()]
        strength = max([_strength_in(verdict, wanted), *(_strength(episode.chance) for episode in hits)])
        # A signal that the untouched data have too counts as no false alarm, so it can be no detection either.
        already = _strength_in(before, wanted)
        if hits or (already < _strength(1 / watcher.settings.alarm_every) and strength > already + _BY_CHANCE):
            values[day] = strength
            alarms[day] = bool(hits)
        for cluster in hits or sorted(watcher.tops[step], key=lambda candidate: -candidate.value)[:1]:
            detected[day, cluster.areas] = True
    return Measured(values, alarms, metrics.accuracy(detected, truth.sum(axis=0) > 0, setup.weights).astype(np.float32))


def papers_quiet(setup: Setup, settings: Settings, work: Work) -> UntouchedRun:
    seen = with_forecast(setup.data, settings)
    steps = np.flatnonzero(setup.usable)
    return UntouchedRun(top_scores(seen, settings, range(steps[0], steps[-1] + 1), work)[steps - steps[0]], None)


def papers(setup: Setup, job: tuple[Sequence[Settings], Sequence[Outbreak]], work: Work) -> list[Measured]:
    """Any cluster counts, wherever it is, and baselines are worked out afresh on the injected counts."""
    candidates, outbreaks = job
    data = setup.data
    duration = outbreaks[0].duration
    truth = np.zeros((len(outbreaks), len(data.areas)), bool)
    for row, outbreak in zip(truth, outbreaks, strict=True):
        row[outbreak.areas] = True
    shared: dict[Settings, list[Cells]] = {}
    measured = []
    for settings in candidates:
        detector = detector_for(data, settings)
        key = shaping_the_cells(settings)
        if key not in shared:
            branches = zip(outbreaks, injected(data, key, outbreaks, work), strict=True)
            shared[key] = [detector.cells(forecaster.data, outbreak.steps) for outbreak, forecaster in branches]
        together = max(detector.lanes // duration, 1)
        groups = (shared[key][first : first + together] for first in range(0, len(outbreaks), together))
        tops = [detector.find(Cells.side_by_side(group), 1, work)[0] for group in groups]
        members = np.concatenate([top.members for top in tops])
        accuracy = metrics.accuracy(members, truth.repeat(duration, axis=0), setup.weights)
        values = np.concatenate([top.value for top in tops]).reshape(-1, duration)
        measured.append(Measured(values, None, accuracy.reshape(*values.shape, -1).astype(np.float32)))
    return measured


def average_posterior(data: Dataset, settings: Settings, outbreaks: Sequence[Outbreak], work: Work) -> Floats | None:
    """The mean probability map half-way through some outbreaks. None where there are no expected counts."""
    data = data.by_report_date()
    outbreaks = sorted(outbreaks, key=lambda outbreak: outbreak.start)
    maps: list[Floats] = []
    for outbreak, forecaster in zip(outbreaks, injected(data, settings, outbreaks, work.quiet()), strict=True):
        work.report("Averaging the probability maps", len(maps), len(outbreaks))
        posterior = posterior_of(forecaster, settings, outbreak.steps[(outbreak.duration - 1) // 2], work.quiet())
        if posterior is None:
            return None
        maps.append(posterior.values())
    return np.mean(maps, axis=0)


# Released names, kept for programs that use them.
Quiet = UntouchedRun
