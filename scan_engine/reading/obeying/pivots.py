"""A table with dates, steps or areas across the top, as a long one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...base.errors import InputError
from ...settings.layout import ROLES, Layout
from ..sources.table import Column, Table
from ..values.headings import header_date, header_number, without_label
from ..values.spellings import month_named
from .fit import MisfitError, columns_of, without_a_role

LABEL = "label in the header"
_KEYS = {
    "dates": ("date", "dates in the header"),
    "areas": ("area", "header"),
    "weeks": ("week", "week"),
    "months": ("month", "month"),
    "steps": ("date", "period"),
}
"""For each kind of heading, the role and the name of the column that it becomes."""


def meaning_of(heading: str, layout: Layout) -> tuple[str, str] | None:
    """The date, number or area in a heading, and the label beside it. None if it holds none."""
    if layout.across == "dates":
        meaning = header_date(heading)
        if meaning and (not layout.labels or meaning[1] in layout.labels):
            return meaning
        return None
    if layout.across == "areas" and layout.labels:
        return without_label(heading, layout.labels)
    if layout.across == "areas":
        return heading, ""
    if layout.across == "months" and (month := month_named(heading)):
        return str(month), ""
    number = header_number(heading)
    if number is None:
        return None
    return str(number), ""


def _meanings(table: Table, across: Sequence[Column], layout: Layout) -> list[tuple[str, str]]:
    meanings = [meaning_of(column.name, layout) for column in across]
    if layout.across == "months" and len(across) == 12 and None in meanings:  # in a language that we lack
        return [(str(month), "") for month in range(1, 13)]
    if not across:
        raise MisfitError(table.name, f"it has no {layout.across} across the top")
    if None in meanings:
        heading = across[meanings.index(None)].name
        raise MisfitError(table.name, f"the heading {heading!r} is not one of the {layout.across} across the top")
    return list(filter(None, meanings))


def _each_repeated(name: str, texts: Sequence[str], times: int) -> Column:
    column = Column.of(name, np.array(texts, object))
    return replace(column, codes=np.repeat(column.codes, times))


def melted(table: Table, across: Sequence[Column], kept: Sequence[Column], name: str) -> Table:
    """One row for each cell of the columns `across`. Those cells are the first column, which has this name."""
    starts = np.cumsum([0] + [len(column.values) for column in across], dtype=np.int32)
    has_texts = any(column.values.dtype == object for column in across)
    values = [column.texts if has_texts else column.values for column in across]
    distinct = Column.of(name, np.concatenate(values))
    codes = [distinct.codes[start + column.codes] for start, column in zip(starts, across, strict=False)]
    cells = Column(name, np.concatenate(codes), distinct.values, across=tuple(across))
    others = (replace(column, codes=np.tile(column.codes, len(across))) for column in kept)
    return replace(table, columns=(cells, *others), lines=np.tile(table.lines, len(across)))


def unpivoted(table: Table, layout: Layout, stream: str, *, with_ignored: bool = False) -> tuple[Table, Layout]:
    """The long table, and its layout."""
    if layout.across not in _KEYS:
        return table, layout
    if layout.expected or layout.sd:
        raise InputError(f"{table.name} is a wide table. ⟦expected⟧ and ⟦sd⟧ need one row for each area and date.")
    across = without_a_role(table, layout)
    keys, labels = zip(*_meanings(table, across, layout), strict=True)
    with_ignored = with_ignored or layout.repeats == "once" or bool(layout.totals)
    kept_roles = [role for role in ROLES if with_ignored or role != "ignored"]
    kept = dict.fromkeys(columns_of(table, layout, *kept_roles))
    role, name = _KEYS[layout.across]
    made = [_each_repeated(name, keys, len(table))]
    if len(layout.labels or ()) > 1:
        made.append(_each_repeated(LABEL, [label or stream for label in labels], len(table)))
    long = melted(table, across, list(kept), stream)
    return replace(long, columns=(*made, *long.columns)), layout.replace(across="none", count=stream, **{role: name})
