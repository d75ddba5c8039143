"""The space-time permutation model: it takes each area's and date's total as given."""

import numpy as np

from ....base.arrays import Floats, Ints
from ....base.memo import cached_property
from ....scores import formulas, sampling
from ....scores.conditional import margins, need_whole_cases, permutation_expected
from .counts import CountModel


class Permutation(CountModel):
    """Replicates shuffle the dates among the cases."""

    kind = formulas.KULLDORFF
    allows = ("by_weekday", "min_risk", "max_risk")
    keeps_dates = True
    iterates_by_area = True

    @cached_property
    def _margins(self) -> tuple[Floats, Floats]:
        return margins(self.data, self.settings, *self.period.steps)

    def _raw_weights(self) -> Floats:
        return permutation_expected(*self._margins)

    @cached_property
    def _integer_margins(self) -> tuple[Ints, Ints]:
        by_area, by_step = self._margins
        need_whole_cases(by_area, "permutation")
        by_block = self.period.in_blocks(by_step, axis=2)[:, :, self.period.first_block :]
        return by_area.round().astype(np.int64), np.ascontiguousarray(by_block.round(), np.int64)

    def _sample_null(self, rng: np.random.Generator, stream: int, samples: int) -> np.ndarray:
        open_cells = self._block_weights[stream, self.period.first_block :] > 0
        dtype = np.int16 if self.cases[stream] < 32_000 else np.int32
        out: Ints = np.zeros((*open_cells.shape, samples), dtype)
        by_area, by_block = self._integer_margins
        sampling.shuffled(rng, by_area[stream], by_block[stream], open_cells, out)
        return out
