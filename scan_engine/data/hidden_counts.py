"""The likely size of a count that was hidden for being small."""

import numpy as np

from ..base.arrays import Floats


def hidden_mean(expected: Floats, fewest: int, most: int) -> Floats:
    """The mean of Poisson counts that are known to lie in a range."""
    counts = np.arange(fewest, most + 1)
    log_factorials = np.log(np.maximum(counts, 1)).cumsum()  # less a constant, which cancels
    logs = np.multiply.outer(np.log(np.maximum(expected, 1e-9)), counts) - log_factorials
    chances = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return chances @ counts / chances.sum(axis=-1)
