"""A column of dates as days."""

import calendar
import datetime
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...base.arrays import Ints, Mask
from ...base.errors import InputError
from ...data.timeline import NUMBERED, numbered_date
from ...settings import Sources
from ..sources.names import words
from ..sources.table import Column, Table, tally
from .numbers import HIDDEN
from .spellings import EPOCH, PLAUSIBLE_YEARS, TIME_OF_DAY, WEEK_WORDS, Spelling, full_year, month_named, spelling

NO_DAY = np.iinfo(np.int32).min
_DAY_OR_YEAR_AND_MONTH = re.compile(r"(\d{1,2})-([A-Za-z]{3,4})")
_BARE_NUMBER = re.compile(r"[0-9]{1,7}|[0-9]{9,}|[0-9]+[.,][0-9]+")  # eight digits are likely a date
_UNITS = ("day", "week", "month", "quarter", "year")
_BUSY_WEEK_ROWS = 100


class Dates(NamedTuple):
    """Each row's first day, counted from 1970, and the length of time that the spelling names."""

    days: Ints
    unit: str


def _hints(column: Column) -> tuple[bool, bool]:
    """Whether 202401 is a week, and whether 24 is a year."""
    named = set(words(column.name))
    ends = [int(match[1]) for text in column.sample() if (match := re.fullmatch(r"(?:19|20)\d\d[-/_]?(\d\d)", text))]
    past_december = 13 in ends or len({end for end in ends if 12 < end <= 53}) > 1
    is_season = all(
        re.fullmatch(r"\d\d(\d\d)[-/](\d\d)", text) and int(text[2:4]) + 1 == int(text[5:]) for text in column.sample(9)
    )
    weekly = bool(named & WEEK_WORDS) or (past_december and not is_season)
    yearly = bool({"year", "yr"} & named)
    return weekly, yearly


def _spellings(column: Column, weekly: bool = False) -> list[Spelling | None]:
    looks_weekly, looks_yearly = _hints(column)
    matches = [_DAY_OR_YEAR_AND_MONTH.fullmatch(text) for text in column.texts]
    pairs = [(int(match[1]), month_named(match[2]) or 0) for match in matches if match]
    # Excel shows December 2023 as 23-Dec. Only months that follow one another tell that from 23 December.
    months = sorted(12 * year + month for year, month in pairs)
    if len(pairs) > 1 and months == list(range(months[0], months[0] + len(months))):
        return [spelling(f"{match[2]} {full_year(match[1])}") if match else None for match in matches]
    return [spelling(text, looks_weekly or weekly, looks_yearly) for text in column.texts]


def coarser_rows(column: Column, step: str | None) -> tuple[str, Mask] | None:
    """Where years are mixed with months and the like: the unit to keep, and the rows in the others."""
    if column.values.dtype != object or len(column.values) > 5000:
        return None
    units = np.array([written.unit if written else "" for written in _spellings(column)])
    present = [unit for unit in _UNITS if unit in units]
    if len(present) < 2 or present[0] == "day":  # among days, a bare month or year is a partly known date
        return None
    kept = step if step in present else present[0]
    return str(kept), ((units != kept) & (units != ""))[column.codes]


def date_share(column: Column) -> float:
    """The share of a column's values that read as dates. Bare numbers count only under a name that suggests dates."""
    sample = [re.sub(TIME_OF_DAY, "", text) for text in column.sample(60) if not HIDDEN.fullmatch(text)]
    hints = _hints(column)
    among_dates = any(not text.isdecimal() and spelling(text) for text in sample)  # as 2022 beside 2022-01

    def is_date(text: str) -> bool:
        written = spelling(text, *hints)
        if written is None or written.year not in PLAUSIBLE_YEARS:
            return False
        return "date" in column.roles or (among_dates and len(text) == 4) or not _BARE_NUMBER.fullmatch(text)

    return sum(map(is_date, sample)) / max(len(sample), 1)


def week_start(year: int, week: int, mmwr: bool, weekday: int | None = None) -> datetime.date:
    """Week 1 holds 4 January. ISO weeks start on Monday, and MMWR weeks on Sunday."""
    first_weekday: int = calendar.SUNDAY if mmwr else calendar.MONDAY
    if weekday is not None:
        first_weekday = weekday

    def first(year: int) -> datetime.date:
        fourth = datetime.date(year, 1, 4)
        return fourth - datetime.timedelta((fourth.weekday() - first_weekday) % 7)

    start = first(year) + datetime.timedelta(weeks=week - 1)
    if week < 1 or start >= first(year + 1):
        raise ValueError(f"{year} has no {'MMWR' if mmwr else 'ISO'} week {week}; ⟦mmwr⟧ switches between the two")
    return start


def read_dates(table: Table, column: Column, sources: Sources, notes: list[str], *, census: bool = False) -> Dates:
    """A blank or hidden date becomes NO_DAY; one that cannot be read is refused. A `census` may skip years."""
    column = _without_times(column)
    if _is_numbered(column, sources) and not census:
        return _numbered(table, column, notes)
    spelt = _checked_spellings(table, column, sources)
    day_first = _is_day_first(table, column, spelt, sources)
    mmwr = sources.mmwr or bool({"mmwr", "epiweek", "epi"} & set(words(column.name)))
    if not (sources.day_first or sources.month_first):
        _refuse_year_first(table, column, spelt)
    unit = pd.Series([written.unit for written in spelt.values()]).mode()[0]
    days = np.full(len(column.values), NO_DAY, np.int32)
    for place, written in spelt.items():
        if written.unit != unit:
            raise table.fault(column, place, f"names a {written.unit}, where the others name a {unit}. Correct it.")
        if written.year not in PLAUSIBLE_YEARS:
            raise table.fault(column, place, "looks like a mistyped year. Correct it, or remove that row.")
        try:
            days[place] = (_first_day(written, day_first, mmwr) - EPOCH).days
        except (ValueError, OverflowError) as error:
            raise table.fault(column, place, f"is not a real date ({error}). Correct it.") from None
    for serial in sorted({written.serial for written in spelt.values()} - {""}):
        notes.append(f"{table.name}: numbers in {column.name!r} were read as {serial} dates.")
    if unit == "week" and not mmwr and any(written.weekday is None for written in spelt.values()):
        notes.append(f"{table.name}: weeks were read as ISO weeks, from Monday. For the CDC's, use ⟦mmwr⟧.")
    if not census:
        _refuse_strays(table, column, days, unit)
    return Dates(days[column.codes], unit)


def _without_times(column: Column) -> Column:
    """Dropping the times of day leaves few distinct values. The date is taken as written, whatever its time zone."""
    shorter = Column.of(column.name, pd.Series(column.texts, dtype="str").str.replace(TIME_OF_DAY, "", regex=True))
    return Column(column.name, shorter.codes.astype(column.codes.dtype)[column.codes], shorter.values)


def _checked_spellings(table: Table, column: Column, sources: Sources) -> dict[int, Spelling]:
    """Each date's spelling, by its place among the distinct values. Any other value must be blank or hidden."""
    weekly = sources.step == "week" and _is_one_year(column)
    spelt = {}
    for place, (text, written) in enumerate(zip(column.values, _spellings(column, weekly), strict=True)):
        if written:
            spelt[place] = written
        elif _DAY_OR_YEAR_AND_MONTH.fullmatch(text):
            raise table.fault(column, place, "is not a date: it has no year. Write it like 2024-01-31.")
        elif not HIDDEN.fullmatch(text):
            raise table.fault(
                column, place, "is not a date. Write it like 2024-01-31, or choose another ⟦date_column⟧."
            )
    if not spelt:
        raise InputError(f"{table.name}: the column {column.name!r} holds no dates. Choose another ⟦date_column⟧.")
    return spelt


def _first_day(written: Spelling, day_first: bool, mmwr: bool) -> datetime.date:
    if written.unit == "week":
        return week_start(written.year, written.second, mmwr, written.weekday)
    if written.unsure and day_first:
        return datetime.date(written.year, written.third, written.second)
    return datetime.date(written.year, written.second, written.third)


def _is_one_year(column: Column) -> bool:
    """Whether all the dates are in one year, so that 2024-01 to 2024-12 could as well be weeks."""
    return len({text[:4] for text in column.texts if text}) == 1


def _is_numbered(column: Column, sources: Sources) -> bool:
    if column.integers is None or sources.numbered:
        return sources.numbered
    written = [text for text in column.texts if text]
    is_years = _hints(column)[1] and all(len(text) in (2, 4) for text in written)
    return not is_years and column.integers[column.integers >= 0].min() < 1000 and column.integers.max() < 10_000


def _numbered(table: Table, column: Column, notes: list[str]) -> Dates:
    numbers = column.integers
    if numbers is None or numbers.max() > 99_999:
        raise InputError(f"{table.name}: ⟦numbered⟧ needs whole numbers in {column.name!r}, from 0 to 99,999.")
    in_order = numbers[pd.unique(column.codes)]
    if ((in_order[1:] == 1) & np.isin(in_order[:-1], (12, 52, 53)) & (in_order[:-1] == numbers.max())).any():
        raise InputError(
            f"{table.name}: the numbers in {column.name!r} start again at 1, as weeks do. Add a column of years."
        )
    notes.append(
        f"{table.name}: {column.name!r} numbers its steps. Where a date is needed, step 1 stands as {numbered_date(1)}."
    )
    days = np.where(numbers < 0, NO_DAY, numbers + (numbered_date(0) - EPOCH).days).astype(np.int32)
    return Dates(days[column.codes], NUMBERED)


def _is_day_first(table: Table, column: Column, spelt: dict[int, Spelling], sources: Sources) -> bool:
    if sources.day_first and sources.month_first:
        raise InputError("⟦day_first⟧ and ⟦month_first⟧ contradict each other. Give one.")
    if sources.day_first or sources.month_first:
        return sources.day_first
    unsure = {place: written for place, written in spelt.items() if written.unsure and written.second != written.third}
    day_first = [place for place, written in unsure.items() if written.second > 12 >= written.third]
    month_first = [place for place, written in unsure.items() if written.third > 12 >= written.second]
    if day_first and month_first:
        few, many = sorted((day_first, month_first), key=len)
        problem = f"has day and month the other way round from {column.values[many[0]]!r}. Write them all one way."
        raise table.fault(column, few[0], f"{problem} ⟦day_first⟧ or ⟦month_first⟧ says which way.")
    if unsure and not day_first and not month_first:
        raise table.fault(
            column, next(iter(unsure)), "can be read two ways. Say which with ⟦day_first⟧ or ⟦month_first⟧."
        )
    return bool(day_first)


def _refuse_year_first(table: Table, column: Column, spelt: dict[int, Spelling]) -> None:
    """24-01-15 and 24-01-16 are far likelier two days than two years."""
    short = {place: written for place, written in spelt.items() if written.unsure and len(column.values[place]) <= 8}
    firsts = {written.second for written in short.values()}
    years = {written.year for written in short.values()}
    if len(years) > len(firsts) and min(firsts) > 12:
        problem = "may start with its year. Write years with four digits, or confirm the order with ⟦day_first⟧."
        raise table.fault(column, next(iter(short)), problem)


def _refuse_strays(table: Table, column: Column, days: Ints, unit: str) -> None:
    """A few rows far from all the rest are a typing error, and would add years of empty steps."""
    places = np.flatnonzero(days != NO_DAY)
    places = places[np.argsort(days[places])]
    if len(places) < 2:
        return
    ordered = days[places]
    rows = tally(column.codes, len(days))[places]
    gap = int(np.diff(ordered).argmax())
    gap_days = ordered[gap + 1] - ordered[gap]
    before = slice(gap + 1)
    after = slice(gap + 1, None)
    early = rows[before].sum() < rows[after].sum()
    strays = before if early else after
    body = after if early else before
    far_years = 30 if unit == "year" else 3
    far = gap_days > max(365 * far_years, 3 * np.ptp(ordered[body]))
    if far and rows[strays].sum() <= max(2, 0.02 * rows.sum()):
        problem = (
            "is years away from all the other dates, and looks like a mistyped year. Correct it, or remove that row."
        )
        raise table.fault(column, places[strays][0], problem)
    # A busy feed does not stop dead and then send one row. An early one, though, can be a late report.
    busy = rows[body][ordered[body] > ordered[gap] - 7].sum() >= _BUSY_WEEK_ROWS
    if unit == "day" and not early and busy and rows[strays].sum() <= 2 and gap_days >= 28:
        problem = "is weeks after all the other dates, and looks mistyped. Correct it, or remove that row."
        raise table.fault(column, places[strays][0], problem)
