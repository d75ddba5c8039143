"""What the Bayesian scan believes on one date."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.arrays import Floats
from ...base.memo import cached_property


@dataclass(frozen=True)
class LikelyRegion:
    """The areas above half the highest probability of one possible outbreak."""

    areas: tuple[str, ...]
    event: str
    streams: tuple[str, ...]
    window: int
    probability: float


@dataclass(frozen=True, eq=False)
class Posterior:
    """The probabilities of the Bayesian scan on one date.

    Attributes
    ----------
    outbreak, log_odds : float
        The probability of at least one outbreak, and its log odds.
    events : dict
        The same probability for each event type.
    windows, severities : dict
        `outbreak`, split by the outbreak's length in steps and by its severity.
    regions : tuple of LikelyRegion
        The likeliest first, each with `areas`, `event`, `streams`, `window` and `probability`.
    set_aside : tuple of str
        The areas that `set_aside` left out.
    """

    outbreak: float
    log_odds: float
    events: dict[str, float]
    windows: dict[int, float]
    severities: dict[float, float]
    set_aside: tuple[str, ...]
    regions: tuple[LikelyRegion, ...]  # the likeliest first
    _ids: tuple[str, ...]
    _overall: Floats
    _maps: Floats  # [event, area]
    _streams: tuple[frozenset[str], ...] = ()  # the streams that each type changes

    def values(self, event: str | None = None) -> Floats:
        """Each area's probability of being in an outbreak, or in one of this type, in the order of `areas`."""
        return (self._overall if event is None else self._maps[list(self.events).index(event)]).copy()

    def in_streams(self, streams: Collection[str]) -> Floats:
        """Each area's probability of being in an outbreak that shows in any of these streams."""
        shows = [not changed.isdisjoint(streams) for changed in self._streams]
        return self.values() if all(shows) else np.minimum(self._overall, self._maps[shows].sum(axis=0))

    @cached_property
    def areas(self) -> dict[str, float]:
        """Each area's probability of being in an outbreak, by id."""
        return dict(zip(self._ids, self.values().tolist(), strict=True))

    @cached_property
    def areas_by_event(self) -> dict[str, dict[str, float]]:
        """The same for each event type."""
        return {event: dict(zip(self._ids, self.values(event).tolist(), strict=True)) for event in self.events}

    def to_dict(self) -> dict[str, Any]:
        return {
            "outbreak": self.outbreak,
            "log_odds": self.log_odds,
            "events": self.events,
            "windows": {str(window): share for window, share in self.windows.items()},
            "severities": {f"{severity:g}": share for severity, share in self.severities.items()},
            "set_aside": list(self.set_aside),
            "regions": [
                {**vars(region), "areas": list(region.areas), "streams": list(region.streams)}
                for region in self.regions
            ],
            "areas": self.areas,
            "areas_by_event": self.areas_by_event,
        }
