"""Whether a table's rows are single cases. That takes positive evidence: it is never just what is left."""

import re
from collections.abc import Sequence

import numpy as np

from ...base.doubts import Answer, doubt
from ...base.errors import InputError, counted, some
from ...data.measures import is_measurement
from ...settings.layout import TIME_ROLES
from ..obeying.rows import is_older
from ..sources.names import is_sex, words
from ..sources.table import SAMPLE_ROWS, Column, Table, distinct, groups
from ..values.numbers import numeric_share
from ..values.spellings import TIME_OF_DAY
from .columns import counts_rows, holds_words, is_identifier, is_own_number
from .date_formats import date_share
from .reader import Draft
from .time_columns import holds_years, is_key

_NEVER_COUNTS = {"person", "area", "id", "serial", "date", "latitude", "longitude", "x", "y", "stratum", "population"}
_OF_A_PERSON = {"patient", "person", "mrn"}  # a person, unlike a case, can come again on another date
_MOST_KINDS = 40


def lists_people(table: Table, ids: Column | None, dates: Column | None) -> bool:
    """Whether rows are surely single cases: each has its own number, or a time of day."""
    if dates is not None:
        times_of_day = {text[-8:] for text in dates.sample() if re.search(TIME_OF_DAY, text)}
        if len(times_of_day) > 2:
            return True
    return any(column is not ids for column in _own_numbers(table))


def _own_numbers(table: Table) -> list[Column]:
    return [column for column in table.columns if is_own_number(column) and len(column.values) > len(table) / 2]


def _traits(table: Table) -> list[Column]:
    of_people = (column for column in table.columns if "person" in column.roles or is_sex(column.name))
    return [column for column in of_people if not {"group", "band"} & set(words(column.name))]


def may_list_people(table: Table, ids: Column, dates: Column | None) -> bool:
    """Whether a column describes a person, or many rows share an area and date."""
    rows = min(len(table), SAMPLE_ROWS)
    return bool(_traits(table)) or distinct(ids, dates, rows=rows) < 0.8 * rows - 1


def is_evident(table: Table, ids: Column | None, dates: Column | None) -> bool:
    """Whether it lists people, or has a person's trait that is not the same set of values in each area and date."""
    unevenly = (not is_key(table, column, ids, dates, filled=0.9) for column in _traits(table))
    return lists_people(table, ids, dates) or any(unevenly)


def could_be_counts(columns: Sequence[Column]) -> list[Column]:
    """The numeric columns, except those that describe a person, a place or a time, or just number the rows."""
    return list(filter(_could_be_count, columns[:200]))


def _could_be_count(column: Column) -> bool:
    has_other_role = column.roles & _NEVER_COUNTS
    name_allows_it = column.name.startswith("unnamed ") or is_measurement(column.name) or not has_other_role
    if not name_allows_it or is_identifier(column):
        return False
    is_numeric = numeric_share(column) > 0.7 and date_share(column) < 0.8
    return is_numeric and not (counts_rows(column) or holds_years(column))


def without_counts(
    table: Table, ids: Column, dates: Column | None, spare: list[Column], notes: list[str]
) -> list[Column]:
    """The columns to scan in a table that has no plain column of counts. With none, it is a line list."""
    rows = min(len(table), SAMPLE_ROWS)
    numbers = could_be_counts(spare)
    cells = distinct(ids, dates, rows=rows)
    areas = distinct(ids, rows=rows)
    steps = distinct(dates, rows=rows)
    is_grid = rows > 2 and cells == rows >= 0.9 * areas * steps and areas > 1
    if not is_evident(table, ids, dates):
        if unnamed := [column for column in numbers if column.name.startswith(("unnamed ", "column "))]:
            raise InputError(
                f"{table.name} has no header on its numbers, and nothing shows that a row is one case. If they are the "
                f"counts, give ⟦streams⟧ {unnamed[0].name!r}. To count rows, use ⟦line_list⟧."
            )
        if measures := [column for column in numbers if is_measurement(column.name)]:
            notes.append(
                f"{table.name} has no counts, so {some(column.name for column in measures)} was read as measurements."
            )
            return measures
        if is_grid and rows >= 8 and not numbers:  # people do not fall ill one to each area and date
            text = f"{table.name} has one row for each area and date, but no counts. Each row was read as one case."
            notes.append(doubt("count-columns", text, Answer("Each row is one case", {"line_list": True})))
            return []
    notes.append(f"{table.name}: each row was read as one case. If a column holds counts, use ⟦streams⟧.")
    return []


def draft_case_ids(draft: Draft) -> None:
    """Looks for a case's id that comes again."""
    table = draft.table
    repeats = draft.reader.sources.repeats or draft.layout.repeats
    numbers = draft.columns("case_id")[:1] or _own_numbers(draft.free())
    if repeats == "add":
        draft.fill(repeats="add")
        return
    if not numbers:
        return
    number = max(numbers, key=lambda column: len(column.values))
    keys = [number, *draft.columns("category")]
    if _OF_A_PERSON & set(words(number.name)):
        keys += draft.columns(*TIME_ROLES)
    if repeats == "once" or draft.layout.case_id:
        draft.fill(repeats="once", case_id=[column.name for column in keys])
        return
    comes_again = is_older(groups(keys, len(table)), np.arange(len(table)))
    if repeated := int((comes_again & ~number.blank()).sum()):
        text = f"{table.name}: {counted(repeated, 'row')} have the same {number.name!r} as another"
        answers = Answer("Each row is a case", {"repeats": "add"}), Answer("Count each id once", {"repeats": "once"})
        draft.reader.notes.append(doubt("repeated-rows", f"{text}, and were counted again. See ⟦repeats⟧.", *answers))


def kinds_of_case(table: Table, unused: Sequence[Column]) -> list[Column]:
    """The columns that could name the disease: a few words, each on many rows."""
    most_kinds = min(_MOST_KINDS, len(table) / 10)
    other_roles = {"stratum", "person", "area", "id", "derived"}
    few_values = [column for column in unused if 1 < len(column.values) <= most_kinds]
    return [column for column in few_values if not column.roles & other_roles and holds_words(column)]
