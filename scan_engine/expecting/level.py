"""The map's level: how busy a step is, everywhere at once."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats
from ..base.jit import kernel, leaf
from ..settings import RULE

_MOST_ROUNDS = 20
_CONVERGED = 1e-3


@dataclass(frozen=True, eq=False)
class Levels:
    """The map's totals and weekday factors. Arrays are [stream, step], over the areas in no outbreak on that step."""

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
        _record(self.cases, self.exposure, self.size, step, cases, exposure, weight)

    def forecast(self, step: int) -> Floats:
        """A step's level as forecast from those before it, or NaN if there are none. Sets its weekday factor."""
        if self.daily:
            _set_weekday(self.cases, self.exposure, self.weekday, step, RULE.level_steps, float(RULE.surely_seen))
        return self.weekday[:, step] * self.lately(step)

    def lately(self, step: int) -> Floats:
        """The level of the steps just before one, drawn towards that of a longer time."""
        return _lately(self.cases, self.exposure, step, RULE.recent_steps, RULE.level_steps, float(RULE.prior_cases))


@kernel
def _record(
    cases: Floats, exposure: Floats, size: Floats, step: int, area_cases: Floats, area_exposure: Floats, weight: Floats
) -> None:
    for stream in range(len(weight)):
        total_cases = total_exposure = total_size = 0.0
        for area in range(weight.shape[1]):
            if weight[stream, area] > 0:
                total_cases += weight[stream, area] * area_cases[stream, area]
                total_exposure += weight[stream, area] * area_exposure[stream, area]
            if area_cases[stream, area] >= 0 and area_exposure[stream, area] > 0:
                total_size += area_exposure[stream, area]
        cases[stream, step] = total_cases
        exposure[stream, step] = total_exposure
        size[stream, step] = total_size


@leaf
def _total_before(values: Floats, step: int, steps: int) -> float:
    total = 0.0
    for earlier in range(max(step - steps, 0), step):
        total += values[earlier]
    return total


@leaf
def _typical_level(cases: Floats, exposure: Floats, step: int, steps: int) -> float:
    total = _total_before(exposure, step, steps)
    if total > 0:
        return (_total_before(cases, step, steps) + 0.5) / total
    return np.nan


@kernel
def _lately(cases: Floats, exposure: Floats, step: int, recent: int, longer: int, prior_cases: float) -> Floats:
    levels = np.empty(len(cases))
    for stream in range(len(cases)):
        prior_exposure = prior_cases / _typical_level(cases[stream], exposure[stream], step, longer)
        recent_cases = _total_before(cases[stream], step, recent)
        recent_exposure = _total_before(exposure[stream], step, recent)
        levels[stream] = (recent_cases + prior_cases) / (recent_exposure + prior_exposure)
    return levels


@kernel
def _set_weekday(cases: Floats, exposure: Floats, weekday: Floats, step: int, steps: int, prior_cases: float) -> None:
    """Write a step's weekday factor, from the same weekday in the last `steps`.

    A day after a gap may hold the gap's cases too, so it is left out, unless there is such a gap in most weeks.
    """
    weeks = min(step, steps) // 7
    for stream in range(len(cases)):
        gaps = 0
        for day in range(step - 7 * weeks, step, 7):
            gaps += day > 0 and exposure[stream, day - 1] == 0
        is_habit = 2 * gaps >= weeks
        observed = total_exposure = 0.0
        for day in range(step - 7 * weeks, step, 7):
            if is_habit or day == 0 or exposure[stream, day - 1] != 0:
                observed += cases[stream, day]
                total_exposure += exposure[stream, day]
        if_no_pattern = _typical_level(cases[stream], exposure[stream], step, steps) * total_exposure
        factor = (observed + prior_cases) / (if_no_pattern + prior_cases)
        weekday[stream, step] = 1.0 if np.isnan(if_no_pattern) else factor


@leaf
def winsorize(count: float, expected: float, spread: float, outlier_sd: float) -> float:
    """A count, winsorized if it is an outlier. `spread` is its relative variance beyond Poisson's."""
    reach = outlier_sd * np.sqrt(expected * (1 + spread * expected))
    limit = expected + (1.0 if reach < 1 else reach)
    return limit if limit < count else count


@kernel
def capped_counts(counts: Floats, expected: Floats, spread: Floats, outlier_sd: float) -> Floats:
    """`winsorize` for [stream, area] cells."""
    capped = np.empty(counts.shape)
    for stream in range(counts.shape[0]):
        for area in range(counts.shape[1]):
            cell = stream, area
            capped[cell] = winsorize(counts[cell], expected[cell], spread[cell], outlier_sd)
    return capped


@leaf
def _blended(cases: float, exposure: float, forecast: float, prior_cases: float) -> float:
    """Cases over exposure, drawn towards a forecast where there is one."""
    if not exposure > 0:
        return forecast
    if np.isnan(forecast):
        return (cases + 0.5) / exposure
    # A few cases cannot set the level of a sparse map, but many show that the forecast was wrong.
    weight = max(cases - prior_cases, forecast * exposure)
    return (weight * cases / exposure + prior_cases * forecast) / (weight + prior_cases)


@kernel
def fit_level(
    counts: Floats,
    base: Floats,
    spread: Floats,
    robust_weights: Floats,
    forecast: Floats,
    outlier_sd: float,
    prior_cases: float,
) -> Floats:
    """Each stream's level: counts over `base`, with outliers winsorized and less weight for noisy areas.

    Arrays are [stream, area]. `robust_weights` is each area's weight, from 0 to 1.
    """
    levels = np.empty(len(counts))
    for stream in range(len(counts)):
        level = np.inf  # the forecast may be far out, so the first round takes the counts as they are
        for iteration in range(_MOST_ROUNDS):
            cases = 0.0
            exposure = 0.0
            for area in range(counts.shape[1]):
                count = counts[stream, area]
                weight = robust_weights[stream, area]
                if count >= 0 and base[stream, area] > 0:
                    if iteration:
                        expected = level * base[stream, area]
                        phi = 1 + spread[stream, area] * expected
                        count = min(count, expected + max(outlier_sd * np.sqrt(expected * phi), 1.0))
                        weight /= phi
                    cases += weight * count
                    exposure += weight * base[stream, area]
            before = level
            level = _blended(cases, exposure, forecast[stream], prior_cases)
            if not abs(level - before) > _CONVERGED * level:
                break
        levels[stream] = level
    return levels
