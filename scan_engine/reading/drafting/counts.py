"""Which columns of a long table are its counts, and what their values are."""

import re
from typing import Any

from ...base.doubts import Answer, doubt
from ...base.errors import InputError, some
from ...data.measures import is_measurement
from ...settings import Layout
from ...settings.layout import EVERY, LEVEL, NEW, ROLLING, RUNNING, YEAR_TO_DATE, given_for
from ..obeying.dates import time_column
from ..obeying.fit import columns_of
from ..obeying.records import DEFAULT_STREAM
from ..sources import limits
from ..sources.names import words
from ..sources.table import SAMPLE_ROWS, Column, Table, distinct
from ..values.numbers import numeric_share
from . import line_lists
from .columns import count_columns, is_named_count, likeliest_counts, strata
from .date_formats import date_share
from .reader import Draft

_OF_A_SEASON = {"ytd", "season", "fy", "fiscal"}
_ROLLING = re.compile(
    r"(?i)(?<!\d)(?P<steps>[2-9]|[1-9]\d)[-_ ]?(month|week|day)s?[-_ ](ending|ended|rolling|moving|total|sum)"
    r"|(past|last|previous)[-_ ](?P<past>[2-9]|[1-9]\d)[-_ ]?(month|week|day)s|rolling"
)


def draft_counts(draft: Draft, ids: Column) -> None:
    """Drafts the columns of counts. A line list has none."""
    sources = draft.reader.sources
    notes = draft.reader.notes
    table = draft.table
    if draft.layout.count is not None or sources.outcome:
        draft.fill(count=())
        return
    dates = time_column(table, draft.layout)
    stratum_columns = strata(table, ids, dates)
    taken = [*draft.taken(), *stratum_columns]
    candidates = count_columns(table, taken)
    candidates += [column for column in _named_for_a_time(draft, ids, dates) if column not in (*candidates, *taken)]
    candidates.sort(key=table.columns.index)
    # The streams' names may instead be those of categories, or of a line list's one stream.
    if sources.streams and not draft.layout.category and (candidates or list(sources.streams) != [DEFAULT_STREAM]):
        _check_stream_is_a_column(table, sources.streams[0])
    if candidates:
        candidates = _without_case_details(table, candidates, ids, dates, bool(stratum_columns))
    if candidates:
        streams = likeliest_counts(table, candidates, ids, dates, notes)
    else:
        spare = [column for column in table.columns if column not in taken]
        streams = line_lists.without_counts(table, ids, dates, spare, notes)
    if unused := [column.name for column in draft.free().having("expected") if numeric_share(column)]:
        notes.append(f"{table.name}: {some(unused)} was not used. To use it as expected counts, give ⟦expected⟧.")
    draft.fill(count=[column.name for column in streams])


def _check_stream_is_a_column(table: Table, stream: str) -> None:
    few_values = (column for column in table.columns[:200] if len(column.values) <= limits.STREAMS)
    holders = (column for column in few_values if stream in column.texts)
    if not table.find(stream) and (holder := next(holders, None)):
        raise InputError(
            f"{table.name}: {stream!r} is a value of {holder.name!r}. Name that as the ⟦category_column⟧ too."
        )
    table.column(stream, "⟦streams⟧")


def _named_for_a_time(draft: Draft, ids: Column, dates: Column | None) -> list[Column]:
    """Columns such as "Current week", which cannot be time, since they differ between the areas of one date."""
    rows = min(len(draft.table), SAMPLE_ROWS)
    if dates is None or distinct(ids, dates, *draft.columns("category"), rows=rows) < rows:
        return []

    def differs_within_dates(column: Column) -> bool:
        return distinct(dates, column, rows=rows) > 1.5 * distinct(dates, rows=rows)

    named = [column for column in draft.free().columns[:200] if column.roles == {"date"}]
    numeric = [column for column in named if column.integers is not None and not date_share(column)]
    return list(filter(differs_within_dates, numeric))


def _without_case_details(
    table: Table, candidates: list[Column], ids: Column, dates: Column | None, has_strata: bool
) -> list[Column]:
    """Where rows are people, only a column that is named as counts is one. Refuses a table that could be either."""
    is_of_people = line_lists.is_evident(table, ids, dates)

    def is_detail(column: Column) -> bool:
        """Beside a person's traits, a column with blanks is some detail of the case, whatever its name."""
        return is_of_people and column.blank().mean() > 0.1 and column.name.lower() not in ("cases", "count")

    named = [column for column in candidates if is_named_count(column) and not is_detail(column)]
    if line_lists.lists_people(table, ids, dates):
        return named
    if not named and not has_strata and line_lists.may_list_people(table, ids, dates):
        names = some(column.name for column in candidates)
        raise InputError(
            f"{table.name} may have one row per case, but {names} could be counts. "
            "Use ⟦line_list⟧ to count rows, or name the counts with ⟦streams⟧."
        )
    return candidates


def draft_values(draft: Draft, table: Table, long: Layout) -> None:
    """Drafts whether values are new cases, running totals or levels. `table` and `long` are unpivoted.

    It goes by the names of the columns, the labels and the categories.
    """
    cumulative = draft.reader.sources.cumulative
    if not long.count and not cumulative:
        return

    def by_name(name: str) -> str:
        if cumulative:
            return YEAR_TO_DATE if _OF_A_SEASON & set(words(name)) else RUNNING
        if is_measurement(name) and not draft.reader.sources.outcome:
            return LEVEL
        return NEW

    stated = draft.layout.values
    columns = {name: given_for(stated, name) or by_name(name) for name in long.named("count", "denominator")}
    categories = [text for column in columns_of(table, long, "category") for text in column.texts[: limits.STREAMS]]
    others = {name: given_for(stated, name) or by_name(name) for name in (*(long.labels or ()), *categories)}
    usual = by_name("")
    if len(set(columns.values())) == 1:
        usual = next(iter(columns.values()))
    usual = given_for(stated) or usual
    unusual = {name: values for name, values in columns.items() if values != usual}
    unusual |= {name: values for name, values in others.items() if values not in (usual, by_name(""))}
    draft.layout = draft.layout.replace(values={**unusual, EVERY: usual, **dict(stated or {})})  # type: ignore[arg-type]
    if stated is None and usual == NEW:
        _question_rolling(draft, table, long)


def _question_rolling(draft: Draft, table: Table, long: Layout) -> None:
    """A heading, or a column with one value, may say that each count is over several steps."""
    constants = [column.text(0) for column in table.columns[:40] if len(column.values) == 1]
    for text in (*long.named("count"), *constants):
        if match := _ROLLING.search(text):
            rolling: dict[str, Any] = {"values": ROLLING}
            if steps := match["steps"] or match["past"]:
                rolling["rolling"] = int(steps)
            question = (
                f"{table.name} says {text[:60]!r}, so each value may be a total over several steps. Read as new "
                "cases, such totals count each case many times."
            )
            answer = Answer("They are rolling totals", {"layout": rolling})
            draft.reader.notes.append(doubt("running-totals", question, "They are new cases", answer))
            return
