"""Kulldorff's Bernoulli model: a higher share of cases among cases and controls."""

import numpy as np

from ....base.arrays import Floats
from ....base.errors import InputError
from ....scores import formulas, nulls
from .counts import CountModel, ratio, scaled


class Bernoulli(CountModel):
    """The weights are the people, cases and controls together. Replicates pick the cases among them."""

    kind = formulas.BERNOULLI
    allows = ("trend", "min_risk", "max_risk", "isotonic", "gini", "whole_map", "with_whole_map")

    def _raw_weights(self) -> Floats:
        assert self.data.controls is not None
        return (self.data.counts + self.data.controls)[:, self.period.steps.steps]

    def _fit_null(self, weights: Floats) -> tuple[Floats, Floats]:
        if not self.settings.trend:
            return weights, scaled(weights, self.observed)
        if self.settings.trend != "strata" or self.period.is_seasonal:
            raise InputError("The Bernoulli model takes only the ⟦trend⟧ strata, and not in a seasonal ⟦study⟧.")
        cases = self.period.in_blocks(self.observed.sum(axis=2))
        people = self.period.in_blocks(weights.sum(axis=2))
        return weights, weights * ratio(cases, people)[:, self.period.block_of, None]

    def _rate(self, c: Floats, b: Floats) -> Floats:
        return ratio(c, b)

    def _sample_null(self, rng: np.random.Generator, stream: int, samples: int) -> np.ndarray:
        if self.settings.trend != "strata":
            people, elsewhere = self._reached_weights(stream)
            return nulls.bernoulli(rng, self.cases[stream], people, samples, elsewhere, in_bulk=True)
        first = self.period.first_block
        cases_by_block = self.period.in_blocks(self.observed.sum(axis=2))[stream, first:]
        blocks = zip(cases_by_block, self._block_weights[stream, first:], strict=True)
        return np.array([nulls.bernoulli(rng, cases, people, samples, in_bulk=True) for cases, people in blocks])
