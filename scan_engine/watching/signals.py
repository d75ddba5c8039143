"""A *signal* is a cluster over its threshold.

Its cells are split in two. Those that an episode already holds are known. The rest are *fresh*, and they are *news* if
they are over the threshold by themselves.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Ints, Mask
from ..data.traits import Group
from ..detecting.detector import Candidate
from ..expecting.evidence import Evidence
from ..expecting.screen import Zones
from ..search.groups import Groups
from ..settings import RULE, Settings
from .eligibility import may_alarm
from .episodes import EpisodeState
from .regions import RegionTests
from .signal_scores import cells_score, claim, split_scores
from .thresholds import Tail, is_over_threshold


class Signal(NamedTuple):
    """A cluster, with the curve that it is judged against. It is a signal proper only if it is over the threshold."""

    candidate: Candidate
    found_by: str  # "scan" or "screen"
    strength: float  # its score, or for log odds their equivalent; -inf if it may not alarm
    tail: Tail
    fewest_cases: float  # that its fresh part needs, to be news

    @property
    def chance(self) -> float:
        """How often a quiet step gives as much, over the search's share of the false alarms. It can exceed 1."""
        return self.tail.chance(self.strength)


def allowing_for_recording(signal: Signal, regions: RegionTests) -> Signal:
    """The signal without the cases that have only moved to or from "Unknown", which are no evidence of an outbreak."""
    candidate = signal.candidate
    in_group = regions.among(candidate.group)
    explained = in_group.explained_by_recording(candidate.streams, candidate.areas, candidate.sign, candidate.window)
    return signal._replace(strength=signal.strength - explained)


def with_best_group(signal: Signal, regions: RegionTests, groups: Groups) -> Signal:
    """A zone of the screen with the group that suits it best, and with the screening cost added back to its score.

    The screen tries only one value of a trait at a time, so it may have missed that group.
    """
    candidate = signal.candidate

    def score_among(group: Group) -> float:
        total = regions.among(group).total(candidate.streams, candidate.areas, candidate.window)
        return float(total.score(candidate.sign))

    as_screened = regions.among(candidate.group)
    best_group = as_screened.best_group(groups, candidate.streams, candidate.areas, candidate.sign, candidate.window)
    screening_cost = float(groups.screening_cost(groups.traits.kept_values(candidate.group)))
    score = candidate.score + screening_cost
    if best_group != candidate.group:
        score *= score_among(best_group) / max(score_among(candidate.group), 1e-300)
    return signal._replace(candidate=candidate._replace(group=best_group, score=score))


def screen_signals(
    zones: Zones, tails: Sequence[Mapping[int, Tail]], settings: Settings, groups: Sequence[Group] = ()
) -> list[list[Signal]]:
    """Each stream's zones, the most unusual first, up to and including the first that is under its threshold."""
    if not tails:
        return []
    fewest_cases = max(RULE.zone_cases, settings.min_cases)
    rows = list(zip(zones.stream.tolist(), zones.window.tolist(), zones.score.tolist(), strict=True))
    # The screen's curves all have one scale, so the distance from a curve's location ranks zones across windows.
    order = np.argsort([tails[stream][window].location - score for stream, window, score in rows])
    by_stream: list[list[Signal]] = [[] for _ in tails]
    for zone in order.tolist():
        stream, window, score = rows[zone]
        ranked = by_stream[stream]
        if ranked and not is_over_threshold(ranked[-1].chance, settings.alarm_every):
            continue
        cases = float(zones.cases[zone])
        if cases < RULE.zone_cases:
            continue
        candidate = Candidate(
            value=score,
            ceiling=-np.inf,
            score=score,
            areas=zones.areas_of(zone),
            streams=np.arange(len(tails)) == stream,
            window=window,
            sign=1,
            entry=-1,
            cases=cases,
        )
        if groups:
            candidate = candidate._replace(group=groups[zone])
        if may_alarm(candidate, settings):
            ranked.append(Signal(candidate, "screen", score, tails[stream][window], fewest_cases))
    return by_stream


class Novelty(NamedTuple):
    """A signal, split between the episodes and what is new."""

    cells: Evidence  # all of it, [stream, lag, area]
    fresh: Evidence  # without the cells of episodes
    holder: EpisodeState | None  # the episode that holds most of its excess
    chance: float  # of the fresh part alone

    @property
    def is_mostly_fresh(self) -> bool:
        """Whether most of the signal's excess lies outside the episodes."""
        fresh_excess = (self.fresh.c - self.fresh.b).sum()
        whole_excess = (self.cells.c - self.cells.b).sum()
        return bool(2 * abs(fresh_excess) > abs(whole_excess))

    def raised_areas(self, candidate: Candidate) -> Ints:
        """The areas that are raised in the fresh part. An area that only joins two others is not among them."""
        by_area = self.fresh.total(axis=(0, 1))
        return candidate.areas[by_area.is_raised(candidate.sign)]


def novelty(signal: Signal, episodes: Sequence[EpisodeState], regions: RegionTests, alarm_every: int) -> Novelty:
    """Split a signal into the part that episodes hold and the fresh part, and find the chance of the fresh part.

    A part is worth the signal's strength times its share of the evidence. That works whatever score found the signal.
    """
    candidate = signal.candidate
    sign = candidate.sign
    regions = regions.among(candidate.group)
    cells = regions.evidence(candidate.streams, candidate.areas, candidate.window)
    is_fresh, holder = _split_among_episodes(candidate, cells, episodes, regions.step)
    if holder is None:
        return Novelty(cells, cells, None, signal.chance)

    fresh_c, fresh_b, whole_score, fresh_score, fresh_count = split_scores(*cells, is_fresh, sign, RULE.raised_ratio)
    fresh = Evidence(fresh_c, fresh_b)
    if not fresh_count:
        return Novelty(cells, fresh, holder, np.inf)

    def chance_of_part(score: float, cell_count: int) -> float:
        if whole_score:
            share = min(score / whole_score, 1)
        else:
            share = cell_count / is_fresh.size
        if not share:
            return np.inf
        return signal.tail.chance(share * signal.strength)

    # A rare disease's cases add up slowly. An ended episode cannot explain a signal that its own cases would not give.
    if holder.ended and fresh.total().is_raised(sign):
        held_score = cells_score(cells.c - fresh.c, cells.b - fresh.b, sign, RULE.raised_ratio)
        held_chance = chance_of_part(held_score, is_fresh.size - fresh_count)
        if not is_over_threshold(held_chance, alarm_every):
            return Novelty(cells, cells, None, signal.chance)

    chance = chance_of_part(fresh_score, fresh_count)
    could_be_a_rise = sign > 0 and chance < np.inf
    if could_be_a_rise and _cases_in(is_fresh, candidate, regions) < signal.fewest_cases:
        chance = np.inf
    return Novelty(cells, fresh, holder, chance)


def _cases_in(cells: Mask, candidate: Candidate, regions: RegionTests) -> float:
    observed, _ = regions.counts(candidate.streams, candidate.areas, candidate.window)
    return observed[cells].sum()


def _split_among_episodes(
    candidate: Candidate, cells: Evidence, episodes: Sequence[EpisodeState], step: int
) -> tuple[Mask, EpisodeState | None]:
    """Which of a cluster's cells lie in no episode, and the episode that holds most of its excess.

    An open episode goes before any that has ended, and where episodes overlap the newest takes the cells. One that has
    ended holds only the cells up to its last alarm.
    """
    touching = [
        episode
        for episode in episodes
        if episode.sign == candidate.sign and episode.touches(candidate.streams, candidate.areas)
    ]
    touching.sort(key=lambda episode: (episode.ended, -episode.first_alarm))
    is_fresh = np.ones(cells.c.shape, bool)
    holder = None
    holder_rank = (False, -np.inf)
    for episode in touching:
        first_lag = step - episode.last_alarm if episode.ended else 0
        shared_streams = episode.streams[candidate.streams]
        taken, excess = claim(*cells, is_fresh, shared_streams, first_lag, candidate.areas, episode.areas)
        rank = (not episode.ended, candidate.sign * excess)
        if taken and rank > holder_rank:
            holder = episode
            holder_rank = rank
    return is_fresh, holder
