"""Which areas are next to which, where the user gives no edges."""

from typing import Any

import numpy as np

from .areas import Areas, flattening
from .arrays import Floats, Ints

TOLERANCE_KM = 0.02
_PLANAR_TOLERANCE = 1e-5  # of the map's width, since a plane's units are unknown
_CANDIDATES = 16
PROXIMITY_NOTE = (
    "The areas are points and no --edges were given, so two areas count as adjacent when no third lies between them."
)


def natural_edges(areas: Areas) -> Ints:
    if len(areas) < 2 or areas.xy is None:
        return np.empty((0, 2), np.int64)
    return _touching(areas) if areas.shapes is not None else _gabriel(areas.space)


def _touching(areas: Areas) -> Ints:
    """Fuzzy contiguity: many real borders share no vertices."""
    import geopandas
    import shapely
    from libpysal.graph import Graph  # three seconds to import

    assert areas.xy is not None
    if areas.planar:
        shapes, tolerance = areas.shapes, _PLANAR_TOLERANCE * np.ptp(areas.xy, axis=0).max()
    else:
        shapes, tolerance = shapely.transform(areas.shapes, flattening(areas.xy)), TOLERANCE_KM
    grown = geopandas.GeoSeries(shapely.buffer(shapes, tolerance / 2, quad_segs=2))
    weights = Graph.build_fuzzy_contiguity(grown).adjacency
    return weights[weights > 0].index.to_frame().to_numpy(np.int64)  # an island is a loop of weight 0


def _gabriel(points: Floats) -> Ints:
    """Near pairs with no third point inside the circle on their diameter. Coincident points are adjacent."""
    from scipy.spatial import KDTree

    tree = KDTree(points)
    distance, near = tree.query(points, k=list(range(1, min(len(points), _CANDIDATES + 1) + 1)))
    own = np.broadcast_to(np.arange(len(points))[:, None], near.shape)
    middles = (points[own] + points[near]) / 2
    clear = tree.query(middles)[0] >= distance / 2 * (1 - 1e-9)
    return np.column_stack([own[clear], near[clear]])


def describe_graph(areas: Areas) -> dict[str, Any]:
    from scipy.sparse.csgraph import connected_components

    return {
        "edges": len(areas.edges),
        "components": int(connected_components(areas.graph, directed=False)[0]),
        "islands": list(areas.ids_in(np.diff(areas.graph.indptr) == 0)),
    }
