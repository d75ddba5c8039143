"""Models with a compiled score of their own, of any number of sums. Each stream is scored apart."""

from abc import abstractmethod

import numpy as np

from ....base.arrays import Floats
from ....base.errors import InputError
from ....base.memo import cached_property
from ....search.many_sums import ReplicateSums, Sweep
from .base import Model

_MOST_SUMS = 100_000_000
_EXACT_IN_SINGLE = 2**23


def type_for(largest_count: float) -> type:
    """Single precision is twice as quick, where it holds every count exactly."""
    return np.float32 if largest_count < _EXACT_IN_SINGLE else np.float64


class ManySumModel(Model):
    """A model that is scored by its own `sweep` kernel."""

    dtype: type = np.float64

    @staticmethod
    @abstractmethod
    def sweep(job: Sweep) -> None:
        """A kernel that calls the `walker` of the model's screen and score."""

    @cached_property
    def _fixed(self) -> Floats:
        """The terms that are the same in every replicate, [stream, area, row, term]."""
        return np.zeros((len(self.observed), len(self.sizes), 1, 0))

    @property
    @abstractmethod
    def _facts(self) -> Floats:
        """The figures of the whole map that are the same in every replicate, [stream, field]."""

    @property
    def _rows(self) -> int:
        """The number of blocks that have sums."""
        return self.period.blocks

    @property
    def _first_row(self) -> int:
        """The first of those that a window reaches."""
        return self.period.first_block

    def _check_room(self, terms: int) -> None:
        if len(self.observed) * (self._rows + 1) * len(self.sizes) * terms > _MOST_SUMS:
            raise InputError(f"The {self.label} model's sums would not fit in memory. Use a longer ⟦block⟧.")

    def _running(self, by_block: np.ndarray, dtype: type = float) -> np.ndarray:
        """[stream, area, block + 1, ...] totals of [stream, area, block, ...] values."""
        return self.period.accumulated(by_block[:, :, self._first_row :], dtype, axis=2)

    def _sums(self, by_block: np.ndarray, totals: Floats | None = None) -> ReplicateSums:
        """The running totals that a sweep takes, from [stream, area, block, term, sample] values."""
        if totals is None:
            totals = np.zeros((len(by_block), 0, by_block.shape[-1]))
        totals = np.ascontiguousarray(totals)
        return ReplicateSums(self._running(by_block, self.dtype), self._fixed, totals, self._facts)
