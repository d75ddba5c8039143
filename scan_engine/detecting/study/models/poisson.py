"""Kulldorff's Poisson model: a higher rate inside than outside, with its adjustments for time and place."""

import numpy as np

from ....base.arrays import Floats
from ....base.errors import InputError
from ....data.timeline import NUMBERED
from ....scores import formulas, nulls, sampling
from .counts import CountModel, baseline, ratio, scaled
from .slopes import STEEPEST, fitted_slope


class Poisson(CountModel):
    """Cases fall in proportion to the baseline, given their total."""

    kind = formulas.KULLDORFF
    allows = (
        "trend", "trend_percent", "area_levels", "known_risks", "min_risk", "max_risk", "isotonic", "gini",
        "whole_map", "with_whole_map",
    )  # fmt: skip

    def _raw_weights(self) -> Floats:
        return baseline(self)

    def _fit_null(self, weights: Floats) -> tuple[Floats, Floats]:
        settings = self.settings
        by_level = settings.trend in ("levels", "strata")
        has_trend = bool(settings.trend) or settings.trend_percent is not None
        if self.period.is_seasonal and has_trend:
            raise InputError("A seasonal ⟦study⟧ folds the years together, so it cannot have a ⟦trend⟧. Leave it out.")
        if has_trend and not by_level:
            weights = self._by_block(weights, self._steady_trend(weights))
        if settings.area_levels:
            weights = scaled(weights, self.observed, axis=1)
        if by_level:
            weights = self._by_block(weights, ratio(self._map_totals(self.observed), self._map_totals(weights)))
        return super()._fit_null(weights)

    def _map_totals(self, cells: Floats) -> Floats:
        return self.period.in_blocks(cells.sum(axis=2))

    def _by_block(self, weights: Floats, factors: Floats) -> Floats:
        return weights * factors[:, self.period.block_of, None]

    def _steady_trend(self, weights: Floats) -> Floats:
        """A log-linear trend's [stream, block] factors. Time is the block's number, though the first may be longer."""
        settings = self.settings
        timeline = self.data.timeline
        blocks = self.period.blocks
        if settings.trend_percent is not None:
            years_in_a_step = 1 if timeline.step == NUMBERED else timeline.days / 365.25
            years = np.arange(blocks)[None] * settings.block * years_in_a_step
            return (1 + settings.trend_percent / 100) ** years
        pairs = zip(self._map_totals(self.observed), self._map_totals(weights), strict=True)
        slopes = np.array([fitted_slope(*pair) for pair in pairs])
        if not (abs(slopes) < STEEPEST).all():
            raise InputError(
                "No ⟦trend⟧ can be fitted: the cases are all in the first block, or the last. Leave it out."
            )
        return np.exp(slopes[:, None] * np.linspace(-1, 1, blocks))

    def _sample_null(self, rng: np.random.Generator, stream: int, samples: int) -> np.ndarray:
        weights = self._block_weights[stream]
        first = self.period.first_block
        if self.settings.trend == "strata":  # each block keeps its total
            return np.array([nulls.poisson(rng, row.sum(), row, samples) for row in weights[first:]])
        if self.settings.area_levels:  # each area keeps its total
            rows = np.column_stack([weights[first:].T, weights[:first].sum(axis=0)])
            totals = self.observed[stream].sum(axis=0).round().astype(np.int64)
            return sampling.within_rows(rng, totals, rows, samples)[:, :-1].transpose(1, 0, 2)
        reached, elsewhere = self._reached_weights(stream)
        return nulls.poisson(rng, self.cases[stream], reached, samples, elsewhere)
