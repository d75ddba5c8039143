"""The counts behind one date's map and curves, as its clusters and outbreaks count them."""

import copy
from typing import Any, NamedTuple, Self

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.memo import cached_property
from ..base.work import Work
from ..data.dataset import Dataset, KnownStratumShares, Split
from ..data.timeline import Window
from ..data.traits import Group, NamedGroup
from ..detecting.defaults import resolve_defaults
from ..detecting.methods import detector_for
from ..detecting.result import Cluster, Finding, Outbreak, Result, leading
from ..detecting.scanning import last_complete_step
from ..expecting.any_place.recount import Recount, counts_every_place, recounted_by_step
from ..expecting.baselines import uses_robust_baseline
from ..expecting.cells import Cells, Span
from ..expecting.explaining import Explanation, ToCome, explanation, still_to_come
from ..settings import Settings
from .outbreaks import AsForecast
from .passes import watcher_for
from .rises import course_of, usual_totals
from .studying import Measure
from .watcher import Watcher

_SERIES_STEPS = 56  # the usual length of a curve
_STEPS_BEFORE_ONSET = 14  # an outbreak's curve starts at least this long before it
_SERIES_CELLS = 10_000_000  # on a large map, a curve is shortened to hold no more than this


class OwnWindow(Window):
    """The window of a row that the verdict added. Its expected counts come from a baseline that ends before it."""


class Scanned(NamedTuple):
    """One date's cells, and the clusters that the scan found in them."""

    cells: Cells
    result: Result


class DateFigures:
    """Observed and expected counts for any window up to one date. `Analysis` adds the stages that find its clusters."""

    def __init__(self, data: Dataset, settings: Settings, date: Any) -> None:
        self.settings = resolve_defaults(settings, data)
        self.step = min(data.timeline.index(date), last_complete_step(data, self.settings))
        self.data = data.known_on(self.step) if self.settings.delays else data
        self._whole = data
        self._detector = detector_for(data, self.settings)
        self._scan: Scanned | None = None
        self._labelled: tuple[Cluster, ...] | None = None
        self._region: Ints | None = None

    def measure(self, streams: Mask, areas: Ints, window: Window) -> Measure | None:
        """Only a study's model can have a measure of its own."""
        return None

    @property
    def counts_every_place(self) -> bool:
        """Whether a case is in each area where it has a place. The figures of areas then do not add up."""
        return counts_every_place(self._whole, self.settings)

    def in_region(self, areas: Ints) -> Self:
        """The same analysis, with figures that can be added over some areas: a case is in only one of them."""
        if not self.counts_every_place:
            return self
        view = copy.copy(self)
        view._region = areas
        return view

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
    def _scanned(self) -> Scanned:
        assert self._scan is not None, "no stage has run"
        return self._scan

    @property
    def _clusters(self) -> tuple[Cluster, ...]:
        """With the verdict's labels and added rows, once it has been reached."""
        if self._labelled is None:
            return self._scanned.result.clusters
        return self._labelled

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

    def window_of(self, cluster: Finding) -> Window:
        if isinstance(cluster, Outbreak):
            start = self.data.timeline.index(cluster.start)
            return AsForecast(start, start + cluster.window)
        stop = self.step + 1
        if cluster.found_by == "scan":
            return Window(stop - cluster.window, stop)
        return OwnWindow(stop - cluster.window, stop)

    @property
    def window(self) -> Window:
        """The steps that the map's counts cover: those of the leading cluster."""
        if cluster := leading(self._clusters):
            return self.window_of(cluster)
        return Window(max(self.step + 1 - self.settings.w_max, 0), self.step + 1)

    def _cells(self, window: Window) -> tuple[Floats, Floats]:
        """Observed and expected, [stream, lag, area], as a cluster in this window counts them."""
        if isinstance(window, AsForecast):
            observed, expected = self._as_forecast(window.start)
            observed = observed[:, : window.length][:, ::-1]
            expected = expected[:, : window.length][:, ::-1]
            is_counted = (observed >= 0) & (expected > 0)
            return np.where(is_counted, observed, 0.0), np.where(is_counted, expected, 0.0)
        cells = self._scanned.cells
        if isinstance(window, OwnWindow) or window.length > cells.observed.shape[1]:
            shared = self._watcher.forecaster.windows(self.step).series(window.length)
        else:
            shared = cells.observed[:, : window.length, :, 0], cells.expected[:, : window.length, :, 0]
        if recount := Recount.of(self._seen, self.step, window.length):
            return recount.on_map(*shared, self._region)
        return shared

    def _cells_among(self, window: Window, people: NamedGroup) -> tuple[Floats, Floats]:
        observed, expected = self._cells(window)
        group = self.data.group_of(people)
        if not group:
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
        steps = self._series_length()
        if isinstance(window, AsForecast):
            first = min(self.step + 1 - steps, max(window.start - _STEPS_BEFORE_ONSET, 0))
            observed, expected = self._as_forecast(first)
            return observed, np.where(np.isnan(observed), np.nan, expected)
        span = Span(range(self.step, self.step + 1), steps)
        expected = self._detector.series(seen, span).expected[:, ::-1, :, 0]
        observed = self._watcher.forecaster.known(self.step + 1 - expected.shape[1], self.step)[0]
        observed, expected = recounted_by_step(seen, self.step, (observed, expected), self._region)
        if isinstance(window, OwnWindow):
            _, in_window = self._cells(window)
            by_lag = expected[:, ::-1]  # a view, so this writes into `expected`
            by_lag[:, : window.length] = in_window[:, : expected.shape[1]]
        return observed, np.where(np.isnan(observed), np.nan, expected)

    def _series_length(self) -> int:
        """The steps in a curve, which always holds every cluster's window."""
        affordable = _SERIES_CELLS // self.data.counts[:, 0].size
        longest_window = max([self.settings.w_max, *(cluster.window for cluster in self._clusters)])
        steps = max(min(_SERIES_STEPS, affordable), longest_window)
        return min(steps, self.step + 1)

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
