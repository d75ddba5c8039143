"""Each area's usual share: its recent cases, drawn towards its longer history, and that towards its population."""

import numpy as np

from ..base.arrays import Floats, Mask
from ..data.dataset import Dataset
from ..settings import RULE, Settings


def first_shares(data: Dataset) -> Floats:
    """Each area's share before any case is seen."""
    people = np.zeros(len(data.areas)) if data.population is None else data.population.at(0)
    weights = people + (RULE.visitors * people.mean() or 1.0)
    return weights / weights.sum()


def cell_sizes(data: Dataset, settings: Settings) -> Floats | None:
    """What each cell's cases should be in proportion to, where the data say."""
    if settings.score == "bernoulli" and data.controls is not None:
        return data.counts + data.controls
    return data.expected if settings.baseline == "given" else data.denominator


class Shares:
    """Cases and exposure, fading as more are admitted. So an area that is left out keeps its share as it was.

    Methods replace the arrays and never write into them, so a shallow copy is a snapshot.
    """

    def __init__(self, streams: int, weights: Floats, history: int, shrinkage: float, relative: bool) -> None:
        """`relative` shares keep their sum, so that they and the map's level cannot drift against each other."""
        self._total = np.full((streams, 1), weights.sum()) if relative else None
        self._weights = np.tile(weights, (streams, 1))  # what each share is drawn towards
        self._shrinkage = shrinkage
        # Sums that fade like this are as steady as a plain mean over that many steps.
        self._fading = 2 / (1 + history * np.array([1.0, RULE.long_history]))[:, None, None]
        # Each is [recent or long, stream, area]. `_squared` is the exposure with its weights squared.
        self._cases, self._exposure, self._squared = np.zeros((3, 2, streams, len(weights)))

    def admit(self, cases: Floats, exposure: Floats) -> None:
        """Add one step's [stream, area] cells. Those left out must be 0 in both."""
        kept = 1 - self._fading * (exposure > 0)
        self._cases = self._cases * kept + cases
        self._exposure = self._exposure * kept + exposure
        self._squared = self._squared * kept * kept + exposure

    def reweigh(self, weight: Floats) -> None:
        """Multiply all that has been admitted by a [stream, 1] factor."""
        self._cases = self._cases * weight
        self._exposure = self._exposure * weight
        self._squared = self._squared * weight

    def start_afresh(self, cases: Floats, exposure: Floats) -> None:
        """Put [stream, area] sums in place of all that has been admitted, with the same weight in all."""
        weight = self._exposure.mean(axis=2, keepdims=True) / (exposure.mean(axis=1, keepdims=True) + 1e-300)
        squared = self._squared.mean(axis=2, keepdims=True) / (self._exposure.mean(axis=2, keepdims=True) + 1e-300)
        self._cases = cases * weight
        self._exposure = exposure * weight
        self._squared = self._exposure * squared

    def restart(self, chosen: Mask, factors: Floats, cases: Floats, vouched: Mask) -> None:
        """Multiply some [stream, area] shares, and let them rest on that many cases alone.

        Those that a person has `vouched` for are no longer drawn back towards their population's.
        """
        before = self._unscaled()[0]
        self._weights = np.where(vouched, before * factors / self._rate(), self._weights)
        exposure = cases / (before * factors)
        self._cases = np.where(chosen, cases, self._cases)
        self._exposure = np.where(chosen, exposure, self._exposure)
        self._squared = np.where(chosen, exposure, self._squared)
        if self._total is not None:  # so that the other areas keep their shares
            growth = self._unscaled()[0].sum(axis=1) / before.sum(axis=1)
            self._total = self._total * np.nan_to_num(growth, nan=1)[:, None]

    def estimate(self) -> tuple[Floats, Floats, Mask]:
        """The [stream, area] shares, their relative variances, and whether they rest on any history at all."""
        shares, error = self._unscaled()
        if self._total is not None:
            shares = shares * self._total / shares.sum(axis=1, keepdims=True)
        has_history = ~np.isnan(shares)
        return np.where(has_history, shares, self._weights), np.where(has_history, error, 1.0), has_history

    def _rate(self) -> Floats:
        """Each stream's cases for a unit of weight and exposure in the long history, [stream, 1]."""
        worth = self._exposure[1] / (self._squared[1] + 1e-300)
        total = (self._exposure[1] * worth * self._weights).sum(axis=1, keepdims=True)
        return ((self._cases[1] * worth).sum(axis=1, keepdims=True) + 0.5) / np.where(total > 0, total, np.nan)

    def _unscaled(self) -> tuple[Floats, Floats]:
        worth = self._exposure / (self._squared + 1e-300)
        recent_cases, cases = self._cases * worth
        recent_exposure, exposure = self._exposure * worth
        by_population = self._rate() * self._weights
        spread = _spread(cases, by_population * exposure, RULE.surely_seen)
        strength = 1 / np.minimum(np.maximum(spread, 1 / RULE.prior_cases), RULE.prior_cases)
        lasting = (cases + strength) / (exposure + strength / by_population)
        # Where shares hold steady, the long history is the better guide, and slow outbreaks leak into it less.
        drift = _spread(recent_cases, lasting * recent_exposure)
        added = np.maximum(self._shrinkage, 1 / (drift + 1 / (cases + strength))) if self._shrinkage else 1e-9
        weight = recent_exposure + added / lasting
        share = (recent_cases + added) / weight
        recent_part = recent_exposure / weight
        return share, recent_part / (share * weight) + (1 - recent_part**2) / (cases + strength)


def _spread(cases: Floats, expected: Floats, start: float = 0.0) -> Floats:
    """Each stream's relative variance of true rates around those expected. With a `start`, few cases give about 1."""
    excess_variance = ((cases - expected) ** 2 - cases).sum(axis=1, keepdims=True)
    return np.maximum(excess_variance + start, 0) / ((expected**2).sum(axis=1, keepdims=True) + start + 1e-300)
