"""A column of dates: how each is spelt, the day that it names, and whether it strays from the rest."""

import datetime
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...base.arrays import Ints
from ...data.timeline import NUMBERED
from ...settings import Layout
from ..sources.table import Column, tally
from .spellings import TIME_OF_DAY, Spelling, day_number, full_year, spelling

NO_DAY = np.iinfo(np.int32).min
YEAR_AND_MONTH = re.compile(r"(\d{1,2})-([A-Za-z]{3,4})")
"""Excel shows December 2023 as 23-Dec."""
_BUSY_WEEK_ROWS = 100
_FAR_STEPS = 100
_LATE_DAYS = 28


class Dates(NamedTuple):
    """Each row's first day, counted from 1970, and the length of time that the spelling names."""

    days: Ints
    unit: str
    extra_weeks: tuple[int, ...] = ()  # each week 53 that the calendar lacks stands on the day before the next week 1


def without_times(column: Column) -> Column:
    """Dropping the times of day leaves few distinct values. The date is taken as written, whatever its time zone."""
    shorter = Column.of(column.name, pd.Series(column.texts, dtype="str").str.replace(TIME_OF_DAY, "", regex=True))
    return Column(column.name, shorter.codes.astype(column.codes.dtype)[column.codes], shorter.values)


def spellings_of(column: Column, layout: Layout) -> list[Spelling | None]:
    """Each distinct value's parts."""

    def spelt(text: str) -> Spelling | None:
        if layout.origin and (written := day_number(text, layout.origin)):
            return written
        if layout.step == "month" and (match := YEAR_AND_MONTH.fullmatch(text)):
            return spelling(f"{match[2]} {full_year(match[1])}")
        return spelling(text, weekly=layout.step == "week", yearly=layout.step == "year")

    return list(map(spelt, column.texts))


def first_week(year: int, weekday: int) -> datetime.date:
    """Week 1 holds 4 January. ISO weeks start on Monday, and MMWR weeks on Sunday."""
    fourth = datetime.date(year, 1, 4)
    return fourth - datetime.timedelta((fourth.weekday() - weekday) % 7)


def first_day(written: Spelling, day_first: bool, weekday: int) -> tuple[datetime.date, bool]:
    """The day, and whether it stands for a week 53 that the calendar lacks."""
    if written.unit != "week":
        month, day = written.second, written.third
        if written.unsure and day_first:
            month, day = day, month
        return datetime.date(written.year, month, day), False
    if not 1 <= written.second <= 53:
        raise ValueError(f"{written.year} has no week {written.second}")
    if written.weekday is not None:
        weekday = written.weekday
    start = first_week(written.year, weekday) + datetime.timedelta(weeks=written.second - 1)
    is_extra = start >= first_week(written.year + 1, weekday)
    return start - datetime.timedelta(is_extra), is_extra


def is_week_53(starts: np.ndarray) -> np.ndarray:
    """For weeks by their first days. A week belongs to the year of its middle day."""
    middles = starts.astype("M8[D]") + 3
    return (middles - middles.astype("M8[Y]")).astype(int) >= 364


def strays(column: Column, dates: Dates) -> dict[int, str]:
    """A few rows far from all the rest are a typing error, and would add many empty steps.

    `dates` has a day for each distinct value. Returns what is wrong with the strays, by their place among those.
    """
    places = np.flatnonzero(dates.days != NO_DAY)
    places = places[np.argsort(dates.days[places])]
    if len(places) < 2:
        return {}
    ordered = dates.days[places]
    rows = tally(column.codes, len(dates.days))[places]
    gap = int(np.diff(ordered).argmax())
    gap_days = ordered[gap + 1] - ordered[gap]
    before = slice(gap + 1)
    after = slice(gap + 1, None)
    early = rows[before].sum() < rows[after].sum()
    few, body = (before, after) if early else (after, before)
    far = {"year": 30 * 365, NUMBERED: _FAR_STEPS}.get(dates.unit, 3 * 365)
    are_few = rows[few].sum() <= max(2, 0.02 * rows.sum())
    is_far = are_few and gap_days > max(far, 3 * np.ptp(ordered[body]))
    # A busy feed does not stop dead and then send one row. An early one, though, can be a late report.
    in_last_week = ordered[body] > ordered[gap] - 7
    is_busy = rows[body][in_last_week].sum() >= _BUSY_WEEK_ROWS
    is_lone_and_late = not early and rows[few].sum() <= 2 and gap_days >= _LATE_DAYS
    is_late = dates.unit in ("day", NUMBERED) and is_busy and is_lone_and_late
    if not (is_far or is_late):
        return {}
    if dates.unit == NUMBERED:
        problem = "is far from all the other steps, and looks mistyped."
    elif is_far:
        problem = "is years away from all the other dates, and looks like a mistyped year."
    else:
        problem = "is weeks after all the other dates, and looks mistyped."
    rest = dates.days.copy()
    rest[places[few]] = NO_DAY
    faults = dict.fromkeys(places[few].tolist(), f"{problem} Correct it, or remove that row.")
    return faults | strays(column, dates._replace(days=rest))
