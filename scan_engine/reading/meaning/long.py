"""Tables with a row for each area and date, or for each case."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...base.arrays import Floats, Mask
from ...base.errors import InputError, counted, some
from ...settings import outcome_names
from ..sources.names import WEEK_ENDING
from ..sources.table import Column, Table
from ..values.ids import UNMATCHED
from ..values.numbers import fraction_share, numbers, numeric_share, small_counts
from . import columns, line_lists, repeats
from .categories import by_category
from .reader import Reader
from .records import DEFAULT_STREAM, Records
from .releases import newest_releases
from .report_dates import report_column, report_days
from .trait_columns import named_traits


def long_records(reader: Reader, table: Table, ids: Column, used: list[Column]) -> list[Records]:
    """`used` are columns that the `ids` were made from."""
    sources = reader.sources
    category = table.column(sources.category_column, "⟦category_column⟧") if sources.category_column else None
    names = (*sources.streams, *sources.expected, *sources.sd, *sources.covariates, sources.population_column or "")
    names += tuple(outcome_names(sources).values())
    named = [column for name in names if (column := table.find(name))]
    of_people = [column for name in sources.traits if (column := table.find(name))]
    dates, reports, streams = _dates_and_streams(reader, table, ids, [*named, *used, *of_people], category)
    reader.chosen |= {"layout": "long" if streams else "line list", "streams": [column.name for column in streams]}
    values = [reader.counts(table, column) for column in streams]
    expected, sd = (
        _beside(reader, table, getattr(sources, name), f"⟦{name}⟧", len(streams)) for name in ("expected", "sd")
    )
    keep = reader.in_one_unit(table, dates)
    if streams and not sources.outcome:  # with outcomes, rows that share an area and date are different people
        keys = [own for own in (ids, dates, category) if own]
        keep = _counted_once(
            reader,
            table,
            keys,
            [*streams, *(own for own in named if own.name not in sources.covariates), *used],
            max(values, key=_size),
            keep,
        )
    elif (
        not streams and (once := line_lists.each_case_once(table, (dates, category), sources, reader.notes)) is not None
    ):
        keep = once if keep is None else keep & once
    if keep is not None and not keep.all():
        table = table.rows(keep)
        ids = ids.rows(keep)
        streams = [column.rows(keep) for column in streams]
        dates, reports, category = (own and own.rows(keep) for own in (dates, reports, category))
        values = [own[keep] for own in values]
        expected, sd = ([None if own is None else own[keep] for own in part] for part in (expected, sd))
    base = Records(
        table.name, DEFAULT_STREAM, ids, reader.areas(table, ids), reader.dates(table, dates),
        np.ones(0 if streams else len(table)), any((value == 0).any() for value in values), one_per_case=not streams,
        names_last_day=bool(dates and WEEK_ENDING.search(dates.name)), traits=() if streams else table.columns,
    )  # fmt: skip
    if sources.traits:
        base = replace(base, chosen_traits=named_traits(table, sources.traits, [ids, dates, category, *streams]))
    if sources.outcome:
        outcomes = {role: table.column(name, f"⟦{role}⟧") for role, name in outcome_names(sources).items()}
        base = replace(base, outcomes=outcomes, lines=table.lines, one_per_case=True, lists_zeros=False)
    if reports:
        base = replace(base, reported=report_days(reader, table, reports, base.dates))
    if sources.covariates:
        covariates = [table.column(name, "⟦covariates⟧") for name in sources.covariates]
        base = replace(base, classes=np.sum([own.texts[own.codes] + " " for own in covariates], axis=0))
    records = [
        replace(base, stream=column.name, value=value, expected=mean, sd=spread, small=small_counts(column, value))
        for column, value, mean, spread in zip(streams, values, expected, sd, strict=True)
    ] or [base]
    return by_category(table, records, category, reader.notes) if category else records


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


def _counted_once(
    reader: Reader, table: Table, keys: list[Column], used: list[Column], values: Floats, keep: Mask | None
) -> Mask:
    parts = {name for key in keys for name in key.name.split(" and ")}
    measures = {"count", "cumulative", *columns.NOT_COUNTS} - {"derived"}
    spare = [
        own
        for own in table.columns[:40]
        if own not in used
        and own.name not in parts
        and len(own.values) > 1
        and not (numeric_share(own) > 0.5 and (own.roles & measures or fraction_share(own)))
    ]
    rows = repeats.Rows(keys, spare, values)
    keep = np.ones(len(table), bool) if keep is None else keep
    if (newest := newest_releases(table, keys, spare, values, reader.sources, reader.notes)) is not None:
        keep = keep & newest
    rows = rows if keep.all() else rows.only(keep)
    whole = [replace(own, codes=own.codes[keep]) for own in table.columns] if len(rows) < len(table) else table.columns
    once = repeats.counted_once(table.name, rows, whole, reader.sources, reader.notes)
    rows = rows if once.all() else rows.only(once)
    keep[keep] = once
    dates = rows.keys[1] if len(keys) > 1 else None
    if (
        total := repeats.total_among_areas(
            rows.keys[0], dates, rows.values, lambda text: reader.matcher.find(text) != UNMATCHED
        )
    ) is not None:
        reader.notes.append(
            f"{table.name}: left out {keys[0].texts[total]!r}, which is the total of all the other areas."
        )
        keep &= keys[0].codes != total
    return keep


def _stream_columns(reader: Reader, table: Table, ids: Column, dates: Column | None, taken: list[Any]) -> list[Column]:
    sources = reader.sources
    if sources.line_list or (sources.outcome and not any(map(table.find, sources.streams))):
        return []
    present = [column for name in sources.streams if (column := table.find(name))]
    if present and len(sources.counts) > 1:  # the other streams may be in the other files
        return present
    strata = columns.strata(table, ids, dates)
    found = columns.count_columns(table, [*taken, *strata])
    # Otherwise the names are those of categories, or of a line list's one stream.
    names_columns = not sources.category_column and (found or list(sources.streams) != [DEFAULT_STREAM])
    if present or (sources.streams and names_columns):
        return list(dict.fromkeys(table.column(name, "⟦streams⟧") for name in sources.streams))
    is_of_people = bool(found) and line_lists.is_evident(table, ids, dates)
    # Beside a person's traits, a column with blanks is some detail of the case, whatever its name.
    named = [
        own
        for own in found
        if columns.is_named_count(own)
        and not (is_of_people and own.blank().mean() > 0.1 and own.name.lower() not in ("cases", "count"))
    ]
    names = some(column.name for column in found)
    if found and line_lists.lists_people(table, ids, dates):
        found = named
    elif found and not named and not strata and line_lists.may_list_people(table, ids, dates):
        raise InputError(
            f"{table.name} may have one row per case, but {names} could be counts. "
            "Use ⟦line_list⟧ to count rows, or name the counts with ⟦streams⟧."
        )
    if found:
        found = columns.likeliest_counts(table, found, ids, dates, reader.notes)
    else:
        spare = [column for column in table.columns if column not in (*taken, *strata)]
        found = line_lists.without_counts(table, ids, dates, spare, reader.notes)
    unused = [column.name for column in table.having("expected") if numeric_share(column)]
    if unused and not sources.expected:
        reader.notes.append(
            f"{table.name}: {some(unused)} was not used. To use it as expected counts, give ⟦expected⟧."
        )
    return found


def _beside(reader: Reader, table: Table, names: Any, flag: str, streams: int) -> list[Any]:
    """One column for each stream, or None for each."""
    if len(reader.sources.counts) > 1:
        names = [name for name in names if table.find(name)] or names
    if names and len(names) != streams:
        raise InputError(
            f"{flag} names {counted(len(names), 'column')} for {counted(streams, 'stream')}. "
            "Name the streams with ⟦streams⟧, and one column for each, in the same order."
        )
    found = []
    for column in (table.column(name, flag) for name in names):
        found.append(numbers(table, column, reader.sources.decimal, reader.notes))
        if (found[-1] < 0).any():
            raise table.fault(column, column.codes[(found[-1] < 0).argmax()], f"is negative, which {flag} cannot be.")
    return found or [None] * streams
