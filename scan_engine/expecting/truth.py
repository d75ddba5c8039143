"""What replicates are drawn from when the expected counts are themselves uncertain."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats

NEGLIGIBLE_SPREAD = 1e-8


@dataclass(frozen=True, eq=False)
class TrueMeans:
    """The true means of one date's cells, and their relative variances. All broadcast to [stream, lag, area, 1]."""

    mean: Floats
    lasting: Floats  # shared by the steps of a window: the baseline's error, and noise that lasts
    fresh: Floats  # new on each step

    def draw(self, rng: np.random.Generator, samples: int, *, with_fresh: bool = True) -> Floats:
        streams, lags, areas, _ = self.mean.shape
        means = self.mean
        noises = [(self.lasting, 1)]
        if with_fresh:
            noises.append((self.fresh, lags))
        for spread, steps in noises:
            if spread.any():
                spread = np.maximum(spread, NEGLIGIBLE_SPREAD)
                means = means * spread * rng.standard_gamma(1 / spread, (streams, steps, areas, samples))
        return np.broadcast_to(means, (streams, lags, areas, samples))


# Released names, kept for programs that use them.
Truth = TrueMeans
