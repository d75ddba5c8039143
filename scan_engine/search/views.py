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
    """A view is one subset of streams in one window. `b` and `forms` have one sample where all samples share them."""

    c: Floats  # [view, area, sample]
    b: Floats
    forms: Floats  # [view, sample, field]
    sizes: Floats  # like `b`: what each area weighs in a circle's share

    def part(self, first: int, count: int) -> "Views":
        return Views(*(array[first : first + count] for array in (self.c, self.b, self.forms, self.sizes)))


class Search(ABC):
    """A family of candidate clusters. One instance serves any number of dates and replicates."""

    near: Neighbourhoods | None = None
    needs_sizes = False

    @abstractmethod
    def run(self, views: Views, board: Leaderboard) -> None:
        """Offer the board every candidate that reaches its goal and holds no blocked area."""

    def pareto_front(self, layers: Iterable[Views]) -> list[tuple[int, float]]:
        """The first sample's neighbourhood entries that no smaller one beats, with their scores. Empty by default."""
        return []


def has_size_cost(settings: Settings) -> bool:
    return bool(settings.penalty) and "penalty" in METHODS[settings.method].uses


def size_costs(near: Neighbourhoods, settings: Settings) -> Floats:
    """What it costs for a neighbourhood to end at each of its entries. Empty where only whole neighbourhoods count."""
    if not has_size_cost(settings):
        return np.empty(0)
    return (settings.penalty or 0.0) * near.ranks().astype(float)


def neighbourhoods_for(areas: Areas, settings: Settings, *, centred: bool) -> Neighbourhoods:
    """The method's neighbourhoods. Unless `centred`, those that hold the whole map are merged into one."""
    uses = METHODS[settings.method].uses
    if "k" in uses and isinstance(settings.k, int):
        k = settings.k
    else:
        k = len(areas)
    r = settings.r if "r" in uses else None
    hops = settings.hops if "hops" in uses else None
    centred = centred or has_size_cost(settings)
    if not centred and k >= len(areas) and r is None and hops is None:
        return whole_map(len(areas))
    return neighbourhoods(areas, k, r, hops)


@kernel
def sum_views(terms: Floats, stream_masks: Floats) -> Floats:
    """Add [stream, lag, area, sample] terms over each [subset, stream, sample] mask and each window."""
    streams, lags, areas, term_samples = terms.shape
    samples = max(term_samples, stream_masks.shape[2])
    out = np.empty((len(stream_masks) * lags, areas * samples))
    flat = terms.reshape(streams, lags, areas * term_samples)
    for subset in range(len(stream_masks)):
        for lag in range(lags):
            row = out[subset * lags + lag]
            shorter_window = out[subset * lags + max(lag - 1, 0)]
            for cell in range(len(row)):
                row[cell] = shorter_window[cell] if lag else 0.0
            for stream in range(streams):
                stream_terms = flat[stream, lag]
                if stream_masks.shape[2] > 1:
                    for area in range(areas):
                        for sample in range(samples):
                            term = stream_terms[area * term_samples + min(sample, term_samples - 1)]
                            row[area * samples + sample] += stream_masks[subset, stream, sample] * term
                elif stream_masks[subset, stream, 0]:
                    for cell in range(len(row)):
                        row[cell] += stream_terms[cell]
    return out.reshape(len(out), areas, samples)
