"""Gamma-Poisson likelihood ratios."""

import math

import numpy as np

from ...base.arrays import Floats
from ...base.jit import kernel, leaf

_TABLED_COUNTS = 64
_STIRLING_FROM = 1e4  # from this shape on, Stirling's series is more precise than a difference of lgammas


@leaf
def _log_rising(shape: float, count: float) -> float:
    """lnΓ(shape + count) - lnΓ(shape) - count log(shape). For a large shape the plain difference is all rounding."""
    if shape < _STIRLING_FROM:
        return math.lgamma(shape + count) - math.lgamma(shape) - count * math.log(shape)
    correction = (1 / (shape + count) - 1 / shape) / 12
    return (shape + count - 0.5) * math.log1p(count / shape) - count + correction


@leaf
def _count_term(factor: float, alpha: float, count: float) -> float:
    return count * math.log(factor) + _log_rising(factor * alpha, count) - _log_rising(alpha, count)


@kernel
def window_log_ratios(c: Floats, b: Floats, alpha: float, beta: float, factors: Floats) -> Floats:
    """One stream's [lag, area] cells as log likelihood ratios, [factor, window, area]."""
    lags, areas = c.shape
    out = np.zeros((len(factors), lags, areas))
    exposure = alpha * np.log1p(b / beta)
    for place, factor in enumerate(factors):
        if factor == 1:
            continue
        table = np.full(_TABLED_COUNTS, np.nan)
        for lag in range(lags):
            for area in range(areas):
                count = c[lag, area]
                if 0 <= count < _TABLED_COUNTS and count == int(count):
                    if np.isnan(table[int(count)]):
                        table[int(count)] = _count_term(factor, alpha, count)
                    term = table[int(count)]
                else:
                    term = _count_term(factor, alpha, count)
                shorter_window = out[place, lag - 1, area] if lag else 0.0
                out[place, lag, area] = shorter_window + term - (factor - 1) * exposure[lag, area]
    return out
