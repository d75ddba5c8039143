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


def draft_coordinates(draft: Draft) -> bool:
    """Takes the two columns that put most rows on the map. False if no two will do."""
    table = draft.table
    reader = draft.reader
    columns = draft.free().columns[:200]
    named = [
        column
        for column in columns
        if column.roles & {"longitude", "x", "latitude", "y"} and numeric_share(column) > 0.5
    ]
    own = [column for column in named if not is_other_place(column.name)]
    named = own if len(own) > 1 else named
    is_named = len(named) + len(draft.columns("longitude", "latitude")) > 1
    candidates = named if is_named else [column for column in columns if fraction_share(column) > 0.8][:6]
    candidates.sort(key=lambda column: not column.roles & {"longitude", "x"})
    easts = draft.columns("longitude") or candidates
    norths = draft.columns("latitude") or candidates
    pairs = [pair for pair in itertools.product(easts, norths) if pair[0] is not pair[1]]
    decimal = draft.layout.decimal or decimal_mark(table, [*easts, *norths], [], whole=False)
    every = max(len(table) // _SAMPLE, 1)

    def share(pair: tuple[Column, Column]) -> float:
        sample = np.column_stack([parsed(column, decimal or "point")[0][column.codes[::every]] for column in pair])
        return float((located(reader.map, sample, reader.sources.crs)[0] >= 0).mean())

    is_stated = bool(draft.columns("longitude", "latitude"))
    if is_stated and not pairs:
        raise InputError(f"{table.name}: the ⟦layout⟧ names one coordinate. Name the other too.")
    if not pairs or (reader.map.xy is None and not is_stated):
        return False
    east, north = pairs[0] if len(pairs) == 1 or reader.map.xy is None else max(pairs, key=share)
    if not is_stated and share((east, north)) <= (0 if is_named else 0.5):
        return False
    draft.fill(longitude=east.name, latitude=north.name, decimal=decimal)
    return True
