"""Rows in a table that look like no data: totals, a row of tags or units, and footnotes."""

import re
from collections.abc import Sequence

from ...base.errors import counted, some
from ...settings import CONDITION
from ..obeying.rows import footnote_rows, listed_rows
from ..sources.names import TOTAL
from ..sources.table import Column, Table
from ..values.ids import UNMATCHED, Matcher, loose
from ..values.numbers import HIDDEN, numeric_share
from .reader import Draft

_ALL_STRATA = re.compile(r"(?i)total|overall|all|(all|both) (ages|sexes|genders|races|groups)")


def _totals(table: Table, matcher: Matcher) -> dict[str, list[str]]:
    """By column, the values that mark a total. An area may be called "Total", and then its rows are data."""

    def saying(pattern: re.Pattern[str], column: Column) -> list[str]:
        return [text for text in column.values if pattern.fullmatch(text) and matcher.find(text) == UNMATCHED]

    by_column = {}
    for place, column in enumerate(table.columns[:12]):
        is_key = place == 0 or (place < 6 and column.roles & {"area", "id", "date"})
        is_stratum = place > 0 and 2 < len(column.values) < 200  # such as age, with the total beside its parts
        if column.values.dtype == object and len(column.values) < 200_000:
            texts = []
            if is_key:
                texts += saying(TOTAL, column)
            if is_stratum:
                texts += saying(_ALL_STRATA, column)
            by_column[column.name] = list(dict.fromkeys(texts))
    return by_column


def _tags(table: Table, matcher: Matcher) -> dict[str, list[str]]:
    """A first row that names no area and has words wherever the others have numbers, as a row of tags does."""
    columns = table.columns[:60]
    over_numbers = [column.text(0) for column in columns if len(table) > 3 and numeric_share(column) >= 0.5]
    are_words = [bool(re.search(r"[^\W\d]{2}", text)) and not HIDDEN.fullmatch(text) for text in over_numbers]
    if not over_numbers or not all(are_words) or matcher.share([column.text(0) for column in columns]):
        return {}
    for column in columns:
        is_only_on_first_row = column.text(0) and (column.codes == column.codes[0]).sum() == 1
        if is_only_on_first_row:
            return {column.name: [column.text(0)]}
    return {}


def _asked_for(table: Table, conditions: Sequence[str]) -> set[tuple[str, str]]:
    """The values that the user keeps by name, each with its column."""
    asked = set()
    for parts in filter(None, map(CONDITION.fullmatch, conditions)):
        if parts["sign"] in ("=", "==") and (column := table.find(parts["column"])):
            asked |= {(column.name, loose(value.strip())) for value in parts["value"].strip("'\"").split("|")}
    return asked


def draft_skips(draft: Draft) -> None:
    table = draft.table
    matcher = draft.reader.matcher
    if draft.layout.skip is None:
        asked = _asked_for(table, draft.reader.sources.where)
        marks = _totals(table, matcher)
        for name, texts in _tags(table, matcher).items():
            marks[name] = [*marks.get(name, ()), *texts]
        skip = {name: [text for text in texts if (name, loose(text)) not in asked] for name, texts in marks.items()}
        skip = {name: texts for name, texts in skip.items() if texts}
        if skip and not listed_rows(table, skip).all():  # a table cannot be all totals
            draft.fill(skip=skip)
    if footnote_rows(table, listed_rows(table, draft.layout.skip), matcher).any():
        draft.fill(footnotes=True)


def without_totals(table: Table, matcher: Matcher, notes: list[str]) -> Table:
    """A table of areas or of people, which has no layout, without its totals and footnotes."""
    drop = listed_rows(table, {name: texts for name, texts in _totals(table, matcher).items() if texts})
    drop |= footnote_rows(table, drop, matcher)
    if drop.all() or not drop.any():
        return table
    lines = some(table.lines[drop], 3)
    notes.append(f"{table.name}: left out {counted(drop.sum(), 'row')} of totals or footnotes (line {lines}).")
    return table.rows(~drop)
