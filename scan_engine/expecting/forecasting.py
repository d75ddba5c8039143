"""What is usual: a filter that runs forward in time, and writes each step's expected counts, noise and screen.

It depends on the data and the baseline's settings alone, so every search, user and page shares one.
"""

import copy
import threading
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.work import Work
from ..data.areas import new_token
from ..data.dataset import Dataset, Forecast
from ..data.traits import Traits
from ..settings import RULE, Settings, applies
from . import reporting
from .any_place.recount import Recount
from .baselines import expected_counts, first_settled_step, guarded_stops, uses_robust_baseline
from .catch_up import Gaps, Silences
from .delay import Delays
from .evidence import Evidence
from .history import History
from .level import Levels, capped_counts, fit_level
from .new_normal import acceptances, beside, raised_around, steady_from_the_start
from .noise import Noise
from .reporting import Shortfall
from .rhythm import Rhythms
from .screen import Screen, SharedCases, Zones, nearest
from .season import Seasons
from .shares import Shares, cell_sizes, first_shares
from .shortfall import short_areas
from .small import filled
from .spells import Spells
from .stratum_shares import StratumShares
from .windows import Sums, Windows

_ROUNDS_WITH_HIDDEN_COUNTS = 3
_MOST_SHARED = 12  # caches in `Forecaster.shared`; with any more, all are dropped
_SNAPSHOT_STEPS = 32  # a small map's state is saved this often, so that experiments can start from there
MOST_CELLS_FOR_SNAPSHOTS = 2000


class State(NamedTuple):
    """A pass up to some step. `by_step` are [stream, step, …] arrays that end there."""

    by_step: dict[str, np.ndarray]
    rest: dict[str, Any]


class _Factors(NamedTuple):
    """The factors of one step's expected counts, apart from the map's level. Each is [stream, area], or a plain 1."""

    share: Floats
    size: Floats | float
    season: Floats | float
    rhythm: Floats | float
    error: Floats  # the relative variance of their product
    has_history: Mask  # whether the share rests on any cases

    @property
    def steady(self) -> Floats:
        """The expected counts at a level of 1, without the area's rhythm."""
        return self.share * self.size * self.season


# The attributes that hold a forecaster's state from one step to the next.
_CARRIED = (
    "done", "zones", "shortfalls", "restarts", "_history", "_noise", "_screen", "_short", "_raised", "_cases_so_far",
    "_bias_sums", "_rhythms", "_seasons", "_silences",
)  # fmt: skip


class Forecaster:
    """`data` holds the counts to scan, hidden ones estimated, and the forecast of the steps that are `done`.

    Nothing that is written for a step changes later. It runs only as far as it is asked to.
    """

    def __init__(self, data: Dataset, settings: Settings) -> None:
        streams, steps, areas = data.counts.shape
        resolution = 0 if data.timeline.days == 1 else 1  # the rule has one value for days and one for longer steps
        self.settings = settings
        self.period = RULE.period[resolution]
        self.screen_windows = np.array(RULE.screen_windows[resolution])
        self.lengths = np.union1d(1, self.screen_windows)  # of the windows that noise is measured in
        self.near = nearest(data.areas)
        self.first_evaluated = first_settled_step(settings)
        self.named_normal = acceptances(data, settings)
        by_onset = None
        if data.reports and settings.delays:  # the filter then runs on counts by date of report, which never change
            by_onset = data
            data = data.by_report_date()
        self._raw = data
        self._fills_hidden_counts = data.small is not None and "baseline" in applies(settings) and steps > 1
        self._is_robust = "baseline" not in applies(settings) or uses_robust_baseline(settings)
        self._has_level = areas >= RULE.fewest_areas
        self._sizes = cell_sizes(data, settings)
        self._stops = guarded_stops(settings, 0, steps)
        self._lock = threading.Lock()
        self._keeps_snapshots = streams * areas <= MOST_CELLS_FOR_SNAPSHOTS
        self._snapshots: list[dict[str, Any]] = []
        self._shared: dict[Hashable, dict[int, Any]] = {}

        self._allocate_steps(data, by_onset)
        self._trunk_token = self.data.token
        self._branch_step = 0
        self._start_estimates(data)

    def _allocate_steps(self, data: Dataset, by_onset: Dataset | None) -> None:
        """Make the arrays that are written step by step."""
        shape = data.counts.shape
        streams, steps, areas = shape
        self.forecast = Forecast.empty(shape, int(self.screen_windows[-1]))
        if self._fills_hidden_counts:
            counts = data.counts.copy()
        else:
            counts = np.ascontiguousarray(data.counts)
        if self._is_robust:
            self.expected = self.forecast.usual
            self.shares = np.full(shape, np.nan, np.float32)
        else:
            self.expected = np.full(shape, np.nan, np.float32)
            self.shares = np.empty((streams, 0, areas), np.float32)
        self.totals = np.zeros((streams, steps))  # of `expected`
        self.levels = Levels.empty(streams, steps, data.timeline.step == "day")
        self.delays = Delays.of(by_onset, self.forecast, self.shares, self.period) if by_onset else None
        self.data = replace(data, counts=counts, forecast=self.forecast, delays=self.delays, token=new_token())
        if traits := (by_onset or data).traits:
            stratum_shares = StratumShares(
                traits,
                counts,
                self.forecast.accepted,
                self.near,
                self.lengths,
                history=self.settings.history or 1,
                waits_for_reports=bool(by_onset),
                token=self.data.token,
            )
            self.data = replace(self.data, mixes=stratum_shares)

    def _start_estimates(self, data: Dataset) -> None:
        """Set up the state that is carried from step to step."""
        settings = self.settings
        streams, _, areas = data.counts.shape
        self.done = 0
        self.zones: list[Zones] = []
        self.shortfalls: list[list[Shortfall]] = []
        self.restarts: list[tuple[int, Ints]] = [(0, np.zeros((streams, areas), np.int64))]
        weights = first_shares(data) if self._sizes is None else np.ones(areas)
        shares = Shares(streams, weights, settings.history or 1, settings.shrinkage, self._has_level)
        self._history = History(shares, (streams, areas))
        self._noise = Noise(streams, self.lengths, self.period)
        self._screen = Screen(self.screen_windows)
        self._short = Spells.none((streams, areas), int(self.lengths[1]))
        self._raised = Spells.none((streams, areas), self.period)
        self._cases_so_far = np.zeros(areas)
        self._bias_sums = np.zeros((2, streams))
        self._rhythms: Rhythms | None = None
        self._silences: Silences | None = None
        self._seasons: Seasons | None = None
        if not self._is_robust:
            return
        if settings.rhythms and data.timeline.step == "day":
            self._rhythms = Rhythms()
        # Where falls are looked for, a zero is a finding and no missing report.
        if settings.rhythms and settings.direction == "high":
            self._silences = Silences((streams, areas), self.period)
        if settings.seasons and Seasons.can_have(data.timeline):
            self._seasons = Seasons(data.timeline)

    @property
    def nbytes(self) -> int:
        """A rough figure, for the memory budget."""
        size = sum(array.nbytes for array in self._by_step().values()) + 2000 * self.data.timeline.length
        if self._keeps_snapshots:
            size += 30 * self.data.counts.size
        return size

    def windows(self, step: int) -> Windows:
        """The windows that end on a step which is done."""
        since = next(since for restarted, since in reversed(self.restarts) if restarted <= step)
        is_estimated = self.first_evaluated > 0 or self._is_robust
        cells = self.data.counts, self.expected, self.shares
        return Windows(*cells, self.forecast, self._stops, since, step, is_estimated, self.delays)

    def known(self, first: int, step: int) -> tuple[Floats, Floats]:
        """The counts and those expected from one step to another, [stream, step, area], as they stood on the last."""
        if self.delays:
            return self.delays.known(first, step), self.delays.expected(first, step)
        return self.data.counts[:, first : step + 1], self.expected[:, first : step + 1]

    def run_to(self, step: int, work: Work) -> None:
        while self.done <= step:
            work.report("Working out what is usual", self.done, step + 1)
            with self._lock:
                if self.done <= step:
                    self._advance(self.done)
                    self.done += 1
                    if self._keeps_snapshots and not self.is_branch and self.done % _SNAPSHOT_STEPS == 0:
                        self._snapshots.append(self._carried())

    def branch(self, counts: Floats, traits: Traits | None = None) -> "Forecaster":
        """A copy that goes on with other counts. It writes into this one's arrays, so finish with it first."""
        other = copy.copy(self)
        vars(other).update(self._carried())
        other._raw = replace(self._raw, counts=counts)
        if self._fills_hidden_counts:  # it writes the counts to scan as it goes
            counts = self.data.counts
        other.data = replace(self.data, counts=counts, token=new_token())
        stratum_shares = self.data.stratum_shares
        if traits and isinstance(stratum_shares, StratumShares):
            branched = stratum_shares.branch(traits, counts, self.done)
            other.data = replace(other.data, traits=traits, mixes=branched)
        other._branch_step = self.done
        other._shared = {}
        return other

    @property
    def is_branch(self) -> bool:
        return self._branch_step > 0

    def shared(self, key: Hashable) -> dict[int, Any]:
        """A cache, by step, for what many settings would each work out from this forecast alone."""
        if key not in self._shared and len(self._shared) >= _MOST_SHARED:
            self._shared = {}
        return self._shared.setdefault(key, {})

    def cache_key(self, step: int) -> str:
        """The key for what is worked out from a step. Before its first step, a branch has its trunk's key."""
        if step < self._branch_step:
            return self._trunk_token
        return self.data.token

    def state(self) -> State:
        with self._lock:
            return State(self._written_before(self.done), self._carried())

    def latest_snapshot(self, step: int) -> int:
        """The step from which `fork` would go on."""
        return max((carried["done"] for carried in self._snapshots if carried["done"] <= step), default=0)

    def fork(self, step: int) -> "Forecaster":
        """A forecaster with its own arrays, resumed from the latest snapshot at or before a step."""
        other = Forecaster(self._raw, self.settings)
        other._keeps_snapshots = False
        if earlier := [carried for carried in self._snapshots if carried["done"] <= step]:
            carried = {name: copy.copy(value) for name, value in earlier[-1].items()}
            other.resume(State(self._written_before(carried["done"]), carried))
        return other

    def resume(self, state: State) -> None:
        """Go on from the state of a forecaster with the same counts so far. Does nothing once this one has started."""
        with self._lock:
            if not self.done:
                for name, array in self._by_step().items():
                    if state.by_step[name].any():  # left unwritten, an array of zeros takes no memory
                        array[:, : state.by_step[name].shape[1]] = state.by_step[name]
                vars(self).update({name: state.rest[name] for name in _CARRIED})

    def _carried(self) -> dict[str, Any]:
        return {name: copy.copy(getattr(self, name)) for name in _CARRIED}

    def _by_step(self) -> dict[str, np.ndarray]:
        """The arrays that are written step by step, by name."""
        arrays = {**vars(self.forecast), **vars(self.levels), "totals": self.totals}
        if self._is_robust:
            arrays["shares"] = self.shares
        else:
            arrays["expected"] = self.expected
        if self._fills_hidden_counts:
            arrays["counts"] = self.data.counts
        if self.delays:
            arrays["chances"] = self.delays.chances
            arrays["onset levels"] = self.delays.levels
        return {name: array for name, array in arrays.items() if isinstance(array, np.ndarray)}

    def _written_before(self, stop: int) -> dict[str, np.ndarray]:
        return {name: array[:, :stop] for name, array in self._by_step().items()}

    def _advance(self, step: int) -> None:
        """Work out one step."""
        # Bring the history up to the guard band.
        self._accept_new_normals(step)
        self._history.admit_before(self._stops[step], self.forecast.dispersion[:, :, 0])

        # Write the expected counts.
        regular = self._expect(step)
        self._await_first_reports(step)
        self._mark_uninhabited(step)
        if self.delays and step == self.delays.last_fresh_start(step):
            self._history.shares.start_afresh(*self.delays.history(step, self._stops[step]))

        # Measure the noise, and run the screen.
        windows = self.windows(step)
        sums = windows.sums(self.lengths)
        self.forecast.dispersion[:, step] = self._noise.measure(sums, self._history.robust_weights * regular)
        screened = Sums(*(values[:, -len(self._screen.windows) :] for values in sums))
        dispersion = windows.dispersion(self._screen.windows)
        self.zones.append(self._screen.search(self.near, screened, dispersion, self._shared_cases(windows)))

        # Keep what looks like an outbreak out of the history.
        if step >= RULE.settling_steps // 2:  # or an area that began with a zero would be doubted ever after
            self._history.doubt(step, self.lengths, sums, self.forecast.dispersion[:, step, self.lengths - 1])
        self._raised = self._raised.marked(self._history.robust_weights < 1, step)

    def _shared_cases(self, windows: Windows) -> SharedCases | None:
        longest = int(self.screen_windows[-1])
        recount = Recount.of(self.data, windows.step, longest)
        if not recount:
            return None
        observed, _ = windows.series(longest)
        return SharedCases(recount, recount.in_cells(observed))

    def _factors(self, step: int) -> _Factors:
        """The factors as the history gives them, before the step's counts are seen."""
        share, error, has_history = self._history.shares.estimate()
        factors = _Factors(share, size=1.0, season=1.0, rhythm=1.0, error=error, has_history=has_history)
        if self._sizes is not None:
            factors = factors._replace(size=self._sizes[:, step])
        if self._rhythms:
            factors = factors._replace(rhythm=self._rhythms.factor())
        if self._seasons:
            factors = factors._replace(season=self._seasons.factor(), error=error + self._seasons.error)
        return factors

    def _expect(self, step: int) -> Mask:
        """Write the step's expected counts: share × size × season × rhythm × level.

        Returns the cells whose reports are regular: neither missing, short, skipped nor catching up.
        """
        factors = self._factors(step)
        spread = factors.error + self._noise.dispersion[:, :1]
        level, reported, gaps = self._level_where_reported(step, factors, spread)
        counts = np.ascontiguousarray(self.data.counts[:, step])
        map_level = level[:, None]
        if self._seasons:
            without_season = factors.share * factors.size * factors.rhythm * map_level
            self._seasons.confirm(counts, without_season, spread)
            factors = factors._replace(season=self._seasons.factor())

        at_unit_level = factors.steady * factors.rhythm
        without_rhythm = factors.steady * map_level
        if_on_time = at_unit_level * map_level
        usual = gaps.expected(counts, if_on_time, without_rhythm)
        self._write_forecast(step, factors, level, usual, if_on_time)

        # Learn from the step: first the map's level and the baseline's bias, and then each area's own factors.
        robust_weights = self._history.robust_weights
        regular = reported & ~gaps.irregular
        capped = np.where(factors.has_history, capped_counts(counts, usual, spread, RULE.outlier_sd), counts)
        has_scale = self._has_level | factors.has_history  # a small map's first shares are on no scale at all
        self.levels.record(step, capped, at_unit_level, robust_weights * (regular & has_scale))
        self._measure_bias(step, capped, regular)

        admitted = reported & (map_level > 0) & ~gaps.skipped
        covered = gaps.covered(counts, if_on_time, without_rhythm)
        self._history.wait(step, counts, covered, covered / factors.share, admitted)
        if self._rhythms:
            self._rhythms.record(counts, without_rhythm)
        if self._seasons:
            exposure = covered / (factors.share * factors.season)
            self._seasons.record(counts, exposure, admitted, self._noise.dispersion[:, -1:])
        if self.delays:
            prior_level = self.levels.lately(step + 1) if self._has_level else level
            self.delays.advance(step, spread, robust_weights * reported * self._has_level, prior_level)
        return regular

    def _write_forecast(self, step: int, factors: _Factors, level: Floats, usual: Floats, if_on_time: Floats) -> None:
        """`usual` allows for skipped and late reports, and `if_on_time` does not."""
        forecast = self.forecast
        forecast.usual[:, step] = np.where(factors.has_history, usual, np.nan)
        forecast.error[:, step] = np.where(factors.has_history, factors.error, 0)
        forecast.level[:, step] = level
        catch_up = 0 if usual is if_on_time else np.nan_to_num(usual - if_on_time)
        _write_sparsely(forecast.rhythm, step, np.log(factors.rhythm))
        _write_sparsely(forecast.season, step, np.log(factors.season))
        _write_sparsely(forecast.catch_up, step, catch_up)
        if self._is_robust:
            self.shares[:, step] = np.where(factors.has_history, factors.share, np.nan)
        else:
            self.expected[:, step] = expected_counts(self.data, self.settings, step, step + 1)[:, 0]
        self.totals[:, step] = np.fmax(self.expected[:, step], 0).sum(axis=1)

    def _level_where_reported(self, step: int, factors: _Factors, spread: Floats) -> tuple[Floats, Mask, Gaps]:
        """The level of the areas that report as usual; the cells that are not short; and the skipped reports."""
        robust_weights = self._history.robust_weights
        prior_level = self.levels.forecast(step)
        steady = factors.steady
        base = steady * factors.rhythm
        level = self._fit_level(step, base, spread, robust_weights, prior_level)

        # A stream with no case at all, where many were expected, has stopped.
        counts = np.ascontiguousarray(self.data.counts[:, step])
        known = (counts >= 0) & (base > 0)
        expected_total = base.sum(axis=1, where=known) * prior_level
        silent = ~(counts > 0).any(axis=1) & (expected_total > RULE.surely_seen)
        level = np.where(silent, 0, level)
        reported = known & ~silent[:, None]
        shortfalls_before = self.shortfalls[-1] if step else []
        self.shortfalls.append(reporting.silences(silent, base.shape[1], step, shortfalls_before))

        # Part of the map may have fallen behind, and single areas may have skipped a report.
        self.forecast.lift[:, step] = 1
        is_settled = step >= RULE.settling_steps
        if is_settled:
            capped = capped_counts(counts, base * level[:, None], spread, RULE.outlier_sd)
            today = Evidence(capped, base * prior_level[:, None])
            short = self._find_shortfalls(step, today, base, factors.error, reported)
        else:
            short = np.zeros(base.shape, bool)
        if self._silences:
            judged = reported & is_settled
            gaps = self._silences.advance(counts, steady * level[:, None], factors.rhythm, spread, short, judged)
        else:
            gaps = Gaps.none(base.shape)

        # Those areas would pull the level down, so fit it again without them.
        left_out = short | gaps.irregular
        if left_out.any():
            level = self._fit_level(step, base, spread, robust_weights * (reported & ~left_out), prior_level)
            level = np.where(silent, 0, level)
        return level, reported & ~short, gaps

    def _find_shortfalls(self, step: int, today: Evidence, base: Floats, error: Floats, reported: Mask) -> Mask:
        """Record and return the [stream, area] cells that have fallen behind the rest of the map."""
        robust_weights = self._history.robust_weights
        fall = reporting.evidence_of_a_fall(
            self.data, self.forecast, step, today, error, robust_weights * reported, self._short, self._restarted_on
        )
        short = short_areas(self.near, fall)
        if not short.any():
            return short
        self._short = self._short.marked(short, step)
        punctual = reported & ~short
        self.shortfalls[step] += reporting.described(short, punctual, self._short, today.c, base)
        before = slice(step + 1 - self.period, step)
        lift = reporting.lift(self.data.counts[:, before], self.forecast.usual[:, before], robust_weights * punctual)
        streams = short.any(axis=1)
        self.forecast.lift[streams, step, 1 : self.period] = lift[streams]
        return short

    @property
    def _restarted_on(self) -> Ints:
        """For each [stream, area], the step that its windows may not reach back past."""
        _, steps = self.restarts[-1]
        return steps

    def _fit_level(
        self, step: int, base: Floats, spread: Floats, robust_weights: Floats, prior_level: Floats
    ) -> Floats:
        """Hidden counts and the level each depend on the other, so they are estimated in turn."""
        shown = self._raw.counts[:, step]
        small = self._raw.small
        level = prior_level if self._has_level else self.levels.weekday[:, step]
        rounds = _ROUNDS_WITH_HIDDEN_COUNTS if small else 1
        for _ in range(rounds):
            if small:
                counts = filled(shown, base * level[:, None], small.parts[:, step], small)
            else:
                counts = shown.copy()
            if self._has_level:
                level = fit_level(counts, base, spread, robust_weights, prior_level, RULE.outlier_sd, RULE.prior_cases)
        if self._fills_hidden_counts:
            self.data.counts[:, step] = counts
        return level

    def _await_first_reports(self, step: int) -> None:
        """An area that opens the feed with zeros and then a batch reports late. Its windows start after that."""
        if not self._rhythms or not 0 < step < RULE.settling_steps:
            return
        counts = self.data.counts[:, step]
        had_cases = (self.data.counts[:, :step] > 0).any(axis=1)
        # As many cases a day as the busiest of the others at most. More than that is an outbreak.
        busiest = np.max(counts, axis=1, keepdims=True, where=had_cases & (counts > 0), initial=0)
        is_plausible = counts <= (step + 1) * busiest
        is_batch = counts > self.expected[:, step] + RULE.surely_seen
        is_first_report = ~had_cases & is_batch & is_plausible
        if is_first_report.any():
            self.restarts.append((step, np.where(is_first_report, step + 1, self._restarted_on)))

    def _mark_uninhabited(self, step: int) -> None:
        """An area with no people takes part from its first case. With no population given, its cases must tell."""
        self._cases_so_far = self._cases_so_far + np.fmax(self.data.counts[:, step], 0).sum(axis=0)
        caseless = self._cases_so_far == 0
        if self.data.population is not None:
            caseless &= self.data.population.at(step) == 0
        elif caseless.any():
            caseless &= np.median(self._cases_so_far) >= RULE.surely_seen
        self.forecast.uninhabited[0, step] = caseless

    def _measure_bias(self, step: int, capped: Floats, reported: Mask) -> None:
        """Write the ratio of all earlier cases to those expected, and then add this step's to the sums."""
        cases, expected = self._bias_sums + RULE.surely_seen
        self.forecast.bias[:, step] = cases / expected
        known = reported & (self.expected[:, step] > 0)
        self._bias_sums = self._bias_sums + np.array([capped, self.expected[:, step]]).sum(axis=2, where=known)

    def _accept_new_normals(self, step: int) -> None:
        """Restart the history where a person has accepted a new normal, or a rise or shortfall has lasted too long."""
        if step <= RULE.settling_steps or not self._is_robust:
            return
        history = max(self.settings.history or 0, RULE.settling_steps)
        raised = self._history.robust_weights < 1
        short = self._short.running(step - 1)
        accepted = raised & (step - self._raised.first >= RULE.lasting_histories * history)
        if step == RULE.settling_steps + 1 and self.data.population is None:
            accepted |= steady_from_the_start(self.data.counts[:, :step], self.expected[:, step - 1])

        named = np.zeros(accepted.shape, bool)
        for acceptance in self.named_normal.get(step, ()):
            named |= acceptance.cells(accepted.shape)
        vouched = self._vouched_for(step, named, raised)
        accepted |= vouched

        # A stream's short areas are accepted together, once any of them is named or has been short for long enough.
        has_lasted = step - self._short.first >= history
        in_stream = (short & (named | has_lasted)).any(axis=1, keepdims=True)
        accepted |= short & in_stream

        _write_sparsely(self.forecast.accepted, step, accepted)
        if accepted.any():
            lately = slice(max(step - RULE.recent_steps, 0), step)
            self._history.restart(accepted, self.data.counts[:, lately], self.forecast.usual[:, lately], vouched)
            self._short = self._short.without(accepted)
            self._raised = self._raised.without(accepted)
            self.restarts.append((step, np.where(accepted, step, self._restarted_on)))

    def _vouched_for(self, step: int, named: Mask, raised: Mask) -> Mask:
        """The whole of each rise that a person has accepted by naming some of its [stream, area] cells."""
        if not named.any():
            return np.zeros(named.shape, bool)
        vouched = raised_around(named, raised | self.zones[-1].flagged(named.shape), self.near)
        # On its first morning, part of a rise shows only faintly, and would come back as news if it were left out.
        observed = np.nan_to_num(self.data.counts[:, step - 1].astype(float))
        usual = np.nan_to_num(self.forecast.usual[:, step - 1].astype(float))
        is_faintly_raised = Evidence(observed, usual).score() > RULE.slight_evidence
        return vouched | (is_faintly_raised & beside(vouched, self.near))


def _write_sparsely(array: np.ndarray, step: int, values: Any) -> None:
    """Left unwritten, an array of zeros takes no memory. A branch may have written there before."""
    if np.count_nonzero(values) or np.count_nonzero(array[:, step]):
        array[:, step] = values
