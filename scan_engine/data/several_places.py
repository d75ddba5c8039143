"""The cases that have places in more than one area, such as a home and a workplace."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from .reports import Reports
from .traits import StratumCases

NOWHERE = -1


def without_repeats(areas: Ints) -> Ints:
    """Each case's [case, place] areas, with NOWHERE in place of one that it has had already.

    >>> without_repeats(np.array([[3, 3, 5], [2, 7, 2]])).tolist()
    [[3, -1, 5], [2, 7, -1]]
    """
    areas = areas.copy()
    for place in range(1, areas.shape[1]):
        is_repeat = (areas[:, :place] == areas[:, place, None]).any(axis=1)
        areas[is_repeat, place] = NOWHERE
    return areas


@dataclass(frozen=True, eq=False, repr=False)
class SeveralPlaces:
    """One row for each such case. All the numbers are positions.

    As loaded, a dataset counts each case in the first of its areas. To be scanned, it is shared equally among them.
    """

    step: Ints
    reported: Ints  # the step on which it became known
    stream: Ints
    stratum: Ints
    areas: Ints  # [case, place]: each area once, and NOWHERE in the spare places
    is_shared: bool = False

    def __len__(self) -> int:
        return len(self.step)

    @property
    def arrays(self) -> tuple[Ints, ...]:
        return self.step, self.reported, self.stream, self.stratum, self.areas

    def only(self, cases: Any) -> "SeveralPlaces":
        step, reported, stream, stratum, areas = (array[cases] for array in self.arrays)
        return SeveralPlaces(step, reported, stream, stratum, areas, self.is_shared)

    def of_streams(self, kept: list[int]) -> "SeveralPlaces":
        """The cases of some streams, renumbered from 0. `kept` must ascend."""
        cases = self.only(np.isin(self.stream, kept))
        return replace(cases, stream=np.searchsorted(kept, cases.stream))

    def of_strata(self, members: Mask) -> "SeveralPlaces":
        """The cases of some strata, renumbered from 0."""
        cases = self.only(members[self.stratum])
        new_numbers = np.cumsum(members) - 1
        return replace(cases, stratum=new_numbers[cases.stratum])

    def in_other_areas(self) -> StratumCases:
        """A whole case in each area but the first."""
        case, place = np.nonzero(self.areas[:, 1:] != NOWHERE)
        return self._rows(case, place + 1, np.ones(len(case)))

    def moves_to_share(self) -> StratumCases:
        """The changes to the counts that share each case equally among its areas."""
        has_area = self.areas != NOWHERE
        case, place = np.nonzero(has_area)
        share = 1 / has_area.sum(axis=1)
        taken_from_the_first = place == 0
        return self._rows(case, place, share[case] - taken_from_the_first)

    def _rows(self, case: Ints, place: Ints, cases: Floats) -> StratumCases:
        area = self.areas[case, place]
        return StratumCases(self.step[case], self.reported[case], self.stream[case], area, self.stratum[case], cases)


def with_rows_added(counts: Floats, rows: StratumCases) -> Floats:
    counts = counts.copy()
    np.add.at(counts, (rows.stream, rows.step, rows.area), rows.cases)
    return counts


def with_late_rows(reports: Reports, rows: StratumCases) -> Reports:
    late = rows.only(rows.reported > rows.step)
    added = Reports(late.stream, late.area, late.step, late.reported, late.cases)
    joined = Reports(**{name: np.concatenate([column, getattr(added, name)]) for name, column in vars(reports).items()})
    return joined.only(np.argsort(joined.onset, kind="stable"))
