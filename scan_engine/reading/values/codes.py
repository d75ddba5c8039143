"""What stands in a count's place: a dash for zero, or -9999 for unknown."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...base.doubts import Answer, doubt
from ...base.errors import some
from ...settings import Sources
from ..sources.names import TOTAL, words
from ..sources.table import Column, Table
from .numbers import HIDDEN, numeric_share, whole_numbers

_DASHES = ("-", "–", "—", "--")
_LOW_CODE = re.compile(r"-(9{2,}[98]|99|8{3,}|7{3,})(\.0*)?")
_HIGH_CODE = re.compile(r"9{2,}[98]")
_FAR_BEYOND = 20
_FEWEST_TO_ASK = 3


def _totals_add_up(columns: Sequence[Column]) -> bool:
    """Whether a row or column of totals leaves no room for the dashes to hide cases."""
    cells = np.column_stack([whole_numbers(column)[column.codes] for column in columns])
    for grid in (cells, cells.T):
        adds_up = 2 * grid == grid.sum(axis=0)
        if len(grid) > 2 and any(row.sum() > 1 and row.mean() >= 0.75 for row in adds_up[:, grid.any(axis=0)]):
            return True
    return False


def _has_dashes_for_counts(column: Column) -> bool:
    return (
        column.values.dtype == object
        and len(column.values) < 20_000
        and any(dash in column.values for dash in _DASHES)
        and not column.roles & {"area", "id", "person"}
        and (numeric_share(column) > 0.5 or set(column.values) <= {*_DASHES, ""})
    )


def _dashes_are_zeros(table: Table, dashed: Sequence[Column], notes: list[str]) -> bool:
    """Infers what a dash means where the user has not said, and notes the reading."""
    shown = {text for column in dashed for text in column.texts}
    if "0" in shown:
        return False
    figures = [
        column
        for place, column in enumerate(table.columns)
        if column in dashed or (place > 0 and numeric_share(column) > 0.5)
    ]
    if _totals_add_up(figures):
        notes.append(f"{table.name}: a dash was read as 0, since no 0 is written and the totals add up that way.")
        return True
    dashes = sum(np.isin(column.values, _DASHES)[column.codes].sum() for column in dashed)
    shows_small_counts = bool(shown & {"1", "2"})  # then a dash does not stand for a suppressed one
    is_zero = shows_small_counts and dashes >= _FEWEST_TO_ASK
    as_unknown = Answer("A dash is unknown", {"dash": "missing"})
    as_zero = Answer("A dash is 0", {"dash": "zero"})
    answers = (as_zero, as_unknown) if is_zero else (as_unknown, as_zero)
    text = f"{table.name} writes dashes and never 0. A dash was read as {'0' if is_zero else 'unknown'}."
    notes.append(doubt("codes", text, *answers))
    return is_zero


def with_dashes_read(table: Table, sources: Sources, notes: list[str]) -> Table:
    """A table that never writes 0 may write a dash for it."""
    dashed = [column for column in table.columns if _has_dashes_for_counts(column)]
    if not dashed or sources.dash == "missing":
        return table
    if sources.dash is None and not _dashes_are_zeros(table, dashed, notes):
        return table
    zeroed = {
        column: replace(column, values=np.where(np.isin(column.values, _DASHES), "0", column.values))
        for column in dashed
    }
    return replace(table, columns=tuple(zeroed.get(column, column) for column in table.columns))


def _blanks_are_zeros(table: Table, across: Sequence[Column], notes: list[str]) -> bool:
    """Infers what a blank means where the user has not said, and notes it if the answer is 0."""
    blanks = sum(int(column.blank().sum()) for column in across)
    if not blanks:
        return False
    shown = {text for column in across for text in column.texts}
    if "0" in shown:
        return False
    if _totals_add_up([column for column in table.columns if column in across or TOTAL.fullmatch(column.name)]):
        notes.append(f"{table.name}: a blank was read as 0, since no 0 is written and the totals add up that way.")
        return True
    if "1" in shown and blanks >= _FEWEST_TO_ASK:  # with a 1 shown, a blank is not a suppressed count
        as_zero = Answer("A blank is 0", {"blank": "zero"})
        as_unknown = Answer("A blank is unknown", {"blank": "missing"})
        text = f"{table.name} has blanks, and never writes 0. A blank was read as 0."
        notes.append(doubt("codes", text, as_zero, as_unknown))
        return True
    return False


def with_blanks_read(table: Table, across: Sequence[Column], sources: Sources, notes: list[str]) -> Table:
    """A pivot that never writes 0 may leave it blank. `across` are its columns of figures."""
    if sources.blank == "missing" or (len(across) < _FEWEST_TO_ASK and not sources.blank):
        return table
    if sources.blank is None and not _blanks_are_zeros(table, across, notes):
        return table
    named = (
        column
        for column in table.columns
        if column.name in sources.streams or ("count" in column.roles and not column.roles & {"date", "area", "id"})
    )
    zeroed = {
        column: replace(column, values=np.where(column.texts == "", "0", column.texts)) for column in (*across, *named)
    }
    return replace(table, columns=tuple(zeroed.get(column, column) for column in table.columns))


def with_flags_read(table: Table) -> Table:
    """Where a count is blank, a column of flags beside it may hold the dash or mark that stands for it."""
    for before, flags in itertools.pairwise([None, *table.columns]):
        if flags is None or "flag" not in words(flags.name) or numeric_share(flags):
            continue
        flag_words = words(flags.name)
        namesakes = (column for column in table.columns if [*words(column.name), "flag"] == flag_words)
        counts = next(namesakes, before)
        if counts and (counts.blank() & ~flags.blank()).any():
            marks = np.array([text if HIDDEN.fullmatch(text) else "" for text in flags.texts], object)
            cells = np.where(counts.blank(), marks[flags.codes], counts.texts[counts.codes])
            table = table.swapped(counts, Column.of(counts.name, cells))
            table = replace(table, columns=tuple(column for column in table.columns if column is not flags))
    return table


def without_codes(file: str, column: Column, sources: Sources, notes: list[str]) -> Column:
    """Counts with each code for "unknown" made blank."""
    codes = {code.casefold() for code in sources.missing_codes}
    if not codes and (
        len(column.values) > 20_000 or not any(text[:1] == "-" or text[:2] == "99" for text in column.texts)
    ):
        return column
    texts = column.texts
    blank = np.array([text.casefold() in codes for text in texts])
    numbers = np.where(blank, 0, whole_numbers(column))
    low = np.array([bool(_LOW_CODE.fullmatch(text)) for text in texts]) & ~blank
    low &= numbers < 3 * numbers[~low].min(initial=0)  # beside corrections of like size, -99 is a correction too
    high = np.array([bool(_HIGH_CODE.fullmatch(text)) for text in texts]) & ~blank
    high &= (numbers > _FAR_BEYOND * numbers[~high].max(initial=0)) & (len(texts) > 2)
    if (low | high).any():
        notes.append(f"{file}: {some(texts[low | high])} was read as a code for a missing count.")
    negative = (numbers < 0) & ~low
    if negative.sum() == 1 and negative[column.codes].sum() >= max(_FEWEST_TO_ASK, 0.02 * len(column.codes)):
        code = texts[negative][0]
        text = f"{file}: {code} is the only negative count, and comes often. It was read as a correction."
        as_code = Answer("It means unknown", {"missing_codes": [*sources.missing_codes, code]})
        notes.append(doubt("codes", text, "They are corrections", as_code))
    blank |= low | high
    return replace(column, values=np.where(blank, "" if column.values.dtype == object else np.nan, column.values))
