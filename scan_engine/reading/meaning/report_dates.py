"""A line list's second date: when each case was reported."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...base.arrays import Ints
from ...base.errors import InputError, counted
from ...data.reports import Reports
from ..assembling.grid import Grid
from ..sources.names import words
from ..sources.table import Column, Table
from ..values.dates import NO_DAY, Dates, date_share, read_dates
from ..values.ids import UNMATCHED
from ..values.spellings import TIME_OF_DAY, spelling
from .reader import Reader
from .records import Records

_REPORTED = {"report", "reported", "reporting", "notified", "notification", "received", "entered", "meldedatum"}
_A_WEEKEND = 4  # the days in a weekend with a holiday
_IN_ORDER = 0.9  # the least share of rows whose report is not before their other date


def report_column(reader: Reader, table: Table) -> Column | None:
    """The column that the user named, or else the only one of several columns of dates that is named for reports."""
    named = reader.sources.report_column
    if named:
        return None if named.lower() == "none" and not table.find(named) else table.column(named, "⟦report_column⟧")
    dated = [column for column in table.columns[:200] if date_share(column) > 0.3 and "person" not in column.roles]
    candidates = [column for column in dated if _REPORTED & set(words(column.name))]
    if len(candidates) != 1 or len(dated) < 2:
        return None
    is_scanned = table.find(reader.sources.date_column or "") is candidates[0]
    return None if is_scanned else candidates[0]


def report_days(reader: Reader, table: Table, column: Column, onsets: Dates | None) -> Ints | None:
    """Each row's day of report, which is never before its onset. None if a column that was guessed does not fit."""
    notes: list[str] = []
    try:
        reports = read_dates(table, _without_odd_dates(column, onsets) if onsets else column, reader.sources, notes)
        if onsets is None or reports.unit != onsets.unit:
            raise InputError(f"{table.name}: ⟦report_column⟧ needs another column of dates like it, for the onset.")
        both = (reports.days != NO_DAY) & (onsets.days != NO_DAY) & (reports.days <= _last_day(reports, onsets))
        early = both & (reports.days < onsets.days)
        if early.sum() > (1 - _IN_ORDER) * both.sum():
            raise InputError(
                f"{table.name}: {column.name!r} is before the other date on {counted(early.sum(), 'row')}. "
                "Give the onset as ⟦date_column⟧, and the later date as ⟦report_column⟧."
            )
    except InputError as error:
        if reader.sources.report_column:
            raise
        reader.notes.append(f"{column.name!r} was not used as the date of report. {error.message.marked}")
        return None
    reader.chosen["report_column"] = column.name
    reader.notes += [
        *notes,
        f"{table.name}: took {column.name!r} as each case's date of report, to allow for those still to come.",
    ]
    if unknown := int(((onsets.days != NO_DAY) & ~both).sum() + early.sum()):
        reader.notes.append(
            f"{table.name}: for {counted(unknown, 'case')} with no {column.name!r}, or one that cannot be right, "
            "the report was taken to have come at once."
        )
    return np.where(both & ~early, reports.days, onsets.days)


def _without_odd_dates(column: Column, onsets: Dates) -> Column:
    """Blanks a few placeholders or slips, such as 1900-01-01, so that they do not cost the whole column."""
    years = onsets.days[onsets.days != NO_DAY].astype("M8[D]").astype("M8[Y]").astype(int) + 1970
    possible = range(years.min() - 1, years.max() + 2)
    written = (spelling(re.sub(TIME_OF_DAY, "", text)) for text in column.texts)
    is_odd = np.array([date is None or date.year not in possible for date in written])
    if not 0 < is_odd[column.codes].mean() < 1 - _IN_ORDER:
        return column
    return Column.of(column.name, pd.Series(np.where(is_odd, "", column.texts)[column.codes], dtype="str"))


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


def late_reports(by_stream: Sequence[Sequence[Records]], grid: Grid) -> Reports | None:
    """None where no case was reported in a later step than its onset."""
    parts = []
    for stream, records in enumerate(by_stream):
        for part in records:
            if part.reported is None or not part.dates:
                continue
            onsets = grid.steps(part)
            reported = grid.timeline.positions(part.reported.astype("M8[D]"))
            late = (part.area != UNMATCHED) & (part.dates.days != NO_DAY) & (reported > onsets)
            parts.append([np.full(late.sum(), stream), grid.slots[part.area[late]], onsets[late], reported[late]])
    rows = np.hstack(parts).astype(np.int32) if parts else np.zeros((4, 0), np.int32)
    return Reports(*rows[:, np.lexsort(rows[[0, 1, 3, 2]])]) if rows.size else None
