"""What the ordinal and multinomial models share: a count of people in each category."""

import numpy as np

from ....base.arrays import Floats
from ....base.errors import InputError
from ....base.jit import hot_leaf
from ....data.study_files import MOST_CATEGORIES
from ....search.many_sums import Zone, fixed_inside, inside
from .base import Selection
from .many_sums import type_for
from .people import PeopleModel

_TINY = np.float32(1e-20)


@hot_leaf
def screen(zone: Zone, needed: Floats, gaps: Floats) -> bool:
    """Bound the multinomial score, by c log(c / e) + e - c <= (c - e)² / (e + min(c, e)) on each side."""
    share = fixed_inside(zone, 0) / zone.facts[-1]
    if not 0 < share < 1:
        gaps[:] = -1
        return False
    for sample in range(len(gaps)):
        gaps[sample] = -needed[sample]
    for category in range(len(zone.facts) - 1):
        expected = np.float32(share * zone.facts[category])
        expected_outside = np.float32((1 - share) * zone.facts[category])
        for sample in range(len(gaps)):
            excess = inside(zone, category, sample) - expected
            inside_scale = expected + min(expected + excess, expected)
            outside_scale = expected_outside + min(expected_outside - excess, expected_outside)
            both_scales = inside_scale + outside_scale
            gaps[sample] += excess * excess * both_scales / (inside_scale * outside_scale + _TINY)
    any_might = False
    for sample in range(len(gaps)):
        any_might |= gaps[sample] >= 0
    return any_might


class CategoryModel(PeopleModel):
    """A model with one term for each category, which is 1 for the people in it."""

    why_only_circles = "Its score has a sum for each category, so no one order of the areas holds the best subset."

    def _prepare(self) -> None:
        values, self.codes = np.unique(self.rows.columns["outcome"], return_inverse=True)
        names = self.rows.categories
        if names:
            self.categories = tuple(names[int(value)] for value in values)
        else:
            self.categories = tuple(f"{value:g}" for value in values)
        if not 1 < len(values) <= MOST_CATEGORIES:
            raise InputError(
                f"The {self.label} model needs from 2 to {MOST_CATEGORIES} categories, and {self.name!r} has "
                f"{len(values):,}. For measurements, choose the normal or rank ⟦model⟧."
            )
        self.terms = np.eye(len(values))[self.codes]
        self.dtype = type_for(2 * self.sizes.sum())

    @property
    def _facts(self) -> Floats:
        """The number of people in each category, followed by the number in all."""
        return np.column_stack([*map(self._by_stream, self.terms.T), self.observed.sum(axis=(1, 2))])

    def _shares(self, cluster: Selection) -> tuple[Floats, Floats]:
        """Each category's share of the people inside the cluster, and of those outside."""
        here, elsewhere = self._inside_and_outside(cluster, self.terms)
        return here / max(here.sum(), 1), elsewhere / max(elsewhere.sum(), 1)

    def _mix(self, here: Floats, elsewhere: Floats) -> dict[str, tuple[float, float]]:
        shares = zip(here.tolist(), elsewhere.tolist(), strict=True)
        return dict(zip(self.categories, shares, strict=True))
