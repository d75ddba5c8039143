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


def with_dashes_read(table: Table, sources: Sources, notes: list[str]) -> Table:
    """A table that never writes 0 may write a dash for it."""
    textual = [column for column in table.columns if column.values.dtype == object and len(column.values) < 20_000]
    dashed = [
        column
        for column in textual
        if any(dash in column.values for dash in _DASHES)
        and not column.roles & {"area", "id", "person"}
        and (numeric_share(column) > 0.5 or set(column.values) <= {*_DASHES, ""})
    ]
    if not dashed or sources.dash == "missing":
        return table
    if sources.dash is None:
        figures = [
            own for place, own in enumerate(table.columns) if own in dashed or (place and numeric_share(own) > 0.5)
        ]
        shown = {text for column in dashed for text in column.texts}
        if "0" in shown:
            return table
        if _totals_add_up(figures):
            notes.append(f"{table.name}: a dash was read as 0, since no 0 is written and the totals add up that way.")
        else:
            times = sum(np.isin(column.values, _DASHES)[column.codes].sum() for column in dashed)
            is_zero = bool(shown & {"1", "2"}) and times >= _FEWEST_TO_ASK  # so small counts are not hidden
            answers = [Answer("A dash is unknown", {"dash": "missing"}), Answer("A dash is 0", {"dash": "zero"})]
            text = f"{table.name} writes dashes and never 0. A dash was read as {'0' if is_zero else 'unknown'}."
            notes.append(doubt("codes", text, *(answers[::-1] if is_zero else answers)))
            if not is_zero:
                return table
    zeroed = {own: replace(own, values=np.where(np.isin(own.values, _DASHES), "0", own.values)) for own in dashed}
    return replace(table, columns=tuple(zeroed.get(column, column) for column in table.columns))


def with_blanks_read(table: Table, across: Sequence[Column], sources: Sources, notes: list[str]) -> Table:
    """A pivot that never writes 0 may leave it blank. `across` are its columns of figures."""
    if sources.blank == "missing" or (len(across) < _FEWEST_TO_ASK and not sources.blank):
        return table
    if sources.blank is None:
        blanks = sum(int(column.blank().sum()) for column in across)
        if not blanks or "0" in (shown := {text for column in across for text in column.texts}):
            return table
        if _totals_add_up([own for own in table.columns if own in across or TOTAL.fullmatch(own.name)]):
            notes.append(f"{table.name}: a blank was read as 0, since no 0 is written and the totals add up that way.")
        elif "1" in shown and blanks >= _FEWEST_TO_ASK:  # so small counts are not hidden
            answers = Answer("A blank is 0", {"blank": "zero"}), Answer("A blank is unknown", {"blank": "missing"})
            notes.append(
                doubt("codes", f"{table.name} has blanks, and never writes 0. A blank was read as 0.", *answers)
            )
        else:
            return table
    named = (
        own
        for own in table.columns
        if own.name in sources.streams or ("count" in own.roles and not own.roles & {"date", "area", "id"})
    )
    zeroed = {own: replace(own, values=np.where(own.texts == "", "0", own.texts)) for own in (*across, *named)}
    return replace(table, columns=tuple(zeroed.get(column, column) for column in table.columns))


def with_flags_read(table: Table) -> Table:
    """Where a count is blank, a column of flags beside it may hold the dash or mark that stands for it."""
    for before, flags in itertools.pairwise([None, *table.columns]):
        if flags is None or "flag" not in (named := words(flags.name)) or numeric_share(flags):
            continue
        namesakes = (own for own in table.columns if [*words(own.name), "flag"] == list(named))
        if (counts := next(namesakes, before)) and (counts.blank() & ~flags.blank()).any():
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
    low &= numbers < 3 * numbers[~low].min(initial=0)  # among corrections of that size, it is one more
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
