"""The log-linear trend of greatest likelihood. Time runs from -1 in the first block to 1 in the last."""

import math

import numpy as np

from ....base.arrays import Floats
from ....base.jit import kernel, leaf

STEEPEST = 50.0
_MOST_NEWTON_STEPS = 100


@leaf
def _tilted(expected: Floats, slope: float) -> tuple[float, float, float]:
    """The logarithm of the expected total under a slope, and the mean and variance of time."""
    stride = 2 / max(len(expected) - 1, 1)
    factor = math.exp(-slope)
    growth = math.exp(slope * stride)
    total = time_sum = square_sum = 0.0
    for block in range(len(expected)):
        weight = expected[block] * factor
        time = block * stride - 1
        total = total + weight
        time_sum = time_sum + weight * time
        square_sum = square_sum + weight * time * time
        factor *= growth
    return math.log(total), time_sum / total, square_sum / total - (time_sum / total) ** 2


@leaf
def best_slope(expected: Floats, mean_time: float, start: float) -> tuple[float, float]:
    """The likeliest slope for cases with this mean time, and each case's gain in log likelihood over `start`."""
    low = -STEEPEST
    high = STEEPEST
    slope = start
    log_total, mean, variance = _tilted(expected, start)
    at_start = start * mean_time - log_total
    for _ in range(_MOST_NEWTON_STEPS):
        is_degenerate = variance < 1e-14  # all the weight is in one block
        has_converged = abs(mean_time - mean) < 1e-11 * variance or high - low < 1e-9
        if is_degenerate or has_converged:
            break
        if mean_time > mean:
            low = slope
        else:
            high = slope
        slope += (mean_time - mean) / variance  # Newton's step
        if not low < slope < high:
            slope = (low + high) / 2
        log_total, mean, variance = _tilted(expected, slope)
    return slope, max(slope * mean_time - log_total - at_start, 0.0)


@kernel
def fitted_slope(cases: Floats, expected: Floats) -> float:
    """The likeliest slope for the cases in each block.

    It is NaN with no cases, and plus or minus `STEEPEST` if all are in the last or first block that can have any.
    """
    blocks = np.flatnonzero(cases)
    possible = np.flatnonzero(expected)
    if not len(blocks) or len(possible) < 2:
        return math.nan
    if blocks[0] == possible[-1]:
        return STEEPEST
    if blocks[-1] == possible[0]:
        return -STEEPEST
    mean_time = (cases * np.linspace(-1, 1, len(cases))).sum() / cases.sum()
    return best_slope(expected, mean_time, 0.0)[0]
