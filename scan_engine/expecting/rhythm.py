"""An area's own weekdays, such as a county's that reports on Wednesdays. The map's are part of its level."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..settings import FACTORS

_DAYS = 7
_PRIOR_CASES = 0.5


class Week(NamedTuple):
    """Arrays are [weekday, stream, area]. `baseline` adds up to the week's cases, so a busy week is no rhythm."""

    cases: Floats
    baseline: Floats
    residuals: Floats


class Rhythms:
    """Weekday factors, fitted once a week. Methods replace the attributes, so a shallow copy is a snapshot."""

    def __init__(self) -> None:
        self._days: tuple[tuple[Floats, Floats], ...] = ()
        self._weeks: tuple[Week, ...] = ()
        self._factors: Floats | None = None

    def factor(self) -> Floats | float:
        """The next step's factors, [stream, area]; a plain 1 where no area has a rhythm."""
        if self._factors is None:
            return 1.0
        return self._factors[len(self._days)]

    def record(self, counts: Floats, baseline: Floats) -> None:
        """Take in a step. `baseline` is what was expected without this factor."""
        known = (counts >= 0) & (baseline > 0)
        self._days = (*self._days, (np.where(known, counts, 0), np.where(known, baseline, 0)))
        if len(self._days) == _DAYS:
            cases, expected = map(np.array, zip(*self._days, strict=True))
            self._weeks = (*self._weeks, _week(cases, expected))[-FACTORS.rhythm_weeks :]
            self._days = ()
            self._factors = _fit_factors(self._weeks)


def _week(cases: Floats, expected: Floats) -> Week:
    ratio = cases.sum(axis=0) / (expected.sum(axis=0) + 1e-300)
    residuals = 2 * (np.sqrt(cases) - np.sqrt(expected * ratio))  # of variance 1, if the counts are Poisson's
    weight = 1 / np.maximum(ratio, 1)  # an outbreak's week counts no more than another
    return Week(
        cases=(cases * weight).astype(np.float32),
        baseline=(expected * ratio * weight).astype(np.float32),
        residuals=(residuals - residuals.mean(axis=0)).astype(np.float32),
    )


def _fit_factors(weeks: tuple[Week, ...]) -> Floats | None:
    if len(weeks) < 2:
        return None
    has_rhythm = _p_value_of_rhythm(np.array([week.residuals for week in weeks])) < FACTORS.rhythm_chance
    if not has_rhythm.any():
        return None
    cases = np.sum([week.cases for week in weeks], axis=0, dtype=float)
    expected = np.sum([week.baseline for week in weeks], axis=0, dtype=float)
    return np.where(has_rhythm, (cases + _PRIOR_CASES) / (expected + _PRIOR_CASES), 1)


def _p_value_of_rhythm(residuals: Floats) -> Floats:
    """The p-value of an analysis of variance by weekday, from [week, weekday, stream, area] residuals.

    Only what repeats counts for a rhythm. One batch, or one outbreak, counts against it.
    """
    means = residuals.mean(axis=0)
    between = len(residuals) * (means**2).sum(axis=0)
    freedom = (len(residuals) - 1) * (_DAYS - 1)
    within = np.maximum(((residuals - means) ** 2).sum(axis=(0, 1)), freedom)  # no steadier than Poisson
    unexplained = within / (within + between).astype(float)
    half = freedom / 2
    # The beta distribution's tail, for six degrees of freedom between the weekdays.
    explained = 1 - unexplained
    return unexplained**half * (1 + half * explained + half * (half + 1) / 2 * explained**2)
