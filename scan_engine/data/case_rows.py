"""A line list's own rows. They are about people, so they stay in this process's memory."""

import datetime
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from .several_places import NOWHERE

if TYPE_CHECKING:
    import pandas


_BYTES_PER_VALUE = 60  # roughly, for a short Python string


class Whereabouts(NamedTuple):
    """Each case's places, [case, place], with its home first."""

    areas: Ints  # a position on the whole map, or NOWHERE
    points: Floats  # with the map's two axes last; NaN where there is none
    kinds: np.ndarray  # words such as "home" and "work"

    def __repr__(self) -> str:
        return "<Whereabouts>"

    @property
    def first_areas(self) -> Ints:
        """Each case's first place that is on the map, so that one who lives beyond it counts where they work."""
        first = (self.areas != NOWHERE).argmax(axis=1)
        return self.areas[np.arange(len(first)), first]

    def only(self, cases: Any) -> "Whereabouts":
        return Whereabouts(*(array[cases] for array in self))

    def gathered(self, rows: Ints) -> "Whereabouts":
        """The places of some [case, row] rows side by side. A row of -1 is none."""
        areas, points, kinds = self.only(rows)
        areas[rows < 0] = NOWHERE
        points[rows < 0] = np.nan
        cases = len(rows)
        return Whereabouts(areas.reshape(cases, -1), points.reshape(cases, -1, 2), kinds.reshape(cases, -1))


@dataclass(frozen=True, eq=False, repr=False)
class StreamRows:
    """The rows of one stream, with one case to a row."""

    stream: str
    area: Ints  # a place in `CaseRows.ids`, or -1
    days: Ints | None  # from 1970
    columns: Mapping[str, tuple[Ints, np.ndarray]]  # each row's place among the distinct values, and those values
    stratum: Ints | None = None
    whereabouts: Whereabouts | None = None
    reported: Ints | None = None  # like `days`
    lines: Ints | None = None  # where the rows stand in their file
    id_column: str | None = None

    @property
    def areas(self) -> Ints:
        """All of each case's areas, [case, place]."""
        if self.whereabouts:
            return self.whereabouts.areas
        return self.area[:, None]


@dataclass(frozen=True, eq=False, repr=False)
class CaseRows:
    """The rows of every stream, and the area ids that they refer to."""

    ids: tuple[str, ...] = ()
    parts: tuple[StreamRows, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.parts)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickled copy is empty, so that no person's row reaches a worker or a file."""
        return CaseRows, ()

    @property
    def nbytes(self) -> int:
        columns = [column for part in self.parts for column in part.columns.values()]
        lengths = {id(values): len(values) for _, values in columns}  # an array that streams share counts once
        return sum(codes.nbytes for codes, _ in columns) + _BYTES_PER_VALUE * sum(lengths.values())

    def frame(
        self,
        streams: Collection[str],
        areas: Collection[str],
        first: datetime.date | None,
        last: datetime.date | None,
        strata: Mask | None = None,
        *,
        by_any_place: bool = False,
    ) -> "pandas.DataFrame":
        """The cases of some streams, areas and strata from one day to another, indexed by stream, area and day."""
        import pandas

        ids = np.array([*self.ids, ""], object)
        frames = []
        for part in self.parts:
            if part.stream not in streams:
                continue
            places = part.areas if by_any_place else part.area[:, None]
            is_inside = np.isin(ids, list(areas))[places]
            keep = is_inside.any(axis=1)
            area = places[np.arange(len(places)), is_inside.argmax(axis=1)]
            if strata is not None and part.stratum is not None:
                keep &= strata[part.stratum]
            if part.days is None:
                days = np.zeros(len(part.area), "M8[D]")
            else:
                days = part.days.astype("M8[D]")
                keep &= days >= np.datetime64(first or datetime.date.min)
                keep &= days <= np.datetime64(last or datetime.date.max)
            index = pandas.MultiIndex.from_arrays(
                [[part.stream] * int(keep.sum()), ids[area[keep]], days[keep]], names=["stream", "area", "day"]
            )
            cells = {name: values[codes[keep]] for name, (codes, values) in part.columns.items()}
            frames.append(pandas.DataFrame(cells, index))
        if not frames:
            return pandas.DataFrame()
        return pandas.concat(frames)
