"""The ordinal model: more people in the higher grades, or the lower."""

import numpy as np

from ....base.errors import InputError, some
from ....base.jit import hot_leaf, kernel
from ....scores.formulas import binomial_divergence
from ....search.many_sums import Sweep, Zone, fixed_inside, inside, walker
from ...result import Contrast
from .base import Measure, Selection, higher_or_lower
from .categories import CategoryModel, screen


@hot_leaf
def _score(zone: Zone, sample: int) -> tuple[float, float]:
    """Adjacent grades are pooled until the share that is inside rises with the grade, or falls."""
    pooled = zone.room  # a pair for each group of grades: its people inside, and its people everywhere
    groups = 0
    for grade in range(len(zone.facts) - 1):
        here = float(inside(zone, grade, sample))
        everywhere = zone.facts[grade]
        if not everywhere:
            continue
        while groups:
            last_here = pooled[2 * groups - 2]
            last_everywhere = pooled[2 * groups - 1]
            if zone.sign * (here * last_everywhere - last_here * everywhere) > 0:  # the two shares are in order
                break
            groups -= 1
            here = here + last_here
            everywhere = everywhere + last_everywhere
        pooled[2 * groups] = here
        pooled[2 * groups + 1] = everywhere
        groups += 1
    people = fixed_inside(zone, 0)
    if groups <= 1:  # a single group scores nothing
        return 0.0, people
    score = 0.0
    for group in range(groups):
        score += binomial_divergence(pooled[2 * group], pooled[2 * group + 1], people / zone.facts[-1])
    return score, people


_walk = walker(_score, screen)


class Ordinal(CategoryModel):
    """Compares the mix of ordered grades inside and outside."""

    @staticmethod
    @kernel
    def sweep(job: Sweep) -> None:
        _walk(job)

    def _prepare(self) -> None:
        if not self.rows.is_ordered:
            raise InputError(
                f"The ordinal model needs the order of {some(self.rows.categories)}. "
                "List them in ⟦grades⟧, lowest first."
            )
        super()._prepare()

    def _cut(self, subject: Selection) -> tuple[int, str]:
        """The grade from which the inside differs most from the rest, and the name of the share at or above it."""
        here, elsewhere = self._shares(subject)
        if elsewhere.any():
            gaps = abs((here - elsewhere).cumsum()[:-1])
            cut = 1 + int(gaps.argmax())
        else:  # the subject is the whole map
            cut = len(here) // 2
        name = f"{self.name} {self.categories[cut]}"
        if cut + 1 < len(here):
            name += " or higher"
        return cut, name

    def contrast(self, cluster: Selection, sign: int) -> Contrast:
        here, elsewhere = self._shares(cluster)
        cut, name = self._cut(cluster)
        above = float(here[cut:].sum())
        above_elsewhere = float(elsewhere[cut:].sum())
        phrase = f"{self._head_count(cluster)}, {above:.0%} with {name}, against {above_elsewhere:.0%} in the rest"
        heading = f"{higher_or_lower(sign)} grades of {self.name}"
        return Contrast(
            f"% with {name}", heading, phrase, 100 * above, 100 * above_elsewhere, self._mix(here, elsewhere)
        )

    def measure(self, subject: Selection) -> Measure:
        cut, name = self._cut(subject)
        above = (self.codes >= cut).astype(float)
        return self._mapped(f"% with {name}", subject, 100 * above, np.ones(len(above)), above, 1 - above)
