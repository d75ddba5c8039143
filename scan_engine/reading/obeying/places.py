"""Each row's area: by its id, by a code in two parts, or by its coordinates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Ints
from ...base.errors import InputError, counted, some
from ...data.areas import Areas
from ...settings.layout import Layout
from ..maps.positions import located
from ..sources.table import Column, Table, groups
from ..values.ids import UNMATCHED, Matcher
from .cells import numbers_in
from .fit import columns_of, one_of


class Ground(NamedTuple):
    """The map that rows are placed on."""

    areas: Areas
    matcher: Matcher
    crs: str | None = None  # of the rows' coordinates, where they are not degrees


def no_match(table: Table, column: Column, ids: Sequence[str]) -> InputError:
    return InputError(
        f"No id in {table.name} matches an area. "
        f"Its column {column.name!r} has {some(column.sample(), 3) or 'no ids'}; the areas have {some(ids, 3)}. "
        "Choose the columns with ⟦id_column⟧ and ⟦area_id_column⟧, or add a ⟦crosswalk⟧."
    )


def joined_code(first: Column, second: Column, digits: int) -> Column:
    pairs = groups((first, second), len(first.codes))
    firsts = np.unique(pairs, return_index=True)[1]
    texts = [first.text(row) + second.text(row).zfill(digits) for row in firsts]
    return Column(f"{first.name} and {second.name}", pairs.astype(np.int32), firsts).rewritten(texts)


def area_column(table: Table, layout: Layout, ground: Ground, notes: list[str]) -> Column:
    """Each row's id."""
    parts = columns_of(table, layout, "area")
    east = one_of(table, layout, "longitude")
    north = one_of(table, layout, "latitude")
    if len(parts) == 1:
        return parts[0]
    if len(parts) == 2:
        return joined_code(parts[0], parts[1], layout.area_digits or 0)
    if parts or not (east and north):
        raise InputError(f"{table.name} needs one column of areas, the two parts of a code, or both coordinates.")
    if ground.areas.xy is None:
        raise InputError(f"{table.name} places its rows by coordinates, and the map has none. Name the ⟦id_column⟧.")
    xy = np.column_stack([numbers_in(table, column, layout, notes) for column in (east, north)])
    area_of_row, moved = located(ground.areas, xy, ground.crs)
    how = "the area that it lies in" if ground.areas.shapes is not None else "the nearest point of the map"
    notes.append(f"{table.name}: each row was given {how}, by {east.name!r} and {north.name!r}.")
    if moved:
        notes.append(f"{table.name}: {counted(moved, 'row')} just off the map went to the nearest area.")
    labels = np.array([*ground.areas.ids, "(off the map)"], object)
    codes = area_of_row % np.int32(len(labels))  # UNMATCHED is -1, and so becomes the last label
    every_row = np.ones(len(codes), bool)  # `rows` drops the labels that no row has
    return Column(f"{east.name} and {north.name}", codes, labels).rows(every_row)


def areas_of(table: Table, ids: Column, ground: Ground, notes: list[str]) -> Ints:
    positions = ground.matcher.match(ids.texts, table.name, notes)
    if (positions == UNMATCHED).all():
        raise no_match(table, ids, ground.areas.ids)
    return positions[ids.codes]
