"""Which areas are next to which, where the user gives no edges."""

from pathlib import Path

import numpy as np

from ..base import disk_cache
from ..base.arrays import Floats, Ints
from ..base.errors import Message
from .earth import flattening, on_sphere

TOLERANCE_KM = 0.02
_PLANAR_TOLERANCE = 1e-5  # of the map's width, since a plane's units are unknown
_CANDIDATES = 16
PROXIMITY_NOTE = Message(
    "The areas are points and no ⟦edges⟧ were given, so two areas count as adjacent when no third lies between them."
)


def natural_edges(xy: Floats | None, shapes: np.ndarray | None, planar: bool) -> Ints:
    if xy is None or len(xy) < 2:
        return np.empty((0, 2), np.int64)
    if shapes is not None:
        return _touching_cached(xy, shapes, planar)
    if planar:
        return _gabriel(xy)
    return _gabriel(on_sphere(xy))


def _touching_cached(xy: Floats, shapes: np.ndarray, planar: bool) -> Ints:
    """The pairs are kept on disk. They are positions, and hold no name, coordinate or count."""
    import shapely

    method = Path(__file__).read_bytes()  # so that a change to this file makes the stored pairs stale
    outlines = (outline or b"-" for outline in shapely.to_wkb(shapes))
    key = disk_cache.checksum([method, bytes([planar]), xy.tobytes(), *outlines])
    stored = disk_cache.read(key)
    if stored is not None:
        return np.frombuffer(stored, np.int64).reshape(-1, 2).copy()
    pairs = _touching(xy, shapes, planar)
    disk_cache.write(key, [pairs.tobytes()])
    return pairs


def _touching(xy: Floats, shapes: np.ndarray, planar: bool) -> Ints:
    """Fuzzy contiguity: many real borders share no vertices."""
    import geopandas
    import shapely
    from libpysal.graph import Graph  # three seconds to import

    if planar:
        tolerance = _PLANAR_TOLERANCE * np.ptp(xy, axis=0).max()
    else:
        shapes = shapely.transform(shapes, flattening(xy))
        tolerance = TOLERANCE_KM
    grown = geopandas.GeoSeries(shapely.buffer(shapes, tolerance / 2, quad_segs=2))
    weights = Graph.build_fuzzy_contiguity(grown).adjacency
    return weights[weights > 0].index.to_frame().to_numpy(np.int64)  # an island is a loop of weight 0


def _gabriel(points: Floats) -> Ints:
    """Near pairs with no third point inside the circle on their diameter. Coincident points are adjacent."""
    from scipy.spatial import KDTree

    tree = KDTree(points)
    fetched = min(len(points), _CANDIDATES + 1)
    distance, near = tree.query(points, k=list(range(1, fetched + 1)))
    centres = np.broadcast_to(np.arange(len(points))[:, None], near.shape)
    middles = (points[centres] + points[near]) / 2
    clear = tree.query(middles)[0] >= distance / 2 * (1 - 1e-9)
    return np.column_stack([centres[clear], near[clear]])
