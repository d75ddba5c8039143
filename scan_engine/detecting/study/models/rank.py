"""The rank model: Wilcoxon's statistic, so that a few wild values cannot make a cluster."""

import math

import numpy as np

from ....base.arrays import Floats
from ....base.jit import hot_leaf, kernel
from ....scores import formulas
from ....search.many_sums import ReplicateSums, Sweep, Zone, fixed_inside, inside, walker
from ...result import Contrast
from .base import Measure, Selection, figure, higher_or_lower
from .people import PeopleModel


@hot_leaf
def _score(zone: Zone, sample: int) -> tuple[float, float]:
    """The score, or 0 on the unwanted side; and the number that `min_cases` applies to.

    `inside` gives the zone's sum of a column of `terms`, `fixed_inside` its people, and `zone.facts` is `_facts`.
    """
    people = fixed_inside(zone, 0)
    everyone = zone.facts[0]
    variance = people * (everyone - people) * (everyone + 1) / 12
    expected_rank_sum = people * (everyone + 1) / 2
    excess = zone.sign * (inside(zone, 0, sample) - expected_rank_sum)
    z_score = excess / math.sqrt(variance) if excess > 0 and variance > 0 else 0.0
    return z_score, people


_walk = walker(_score)


class Rank(PeopleModel):
    """Compares the mean rank of the outcome inside and outside. Ties share their mean rank."""

    @staticmethod
    @kernel
    def sweep(job: Sweep) -> None:
        _walk(job)

    def _prepare(self) -> None:
        is_graded = self.rows.categories and self.rows.is_ordered
        self.values = self.rows.columns["outcome"] if is_graded else self._numbers()
        ranks = np.zeros(len(self.values))
        for stream in range(len(self.data.streams)):
            rows = self.stream == stream
            value_index = np.unique(self.values[rows], return_inverse=True)[1]
            ties = np.bincount(value_index, self.rows.number[rows])
            ranks[rows] = (ties.cumsum() - (ties - 1) / 2)[value_index]
        self.terms = ranks[:, None]
        self.sizes = self._by_cell(ranks).sum(axis=(0, 1))  # as in SaTScan; other models keep the people

    @property
    def _facts(self) -> Floats:
        return self.observed.sum(axis=(1, 2))[:, None]

    def two_sums(self, drawn: ReplicateSums) -> tuple[Floats, Floats]:
        return self._two_terms(drawn, 0, 0)[0], np.ascontiguousarray(self._fixed.swapaxes(1, 2))

    def forms(self, stream_masks: Floats, sign: int) -> Floats:
        everyone = self._facts[0, 0]
        mean = (everyone + 1) / 2
        gain = 12 / (everyone * (everyone + 1))
        return self._one_form(
            formulas.ScoreForm(formulas.BETWEEN_MEANS, sign, mean, gain, mean * everyone, everyone, 0.0)
        )

    def to_score(self, values: Floats) -> Floats:
        """Only needed because this score is z, and the formula of `forms` gives z² / 2."""
        return np.sign(values) * np.sqrt(2 * abs(values))

    def from_score(self, scores: Floats) -> Floats:
        return scores**2 / 2

    @property
    def _percentiles(self) -> Floats:
        return 100 * (self.terms[:, 0] - 0.5) / self._facts[self.stream, 0]

    def contrast(self, cluster: Selection, sign: int) -> Contrast:
        here, elsewhere = self._quotients(cluster, self._percentiles, np.ones(len(self.values)))
        phrase = (
            f"{self._head_count(cluster)} whose {self.name} was at percentile {figure(here, elsewhere)} on average, "
            f"against {figure(elsewhere, here)} in the rest"
        )
        heading = f"{higher_or_lower(sign)} values of {self.name}"
        return Contrast(f"mean percentile of {self.name}", heading, phrase, here, elsewhere)

    def measure(self, subject: Selection) -> Measure:
        return self._mapped(f"mean percentile of {self.name}", subject, self._percentiles, np.ones(len(self.values)))
