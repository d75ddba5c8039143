"""Points placed on the map."""

import re
from typing import Any

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import InputError
from ...data.areas import Areas
from ...data.earth import on_sphere
from ..values.ids import UNMATCHED

_REACH = 2  # a case belongs to a point within this many times the distance to that point's nearest neighbour
_MARGIN = 0.05  # of a typical area's width: a geocoder and a simplified border disagree by about this much


def crs_named(text: str) -> Any:
    """The coordinate system with an EPSG or ESRI code. A PROJ string is refused, since it can name files."""
    import pyproj

    if code := re.fullmatch(r"(?i)\s*(?:(epsg|esri)\s*:\s*)?(\d{4,6})\s*", text):
        try:
            return pyproj.CRS.from_authority((code[1] or "epsg").upper(), code[2])
        except pyproj.exceptions.CRSError:
            pass
    raise InputError(f"⟦crs⟧ {text[:60]!r} is not a coordinate system we know. Give its code, such as EPSG:2263.")


def in_map_units(areas: Areas, xy: Floats, crs: str | None) -> Floats:
    """Points as degrees, if they are in the system `crs` and the map is not planar."""
    if not crs or areas.planar or not (abs(xy) > 360).any():
        return xy
    import pyproj

    to_degrees = pyproj.Transformer.from_crs(crs_named(crs), "EPSG:4326", always_xy=True)
    return np.column_stack(to_degrees.transform(*xy.T))


def located(areas: Areas, xy: Floats, crs: str | None) -> tuple[Ints, int]:
    """The area of each point, or UNMATCHED; and how many were just outside the area that they were given."""
    xy = in_map_units(areas, xy, crs)
    area_of_point = np.full(len(xy), UNMATCHED, np.int32)
    known = np.flatnonzero(np.isfinite(xy).all(axis=1))
    moved = 0
    if areas.shapes is not None:
        area_of_point[known], moved = _in_shapes(areas.shapes, xy[known])
    elif len(areas) > 1:
        from scipy.spatial import KDTree

        tree = KDTree(areas.space)
        points = xy[known] if areas.planar else on_sphere(xy[known])
        distances, nearest = tree.query(points)
        to_next_area = tree.query(areas.space, 2)[0][:, 1]
        near = distances <= _REACH * to_next_area[nearest]
        area_of_point[known[near]] = nearest[near]
    return area_of_point, moved


def _in_shapes(shapes: np.ndarray, xy: Floats) -> tuple[Ints, int]:
    import shapely

    points = shapely.points(xy)
    area_of_point = np.full(len(xy), UNMATCHED, np.int32)
    owners, inside = shapely.STRtree(points).query(shapes, predicate="intersects")
    area_of_point[inside[::-1]] = owners[::-1]  # on a border, the first area
    outside = np.flatnonzero(area_of_point == UNMATCHED)
    margin = _MARGIN * float(np.sqrt(np.median(shapely.area(shapes))))
    if not len(outside) or not margin:
        return area_of_point, 0
    near, nearest = shapely.STRtree(shapes).query_nearest(points[outside], margin, all_matches=False)
    area_of_point[outside[near]] = nearest
    return area_of_point, len(near)
