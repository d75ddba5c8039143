"""What reading a table needs to know, and the steps that every layout shares."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...base.arrays import Floats, Ints, Mask
from ...base.doubts import Answer, doubt
from ...base.errors import counted, some
from ...data.areas import Areas
from ...data.measures import is_measurement
from ...settings import Sources
from ..sources.table import Column, Table
from ..values.codes import without_codes
from ..values.dates import Dates, coarser_rows, read_dates
from ..values.ids import UNMATCHED, Matcher
from ..values.numbers import numbers
from . import area_columns, time_columns
from .records import DEFAULT_STREAM
from .reshaping import FILE_DATE

_VALUES_TO_JUDGE = 10_000


@dataclass
class Reader:
    """The user's choices and the map, with the notes and chosen columns that reading adds to."""

    sources: Sources
    matcher: Matcher
    map: Areas
    key: Column  # the map's column of ids
    notes: list[str]
    chosen: dict[str, Any] = field(default_factory=dict)  # the columns used, for the user to check
    left_out: Ints = field(default_factory=lambda: np.zeros(0, int))  # the latest table's lines of totals and footnotes
    footnotes: int = 0  # how many of those lines are footnotes

    @property
    def only_stream(self) -> str:
        return self.sources.streams[0] if len(self.sources.streams) == 1 else DEFAULT_STREAM

    def areas(self, table: Table, ids: Column) -> Ints:
        positions = self.matcher.match(ids.texts, table.name, self.notes)
        if (positions == UNMATCHED).all():
            raise area_columns.no_match(table, ids, self.map.ids)
        return positions[ids.codes]

    def counts(self, table: Table, column: Column) -> Floats:
        column = without_codes(table.name, column, self.sources, self.notes)
        values = numbers(table, column, self.sources.decimal, self.notes, whole=True)
        sample = values[:: max(len(values) // _VALUES_TO_JUDGE, 1)]
        sample = sample[sample > 0]
        if (fractions := sample[sample % 1 > 0]).size > 0.2 * sample.size and not is_measurement(column.name):
            text = (
                f"{table.name}: {repr(column.name) if column.name else 'the table'} holds fractions "
                f"({some((f'{value:g}' for value in fractions[:3]), 3)}), like rates. Scanned as counts, they "
                "give alarms that mean little. Use the counts behind them, or the Gaussian ⟦score⟧."
            )
            measured = Answer("They are rates or measurements", {"score": "gaussian"})
            self.notes.append(doubt("rates", text, "They are counts", measured))
        return values

    def date_column(self, table: Table, taken: list[Column], ids: Column | None = None) -> Column | None:
        named = self.sources.date_column or (FILE_DATE if table.find(FILE_DATE) else None)
        if named and named.lower() == "none" and not table.find(named):
            return None
        column: Column | None
        if named:
            column = time_columns.named_dates(table, named, self.sources.step, self.notes)
        else:
            column = time_columns.date_column(table, taken, self.notes, ids, self.sources.step)
        self.chosen["date_column"] = column.name if column else None
        return column

    def dates(self, table: Table, column: Column | None) -> Dates | None:
        return read_dates(table, column, self.sources, self.notes) if column else None

    def in_one_unit(self, table: Table, dates: Column | None, noun: str = "row") -> Mask | None:
        """The rows to keep, where the totals of years stand among their months. None if the steps are not mixed."""
        if dates is None or not (mixed := coarser_rows(dates, self.sources.step)):
            return None
        unit, drop = mixed
        text = (
            f"{table.name} mixes long and short steps. Those by {unit} were kept, and {counted(drop.sum(), noun)} "
            f"left out, such as {dates.text(int(drop.argmax()))}. Choose with ⟦step⟧."
        )
        loses_no_year = _years_in(dates.rows(drop)) <= _years_in(dates.rows(~drop))
        answers = (Answer(f"By {step}", {"step": step}) for step in dict.fromkeys((unit, "year")))
        self.notes.append(text if loses_no_year or self.sources.step else doubt("time", text, *answers))
        return np.logical_not(drop)


def _years_in(dates: Column) -> set[str]:
    return {year for text in dates.texts for year in re.findall(r"\d{4}", text)}
