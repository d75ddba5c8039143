"""The parts of a layout that show only in all the files' records: the step, and what an absent row means."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...base.arrays import Floats, Ints, Mask
from ...base.doubts import Answer, doubt
from ...base.errors import counted
from ...data.timeline import NUMBERED, Timeline
from ...settings import Layout, Sources
from ...settings.layout import LEVEL, NEW, ROLLING, WEEKDAYS, YEAR_TO_DATE
from ..assembling.cumulative import last_listed
from ..assembling.grid import Grid
from ..assembling.steps import days_listed, shared_unit
from ..obeying.records import Records
from ..sources.table import SAMPLE_ROWS, tally
from ..values.dates import NO_DAY
from ..values.ids import UNMATCHED
from .absent import MISSING, ZERO, are_missing, listed_only_on_a_rise, some_areas

_STRAY_SHARE = 0.02
_MOST_STRAYS = 20
_USUAL_ROLLING = {"day": 7, "month": 12, "quarter": 4}
_A_THURSDAY = 3  # the weekday of 1 January 1970
_STEP_OF_PERIOD = {7: "week", 14: "fortnight"}
_RESTART_FALL = 0.6  # the share by which the whole map's total falls when it starts again


def _period(days: Ints) -> int:
    """The days from one report to the next, where that is regular; otherwise 1."""
    gaps = np.diff(days)
    if not len(gaps):
        return 1
    period = int(np.gcd.reduce(gaps))
    fewest_gaps = 2 if period % 7 == 0 else 4
    is_regular = len(gaps) >= fewest_gaps and period < 366 and (gaps == period).mean() >= 0.7
    return period if is_regular else 1


def _in_months(days: Ints) -> str | None:
    """The step, where the dates are the same day of different months, or their last."""
    dates = days.astype("M8[D]")
    months = dates.astype("M8[M]")
    gaps = np.diff(months.astype(int))
    if len(days) < 2 or not gaps.all():
        return None
    same_day = len(set(dates - months)) == 1 and (len(days) > 2 or dates[0] == months[0])
    last_day = ((dates + 1).astype("M8[M]") != months).all()
    if not (same_day or last_day):
        return None
    if not (gaps % 12).any():
        return "year"
    if len(gaps) > 1 and not (gaps % 3).any():
        return "quarter"
    return "month"


def _rows_by_weekday(records: Sequence[Records]) -> Floats:
    days = (part.dates.days[:SAMPLE_ROWS] for part in records if part.dates)
    return np.sum([tally((part[part != NO_DAY] + _A_THURSDAY) % 7, 7) for part in days], axis=0)


def _are_weeks(days: Ints, records: Sequence[Records]) -> bool:
    """Dates a week apart; or nearly all, where the weekday changed or a few rows are mistyped."""
    gaps = np.diff(days)
    rows = _rows_by_weekday(records)
    is_a_slip = rows.sum() - rows.max() <= min(_STRAY_SHARE * rows.sum(), _MOST_STRAYS * len(records))
    if len(gaps) and not (gaps % 7).any():
        return True
    if len(days) <= 4:
        return False
    mostly_a_week_apart = (gaps % 7 == 0).mean() >= 0.5 and np.median(gaps) == 7
    return bool(is_a_slip or mostly_a_week_apart)


def _step_between(days: Ints, records: Sequence[Records]) -> str:
    """The step of a table of counts whose dates are written as days."""
    if step := _in_months(days):
        return step
    period = _period(days)
    if period != 1:
        return _STEP_OF_PERIOD.get(period, "period")
    return "week" if _are_weeks(days, records) else "day"


def with_step(layout: Layout, records: Sequence[Records], sources: Sources, notes: list[str]) -> Layout:
    """The layout, with the step that the records' dates show."""
    unit = shared_unit(records)
    if unit is None:
        return layout
    days = days_listed(records)
    step = "number" if unit == NUMBERED else unit
    if unit == "day" and sources.step != "day" and not any(part.one_per_case for part in records):
        step = _step_between(days, records)
    elif unit == "month" and not sources.step and len(days) > 3 and _in_months(days) == "quarter":
        step = "quarter"
    layout = layout.drafted(step=step)
    if layout.step == "period" and layout.days is None:
        layout = layout.drafted(days=max(_period(days), 2))
        notes.append(f"The dates are {layout.days} days apart, so each step is a period of {layout.days} days.")
    is_in_dated_weeks = layout.step == "week" and unit == "day"
    if is_in_dated_weeks and len(set(days % 7)) > 1 and not records[0].one_per_case:
        layout = layout.drafted(weekday=WEEKDAYS[int(_rows_by_weekday(records).argmax())])
    if any(part.values == ROLLING for part in records):
        layout = layout.drafted(rolling=_USUAL_ROLLING.get(layout.step or ""))
    return layout


def with_absent(
    records: Sequence[Records], timeline: Timeline, areas: int, sources: Sources, notes: list[str]
) -> tuple[list[Records], dict[str, str]]:
    """The records, each knowing what an absent row means; and that meaning, for the streams that lack some row."""
    named = np.zeros(areas + 1, bool)
    by_stream: dict[str, list[Records]] = {}
    for part in records:
        named[part.area] = True
        by_stream.setdefault(part.stream, []).append(part)
    named = named[:-1]  # UNMATCHED marked the spare place at the end
    slots = np.where(named, np.cumsum(named) - 1, UNMATCHED).astype(np.int32)
    grid = Grid(timeline, slots, max(int(named.sum()), 1))
    grid.check_size(len(by_stream))
    meanings = {}
    lacking = []
    for stream, parts in by_stream.items():
        counts, known, blank = grid.spread(parts, "value")
        absent = ~(known | blank)
        listed = np.where(some_areas(known), some_areas(counts), np.nan)
        _question_values(parts[0], listed, timeline, sources, notes)
        counts[blank & ~known] = np.nan
        meanings[stream] = parts[0].absent or _absent(parts, counts, absent, notes)
        if absent.any() and not parts[0].one_per_case:
            lacking.append(stream)
    known_records = [replace(part, absent=meanings[part.stream]) for part in records]
    return known_records, {str(stream): meanings[stream] for stream in lacking}


def _absent(parts: Sequence[Records], counts: Floats, absent: Mask, notes: list[str]) -> str:
    """What an absent row means in one stream: "zero", "missing", or "gaps" where only an empty step is missing."""
    stream = parts[0].stream
    if parts[0].is_running:
        listed = np.where(absent, np.nan, counts)
        if listed_only_on_a_rise(stream, listed, absent, _changes(listed), notes):
            return "zero"
        return "missing"
    if parts[0].values == LEVEL:
        if unmeasured := int(absent.sum()):
            text = f"{stream!r} has no value for {counted(unmeasured, 'cell')}. They were read as not measured."
            notes.append(doubt("absent-rows", f"{text} See ⟦absent⟧.", MISSING, ZERO))
        return "missing"
    lists_zeros = any(part.lists_zeros for part in parts)
    if lists_zeros:  # then a step with no rows at all was not reported
        silent = np.asarray(absent.all(axis=1))
        counts[silent] = np.nan
        absent = absent & ~silent[:, None]
    is_line_list = any(part.one_per_case for part in parts)
    if not is_line_list and absent.any() and are_missing(stream, counts, absent, lists_zeros, notes):
        return "missing"
    return "gaps" if lists_zeros else "zero"


def _changes(listed: Floats) -> Floats:
    """The changes from each listed value to the area's next, except on the few steps where all start again."""
    listed = some_areas(listed)
    before = last_listed(listed)[:-1]
    changes = listed[1:] - before
    comparable = before + 0 * changes  # NaN wherever the change is not known
    restarts = np.nansum(changes, axis=1) < -_RESTART_FALL * np.nansum(comparable, axis=1)
    if restarts.sum() <= 0.1 * len(restarts):
        changes = changes[~restarts]
    return changes[~np.isnan(changes)]


def _question_values(part: Records, listed: Floats, timeline: Timeline, sources: Sources, notes: list[str]) -> None:
    """Asks where the [step, area] values that are listed do not behave as they are being read."""
    years = timeline.edges[:-1].astype("M8[Y]")
    by_year = [listed]
    if timeline.days < 100:  # with steps shorter than a year, a total may start again each year
        by_year = np.split(listed, np.flatnonzero(np.diff(years)) + 1)
    changes = np.concatenate([_changes(year) for year in by_year])
    rises = int((changes > 0).sum())
    falls = int((changes < 0).sum())
    if part.values == NEW and len(listed) >= 4 and rises >= 6 and falls <= 0.05 * rises:
        text = f"{part.stream!r} hardly ever falls, like a running total. If it is one, use ⟦cumulative⟧."
        answers = [Answer("They are running totals", {"cumulative": True})]
        if len(by_year) > 1:
            answers.append(Answer("They are totals for the year so far", {"layout": {"values": YEAR_TO_DATE}}))
        notes.append(doubt("running-totals", text, "They are new cases", *answers))
    if part.is_running and falls >= max(0.5 * rises, 4):
        text = f"{part.stream!r} often falls, which a running total does not."
        as_cases: dict[str, Any] = {"layout": {"values": NEW}}
        if sources.cumulative:
            text += " If these are new cases, leave ⟦cumulative⟧ off."
            as_cases = {"cumulative": False}
        notes.append(doubt("running-totals", text, "They are running totals", Answer("They are new cases", as_cases)))
