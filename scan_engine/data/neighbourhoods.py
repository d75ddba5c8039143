"""Each area's nearest areas: by number, by radius or by links."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import InputError
from ..base.memo import derived
from .areas import Areas

MOST_ENTRIES = 12_000_000
_CHUNK_ENTRIES = 1_000_000
_WIDER_BY = 32  # neighbourhoods are built at a multiple of this size, and then cut down to k
_WIDEST_TO_CUT = 64
_FEWEST_FOR_A_TREE = 500  # with fewer, measuring every pair is quicker than importing the tree


class Neighbourhoods(NamedTuple):
    """Neighbourhood `i` is `member[start[i]:start[i + 1]]`: its centre first, then by distance, then by id."""

    start: Ints
    member: Ints
    distance: Floats
    closes: Mask  # the next area is farther, so a circle can end here

    @property
    def sizes(self) -> Ints:
        return np.diff(self.start)

    def ranks(self) -> Ints:
        """Each entry's place in its neighbourhood, from 1."""
        return np.arange(1, len(self.member) + 1) - np.repeat(self.start[:-1], self.sizes)

    def of(self, centre: int) -> Ints:
        return self.member[self.start[centre] : self.start[centre + 1]]


def whole_map(count: int) -> Neighbourhoods:
    """One neighbourhood that holds every area."""
    return Neighbourhoods(
        np.array([0, count]), np.arange(count, dtype=np.uint32), np.zeros(count), np.ones(count, bool)
    )


def neighbourhoods(areas: Areas, k: int, r: float | None = None, hops: int | None = None) -> Neighbourhoods:
    """Each centre with the nearest k - 1 of the areas within `r` and `hops` of it."""
    k = min(k, len(areas))
    wider = min(_WIDER_BY * math.ceil(k / _WIDER_BY), len(areas))

    def make() -> Neighbourhoods:
        # A slider asks for one k or r after another, and cutting is far quicker than searching.
        fits = wider <= _WIDEST_TO_CUT and wider * len(areas) <= MOST_ENTRIES
        is_by_distance = hops is None and areas.xy is not None
        is_narrower = (k, r) != (wider, None)
        if fits and is_by_distance and is_narrower:
            return _cut(neighbourhoods(areas, wider), k, r)
        return _build(areas, k, r, hops)

    return derived.get((areas.token, "near", k, r, hops), make)


def _cut(near: Neighbourhoods, k: int, r: float | None) -> Neighbourhoods:
    keep = near.ranks() <= k
    if r is not None:
        keep &= near.distance <= r
    start = np.concatenate([[0], np.cumsum(np.add.reduceat(keep, near.start[:-1], dtype=np.int64))])
    return Neighbourhoods(start, near.member[keep], near.distance[keep], near.closes[keep])


def typical_radius(areas: Areas, k: int) -> float:
    """The median radius of the k-neighbourhoods, to two figures."""
    near = neighbourhoods(areas, k)
    return float(f"{np.median(near.distance[near.start[1:] - 1]):.2g}") or 1.0


def _build(areas: Areas, k: int, r: float | None, hops: int | None) -> Neighbourhoods:
    if r is None and hops is None and areas.xy is not None:
        _check_fits(len(areas) * k, areas)
    if areas.network is not None or areas.ranks is not None:
        rows = _as_given(areas, k)
    elif hops is not None or areas.xy is None:
        rows = _by_links(areas, k, r, hops)
    elif len(areas) < _FEWEST_FOR_A_TREE:
        rows = _by_every_pair(areas, k)
    else:
        rows = _by_tree(areas, k, r)
    radius = math.inf if r is None else r
    parts = []
    entries = 0
    for member, distance in rows:
        keep = np.isfinite(distance) & (distance <= radius)
        keep[:, k:] = False
        closes = np.column_stack([distance[:, 1:] > distance[:, :-1], np.ones(len(distance), bool)])
        parts.append((keep.sum(axis=1), member[keep].astype(np.uint32), distance[keep], closes[keep]))
        entries += len(parts[-1][1])
        _check_fits(entries, areas)
    sizes, member, distance, closes = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Neighbourhoods(np.concatenate([[0], np.cumsum(sizes)]), member, distance, closes)


def _check_fits(entries: int, areas: Areas) -> None:
    if entries > MOST_ENTRIES:
        raise InputError(
            f"Neighbourhoods this large around {len(areas):,} areas would not fit in memory. "
            f"Use ⟦k⟧ {MOST_ENTRIES // len(areas)} or less, or a smaller ⟦r⟧."
        )


def _rounded(areas: Areas, distance: Floats) -> Floats:
    """Distances that differ only by rounding error are equal."""
    extent = float(np.ptp(areas.space, axis=0).max()) or 1.0
    return np.round(distance, 10 - math.ceil(math.log10(extent)))


def _in_order(centres: Ints, member: Ints, distance: Floats, k: int) -> tuple[Ints, Floats]:
    """Each centre's first k + 1 areas, by distance and then by position, with the centre first among its equals."""
    tie_break = np.where(member == centres[:, None], -1, member)
    order = np.lexsort((tie_break, distance))[:, : k + 1]
    return np.take_along_axis(member, order, 1), np.take_along_axis(distance, order, 1)


def _chunks(count: int, width: int) -> list[Ints]:
    return np.array_split(np.arange(count), min(count, math.ceil(count * width / _CHUNK_ENTRIES)))


def _by_every_pair(areas: Areas, k: int) -> Iterator[tuple[Ints, Floats]]:
    everyone = np.arange(len(areas))
    straight = np.linalg.norm(areas.space[:, None] - areas.space, axis=2)
    distance = _rounded(areas, areas.along_ground(straight))
    yield _in_order(everyone, np.broadcast_to(everyone, distance.shape), distance, k)


def _by_tree(areas: Areas, k: int, r: float | None) -> Iterator[tuple[Ints, Floats]]:
    from scipy.spatial import KDTree

    tree = KDTree(areas.space)
    wanted = np.full(len(areas), k)
    if r is not None:  # a chord is never longer than its arc, so this counts enough
        wanted = np.minimum(k, tree.query_ball_point(areas.space, r * (1 + 1e-6), return_length=True))
        _check_fits(int(wanted.sum()), areas)
    for centres in _chunks(len(areas), int(wanted.max())):
        size = int(wanted[centres].max())
        spare = 2
        while True:  # until no tie runs past what was fetched
            fetched = min(size + spare, len(areas))
            ranks = list(range(1, fetched + 1))
            straight, member = tree.query(areas.space[centres], k=ranks)
            distance = _rounded(areas, areas.along_ground(straight))
            if fetched == len(areas) or (distance[:, -1] > distance[:, size - 1]).all():
                break
            spare *= 4
        yield _in_order(centres, member, distance, size)


def _as_given(areas: Areas, k: int) -> Iterator[tuple[Ints, Floats]]:
    from scipy.sparse.csgraph import dijkstra

    for centres in _chunks(len(areas), len(areas)):
        if areas.ranks is None:
            distance = dijkstra(areas.network, directed=False, indices=centres).round(9)
        else:
            ranks = areas.ranks[centres].toarray()
            distance = np.where(ranks > 0, ranks - 1.0, math.inf)
            distance[np.arange(len(centres)), centres] = 0
        yield _in_order(centres, np.broadcast_to(np.arange(len(areas)), distance.shape), distance, k)


def _by_links(areas: Areas, k: int, r: float | None, hops: int | None) -> Iterator[tuple[Ints, Floats]]:
    from scipy.sparse.csgraph import dijkstra
    from scipy.spatial.distance import cdist

    limit: float = k
    if hops is not None:
        limit = hops
    elif r is not None:
        limit = min(k, r + 1)
    for centres in _chunks(len(areas), len(areas)):
        distance = dijkstra(areas.graph, indices=centres, unweighted=True, limit=limit)
        reached = np.flatnonzero(np.isfinite(distance).any(axis=0))
        distance = distance[:, reached]
        if areas.xy is not None:
            ground = areas.along_ground(cdist(areas.space[centres], areas.space[reached]))
            distance = np.where(np.isfinite(distance), _rounded(areas, ground), math.inf)
        yield _in_order(centres, np.broadcast_to(reached, distance.shape), distance, k)
