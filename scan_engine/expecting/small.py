"""Counts that were hidden for being small."""

import numpy as np

from ..base.arrays import Floats, Ints
from ..data.dataset import SmallCells
from ..data.hidden_counts import hidden_mean


def small_mean(expected: Floats, small: SmallCells) -> Floats:
    return hidden_mean(expected, small.fewest, small.most)


def filled(counts: Floats, expected: Floats, parts: Ints, small: SmallCells) -> Floats:
    """The counts, with an estimate of each hidden part added."""
    hidden = parts > 0
    out = counts.copy()
    shown = np.nan_to_num(counts[hidden])
    number = parts[hidden]
    mid_range = (small.fewest + small.most) / 2 * number + shown  # for cells with no expected count
    rest = np.where(np.isnan(expected[hidden]), mid_range, expected[hidden]) - shown
    out[hidden] = shown + number * small_mean(rest / number, small)
    return out
