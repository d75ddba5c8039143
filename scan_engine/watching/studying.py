"""A study in the same stages as an `Analysis`. It has no pass: its verdict is its p-values."""

import threading
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import InputError, Message, Topic, counted, messages
from ..base.work import Work
from ..data.dataset import Dataset, graph_notes
from ..data.timeline import Season, Window
from ..detecting.result import Alarm, Cluster, Episode, Finding, Result, fast_replace
from ..detecting.scanning import last_complete_step
from ..detecting.study.further_rounds import drilled, iterated
from ..detecting.study.models import Model
from ..detecting.study.models.base import Measure, Selection
from ..detecting.study.rounds import ListedCluster, Round
from ..settings import METHODS, Settings
from .alarms import is_alarm
from .remarks import CUT_OFF_REPLICATES, place_remarks, trait_remarks

_BY_THE_MODEL = "A study is judged by the model's Monte Carlo p-value, which can be over-confident on noisy counts."
_ASCENT = "With added scores this method climbs from each stream's own best, so a better cluster may exist."
_OUT_OF_BUDGET = "The work budget ran out, so a better cluster may exist. Raise ⟦budget⟧."


class _ClusterWindow(Window):
    """A window that carries the model of the round that found its cluster, and all the steps of its season."""

    model: Model
    place: int  # among the period's windows

    @property
    def season(self) -> Season | None:
        return self.model.period.season(self.place)

    def mask(self, steps: int) -> Mask:
        holds = np.zeros(steps, bool)
        holds[self.model.period.steps.steps] = self.model.period.steps_in(self.place)
        return holds


def _identity(cluster: Cluster) -> tuple[object, ...]:
    """What tells a study's clusters apart, and does not change as labels are added."""
    return (
        cluster.areas,
        cluster.streams,
        cluster.start,
        cluster.window,
        cluster.season,
        cluster.found_by,
        cluster.within,
    )


class Study:
    """One period, judged by Monte Carlo, as an `AnalysisLike`."""

    has_history = False
    counts_every_place = False

    def __init__(self, data: Dataset, settings: Settings, date: Any) -> None:
        """`settings` must be resolved."""
        needs_p_values = settings.iterations > 1 or settings.drilldown
        if needs_p_values and settings.replicates == 0:
            raise InputError("⟦iterations⟧ and ⟦drilldown⟧ go by p-values, so they need ⟦replicates⟧.")
        self.data = data
        self.settings = settings
        self.step = min(data.timeline.index(date), last_complete_step(data, settings))
        self._round = Round(data, settings, self.step)
        self._lock = threading.Lock()
        self.model = self._round.model
        self.period = self.model.period
        self._sources: dict[tuple[object, ...], ListedCluster] = {}
        self._result: Result | None = None
        self.stage = 0

    @property
    def fixed_period(self) -> Window:
        return self.period.steps

    @property
    def nbytes(self) -> int:
        rounds = {id(source.round) for source in self._sources.values()} | {id(self._round)}
        return 5 * self.model.observed.nbytes * len(rounds)

    def _notes(self, clusters: tuple[Cluster, ...]) -> list[str]:
        notes = [_BY_THE_MODEL]
        if METHODS[self.settings.method].connected:
            notes += graph_notes(self.data.areas)
        lost = np.nansum(self.data.counts[:, self.period.steps.steps]) - self.model.observed.sum()
        if lost > 1e-6 and not self.data.outcomes:
            why = "where nothing was expected or known to compare them with"
            notes.append(Message(f"{counted(lost, 'case')} were left out, {why}.", Topic.CASE_TOTALS))
        if not all(cluster.exact for cluster in clusters):
            notes.append(_ASCENT if self.settings.add_scores else _OUT_OF_BUDGET)
        notes += trait_remarks(self.data, self.settings)
        notes += place_remarks(self.data, self.settings)
        if any(cluster.p_value_is_bound for cluster in clusters):
            notes.append(CUT_OFF_REPLICATES)
        return notes

    def _result_of(self, listed: list[ListedCluster]) -> Result:
        self._sources |= {_identity(source.cluster): source for source in listed}
        settings = self.settings
        clusters = tuple(source.cluster for source in listed)
        if settings.alarm_every:
            clusters = tuple(
                fast_replace(cluster, alarm=is_alarm(cluster, self.data, settings)) for cluster in clusters
            )
        date = self.data.timeline.dates[self.step]
        notes = messages(self._notes(clusters))
        expected = self.model.expected[:, -1] if self.model.has_expected else None
        replicates = self._round.replicates
        return Result(self.data, settings, date, clusters, notes, replicates=replicates, expected_counts=expected)

    def scan(self, work: Work) -> None:
        if self._result is not None:  # no need to wait for a simulation that holds the lock
            return
        with self._lock:
            if self._result is None:
                self._result = self._result_of(self._round.listed(work))
                self.stage = 1

    evaluate_alarms = scan

    def simulate(self, work: Work) -> None:
        with self._lock:
            if self.stage == 2:
                return
            self._round.simulate(work)
            settings = self.settings
            listed = self._round.listed(work)
            if listed and settings.iterations > 1:
                listed = iterated(listed[0], work)
            if settings.drilldown:
                listed = drilled(listed, work)
            result = self._result_of(listed)
            alarm = None
            if settings.alarm_every:
                basis = "simulation" if result.replicates else "none"
                alarm = Alarm(any(cluster.alarm for cluster in result.clusters), basis, 0)
            self._result = fast_replace(result, alarm=alarm)
            self.stage = 2

    def complete(self, work: Work) -> Result:
        self.simulate(work)
        return self.result

    without_verdict = complete

    @property
    def result(self) -> Result:
        assert self._result is not None, "no stage has run"
        return self._result

    def posterior(self, work: Work) -> None:
        return None

    def window_of(self, cluster: Finding) -> Window:
        assert isinstance(cluster, Cluster), "a study has no outbreaks"
        source = self._sources[_identity(cluster)]
        window = _ClusterWindow(*self.period.span(source.found.window))
        window.model = source.round.model
        window.place = source.found.window
        return window

    @property
    def window(self) -> Window:
        if self.result.clusters:
            return self.window_of(self.result.clusters[0])
        return self.period.steps

    def _cells(self, window: Window) -> tuple[Model, Mask]:
        """The model that a window's figures come from, and which of the period's steps they cover."""
        if isinstance(window, _ClusterWindow):
            return window.model, self.period.steps_in(window.place)
        steps = np.arange(*self.period.steps)
        return self.model, (window.start <= steps) & (steps < window.stop)

    def counts(self, window: Window) -> Floats:
        return self.data.counts[:, window.steps]

    def scanned(self, window: Window) -> Floats:
        first = self.period.steps.start
        return self.model.observed[:, window.start - first : window.stop - first]

    def sums(self, window: Window) -> tuple[Floats, Floats]:
        model, steps = self._cells(window)
        observed = model.observed[:, steps].sum(axis=1)
        expected = model.expected[:, steps].sum(axis=1)
        if not model.has_expected:
            expected = expected * np.nan
        return observed, expected

    def series(self, window: Window) -> tuple[Floats, Floats]:
        model = self._cells(window)[0]
        counts = self.data.counts[:, self.period.steps.steps]
        observed = model.observed if self.data.outcomes else counts
        return observed, np.where(np.isnan(counts) | (not model.has_expected), np.nan, model.expected)

    def totals(self, streams: Mask, work: Work) -> tuple[Floats, Floats]:
        """A study sets a period against itself, so no total is usual."""
        cases = self.data.totals(streams)
        return cases, np.full_like(cases, np.nan)

    def measure(self, streams: Mask, areas: Ints, window: Window) -> Measure | None:
        """Each area's figure in the model's own terms, if it has any."""
        model, steps = self._cells(window)
        return model.measure(Selection(streams, steps, areas))

    @property
    def streams(self) -> Mask:
        return np.ones(len(self.data.streams), bool)

    def usual_on_map(self, streams: Mask, steps: int) -> None:
        """A study sets a period against itself."""

    def still_to_come(self, streams: Mask, areas: Ints, steps: int) -> None:
        """A study takes its counts as complete."""

    def explanation(self, cluster: Finding) -> None:
        """A study's model has no factors."""

    def area_rows(self, work: Work, period: int | None = None, streams: Mask | None = None) -> list[dict[str, Any]]:
        """That table is of the latest steps against their forecast, and a study has none."""
        return []

    def history(self, work: Work) -> None:
        """A study has no pass."""

    def posterior_on(self, step: int, work: Work) -> None:
        return None

    def episodes_on(self, step: int) -> list[Episode]:
        return []

    def on(self, step: int) -> "Study":
        return Study(self.data, self.settings, self.data.timeline.dates[step])

    def papers_model(self, work: Work) -> dict[str, Any]:
        """There is no probability map to change."""
        return {}

    def sweep(self, work: Work) -> None:
        """A study is not repeated under other settings."""

    def stability(self, work: Work) -> Floats:
        raise InputError("Stability is not worked out for a ⟦study⟧. Choose another layer.")

    # Released names, kept for programs that use them.
    look = judge = scan
