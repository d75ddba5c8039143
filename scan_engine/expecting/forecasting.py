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
_MOST_SHARED = 12
_SNAPSHOT_STEPS = 32
MOST_CELLS_FOR_SNAPSHOTS = 2000


class State(NamedTuple):
    """A pass up to some step. `by_step` are [stream, step, …] arrays that end there."""

    by_step: dict[str, np.ndarray]
    rest: dict[str, Any]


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
        by_onset = data if data.reports and settings.delays else None
        data = data.by_report_date() if by_onset else data
        self._raw = data
        self._fills = data.small is not None and "baseline" in applies(settings) and steps > 1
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
        counts = data.counts.copy() if self._fills else np.ascontiguousarray(data.counts)
        self.expected = self.forecast.usual if self._is_robust else np.full(shape, np.nan, np.float32)
        self.totals = np.zeros((streams, steps))  # of `expected`
        self.levels = Levels.empty(streams, steps, data.timeline.step == "day")
        self.shares = np.full(shape if self._is_robust else (streams, 0, areas), np.nan, np.float32)
        self.delays = Delays.of(by_onset, self.forecast, self.shares, self.period) if by_onset else None
        self.data = replace(data, counts=counts, forecast=self.forecast, delays=self.delays, token=new_token())
        if traits := (by_onset or data).traits:
            watched = counts, self.forecast.accepted, self.near, self.lengths, self.settings.history or 1
            self.data = replace(
                self.data, stratum_shares=StratumShares(traits, *watched, bool(by_onset), self.data.token)
            )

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
        has_rhythms = self._is_robust and settings.rhythms
        self._rhythms = Rhythms() if has_rhythms and data.timeline.step == "day" else None
        # Where falls are looked for, a zero is a finding and no missing report.
        self._silences = (
            Silences((streams, areas), self.period) if has_rhythms and settings.direction == "high" else None
        )
        has_seasons = self._is_robust and settings.seasons and Seasons.can_have(data.timeline)
        self._seasons = Seasons(data.timeline) if has_seasons else None

    @property
    def nbytes(self) -> int:
        snapshots = 30 * self.data.counts.size if self._keeps_snapshots else 0
        return sum(array.nbytes for array in self._by_step().values()) + 2000 * self.data.timeline.length + snapshots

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
        other.data = replace(self.data, counts=self.data.counts if self._fills else counts, token=new_token())
        if traits and isinstance(stratum_shares := self.data.stratum_shares, StratumShares):
            other.data = replace(
                other.data, traits=traits, stratum_shares=stratum_shares.branch(traits, other.data.counts, self.done)
            )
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
        return self.data.token if step >= self._branch_step else self._trunk_token

    def state(self) -> State:
        with self._lock:
            return State({name: array[:, : self.done] for name, array in self._by_step().items()}, self._carried())

    def latest_snapshot(self, step: int) -> int:
        """The step from which `fork` would go on."""
        return max((carried["done"] for carried in self._snapshots if carried["done"] <= step), default=0)

    def fork(self, step: int) -> "Forecaster":
        """A forecaster with its own arrays, resumed from the latest snapshot at or before a step."""
        other = Forecaster(self._raw, self.settings)
        other._keeps_snapshots = False
        if earlier := [carried for carried in self._snapshots if carried["done"] <= step]:
            carried = {name: copy.copy(value) for name, value in earlier[-1].items()}
            other.resume(State({name: array[:, : carried["done"]] for name, array in self._by_step().items()}, carried))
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
        arrays = {**vars(self.forecast), **vars(self.levels), "totals": self.totals}
        arrays |= {"shares": self.shares} if self._is_robust else {"expected": self.expected}
        arrays |= {"counts": self.data.counts} if self._fills else {}
        arrays |= {"chances": self.delays.chances, "onset levels": self.delays.levels} if self.delays else {}
        return {name: array for name, array in arrays.items() if isinstance(array, np.ndarray)}

    def _advance(self, step: int) -> None:
        self._accept_new_normals(step)
        self._history.admit_before(self._stops[step], self.forecast.dispersion[:, :, 0])
        reported = self._expect(step)
        self._await_first_reports(step)
        self._mark_uninhabited(step)
        if self.delays and step == self.delays.last_fresh_start(step):
            self._history.shares.start_afresh(*self.delays.history(step, self._stops[step]))
        windows = self.windows(step)
        sums = windows.sums(self.lengths)
        self.forecast.dispersion[:, step] = self._noise.measure(sums, self._history.robust_weights * reported)
        screened = Sums(*(values[:, -len(self._screen.windows) :] for values in sums))
        dispersion = windows.dispersion(self._screen.windows)
        self.zones.append(self._screen.search(self.near, screened, dispersion, self._shared_cases(windows)))
        if step >= RULE.settling_steps // 2:  # or an area that began with a zero would be doubted ever after
            self._history.doubt(step, self.lengths, sums, self.forecast.dispersion[:, step, self.lengths - 1])
        self._raised = self._raised.marked(self._history.robust_weights < 1, step)

    def _shared_cases(self, windows: Windows) -> SharedCases | None:
        longest = int(self.screen_windows[-1])
        recount = Recount.of(self.data, windows.step, longest)
        return SharedCases(recount, recount.in_cells(windows.series(longest)[0])) if recount else None

    def _expect(self, step: int) -> Mask:
        """Write the step's expected counts: share × size × season × rhythm × level. Returns the regular cells."""
        share, error, has_history = self._history.shares.estimate()
        size = 1.0 if self._sizes is None else self._sizes[:, step]
        rhythm = self._rhythms.factor() if self._rhythms else 1.0
        season = self._seasons.factor() if self._seasons else 1.0
        error = error + (self._seasons.error if self._seasons else 0)
        spread = error + self._noise.dispersion[:, :1]
        level, reported, gaps = self._level_where_reported(step, share * size * season, rhythm, error, spread)
        counts = np.ascontiguousarray(self.data.counts[:, step])
        map_level = level[:, None]
        if self._seasons:
            self._seasons.confirm(counts, share * size * rhythm * map_level, spread)
            season = self._seasons.factor()
        base = share * size * season * rhythm
        steady = share * size * season * map_level
        plain = base * map_level
        usual = gaps.expected(counts, plain, steady)

        self.forecast.usual[:, step] = np.where(has_history, usual, np.nan)
        self.forecast.error[:, step] = np.where(has_history, error, 0)
        self.forecast.level[:, step] = level
        _write_sparsely(self.forecast.rhythm, step, np.log(rhythm))
        _write_sparsely(self.forecast.season, step, np.log(season))
        _write_sparsely(self.forecast.catch_up, step, 0 if usual is plain else np.nan_to_num(usual - plain))
        if self._is_robust:
            self.shares[:, step] = np.where(has_history, share, np.nan)
        else:
            self.expected[:, step] = expected_counts(self.data, self.settings, step, step + 1)[:, 0]
        self.totals[:, step] = np.fmax(self.expected[:, step], 0).sum(axis=1)

        regular = reported & ~gaps.irregular
        admitted = reported & (map_level > 0) & ~gaps.skipped
        capped = np.where(has_history, capped_counts(counts, usual, spread, RULE.outlier_sd), counts)
        # A small map's first shares are on no scale at all.
        self.levels.record(
            step, capped, base, self._history.robust_weights * (regular & (self._has_level | has_history))
        )
        self._measure_bias(step, capped, regular)
        covered = gaps.covered(counts, plain, steady)
        self._history.wait(step, counts, covered, covered / share, admitted)
        if self._rhythms:
            self._rhythms.record(counts, steady)
        if self._seasons:
            self._seasons.record(counts, covered / (share * season), admitted, self._noise.dispersion[:, -1:])
        if self.delays:
            prior_level = self.levels.lately(step + 1) if self._has_level else level
            self.delays.advance(step, spread, self._history.robust_weights * reported * self._has_level, prior_level)
        return regular

    def _level_where_reported(
        self, step: int, steady: Floats, rhythm: Floats | float, error: Floats, spread: Floats
    ) -> tuple[Floats, Mask, Gaps]:
        """The level of the areas that report as usual; the cells that are not short; and the skipped reports."""
        robust_weights = self._history.robust_weights
        prior_level = self.levels.forecast(step)
        base = steady * rhythm
        level = self._fit_level(step, base, spread, robust_weights, prior_level)
        counts = np.ascontiguousarray(self.data.counts[:, step])
        known = (counts >= 0) & (base > 0)
        silent = ~(counts > 0).any(axis=1) & (base.sum(axis=1, where=known) * prior_level > RULE.surely_seen)
        level = np.where(silent, 0, level)
        reported = known & ~silent[:, None]
        self.shortfalls.append(reporting.silences(silent, base.shape[1], step, self.shortfalls[-1] if step else []))
        self.forecast.lift[:, step] = 1
        short = np.zeros(base.shape, bool)
        if is_settled := step >= RULE.settling_steps:
            capped = capped_counts(counts, base * level[:, None], spread, RULE.outlier_sd)
            today = Evidence(capped, base * prior_level[:, None])
            short = self._find_shortfalls(step, today, base, error, reported)
        gaps = Gaps.none(base.shape)
        if self._silences:
            gaps = self._silences.advance(counts, steady * level[:, None], rhythm, spread, short, reported & is_settled)
        if (left_out := short | gaps.irregular).any():
            level = self._fit_level(step, base, spread, robust_weights * (reported & ~left_out), prior_level)
            level = np.where(silent, 0, level)
        return level, reported & ~short, gaps

    def _find_shortfalls(self, step: int, today: Evidence, base: Floats, error: Floats, reported: Mask) -> Mask:
        robust_weights = self._history.robust_weights
        fall = reporting.evidence_of_a_fall(
            self.data, self.forecast, step, today, error, robust_weights * reported, self._short, self.restarts[-1][1]
        )
        if (short := short_areas(self.near, fall)).any():
            self._short = self._short.marked(short, step)
            punctual = reported & ~short
            self.shortfalls[step] += reporting.described(short, punctual, self._short, today.c, base)
            before = slice(step + 1 - self.period, step)
            streams = short.any(axis=1)
            lift = reporting.lift(
                self.data.counts[:, before], self.forecast.usual[:, before], robust_weights * punctual
            )
            self.forecast.lift[streams, step, 1 : self.period] = lift[streams]
        return short

    def _fit_level(
        self, step: int, base: Floats, spread: Floats, robust_weights: Floats, prior_level: Floats
    ) -> Floats:
        """Hidden counts and the level each depend on the other, so they are estimated in turn."""
        shown = self._raw.counts[:, step]
        small = self._raw.small
        level = prior_level if self._has_level else self.levels.weekday[:, step]
        for _ in range(_ROUNDS_WITH_HIDDEN_COUNTS if small else 1):
            counts = filled(shown, base * level[:, None], small.parts[:, step], small) if small else shown.copy()
            if self._has_level:
                level = fit_level(counts, base, spread, robust_weights, prior_level, RULE.outlier_sd, RULE.prior_cases)
        if self._fills:
            self.data.counts[:, step] = counts
        return level

    def _await_first_reports(self, step: int) -> None:
        """An area that opens the feed with zeros and then a batch reports late. Its windows start after that."""
        if not self._rhythms or not 0 < step < RULE.settling_steps:
            return
        counts = self.data.counts[:, step]
        had_cases = (self.data.counts[:, :step] > 0).any(axis=1)
        # As many cases a day as the busiest of the others at most. More than that is an outbreak.
        most = (step + 1) * np.max(counts, axis=1, keepdims=True, where=had_cases & (counts > 0), initial=0)
        if (is_first := ~had_cases & (counts > self.expected[:, step] + RULE.surely_seen) & (counts <= most)).any():
            self.restarts.append((step, np.where(is_first, step + 1, self.restarts[-1][1])))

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
        cells = raised & (step - self._raised.first >= RULE.lasting_histories * history)
        if step == RULE.settling_steps + 1 and self.data.population is None:
            cells |= steady_from_the_start(self.data.counts[:, :step], self.expected[:, step - 1])
        named = np.zeros(cells.shape, bool)
        for acceptance in self.named_normal.get(step, ()):
            named |= acceptance.cells(cells.shape)
        vouched = np.zeros(cells.shape, bool)
        if named.any():
            # On its first morning, part of a rise shows only faintly, and would come back as news if it were left out.
            latest = Evidence(
                *(np.nan_to_num(own[:, step - 1].astype(float)) for own in (self.data.counts, self.forecast.usual))
            )
            is_faint = latest.score() > RULE.slight_evidence
            vouched = raised_around(named, raised | self.zones[-1].flagged(cells.shape), self.near)
            vouched |= is_faint & beside(vouched, self.near)
            cells |= vouched
        cells |= short & (short & (named | (step - self._short.first >= history))).any(axis=1, keepdims=True)
        _write_sparsely(self.forecast.accepted, step, cells)
        if cells.any():
            lately = slice(max(step - RULE.recent_steps, 0), step)
            self._history.restart(cells, self.data.counts[:, lately], self.forecast.usual[:, lately], vouched)
            self._short = self._short.without(cells)
            self._raised = self._raised.without(cells)
            self.restarts.append((step, np.where(cells, step, self.restarts[-1][1])))


def _write_sparsely(array: np.ndarray, step: int, values: Any) -> None:
    """Left unwritten, an array of zeros takes no memory. A branch may have written there before."""
    if np.count_nonzero(values) or np.count_nonzero(array[:, step]):
        array[:, step] = values
