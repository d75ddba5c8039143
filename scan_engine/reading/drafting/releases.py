"""Several releases of the same counts in one file, each marked with its date."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Floats
from ...base.doubts import Answer, doubt
from ...base.errors import InputError
from ..obeying.rows import is_older, release_order
from ..sources.names import is_release
from ..sources.table import Column, Table, groups
from .date_formats import date_share, evident_order
from .reader import Draft

_RESTATED = 0.5  # the share of a cell's releases that give its newest count


def draft_release(draft: Draft, table: Table, keys: Sequence[Column], spare: Sequence[Column], values: Floats) -> None:
    """Unless its name says that a column marks releases, they must be seen to restate the counts."""
    overlap = draft.reader.sources.overlap
    if overlap == "add" or len(keys) < 2 or draft.layout.release is not None:
        return
    for column in spare:
        is_named = is_release(column.name)
        is_numbered = is_named and column.integers is not None
        if not (is_numbered or date_share(column) > 0.9):
            continue
        layout = draft.layout.drafted(order=evident_order(column))
        cells = groups(keys, len(table))
        try:
            older = is_older(cells, release_order(table, column, layout))
        except InputError:
            continue
        shown = np.nan_to_num(values)
        newest = np.bincount(cells, shown * ~older)[cells]
        is_same = (shown == newest)[older & (shown > 1)]
        restates = len(is_same) > 10 and is_same.mean() >= _RESTATED
        if not (restates or (is_named and older.any())):
            continue
        draft.fill(release=column.name, order=layout.order)
        if not is_named and not overlap:
            text = f"{table.name} seems to give the same counts in several releases, by {column.name!r}. See ⟦overlap⟧."
            answers = Answer("The newest stands", {"overlap": "newest"}), Answer("Add them", {"overlap": "add"})
            draft.reader.notes.append(doubt("summed-rows", text, *answers))
        return
