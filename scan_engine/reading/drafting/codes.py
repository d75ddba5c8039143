"""How counts are written: a dash for zero, -9999 for unknown, and the decimal mark."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from ...base.doubts import Answer, doubt
from ...base.errors import some
from ...settings import Layout
from ...settings.layout import EVERY, LEVEL, given_for
from ..obeying.cells import DASHES, respelt
from ..obeying.fit import columns_of
from ..sources.names import TOTAL, words
from ..sources.table import Column, Table
from ..values.numbers import decimal_mark, numeric_share, parsed, whole_numbers
from .reader import Draft
from .shapes import headed_like_a_pivot

_SAMPLE_VALUES = 10_000
_LOW_CODE = re.compile(r"-(9{2,}[98]|99|8{3,}|7{3,})(\.0*)?")
_HIGH_CODE = re.compile(r"9{2,}[98]")
_FAR_BEYOND = 20  # 999 is a code only if it is this many times the largest other count
_FEWEST_TO_ASK = 3
_MOST_DISTINCT_COUNTS = 20_000
_MOST_FRACTIONS = 0.2  # the share of positive values that may be fractions before we ask if they are rates


def _totals_add_up(columns: Sequence[Column]) -> bool:
    """Whether a row or column of totals leaves no room for the dashes to hide cases."""
    cells = np.column_stack([whole_numbers(column)[column.codes] for column in columns])
    for grid in (cells, cells.T):
        if len(grid) <= 2:
            continue
        is_sum_of_rest = 2 * grid == grid.sum(axis=0)
        where_there_are_cases = is_sum_of_rest[:, grid.any(axis=0)]
        if any(row.sum() > 1 and row.mean() >= 0.75 for row in where_there_are_cases):
            return True
    return False


def _has_dashes_for_counts(column: Column) -> bool:
    if column.values.dtype != object or len(column.values) >= _MOST_DISTINCT_COUNTS:
        return False
    has_dashes = any(dash in column.values for dash in DASHES)
    if not has_dashes or column.roles & {"area", "id", "person"}:
        return False
    return numeric_share(column) > 0.5 or set(column.values) <= {*DASHES, ""}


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
    dashes = sum(np.isin(column.values, DASHES)[column.codes].sum() for column in dashed)
    shows_small_counts = bool(shown & {"1", "2"})  # then a dash does not stand for a suppressed one
    as_unknown = Answer("A dash is unknown", {"dash": "missing"})
    as_zero = Answer("A dash is 0", {"dash": "zero"})
    text = f"{table.name} writes dashes and never 0. A dash was read as"
    if shows_small_counts and dashes >= _FEWEST_TO_ASK:
        notes.append(doubt("codes", f"{text} 0.", as_zero, as_unknown))
        return True
    notes.append(doubt("codes", f"{text} unknown.", as_unknown, as_zero))
    return False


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


def draft_zeros(draft: Draft) -> None:
    """A table that never writes 0 may write a dash for it, and a pivot may leave it blank."""
    table = draft.table
    notes = draft.reader.notes
    dashed = [column for column in table.columns if _has_dashes_for_counts(column)]
    if dashed and draft.layout.dash is None:
        are_zeros = _dashes_are_zeros(table, dashed, notes)
        draft.fill(dash="zero" if are_zeros else "missing")
    if draft.layout.dash == "zero":
        for column in dashed:
            draft.table = draft.table.swapped(column, respelt(column, DASHES, "0"))
    across = headed_like_a_pivot(draft)
    if len(across) >= _FEWEST_TO_ASK and draft.layout.blank is None and any(column.blank().any() for column in across):
        are_zeros = _blanks_are_zeros(draft.table, across, notes)
        draft.fill(blank="zero" if are_zeros else "missing")


def draft_marks(draft: Draft) -> None:
    """Where a count is blank, a column of flags beside it may hold the dash or mark that stands for it."""
    table = draft.table
    marks = {}
    for before, flags in itertools.pairwise([None, *table.columns]):
        if flags is None or "flag" not in words(flags.name) or numeric_share(flags) or flags in draft.taken():
            continue
        namesakes = (column for column in table.columns if [*words(column.name), "flag"] == words(flags.name))
        counts = next(namesakes, before)
        if counts and (counts.blank() & ~flags.blank()).any():
            marks[counts.name] = flags.name
    draft.fill(marks=marks or None)


def draft_numbers(draft: Draft, table: Table, long: Layout) -> None:
    """Drafts the codes for a missing count and the decimal mark. `table` and `long` are unpivoted."""
    notes = draft.reader.notes
    counts = columns_of(table, long, "count", "denominator")
    if draft.layout.missing_codes is None:
        draft.fill(missing_codes=_missing_codes(table, counts, draft.reader.sources.missing_codes, notes) or None)
    counts = [respelt(column, given_for(draft.layout.missing_codes, column.name) or (), "") for column in counts]
    if draft.layout.decimal is None:
        beside = columns_of(table, long, "expected", "sd")
        draft.fill(
            decimal=decimal_mark(table, counts, notes, whole=True) or decimal_mark(table, beside, [], whole=False)
        )
    for column in counts:
        if given_for(draft.layout.values, column.name) != LEVEL:
            _question_fractions(table, column, draft.layout, notes)


def _missing_codes(
    table: Table, counts: Sequence[Column], given: Sequence[str], notes: list[str]
) -> dict[str, Sequence[str]]:
    """The codes for each column that has some of its own, and those `given` for every other."""
    inferred = {column.name: _codes_in(table.name, column, given, notes) for column in counts}
    by_column: dict[str, Sequence[str]] = {name: [*given, *codes] for name, codes in inferred.items() if codes}
    if given:
        by_column[EVERY] = given
    return by_column


def _question_fractions(table: Table, column: Column, layout: Layout, notes: list[str]) -> None:
    values, _ = parsed(column, layout.decimal or "point")
    stride = max(len(table) // _SAMPLE_VALUES, 1)
    sample = values[column.codes[::stride]]
    sample = sample[sample > 0]
    fractions = sample[sample % 1 > 0]
    if fractions.size > _MOST_FRACTIONS * sample.size:
        holder = "the table" if column.across else repr(column.name)
        examples = some((f"{value:g}" for value in fractions[:3]), 3)
        text = (
            f"{table.name}: {holder} holds fractions ({examples}), like rates. Scanned as counts, they "
            "give alarms that mean little. Use the counts behind them, or the Gaussian ⟦score⟧."
        )
        measured = Answer("They are rates or measurements", {"score": "gaussian"})
        notes.append(doubt("rates", text, "They are counts", measured))


def _codes_in(file: str, column: Column, given: Sequence[str], notes: list[str]) -> list[str]:
    """The numbers in a column of counts that are plainly codes for "unknown", beside those `given`."""
    texts = column.texts
    if len(texts) > _MOST_DISTINCT_COUNTS or not any(text.startswith(("-", "99")) for text in texts):
        return []
    is_given = np.isin(np.char.lower(texts.astype(str)), [code.lower() for code in given])
    numbers = np.where(is_given, 0, whole_numbers(column))
    low = np.array([bool(_LOW_CODE.fullmatch(text)) for text in texts]) & ~is_given
    low &= numbers < 3 * numbers[~low].min(initial=0)  # beside corrections of like size, -99 is a correction too
    high = np.array([bool(_HIGH_CODE.fullmatch(text)) for text in texts]) & ~is_given
    high &= (numbers > _FAR_BEYOND * numbers[~high].max(initial=0)) & (len(texts) > 2)
    if (low | high).any():
        notes.append(f"{file}: {some(texts[low | high])} was read as a code for a missing count.")
    negative = (numbers < 0) & ~low
    often = max(_FEWEST_TO_ASK, 0.02 * len(column.codes))
    if negative.sum() == 1 and negative[column.codes].sum() >= often:
        code = texts[negative][0]
        text = f"{file}: {code} is the only negative count, and comes often. It was read as a correction."
        as_code = Answer("It means unknown", {"missing_codes": [*given, code]})
        notes.append(doubt("codes", text, "They are corrections", as_code))
    return texts[low | high].tolist()
