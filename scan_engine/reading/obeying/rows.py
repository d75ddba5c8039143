"""The rows that are left out: those that are no data, and those that would count a case twice."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...base.arrays import Ints, Mask
from ...base.errors import InputError, counted, some
from ...settings.layout import Layout
from ..sources.names import words
from ..sources.table import Column, Table, groups
from ..values.ids import Matcher
from .cells import counts_in
from .dates import days_of, time_column
from .fit import columns_of, one_of
from .pivots import LABEL


def listed_rows(table: Table, skip: Mapping[str, Any] | None) -> Mask:
    """The rows that have any of these values."""
    listed = np.zeros(len(table), bool)
    for name, values in (skip or {}).items():
        if column := table.find(name):
            listed |= np.isin(column.texts, np.array(values, object))[column.codes]
    return listed


def footnote_rows(table: Table, listed: Mask, matcher: Matcher) -> Mask:
    """The last rows, so long as each is a few words that leave cells empty and name no area."""
    footnotes = np.zeros(len(table), bool)
    if len(table.columns) <= 1:
        return footnotes
    most_cells = max(min(len(table.columns), 20) - 1, 2)
    for row in range(len(table) - 1, 0, -1):
        if listed[row]:
            continue
        cells = [text for column in table.columns[:500] if (text := column.text(row))]
        if not 0 < len(cells) < most_cells or len(words(cells[0])) < 2 or matcher.share(cells):
            break
        footnotes[row] = True
    return footnotes


def skipped_rows(table: Table, layout: Layout, matcher: Matcher) -> Mask:
    listed = listed_rows(table, layout.skip)
    if not layout.footnotes:
        return listed
    return listed | footnote_rows(table, listed, matcher)


def without_skipped(table: Table, layout: Layout, matcher: Matcher, notes: list[str]) -> Table:
    skipped = skipped_rows(table, layout, matcher)
    if skipped.all():
        raise InputError(f"{table.name}: the ⟦layout⟧ skips every row. Bring some back.")
    if skipped.any():
        lines = some(table.lines[skipped], 3)
        notes.append(f"{table.name}: left out {counted(skipped.sum(), 'row')} of totals or other text (line {lines}).")
    return table.rows(~skipped)


def keys_of(table: Table, ids: Column, layout: Layout) -> list[Column]:
    """The columns that say which cell a row is for."""
    keys = (ids, time_column(table, layout), one_of(table, layout, "category"), table.find(LABEL))
    return [key for key in keys if key]


def counted_once(table: Table, ids: Column, layout: Layout, notes: list[str]) -> Mask:
    """The rows to keep."""
    keep = np.ones(len(table), bool)
    for surplus, what in _surplus(table, ids, layout, keep):
        if left_out := int((keep & surplus).sum()):
            notes.append(f"{table.name}: left out {counted(left_out, 'row')}, {what}.")
        keep &= ~surplus
    return keep


def _surplus(table: Table, ids: Column, layout: Layout, keep: Mask) -> Iterator[tuple[Mask, str]]:
    """Each kind of row to leave out, and why. `keep` holds those that the earlier kinds have left."""
    keys = []
    if layout.release or layout.totals or layout.copy:
        keys = keys_of(table, ids, layout)
    if release := one_of(table, layout, "release"):
        older = is_older(groups(keys, len(table)), release_order(table, release, layout))
        yield older, f"since {release.name!r} shows a newer release of the same counts"
    for total in layout.totals or ():
        if column := table.find(total["column"]):
            within = groups([*keys, *map(table.find, total["within"])], len(table))
            shown = total["value"] or "(blank)"
            what = f"to count once: where {column.name!r} is {shown!r}, a row is the total of others"
            yield _beside_totals(table, column, total["value"], within, keep, layout), what
    for column in columns_of(table, layout, "copy"):
        cells = groups(keys, len(table))
        preference = np.where(keep, -column.codes, -len(table))  # of each cell's copies, the first value stands
        yield is_older(cells, preference), f"as copies under another {column.name!r}"
    if layout.repeats == "once":
        yield _repeated(table, layout), "which say the same as another"


def release_order(table: Table, column: Column, layout: Layout) -> Ints:
    """Each row's release, as a number that is larger for later ones."""
    if column.integers is not None:
        return column.integers[column.codes]
    return days_of(table, column, Layout(order=layout.order), [], may_stray=True).days


def is_older(cells: Ints, order: Ints) -> Mask:
    """The rows that come earlier in `order` than another of the same cell."""
    latest = np.full(cells.max() + 1, order.min())
    np.maximum.at(latest, cells, order)
    return order < latest[cells]


def parts_or_totals(cells: Ints, is_total: Mask, is_hidden: Mask, *, keep_parts: bool) -> Mask:
    """The rows to drop where a cell has both. A total that is shown stands, since it also holds any hidden parts."""
    has_parts = np.isin(cells, cells[~is_total])
    has_total = np.isin(cells, cells[is_total]) & ~np.isin(cells, cells[is_total & is_hidden])
    if keep_parts:
        return is_total & has_parts
    return np.where(has_total, ~is_total, is_total & has_parts)


def _beside_totals(table: Table, column: Column, value: str, cells: Ints, keep: Mask, layout: Layout) -> Mask:
    counts = [counts_in(table, counted_column, layout, []) for counted_column in columns_of(table, layout, "count")]
    is_hidden = np.zeros(len(table), bool)
    if counts:
        is_hidden = np.isnan(max(counts, key=np.nansum))
    is_total = (column.texts == value)[column.codes]
    is_a_trait = column in columns_of(table, layout, "trait")
    surplus = np.zeros(len(table), bool)
    surplus[keep] = parts_or_totals(cells[keep], is_total[keep], is_hidden[keep], keep_parts=is_a_trait)
    return surplus


def _repeated(table: Table, layout: Layout) -> Mask:
    """The rows that a later one repeats. One with no case id repeats nothing."""
    case_ids = columns_of(table, layout, "case_id")
    numbering = columns_of(table, layout, "row_number")
    same = groups(case_ids or [column for column in table.columns if column not in numbering], len(table))
    repeated = is_older(same, np.arange(len(table)))
    if case_ids:
        repeated &= ~case_ids[0].blank()
    return repeated
