"""Reading a table as its layout says."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...base.arrays import Ints
from ...base.errors import InputError, counted
from ...settings.layout import NEW, PLACES, Layout, given_for
from ..sources.table import Column, Table
from ..values.numbers import small_counts
from . import cells, rows
from .dates import check_step, days_of, in_own_step, report_days, time_column
from .fit import check_fit, columns_of, one_of
from .people import traits_of
from .pivots import LABEL, unpivoted
from .places import Ground, area_column, areas_of
from .records import DEFAULT_STREAM, Records, only_rows
from .streams import by_category
from .whereabouts import has_whereabouts, read_whereabouts, rows_joined

Categorised = tuple[Records, Column | None]
"""Some records, and the column of their categories if they have one."""


@dataclass(frozen=True)
class Purpose:
    """What is wanted of a table, which is no part of how it is laid out."""

    stream: str = DEFAULT_STREAM  # the name for a pivot's cells
    has_period: bool = False  # then a stray date is only one more outside it
    outcomes: dict[str, str] = field(default_factory=dict)  # the column for each keyword of a study's model
    lists_cases: bool = False  # as SaTScan's files do, though each row has a count


def read_records(table: Table, layout: Layout, ground: Ground, purpose: Purpose, notes: list[str]) -> list[Records]:
    """One Records for each stream."""
    check_fit(table, layout)
    lists_every_cell = layout.across in ("dates", "areas")
    table = rows.without_skipped(table, layout, ground.matcher, notes)
    table = cells.with_marks_read(table, layout)
    table, layout = unpivoted(table, layout, purpose.stream)
    table = in_own_step(table, layout, notes)
    ids = area_column(table, layout, ground, notes)
    keep = rows.counted_once(table, ids, layout, notes)
    if not keep.all():
        table = table.rows(keep)
        ids = ids.rows(keep)
    area = areas_of(table, ids, ground, notes)
    whereabouts = None
    if has_whereabouts(layout):
        whereabouts = read_whereabouts(table, area, layout, ground, notes)
        if layout.repeats == PLACES:
            keep, whereabouts = rows_joined(table, whereabouts, layout, notes)
            table = table.rows(keep)
            ids = ids.rows(keep)
        area = whereabouts.first_areas
    shared = _shared_fields(table, ids, area, layout, purpose, notes)
    records = _by_column(table, replace(shared, whereabouts=whereabouts), layout, notes)
    lists_zeros = lists_every_cell or any((part.value == 0).any() and not part.one_per_case for part in records)
    return _streams(table, [replace(part, lists_zeros=lists_zeros) for part in records], layout, notes)


def _shared_fields(
    table: Table, ids: Column, area: Ints, layout: Layout, purpose: Purpose, notes: list[str]
) -> Records:
    """The fields that all of a table's streams share. For a line list, these are the whole of its records."""
    is_line_list = not layout.count
    one_per_case = is_line_list or purpose.lists_cases or bool(purpose.outcomes)
    dates = None
    if times := time_column(table, layout):
        dates = days_of(table, times, layout, notes, may_stray=purpose.has_period)
        if not one_per_case:
            check_step(table, dates, layout)
    reports = one_of(table, layout, "reported")
    fields: dict[str, Any] = {"value": np.ones(0), "chosen_traits": traits_of(table, layout, dates, notes)}
    if is_line_list:
        fields |= {"value": np.ones(len(table)), "traits": table.columns}
        if case_ids := columns_of(table, layout, "case_id"):
            fields["case_id"] = case_ids[0].name
    if one_per_case:
        fields["lines"] = table.lines
    if covariates := columns_of(table, layout, "covariate"):
        fields["classes"] = np.sum([column.texts[column.codes] + " " for column in covariates], axis=0)
    if reports:
        fields["reported"] = report_days(table, reports, dates, layout, notes)
    if purpose.outcomes:
        fields["outcomes"] = {role: table.column(name, f"⟦{role}⟧") for role, name in purpose.outcomes.items()}
    return Records(table.name, DEFAULT_STREAM, ids, area, dates, one_per_case=one_per_case, **fields)


def _by_column(table: Table, shared: Records, layout: Layout, notes: list[str]) -> list[Records]:
    if not layout.count:
        return [shared]
    columns = list(dict.fromkeys(columns_of(table, layout, "count", "denominator")))
    records = []
    for column in columns:
        value = cells.counts_in(table, column, layout, notes)
        records.append(replace(shared, stream=column.name, value=value, small=small_counts(column, value)))
    for role in ("expected", "sd"):
        beside = columns_of(table, layout, role)
        if beside and len(beside) != len(columns):
            raise InputError(
                f"⟦{role}⟧ names {counted(len(beside), 'column')} for {counted(len(columns), 'stream')}. "
                "Name the streams with ⟦streams⟧, and one column for each, in the same order."
            )
        for place, column in enumerate(beside):
            numbers = cells.never_negative(table, column, layout, role, notes)
            records[place] = replace(records[place], **{role: numbers})  # type: ignore[arg-type]
    return records


def _by_label(whole: Records, labels: Column, category: Column | None, layout: Layout) -> list[Categorised]:
    """The records under each label in a pivot's headings, in the layout's order."""
    order = {label: place for place, label in enumerate(layout.labels or ())}
    parts = []
    for label in sorted(dict.fromkeys(labels.texts), key=lambda label: order.get(label, len(order))):
        has_label = (labels.texts == label)[labels.codes]
        records = replace(only_rows(whole, has_label), stream=label)
        categories = category.rows(has_label) if category else None
        parts.append((records, categories))
    return parts


def _streams(table: Table, by_column: list[Records], layout: Layout, notes: list[str]) -> list[Records]:
    """Splits the records by the labels in a pivot's headings, and by category."""
    category = one_of(table, layout, "category")
    if labels := table.find(LABEL):
        parts = _by_label(by_column[0], labels, category, layout)
    else:
        parts = [(whole, category) for whole in by_column]
    streams = []
    for whole, kinds in parts:
        categories = by_category(whole, kinds, notes) if kinds else [whole]
        for part in categories:
            name = part.stream
            if kinds and len(parts) > 1:
                name = f"{whole.stream}: {part.stream}"
            names = (name, part.stream, whole.stream)
            values = given_for(layout.values, *names) or NEW
            streams.append(replace(part, stream=name, values=values, absent=given_for(layout.absent, *names)))
    return streams
