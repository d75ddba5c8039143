"""Candidates that grow one area at a time: circles, ellipses, a network's circles, and the whole map."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import InputError
from ..base.jit import kernel
from ..base.memo import derived
from ..data.areas import Areas
from ..data.neighbourhoods import MOST_ENTRIES, Neighbourhoods, whole_map
from ..settings import Settings
from .views import neighbourhoods_for


class Paths(NamedTuple):
    """Path `i` is `member[start[i]:stop[i]]`. A candidate is a beginning of it that `closes`."""

    start: Ints
    stop: Ints
    member: Ints
    closes: Mask
    factor: Floats  # what each path's scores are multiplied by
    distance: Floats  # of each member: for an ellipse, its shorter half-axis


def _ellipse_orders(areas: Areas, settings: Settings) -> Iterator[tuple[float, Ints, Floats]]:
    """For each shape and angle: its ratio, and every centre's areas in order with their distances."""
    for place, ratio in enumerate(settings.ellipses):
        angles = settings.angles[place] if settings.angles else int(3 * ratio)
        for angle in np.pi * np.arange(angles) / angles:
            xy = areas.flat @ [[np.cos(angle) / ratio, -np.sin(angle)], [np.sin(angle) / ratio, np.cos(angle)]]
            distance = np.hypot(*(xy[:, None, axis] - xy[None, :, axis] for axis in (0, 1)))
            np.fill_diagonal(distance, -1)
            order = np.argsort(distance, axis=1)
            yield ratio, order, np.take_along_axis(distance, order, 1).clip(0)


@kernel
def _fitting(start: Ints, stop: Ints, member: Ints, sizes: Floats, limit: float) -> Ints:
    ends = stop.copy()
    for path in range(len(start)):
        total = 0.0
        for place in range(start[path], stop[path]):
            total += sizes[member[place]]
            if total > limit:
                ends[path] = place
                break
    return ends


def _of(near: Neighbourhoods, factor: float, sizes: Floats, limit: float) -> Paths:
    start = near.start[:-1]
    stop = _fitting(start, near.start[1:], near.member, sizes, limit)
    keep, lengths = near.ranks() <= np.repeat(stop - start, near.sizes), stop - start
    ends = np.cumsum(lengths)
    return Paths(
        ends - lengths, ends, near.member[keep], near.closes[keep], np.full(len(start), factor), near.distance[keep]
    )


def _build(areas: Areas, settings: Settings, sizes: Floats) -> Paths:
    count, limit = len(areas), settings.max_share * sizes.sum() * (1 + 1e-12)
    if settings.whole_map:
        return _of(whole_map(count)._replace(closes=np.arange(count) == count - 1), 1, sizes, np.inf)
    parts = [_of(neighbourhoods_for(areas, settings, centred=True), 1, sizes, limit)]
    if settings.ellipses and (
        areas.xy is None or areas.network is not None or areas.ranks is not None or count**2 > MOST_ENTRIES
    ):
        raise InputError("⟦ellipses⟧ need coordinates, no network or neighbour lists, and at most 3,400 areas.")
    for ratio, order, distance in _ellipse_orders(areas, settings):
        closes = np.column_stack([distance[:, 1:] > distance[:, :-1] * (1 + 1e-10), np.ones(count, bool)])
        keep = (distance <= (np.inf if settings.r is None else settings.r)) & (
            np.arange(count) < (settings.k if isinstance(settings.k, int) else count)
        )
        near = Neighbourhoods(
            np.append(0, keep.sum(axis=1).cumsum()), order[keep].astype(np.uint32), distance[keep], closes[keep]
        )
        parts.append(_of(near, (4 * ratio / (ratio + 1) ** 2) ** settings.ellipse_penalty, sizes, limit))
        if sum(len(own.member) for own in parts) > 4 * MOST_ENTRIES:
            raise InputError("So many ellipses would not fit in memory. Use a smaller ⟦max_share⟧, or fewer ⟦angles⟧.")
    offsets = np.cumsum([0, *(len(own.member) for own in parts)])
    moved = [
        own._replace(start=own.start + offset, stop=own.stop + offset)
        for own, offset in zip(parts, offsets, strict=False)
    ]
    return Paths(*map(np.concatenate, zip(*moved, strict=True)))


def paths_for(areas: Areas, settings: Settings, sizes: Floats) -> Paths:
    """Each shape has a path for each centre in turn. `sizes` are what the areas weigh against `max_share`."""
    names = ("k", "r", "hops", "max_share", "whole_map", "ellipses", "angles", "ellipse_penalty")
    key = (areas.token, "paths", sizes.tobytes(), *(getattr(settings, name) for name in names))
    return derived.get(key, lambda: _build(areas, settings, sizes))
