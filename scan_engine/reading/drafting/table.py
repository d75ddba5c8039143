"""Drafting the parts of one table's layout that are left open."""

from ...base.errors import InputError
from ...settings import Layout
from ..obeying.cells import with_marks_read
from ..obeying.dates import date_parts, days_of, in_own_step, report_days, time_column
from ..obeying.fit import one_of
from ..obeying.places import area_column
from ..obeying.rows import footnote_rows, listed_rows
from ..satscan import data_files as satscan
from ..sources.names import WEEK_ENDING
from ..sources.table import Column, Table
from . import codes, counts, date_formats, other_places, shapes, time_columns, totals, trait_columns
from .reader import Draft
from .repeats import draft_repeats
from .report_dates import report_column


def complete(draft: Draft) -> Layout:
    """The whole layout. A part for which the table gives no occasion, such as dashes where it has none, stays open."""
    table = draft.table
    if satscan.is_case_file(table):
        return _case_file(draft)
    _draft_rows(draft)
    _draft_places_and_roles(draft)
    trait_columns.draft_ages(draft)
    _draft_how_written(draft)
    has_gap = table.header is not None and len(table.above) > max(table.header, default=0)
    draft.fill(complete=True, header=table.header)
    if has_gap:
        draft.fill(first_row=len(table.above) + 1)
    if table.separator != ",":
        draft.fill(separator=table.separator)
    return draft.with_the_rest_ignored()


def _draft_rows(draft: Draft) -> None:
    """Totals are taken out last, since they show what a dash or a blank stands for."""
    totals.draft_skips(draft)
    listed = listed_rows(draft.table, draft.layout.skip)
    footnotes = footnote_rows(draft.table, listed, draft.reader.matcher) & bool(draft.layout.footnotes)
    if (listed | footnotes).all():
        raise InputError(f"{draft.table.name}: the ⟦layout⟧ skips every row. Bring some back.")
    draft.table = draft.table.rows(~footnotes)
    codes.draft_marks(draft)
    draft.table = with_marks_read(draft.table, draft.layout)
    codes.draft_zeros(draft)
    draft.table = draft.table.rows(~listed[~footnotes])


def _draft_places_and_roles(draft: Draft) -> None:
    """Only a line list has other places, so such columns are set apart only if a line list is what is left."""
    others = other_places.other_places(draft)
    are_used = bool(others) and not draft.reader.sources.id_column and _draft_as_line_list(draft, others)
    if not are_used:
        _draft_roles(draft)
    if not _is_line_list(draft):
        return
    if others:
        other_places.note_other_places(draft, others, are_used=are_used)
    other_places.draft_spare_coordinates(draft)


def _draft_as_line_list(draft: Draft, roles: dict[str, list[str]]) -> bool:
    """Takes on these roles and drafts the rest, if the table is then a line list."""
    trial = draft.on_trial()
    trial.fill(**roles)
    _draft_roles(trial)
    if not _is_line_list(trial):
        return False
    draft.layout = trial.layout
    draft.reader.notes += trial.reader.notes
    return True


def _is_line_list(draft: Draft) -> bool:
    return not draft.layout.count and not draft.cells and not draft.reader.sources.outcome


def _draft_roles(draft: Draft) -> None:
    shapes.draft_shape(draft)
    if not draft.cells:
        _draft_time_and_counts(draft)


def _draft_time_and_counts(draft: Draft) -> None:
    """Only a line list has dates of report, so such a column is set apart only if a line list is what is left."""
    ids = area_column(draft.table, draft.layout, draft.reader.ground, [])
    if reports := report_column(draft):
        trial = draft.on_trial()
        trial.fill(reported=reports.name)
        time_columns.draft_time(trial, ids)
        counts.draft_counts(trial, ids)
        if time_column(trial.table, trial.layout) and not trial.layout.count:
            draft.layout = trial.layout
            draft.reader.notes += trial.reader.notes
            return
    time_columns.draft_time(draft, ids)
    counts.draft_counts(draft, ids)


def _draft_how_written(draft: Draft) -> None:
    """Once the columns have their roles: the dates' format, what the values are, and which rows repeat others."""
    rows_differ = not draft.cells or not draft.layout.area or len(draft.columns("area")[0].values) < len(draft.table)
    table, long = draft.long(with_ignored=rows_differ or bool(draft.layout.year))
    if parts := date_parts(table, long):
        draft.fill(year_opens=time_columns.first_of_the_year(parts, draft.reader.notes, draft.layout.year_opens))
    if times := time_column(table, long.replace(year_opens=draft.layout.year_opens)):
        _draft_dates(draft, table, times)
    long = _as_long(draft.layout, long)
    table = in_own_step(table, long, [])
    counts.draft_values(draft, table, long)
    codes.draft_numbers(draft, table, long)
    long = _as_long(draft.layout, long)
    draft_repeats(draft, table, area_column(table, long, draft.reader.ground, []), long)


def _as_long(layout: Layout, long: Layout) -> Layout:
    """The layout as it now stands, with the roles that unpivoting gave to `long`."""
    return layout.replace(**{role: getattr(long, role) for role in shapes.MADE_BY_UNPIVOTING})


def _draft_dates(draft: Draft, table: Table, times: Column) -> None:
    reader = draft.reader
    draft.layout = date_formats.with_date_format(table, times, draft.layout, reader.sources, reader.notes)
    for column in draft.columns("reported", "birth"):
        draft.fill(order=date_formats.evident_order(column))
    if WEEK_ENDING.search(times.name):
        draft.fill(dated_by="end")
    if draft.stated.reported is None and (reports := one_of(table, draft.layout, "reported")):
        onsets = days_of(table, times, draft.layout, [], may_stray=bool(reader.sources.period))
        try:
            report_days(table, reports, onsets, draft.layout, [])
        except InputError as error:
            reader.notes.append(f"{reports.name!r} was not used as the date of report. {error.message.marked}")
            draft.layout = draft.layout.replace(reported=None)


def _case_file(draft: Draft) -> Layout:
    """The layout of a SaTScan case file, whose format settles nearly every part."""
    table = draft.table
    reader = draft.reader
    dates = table.find("year or date")
    covariates = []
    if not reader.sources.outcome:
        covariates = [column.name for column in satscan.covariates(table)]
    date = dates.name if dates else ()
    draft.fill(area="id", count="cases", date=date, covariate=covariates, order="month-first")
    if dates:
        draft.layout = date_formats.with_date_format(table, dates, draft.layout, reader.sources, reader.notes)
    counts.draft_values(draft, table, draft.layout)
    codes.draft_numbers(draft, table, draft.layout)
    return draft.layout
