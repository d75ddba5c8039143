"""Cases that give a position and no area, placed on the map."""

import itertools

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import InputError
from ...data.areas import Areas
from ...data.earth import on_sphere
from ...settings import Sources
from ..sources.table import Column, Table
from ..values.ids import UNMATCHED
from ..values.numbers import fraction_share, numbers, numeric_share
from .places import crs_named

_SAMPLE = 500
_REACH = 2  # a case belongs to a point within this many times the distance to that point's nearest neighbour


def _located(areas: Areas, xy: Floats, sources: Sources) -> Ints:
    """The area of each point, or UNMATCHED."""
    if sources.crs and not areas.planar and (abs(xy) > 360).any():
        import pyproj

        to_degrees = pyproj.Transformer.from_crs(crs_named(sources.crs), "EPSG:4326", always_xy=True)
        xy = np.column_stack(to_degrees.transform(*xy.T))
    area_of_point = np.full(len(xy), UNMATCHED, np.int32)
    known = np.flatnonzero(np.isfinite(xy).all(axis=1))
    if areas.shapes is not None:
        import shapely

        owners, points = shapely.STRtree(shapely.points(xy[known])).query(areas.shapes, predicate="intersects")
        area_of_point[known[points[::-1]]] = owners[::-1]  # on a border, the first area
    elif len(areas) > 1:
        from scipy.spatial import KDTree

        tree = KDTree(areas.space)
        distances, nearest = tree.query(xy[known] if areas.planar else on_sphere(xy[known]))
        near = distances <= _REACH * tree.query(areas.space, 2)[0][nearest, 1]
        area_of_point[known[near]] = nearest[near]
    return area_of_point


def placed(table: Table, areas: Areas, sources: Sources, notes: list[str]) -> tuple[Column, list[Column]] | None:
    """A column of each row's area, and the two columns of coordinates used: those that put most rows on the map."""
    axes = {"longitude", "x", "latitude", "y"}
    named = [column for column in table.columns[:200] if column.roles & axes and numeric_share(column) > 0.5]
    candidates = (
        named if len(named) > 1 else [column for column in table.columns[:200] if fraction_share(column) > 0.8][:6]
    )
    if areas.xy is None or len(candidates) < 2:
        return None
    candidates.sort(key=lambda column: not column.roles & {"longitude", "x"})
    try:
        values = {column: numbers(table, column, sources.decimal, []) for column in candidates}
    except InputError:
        if len(named) > 1:
            raise
        return None
    every = max(len(table) // _SAMPLE, 1)

    def share(pair: tuple[Column, Column]) -> float:
        sample = np.column_stack([values[column][::every] for column in pair])
        return float((_located(areas, sample, sources) >= 0).mean())

    east, north = max(itertools.permutations(candidates, 2), key=share)
    if share((east, north)) <= (0 if len(named) > 1 else 0.5):
        return None
    area_of_row = _located(areas, np.column_stack([values[east], values[north]]), sources)
    how = "the area that it lies in" if areas.shapes is not None else "the nearest point of the map"
    notes.append(f"{table.name}: each row was given {how}, by {east.name!r} and {north.name!r}.")
    labels = np.array([*areas.ids, "(off the map)"], object)
    codes = area_of_row % np.int32(len(labels))  # UNMATCHED is -1, and so becomes the last label
    area_column = Column(f"{east.name} and {north.name}", codes, labels)
    every_row = np.ones(len(codes), bool)  # `rows` drops the labels that no row has
    return area_column.rows(every_row), [east, north]
