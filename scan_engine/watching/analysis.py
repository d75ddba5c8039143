"""One date under one set of settings, in stages that can be cancelled: the scan, the verdict, and p-values.

A later stage labels the scan's clusters and may add rows. It changes none.
"""

import functools
import threading
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import InputError, messages
from ..base.memo import Memo
from ..base.work import Work
from ..data.dataset import Dataset
from ..data.measures import alike
from ..data.traits import EVERYONE, Group, NamedGroup
from ..detecting.bayes.posterior import Posterior
from ..detecting.defaults import is_watching, resolve_defaults
from ..detecting.result import Cluster, Episode, Outbreak, Result, fast_replace, leading
from ..detecting.scanning import best_clusters, last_complete_step, pareto_front, with_p_values
from ..expecting.baselines import is_from_history
from ..probability.posteriors import papers_model, posterior_of
from ..settings import DateLike, Settings, applies
from .alarms import with_verdict
from .area_table import Period, area_rows, usual_period
from .completeness import incomplete
from .figures import DateFigures, Scanned
from .interface import AnalysisLike, VerdictHistory
from .listing import labelled
from .outbreaks import AsForecast, Figures, outbreaks_of
from .remarks import CUT_OFF_REPLICATES, remarks
from .sensitivity import Sensitivity
from .studying import Study


def scan(
    data: Dataset, settings: Settings | None = None, date: DateLike | None = None, *, alarm: bool = False
) -> Result:
    """Find the clusters on one date.

    Parameters
    ----------
    data : Dataset
        What `load` returned.
    settings : Settings, optional
        By default, those that came with the data from a SaTScan parameter file, or else `Settings()`.
    date : str or datetime.date, optional
        The date to scan, such as "2024-01-31". By default it is the last.
    alarm : bool, default False
        Also say which clusters are in alarm, and give the episodes and the feed's health, as the command does.
        This takes longer, because all the earlier dates must be scanned too.

    Returns
    -------
    Result

    Examples
    --------
    >>> from scan_engine import demo
    >>> result = scan(demo(), Settings(k=15, replicates=0), "2024-12-30")
    >>> result.clusters[0].streams
    ('respiratory',)
    """
    work = Work()
    analysis = Analysis.of(data.fingerprinted(), settings or Settings(**data.settings), date)
    if alarm:
        return analysis.complete(work)
    return analysis.without_verdict(work)


class Analysis(DateFigures):
    """One date's scan, verdict and p-values, and the figures that are drawn from them."""

    has_history = True
    fixed_period = None

    def __init__(self, data: Dataset, settings: Settings, date: Any) -> None:
        super().__init__(data, settings, date)
        self._simulated: Result | None = None
        self._outbreaks: tuple[Outbreak, ...] | None = None
        self._posteriors: dict[Group, Posterior | None] = {}
        self._lock = threading.Lock()

    @staticmethod
    def of(data: Dataset, settings: Settings, date: Any, memo: Memo | None = None) -> AnalysisLike:
        """An `Analysis`, or a `Study` where the data or the settings ask for one."""

        def make() -> AnalysisLike:
            if is_watching(data, settings):
                return Analysis(data, settings, date)
            return Study(data, resolve_defaults(settings, data), date)

        if not memo:
            return make()
        return memo.get(("analysis", data.token, settings, data.timeline.index(date)), make)

    @property
    def nbytes(self) -> int:
        """A rough figure, for the memory budget."""
        cells = self.settings.w_max * self.data.counts[:, 0].size
        size = 64 * cells + 400 * len(self.data.areas) + 20_000
        if self.data is not self._whole:  # it has its own copy of the counts
            size += self.data.counts.nbytes
        return size

    def _needs_forecast(self) -> bool:
        """Whether the scan reads anything that the forecaster writes."""
        settings = self.settings
        is_estimated = "baseline" in applies(settings) and is_from_history(settings)
        needs_noise = self._detector.allows_for_noise or settings.is_bayesian
        return bool(is_estimated or needs_noise or self.data.small or self.data.traits)

    def _find_clusters(self, work: Work) -> None:
        detector = self._detector
        step = self.step
        forecaster = self._watcher.forecaster
        if self._needs_forecast():
            forecaster.run_to(step, work)
        if self._scan is not None:
            return
        seen = self._seen
        cells = detector.cells(seen, range(step, step + 1))
        clusters = best_clusters(seen, detector, cells, step, work)
        notes = remarks(seen, detector, cells, step, clusters)
        pareto = pareto_front(seen, detector, cells)
        date = seen.timeline.dates[step]
        expected = cells.expected[:, 0, :, 0]
        result = Result(self.data, self.settings, date, clusters, notes, pareto=pareto, expected_counts=expected)

        damage = tuple(incomplete(forecaster, step)) if forecaster.done > step else ()
        thin_notes = [note.message for note in damage if note.kind == "thin"]
        result = fast_replace(result, as_loaded=self._whole, feed=damage, notes=messages([*notes, *thin_notes]))
        self._scan = Scanned(cells, result)

    def scan(self, work: Work) -> None:
        """Find the clusters, and label them too if the verdict is at hand."""
        self._find_clusters(work)
        if len(self._watcher.verdicts) >= self.step - 1:
            self.evaluate_alarms(work)

    def evaluate_alarms(self, work: Work) -> None:
        """Run the pass up to this date."""
        self._find_clusters(work)
        self._watcher.run_to(self.step, work)
        with self._lock:
            if self._labelled is None:
                self._labelled = labelled(self._watcher, self._scanned.cells, self.step, self._scanned.result.clusters)

    def _with_p_values(self, clusters: tuple[Cluster, ...], work: Work) -> Result:
        cells, scanned = self._scanned
        clusters, replicates = with_p_values(self._seen, self._detector, cells, self.step, clusters, work)
        notes = list(scanned.notes)
        if any(cluster.p_value_is_bound for cluster in clusters):
            notes.append(CUT_OFF_REPLICATES)
        return fast_replace(scanned, clusters=clusters, replicates=replicates, notes=messages(notes))

    def simulate(self, work: Work) -> None:
        """Add p-values."""
        self.evaluate_alarms(work)
        if not self._simulated:
            self._simulated = self._with_p_values(self._clusters, work)

    def complete(self, work: Work) -> Result:
        self.simulate(work)
        return self.result

    def without_verdict(self, work: Work) -> Result:
        """Clusters and p-values. No earlier date is searched."""
        self._find_clusters(work)
        result = self._with_p_values(self._scanned.result.clusters, work)
        return self._with_map_and_areas(result, has_verdict=False)

    def _with_map_and_areas(self, result: Result, *, has_verdict: bool) -> Result:
        """The result with its probability map and its table of areas, each worked out only if it is asked for."""
        return fast_replace(
            result,
            compute_posterior=functools.partial(self._posterior, Work()),
            compute_areas=functools.partial(self.area_rows, Work(), with_alarms=has_verdict),
        )

    @property
    def stage(self) -> int:
        """How many of the later stages are done."""
        return (self._labelled is not None) + (self._simulated is not None)

    @property
    def result(self) -> Result:
        """The fullest result so far."""
        simulated = self._simulated
        has_verdict = self._labelled is not None
        result = simulated or fast_replace(self._scanned.result, clusters=self._clusters)
        if has_verdict and (simulated or self._watcher.searching):
            result = with_verdict(result, self._watcher, self.step)
            result = fast_replace(result, compute_outbreaks=functools.partial(self._outbreaks_in, result))
        return self._with_map_and_areas(result, has_verdict=has_verdict)

    def _outbreaks_in(self, result: Result) -> tuple[Outbreak, ...]:
        if result.alarm is None:  # alarms are switched off
            return ()
        if self._outbreaks is None:

            def cells(period: AsForecast, people: NamedGroup, areas: Ints) -> tuple[Floats, Floats]:
                return self.in_region(areas)._cells_among(period, people)

            def posterior(people: NamedGroup) -> Posterior | None:
                return self._posterior(Work(), self.data.group_of(people))

            figures = Figures(cells, posterior, functools.partial(self._watcher.first_alarms, self.step))
            self._outbreaks = outbreaks_of(result, figures)
        return self._outbreaks

    def _posterior(self, work: Work, group: Group = EVERYONE) -> Posterior | None:
        if group not in self._posteriors:
            self._posteriors[group] = posterior_of(self._watcher.forecaster, self.settings, self.step, work, group)
        return self._posteriors[group]

    def posterior(self, work: Work) -> Posterior | None:
        return self._posterior(work)

    def posterior_on(self, step: int, work: Work) -> Posterior | None:
        """The posterior of any date."""
        return posterior_of(self._watcher.forecaster, self.settings, step, work)

    def area_rows(
        self, work: Work, period: int | None = None, streams: Mask | None = None, *, with_alarms: bool = True
    ) -> list[dict[str, Any]]:
        """A row for each area over the last `period` steps. By default the streams are like the leading finding's."""
        if period is not None and (not isinstance(period, int) or period < 1):
            raise InputError(f"The period is a number of steps, 1 or more, and {period!r} is not.")
        steps = min(period or usual_period(self.data), self.step + 1)
        if streams is None:
            streams = self.streams
        posterior = self.posterior(work)
        in_period = self._period(steps, streams)
        first_alarms = {}
        if with_alarms and self._labelled is not None:
            first_alarms = self._watcher.first_alarms(self.step, streams)
        data = self.data.in_every_place() if self.counts_every_place else self.data
        return area_rows(data, self.step, in_period, posterior, first_alarms)

    def _period(self, steps: int, streams: Mask) -> Period:
        """Each area's cases in the last steps: as a cluster counts them, or as reported where none were expected."""
        window = AsForecast(self.step + 1 - steps, self.step + 1)
        scanned, expected = self.sums(window)
        scanned = scanned[streams].sum(axis=0)
        expected = expected[streams].sum(axis=0)
        counts = self.counts(window)[streams]
        is_blank = np.isnan(counts).all(axis=(0, 1))
        reported = np.where(is_blank, np.nan, np.nansum(counts, axis=(0, 1)))
        cases = np.where(expected > 0, scanned, reported)
        return Period(steps, streams, cases, np.where(expected > 0, expected, np.nan))

    def papers_model(self, work: Work) -> dict[str, Any]:
        """The settings that turn this map into the papers' own."""
        return papers_model(self._watcher.forecaster, self.settings, self.step, work)

    def history(self, work: Work) -> VerdictHistory:
        watcher = self._watcher
        last = last_complete_step(self.data, self.settings)
        watcher.run_to(last, work)
        steps = range(last + 1)
        scores = []
        cases: list[float] = []
        for step in steps:
            top = max(watcher.tops[step], key=lambda candidate: candidate.value, default=None)
            if top and len(top.areas):
                scores.append(top.value)
                cases.append(top.cases)
            else:
                scores.append(np.nan)
                cases.append(0)
        return VerdictHistory(
            scores=np.array(scores),
            thresholds=np.array([watcher.threshold(step) for step in steps]),
            cases=np.array(cases),
            alarms=np.array([bool(watcher.verdicts[step].in_alarm(step)) for step in steps]),
            episodes=watcher.episodes(last),
        )

    def episodes_on(self, step: int) -> list[Episode]:
        """Those that were open on a step up to this one, as they stood then."""
        return self._watcher.open_episodes(step)

    def on(self, step: int) -> "Analysis":
        """The analysis of another date under the same settings."""
        return Analysis(self._whole, self.settings, self._whole.timeline.dates[step])

    @property
    def streams(self) -> Mask:
        """The streams that the map adds up: those that count the same thing as the leading finding."""
        kinds = alike(self.data.streams, self.settings.pool)  # [kind, stream]
        if len(kinds) > 1 and (rise := self.result.leading_rise):
            holds_rise = kinds[:, self.data.streams.index(rise.stream)]
            return kinds[holds_rise.argmax()]
        if cluster := leading(self._clusters):
            holds_cluster = kinds @ np.isin(self.data.streams, cluster.streams)
            return kinds[holds_cluster.argmax()]
        return kinds[0]

    def _sensitivity(self) -> Sensitivity:
        return Sensitivity(self._seen, self.settings, self.step, self._scanned.result.clusters)

    def sweep(self, work: Work) -> tuple[str, list[Any], list[float]]:
        """The top score as the neighbourhood grows; for searches without one, as the window does."""
        return self._sensitivity().sweep(work)

    def stability(self, work: Work) -> Floats:
        """The share of nearby settings under which each area is in the top cluster."""
        return self._sensitivity().stability(work)

    # Released names, kept for programs that use them.
    look = scan
    judge = evaluate_alarms
    mixes = DateFigures.stratum_shares


# Released names, kept for programs that use them.
History = VerdictHistory
