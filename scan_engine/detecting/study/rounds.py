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
from ..result import Cluster, direction_of, fast_replace, risk_against_outside
from ..significance import DEFAULT_REPLICATES, ENOUGH_EXCEEDANCES
from .along_paths import AlongPaths
from .any_shape import ByAnySearch
from .found import Searcher, StudyCluster
from .gini import gini_clusters
from .models import Model, model_for
from .models.base import Selection

_GUMBEL_BELOW_RANK = 10  # `gumbel_tail` replaces the p-values of the ranks before this one
_LEAST_TAIL = 1e-17
_FEWEST_FOR_GINI = 99  # with fewer replicates, every cluster takes part in the Gini coefficient


def searcher_for(model: Model, centres: Mask | None = None) -> Searcher:
    if model.settings.method == "circles" or model.settings.whole_map:
        return AlongPaths(model, centres)
    return ByAnySearch(model)


def gumbel_p_values(maxima: Floats, values: Floats) -> Floats:
    """The p-values of `values` under the Gumbel distribution with the mean and variance of the replicates' maxima."""
    sd = float(maxima.std(ddof=1)) if len(maxima) > 1 else 0
    scale = max(sd, 1e-9) * np.sqrt(6) / np.pi
    standardised = (values - maxima.mean()) / scale + np.euler_gamma
    return np.maximum(-np.expm1(-np.exp(-standardised.clip(-50))), 1e-300)


class ListedCluster(NamedTuple):
    """A cluster as it is reported, with the search's record of it and the round that found it."""

    cluster: Cluster
    found: StudyCluster
    round: "Round"


class _Finding(NamedTuple):
    """A cluster, and whether the scan or the Gini search found it."""

    cluster: StudyCluster
    found_by: str


class Round:
    """One scan of a study's data, with the replicates that give its clusters their p-values."""

    def __init__(
        self, data: Dataset, settings: Settings, step: int, gone: Mask | None = None, centres: Mask | None = None
    ) -> None:
        """`gone` are [step, area] cells to leave out. Only the `centres` are tried, if they are given."""
        self.settings = settings
        self.step = step
        self._all_data = data
        self._centres = centres
        if gone is None:
            self.gone: Mask = np.zeros(data.counts.shape[1:], bool)
        else:
            self.gone = gone
            data = data.without(gone)
        self.model = model_for(data, settings, step)
        self._searcher = searcher_for(self.model, centres)
        self._scan_result: list[StudyCluster] | None = None
        self._maxima = self._ceilings = np.empty(0)

    @property
    def replicates(self) -> int:
        return len(self._maxima)

    def _scan(self, work: Work) -> list[StudyCluster]:
        if self._scan_result is None:
            self._scan_result = self._searcher.clusters(work)
        return self._scan_result

    def simulate(self, work: Work) -> None:
        clusters = self._scan(work)
        if clusters and self.settings.replicates != 0:
            self._draw_maxima(np.array([cluster.value for cluster in clusters]), work)

    def listed(self, work: Work) -> list[ListedCluster]:
        """The clusters, with p-values once there are replicates."""
        settings = self.settings
        scanned = [] if settings.gini == "only" else self._scan(work)
        findings = [_Finding(cluster, "scan") for cluster in scanned]
        if settings.gini:
            findings += [_Finding(cluster, "gini") for cluster in self._new_gini_clusters(scanned, work)]
            findings.sort(key=lambda finding: -round(finding.cluster.value, 9))
            findings = findings[: settings.clusters]
        if settings.drop_commonplace and self.replicates:
            weakest = self._maxima.min()
            findings[1:] = [finding for finding in findings[1:] if finding.cluster.value > weakest + TIE]
        if settings.iterations > 1:
            findings = findings[:1]
        return [ListedCluster(self._cluster(cluster, found_by), cluster, self) for cluster, found_by in findings]

    def _new_gini_clusters(self, scanned: list[StudyCluster], work: Work) -> list[StudyCluster]:
        """The Gini clusters whose areas are not those of a cluster that the scan found."""
        assert isinstance(self._searcher, AlongPaths)
        scanned_areas = {frozenset(cluster.areas.tolist()) for cluster in scanned}
        clusters = gini_clusters(self._searcher, self._is_unusual_for_gini, work)
        return [cluster for cluster in clusters if frozenset(cluster.areas.tolist()) not in scanned_areas]

    def _is_unusual_for_gini(self, cluster: StudyCluster) -> bool:
        return self.replicates < _FEWEST_FOR_GINI or self._p_value(cluster.value)[0] <= self.settings.gini_p

    def _draw_maxima(self, values: Floats, work: Work) -> None:
        """Draw each replicate's best value. Unless their number is set, stop early once no cluster can be rare."""
        settings = self.settings
        samples = self._searcher.samples
        wants_each_maximum = settings.gumbel or settings.gumbel_tail or settings.gini
        replicates = settings.replicates or DEFAULT_REPLICATES
        # With no levels, the search gives each replicate's exact maximum.
        levels = values[:0] if wants_each_maximum else values
        may_stop_early = settings.replicates is None and not wants_each_maximum
        round_seed = []
        if self.gone.any():  # later rounds draw other replicates
            round_seed.append(int(self.gone.sum()))

        def simulate_block(_: None, first: int, inner: Work) -> tuple[Floats, Floats]:
            rng = np.random.Generator(np.random.SFC64([settings.seed, self.step, first, *round_seed]))
            drawn = self.model.draw(rng, min(samples, replicates))
            best, ceiling = self._searcher.values(drawn, levels, inner)
            return best[: replicates - first], ceiling[: replicates - first]

        parts = []
        exceedances = 0
        with contextlib.closing(work.map("Simulating", simulate_block, None, range(0, replicates, samples))) as blocks:
            for part in blocks:
                parts.append(part)
                exceedances += int((part[0] >= values.max() - TIE).sum())
                if may_stop_early and exceedances >= ENOUGH_EXCEEDANCES:
                    break
        best, ceiling = map(np.concatenate, zip(*parts, strict=True))
        self._maxima = best
        self._ceilings = np.maximum(best, ceiling)

    def _p_value(self, value: float) -> tuple[float, bool]:
        """The p-value, and whether it is only an upper bound because some replicate's search was cut off."""
        exceedances = int((self._maxima >= value - TIE).sum())
        possible_exceedances = int((self._ceilings >= value - TIE).sum())
        rank = 1 + possible_exceedances
        if self.settings.gumbel:
            p_value = self._gumbel_p_value(value)
        elif self.settings.gumbel_tail and rank < _GUMBEL_BELOW_RANK:
            p_value = max(self._gumbel_p_value(value), _LEAST_TAIL)
        else:
            p_value = rank / (1 + self.replicates)
        return p_value, possible_exceedances > exceedances

    def _gumbel_p_value(self, value: float) -> float:
        return float(gumbel_p_values(self._maxima.clip(0), np.array(value)))

    def _significance(self, found: StudyCluster) -> dict[str, object]:
        """The fields of a `Cluster` that need replicates."""
        if not self.replicates:
            return {}
        p_value, is_bound = self._p_value(found.value)
        return {"p_value": p_value, "p_value_is_bound": is_bound, "recurrence_days": self._recurrence_days(p_value)}

    def _recurrence_days(self, p_value: float) -> float | None:
        """How often chance gives such a cluster. Only a prospective study over time is run again and again."""
        settings = self.settings
        model = self.model
        if settings.study != "prospective" or model.period.blocks <= 1 or model.entry.has_one_window:
            return None
        days_between_runs = settings.run_every or model.data.timeline.days * settings.block
        return days_between_runs / p_value

    def _risks(self, streams: Mask, observed: float, expected: float) -> tuple[float | None, float | None]:
        """A cluster's relative risk against its expected count, and against the outside."""
        model = self.model
        if not model.has_expected:
            return None, None
        all_observed = float(model.cases[streams].sum())
        all_expected = float(model.total_expected[streams].sum())
        against_expected = observed / expected if expected else None
        return against_expected, risk_against_outside(observed, expected, all_observed, all_expected)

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
        relative_risk, against_outside = self._risks(found.streams, observed, expected)
        centre = k = upper_bound = None
        if found.centre is not None:
            centre = data.areas.ids[found.centre]
            k = len(areas)
        if found.ceiling > found.value + TIE:
            upper_bound = float(found.ceiling)
        cluster = Cluster(
            areas=tuple(data.areas.ids[area] for area in areas.tolist()),
            streams=tuple(itertools.compress(data.streams, found.streams.tolist())),
            start=data.timeline.dates[window.start],
            window=window.length,
            observed=observed,
            expected=expected,
            relative_risk=relative_risk,
            score=float(found.score),
            penalised_score=float(found.value),
            direction=direction_of(found.sign),
            exact=found.exact,
            upper_bound=upper_bound,
            centre=centre,
            k=k,
            radius=found.radius,
            end=data.timeline.last_day(window.stop - 1),
            risk_against_outside=against_outside,
            found_by=found_by,
            contrast=model.contrast(Selection(found.streams, steps, areas), found.sign),
            season=period.season(found.window),
        )
        return fast_replace(cluster, **self._significance(found))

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
        settings = self.settings.replace(gini=None, iterations=1)
        return Round(self._all_data, settings, self.step, gone=self.gone | ~is_member, centres=is_member)
