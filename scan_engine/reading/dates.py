"""Dates, weeks, months and years in the spellings people use."""

import datetime
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..base.arrays import Ints
from ..base.errors import InputError
from ..settings import Sources
from .names import words
from .numbers import HIDDEN
from .table import Column, Table

NO_DAY = np.iinfo(np.int32).min
_EPOCH = datetime.date(1970, 1, 1)
_EXCEL_EPOCH, _SAS_EPOCH = datetime.date(1899, 12, 30), datetime.date(1960, 1, 1)
_FIRST_EXCEL_SERIAL = 25569  # 1970; as a SAS day number it is 2030
_PLAUSIBLE_YEARS = range(1800, 2150)
_MONTH_NAMES = (
    "january januar janvier enero|february februar fevrier febrero|march marz mrz mars marzo|april avril abril|"
    "may mai mayo|june juni juin junio|july juli juillet julio|august aout agosto|september septembre septiembre|"
    "october oktober octobre octubre|november novembre noviembre|december dezember decembre diciembre"
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES.split("|"), 1)
    for name in names.split()
    for length in (3, 4, 20)
    if name[:length] != "jui"
}
TIME_OF_DAY = (
    r"(?i)(?:[T:_]|,?\s+(?:at )?)\d{1,2}:\d{2}(?::\d{2}(?:[.,]\d+)?)?"
    r"\s?(?:[ap]\.?m\.?)?\s?(?:[a-z]{1,4})?\s?(?:[-+]\d{2}:?\d{0,2})?$"
)
_WEEK = re.compile(r"(?i)(\d{4})[-/_ ]*(?:w|wk|week|kw)[-_ ]*(\d{1,2})|(?:w|wk|week|kw)[-_ ]*(\d{1,2})[-/_, ]+(\d{4})")
_WEEK_WORDS = {"week", "wk", "epiweek", "mmwr", "yearweek", "woche", "semana", "semaine", "kw"}


class Spelling(NamedTuple):
    """A date's parts as written. With `unsure`, `second` and `third` are day and month in some order."""

    unit: str
    year: int
    second: int = 1
    third: int = 1
    unsure: bool = False
    serial: str = ""


class Dates(NamedTuple):
    """Each row's first day, counted from 1970, and the length of time that the spelling names."""

    days: Ints
    unit: str


def full_year(text: str) -> int:
    if len(text) > 2:
        return int(text)
    return int(text) + (2000 if int(text) <= datetime.date.today().year % 100 + 1 else 1900)


def spelling(text: str, weekly: bool = False, yearly: bool = False) -> Spelling | None:
    """
    >>> spelling("15JAN2024")[:4], spelling("2020-W53")[:3], spelling("cough")
    (('day', 2024, 1, 15), ('week', 2020, 53), None)
    """
    if len(text) > 50:
        return None
    if week := _WEEK.fullmatch(text):
        return Spelling("week", int(week[1] or week[4]), int(week[2] or week[3]))
    if re.fullmatch(r"[0-9]+(\.0*)?|[0-9]{5}[.,][0-9]+", text):
        return _from_digits(re.split("[.,]", text)[0], weekly, yearly)
    parts = re.findall("[0-9]+", text)
    if re.fullmatch(r"[0-9]+(\s?[-/._ M年月]\s?[0-9]+){1,2}[.日月]?", text):
        return _from_parts(parts, weekly)
    named = words(text)
    months = [_MONTHS[word] for word in named if word in _MONTHS]
    if not months or len(named) > 4 or len(parts) not in (1, 2) or max(map(len, parts)) > 4:
        return None
    if len(parts) == 1:  # "15-Jan" has no year, and Excel's "Jan-24" has no day
        has_year = len(parts[0]) == 4 or (len(parts[0]) == 2 and re.fullmatch(r"[A-Za-z]+-\d\d", text))
        return Spelling("month", full_year(parts[0]), months[-1]) if has_year else None
    day, year = parts[::-1] if len(parts[0]) == 4 else parts
    return Spelling("day", full_year(year), months[-1], int(day))


def _from_digits(digits: str, weekly: bool, yearly: bool) -> Spelling | None:
    if len(digits) == 4 or (len(digits) == 2 and yearly):
        return Spelling("year", full_year(digits))
    if len(digits) == 6:
        return Spelling("week" if weekly else "month", int(digits[:4]), int(digits[4:]))
    if len(digits) == 8 and int(digits[:4]) not in _PLAUSIBLE_YEARS and int(digits[4:]) in _PLAUSIBLE_YEARS:
        return Spelling("day", int(digits[4:]), int(digits[:2]), int(digits[2:4]), unsure=True)
    if len(digits) in (8, 12, 14):
        return Spelling("day", int(digits[:4]), int(digits[4:6]), int(digits[6:8]))
    if len(digits) == 5:
        serial, epoch = ("Excel", _EXCEL_EPOCH) if int(digits) >= _FIRST_EXCEL_SERIAL else ("SAS", _SAS_EPOCH)
        day = epoch + datetime.timedelta(int(digits))
    elif len(digits) in (10, 13):
        serial, day = "Unix", _EPOCH + datetime.timedelta(seconds=int(digits[:10]))
    else:
        return None
    return Spelling("day", day.year, day.month, day.day, serial=serial)


def _from_parts(parts: list[str], weekly: bool) -> Spelling | None:
    lengths = [len(part) for part in parts]
    if len(parts) == 2:
        year, other = parts if lengths[0] == 4 else parts[::-1]
        return (
            Spelling("week" if weekly else "month", int(year), int(other)) if len(year) == 4 >= len(other) + 2 else None
        )
    if lengths[0] == 4 and max(lengths[1:]) <= 2:
        return Spelling("day", int(parts[0]), int(parts[1]), int(parts[2]))
    if max(lengths[:2]) <= 2 and lengths[2] in (2, 4):
        return Spelling("day", full_year(parts[2]), int(parts[0]), int(parts[1]), unsure=True)
    return None


def _hints(column: Column) -> tuple[bool, bool]:
    named = set(words(column.name))
    return bool(named & _WEEK_WORDS), bool({"year", "yr"} & named)


def date_share(column: Column) -> float:
    """The share of a column's values that read as dates. Bare numbers count only under a name that suggests dates."""
    sample = [re.sub(TIME_OF_DAY, "", text) for text in column.sample(60) if not HIDDEN.fullmatch(text)]
    found = [
        (written := spelling(text, *_hints(column))) is not None
        and written.year in _PLAUSIBLE_YEARS
        and ("date" in column.roles or not re.fullmatch(r"[0-9]{1,7}|[0-9]{9,}|[0-9]+[.,][0-9]+", text))
        for text in sample
    ]
    return sum(found) / max(len(found), 1)


def week_start(year: int, week: int, mmwr: bool) -> datetime.date:
    """Week 1 holds 4 January. ISO weeks start on Monday, and MMWR weeks on Sunday."""

    def first(year: int) -> datetime.date:
        fourth = datetime.date(year, 1, 4)
        return fourth - datetime.timedelta((fourth.weekday() + mmwr) % 7)

    start = first(year) + datetime.timedelta(weeks=week - 1)
    if week < 1 or start >= first(year + 1):
        raise ValueError(f"{year} has no {'MMWR' if mmwr else 'ISO'} week {week}; ⟦mmwr⟧ switches between the two")
    return start


def read_dates(table: Table, column: Column, sources: Sources, notes: list[str], *, census: bool = False) -> Dates:
    """A blank or hidden date becomes NO_DAY; one that cannot be read is refused. A `census` may skip years."""
    # Times go first, which leaves few distinct values. The date is taken as written, whatever its time zone.
    shorter = Column.of(column.name, pd.Series(column.texts, dtype="str").str.replace(TIME_OF_DAY, "", regex=True))
    column = Column(column.name, shorter.codes[column.codes], shorter.values)
    spelt, hints = {}, _hints(column)
    for place, text in enumerate(column.values):
        if written := spelling(text, *hints):
            spelt[place] = written
        elif not HIDDEN.fullmatch(text):
            raise table.fault(
                column, place, "is not a date. Write it like 2024-01-31, or choose another ⟦date_column⟧."
            )
    if not spelt:
        raise InputError(f"{table.name}: the column {column.name!r} holds no dates. Choose another ⟦date_column⟧.")
    day_first = _is_day_first(table, column, spelt, sources)
    mmwr = sources.mmwr or bool({"mmwr", "epiweek", "epi"} & set(words(column.name)))
    if not (sources.day_first or sources.month_first):
        _refuse_year_first(table, column, spelt)
    unit = pd.Series([written.unit for written in spelt.values()]).mode()[0]
    days = np.full(len(column.values), NO_DAY, np.int32)
    for place, written in spelt.items():
        if written.unit != unit:
            raise table.fault(column, place, f"names a {written.unit}, where the others name a {unit}. Correct it.")
        if written.year not in _PLAUSIBLE_YEARS:
            raise table.fault(column, place, "looks like a mistyped year. Correct it, or remove that row.")
        try:
            month, day = (written.third, written.second) if written.unsure and day_first else written[2:4]
            date = week_start(written.year, month, mmwr) if unit == "week" else datetime.date(written.year, month, day)
        except (ValueError, OverflowError) as error:
            raise table.fault(column, place, f"is not a real date ({error}). Correct it.") from None
        days[place] = (date - _EPOCH).days
    for serial in sorted({written.serial for written in spelt.values()} - {""}):
        notes.append(f"{table.name}: numbers in {column.name!r} were read as {serial} dates.")
    if unit == "week" and not mmwr:
        notes.append(f"{table.name}: weeks were read as ISO weeks, from Monday. For the CDC's, use ⟦mmwr⟧.")
    if not census:
        _refuse_strays(table, column, days, unit)
    return Dates(days[column.codes], unit)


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
    firsts, years = {written.second for written in short.values()}, {written.year for written in short.values()}
    if len(years) > len(firsts) and min(firsts) > 12:
        problem = "may start with its year. Write years with four digits, or confirm the order with ⟦day_first⟧."
        raise table.fault(column, next(iter(short)), problem)


def _refuse_strays(table: Table, column: Column, days: Ints, unit: str) -> None:
    """A few rows far from all the rest are a typing error, and would add years of empty steps."""
    places = np.flatnonzero(days != NO_DAY)
    places = places[np.argsort(days[places])]
    if len(places) < 2:
        return
    ordered, rows = days[places], np.bincount(column.codes, minlength=len(days))[places]
    gap = int(np.diff(ordered).argmax())
    early = rows[: gap + 1].sum() < rows[gap + 1 :].sum()
    strays, body = (slice(gap + 1), slice(gap + 1, None)) if early else (slice(gap + 1, None), slice(gap + 1))
    far = ordered[gap + 1] - ordered[gap] > max(365 * (30 if unit == "year" else 3), 3 * np.ptp(ordered[body]))
    if far and rows[strays].sum() <= max(2, 0.02 * rows.sum()):
        problem = (
            "is years away from all the other dates, and looks like a mistyped year. Correct it, or remove that row."
        )
        raise table.fault(column, places[strays][0], problem)
