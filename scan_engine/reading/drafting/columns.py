"""Which columns hold counts, and whether rows are single cases."""

import re
from collections.abc import Sequence

import numpy as np

from ...base.doubts import Answer, doubt
from ...base.errors import some
from ...base.text import columns_named
from ..sources.names import roles, words
from ..sources.table import SAMPLE_ROWS, Column, Table, distinct
from ..values.numbers import HIDDEN, first_numbers, fraction_share, numeric_share
from .date_formats import date_share
from .time_columns import holds_years, is_key

NOT_COUNTS = {"expected", "sd", "population", "controls", "latitude", "longitude", "shape", "serial", "derived"}
_NOT_COUNTS_UNLESS_NAMED = {"area", "date", "person"}
_VAGUE = {"value", "number", "total", "positive", "n"}
_OWN_NUMBER = re.compile(
    r"(case|patient|person|record|visit|encounter|specimen)( (id|no|num|nr|number))?|mrn|uuid|guid"
)
_FLAG = re.compile(r"(?i)(is|has)[_ ].*")
_FEWEST_NUMBERED = 20  # rows; fewer counts could go up by one by chance
_LARGE = 500
_FEWEST_TO_TELL = 4


def count_columns(table: Table, taken: Sequence[Column | None]) -> list[Column]:
    """The columns that hold counts. With none, the table is a line list."""

    def holds_counts(column: Column) -> bool:
        named = "count" in column.roles
        if column in taken or column.roles & NOT_COUNTS or is_identifier(column) or _FLAG.fullmatch(column.name):
            return False
        if not named and column.roles & _NOT_COUNTS_UNLESS_NAMED and not _is_plain_number_name(column):
            return False
        if not named and column.roles & {"x", "y"} and table.having("x") and table.having("y"):
            return False
        if column.name.lower() in ("cases", "count", "counts"):
            return True
        if len(table) > _FEWEST_NUMBERED and counts_rows(column):
            return False
        least_numeric = 0 if named else 0.7
        return numeric_share(column) > least_numeric and date_share(column) < 0.8

    candidates = [column for column in table.columns if holds_counts(column)]
    parts_of_dates = {name for column in filter(None, taken) for name in columns_named(column.name)}
    is_alone = len(candidates) == 1
    candidates = [
        column
        for column in candidates
        if column.name not in parts_of_dates and (is_alone or "count" in column.roles or not holds_years(column))
    ]
    return [column for column in candidates if "cumulative" not in column.roles] or candidates


def counts_rows(column: Column) -> bool:
    """Whether a column just numbers the rows: 1, 2, 3, and so on."""
    first = column.codes[:SAMPLE_ROWS]
    return len(first) > 2 and column.integers is not None and bool((np.diff(column.integers[first]) == 1).all())


def holds_words(column: Column) -> bool:
    """Whether a column's values are all words, under a header that names no count, area or date."""
    shown = [text.lower() for text in column.sample() if not HIDDEN.fullmatch(text)]
    wordy = all(words(text) and text not in ("true", "false") for text in shown)
    return bool(shown) and wordy and not numeric_share(column) and not column.roles & {"count", "area", "date"}


def _is_plain_number_name(column: Column) -> bool:
    """Whether a header has a word for a date only in passing, as "flu this week" does."""
    return column.roles == {"date"} and len(words(column.name)) > 2


def is_identifier(column: Column) -> bool:
    """Whether a header names an id, such as `ref no`, or is `case` over a different value on every row."""
    named = words(column.name)
    is_serial = len(named) == 2 and named[1] in ("number", "no", "num", "nr")
    numbers_cases = named == ["case"] and len(column.values) == len(column.codes) > 3
    return is_serial or "id" in column.roles or numbers_cases


def is_named_count(column: Column) -> bool:
    """Whether a header names a count. `value` does, but `ct_value` does not."""
    named = words(column.name)
    return any("count" in roles(word) and (len(named) == 1 or word not in _VAGUE) for word in named)


def strata(table: Table, ids: Column, dates: Column | None) -> list[Column]:
    """Columns such as an age group, whose every value has a row in each area and date."""
    rows = min(len(table), SAMPLE_ROWS)
    if distinct(ids, dates, rows=rows) > rows / 2:
        return []
    few = (
        column
        for column in table.columns[:40]
        if column is not ids and len(column.values) <= 200 and not is_named_count(column)
    )
    return [column for column in few if is_key(table, column, ids, dates, filled=0.9)]


def is_own_number(column: Column) -> bool:
    """Whether a header names the id of a case or a person, such as `case_id`."""
    return bool(_OWN_NUMBER.fullmatch(" ".join(words(column.name))))


def _why_not_counts(column: Column, ids: Column, dates: Column | None, named_beside: bool) -> str:
    """Why a column's values are unlike counts, or "". `named_beside` says that some column is named as counts."""
    if fraction_share(column) > 0.3:
        return "fractions"
    sample = column.sample()
    rows = min(len(ids.codes), SAMPLE_ROWS)
    if len(column.values) == 1 and sample not in ([], ["0"]) and len(column.codes) > _FEWEST_NUMBERED:
        return "the same on every row"
    negatives = sum(column.text(row).startswith("-") for row in range(0, rows, max(rows // 200, 1)))
    if negatives > 0.25 * min(rows, 300) > 1:
        return "often negative"
    large = column.integers is not None and column.integers.max() >= _LARGE
    if dates and len(sample) > 1 and (named_beside or large):
        for key, other, reason in ((ids, dates, "fixed for each area"), (dates, ids, "the same in all areas")):
            keys = distinct(key, rows=rows)
            if distinct(key, other, rows=rows) >= _FEWEST_TO_TELL * keys and distinct(key, column, rows=rows) == keys:
                return reason
    return ""


def _alternative_choices(candidates: list[Column], named: bool) -> list[list[str]]:
    """Ways to choose among columns where one is the sum of the rest, or they are of quite different sizes."""
    cells = np.array([first_numbers(column) for column in candidates[:20]])
    sizes = cells.sum(axis=1)
    names = [column.name for column in candidates]
    top = int(sizes.argmax())
    if len(candidates) > 2 and sizes[top] > 20:
        is_sum_of_rest = (2 * cells[top] == cells.sum(axis=0)).all()
        if is_sum_of_rest:
            rest = names[:top] + names[top + 1 :]
            return [[names[top]], rest]
    if named or len(candidates) > 4:
        return []
    second_largest = np.sort(sizes)[-2]
    if sizes[top] > 10 * second_largest:
        return [[name] for name in names]
    return []


def likeliest_counts(
    table: Table, candidates: list[Column], ids: Column, dates: Column | None, notes: list[str]
) -> list[Column]:
    """Drops the columns whose values show them to be something else, such as rainfall or a distance."""
    if len(candidates) > 1:
        candidates = _without_unlikely(table, candidates, ids, dates, notes)
    named = [column.name for column in candidates if is_named_count(column)]
    names = [column.name for column in candidates]
    text = f"{table.name}: read {some(names, 10)} as counts. To choose, use ⟦streams⟧ or ⟦line_list⟧."
    if 0 < len(named) < len(candidates):
        fewer = Answer(f"Only {some(named, 3)}", {"streams": named})
        notes.append(doubt("count-columns", text, "All are counts", fewer))
    elif len(candidates) > 1 and (choices := _alternative_choices(candidates, bool(named))):
        alone = (Answer(f"Only {some(streams, 3)}", {"streams": streams}) for streams in choices)
        notes.append(doubt("count-columns", text, "All are counts", *alone))
    elif len(candidates) > 1 or not named:
        notes.append(text)
    return candidates


def _without_unlikely(
    table: Table, candidates: list[Column], ids: Column, dates: Column | None, notes: list[str]
) -> list[Column]:
    """The candidates whose values are like counts. If none is, all are kept."""
    named = [column for column in candidates if is_named_count(column)]
    reasons = {}
    for column in candidates:
        is_unsure = column not in named or (len(named) > 1 and fraction_share(column) > 0.3)
        if is_unsure and (reason := _why_not_counts(column, ids, dates, bool(named))):
            reasons[column] = reason
    if not reasons or len(reasons) >= len(candidates):
        return candidates
    listed = some(f"{column.name} ({reason})" for column, reason in reasons.items())
    notes.append(f"{table.name}: not read as counts: {listed}. To scan one, name it with ⟦streams⟧.")
    return [column for column in candidates if column not in reasons]
