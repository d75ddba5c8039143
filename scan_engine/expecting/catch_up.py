"""An area that skips a report, as on a holiday, and sends those cases with the next."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Mask
from ..settings import FACTORS, RULE


class Gaps(NamedTuple):
    """One step's skipped and late reports. Arrays are [stream, area]."""

    skipped: Mask  # the cell's zero is a report that has not come
    catching_up: Mask  # the cell is the first report after some that were skipped
    owed: Floats  # the cases that were expected in the run of zeros before the cell
    withheld: Floats  # the part of `owed` that fell on steps taken as skipped

    @staticmethod
    def none(shape: tuple[int, ...]) -> "Gaps":
        nowhere = np.zeros(shape, bool)
        return Gaps(nowhere, nowhere, np.zeros(shape), np.zeros(shape))

    @property
    def irregular(self) -> Mask:
        return self.skipped | self.catching_up

    def expected(self, counts: Floats, expected: Floats, steady: Floats) -> Floats:
        """A skipped report expects nothing. What is owed can explain an excess in the next report, but no more.

        `steady` is `expected` without the area's rhythm.
        """
        if not self.irregular.any():
            return expected
        allowed = np.maximum(expected, np.minimum(counts, self.owed + steady))
        return np.where(self.skipped, 0, np.where(self.catching_up, allowed, expected))

    def covered(self, counts: Floats, expected: Floats, steady: Floats) -> Floats:
        """For the history: the cases expected in all the steps of a report that plainly covers skipped ones."""
        has_caught_up = self.catching_up & (counts > RULE.raised_ratio * steady)
        return np.where(has_caught_up, self.withheld + steady, expected)


class Silences:
    """Each [stream, area]'s present run of zeros. Methods replace the attributes, so a shallow copy is a snapshot."""

    def __init__(self, shape: tuple[int, int], period: int) -> None:
        self._longest = FACTORS.silent_periods * period
        self._steps = np.zeros(shape, np.int64)
        self._owed: Floats = np.zeros(shape)  # the cases expected in the run, without the area's rhythm
        self._surprise: Floats = np.zeros(shape)  # minus the log probability of the run
        self._withheld: Floats = np.zeros(shape)
        self._is_late = np.zeros(shape, bool)

    def advance(
        self, counts: Floats, steady: Floats, rhythm: Floats | float, spread: Floats, short: Mask, judged: Mask
    ) -> Gaps:
        """Take in a step. `steady` times `rhythm` was expected, with a relative variance of `spread`."""
        catching_up = self._is_late & (counts > 0) & judged
        owed = self._owed
        withheld = self._withheld
        is_zero = counts == 0  # any other count ends the run, so each running sum is multiplied by this
        expected = np.fmax(steady, 0)
        spread = np.maximum(spread, 1e-9)
        self._steps = (self._steps + 1) * is_zero
        self._owed = (owed + expected) * is_zero
        surprise_of_a_zero = np.log1p(spread * expected * rhythm) / spread  # under a negative binomial
        self._surprise = (self._surprise + surprise_of_a_zero) * is_zero
        is_recent = is_zero & (self._steps <= self._longest)
        has_reason = short | (rhythm != 1)
        # Chance zeros are common on a large map. Skipping one needs more evidence than excusing the excess after it.
        self._is_late = is_recent & (self._is_late | has_reason | (self._surprise > RULE.evidence))
        skipped = is_recent & judged & (has_reason | (self._surprise > 2 * RULE.evidence))
        self._withheld = (withheld + expected * skipped) * is_zero
        return Gaps(skipped, catching_up, owed, withheld)
