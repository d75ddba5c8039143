"""A table's shape: where its areas are, and whether dates, steps or areas run across the top."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...base.doubts import Answer, doubt
from ...base.errors import InputError, some
from ...settings.layout import PLACE_ROLES
from ..obeying.fit import MisfitError
from ..obeying.pivots import meaning_of
from ..obeying.places import joined_code, no_match
from ..sources.names import TOTAL, WEEK_ENDING, roles, words
from ..sources.table import Column, Table, distinct
from ..values.headings import NUMBERED_HEADING, header_date
from ..values.ids import UNMATCHED
from ..values.numbers import first_numbers, numeric_share
from ..values.spellings import WEEK_WORDS, month_named
from . import area_columns, time_columns
from .coordinates import draft_coordinates
from .date_formats import says_weeks
from .reader import Draft

MADE_BY_UNPIVOTING = ("across", "count", "area", "date", "week", "month")
_FEWEST_ACROSS = 3
_STEPS = ("weeks", "months", "steps")
_WEEK_HEADING = re.compile(r"(?i)(w|wk|week|kw|sem|semana)?[_ ]?\d\d?")


def draft_shape(draft: Draft) -> None:
    layout = draft.layout
    sources = draft.reader.sources
    may_be_pivot = layout.across is None and (layout.count is None or sources.line_list) and not sources.outcome
    is_dated = layout.date is not None or layout.named("month", "week", "quarter") or layout.name_gives == "date"
    if layout.across in _STEPS or (may_be_pivot and not is_dated):
        _steps_across(draft)
    if layout.across == "areas":
        _areas_across(draft, area_columns.areas_in_headers(draft.free(), draft.reader.matcher))
    else:
        _draft_areas(draft, may_be_pivot and not draft.cells)
    if layout.across == "dates" or (may_be_pivot and not is_dated and not draft.cells):
        _dates_across(draft)
    if draft.layout.is_pivot and not draft.cells:
        raise MisfitError(draft.table.name, f"it has no {draft.layout.across} across the top")
    if draft.cells and (unused := [column.name for column in draft.free().columns]):
        text = f"{draft.table.name}: ignored {some(unused)}, whose headers are no {draft.layout.across}."
        draft.reader.notes.append(text)


def _draft_areas(draft: Draft, may_be_across: bool) -> None:
    """Looks for the areas in one column, in the headers, in a code of two parts, and in coordinates."""
    reader = draft.reader
    if len(draft.layout.area or ()) == 2:
        _in_two_parts(draft, draft.columns("area"), least_share=0)
    if draft.layout.area or (draft.layout.named(*PLACE_ROLES) and draft_coordinates(draft)):
        return
    id_notes: list[str] = []  # kept only if the column that they describe is used
    free = draft.free()
    fit = area_columns.id_column(free, reader.matcher, reader.key, id_notes)
    surely_ids = fit is not None and fit.sure and (fit.column.roles & {"area", "id"} or not numeric_share(fit.column))
    headers = {}
    if may_be_across and not surely_ids:
        headers = area_columns.areas_in_headers(free, reader.matcher)
    if headers and (fit is None or len(headers.get("", ())) > 1 or not fit.sure):
        _areas_across(draft, headers)
        return
    numbers = [column for column in free.columns[:12] if column.integers is not None and "count" not in column.roles]
    if (fit is None or not fit.sure) and (_in_two_parts(draft, numbers, least_share=0.8) or draft_coordinates(draft)):
        return
    if fit is None:
        traits = replace(free, columns=tuple(draft.columns("trait")))
        if trait := area_columns.id_column(traits, reader.matcher, reader.key, []):
            raise InputError(
                f"{free.name}: {trait.column.name!r} holds the areas, so it cannot be one of the ⟦traits⟧."
            )
        likeliest = next(iter(area_columns.id_columns(free)), draft.table.columns[0])
        raise no_match(draft.table, likeliest, reader.map.ids)
    reader.notes += id_notes
    draft.fill(area=fit.column.name)


def _in_two_parts(draft: Draft, columns: Sequence[Column], least_share: float) -> bool:
    """Looks for a code that is split over two columns, such as state and county."""
    reader = draft.reader
    for first, second in itertools.pairwise(columns):
        if distinct(first, second, rows=len(draft.table)) > 100_000:  # too many different pairs to be areas
            continue
        for digits in range(len(reader.map.ids[0])):
            if reader.matcher.share(joined_code(first, second, digits).sample(1000)) > least_share:
                draft.fill(area=[first.name, second.name], area_digits=digits)
                return True
    return False


def _areas_across(draft: Draft, headers: dict[str, dict[Column, str]]) -> None:
    """`headers` holds each area's column and id, grouped by the rest of the header."""
    draft.fill(across="areas", labels=[label for label in headers if label] or None)
    labels = draft.layout.labels
    named = [column for ids in headers.values() for column in ids]
    draft.cells = [column for column in named if meaning_of(column.name, draft.layout)]
    time_columns.draft_time(draft, Column("", np.zeros(len(draft.table), np.int32), np.zeros(1)))
    if not labels:  # then a column of numbers is an area that the map lacks, and its cases are accounted for
        draft.cells += [
            column
            for column in draft.free().columns
            if numeric_share(column) > 0.5
            and not column.roles & {"date", "serial", "derived"}
            and not TOTAL.fullmatch(column.name)
        ]


def _dates_across(draft: Draft) -> None:
    table = draft.table
    others = (column for column in draft.free().columns if "population" not in column.roles)
    dated = {column: header for column in others if (header := header_date(column.name))}
    labels = [label for _, label in dated.values()]
    if draft.layout.across is None:
        is_one_bare_date = len(table.columns) == 2 and labels == [""]
        if len(dated) < 2 and not is_one_bare_date:
            return
        beside = time_columns.date_column(table, [*draft.taken(), *dated], [])
        if beside and len(beside.values) > 1:
            return
    # Labels tell streams apart only where they share dates; otherwise the header just changed its style.
    dates = {date for date, _ in dated.values()}
    are_streams = len(set(labels)) > 1 and len(dates) < 0.75 * len(dated)
    draft.fill(across="dates")
    if are_streams:
        draft.fill(labels=list(dict.fromkeys(labels)))
    draft.cells = [column for column in dated if meaning_of(column.name, draft.layout)]
    _question_rates(draft)
    if labels and WEEK_ENDING.search(labels[0]):
        draft.fill(dated_by="end")


def _question_rates(draft: Draft) -> None:
    labels = draft.layout.labels or ()
    counts = [label for label in labels if not roles(label) & {"derived", "cumulative"}]
    if draft.stated.labels is None and 0 < len(counts) < len(labels):
        text = f"{draft.table.name}: read {some(labels)} as counts, each a stream of its own."
        fewer = Answer(f"Only {some(counts, 3)}", {"layout": {"labels": counts}})
        draft.reader.notes.append(doubt("count-columns", text, "All are counts", fewer))


def _steps_across(draft: Draft) -> None:
    """Looks for headers such as Jan, Feb, Mar, or week 1, week 2, week 3."""
    free = draft.free()
    year = next(iter(draft.columns("year")), None) or time_columns.year_column(free)
    stated = draft.layout.across
    across = []
    if stated in (None, "months"):
        across = _months(draft, free, year)
    unit: str | None = "months"
    if len(across) < _FEWEST_ACROSS:
        across, unit = _numbered(free, has_years=bool(year))
    if not stated and (len(across) < _FEWEST_ACROSS or not unit or not any(map(numeric_share, across))):
        return
    draft.cells = across
    draft.fill(across=unit)
    if across and not stated:
        text = f"{free.name}: the columns from {across[0].name!r} to {across[-1].name!r} were read as {unit}."
        draft.reader.notes.append(text)
    if draft.layout.across != "steps":
        time_columns.draft_year(draft, year)


def is_sum(column: Column, parts: Sequence[Column]) -> bool:
    total = first_numbers(column)
    return bool(total.any() and (total == np.sum([first_numbers(part) for part in parts], axis=0)).all())


def _months(draft: Draft, table: Table, year: Column | None) -> list[Column]:
    """A few known names of months locate all twelve. With none known, twelve columns beside a year may be months."""
    known = {place: month for place, column in enumerate(table.columns) if (month := month_named(column.name))}
    januaries = {place + 1 - month for place, month in known.items()}
    if len(known) >= _FEWEST_ACROSS and len(januaries) == 1:
        january = januaries.pop()
        if 0 <= january <= len(table.columns) - 12:
            return list(table.columns[january : january + 12])
    figures = [
        column
        for column in table.columns[:20]
        if not column.roles and column is not year and numeric_share(column) > 0.5
    ]
    if len(figures) == 13 and is_sum(figures[12], figures[:12]):
        figures = figures[:12]
    are_twelve_words = len(figures) == 12 and not any(re.search(r"\d", column.name) for column in figures)
    if len(known) >= _FEWEST_ACROSS or not are_twelve_words:
        return [table.columns[place] for place in known]
    if draft.layout.across:
        return figures
    if not year or len(table.having("date")) > 1:
        return []
    text = f"{table.name}: the twelve columns from {figures[0].name!r} were taken for the months of each year."
    streams = Answer("They are different counts", {"streams": [column.name for column in figures]})
    draft.reader.notes.append(doubt("time", text, "They are months", streams))
    return figures


def _numbered(table: Table, *, has_years: bool) -> tuple[list[Column], str | None]:
    """The columns that are numbered under one word, and the steps that they are, if anything says so."""
    matches = {column: match for column in table.columns if (match := NUMBERED_HEADING.fullmatch(column.name))}
    stems = {column: f"{match['before']} {match['after']}".strip() for column, match in matches.items()}
    stem = max(stems.values(), key=list(stems.values()).count, default="")
    across = [column for column in matches if stems[column] == stem]
    numbers = [int(matches[column]["number"]) for column in across]
    counts_up = len(across) > 1 and (np.diff(numbers) == 1).mean() > 0.8 and max(numbers) <= 53
    named = set(words(stem))
    are_bare_numbers = not stem and counts_up
    if named & {*WEEK_WORDS, "w", "sem", "ew"} or (are_bare_numbers and says_weeks(table)):
        return across, "weeks"
    if has_years and (len(across) in (52, 53) or (are_bare_numbers and max(numbers) > 31)):
        return across, "weeks"
    if named & {"month", "monat", "mes", "mois"}:
        return across, "months"
    if "date" in roles(stem) or stem.lower() == "t":
        return across, "steps"
    return across, None


def headed_like_a_pivot(draft: Draft) -> list[Column]:
    """The columns that are headed by a date, a month, a numbered week or an area."""

    def is_pivot_heading(name: str) -> bool:
        if _WEEK_HEADING.fullmatch(name) or month_named(name) or header_date(name):
            return True
        return draft.reader.matcher.find(name) != UNMATCHED

    return [column for column in draft.table.columns if is_pivot_heading(column.name)]
