"""One date under one set of settings, in stages that can be cancelled: the scan, the verdict, and p-values.

A later stage labels the scan's clusters and may add rows. It changes none.
"""

import copy
import functools
import threading
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import InputError, messages
from ..base.memo import Memo, cached_property
from ..base.work import Work
from ..data.dataset import Dataset, KnownStratumShares, Split
from ..data.measures import alike
from ..data.timeline import Window
from ..data.traits import EVERYONE, Group, NamedGroup
from ..detecting.bayes.posterior import Posterior
from ..detecting.defaults import resolve_defaults
from ..detecting.methods import detector_for
from ..detecting.result import Cluster, Episode, Finding, Outbreak, Result, fast_replace, leading
from ..detecting.scanning import best_clusters, last_complete_step, pareto_front, with_p_values
from ..expecting.any_place.recount import Recount, counts_every_place, recounted_by_step
from ..expecting.baselines import is_from_history, uses_robust_baseline
from ..expecting.cells import Cells, Span
from ..expecting.explaining import Explanation, ToCome, explanation, still_to_come
from ..expecting.sharing import forecaster_for
from ..probability.posteriors import papers_model, posterior_of
from ..settings import DateLike, Settings, Stage, applies, is_study, stage_key
from .alarms import with_verdict
from .area_table import Period, area_rows, usual_period
from .completeness import incomplete
from .listing import labelled
from .outbreaks import AsForecast, Figures, outbreaks_of
from .remarks import CUT_OFF_REPLICATES, remarks
from .rises import course_of, usual_totals
from .sensitivity import Sensitivity
from .studying import Measure, Study
from .watcher import Watcher

_SERIES_STEPS = 56
_STEPS_BEFORE_ONSET = 14
_SERIES_CELLS = 10_000_000
_STARTING = threading.Lock()
_passes = Memo(keeps_any=True)


class VerdictHistory(NamedTuple):
    """Every step's verdict, for a timeline."""

    scores: Floats  # the scan's top score
    thresholds: Floats  # the lowest of the streams'
    cases: Floats  # in the top cluster
    alarms: Mask
    episodes: list[Episode]  # each as it last stood


class OwnWindow(Window):
    """The window of a row that the verdict added. Its expected counts come from a baseline that ends before it."""


class _Scanned(NamedTuple):
    """One date's cells, and the clusters that the scan found in them."""

    cells: Cells
    result: Result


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


def watcher_for(data: Dataset, settings: Settings) -> Watcher:
    """The pass for these resolved settings, as far as it has run."""
    if settings.study:
        raise InputError(
            "A ⟦study⟧ judges one period, and is not followed from day to day. Use `scan`, or leave its settings out."
        )
    pass_settings = resolve_defaults(stage_key(settings, Stage.VERDICT), data)
    with _STARTING:
        return _passes.get(
            (forecaster_for(data, pass_settings).data.token, pass_settings), lambda: Watcher(data, pass_settings)
        )


class Analysis:
    """One date's scan, verdict and p-values, and the figures that are drawn from them."""

    def __init__(self, data: Dataset, settings: Settings, date: Any) -> None:
        self.settings = resolve_defaults(settings, data)
        self.step = min(data.timeline.index(date), last_complete_step(data, self.settings))
        self.data = data.known_on(self.step) if self.settings.delays else data
        self._whole = data
        self._detector = detector_for(data, self.settings)
        self._scan: _Scanned | None = None
        self._labelled: tuple[Cluster, ...] | None = None
        self._simulated: Result | None = None
        self._outbreaks: tuple[Outbreak, ...] | None = None
        self._posteriors: dict[Group, Posterior | None] = {}
        self._lock = threading.Lock()
        self._region: Ints | None = None

    @staticmethod
    def of(data: Dataset, settings: Settings, date: Any, memo: Memo | None = None) -> "Analysis":
        """A `Study` stands in where the settings ask for one. It lacks only the history and the score curve."""

        def make() -> Any:
            if is_study(settings) or data.outcomes:
                return Study(data, resolve_defaults(settings, data), date)
            return Analysis(data, settings, date)

        return memo.get(("analysis", data.token, settings, data.timeline.index(date)), make) if memo else make()

    def measure(self, streams: Mask, areas: Ints, window: Window) -> Measure | None:
        """Only a study's model can have a measure of its own."""
        return None

    @property
    def counts_every_place(self) -> bool:
        """Whether a case is in each area where it has a place. The figures of areas then do not add up."""
        return counts_every_place(self._whole, self.settings)

    def in_region(self, areas: Ints) -> "Analysis":
        """The same analysis, with figures that can be added over some areas: a case is in only one of them."""
        if not self.counts_every_place:
            return self
        view = copy.copy(self)
        view._region = areas
        return view

    @property
    def nbytes(self) -> int:
        copied = 0 if self.data is self._whole else self.data.counts.nbytes
        return 64 * self.settings.w_max * self.data.counts[:, 0].size + 400 * len(self.data.areas) + 20_000 + copied

    @cached_property
    def _watcher(self) -> Watcher:
        return watcher_for(self._whole, self.settings)

    @property
    def _seen(self) -> Dataset:
        """The counts as they are scanned, with their forecast."""
        return self._watcher.data

    @property
    def stratum_shares(self) -> KnownStratumShares:
        """The usual mix of people. The data must have traits."""
        assert self._seen.stratum_shares is not None
        return self._seen.stratum_shares

    @property
    def _scanned(self) -> _Scanned:
        assert self._scan is not None, "no stage has run"
        return self._scan

    def _find_clusters(self, work: Work) -> None:
        settings = self.settings
        detector = self._detector
        step = self.step
        is_estimated = "baseline" in applies(settings) and is_from_history(settings)
        if is_estimated or detector.allows_for_noise or settings.is_bayesian or self.data.small or self.data.traits:
            self._watcher.forecaster.run_to(step, work)
        if self._scan is None:
            seen = self._seen
            cells = detector.cells(seen, range(step, step + 1))
            clusters = best_clusters(seen, detector, cells, step, work)
            notes = remarks(seen, detector, cells, step, clusters)
            pareto = pareto_front(seen, detector, cells)
            date = seen.timeline.dates[step]
            expected = cells.expected[:, 0, :, 0]
            result = Result(self.data, settings, date, clusters, notes, pareto=pareto, expected_counts=expected)
            forecaster = self._watcher.forecaster
            damage = tuple(incomplete(forecaster, step)) if forecaster.done > step else ()
            notes = messages([*notes, *(note.message for note in damage if note.kind == "thin")])
            result = fast_replace(result, as_loaded=self._whole, feed=damage, notes=notes)
            self._scan = _Scanned(cells, result)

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
        notes = [CUT_OFF_REPLICATES] if any(cluster.p_value_is_bound for cluster in clusters) else []
        return fast_replace(scanned, clusters=clusters, replicates=replicates, notes=messages([*scanned.notes, *notes]))

    def simulate(self, work: Work) -> None:
        """Add p-values."""
        self.evaluate_alarms(work)
        self._simulated = self._simulated or self._with_p_values(self._clusters, work)

    def complete(self, work: Work) -> Result:
        self.simulate(work)
        return self.result

    def without_verdict(self, work: Work) -> Result:
        """Clusters and p-values. No earlier date is searched."""
        self._find_clusters(work)
        result = self._with_p_values(self._scanned.result.clusters, work)
        return self._with_map_and_areas(result, has_verdict=False)

    def _with_map_and_areas(self, result: Result, *, has_verdict: bool) -> Result:
        """Both are worked out only if they are asked for."""
        return fast_replace(
            result,
            compute_posterior=functools.partial(self._posterior, Work()),
            compute_areas=functools.partial(self.area_rows, Work(), with_alarms=has_verdict),
        )

    @property
    def _clusters(self) -> tuple[Cluster, ...]:
        return self._scanned.result.clusters if self._labelled is None else self._labelled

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
            figures = Figures(
                lambda period, people, areas: self.in_region(areas)._cells_among(period, people),
                lambda people: self._posterior(Work(), self.data.group_of(people)),
                functools.partial(self._watcher.first_alarms, self.step),
            )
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
        window = AsForecast(self.step + 1 - steps, self.step + 1)
        streams = self.streams if streams is None else streams
        posterior = self.posterior(work)
        scanned, expected = (terms[streams].sum(axis=0) for terms in self.sums(window))
        counts = self.counts(window)[streams]
        reported = np.where(np.isnan(counts).all(axis=(0, 1)), np.nan, np.nansum(counts, axis=(0, 1)))
        cases = np.where(expected > 0, scanned, reported)  # as a cluster counts them
        has_verdict = with_alarms and self._labelled is not None
        first_alarms = self._watcher.first_alarms(self.step, streams) if has_verdict else {}
        in_period = Period(steps, streams, cases, np.where(expected > 0, expected, np.nan))
        data = self.data.in_every_place() if self.counts_every_place else self.data
        return area_rows(data, self.step, in_period, posterior, first_alarms)

    def papers_model(self, work: Work) -> dict[str, Any]:
        """The settings that turn this map into the papers' own."""
        return papers_model(self._watcher.forecaster, self.settings, self.step, work)

    def history(self, work: Work) -> VerdictHistory:
        watcher = self._watcher
        last = last_complete_step(self.data, self.settings)
        watcher.run_to(last, work)
        steps = range(last + 1)
        best = [max(watcher.tops[step], key=lambda candidate: candidate.value, default=None) for step in steps]
        clusters = [top if top and len(top.areas) else None for top in best]
        return VerdictHistory(
            scores=np.array([top.value if top else np.nan for top in clusters]),
            thresholds=np.array([watcher.threshold(step) for step in steps]),
            cases=np.array([top.cases if top else 0 for top in clusters]),
            alarms=np.array([bool(watcher.verdicts[step].in_alarm(step)) for step in steps]),
            episodes=watcher.episodes(last),
        )

    def episodes_on(self, step: int) -> list[Episode]:
        """Those that were open on a step up to this one, as they stood then."""
        return self._watcher.open_episodes(step)

    def totals(self, streams: Mask, work: Work) -> tuple[Floats, Floats]:
        """Every step's cases on the whole map, NaN where there are none reported, and those usual for it."""
        forecaster = self._watcher.forecaster
        last = last_complete_step(self.data, self.settings)
        forecaster.run_to(last, work)
        usual = self._usual(streams, 0, last)
        usual[: self.step + 1] = self._usual(streams, 0, self.step)  # as it is known on this date
        return self._whole.totals(streams)[: last + 1], usual

    def _usual(self, streams: Mask, first: int, step: int) -> Floats:
        chosen = np.flatnonzero(streams).tolist()
        return np.sum([usual_totals(self._watcher.forecaster, stream, first, step) for stream in chosen], axis=0)

    def on(self, step: int) -> "Analysis":
        """The analysis of another date under the same settings."""
        return Analysis(self._whole, self.settings, self._whole.timeline.dates[step])

    def window_of(self, cluster: Finding) -> Window:
        if isinstance(cluster, Outbreak):
            start = self.data.timeline.index(cluster.start)
            return AsForecast(start, start + cluster.window)
        kind = Window if cluster.found_by == "scan" else OwnWindow
        return kind(self.step + 1 - cluster.window, self.step + 1)

    @property
    def window(self) -> Window:
        """The steps that the map's counts cover: those of the leading cluster."""
        if cluster := leading(self._clusters):
            return self.window_of(cluster)
        return Window(max(self.step + 1 - self.settings.w_max, 0), self.step + 1)

    @property
    def streams(self) -> Mask:
        """The streams that the map adds up: those that count the same thing as the leading finding."""
        groups = alike(self.data.streams, self.settings.pool)
        cluster = leading(self._clusters)
        if len(groups) > 1 and (rise := self.result.leading_rise):
            return groups[groups[:, self.data.streams.index(rise.stream)].argmax()]
        return groups[(groups @ np.isin(self.data.streams, cluster.streams)).argmax() if cluster else 0]

    def _cells(self, window: Window) -> tuple[Floats, Floats]:
        """Observed and expected, [stream, lag, area], as a cluster in this window counts them."""
        if isinstance(window, AsForecast):
            observed, expected = (cells[:, : window.length][:, ::-1] for cells in self._as_forecast(window.start))
            is_counted = (observed >= 0) & (expected > 0)
            return np.where(is_counted, observed, 0.0), np.where(is_counted, expected, 0.0)
        cells = self._scanned.cells
        if isinstance(window, OwnWindow) or window.length > cells.observed.shape[1]:
            shared = self._watcher.forecaster.windows(self.step).series(window.length)
        else:
            shared = cells.observed[:, : window.length, :, 0], cells.expected[:, : window.length, :, 0]
        recount = Recount.of(self._seen, self.step, window.length)
        return recount.on_map(*shared, self._region) if recount else shared

    def _cells_among(self, window: Window, people: NamedGroup) -> tuple[Floats, Floats]:
        observed, expected = self._cells(window)
        if not (group := self.data.group_of(people)):
            return observed, expected
        parts = self._parts(group, Window(window.stop - observed.shape[1], window.stop))
        return (observed * parts.observed[:, ::-1]).round(9), expected * parts.expected[:, ::-1]

    def _parts(self, group: Group, window: Window) -> Split:
        """A group's part of a window's cells, [stream, step, area]."""
        assert self.data.traits is not None
        by_lag = self.stratum_shares.of_group(self.data.traits.members(group), self.step, self.step + 1 - window.start)
        return Split(*(parts[:, ::-1][:, : window.length] for parts in by_lag))

    def _as_forecast(self, first: int) -> tuple[Floats, Floats]:
        """Observed and expected from a step up to this one, [stream, step, area]."""
        forecaster = self._watcher.forecaster
        forecaster.run_to(self.step, Work())
        observed, expected = forecaster.known(first, self.step)
        return recounted_by_step(self._seen, self.step, (observed.astype(float), expected.astype(float)), self._region)

    def counts(self, window: Window) -> Floats:
        """The counts as they were reported, [stream, step, area]."""
        return self.data.counts[:, window.steps]

    def scanned(self, window: Window) -> Floats:
        """The cases that were scanned in some of the last steps, [stream, step, area]."""
        return self._cells(window)[0][:, ::-1]

    def sums(self, window: Window) -> tuple[Floats, Floats]:
        """A window's scanned and expected cases, each [stream, area]."""
        observed, expected = self._cells(window)
        return observed.sum(axis=1), expected.sum(axis=1)

    def series(self, window: Window) -> tuple[Floats, Floats]:
        """Observed and expected up to the scan date, [stream, step, area], NaN where there is no count.

        In the window, the expected counts add up to those of `sums`.
        """
        seen = self._seen
        room = _SERIES_CELLS // self.data.counts[:, 0].size
        longest = max([self.settings.w_max, *(cluster.window for cluster in self._clusters)])
        steps = min(max(min(_SERIES_STEPS, room), longest), self.step + 1)
        if isinstance(window, AsForecast):
            first = min(self.step + 1 - steps, max(window.start - _STEPS_BEFORE_ONSET, 0))
            observed, expected = self._as_forecast(first)
            return observed, np.where(np.isnan(observed), np.nan, expected)
        expected = self._detector.series(seen, Span(range(self.step, self.step + 1), steps)).expected[:, ::-1, :, 0]
        observed = self._watcher.forecaster.known(self.step + 1 - expected.shape[1], self.step)[0]
        observed, expected = recounted_by_step(seen, self.step, (observed, expected), self._region)
        if isinstance(window, OwnWindow):
            expected[:, ::-1][:, : window.length] = self._cells(window)[1][:, : expected.shape[1]]
        return observed, np.where(np.isnan(observed), np.nan, expected)

    def usual_on_map(self, streams: Mask, steps: int) -> Floats | None:
        """The whole map's cases on the last steps, had it been at its usual level. None if that is not watched."""
        forecaster = self._watcher.forecaster
        if not self.settings.region_wide or forecaster.done <= self.step or self.data.timeline.length == 1:
            return None
        return self._usual(streams, self.step + 1 - steps, self.step)

    def still_to_come(self, streams: Mask, areas: Ints, steps: int) -> ToCome | None:
        """The cases of the last steps that are yet to be reported. None if there are no dates of report."""
        return still_to_come(self._watcher.forecaster, streams, areas, self.step + 1 - steps, self.step)

    def explanation(self, cluster: Finding) -> Explanation | None:
        """The factors of a cluster's expected count. Only the robust baseline has any."""
        if not uses_robust_baseline(self.settings) or self.data.timeline.length == 1:
            return None
        forecaster = self._watcher.forecaster
        window = self.window_of(cluster)
        courses = [course_of(forecaster, stream) for stream in range(len(self.data.streams))]
        levels = np.array([course.usual[window.steps] for course in courses])
        streams = np.isin(self.data.streams, cluster.streams)
        areas = self.data.areas.positions(cluster.areas)
        expected = self.in_region(areas)._cells(window)[1][:, ::-1]
        part = self._part_of_expected(Window(window.stop - expected.shape[1], window.stop))
        return explanation(forecaster, streams, areas, window.stop - 1, expected, levels, part)

    def _part_of_expected(self, window: Window) -> Floats | float:
        """The part of everyone's expected counts that this analysis covers."""
        return 1.0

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
    mixes = stratum_shares


# Released names, kept for programs that use them.
History = VerdictHistory
