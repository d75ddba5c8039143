"""One step's signals, turned into episodes: which are news, which are still raised, and which are over."""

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
        earlier = [name for name, episode in self.episodes.items() if not episode.ended]
        for signal in sorted(signals, key=lambda signal: signal.chance):
            split = novelty(signal, list(self.episodes.values()), self._regions, self._alarm_every)
            if split.chance * self._alarm_every <= 1:
                self._take_news(signal, split)
            elif split.holder and not split.holder.ended:
                self._confirm(split.holder, signal, split)
        for name in earlier:
            self._look_for_a_surge(self.episodes[name])
            self._keep_or_end(self.episodes[name])

    def _is_spreading(self, episode: EpisodeState) -> bool:
        return self._step - episode.first_alarm < self._regions.period

    def _can_grow(self, episode: EpisodeState, signal: Signal) -> bool:
        """After an episode's first period, only a slow rise beside it belongs to it. A sharp one is news."""
        return self._is_spreading(episode) or signal.candidate.window > self._regions.period

    def _grown(self, episode: EpisodeState, areas: Ints) -> EpisodeState:
        """The episode with those of the areas that are within its reach, which is fixed after its first period."""
        if not len(areas):
            return episode
        added = set(areas.tolist()).intersection(episode.reach.tolist()).difference(episode.areas.tolist())
        if not added:
            return episode
        areas = np.array(sorted([*added, *episode.areas.tolist()]))
        reach = self._beside(areas) if self._is_spreading(episode) else episode.reach
        return replace(episode, areas=areas, reach=reach)

    def _regrouped(self, episode: EpisodeState) -> EpisodeState:
        """Who is affected is judged afresh with each later signal, from all of the episode's steps."""
        if self._groups is None or episode.first_alarm == self._step:
            return episode
        window = min(self._step + 1 - episode.onset, int(self._regions.forecaster.lengths[-1]))
        regions = self._regions.among(episode.group)
        group = regions.best_group(self._groups, episode.streams, episode.areas, episode.sign, window)
        return replace(episode, group=group)

    def _beside(self, areas: Ints) -> Ints:
        near = self._regions.forecaster.near
        return np.array(sorted({other for area in areas.tolist() for other in near.of(area).tolist()}), np.int64)

    def _claim(self, episode: EpisodeState, signal: Signal) -> None:
        self.episodes[episode.id] = episode
        self.claims.append((signal, episode.id))

    def _take_news(self, signal: Signal, split: Novelty) -> None:
        """News opens an episode, unless it is a young episode spreading, or one that opens in another stream too."""
        candidate = signal.candidate
        areas = split.raised_areas(candidate)
        areas = areas if len(areas) else candidate.areas
        streams = self._streams_with_evidence(signal, split)
        fresh_scores = scores_by_area(*split.fresh, candidate.sign)
        peak = areas[np.argmax(fresh_scores[np.isin(candidate.areas, areas)])]
        for episode in self.episodes.values():
            if episode.ended or episode.sign != candidate.sign:
                continue
            opens_here_too = (
                episode.first_alarm == self._step
                and peak in episode.areas
                and self._count_alike(episode.streams | streams)
            )
            spreads = (episode.streams & streams).any() and peak in episode.reach and self._can_grow(episode, signal)
            if opens_here_too or spreads:
                episode = replace(episode, streams=episode.streams | (streams & opens_here_too))
                self._claim(self._regrouped(self._grown(episode, areas)).in_alarm_on(self._step, signal.chance), signal)
                return
        # Lesser rises beside it are its surroundings, even where an older episode has them too.
        scores = scores_by_area(*split.cells, candidate.sign)
        lesser = candidate.areas[(scores > RULE.evidence) & (scores < scores[candidate.areas == peak])]
        areas = np.union1d(areas, np.intersect1d(lesser, self._beside(areas)))
        opened = self._opened(streams, areas, candidate.group, candidate.sign, candidate.window, split.chance)
        self._claim(opened, signal)

    def _count_alike(self, streams: Mask) -> bool:
        """An episode's cases are added up, so deaths cannot share one with tests."""
        return (alike(self._regions.forecaster.data.streams, self._pool) @ streams).sum() == 1

    def _streams_with_evidence(self, signal: Signal, split: Novelty) -> Mask:
        """The streams that had a part in a cluster that was found in the sum of several."""
        streams = signal.candidate.streams.copy()
        scores = split.fresh.total(axis=(1, 2)).score(signal.candidate.sign)
        streams[streams] = scores >= min(RULE.evidence, scores.max() / 2)
        return streams

    def _opened(
        self, streams: Mask, areas: Ints, group: Group, sign: int, window: int, chance: float, onset: int = 0
    ) -> EpisodeState:
        step = self._step
        forecaster = self._regions.forecaster
        number = 1 + sum(episode.first_alarm == step for episode in self.episodes.values())
        for episode in self.episodes.values():  # it cannot have begun while another held its areas
            if (episode.streams & streams).any() and episode.ended and episode.holds(areas).any():
                onset = max(onset, episode.last_alarm + 1)
        longest = max(min(max(window, int(forecaster.lengths[-1])), step + 1 - onset), 1)
        return EpisodeState(
            id=f"{forecaster.data.timeline.dates[step]}-{number}",
            streams=streams,
            areas=areas,
            reach=self._beside(areas),
            sign=sign,
            onset=self._regions.among(group).onset(streams, areas, sign, longest),
            first_alarm=step,
            last_alarm=step,
            chance=chance,
            group=group,
        )

    def _confirm(self, episode: EpisodeState, signal: Signal, split: Novelty) -> None:
        """A signal keeps its episode in alarm unless the latest steps belie it, and may bring it areas."""
        if not self._regions.is_reported(episode.streams, episode.areas):
            self._claim(episode, signal)
        elif not self._is_belied(episode, split.cells):
            episode = episode.in_alarm_on(self._step, signal.chance)
            if self._can_grow(episode, signal) and split.fresh.b.any():
                scores = scores_by_area(*split.fresh, episode.sign)
                episode = self._grown(episode, signal.candidate.areas[scores > RULE.evidence])
            self._claim(self._regrouped(episode), signal)
        elif split.is_mostly_fresh and not has_subsided(split.cells, episode.sign):
            # An episode that has faded cannot hide a signal that only touches it.
            self._take_news(signal, split._replace(chance=signal.chance))
        else:
            self._claim(episode, signal)

    def _is_belied(self, episode: EpisodeState, cells: Evidence) -> bool:
        """Whether the steps since an episode's first alarm have enough cases expected, and yet are not raised.

        This is asked of the episode's areas, since a signal's areas were picked for looking high.
        """
        steps = min(self._step - episode.first_alarm, self._regions.period)
        since = self._regions.among(episode.group).by_report().total(episode.streams, episode.areas, max(steps, 1))
        is_level = since.b >= 1 and not since.is_raised(episode.sign)
        # A slow rise is faint, so more cases must be expected before its absence means anything.
        least_expected = RULE.prior_cases if cells.c.shape[1] <= self._regions.period else RULE.surely_seen
        is_weak = since.b >= least_expected and since.score(episode.sign) < RULE.slight_evidence
        return bool(is_level or is_weak or has_subsided(cells, episode.sign))

    def _look_for_a_surge(self, episode: EpisodeState) -> None:
        """A sharp rise inside an older episode opens one of its own. The older ends if nothing else is left of it."""
        signals = [signal for signal, name in self.claims if name == episode.id]
        if not signals or self._step - episode.first_alarm < RULE.young_periods * self._regions.period:
            return
        unshared = episode.areas
        for other in self.episodes.values():
            if not other.ended and other.first_alarm > episode.first_alarm and (other.streams & episode.streams).any():
                unshared = unshared[~other.holds(unshared)]
        areas, window = self._regions.among(episode.group).surge(episode.streams, unshared, episode.sign)
        if not len(areas):
            return
        chance = min(signal.chance for signal in signals)
        onset = self._step + 1 - window
        surge = self._opened(episode.streams, areas, episode.group, episode.sign, window, chance, onset)
        self.episodes[surge.id] = surge
        last_alarm = min(episode.last_alarm, self._step - 1)
        self.episodes[episode.id] = replace(episode, ended=len(areas) == len(unshared), last_alarm=last_alarm)
        self.claims = [
            (signal, surge.id if name == episode.id and surge.holds(signal.candidate.areas).any() else name)
            for signal, name in self.claims
        ]

    def _keep_or_end(self, episode: EpisodeState) -> None:
        """With no signal, an episode stays in alarm while its areas are raised. It ends after a period out of alarm."""
        regions = self._regions.among(episode.group).by_report()
        if episode.ended or episode.last_alarm == self._step or not regions.is_reported(episode.streams, episode.areas):
            return
        # Only the steps after its first alarm count: those before chose its areas, and so must look high.
        window = min(self._step - episode.first_alarm, regions.period)
        is_raised = regions.is_raised(episode.streams, episode.areas, episode.sign, window)
        if is_raised and not regions.is_plainly_over(episode.streams, episode.areas, episode.sign):
            episode = episode.in_alarm_on(self._step)
        else:
            episode = replace(episode, quiet=episode.quiet + 1, ended=episode.quiet + 1 >= regions.period)
        self.episodes[episode.id] = episode
