"""What tracing returns."""

import datetime
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..base.errors import InputError
from ..data.dataset import RESULT_FORMAT, Dataset
from ..data.timeline import iso

LINKED = 0.5


class Site(NamedTuple):
    """A listed place, and the probability that it is the source."""

    id: str
    name: str
    probability: float
    area: str | None
    x: float  # or the longitude
    y: float
    details: dict[str, str]  # the other columns of its row, such as its address


class CasePlace(NamedTuple):
    """One of a case's places. Its coordinates are an address, unless it is known only by its area."""

    kind: str
    area: str | None
    x: float
    y: float
    is_address: bool

    def __repr__(self) -> str:
        return f"<CasePlace: {self.kind} in {self.area}>"


class TracedCase(NamedTuple):
    """A recent case, and the probability that it belongs to the outbreak."""

    id: str
    probability: float
    onset: datetime.date | None
    places: tuple[CasePlace, ...]
    nearest: int  # the place that is nearest to the likeliest source


class Square(NamedTuple):
    """A square of ground, and the probability that it holds a source that is not listed."""

    probability: float
    west: float
    south: float
    east: float
    north: float


class Exposure(NamedTuple):
    """When the linked cases can have been exposed. `common` are the days on which all of them could have been."""

    first: datetime.date
    last: datetime.date
    common: tuple[datetime.date, datetime.date] | None

    def to_dict(self) -> dict[str, Any]:
        common = list(map(iso, self.common)) if self.common else None
        return {"first": iso(self.first), "last": iso(self.last), "common": common}


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """Where an outbreak may come from, and who is in it. It ranks places to inspect, and proves nothing.

    Attributes
    ----------
    sites : tuple of Site
        Every site, the likeliest first, each with `id`, `name`, `probability`, `area`, `x` and `y`.
    no_site : float
        The probability that there is no point source, or that it is not listed. With the sites', it adds up to 1.
    no_source : float
        The part of `no_site` in which there is no point source at all.
    cases : tuple of TracedCase
        The recent cases, the likeliest to belong first, each with `id`, `probability`, `onset` and `places`.
    areas : dict
        By area, the probability that it holds the source, whether listed or not.
    surface : tuple of Square
        Where a source that is not listed may be, each with `probability`, `west`, `south`, `east` and `north`.
    reach : float
        The distance over which the source's risk falls to about a third, in `data.map.unit`.
    start, date : datetime.date or None
        The first and last days of the recent cases.
    notes : tuple of str
        What should temper belief in it.
    """

    data: Dataset
    start: datetime.date | None
    date: datetime.date | None
    sites: tuple[Site, ...]
    no_site: float
    no_source: float
    cases: tuple[TracedCase, ...]
    areas: dict[str, float]
    surface: tuple[Square, ...]
    reach: float
    notes: tuple[str, ...] = ()

    caution = "This ranks places to inspect. It proves nothing: only sampling and interviews can confirm a source."

    def __repr__(self) -> str:
        return f"<Trace: {len(self.sites):,} sites, {len(self.linked):,} of {len(self.cases):,} recent cases linked>"

    @property
    def nbytes(self) -> int:
        return 300 * (len(self.sites) + len(self.surface) + 3 * len(self.cases))

    @property
    def linked(self) -> tuple[TracedCase, ...]:
        """The cases that are likelier than not to belong to the outbreak."""
        return tuple(case for case in self.cases if case.probability >= LINKED)

    def exposure(self, shortest: int, longest: int) -> Exposure | None:
        """The days on which the linked cases can have been exposed. None if none is linked, or they have no dates.

        Parameters
        ----------
        shortest, longest : int
            The incubation period, in days.
        """
        if not 0 <= shortest <= longest <= 3650:
            raise InputError("An incubation period runs from 0 days or more to 3,650 or fewer, the shortest first.")
        onsets = [case.onset for case in self.linked if case.onset]
        if not onsets:
            return None
        least = datetime.timedelta(shortest)
        most = datetime.timedelta(longest)
        all_from = max(onsets) - most
        all_until = min(onsets) - least
        common = (all_from, all_until) if all_from <= all_until else None
        return Exposure(min(onsets) - most, max(onsets) - least, common)

    def to_dict(self, *, addresses: bool = False) -> dict[str, Any]:
        """Plain data, as `--format json` writes it.

        Parameters
        ----------
        addresses : bool, default False
            Also give the coordinates of the cases' places.
        """
        surface = () if self.sites else self.surface
        return {
            "format": RESULT_FORMAT,
            "date": iso(self.date),
            "start": iso(self.start),
            "caution": self.caution,
            "notes": [*self.data.notes, *self.notes],
            "doubts": [doubt.to_dict() for doubt in self.data.doubts],
            "sites": [site._asdict() for site in self.sites],
            "no_site": self.no_site,
            "no_source": self.no_source,
            "reach": self.reach,
            "unit": self.data.map.unit,
            "cases": [_case_fields(case, addresses) for case in self.cases],
            "areas": [{"id": area, "probability": probability} for area, probability in self.areas.items()],
            "surface": [square._asdict() for square in surface],
        }


def _case_fields(case: TracedCase, addresses: bool) -> dict[str, Any]:
    places = []
    for place in case.places:
        fields: dict[str, Any] = {"kind": place.kind, "area": place.area}
        if addresses and place.is_address:
            fields |= {"x": place.x, "y": place.y}
        places.append(fields)
    return {"id": case.id, "probability": case.probability, "onset": iso(case.onset), "places": places}
