"""What drafting a layout needs to know, and a draft in the making."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ...data.areas import Areas
from ...settings import Layout, Sources, outcome_names
from ...settings.layout import ROLES
from ..obeying.fit import columns_of, without_a_role
from ..obeying.pivots import unpivoted
from ..obeying.places import Ground
from ..obeying.records import DEFAULT_STREAM
from ..sources.table import Column, Table
from ..values.ids import Matcher


@dataclass
class Reader:
    """The user's choices and the map, with the notes and chosen columns that reading adds to."""

    sources: Sources
    matcher: Matcher
    map: Areas
    key: Column  # the map's column of ids
    notes: list[str]
    chosen: dict[str, Any] = field(default_factory=dict)  # the columns used, for the user to check

    @property
    def only_stream(self) -> str:
        """The name for counts that have no column of their own to name them."""
        if len(self.sources.streams) == 1:
            return self.sources.streams[0]
        return DEFAULT_STREAM

    @property
    def ground(self) -> Ground:
        return Ground(self.map, self.matcher, self.sources.crs)


@dataclass
class Draft:
    """A table, and its layout so far. `fill` adds only parts that are open, so one that is stated stays as it is."""

    reader: Reader
    table: Table
    stated: Layout
    layout: Layout
    cells: Sequence[Column] = ()  # a pivot's columns of counts

    def fill(self, **parts: Any) -> None:
        self.layout = self.layout.drafted(**parts)

    def columns(self, *roles: str) -> list[Column]:
        return columns_of(self.table, self.layout, *roles)

    def taken(self) -> list[Column]:
        """The columns that can be given no role: those that have one, and those that a flag names."""
        sources = self.reader.sources
        flagged = map(self.table.find, [sources.population_column or "", *outcome_names(sources).values()])
        marks = map(self.table.find, (self.layout.marks or {}).values())
        return [*self.columns(*ROLES), *self.cells, *filter(None, [*flagged, *marks])]

    def free(self) -> Table:
        """The table with only the other columns."""
        taken = set(self.taken())
        return replace(self.table, columns=tuple(column for column in self.table.columns if column not in taken))

    def with_the_rest_ignored(self) -> Layout:
        cells = set(self.cells)

        rest = without_a_role(self.table, self.layout.replace(ignored=None))
        return self.layout.replace(ignored=[column.name for column in rest if column not in cells])

    def long(self, *, with_ignored: bool = True) -> tuple[Table, Layout]:
        """The table as it will be read, with a row for each count, and the layout of that."""
        return unpivoted(self.table, self.with_the_rest_ignored(), self.reader.only_stream, with_ignored=with_ignored)

    def on_trial(self) -> "Draft":
        """A copy with notes of its own."""
        return replace(self, reader=replace(self.reader, notes=[]))
