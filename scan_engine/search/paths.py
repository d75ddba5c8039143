"""Candidates that grow one area at a time: circles, ellipses, a network's circles, and the whole map."""

import functools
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
_WHOLE_LIMIT = 1 + 1e-12  # shares of a limit may add up to this, so that a circle exactly at the limit is let through
_AREA_BITS = 24  # a key holds a distance and then an area, so that one sort orders both
_SHAPE_SETTINGS = ("k", "r", "hops", "whole_map", "ellipses", "angles", "ellipse_penalty")


class Paths(NamedTuple):
    """Path `i` is `member[start[i]:stop[i]]`. A candidate is a prefix of it whose last entry `closes`."""

    start: Ints
    stop: Ints
    member: Ints
    closes: Mask
    factor: Floats  # what each path's scores are multiplied by
    distance: Floats  # each member's distance from the centre; for an ellipse, the shorter half-axis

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
def _ends_within_limits(start: Ints, stop: Ints, member: Ints, sizes: Floats) -> Ints:
    """Where each path must end to stay within every limit. `sizes` are [limit, area], as shares of each limit."""
    ends = stop.copy()
    for shares in sizes:
        for path in range(len(start)):
            total = 0.0
            for place in range(start[path], ends[path]):
                total += shares[member[place]]
                if total > _WHOLE_LIMIT:
                    ends[path] = place
                    break
    return ends


@kernel
def _distance_keys(points: Floats, origins: Floats, scale: float, farthest: float) -> tuple[Ints, Ints]:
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
            # Every area is written, and only those within reach are counted, which avoids a branch.
            count += distance <= farthest
        row[count:] = np.iinfo(np.int64).max
        counts[path] = count
    return keys, counts


@kernel
def _paths_from_keys(keys: Ints, counts: Ints, k: int, sizes: Floats, scale: float) -> tuple[Ints, Ints, Mask, Floats]:
    """Turn rows of sorted keys into the `start`, `member`, `closes` and `distance` of paths within the limits."""
    start = np.zeros(len(keys) + 1, np.int64)
    area_mask = (1 << _AREA_BITS) - 1
    for path in range(len(keys)):
        length = min(counts[path], k)
        for shares in sizes:
            total = 0.0
            for place in range(length):
                total += shares[keys[path, place] & area_mask]
                if total > _WHOLE_LIMIT:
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
            member[first + place] = row[place] & area_mask
            scaled_distance = row[place] >> _AREA_BITS
            distance[first + place] = scaled_distance / scale
            is_last = place + 1 == counts[path]
            closes[first + place] = is_last or row[place + 1] >> _AREA_BITS > scaled_distance
    return start, member, closes, distance


def _ellipse_to_circle(angle: float, ratio: float, axes: int) -> Floats:
    """The [2, axes] matrix that turns an ellipse's long axis to the east, and shrinks it by the ratio of the axes."""
    turn = np.zeros((2, axes))
    turn[0, :2] = np.cos(angle) / ratio, -np.sin(angle)
    turn[1, :2] = np.sin(angle) / ratio, np.cos(angle)
    return turn


class _Shapes:
    """Circles and ellipses on a map with coordinates. Each shape is a circle in a space of its own."""

    def __init__(self, areas: Areas, settings: Settings, centres: Floats | None) -> None:
        assert areas.xy is not None
        self.areas = areas
        self._turns = []
        factors = [1.0]
        for place, ratio in enumerate(settings.ellipses):
            angles = settings.angles[place] if settings.angles else int(3 * ratio)
            for angle in np.pi * np.arange(angles) / angles:
                self._turns.append(_ellipse_to_circle(angle, ratio, areas.space.shape[1]))
                factors.append((4 * ratio / (ratio + 1) ** 2) ** settings.ellipse_penalty)
        self.factors = np.array(factors)
        several = areas.several_points
        points = several.xy if several else areas.xy[None]
        if centres is None and several:
            centres = np.unique(points.reshape(-1, 2), axis=0)
        elif centres is None:
            centres = areas.xy
        self.origins = self._in_each_space(centres)
        # [point of the area, shape, axis, area]
        self.points = np.array([self._in_each_space(xy).transpose(1, 2, 0) for xy in points], order="C")
        on_the_ground = np.vstack([self.origins[:, 0], *self.points[:, 0].transpose(0, 2, 1)])
        extent = float(np.ptp(on_the_ground, axis=0).max()) or 1.0
        self.scale = 10.0 ** (10 - math.ceil(math.log10(extent)))  # distances that differ by less are equal
        self.k = settings.k if isinstance(settings.k, int) else len(areas)
        self.r = math.inf if settings.r is None else settings.r

    def _in_each_space(self, xy: Floats) -> Floats:
        """Points as [point, shape, axis]."""
        areas = self.areas
        assert areas.xy is not None
        if areas.planar:
            return np.stack([xy, *(xy @ turn for turn in self._turns)], axis=1)
        flat = flattening(areas.xy)(xy)
        return np.stack([on_sphere(xy), *(flat @ turn for turn in self._turns)], axis=1)

    def _keys(self, centres: Ints) -> tuple[Ints, Ints]:
        """As `_distance_keys`. An area with several points is as far as the nearest of them, or the farthest."""
        origins = self.origins[centres]
        farthest = self.r * self.scale + 0.5
        several = self.areas.several_points
        if several is None:
            keys, counts = _distance_keys(self.points[0], origins, self.scale, farthest)
            keys[:, : counts.max()].sort(axis=1)
            return keys, counts
        by_point = (_distance_keys(points, origins, self.scale, math.inf)[0] for points in self.points)
        deciding_point = np.minimum if several.must_hold == "any" else np.maximum
        keys = np.sort(functools.reduce(deciding_point, by_point), axis=1)
        return keys, (keys >> _AREA_BITS <= farthest).sum(axis=1)

    def paths(self, centres: Ints, sizes: Floats) -> Paths:
        keys, counts = self._keys(centres)
        start, member, closes, distance = _paths_from_keys(keys, counts, self.k, sizes, self.scale)
        stop = start[1:].copy()
        if not self.areas.planar:
            # Each centre's first path is its circle, whose distances are still chords through the earth.
            for path in range(0, len(stop), len(self.factors)):
                radii = distance[start[path] : stop[path]]
                radii[:] = self.areas.along_ground(radii)
                stop[path] = start[path] + radii.searchsorted(self.r + 0.5 / self.scale, "right")
        return Paths(start[:-1], stop, member, closes, np.tile(self.factors, len(centres)), distance)

    def between(self, shape: int, centre: int, other: int) -> float:
        """The distance between two centres, in one shape's space."""
        straight = float(np.linalg.norm(self.origins[centre, shape] - self.origins[other, shape]))
        if shape:  # an ellipse's space is already flat
            return straight
        return float(self.areas.along_ground(straight))


class StudyZones:
    """A study's candidates. On a large map they are made afresh, a batch at a time, and never all held at once."""

    def __init__(
        self, areas: Areas, settings: Settings, sizes: Floats, files: StudyFiles, centres: Mask | None = None
    ) -> None:
        """`sizes` are what the areas weigh against `max_share`. Only the `centres` are tried, if they are given."""
        self.is_whole_map = settings.whole_map
        source = _source_of_paths(areas, settings, files)
        self._source = source
        self._sizes = _shares_of_limits(areas, settings, sizes, files)
        if isinstance(source, _Shapes):
            self.shapes = len(source.factors)
            centre_count = len(source.origins)
        else:
            self.shapes = 1
            centre_count = len(source.sizes)
        has_own_centres = files.centres is not None or files.lists is not None or areas.several_points is not None
        self.centres_are_areas = not settings.whole_map and not has_own_centres
        if centres is not None and self.centres_are_areas:
            self._centres = np.flatnonzero(centres)
        else:
            self._centres = np.arange(centre_count)
        shape_settings = (getattr(settings, name) for name in _SHAPE_SETTINGS)
        self._key = (areas.token, "paths", files.token, self._sizes.tobytes(), self._centres.tobytes(), *shape_settings)
        self._cached: list[Batch] | None = derived.peek(self._key)

    def _paths(self, centres: Ints) -> Paths:
        if isinstance(self._source, _Shapes):
            return self._source.paths(centres, self._sizes)
        near = self._source
        start = near.start[centres]
        stop = _ends_within_limits(start, near.start[centres + 1], near.member, self._sizes)
        return Paths(start, stop, near.member, near.closes, np.ones(len(start)), near.distance)

    def batches(self) -> Iterator[Batch]:
        if self._cached is not None:
            yield from self._cached
            return
        if isinstance(self._source, _Shapes):
            at_once = max(_KEYS_AT_ONCE // self._source.points[0, :, 0].size, 1)
        else:
            at_once = len(self._centres)
        groups = (self._centres[first : first + at_once] for first in range(0, len(self._centres), at_once))
        cached: list[Batch] = []
        entries = 0
        for batch in _in_batches(Batch(centres, self._paths(centres)) for centres in groups):
            entries += len(batch.paths.member)
            if entries <= MOST_ENTRIES:
                cached.append(batch)
            else:
                cached.clear()
            yield batch
        if cached:
            self._cached = cached
            derived.put(self._key, cached)

    def _batch_with(self, centre: int) -> Batch:
        """The cached batch that holds a centre, or else a new batch of that centre alone."""
        for batch in self._cached or ():
            if centre <= batch.centres[-1]:
                return batch
        centres = np.array([centre])
        return Batch(centres, self._paths(centres))

    def members(self, centre: int, shape: int, count: int) -> Ints:
        """The first areas of one path."""
        centres, paths = self._batch_with(centre)
        first = paths.start[int(centres.searchsorted(centre)) * self.shapes + shape]
        return paths.member[first : first + count].astype(np.int64)

    def holds(self, centre: int, shape: int, radius: float, areas: Ints, other: int) -> bool:
        """Whether a candidate holds another centre."""
        if self.is_whole_map:
            return True
        if self.centres_are_areas:
            return other in areas
        if isinstance(self._source, _Shapes):
            return self._source.between(shape, centre, other) <= radius
        return self.members(other, 0, 1)[0] in areas


def _source_of_paths(areas: Areas, settings: Settings, files: StudyFiles) -> Neighbourhoods | _Shapes:
    """Ready-made neighbourhoods, or the shapes from which paths are made as they are needed."""
    if settings.whole_map:
        return whole_map(len(areas))._replace(closes=np.arange(len(areas)) == len(areas) - 1)
    has_coordinates = areas.xy is not None and areas.network is None and areas.ranks is None
    can_use_shapes = has_coordinates and settings.hops is None
    needs_shapes = bool(settings.ellipses) or files.centres is not None or areas.several_points is not None
    if needs_shapes and not can_use_shapes:
        raise InputError(
            "⟦ellipses⟧, ⟦centres⟧ and ⟦must_hold⟧ need coordinates, and no network, neighbour lists or ⟦hops⟧."
        )
    if files.lists is not None:
        return files.lists
    if needs_shapes or (can_use_shapes and not _has_small_k(areas, settings)):
        return _Shapes(areas, settings, files.centres)
    return neighbourhoods_for(areas, settings, centred=True)


def _shares_of_limits(areas: Areas, settings: Settings, sizes: Floats, files: StudyFiles) -> Floats:
    """Each area's share of each limit on a cluster's size, [limit, area]. The whole map has no limits."""
    if settings.whole_map:
        return np.empty((0, len(areas)))
    limits = [(sizes, settings.max_share), (files.circle_sizes, settings.circle_share)]
    shares = [weights / max(share * weights.sum(), 1e-300) for weights, share in limits if weights is not None]
    return np.array(shares).reshape(-1, len(areas))


def _has_small_k(areas: Areas, settings: Settings) -> bool:
    """Whether finding each centre's k nearest is quicker than sorting the whole map."""
    return isinstance(settings.k, int) and 16 * settings.k < len(areas) and settings.k * len(areas) <= MOST_ENTRIES
