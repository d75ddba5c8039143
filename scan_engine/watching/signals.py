"""A signal is a cluster over its threshold. What the episodes do not already explain of it is news."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Ints, Mask
from ..detecting.detector import Find
from ..expecting.evidence import Evidence
from ..expecting.screen import Zones
from ..settings import RULE, Settings
from .episodes import Followed
from .regions import Regions, best_subset
from .thresholds import Tail


class Signal(NamedTuple):
    find: Find
    found_by: str  # "scan" or "screen"
    strength: float  # its score, or for log odds their equivalent; -inf if it has too few cases to alarm
    tail: Tail
    fewest_cases: float

    @property
    def chance(self) -> float:
        return self.tail.chance(self.strength)


def screen_signals(zones: Zones, tails: Sequence[Mapping[int, Tail]], settings: Settings) -> list[list[Signal]]:
    """Each stream's zones, the most unusual first, up to and with the first that is under its threshold."""
    fewest = max(RULE.zone_cases, settings.min_cases)
    ranked: list[list[Signal]] = [[] for _ in tails]
    rows = list(zip(zones.stream.tolist(), zones.window.tolist(), zones.score.tolist(), strict=True)) if tails else []
    for zone in np.argsort([tails[stream][window].location - score for stream, window, score in rows]).tolist():
        (stream, window, score), cases = rows[zone], float(zones.cases[zone])
        if cases >= fewest and (not ranked[stream] or ranked[stream][-1].chance * settings.alarm_every <= 1):
            streams = np.arange(len(tails)) == stream
            find = Find(score, -np.inf, score, zones.areas_of(zone), streams, window, 1, -1, cases)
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


def _held_cells(find: Find, episode: Followed, step: int) -> Mask | None:
    """The [stream, lag, area] cells of a cluster that lie in an episode; in an ended one, up to its last alarm."""
    if episode.sign != find.sign or not (streams := episode.streams[find.streams]).any():
        return None
    areas = episode.holds(find.areas)
    lags = np.arange(find.window) >= (step - episode.last_alarm if episode.ended else 0)
    return streams[:, None, None] & lags[:, None] & areas if areas.any() and lags.any() else None


def novelty(signal: Signal, episodes: Sequence[Followed], regions: Regions, alarm_every: int) -> Novelty:
    """The fresh part is worth the signal's value times its share of the evidence, so any score can be split."""
    find = signal.find
    cells = regions.evidence(find.streams, find.areas, find.window)
    held = [(episode, own) for episode in episodes if (own := _held_cells(find, episode, regions.step)) is not None]
    if not held:
        return Novelty(cells, cells, None, signal.chance)
    excess = find.sign * (cells.c - cells.b)
    # Where episodes overlap, the newest has first call.
    free, claims = np.ones(excess.shape, bool), []
    for episode, own in sorted(held, key=lambda pair: (pair[0].ended, -pair[0].first_alarm)):
        if (own := own & free).any():
            claims.append(((not episode.ended, excess.sum(where=own)), episode))
            free &= ~own
    holder = max(claims, key=lambda claim: claim[0])[1]
    fresh = Evidence(cells.c * free, cells.b * free)
    whole = best_subset(cells.total(axis=(0, 1)), find.sign)[1]

    def chance_of(part: Mask) -> float:
        score = best_subset(Evidence(cells.c * part, cells.b * part).total(axis=(0, 1)), find.sign)[1]
        share = min(score / whole, 1) if whole else part.mean()
        return signal.tail.chance(share * signal.strength) if share else np.inf

    # A rare disease's cases add up slowly. An ended episode cannot explain a signal that its own cases would not give.
    if holder.ended and fresh.total().is_raised(find.sign) and chance_of(~free) * alarm_every > 1:
        return Novelty(cells, cells, None, signal.chance)
    cases = regions.counts(find.streams, find.areas, find.window)[0].sum(where=free)
    too_few = not free.any() or (find.sign > 0 and cases < signal.fewest_cases)
    return Novelty(cells, fresh, holder, np.inf if too_few else chance_of(free))
