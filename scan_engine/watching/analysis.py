"""One date under one set of settings, worked out in stages: clusters now, history and p-values after."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Floats, Mask
from ..base.memo import Memo
from ..base.work import Work, batches
from ..data.dataset import Dataset
from ..detecting.bayes.posterior import Posterior
from ..detecting.defaults import fitted
from ..detecting.methods import detector_for
from ..detecting.result import Result, amended, posterior_of
from ..detecting.scanning import Scan, last_complete_step
from ..detecting.significance import DEFAULT_REPLICATES, ENOUGH_EXCEEDANCES
from ..expecting.cells import Span
from ..settings import Settings, applies, only
from . import alarms
from .monitoring import judged_steps

_AFTER_THE_SEARCH = {"replicates", "seed", "clusters", "alarm_every", "exclude", "min_cases", "lag"}
_SERIES_STEPS = 56
_SERIES_CELLS = 10_000_000
_NEARBY = (2 / 3, 0.8, 1, 1.25, 1.5)
_SWEEP = (1 / 8, 1 / 4, 3 / 8, 1 / 2, 2 / 3, 0.8, 1, 1.25, 1.5, 2)


@dataclass
class _History:
    """Every step's best value. It keeps what it has when cancelled, so stepping through dates never restarts it."""

    settings: Settings
    values: Floats
    todo: set[range] = field(default_factory=set)
    observed: Floats | None = None
    alarms: dict[Settings, list[int]] = field(default_factory=dict)


def scan(data: Dataset, settings: Settings | None = None, date: Any = None, *, alarm: bool = False) -> Result:
    """Find the clusters on one date, the last by default.

    With `alarm`, also rank them among the earlier dates, which takes a scan of each.
    """
    work = Work()
    analysis = Analysis(data, settings or Settings(), date, Memo(1), work)
    if alarm:
        return analysis.complete(work)
    analysis.simulate(work)
    return analysis.result


class Analysis:
    def __init__(self, data: Dataset, settings: Settings, date: Any, memo: Memo, work: Work) -> None:
        self.data, self._scan = data, Scan(data, settings, date, work)
        self.step, self.settings = self._scan.step, self._scan.result.settings
        self._simulated: Result | None = None
        self._posterior: Posterior | None = None
        searched = fitted(only(self.settings, applies(self.settings) - _AFTER_THE_SEARCH), data)
        steps = range(alarms.first_settled_step(searched), data.timeline.length)
        todo = set(batches(steps, 4 * self._scan.detector.lanes))
        self._history = memo.get(
            ("history", data.token, searched), lambda: _History(searched, np.full(data.timeline.length, np.nan), todo)
        )
        self._ranked = False

    @staticmethod
    def of(data: Dataset, settings: Settings, date: Any, memo: Memo, work: Work) -> "Analysis":
        key = "analysis", data.token, settings, data.timeline.index(date)
        return memo.get(key, lambda: Analysis(data, settings, date, memo, work))

    @property
    def nbytes(self) -> int:
        return 4 * self._scan.cells.observed.nbytes + 400 * len(self.data.areas) + 20_000

    def posterior(self, work: Work) -> Posterior | None:
        self._posterior = self._posterior or self.posterior_on(self.step, work)
        return self._posterior

    def posterior_on(self, step: int, work: Work) -> Posterior | None:
        return posterior_of(self.data, self.settings, step, work)

    def _fill(self, wanted: range, work: Work) -> None:
        history = self._history
        parts = [part for part in history.todo if part.start < wanted.stop and part.stop > wanted.start]
        for done, steps in enumerate(sorted(parts, key=lambda steps: -steps.start)):
            work.report("Scanning every date", done, len(parts))
            found = alarms.step_values(self.data, history.settings, steps, work.quiet())
            history.values[steps.start : steps.stop] = found[steps.start : steps.stop]
            history.todo.discard(steps)

    def judge(self, work: Work) -> None:
        """Set the clusters against the earlier dates."""
        if not self.settings.alarm_every:
            return
        self._fill(alarms.reference_range(self.settings, self.step), work)
        if not self._scan.detector.needs_p_values and self.settings.replicates is None:
            stand_in = alarms.stand_in_replicates(self.settings, self._earlier())
            self._simulated = self._scan.with_p_values(*stand_in, work)
        self._ranked = True

    def simulate(self, work: Work) -> None:
        """Add p-values. A Bayesian scan has them only on request."""
        if self._simulated is None and self.settings.replicates is not None:
            self._simulated = self._scan.with_p_values(self.settings.replicates, None, work)
        elif self._simulated is None and self._scan.detector.needs_p_values:
            self._simulated = self._scan.with_p_values(DEFAULT_REPLICATES, ENOUGH_EXCEEDANCES, work)

    def complete(self, work: Work) -> Result:
        self.judge(work)
        self.simulate(work)
        return self.result

    def _earlier(self) -> Floats:
        return alarms.reference_values(self.data, self.settings, self.step, self._history.values)

    @property
    def stage(self) -> int:
        """How many of the later stages are done."""
        return bool(self._simulated) + self._ranked

    @property
    def result(self) -> Result:
        """The fullest result so far."""
        result = self._simulated or self._scan.result
        if self._ranked and (self._simulated or alarms.is_enough(self.settings, self._earlier())):
            result = alarms.judged(result, self._earlier())
        return amended(result, known_posterior=self._posterior)

    def scores(self, work: Work) -> Floats:
        """Every step's top score."""
        self._fill(range(self.data.timeline.length), work)
        return self._history.values

    def alarm_steps(self, work: Work) -> list[int]:
        settings = self.settings.replace(replicates=0 if self.settings.replicates == 0 else None)
        if settings not in self._history.alarms:
            values, steps = self.scores(work), range(last_complete_step(self.data, settings) + 1)
            doubtful = [step for step in steps if alarms.may_alarm(self.data, settings, step, values)]
            results = judged_steps(self.data, settings, doubtful, values, work)
            raised = [step for step in doubtful if any(cluster.alarm for cluster in results[step].clusters)]
            self._history.alarms = {settings: raised}
        return self._history.alarms[settings]

    def sums(self, window: int) -> tuple[Floats, Floats]:
        """The cases that were scanned in the last steps, and those expected: each [stream, area]."""
        cells = self._scan.cells
        return cells.observed[:, :window, :, 0].sum(axis=1), cells.expected[:, :window, :, 0].sum(axis=1)

    def top_counts_below(self, threshold: int, work: Work) -> Mask:
        """The steps whose top cluster has some cases, but fewer than this."""
        history = self._history
        if history.observed is None:
            detector, observed = detector_for(self.data, history.settings), np.zeros(len(history.values))
            for steps in batches(range(len(observed)), detector.lanes):
                cells = detector.cells(self.data, steps)
                observed[steps.start : steps.stop] = detector.find(cells, 1, work)[0].total(cells.observed)
            history.observed = observed
        return (history.observed > 0) & (history.observed < threshold)

    @cached_property
    def window(self) -> int:
        """The steps that the map's counts cover: those of the top cluster."""
        clusters = self._scan.result.clusters
        return clusters[0].window if clusters else min(self.settings.w_max, self.step + 1)

    def series(self) -> tuple[Floats, Floats]:
        """Observed and expected up to the scan date, [stream, step, area], NaN where there is no count."""
        room = _SERIES_CELLS // self.data.counts[:, 0].size
        steps = min(max(min(_SERIES_STEPS, room), self.settings.w_max), self.step + 1)
        cells = self._scan.detector.series(self.data, Span(range(self.step, self.step + 1), steps))
        observed = self.data.counts[:, self.step + 1 - cells.expected.shape[1] : self.step + 1]
        return observed, np.where(np.isnan(observed), np.nan, cells.expected[:, ::-1, :, 0])

    def _top(self, work: Work, **changes: Any) -> Any:
        detector = detector_for(self.data, self.settings.replace(**changes))
        return detector.find(detector.cells(self.data, range(self.step, self.step + 1)), 1, work)[0]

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
