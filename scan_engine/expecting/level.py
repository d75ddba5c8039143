"""The map's level: how busy a step is, everywhere at once."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.jit import kernel, leaf
from ..settings import RULE

_MOST_ROUNDS = 20
_CONVERGED = 1e-3


@dataclass(frozen=True, eq=False)
class Levels:
    """The map's totals and weekday factors. Arrays are [stream, step], over the areas trusted on that step."""

    cases: Floats
    exposure: Floats  # their usual shares, added up
    size: Floats  # the same over all areas that have a count
    weekday: Floats  # the factor that was forecast for that step's day of the week
    daily: bool

    @staticmethod
    def empty(streams: int, steps: int, daily: bool) -> "Levels":
        cases, exposure, size = np.zeros((3, streams, steps))
        return Levels(cases, exposure, size, np.ones((streams, steps)), daily)

    def record(self, step: int, cases: Floats, exposure: Floats, weight: Floats) -> None:
        """Arrays are [stream, area]."""
        self.cases[:, step] = (weight * cases).sum(axis=1, where=weight > 0)
        self.exposure[:, step] = (weight * exposure).sum(axis=1, where=weight > 0)
        self.size[:, step] = exposure.sum(axis=1, where=(cases >= 0) & (exposure > 0))

    def forecast(self, step: int) -> Floats:
        """A step's level as forecast from those before it, or NaN if there are none. Sets its weekday factor."""
        if self.daily:
            same_weekday = np.arange(step - 7 * (min(step, RULE.level_steps) // 7), step, 7)
            is_plain = ~self._follows_a_gap(same_weekday)
            observed = self.cases[:, same_weekday].sum(axis=1, where=is_plain)
            if_no_pattern = self._typical(step) * self.exposure[:, same_weekday].sum(axis=1, where=is_plain)
            factor = (observed + RULE.surely_seen) / (if_no_pattern + RULE.surely_seen)
            self.weekday[:, step] = np.where(np.isnan(if_no_pattern), 1, factor)
        return self.weekday[:, step] * self.lately(step)

    def _follows_a_gap(self, days: Ints) -> Mask:
        """Such a day may hold the gap's cases too, which says nothing of its weekday, unless the gap is weekly."""
        is_after_a_gap = (self.exposure[:, days - 1] == 0) & (days > 0)
        is_habit = 2 * is_after_a_gap.sum(axis=1, keepdims=True) >= len(days)
        return is_after_a_gap & ~is_habit

    def lately(self, step: int) -> Floats:
        """The level of the steps just before one, drawn towards that of a longer time."""
        steps = slice(max(step - RULE.recent_steps, 0), step)
        prior_cases = RULE.prior_cases
        cases = self.cases[:, steps].sum(axis=1)
        exposure = self.exposure[:, steps].sum(axis=1)
        return (cases + prior_cases) / (exposure + prior_cases / self._typical(step))

    def _typical(self, step: int) -> Floats:
        steps = slice(max(step - RULE.level_steps, 0), step)
        total = self.exposure[:, steps].sum(axis=1)
        return (self.cases[:, steps].sum(axis=1) + 0.5) / np.where(total > 0, total, np.nan)


def cut_down(counts: Floats, expected: Floats, spread: Floats) -> Floats:
    """The counts, with outliers cut down to the limit. `spread` is their relative variance beyond Poisson's."""
    limit = expected + np.maximum(RULE.outlier_sd * np.sqrt(expected * (1 + spread * expected)), 1)
    return np.where(limit < counts, limit, counts)


@leaf
def _blended(cases: float, exposure: float, forecast: float, prior_cases: float) -> float:
    """Cases over exposure, drawn towards a forecast where there is one."""
    if not exposure > 0:
        return forecast
    if forecast != forecast:
        return (cases + 0.5) / exposure
    # A few cases cannot set the level of a sparse map, but many show that the forecast was wrong.
    weight = max(cases - prior_cases, forecast * exposure)
    return (weight * cases / exposure + prior_cases * forecast) / (weight + prior_cases)


@kernel
def fit_level(
    counts: Floats, base: Floats, spread: Floats, trusted: Floats, forecast: Floats, outlier_sd: float, trust: float
) -> Floats:
    """Each stream's level: counts over `base`, with outliers cut down and noisy areas weighed less.

    Arrays are [stream, area]. `trusted` is each area's weight, from 0 to 1.
    """
    levels = np.empty(len(counts))
    for stream in range(len(counts)):
        level = np.inf  # the forecast may be far out, so the first round takes the counts as they are
        for iteration in range(_MOST_ROUNDS):
            cases = 0.0
            exposure = 0.0
            for area in range(counts.shape[1]):
                count = counts[stream, area]
                weight = trusted[stream, area]
                if count >= 0 and base[stream, area] > 0:
                    if iteration:
                        expected = level * base[stream, area]
                        phi = 1 + spread[stream, area] * expected
                        count = min(count, expected + max(outlier_sd * np.sqrt(expected * phi), 1.0))
                        weight /= phi
                    cases += weight * count
                    exposure += weight * base[stream, area]
            before = level
            level = _blended(cases, exposure, forecast[stream], trust)
            if not abs(level - before) > _CONVERGED * level:
                break
        levels[stream] = level
    return levels
