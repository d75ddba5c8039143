"""What only a study uses: each person's outcome, and the files that shape its circles and expected counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Floats, Ints
from .neighbourhoods import Neighbourhoods

MOST_CATEGORIES = 50
UNNAMED = "value"  # the outcome of a file with no header


@dataclass(frozen=True, eq=False)
class StudyFiles:
    """The optional files that shape a study's circles and expected counts."""

    centres: Floats | None = None  # like `Areas.xy`
    circle_sizes: Floats | None = None  # [area]
    known_risks: Floats | None = None  # [step, area]
    lists: Neighbourhoods | None = None  # the lines of neighbours, where groups of areas enter together
    token: str = ""


@dataclass(frozen=True, eq=False)
class Outcomes:
    """One row for each person or batch, or for a `number` of them that are alike."""

    name: str  # of the outcome's column
    cells: Ints  # [stream or step or area, row]
    number: Ints
    columns: Mapping[str, Floats]  # by `load`'s keyword; with `categories`, the outcome is a position among them
    categories: tuple[str, ...] = ()
    is_ordered: bool = True

    def only(self, rows: np.ndarray) -> "Outcomes":
        columns = {role: values[rows] for role, values in self.columns.items()}
        return replace(self, cells=self.cells[:, rows], number=self.number[rows], columns=columns)

    def of_streams(self, kept: Sequence[int]) -> "Outcomes":
        part = self.only(np.isin(self.cells[0], kept))
        part.cells[0] = np.searchsorted(kept, part.cells[0])
        return part

    @property
    def kinds(self) -> tuple[str, ...]:
        """What the outcome can be taken for."""
        if self.categories:
            return ("grades",) if self.is_ordered else ("categories",)
        if len(np.unique(self.columns["outcome"])) <= MOST_CATEGORIES:
            return ("numbers", "few numbers")
        return ("numbers",)
