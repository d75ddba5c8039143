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
    if sources.crs and not areas.planar and (abs(xy) > 360).any():
        import pyproj

        xy = np.column_stack(
            pyproj.Transformer.from_crs(crs_named(sources.crs), "EPSG:4326", always_xy=True).transform(*xy.T)
        )
    found = np.full(len(xy), UNMATCHED, np.int32)
    known = np.flatnonzero(np.isfinite(xy).all(axis=1))
    if areas.shapes is not None:
        import shapely

        owners, points = shapely.STRtree(shapely.points(xy[known])).query(areas.shapes, predicate="intersects")
        found[known[points[::-1]]] = owners[::-1]  # on a border, the first area
    elif len(areas) > 1:
        from scipy.spatial import KDTree

        tree = KDTree(areas.space)
        distances, nearest = tree.query(xy[known] if areas.planar else on_sphere(xy[known]))
        near = distances <= _REACH * tree.query(areas.space, 2)[0][nearest, 1]
        found[known[near]] = nearest[near]
    return found


def placed(table: Table, areas: Areas, sources: Sources, notes: list[str]) -> tuple[Column, list[Column]] | None:
    """A column of the areas that the rows lie in, and the two that it came from: those that put most on the map."""
    axes = {"longitude", "x", "latitude", "y"}
    named = [own for own in table.columns[:200] if own.roles & axes and numeric_share(own) > 0.5]
    candidates = named if len(named) > 1 else [own for own in table.columns[:200] if fraction_share(own) > 0.8][:6]
    if areas.xy is None or len(candidates) < 2:
        return None
    candidates.sort(key=lambda own: not own.roles & {"longitude", "x"})
    try:
        values = {own: numbers(table, own, sources.decimal, []) for own in candidates}
    except InputError:
        if len(named) > 1:
            raise
        return None
    every = max(len(table) // _SAMPLE, 1)

    def share(pair: tuple[Column, Column]) -> float:
        return float((_located(areas, np.column_stack([values[own][::every] for own in pair]), sources) >= 0).mean())

    east, north = best = max(itertools.permutations(candidates, 2), key=share)
    if share(best) <= (0 if len(named) > 1 else 0.5):
        return None
    found = _located(areas, np.column_stack([values[east], values[north]]), sources)
    how = "the area that it lies in" if areas.shapes is not None else "the nearest point of the map"
    notes.append(f"{table.name}: each row was given {how}, by {east.name!r} and {north.name!r}.")
    labels = np.array([*areas.ids, "(off the map)"], object)
    return Column(f"{east.name} and {north.name}", found % np.int32(len(labels)), labels).rows(
        np.ones(len(found), bool)
    ), [east, north]
