"""One round of a study: a model's scan, and its Monte Carlo. Iterating and drilling down take further rounds."""

import contextlib
import itertools
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Mask
from ...base.work import Work
from ...data.dataset import Dataset
from ...scores.formulas import TIE
from ...settings import Settings
from ..result import Cluster, amended, risk_against_outside
from ..significance import DEFAULT_REPLICATES, ENOUGH_EXCEEDANCES
from .along_paths import AlongPaths
from .any_shape import ByAnySearch
from .found import Searcher, StudyCluster
from .gini import gini_clusters
from .models import Model, model_for
from .models.base import Selection

_GUMBEL_BELOW_RANK = 10
_LEAST_TAIL = 1e-17
_FEWEST_FOR_GINI = 99


def searcher_for(model: Model, centres: Mask | None = None) -> Searcher:
    along_paths = model.settings.method == "circles" or model.settings.whole_map
    return AlongPaths(model, centres) if along_paths else ByAnySearch(model)


def gumbel_p_values(maxima: Floats, values: Floats) -> Floats:
    """From the Gumbel curve with the maxima's mean and variance."""
    scale = max(float(maxima.std(ddof=1)) if len(maxima) > 1 else 0, 1e-9) * np.sqrt(6) / np.pi
    beyond = (values - maxima.mean()) / scale + np.euler_gamma
    return np.maximum(-np.expm1(-np.exp(-beyond.clip(-50))), 1e-300)


class ListedCluster(NamedTuple):
    """A cluster, with what it was found in."""

    cluster: Cluster
    found: StudyCluster
    round: "Round"


class Round:
    def __init__(
        self, data: Dataset, settings: Settings, step: int, gone: Mask | None = None, centres: Mask | None = None
    ) -> None:
        """`gone` are [step, area] cells to leave out. Only the `centres` are tried, if they are given."""
        self.settings = settings
        self.step = step
        self._all_data = data
        self._centres = centres
        self.gone = np.zeros(data.counts.shape[1:], bool) if gone is None else gone
        self.model = model_for(data if gone is None else data.without(gone), settings, step)
        self._searcher = searcher_for(self.model, centres)
        self._found: list[StudyCluster] | None = None
        self._maxima = self._ceilings = np.empty(0)

    @property
    def replicates(self) -> int:
        return len(self._maxima)

    def _searched(self, work: Work) -> list[StudyCluster]:
        if self._found is None:
            self._found = self._searcher.clusters(work)
        return self._found

    def simulate(self, work: Work) -> None:
        if (found := self._searched(work)) and self.settings.replicates != 0:
            self._draw_maxima(np.array([own.value for own in found]), work)

    def listed(self, work: Work) -> list[ListedCluster]:
        """The clusters, with p-values once there are replicates."""
        settings = self.settings
        found = [] if settings.gini == "only" else [(own, "scan") for own in self._searched(work)]
        if settings.gini:
            assert isinstance(self._searcher, AlongPaths)
            usual = {frozenset(own.areas.tolist()) for own, _ in found}
            smaller = gini_clusters(self._searcher, self._counts_for_gini, work)
            found += [(own, "gini") for own in smaller if frozenset(own.areas.tolist()) not in usual]
            found = sorted(found, key=lambda pair: -round(pair[0].value, 9))[: settings.clusters]
        if settings.drop_commonplace and self.replicates:
            weakest = self._maxima.min()
            found[1:] = [pair for pair in found[1:] if pair[0].value > weakest + TIE]
        found = found[:1] if settings.iterations > 1 else found
        return [ListedCluster(self._cluster(own, found_by), own, self) for own, found_by in found]

    def _counts_for_gini(self, found: StudyCluster) -> bool:
        return self.replicates < _FEWEST_FOR_GINI or self._p_value(found.value)[0] <= self.settings.gini_p

    def _draw_maxima(self, values: Floats, work: Work) -> None:
        """Unless a number of replicates is given, it stops once no cluster is rare."""
        settings = self.settings
        lanes = self._searcher.lanes
        wants_each_maximum = settings.gumbel or settings.gumbel_tail or settings.gini
        wanted = settings.replicates or DEFAULT_REPLICATES
        levels = values[:0] if wants_each_maximum else values
        which_round = [int(self.gone.sum())] * bool(self.gone.any())

        def block(_: None, first: int, inner: Work) -> tuple[Floats, Floats]:
            rng = np.random.Generator(np.random.SFC64([settings.seed, self.step, first, *which_round]))
            best, ceiling = self._searcher.values(self.model.draw(rng, min(lanes, wanted)), levels, inner)
            return best[: wanted - first], ceiling[: wanted - first]

        parts = []
        reached = 0
        with contextlib.closing(work.map("Simulating", block, None, range(0, wanted, lanes))) as blocks:
            for part in blocks:
                parts.append(part)
                reached += int((part[0] >= values.max() - TIE).sum())
                if settings.replicates is None and not wants_each_maximum and reached >= ENOUGH_EXCEEDANCES:
                    break
        best, ceiling = map(np.concatenate, zip(*parts, strict=True))
        self._maxima = best
        self._ceilings = np.maximum(best, ceiling)

    def _p_value(self, value: float) -> tuple[float, bool]:
        """And whether it is only a bound, since some replicate's search was cut off."""
        reached, perhaps = (int((own >= value - TIE).sum()) for own in (self._maxima, self._ceilings))
        p_value = (1 + perhaps) / (1 + self.replicates)
        if self.settings.gumbel or (self.settings.gumbel_tail and 1 + perhaps < _GUMBEL_BELOW_RANK):
            p_value = float(gumbel_p_values(self._maxima.clip(0), np.array(value)))
            p_value = p_value if self.settings.gumbel else max(p_value, _LEAST_TAIL)
        return p_value, perhaps > reached

    def _chance(self, found: StudyCluster) -> dict[str, object]:
        if not self.replicates:
            return {}
        settings = self.settings
        p_value, is_bound = self._p_value(found.value)
        days = settings.run_every or self.model.data.timeline.days * settings.block
        is_timed = settings.study == "prospective" and self.model.period.blocks > 1 and not self.model.has_one_window
        return {
            "p_value": p_value,
            "p_value_is_bound": is_bound,
            "recurrence_days": days / p_value if is_timed else None,
        }

    def _cluster(self, found: StudyCluster, found_by: str) -> Cluster:
        model = self.model
        data = self.model.data
        period = self.model.period
        window = period.span(found.window)
        steps = period.steps_in(found.window)
        areas = np.sort(found.areas)
        areas = areas[~self.gone[window.steps, areas].all(axis=0)]
        cells = np.ix_(np.flatnonzero(found.streams), np.flatnonzero(steps), areas)
        observed = float(model.observed[cells].sum())
        expected = float(model.expected[cells].sum())
        totals = (float(own[found.streams].sum()) for own in (model.cases, model.due))
        cluster = Cluster(
            areas=tuple(data.areas.ids[area] for area in areas.tolist()),
            streams=tuple(itertools.compress(data.streams, found.streams.tolist())),
            start=data.timeline.dates[window.start],
            window=window.length,
            observed=observed,
            expected=expected,
            relative_risk=observed / expected if expected and model.has_expected else None,
            score=float(found.score),
            penalised_score=float(found.value),
            direction="high" if found.sign > 0 else "low",
            exact=found.exact,
            upper_bound=float(found.ceiling) if found.ceiling > found.value + TIE else None,
            centre=None if found.centre is None else data.areas.ids[found.centre],
            k=None if found.centre is None else len(areas),
            radius=found.radius,
            end=data.timeline.last_day(window.stop - 1),
            risk_against_outside=risk_against_outside(observed, expected, *totals) if model.has_expected else None,
            found_by=found_by,
            contrast=model.contrast(Selection(found.streams, steps, areas), found.sign),
            season=period.season(found.window),
        )
        return amended(cluster, **self._chance(found))

    def without(self, found: StudyCluster) -> "Round":
        """The next round of an iterative scan."""
        period = self.model.period
        gone = self.gone.copy()
        steps = period.steps_in(found.window) | self.model.iterates_by_area
        gone[np.ix_(period.steps.start + np.flatnonzero(steps), found.areas)] = True
        return Round(self._all_data, self.settings, self.step, gone, self._centres)

    def inside(self, found: StudyCluster) -> "Round":
        """The same analysis on a cluster's areas alone."""
        is_member = np.isin(np.arange(self.gone.shape[1]), found.areas)
        return Round(
            self._all_data, self.settings.replace(gini=None, iterations=1), self.step, self.gone | ~is_member, is_member
        )
