"""The prior over regions: ordered lists of areas, whose first few are each affected with some probability."""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import InputError
from ...base.jit import kernel
from ...base.memo import derived
from ...data.areas import Areas
from ...data.neighbourhoods import Neighbourhoods
from ...settings import Settings

_HEADINGS = 6
_LONGEST_CHAIN = 12
_CHAIN_DENSITY = 0.9
_SHARPEST_TURN = -0.3  # the cosine of a step's angle to the heading: a walk may bend, but never turns back


class Shape(NamedTuple):
    """The arguments of `subset_sums` that describe one kind of region."""

    p: float
    start: Ints
    member: Ints
    list_prior: Floats
    size_prior: Floats


def shapes_for(areas: Areas, settings: Settings, near: Neighbourhoods) -> list[Shape]:
    """The kinds of region that the method allows. Each is as likely as the others."""
    around = near.start, near.member, *_region_priors(areas, settings, near)
    if settings.method == "mbss":
        return [Shape(1.0, *around)]
    if settings.method != "shapes":
        return [Shape(settings.p, *around)]
    longest = min(int(near.sizes.max()), _LONGEST_CHAIN)
    start, member = derived.get((areas.token, "chains", longest), lambda: chains(areas, longest))
    lengths = np.diff(start)
    chain = Shape(_CHAIN_DENSITY, start, member, 1 / (len(lengths) * lengths), np.ones(longest))
    return [Shape(1.0, *around), Shape(settings.p, *around), chain]


def chains(areas: Areas, longest: int) -> tuple[Ints, Ints]:
    """From each area, a walk through adjacent ones in each of several directions; at random on a bare network."""
    places: Floats
    if areas.xy is None:
        places = np.random.default_rng(0).random((len(areas), 2))
    else:
        places = areas.flat
    return _walk(np.ascontiguousarray(places), areas.graph.indptr, areas.graph.indices, longest)


@kernel
def _walk(places: Floats, edge_start: Ints, edge_end: Ints, longest: int) -> tuple[Ints, Ints]:
    walks = len(places) * _HEADINGS
    start = np.zeros(walks + 1, np.int64)
    member = np.empty(walks * longest, np.uint32)
    visited = np.full(len(places), -1)
    for walk in range(walks):
        area = walk // _HEADINGS
        angle = 2 * math.pi * (walk % _HEADINGS) / _HEADINGS
        stop = start[walk]
        while area >= 0 and stop < start[walk] + longest:
            member[stop] = area
            visited[area] = walk
            stop += 1
            here = area
            area = -1
            best = _SHARPEST_TURN
            for other in edge_end[edge_start[here] : edge_start[here + 1]]:
                east = places[other, 0] - places[here, 0]
                north = places[other, 1] - places[here, 1]
                onward = (east * math.cos(angle) + north * math.sin(angle)) / (math.hypot(east, north) + 1e-300)
                if visited[other] != walk and onward > best:
                    area = other
                    best = onward
        start[walk + 1] = stop
    return start, member[: start[-1]]


def _region_priors(areas: Areas, settings: Settings, near: Neighbourhoods) -> tuple[Floats, Floats]:
    centres, sizes = centre_and_size_weights(areas, settings, near)
    sizes = tilted(sizes, settings.penalty or 0)
    weight_of_sizes = np.cumsum(sizes)[near.sizes - 1]  # of the sizes that each centre has
    return centres / np.maximum(weight_of_sizes, 1e-300), sizes


def tilted(sizes: Floats, penalty: float) -> Floats:
    """The sizes' weights, each a factor exp(-penalty) below the last. The smallest that has any weight keeps it."""
    beyond_smallest = (np.arange(len(sizes)) - np.flatnonzero(sizes)[0]).clip(0)
    return sizes * np.exp(-penalty * beyond_smallest)


def centre_and_size_weights(areas: Areas, settings: Settings, near: Neighbourhoods) -> tuple[Floats, Floats]:
    """Each centre's prior probability, and each size's weight."""
    largest = int(near.sizes.max())
    sizes = np.ones(largest)
    if settings.size_weights is not None:
        padding = [0.0] * largest
        sizes = np.array([*settings.size_weights, *padding])
    centres = np.ones(len(areas))
    if settings.centre_weights is not None:
        centres = np.array([settings.centre_weights.get(name, 0.0) for name in areas.ids])
    centres = centres * (np.cumsum(sizes)[near.sizes - 1] > 0)
    if not centres.any():
        raise InputError(
            "centre_weights and size_weights give no neighbourhood of this map any weight. "
            "Check their ids and ⟦k⟧, or remove them."
        )
    return centres / centres.sum(), sizes[:largest]
