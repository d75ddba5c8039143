"""Rows in a table that are not data."""

import re

import numpy as np

from ...base.arrays import Mask
from ...base.errors import counted, some
from ..sources.names import TOTAL, words
from ..sources.table import Column, Table
from ..values.ids import UNMATCHED, Matcher

_ALL_STRATA = re.compile(r"(?i)total|overall|all|(all|both) (ages|sexes|genders|races|groups)")


def _rows_saying(pattern: re.Pattern[str], column: Column, matcher: Matcher) -> Mask:
    """An area may be called "Total", and then its rows are data."""
    matches = [bool(pattern.fullmatch(text)) and matcher.find(text) == UNMATCHED for text in column.values]
    return np.array(matches, bool)[column.codes]


def _totals(table: Table, matcher: Matcher) -> Mask:
    drop = np.zeros(len(table), bool)
    for column in table.columns[:6]:
        is_key = column is table.columns[0] or column.roles & {"area", "id", "date"}
        if column.values.dtype == object and is_key and len(column.values) < 200_000:
            drop |= _rows_saying(TOTAL, column, matcher)
    for column in table.columns[1:12]:  # the total over a stratum, such as age, beside its parts
        if column.values.dtype == object and 2 < len(column.values) < 200:
            drop |= _rows_saying(_ALL_STRATA, column, matcher)
    return drop


def _is_a_footnote(table: Table, row: int, matcher: Matcher) -> bool:
    cells = [text for column in table.columns[:500] if (text := column.text(row))]
    is_text = 0 < len(cells) < max(min(len(table.columns), 20) - 1, 2) and len(words(cells[0])) > 1
    return is_text and matcher.share(cells) == 0


def not_data(table: Table, matcher: Matcher, notes: list[str]) -> tuple[Mask, Mask]:
    """Two masks: the rows that are totals or footnotes, and those that are footnotes."""
    drop = _totals(table, matcher)
    footnotes = np.zeros(len(table), bool)
    if len(table.columns) > 1:
        for row in range(len(table) - 1, 0, -1):
            if not drop[row] and not _is_a_footnote(table, row, matcher):
                break
            footnotes[row] = not drop[row]
            drop[row] = True
    if drop.all():  # a table cannot be all totals, so none is left out
        return ~drop, ~drop
    if drop.any():
        rows = counted(drop.sum(), "row")
        lines = some(table.lines[drop], 3)
        notes.append(f"{table.name}: left out {rows} of totals or footnotes (line {lines}).")
    return drop, footnotes


def without_totals(table: Table, matcher: Matcher, notes: list[str]) -> Table:
    return table.rows(~not_data(table, matcher, notes)[0])
