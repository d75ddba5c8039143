"""The normal model: a higher or lower mean."""

import math

import numpy as np

from ....base.arrays import Floats
from ....base.errors import InputError
from ....base.jit import hot_leaf, kernel
from ....scores import formulas
from ....search.many_sums import ReplicateSums, Sweep, Zone, fixed_inside, inside, walker
from ...result import Contrast
from .base import Measure, Selection, figure, higher_or_lower
from .people import PeopleModel

_VALUES, _WEIGHTS = range(2)  # the terms
_PEOPLE, _ALL_WEIGHT, _MEAN = range(3)  # the facts
_NEARLY_ALL = 1 - 1e-15


@hot_leaf
def _explained(zone: Zone, sample: int) -> float:
    """The share of the sum of squares that lies between inside and outside. The values are scaled so the sum is 1."""
    weight = inside(zone, _WEIGHTS, sample)
    all_weight = zone.facts[_ALL_WEIGHT]
    excess = max(zone.sign * (inside(zone, _VALUES, sample) - zone.facts[_MEAN] * weight), 0.0)
    weight_product = max(weight * (all_weight - weight), 1e-12 * all_weight * all_weight)
    return min(excess * excess * all_weight / weight_product, _NEARLY_ALL)


@hot_leaf
def _screen(zone: Zone, needed: Floats, gaps: Floats) -> bool:
    """Bound the score without a logarithm, by -log(1 - share) <= share / (1 - share)."""
    any_might = False
    for sample in range(len(gaps)):
        share = _explained(zone, sample)
        gaps[sample] = zone.facts[_PEOPLE] * share / (2 * (1 - share)) - needed[sample]
        any_might |= gaps[sample] >= 0
    return any_might


@hot_leaf
def _score(zone: Zone, sample: int) -> tuple[float, float]:
    people = fixed_inside(zone, 0)
    has_both_sides = 0 < people < zone.facts[_PEOPLE]
    if not has_both_sides:
        return 0.0, people
    return -zone.facts[_PEOPLE] / 2 * math.log1p(-_explained(zone, sample)), people


_walk = walker(_score, _screen)


class Normal(PeopleModel):
    """Compares the mean outcome inside and outside, with optional weights."""

    @staticmethod
    @kernel
    def sweep(job: Sweep) -> None:
        _walk(job)

    def _prepare(self) -> None:
        self.values = self._numbers()
        self.weights = self.rows.columns.get("outcome_weight", np.ones(len(self.values)))
        all_weight = np.maximum(self._by_stream(self.weights), 1e-300)
        means = self._by_stream(self.weights * self.values) / all_weight
        squares = self._by_stream(self.weights * (self.values - means[self.stream]) ** 2)
        if np.ptp(self.values) == 0:
            raise InputError(f"{self.name!r} is the same for everyone, so nowhere can differ. Check the ⟦outcome⟧.")
        lowest = np.array([self.values[self.stream == stream].min(initial=np.inf) for stream in range(len(means))])
        # The searches need sums that are not negative.
        scaled = (self.values - lowest[self.stream]) / np.sqrt(np.where(squares > 0, squares, 1))[self.stream]
        self.terms = np.column_stack([self.weights * scaled, self.weights])
        people = self.observed.sum(axis=(1, 2))
        self._map_facts = np.column_stack([people, all_weight, self._by_stream(self.terms[:, _VALUES]) / all_weight])

    @property
    def _facts(self) -> Floats:
        return self._map_facts

    def two_sums(self, drawn: ReplicateSums) -> tuple[Floats, Floats]:
        return self._two_terms(drawn, _VALUES, _WEIGHTS)

    def forms(self, stream_masks: Floats, sign: int) -> Floats:
        people, weight, mean = self._facts[0]
        return self._one_form(
            formulas.ScoreForm(formulas.BETWEEN_MEANS, sign, mean, people, mean * weight, weight, 0.0)
        )

    def to_score(self, values: Floats) -> Floats:
        half = self._facts[0, _PEOPLE] / 2
        return -half * np.log1p(-np.minimum(values / half, _NEARLY_ALL))

    def from_score(self, scores: Floats) -> Floats:
        half = self._facts[0, _PEOPLE] / 2
        return -half * np.expm1(-scores / half)

    @property
    def _mean_name(self) -> str:
        is_weighted = "outcome_weight" in self.rows.columns
        return f"weighted mean {self.name}" if is_weighted else f"mean {self.name}"

    def contrast(self, cluster: Selection, sign: int) -> Contrast:
        here, elsewhere = self._quotients(cluster, self.weights * self.values, self.weights)
        phrase = (
            f"{self._head_count(cluster)} with a {self._mean_name} of {figure(here, elsewhere)}, "
            f"against {figure(elsewhere, here)} in the rest"
        )
        heading = f"a {higher_or_lower(sign)} {self._mean_name}"
        return Contrast(self._mean_name, heading, phrase, here, elsewhere)

    def measure(self, subject: Selection) -> Measure:
        return self._mapped(self._mean_name, subject, self.weights * self.values, self.weights)
