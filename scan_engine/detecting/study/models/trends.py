"""Spatial variation in temporal trends: where the rate grows faster, or more slowly."""

import numpy as np

from ....base.arrays import Floats
from ....base.errors import InputError
from ....base.jit import hot_leaf, kernel
from ....base.memo import cached_property
from ....data.dataset import Dataset
from ....data.timeline import NUMBERED
from ....scores import nulls
from ....scores.formulas import NO_BOUND
from ....search.many_sums import ReplicateSums, Sweep, Zone, walker
from ....settings import Settings
from ...result import Contrast
from .base import Measure, Selection, figure, higher_or_lower
from .counts import baseline, scaled
from .many_sums import ManySumModel
from .slopes import STEEPEST, best_slope, fitted_slope

# The terms have one row, for the whole period. They are the cases and their sum of times, and then the expected counts
# under the map's own trend, with their sums of times and of squared times. The totals add the map's slope.
_CASES, _CASE_TIME, _EXPECTED, _EXPECTED_TIME, _EXPECTED_TIME_SQUARED, _SLOPE = range(6)
_DAYS_FOR_YEARLY_TREND = 730  # over a shorter period, a trend is reported for each step


@hot_leaf
def _bound(
    cases: float, case_time: float, expected: float, expected_time: float, expected_time_squared: float
) -> float:
    """A bound on one side's score: the chi-squared of a linear tilt that gives the cases' mean time.

    The bound holds only while the tilt is nowhere negative. Otherwise the result is huge, and rules nothing out.
    """
    mean = expected_time / (expected + 1e-300)
    variance = expected_time_squared / (expected + 1e-300) - mean * mean
    excess = case_time - cases * mean
    is_mild = abs(excess) * (1 + abs(mean)) <= cases * variance
    return excess * excess / (cases * variance + 1e-300) if is_mild else NO_BOUND


@hot_leaf
def _screen(zone: Zone, needed: Floats, gaps: Floats) -> bool:
    any_might = False
    sums = zone.drawn[0]
    whole = zone.totals
    for sample in range(len(gaps)):
        here = sums[0, sample], sums[1, sample], sums[2, sample], sums[3, sample], sums[4, sample]
        rest = (
            whole[_CASES, sample] - here[_CASES],
            whole[_CASE_TIME, sample] - here[_CASE_TIME],
            whole[_EXPECTED, sample] - here[_EXPECTED],
            whole[_EXPECTED_TIME, sample] - here[_EXPECTED_TIME],
            whole[_EXPECTED_TIME_SQUARED, sample] - here[_EXPECTED_TIME_SQUARED],
        )
        is_wanted = zone.sign * (here[_CASE_TIME] * here[_EXPECTED] - here[_CASES] * here[_EXPECTED_TIME]) > 0
        gaps[sample] = _bound(*here) + _bound(*rest) - needed[sample] if is_wanted else -1.0
        any_might |= gaps[sample] >= 0
    return any_might


@hot_leaf
def _score(zone: Zone, sample: int) -> tuple[float, float]:
    sums = zone.drawn[0]
    slope = zone.totals[_SLOPE, sample]
    expected = zone.room[: len(zone.facts)]
    cases = sums[_CASES, sample]
    case_time = sums[_CASE_TIME, sample]
    others = zone.totals[_CASES, sample] - cases
    others_time = zone.totals[_CASE_TIME, sample] - case_time
    if not cases:
        return 0.0, cases
    expected_mean_time = sums[_EXPECTED_TIME, sample] / sums[_EXPECTED, sample]
    if zone.sign * (case_time / cases - expected_mean_time) <= 1e-9:
        return 0.0, cases
    for block in range(len(expected)):
        expected[block] = zone.fixed[block, 0]
    score = cases * best_slope(expected, case_time / cases, slope)[1]
    for block in range(len(expected)):
        expected[block] = max(zone.facts[block] - expected[block], 0.0)
    if others:
        score += others * best_slope(expected, others_time / others, slope)[1]
    return score, cases


_walk = walker(_score, _screen)


class Trends(ManySumModel):
    """Compares the log-linear trend in time inside a zone with the trend outside it."""

    allows = ("known_risks",)
    why_only_circles = "Each candidate needs a trend fitted to it, so no one order of the areas holds the best subset."

    @staticmethod
    @kernel
    def sweep(job: Sweep) -> None:
        _walk(job)

    def __init__(self, data: Dataset, settings: Settings, last: int) -> None:
        super().__init__(data, settings, last)
        counts = data.counts[:, self.period.steps.steps]
        weights = baseline(self)
        known = (counts >= 0) & (weights > 0)
        self.observed = np.where(known, counts, 0)
        flat = scaled(np.where(known, weights, 0), self.observed)
        self.sizes = flat.sum(axis=(0, 1))
        self._cases = self.period.in_blocks(self.observed)  # [stream, block, area]
        self._baseline = self.period.in_blocks(flat)  # the same shape, before any trend
        self._time = np.linspace(-1, 1, self.period.blocks)
        slopes = np.array(list(map(fitted_slope, self._cases.sum(axis=2), self._facts)))
        if self.period.is_seasonal or not (abs(slopes) < STEEPEST).all():
            raise InputError("Trends need cases in at least two blocks of dates, and a ⟦study⟧ that is not seasonal.")
        trend = np.exp(slopes[:, None] * self._time[self.period.block_of])
        self.expected = scaled(flat * trend[..., None], self.observed)

    @cached_property
    def _fixed(self) -> Floats:
        return np.ascontiguousarray(self._baseline.swapaxes(1, 2)[..., None])

    @property
    def _facts(self) -> Floats:
        return self._baseline.sum(axis=2)

    def _with_slopes(self, cases: Floats) -> ReplicateSums:
        """`cases` are [stream, block, area, sample]. Each replicate has its own slope for the map."""
        by_sample = np.ascontiguousarray(cases.sum(axis=2).swapaxes(1, 2))
        slopes = np.empty(by_sample.shape[:2])
        for stream, map_baseline in enumerate(self._facts):
            slopes[stream] = [fitted_slope(map_cases, map_baseline) for map_cases in by_sample[stream]]
        tilts = np.exp(slopes[:, None] * self._time[:, None])
        time = self._time[:, None]
        moments = [self._baseline.swapaxes(1, 2) @ (tilts * time**power) for power in range(3)]
        terms = np.stack([cases.sum(axis=1), np.einsum("sbal,b->sal", cases, self._time), *moments], axis=2)
        totals = np.concatenate([terms.sum(axis=1), slopes[:, None]], axis=1)
        return ReplicateSums(np.ascontiguousarray(terms[:, :, None]), self._fixed, totals, self._facts)

    @property
    def actual(self) -> ReplicateSums:
        return self._with_slopes(self._cases[..., None])

    def draw(self, rng: np.random.Generator, samples: int) -> ReplicateSums:
        drawn = [nulls.poisson(rng, expected.sum(), expected.ravel(), samples) for expected in self._baseline]
        return self._with_slopes(np.reshape(drawn, (*self._baseline.shape, samples)))

    @property
    def _unit(self) -> tuple[str, float]:
        """The unit of time in which a trend is reported, and how many of them lie between the times -1 and 1."""
        timeline = self.data.timeline
        steps = (self.period.blocks - 1) * self.settings.block
        if timeline.step == NUMBERED or self.period.steps.length * timeline.days < _DAYS_FOR_YEARLY_TREND:
            return timeline.noun, steps
        return "year", steps * timeline.days / 365.25

    def _percent(self, stream: int, areas: np.ndarray | slice) -> float:
        """The trend in some areas, as a percentage change for each unit of time. NaN if none can be fitted."""
        cases = self._cases[stream][:, areas].sum(axis=1)
        expected = self._baseline[stream][:, areas].sum(axis=1)
        slope = fitted_slope(cases, expected)
        if not abs(slope) < STEEPEST:
            return np.nan
        _, units = self._unit
        return 100 * float(np.expm1(2 * slope / units))

    def contrast(self, cluster: Selection, sign: int) -> Contrast:
        stream = int(cluster.streams.argmax())
        is_inside = np.isin(np.arange(len(self.sizes)), cluster.areas)
        here = self._percent(stream, is_inside)
        elsewhere = self._percent(stream, ~is_inside)
        unit, _ = self._unit

        def described(value: float, beside: float) -> str:
            if not np.isfinite(value):
                return "cases at just one end of the period"
            change = "rise" if value > 0 else "fall"
            return f"a {change} of {figure(abs(value), abs(beside))}% a {unit}"

        phrase = f"{described(here, elsewhere)}, against {described(elsewhere, here)} in the rest"
        return Contrast(f"% change a {unit}", f"a {higher_or_lower(sign)} trend", phrase, here, elsewhere)

    def measure(self, subject: Selection) -> Measure:
        stream = int(subject.streams.argmax())
        values = np.array([self._percent(stream, slice(area, area + 1)) for area in range(len(self.sizes))])
        counts = self.observed[stream].sum(axis=0)[:, None]
        unit, _ = self._unit
        return Measure(f"% change a {unit}", values, self._percent(stream, slice(None)), counts)
