"""Counts that were hidden for being small."""

import numpy as np

from ..base.arrays import Floats, Ints
from ..data.dataset import SmallCells


def small_mean(expected: Floats, small: SmallCells) -> Floats:
    """The mean of Poisson counts that are known to lie in the hidden range."""
    counts = np.arange(small.fewest, small.most + 1)
    logs = np.multiply.outer(np.log(np.maximum(expected, 1e-9)), counts) - np.log(np.maximum(counts, 1)).cumsum()
    chances = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return chances @ counts / chances.sum(axis=-1)


def filled(counts: Floats, expected: Floats, parts: Ints, small: SmallCells) -> Floats:
    """The counts, with an estimate of each hidden part added."""
    hidden, out = parts > 0, counts.copy()
    shown, number = np.nan_to_num(counts[hidden]), parts[hidden]
    unknown = (small.fewest + small.most) / 2 * number + shown
    rest = np.where(np.isnan(expected[hidden]), unknown, expected[hidden]) - shown
    out[hidden] = shown + number * small_mean(rest / number, small)
    return out
