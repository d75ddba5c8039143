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
    value: float
    score: float
    areas: Ints
    streams: Mask
    window: int  # its place among the period's
    sign: int
    ceiling: float = -np.inf
    exact: bool = True
    centre: int | None = None
    radius: float | None = None


class Searcher(Protocol):
    lanes: int

    def clusters(self, work: Work) -> list[StudyCluster]: ...

    def values(self, drawn: Any, levels: Floats, work: Work) -> tuple[Floats, Floats]:
        """Each replicate's best value, and its ceiling. With `levels`, it need only reach the same ones."""


class Occupied:
    """The areas and times of the clusters so far. Windows that merely touch count as meeting, as in SaTScan."""

    def __init__(self, model: Model) -> None:
        period = model.period
        self._windows = period.reached * (not period.is_seasonal)  # a place has one season
        self._taken = np.zeros((self._windows.max() + 1, len(model.sizes)), bool)  # [edge of a block, area]

    def _edges(self, window: int) -> slice:
        return slice(self._windows[window, 0], self._windows[window, 1] + 1)

    def take(self, found: StudyCluster) -> None:
        self._taken[self._edges(found.window), found.areas] = True

    def during(self, window: int, areas: Any = slice(None)) -> Any:
        return self._taken[self._edges(window), areas].any(axis=0)

    def meet(self, window: int, others: Any) -> Any:
        first, stop = self._windows[window]
        return (self._windows[others, 0] <= stop) & (first <= self._windows[others, 1])


def mixes_of(model: Model) -> Floats:
    """[mix, stream]: each stream alone if scores are added, and otherwise each subset of them."""
    streams = len(model.data.streams)
    if model.settings.add_scores or not isinstance(model, CountModel):
        return np.eye(streams)
    if streams > MOST_STREAMS_ENUMERATED:
        raise InputError(
            f"A study adds the counts of at most {MOST_STREAMS_ENUMERATED} streams. Use ⟦add_scores⟧, or fewer."
        )
    return subsets_of(streams)


def mixed(mixes: Floats, terms: np.ndarray) -> np.ndarray:
    if len(mixes) == len(terms):  # each stream alone
        return terms
    return np.array([terms[own > 0].sum(axis=0, dtype=terms.dtype) for own in mixes])
