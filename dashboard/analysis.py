"""One date under one set of settings, worked out in stages: clusters now, history and p-values after."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from scan_engine import Dataset, Result, Settings, alarms
from scan_engine.arrays import Floats, Mask
from scan_engine.cells import Cells, Span, baseline_cells
from scan_engine.defaults import fitted
from scan_engine.detector import batches, detector_for
from scan_engine.frequentist import FrequentistDetector
from scan_engine.memo import Memo
from scan_engine.result import posterior_of
from scan_engine.scanning import Scan, last_complete_step
from scan_engine.settings import applies, only
from scan_engine.work import Work

_AFTER_THE_SEARCH = {"replicates", "seed", "clusters", "alarm_every", "exclude", "min_cases", "lag"}
_SERIES_STEPS = 56
_SERIES_CELLS = 10_000_000
_NEARBY = (2 / 3, 0.8, 1, 1.25, 1.5)
_SWEEP = (1 / 8, 1 / 4, 3 / 8, 1 / 2, 2 / 3, 0.8, 1, 1.25, 1.5, 2)


@dataclass
class History:
    """Every step's best value. It keeps what it has when cancelled, so stepping through dates never restarts it."""

    settings: Settings
    values: Floats
    todo: set[range] = field(default_factory=set)
    observed: Floats | None = None
    alarms: dict[Any, list[int]] = field(default_factory=dict)


class Analysis:
    def __init__(self, data: Dataset, settings: Settings, date: Any, memo: Memo, work: Work) -> None:
        self.data, self._scan = data, Scan(data, settings, date, work)
        self.step, self.settings = self._scan.step, self._scan.result.settings
        self.posterior = posterior_of(data, self.settings, self.step, work)
        self._simulated: Result | None = None
        searched = fitted(only(self.settings, applies(self.settings) - _AFTER_THE_SEARCH), data)
        steps = range(alarms.first_settled_step(searched), data.timeline.length)
        todo = set(batches(steps, 4 * self._scan.detector.lanes))
        self.history = memo.get(
            ("history", data.token, searched), lambda: History(searched, np.full(data.timeline.length, np.nan), todo)
        )

    @staticmethod
    def of(data: Dataset, settings: Settings, date: Any, memo: Memo, work: Work) -> "Analysis":
        key = "analysis", data.token, settings, data.timeline.index(date)
        return memo.get(key, lambda: Analysis(data, settings, date, memo, work))

    @property
    def nbytes(self) -> int:
        return 4 * self.cells.observed.nbytes + 400 * len(self.data.areas) + 8 * self.history.values.size + 20_000

    @property
    def cells(self) -> Cells:
        return self._scan.cells

    @property
    def near(self) -> Any:
        return self._scan.detector.near

    def fill_history(self, work: Work) -> None:
        history = self.history
        total = len(history.todo)
        for done, steps in enumerate(sorted(history.todo, key=lambda steps: -steps.start)):
            work.report("Scanning every date", done, total)
            found = alarms.step_values(self.data, history.settings, steps, work.quiet())
            history.values[steps.start : steps.stop] = found[steps.start : steps.stop]
            history.todo.discard(steps)
        if self.settings.is_bayesian and self.settings.alarm_every and self.settings.replicates is None:
            self._simulated = self._scan.with_p_values(self._earlier(), work)

    def simulate(self, work: Work) -> None:
        if self._simulated is None and (not self.settings.is_bayesian or self.settings.replicates is not None):
            self._simulated = self._scan.with_p_values(None, work)

    def complete(self, work: Work) -> Result:
        if self.settings.alarm_every:
            self.fill_history(work)
        self.simulate(work)
        return self.result()[0]

    def _earlier(self) -> Floats:
        return alarms.reference_values(self.data, self.settings, self.step, self.history.values)

    def result(self) -> tuple[Result, int]:
        """The fullest result so far, and how many of the later stages it holds."""
        simulated, ranked = self._simulated, not self.history.todo
        result = simulated or self._scan.result
        if ranked and self.settings.alarm_every and (simulated or alarms.is_enough(self.settings, self._earlier())):
            result = alarms.judged(result, self._earlier())
        vars(result)["posterior"] = self.posterior  # spares the result working it out again
        return result, bool(simulated) + ranked

    def alarm_steps(self, work: Work) -> list[int]:
        """The steps whose best cluster ranks high enough and is large enough to alarm."""
        settings, values, high = self.settings, self.history.values, []
        key = settings.alarm_every, settings.exclude, settings.lag, settings.min_cases, settings.clusters
        if (known := self.history.alarms.get(key)) is not None:
            return known
        for step in range(last_complete_step(self.data, settings) + 1 if settings.alarm_every else 0):
            earlier = alarms.reference_values(self.data, settings, step, values)
            if np.isfinite(values[step]) and alarms.is_high(values[step], earlier, settings):
                high.append(step)
        raised = [step for step in high if self._is_large_enough(step, work)]
        self.history.alarms = {key: raised}
        return raised

    def _is_large_enough(self, step: int, work: Work) -> bool:
        result = Scan(self.data, self.settings, self.data.timeline.dates[step], work).result
        earlier = alarms.reference_values(self.data, self.settings, step, self.history.values)
        return any(cluster.alarm for cluster in alarms.judged(result, earlier).clusters)

    def top_counts_below(self, threshold: int, work: Work) -> Mask:
        """The steps whose top cluster has some cases, but fewer than this."""
        history = self.history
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
        detector = self._scan.detector
        score = detector.score if isinstance(detector, FrequentistDetector) else None
        room = _SERIES_CELLS // (self.data.counts[:, 0].size * (score.depth if score else 1))
        span = Span(
            range(self.step, self.step + 1), min(max(min(_SERIES_STEPS, room), self.settings.w_max), self.step + 1)
        )
        if score and "baseline" not in applies(self.settings):
            cells = score.cells(self.data, span)
        else:
            cells = baseline_cells(self.data, self.settings, span)
        observed = self.data.counts[:, span.first : span.stop]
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
