"""What tells a reader where a map is: the borders and names of the larger places, and the best-known towns."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import shapely

from scan_engine import Dataset
from scan_engine.base.memo import derived
from scan_engine.data import Floats

from ..telling.districts import NEW_YORK_CITY, districts_of, region_of
from ..telling.places import short_name
from ..telling.states import STATE_NAMES
from ..telling.towns import towns_within
from .canvas import Canvas

_MOST_TOWNS = 600
_FEW_DISTRICTS = 12  # with fewer, a town that has a district's name is taken to be that district
_FEW_AREAS = 60  # a map with no more than these has no towns named from its population
_LONGEST_NAME = 22
_NEARLY_ALL = 0.95  # of the areas; if one district has them, the others are slivers over its edge


class Name(NamedTuple):
    """A place's name, and where on the canvas it goes."""

    x: float
    y: float
    text: str
    room: float = 0  # the width of what it names

    @staticmethod
    def at(spot: Floats, text: str, room: float = 0) -> "Name":
        return Name(float(spot[0]), float(spot[1]), text, float(room))


class Landmarks(NamedTuple):
    """The borders and names that are drawn over a map."""

    borders: list[Floats]
    districts: list[Name]
    towns: list[Name]  # the best known first


def area_names(canvas: Canvas) -> list[str]:
    """Each area's label. Where many areas share a name, their ids are used, which tell more."""
    names = [short_name(canvas.areas, place) for place in range(len(canvas.areas))]
    has_zip_codes = np.mean([len(code) == 5 and code.isdecimal() for code in canvas.areas.ids]) > 0.9
    many = 0.1 * len(names) + 1
    if has_zip_codes and max(Counter(names).values()) > many:
        names = list(canvas.areas.ids)
    return [name[:_LONGEST_NAME] for name in names]


def _middle(shape: shapely.Polygon) -> shapely.Point:
    if shape.contains(shape.centroid):
        return shape.centroid
    return shape.point_on_surface()


def _around_shapes(canvas: Canvas, districts: np.ndarray) -> tuple[list[Floats], list[Name]]:
    borders = []
    names = []
    gap = canvas.spacing()
    for district in sorted(set(districts) - {""}):
        parts = shapely.get_parts(canvas.joined(np.flatnonzero(districts == district)))
        parts = parts[shapely.area(parts) > (gap / 5) ** 2]
        if not len(parts):
            continue
        rings = shapely.get_rings(parts)
        large_rings = rings[shapely.area(shapely.polygons(rings)) > gap**2 / 2]
        borders += [shapely.get_coordinates(ring) for ring in large_rings]
        largest = shapely.polygons(shapely.get_exterior_ring(parts[shapely.area(parts).argmax()]))
        middle = _middle(largest)
        west, _, east, _ = largest.bounds
        names.append(Name(middle.x, middle.y, district, float(east - west)))
    return borders, names


def _between_points(canvas: Canvas, districts: np.ndarray) -> tuple[list[Floats], list[Name]]:
    """A border runs half-way between the neighbouring points of two districts."""
    from scipy.spatial import Voronoi

    known = districts != ""
    points = canvas.points[known]
    districts = districts[known]
    cells = Voronoi(points, qhull_options="Qbb QJ")
    ends = np.array(cells.ridge_vertices)
    left, right = cells.ridge_points.T
    ridges = cells.vertices[ends]
    is_finite = (ends >= 0).all(axis=1)
    reach = np.linalg.norm(ridges - points[left][:, None], axis=2).max(axis=1)
    is_inland = is_finite & (reach < 7 * canvas.spacing())
    is_border = districts[left] != districts[right]
    lines = shapely.multilinestrings(ridges[is_inland & is_border])
    borders = shapely.simplify(shapely.get_parts(shapely.line_merge(lines)), canvas.spacing() / 3)
    names = []
    for district in sorted(set(districts)):
        low, high = np.quantile(points[districts == district], [0.02, 0.98], axis=0)
        names.append(Name.at((low + high) / 2, district, high[0] - low[0]))
    return [shapely.get_coordinates(line) for line in borders], names


def _us_towns(canvas: Canvas, named: set[str], region: str) -> list[Name]:
    from scipy.spatial import KDTree

    assert canvas.areas.xy is not None and canvas.project
    state = next((code for code, name in STATE_NAMES.items() if name == region), None)
    towns = towns_within(canvas.areas.xy.min(axis=0), canvas.areas.xy.max(axis=0), _MOST_TOWNS, state)
    towns = [town for town in towns if town[0] not in named]
    if not towns:
        return []
    spots = canvas.project(np.array([town[1:] for town in towns]))
    on_the_map = KDTree(canvas.points).query(spots)[0] < canvas.spacing()
    return [Name.at(spot, town[0]) for town, spot, on in zip(towns, spots, on_the_map, strict=True) if on]


def _most_populous(canvas: Canvas, data: Dataset) -> list[Name]:
    if data.population is None:
        return []
    largest_first = np.argsort(-data.population.at(0), kind="stable")
    places = data.map.positions(data.areas.ids)[largest_first[:_MOST_TOWNS]]
    names = area_names(canvas)
    return [Name.at(canvas.points[place], names[place]) for place in places if not names[place].isdecimal()]


def _borders_and_names(canvas: Canvas, districts: np.ndarray, sizes: Counter[str]) -> tuple[list[Floats], list[Name]]:
    """The districts' borders and names, or just the map's outline if it is all one district."""
    is_divided = len(sizes) > 1 and sizes.most_common(1)[0][1] < _NEARLY_ALL * len(districts)
    if canvas.shapes is None:
        if is_divided and sizes.total() > 4:  # a Voronoi diagram needs a few points
            return _between_points(canvas, districts)
        return [], []
    if is_divided:
        return _around_shapes(canvas, districts)
    outline, _ = _around_shapes(canvas, np.full(len(districts), "all"))
    return outline, []


def _towns(canvas: Canvas, data: Dataset, district_sizes: Counter[str]) -> list[Name]:
    region = region_of(canvas.areas)
    is_in_the_us = bool(region) or (bool(district_sizes) and not canvas.areas.within)
    if not is_in_the_us:
        if len(canvas.areas) <= _FEW_AREAS:
            return []
        return _most_populous(canvas, data)
    already_named = set()
    if len(district_sizes) < _FEW_DISTRICTS:
        already_named = {region, *district_sizes}
    if region == NEW_YORK_CITY:
        already_named.add("New York")
    return _us_towns(canvas, already_named, region)


def landmarks_of(canvas: Canvas, data: Dataset) -> Landmarks:
    def find() -> Landmarks:
        districts = districts_of(canvas.areas)
        sizes = Counter(filter(None, districts))
        borders, names = _borders_and_names(canvas, districts, sizes)
        return Landmarks(borders, sorted(names, key=lambda name: -name.room), _towns(canvas, data, sizes))

    return derived.get((canvas.token, data.population is None, "landmarks"), find)
