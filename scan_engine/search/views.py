"""What a search sees: two terms per area and the function that scores their sums, for each view of the data."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats
from ..base.jit import kernel
from ..data.areas import Areas
from ..data.neighbourhoods import Neighbourhoods, neighbourhoods, whole_map
from ..settings import METHODS, Settings
from .board import Leaderboard


@dataclass(frozen=True)
class Views:
    """A view is one subset of streams in one window. `b` and `forms` have one lane where all lanes share them."""

    c: Floats  # [view, area, lane]
    b: Floats
    forms: Floats  # [view, lane, field]
    sizes: Floats  # like `b`: what each area weighs in a circle's share

    def part(self, first: int, count: int) -> "Views":
        return Views(*(array[first : first + count] for array in (self.c, self.b, self.forms, self.sizes)))


class Search(ABC):
    """Made from the areas and the settings, once for any number of dates and replicates."""

    near: Neighbourhoods | None = None
    needs_sizes = False

    @abstractmethod
    def run(self, views: Views, board: Leaderboard) -> None:
        """Offer the board every candidate that reaches its goal and holds no blocked area."""

    def pareto_front(self, layers: Iterable[Views]) -> list[tuple[int, float]]:
        """The first lane's neighbourhood entries that no smaller one beats, with their scores. Most have none."""
        return []


def neighbourhoods_for(areas: Areas, settings: Settings, *, centred: bool) -> Neighbourhoods:
    """Unless the search cares which area is the centre, neighbourhoods that hold the whole map are one."""
    k, r, hops = (
        getattr(settings, name) if name in METHODS[settings.method].uses else None for name in ("k", "r", "hops")
    )
    k = k if isinstance(k, int) else len(areas)
    if not centred and k >= len(areas) and r is None and hops is None:
        return whole_map(len(areas))
    return neighbourhoods(areas, k, r, hops)


@kernel
def sum_views(terms: Floats, mixes: Floats) -> Floats:
    """Add [stream, lag, area, lane] terms over each [subset, stream, lane] mix and each window."""
    streams, lags, areas, own_lanes = terms.shape
    lanes = max(own_lanes, mixes.shape[2])
    out = np.empty((len(mixes) * lags, areas * lanes))
    flat = terms.reshape(streams, lags, areas * own_lanes)
    for subset in range(len(mixes)):
        for lag in range(lags):
            row = out[subset * lags + lag]
            shorter = out[subset * lags + max(lag - 1, 0)]
            for cell in range(len(row)):
                row[cell] = shorter[cell] if lag else 0.0
            for stream in range(streams):
                added = flat[stream, lag]
                if mixes.shape[2] > 1:
                    for area in range(areas):
                        for lane in range(lanes):
                            term = added[area * own_lanes + min(lane, own_lanes - 1)]
                            row[area * lanes + lane] += mixes[subset, stream, lane] * term
                elif mixes[subset, stream, 0]:
                    for cell in range(len(row)):
                        row[cell] += added[cell]
    return out.reshape(len(out), areas, lanes)
