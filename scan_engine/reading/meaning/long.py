"""Tables with a row for each area and date, or for each case."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...base.arrays import Floats, Mask
from ...base.errors import InputError, counted, some
from ...base.text import columns_named
from ...settings import outcome_names
from ..sources.names import WEEK_ENDING
from ..sources.table import Column, Table
from ..values.ids import UNMATCHED
from ..values.numbers import fraction_share, numbers, numeric_share, small_counts
from . import line_lists, repeats
from .categories import by_category
from .columns import NOT_COUNTS, count_columns, is_named_count, likeliest_counts, strata
from .reader import Reader
from .records import DEFAULT_STREAM, Records
from .releases import newest_releases
from .report_dates import report_column, report_days
from .trait_columns import named_traits


@dataclass(frozen=True, eq=False)
class _Columns:
    """A long table's columns by their meaning. The lists have one item for each stream, and none in a line list."""

    ids: Column
    dates: Column | None
    reports: Column | None
    category: Column | None
    streams: list[Column]
    values: list[Floats]
    expected: list[Floats | None]
    sd: list[Floats | None]

    def only(self, keep: Mask) -> "_Columns":
        return _Columns(
            self.ids.rows(keep),
            self.dates.rows(keep) if self.dates else None,
            self.reports.rows(keep) if self.reports else None,
            self.category.rows(keep) if self.category else None,
            [column.rows(keep) for column in self.streams],
            [value[keep] for value in self.values],
            [None if expected is None else expected[keep] for expected in self.expected],
            [None if sd is None else sd[keep] for sd in self.sd],
        )


def long_records(reader: Reader, table: Table, ids: Column, used: list[Column]) -> list[Records]:
    """One Records for each stream. `used` are the columns that the `ids` were made from."""
    sources = reader.sources
    category = table.column(sources.category_column, "⟦category_column⟧") if sources.category_column else None
    names = (*sources.streams, *sources.expected, *sources.sd, *sources.covariates, sources.population_column or "")
    named = _present(table, [*names, *outcome_names(sources).values()])
    taken = [*named, *used, *_present(table, sources.traits)]
    dates, reports, streams = _dates_and_streams(reader, table, ids, taken, category)
    reader.chosen |= {"layout": "long" if streams else "line list", "streams": [column.name for column in streams]}
    columns = _Columns(
        ids,
        dates,
        reports,
        category,
        streams,
        values=[reader.counts(table, column) for column in streams],
        expected=_beside(reader, table, sources.expected, "⟦expected⟧", len(streams)),
        sd=_beside(reader, table, sources.sd, "⟦sd⟧", len(streams)),
    )
    keep = _rows_to_keep(reader, table, columns, named, used)
    if keep is not None and not keep.all():
        table = table.rows(keep)
        columns = columns.only(keep)
    records = _stream_records(reader, table, columns)
    return by_category(table, records, columns.category, reader.notes) if columns.category else records


def _present(table: Table, names: Iterable[str]) -> list[Column]:
    return [column for name in names if (column := table.find(name))]


def _rows_to_keep(
    reader: Reader, table: Table, columns: _Columns, named: list[Column], used: list[Column]
) -> Mask | None:
    """Leaves out the rows that would count a case twice. None keeps them all."""
    sources = reader.sources
    keep = reader.in_one_unit(table, columns.dates)
    if not columns.streams:
        once = line_lists.each_case_once(table, (columns.dates, columns.category), sources, reader.notes)
        if once is None:
            return keep
        return once if keep is None else keep & once
    if sources.outcome:  # rows that share an area and date are different people
        return keep
    keys = [key for key in (columns.ids, columns.dates, columns.category) if key]
    taken = [*columns.streams, *(column for column in named if column.name not in sources.covariates), *used]
    return _counted_once(reader, table, keys, taken, max(columns.values, key=_size), keep)


def _stream_records(reader: Reader, table: Table, columns: _Columns) -> list[Records]:
    shared = _shared_fields(reader, table, columns)
    if not columns.streams:
        return [shared]
    return [
        replace(shared, stream=column.name, value=value, expected=expected, sd=sd, small=small_counts(column, value))
        for column, value, expected, sd in zip(
            columns.streams, columns.values, columns.expected, columns.sd, strict=True
        )
    ]


def _shared_fields(reader: Reader, table: Table, columns: _Columns) -> Records:
    """The fields that all of a table's streams share. For a line list, these are the whole of its records."""
    sources = reader.sources
    is_line_list = not columns.streams
    records = Records(
        table.name,
        DEFAULT_STREAM,
        columns.ids,
        reader.areas(table, columns.ids),
        reader.dates(table, columns.dates),
        value=np.ones(len(table) if is_line_list else 0),
        lists_zeros=any((value == 0).any() for value in columns.values),
        one_per_case=is_line_list,
        names_last_day=bool(columns.dates and WEEK_ENDING.search(columns.dates.name)),
        traits=table.columns if is_line_list else (),
    )
    if sources.traits:
        used = [columns.ids, columns.dates, columns.category, *columns.streams]
        records = replace(records, chosen_traits=named_traits(table, sources.traits, used))
    if sources.outcome:
        outcomes = {role: table.column(name, f"⟦{role}⟧") for role, name in outcome_names(sources).items()}
        records = replace(records, outcomes=outcomes, lines=table.lines, one_per_case=True, lists_zeros=False)
    if columns.reports:
        records = replace(records, reported=report_days(reader, table, columns.reports, records.dates))
    if sources.covariates:
        covariates = [table.column(name, "⟦covariates⟧") for name in sources.covariates]
        classes = np.sum([column.texts[column.codes] + " " for column in covariates], axis=0)
        records = replace(records, classes=classes)
    return records


def _dates_and_streams(
    reader: Reader, table: Table, ids: Column, taken: list[Column], category: Column | None
) -> tuple[Column | None, Column | None, list[Column]]:
    """The columns of dates, of report dates and of counts. Only a line list has dates of report."""
    if reports := report_column(reader, table):
        trial = replace(reader, notes=[])
        dates = trial.date_column(table, [ids, reports, *taken], ids)
        if dates and not _stream_columns(trial, table, ids, dates, [ids, dates, reports, category, *taken]):
            reader.notes += trial.notes
            return dates, reports, []
        if reader.sources.report_column:
            raise InputError(
                f"{table.name}: ⟦report_column⟧ needs one row for each case, with a date of onset as well. "
                "If that is what it has, give ⟦line_list⟧ and ⟦date_column⟧."
            )
    dates = reader.date_column(table, [ids, *taken], ids)
    return dates, None, _stream_columns(reader, table, ids, dates, [ids, dates, category, *taken])


def _size(values: Floats) -> float:
    return float(np.nansum(values[:10_000]))


def _spare_columns(table: Table, keys: list[Column], used: list[Column]) -> list[Column]:
    """The unused columns that could tell apart the rows of one cell."""
    key_names = {name for key in keys for name in columns_named(key.name)}
    measures = {"count", "cumulative", *NOT_COUNTS} - {"derived"}
    return [
        column
        for column in table.columns[:40]
        if column not in used
        and column.name not in key_names
        and len(column.values) > 1
        and not (numeric_share(column) > 0.5 and (column.roles & measures or fraction_share(column)))
    ]


def _counted_once(
    reader: Reader, table: Table, keys: list[Column], used: list[Column], values: Floats, keep: Mask | None
) -> Mask:
    """The rows to keep, without older releases, totals and copies."""
    spare = _spare_columns(table, keys, used)
    rows = repeats.Rows(keys, spare, values)
    keep = np.ones(len(table), bool) if keep is None else keep
    if (newest := newest_releases(table, keys, spare, values, reader.sources, reader.notes)) is not None:
        keep = keep & newest
    all_columns: Sequence[Column] = table.columns
    if not keep.all():
        rows = rows.only(keep)
        all_columns = [replace(column, codes=column.codes[keep]) for column in table.columns]
    once = repeats.counted_once(table.name, rows, all_columns, reader.sources, reader.notes)
    rows = rows if once.all() else rows.only(once)
    keep[keep] = once
    dates = rows.keys[1] if len(keys) > 1 else None
    total = repeats.total_among_areas(
        rows.keys[0], dates, rows.values, lambda text: reader.matcher.find(text) != UNMATCHED
    )
    if total is not None:
        reader.notes.append(
            f"{table.name}: left out {keys[0].texts[total]!r}, which is the total of all the other areas."
        )
        keep &= keys[0].codes != total
    return keep


def _stream_columns(reader: Reader, table: Table, ids: Column, dates: Column | None, taken: list[Any]) -> list[Column]:
    """The columns of counts, as the user named them or as they are guessed. A line list has none."""
    sources = reader.sources
    present = _present(table, sources.streams)
    if sources.line_list or (sources.outcome and not present):
        return []
    if present and len(sources.counts) > 1:  # the other streams may be in the other files
        return present
    stratum_columns = strata(table, ids, dates)
    taken = [*taken, *stratum_columns]
    candidates = count_columns(table, taken)
    # The streams' names may instead be those of categories, or of a line list's one stream.
    names_columns = not sources.category_column and (candidates or list(sources.streams) != [DEFAULT_STREAM])
    if present or (sources.streams and names_columns):
        return list(dict.fromkeys(table.column(name, "⟦streams⟧") for name in sources.streams))
    if candidates:
        candidates = _without_case_details(table, candidates, ids, dates, bool(stratum_columns))
    if candidates:
        streams = likeliest_counts(table, candidates, ids, dates, reader.notes)
    else:
        spare = [column for column in table.columns if column not in taken]
        streams = line_lists.without_counts(table, ids, dates, spare, reader.notes)
    unused = [column.name for column in table.having("expected") if numeric_share(column)]
    if unused and not sources.expected:
        reader.notes.append(
            f"{table.name}: {some(unused)} was not used. To use it as expected counts, give ⟦expected⟧."
        )
    return streams


def _without_case_details(
    table: Table, candidates: list[Column], ids: Column, dates: Column | None, has_strata: bool
) -> list[Column]:
    """Where rows are people, only a column that is named as counts is one. Refuses a table that could be either."""
    is_of_people = line_lists.is_evident(table, ids, dates)

    def is_detail(column: Column) -> bool:
        """Beside a person's traits, a column with blanks is some detail of the case, whatever its name."""
        return is_of_people and column.blank().mean() > 0.1 and column.name.lower() not in ("cases", "count")

    named = [column for column in candidates if is_named_count(column) and not is_detail(column)]
    if line_lists.lists_people(table, ids, dates):
        return named
    if not named and not has_strata and line_lists.may_list_people(table, ids, dates):
        names = some(column.name for column in candidates)
        raise InputError(
            f"{table.name} may have one row per case, but {names} could be counts. "
            "Use ⟦line_list⟧ to count rows, or name the counts with ⟦streams⟧."
        )
    return candidates


def _beside(reader: Reader, table: Table, names: Any, flag: str, streams: int) -> list[Any]:
    """Each stream's expected counts or standard deviations, or None for each if no columns are named."""
    if len(reader.sources.counts) > 1:
        names = [name for name in names if table.find(name)] or names
    if names and len(names) != streams:
        raise InputError(
            f"{flag} names {counted(len(names), 'column')} for {counted(streams, 'stream')}. "
            "Name the streams with ⟦streams⟧, and one column for each, in the same order."
        )
    by_stream = []
    for name in names:
        column = table.column(name, flag)
        values = numbers(table, column, reader.sources.decimal, reader.notes)
        if (values < 0).any():
            raise table.fault(column, column.codes[(values < 0).argmax()], f"is negative, which {flag} cannot be.")
        by_stream.append(values)
    return by_stream or [None] * streams
