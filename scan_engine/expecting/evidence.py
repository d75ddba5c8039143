"""The quasi-Poisson score of sums that have been divided by their dispersion."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.jit import kernel
from ..base.poisson import one_sided_score
from ..settings import RULE


class Evidence(NamedTuple):
    """Observed and expected counts, each divided by φ, so that they can be taken for Poisson's and added up."""

    c: Floats
    b: Floats

    def total(self, axis: int | tuple[int, ...] | None = None) -> "Evidence":
        return Evidence(self.c.sum(axis=axis), self.b.sum(axis=axis))

    def is_raised(self, sign: int = 1) -> Mask:
        """Whether the counts are well above those expected, or with a `sign` of -1 well below."""
        if sign > 0:
            return self.c > RULE.raised_ratio * self.b
        return RULE.raised_ratio * self.c < self.b

    def score(self, sign: int | Ints = 1) -> Floats:
        """The log likelihood ratio of a rise, or with a `sign` of -1 of a fall."""
        c = np.asarray(self.c, float)
        b = np.asarray(self.b, float)
        signs = np.asarray(sign, np.int64)
        if c.shape != b.shape or signs.ndim:  # broadcasting takes longer than most of these scores do
            c, b, signs = (array.copy() for array in np.broadcast_arrays(c, b, signs))
        scores = _scores(c.ravel(), b.ravel(), signs.ravel())
        return scores.reshape(c.shape)[()]  # a number, if the sums are numbers

    def either_way(self) -> Floats:
        """The score of a rise or of a fall, whichever there is."""
        return self.score(1) + self.score(-1)


@kernel
def _scores(c: Floats, b: Floats, signs: Ints) -> Floats:
    """`signs` has one for each cell, or one for all."""
    scores = np.empty(len(c))
    for cell in range(len(c)):
        scores[cell] = one_sided_score(c[cell], b[cell], signs[min(cell, len(signs) - 1)])
    return scores
