"""What a person has accepted as the new normal."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Mask
from ..base.errors import InputError
from ..data.dataset import Dataset
from ..data.neighbourhoods import Neighbourhoods
from ..settings import RULE, Settings


class Acceptance(NamedTuple):
    """An area and a stream whose level is accepted as normal. None stands for all of them."""

    area: int | None
    stream: int | None

    def cells(self, shape: tuple[int, ...]) -> Mask:
        """The [stream, area] cells that it names."""
        named = np.zeros(shape, bool)
        streams = slice(None) if self.stream is None else self.stream
        areas = slice(None) if self.area is None else self.area
        named[streams, areas] = True
        return named


def acceptances(data: Dataset, settings: Settings) -> dict[int, list[Acceptance]]:
    """The entries of `settings.new_normal`, by the step on which they take effect."""
    by_step: dict[int, list[Acceptance]] = {}
    for entry in settings.new_normal:
        date, _, area = entry.partition(":")
        stream = None
        if area not in data.areas.index and "@" in area:
            area, _, stream = area.partition("@")
            if stream not in data.streams:
                continue
        if area and area not in data.areas.index:
            raise InputError(f"⟦new_normal⟧ names the area {area[:60]!r}. Use an id like {data.areas.ids[0]}.")
        step = int(data.timeline.positions(np.array(date, "datetime64[D]")))
        stream_position = None if stream is None else data.streams.index(stream)
        by_step.setdefault(step, []).append(Acceptance(data.areas.index.get(area), stream_position))
    return by_step


def steady_from_the_start(counts: Floats, expected: Floats) -> Mask:
    """The [stream, area] cells that have had cases on every step, without growing, and are still far over `expected`.

    With no population, all areas start equal. On a map that is mostly empty, a few cases are slow to outweigh that.
    """
    first_half, second_half = np.array_split(counts, 2, axis=1)
    late_mean = second_half.mean(axis=1)
    always_had_cases = (counts > 0).all(axis=1)
    is_not_growing = late_mean <= first_half.mean(axis=1)
    is_far_over = late_mean > RULE.raised_ratio**2 * expected
    return always_had_cases & is_not_growing & is_far_over


def raised_around(named: Mask, raised: Mask, near: Neighbourhoods) -> Mask:
    """The raised [stream, area] cells that can be reached from the named ones through raised neighbours."""
    reached = named & raised
    waiting = np.argwhere(reached).tolist()
    while waiting:
        stream, area = waiting.pop()
        for other in near.of(area).tolist():
            if raised[stream, other] and not reached[stream, other]:
                reached[stream, other] = True
                waiting.append([stream, other])
    return reached


def beside(cells: Mask, near: Neighbourhoods) -> Mask:
    """The [stream, area] cells that are among the nearest of these."""
    around = np.zeros(cells.shape, bool)
    for stream, area in np.argwhere(cells).tolist():
        around[stream, near.of(area)] = True
    return around
