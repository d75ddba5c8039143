"""Each area's usual rate: its recent cases, drawn towards its longer history, and that towards its population."""

import numpy as np

from ..base.arrays import Floats, Mask

_LONG_HISTORY = 12  # times the recent one
_WEAKEST_PRIOR, _STRONGEST_PRIOR = 0.25, 10.0  # in cases
_PRIOR_DOUBT = 20.0  # until the areas' expected counts, squared, add up to this, the prior weighs about one case


class Rates:
    """Cases and exposure, fading as more are admitted. So an area that is left out keeps its rate as it was."""

    def __init__(self, streams: int, weights: Floats, history: int, shrinkage: float) -> None:
        self._weights, self._shrinkage = weights, shrinkage
        # Sums that fade like this are as steady as a plain mean over that many steps.
        self._fading = 2 / (1 + history * np.array([1.0, _LONG_HISTORY]))[:, None, None]
        # Each is [recent or long, stream, area]. The last has its weights squared.
        self._cases, self._exposure, self._squared = np.zeros((3, 2, streams, len(weights)))

    def admit(self, cases: Floats, exposure: Floats) -> None:
        """Add one step's [stream, area] cells. Those left out must be 0 in both."""
        kept = 1 - self._fading * (exposure > 0)
        self._cases = self._cases * kept + cases
        self._exposure = self._exposure * kept + exposure
        self._squared = self._squared * kept * kept + exposure

    def restart(self, chosen: Mask, factors: Floats, cases: Floats) -> None:
        """Multiply some [stream, area] rates, and let them rest on that many cases alone."""
        exposure = cases / (self.estimate()[0] * factors)
        self._cases = np.where(chosen, cases, self._cases)
        self._exposure, self._squared = (np.where(chosen, exposure, own) for own in (self._exposure, self._squared))

    def estimate(self) -> tuple[Floats, Floats]:
        """The [stream, area] rates, NaN for a stream with no history, and their relative variances."""
        worth = self._exposure / (self._squared + 1e-300)
        (recent_cases, cases), (recent_exposure, exposure) = self._cases * worth, self._exposure * worth
        total = exposure @ self._weights
        prior = ((cases.sum(axis=1) + 0.5) / np.where(total > 0, total, np.nan))[:, None] * self._weights
        due = prior * exposure
        spread = (((cases - due) ** 2 - cases).sum(axis=1) + _PRIOR_DOUBT) / ((due**2).sum(axis=1) + _PRIOR_DOUBT)
        strength = 1 / np.minimum(np.maximum(spread, 1 / _STRONGEST_PRIOR), 1 / _WEAKEST_PRIOR)[:, None]
        lasting = (cases + strength) / (exposure + strength / prior)
        added = self._shrinkage + 1e-9
        weight = recent_exposure + added / lasting
        rate, recent_share = (recent_cases + added) / weight, recent_exposure / weight
        return rate, recent_share / (rate * weight) + (1 - recent_share**2) / (cases + strength)
