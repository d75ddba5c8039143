"""Spatial variation in temporal trends: where the rate grows faster, or more slowly."""

import numpy as np

from ....base.arrays import Floats
from ....base.errors import InputError
from ....base.jit import hot_leaf, kernel
from ....base.memo import cached_property
from ....data.dataset import Dataset
from ....data.timeline import NUMBERED
from ....scores import sampling
from ....search.many_sums import ReplicateSums, Sweep, Zone, walker
from ....settings import Settings
from ...result import Contrast
from .base import Measure, Selection, figure
from .counts import baseline, scaled
from .many_sums import ManySumModel
from .slopes import STEEPEST, best_slope, fitted_slope

# The terms have one row, for the whole period. The last three are the expected counts under the map's own trend.
# The totals have the same, and then the map's slope.
_CASES, _CASE_TIME, _DUE, _DUE_TIME, _DUE_TIME_SQUARED, _SLOPE = range(6)


@hot_leaf
def _bound(cases: float, case_time: float, due: float, due_time: float, due_time_squared: float) -> float:
    """The chi-squared of a straight-line tilt with the cases' mean time, which serves while it is nowhere negative."""
    mean = due_time / (due + 1e-300)
    variance = due_time_squared / (due + 1e-300) - mean * mean
    x = case_time - cases * mean
    is_mild = abs(x) * (1 + abs(mean)) <= cases * variance
    return x * x / (cases * variance + 1e-300) if is_mild else 1e30


@hot_leaf
def _screen(zone: Zone, needed: Floats, gaps: Floats) -> bool:
    found = False
    own = zone.drawn[0]
    whole = zone.totals
    for lane in range(len(gaps)):
        here = own[0, lane], own[1, lane], own[2, lane], own[3, lane], own[4, lane]
        rest = (
            whole[0, lane] - here[0], whole[1, lane] - here[1], whole[2, lane] - here[2],
            whole[3, lane] - here[3], whole[4, lane] - here[4],
        )  # fmt: skip
        is_wanted = zone.sign * (here[_CASE_TIME] * here[_DUE] - here[_CASES] * here[_DUE_TIME]) > 0
        gaps[lane] = _bound(*here) + _bound(*rest) - needed[lane] if is_wanted else -1.0
        found |= gaps[lane] >= 0
    return found


@hot_leaf
def _score(zone: Zone, lane: int) -> tuple[float, float]:
    own = zone.drawn[0]
    slope = zone.totals[_SLOPE, lane]
    due = zone.room[: len(zone.facts)]
    cases = own[_CASES, lane]
    case_time = own[_CASE_TIME, lane]
    others = zone.totals[_CASES, lane] - cases
    others_time = zone.totals[_CASE_TIME, lane] - case_time
    if not cases or zone.sign * (case_time / cases - own[_DUE_TIME, lane] / own[_DUE, lane]) <= 1e-9:
        return 0.0, cases
    for block in range(len(due)):
        due[block] = zone.fixed[block, 0]
    score = cases * best_slope(due, case_time / cases, slope)[1]
    for block in range(len(due)):
        due[block] = max(zone.facts[block] - due[block], 0.0)
    return score + (others * best_slope(due, others_time / others, slope)[1] if others else 0.0), cases


_walk = walker(_screen, _score)


class Trends(ManySumModel):
    allows = ("known_risks",)
    has_one_window = True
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
        self._cases, self._due = (self.period.in_blocks(own) for own in (self.observed, flat))  # [stream, block, area]
        self._time = np.linspace(-1, 1, self.period.blocks)
        slopes = np.array(list(map(fitted_slope, self._cases.sum(axis=2), self._facts)))
        if self.period.is_seasonal or not (abs(slopes) < STEEPEST).all():
            raise InputError("Trends need cases in at least two blocks of dates, and a ⟦study⟧ that is not seasonal.")
        self.expected = scaled(
            flat * np.exp(slopes[:, None] * self._time[self.period.block_of])[..., None], self.observed
        )

    @cached_property
    def _fixed(self) -> Floats:
        return np.ascontiguousarray(self._due.swapaxes(1, 2)[..., None])

    @property
    def _facts(self) -> Floats:
        return self._due.sum(axis=2)

    def _with_slopes(self, cases: Floats) -> ReplicateSums:
        """`cases` are [stream, block, area, lane]. Each replicate has its own slope for the map."""
        by_lane = np.ascontiguousarray(cases.sum(axis=2).swapaxes(1, 2))
        slopes = np.array(
            [[fitted_slope(own, due) for own in lanes] for lanes, due in zip(by_lane, self._facts, strict=True)]
        )
        tilts = np.exp(slopes[:, None] * self._time[:, None])
        time = self._time[:, None]
        due = [self._due.swapaxes(1, 2) @ (tilts * time**power) for power in range(3)]
        terms = np.stack([cases.sum(axis=1), np.einsum("sbal,b->sal", cases, self._time), *due], axis=2)
        totals = np.concatenate([terms.sum(axis=1), slopes[:, None]], axis=1)
        return ReplicateSums(np.ascontiguousarray(terms[:, :, None]), self._fixed, totals, self._facts)

    @property
    def actual(self) -> ReplicateSums:
        return self._with_slopes(self._cases[..., None])

    def draw(self, rng: np.random.Generator, lanes: int) -> ReplicateSums:
        dealt = [sampling.multinomial(rng, round(due.sum()), due.ravel(), lanes) for due in self._due]
        return self._with_slopes(np.reshape(dealt, (*self._due.shape, lanes)))

    @property
    def _unit(self) -> tuple[str, float]:
        """What a trend is told by, and how many of them the period's time of -1 to 1 spans."""
        timeline = self.data.timeline
        steps = (self.period.blocks - 1) * self.settings.block
        is_short = timeline.step == NUMBERED or self.period.steps.length * timeline.days < 730
        return (timeline.noun, steps) if is_short else ("year", steps * timeline.days / 365.25)

    def _percent(self, stream: int, areas: np.ndarray | slice) -> float:
        slope = fitted_slope(*(own[stream][:, areas].sum(axis=1) for own in (self._cases, self._due)))
        return 100 * float(np.expm1(2 * slope / self._unit[1])) if abs(slope) < STEEPEST else np.nan

    def contrast(self, cluster: Selection, sign: int) -> Contrast:
        stream = int(cluster.streams.argmax())
        is_inside = np.isin(np.arange(len(self.sizes)), cluster.areas)
        here = self._percent(stream, is_inside)
        elsewhere = self._percent(stream, ~is_inside)

        def told(value: float, beside: float) -> str:
            if not np.isfinite(value):
                return "cases at just one end of the period"
            return f"a {'rise' if value > 0 else 'fall'} of {figure(abs(value), abs(beside))}% a {self._unit[0]}"

        phrase = f"{told(here, elsewhere)}, against {told(elsewhere, here)} in the rest"
        heading = f"a {'higher' if sign > 0 else 'lower'} trend"
        return Contrast(f"% change a {self._unit[0]}", heading, phrase, here, elsewhere)

    def measure(self, subject: Selection) -> Measure:
        stream = int(subject.streams.argmax())
        values = np.array([self._percent(stream, slice(area, area + 1)) for area in range(len(self.sizes))])
        counts = self.observed[stream].sum(axis=0)[:, None]
        return Measure(f"% change a {self._unit[0]}", values, self._percent(stream, slice(None)), counts)
