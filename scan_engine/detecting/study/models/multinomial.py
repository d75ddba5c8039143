"""The multinomial model: another mix of categories that have no order."""

import numpy as np

from ....base.jit import hot_leaf, kernel
from ....scores.formulas import binomial_divergence
from ....search.many_sums import Sweep, Zone, fixed_inside, inside, walker
from ...result import Contrast
from .base import Measure, Selection
from .categories import CategoryModel, screen


@hot_leaf
def _score(zone: Zone, sample: int) -> tuple[float, float]:
    people = fixed_inside(zone, 0)
    score = 0.0
    for category in range(len(zone.facts) - 1):
        here = float(inside(zone, category, sample))
        score += binomial_divergence(here, zone.facts[category], people / zone.facts[-1])
    return score, people


_walk = walker(_score, screen)


class Multinomial(CategoryModel):
    """Compares the mix of categories inside and outside."""

    @staticmethod
    @kernel
    def sweep(job: Sweep) -> None:
        _walk(job)

    def _leading(self, subject: Selection) -> int:
        """The category that is most in excess, or on the whole map the commonest."""
        here, elsewhere = self._shares(subject)
        return int((here - elsewhere).argmax())

    def _name(self, category: int) -> str:
        return f"{self.name} {self.categories[category]}"

    def contrast(self, cluster: Selection, sign: int) -> Contrast:
        here, elsewhere = self._shares(cluster)
        most = self._leading(cluster)
        least = int((here - elsewhere).argmin())
        most_name = self._name(most)
        over = f"{here[most]:.0%} with {most_name} against {elsewhere[most]:.0%} in the rest"
        under = f"{here[least]:.0%} with {self._name(least)} against {elsewhere[least]:.0%}"
        return Contrast(
            measure=f"% with {most_name}",
            heading=f"more of {most_name}",
            phrase=f"{self._head_count(cluster)}, {over}, and {under}",
            inside=100 * float(here[most]),
            outside=100 * float(elsewhere[most]),
            categories=self._mix(here, elsewhere),
        )

    def measure(self, subject: Selection) -> Measure:
        category = self._leading(subject)
        in_category = self.terms[:, category]
        return self._mapped(
            f"% with {self._name(category)}",
            subject,
            100 * in_category,
            np.ones(len(in_category)),
            in_category,
            1 - in_category,
        )
