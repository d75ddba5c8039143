"""The space-time permutation model: it takes each area's and date's total as given."""

import numpy as np

from ....base.arrays import Floats
from ....base.memo import cached_property
from ....scores import formulas, nulls
from .counts import CountModel


class Permutation(CountModel):
    """Replicates shuffle the dates among the cases."""

    kind = formulas.KULLDORFF
    allows = ("by_weekday", "min_risk", "max_risk")
    keeps_dates = True
    iterates_by_area = True

    @cached_property
    def _margins(self) -> tuple[Floats, Floats]:
        return nulls.margins(self.data, self.settings, *self.period.steps)

    def _raw_weights(self) -> Floats:
        return nulls.permutation_expected(*self._margins)

    @cached_property
    def _null(self) -> nulls.PermutationNull:
        """Only the blocks that a window reaches are drawn."""
        by_area, by_step = self._margins
        first = self.period.first_block
        by_block = self.period.in_blocks(by_step, axis=2)[:, :, first:]
        return nulls.PermutationNull(by_area, by_block, open_cells=self._block_weights[:, first:] > 0)

    def _sample_null(self, rng: np.random.Generator, stream: int, samples: int) -> np.ndarray:
        return self._null.draw(rng, stream, samples)
