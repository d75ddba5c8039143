"""A signal is a cluster over its threshold. What the episodes do not already explain of it is news."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Ints, Mask
from ..data.traits import Group
from ..detecting.detector import Find
from ..expecting.evidence import Evidence
from ..expecting.screen import Zones
from ..search.groups import Groups
from ..settings import RULE, Settings
from .episodes import Followed
from .regions import Regions
from .thresholds import Tail
from .weighing import claim, part_score


class Signal(NamedTuple):
    find: Find
    found_by: str  # "scan" or "screen"
    strength: float  # its score, or for log odds their equivalent; -inf if it has too few cases to alarm
    tail: Tail
    fewest_cases: float

    @property
    def chance(self) -> float:
        return self.tail.chance(self.strength)


def allowing_for_recording(signal: Signal, regions: Regions) -> Signal:
    """Cases that have only moved to or from "Unknown" are no evidence of an outbreak."""
    find = signal.find
    explained = regions.among(find.group).explained_by_recording(find.streams, find.areas, find.sign, find.window)
    return signal._replace(strength=signal.strength - explained)


def with_best_group(signal: Signal, regions: Regions, groups: Groups) -> Signal:
    """The screen tries one value at a time, so another group may suit its zone better."""
    find = signal.find
    group = regions.among(find.group).best_group(groups, find.streams, find.areas, find.sign, find.window)
    if group == find.group:
        return signal
    sums = (regions.among(own).total(find.streams, find.areas, find.window) for own in (find.group, group))
    before, after = (float(total.score(find.sign)) for total in sums)
    score = (find.score + groups.cost_of(find.group)) * after / max(before, 1e-300)
    return signal._replace(find=find._replace(group=group, score=score - groups.cost_of(group)))


def screen_signals(
    zones: Zones, tails: Sequence[Mapping[int, Tail]], settings: Settings, groups: Sequence[Group] = ()
) -> list[list[Signal]]:
    """Each stream's zones, the most unusual first, up to and with the first that is under its threshold."""
    fewest = max(RULE.zone_cases, settings.min_cases)
    ranked: list[list[Signal]] = [[] for _ in tails]
    rows = list(zip(zones.stream.tolist(), zones.window.tolist(), zones.score.tolist(), strict=True)) if tails else []
    for zone in np.argsort([tails[stream][window].location - score for stream, window, score in rows]).tolist():
        (stream, window, score), cases = rows[zone], float(zones.cases[zone])
        if cases >= fewest and (not ranked[stream] or ranked[stream][-1].chance * settings.alarm_every <= 1):
            streams = np.arange(len(tails)) == stream
            find = Find(score, -np.inf, score, zones.areas_of(zone), streams, window, 1, -1, cases)
            find = find._replace(group=groups[zone]) if groups else find
            ranked[stream].append(Signal(find, "screen", score, tails[stream][window], fewest))
    return ranked


class Novelty(NamedTuple):
    """A signal, split between the episodes and what is new."""

    cells: Evidence  # all of it, [stream, lag, area]
    fresh: Evidence  # without the cells of episodes
    holder: Followed | None  # the episode that holds most of its excess
    chance: float  # of the fresh part alone

    @property
    def is_mostly_fresh(self) -> bool:
        fresh, whole = (abs((terms.c - terms.b).sum()) for terms in (self.fresh, self.cells))
        return bool(2 * fresh > whole)

    def raised_areas(self, find: Find) -> Ints:
        """Those of the fresh part. An area that only joins two others is not one."""
        return find.areas[self.fresh.total(axis=(0, 1)).is_raised(find.sign)]


def novelty(signal: Signal, episodes: Sequence[Followed], regions: Regions, alarm_every: int) -> Novelty:
    """The fresh part is worth the signal's value times its share of the evidence, so any score can be split."""
    find = signal.find
    regions = regions.among(find.group)
    cells = regions.evidence(find.streams, find.areas, find.window)
    free, holder = _shared_out(find, cells, episodes, regions.step)
    if holder is None:
        return Novelty(cells, cells, None, signal.chance)
    fresh = Evidence(cells.c * free, cells.b * free)
    if not free.any():
        return Novelty(cells, fresh, holder, np.inf)
    whole = part_score(*cells, np.ones(free.shape, bool), find.sign, RULE.raised_ratio)

    def chance_of(part: Mask) -> float:
        share = min(part_score(*cells, part, find.sign, RULE.raised_ratio) / whole, 1) if whole else part.mean()
        return signal.tail.chance(share * signal.strength) if share else np.inf

    # A rare disease's cases add up slowly. An ended episode cannot explain a signal that its own cases would not give.
    if holder.ended and fresh.total().is_raised(find.sign) and chance_of(~free) * alarm_every > 1:
        return Novelty(cells, cells, None, signal.chance)
    cases = regions.counts(find.streams, find.areas, find.window)[0][free].sum()
    too_few = find.sign > 0 and cases < signal.fewest_cases
    return Novelty(cells, fresh, holder, np.inf if too_few else chance_of(free))


def _shared_out(find: Find, cells: Evidence, episodes: Sequence[Followed], step: int) -> tuple[Mask, Followed | None]:
    """A cluster's cells that lie in no episode, and the episode that holds most of its excess.

    Where episodes overlap, the newest has first call. One that has ended holds the cells up to its last alarm.
    """
    free, holder, most = np.ones(cells.c.shape, bool), None, (False, -np.inf)
    touching = [own for own in episodes if own.sign == find.sign and own.touches(find.streams, find.areas)]
    for episode in sorted(touching, key=lambda own: (own.ended, -own.first_alarm)):
        first_lag = step - episode.last_alarm if episode.ended else 0
        taken, excess = claim(*cells, free, episode.streams[find.streams], first_lag, find.areas, episode.areas)
        if taken and (not episode.ended, find.sign * excess) > most:
            holder, most = episode, (not episode.ended, find.sign * excess)
    return free, holder
