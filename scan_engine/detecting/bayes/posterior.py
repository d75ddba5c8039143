"""What the Bayesian scan believes on one date."""

import datetime
import itertools
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...base.arrays import Floats, Mask
from ...base.errors import InputError
from ...base.memo import cached_property
from .accounts import Accounts, AreaAccount


@dataclass(frozen=True)
class LikelyRegion:
    """One possible outbreak: its areas on the map, down to half the probability of its likeliest, and its story.

    The story is told as if the outbreak were real, with 95% intervals. The papers' own model has none.
    """

    areas: tuple[str, ...]
    event: str
    streams: tuple[str, ...]
    window: int  # how many of the last W_max steps it covers
    probability: float  # that it is real, and has affected the last W_max steps
    onset: datetime.date | None = None
    onset_interval: tuple[datetime.date | None, datetime.date] | None = None  # open where it may be older still
    relative_risk: float | None = None  # in its areas, while it has run
    relative_risk_interval: tuple[float, float] | None = None
    growing: float | None = None  # the probability that it is still running, and has risen since its onset
    over: float | None = None  # the probability that it has ended

    def to_dict(self) -> dict[str, Any]:
        return {name: _plain(value) for name, value in vars(self).items()}


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(part) for part in value]
    if isinstance(value, datetime.date):
        return value.isoformat()
    return value


@dataclass(frozen=True, eq=False)
class Posterior:
    """The probability map on one date.

    Attributes
    ----------
    outbreak, log_odds : float
        The probability of at least one outbreak in the last W_max steps, and its log odds.
    events : dict
        The same probability for each event type.
    windows, severities : dict
        `outbreak`, split by how many of the last W_max steps the outbreak covers, and by its severity.
    regions : tuple of LikelyRegion
        The likeliest first, each with `areas`, `event`, `streams`, `window` and `probability`, and its story:
        `onset`, `onset_interval`, `relative_risk`, `relative_risk_interval`, `growing` and `over`.
    set_aside : tuple of str
        The areas that `set_aside` left out.
    joined : dict
        For each area of a region, the date on which it probably joined.
    as_of : datetime.date or None
        The date of the last report, where the date that was asked for has none.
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
    _streams: tuple[tuple[str, ...], ...] = ()  # the streams that each type changes
    joined: dict[str, datetime.date] = field(default_factory=dict)
    as_of: datetime.date | None = None
    _accounts: Accounts | None = None  # None under the papers' own model

    def values(self, event: str | None = None) -> Floats:
        """Each area's probability of being in an outbreak, or in one of this type, in the order of `areas`."""
        if event is None:
            return self._overall.copy()
        return self._maps[list(self.events).index(event)].copy()

    def in_streams(self, streams: Collection[str]) -> Floats:
        """Each area's probability of being in an outbreak that shows in any of these streams."""
        return self._of_types(self._types(streams))

    def _types(self, streams: Collection[str] | None, event: str | None = None) -> Mask:
        """Mark the event type that is named, or else those that show in any of the streams, or else all."""
        if event is not None:
            return np.array(list(self.events)) == event
        return np.array([streams is None or not set(changed).isdisjoint(streams) for changed in self._streams])

    def _of_types(self, types: Mask) -> Floats:
        if types.all():
            return self.values()
        return np.minimum(self._overall, self._maps[types].sum(axis=0))

    @cached_property
    def areas(self) -> dict[str, float]:
        """Each area's probability of being in an outbreak, by id."""
        return dict(zip(self._ids, self.values().tolist(), strict=True))

    @cached_property
    def areas_by_event(self) -> dict[str, dict[str, float]]:
        """The same for each event type."""
        return {event: dict(zip(self._ids, self.values(event).tolist(), strict=True)) for event in self.events}

    @cached_property
    def borrowed(self) -> tuple[str, ...]:
        """The areas that are probably in an outbreak only because of their neighbours' counts."""
        return tuple(itertools.compress(self._ids, self.is_borrowed().tolist()))

    def is_borrowed(self, streams: Collection[str] | None = None, event: str | None = None) -> Mask:
        """The same in the order of `areas`, for the outbreaks in some streams or of one type."""
        if self._accounts is None:
            return np.zeros(len(self._ids), bool)
        types = self._types(streams, event)
        return self._accounts.is_borrowed(types, self._of_types(types))

    def account(
        self, area: str, streams: Collection[str] | None = None, event: str | None = None
    ) -> AreaAccount | None:
        """Where an area's probability comes from. Print it for a sentence. None under the papers' own model."""
        if area not in self._ids:
            raise InputError(f"The map has no area called {area}. Its ids are the keys of `areas`.")
        if self._accounts is None:
            return None
        types = self._types(streams, event)
        return self._accounts.of(self._ids.index(area), types, self._of_types(types))

    def to_dict(self) -> dict[str, Any]:
        return {
            "outbreak": self.outbreak,
            "log_odds": self.log_odds,
            "events": self.events,
            "windows": {str(window): share for window, share in self.windows.items()},
            "severities": {f"{severity:g}": share for severity, share in self.severities.items()},
            "set_aside": list(self.set_aside),
            "regions": [region.to_dict() for region in self.regions],
            "areas": self.areas,
            "areas_by_event": self.areas_by_event,
            "joined": {area: date.isoformat() for area, date in self.joined.items()},
            "borrowed": list(self.borrowed),
            "as_of": _plain(self.as_of),
        }
