"""The verdict: each date's scan and screen set against their history, and followed as episodes.

It labels what the first two stages found, and changes neither.
"""

import copy
import datetime
import itertools
import math
import threading
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Mask
from ..base.work import Work
from ..data.dataset import Dataset
from ..detecting.among_groups import GroupDetector
from ..detecting.detector import Candidate
from ..detecting.methods import detector_for
from ..detecting.result import Episode
from ..expecting.forecasting import Forecaster, State
from ..expecting.sharing import forecaster_for
from ..settings import Settings, Stage, applies, names_in
from .episodes import EpisodeState, described
from .following import EpisodeTracker
from .group_screen import GroupZones, zones_with_groups
from .reference import Reference, Thresholds
from .regions import RegionTests
from .scans import best_on_each_date, dates_in_a_batch, eligible, is_cut_short, search_further, simulated_tops
from .signals import Signal, allowing_for_recording, screen_signals, with_best_group
from .thresholds import Tail

_STEPS_SEARCHED_FURTHER = 14  # at once, by the first one's thresholds, which change little in that time
_BATCHES_AHEAD = 4  # few, so that a cancelled run loses little and others get their turn


@dataclass(frozen=True, eq=False)
class Verdict:
    """What was known at the end of one step."""

    thresholds: Thresholds | None = None  # the latest
    is_judged: bool = False
    episodes: tuple[EpisodeState, ...] = ()  # those open, or ending on this step
    past: tuple[EpisodeState, ...] = ()  # those that ended before, with their cases still in some window
    claims: tuple[tuple[Signal, str], ...] = ()  # the signals, each with its episode's id
    leading: tuple[Signal, ...] = ()  # each search's best outside the earlier episodes, over its threshold or not

    @property
    def basis(self) -> str:
        return self.thresholds.basis if self.thresholds and self.is_judged else "none"

    @property
    def tails(self) -> tuple[Tail, ...]:
        """The scan's, for each family of streams."""
        return self.thresholds.scan if self.thresholds and self.is_judged else ()

    def open(self) -> list[EpisodeState]:
        return [episode for episode in self.episodes if not episode.ended]

    def in_alarm(self, step: int) -> list[EpisodeState]:
        return [episode for episode in self.episodes if episode.last_alarm == step]


class _Screened(NamedTuple):
    """One step of the screen, by stream. It does not depend on the scan's method or neighbourhood."""

    signals: list[list[Signal]]
    scores: list[float]  # for the reference
    reported: Mask


def has_screen(settings: Settings) -> bool:
    """The screen looks for rises, under the default score."""
    return settings.screen and "screen" in applies(settings) and settings.direction != "low"


class Watcher:
    """The pass through the dates. It runs only as far as it is asked to, and can go on after being cancelled."""

    def __init__(self, data: Dataset, settings: Settings) -> None:
        """`settings` must be resolved."""
        self.settings = settings
        self.detector = detector_for(data, settings)
        self.groups = self.detector.groups if isinstance(self.detector, GroupDetector) else None
        self.forecaster = forecaster_for(data, settings)
        self.searching = bool(settings.alarm_every and data.timeline.step)
        self.excluded = excluded_steps(data, settings)
        self.tops: list[tuple[Candidate, ...]] = []  # by step, each family's best
        self.verdicts: list[Verdict] = []
        self._has_screen = has_screen(settings)
        self._reference = Reference(self.forecaster, settings, self.detector.families, self._has_screen, self.groups)
        # A Bayes factor is an average over the areas. Their sum is like a top score: at most steps, above 0.
        self._offset = 0.0
        if settings.is_bayesian:
            self._offset = math.log(settings.prior / (1 - settings.prior) / len(data.areas))
        # The screen does not depend on the search, so all passes with the same verdict's settings share it.
        self._screen_key: tuple[Any, ...] = (
            *(getattr(settings, name) for name in names_in(Stage.VERDICT)),
            self._has_screen,
            self.groups and self.groups.is_enumerated,
        )
        self._ranked: dict[int, list[list[Candidate]]] = {}  # for the next steps, each family's clusters so far
        self._lock = threading.Lock()

    @property
    def data(self) -> Dataset:
        """The counts as they are scanned, with their forecast."""
        return self.forecaster.data

    @property
    def nbytes(self) -> int:
        return 1000 * (1 + len(self._reference.searches)) * self.data.timeline.length

    def run_to(self, step: int, work: Work) -> Verdict:
        self.forecaster.run_to(step, work)
        while len(self.verdicts) <= step:
            work.report("Going through the dates", len(self.verdicts), step + 1)
            with self._lock:
                if len(self.tops) == len(self.verdicts) <= step:
                    self._scan_ahead(step, work)
                if len(self.verdicts) <= step:
                    self.verdicts.append(self._next(work))
        return self.verdicts[step]

    def branch(self, forecaster: Forecaster, step: int) -> "Watcher":
        """A copy that goes on from a step which this one has reached, with a forecast of other counts."""
        other = copy.copy(self)
        other.forecaster = forecaster
        other.tops = self.tops[:step]
        other.verdicts = self.verdicts[:step]
        other._ranked = {}
        other._reference = copy.copy(self._reference)
        other._lock = threading.Lock()
        return other

    def state(self) -> State:
        """What has been worked out so far."""
        with self._lock:
            done = len(self.verdicts)
            by_step = {"scores": self._reference.scores[:, :done], "volumes": self._reference.volumes[:, :done]}
            return State(by_step, {"tops": self.tops[:done], "verdicts": list(self.verdicts)})

    def resume(self, state: State) -> None:
        """Go on from the state of a pass whose counts were the same so far. Does nothing once it has started."""
        with self._lock:
            if not self.tops:
                self.tops = state.rest["tops"]
                self.verdicts = state.rest["verdicts"]
                self._reference.scores[:, : len(self.verdicts)] = state.by_step["scores"]
                self._reference.volumes[:, : len(self.verdicts)] = state.by_step["volumes"]

    def episodes(self, last: int) -> list[Episode]:
        """All the episodes up to a step, each as it last stood."""
        verdicts = enumerate(self.verdicts[: last + 1])
        latest = {episode.id: (step, episode) for step, verdict in verdicts for episode in verdict.episodes}
        return [described(episode, self.forecaster, step) for step, episode in latest.values()]

    def open_episodes(self, step: int) -> list[Episode]:
        return [described(episode, self.forecaster, step) for episode in self.verdicts[step].open()]

    def first_alarms(self, step: int, streams: Mask) -> dict[int, datetime.date]:
        """For each area of the episodes that are open in some streams, the date on which it was first in alarm."""
        open_now = {episode.id: episode for episode in self.verdicts[step].open() if episode.streams @ streams}
        dates: dict[int, datetime.date] = {}
        for earlier in range(min((episode.first_alarm for episode in open_now.values()), default=step), step + 1):
            for episode in self.verdicts[earlier].in_alarm(earlier):
                if episode.id in open_now:
                    dates = dict.fromkeys(episode.areas.tolist(), self.data.timeline.dates[earlier]) | dates
        return dates

    def earlier(self, family: int, step: int) -> Floats:
        """The reference scores before a step, newest first, with NaN for the steps that are left out."""
        return self._reference.scores[family, self._reference.steps_before(step)][::-1] + self._offset

    def threshold(self, step: int) -> float:
        """The lowest of the scan's thresholds on a step; NaN where it has none."""
        rate = 1 / max(self.settings.alarm_every, 1)
        return min((tail.score_at(rate) for tail in self.verdicts[step].tails), default=np.nan) + self._offset

    def signal_of(self, candidate: Candidate, tail: Tail) -> Signal:
        """One of the scan's clusters, set against its family's tail."""
        return Signal(
            candidate, "scan", eligible(candidate, self.settings) - self._offset, tail, self.settings.min_cases
        )

    def _scan_ahead(self, last: int, work: Work) -> None:
        first = len(self.tops)
        if not self.searching or first < self.forecaster.first_evaluated:
            self.tops.append(())
        else:
            steps = range(first, min(first + _BATCHES_AHEAD * self.detector.samples, last + 1))
            self.tops += best_on_each_date(self.data, self.detector, steps, work.quiet())

    def _next(self, work: Work) -> Verdict:
        step = len(self.verdicts)
        every = self.settings.alarm_every
        before = self._carried_over(self.verdicts[-1] if step else Verdict(), step)
        self._reference.begin(step, self.forecaster)
        if not self.tops[step]:
            return before
        thresholds = self._reference.thresholds(
            step, before.thresholds, lambda: simulated_tops(self.data, self.settings, step, work) - self._offset
        )
        scans = self._scan_signals(thresholds.scan, step, work)
        screen = self._screened(step)
        searches = (*scans, *screen.signals)
        earlier = before.open()
        leading = tuple(_outside(signals, earlier) for signals in searches if signals)
        ceilings = thresholds.simulation.ceilings
        quiet = [_quiet(signals, ceiling, earlier, every) for signals, ceiling in zip(scans, ceilings, strict=True)]
        self._add_to_reference(quiet, screen, step)
        signals = [signal for search in searches for signal in search if signal.chance * every <= 1]
        if not signals and not earlier:
            return Verdict(thresholds, True, before.episodes, before.past, (), leading)
        tracker = EpisodeTracker(
            [*before.past, *before.episodes], RegionTests.of(self.forecaster, step), self.settings, self.groups
        )
        tracker.follow(signals)
        episodes = tuple(tracker.episodes.values())[len(before.past) :]
        return Verdict(thresholds, True, episodes, before.past, tuple(tracker.claims), leading)

    def _screened(self, step: int) -> _Screened:
        known = self.forecaster.shared(self._screen_key)
        if step not in known:
            tails = self._reference.screen_tails(step) if self._has_screen else []
            zones, groups = self._zones(step)
            top = zones.top
            before = self._zones(max(step - 1, 0)).zones.top
            signals = screen_signals(zones, tails, self.settings, groups)
            # A zone stays in its window for weeks, and can open an episode only on a step when its score rises.
            scores = np.where(top > before, top, -np.inf).tolist()
            reported = ((self.data.counts[:, step] >= 0) & (self.forecaster.expected[:, step] > 0)).sum(axis=1) > 0
            known[step] = _Screened([self._among_groups(ranked, step) for ranked in signals], scores, reported)
        return known[step]

    def _zones(self, step: int) -> GroupZones:
        if self.groups and self._has_screen:
            return zones_with_groups(self.forecaster, self.groups, step)
        return GroupZones(self.forecaster.zones[step], [])

    def _among_groups(self, signals: list[Signal], step: int) -> list[Signal]:
        """One search's signals, each with the group that suits it best, and still in order."""
        if self.groups is None or not signals:
            return signals
        regions = RegionTests.of(self.forecaster, step)
        signals = [allowing_for_recording(signal, regions) for signal in signals]
        signals = [
            with_best_group(signal, regions, self.groups)
            if signal.found_by == "screen" and signal.chance * self.settings.alarm_every <= 1
            else signal
            for signal in signals
        ]
        return sorted(signals, key=lambda signal: signal.chance)

    def _carried_over(self, verdict: Verdict, step: int) -> Verdict:
        """The last step's episodes, with those that are accepted as normal from this step on ended."""
        longest = max(int(self.forecaster.lengths[-1]), self.settings.w_max)
        past = (
            episode
            for episode in (*verdict.past, *verdict.episodes)
            if episode.ended and step - episode.last_alarm < longest
        )
        episodes = verdict.open()
        shape = self.data.counts.shape[::2]
        for acceptance in self.forecaster.named_normal.get(step, ()):
            named = acceptance.cells(shape)
            episodes = [
                replace(episode, ended=True, accepted=True) if (episode.cells(shape[1]) & named).any() else episode
                for episode in episodes
            ]
        return Verdict(verdict.thresholds, episodes=tuple(episodes), past=tuple(past))

    def _scan_signals(self, tails: tuple[Tail, ...], step: int, work: Work) -> list[list[Signal]]:
        """Each family's clusters in order, up to and with the first that is under the threshold."""
        thresholds = [tail.score_at(1 / self.settings.alarm_every) + self._offset for tail in tails]
        if any(map(is_cut_short, self._ranked_on(step), thresholds)):
            steps = min(_STEPS_SEARCHED_FURTHER, 2 * dates_in_a_batch(self.data, self.detector), self.detector.samples)
            ahead = range(step, min(step + steps, len(self.tops)))
            ranked = {later: self._ranked_on(later) for later in itertools.takewhile(self.tops.__getitem__, ahead)}
            search_further(self.data, self.detector, ranked, thresholds, work)
        searches = []
        for candidates, tail, threshold in zip(self._ranked.pop(step), tails, thresholds, strict=True):
            signals = []
            for candidate in candidates:
                signals.append(self.signal_of(candidate, tail))
                if candidate.value < threshold:
                    break
            searches.append(self._among_groups(signals, step))
        return searches

    def _ranked_on(self, step: int) -> list[list[Candidate]]:
        if step not in self._ranked:
            self._ranked[step] = [[top] for top in self.tops[step]]
        return self._ranked[step]

    def _add_to_reference(self, scans: list[Signal], screen: _Screened, step: int) -> None:
        """A cut-off search counts as its bound. The screen's scores depend on neither the episodes nor the scan."""
        if self.excluded[step]:
            return
        scores = [*(max(signal.strength, signal.candidate.ceiling - self._offset) for signal in scans), *screen.scores]
        self._reference.scores[:, step] = np.where(self._reference.searches @ screen.reported, scores, np.nan)


def _outside(signals: list[Signal], episodes: list[EpisodeState]) -> Signal:
    """The best of a search's clusters that touches no open episode; failing that, its last."""
    for signal in signals[:-1]:
        if not any(episode.touches(signal.candidate.streams, signal.candidate.areas) for episode in episodes):
            return signal
    return signals[-1]


def _quiet(signals: list[Signal], ceiling: Tail, episodes: list[EpisodeState], alarm_every: int) -> Signal:
    """The cluster that stands for a step in the reference. One that even the ceiling would pass is no noise."""
    most = ceiling.score_at(1 / alarm_every)
    return _outside([signal for signal in signals if signal.strength < most] or signals, episodes)


def excluded_steps(data: Dataset, settings: Settings) -> Mask:
    excluded = np.zeros(data.timeline.length, bool)
    for dates in settings.exclude:
        first, last = data.timeline.positions(np.array(dates.split(".."), "datetime64[D]"))
        excluded[max(first, 0) : last + 1] = True
    return excluded
