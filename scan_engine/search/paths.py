"""Candidates that grow one area at a time: circles, ellipses, a network's circles, and the whole map."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import InputError
from ..base.jit import kernel
from ..base.memo import derived
from ..data.areas import Areas
from ..data.earth import flattening, on_sphere
from ..data.neighbourhoods import MOST_ENTRIES, Neighbourhoods, whole_map
from ..data.study_files import StudyFiles
from ..settings import Settings
from .views import neighbourhoods_for

_KEYS_AT_ONCE = 1_000_000
_BATCH_ENTRIES = 4_000_000
_AREA_BITS = 24  # a key holds a distance and then an area, so that one sort orders both


class Paths(NamedTuple):
    """Path `i` is `member[start[i]:stop[i]]`. A candidate is a beginning of it that `closes`."""

    start: Ints
    stop: Ints
    member: Ints
    closes: Mask
    factor: Floats  # what each path's scores are multiplied by
    distance: Floats  # of each member: for an ellipse, its shorter half-axis

    def only(self, chosen: Ints | slice) -> "Paths":
        return self._replace(start=self.start[chosen], stop=self.stop[chosen], factor=self.factor[chosen])


class Batch(NamedTuple):
    """For each of some centres in turn, a path of each shape."""

    centres: Ints
    paths: Paths


def _joined(parts: Sequence[Batch]) -> Batch:
    offsets = np.cumsum([0, *(len(part.paths.member) for part in parts[:-1])])
    moved = (
        paths._replace(start=paths.start + offset, stop=paths.stop + offset)
        for (_, paths), offset in zip(parts, offsets, strict=True)
    )
    centres = np.concatenate([part.centres for part in parts])
    return Batch(centres, Paths(*map(np.concatenate, zip(*moved, strict=True))))


def _in_batches(parts: Iterable[Batch]) -> Iterator[Batch]:
    waiting: list[Batch] = []
    entries = 0
    for part in parts:
        waiting.append(part)
        entries += len(part.paths.member)
        if entries >= _BATCH_ENTRIES:
            yield _joined(waiting)
            waiting = []
            entries = 0
    if waiting:
        yield _joined(waiting)


@kernel
def _fitting(start: Ints, stop: Ints, member: Ints, sizes: Floats) -> Ints:
    """Where each path must end. `sizes` are [limit, area], as shares of each limit."""
    ends = stop.copy()
    for shares in sizes:
        for path in range(len(start)):
            total = 0.0
            for place in range(start[path], ends[path]):
                total += shares[member[place]]
                if total > 1 + 1e-12:
                    ends[path] = place
                    break
    return ends


@kernel
def _keys(points: Floats, origins: Floats, scale: float, farthest: float) -> tuple[Ints, Ints]:
    """For each centre and shape in turn, the keys of the areas within reach, and how many they are."""
    shapes, _, areas = points.shape
    keys = np.empty((len(origins) * shapes, areas), np.int64)
    counts = np.zeros(len(origins) * shapes, np.int64)
    squares = np.empty(areas)
    for path in range(len(keys)):
        centre, shape = divmod(path, shapes)
        squares[:] = 0
        for axis in range(points.shape[1]):
            along = points[shape, axis]
            origin = origins[centre, shape, axis]
            for area in range(areas):
                squares[area] += (along[area] - origin) ** 2
        row = keys[path]
        count = 0
        for area in range(areas):
            distance = int(math.sqrt(squares[area]) * scale + 0.5)
            row[count] = (distance << _AREA_BITS) | area
            count += distance <= farthest
        row[count:] = np.iinfo(np.int64).max
        counts[path] = count
    return keys, counts


@kernel
def _unpacked(keys: Ints, counts: Ints, k: int, sizes: Floats, scale: float) -> tuple[Ints, Ints, Mask, Floats]:
    """From rows of sorted keys: where each path starts, and the members that fit, with `closes` and distances."""
    start = np.zeros(len(keys) + 1, np.int64)
    only_area = (1 << _AREA_BITS) - 1
    for path in range(len(keys)):
        length = min(counts[path], k)
        for shares in sizes:
            total = 0.0
            for place in range(length):
                total += shares[keys[path, place] & only_area]
                if total > 1 + 1e-12:
                    length = place
                    break
        start[path + 1] = start[path] + length
    member = np.empty(start[-1], np.uint32)
    closes = np.empty(start[-1], np.bool_)
    distance = np.empty(start[-1])
    for path in range(len(keys)):
        row = keys[path]
        first = start[path]
        for place in range(start[path + 1] - first):
            member[first + place] = row[place] & only_area
            distance[first + place] = (row[place] >> _AREA_BITS) / scale
            closes[first + place] = place + 1 == counts[path] or row[place + 1] >> _AREA_BITS > row[place] >> _AREA_BITS
    return start, member, closes, distance


class _Shapes:
    """Circles and ellipses on a map with coordinates. Each shape is a circle in a space of its own."""

    def __init__(self, areas: Areas, settings: Settings, centres: Floats | None) -> None:
        assert areas.xy is not None
        centres = areas.xy if centres is None else centres
        spaces = [(areas.space, centres if areas.planar else on_sphere(centres))]
        factors = [1.0]
        for place, ratio in enumerate(settings.ellipses):
            angles = settings.angles[place] if settings.angles else int(3 * ratio)
            flat = areas.flat, centres if areas.planar else flattening(areas.xy)(centres)
            for angle in np.pi * np.arange(angles) / angles:
                turn = np.zeros((2, areas.space.shape[1]))
                turn[:, :2] = [[np.cos(angle) / ratio, -np.sin(angle)], [np.sin(angle) / ratio, np.cos(angle)]]
                spaces.append((flat[0] @ turn, flat[1] @ turn))
                factors.append((4 * ratio / (ratio + 1) ** 2) ** settings.ellipse_penalty)
        self.areas = areas
        self.factors = np.array(factors)
        self.points = np.array([points.T for points, _ in spaces], order="C")
        self.origins = np.stack([origins for _, origins in spaces], axis=1)
        extent = float(np.ptp(np.vstack(spaces[0]), axis=0).max()) or 1.0
        self.scale = 10.0 ** (10 - math.ceil(math.log10(extent)))  # distances that differ by less are equal
        self.k = settings.k if isinstance(settings.k, int) else len(areas)
        self.r = math.inf if settings.r is None else settings.r

    def paths(self, centres: Ints, sizes: Floats) -> Paths:
        keys, counts = _keys(self.points, self.origins[centres], self.scale, self.r * self.scale + 0.5)
        keys[:, : counts.max()].sort(axis=1)
        start, member, closes, distance = _unpacked(keys, counts, self.k, sizes, self.scale)
        stop = start[1:].copy()
        for path in range(0, 0 if self.areas.planar else len(stop), len(self.factors)):  # a circle's are chords so far
            own = distance[start[path] : stop[path]]
            own[:] = self.areas.along_ground(own)
            stop[path] = start[path] + own.searchsorted(self.r + 0.5 / self.scale, "right")
        return Paths(start[:-1], stop, member, closes, np.tile(self.factors, len(centres)), distance)

    def between(self, shape: int, centre: int, other: int) -> float:
        straight = float(np.linalg.norm(self.origins[centre, shape] - self.origins[other, shape]))
        return straight if shape else float(self.areas.along_ground(straight))


class StudyZones:
    """A study's candidates. On a large map they are made afresh, a batch at a time, and never all held at once."""

    def __init__(
        self, areas: Areas, settings: Settings, sizes: Floats, files: StudyFiles, centres: Mask | None = None
    ) -> None:
        """`sizes` are what the areas weigh against `max_share`. Only the `centres` are tried, if they are given."""
        self.is_whole_map = settings.whole_map
        self._geometry = None
        self._near = None
        has_coordinates = areas.xy is not None and areas.network is None and areas.ranks is None
        needs_coordinates = bool(settings.ellipses) or files.centres is not None
        if settings.whole_map:
            self._near = whole_map(len(areas))._replace(closes=np.arange(len(areas)) == len(areas) - 1)
        elif needs_coordinates and not (has_coordinates and settings.hops is None):
            raise InputError("⟦ellipses⟧ and ⟦centres⟧ need coordinates, and no network, neighbour lists or ⟦hops⟧.")
        elif files.lists is not None:
            self._near = files.lists
        elif needs_coordinates or (has_coordinates and settings.hops is None and not _is_few(areas, settings)):
            self._geometry = _Shapes(areas, settings, files.centres)
        else:
            self._near = neighbourhoods_for(areas, settings, centred=True)
        limits = [(sizes, settings.max_share), (files.circle_sizes, settings.circle_share)] * (not settings.whole_map)
        shares = [own / max(share * own.sum(), 1e-300) for own, share in limits if own is not None]
        self._sizes = np.array(shares).reshape(-1, len(areas))
        self.shapes = len(self._geometry.factors) if self._geometry else 1
        self.centres_are_areas = not settings.whole_map and files.centres is None and files.lists is None
        count = len(self._near.sizes if self._near else self._geometry.origins)  # type: ignore[union-attr]
        self._centres = np.flatnonzero(centres) if centres is not None and self.centres_are_areas else np.arange(count)
        named = (
            getattr(settings, name) for name in ("k", "r", "hops", "whole_map", "ellipses", "angles", "ellipse_penalty")
        )
        self._key = (areas.token, "paths", files.token, self._sizes.tobytes(), self._centres.tobytes(), *named)
        self._kept: list[Batch] | None = derived.peek(self._key)

    def _paths(self, centres: Ints) -> Paths:
        if self._geometry:
            return self._geometry.paths(centres, self._sizes)
        near: Neighbourhoods = self._near  # type: ignore[assignment]
        start = near.start[centres]
        stop = _fitting(start, near.start[centres + 1], near.member, self._sizes)
        return Paths(start, stop, near.member, near.closes, np.ones(len(start)), near.distance)

    def batches(self) -> Iterator[Batch]:
        if self._kept is not None:
            yield from self._kept
            return
        at_once = max(_KEYS_AT_ONCE // self._geometry.points[:, 0].size, 1) if self._geometry else len(self._centres)
        groups = (self._centres[first : first + at_once] for first in range(0, len(self._centres), at_once))
        kept: list[Batch] = []
        entries = 0
        for batch in _in_batches(Batch(centres, self._paths(centres)) for centres in groups):
            entries += len(batch.paths.member)
            kept = [*kept, batch] if entries <= MOST_ENTRIES else []
            yield batch
        if kept:
            self._kept = kept
            derived.put(self._key, kept)

    def members(self, centre: int, shape: int, count: int) -> Ints:
        """The first areas of one path."""
        batch = next((own for own in self._kept or () if centre <= own.centres[-1]), None)
        centres, paths = batch or (np.array([centre]), self._paths(np.array([centre])))
        first = paths.start[int(centres.searchsorted(centre)) * self.shapes + shape]
        return paths.member[first : first + count].astype(np.int64)

    def holds(self, centre: int, shape: int, radius: float, areas: Ints, other: int) -> bool:
        """Whether a candidate holds another centre."""
        if self.is_whole_map or self.centres_are_areas:
            return self.is_whole_map or other in areas
        if self._geometry:
            return self._geometry.between(shape, centre, other) <= radius
        return self.members(other, 0, 1)[0] in areas


def _is_few(areas: Areas, settings: Settings) -> bool:
    """Whether finding each centre's k nearest is quicker than sorting the whole map."""
    return isinstance(settings.k, int) and 16 * settings.k < len(areas) and settings.k * len(areas) <= MOST_ENTRIES
