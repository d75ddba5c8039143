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
        score += binomial_divergence(
            float(inside(zone, category, sample)), zone.facts[category], people / zone.facts[-1]
        )
    return score, people


_walk = walker(screen, _score)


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
        phrase = (
            f"{self._head_count(cluster)}, {here[most]:.0%} with {self._name(most)} against {elsewhere[most]:.0%} in "
            f"the rest, and {here[least]:.0%} with {self._name(least)} against {elsewhere[least]:.0%}"
        )
        figures = 100 * float(here[most]), 100 * float(elsewhere[most])
        name = f"% with {self._name(most)}"
        mix = self._mix(here, elsewhere)
        return Contrast(name, f"more of {self._name(most)}", phrase, *figures, mix)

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
