"""The alarm rule: which of a date's clusters are in alarm, and to which episodes they belong.

The rule takes the dates in order. On each, `Watcher._next` does the following.

1. Carry over the episodes of the step before, and end any that a person has accepted as the new normal
   (`Watcher._carried_over`).
2. Set the thresholds (reference.py). The best score of a quiet step is taken to follow a Gumbel curve, which is fitted
   to the best scores of earlier steps (thresholds.py). The threshold is the score that the curve gives once in
   `alarm_every` steps, with those false alarms shared among the searches.
3. Rank the clusters of each search against its curve (`Watcher._ranked_scans` and `Watcher._screened`). The searches
   are the scan of each family of streams (scans.py), and the standing screen of each stream, which looks for slow and
   rare outbreaks (expecting/screen.py). A cluster that may not alarm, as with too few cases, is given no strength
   (eligibility.py).
4. Add this step's best scores to the history, for later thresholds (`Watcher._add_to_reference`). The scan's leave out
   the clusters in open episodes, so that an outbreak does not raise its own threshold.
5. Keep the signals: the clusters that are over their threshold (signals.py).
6. Update the episodes (following.py). The part of a signal that lies in no episode opens or extends one, if it is over
   the threshold by itself. An episode is in alarm while it has a signal or its areas are still raised (regions.py),
   and it ends after a period out of alarm. A sharp surge inside an older episode opens a new one.

A cluster's *score* is its log likelihood ratio. Its *value* is that less any penalty, and its *strength* is the value
on the scale of its curve. Its *chance* is how often a quiet step gives as much, over its search's share of the false
alarms, so it is over the threshold at a chance of 1 / `alarm_every` or less.

The outcome is a `Verdict`. listing.py then labels the date's clusters with it, and alarms.py puts it in the `Result`.
The rule changes neither the expected counts nor the clusters. Its constants are in settings/rule.py, and
docs/methods/alarms.md describes it for users.
"""

import copy
import datetime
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
from .eligibility import value_for_alarms
from .episodes import EpisodeState, described
from .following import EpisodeTracker
from .group_screen import GroupZones, zones_with_groups
from .reference import Reference, Thresholds
from .regions import RegionTests
from .scans import best_on_each_date, dates_in_a_batch, is_cut_short, search_further, simulated_tops
from .signals import Signal, allowing_for_recording, screen_signals, with_best_group
from .thresholds import Tail, is_over_threshold

# Further clusters are sought for this many steps at once, down to the first step's thresholds, which change slowly.
_STEPS_SEARCHED_FURTHER = 14
_BATCHES_AHEAD = 4  # few, so that a cancelled run loses little and others get their turn
_BYTES_PER_SEARCH_STEP = 1000  # a rough figure, for the memory budget


@dataclass(frozen=True, eq=False)
class Verdict:
    """What was known at the end of one step."""

    thresholds: Thresholds | None = None  # the latest, which are an earlier step's if this one was not judged
    is_judged: bool = False  # false where the step could not be scanned
    episodes: tuple[EpisodeState, ...] = ()  # those open, or ending on this step
    past: tuple[EpisodeState, ...] = ()  # those that ended before, with their cases still in some window
    claims: tuple[tuple[Signal, str], ...] = ()  # the signals, each with its episode's id
    leading: tuple[Signal, ...] = ()  # each search's best outside the earlier episodes, over its threshold or not

    @property
    def basis(self) -> str:
        """What the thresholds rest on: "history", "simulation" or "none"."""
        if self.thresholds and self.is_judged:
            return self.thresholds.basis
        return "none"

    @property
    def tails(self) -> tuple[Tail, ...]:
        """The scan's curve for each family of streams. There are none if the step was not judged."""
        if self.thresholds and self.is_judged:
            return self.thresholds.scan
        return ()

    def open(self) -> list[EpisodeState]:
        return [episode for episode in self.episodes if not episode.ended]

    def in_alarm(self, step: int) -> list[EpisodeState]:
        return [episode for episode in self.episodes if episode.last_alarm == step]


class _Screened(NamedTuple):
    """One step of the screen, by stream. It does not depend on the scan's method or neighbourhood."""

    ranked: list[list[Signal]]  # the zones, the most unusual first
    scores: list[float]  # the top scores, for the reference
    reported: Mask  # whether any area has both a count and an expected count


def has_screen(settings: Settings) -> bool:
    """Whether the standing screen runs. It only looks for rises, and only under the default score."""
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
        # A Bayesian method's score is log odds, which hold the prior and an average over the areas. Taking off this
        # offset leaves the logarithm of a sum over the areas, which behaves like any other method's top score.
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
        return _BYTES_PER_SEARCH_STEP * (1 + len(self._reference.searches)) * self.data.timeline.length

    def run_to(self, step: int, work: Work) -> Verdict:
        """Judge every step up to this one, and return its verdict."""
        self.forecaster.run_to(step, work)
        while len(self.verdicts) <= step:
            work.report("Going through the dates", len(self.verdicts), step + 1)
            with self._lock:
                if len(self.verdicts) > step:  # another thread has got there first
                    break
                if len(self.tops) == len(self.verdicts):
                    self._scan_ahead(step, work)
                self.verdicts.append(self._next(work))
        return self.verdicts[step]

    def _next(self, work: Work) -> Verdict:
        """Judge the next step. The numbers are those of the rule at the top of this file."""
        step = len(self.verdicts)

        # 1. Carry over the episodes.
        before = self._carried_over(step)
        open_episodes = before.open()

        # 2. Set the thresholds.
        self._reference.begin(step, self.forecaster)
        if not self.tops[step]:  # the step could not be scanned
            return before
        thresholds = self._reference.thresholds(step, before.thresholds, lambda: self._simulated_tops(step, work))

        # 3. Rank each search's clusters.
        scans = self._ranked_scans(thresholds.scan, step, work)
        screen = self._screened(step)
        searches = (*scans, *screen.ranked)
        leading = tuple(_best_outside(ranked, open_episodes) for ranked in searches if ranked)

        # 4. Add the best scores to the history.
        self._add_to_reference(step, scans, screen, thresholds.simulation.ceilings, open_episodes)

        # 5. Keep the signals.
        alarm_every = self.settings.alarm_every
        signals = [signal for ranked in searches for signal in ranked if is_over_threshold(signal.chance, alarm_every)]

        # 6. Update the episodes.
        episodes, claims = self._updated_episodes(step, before, signals)
        return Verdict(thresholds, is_judged=True, episodes=episodes, past=before.past, claims=claims, leading=leading)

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
        latest = {}
        for step, verdict in enumerate(self.verdicts[: last + 1]):
            for episode in verdict.episodes:
                latest[episode.id] = (step, episode)
        return [described(episode, self.forecaster, step) for step, episode in latest.values()]

    def open_episodes(self, step: int) -> list[Episode]:
        return [described(episode, self.forecaster, step) for episode in self.verdicts[step].open()]

    def first_alarms(self, step: int, streams: Mask) -> dict[int, datetime.date]:
        """For each area of the episodes that are open in some streams, the date on which it was first in alarm."""
        open_now = {episode.id: episode for episode in self.verdicts[step].open() if episode.streams @ streams}
        earliest = min((episode.first_alarm for episode in open_now.values()), default=step)
        dates: dict[int, datetime.date] = {}
        for earlier in range(earliest, step + 1):
            for episode in self.verdicts[earlier].in_alarm(earlier):
                if episode.id in open_now:
                    in_alarm = dict.fromkeys(episode.areas.tolist(), self.data.timeline.dates[earlier])
                    dates = in_alarm | dates  # an area keeps its first date
        return dates

    def earlier(self, family: int, step: int) -> Floats:
        """The reference scores before a step, newest first, with NaN for the steps that are left out."""
        return self._reference.scores[family, self._reference.steps_before(step)][::-1] + self._offset

    def threshold(self, step: int) -> float:
        """The lowest of the scan's thresholds on a step; NaN where it has none."""
        rate = 1 / max(self.settings.alarm_every, 1)
        by_family = [tail.score_at(rate) for tail in self.verdicts[step].tails]
        return min(by_family, default=np.nan) + self._offset

    def signal_of(self, candidate: Candidate, tail: Tail) -> Signal:
        """One of the scan's clusters, set against its family's tail."""
        strength = value_for_alarms(candidate, self.settings) - self._offset
        return Signal(candidate, "scan", strength, tail, self.settings.min_cases)

    def _scan_ahead(self, last: int, work: Work) -> None:
        """Find each family's best cluster on the next few batches of dates."""
        first = len(self.tops)
        if not self.searching or first < self.forecaster.first_evaluated:
            self.tops.append(())
        else:
            steps = range(first, min(first + _BATCHES_AHEAD * self.detector.samples, last + 1))
            self.tops += best_on_each_date(self.data, self.detector, steps, work.quiet())

    def _carried_over(self, step: int) -> Verdict:
        """What a step starts from: the last thresholds, the open episodes, and the ended ones still in some window."""
        if step == 0:
            return Verdict()
        previous = self.verdicts[-1]
        longest_window = max(int(self.forecaster.lengths[-1]), self.settings.w_max)
        past = tuple(
            episode
            for episode in (*previous.past, *previous.episodes)
            if episode.ended and step - episode.last_alarm < longest_window
        )
        episodes = previous.open()
        streams, _, areas = self.data.counts.shape
        for acceptance in self.forecaster.named_normal.get(step, ()):
            accepted = acceptance.cells((streams, areas))
            for place, episode in enumerate(episodes):
                if (episode.cells(areas) & accepted).any():
                    episodes[place] = replace(episode, ended=True, accepted=True)
        return Verdict(previous.thresholds, episodes=tuple(episodes), past=past)

    def _simulated_tops(self, step: int, work: Work) -> Floats:
        """The top scores of replicates with no outbreak, [family, replicate]."""
        return simulated_tops(self.data, self.settings, step, work) - self._offset

    def _ranked_scans(self, tails: tuple[Tail, ...], step: int, work: Work) -> list[list[Signal]]:
        """Each family's clusters in order, up to and including the first that is under the threshold."""
        thresholds = [tail.score_at(1 / self.settings.alarm_every) + self._offset for tail in tails]
        if any(map(is_cut_short, self._ranked_on(step), thresholds)):
            self._search_further(step, thresholds, work)
        scans = []
        for candidates, tail, threshold in zip(self._ranked.pop(step), tails, thresholds, strict=True):
            ranked = []
            for candidate in candidates:
                ranked.append(self.signal_of(candidate, tail))
                if candidate.value < threshold:
                    break
            scans.append(self._among_groups(ranked, step))
        return scans

    def _search_further(self, step: int, thresholds: list[float], work: Work) -> None:
        """Find the clusters after the best, on this step and on the next few that have been scanned."""
        steps = min(_STEPS_SEARCHED_FURTHER, 2 * dates_in_a_batch(self.data, self.detector), self.detector.samples)
        ranked = {}
        for later in range(step, min(step + steps, len(self.tops))):
            if not self.tops[later]:
                break
            ranked[later] = self._ranked_on(later)
        search_further(self.data, self.detector, ranked, thresholds, work)

    def _ranked_on(self, step: int) -> list[list[Candidate]]:
        """Each family's clusters, as far as they have been found."""
        if step not in self._ranked:
            self._ranked[step] = [[top] for top in self.tops[step]]
        return self._ranked[step]

    def _screened(self, step: int) -> _Screened:
        """The screen's zones on a step, ranked against its own curves."""
        cache = self.forecaster.shared(self._screen_key)
        if step in cache:
            return cache[step]
        tails = self._reference.screen_tails(step) if self._has_screen else []
        zones, groups = self._zones(step)
        previous_top = self._zones(max(step - 1, 0)).zones.top
        by_stream = screen_signals(zones, tails, self.settings, groups)
        ranked = [self._among_groups(signals, step) for signals in by_stream]
        # A zone stays in its window for weeks, and can open an episode only on a step when its score rises.
        scores = np.where(zones.top > previous_top, zones.top, -np.inf).tolist()
        is_counted = (self.data.counts[:, step] >= 0) & (self.forecaster.expected[:, step] > 0)
        cache[step] = _Screened(ranked, scores, reported=is_counted.sum(axis=1) > 0)
        return cache[step]

    def _zones(self, step: int) -> GroupZones:
        if self.groups and self._has_screen:
            return zones_with_groups(self.forecaster, self.groups, step)
        return GroupZones(self.forecaster.zones[step], [])

    def _among_groups(self, ranked: list[Signal], step: int) -> list[Signal]:
        """One search's clusters, each with the group of people that suits it best, and still in order."""
        if self.groups is None or not ranked:
            return ranked
        regions = RegionTests.of(self.forecaster, step)
        adjusted = []
        for signal in ranked:
            signal = allowing_for_recording(signal, regions)
            if signal.found_by == "screen" and is_over_threshold(signal.chance, self.settings.alarm_every):
                signal = with_best_group(signal, regions, self.groups)
            adjusted.append(signal)
        return sorted(adjusted, key=lambda signal: signal.chance)

    def _add_to_reference(
        self,
        step: int,
        scans: list[list[Signal]],
        screen: _Screened,
        ceilings: tuple[Tail, ...],
        open_episodes: list[EpisodeState],
    ) -> None:
        """Record one score for each search. The screen's depend on neither the episodes nor the scan."""
        if self.excluded[step]:
            return
        scores = []
        for ranked, ceiling in zip(scans, ceilings, strict=True):
            quiet = _best_quiet(ranked, ceiling, open_episodes, self.settings.alarm_every)
            # A search that ran out of budget counts as the most that it could have found.
            upper_bound = quiet.candidate.ceiling - self._offset
            scores.append(max(quiet.strength, upper_bound))
        scores += screen.scores
        is_reported = self._reference.searches @ screen.reported
        self._reference.scores[:, step] = np.where(is_reported, scores, np.nan)

    def _updated_episodes(
        self, step: int, before: Verdict, signals: list[Signal]
    ) -> tuple[tuple[EpisodeState, ...], tuple[tuple[Signal, str], ...]]:
        """The episodes after this step's signals, and each signal with the id of its episode."""
        if not signals and not before.open():
            return before.episodes, ()
        regions = RegionTests.of(self.forecaster, step)
        tracker = EpisodeTracker([*before.past, *before.episodes], regions, self.settings, self.groups)
        tracker.follow(signals)
        past_and_current = tuple(tracker.episodes.values())
        return past_and_current[len(before.past) :], tuple(tracker.claims)


def _best_outside(ranked: list[Signal], episodes: list[EpisodeState]) -> Signal:
    """The best of a search's clusters that touches none of the episodes; failing that, its last."""
    for signal in ranked[:-1]:
        candidate = signal.candidate
        if not any(episode.touches(candidate.streams, candidate.areas) for episode in episodes):
            return signal
    return ranked[-1]


def _best_quiet(ranked: list[Signal], ceiling: Tail, episodes: list[EpisodeState], alarm_every: int) -> Signal:
    """The best cluster that may be mere noise: it is in no episode, and under the highest threshold there can be."""
    highest_threshold = ceiling.score_at(1 / alarm_every)
    under_ceiling = [signal for signal in ranked if signal.strength < highest_threshold]
    return _best_outside(under_ceiling or ranked, episodes)


def excluded_steps(data: Dataset, settings: Settings) -> Mask:
    """The steps that the user has left out of the history of scores."""
    excluded = np.zeros(data.timeline.length, bool)
    for dates in settings.exclude:
        first, last = data.timeline.positions(np.array(dates.split(".."), "datetime64[D]"))
        excluded[max(first, 0) : last + 1] = True
    return excluded
