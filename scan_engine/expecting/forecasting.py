"""A filter that runs forward in time, and writes what each step should hold: the `Forecast`."""

import copy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.memo import derived
from ..data.areas import new_token
from ..data.dataset import Dataset, Forecast
from ..data.neighbourhoods import neighbourhoods
from ..settings import Settings, applies, only
from .baselines import SETTLED_STEPS, expected_counts, first_settled_step, guarded_stops, uses_robust_baseline
from .level import Levels, blended
from .noise import NOISE_STEPS, fit_dispersion, known_median
from .rates import Rates
from .shortfall import find_shortfall, surroundings
from .small import filled

FOLLOWED_STEPS = 5
"""The longest window over which an episode or a shortfall is tested."""
_FEWEST_AREAS_FOR_SHARES = 10  # with fewer, an outbreak is much of the map's total and would hide itself
_MOST_WINDOWS = 28  # longer ones take the noise of this one
_RESIDUALS_FOR_NOISE = 60
_PLAINLY_SHORT = 0.72
_PLAIN_EVIDENCE = 12.0
SURELY_REPORTED = 15.0  # cases due on a step
_HABIT_TRUST = 2.0  # cases
_SHORT_FOR = 3  # an area stops being short after this many steps without
_OUTLIER = 4.0  # standard deviations; a level or a rate takes no more of a count than this
_ACCEPTED_TRUST = 5.0  # cases' weight that draws an area's new level towards its region's


@dataclass(frozen=True, eq=False)
class Shortfall:
    """Areas of one stream that have plainly fallen behind the rest of the map."""

    stream: int
    areas: Ints
    since: int
    share: float  # of what was expected


class State(NamedTuple):
    """A pass up to some step. `by_step` are [stream, step, …] arrays that end there."""

    by_step: dict[str, np.ndarray]
    rest: dict[str, Any]


_CARRIED = ("done", "shortfalls", "_rates", "_waiting", "_short_since", "_short_until", "_so_far")


class Forecaster:
    """`data` holds the counts to scan, hidden ones estimated, and the forecast of the steps that are `done`."""

    def __init__(self, data: Dataset, settings: Settings) -> None:
        self.settings, self.done, self._raw = settings, 0, data
        streams, steps, areas = shape = data.counts.shape
        self._estimated = first_settled_step(settings) > 0
        windows = min(max(settings.w_max, FOLLOWED_STEPS), _MOST_WINDOWS, steps)
        self.forecast = Forecast(
            usual=np.full(shape, np.nan, np.float32),
            error=np.zeros(shape, np.float16),
            lift=np.ones((streams, steps, windows)),
            dispersion=np.zeros((streams, steps, windows)),
            bias=np.ones((streams, steps)),
        )
        self._fills = data.small is not None and "baseline" in applies(settings) and steps > 1
        counts = data.counts.copy() if self._fills else data.counts
        self.data = replace(data, counts=counts, forecast=self.forecast, token=new_token())
        own_baseline = "baseline" in applies(settings) and not uses_robust_baseline(settings)
        self.expected = np.full(shape, np.nan, np.float32) if own_baseline else self.forecast.usual
        self.levels = Levels.empty(streams, steps, data.timeline.step == "day")
        self.shortfalls: dict[int, list[Shortfall]] = {}
        self._noise = np.full((streams, steps, windows), np.nan)
        self._sizes = _sizes(data, settings)
        self._weights = _weights(data) if self._sizes is None else np.ones(areas)
        self._shares = areas >= _FEWEST_AREAS_FOR_SHARES
        self._stops = guarded_stops(settings, 0, steps)
        self._rates = Rates(streams, self._weights, settings.history or 1, settings.shrinkage)
        self._waiting: dict[int, tuple[Floats, Floats]] = {}  # the guard band: cases and exposure, by step
        self._short_since, self._short_until = np.full((2, streams, areas), -1)
        self._so_far = np.zeros((2, streams))

    def branch(self, counts: Floats) -> "Forecaster":
        """A copy that goes on with other counts. It borrows the later steps' room, so finish with it first."""
        other = copy.copy(self)
        other._raw = replace(self._raw, counts=counts)
        other.data = replace(self.data, counts=self.data.counts if self._fills else counts, token=new_token())
        other._rates, other._waiting, other.shortfalls = copy.copy(self._rates), dict(self._waiting), {}
        return other

    def _by_step(self) -> dict[str, np.ndarray]:
        arrays = {**vars(self.forecast), **vars(self.levels), "noise": self._noise}
        arrays |= {"expected": self.expected} if self.expected is not self.forecast.usual else {}
        arrays |= {"counts": self.data.counts} if self._fills else {}
        return {name: array for name, array in arrays.items() if isinstance(array, np.ndarray)}

    def state(self) -> State:
        by_step = {name: array[:, : self.done] for name, array in self._by_step().items()}
        return State(by_step, {name: copy.copy(getattr(self, name)) for name in _CARRIED})

    def resume(self, state: State) -> None:
        for name in _CARRIED:
            setattr(self, name, state.rest[name])
        for name, array in self._by_step().items():
            array[:, : self.done] = state.by_step[name]

    def advance(self, in_episode: Mask) -> None:
        """Forecast the next step. `in_episode` is [stream, area]: what is not to be taken as usual."""
        step, forecast = self.done, self.forecast
        for earlier in [earlier for earlier in self._waiting if earlier < self._stops[step]]:
            self._rates.admit(*self._waiting.pop(earlier))
        rate, error = self._rates.estimate()
        size = 1.0 if self._sizes is None else self._sizes[:, step]
        unknown = np.isnan(rate)
        base, error = np.where(unknown, self._weights, rate) * size, np.where(unknown, 1e3, error)
        due, noise = self.levels.forecast(step), known_median(self._noise[:, max(step - NOISE_STEPS, 0) : step])
        spread = error + noise[:, :1]
        counts, capped, level = self._fit_level(base, due, spread, ~in_episode)
        capped = np.where(unknown, counts, capped)
        known = (counts >= 0) & (base > 0)
        silent = ~(counts > 0).any(axis=1) & (base.sum(axis=1, where=known) * due > SURELY_REPORTED)
        usable, fallen = known & ~in_episode & ~silent[:, None], np.zeros(known.shape, bool)
        forecast.lift[:, step], self.shortfalls[step] = 1, [self._silence(stream) for stream in silent.nonzero()[0]]
        if step >= SETTLED_STEPS:
            fallen = self._fallen(capped, base * due[:, None], error, noise, usable)
        steady = usable & ~self._short()  # a lesser fall counts for today's level alone, so that rates can follow it
        levelled = steady & (self._shares | ~unknown)  # a small map's first rates are on no scale at all
        self.levels.cases[:, step] = capped.sum(axis=1, where=levelled)
        self.levels.exposure[:, step] = base.sum(axis=1, where=levelled)
        lasting_level = level
        if fallen.any() and self._shares:
            lasting_level = blended(self.levels.cases[:, step], self.levels.exposure[:, step], due)
            counts, capped, level = self._fit_level(base, due, spread, usable & ~fallen)
        level = np.where(silent, 0, level)
        forecast.usual[:, step] = np.where(unknown, np.nan, base * level[:, None])
        forecast.error[:, step] = np.where(unknown, 0, error)
        if self._fills:
            self.data.counts[:, step] = counts
        if self.expected is not forecast.usual:
            self.expected[:, step] = expected_counts(self.data, self.settings, step, step + 1)[:, 0]
        admitted = steady & (level > 0)[:, None]
        self._waiting[step] = np.where(admitted, capped, 0), np.where(admitted, size * lasting_level[:, None], 0)
        self._fit_noise(steady, noise, capped)
        self.done += 1
        if (lasting := self._short(step) & (step - self._short_since >= (self.settings.history or 1))).any():
            self.accept(self._short(step) & lasting.any(axis=1, keepdims=True), int(self._short_since[lasting].max()))

    def _fit_level(self, base: Floats, due: Floats, spread: Floats, trusted: Mask) -> tuple[Floats, Floats, Floats]:
        """The step's counts, the same with outliers cut down, and the level that they show."""
        small, counts = self._raw.small, self._raw.counts[:, self.done]
        shown, level = counts, due if self._shares else self.levels.weekday[:, self.done]
        for turn in range(4 if small else 3):
            expected = base * level[:, None]
            if small:
                counts = filled(shown, expected, small.parts[:, self.done], small)
            capped = counts
            if turn:  # the forecast may be far out, so the first round takes the counts as they are
                capped = np.minimum(counts, expected + 2 + _OUTLIER * np.sqrt(expected * (1 + spread * expected)))
            if self._shares:
                used = trusted & (capped >= 0) & (base > 0)
                level = blended(capped.sum(axis=1, where=used), base.sum(axis=1, where=used), due)
        return counts, capped, level

    def _fallen(self, capped: Floats, due: Floats, error: Floats, noise: Floats, usable: Mask) -> Mask:
        """The [stream, area] cells below the rest of the map, today or over the last few steps."""
        step, near = self.done, neighbourhoods(self.data.areas, surroundings(len(self.data.areas)))
        lately = slice(max(step + 1 - noise.shape[1], step + 1 - FOLLOWED_STEPS), step)
        counts, usual = self.data.counts[:, lately], self.forecast.usual[:, lately]
        known = (counts >= 0) & (usual > 0)
        earlier_c, earlier_b = np.minimum(counts, 3 * usual + 3).sum(1, where=known), usual.sum(1, where=known)
        habit = self._habit(lately.start)
        due, earlier_b = due * habit, earlier_b * habit
        fallen, chance = np.zeros(usable.shape, bool), np.empty(usable.shape[1])
        views = []
        for c, b, window in ((capped, due, 0), (capped + earlier_c, due + earlier_b, step - lately.start)):
            weight = 1 / (1 + (error + noise[:, window : window + 1]) * b)
            views.append((np.where(usable, c * weight, 0), np.where(usable, b * weight, 0)))
        for stream in range(len(usable)):
            best = 0.0
            for c, b in views:
                evidence, share = find_shortfall(c[stream], b[stream], near.start, near.member, chance)
                if evidence > best:
                    best, gap, fallen[stream], likely = evidence, share, chance > 0.3, chance > 0.5
            if best:
                self._lift(stream, usable[stream] & ~fallen[stream])
                if best > _PLAIN_EVIDENCE and gap < _PLAINLY_SHORT:
                    self._mark_short(stream, likely, capped[stream], due[stream], usable[stream] & ~fallen[stream])
        return fallen

    def _silence(self, stream: int) -> Shortfall:
        """A step with no case at all, where many were due."""
        before = [own for own in self.shortfalls.get(self.done - 1, ()) if own.stream == stream and not own.share]
        return Shortfall(int(stream), np.arange(len(self.data.areas)), before[0].since if before else self.done, 0.0)

    def _habit(self, stop: int) -> Floats:
        """How far below the usual each [stream, area] was already. Shares drift, and only a sudden fall is a gap."""
        steps = np.arange(max(stop - NOISE_STEPS, 0), stop)
        counts, usual = (own[:, steps[0] : stop] for own in (self.data.counts, self.forecast.usual))
        was_short = self._short(self.done - 1)[:, None] & (steps[:, None] >= self._short_since[:, None] - 1)
        known = (counts >= 0) & (usual > 0) & ~was_short
        return np.minimum((counts.sum(1, where=known) + _HABIT_TRUST) / (usual.sum(1, where=known) + _HABIT_TRUST), 1)

    def _ratio(self, stream: int, steps: slice, areas: Mask) -> Floats:
        """Cases over the usual in some areas, on each of some steps."""
        counts, usual = self.data.counts[stream, steps][:, areas], self.forecast.usual[stream, steps][:, areas]
        known = (counts >= 0) & (usual > 0)
        return (counts.sum(axis=1, where=known) + 1) / (usual.sum(axis=1, where=known, dtype=float) + 1)

    def _lift(self, stream: int, punctual: Mask) -> None:
        """The steps just before were short too, if less plainly, which pulled their level down."""
        lags = min(self.forecast.lift.shape[2], self.done + 1)
        ratios = self._ratio(stream, slice(self.done + 1 - lags, self.done), punctual)
        self.forecast.lift[stream, self.done, 1:lags] = np.clip(ratios[::-1], 1, 1.5 if self._shares else 1)

    def _mark_short(self, stream: int, areas: Mask, counts: Floats, due: Floats, punctual: Mask) -> None:
        step = self.done
        share = counts[areas].sum() / due[areas].sum() * due[punctual].sum() / max(counts[punctual].sum(), 1)
        if share >= _PLAINLY_SHORT:
            return
        since, until = self._short_since.copy(), self._short_until.copy()
        since[stream, areas & ~self._short(step - 1)[stream]] = step
        until[stream, areas] = step
        self._short_since, self._short_until = since, until
        first = int(np.quantile(since[stream, areas], 0.25))
        self.shortfalls[step].append(Shortfall(stream, np.flatnonzero(areas), first, max(float(share), 1e-9)))

    def _short(self, lately: int | None = None) -> Mask:
        """Those that are short on this step; or with `lately`, that were on one of the few up to it."""
        if lately is None:
            return self._short_until == self.done
        return (self._short_until >= 0) & (self._short_until > lately - _SHORT_FOR)

    def _fit_noise(self, trusted: Mask, usual_noise: Floats, capped: Floats) -> None:
        step, (_, _, areas), windows = self.done, self.expected.shape, usual_noise.shape[1]
        ends = min(-(-_RESIDUALS_FOR_NOISE // areas), NOISE_STEPS)
        steps = slice(max(step + 2 - ends - windows, 0), step + 1)
        error = self.forecast.error[:, step].astype(float) * self._estimated
        counts, expected = np.array(self.data.counts[:, steps]), self.expected[:, steps].astype(float)
        self._noise[:, step] = fit_dispersion(counts, expected, error, trusted, ends, usual_noise)
        self.forecast.dispersion[:, step] = known_median(self._noise[:, max(step + 1 - NOISE_STEPS, 0) : step + 1])
        self.forecast.bias[:, step] = (self._so_far[0] + 10) / (self._so_far[1] + 10)
        known = trusted & (expected[:, -1] > 0)
        self._so_far = self._so_far + np.array([capped, expected[:, -1]]).sum(axis=2, where=known)

    def leave_out(self, cells: Mask, since: int) -> None:
        """Keep some [stream, area] cells, from a step in the guard band on, out of the rates."""
        for step, (cases, exposure) in self._waiting.items():
            if step >= since:
                self._waiting[step] = cases * ~cells, exposure * ~cells

    def short_areas(self, area: int | None) -> tuple[Mask, int]:
        """The [stream, area] cells that are short now, in the streams where `area` is; and since when."""
        short = self._short(self.done - 1)
        short &= True if area is None else short[:, area : area + 1]
        return short, int(np.median(self._short_since[short])) if short.any() else 0

    def accept(self, cells: Mask, since: int) -> None:
        """Take the level that some [stream, area] cells have had since a step as their usual one."""
        steps = slice(max(since, self.done - 2 * NOISE_STEPS, 0), self.done)
        counts, usual = self.data.counts[:, steps], self.forecast.usual[:, steps].astype(float)
        known = (counts >= 0) & (usual > 0) & cells[:, None]
        c, b = counts.sum(axis=1, where=known), usual.sum(axis=1, where=known)
        overall = (c.sum(axis=1, keepdims=True) + 0.5) / (b.sum(axis=1, keepdims=True) + 0.5)
        self._rates.restart(cells, (c + _ACCEPTED_TRUST) / (b + _ACCEPTED_TRUST / overall), c + _ACCEPTED_TRUST)
        self.leave_out(cells, 0)
        self._short_until = np.where(cells, -1, self._short_until)


def _sizes(data: Dataset, settings: Settings) -> Floats | None:
    """What each cell's cases should be in proportion to, where the data say."""
    if settings.score == "bernoulli" and "score" in applies(settings) and data.controls is not None:
        return data.counts + data.controls
    return data.expected if settings.baseline == "given" else data.denominator


def _weights(data: Dataset) -> Floats:
    """Each area's share before any case is seen. Cases turn up where nobody lives, too."""
    people = np.zeros(len(data.areas)) if data.population is None else data.population.at(0)
    weights = people + (0.05 * people.mean() or 1.0)
    return weights / weights.sum()


def with_forecast(data: Dataset, settings: Settings) -> Dataset:
    """The data with a forecast that knows of no episodes. `settings` must be fitted."""

    def work_out() -> Dataset:
        forecaster, nothing = Forecaster(data, settings), np.zeros(data.counts[:, 0].shape, bool)
        for _ in range(data.timeline.length):
            forecaster.advance(nothing)
        return forecaster.data

    return data if data.forecast else derived.get((data.token, "forecast", only(settings, applies(settings))), work_out)
