"""Two areas with one name, told apart by a second column, such as the province."""

import numpy as np

from ...base.doubts import doubt
from ...base.errors import InputError, some
from ..sources.names import words
from ..sources.table import Column, Table, distinct
from ..values.dates import date_share
from ..values.ids import Matcher, loose
from ..values.numbers import numeric_share

_FITS = 0.7
_NO_PLACE = {"date", "count", "derived", "latitude", "longitude", "x", "y"}


def _qualified(names: Column, parents: Column, shared: set[str]) -> Column:
    pairs = Column.of("", names.codes.astype(np.int64) * len(parents.values) + parents.codes)
    parts = (divmod(int(pair), len(parents.values)) for pair in pairs.values)
    texts = [(names.texts[name], parents.texts[parent]) for name, parent in parts]
    joined = pairs.rewritten([f"{name}, {parent}" if loose(name) in shared else name for name, parent in texts])
    return Column(names.name, joined.codes, joined.values)


def _holding(table: Table, column: Column, but: Column | None = None) -> Column | None:
    """The table's column that has the values of one of the map's."""
    matcher = Matcher(column.texts.tolist())
    shares = {own: matcher.share(own.sample()) for own in table.columns[:60] if own is not but}
    fitting = (own for own in shares if shares[own] >= _FITS and (not numeric_share(own) or "count" not in own.roles))
    return max(fitting, key=shares.__getitem__, default=None)


def told_apart(areas: Table, ids: Column, tables: list[Table], notes: list[str]) -> tuple[Column, list[Table]]:
    """The map's ids and the other tables, with each shared name made whole. The first table must hold both parts."""
    rows = len(areas)
    if len(ids.values) == rows or not tables:
        return ids, tables
    others = [own for own in areas.columns[:60] if own is not ids and distinct(ids, own, rows=rows) > len(ids.values)]
    others = [own for own in others if not own.roles & _NO_PLACE and date_share(own) < 0.5]
    names = _holding(tables[0], ids)
    parents = [own for own in others if names and 1 < len(own.values) < rows and _holding(tables[0], own, names)]
    if not parents:
        _question(areas, ids, others, notes)
        return ids, tables
    parent = max(parents, key=lambda own: distinct(ids, own, rows=rows))
    owners = np.unique(np.column_stack([ids.codes, parent.codes]), axis=0)[:, 0]
    repeated = ids.texts[np.bincount(owners) > 1]
    shared = set(map(loose, repeated))
    notes.append(f"{areas.name}: areas that share a name were told apart by {parent.name!r}: {some(repeated)}.")

    def whole(table: Table) -> Table:
        names = _holding(table, ids)
        parents = names and _holding(table, parent, names)
        return table.swapped(names, _qualified(names, parents, shared)) if names and parents else table

    return _qualified(ids, parent, shared), list(map(whole, tables))


def _question(areas: Table, ids: Column, others: list[Column], notes: list[str]) -> None:
    """Rows with one code are parts of one area. Rows with one name and different codes may not be."""
    codes = [
        own
        for own in others
        if (own.roles & {"area", "id"} or "code" in own.name.lower()) and "serial" not in own.roles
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
