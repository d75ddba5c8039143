"""The uniform-time model: a place's cases should be spread evenly over the period, whatever happens elsewhere."""

import numpy as np

from ....base.arrays import Floats
from ....base.errors import InputError
from ....base.jit import hot_leaf, kernel
from ....base.memo import cached_property
from ....base.poisson import divergence
from ....data.dataset import Dataset
from ....scores import sampling
from ....scores.nulls import need_whole_cases
from ....search.many_sums import ReplicateSums, Sweep, Zone, fixed_inside, inside, walker
from ....settings import Settings
from .counts import scaled
from .many_sums import ManySumModel, type_for

_EXPECTED, _ALL_CASES = range(2)
_HALF, _THREE, _FOUR, _SIX = map(np.float32, (0.5, 3, 4, 6))  # plain numbers would force double precision


@hot_leaf
def _time_odds(zone: Zone) -> float:
    """The window's length over that of the rest of the period; 0 where either is nothing."""
    expected = fixed_inside(zone, _EXPECTED)
    all_cases = zone.fixed[0, _ALL_CASES]
    has_both_sides = 0 < expected < all_cases * (1 - 1e-9)
    return expected / (all_cases - expected) if has_both_sides else 0.0


@hot_leaf
def _screen(zone: Zone, needed: Floats, gaps: Floats) -> bool:
    any_might = False
    odds = np.float32(_time_odds(zone))
    all_cases = np.float32(zone.fixed[0, _ALL_CASES])
    at_stop = zone.drawn[zone.stop, 0]
    at_first = zone.drawn[zone.first, 0]
    if not odds:
        gaps[:] = -1
    elif zone.sign > 0:
        for sample in range(len(gaps)):
            cases = at_stop[sample] - at_first[sample]
            baseline = max(all_cases - cases, _HALF) * odds
            excess = max(cases - baseline, _HALF - _HALF)  # a zero in single precision
            # The score is at most `quick_bound`. Its two halves are kept apart, to avoid a division.
            numerator = excess * excess * (_THREE * baseline + excess)
            gaps[sample] = numerator - needed[sample] * baseline * (_SIX * baseline + _FOUR * excess)
            any_might |= gaps[sample] >= 0
    else:
        for sample in range(len(gaps)):
            cases = at_stop[sample] - at_first[sample]
            baseline = max(all_cases - cases, _HALF) * odds
            # For a fall, the score is at most shortfall² / (baseline + cases).
            shortfall = baseline - cases
            gaps[sample] = shortfall * abs(shortfall) - needed[sample] * (baseline + cases)
            any_might |= gaps[sample] >= 0
    return any_might


@hot_leaf
def _score(zone: Zone, sample: int) -> tuple[float, float]:
    """The window's cases against those that the place's rate at other times would give."""
    cases = float(inside(zone, 0, sample))
    baseline = max(zone.fixed[0, _ALL_CASES] - cases, 0.5) * _time_odds(zone)
    excess = zone.sign * (cases - fixed_inside(zone, _EXPECTED))
    is_wanted = excess > 1e-9 and zone.sign * (cases - zone.risk * baseline) >= 0
    score = divergence(cases, baseline) if baseline and is_wanted else 0.0
    return score, cases


_walk = walker(_score, _screen)


class UniformTime(ManySumModel):
    """Compares a zone's rate in a window with its own rate at other times."""

    allows = ("min_risk", "max_risk", "whole_map", "with_whole_map")
    iterates_by_area = True
    why_only_circles = "Its score has a rule of its own for a place with no case at other times, which is not convex."

    @staticmethod
    @kernel
    def sweep(job: Sweep) -> None:
        _walk(job)

    def __init__(self, data: Dataset, settings: Settings, last: int) -> None:
        super().__init__(data, settings, last)
        if self.period.blocks < 2:
            raise InputError("The uniform-time model compares dates, so it needs at least two blocks of them.")
        steps = self.period.steps.steps
        counts = data.counts[:, steps]
        need_whole_cases(counts, "uniform-time")
        self.observed = np.nan_to_num(counts)
        days = np.diff(data.timeline.edges).astype(float)[steps, None]
        self.expected = scaled(days * (counts >= 0), self.observed, axis=1)
        self.sizes = self.observed.sum(axis=(0, 1))
        self.dtype = type_for(2 * self.sizes.sum())

    def _by_block(self, cells: Floats) -> Floats:
        return self.period.in_blocks(cells).swapaxes(1, 2)

    @cached_property
    def _fixed(self) -> Floats:
        expected = self._running(self._by_block(self.expected))
        return np.stack(np.broadcast_arrays(expected, self.observed.sum(axis=1)[:, :, None]), axis=-1)

    @property
    def _facts(self) -> Floats:
        return np.zeros((len(self.observed), 0))

    @property
    def actual(self) -> ReplicateSums:
        return self._sums(self._by_block(self.observed)[..., None, None])

    def draw(self, rng: np.random.Generator, samples: int) -> ReplicateSums:
        """Each area keeps its total."""
        expected = self._by_block(self.expected)
        totals = self.observed.sum(axis=1).astype(np.int64)
        drawn = sampling.within_rows(rng, totals.ravel(), expected.reshape(totals.size, -1), samples)
        return self._sums(drawn.reshape(*expected.shape, 1, samples))
