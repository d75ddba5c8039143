"""What enters the baseline's history: each step after the guard band, without its outbreaks."""

import bisect
import copy
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.jit import kernel
from ..base.poisson import divergence
from ..settings import RULE
from .evidence import Evidence
from .shares import Shares
from .windows import Sums


class Waiting(NamedTuple):
    """A step in the guard band. Arrays are [stream, area], and 0 where the cell is to stay out of the history."""

    counts: Floats
    expected: Floats
    exposure: Floats
    robust_weights: Floats  # how much of its departure from `expected` is believed


class History:
    """The steps that wait in the guard band, and the shares that they are then admitted to."""

    def __init__(self, shares: Shares, shape: tuple[int, int]) -> None:
        self.shares = shares
        self.robust_weights = np.ones(shape)  # [stream, area]: how far the latest step's counts are believed
        self._waiting: dict[int, Waiting] = {}

    def __copy__(self) -> "History":
        other = object.__new__(History)
        vars(other).update(
            shares=copy.copy(self.shares), robust_weights=self.robust_weights, _waiting=dict(self._waiting)
        )
        return other

    def wait(self, step: int, counts: Floats, expected: Floats, exposure: Floats, admitted: Mask) -> None:
        cells = (np.where(admitted, values, 0) for values in (counts, expected, exposure))
        self._waiting[step] = Waiting(*cells, np.ones(admitted.shape))  # type: ignore[call-arg]

    def doubt(self, step: int, windows: Ints, sums: Sums, dispersion: Floats) -> None:
        """The stronger the evidence of a rise in any window that holds a cell, the less of it is believed.

        `sums` are those of windows that end on the step, and `dispersion` is their δ, [stream, window].
        """
        in_longer, is_doubted = _robust_weights_by_window(
            *sums, dispersion.astype(float, order="C"), float(RULE.evidence)
        )
        for earlier, waiting in self._waiting.items():
            row = bisect.bisect_left(windows.tolist(), step + 1 - earlier)
            if row < len(windows) and is_doubted[row]:
                self._waiting[earlier] = Waiting(*waiting[:3], np.minimum(waiting.robust_weights, in_longer[row]))
        self.robust_weights = in_longer[0]

    def admit_before(self, stop: int, dispersion: Floats) -> None:
        """Each step is divided by a typical area's φ, or one past wave would set the shares for months.

        `dispersion` is δ for a single step, [stream, step].
        """
        for step in [step for step in self._waiting if step < stop]:
            counts, expected, exposure, robust_weights = self._waiting.pop(step)
            weight = 1 / (1 + dispersion[:, step, None] * expected.mean(axis=1, keepdims=True))
            if step == 1:  # the first step had nothing to measure its noise against
                self.shares.reweigh(weight)
            self.shares.admit(weight * (expected + robust_weights * (counts - expected)), weight * exposure)

    def restart(self, cells: Mask, counts: Floats, expected: Floats, vouched: Mask) -> None:
        """Take the level that some [stream, area] cells have had lately as their usual one.

        The other arrays are the latest [stream, step, area] cells. The steps that show the change best are used.
        """
        known = (counts >= 0) & (expected > 0) & cells[:, None]
        c, b = (np.where(known, values, 0)[:, ::-1].cumsum(axis=1, dtype=float) for values in (counts, expected))
        clearest_lag = Evidence(c, b).total(axis=2).either_way().argmax(axis=1)
        c, b = (values[np.arange(len(values)), clearest_lag] for values in (c, b))
        overall = (c.sum(axis=1, keepdims=True) + 0.5) / (b.sum(axis=1, keepdims=True) + 0.5)
        cases = c + RULE.prior_cases
        factors = cases / (b + RULE.prior_cases / overall)
        # An area that has only begun to report has risen far more than the others that are accepted with it.
        factors = np.where(vouched & (b > 0), np.maximum(factors, c / np.maximum(b, 1e-300)), factors)
        self.shares.restart(cells, factors, cases, vouched)
        self._waiting = {step: Waiting(*(part * ~cells for part in waiting)) for step, waiting in self._waiting.items()}
        self.robust_weights = np.where(cells, 1, self.robust_weights)


@kernel
def _robust_weights_by_window(
    c: Floats, b: Floats, error: Floats, dispersion: Floats, enough: float
) -> tuple[Floats, Mask]:
    """The least weight in each window or a longer one, [window, stream, area]; and the windows where any is under 1."""
    streams, windows, areas = c.shape
    robust_weights = np.empty((windows, streams, areas))
    is_doubted = np.zeros(windows, np.bool_)
    for stream in range(streams):
        for area in range(areas):
            least = 1.0
            for window in range(windows - 1, -1, -1):
                cell = stream, window, area
                phi = 1 + (dispersion[stream, window] + error[cell]) * b[cell]
                x = c[cell] / phi + 1e-300
                y = b[cell] / phi + 1e-300
                if x > y and (x - y) ** 2 > 2 * enough * y:  # the score is at most that, so few need a logarithm
                    score = divergence(x, y)
                    least = min(least, enough / max(score, enough))
                robust_weights[window, stream, area] = least
                is_doubted[window] |= least < 1
    return robust_weights, is_doubted
