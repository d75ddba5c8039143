"""The cells that hold numbers, and what is done with a cell that cannot be read."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from ...base.arrays import Floats
from ...base.errors import Message, Topic, counted, some
from ...settings.layout import Layout, given_for
from ..sources.table import Column, Table
from ..values.numbers import HIDDEN, parsed

DASHES = ("-", "–", "—", "--")
_LINES_LISTED = 20


def settle(table: Table, column: Column, faults: Mapping[int, str], layout: Layout, notes: list[str]) -> None:
    """Stops at the first fault, or lists them all. `faults` says what is wrong with some of the distinct values."""
    if not faults:
        return
    if layout.unreadable != "skip":
        place, problem = next(iter(faults.items()))
        raise table.fault(column, place, f"{problem} To leave such rows out, set ⟦unreadable⟧ to skip.")
    lines = table.lines[np.isin(column.codes, list(faults))]
    text = (
        f"{table.name}: left out {counted(len(lines), 'row')} whose {column.name!r} cannot be read "
        f"(line {some(np.unique(lines), _LINES_LISTED)})."
    )
    notes.append(Message(text, Topic.CASE_TOTALS))


def with_marks_read(table: Table, layout: Layout) -> Table:
    """Where a count is blank, its column of marks may hold the dash or sign that stands for it."""
    for name, marks_name in (layout.marks or {}).items():
        counts = table.find(name)
        marks = table.find(marks_name)
        if counts and marks:
            signs = np.array([text if HIDDEN.fullmatch(text) else "" for text in marks.texts], object)
            filled = np.where(counts.blank(), signs[marks.codes], counts.texts[counts.codes])
            table = table.swapped(counts, Column.of(counts.name, filled))
    return table


def respelt(column: Column, texts: Collection[str], new: str) -> Column:
    """The column with another text in place of some."""
    if not texts:
        return column
    folded = {text.casefold() for text in texts}
    changes = np.array([text.casefold() in folded for text in column.texts], bool)
    if column.values.dtype != object:
        return replace(column, values=np.where(changes, float(new or "nan"), column.values))
    return replace(column, values=np.where(changes, new, column.values))


def zeros_of(layout: Layout) -> list[str]:
    """The texts that stand for 0."""
    zeros: list[str] = []
    if layout.dash == "zero":
        zeros += DASHES
    if layout.blank == "zero":
        zeros.append("")
    return zeros


def numbers_in(table: Table, column: Column, layout: Layout, notes: list[str]) -> Floats:
    values, faults = parsed(column, layout.decimal or "point")
    settle(table, column, faults, layout, notes)
    return values[column.codes]


def counts_in(table: Table, column: Column, layout: Layout, notes: list[str]) -> Floats:
    """Each row's count, or NaN where it is not known."""
    column = respelt(column, zeros_of(layout), "0")
    codes = given_for(layout.missing_codes, column.name) or ()
    return numbers_in(table, respelt(column, codes, ""), layout, notes)


def never_negative(table: Table, column: Column, layout: Layout, role: str, notes: list[str]) -> Floats:
    values = numbers_in(table, column, layout, notes)
    if (values < 0).any():
        raise table.fault(column, column.codes[(values < 0).argmax()], f"is negative, which ⟦{role}⟧ cannot be.")
    return values
