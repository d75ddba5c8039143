"""Finding the length of a step from the dates, and adding short steps up into long ones."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError, counted, some
from ..data.timeline import Timeline
from ..settings import STEPS, Sources
from .dates import NO_DAY
from .records import Records

_A_MONDAY, _A_SUNDAY = 4, 3  # days after 1 January 1970


def _as_dates(days: Ints) -> np.ndarray:
    return days.astype("datetime64[D]")


def _spanning(step: str, days: Ints, week_origin: int) -> Timeline:
    if step in ("month", "year"):
        first, last = _as_dates(days[[0, -1]]).astype(f"datetime64[{step[0].upper()}]")
        return Timeline(step, first.astype("datetime64[D]").item(), int((last - first).astype(int)) + 1)
    stride = 7 if step == "week" else 1
    start = int(days[0] - (days[0] - week_origin) % stride)
    return Timeline(step, np.datetime64(start, "D").item(), int(days[-1] - start) // stride + 1)


def _evident_step(days: Ints) -> str:
    dates = _as_dates(days)
    months = dates.astype("datetime64[M]")
    if len(days) > 1 and (np.diff(months.astype(int)) > 0).all():
        same_day = len(set(dates - months)) == 1 and (len(days) > 2 or dates[0] == months[0])
        if same_day or ((dates + 1).astype("datetime64[M]") != months).all():
            return "month" if (np.diff(months.astype(int)) % 12).any() else "year"
    weekdays = days % 7
    odd = weekdays != np.bincount(weekdays).argmax()
    if len(days) > 4 and 0 < odd.mean() <= 0.2 and np.diff(days).min() > 3:
        raise InputError(
            f"The dates are a week apart, except {some(dates[odd])}. Move those to the same weekday as the rest, "
            "or give ⟦step⟧ day."
        )
    return "week" if len(days) > 1 and not (np.diff(days) % 7).any() else "day"


def native_timeline(records: Sequence[Records], sources: Sources, notes: list[str]) -> Timeline:
    """The steps that the rows themselves come in."""
    units = {part.file: part.dates and part.dates.unit for part in records}
    if len(set(units.values())) > 1:
        kinds = "; ".join(f"{file} has {f'{unit}s' if unit else 'no dates'}" for file, unit in units.items())
        raise InputError(f"The files do not share a time step: {kinds}. Give them all the same.")
    step = next(iter(units.values()))
    if step is None:
        if sources.step or sources.cumulative:
            raise InputError(f"{records[0].file} has no dates, which ⟦step⟧ and ⟦cumulative⟧ need. Name ⟦date_column⟧.")
        return Timeline()
    days = np.unique(np.concatenate([np.unique(part.dates.days) for part in records if part.dates]))
    days = days[days != NO_DAY]
    if step == "day" and sources.step != "day" and not any(part.one_per_case for part in records):
        step = _evident_step(days)
    origin = int(days[0])
    if step == "week" and records[0].names_last_day:
        origin -= 6
        notes.append("The dates are the last days of weeks. Results name each week by its first day.")
    return _spanning(step, days, origin)


def coarser_timeline(native: Timeline, sources: Sources, notes: list[str]) -> Timeline:
    step = sources.step
    if step is None or step == native.step:
        return native
    if STEPS.index(step) < STEPS.index(native.step or "") or native.step == "week":
        raise InputError(f"The counts are by {native.step}, which cannot be turned into {step}s. Leave ⟦step⟧ out.")
    timeline = _spanning(step, native.edges[:-1].astype(int), _A_SUNDAY if sources.mmwr else _A_MONDAY)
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
    return int(
        ((added_up(1.0 * missing, native, timeline) > 0) & (added_up(1.0 * ~missing, native, timeline) > 0)).sum()
    )


def added_up(values: Floats, native: Timeline, timeline: Timeline) -> Floats:
    """[stream, step, area] in the longer steps. A cell is missing only if all its parts are."""
    if timeline is native:
        return values
    firsts = np.maximum(native.positions(timeline.edges[:-1]), 0)
    known = np.logical_or.reduceat(~np.isnan(values), firsts, axis=1)
    return np.where(known, np.add.reduceat(np.nan_to_num(values), firsts, axis=1), np.nan)
