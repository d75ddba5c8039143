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
from ..settings import METHODS, Settings, applies, only
from ..watching.analysis import watcher_for
from ..watching.belief import posterior_of
from ..watching.watcher import Verdict, Watcher
from . import metrics
from .outbreaks import Outbreak, top_scores

_BY_CHANCE = 0.1  # a cluster no stronger than this over the untouched data's is not the outbreak's doing
_RUN = 2  # steps on either side that belong to the same false alarm


@dataclass(frozen=True)
class Setup:
    data: Dataset
    weights: Floats  # each area's usual count
    usable: Mask  # the steps on which false alarms are counted


class Measured(NamedTuple):
    """Arrays are [outbreak, step]."""

    values: Floats  # how strongly the outbreak shows, to set against `Quiet.values`
    alarms: Mask | None  # whether the live rule has it in alarm
    accuracy: Floats  # with a last axis of measures


class Quiet(NamedTuple):
    """The untouched data, over the usable steps."""

    values: Floats  # how strong a false alarm each would start
    episodes: int | None


def injected(data: Dataset, settings: Settings, outbreaks: Sequence[Outbreak], work: Work) -> Iterator[Watcher]:
    """For each outbreak, in order of start, a pass that is about to meet it. Each is spoilt by the next."""
    trunk, counts = Watcher(data, settings), data.counts.copy()
    for outbreak in outbreaks:
        if outbreak.start:
            trunk.run_to(outbreak.start - 1, work)
        outbreak.add_to(counts)
        yield trunk.branch(counts)
        steps = slice(outbreak.start, outbreak.steps.stop)
        counts[:, steps] = data.counts[:, steps]


def in_alarm(verdict: Verdict, step: int, shape: tuple[int, ...]) -> Mask:
    """[stream, area]."""
    return Verdict(episodes=tuple(own for own in verdict.episodes if own.last_alarm == step)).taken(shape)


def _strength(chance: float) -> float:
    return -np.log(max(chance, 1e-300))


def _showing(verdict: Verdict, wanted: Mask) -> float:
    """The strength of the best of the streams' top clusters that holds one of these [stream, area] cells."""
    if verdict.finds is None:
        return -np.inf
    overlaps = ((verdict.finds.streams @ wanted) & verdict.finds.members).sum(axis=1)
    return max(
        (_strength(own) for own, shared in zip(verdict.chances, overlaps, strict=False) if shared), default=-np.inf
    )


def live_quiet(setup: Setup, settings: Settings, work: Work) -> Quiet:
    watcher = watcher_for(setup.data, settings)
    watcher.run_to(setup.data.timeline.length - 1, work)
    opened = np.array(
        [[own.first_alarm for own in own.episodes].count(step) for step, own in enumerate(watcher.verdicts)]
    )
    values = np.array([_strength(min(verdict.chances, default=1)) for verdict in watcher.verdicts])
    around = np.lib.stride_tricks.sliding_window_view(np.pad(values, _RUN), 2 * _RUN + 1).max(axis=1)
    joined = (values >= _strength(1 / settings.alarm_every)) & (opened == 0)  # no new episode, so no new false alarm
    values[((values < around) & (opened == 0)) | joined] = -np.inf
    return Quiet(values[setup.usable], int(opened[setup.usable].sum()))


def live(setup: Setup, job: tuple[Sequence[Settings], Sequence[Outbreak]], work: Work) -> list[Measured]:
    """Only what the outbreak causes counts: an alarm on its own areas and streams that the untouched data lack."""
    (settings,), outbreaks = job
    data, shape = setup.data, setup.data.counts[:, 0].shape
    untouched = watcher_for(data, settings)
    values = np.full((len(outbreaks), outbreaks[0].duration), -np.inf)
    alarms, accuracy = np.zeros(values.shape, bool), []
    for row, (outbreak, watcher) in enumerate(zip(outbreaks, injected(data, settings, outbreaks, work), strict=True)):
        truth, found = np.zeros(shape, bool), np.zeros((outbreak.duration, shape[1]), bool)
        truth[:, outbreak.areas] = outbreak.rates.any(axis=1, keepdims=True)
        for day, step in enumerate(outbreak.steps):
            verdict, before = watcher.run_to(step, work), untouched.run_to(step, work)
            wanted = truth & ~in_alarm(before, step, shape)
            hits = [own for own in verdict.episodes if own.last_alarm == step and (own.cells(shape[1]) & wanted).any()]
            strength = max([_showing(verdict, wanted), *(_strength(own.chance) for own in hits)])
            if hits or strength > _showing(before, wanted) + _BY_CHANCE:
                values[row, day], alarms[row, day] = strength, bool(hits)
            if hits:
                found[day] = np.any([own.cells(shape[1]) for own in hits], axis=(0, 1))
            elif verdict.finds is not None:
                found[day] = verdict.finds.members[verdict.finds.value.argmax()]
        accuracy.append(metrics.accuracy(found, truth.sum(axis=0) > 0, setup.weights))
    return [Measured(values, alarms, np.array(accuracy, np.float32))]


def _unwatched(settings: Settings) -> Settings:
    """Those that shape the cells: the search has no say in them."""
    searching = set(METHODS[settings.method].uses) if "score" in applies(settings) else {"k", "r", "hops", "p"}
    kept = only(settings, (applies(settings) | {"score", "baseline", "history", "guard"}) - searching)
    return kept.replace(alarm_every=0, k=1, method="circles" if "score" in applies(settings) else "fss")


def papers_quiet(setup: Setup, settings: Settings, work: Work) -> Quiet:
    watcher, steps = watcher_for(setup.data, _unwatched(settings)), np.flatnonzero(setup.usable)
    watcher.run_to(steps[-1], work)
    return Quiet(top_scores(watcher.data, settings, range(steps[0], steps[-1] + 1), work)[steps - steps[0]], None)


def papers(setup: Setup, job: tuple[Sequence[Settings], Sequence[Outbreak]], work: Work) -> list[Measured]:
    """Any cluster counts, wherever it is, and baselines are worked out afresh on the injected counts."""
    candidates, outbreaks = job
    data, duration = setup.data, outbreaks[0].duration
    truth = np.zeros((len(outbreaks), len(data.areas)), bool)
    for row, outbreak in zip(truth, outbreaks, strict=True):
        row[outbreak.areas] = True
    shared: dict[Settings, list[Cells]] = {}
    measured = []
    for settings in candidates:
        detector, key = detector_for(data, settings), _unwatched(settings)
        if key not in shared:
            shared[key] = []
            for outbreak, watcher in zip(outbreaks, injected(data, key, outbreaks, work), strict=True):
                watcher.run_to(outbreak.steps[-1], work)
                shared[key].append(detector.cells(watcher.data, outbreak.steps))
        together = max(detector.lanes // duration, 1)
        groups = (shared[key][first : first + together] for first in range(0, len(outbreaks), together))
        finds = [detector.find(Cells.side_by_side(group), 1, work)[0] for group in groups]
        members = np.concatenate([found.members for found in finds])
        accuracy = metrics.accuracy(members, truth.repeat(duration, axis=0), setup.weights)
        values = np.concatenate([found.value for found in finds]).reshape(-1, duration)
        measured.append(Measured(values, None, accuracy.reshape(*values.shape, -1).astype(np.float32)))
    return measured


def average_posterior(data: Dataset, settings: Settings, outbreaks: Sequence[Outbreak], work: Work) -> Floats | None:
    """The mean probability map half-way through some outbreaks. None where there are no expected counts."""
    outbreaks = sorted(outbreaks, key=lambda own: own.start)
    maps: list[Floats] = []
    for outbreak, watcher in zip(outbreaks, injected(data, settings, outbreaks, work.quiet()), strict=True):
        work.report("Averaging the probability maps", len(maps), len(outbreaks))
        posterior = posterior_of(watcher, settings, outbreak.steps[(outbreak.duration - 1) // 2], work.quiet())
        if posterior is None:
            return None
        maps.append(posterior.values())
    return np.mean(maps, axis=0)
