"""The whole map's usual level: its own recent one, and that of the same weeks in earlier years.

It is read from the robust level, which local outbreaks hardly move. Arrays are [step], and no step looks ahead.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..base.arrays import Floats, Ints, Mask
from ..data.timeline import STEP_DAYS
from ..settings import FACTORS, RULE
from .evidence import Evidence


class UsualLevel(NamedTuple):
    """A level to judge each step against; NaN where there is none."""

    level: Floats
    noise: Floats  # one step's relative variance around it, beyond Poisson's
    error: Floats  # the relative variance of `level`


class Series(NamedTuple):
    """One stream's cases, and what they would be at a level of 1."""

    cases: Floats
    exposure: Floats

    def sums(self, window: int) -> "Series":
        """The sums over the window that ends on each step."""
        return Series(_windows(self.cases, window).sum(axis=1), _windows(self.exposure, window).sum(axis=1))

    def rise_over(self, reference: UsualLevel, windows: range) -> tuple[Mask, Ints]:
        """Whether each step ends a window that is plainly above the reference, and the plainest window."""
        scores = []
        for window in windows:
            cases, exposure = self.sums(window)
            expected = exposure * reference.level
            phi = 1 + expected * (reference.noise / window**0.5 + reference.error)
            is_raised = (cases > FACTORS.map_ratio * expected) & (expected > 0)
            scores.append(np.where(is_raised, Evidence(cases, expected).score() / phi, 0))
        is_plain = np.max(scores, axis=0) > FACTORS.map_sd**2 / 2
        is_still_above = self.cases > self.exposure * reference.level
        plainest_window = np.array(windows)[np.argmax(scores, axis=0)]
        return is_plain & is_still_above, plainest_window

    def holds_over(self, level: Floats, period: int) -> Mask:
        """Whether the whole period is raised, and the step before too. A batch or a holiday's catch-up is neither."""
        cases, exposure = self.sums(period)
        before = Series(*(np.pad(values, (1, 0))[:-1] for values in self))
        was_raised = before.cases >= RULE.raised_ratio * before.exposure * level
        return was_raised & (cases > FACTORS.map_ratio * exposure * level)


def _windows(values: Floats, length: int, gap: int = 0) -> Floats:
    """[step, place]: the steps that end `gap` before each, with 0 before the first."""
    return sliding_window_view(np.pad(values, (length + gap - 1, 0)), length)[: len(values)]


def recent(series: Series, history: int, guard: int) -> UsualLevel:
    """The mean level of a history, without the steps of an earlier rise or of this one's start."""
    cases = _windows(series.cases, history, guard)
    exposure = _windows(series.exposure, history, guard)

    # Leave out the steps that are well above the median.
    expected = exposure * _mean_level(cases, exposure)[:, None]
    ratios = np.where(exposure > 0, (cases + FACTORS.map_steadying) / (expected + FACTORS.map_steadying), np.inf)
    reported_steps = (exposure > 0).sum(axis=1, keepdims=True)
    median = np.take_along_axis(np.sort(ratios, axis=1), reported_steps // 2, axis=1)
    is_ordinary = ratios <= FACTORS.map_ratio * median
    cases = np.where(is_ordinary, cases, 0)
    exposure = np.where(is_ordinary, exposure, 0)

    level = _mean_level(cases, exposure)
    expected = exposure * level[:, None]
    excess_variance = np.maximum(((cases - expected) ** 2 - expected).sum(axis=1), 0)
    noise = excess_variance / ((expected**2).sum(axis=1) + 1e-300)
    has_too_few_steps = (exposure > 0).sum(axis=1) <= RULE.settling_steps // 2
    level[has_too_few_steps] = np.nan
    return UsualLevel(level, noise, error=1 / (cases.sum(axis=1) + 0.5))


def _mean_level(cases: Floats, exposure: Floats) -> Floats:
    total = exposure.sum(axis=1)
    return (cases.sum(axis=1) + 0.5) / np.where(total > 0, total, np.nan)


def earlier_years(series: Series, step_days: float) -> Floats:
    """[year, step]: each year's highest level around that time, since a season comes a little early or late."""
    stretch = max(round(FACTORS.season_days / step_days), 1)
    cases, exposure = series.sums(stretch)
    levels = np.where(exposure > 0, (cases + 0.5) / (exposure + 1e-300), 0)
    leeway = stretch // 2 * 2
    highest = _windows(levels, leeway + 1).max(axis=1)
    years = []
    for year in range(1, FACTORS.years + 1):
        steps_back = round(year * STEP_DAYS["year"] / step_days) - leeway
        if steps_back < len(levels):
            shifted = np.pad(highest, (steps_back, 0))[: len(levels)]
            shifted[: steps_back + stretch] = 0  # these would rest on less than a whole stretch
            years.append(shifted)
    by_year = np.array(years).reshape(len(years), len(levels))
    return np.where(by_year > 0, by_year, np.nan)


def middle_year(years: Floats) -> Floats:
    """The median of the years, or the lower of two middle ones, since the higher may have been an epidemic."""
    if not len(years):
        return np.full(years.shape[1], np.nan)
    middle = np.maximum((years > 0).sum(axis=0, keepdims=True) - 1, 0) // 2
    return np.take_along_axis(np.sort(years, axis=0), middle, axis=0)[0]
