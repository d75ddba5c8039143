"""Which figures can stand together, so that no sums and differences of them give a small count."""

from collections.abc import Sequence

import numpy as np

from scan_engine.data import Floats, Mask

_SECONDS = 2
_INFEASIBLE = 2  # the status that `milp` gives when there is no solution


def _leak(figures: Mask, cases: Floats, threshold: int) -> Mask | None:
    """The fewest figures that combine into a count under the threshold; all of them if the search runs out of time.

    An integer program: weights on the figures must give 1 on some cells, 0 on the rest, and a small sum.
    """
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    figures, merged_cell = np.unique(figures, axis=1, return_inverse=True)  # cells that no figure tells apart are one
    cases = np.bincount(merged_cell.ravel(), cases).astype(float)
    small = (cases < threshold) & figures.any(axis=0)
    rows = len(figures)
    if not small.any():
        return None
    sums = sparse.csr_array(figures.T.astype(float))
    chosen = sparse.eye_array(len(cases), format="csc")[:, np.flatnonzero(small)]
    is_cell = np.concatenate([np.zeros(2 * rows), np.ones(small.sum())])
    constraints = [
        LinearConstraint(sparse.hstack([sums, -sums, -chosen]), 0, 0),
        LinearConstraint(is_cell, 1),
        LinearConstraint(np.concatenate([np.zeros(2 * rows), cases[small]]), 0, threshold - 1e-3),
    ]
    bounds = Bounds(0, np.where(is_cell, 1, np.inf))
    solution = milp(
        1 - is_cell, integrality=is_cell, bounds=bounds, constraints=constraints, options={"time_limit": _SECONDS}
    )
    if solution.x is None:
        return None if solution.status == _INFEASIBLE else np.ones(rows, bool)
    return abs(solution.x[:rows] - solution.x[rows : 2 * rows]) > 1e-6


def withheld(shown: Sequence[Mask], offered: Sequence[Mask], cases: Floats, threshold: int) -> Mask:
    """Which of the offered figures to hide beside those shown. Each is a mask of the cells of `cases` that it sums.

    Of the figures in a leak, the last offered is hidden. Empty cells count as known to be empty.
    """
    filled = cases > 0
    fixed = len(shown)
    figures = np.array([mask[filled] for mask in (*shown, *offered)], bool).reshape(fixed + len(offered), filled.sum())
    totals = figures @ cases[filled]
    kept = totals >= threshold
    while kept[fixed:].any() and (leak := _leak(figures[kept], cases[filled], threshold)) is not None:
        last = np.flatnonzero(kept)[leak].max()
        timed_out = leak.all() and len(leak) > 50
        if last >= fixed and not timed_out:
            kept[last] = False
        else:
            kept[fixed:] = False
    return (~kept & (totals > 0))[fixed:]
