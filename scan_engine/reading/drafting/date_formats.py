"""How a column writes its dates: its step, the order of day and month, the origin of day numbers, and its weeks."""

import datetime
import re
from collections import Counter

import numpy as np
import pandas as pd

from ...base.doubts import Answer, doubt
from ...base.errors import InputError
from ...data.timeline import numbered_date
from ...settings import Layout, Sources
from ..obeying.dates import days_of
from ..sources.names import words
from ..sources.table import Column, Table
from ..values.dates import YEAR_AND_MONTH, Dates, spellings_of, without_times
from ..values.headings import dates_in_path
from ..values.numbers import HIDDEN
from ..values.spellings import PLAUSIBLE_YEARS, TIME_OF_DAY, WEEK_WORDS, Spelling, day_number, month_named, spelling

_BARE_NUMBER = re.compile(r"[0-9]{1,7}|[0-9]{9,}|[0-9]+[.,][0-9]+")  # eight digits are likely a date
_UNITS = ("day", "week", "month", "quarter", "year")
_ORIGIN_NAMES = {"excel": "Excel", "sas": "SAS", "r": "R", "unix": "Unix"}


def _is_season(text: str) -> bool:
    """Whether a text names one year and the next, as 2023-24 does."""
    match = re.fullmatch(r"\d\d(\d\d)[-/](\d\d)", text)
    return match is not None and int(match[1]) + 1 == int(match[2])


def _hints(column: Column) -> tuple[bool, bool]:
    """Whether 202401 is a week, and whether 24 is a year."""
    named = set(words(column.name))
    ends = [int(match[1]) for text in column.sample() if (match := re.fullmatch(r"(?:19|20)\d\d[-/_]?(\d\d)", text))]
    past_december = 13 in ends or len({end for end in ends if 12 < end <= 53}) > 1
    are_seasons = all(map(_is_season, column.sample(9)))
    weekly = bool(named & WEEK_WORDS) or (past_december and not are_seasons)
    yearly = bool({"year", "yr"} & named)
    return weekly, yearly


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


def says_weeks(table: Table) -> bool:
    """Whether the title or the corner of a table speaks of weeks."""
    titles = [cell for row in table.above[:-1] for cell in row[:3]]
    return not {*WEEK_WORDS, "weekly", "weeks"}.isdisjoint(words(" ".join(titles)))


def with_date_format(table: Table, column: Column, layout: Layout, sources: Sources, notes: list[str]) -> Layout:
    """The layout, with the parts that say how this column writes its dates."""
    column = without_times(column)
    if layout.step == "number" or (layout.step is None and _is_numbered(column)):
        _note_numbered(table, column, notes)
        return layout.drafted(step="number")
    layout = _with_step(table, column, layout, sources, notes)
    if not layout.origin:
        layout = layout.drafted(origin=_origin(table, column, notes))
    spelt = spellings_of(column, layout)
    if layout.order is None:
        layout = layout.drafted(order=_order(table, column, spelt, layout))
    if any(written and written.unit == "week" and written.weekday is None for written in spelt):
        if sources.mmwr or {"mmwr", "epiweek", "epi"} & set(words(column.name)):
            layout = layout.drafted(weekday="sunday")
        if layout.weekday is None:
            notes.append(f"{table.name}: weeks were read as ISO weeks, from Monday. For the CDC's, use ⟦mmwr⟧.")
        layout = layout.drafted(weekday="monday")
    return layout


def stated_format(sources: Sources) -> dict[str, str]:
    """The parts of the dates' format that the flags give."""
    if sources.day_first and sources.month_first:
        raise InputError("⟦day_first⟧ and ⟦month_first⟧ contradict each other. Give one.")
    parts = {}
    if sources.day_first:
        parts["order"] = "day-first"
    if sources.month_first:
        parts["order"] = "month-first"
    if sources.numbered:
        parts["step"] = "number"
    return parts


def read_dates(table: Table, column: Column, sources: Sources, notes: list[str], *, census: bool = False) -> Dates:
    """The dates of a table that has no layout, such as the population. A `census` may skip years."""
    stated = Layout(**stated_format(sources))  # type: ignore[arg-type]
    if census and (sources.numbered or _is_numbered(column)):
        stated = stated.replace(step="year")
    return days_of(table, column, with_date_format(table, column, stated, sources, notes), notes, may_stray=census)


def _is_numbered(column: Column) -> bool:
    """Whether a column numbers its steps with small whole numbers, which are not years."""
    if column.integers is None:
        return False
    _, yearly = _hints(column)
    is_years = yearly and all(len(text) in (0, 2, 4) for text in column.texts)
    return not is_years and column.integers[column.integers >= 0].min() < 1000 and column.integers.max() < 10_000


def _starts_again(column: Column) -> bool:
    """Whether a column's numbers run to the last month or week of a year, and then go back to 1."""
    numbers = column.integers
    if numbers is None:
        return False
    in_order = numbers[pd.unique(column.codes)]
    before = in_order[:-1]
    ends_a_year = np.isin(before, (12, 52, 53)) & (before == numbers.max())
    return bool((ends_a_year & (in_order[1:] == 1)).any())


def _note_numbered(table: Table, column: Column, notes: list[str]) -> None:
    if _starts_again(column):
        raise InputError(
            f"{table.name}: the numbers in {column.name!r} start again at 1, as weeks do. Add a column of years."
        )
    notes.append(
        f"{table.name}: {column.name!r} numbers its steps. Where a date is needed, step 1 stands as {numbered_date(1)}."
    )


def _are_excel_months(column: Column) -> bool:
    """Only months that follow one another tell Excel's 23-Dec from 23 December."""
    matches = filter(None, map(YEAR_AND_MONTH.fullmatch, column.texts))
    months = sorted(12 * int(match[1]) + (month_named(match[2]) or 0) for match in matches)
    return len(months) > 1 and months == list(range(months[0], months[0] + len(months)))


def _with_step(table: Table, column: Column, layout: Layout, sources: Sources, notes: list[str]) -> Layout:
    """The step, where the spelling names one. That of days or months shows only in all the files together."""
    if _are_excel_months(column):
        return layout.drafted(step="month")
    weekly, yearly = _hints(column)
    is_one_year = len({text[:4] for text in column.texts if text}) == 1  # then 2024-01 to 2024-12 could be weeks
    weekly = weekly or (is_one_year and (sources.step == "week" or says_weeks(table)))
    if layout.step:
        weekly = layout.step == "week"
        yearly = layout.step == "year"
    spelt = [spelling(text, weekly, yearly) for text in column.texts]
    units = Counter(written.unit for written in spelt if written)
    present = [unit for unit in _UNITS if unit in units]
    if len(present) < 2 or present[0] == "day":  # among days, a bare month or year is a partly known date
        usual = max(units, key=units.__getitem__, default="day")
        if usual in ("day", "month"):
            return layout
        return layout.drafted(step=usual)
    preferred = sources.step if sources.step in present else present[0]
    chosen = layout.step or preferred
    years = {written.year for written in spelt if written}
    years_with_step = {written.year for written in spelt if written and written.unit == chosen}
    if not (layout.step or sources.step) and years != years_with_step:
        text = f"{table.name} mixes long and short steps, and some years have only the long ones. Choose with ⟦step⟧."
        answers = (Answer(f"By {step}", {"step": step}) for step in (chosen, "year"))
        notes.append(doubt("time", text, *answers))
    return layout.drafted(step=chosen, mixed=True)


def _origin(table: Table, column: Column, notes: list[str]) -> str | None:
    """What day numbers count from. A year in the file's name says; otherwise their size does, or may."""
    numbers = {text: written.serial for text in column.sample() if (written := spelling(text)) and written.serial}
    if not numbers:
        return None
    usual = Counter(numbers.values()).most_common(1)[0][0]
    possible = ("unix", "sas") if usual == "unix" else (usual, "sas", "r", "excel")
    years = {
        origin: {written.year for text in numbers if (written := day_number(text, origin))}
        for origin in dict.fromkeys(possible)
    }
    in_name = {written.year for written in map(spelling, dates_in_path(table.name)[:1]) if written}
    named = [origin for origin in years if in_name & years[origin]]
    origin = named[0] if named else usual
    text = f"{table.name}: numbers in {column.name!r} were read as {_ORIGIN_NAMES[origin]} dates."
    if not named and origin == "sas" and max(years["r"]) <= datetime.date.today().year:
        answers = (
            Answer(f"From {min(years[choice])}, as in {_ORIGIN_NAMES[choice]}", {"layout": {"origin": choice}})
            for choice in ("sas", "r")
        )
        notes.append(doubt("time", f"{text} As R's, they would be ten years later.", *answers))
    else:
        notes.append(text)
    return origin


def _votes(spelt: list[Spelling | None]) -> dict[str, list[int]]:
    """For each order, the places of the dates that only it can read."""
    unsure = {place: written for place, written in enumerate(spelt) if written and written.unsure}
    day_first = [place for place, written in unsure.items() if written.second > 12 >= written.third]
    month_first = [place for place, written in unsure.items() if written.third > 12 >= written.second]
    return {"day-first": day_first, "month-first": month_first}


def evident_order(column: Column) -> str | None:
    """The order of day and month that most of a column's dates show. None if no date shows it."""
    votes = _votes(spellings_of(without_times(column), Layout()))
    if not any(votes.values()):
        return None
    return max(votes, key=lambda order: len(votes[order]))


def _order(table: Table, column: Column, spelt: list[Spelling | None], layout: Layout) -> str | None:
    """The order of day and month, or None if it does not matter. Refuses a column that shows both, or neither."""
    _refuse_year_first(table, column, spelt)
    (_, minority), (order, majority) = sorted(_votes(spelt).items(), key=lambda votes: len(votes[1]))
    if minority and layout.unreadable != "skip":
        problem = f"has day and month the other way round from {column.values[majority[0]]!r}. Write them all one way."
        raise table.fault(column, minority[0], f"{problem} ⟦day_first⟧ or ⟦month_first⟧ says which way.")
    if majority:
        return order
    for place, written in enumerate(spelt):
        if written and written.unsure and written.second != written.third:
            raise table.fault(column, place, "can be read two ways. Say which with ⟦day_first⟧ or ⟦month_first⟧.")
    return None


def _refuse_year_first(table: Table, column: Column, spelt: list[Spelling | None]) -> None:
    """24-01-15 and 24-01-16 are far likelier two days than two years."""
    short = {
        place: written
        for place, written in enumerate(spelt)
        if written and written.unsure and len(column.values[place]) <= 8
    }
    firsts = {written.second for written in short.values()}
    years = {written.year for written in short.values()}
    if len(years) > len(firsts) and min(firsts) > 12:
        problem = "may start with its year. Write years with four digits, or confirm the order with ⟦day_first⟧."
        raise table.fault(column, next(iter(short)), problem)
