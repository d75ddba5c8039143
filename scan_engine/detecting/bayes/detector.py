"""Fast subset sums and the multivariate Bayesian scan, as a Detector."""

import math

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
from ..detector import Finds, family_of
from .likelihood import window_log_ratios
from .model import event_model, gamma_priors
from .posterior import Posterior
from .subset_sums import subset_sums

_MOST_LANES = 16
_MOST_RATIOS = 40_000_000


class BayesDetector:
    exhaustive = True
    needs_p_values = allows_for_noise = False
    near: Neighbourhoods | None

    def __init__(self, data: Dataset, settings: Settings) -> None:
        self.settings, self._data = settings, data
        self.events = event_model(data.streams, settings)
        possible = self.events.streams[(self.events.weights > 0) & self.events.streams.any(axis=1)]
        self.families = np.array(
            sorted({tuple(own) for own in possible.tolist()}, key=lambda own: (sum(own), own[::-1]))
        )
        self.notes = self.events.notes
        self.w_max = min(settings.w_max, data.timeline.length)
        per_window = len(data.areas) * len(self.events.severities) * len(data.streams)
        if per_window * self.w_max > _MOST_RATIOS:
            raise InputError(
                f"{self.w_max} windows over {len(data.areas):,} areas would not fit in memory. "
                f"Use ⟦w_max⟧ {max(_MOST_RATIOS // per_window, 1)} or less, or fewer ⟦streams⟧."
            )
        self.lanes = max(1, min(_MOST_LANES, 2_000_000 // (per_window * self.w_max)))
        self.near = near = neighbourhoods_for(data.areas, settings, centred=True)
        self._p = 1.0 if settings.method == "mbss" else settings.p
        self._layout = near.start, near.member, *_region_priors(data, settings, near)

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
        alpha, beta = (cells.extras[name][:, None, None] for name in ("alpha", "beta"))

        def draw(rng: np.random.Generator, lanes: int) -> Floats:
            risks = rng.gamma(alpha, 1 / beta, (*cells.expected.shape[:3], lanes))
            return rng.poisson(risks * cells.expected).astype(float)

        return draw

    def _weigh(
        self, cells: Cells, lane: int, aside: Mask, weights: Floats, work: Work, with_maps: bool
    ) -> tuple[float, Floats, Floats]:
        """The log odds of an outbreak and, given one, the shares of [event, severity, window] and of [event, area]."""
        shared = min(lane, cells.expected.shape[3] - 1)
        windows = int(cells.extras["windows"][shared])
        c, b = cells.observed[:, :windows, :, lane].copy(), cells.expected[:, :windows, :, shared].copy()
        alpha, beta = cells.extras["alpha"][:, shared], cells.extras["beta"][:, shared]
        ratios: dict[tuple[int, bytes], Floats] = {}
        logs: list[Floats] = []
        event_maps: list[Floats] = []
        for factors, weight in zip(self.events.factors, weights, strict=True):
            work.check()
            if not weight:
                logs.append(np.zeros(len(factors) * windows))
                event_maps.append(np.zeros(c.shape[2] * with_maps))
                continue
            total = np.zeros((len(factors), *c.shape[1:]))
            for stream in np.flatnonzero((factors != 1).any(axis=0)).tolist():
                own = factors[:, stream].copy()
                key = stream, own.tobytes()
                if key not in ratios:
                    if len(ratios) > len(c):
                        ratios.clear()
                    ratios[key] = window_log_ratios(c[stream], b[stream], alpha[stream], beta[stream], own)
                total += ratios[key]
            evidence, maps = subset_sums(total.reshape(-1, c.shape[2]), self._p, *self._layout, aside, with_maps)
            logs.append(evidence)
            event_maps.append(np.einsum("h,ha->a", _normalised(evidence)[1], maps))
        with np.errstate(divide="ignore"):
            log_total, shares = _normalised(np.array(logs) + np.log(weights / len(logs[0]))[:, None])
        log_odds = log_total + math.log(self.settings.prior / (1 - self.settings.prior))
        return log_odds, shares.reshape(len(logs), -1, windows), np.array(event_maps) * shares.sum(axis=1)[:, None]

    def _believe(
        self,
        cells: Cells,
        lane: int,
        work: Work,
        with_maps: bool = True,
        blocked: Mask | None = None,
        streams: Mask | None = None,
    ) -> tuple[float, Floats, Floats, Mask]:
        aside = np.zeros(cells.observed.shape[2], bool) if blocked is None else blocked
        weights = self.events.weights
        if streams is not None:
            weights = weights * (self.events.streams == self.families[family_of(streams, self.families)]).all(axis=1)
        if self.settings.set_aside:
            aside = aside | _region(self._weigh(cells, lane, aside, weights, work, True)[2])
        return *self._weigh(cells, lane, aside, weights, work, with_maps), aside

    def posterior(self, cells: Cells, work: Work) -> Posterior:
        log_odds, shares, maps, aside = self._believe(cells, 0, work)
        outbreak = math.exp(-np.logaddexp(0, -log_odds))
        by_event, by_severity, by_window = (
            (outbreak * shares.sum(axis=axes)).clip(0, 1) for axes in ((1, 2), (0, 2), (0, 1))
        )
        severities = dict.fromkeys(self.events.severities, 0.0)
        for severity, share in zip(self.events.severities, by_severity.tolist(), strict=True):
            severities[severity] += share
        events = dict(zip(self.events.names, by_event.tolist(), strict=True))
        windows, areas = dict(enumerate(by_window.tolist(), 1)), self._data.areas
        return Posterior(outbreak, log_odds, events, windows, severities, areas.ids_in(aside), areas.ids, maps)

    def values(self, cells: Cells, work: Work, levels: Floats | None = None) -> tuple[Floats, Floats]:
        odds = [self._believe(cells, lane, work, with_maps=False)[0] for lane in range(cells.lanes)]
        return np.array(odds), np.full(cells.lanes, -np.inf)

    def find(self, cells: Cells, count: int, work: Work) -> list[Finds]:
        """The model allows one outbreak, so one region: in the likeliest window, on the likeliest type's streams."""
        return [self._finds(cells, [self._believe(cells, lane, work) for lane in range(cells.lanes)])]

    def survey(self, cells: Cells, streams: Mask, blocked: Mask, work: Work) -> Finds:
        rows = enumerate(zip(blocked, np.broadcast_to(streams, (len(blocked), streams.shape[1])), strict=True))
        return self._finds(
            cells, [self._believe(cells, min(row, cells.lanes - 1), work, True, *own) for row, own in rows]
        )

    def _finds(self, cells: Cells, beliefs: list[tuple[float, Floats, Floats, Mask]]) -> Finds:
        odds = np.array([belief[0] for belief in beliefs])
        effects = self.events.factors.mean(axis=1)[[belief[1].sum(axis=(1, 2)).argmax() for belief in beliefs]] - 1
        finds = Finds(
            value=odds,
            ceiling=np.full(len(odds), -np.inf),
            score=odds,
            members=np.array([_region(belief[2]) for belief in beliefs]),
            streams=effects != 0,
            window=np.array([belief[1].sum(axis=(0, 1)).argmax() + 1 for belief in beliefs]),
            direction=np.where(effects.sum(axis=1) >= 0, 1, -1),
            entry=np.full(len(odds), -1),
        )
        surplus = (finds.sums(cells.observed - cells.expected).T * effects).sum(axis=1)
        finds.members[surplus <= 0] = False  # the least unlikely place is still no cluster
        return finds


def _normalised(logs: Floats) -> tuple[float, Floats]:
    top = logs.max()
    shares = np.exp(logs - top)
    return float(top + math.log(shares.sum())), shares / shares.sum()


def _region(event_maps: Floats) -> Mask:
    overall = event_maps.sum(axis=0)
    return overall > overall.max() / 2


def _region_priors(data: Dataset, settings: Settings, near: Neighbourhoods) -> tuple[Floats, Floats]:
    largest = int(near.sizes.max())
    sizes = np.ones(largest) if settings.size_weights is None else np.array([*settings.size_weights, *[0.0] * largest])
    centres = np.ones(len(data.areas))
    if settings.centre_weights is not None:
        centres = np.array([settings.centre_weights.get(name, 0.0) for name in data.areas.ids])
    own_sizes = np.cumsum(sizes)[near.sizes - 1]
    centres = centres * (own_sizes > 0)
    if not centres.any():
        raise InputError(
            "centre_weights and size_weights give no neighbourhood of this map any weight. "
            "Check their ids and ⟦k⟧, or remove them."
        )
    return centres / centres.sum() / np.maximum(own_sizes, 1e-300), sizes[:largest]
