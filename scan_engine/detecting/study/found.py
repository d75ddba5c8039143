"""What a study's searches find, and what they share."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from ...base.arrays import Floats, Ints, Mask
from ...base.errors import InputError
from ...base.work import Work
from ..frequentist import MOST_STREAMS_ENUMERATED, subsets_of
from .models import Model
from .models.counts import CountModel

TERMS_AT_ONCE = 2_000_000


class StudyCluster(NamedTuple):
    """A cluster as a search finds it, before it has names and a p-value. `value` is its score after any penalty."""

    value: float
    score: float
    areas: Ints
    streams: Mask
    window: int  # an index into `Period.windows`
    sign: int
    ceiling: float = -np.inf  # the most that candidates left unsearched could be worth
    exact: bool = True
    centre: int | None = None
    radius: float | None = None


class Searcher(Protocol):
    """What a round needs of a search: the data's clusters, and the best value in each of `samples` replicates."""

    samples: int

    def clusters(self, work: Work) -> list[StudyCluster]: ...

    def values(self, drawn: Any, levels: Floats, work: Work) -> tuple[Floats, Floats]:
        """Each replicate's best value and ceiling. With `levels`, any value that reaches the same levels will do."""


class Occupied:
    """The areas and times of the clusters so far. Windows that merely touch count as meeting, as in SaTScan."""

    def __init__(self, model: Model) -> None:
        period = model.period
        # An area can have only one season, so all seasonal windows count as the same time.
        self._windows = np.zeros_like(period.reached) if period.is_seasonal else period.reached
        self._taken = np.zeros((self._windows.max() + 1, len(model.sizes)), bool)  # [edge of a block, area]

    def _edges(self, window: int) -> slice:
        return slice(self._windows[window, 0], self._windows[window, 1] + 1)

    def take(self, found: StudyCluster) -> None:
        self._taken[self._edges(found.window), found.areas] = True

    def during(self, window: int, areas: Any = slice(None)) -> Any:
        """Whether each of the areas is in a cluster whose window meets this one."""
        return self._taken[self._edges(window), areas].any(axis=0)

    def meet(self, window: int, others: Any) -> Any:
        """Whether a window overlaps or touches each of the others."""
        first, stop = self._windows[window]
        return (self._windows[others, 0] <= stop) & (first <= self._windows[others, 1])


def stream_masks_of(model: Model) -> Floats:
    """The [mask, stream] sets of streams to score: each stream alone if scores are added, or else every subset."""
    streams = len(model.data.streams)
    if model.settings.add_scores or not isinstance(model, CountModel):
        return np.eye(streams)
    if streams > MOST_STREAMS_ENUMERATED:
        raise InputError(
            f"A study adds the counts of at most {MOST_STREAMS_ENUMERATED} streams. Use ⟦add_scores⟧, or fewer."
        )
    return subsets_of(streams)


def sum_streams(stream_masks: Floats, terms: np.ndarray) -> np.ndarray:
    """Sum [stream, ...] terms into [mask, ...] terms."""
    if len(stream_masks) == len(terms):  # each stream alone
        return terms
    return np.array([terms[mask > 0].sum(axis=0, dtype=terms.dtype) for mask in stream_masks])
