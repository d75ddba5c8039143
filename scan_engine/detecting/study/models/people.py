"""Models of an outcome that each person has. Under the null, the outcomes are shuffled among the people."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from ....base.arrays import Floats, Ints
from ....base.errors import InputError, counted
from ....base.memo import cached_property
from ....data.dataset import Dataset
from ....data.study_files import Outcomes
from ....scores import formulas, sampling
from ....search.many_sums import ReplicateSums
from ....settings import Settings
from .base import Measure, Selection
from .many_sums import ManySumModel

_MOST_PEOPLE = 20_000_000


def _quotient(top: float, bottom: float) -> float:
    return float(top / bottom) if bottom > 0 else np.nan


class PeopleModel(ManySumModel):
    """A row is one person, or `number` who are alike. `terms` are what one person of each row adds to the sums."""

    allows: ClassVar[tuple[str, ...]] = ("whole_map", "with_whole_map")
    has_expected = False
    keeps_dates = True
    terms: Floats  # [row, term]

    def __init__(self, data: Dataset, settings: Settings, last: int) -> None:
        super().__init__(data, settings, last)
        outcomes = self._checked_outcomes()
        steps = self.period.steps
        in_period = (steps.start <= outcomes.cells[1]) & (outcomes.cells[1] < steps.stop)
        self.rows = outcomes.only(in_period & (data.counts[tuple(outcomes.cells)] > 0))
        self.stream, self.step, self.area = self.rows.cells - [[0], [steps.start], [0]]
        self.name = outcomes.name
        if not 1 < self.rows.number.sum() <= _MOST_PEOPLE:
            raise InputError(
                f"The period has {counted(self.rows.number.sum(), 'outcome')}, and the {self.label} model needs from "
                f"2 to {_MOST_PEOPLE:,}. Choose another ⟦date⟧ or ⟦since⟧."
            )
        self.observed = self.expected = self._by_cell(np.ones(len(self.area)))
        self.sizes = self.observed.sum(axis=(0, 1))
        self._prepare()
        self._check_room(self.terms.shape[1])

    def _checked_outcomes(self) -> Outcomes:
        """The data's outcomes, which must have the columns that the model needs and no others."""
        outcomes = self.data.outcomes
        for role in self.entry.required_columns:
            if outcomes is None or role not in outcomes.columns:
                raise InputError(f"The {self.label} model needs a row for each person or batch. Name its ⟦{role}⟧.")
        assert outcomes is not None
        unused = outcomes.columns.keys() - set(self.entry.columns)
        if unused:
            raise InputError(
                f"The {self.label} model has no use for ⟦{min(unused)}⟧. Choose another ⟦model⟧, or leave it out."
            )
        return outcomes

    @abstractmethod
    def _prepare(self) -> None:
        """Check the outcomes, and set `terms`."""

    def _numbers(self) -> Floats:
        if self.rows.categories:
            raise InputError(
                f"The {self.label} model needs numbers, and {self.name!r} holds categories. "
                "Choose the multinomial or ordinal ⟦model⟧."
            )
        return self.rows.columns["outcome"]

    def _by_cell(self, values: Floats) -> Floats:
        """[stream, step, area] sums of a value for each person."""
        cells = np.zeros((len(self.data.streams), self.period.steps.length, len(self.data.areas)))
        np.add.at(cells, (self.stream, self.step, self.area), values * self.rows.number)
        return cells

    def _by_stream(self, values: Floats) -> Floats:
        return np.bincount(self.stream, values * self.rows.number, len(self.data.streams)).astype(float)

    @cached_property
    def _busy_before(self) -> Ints:
        """For each edge of a block, the number of earlier blocks that hold anyone. Only those get a row of sums."""
        return np.append(0, np.tile(self.period.is_busy, 2).cumsum())

    @cached_property
    def window_rows(self) -> Ints:
        return self._busy_before[self.period.windows] - self._first_row

    @property
    def _first_row(self) -> int:
        return int(self._busy_before[self.period.first_block])

    @property
    def _rows(self) -> int:
        return int(self._busy_before[self.period.blocks])

    @cached_property
    def _shape(self) -> tuple[int, int, int]:
        return len(self.data.streams), len(self.sizes), self._rows

    @cached_property
    def _cells(self) -> Ints:
        """Each row's place in an array of `_shape`."""
        busy_block = self._busy_before[self.period.block_of[self.step]]
        return np.ravel_multi_index((self.stream, self.area, busy_block), self._shape)

    def _by_block(self, terms: Floats) -> Floats:
        """Sum [row, term] values into [stream, area, block, term]."""
        sums = np.zeros((np.prod(self._shape), terms.shape[1]))
        np.add.at(sums, self._cells, terms * self.rows.number[:, None])
        return sums.reshape(*self._shape, -1)

    @cached_property
    def _fixed(self) -> Floats:
        """The running totals of people, which no shuffle changes."""
        return self._running(self._by_block(np.ones((len(self.area), 1))))

    @cached_property
    def _people(self) -> list[Ints]:
        """For each stream, each person's row."""
        rows = np.repeat(np.arange(len(self.area)), self.rows.number)
        return [rows[self.stream[rows] == stream] for stream in range(len(self.data.streams))]

    @property
    def actual(self) -> ReplicateSums:
        return self._sums(self._by_block(self.terms)[..., None])

    def draw(self, rng: np.random.Generator, samples: int) -> ReplicateSums:
        sums = np.zeros((samples, np.prod(self._shape), self.terms.shape[1]))
        for rows in self._people:
            sampling.shuffled_terms(rng, self._cells[rows], rows, self.terms, sums)
        return self._sums(np.moveaxis(sums, 0, -1).reshape(*self._shape, -1, samples))

    def _by_area(self, subject: Selection, terms: Floats, *, any_time: bool = False) -> Floats:
        """[area, term] sums in the subject's window. Streams may be in other units, so only its first is taken."""
        rows = (self.stream == subject.streams.argmax()) & (any_time | subject.steps[self.step])
        sums = np.zeros((len(self.sizes), terms.shape[1]))
        np.add.at(sums, self.area[rows], terms[rows] * self.rows.number[rows, None])
        return sums

    def _inside_and_outside(self, cluster: Selection, terms: Floats) -> tuple[Floats, Floats]:
        inside = self._by_area(cluster, terms)[cluster.areas].sum(axis=0)
        return inside, self._by_area(cluster, terms, any_time=True).sum(axis=0) - inside

    def _quotients(self, subject: Selection, top: Floats, bottom: Floats) -> tuple[float, float]:
        """The sum of `top` over the sum of `bottom`, inside the subject and outside it."""
        inside, outside = self._inside_and_outside(subject, np.column_stack([top, bottom]))
        return _quotient(*inside), _quotient(*outside)

    def _mapped(self, name: str, subject: Selection, top: Floats, bottom: Floats, *counts: Floats) -> Measure:
        """The sum of `top` over the sum of `bottom`, by area. `counts` mark kinds of people whose number it reveals."""
        terms = np.column_stack([top, bottom, np.ones(len(top)), *counts])
        sums = self._by_area(subject, terms)
        whole = self._by_area(subject, terms, any_time=True).sum(axis=0)
        values = sums[:, 0] / np.where(sums[:, 1] > 0, sums[:, 1], np.nan)
        return Measure(name, values, float(whole[0] / max(whole[1], 1e-300)), sums[:, 2:])

    def _people_inside(self, cluster: Selection) -> float:
        inside, _ = self._inside_and_outside(cluster, np.ones((len(self.area), 1)))
        return float(inside[0])

    def _head_count(self, cluster: Selection) -> str:
        return counted(self._people_inside(cluster), "record")

    def _two_terms(self, drawn: ReplicateSums, first: int, second: int) -> tuple[Floats, Floats]:
        """Two of the drawn terms, in the layout that `two_sums` returns."""
        c, b = (np.ascontiguousarray(drawn.drawn[:, :, :, term].swapaxes(1, 2)) for term in (first, second))
        return c, b

    def _one_form(self, form: formulas.ScoreForm) -> Floats:
        return formulas.stack_forms(form, len(self.period.windows))
