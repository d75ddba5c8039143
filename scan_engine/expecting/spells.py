"""Since when each area has been raised, or short of reports."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Ints, Mask


class Spells(NamedTuple):
    """The first and latest step of each [stream, area] cell's latest spell, or -1."""

    first: Ints
    latest: Ints
    gap: int  # a spell survives a break of this many steps

    @staticmethod
    def none(shape: tuple[int, ...], gap: int) -> "Spells":
        return Spells(np.full(shape, -1), np.full(shape, -1), gap)

    def running(self, step: int) -> Mask:
        """The cells whose spell is still going on."""
        return self.latest >= max(step - self.gap, 0)

    def marked(self, cells: Mask, step: int) -> "Spells":
        """The spells after a step on which these cells were raised, or short."""
        if not cells.any():
            return self
        first = np.where(cells & ~self.running(step), step, self.first)
        return Spells(first, np.where(cells, step, self.latest), self.gap)

    def without(self, cells: Mask) -> "Spells":
        return self._replace(latest=np.where(cells, -1, self.latest))
