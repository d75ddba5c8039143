"""The nulls that keep the total of cases. The daily scores and a study's models both draw their replicates here.

Each draw is for one stream, and gives [cell, sample] counts. Cells that no window reaches need no counts of their
own, so they are given as one total, `elsewhere`, which takes its share of the cases and is left out of the result.
"""

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import InputError
from ..data.dataset import Dataset
from ..settings import Settings
from . import sampling

_MOST_SHUFFLED = 10**9  # numpy's limit for drawing without replacement
_MOST_IN_16_BITS = 32_000


def need_whole_cases(values: Floats, name: str) -> None:
    if (np.nan_to_num(values) % 1).any() or np.nansum(values) >= _MOST_SHUFFLED:
        raise InputError(
            f"The {name} score shuffles single cases, so it needs whole counts that add up to under a billion. "
            "Use ⟦score⟧ kulldorff."
        )


def poisson(
    rng: np.random.Generator, cases: float, weights: Floats, samples: int, elsewhere: float | None = None
) -> np.ndarray:
    """Each case falls in a cell in proportion to its weight. `weights` are [cell], or [cell, sample]."""
    drawn: np.ndarray
    by_sample = weights.reshape(len(weights), -1)
    if elsewhere is not None:
        by_sample = np.vstack([by_sample, np.full(by_sample.shape[1], elsewhere)])
    if by_sample.shape[1] == 1:
        drawn = sampling.multinomial(rng, round(cases), by_sample[:, 0], samples)
    else:
        totals = by_sample.sum(axis=0)
        shares = by_sample / (totals + 1e-300)
        drawn = rng.multinomial(np.where(totals > 0, round(cases), 0), shares.T).T
    return drawn[: len(weights)]


def bernoulli(
    rng: np.random.Generator,
    cases: float,
    people: Floats,
    samples: int,
    elsewhere: float | None = None,
    *,
    in_bulk: bool = False,
) -> np.ndarray:
    """The cases are picked at random among the people. `in_bulk` is quicker for many samples, and is as exact."""
    urn = people.ravel()
    if elsewhere is not None:
        urn = np.append(urn, elsewhere)
    need_whole_cases(urn, "bernoulli")
    pick = sampling.hypergeometric if in_bulk else sampling.without_replacement
    return pick(rng, urn.astype(np.int64), round(cases), samples)[: people.size]


class PermutationNull:
    """Dates are shuffled among the cases of each class, which keeps every area's total and every step's."""

    def __init__(self, by_area: Floats, by_step: Floats, open_cells: Mask) -> None:
        """The arrays are [stream, class, area], [stream, class, step] and [stream, step, area]."""
        need_whole_cases(by_area, "permutation")
        self._by_area = np.ascontiguousarray(by_area.round(), np.int64)
        self._by_step = np.ascontiguousarray(by_step.round(), np.int64)
        self._open_cells = open_cells
        self._cases = self._by_area.sum(axis=(1, 2))

    def draw(self, rng: np.random.Generator, stream: int, samples: int) -> Ints:
        """One stream's replicates, [step, area, sample]."""
        open_cells = self._open_cells[stream]
        dtype = np.int16 if self._cases[stream] < _MOST_IN_16_BITS else np.int32
        drawn: Ints = np.zeros((*open_cells.shape, samples), dtype)
        sampling.shuffled(rng, self._by_area[stream], self._by_step[stream], open_cells, drawn)
        return drawn


def margins(data: Dataset, settings: Settings, first: int, stop: int) -> tuple[Floats, Floats]:
    """Each class's cases, as [stream, class, area] and [stream, class, step].

    A class is one combination of the covariates and, with `by_weekday`, one day of the week.
    """
    counts = data.counts[:, None, first:stop]
    if data.classes is not None:
        counts = np.where(np.isnan(counts), 0, data.classes[:, :, first:stop])
    if settings.by_weekday and data.timeline.step not in ("day", "step"):
        raise InputError("⟦by_weekday⟧ needs counts by day. Leave it out.")
    days = 7 if settings.by_weekday else 1
    by_area = np.concatenate([np.nansum(counts[:, :, day::days], axis=2) for day in range(days)], axis=1)
    by_step = np.nansum(counts, axis=3)
    weekday = np.arange(stop - first) % days
    return by_area, np.concatenate([by_step * (weekday == day) for day in range(days)], axis=1)


def permutation_expected(by_area: Floats, by_step: Floats) -> Floats:
    """The [stream, step, area] expected counts, if place and time are independent within each class."""
    shares = by_step / np.maximum(by_step.sum(axis=2, keepdims=True), 1e-300)
    return shares.transpose(0, 2, 1) @ by_area
