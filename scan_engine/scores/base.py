"""What every score provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..data.dataset import Dataset
from ..expecting.cells import Cells, Span, baseline_cells
from ..settings import Settings
from .formulas import ScoreForm

Sampler = Callable[[np.random.Generator, int], Floats]
"""Draws `observed` for a number of replicates."""

_SIGNS = {"high": (1,), "low": (-1,), "both": (1, -1)}


class ScoreTerms(NamedTuple):
    """The two terms of each cell, [stream, lag, area, sample], and the function that scores their sums."""

    c: Floats
    b: Floats
    form: ScoreForm
    direction: int


class Score(ABC):
    """A way to score clusters: the two terms of each cell, the formula of their sums, and how to draw replicates."""

    kind: int
    gain = 1.0
    allows_for_noise = False  # such a score weighs each stream by its own noise, and so scans each by itself
    depth = 1  # numbers kept for each cell, which limits how many samples fit

    def __init__(self, data: Dataset, settings: Settings) -> None:
        """A subclass raises an `InputError` here for data or settings that it cannot score."""
        self.settings = settings
        self.signs = _SIGNS[settings.direction]

    def cells(self, data: Dataset, span: Span) -> Cells:
        return baseline_cells(data, self.settings, span)

    def terms(self, cells: Cells) -> tuple[Floats, Floats]:
        return cells.observed, cells.expected

    def form(self, sign: int, rate: float = 1.0) -> ScoreForm:
        return ScoreForm(self.kind, sign, rate, self.gain, 0.0, 0.0, 0.0)

    def layers(self, cells: Cells) -> Iterator[ScoreTerms]:
        """The terms to search: one set for each direction."""
        c, b = self.terms(cells)
        return (ScoreTerms(c, b, self.form(sign), sign) for sign in self.signs)

    def totals(self, cells: Cells) -> tuple[Any, Any] | None:
        """For a score that looks outside the cluster: the two totals for each window, [stream, window, sample]."""
        return None

    def sizes(self, cells: Cells) -> Floats:
        """What each cell weighs when a circle is held to a share of the whole."""
        return cells.expected

    @abstractmethod
    def null(self, cells: Cells) -> Sampler:
        """A sampler of replicates under the null, for the one date in `cells`."""


# Released names, kept for programs that use them.
Layer = ScoreTerms
