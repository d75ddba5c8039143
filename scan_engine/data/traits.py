"""Who the cases are: traits such as age and sex, and each cell's cases by stratum.

A stratum is one value of every trait. A group is some values of each trait, and so some of the strata.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import InputError, some
from ..base.memo import cached_property
from .reports import Reports

UNKNOWN = "Unknown"

Group = tuple[int, ...]
"""A group is held as the values that it leaves out, as positions among those of all the traits, end to end."""
EVERYONE: Group = ()

NamedGroup = Mapping[str, tuple[str, ...]]
"""A group by name: the values that it keeps, of those traits in which it is narrower than everyone."""


class Trait(NamedTuple):
    """Something that describes each case, such as age, and the values that it takes."""

    name: str
    values: tuple[str, ...]  # with UNKNOWN last, if there is one
    is_ordered: bool  # a group then takes adjacent values


class StratumCases(NamedTuple):
    """Rows in order of step. All but `cases` are positions."""

    step: Ints
    reported: Ints  # the step on which they became known
    stream: Ints
    area: Ints
    stratum: Ints
    cases: Floats

    @staticmethod
    def joined(parts: Sequence["StratumCases"]) -> "StratumCases":
        rows = StratumCases(*(np.concatenate(column) for column in zip(*parts, strict=True)))
        return rows.only(np.argsort(rows.step, kind="stable"))

    def only(self, rows: Any) -> "StratumCases":
        return StratumCases(*(column[rows] for column in self))

    def between(self, first: int, last: int) -> "StratumCases":
        return self.only(slice(*self.step.searchsorted(np.array([first, last + 1], self.step.dtype))))

    def known_on(self, step: int) -> "StratumCases":
        is_known = self.reported <= step
        if is_known.all():
            return self
        return self.only(is_known)


@dataclass(frozen=True, eq=False, repr=False)
class Traits:
    """A dataset's traits, their strata, and the cases in each stratum."""

    columns: tuple[Trait, ...]
    strata: Ints  # [stratum, trait]: the position of its value among those of all the traits
    rows: StratumCases
    chosen: NamedGroup = field(default_factory=dict)  # where the counts have been restricted to one group

    @property
    def nbytes(self) -> int:
        return sum(column.nbytes for column in self.rows)

    @cached_property
    def places(self) -> list[slice]:
        """Where each trait's values stand among them all."""
        stops = np.cumsum([len(trait.values) for trait in self.columns]).tolist()
        return list(map(slice, [0, *stops], stops))

    @cached_property
    def has_value(self) -> Mask:
        """[stratum, value]: whether the stratum has that value."""
        return np.logical_or.reduce(np.eye(self.places[-1].stop, dtype=bool)[self.strata], axis=1)

    @cached_property
    def is_unknown(self) -> Mask:
        """For each value, whether it is UNKNOWN."""
        return np.array([value == UNKNOWN for trait in self.columns for value in trait.values])

    def kept_values(self, group: Group) -> Mask:
        kept = np.ones(len(self.is_unknown), bool)
        kept[list(group)] = False
        return kept

    def members(self, group: Group) -> Mask:
        """For each stratum, whether it is in the group."""
        return self.strata_with(self.kept_values(group))

    def strata_with(self, kept: Mask) -> Mask:
        """The [..., stratum] mask of the strata whose values are all among the [..., value] ones kept."""
        return np.logical_and.reduce(kept[..., self.strata], axis=-1)

    def named(self, group: Group) -> dict[str, tuple[str, ...]]:
        kept = self.kept_values(group)
        narrowed = {
            trait.name: tuple(itertools.compress(trait.values, kept[place]))
            for trait, place in zip(self.columns, self.places, strict=True)
            if not kept[place].all()
        }
        return {**self.chosen, **narrowed}

    def group_of(self, named: Mapping[str, Sequence[str]]) -> Group:
        """The inverse of `named`. A trait or value that these data lack is passed over."""
        is_left_out = (
            trait.name in named and value not in named[trait.name] for trait in self.columns for value in trait.values
        )
        return tuple(position for position, left_out in enumerate(is_left_out) if left_out)

    def checked(self, named: Mapping[str, Sequence[str]]) -> Group:
        """As `group_of`, for a group that a user has written."""
        known = {trait.name: trait.values for trait in self.columns}
        for name, values in named.items():
            if name not in known:
                raise InputError(f"There is no trait {name[:40]!r}. Choose from {some(known)}, or add it to ⟦traits⟧.")
            unknown = [value[:40] for value in values if value not in known[name]]
            if unknown:
                raise InputError(f"{name} has no value {some(unknown)}. Choose from {some(known[name], 20)}.")
        group = self.group_of(named)
        if not self.members(group).any():
            raise InputError("No case is in that group of people. Choose more values.")
        return group

    def within(self, group: Group) -> "Traits":
        """With only that group's cases and values."""
        kept = self.kept_values(group)
        members = self.members(group)
        columns = tuple(
            trait._replace(values=tuple(itertools.compress(trait.values, kept[place])))
            for trait, place in zip(self.columns, self.places, strict=True)
        )
        rows = self.rows.only(members[self.rows.stratum])
        new_strata = np.cumsum(members, dtype=np.int32) - 1
        new_values = np.cumsum(kept) - 1
        rows = rows._replace(stratum=new_strata[rows.stratum])
        return Traits(columns, new_values[self.strata[members]], rows, self.named(group))

    def by_cell(self, shape: tuple[int, ...]) -> Floats:
        """The cases of all the strata, [stream, step, area]."""
        rows = self.rows.between(0, shape[1] - 1)
        return tallied((rows.stream, rows.step, rows.area), rows.cases, shape)

    def late_reports(self) -> Reports:
        """Only a line list has dates of report, so each row is one case."""
        late = self.rows.only(self.rows.reported > self.rows.step)
        return Reports(late.stream, late.area, late.step, late.reported, late.cases)

    def of_streams(self, kept: list[int]) -> "Traits":
        """The cases of some streams, renumbered from 0. `kept` must ascend."""
        rows = self.rows.only(np.isin(self.rows.stream, kept))
        return replace(self, rows=rows._replace(stream=np.searchsorted(kept, rows.stream).astype(np.int32)))

    def known_on(self, step: int) -> "Traits":
        """As `Dataset.known_on`, which leaves the later steps as they are."""
        return replace(self, rows=self.rows.only((self.rows.reported <= step) | (self.rows.step > step)))

    @cached_property
    def by_report(self) -> "Traits":
        """With each case on the step of its report."""
        return replace(self, rows=StratumCases.joined([self.rows._replace(step=self.rows.reported)]))

    def with_cases(self, added: StratumCases) -> "Traits":
        return replace(self, rows=StratumCases.joined([self.rows, added]))


def tallied(positions: tuple[Ints, ...], cases: Floats, shape: tuple[int, ...]) -> Floats:
    """Rows added up into an array. A correction can leave a cell below 0, which counts as 0."""
    return np.bincount(np.ravel_multi_index(positions, shape), cases, math.prod(shape)).reshape(shape).clip(0)
