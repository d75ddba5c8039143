"""Working out how a table of counts is laid out, and reading it that way."""

import re
from dataclasses import replace

import numpy as np

from ...settings import outcome_names
from ..maps.positions import placed
from ..satscan import data_files as satscan
from ..sources.table import Column, Table
from ..values.codes import with_blanks_read, with_dashes_read, with_flags_read
from ..values.dates import read_dates
from ..values.ids import UNMATCHED
from ..values.numbers import numeric_share
from ..values.spellings import month_named
from . import area_columns, time_columns
from .long import long_records
from .reader import Reader
from .records import DEFAULT_STREAM, Records
from .reshaping import with_steps_down, with_year_from_its_name
from .totals import not_data
from .wide import areas_across, dates_across


def read_records(reader: Reader, table: Table) -> list[Records]:
    if satscan.is_case_file(table):
        return _case_file(reader, table)
    sources = reader.sources
    notes = reader.notes
    named = reader.sources.id_column
    table = _tidied(reader, table)
    table = with_year_from_its_name(table, sources, notes)
    is_long = sources.date_column or sources.outcome or (sources.streams and table.find(sources.streams[0]))
    if not is_long:
        table = with_steps_down(table, reader.only_stream, notes)
    if named and (table.find(named) or "," not in named):
        ids = table.column(named, "⟦id_column⟧")
        if not reader.matcher.share(ids.sample()):
            ids = table.codes_of(ids) or ids
        return _by_area(reader, table, ids, bool(is_long))
    return _with_areas_found(reader, table, bool(is_long))


def _with_areas_found(reader: Reader, table: Table, is_long: bool) -> list[Records]:
    """Looks for the areas in one column, in the headers, in a code of two parts, and in coordinates."""
    sources = reader.sources
    named = sources.id_column  # if given, it names the two parts of a code
    id_notes: list[str] = []  # kept only if the column that they describe is used
    taken = [*sources.streams, *outcome_names(sources).values()]
    fit = None if named else area_columns.id_column(table, reader.matcher, reader.key, id_notes, taken)
    surely_ids = fit is not None and fit.sure and (fit.column.roles & {"area", "id"} or not numeric_share(fit.column))
    headers = {} if surely_ids or named else area_columns.areas_in_headers(table, reader.matcher)
    if headers and (fit is None or len(headers.get("", ())) > 1 or not fit.sure):
        return areas_across(reader, table, headers)
    if fit is None or not fit.sure:
        derived = area_columns.in_two_parts(table, reader.matcher, reader.map.ids, named)
        derived = derived or placed(table, reader.map, sources, reader.notes)
        if derived:
            ids, used = derived
            reader.chosen["id_column"] = ids.name
            return long_records(reader, table, ids, used)
    if fit is None:
        raise area_columns.no_match(table, None, reader.map.ids)
    reader.notes += id_notes
    return _by_area(reader, table, fit.column, is_long)


def _tidied(reader: Reader, table: Table) -> Table:
    """Totals are left out last, since they show what a dash or a blank stands for."""
    sources = reader.sources
    notes = reader.notes
    if sources.keep_rows:
        dropped = np.zeros(len(table), bool)
        footnotes = dropped
    else:
        dropped, footnotes = not_data(table, reader.matcher, notes)
    reader.left_out = table.lines[dropped]
    reader.footnotes = int(footnotes.sum())
    table = with_dashes_read(with_flags_read(table.rows(~footnotes)), sources, notes)
    table = with_blanks_read(table, _across_the_top(reader, table), sources, notes)
    return table.rows(~dropped[~footnotes])


def _across_the_top(reader: Reader, table: Table) -> list[Column]:
    """The columns of a pivot: those headed by a date, a month, a numbered week or an area."""
    return [
        column
        for column in table.columns
        if re.fullmatch(r"(?i)(w|wk|week|kw)?[_ ]?\d\d?", column.name)
        or month_named(column.name)
        or time_columns.header_date(column.name)
        or reader.matcher.find(column.name) != UNMATCHED
    ]


def _by_area(reader: Reader, table: Table, ids: Column, is_long: bool) -> list[Records]:
    reader.chosen["id_column"] = ids.name
    others = [column for column in table.columns if column is not ids and "population" not in column.roles]
    dated = [(column, header) for column in others if (header := time_columns.header_date(column.name))]
    prefixes = [prefix for _, (_, prefix) in dated]
    is_one_bare_date = len(table.columns) == 2 and prefixes == [""]
    if not is_long and (len(dated) > 1 or is_one_bare_date):
        beside = time_columns.date_column(table, [ids, *(column for column, _ in dated)], [])
        if beside is None or len(beside.values) == 1:
            return dates_across(reader, table, ids, dated)
    return long_records(reader, table, ids, [])


def _case_file(reader: Reader, table: Table) -> list[Records]:
    ids = table.columns[0]
    reader.chosen["layout"] = "SaTScan"
    dates = table.find("year or date")
    sources = replace(reader.sources, month_first=not reader.sources.day_first)  # SaTScan's own order
    days = read_dates(table, dates, sources, reader.notes) if dates else None
    value = reader.counts(table, table.columns[1])
    area = reader.areas(table, ids)
    records = Records(table.name, DEFAULT_STREAM, ids, area, days, value, False, one_per_case=True)
    if sources.outcome:
        return [replace(records, outcomes=satscan.outcome_fields(table, sources), lines=table.lines)]
    return [replace(records, classes=satscan.class_labels(table))]
