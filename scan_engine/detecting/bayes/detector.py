"""Fast subset sums and the multivariate Bayesian scan, as a Detector."""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Mask
from ...base.errors import InputError
from ...base.work import Work
from ...data.dataset import Dataset
from ...data.neighbourhoods import Neighbourhoods
from ...expecting.cells import Cells, Span, baseline_cells
from ...scores.base import Sampler
from ...search.views import neighbourhoods_for
from ...settings import Settings
from ..detector import Candidates, family_of, nothing_blocked
from .likelihood import window_log_ratios
from .model import event_model, gamma_priors
from .posterior import LikelyRegion, Posterior
from .shapes import shapes_for
from .subset_sums import subset_sums

_MOST_SAMPLES = 16
_RATIOS_PER_BATCH = 2_000_000
_MOST_RATIOS = 40_000_000


class EventEvidence(NamedTuple):
    """One event type, given that there is an outbreak of it."""

    evidence: float  # the log Bayes factor
    shares: Floats  # [severity, window]
    areas: Floats  # each area's probability


class _SamplePosterior(NamedTuple):
    """One sample's odds of an outbreak and, given one, what it is like."""

    log_odds: float
    shares: Floats  # [event, severity, window]
    maps: Floats  # [event, area]
    aside: Mask  # the areas that were left out


class BayesDetector:
    """A detector whose value is the log odds of an outbreak, summed over event types, windows and regions."""

    exhaustive = True
    needs_p_values = False
    allows_for_noise = False
    near: Neighbourhoods | None

    def __init__(self, data: Dataset, settings: Settings) -> None:
        self.settings = settings
        self._data = data
        self.events = event_model(data.streams, settings)
        possible = self.events.streams[(self.events.weights > 0) & self.events.streams.any(axis=1)]
        families = {tuple(streams) for streams in possible.tolist()}
        self.families = np.array(sorted(families, key=lambda streams: (sum(streams), streams[::-1])))
        self._changed = [streams.nonzero()[0].tolist() for streams in self.events.streams]
        self.notes = self.events.notes
        self.w_max = min(settings.w_max, data.timeline.length)
        per_window = len(data.areas) * len(self.events.severities) * len(data.streams)
        if per_window * self.w_max > _MOST_RATIOS:
            raise InputError(
                f"{self.w_max} windows over {len(data.areas):,} areas would not fit in memory. "
                f"Use ⟦w_max⟧ {max(_MOST_RATIOS // per_window, 1)} or less, or fewer ⟦streams⟧."
            )
        samples = _RATIOS_PER_BATCH // (per_window * self.w_max)
        self.samples = max(1, min(_MOST_SAMPLES, samples))
        near = neighbourhoods_for(data.areas, settings, centred=True)
        self.near = near
        self._shapes = shapes_for(data.areas, settings, near)

    def cells(self, data: Dataset, steps: range) -> Cells:
        cells = baseline_cells(data, self.settings, Span(steps, self.w_max))
        cells.extras["alpha"], cells.extras["beta"] = gamma_priors(data, self.settings, steps)
        cells.extras["windows"] = np.minimum(np.array(steps) + 1.0, self.w_max)
        return cells

    def series(self, data: Dataset, span: Span) -> Cells:
        return baseline_cells(data, self.settings, span)

    def pareto_front(self, cells: Cells) -> list[tuple[int, float]]:
        return []

    def null(self, cells: Cells) -> Sampler:
        alpha = cells.extras["alpha"][:, None, None]
        beta = cells.extras["beta"][:, None, None]

        def draw(rng: np.random.Generator, samples: int) -> Floats:
            risks = rng.gamma(alpha, 1 / beta, (*cells.expected.shape[:3], samples))
            return rng.poisson(risks * cells.expected).astype(float)

        return draw

    def ratios(self, cells: Cells, sample: int, event: int) -> Floats:
        """One event type's log likelihood ratios, [severity, window, area]."""
        shared = min(sample, cells.expected.shape[3] - 1)
        factors = self.events.factors[event]
        windows = int(cells.extras["windows"][shared])
        total = np.zeros((len(factors), windows, cells.observed.shape[2]))
        for stream in self._changed[event]:
            c = cells.observed[stream, :windows, :, sample].copy()
            b = cells.expected[stream, :windows, :, shared].copy()
            alpha = cells.extras["alpha"][stream, shared]
            beta = cells.extras["beta"][stream, shared]
            total += window_log_ratios(c, b, alpha, beta, factors[:, stream].copy())
        return total

    def event_evidence(self, ratios: Floats, aside: Mask, with_map: bool = True) -> EventEvidence:
        """Sum one event type's ratios over every region outside `aside`."""
        flat = ratios.reshape(-1, ratios.shape[2])
        by_shape = [subset_sums(flat, *shape, aside, with_map) for shape in self._shapes]
        logs, maps = zip(*by_shape, strict=True)
        log_total, shares = normalised(np.array(logs))  # the shares are [shape, hypothesis]
        log_mean = log_total - math.log(shares.size)
        area_map = np.einsum("sh,sha->a", shares, np.array(maps))
        return EventEvidence(log_mean, shares.sum(axis=0).reshape(ratios.shape[:2]), area_map)

    def _log_odds(
        self, cells: Cells, sample: int, aside: Mask, weights: Floats, work: Work, with_maps: bool
    ) -> tuple[float, Floats, Floats]:
        """The log odds of an outbreak and, given one, the shares of [event, severity, window] and of [event, area]."""
        possible = np.flatnonzero(weights)
        by_event = []
        aside = aside | cells.uninhabited_in(sample)
        for event in possible.tolist():
            work.check()
            by_event.append(self.event_evidence(self.ratios(cells, sample, event), aside, with_maps))
        log_factors = np.array([evidence.evidence for evidence in by_event])
        log_total, chances = normalised(log_factors + np.log(weights[possible]))
        shares = np.zeros((len(weights), *by_event[0].shares.shape))
        maps = np.zeros((len(weights), len(by_event[0].areas)))
        for event, chance, evidence in zip(possible.tolist(), chances, by_event, strict=True):
            shares[event] = chance * evidence.shares
            maps[event] = chance * evidence.areas
        prior_odds = self.settings.prior / (1 - self.settings.prior)
        return log_total + math.log(prior_odds), shares, maps

    def _to_posterior(
        self,
        cells: Cells,
        sample: int,
        work: Work,
        with_maps: bool = True,
        blocked: Mask | None = None,
        streams: Mask | None = None,
    ) -> _SamplePosterior:
        aside = np.zeros(cells.observed.shape[2], bool) if blocked is None else blocked
        weights = self.events.weights
        if streams is not None:
            family = self.families[family_of(streams, self.families)]
            weights = weights * (self.events.streams == family).all(axis=1)
        if self.settings.set_aside:
            _, _, first_maps = self._log_odds(cells, sample, aside, weights, work, with_maps=True)
            aside = aside | _region(first_maps)
        log_odds, shares, maps = self._log_odds(cells, sample, aside, weights, work, with_maps)
        return _SamplePosterior(log_odds, shares, maps, aside)

    def posterior(self, cells: Cells, work: Work) -> Posterior:
        """The posterior of the papers' model, which allows one outbreak."""
        log_odds, shares, maps, aside = self._to_posterior(cells, 0, work)
        outbreak = probability(log_odds)
        likeliest = int(shares.sum(axis=(1, 2)).argmax())
        overall = (outbreak * maps.sum(axis=0)).clip(0, 1)
        by_window = shares.sum(axis=(0, 1))
        streams = self.events.named_streams(self._data.streams)
        areas = self._data.areas.ids_in(overall > overall.max() / 2)
        window = int(by_window.argmax()) + 1
        region = LikelyRegion(areas, self.events.names[likeliest], streams[likeliest], window, outbreak)
        event_probabilities = (outbreak * shares.sum(axis=(1, 2))).clip(0, 1)
        window_probabilities = (outbreak * by_window).clip(0, 1)
        severity_probabilities = outbreak * shares.sum(axis=(0, 2))
        return Posterior(
            outbreak=outbreak,
            log_odds=log_odds,
            events=dict(zip(self.events.names, event_probabilities.tolist(), strict=True)),
            windows=dict(enumerate(window_probabilities.tolist(), 1)),
            severities=self.events.by_severity(severity_probabilities),
            set_aside=self._data.areas.ids_in(aside),
            regions=(region,) if areas else (),
            _ids=self._data.areas.ids,
            _overall=overall,
            _maps=(outbreak * maps).clip(0, 1),
            _streams=streams,
        )

    def values(self, cells: Cells, work: Work, levels: Floats | None = None) -> tuple[Floats, Floats]:
        odds = [self._to_posterior(cells, sample, work, with_maps=False).log_odds for sample in range(cells.samples)]
        return np.array(odds), np.full(cells.samples, -np.inf)

    def find(self, cells: Cells, count: int, work: Work) -> list[Candidates]:
        """The model allows one outbreak, so one region: in the likeliest window, on the likeliest type's streams."""
        samples = [self._to_posterior(cells, sample, work) for sample in range(cells.samples)]
        return [self._candidates(cells, samples)]

    def best_outside(self, cells: Cells, blocked: Mask, work: Work) -> Candidates:
        samples = [self._to_posterior(cells, sample, work, blocked=aside) for sample, aside in enumerate(blocked)]
        return self._candidates(cells, samples)

    def survey(self, cells: Cells, streams: Mask, blocked: Mask, work: Work) -> Candidates:
        streams = np.broadcast_to(streams, (len(blocked), streams.shape[1]))
        samples = [
            self._to_posterior(cells, min(row, cells.samples - 1), work, blocked=blocked[row], streams=streams[row])
            for row in range(len(blocked))
        ]
        return self._candidates(cells, samples)

    def best_of_each_family(self, cells: Cells, work: Work) -> list[Candidates]:
        nowhere = nothing_blocked(cells)
        return [self.survey(cells, family[None], nowhere, work) for family in self.families]

    def _candidates(self, cells: Cells, samples: list[_SamplePosterior]) -> Candidates:
        odds = np.array([sample.log_odds for sample in samples])
        likeliest = [sample.shares.sum(axis=(1, 2)).argmax() for sample in samples]
        effects = self.events.factors.mean(axis=1)[likeliest] - 1
        windows = [sample.shares.sum(axis=(0, 1)).argmax() + 1 for sample in samples]
        candidates = Candidates(
            value=odds,
            ceiling=np.full(len(odds), -np.inf),
            score=odds.copy(),
            members=np.array([_region(sample.maps) for sample in samples]),
            streams=effects != 0,
            window=np.array(windows),
            direction=np.where(effects.sum(axis=1) >= 0, 1, -1),
            entry=np.full(len(odds), -1),
        )
        surplus = (candidates.sums(cells.observed - cells.expected).T * effects).sum(axis=1)
        candidates.members[surplus <= 0] = False  # a region with no excess is no cluster, even if it is the likeliest
        return candidates


def probability(log_odds: float) -> float:
    return math.exp(-np.logaddexp(0, -log_odds))


def normalised(logs: Floats) -> tuple[float, Floats]:
    """The log of the sum of some terms that are given as logs, and the share of each."""
    top = logs.max()
    shares = np.exp(logs - top)
    return float(top + math.log(shares.sum())), shares / shares.sum()


def _region(event_maps: Floats) -> Mask:
    """The areas that have over half the probability of the likeliest."""
    overall = event_maps.sum(axis=0)
    return overall > overall.max() / 2


# Released names, kept for programs that use them.
Weighed = EventEvidence
