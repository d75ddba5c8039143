"""A line list's cases as points on a plane, and the points that stand for where cases usually are."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..data.areas import Areas
from ..data.case_rows import StreamRows, Whereabouts
from ..data.dataset import Dataset
from ..data.earth import EARTH_RADIUS_KM, middle_longitude, unwrapped
from ..data.neighbourhoods import typical_radius
from ..data.several_places import NOWHERE

_EVEN_POINTS_ACROSS = 70


class Plane(NamedTuple):
    """East and north from some origin: in kilometres, or in a planar map's own units."""

    origin: Floats
    scale: Floats
    is_earth: bool

    @staticmethod
    def around(xy: Floats, planar: bool) -> "Plane":
        if planar:
            return Plane(np.zeros(2), np.ones(2), False)
        origin = np.array([middle_longitude(xy[:, 0]), np.median(xy[:, 1])])
        km_per_degree = np.radians(EARTH_RADIUS_KM) * np.array([np.cos(np.radians(origin[1])), 1])
        return Plane(origin, km_per_degree, True)

    def flat(self, xy: Floats) -> Floats:
        if self.is_earth:
            xy = np.stack([unwrapped(xy[..., 0], self.origin[0]), xy[..., 1]], axis=-1)
        return (xy - self.origin) * self.scale

    def on_map(self, points: Floats) -> Floats:
        return points / self.scale + self.origin


@dataclass(frozen=True, eq=False, repr=False)
class CaseList:
    """Cases and their places. A place that is known only by its area stands at the area's centre, with a blur."""

    ids: np.ndarray
    onset: Ints  # in days from 1970; 0 where the counts have no dates
    reported: Ints
    areas: Ints  # [case, place], as positions on the whole map
    xy: Floats  # [case, place, axis], NaN for a place that the case lacks
    blur: Floats  # [case, place]: the typical distance to the true place
    kinds: np.ndarray

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def has_place(self) -> Mask:
        return ~np.isnan(self.xy[:, :, 0])

    def only(self, cases: Any) -> "CaseList":
        return CaseList(*(array[cases] for array in vars(self).values()))

    def places(self, plane: Plane) -> Floats:
        """Every place, case by case, as east, north and blur."""
        return np.column_stack([plane.flat(self.xy[self.has_place]), self.blur[self.has_place]])


def area_sizes(areas: Areas) -> Floats:
    """Each area's extent on the ground, in square kilometres or square units."""
    import shapely

    assert areas.xy is not None
    if areas.shapes is None:
        return np.full(len(areas), typical_radius(areas, 2) ** 2)
    if areas.planar:
        return shapely.area(areas.shapes)
    return shapely.area(areas.shapes) * np.radians(EARTH_RADIUS_KM) ** 2 * np.cos(np.radians(areas.xy[:, 1]))


def _ids(part: StreamRows) -> np.ndarray:
    """Each case's id, or else its line in the file."""
    assert part.lines is not None
    numbers = part.lines.astype(str).astype(object)
    if part.id_column is None:
        return numbers
    codes, values = part.columns[part.id_column]
    if values.dtype != object:
        values = np.array(["" if np.isnan(value) else f"{value:.15g}" for value in values.tolist()], object)
    return np.where(values[codes] == "", "row " + numbers, values[codes])


def _widened(part: StreamRows, places: int) -> Whereabouts:
    """Each case's places, padded to this number."""
    count = len(part.area)
    known = part.whereabouts or Whereabouts(part.areas, np.full((count, 1, 2), np.nan), np.full((count, 1), "first"))
    spare = [(0, 0), (0, places - known.areas.shape[1])]
    areas = np.pad(known.areas, spare, constant_values=NOWHERE)
    points = np.pad(known.points, [*spare, (0, 0)], constant_values=np.nan)
    kinds = np.pad(known.kinds.astype(object), spare, constant_values="")
    return Whereabouts(areas, points, kinds)


def _onsets(part: StreamRows) -> Ints:
    if part.days is None:
        return np.zeros(len(part.area), np.int64)
    return part.days


def _report_days(part: StreamRows) -> Ints:
    if part.reported is None:
        return _onsets(part)
    return part.reported


def cases_in(data: Dataset) -> CaseList:
    """All the rows of the data's streams. A date of onset that is blank is far in the past."""
    assert data.map.xy is not None
    parts = [part for part in data.case_rows.parts if part.stream in data.streams]
    most_places = max(part.areas.shape[1] for part in parts)
    widened = [_widened(part, most_places) for part in parts]
    areas, points, kinds = map(np.concatenate, zip(*widened, strict=True))
    on_the_map = np.array([*(data.map.index.get(name, NOWHERE) for name in data.case_rows.ids), NOWHERE])
    areas = on_the_map[areas]  # the map may have been trimmed since the rows were read
    onsets = np.concatenate([_onsets(part) for part in parts])
    reported = np.concatenate([_report_days(part) for part in parts])

    by_area_only = np.isnan(points[:, :, 0]) & (areas != NOWHERE)
    radii = np.sqrt(area_sizes(data.map) / (2 * np.pi))  # the root mean square distance from the centre of a disc
    xy = np.where(by_area_only[:, :, None], data.map.xy[areas], points)
    blur = np.where(by_area_only, radii[areas], 0.0)
    ids = np.concatenate([_ids(part) for part in parts])
    return CaseList(ids, onsets, reported, areas, xy, blur, kinds)


def spread_over_the_map(data: Dataset, plane: Plane) -> tuple[Floats, Floats]:
    """Places, as `CaseList.places` gives them, and their shares: by population if there is one, or else by ground."""
    import shapely

    areas = data.areas
    assert areas.xy is not None
    if areas.shapes is None and not data.population:  # the points may be the cases' own, so only their outline counts
        margin = np.ptp(areas.xy, axis=0).max() / 50 or 1.0
        outline = shapely.multipoints(areas.xy).convex_hull.buffer(margin)
        areas = Areas(("",), ("",), areas.xy[:1], areas.planar, np.array([outline]))
    assert areas.xy is not None
    sizes = area_sizes(areas)
    people = sizes
    if data.population:
        people = data.population.at(data.timeline.length - 1)
    points = areas.xy
    owner = np.arange(len(areas))
    if areas.shapes is not None:
        west, south, east, north = shapely.total_bounds(areas.shapes)
        axes = np.linspace(west, east, _EVEN_POINTS_ACROSS), np.linspace(south, north, _EVEN_POINTS_ACROSS)
        lattice = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        inside, point = shapely.STRtree(shapely.points(lattice)).query(areas.shapes, predicate="contains")
        missed = np.setdiff1d(owner, inside)
        points = np.vstack([lattice[point], areas.xy[missed]])
        owner = np.concatenate([inside, missed])
    points_in_area = np.bincount(owner)[owner]
    blur = np.sqrt(sizes[owner] / points_in_area / (2 * np.pi))
    weights = np.nan_to_num(people[owner]) / points_in_area
    return np.column_stack([plane.flat(points), blur]), weights / weights.sum()
