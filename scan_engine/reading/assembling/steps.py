"""Finding the length of a step from the dates, and adding short steps up into long ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...base.arrays import Floats, Ints
from ...base.errors import InputError, counted, some
from ...data.timeline import MONTHS_IN, STEP_DAYS, Timeline
from ...settings import STEPS, Sources
from ..meaning.records import Records, only_rows
from ..sources.table import ROWS_TO_JUDGE, tally
from ..values.dates import NO_DAY

_A_MONDAY = 4  # days after 1 January 1970
_A_SUNDAY = 3
_STRAY_SHARE = 0.02
_MOST_STRAYS = 20
_ADDS_UP_TO = {"day": STEPS, "week": ("fortnight",), "month": ("quarter", "year"), "quarter": ("year",)}


def _as_dates(days: Ints) -> np.ndarray:
    return days.astype("datetime64[D]")


def _spanning(step: str, days: Ints, origin: int, period: int = 1) -> Timeline:
    if step in MONTHS_IN:
        first, last = _as_dates(days[[0, -1]]).astype("datetime64[M]").astype(int) // MONTHS_IN[step]
        start = np.datetime64(int(first) * MONTHS_IN[step], "M").astype("datetime64[D]")
        return Timeline(step, start.item(), int(last - first) + 1)
    stride = int(STEP_DAYS.get(step, period))
    first = int(days[0] - (days[0] - origin) % stride)
    return Timeline(step, np.datetime64(first, "D").item(), int(days[-1] - first) // stride + 1, period)


def _period(days: Ints) -> int:
    """The days from one report to the next, where that is regular; otherwise 1."""
    gaps = np.diff(days)
    period = int(np.gcd.reduce(gaps)) if len(gaps) else 1
    enough = len(gaps) >= (2 if period % 7 == 0 else 4)
    return period if enough and period < 366 and (gaps == period).mean() >= 0.7 else 1


def _evident_step(days: Ints) -> str:
    dates = _as_dates(days)
    months = dates.astype("datetime64[M]")
    if len(days) > 1 and (np.diff(months.astype(int)) > 0).all():
        same_day = len(set(dates - months)) == 1 and (len(days) > 2 or dates[0] == months[0])
        if same_day or ((dates + 1).astype("datetime64[M]") != months).all():
            gaps = np.diff(months.astype(int))
            if not (gaps % 12).any():
                return "year"
            return "quarter" if len(gaps) > 1 and not (gaps % 3).any() else "month"
    if (period := _period(days)) not in (1, 7):
        return "fortnight" if period == 14 else "period"
    weekdays = days % 7
    odd = weekdays != np.bincount(weekdays).argmax()
    if len(days) > 4 and 0 < odd.mean() <= 0.2 and np.diff(days).min() > 3:
        raise InputError(
            f"The dates are a week apart, except {some(dates[odd])}. Move those to the same weekday as the rest, "
            "or give ⟦step⟧ day."
        )
    return "week" if len(days) > 1 and not (np.diff(days) % 7).any() else "day"


def on_one_weekday(records: list[Records], sources: Sources, notes: list[str]) -> list[Records]:
    """In a weekly table, a row or two with a date on another weekday goes to the nearest week."""
    if sources.step == "day" or any(
        not part.dates or part.dates.unit != "day" or part.one_per_case for part in records
    ):
        return records
    weekdays = np.sum([tally(part.dates.days[:ROWS_TO_JUDGE] % 7, 7) for part in records if part.dates], axis=0)
    usual = int(weekdays.argmax())
    strays = int(weekdays.sum() - weekdays.max())
    if not 0 < strays <= min(_STRAY_SHARE * weekdays.sum(), _MOST_STRAYS * len(records)):
        return records
    moved = []
    odd = set()
    for part in records:
        assert part.dates
        days = part.dates.days
        shifts = np.where(days == NO_DAY, 0, (usual - days.astype(int) + 3) % 7 - 3)
        odd |= set(_as_dates(days[shifts != 0]).astype(str))
        moved.append(replace(part, dates=part.dates._replace(days=(days + shifts).astype(days.dtype))))
    if not odd or len(np.unique(np.concatenate([pd.unique(part.dates.days) for part in moved if part.dates]))) < 5:
        return records
    notes.append(f"The dates are a week apart, except {some(sorted(odd))}. Those rows went to the nearest week.")
    return moved


def _shared_unit(records: Sequence[Records]) -> str | None:
    """The unit that the dates of all the files are written in. None if they have no dates."""
    units = {part.file: part.dates.unit if part.dates else None for part in records}
    if len(set(units.values())) > 1:
        kinds = "; ".join(f"{file} has {f'{unit}s' if unit else 'no dates'}" for file, unit in units.items())
        raise InputError(f"The files do not share a time step: {kinds}. Give them all the same.")
    return next(iter(units.values()))


def _days_listed(records: Sequence[Records]) -> Ints:
    """The distinct days of the rows, in order. A line list runs up to its last report."""
    days = np.unique(np.concatenate([pd.unique(part.dates.days) for part in records if part.dates]))
    reported = [part.reported.max(initial=NO_DAY) for part in records if part.reported is not None]
    days = np.union1d(days, reported).astype(days.dtype)
    return days[days != NO_DAY]


def native_timeline(records: Sequence[Records], sources: Sources, notes: list[str]) -> Timeline:
    """The steps that the rows themselves come in."""
    step = _shared_unit(records)
    ends = np.array(sources.period.split(".."), "M8[D]").astype(int) if sources.period else np.zeros(0, int)
    if step is None and sources.period:
        return _spanning("period", ends, int(ends[0]), int(np.ptp(ends)) + 1)
    if step is None:
        if sources.step or sources.cumulative:
            raise InputError(f"{records[0].file} has no dates, which ⟦step⟧ and ⟦cumulative⟧ need. Name ⟦date_column⟧.")
        return Timeline()
    days = _days_listed(records)
    if step == "day" and sources.step != "day" and not any(part.one_per_case for part in records):
        step = _evident_step(days)
    elif step == "month" and not sources.step and len(days) > 3 and _evident_step(days) == "quarter":
        step = "quarter"
    origin = int(days[0])
    period = _period(days) if step == "period" else 1
    if step == "period":
        notes.append(f"The dates are {period} days apart, so each step is a period of {period} days.")
    if step in ("week", "fortnight", "period") and records[0].names_last_day:
        origin -= int(STEP_DAYS.get(step, period)) - 1
        notes.append(f"The dates are the last days of {step}s. Results name each {step} by its first day.")
    return _spanning(step, ends if sources.period else days, origin, period)


def within_period(records: list[Records], sources: Sources, notes: list[str]) -> list[Records]:
    """A year or month counts if it starts in the period, or the period starts in it."""
    if not sources.period:
        return records
    first, last = np.array(sources.period.split(".."), "M8[D]")
    kept = []
    for part in records:
        if part.dates:
            precision = {"year": "M8[Y]", "month": "M8[M]"}.get(part.dates.unit, "M8[D]")
            start = first.astype(precision)
            days = part.dates.days.astype("M8[D]")
            if (outside := ((days < start) | (days > last)) & (part.dates.days != NO_DAY)).any():
                cases = counted(np.nansum(part.value[outside]), "case")
                notes.append(f"{part.stream}: left out {cases} of {part.file} outside the ⟦period⟧, {first} to {last}.")
                part = only_rows(part, ~outside)
        kept.append(part)
    if records and not any(len(part.area) for part in kept):
        raise InputError(f"{records[0].file} has no row from {first} to {last}. Change the ⟦period⟧.")
    return kept


def coarser_timeline(native: Timeline, sources: Sources, notes: list[str]) -> Timeline:
    step = sources.step
    if step is None or step == native.step:
        return native
    if step not in _ADDS_UP_TO.get(native.noun, ()):
        raise InputError(f"The counts are by {native.step}, which cannot be turned into {step}s. Leave ⟦step⟧ out.")
    starts = native.edges[:-1].astype(int)
    week_start = _A_SUNDAY if sources.mmwr else _A_MONDAY
    origin = int(starts[0]) if native.step == "week" else week_start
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
