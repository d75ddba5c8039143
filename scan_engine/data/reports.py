"""When a line list's cases were reported, so that any date can be scanned as it was known then."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints

_DIGITS = 12  # so that thirds of a case, less the same thirds, are 0 and not just under it


@dataclass(frozen=True, eq=False, repr=False)
class Reports:
    """The cases that were reported in a later step than their onset, in order of onset."""

    stream: Ints
    area: Ints
    onset: Ints
    reported: Ints
    cases: Floats  # 1, or the part of a case that is shared among its areas

    @property
    def nbytes(self) -> int:
        return 6 * self.onset.nbytes

    def only(self, rows: Any) -> "Reports":
        return Reports(self.stream[rows], self.area[rows], self.onset[rows], self.reported[rows], self.cases[rows])

    def of_streams(self, kept: list[int]) -> "Reports":
        """The reports of some streams, renumbered from 0. `kept` must ascend."""
        reports = self.only(np.isin(self.stream, kept))
        return replace(reports, stream=np.searchsorted(kept, reports.stream))

    def with_onset(self, first: int, last: int) -> "Reports":
        return self.only(slice(*self.onset.searchsorted([first, last + 1])))

    def known_on(self, counts: Floats, first: int, step: int) -> Floats:
        """Of [stream, step, area] counts by onset, those from `first` to a step that had been reported by then."""
        late = self.with_onset(first, step)
        known = counts[:, first : step + 1].copy()
        late = late.only(late.reported > step)
        np.subtract.at(known, (late.stream, late.onset - first, late.area), late.cases)
        return known.round(_DIGITS, out=known)

    def by_report(self, counts: Floats) -> Floats:
        """The same counts by the step of their report. A missing cell stays missing, and its cases are left out."""
        late = self.only(counts[self.stream, self.onset, self.area] > 0)
        moved = counts.copy()
        np.subtract.at(moved, (late.stream, late.onset, late.area), late.cases)
        late = late.only(late.reported < counts.shape[1])
        np.add.at(moved, (late.stream, late.reported, late.area), late.cases)
        return moved.round(_DIGITS, out=moved)
