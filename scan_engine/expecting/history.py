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
        """Put a step in the guard band. Only the cells that are `admitted` will enter the history."""
        self._waiting[step] = Waiting(
            counts=np.where(admitted, counts, 0),
            expected=np.where(admitted, expected, 0),
            exposure=np.where(admitted, exposure, 0),
            robust_weights=np.ones(admitted.shape),
        )

    def doubt(self, step: int, windows: Ints, sums: Sums, dispersion: Floats) -> None:
        """Lower the weights of waiting cells, the more so the stronger the rise in any window that holds them.

        `sums` are those of windows that end on the step, and `dispersion` is their δ, [stream, window].
        """
        in_longer, is_doubted = _robust_weights_by_window(
            *sums, dispersion.astype(float, order="C"), float(RULE.evidence)
        )
        for earlier, waiting in self._waiting.items():
            row = bisect.bisect_left(windows.tolist(), step + 1 - earlier)  # the shortest window that holds it
            if row < len(windows) and is_doubted[row]:
                lowered = np.minimum(waiting.robust_weights, in_longer[row])
                self._waiting[earlier] = waiting._replace(robust_weights=lowered)
        self.robust_weights = in_longer[0]

    def admit_before(self, stop: int, dispersion: Floats) -> None:
        """Admit the waiting steps before `stop` to the shares.

        Each is divided by a typical area's φ, or one past wave would set the shares for months.
        `dispersion` is δ for a single step, [stream, step].
        """
        for step in [step for step in self._waiting if step < stop]:
            counts, expected, exposure, robust_weights = self._waiting.pop(step)
            weight = 1 / (1 + dispersion[:, step, None] * expected.mean(axis=1, keepdims=True))
            if step == 1:  # the first step had nothing to measure its noise against
                self.shares.reweigh(weight)
            believed = expected + robust_weights * (counts - expected)
            self.shares.admit(weight * believed, weight * exposure)

    def restart(self, cells: Mask, counts: Floats, expected: Floats, vouched: Mask) -> None:
        """Take the level that some [stream, area] cells have had lately as their usual one.

        The other arrays are the latest [stream, step, area] cells. The steps that show the change best are used.
        """
        known = (counts >= 0) & (expected > 0) & cells[:, None]
        cases_by_lag = np.where(known, counts, 0)[:, ::-1]
        expected_by_lag = np.where(known, expected, 0)[:, ::-1]
        since_each_lag = Evidence(cases_by_lag.cumsum(axis=1, dtype=float), expected_by_lag.cumsum(axis=1, dtype=float))
        clearest_lag = since_each_lag.total(axis=2).either_way().argmax(axis=1)
        streams = np.arange(len(counts))
        c = since_each_lag.c[streams, clearest_lag]
        b = since_each_lag.b[streams, clearest_lag]
        # Each area's factor is drawn towards that of all the stream's accepted areas.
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
