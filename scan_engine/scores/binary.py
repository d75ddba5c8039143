"""Scores whose cells are yes or no: a sensor that triggered, or a count that is rare for its area."""

import math
from collections.abc import Iterator

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..base.jit import kernel
from ..data.dataset import Dataset
from ..expecting.baselines import trailing_mean
from ..expecting.cells import Cells, Span, counted_cells
from ..settings import Settings
from . import formulas
from .base import Sampler, Score, ScoreTerms
from .formulas import ScoreForm

OWN_HISTORY_STEPS = 99
"""With the count itself a pool has 100 members, so p-values are whole percentages."""


class Sensor(Score):
    """The log likelihood ratio of binary sensors with known rates of true and false positives."""

    kind = formulas.LINEAR

    def __init__(self, data: Dataset, settings: Settings) -> None:
        super().__init__(data, settings)
        if settings.direction != "high":
            raise InputError("The sensor score has no model of too few triggers. Use ⟦direction⟧ high.")
        true_rate = settings.true_positive_rate
        false_rate = settings.false_positive_rate
        self.silent = math.log((1 - true_rate) / (1 - false_rate))  # what a silent sensor scores
        self.gain = math.log(true_rate / false_rate) - self.silent

    def cells(self, data: Dataset, span: Span) -> Cells:
        triggered = span.of(data.counts)
        invalid = triggered[(triggered > 0) & (triggered != 1)]
        if len(invalid):
            raise InputError(
                f"The sensor score needs 0 or 1 for each area and step, and the counts hold {invalid[0]:g}. "
                "For counts of cases use ⟦score⟧ poisson."
            )
        return counted_cells(triggered, np.full(triggered.shape, self.settings.false_positive_rate))

    def terms(self, cells: Cells) -> tuple[Floats, Floats]:
        return cells.observed, (cells.expected > 0).astype(float)

    def form(self, sign: int, rate: float = 1.0) -> ScoreForm:
        return super().form(sign, -self.silent / self.gain)

    def null(self, cells: Cells) -> Sampler:
        def draw(rng: np.random.Generator, samples: int) -> Floats:
            uniforms = rng.random((*cells.expected.shape[:3], samples))
            return (uniforms < cells.expected).astype(float)

        return draw


@kernel
def _tail_shares(values: Floats, pools: Floats, sign: int) -> Floats:
    """The share of each cell's pool [cell, member, sample] that is as extreme as its value [cell, sample]."""
    out = np.empty(values.shape)
    for cell in range(values.shape[0]):
        for sample in range(values.shape[1]):
            pool = pools[cell, :, min(sample, pools.shape[2] - 1)]
            known = extreme = 0
            for member in pool:
                known += member == member  # false for NaN; adding the test avoids a branch
                extreme += sign * member >= sign * values[cell, sample]
            out[cell, sample] = extreme / known if known > 1 else np.inf
    return out


class Nonparametric(Score):
    """The Berk-Jones score. Each count is ranked in a pool: itself and its area's counts in the steps before."""

    kind = formulas.BERK_JONES
    depth = OWN_HISTORY_STEPS // 4

    def __init__(self, data: Dataset, settings: Settings) -> None:
        super().__init__(data, settings)
        if data.timeline.length * settings.alpha_max < 1:
            raise InputError(
                f"The nonparametric score ranks each count in its area's history, which takes at least "
                f"{math.ceil(1 / settings.alpha_max)} steps; there are {data.timeline.length}. Use ⟦score⟧ poisson."
            )

    def cells(self, data: Dataset, span: Span) -> Cells:
        observed = span.of(data.counts)
        history = Span(span.steps, span.w_max + OWN_HISTORY_STEPS).of(data.counts)
        pools = np.lib.stride_tricks.sliding_window_view(history, OWN_HISTORY_STEPS + 1, axis=1).swapaxes(3, 4)
        expected = span.windows(trailing_mean(data.counts, np.arange(span.first, span.stop), OWN_HISTORY_STEPS))
        is_known = (observed >= 0) & (expected >= 0)
        extras = {"pools": np.where(is_known[:, :, :, None], pools, np.nan), "counts": is_known.astype(float)}
        return Cells(np.where(is_known, observed, 0.0), np.where(is_known, expected, 0.0), extras)

    def layers(self, cells: Cells) -> Iterator[ScoreTerms]:
        pools = cells.extras["pools"]
        pools = np.ascontiguousarray(pools).reshape(-1, *pools.shape[3:])
        for sign in self.signs:
            shares = _tail_shares(cells.observed.reshape(-1, cells.samples), pools, sign)
            p_values = shares.reshape(cells.observed.shape)
            # Between two p-values that occur the score only falls, so the best level is one of them.
            for level in np.unique(p_values[p_values <= self.settings.alpha_max + 1e-12]):
                is_significant = (p_values <= level).astype(float)
                yield ScoreTerms(is_significant, cells.extras["counts"], self.form(1, level), sign)

    def sizes(self, cells: Cells) -> Floats:
        return cells.extras["counts"]

    def null(self, cells: Cells) -> Sampler:
        """Under the null, the count could as well have been any other in its pool."""
        pools = np.sort(cells.extras["pools"][..., 0], axis=3)
        known = (~np.isnan(pools)).sum(axis=3, keepdims=True)

        def draw(rng: np.random.Generator, samples: int) -> Floats:
            picks = (rng.random((*pools.shape[:3], samples)) * known).astype(np.int64)
            return np.nan_to_num(np.take_along_axis(pools, picks, axis=3))

        return draw
