"""Where an outbreak can be: the paths that it can reach along, and their prior."""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel
from ..base.memo import derived
from ..data.areas import Areas
from ..data.neighbourhoods import Neighbourhoods, neighbourhoods
from ..detecting.bayes.shapes import centre_and_size_weights, tilted
from ..detecting.defaults import DEFAULT_PENALTY_PER_AREA, default_penalty
from ..settings import Settings
from .sums import Paths

_SOLID_ODDS = 9.0  # an area of a solid or long region has so many times the odds of p
_HEADINGS = 6  # the directions that a long region can have
_ELONGATION = 4.0  # its length over its width
_LONGEST_STRIP = 12  # the most areas in it
_LARGEST_MAP_IN_FULL = 1000
_K_ON_LARGER_MAPS = 50


class Reach(NamedTuple):
    """The prior over regions. The paths are weighted so that the regions which are not empty add up to 1."""

    paths: Paths  # for each shape, one from each centre
    near: Neighbourhoods  # a path stays in its centre's neighbourhood
    chance: Floats  # each area's prior probability of being affected, given an outbreak

    def paths_near(self, areas: Ints) -> Ints:
        """The paths from every centre whose neighbourhood holds one of these areas."""
        is_asked = np.zeros(len(self.chance), bool)
        is_asked[areas] = True
        holds_one = np.logical_or.reduceat(is_asked[self.near.member], self.near.start[:-1])
        shapes = len(self.paths.density) // len(holds_one)
        return np.flatnonzero(np.tile(holds_one, shapes))


class _Shape(NamedTuple):
    """One path from each centre."""

    lists: Neighbourhoods
    density: float  # the probability that an area within reach is affected
    weight: float  # the shape's prior


def largest_size(areas: Areas, settings: Settings) -> int:
    """k, as a number. Neighbourhoods with no bound at all would take too long on a large map."""
    if isinstance(settings.k, int):
        return settings.k
    is_unbounded = settings.r is None and settings.hops is None
    if is_unbounded and len(areas) > _LARGEST_MAP_IN_FULL:
        return _K_ON_LARGER_MAPS
    return len(areas)


def reach_for(areas: Areas, settings: Settings) -> Reach:
    """`settings` must be resolved."""
    k = largest_size(areas, settings)
    tilt = DEFAULT_PENALTY_PER_AREA  # each further area multiplies a region's prior by exp(-tilt)
    if settings.penalty is not None:  # it may be given for each unit of radius
        tilt *= settings.penalty / default_penalty(areas, settings)
    centre_weights = tuple((settings.centre_weights or {}).items())
    size_weights = tuple(settings.size_weights or ())
    key = areas.token, "reach", k, settings.r, settings.hops, settings.p, tilt, centre_weights, size_weights
    return derived.get(key, lambda: _reach(areas, settings, neighbourhoods(areas, k, settings.r, settings.hops), tilt))


def _reach(areas: Areas, settings: Settings, near: Neighbourhoods, tilt: float) -> Reach:
    centres, sizes = centre_and_size_weights(areas, settings, near)
    paths = _paths(_shapes(areas, near, settings.p), centres, tilted(sizes, tilt))
    chance, not_empty = _prior_chances(paths, len(areas))
    return Reach(paths._replace(weight=paths.weight / not_empty), near, chance / not_empty)


@kernel
def _prior_chances(paths: Paths, areas: int) -> tuple[Floats, float]:
    """The weight of the regions that hold each area, and that of those which hold any."""
    by_area = np.zeros(areas)
    not_empty = 0.0
    for path, density in enumerate(paths.density):
        reaching = 0.0
        any_from_here = 0.0
        for entry in range(paths.start[path + 1] - 1, paths.start[path] - 1, -1):
            reaching += paths.weight[entry]
            by_area[paths.member[entry]] += density * reaching
            any_from_here = density * reaching + (1 - density) * any_from_here
        not_empty += any_from_here
    return by_area, not_empty


def _shapes(areas: Areas, near: Neighbourhoods, p: float) -> list[_Shape]:
    """Patchy, solid and long regions are equally likely. A long one needs a direction, which a network lacks."""
    dense = _SOLID_ODDS * p / (_SOLID_ODDS * p + (1 - p))
    shapes = [_Shape(near, p, 1.0), _Shape(near, dense, 1.0)]
    has_directions = areas.xy is not None and areas.network is None and areas.ranks is None
    if has_directions:
        for heading in range(_HEADINGS):
            strips = _strips(areas, near, math.pi * heading / _HEADINGS)
            shapes.append(_Shape(strips, dense, 1 / _HEADINGS))
    return shapes


def _strips(areas: Areas, near: Neighbourhoods, angle: float) -> Neighbourhoods:
    """Each neighbourhood's first areas, in the order in which a narrow ellipse would take them in."""
    centre = np.repeat(np.arange(len(areas)), near.sizes)
    east, north = (areas.flat[near.member] - areas.flat[centre]).T
    along = east * math.cos(angle) + north * math.sin(angle)
    across = north * math.cos(angle) - east * math.sin(angle)
    distance = np.hypot(along, _ELONGATION * across)
    by_centre_then_distance = centre + distance / (2 * distance.max() + 1e-300)
    order = np.argsort(by_centre_then_distance, kind="stable")
    entries = order[near.ranks() <= _LONGEST_STRIP]
    start = np.concatenate([[0], np.cumsum(np.minimum(near.sizes, _LONGEST_STRIP))])
    return Neighbourhoods(start, near.member[entries], distance[entries], near.closes[entries])


def _paths(shapes: list[_Shape], centres: Floats, sizes: Floats) -> Paths:
    """An entry's weight is that of its shape, times its centre's, times its size's share among those of its path."""
    weights = []
    for lists, _, weight in shapes:
        all_sizes = np.cumsum(sizes)[lists.sizes - 1]
        by_centre = weight * np.divide(centres, all_sizes, out=np.zeros(len(centres)), where=all_sizes > 0)
        weights.append(np.repeat(by_centre, lists.sizes) * sizes[lists.ranks() - 1])
    lengths = np.concatenate([shape.lists.sizes for shape in shapes])
    start = np.concatenate([[0], np.cumsum(lengths)])
    member = np.concatenate([shape.lists.member for shape in shapes])
    density = np.repeat([float(shape.density) for shape in shapes], len(centres))
    return Paths(start, member, np.concatenate(weights), density)
