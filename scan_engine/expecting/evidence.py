"""The quasi-Poisson score of sums that have been divided by their dispersion."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..settings import RULE


class Evidence(NamedTuple):
    """Observed and expected counts, each divided by φ, so that they can be taken for Poisson's and added up."""

    c: Floats
    b: Floats

    def total(self, axis: int | tuple[int, ...] | None = None) -> "Evidence":
        return Evidence(self.c.sum(axis=axis), self.b.sum(axis=axis))

    def is_raised(self, sign: int = 1) -> Mask:
        """Whether the counts are well above those expected, or with a `sign` of -1 well below."""
        return self.c > RULE.raised_ratio * self.b if sign > 0 else RULE.raised_ratio * self.c < self.b

    def score(self, sign: int | Ints = 1) -> Floats:
        """The log likelihood ratio of a rise, or with a `sign` of -1 of a fall."""
        c = self.c + 1e-300
        b = self.b + 1e-300
        return (c * (np.log(c) - np.log(b)) + b - c) * (sign * (c - b) > 0)

    def either_way(self) -> Floats:
        return self.score(1) + self.score(-1)
