"""A map made ready to draw: projected, simplified, and scaled so that its width is about 10."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from scan_engine.base.memo import Memo, cached_property, derived
from scan_engine.data import Areas, Floats, Ints, flattening

from ..telling.districts import UNITED_STATES, region_of
from .outlying import CORNERS, gathered

Box = tuple[float, float, float, float]  # west, south, east, north
MOST_SHAPES = 5000
"""Larger maps are drawn as points: their shapes would be specks, and slow to paint."""
_WIDTH = 10.0
_FEW_VERTICES = 12_000
_FARTHEST_VIEW = 60  # a link's camera may not look beyond this, nor take in more
_NARROWEST_VIEW = 1e-4
_VIEW_ASPECT = 0.7  # height over width, for a link that gives no height
_FEWEST_NATIONAL_AREAS = 46  # a map of the United States with fewer is not of the whole country
_MANY_AREAS = 500  # with more, the first view may leave out far islands
_NETWORK_LINKS_PER_AREA = 1.6  # areas that share borders have about 3
_outlines = Memo()


@dataclass(frozen=True)
class Canvas:
    """A map in drawing coordinates. Plotly takes them for degrees near the equator, where degrees are square."""

    areas: Areas
    points: Floats
    shapes: np.ndarray | None
    frame: Box  # the first view
    unit: float | None  # the distance that 1 stands for
    earth: tuple[float, float, float, float] | None  # longitude and latitude at 0, and their change for each 1
    project: Callable[[Floats], Floats] | None = None  # from longitude and latitude
    is_gathered: bool = False  # the outlying states are moved

    @property
    def token(self) -> tuple[str, bool]:
        return self.areas.token, self.is_gathered

    @property
    def nbytes(self) -> int:
        point_bytes = 200 * len(self.points)
        if self.shapes is None:
            return point_bytes
        return point_bytes + 24 * shapely.get_num_coordinates(self.shapes).sum()

    def on_earth(self, points: Floats) -> Floats:
        assert self.earth is not None
        return points * self.earth[2:] + self.earth[:2]

    def placed(self, xy: Floats) -> Floats:
        """Points in the map's own coordinates, as they are drawn."""
        if self.project:
            return self.project(xy)
        assert self.areas.xy is not None and self.unit is not None
        return self.points[0] + (xy - self.areas.xy[0]) / self.unit

    def bounds(self, ids: Iterable[str]) -> list[float]:
        positions = self.areas.positions(ids)
        if self.shapes is None:
            return shapely.total_bounds(shapely.points(self.points[positions])).tolist()
        return shapely.total_bounds(self.shapes[positions]).tolist()

    def outline(self, ids: Iterable[str]) -> tuple[list[Floats], Floats]:
        """The rings around some areas, and the top of their largest part."""
        ids = tuple(sorted(ids))
        return _outlines.get((self.token, ids), lambda: self._outline(ids))

    def joined(self, positions: Ints) -> Any:
        """Some areas as one shape."""
        gap = self.spacing()
        if self.shapes is None:
            points = self.points[positions]
            radius = 0.6 * gap
            if len(points) > 1:  # a city's points lie closer than the typical gap
                width = float(np.ptp(points, axis=0).max())
                radius = min(radius, max(width / 8, gap / 30))
            return shapely.multipoints(points).buffer(radius, quad_segs=4)
        # The shapes are grown and then shrunk, to close the slivers between borders that do not quite meet.
        region = shapely.geometrycollections(self.shapes[positions]).buffer(gap / 50, join_style="bevel")
        return region.simplify(gap / 200).buffer(-gap / 60, join_style="bevel")

    def _outline(self, ids: Iterable[str]) -> tuple[list[Floats], Floats]:
        positions = self.areas.positions(ids)
        region = self.joined(positions)
        parts = shapely.get_parts(region)
        if region.is_empty:
            return [], self.points[positions[0]]
        largest = parts[shapely.area(parts).argmax()]
        corners = shapely.get_coordinates(largest)
        top = corners[corners[:, 1].argmax()]
        rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(parts)]
        return rings, top

    @cached_property
    def label_spots(self) -> tuple[Floats, Floats]:
        """A point well inside each area, and the width that there is room for."""
        if self.shapes is None:
            return self.points, np.full(len(self.points), self.spacing() / 2)
        radii = shapely.maximum_inscribed_circle(self.shapes, self.spacing() / 20)
        return shapely.get_coordinates(shapely.get_point(radii, 0)), 2.4 * shapely.length(radii)

    def share_of_frame(self, box: Any) -> float:
        box_size = np.array(box[2:]) - box[:2]
        frame_size = np.array(self.frame[2:]) - self.frame[:2]
        return float(max(box_size / np.maximum(frame_size, 1e-9)))

    def surroundings(self, ids: Sequence[str], neighbours: int) -> Box:
        """A square round some areas, with a margin, that takes in about this many `neighbours`."""
        west, south, east, north = self.bounds(ids)
        middle = np.array([west + east, south + north]) / 2
        distances = np.sort(abs(self.points - middle).max(axis=1))
        with_margin = 0.62 * max(east - west, north - south)
        with_neighbours = distances[: len(ids) + neighbours][-1]
        reach = max(with_margin, with_neighbours, 1e-3)
        return (*(middle - reach).tolist(), *(middle + reach).tolist())

    @cached_property
    def _boxes(self) -> Floats:
        if self.shapes is None:
            return np.tile(self.points, 2)
        return shapely.bounds(self.shapes)

    def within(self, box: Box) -> Ints:
        """The areas that reach into a box."""
        ends_after_its_start = (self._boxes[:, 2:] >= box[:2]).all(axis=1)
        starts_before_its_end = (self._boxes[:, :2] <= box[2:]).all(axis=1)
        return np.flatnonzero(ends_after_its_start & starts_before_its_end)

    def seen(self, view: str | None) -> Box | None:
        """The box that a link's camera takes in, or None. `view` gives its centre, width and perhaps height."""
        try:
            x, y, width, *rest = map(float, (view or "").split(","))
        except ValueError:
            return None
        height = rest[0] if rest else _VIEW_ASPECT * width
        camera = (x, y, width, height)
        if not np.isfinite(camera).all():
            return None
        is_too_far = max(map(abs, camera)) >= _FARTHEST_VIEW
        is_too_narrow = min(width, height) <= _NARROWEST_VIEW
        if is_too_far or is_too_narrow:
            return None
        return x - width / 2, y - height / 2, x + width / 2, y + height / 2

    def reaches(self, centre: str, most: int) -> list[float]:
        """The radius that holds an area and its nearest 0, 1, 2… neighbours."""
        distances = np.hypot(*(self.points - self.points[self.areas.index[centre]]).T)
        return np.sort(distances)[:most].round(4).tolist()

    def spacing(self) -> float:
        """A typical distance between neighbours."""
        west, south, east, north = self.frame
        return 0.5 * max(east - west, north - south) / max(len(self.points), 16) ** 0.5

    def geojson(self, on_earth: bool) -> str:
        """Features are numbered in the areas' order. Plotly wants outer rings clockwise."""
        assert self.shapes is not None

        def rounded(points: Floats) -> Floats:
            if on_earth:
                points = self.on_earth(points)
            return points.round(6)

        shapes = shapely.orient_polygons(shapely.transform(self.shapes, rounded), exterior_cw=True)
        features = (
            f'{{"type":"Feature","id":"{place}","geometry":{text}}}'
            for place, text in enumerate(shapely.to_geojson(shapes))
        )
        return f'{{"type":"FeatureCollection","features":[{",".join(features)}]}}'


def canvas_of(areas: Areas, on_earth: bool = False) -> Canvas:
    """A map's canvas. If it is to lie `on_earth`, over a street map, every area keeps its true place."""
    is_gathered = not on_earth and len(areas) >= _FEWEST_NATIONAL_AREAS and region_of(areas) == UNITED_STATES
    return derived.get((areas.token, "canvas", is_gathered), lambda: _canvas(areas, is_gathered))


def rings_of(shape: Any) -> list[Floats]:
    parts = shapely.get_parts(shapely.orient_polygons(shape))
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(parts)]


def svg_path(canvas: Canvas, position: int, scale: float = 100) -> str:
    """An area's shape, or a disc if it has none."""
    if canvas.shapes is None:
        radius = scale * canvas.spacing() / 2
        x, y = scale * canvas.points[position]
        return f"M{x - radius:.1f},{-y:.1f}a{radius:.2f},{radius:.2f} 0 1 1 0,.01z"
    return svg_rings(rings_of(canvas.shapes[position]), scale)


def svg_rings(rings: Iterable[Floats], scale: float) -> str:
    return "".join("M" + " ".join(f"{x:.1f},{-y:.1f}" for x, y in (scale * ring).tolist()) + "z" for ring in rings)


def _extent(points: Floats, shapes: Any) -> Floats:
    if shapes is None:
        return np.array([*points.min(axis=0), *points.max(axis=0)])
    return shapely.total_bounds(shapes)


def _frame(points: Floats, shapes: Any) -> Floats:
    """The first view: the whole map, unless far islands would shrink the mainland."""
    core = np.quantile(points, [0.02, 0.98], axis=0)
    core_size = np.ptp(core, axis=0)
    if len(points) > _MANY_AREAS and core_size.max() < _WIDTH / 2:
        margins = 0.12 * core_size * [[-1], [1]]
        return (core + margins).ravel()
    return _extent(points, shapes)


def _middle_and_unit(flat: Floats, shapes: Any, flatten: Callable[[Floats], Floats] | None) -> tuple[Floats, float]:
    """The point that is drawn at 0, and the distance that is drawn as 1.

    A link's zoom is in these units, so they are those of the areas in their true places.
    """
    if flatten and shapes is not None:
        shapes = shapely.transform(shapes, flatten)
    extent = _extent(flat, shapes)
    middle = (extent[:2] + extent[2:]) / 2
    longer_side = (extent[2:] - extent[:2]).max()
    return middle, float(longer_side / _WIDTH) or 1.0


def _earth(
    lon_lat: Floats, drawn_at: Floats, unit: float, flatten: Callable[[Floats], Floats]
) -> tuple[float, float, float, float]:
    """`Canvas.earth`, from one point and where it is drawn. The scale is measured over a thousandth of a degree."""
    nudged = flatten(lon_lat + np.array([[0], [1e-3]]))
    degrees_per_unit = unit / (np.diff(nudged, axis=0)[0] * 1e3)
    origin = lon_lat - drawn_at * degrees_per_unit
    return (*origin.tolist(), *degrees_per_unit.tolist())


def _canvas(areas: Areas, is_gathered: bool) -> Canvas:
    if areas.xy is None:
        flat = _spread_out(areas)
    else:
        flat = areas.flat
    flatten = None
    if areas.xy is not None and not areas.planar:
        flatten = flattening(areas.xy)
    draws_shapes = len(areas) <= MOST_SHAPES
    shapes: Any = areas.shapes if draws_shapes else None
    middle, unit = _middle_and_unit(flat, shapes, flatten)

    def project(xy: Floats) -> Floats:
        if flatten:
            if is_gathered:
                xy = gathered(xy)
            xy = flatten(xy)
        return (xy - middle) / unit

    if flatten and areas.xy is not None:
        points = project(areas.xy)
        earth = _earth(areas.xy[0], (flat[0] - middle) / unit, unit, flatten)
    else:
        points = project(flat)
        earth = None
    has_cells = areas.shapes is None and draws_shapes and not is_network(areas)
    if has_cells:
        shapes = _cells(points)
    elif shapes is not None:
        shapes = shapely.transform(shapes, project)
    frame: np.ndarray
    if is_gathered:
        frame = project(CORNERS).ravel()
    else:
        frame = _frame(points, shapes)
    if shapes is not None and not has_cells:
        shapes = _simplified(shapes, (frame[2:] - frame[:2]).max())
    return Canvas(
        areas,
        points,
        shapes,
        frame=tuple(frame.tolist()),
        unit=None if areas.xy is None else unit,
        earth=earth,
        project=project if flatten else None,
        is_gathered=is_gathered,
    )


def is_network(areas: Areas) -> bool:
    """Whether to draw links, as for pipes or roads. A network has fewer links than areas have shared borders."""
    if areas.shapes is not None:
        return False
    if areas.xy is None:
        return True
    return areas.given_edges is not None and len(areas.given_edges) < _NETWORK_LINKS_PER_AREA * len(areas)


def _cells(points: Floats) -> np.ndarray:
    """The ground nearest to each point, as far out as its neighbours lie."""
    from scipy.spatial import KDTree

    # Without this jitter, two points in the same place would share a cell.
    points = points + np.random.default_rng(0).normal(0, 1e-4, points.shape)
    if len(points) == 1:
        return shapely.buffer(shapely.points(points), 1)
    gaps = KDTree(points).query(points, min(5, len(points)))[0][:, -1]
    reach = 0.7 * np.clip(gaps, 0.01, max(np.quantile(gaps, 0.97), 0.01))
    land = shapely.union_all(shapely.buffer(shapely.points(points), reach, quad_segs=4))
    typical = np.median(reach)
    land = land.buffer(typical, quad_segs=4).buffer(-typical, quad_segs=4).simplify(typical / 30)
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(points), extend_to=land, ordered=True))
    shapely.prepare(land)
    coastal = ~shapely.contains(land, cells)
    cells[coastal] = shapely.intersection(cells[coastal], land)
    return _simplified(cells, _WIDTH)


def _simplified(shapes: np.ndarray, width: float) -> np.ndarray:
    polygon_types = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)
    not_polygons = ~np.isin(shapely.get_type_id(shapes), polygon_types)
    shapes[not_polygons] = shapely.buffer(shapes[not_polygons], width / 2000, quad_segs=1)
    if shapely.get_num_coordinates(shapes).sum() > _FEW_VERTICES:
        shapes = shapely.coverage_simplify(shapes, width / 900)  # as a coverage, so that borders stay shared
    broken = ~shapely.is_valid(shapes)
    mended = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    shapes[broken] = np.where(shapely.is_empty(mended), shapely.envelope(shapes[broken]), mended)
    return shapes


def _spread_out(areas: Areas) -> Floats:
    """Positions for a network without any, by multidimensional scaling of the hops to a few far-apart nodes."""
    from scipy.sparse.csgraph import dijkstra

    rows = [dijkstra(areas.graph, indices=0, unweighted=True)]
    for _ in range(min(len(areas), 30) - 1):
        farthest = int(np.min(rows, axis=0).argmax())
        rows.append(dijkstra(areas.graph, indices=farthest, unweighted=True))
    hops = np.array(rows).T
    hops_if_unconnected = hops[np.isfinite(hops)].max() + 2
    squares = np.minimum(hops, hops_if_unconnected) ** 2
    squares = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    axes, strengths, _ = np.linalg.svd(squares, full_matrices=False)
    points = np.pad(axes * strengths**0.5, ((0, 0), (0, 2)))[:, :2]
    # Without this jitter, two nodes with the same neighbours would be drawn in the same place.
    jitter = np.random.default_rng(0).normal(0, 0.008 * (np.ptp(points) or 1), points.shape)
    return points + jitter
