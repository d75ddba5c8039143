"""Time that is not in a column: in the files' names, or in headers that lack the year."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from ...base.doubts import Answer, doubt
from ...base.errors import some
from ...settings import Sources
from ..sources.names import TOTAL, roles, words
from ..sources.table import Column, Table
from ..values.dates import date_share, read_dates
from ..values.numbers import first_numbers, numeric_share
from ..values.spellings import WEEK_WORDS, month_named, spelling
from .time_columns import BURIED_DATE, date_column, header_date, holds_years, named_unit

FILE_DATE = "date in the file's name"
_NUMBERED = re.compile(r"(\D{1,20}?)[_ .-]*(\d{1,3})")
_FEWEST_ACROSS = 3


def _dates_in(path: str) -> list[str]:
    """The dates written in a path, from its end backwards."""
    parts = PurePath(re.sub(r"(\.[A-Za-z]\w*)+$", "", path).replace("\\", "/")).parts[-4:]
    nested = re.findall(r"(?<!\d)\d{4}/\d\d?(?:/\d\d?)?(?=/|$)", "/".join(parts))  # a folder for each month, say
    texts = [re.sub(r"(?<=\d)_(?=\d)", "-", text) for text in (*nested, *BURIED_DATE.findall("|".join(parts)))]
    return [text for text in reversed(texts) if _is_date(text)]


def _is_date(text: str) -> bool:
    written = spelling(text)
    return written is not None and 1900 < written.year < 2150 and not written.serial


def _year_in_name(table: Table) -> str | None:
    return next((text for text in _dates_in(PurePath(table.name).name) if len(text) == 4), None)


def _with_constant(table: Table, name: str, text: str) -> Table:
    """Adds a column that has the same text on every row."""
    return table.plus(Column(name, np.zeros(len(table), np.int32), np.array([text], object)))


def _look_alike(first: Table, second: Table) -> bool:
    """Whether two tables have the same headers, and share some value in their first columns."""
    same_headers = {column.name for column in first.columns} == {column.name for column in second.columns}
    return same_headers and bool(set(first.columns[0].texts) & set(second.columns[0].texts))


def _has_dates(table: Table) -> bool:
    """Whether a table has dates other than one bare year, which a file for each day may well carry."""
    dates = date_column(table, [], [], table.columns[0])
    across = sum(bool(header_date(column.name)) for column in table.columns[:20]) > 1
    return across or (dates is not None and not (len(dates.values) == 1 and holds_years(dates)))


def dated_by_name(tables: list[Table], sources: Sources, notes: list[str]) -> list[Table]:
    """Tables with no dates of their own, each with the date that tells its path from the others."""
    if len(tables) < 2 or sources.date_column not in (None, FILE_DATE) or _has_dates(tables[0]):
        return tables
    by_position = zip(*(_dates_in(table.name) for table in tables), strict=False)
    texts = next((dates for dates in by_position if len(set(dates)) > 1), None)
    if texts is None:
        if _look_alike(tables[0], tables[1]):
            text = (
                f"{some((table.name for table in tables), 3)} have no dates in them or in their names, and were added "
                "together. If each is for one date, put it in the name, like cases_2024-01-31.csv."
            )
            notes.append(doubt("summed-files", text, "Add them"))
        return tables
    names = Column.of(FILE_DATE, np.array(texts, object))
    days, unit = read_dates(Table("The files' names", (names,), np.arange(1, len(texts) + 1)), names, sources, notes)
    written = days.astype("datetime64[D]").astype(str).tolist() if unit == "day" else texts
    notes.append(f"The files have no dates, so each took the one in its name, such as {written[0]}.")
    return [_with_constant(table, FILE_DATE, text) for table, text in zip(tables, written, strict=True)]


def with_year_from_its_name(table: Table, sources: Sources, notes: list[str]) -> Table:
    """Adds the year in the file's name to a table whose rows give only the number of a week or a month."""
    year = _year_in_name(table)
    columns = table.columns[:20]
    if not year or sources.numbered or not any(named_unit(column) in ("week", "month") for column in columns):
        return table
    if any(holds_years(column) or "year" in words(column.name) or date_share(column) > 0.5 for column in columns):
        return table
    notes.append(f"{table.name} has no column of years, so it took {year} from its name.")
    return _with_constant(table, "year", year)


def melted(table: Table, across: Sequence[Column], labels: Sequence[str], key: str, value: str) -> Table:
    """One row for each row and each of the columns `across`."""
    kept = [
        column
        for column in table.columns
        if column not in across and not TOTAL.fullmatch(column.name) and not _is_sum(column, across)
    ]
    columns = [replace(column, codes=np.tile(column.codes, len(across))) for column in kept]
    columns.append(Column.of(key, np.repeat(np.array(labels, object), len(table))))
    columns.append(Column.of(value, np.concatenate([column.texts[column.codes] for column in across])))
    return replace(table, columns=tuple(columns), lines=np.tile(table.lines, len(across)))


def _months_across(table: Table, years: list[Column], notes: list[str]) -> tuple[list[Column], list[str]]:
    """The columns that are months, and their numbers.

    A few known names of months locate all twelve. With none known, twelve columns beside a year may be months.
    """
    known = {place: month for place, column in enumerate(table.columns) if (month := month_named(column.name))}
    starts = {place + 1 - month for place, month in known.items()}
    figures = [
        column
        for column in table.columns[:20]
        if not column.roles and column not in years and numeric_share(column) > 0.5
    ]
    twelve = [str(month) for month in range(1, 13)]
    if len(known) >= _FEWEST_ACROSS and len(starts) == 1 and 0 <= min(starts) <= len(table.columns) - 12:
        return list(table.columns[min(starts) :][:12]), twelve
    figures = figures[:12] if len(figures) == 13 and _is_sum(figures[12], figures[:12]) else figures
    if (
        len(known) < _FEWEST_ACROSS
        and years
        and len(figures) == 12
        and not any(re.search(r"\d", column.name) for column in figures)
        and not table.having("date")[1:]
    ):
        text = f"{table.name}: the twelve columns from {figures[0].name!r} were taken for the months of each year."
        streams = Answer("They are different counts", {"streams": [column.name for column in figures]})
        notes.append(doubt("time", text, "They are months", streams))
        return figures, twelve
    return [table.columns[place] for place in known], [str(month) for month in known.values()]


def _is_sum(column: Column, parts: Sequence[Column]) -> bool:
    total = first_numbers(column)
    return bool(total.any() and (total == np.sum([first_numbers(part) for part in parts], axis=0)).all())


def _numbered_across(table: Table, has_years: bool) -> tuple[list[Column], list[str], str] | None:
    """The columns headed like week 1, week 2, week 3, with their numbers and unit. None if they are not time."""
    matches = {column: match for column in table.columns if (match := _NUMBERED.fullmatch(column.name))}
    stems = [match[1] for match in matches.values()]
    stem = max(stems, key=stems.count, default="")
    across = [column for column, match in matches.items() if match[1] == stem]
    labels = [str(int(matches[column][2])) for column in across]
    is_weekly = bool(set(words(stem)) & {*WEEK_WORDS, "w"})
    fills_a_year = len(across) in (52, 53)
    is_time = is_weekly or "date" in roles(stem) or stem.lower() == "t" or (fills_a_year and has_years)
    if len(across) < _FEWEST_ACROSS or not is_time:
        return None
    if is_weekly or fills_a_year:
        return across, labels, "week"
    return across, labels, "month" if "month" in words(stem) else "period"


def with_steps_down(table: Table, value: str, notes: list[str]) -> Table:
    """A table headed Jan, Feb, Mar, or week 1, week 2, week 3, as a long one."""
    years = [column for column in table.columns[:20] if holds_years(column) or "year" in words(column.name)]
    across, labels = _months_across(table, years, notes)
    unit = "month"
    if len(across) < _FEWEST_ACROSS:
        if not (numbered := _numbered_across(table, bool(years))):
            return table
        across, labels, unit = numbered
    if not any(numeric_share(column) > 0.5 for column in across):
        return table
    year = _year_in_name(table)
    if not years and year and unit != "period":
        table = _with_constant(table, "year", year)
    notes.append(f"{table.name}: the columns from {across[0].name!r} to {across[-1].name!r} were read as {unit}s.")
    return melted(table, across, labels, unit, value)
