"""An agency's own weeks, and rolling totals, on a run of equal steps."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...base.arrays import Ints
from ...base.errors import InputError, some
from ...data.timeline import MONTHS_IN, STEP_DAYS
from ...settings import Layout
from ...settings.layout import ROLLING
from ..obeying.records import Records, only_rows
from ..values.dates import NO_DAY, is_week_53
from .steps import day_on_weekday, days_listed


def _moved(records: Sequence[Records], move: Callable[[Ints], Ints]) -> list[Records]:
    def moved(days: Ints) -> Ints:
        return np.where(days == NO_DAY, days, move(days.astype(int))).astype(np.int32)

    def with_dates_moved(part: Records) -> Records:
        if part.dates:
            part = replace(part, dates=part.dates._replace(days=moved(part.dates.days)))
        if part.reported is not None:
            part = replace(part, reported=moved(part.reported))
        return part

    return list(map(with_dates_moved, records))


def _has_cases_on(day: int, records: Sequence[Records]) -> bool:
    return any((part.value[part.dates.days == day] > 0).any() for part in records if part.dates)


def with_every_week_53(records: list[Records], notes: list[str]) -> list[Records]:
    """Where a year has a week 53 that the calendar lacks, weeks simply follow one another, back from the latest."""
    extra = np.unique([day for part in records if part.dates for day in part.dates.extra_weeks]).astype(int)
    has_cases = [_has_cases_on(day, records) for day in extra]
    # A pivot has a column for week 53 in every year, and leaves it empty where there is no such week.
    if filler := [day for day, is_real in zip(extra, has_cases, strict=True) if not is_real]:
        records = [only_rows(part, ~np.isin(part.dates.days, filler)) if part.dates else part for part in records]
    extra = extra[np.array(has_cases, bool)]
    if not len(extra):
        return records
    listed = days_listed(records)
    in_calendar = extra[0] + 1  # a day on which one of the calendar's own weeks starts
    first_week = in_calendar - 7 * ((in_calendar - listed[0]) // 7)
    weeks = np.arange(first_week, listed[-1], 7)
    lacking = weeks[is_week_53(weeks) & ~np.isin(weeks, listed)]  # the calendar has them, and the agency has not

    def move(days: Ints) -> Ints:
        extra_from_here = len(extra) - np.searchsorted(extra, days)
        lacking_later = len(lacking) - np.searchsorted(lacking, days)
        return days + np.isin(days, extra) - 7 * (extra_from_here - lacking_later)

    years = (extra - 7).astype("M8[D]").astype("M8[Y]")
    notes.append(
        f"The counts have a week 53 in {some(years)}, which the calendar lacks. It was kept as a week of its own, so "
        "earlier weeks are dated a week earlier. If these are the CDC's weeks, use ⟦mmwr⟧."
    )
    return _moved(records, move)


def on_one_weekday(records: list[Records], layout: Layout, notes: list[str]) -> list[Records]:
    """In a table of weeks, a date on another weekday goes to the nearest week."""
    if layout.step != "week" or not layout.weekday or any(part.one_per_case for part in records):
        return records
    usual = day_on_weekday(layout)
    days = days_listed(records)
    odd = days[(days - usual) % 7 != 0]
    if not len(odd) or any(part.dates and part.dates.unit != "day" for part in records):
        return records
    dates = some(odd.astype("M8[D]"))
    notes.append(f"The dates are a week apart, except {dates}. Those rows went to the nearest week.")
    return _moved(records, lambda days: days + (usual - days + 3) % 7 - 3)


def without_rolling(records: list[Records], layout: Layout, notes: list[str]) -> tuple[list[Records], Layout]:
    """Rolling totals that do not overlap are the counts of a longer step. Nothing else can be had from them exactly."""
    if not any(part.values == ROLLING for part in records):
        return records, layout
    if not all(part.values == ROLLING and part.dates for part in records) or not layout.rolling:
        raise InputError(
            "Rolling totals need dates, and cannot be read beside other counts. Choose the ⟦streams⟧, and say in the "
            "⟦layout⟧ how many steps they are over, as in rolling=7."
        )
    if layout.step in MONTHS_IN:
        longer, first_days = _in_months(layout)
    else:
        longer, first_days = _in_days(layout)
    moved = _moved(records, first_days)
    records = [only_rows(part, part.dates.days != NO_DAY) for part in moved if part.dates]
    if not any(len(part.area) for part in records):
        raise InputError(f"No rolling total ends on the last day of a {longer.step}. Give more dates.")
    notes.append(
        f"Each value is a total over {layout.rolling} {layout.step}s. Only the one that ends each {longer.step} was "
        f"read, as that {longer.step}'s count."
    )
    return records, longer


def _in_days(layout: Layout) -> tuple[Layout, Callable[[Ints], Ints]]:
    """The longer step, and for each total its first day, or NO_DAY if it overlaps those that are read."""
    step_days = int(STEP_DAYS.get(layout.step or "", layout.days or 1))
    span = step_days * (layout.rolling or 1)
    if span > 365:
        raise InputError("Rolling totals over more than 365 days cannot be read. Check rolling in the ⟦layout⟧.")

    def first_days(days: Ints) -> Ints:
        days_to_next_step = 1 if layout.dated_by == "end" else step_days
        firsts = days + days_to_next_step - span
        origin = firsts % step_days if step_days > 1 else day_on_weekday(layout)
        return np.where((firsts - origin) % span, NO_DAY, firsts)

    step = {7: "week", 14: "fortnight"}.get(span, "period")
    return layout.replace(step=step, days=span, dated_by="start"), first_days


def _in_months(layout: Layout) -> tuple[Layout, Callable[[Ints], Ints]]:
    """The same as `_in_days`, for steps of whole months."""
    step_months = MONTHS_IN[layout.step or ""]
    span = step_months * (layout.rolling or 1)
    if span not in (3, 12):
        raise InputError("Rolling totals must be over a quarter or a year. Or say in the ⟦layout⟧ that values=level.")

    def first_days(days: Ints) -> Ints:
        months = days.astype("M8[D]").astype("M8[M]").astype(int)
        next_step = months // step_months * step_months + step_months
        firsts = next_step - span
        return np.where(firsts % span, NO_DAY, firsts.astype("M8[M]").astype("M8[D]").astype(int))

    step = "quarter" if span == 3 else "year"
    return layout.replace(step=step), first_days
