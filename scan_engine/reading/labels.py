"""A table of known outbreaks: event type, dates and areas."""

import re
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Ints
from ..base.errors import InputError
from ..data.dataset import Dataset
from ..settings import Sources
from .drafting.date_formats import read_dates
from .sources.names import words
from .sources.table import Column, Table
from .sources.table_files import read_table
from .values.dates import NO_DAY
from .values.ids import UNMATCHED, Matcher


class Labelled(NamedTuple):
    """One known outbreak."""

    event: str
    steps: range
    areas: Ints


def _named(table: Table, *names: str) -> Column | None:
    return next((column for name in names for column in table.columns if name in words(column.name)), None)


def _area_names(cell: str, matcher: Matcher) -> list[str]:
    """A cell holds one area, or a list that is split at punctuation if it has any, and otherwise at spaces."""
    if matcher.find(cell) != UNMATCHED:
        return [cell]
    if re.search("[;,|]", cell):
        return re.split(r"\s*[;,|]\s*", cell)
    return re.split(r"\s+", cell)


def read_labels(source: Any, data: Dataset, sources: Sources, notes: list[str]) -> list[Labelled]:
    """Rows with the same event type and dates are one outbreak, so areas may be listed in a cell or a row each."""
    table = read_table(source, sources, notes)
    events = _named(table, "type", "event")
    starts = _named(table, "start", "from", "first", "date")
    places = _named(table, "areas", "zips") or next(iter(table.having("area") + table.having("id")), None)
    if events is None or starts is None or places is None:
        raise InputError(f"{table.name} needs the columns event, start, end and areas. It has {table.headers()}.")
    steps = []
    for column in (starts, _named(table, "end", "to", "last") or starts):
        days = read_dates(table, column, sources, notes).days
        steps.append(data.timeline.positions(days))
        outside = (days == NO_DAY) | (steps[-1] < np.maximum(steps[0], 0)) | (steps[-1] >= data.timeline.length)
        if outside.any() or data.timeline.step is None:
            problem = "is outside the counts' dates, or before the start. Correct it, or remove that row."
            raise table.fault(column, column.codes[outside.argmax()], problem)
    matcher = Matcher(data.areas.ids)
    outbreaks: dict[tuple[str, range], set[int]] = {}
    for row in range(len(table)):
        names = _area_names(places.text(row), matcher)
        for name in names:
            if matcher.find(name) == UNMATCHED:
                raise InputError(
                    f"{table.name}, line {table.lines[row]}: {name[:60]!r} is not an area with data. Correct it."
                )
        key = events.text(row) or "outbreak", range(steps[0][row], steps[1][row] + 1)
        outbreaks.setdefault(key, set()).update(map(matcher.find, names))
    return [Labelled(*key, np.array(sorted(areas))) for key, areas in outbreaks.items()]
