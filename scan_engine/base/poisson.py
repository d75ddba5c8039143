"""The Poisson log likelihood ratio. The scan, the screen, the baseline and the verdict all take it from here."""

import math

from .jit import leaf

_TINY = 1e-300  # added to both sums, so that cases where none were expected score very high, and not zero


@leaf
def divergence(c: float, e: float) -> float:
    """c log(c / e) + e - c, for c observed cases where e were expected."""
    if c <= 0 or e <= 0:
        return max(e, 0.0)
    if c > e / 2:  # log1p keeps the precision when c is near e
        return c * math.log1p((c - e) / e) + (e - c)
    return c * math.log(c / e) + (e - c)


@leaf
def one_sided_score(c: float, e: float, sign: int) -> float:
    """The log likelihood ratio of a rise, or with a `sign` of -1 of a fall. It is 0 on the other side."""
    if sign * (c - e) <= 0:
        return 0.0
    return divergence(c + _TINY, e + _TINY)
