"""A signal is a cluster over its threshold. What the episodes do not already explain of it is news."""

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
from .episodes import EpisodeState
from .regions import RegionTests
from .signal_scores import cells_score, claim, split_scores
from .thresholds import Tail


class Signal(NamedTuple):
    """A cluster, with the tail of quiet scores that it is judged against."""

    candidate: Candidate
    found_by: str  # "scan" or "screen"
    strength: float  # its score, or for log odds their equivalent; -inf if it has too few cases to alarm
    tail: Tail
    fewest_cases: float

    @property
    def chance(self) -> float:
        return self.tail.chance(self.strength)


def allowing_for_recording(signal: Signal, regions: RegionTests) -> Signal:
    """Cases that have only moved to or from "Unknown" are no evidence of an outbreak."""
    candidate = signal.candidate
    explained = regions.among(candidate.group).explained_by_recording(
        candidate.streams, candidate.areas, candidate.sign, candidate.window
    )
    return signal._replace(strength=signal.strength - explained)


def with_best_group(signal: Signal, regions: RegionTests, groups: Groups) -> Signal:
    """The screen tries one value at a time, so another group may suit its zone better. The score is then in full."""
    candidate = signal.candidate
    group = regions.among(candidate.group).best_group(
        groups, candidate.streams, candidate.areas, candidate.sign, candidate.window
    )
    score = candidate.score + float(groups.screening_cost(groups.traits.kept_values(candidate.group)))
    if group != candidate.group:
        sums = (
            regions.among(people).total(candidate.streams, candidate.areas, candidate.window)
            for people in (candidate.group, group)
        )
        before, after = (float(total.score(candidate.sign)) for total in sums)
        score *= after / max(before, 1e-300)
    return signal._replace(candidate=candidate._replace(group=group, score=score))


def screen_signals(
    zones: Zones, tails: Sequence[Mapping[int, Tail]], settings: Settings, groups: Sequence[Group] = ()
) -> list[list[Signal]]:
    """Each stream's zones, the most unusual first, up to and with the first that is under its threshold."""
    fewest = max(RULE.zone_cases, settings.min_cases)
    ranked: list[list[Signal]] = [[] for _ in tails]
    rows = list(zip(zones.stream.tolist(), zones.window.tolist(), zones.score.tolist(), strict=True)) if tails else []
    for zone in np.argsort([tails[stream][window].location - score for stream, window, score in rows]).tolist():
        stream, window, score = rows[zone]
        cases = float(zones.cases[zone])
        if cases >= fewest and (not ranked[stream] or ranked[stream][-1].chance * settings.alarm_every <= 1):
            streams = np.arange(len(tails)) == stream
            candidate = Candidate(score, -np.inf, score, zones.areas_of(zone), streams, window, 1, -1, cases)
            if groups:
                candidate = candidate._replace(group=groups[zone])
            ranked[stream].append(Signal(candidate, "screen", score, tails[stream][window], fewest))
    return ranked


class Novelty(NamedTuple):
    """A signal, split between the episodes and what is new."""

    cells: Evidence  # all of it, [stream, lag, area]
    fresh: Evidence  # without the cells of episodes
    holder: EpisodeState | None  # the episode that holds most of its excess
    chance: float  # of the fresh part alone

    @property
    def is_mostly_fresh(self) -> bool:
        fresh, whole = (abs((terms.c - terms.b).sum()) for terms in (self.fresh, self.cells))
        return bool(2 * fresh > whole)

    def raised_areas(self, candidate: Candidate) -> Ints:
        """The areas that are raised in the fresh part. An area that only joins two others is not among them."""
        return candidate.areas[self.fresh.total(axis=(0, 1)).is_raised(candidate.sign)]


def novelty(signal: Signal, episodes: Sequence[EpisodeState], regions: RegionTests, alarm_every: int) -> Novelty:
    """The fresh part is worth the signal's value times its share of the evidence, so any score can be split."""
    candidate = signal.candidate
    regions = regions.among(candidate.group)
    cells = regions.evidence(candidate.streams, candidate.areas, candidate.window)
    free, holder = _shared_out(candidate, cells, episodes, regions.step)
    if holder is None:
        return Novelty(cells, cells, None, signal.chance)
    fresh_c, fresh_b, whole, fresh_score, free_cells = split_scores(*cells, free, candidate.sign, RULE.raised_ratio)
    fresh = Evidence(fresh_c, fresh_b)
    if not free_cells:
        return Novelty(cells, fresh, holder, np.inf)

    def chance_of(score: float, cell_count: int) -> float:
        share = min(score / whole, 1) if whole else cell_count / free.size
        return signal.tail.chance(share * signal.strength) if share else np.inf

    # A rare disease's cases add up slowly. An ended episode cannot explain a signal that its own cases would not give.
    if holder.ended and fresh.total().is_raised(candidate.sign):
        held_score = cells_score(cells.c - fresh.c, cells.b - fresh.b, candidate.sign, RULE.raised_ratio)
        if chance_of(held_score, free.size - free_cells) * alarm_every > 1:
            return Novelty(cells, cells, None, signal.chance)
    chance = chance_of(fresh_score, free_cells)
    if candidate.sign > 0 and chance < np.inf and _cases_in(free, candidate, regions) < signal.fewest_cases:
        chance = np.inf
    return Novelty(cells, fresh, holder, chance)


def _cases_in(cells: Mask, candidate: Candidate, regions: RegionTests) -> float:
    return regions.counts(candidate.streams, candidate.areas, candidate.window)[0][cells].sum()


def _shared_out(
    candidate: Candidate, cells: Evidence, episodes: Sequence[EpisodeState], step: int
) -> tuple[Mask, EpisodeState | None]:
    """A cluster's cells that lie in no episode, and the episode that holds most of its excess.

    Where episodes overlap, the newest has first call. One that has ended holds the cells up to its last alarm.
    """
    free = np.ones(cells.c.shape, bool)
    holder = None
    most = (False, -np.inf)
    touching = [
        episode
        for episode in episodes
        if episode.sign == candidate.sign and episode.touches(candidate.streams, candidate.areas)
    ]
    touching.sort(key=lambda episode: (episode.ended, -episode.first_alarm))
    for episode in touching:
        first_lag = step - episode.last_alarm if episode.ended else 0
        taken, excess = claim(
            *cells, free, episode.streams[candidate.streams], first_lag, candidate.areas, episode.areas
        )
        if taken and (not episode.ended, candidate.sign * excess) > most:
            holder = episode
            most = (not episode.ended, candidate.sign * excess)
    return free, holder
