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
    """From the end of the path backwards."""
    parts = PurePath(re.sub(r"(\.[A-Za-z]\w*)+$", "", path).replace("\\", "/")).parts[-4:]
    nested = re.findall(r"(?<!\d)\d{4}/\d\d?(?:/\d\d?)?(?=/|$)", "/".join(parts))  # a folder for each month, say
    found = (re.sub(r"(?<=\d)_(?=\d)", "-", own) for own in (*nested, *BURIED_DATE.findall("|".join(parts))))
    return [own for own in found if (written := spelling(own)) and 1900 < written.year < 2150 and not written.serial][
        ::-1
    ]


def _has_dates(table: Table) -> bool:
    """Other than one bare year, which a file for each day may well carry."""
    found = date_column(table, [], [], table.columns[0])
    across = sum(bool(header_date(column.name)) for column in table.columns[:20]) > 1
    return across or (found is not None and not (len(found.values) == 1 and holds_years(found)))


def dated_by_name(tables: list[Table], sources: Sources, notes: list[str]) -> list[Table]:
    """Tables with no dates of their own, each with the date that tells its path from the others."""
    if len(tables) < 2 or sources.date_column not in (None, FILE_DATE) or _has_dates(tables[0]):
        return tables
    texts = next(
        (own for own in zip(*(_dates_in(table.name) for table in tables), strict=False) if len(set(own)) > 1), None
    )
    if texts is None:
        first, second = ({*(own.name for own in table.columns)} for table in tables[:2])
        if first == second and set(tables[0].columns[0].texts) & set(tables[1].columns[0].texts):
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
    return [
        table.plus(Column(FILE_DATE, np.zeros(len(table), np.int32), np.array([text], object)))
        for table, text in zip(tables, written, strict=True)
    ]


def with_year_from_its_name(table: Table, sources: Sources, notes: list[str]) -> Table:
    """For one whose rows give only the number of a week or a month."""
    in_name = [text for text in _dates_in(PurePath(table.name).name) if len(text) == 4]
    if not in_name or sources.numbered or not any(named_unit(own) in ("week", "month") for own in table.columns[:20]):
        return table
    if any(holds_years(own) or "year" in words(own.name) or date_share(own) > 0.5 for own in table.columns[:20]):
        return table
    notes.append(f"{table.name} has no column of years, so it took {in_name[0]} from its name.")
    return table.plus(Column("year", np.zeros(len(table), np.int32), np.array(in_name[:1], object)))


def melted(table: Table, across: Sequence[Column], labels: Sequence[str], key: str, value: str) -> Table:
    """One row for each row and each of the columns `across`."""
    kept = [
        own for own in table.columns if own not in across and not TOTAL.fullmatch(own.name) and not _is_sum(own, across)
    ]
    columns = [replace(own, codes=np.tile(own.codes, len(across))) for own in kept]
    columns.append(Column.of(key, np.repeat(np.array(labels, object), len(table))))
    columns.append(Column.of(value, np.concatenate([own.texts[own.codes] for own in across])))
    return replace(table, columns=tuple(columns), lines=np.tile(table.lines, len(across)))


def _months_across(table: Table, years: list[Column], notes: list[str]) -> tuple[list[Column], list[str]]:
    """A few names that are known place the twelve. With none known, twelve columns beside a year may be months."""
    known = {place: month for place, own in enumerate(table.columns) if (month := month_named(own.name))}
    starts = {place + 1 - month for place, month in known.items()}
    figures = [own for own in table.columns[:20] if not own.roles and own not in years and numeric_share(own) > 0.5]
    twelve = [str(month) for month in range(1, 13)]
    if len(known) >= _FEWEST_ACROSS and len(starts) == 1 and 0 <= min(starts) <= len(table.columns) - 12:
        return list(table.columns[min(starts) :][:12]), twelve
    figures = figures[:12] if len(figures) == 13 and _is_sum(figures[12], figures[:12]) else figures
    if (
        len(known) < _FEWEST_ACROSS
        and years
        and len(figures) == 12
        and not any(re.search(r"\d", own.name) for own in figures)
        and not table.having("date")[1:]
    ):
        text = f"{table.name}: the twelve columns from {figures[0].name!r} were taken for the months of each year."
        streams = Answer("They are different counts", {"streams": [own.name for own in figures]})
        notes.append(doubt("time", text, "They are months", streams))
        return figures, twelve
    return [table.columns[place] for place in known], [str(month) for month in known.values()]


def _is_sum(column: Column, parts: Sequence[Column]) -> bool:
    total = first_numbers(column)
    return bool(total.any() and (total == np.sum([first_numbers(own) for own in parts], axis=0)).all())


def with_steps_down(table: Table, value: str, notes: list[str]) -> Table:
    """A table headed Jan, Feb, Mar, or week 1, week 2, week 3, as a long one."""
    years = [own for own in table.columns[:20] if holds_years(own) or "year" in words(own.name)]
    across, labels = _months_across(table, years, notes)
    key = "month"
    if len(across) < _FEWEST_ACROSS:
        found = {own: match for own in table.columns if (match := _NUMBERED.fullmatch(own.name))}
        stem = max((match[1] for match in found.values()), key=[match[1] for match in found.values()].count, default="")
        across = [own for own, match in found.items() if match[1] == stem]
        labels = [str(int(found[own][2])) for own in across]
        weekly = bool(set(words(stem)) & {*WEEK_WORDS, "w"})
        is_time = weekly or "date" in roles(stem) or stem.lower() == "t" or (len(across) in (52, 53) and years)
        if len(across) < _FEWEST_ACROSS or not is_time:
            return table
        key = "week" if weekly or len(across) in (52, 53) else "month" if "month" in words(stem) else "period"
    if not any(numeric_share(column) > 0.5 for column in across):
        return table
    in_name = [text for text in _dates_in(PurePath(table.name).name) if len(text) == 4]
    if not years and in_name and key != "period":
        table = table.plus(Column("year", np.zeros(len(table), np.int32), np.array(in_name[:1], object)))
    notes.append(f"{table.name}: the columns from {across[0].name!r} to {across[-1].name!r} were read as {key}s.")
    return melted(table, across, labels, key, value)
