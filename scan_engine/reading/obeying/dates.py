"""Each row's time: where it is written, and the day that it stands for."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...base.arrays import Ints
from ...base.errors import InputError, counted
from ...data.timeline import NUMBERED, STEP_DAYS, numbered_date
from ...settings.layout import DATE_PARTS, WEEKDAYS, Layout
from ..sources.table import Column, Table, groups, tally
from ..values.dates import NO_DAY, Dates, first_day, spellings_of, strays, without_times
from ..values.headings import dates_in_path
from ..values.numbers import HIDDEN
from ..values.spellings import EPOCH, PLAUSIBLE_YEARS, Spelling, full_year, month_named
from .cells import settle
from .fit import MisfitError, one_of

FILE_DATE = "date in the file's name"
_PREFIXES = {"week": "-W", "quarter": "-Q"}
_LAST_STEP_NUMBER = 99_999
_A_WEEKEND = 4  # the days in a weekend with a holiday
_IN_ORDER = 0.9  # the least share of rows whose report is not before their other date


def from_name(table: Table, layout: Layout) -> Column:
    """The date or the year in a file's name, on every row."""
    is_year = layout.name_gives == "year"
    texts = [text for text in dates_in_path(table.name) if len(text) == 4 or not is_year]
    place = layout.name_place or 1
    if len(texts) < place:
        raise MisfitError(table.name, f"its name has no {layout.name_gives}")
    name = "year" if is_year else FILE_DATE
    return Column(name, np.zeros(len(table), np.int32), np.array([texts[place - 1]], object))


def date_parts(table: Table, layout: Layout) -> dict[str, Column]:
    """The columns that hold a date's year, month and so on, by unit."""
    parts = {unit: column for unit in DATE_PARTS if (column := one_of(table, layout, unit))}
    if layout.in_year and parts:
        parts["year"] = Column.of("year", np.full(len(table), layout.in_year))
    elif layout.name_gives == "year":
        parts["year"] = from_name(table, layout)
    return parts


def time_column(table: Table, layout: Layout) -> Column | None:
    """Each row's time as text, wherever the table keeps it."""
    if layout.name_gives == "date":
        return from_name(table, layout)
    parts = date_parts(table, layout)
    if column := one_of(table, layout, "date"):
        return column
    if not parts:
        return None
    return joined(parts, layout.year_opens or 0)


def part_number(text: str) -> int:
    return month_named(text) or int(re.sub(r"\D", "", text)[:9] or 0)


def units_used(parts: Mapping[str, Column]) -> tuple[str, ...]:
    """The finest way to date a row within its year."""
    choices = (("month", "day"), ("week",), ("month",), ("quarter",), ())
    return next(choice for choice in choices if parts.keys() >= set(choice))


def joined(parts: Mapping[str, Column], opening: int) -> Column:
    """A date's parts as one column. A week or month before the `opening` one belongs to the next calendar year."""
    units = units_used(parts)
    if "year" not in parts or not units:
        return parts.get("year") or next(iter(parts.values()))
    year = parts["year"]
    columns = [year, *(parts[unit] for unit in units)]

    def text(row: int) -> str:
        if not all(column.text(row) for column in columns):
            return ""
        if not year.text(row)[:4].isdecimal():
            return year.text(row)
        numbers = [part_number(parts[unit].text(row)) for unit in units]
        rest = "".join(f"{_PREFIXES.get(unit, '-')}{number}" for unit, number in zip(units, numbers, strict=True))
        calendar_year = full_year(year.text(row)[:4])
        if numbers[0] < opening:
            calendar_year += 1
        return f"{calendar_year}{rest}"

    cells = groups(columns, len(year.codes))
    firsts = np.unique(cells, return_index=True)[1]
    name = " and ".join(column.name for column in columns)
    return Column(name, cells.astype(np.int32), firsts).rewritten(list(map(text, firsts)))


def in_own_step(table: Table, layout: Layout, notes: list[str]) -> Table:
    """Where steps are mixed, the table without the rows of the other steps."""
    if not layout.mixed or not (column := time_column(table, layout)):
        return table
    others = np.array([bool(written and written.unit != layout.step) for written in spellings_of(column, layout)])
    drop = others[column.codes]
    if drop.all():
        raise MisfitError(table.name, f"none of its dates is a {layout.step}")
    if drop.any():
        notes.append(
            f"{table.name} mixes long and short steps. Those by {layout.step} were kept, and others left out, "
            f"such as {column.text(int(drop.argmax()))}. Choose with ⟦step⟧."
        )
    return table.rows(~drop)


def days_of(table: Table, column: Column, layout: Layout, notes: list[str], *, may_stray: bool = False) -> Dates:
    """A blank or hidden date becomes NO_DAY. Unless dates `may_stray`, one that is far from the rest is a fault."""
    column = without_times(column)
    if layout.step == "number":
        dates, faults = _numbered(column)
    else:
        dates, faults = _dated(column, layout, may_stray)
    if not may_stray:
        faults |= strays(column, dates)
    dates.days[list(faults)] = NO_DAY
    if (dates.days == NO_DAY).all():
        settle(table, column, faults, Layout(), notes)
        raise InputError(f"{table.name}: the column {column.name!r} holds no dates. Choose another ⟦date_column⟧.")
    settle(table, column, faults, layout, notes)
    return dates._replace(days=dates.days[column.codes])


def _numbered(column: Column) -> tuple[Dates, dict[int, str]]:
    days = np.full(len(column.values), NO_DAY, np.int32)
    faults = {}
    for place, text in enumerate(column.texts):
        if len(text) < 10 and text.isdecimal() and int(text) <= _LAST_STEP_NUMBER:
            days[place] = int(text) + (numbered_date(0) - EPOCH).days
        elif text:
            faults[place] = "is no step's number: ⟦numbered⟧ needs whole numbers from 0 to 99,999."
    return Dates(days, NUMBERED), faults


def _dated(column: Column, layout: Layout, may_stray: bool) -> tuple[Dates, dict[int, str]]:
    """Each distinct value's day, and what is wrong with those that have none."""
    spelt = spellings_of(column, layout)
    unit = pd.Series([written.unit for written in spelt if written] or ["day"]).mode()[0]
    weekday = WEEKDAYS.index(layout.weekday or "monday")
    days = np.full(len(spelt), NO_DAY, np.int32)
    faults = {}
    extra_weeks = []
    for place, (text, written) in enumerate(zip(column.texts, spelt, strict=True)):
        if problem := _fault(text, written, unit, layout, may_stray):
            faults[place] = problem
        elif written:
            try:
                day, is_extra = first_day(written, layout.order == "day-first", weekday)
            except (ValueError, OverflowError) as error:
                faults[place] = f"is not a real date ({error}). Correct it."
                continue
            days[place] = (day - EPOCH).days
            if is_extra:
                extra_weeks.append(int(days[place]))
    return Dates(days, unit, tuple(extra_weeks)), faults


def _fault(text: str, written: Spelling | None, unit: str, layout: Layout, may_stray: bool) -> str:
    """What is wrong with one date, or "" if nothing is."""
    if written is None and re.fullmatch(r"\d{1,2}-[A-Za-z]{3,4}", text):
        return "is not a date: it has no year. Write it like 2024-01-31."
    if written is None and HIDDEN.fullmatch(text):
        return ""
    if written is None:
        return "is not a date. Write it like 2024-01-31, or choose another ⟦date_column⟧."
    if written.unit != unit:
        return f"names a {written.unit}, where the others name a {unit}. Correct it."
    if written.year not in PLAUSIBLE_YEARS and not may_stray:
        return "looks like a mistyped year. Correct it, or remove that row."
    if written.unsure and written.second != written.third and not layout.order:
        return "can be read two ways. Say which with ⟦day_first⟧ or ⟦month_first⟧."
    return ""


def check_step(table: Table, dates: Dates, layout: Layout) -> None:
    """Refuses a table whose rows come more often than its layout says, or name another step."""
    if layout.step in (None, "number"):
        return
    if dates.unit != "day":
        if layout.step != dates.unit and (dates.unit, layout.step) != ("month", "quarter"):
            raise MisfitError(table.name, f"its dates name {dates.unit}s, where the layout says {layout.step}s")
        return
    known = dates.days[dates.days != NO_DAY]
    rows = tally(known - known.min(), int(np.ptp(known)) + 1)
    usual_days = np.flatnonzero(rows >= 0.1 * rows.max())
    gaps = np.diff(usual_days)
    step_days = STEP_DAYS.get(layout.step or "", layout.days or 1)
    if len(gaps) > 2 and np.median(gaps) < step_days / 2:
        apart = counted(np.median(gaps), "day")
        raise MisfitError(table.name, f"its dates are {apart} apart, where the layout says {layout.step}s")


def report_days(table: Table, column: Column, onsets: Dates | None, layout: Layout, notes: list[str]) -> Ints:
    """Each row's day of report, which is never before its onset. A slip in it costs the delay, and not the case."""
    if onsets is None or layout.count:
        raise InputError(
            f"{table.name}: ⟦report_column⟧ needs one row for each case, with a date of onset as well. "
            "If that is what it has, give ⟦line_list⟧ and ⟦date_column⟧."
        )
    reports = days_of(table, column, layout.replace(unreadable="skip"), [], may_stray=True)
    is_hidden = np.array([bool(HIDDEN.fullmatch(text)) for text in column.texts])[column.codes]
    is_slip = (reports.days == NO_DAY) & ~is_hidden
    if reports.unit != onsets.unit or is_slip.mean() > 1 - _IN_ORDER:
        raise InputError(f"{table.name}: ⟦report_column⟧ needs another column of dates like it, for the onset.")
    both = (reports.days != NO_DAY) & (onsets.days != NO_DAY) & (reports.days <= _last_day(reports, onsets))
    early = both & (reports.days < onsets.days)
    if early.sum() > (1 - _IN_ORDER) * both.sum():
        raise InputError(
            f"{table.name}: {column.name!r} is before the other date on {counted(early.sum(), 'row')}. "
            "Give the onset as ⟦date_column⟧, and the later date as ⟦report_column⟧."
        )
    notes.append(f"{table.name}: took {column.name!r} as each case's date of report, to allow for those still to come.")
    if unknown := int(((onsets.days != NO_DAY) & ~both).sum() + early.sum()):
        notes.append(
            f"{table.name}: for {counted(unknown, 'case')} with no {column.name!r}, or one that cannot be right, "
            "the report was taken to have come at once."
        )
    return np.where(both & ~early, reports.days, onsets.days)


def _last_day(reports: Dates, onsets: Dates) -> int:
    """The list's last day. A report that stands far beyond all other dates is a slip, and would set the scan date."""
    days = np.union1d(reports.days, onsets.days)
    days = days[days != NO_DAY]
    last = int(onsets.days.max())
    longest_gap = np.diff(days[days <= last]).max(initial=1)
    for day in days[days > last].tolist():
        if day - last > max(2 * longest_gap, _A_WEEKEND):
            break
        last = day
    return last
