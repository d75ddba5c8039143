"""A study in the same stages as an `Analysis`. It has no pass: its verdict is its p-values."""

import contextlib
import itertools
import threading
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import InputError, counted, messages
from ..base.work import Work
from ..data.dataset import Dataset, graph_notes
from ..data.timeline import Window
from ..detecting.result import Alarm, Cluster, Result, amended, risk_against_outside
from ..detecting.scanning import last_complete_step
from ..detecting.significance import DEFAULT_REPLICATES, ENOUGH_EXCEEDANCES
from ..detecting.study.period import Period
from ..detecting.study.searching import Found, searcher_for
from ..scores.formulas import TIE
from ..settings import METHODS, Settings
from .judging import is_alarm
from .remarks import CUT_OFF_REPLICATES

_BY_THE_MODEL = "A study is judged by the model's Monte Carlo p-value, which can be over-confident on noisy counts."
_ASCENT = "With added scores this method climbs from each stream's own best, so a better cluster may exist."


class Study:
    def __init__(self, data: Dataset, settings: Settings, date: Any) -> None:
        """`settings` must be fitted to the data."""
        self.data, self.settings = data, settings
        self.step = min(data.timeline.index(date), last_complete_step(data, settings))
        self.period = Period(data, settings, self.step)
        self._searcher, self._lock = searcher_for(self.period), threading.Lock()
        self._result: Result | None = None
        self.stage = 0

    @property
    def nbytes(self) -> int:
        return 5 * self.period.observed.nbytes

    def _cluster(self, found: Found) -> Cluster:
        data, period, window = self.data, self.period, self.period.window(found.window)
        observed, expected = (float(own[found.streams][:, found.areas].sum()) for own in self.sums(window))
        totals = (float(own[found.streams].sum()) for own in (period.observed, period.expected))
        return Cluster(
            areas=tuple(data.areas.ids[area] for area in np.sort(found.areas).tolist()),
            streams=tuple(itertools.compress(data.streams, found.streams.tolist())),
            start=data.timeline.dates[window.start],
            window=window.length,
            observed=observed,
            expected=expected,
            relative_risk=observed / expected if expected else None,
            score=float(found.score),
            penalised_score=float(found.value),
            direction="high" if found.sign > 0 else "low",
            exact=found.exact,
            upper_bound=float(found.ceiling) if found.ceiling > found.value + TIE else None,
            centre=None if found.centre is None else data.areas.ids[found.centre],
            k=None if found.centre is None else len(found.areas),
            radius=found.radius,
            end=data.timeline.last_day(window.stop - 1),
            risk_against_outside=risk_against_outside(observed, expected, *totals),
        )

    def _notes(self, clusters: tuple[Cluster, ...]) -> list[str]:
        notes = [_BY_THE_MODEL, *graph_notes(self.data.areas) * METHODS[self.settings.method].connected]
        if (lost := np.nansum(self.data.counts[:, self.period.steps.steps]) - self.period.observed.sum()) > 1e-6:
            notes.append(
                f"{counted(lost, 'case')} were left out, where nothing was expected or known to compare them with."
            )
        if not all(own.exact for own in clusters):
            notes.append(
                _ASCENT
                if self.settings.add_scores
                else "The work budget ran out, so a better cluster may exist. Raise ⟦budget⟧."
            )
        return notes

    def look(self, work: Work) -> None:
        with contextlib.nullcontext() if self._result else self._lock:
            if self._result is None:
                clusters = tuple(map(self._cluster, self._searcher.clusters(work)))
                self._result = Result(
                    self.data,
                    self.settings,
                    self.data.timeline.dates[self.step],
                    clusters,
                    messages(self._notes(clusters)),
                    expected_counts=self.period.expected[:, -1],
                )
                self.stage = 1

    judge = look

    def _maxima(self, values: Floats, work: Work) -> tuple[Floats, Floats]:
        """Each replicate's best value and its ceiling. Unless a number is given, it stops once no cluster is rare."""
        settings, lanes = self.settings, self._searcher.lanes
        wanted, levels = settings.replicates or DEFAULT_REPLICATES, values[:0] if settings.gumbel else values

        def block(_: None, first: int, inner: Work) -> tuple[Floats, Floats]:
            rng = np.random.Generator(np.random.SFC64([settings.seed, self.step, first]))
            best, ceiling = self._searcher.values(
                self.period.draw(rng, lanes if wanted > lanes else wanted), levels, inner
            )
            return best[: wanted - first], ceiling[: wanted - first]

        parts, reached = [], 0
        with contextlib.closing(work.map("Simulating", block, None, range(0, wanted, lanes))) as blocks:
            for part in blocks:
                parts.append(part)
                reached += int((part[0] >= values.max() - TIE).sum())
                if settings.replicates is None and not settings.gumbel and reached >= ENOUGH_EXCEEDANCES:
                    break
        best, ceiling = map(np.concatenate, zip(*parts, strict=True))
        return best, ceiling

    def simulate(self, work: Work) -> None:
        self.look(work)
        with self._lock:
            if self.stage < 2:
                self._add_p_values(work)

    def _add_p_values(self, work: Work) -> None:
        result, settings = self.result, self.settings
        if result.clusters and settings.replicates != 0:
            values = np.array([own.penalised_score for own in result.clusters])
            best, ceiling = self._maxima(values, work)
            reached, perhaps = (own[:, None] >= values - TIE for own in (best, np.maximum(best, ceiling)))
            p_values = _gumbel(best.clip(0), values) if settings.gumbel else (1 + perhaps.sum(axis=0)) / (1 + len(best))
            timed = settings.study == "prospective" and len(self.period.edges) > 2
            days = self.data.timeline.days * settings.block
            clusters = [
                amended(own, p_value=p, p_value_is_bound=bound, recurrence_days=days / p if timed else None)
                for own, p, bound in zip(
                    result.clusters, p_values.tolist(), (perhaps & ~reached).any(axis=0).tolist(), strict=True
                )
            ]
            notes = [*result.notes, *[CUT_OFF_REPLICATES] * any(own.p_value_is_bound for own in clusters)]
            judged = tuple(
                amended(own, alarm=is_alarm(own, settings) if settings.alarm_every else None) for own in clusters
            )
            result = amended(result, clusters=judged, replicates=len(best), notes=messages(notes))
        alarm = Alarm(any(own.alarm for own in result.clusters), "simulation" if result.replicates else "none", 0)
        self._result, self.stage = amended(result, alarm=alarm if settings.alarm_every else None), 2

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

    def window_of(self, cluster: Cluster) -> Window:
        start = self.data.timeline.index(cluster.start)
        return Window(start, start + cluster.window)

    @property
    def window(self) -> Window:
        return self.window_of(self.result.clusters[0]) if self.result.clusters else self.period.steps

    def _cut(self, values: Floats, window: Window) -> Floats:
        return values[:, window.start - self.period.steps.start : window.stop - self.period.steps.start]

    def scanned(self, window: Window) -> Floats:
        return self._cut(self.period.observed, window)

    def sums(self, window: Window) -> tuple[Floats, Floats]:
        return self.scanned(window).sum(axis=1), self._cut(self.period.expected, window).sum(axis=1)

    def series(self, window: Window) -> tuple[Floats, Floats]:
        observed = self.data.counts[:, self.period.steps.steps]
        return observed, np.where(np.isnan(observed), np.nan, self.period.expected)

    @property
    def streams(self) -> Mask:
        return np.ones(len(self.data.streams), bool)

    def usual_on_map(self, streams: Mask, steps: int) -> None:
        """A study sets a period against itself."""

    def still_to_come(self, streams: Mask, areas: Ints, steps: int) -> None:
        """A study takes its counts as complete."""

    def explanation(self, cluster: Cluster) -> None:
        """Its model has no factors."""

    def stability(self, work: Work) -> Floats:
        raise InputError("Stability is not worked out for a ⟦study⟧. Choose another layer.")


def _gumbel(maxima: Floats, values: Floats) -> Floats:
    """P-values from the Gumbel curve with the maxima's mean and variance."""
    scale = max(float(maxima.std(ddof=1)) if len(maxima) > 1 else 0, 1e-9) * np.sqrt(6) / np.pi
    beyond = (values - maxima.mean()) / scale + np.euler_gamma
    return np.maximum(-np.expm1(-np.exp(-beyond.clip(-50))), 1e-300)
