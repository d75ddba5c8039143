"""One step's signals, turned into episodes.

The signals are taken in turn, the most unusual first, and each is split into its known and its fresh part (signals.py).

- If the fresh part is over the threshold by itself, it is news. It extends an episode beside it, or opens a new one.
- Otherwise the signal confirms the open episode that holds it, unless that episode has faded.

Then each episode that was already open is checked for a surge inside it. If it has had no signal, it stays in alarm
while its areas are raised, and ends after a period out of alarm.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base.arrays import Ints, Mask
from ..data.measures import alike
from ..data.traits import Group
from ..expecting.evidence import Evidence
from ..search.groups import Groups
from ..settings import RULE, Settings
from .episodes import EpisodeState
from .regions import RegionTests, has_subsided
from .signal_scores import scores_by_area
from .signals import Novelty, Signal, novelty
from .thresholds import is_over_threshold


class EpisodeTracker:
    """Takes one step's signals into the episodes.

    `episodes` holds those that were open before the step, and those that ended lately enough to be in a window.
    """

    def __init__(
        self, episodes: Sequence[EpisodeState], regions: RegionTests, settings: Settings, groups: Groups | None = None
    ) -> None:
        self._groups = groups
        self.episodes = {episode.id: episode for episode in episodes}
        self.claims: list[tuple[Signal, str]] = []  # each signal with the open episode that it belongs to
        self._regions = regions
        self._step = regions.step
        self._alarm_every = settings.alarm_every
        self._pool = settings.pool

    def follow(self, signals: Sequence[Signal]) -> None:
        """Update `episodes` and `claims` with the step's signals."""
        already_open = [episode.id for episode in self.episodes.values() if not episode.ended]
        for signal in sorted(signals, key=lambda signal: signal.chance):
            split = novelty(signal, list(self.episodes.values()), self._regions, self._alarm_every)
            if is_over_threshold(split.chance, self._alarm_every):
                self._take_news(signal, split)
            elif split.holder and not split.holder.ended:
                self._confirm(split.holder, signal, split)
        for episode_id in already_open:
            self._check_for_a_surge(self.episodes[episode_id])
            self._keep_or_end(self.episodes[episode_id])

    # A signal that is news

    def _take_news(self, signal: Signal, split: Novelty) -> None:
        """News opens an episode, unless it is an open episode spreading, or one that opens in another stream too."""
        candidate = signal.candidate
        streams = _streams_with_evidence(signal, split)
        areas = split.raised_areas(candidate)
        if not len(areas):
            areas = candidate.areas
        fresh_scores = scores_by_area(*split.fresh, candidate.sign)
        peak = areas[np.argmax(fresh_scores[np.isin(candidate.areas, areas)])]

        if episode := self._episode_to_extend(signal, streams, peak):
            episode = self._regrouped(self._grown(episode, areas))
            episode = episode.in_alarm_on(self._step, signal.chance)
        else:
            areas = np.union1d(areas, self._surroundings(signal, split, areas, peak))
            episode = self._opened(streams, areas, candidate.group, candidate.sign, candidate.window, split.chance)
        self._assign(signal, episode)

    def _episode_to_extend(self, signal: Signal, streams: Mask, peak: int) -> EpisodeState | None:
        """The open episode, if any, that news belongs to. `peak` is the area of the news that scores highest.

        An episode that opened on this step in the same place is returned with the streams of the news added.
        """
        for episode in self.episodes.values():
            if episode.ended or episode.sign != signal.candidate.sign:
                continue
            has_just_opened_here = episode.first_alarm == self._step and peak in episode.areas
            if has_just_opened_here and self._count_alike(episode.streams | streams):
                return replace(episode, streams=episode.streams | streams)
            is_within_reach = (episode.streams & streams).any() and peak in episode.reach
            if is_within_reach and self._can_grow(episode, signal):
                return episode
        return None

    def _count_alike(self, streams: Mask) -> bool:
        """Whether streams count the same thing. An episode adds up its cases, so deaths cannot share one with tests."""
        kinds = alike(self._regions.forecaster.data.streams, self._pool)
        return (kinds @ streams).sum() == 1

    def _surroundings(self, signal: Signal, split: Novelty, areas: Ints, peak: int) -> Ints:
        """The signal's lesser rises beside some areas. They join a new episode even if an older one has them too."""
        candidate = signal.candidate
        scores = scores_by_area(*split.cells, candidate.sign)
        peak_score = scores[candidate.areas == peak]
        is_lesser_rise = (scores > RULE.evidence) & (scores < peak_score)
        return np.intersect1d(candidate.areas[is_lesser_rise], self._with_neighbours(areas))

    def _opened(
        self, streams: Mask, areas: Ints, group: Group, sign: int, window: int, chance: float, earliest_onset: int = 0
    ) -> EpisodeState:
        """A new episode, whose first alarm is on this step."""
        step = self._step
        forecaster = self._regions.forecaster
        for episode in self.episodes.values():  # it cannot have begun while another held its areas
            if episode.ended and (episode.streams & streams).any() and episode.holds(areas).any():
                earliest_onset = max(earliest_onset, episode.last_alarm + 1)
        longest_window = max(window, int(forecaster.lengths[-1]))
        steps_back = max(min(longest_window, step + 1 - earliest_onset), 1)
        onset = self._regions.among(group).onset(streams, areas, sign, steps_back)

        date = forecaster.data.timeline.dates[step]
        opened_today = sum(episode.first_alarm == step for episode in self.episodes.values())
        return EpisodeState(
            id=f"{date}-{opened_today + 1}",
            streams=streams,
            areas=areas,
            reach=self._with_neighbours(areas),
            sign=sign,
            onset=onset,
            first_alarm=step,
            last_alarm=step,
            chance=chance,
            group=group,
        )

    # A signal that an open episode explains

    def _confirm(self, episode: EpisodeState, signal: Signal, split: Novelty) -> None:
        """A signal keeps its episode in alarm, and may bring it areas, unless the latest steps show it has faded."""
        if not self._regions.is_reported(episode.streams, episode.areas):
            self._assign(signal, episode)
        elif not self._has_faded(episode, split.cells):
            episode = episode.in_alarm_on(self._step, signal.chance)
            if self._can_grow(episode, signal) and split.fresh.b.any():
                fresh_scores = scores_by_area(*split.fresh, episode.sign)
                episode = self._grown(episode, signal.candidate.areas[fresh_scores > RULE.evidence])
            self._assign(signal, self._regrouped(episode))
        elif split.is_mostly_fresh and not has_subsided(split.cells, episode.sign):
            # An episode that has faded cannot hide a signal that only touches it.
            self._take_news(signal, split._replace(chance=signal.chance))
        else:
            self._assign(signal, episode)

    def _has_faded(self, episode: EpisodeState, signal_cells: Evidence) -> bool:
        """Whether the steps since an episode's first alarm have enough cases expected, and yet are not raised.

        This is asked of the episode's areas, since a signal's areas were picked for looking high.
        """
        period = self._regions.period
        window = max(min(self._age(episode), period), 1)
        regions = self._regions.among(episode.group).by_report()
        since = regions.total(episode.streams, episode.areas, window)
        is_level = since.b >= 1 and not since.is_raised(episode.sign)
        # A slow rise is faint, so more cases must be expected before its absence means anything.
        is_slow = signal_cells.c.shape[1] > period
        least_expected = RULE.surely_seen if is_slow else RULE.prior_cases
        is_weak = since.b >= least_expected and since.score(episode.sign) < RULE.slight_evidence
        return bool(is_level or is_weak or has_subsided(signal_cells, episode.sign))

    # After the signals, for each episode that was already open

    def _check_for_a_surge(self, episode: EpisodeState) -> None:
        """A sharp rise inside an older episode opens one of its own. The older ends if nothing else is left of it."""
        signals = [signal for signal, episode_id in self.claims if episode_id == episode.id]
        is_young = self._age(episode) < RULE.young_periods * self._regions.period
        if not signals or is_young:
            return
        unshared = self._areas_in_no_newer_episode(episode)
        areas, window = self._regions.among(episode.group).surge(episode.streams, unshared, episode.sign)
        if not len(areas):
            return

        chance = min(signal.chance for signal in signals)
        earliest_onset = self._step + 1 - window
        surge = self._opened(episode.streams, areas, episode.group, episode.sign, window, chance, earliest_onset)
        self.episodes[surge.id] = surge

        # This step's alarm, and the signals that touch the surge, pass to the new episode.
        last_alarm = min(episode.last_alarm, self._step - 1)
        self.episodes[episode.id] = replace(episode, ended=len(areas) == len(unshared), last_alarm=last_alarm)
        for place, (signal, episode_id) in enumerate(self.claims):
            if episode_id == episode.id and surge.holds(signal.candidate.areas).any():
                self.claims[place] = (signal, surge.id)

    def _areas_in_no_newer_episode(self, episode: EpisodeState) -> Ints:
        areas = episode.areas
        for other in self.episodes.values():
            is_newer = other.first_alarm > episode.first_alarm
            if is_newer and not other.ended and (other.streams & episode.streams).any():
                areas = areas[~other.holds(areas)]
        return areas

    def _keep_or_end(self, episode: EpisodeState) -> None:
        """With no signal, an episode stays in alarm while its areas are raised. It ends after a period out of alarm."""
        if episode.ended or episode.last_alarm == self._step:
            return
        regions = self._regions.among(episode.group).by_report()
        if not regions.is_reported(episode.streams, episode.areas):
            return
        # Only the steps after its first alarm count: those before chose its areas, and so must look high.
        window = min(self._age(episode), regions.period)
        is_raised = regions.is_raised(episode.streams, episode.areas, episode.sign, window)
        if is_raised and not regions.is_plainly_over(episode.streams, episode.areas, episode.sign):
            episode = episode.in_alarm_on(self._step)
        else:
            quiet_steps = episode.quiet + 1
            episode = replace(episode, quiet=quiet_steps, ended=quiet_steps >= regions.period)
        self.episodes[episode.id] = episode

    # How an episode changes

    def _assign(self, signal: Signal, episode: EpisodeState) -> None:
        """Record that a signal belongs to an episode, and store the episode as it now stands."""
        self.episodes[episode.id] = episode
        self.claims.append((signal, episode.id))

    def _age(self, episode: EpisodeState) -> int:
        """The steps since its first alarm."""
        return self._step - episode.first_alarm

    def _is_in_first_period(self, episode: EpisodeState) -> bool:
        return self._age(episode) < self._regions.period

    def _can_grow(self, episode: EpisodeState, signal: Signal) -> bool:
        """After an episode's first period, only a slow rise beside it belongs to it. A sharp one is news."""
        is_slow = signal.candidate.window > self._regions.period
        return is_slow or self._is_in_first_period(episode)

    def _grown(self, episode: EpisodeState, areas: Ints) -> EpisodeState:
        """The episode with those of the areas that are within its reach, which is fixed after its first period."""
        if not len(areas):
            return episode
        within_reach = set(areas.tolist()).intersection(episode.reach.tolist())
        added = within_reach.difference(episode.areas.tolist())
        if not added:
            return episode
        areas = np.array(sorted([*added, *episode.areas.tolist()]))
        if self._is_in_first_period(episode):
            return replace(episode, areas=areas, reach=self._with_neighbours(areas))
        return replace(episode, areas=areas)

    def _regrouped(self, episode: EpisodeState) -> EpisodeState:
        """The episode with the group of people that best explains its steps so far, chosen afresh with each signal."""
        if self._groups is None or episode.first_alarm == self._step:
            return episode
        window = min(self._step + 1 - episode.onset, int(self._regions.forecaster.lengths[-1]))
        regions = self._regions.among(episode.group)
        group = regions.best_group(self._groups, episode.streams, episode.areas, episode.sign, window)
        return replace(episode, group=group)

    def _with_neighbours(self, areas: Ints) -> Ints:
        """Some areas and all those beside them, in order."""
        near = self._regions.forecaster.near
        members = {other for area in areas.tolist() for other in near.of(area).tolist()}
        return np.array(sorted(members), np.int64)


def _streams_with_evidence(signal: Signal, split: Novelty) -> Mask:
    """The streams that had a part in a cluster that was found in the sum of several."""
    scores = split.fresh.total(axis=(1, 2)).score(signal.candidate.sign)
    least_score = min(RULE.evidence, scores.max() / 2)
    streams = signal.candidate.streams.copy()
    streams[streams] = scores >= least_score
    return streams
