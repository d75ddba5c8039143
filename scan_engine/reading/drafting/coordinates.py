"""Which columns give the position of a row that names no area."""

import itertools

import numpy as np

from ...base.errors import InputError
from ..maps.positions import located
from ..sources.names import is_other_place
from ..sources.table import Column
from ..values.numbers import decimal_mark, fraction_share, numeric_share, parsed
from .reader import Draft

_SAMPLE = 500


def _candidates(draft: Draft) -> tuple[list[Column], bool]:
    """The columns that could be coordinates, with longitudes first; and whether their headers say that they are."""
    columns = draft.free().columns[:200]
    named = [
        column
        for column in columns
        if column.roles & {"longitude", "x", "latitude", "y"} and numeric_share(column) > 0.5
    ]
    of_first_place = [column for column in named if not is_other_place(column.name)]
    if len(of_first_place) > 1:
        named = of_first_place
    is_named = len(named) + len(draft.columns("longitude", "latitude")) > 1
    candidates = named
    if not is_named:
        candidates = [column for column in columns if fraction_share(column) > 0.8][:6]
    candidates.sort(key=lambda column: not column.roles & {"longitude", "x"})
    return candidates, is_named


def draft_coordinates(draft: Draft) -> bool:
    """Takes the two columns that put most rows on the map. False if no two will do."""
    table = draft.table
    reader = draft.reader
    candidates, is_named = _candidates(draft)
    easts = draft.columns("longitude") or candidates
    norths = draft.columns("latitude") or candidates
    pairs = [pair for pair in itertools.product(easts, norths) if pair[0] is not pair[1]]
    decimal = draft.layout.decimal or decimal_mark(table, [*easts, *norths], [], whole=False)
    stride = max(len(table) // _SAMPLE, 1)

    def share_on_the_map(pair: tuple[Column, Column]) -> float:
        sample = np.column_stack([parsed(column, decimal or "point")[0][column.codes[::stride]] for column in pair])
        areas, _ = located(reader.map, sample, reader.sources.crs)
        return float((areas >= 0).mean())

    is_stated = bool(draft.columns("longitude", "latitude"))
    if is_stated and not pairs:
        raise InputError(f"{table.name}: the ⟦layout⟧ names one coordinate. Name the other too.")
    if not pairs or (reader.map.xy is None and not is_stated):
        return False
    east, north = pairs[0]
    if len(pairs) > 1 and reader.map.xy is not None:
        east, north = max(pairs, key=share_on_the_map)
    least_share = 0 if is_named else 0.5
    if not is_stated and share_on_the_map((east, north)) <= least_share:
        return False
    draft.fill(longitude=east.name, latitude=north.name, decimal=decimal)
    return True
