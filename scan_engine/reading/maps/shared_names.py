"""Two areas with one name, told apart by a second column, such as the province."""

import numpy as np

from ...base.doubts import doubt
from ...base.errors import InputError, some
from ..drafting.date_formats import date_share
from ..sources.names import words
from ..sources.table import Column, Table, distinct
from ..values.ids import Matcher, loose
from ..values.numbers import numeric_share

_LEAST_SHARE_MATCHED = 0.7
_NO_PLACE = {"date", "count", "derived", "latitude", "longitude", "x", "y"}


def _qualified(names: Column, parents: Column, shared: set[str]) -> Column:
    """The column of names, with each shared one followed by that of the larger place."""
    pairs = Column.of("", names.codes.astype(np.int64) * len(parents.values) + parents.codes)
    parts = (divmod(int(pair), len(parents.values)) for pair in pairs.values)
    texts = [(names.texts[name], parents.texts[parent]) for name, parent in parts]
    joined = pairs.rewritten([f"{name}, {parent}" if loose(name) in shared else name for name, parent in texts])
    return Column(names.name, joined.codes, joined.values)


def _matching_column(table: Table, column: Column, excluded: Column | None = None) -> Column | None:
    """The table's column that has the values of one of the map's."""
    matcher = Matcher(column.texts.tolist())
    shares = {
        candidate: matcher.share(candidate.sample()) for candidate in table.columns[:60] if candidate is not excluded
    }
    fitting = (
        candidate
        for candidate in shares
        if shares[candidate] >= _LEAST_SHARE_MATCHED
        and (not numeric_share(candidate) or "count" not in candidate.roles)
    )
    return max(fitting, key=shares.__getitem__, default=None)


def told_apart(areas: Table, ids: Column, tables: list[Table], notes: list[str]) -> tuple[Column, list[Table]]:
    """The map's ids and the other tables, with each shared name made whole. The first table must hold both parts."""
    rows = len(areas)
    if len(ids.values) == rows or not tables:
        return ids, tables
    others = [
        column
        for column in areas.columns[:60]
        if column is not ids and distinct(ids, column, rows=rows) > len(ids.values)
    ]
    others = [column for column in others if not column.roles & _NO_PLACE and date_share(column) < 0.5]
    names = _matching_column(tables[0], ids)
    parents = []
    if names:
        parents = [
            column for column in others if 1 < len(column.values) < rows and _matching_column(tables[0], column, names)
        ]
    if not parents:
        _doubt_or_refuse_merging(areas, ids, others, notes)
        return ids, tables
    parent = max(parents, key=lambda column: distinct(ids, column, rows=rows))
    owners = np.unique(np.column_stack([ids.codes, parent.codes]), axis=0)[:, 0]
    repeated = ids.texts[np.bincount(owners) > 1]
    shared = set(map(loose, repeated))
    notes.append(f"{areas.name}: areas that share a name were told apart by {parent.name!r}: {some(repeated)}.")

    def with_full_names(table: Table) -> Table:
        names = _matching_column(table, ids)
        if names and (parents := _matching_column(table, parent, names)):
            return table.swapped(names, _qualified(names, parents, shared))
        return table

    return _qualified(ids, parent, shared), list(map(with_full_names, tables))


def _doubt_or_refuse_merging(areas: Table, ids: Column, others: list[Column], notes: list[str]) -> None:
    """Rows with one code are parts of one area. Rows with one name and different codes may not be."""
    codes = [
        column
        for column in others
        if (column.roles & {"area", "id"} or "code" in column.name.lower()) and "serial" not in column.roles
    ]
    if numeric_share(ids) or not codes:
        return
    for other in codes:
        if {"geoid", "fips"} & set(words(other.name)):
            raise InputError(
                f"{areas.name}: different areas share a {ids.name!r}. Use their {other.name!r} in the counts, "
                "or merge them on purpose with ⟦area_id_column⟧."
            )
    text = (
        f"{areas.name}: areas with different {codes[0].name!r} share a {ids.name!r}, and were merged. To keep them "
        f"apart, give the counts that column, or one for the larger area that each lies in."
    )
    notes.append(doubt("shared-names", text, "Merge them"))
