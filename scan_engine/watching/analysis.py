"""One date under one set of settings, in stages that can be cancelled: a first look, the verdict, and p-values."""

import functools
import threading
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Mask
from ..base.errors import InputError, messages
from ..base.memo import Memo
from ..base.work import Work
from ..data.dataset import Dataset
from ..data.timeline import Window
from ..detecting.bayes.posterior import Posterior
from ..detecting.defaults import fitted
from ..detecting.methods import detector_for
from ..detecting.result import Cluster, Episode, Result, amended
from ..detecting.scanning import last_complete_step, pareto_front, with_p_values
from ..expecting.baselines import is_from_history, uses_robust_baseline
from ..expecting.cells import Cells, Span
from ..settings import METHODS, Settings, applies, is_study, only
from .belief import posterior_of
from .episodes import Region
from .judging import judged
from .listing import listed
from .remarks import CUT_OFF_REPLICATES, remarks
from .studying import Study
from .watcher import Verdict, Watcher

_AFTER_THE_PASS = {"replicates", "seed", "clusters", "lag"}
_FOR_THE_FORECAST = {"score", "baseline", "history", "guard", "shrinkage", "new_normal"}
_SERIES_STEPS = 56
_SERIES_CELLS = 10_000_000
_NEARBY = (2 / 3, 0.8, 1, 1.25, 1.5)
_SWEEP = (1 / 8, 1 / 4, 3 / 8, 1 / 2, 2 / 3, 0.8, 1, 1.25, 1.5, 2)
_STARTING = threading.Lock()
_passes = Memo(600, keeps_any=True)  # the largest passes take minutes to make again


class History(NamedTuple):
    """Every step's verdict, for a timeline."""

    scores: Floats  # the top score
    thresholds: Floats  # the lowest of the streams'
    cases: Floats  # in the top cluster
    alarms: Mask
    episodes: list[Episode]  # each as it last stood


@dataclass
class _Look:
    """The date as one pass sees it."""

    watcher: Watcher
    cells: Cells
    result: Result
    posterior: Posterior | None = None


def scan(data: Dataset, settings: Settings | None = None, date: Any = None, *, alarm: bool = False) -> Result:
    """Find the clusters on one date, the last by default.

    With `alarm`, also give the verdict: whether any is in alarm, the episodes, and the health of the feed.
    """
    work = Work()
    analysis = Analysis.of(data.fingerprinted(), settings or Settings(**data.settings), date)
    if alarm:
        return analysis.complete(work)
    return analysis.without_verdict(work)


def watcher_for(data: Dataset, settings: Settings) -> Watcher:
    """The pass for these fitted settings, as far as it has run."""
    if settings.study:
        raise InputError(
            "A ⟦study⟧ judges one period, and is not followed from day to day. Use `scan`, or leave its settings out."
        )
    own = _for_the_pass(data, settings)
    with _STARTING:
        return _passes.get((data.token, own), lambda: Watcher(data, own))


def _for_the_pass(data: Dataset, settings: Settings) -> Settings:
    return fitted(only(settings, (applies(settings) | _FOR_THE_FORECAST) - _AFTER_THE_PASS), data)


class Analysis:
    def __init__(self, data: Dataset, settings: Settings, date: Any) -> None:
        self.data, self.settings = data, fitted(settings, data)
        self.step = min(data.timeline.index(date), last_complete_step(data, self.settings))
        self._detector = detector_for(data, self.settings)
        self._own_pass: Watcher | None = None
        self._first: _Look | None = None
        self._final: _Look | None = None
        self._simulated: Result | None = None
        self._judging = threading.Lock()

    @staticmethod
    def of(data: Dataset, settings: Settings, date: Any, memo: Memo | None = None) -> "Analysis":
        """A `Study` stands in where the settings ask for one. It lacks only the history and the score curve."""

        def make() -> Any:
            return Study(data, fitted(settings, data), date) if is_study(settings) else Analysis(data, settings, date)

        return memo.get(("analysis", data.token, settings, data.timeline.index(date)), make) if memo else make()

    @property
    def nbytes(self) -> int:
        return 64 * self.settings.w_max * self.data.counts[:, 0].size + 400 * len(self.data.areas) + 20_000

    @property
    def _watcher(self) -> Watcher:
        """Made when it is needed, since on a national map its room alone takes longer than a first look."""
        self._own_pass = self._own_pass or watcher_for(self.data, self.settings)
        return self._own_pass

    def _seen_by(self, watcher: Watcher, verdict: Verdict, work: Work) -> _Look:
        seen, detector, step = watcher.data, self._detector, self.step
        cells = detector.cells(seen, range(step, step + 1))
        clusters = tuple(listed(seen, detector, cells, step, verdict, work))
        result = Result(
            self.data,
            self.settings,
            seen.timeline.dates[step],
            clusters,
            remarks(seen, detector, cells, step, clusters),
            pareto=pareto_front(seen, detector, cells),
            believe=functools.partial(posterior_of, watcher, self.settings, step, Work()),
        )
        return _Look(watcher, cells, result)

    def _latest_key(self) -> Any:
        return self.data.token, "latest pass", only(self.settings, _FOR_THE_FORECAST)

    def look(self, work: Work) -> None:
        """Find clusters at once. Until the pass has reached this date, an earlier pass lends its expected counts."""
        own = self._own_pass or _passes.peek((self.data.token, _for_the_pass(self.data, self.settings)))
        if (len(own.verdicts) if own else 0) >= self.step - 1:
            self.judge(work)
        elif self._first is None:
            lender = _passes.peek((self.data.token, _passes.peek(self._latest_key())))
            if lender is None or len(lender.verdicts) <= self.step:
                lender = watcher_for(self.data, self.settings.replace(alarm_every=0))
            lender.run_to(self.step, work)
            self._first = self._seen_by(lender, Verdict(), work)

    def judge(self, work: Work) -> None:
        """Run the pass up to this date."""
        verdict = self._watcher.run_to(self.step, work)
        with self._judging:
            if self._final is None:
                self._final = self._seen_by(self._watcher, verdict, work)
                _passes.put(self._latest_key(), self._watcher.settings)

    def _with_p_values(self, look: _Look, work: Work) -> Result:
        found = look.result
        clusters, replicates = with_p_values(
            look.watcher.data, self._detector, look.cells, self.step, found.clusters, work
        )
        notes = [CUT_OFF_REPLICATES] if any(cluster.p_value_is_bound for cluster in clusters) else []
        return amended(found, clusters=clusters, replicates=replicates, notes=messages([*found.notes, *notes]))

    def simulate(self, work: Work) -> None:
        """Add p-values."""
        self.judge(work)
        self._simulated = self._simulated or self._with_p_values(self._look, work)

    def complete(self, work: Work) -> Result:
        self.simulate(work)
        return self.result

    def without_verdict(self, work: Work) -> Result:
        """Clusters and p-values, with the earlier dates searched only if the clusters depend on their episodes."""
        if uses_robust_baseline(self.settings) or self._detector.allows_for_noise:
            self.judge(work)
            look = self._look
        else:
            watcher = watcher_for(self.data, self.settings.replace(alarm_every=0))
            plain = "baseline" not in applies(self.settings) or not is_from_history(self.settings)
            if not plain or self.data.small or METHODS[self.settings.method].bayesian:
                watcher.run_to(self.step, work)
            look = self._seen_by(watcher, Verdict(), work)
        unjudged = (amended(own, alarm=None, episode=None, recurrence_days=None) for own in look.result.clusters)
        return self._with_p_values(
            _Look(look.watcher, look.cells, amended(look.result, clusters=tuple(unjudged))), work
        )

    @property
    def _look(self) -> _Look:
        look = self._final or self._first
        assert look is not None, "no stage has run"
        return look

    @property
    def stage(self) -> int:
        """How many of the later stages are done."""
        return (self._final is not None) + (self._simulated is not None)

    @property
    def result(self) -> Result:
        """The fullest result so far."""
        simulated, look = self._simulated, self._look
        result = simulated or look.result
        if look is self._final and (simulated or look.watcher.searching):
            result = judged(result, look.watcher, look.cells, self.step)
        return amended(result, believe=functools.partial(self._posterior, look, Work()))

    def _posterior(self, look: _Look, work: Work) -> Posterior | None:
        look.posterior = look.posterior or posterior_of(
            look.watcher, self.settings, self.step, work, at_once=look is not self._final
        )
        return look.posterior

    def posterior(self, work: Work) -> Posterior | None:
        return self._posterior(self._look, work)

    def posterior_on(self, step: int, work: Work) -> Posterior | None:
        """That of an earlier date."""
        return posterior_of(self._look.watcher, self.settings, step, work)

    def history(self, work: Work) -> History:
        watcher, last = self._watcher, last_complete_step(self.data, self.settings)
        watcher.run_to(last, work)
        verdicts, rate = watcher.verdicts[: last + 1], 1 / max(self.settings.alarm_every, 1)
        latest = {own.id: (step, own) for step, verdict in enumerate(verdicts) for own in verdict.episodes}
        return History(
            scores=np.array([verdict.top()[0] for verdict in verdicts]),
            thresholds=np.array(
                [min((tail.score_at(rate / len(own.tails)) for tail in own.tails), default=np.nan) for own in verdicts]
            ),
            cases=np.array([verdict.top()[1] for verdict in verdicts]),
            alarms=np.array(
                [any(own.last_alarm == step for own in verdict.episodes) for step, verdict in enumerate(verdicts)]
            ),
            episodes=[Region(watcher.forecaster, step).described(own, self.data) for step, own in latest.values()],
        )

    def window_of(self, cluster: Cluster) -> Window:
        return Window(self.step + 1 - cluster.window, self.step + 1)

    @property
    def window(self) -> Window:
        """The steps that the map's counts cover: those of the top cluster."""
        clusters = self._look.result.clusters
        return (
            self.window_of(clusters[0])
            if clusters
            else Window(max(self.step + 1 - self.settings.w_max, 0), self.step + 1)
        )

    def scanned(self, window: Window) -> Floats:
        """The cases that were scanned in some of the last steps, [stream, step, area]."""
        return self._look.cells.observed[:, : window.length, :, 0][:, ::-1]

    def sums(self, window: Window) -> tuple[Floats, Floats]:
        """Those cases, and the ones expected: each [stream, area]."""
        return self.scanned(window).sum(axis=1), self._look.cells.expected[:, : window.length, :, 0].sum(axis=1)

    def series(self) -> tuple[Floats, Floats]:
        """Observed and expected up to the scan date, [stream, step, area], NaN where there is no count."""
        seen, room = self._look.watcher.data, _SERIES_CELLS // self.data.counts[:, 0].size
        steps = min(max(min(_SERIES_STEPS, room), self.settings.w_max), self.step + 1)
        cells = self._detector.series(seen, Span(range(self.step, self.step + 1), steps))
        observed = seen.counts[:, self.step + 1 - cells.expected.shape[1] : self.step + 1]
        return observed, np.where(np.isnan(observed), np.nan, cells.expected[:, ::-1, :, 0])

    def _top(self, work: Work, **changes: Any) -> Any:
        """The best cluster under other settings, on the streams of the top one."""
        look = self._look
        seen, clusters = look.watcher.data, look.result.clusters
        detector = detector_for(seen, self.settings.replace(**changes))
        cells = detector.cells(seen, range(self.step, self.step + 1))
        if not detector.allows_for_noise:
            return detector.find(cells, 1, work)[0]
        streams = np.isin(seen.streams, clusters[0].streams if clusters else seen.streams)
        return detector.survey(cells, streams[None], np.zeros((1, len(seen.areas)), bool), work)

    def _scaled(self, factors: tuple[float, ...]) -> tuple[str, list[Any]]:
        """The setting that sizes the neighbourhood, and its value times each factor."""
        used, settings, areas = applies(self.settings), self.settings, len(self.data.areas)
        if "k" in used and (settings.k != "all" or settings.r is None):
            k = settings.k if isinstance(settings.k, int) else min(areas, 50)
            return "k", sorted({min(max(round(k * factor), 1), areas) for factor in factors})
        if "r" in used and settings.r:
            return "r", [settings.r * factor for factor in factors]
        return "w_max", [settings.w_max]

    def sweep(self, work: Work) -> tuple[str, list[Any], list[float]]:
        """The top score as the neighbourhood grows; for searches without one, as the window does."""
        name, values = self._scaled(_SWEEP)
        values = list(range(1, max(self.settings.w_max, 7) + 1))[: self.step + 1] if name == "w_max" else values
        return name, values, [float(self._top(work, **{name: value}).score[0]) for value in values]

    def stability(self, work: Work) -> Floats:
        """The share of nearby settings under which each area is in the top cluster."""
        name, values = self._scaled(_NEARBY)
        if self.settings.penalty and "penalty" in applies(self.settings):
            name, values = "penalty", [self.settings.penalty * factor for factor in _NEARBY]
        windows = range(max(self.settings.w_max - 1, 1), self.settings.w_max + 2)
        tops = [self._top(work, **{name: value, "w_max": w_max}).members[0] for value in values for w_max in windows]
        return np.mean(tops, axis=0)
