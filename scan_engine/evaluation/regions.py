"""Outbreak regions of several shapes, for any map."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Floats, Ints
from ..data.areas import Areas
from ..data.dataset import Dataset
from ..data.neighbourhoods import neighbourhoods
from ..settings import SHAPES, Plan
from .outbreaks import region_positions

_ELONGATION = 5
_TRIES = 30
_USUAL_SIZES = (6, 13)  # from 6 to 12 areas
_WANDER = 0.3  # the standard deviation of the noise on a chain's choice of direction


@dataclass(frozen=True, eq=False)
class Region:
    """The areas that outbreaks are planted in, and how those outbreaks grow."""

    shape: str
    areas: Ints
    growth: str = "gradual"


def _nearest(areas: Areas, centre: int, size: int) -> Ints:
    return neighbourhoods(areas, size).of(centre).astype(np.int64)


def _next_to(areas: Areas, area: int) -> set[int]:
    return set(areas.graph.indices[areas.graph.indptr[area] : areas.graph.indptr[area + 1]].tolist())


def _compact(areas: Areas, centre: int, size: int, rng: np.random.Generator) -> Ints:
    return _nearest(areas, centre, size)


def _elongated(areas: Areas, centre: int, size: int, rng: np.random.Generator) -> Ints:
    """The nearest areas when distance across a random axis counts five times."""
    if areas.xy is None:
        return _chain(areas, centre, size, rng)
    angle = rng.uniform(0, np.pi)
    rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    along, across = ((areas.flat - areas.flat[centre]) @ rotation).T
    return np.argsort(np.hypot(along, _ELONGATION * across), kind="stable")[:size]


def _chain(areas: Areas, centre: int, size: int, rng: np.random.Generator) -> Ints:
    """A river or a highway: each area touches the one before it and no earlier one, and the way runs onward."""
    heading = rng.normal(size=2)
    path = [centre]
    passed = {centre}
    while len(path) < size:
        ahead = sorted(_next_to(areas, path[-1]) - passed)
        if not ahead:
            break
        passed |= set(ahead)
        progress = rng.normal(0, _WANDER, len(ahead))
        if areas.xy is not None:
            moves = areas.flat[ahead] - areas.flat[path[-1]]
            progress += moves @ heading / (np.hypot(*moves.T) * np.hypot(*heading) + 1e-300)
        path.append(ahead[int(progress.argmax())])
    return np.array(path)


def _irregular(areas: Areas, centre: int, size: int, rng: np.random.Generator) -> Ints:
    """Grown through random neighbours, by preference those that touch it only once."""
    region = [centre]
    while len(region) < size:
        neighbours = [other for area in region for other in _next_to(areas, area) - set(region)]
        rim, touches = np.unique(neighbours, return_counts=True)
        if not len(rim):
            break
        preference = touches**-3.0
        region.append(int(rng.choice(rim, p=preference / preference.sum())))
    return np.array(region)


def _disjoint(areas: Areas, centre: int, size: int, rng: np.random.Generator) -> Ints:
    """Two compact parts in one district that do not touch."""
    first = _nearest(areas, centre, (size + 1) // 2)
    district = _nearest(areas, centre, 4 * size)
    closed = set(first.tolist()).union(*(_next_to(areas, area) for area in first))
    outer_half = district[len(district) // 2 :]
    around_second = _nearest(areas, rng.choice(outer_half), 2 * size)
    second = [area for area in around_second if area not in closed][: size // 2]
    return np.array([*first, *second])


def _single(areas: Areas, centre: int, size: int, rng: np.random.Generator) -> Ints:
    return np.array([centre])


_MAKERS: dict[str, Callable[[Areas, int, int, np.random.Generator], Ints]] = dict(
    zip(SHAPES, (_compact, _elongated, _chain, _irregular, _disjoint, _single), strict=True)
)


def regions_for(data: Dataset, usual: Floats, plan: Plan, seed: int) -> list[Region]:
    regions = _regions(data, usual, plan, seed)
    return [replace(region, growth=growth) for growth in plan.growth for region in regions]


def _regions(data: Dataset, usual: Floats, plan: Plan, seed: int) -> list[Region]:
    if plan.regions:
        return [Region("given", region_positions(data, ids)) for ids in plan.regions]
    inhabited = np.flatnonzero(usual.any(axis=0) | ~usual.any())
    regions = []
    for shape in plan.shapes:
        for number in range(plan.regions_per_shape):
            rng = np.random.default_rng([seed, SHAPES.index(shape), number])
            areas = _random_region(data.areas, shape, plan.region_size, inhabited, rng)
            regions.append(Region(shape, areas))
    return regions


def _random_region(areas: Areas, shape: str, size: int | None, centres: Ints, rng: np.random.Generator) -> Ints:
    """A region around one of the centres. Unless its size is given, it is at most a quarter of the map."""
    if not size:
        size = min(int(rng.integers(*_USUAL_SIZES)), max(len(areas) // 4, 1))
    size = min(size, len(areas))
    largest: Ints = np.empty(0, np.int64)
    for _ in range(_TRIES):  # a try can fall short, as when a chain runs into the coast
        centre = int(rng.choice(centres))
        largest = max(largest, _MAKERS[shape](areas, centre, size, rng), key=len)
        if len(largest) >= size or shape == "single":
            break
    return np.sort(largest)
