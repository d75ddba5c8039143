"""A map of squares, for a line list that has coordinates and no map."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...settings import Sources
from ..drafting.columns import is_named_count
from ..drafting.other_places import coordinate_pairs
from ..sources.table import Table
from ..sources.table_files import from_frame
from .places import Places, places_in

_SQUARES_ACROSS = 16
_OUTLYING = 0.01  # the share of the points on each side that may lie far from the rest


def square_places(tables: Sequence[Table], sources: Sources, notes: list[str]) -> Places | None:
    """The squares that cover the cases. The points themselves would make a map of addresses."""
    import shapely

    pairs = [(table, pair) for table in tables for pair in coordinate_pairs(table)]
    if not pairs or any(is_named_count(column) for table in tables for column in table.columns):
        return None
    try:
        read = [
            places_in(table, replace(sources, area_coordinates=[east.name, north.name]), [])
            for table, (east, north) in pairs
        ]
    except InputError:
        return None
    planar = read[0].planar
    points = np.vstack([places.xy for places in read if places.xy is not None])
    points = points[np.isfinite(points).all(axis=1) & (planar | points.any(axis=1))]
    if len(np.unique(points, axis=0)) < 3:
        return None
    low, high = np.quantile(points, [_OUTLYING, 1 - _OUTLYING], axis=0, method="nearest")
    margin = (high - low).max() / 2
    points = points[((points >= low - margin) & (points <= high + margin)).all(axis=1)]

    stretch = np.ones(2)
    if not planar:  # a degree of longitude is shorter than one of latitude
        stretch[0] = 1 / np.cos(np.radians(np.median(points[:, 1])))
    extent = (np.ptp(points, axis=0) / stretch).max()
    side = float(f"{extent / _SQUARES_ACROSS:.1g}") or 1.0
    size = side * stretch.round(1)  # round figures, so that the grid tells nothing of any one address
    first, last = np.floor([points.min(axis=0) / size, points.max(axis=0) / size]).astype(int)
    cells = np.argwhere(np.ones(last + 1 - first))
    squares = shapely.box(*((first + cells) * size).T, *((first + cells + 1) * size).T)
    is_used = shapely.intersects(squares, shapely.multipoints(points).convex_hull)
    names = [f"square {column + 1}-{row + 1}" for column, row in cells[is_used].tolist()]
    notes.append("There is no map, so the cases were placed on a grid of squares. To use your own, give ⟦areas⟧.")
    return Places(from_frame(pd.DataFrame({"square": names}), "the grid"), None, squares[is_used], planar)
