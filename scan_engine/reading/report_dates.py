"""A line list's second date: when each case was reported."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Ints
from ..base.errors import InputError, counted
from ..data.reports import Reports
from .dates import NO_DAY, Dates, date_share, read_dates
from .grid import Grid
from .ids import UNMATCHED
from .names import words
from .reader import Reader
from .records import Records
from .table import Column, Table

_REPORTED = {"report", "reported", "reporting", "notified", "notification", "received", "entered", "meldedatum"}
_IN_ORDER = 0.9  # of the rows, the share whose report is not before their other date


def report_column(reader: Reader, table: Table) -> Column | None:
    """The one that was named; or else the only column of dates that is named for reports, if another has dates too."""
    named = reader.sources.report_column
    if named:
        return None if named.lower() == "none" and not table.find(named) else table.column(named, "⟦report_column⟧")
    dated = [own for own in table.columns[:200] if date_share(own) > 0.3 and not own.roles & {"person"}]
    found = [own for own in dated if _REPORTED & set(words(own.name))]
    is_scanned = len(found) == 1 and table.find(reader.sources.date_column or "") is found[0]
    return found[0] if len(found) == 1 < len(dated) and not is_scanned else None


def report_days(reader: Reader, table: Table, column: Column, onsets: Dates | None) -> Ints | None:
    """Each row's day of report, which is never before its onset. None if a column that was guessed does not fit."""
    notes: list[str] = []
    try:
        reports = read_dates(table, column, reader.sources, notes)
        if onsets is None or reports.unit != onsets.unit:
            raise InputError(f"{table.name}: ⟦report_column⟧ needs another column of dates like it, for the onset.")
        both = (reports.days != NO_DAY) & (onsets.days != NO_DAY)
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
            f"{table.name}: for {counted(unknown, 'case')} with no {column.name!r}, or one before the onset, "
            "the report was taken to have come at once."
        )
    return np.where(both & ~early, reports.days, onsets.days)


def late_reports(by_stream: Sequence[Sequence[Records]], grid: Grid) -> Reports | None:
    """None where no case was reported in a later step than its onset."""
    parts = []
    for stream, part in ((stream, part) for stream, own in enumerate(by_stream) for part in own):
        if part.reported is not None and part.dates:
            onsets, reported = grid.steps(part), grid.timeline.positions(part.reported.astype("M8[D]"))
            late = (part.area != UNMATCHED) & (part.dates.days != NO_DAY) & (reported > onsets)
            parts.append([np.full(late.sum(), stream), grid.slots[part.area[late]], onsets[late], reported[late]])
    rows = np.hstack(parts).astype(np.int32) if parts else np.zeros((4, 0), np.int32)
    return Reports(*rows[:, np.lexsort(rows[[0, 1, 3, 2]])]) if rows.size else None
