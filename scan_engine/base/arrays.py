"""Names for array types, and sums by label."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def totals_by(labels: Ints, values: Floats, count: int) -> Floats:
    """The sum of the values with each label, from 0 to `count` - 1."""
    return np.bincount(labels, values, count).astype(float, copy=False)
