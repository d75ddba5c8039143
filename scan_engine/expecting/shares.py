"""Each area's usual share: its recent cases, drawn towards its longer history, and that towards its population."""

import numpy as np

from ..base.arrays import Floats, Mask
from ..base.jit import kernel, leaf
from ..data.dataset import Dataset
from ..settings import RULE, Settings

_RECENT, _LONG = range(2)


def first_shares(data: Dataset) -> Floats:
    """Each area's share before any case is seen."""
    people = np.zeros(len(data.areas)) if data.population is None else data.population.at(0)
    visitors = RULE.visitors * people.mean()
    weights = people + (visitors or 1.0)  # with no people at all, the areas start equal
    return weights / weights.sum()


def cell_sizes(data: Dataset, settings: Settings) -> Floats | None:
    """What each cell's cases should be in proportion to, where the data say."""
    if settings.score == "bernoulli" and not settings.is_bayesian and data.controls is not None:
        return data.counts + data.controls
    if settings.baseline == "given":
        return data.expected
    return data.denominator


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
        remaining = 1 - self._fading * (exposure > 0)
        self._cases = self._cases * remaining + cases
        self._exposure = self._exposure * remaining + exposure
        self._squared = self._squared * remaining * remaining + exposure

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
        before, _, rates = self._unscaled()
        self._weights = np.where(vouched, before * factors / rates, self._weights)
        exposure = cases / (before * factors)
        self._cases = np.where(chosen, cases, self._cases)
        self._exposure = np.where(chosen, exposure, self._exposure)
        self._squared = np.where(chosen, exposure, self._squared)
        if self._total is not None:  # so that the other areas keep their shares
            growth = self._unscaled()[0].sum(axis=1) / before.sum(axis=1)
            self._total = self._total * np.nan_to_num(growth, nan=1)[:, None]

    def estimate(self) -> tuple[Floats, Floats, Mask]:
        """The [stream, area] shares, their relative variances, and whether they rest on any history at all."""
        shares, error, _ = self._unscaled()
        if self._total is not None:
            shares = shares * self._total / shares.sum(axis=1, keepdims=True)
        has_history = ~np.isnan(shares)
        return np.where(has_history, shares, self._weights), np.where(has_history, error, 1.0), has_history

    def _unscaled(self) -> tuple[Floats, Floats, Floats]:
        sums = self._cases, self._exposure, self._squared
        limits = float(self._shrinkage), float(RULE.surely_seen), float(RULE.prior_cases)
        return _fitted_shares(*sums, self._weights, *limits)


@leaf
def _spread(cases: Floats, rates: Floats, exposure: Floats, start: float) -> float:
    """The relative variance of the areas' true rates around these. With a `start`, few cases give about 1."""
    excess_variance = squares = start
    for area in range(len(cases)):
        expected = rates[area] * exposure[area]
        excess_variance += (cases[area] - expected) ** 2 - cases[area]
        squares += expected**2
    if excess_variance < 0:
        excess_variance = 0.0
    return excess_variance / (squares + 1e-300)


@kernel
def _fitted_shares(
    faded_cases: Floats, faded_exposure: Floats, squared: Floats, weights: Floats,
    shrinkage: float, surely_seen: float, prior_cases: float,
) -> tuple[Floats, Floats, Floats]:  # fmt: skip
    """The shares; their relative variances; and each stream's long-run cases for a unit of weight and exposure."""
    streams, areas = weights.shape
    shares = np.full((streams, areas), np.nan)
    error = np.full((streams, areas), np.nan)
    rates = np.full((streams, 1), np.nan)
    cases = np.empty((2, areas))
    exposure = np.empty((2, areas))
    by_population = np.empty(areas)
    lasting = np.empty(areas)
    for stream in range(streams):
        # Rescale the faded sums to the plain ones that would be as steady.
        total_cases = total_exposure = 0.0
        for area in range(areas):
            for span in (_RECENT, _LONG):
                worth = faded_exposure[span, stream, area] / (squared[span, stream, area] + 1e-300)
                cases[span, area] = faded_cases[span, stream, area] * worth
                exposure[span, area] = faded_exposure[span, stream, area] * worth
            total_cases += cases[_LONG, area]
            total_exposure += exposure[_LONG, area] * weights[stream, area]
        if not total_exposure > 0:
            continue

        # Draw each area's long history towards its population: the less, the more the areas differ from theirs.
        rates[stream, 0] = (total_cases + 0.5) / total_exposure
        for area in range(areas):
            by_population[area] = rates[stream, 0] * weights[stream, area]
        spread = _spread(cases[_LONG], by_population, exposure[_LONG], surely_seen)
        strength = 1 / min(max(spread, 1 / prior_cases), prior_cases)
        for area in range(areas):
            lasting[area] = (cases[_LONG, area] + strength) / (exposure[_LONG, area] + strength / by_population[area])

        # Draw its recent share towards that long history.
        # Where shares hold steady, the long history is the better guide, and slow outbreaks leak into it less.
        drift = _spread(cases[_RECENT], lasting, exposure[_RECENT], 0.0)
        for area in range(areas):
            long_cases = cases[_LONG, area] + strength
            added = max(shrinkage, 1 / (drift + 1 / long_cases)) if shrinkage else 1e-9
            weight = exposure[_RECENT, area] + added / lasting[area]
            share = shares[stream, area] = (cases[_RECENT, area] + added) / weight
            recent_part = exposure[_RECENT, area] / weight
            error[stream, area] = recent_part / (share * weight) + (1 - recent_part**2) / long_cases
    return shares, error, rates
