"""Several releases of the same counts in one file, each marked with its date. The newest stands."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Floats, Ints, Mask
from ...base.doubts import Answer, doubt
from ...base.errors import InputError, counted
from ...settings import Sources
from ..sources.names import is_release
from ..sources.table import Column, Table, groups
from ..values.dates import date_share, read_dates

_RESTATED = 0.5  # the share of a cell's releases that give its newest count


def _may_mark_releases(column: Column) -> bool:
    return len(column.values) > 1 and (is_release(column.name) or date_share(column) > 0.9)


def _order(table: Table, column: Column, sources: Sources) -> Ints | None:
    """Each row's release, as a number that is larger for later ones. None if the column cannot be read so."""
    if is_release(column.name) and column.integers is not None:
        return column.integers[column.codes]
    try:
        return read_dates(table, column, sources, [], census=True).days if date_share(column) > 0.9 else None
    except InputError:
        return None


def _newest(cells: Ints, order: Ints) -> Mask:
    latest = np.full(cells.max() + 1, order.min())
    np.maximum.at(latest, cells, order)
    return order == latest[cells]


def newest_releases(
    table: Table, keys: Sequence[Column], spare: Sequence[Column], values: Floats, sources: Sources, notes: list[str]
) -> Mask | None:
    """The rows to keep. Unless its name says that a column marks releases, they must be seen to restate the counts."""
    if sources.overlap == "add" or len(keys) < 2:
        return None
    for column in filter(_may_mark_releases, spare):
        cells = groups(keys, len(table))
        order = _order(table, column, sources)
        if order is None or (keep := _newest(cells, order)).all():
            continue
        shown = np.nan_to_num(values)
        is_same = (shown == np.bincount(cells, shown * keep)[cells])[~keep & (shown > 1)]
        if not is_release(column.name) and not (len(is_same) > 10 and is_same.mean() >= _RESTATED):
            continue
        text = (
            f"{table.name} gives the same counts in several releases, by {column.name!r}. The newest of each stands, "
            f"and {counted((~keep).sum(), 'older row')} were left out. See ⟦overlap⟧."
        )
        answers = Answer("The newest stands", {"overlap": "newest"}), Answer("Add them", {"overlap": "add"})
        notes.append(text if is_release(column.name) or sources.overlap else doubt("summed-rows", text, *answers))
        return keep
    return None
