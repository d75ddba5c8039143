"""The steps that records come in, and adding short steps up into long ones."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...base.arrays import Floats, Ints
from ...base.errors import InputError, counted
from ...data.timeline import MONTHS_IN, NUMBERED, STEP_DAYS, Timeline
from ...settings import STEPS, Layout, Sources
from ...settings.layout import WEEKDAYS
from ..obeying.records import Records, only_rows
from ..sources import limits
from ..values.dates import NO_DAY

_A_MONDAY = 4  # days after 1 January 1970
_A_SUNDAY = 3
_ADDS_UP_TO = {"day": STEPS, "week": ("fortnight",), "month": ("quarter", "year"), "quarter": ("year",)}


def _as_dates(days: Ints) -> np.ndarray:
    return days.astype("datetime64[D]")


def day_on_weekday(layout: Layout) -> int:
    """Some day that falls on the layout's weekday, or on a Monday."""
    return _A_MONDAY + WEEKDAYS.index(layout.weekday or "monday")


def _spanning(step: str, days: Ints, origin: int, period: int = 1) -> Timeline:
    """The steps that cover the sorted `days`. One starts on the day `origin`, unless they are months or longer."""
    if step in MONTHS_IN:
        first, last = _as_dates(days[[0, -1]]).astype("datetime64[M]").astype(int) // MONTHS_IN[step]
        start = np.datetime64(int(first) * MONTHS_IN[step], "M").astype("datetime64[D]")
        return Timeline(step, start.item(), int(last - first) + 1)
    stride = int(STEP_DAYS.get(step, period))
    first = int(days[0] - (days[0] - origin) % stride)
    return Timeline(step, np.datetime64(first, "D").item(), int(days[-1] - first) // stride + 1, period)


def shared_unit(records: Sequence[Records]) -> str | None:
    """The unit that the dates of all the files are written in. None if they have no dates."""
    units = {part.file: part.dates.unit if part.dates else None for part in records}
    if len(set(units.values())) > 1:
        kinds = "; ".join(f"{file} has {unit}s" if unit else f"{file} has no dates" for file, unit in units.items())
        raise InputError(f"The files do not share a time step: {kinds}. Give them all the same.")
    return next(iter(units.values()))


def days_listed(records: Sequence[Records]) -> Ints:
    """The distinct days of the rows, in order. A line list runs up to its last report."""
    days = np.unique(np.concatenate([pd.unique(part.dates.days) for part in records if part.dates]))
    reported = [part.reported.max(initial=NO_DAY) for part in records if part.reported is not None]
    days = np.union1d(days, reported).astype(days.dtype)
    return days[days != NO_DAY]


def ends_of(period: str | None) -> Ints:
    """A period's first and last days, or none."""
    if not period:
        return np.zeros(0, int)
    ends = np.array(period.split(".."), "M8[D]").astype(int)
    if np.ptp(ends) >= limits.PERIOD_DAYS:
        raise InputError(
            f"⟦period⟧ {period} spans {np.ptp(ends) / 365.25:,.0f} years, over the limit of "
            f"{limits.PERIOD_DAYS // 366}. Check both years."
        )
    return ends


def native_timeline(records: Sequence[Records], layout: Layout, sources: Sources, notes: list[str]) -> Timeline:
    """The steps that the rows themselves come in."""
    ends = ends_of(sources.period)
    unit = shared_unit(records)
    if unit is None:
        if sources.period:
            return _spanning("period", ends, int(ends[0]), int(np.ptp(ends)) + 1)
        if sources.step or any(part.is_running for part in records):
            raise InputError(f"{records[0].file} has no dates, which ⟦step⟧ and ⟦cumulative⟧ need. Name ⟦date_column⟧.")
        return Timeline()
    step = layout.step or "day"
    if step == "number":
        step = NUMBERED
    days = days_listed(records)
    origin = int(days[0])
    period = 1
    if step == "period" and layout.days:
        period = layout.days
    if records[0].one_per_case and unit == "day":  # single cases fall on any day
        origin = day_on_weekday(layout)
    elif step in ("week", "fortnight", "period") and layout.dated_by == "end" and unit == "day":
        origin -= int(STEP_DAYS.get(step, period)) - 1
        notes.append(f"The dates are the last days of {step}s. Results name each {step} by its first day.")
    covered = ends if sources.period else days
    return _spanning(step, covered, origin, period)


def within_period(records: list[Records], sources: Sources, notes: list[str]) -> list[Records]:
    """The rows in the period. A year or month counts if it starts in the period, or the period starts in it."""
    if not sources.period:
        return records
    first, last = np.array(sources.period.split(".."), "M8[D]")
    within = []
    for part in records:
        if part.dates:
            precision = {"year": "M8[Y]", "month": "M8[M]"}.get(part.dates.unit, "M8[D]")
            start = first.astype(precision)
            days = part.dates.days.astype("M8[D]")
            outside = ((days < start) | (days > last)) & (part.dates.days != NO_DAY)
            if outside.any():
                cases = counted(np.nansum(part.value[outside]), "case")
                notes.append(f"{part.stream}: left out {cases} of {part.file} outside the ⟦period⟧, {first} to {last}.")
                part = only_rows(part, ~outside)
        within.append(part)
    if records and not any(len(part.area) for part in within):
        raise InputError(f"{records[0].file} has no row from {first} to {last}. Change the ⟦period⟧.")
    return within


def coarser_timeline(native: Timeline, sources: Sources, notes: list[str]) -> Timeline:
    """The steps that the user asks for, which the `native` ones must add up to."""
    step = sources.step
    if step is None or step == native.step:
        return native
    if step not in _ADDS_UP_TO.get(native.noun, ()):
        raise InputError(f"The counts are by {native.step}, which cannot be turned into {step}s. Leave ⟦step⟧ out.")
    starts = native.edges[:-1].astype(int)
    origin = _A_MONDAY
    if native.step == "week":
        origin = int(starts[0])
    elif sources.mmwr:
        origin = _A_SUNDAY
    timeline = _spanning(step, starts, origin)
    if short := int((native.edges[0] - timeline.edges[0]).astype(int)):
        notes.append(f"The first {step} lacks its first {counted(short, 'day')}.")
    if short := int((timeline.edges[-1] - native.edges[-1]).astype(int)):
        notes.append(f"The last {step} lacks {counted(short, 'day')} so far. ⟦lag⟧ 1 leaves it out.")
    return timeline


def partly_missing(values: Floats, native: Timeline, timeline: Timeline) -> int:
    """How many of the longer steps' cells have both known and missing parts."""
    if timeline is native:
        return 0
    missing = np.isnan(values)
    has_missing = added_up(1.0 * missing, native, timeline) > 0
    has_known = added_up(1.0 * ~missing, native, timeline) > 0
    return int((has_missing & has_known).sum())


def added_up(values: Floats, native: Timeline, timeline: Timeline) -> Floats:
    """[stream, step, area] in the longer steps. A cell is missing only if all its parts are."""
    if timeline is native:
        return values
    firsts = np.maximum(native.positions(timeline.edges[:-1]), 0)
    known = np.logical_or.reduceat(~np.isnan(values), firsts, axis=1)
    return np.where(known, np.add.reduceat(np.nan_to_num(values), firsts, axis=1), np.nan)
