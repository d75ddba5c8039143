"""The expectation-based Poisson model: more cases than expected, whatever happens outside."""

import numpy as np

from ....base.arrays import Floats
from ....scores import formulas, sampling
from .counts import CountModel, baseline


class Expectation(CountModel):
    """Each cell's count is Poisson around its baseline, and the total is not fixed."""

    kind = formulas.POISSON
    allows = ("known_risks", "min_risk", "max_risk", "whole_map", "with_whole_map")

    def _raw_weights(self) -> Floats:
        return baseline(self)

    def _fit_null(self, weights: Floats) -> tuple[Floats, Floats]:
        return weights, weights

    def _whole(self, stream_masks: Floats) -> tuple[Floats, Floats]:
        """This model has no outside. Huge totals make a limit on the risk apply against the expected count."""
        huge = np.full((len(self.period.windows), len(stream_masks)), 1e15)
        return huge, huge

    def _sample_null(self, rng: np.random.Generator, stream: int, samples: int) -> np.ndarray:
        means, _ = self._reached_weights(stream)
        return sampling.poisson(rng, means, samples)
