"""The courses that an outbreak can have taken: when it began, whether it grew, and whether it has ended.

Time runs backwards here, in *lags*: the latest step has the lag 0. Lags are grouped in *bins*, which end where an
outbreak can begin.
"""

import functools
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.memo import cached_property

_OUT_OF_STEP = 0.1  # the probability that an affected area joined late; and again, that it recovered early
_SHORTEST_GROWTH = 3  # steps


class Calendar(NamedTuple):
    """The onsets and ends that are tried, in steps ago."""

    onsets: tuple[int, ...]  # each stands for the steps that are nearest to it
    ends: tuple[int, ...]  # each stands for the steps up to the next
    ends_of_growth: tuple[int, ...]  # growing courses are tried with these ends only, to save time
    half_life: float  # half of all outbreaks last longer than this

    def to_the_step(self) -> "Calendar":
        """A finer calendar, with an onset on every step and more ends."""
        longest = self.onsets[-1]
        ends = tuple(onset for onset in self.onsets if onset <= longest / 2)
        return Calendar(tuple(range(1, longest + 1)), ends, (0, *ends), self.half_life)


DAYS = Calendar(
    onsets=(1, 2, 3, 5, 7, 10, 14, 21, 28, 42, 56), ends=(1, 3, 7, 14), ends_of_growth=(0, 3, 7), half_life=21
)
LONGER_STEPS = Calendar(onsets=(1, 2, 3, 4, 6, 8), ends=(1, 2, 4), ends_of_growth=(0, 1, 2, 4), half_life=3)


@dataclass(frozen=True, eq=False)
class Courses:
    """Apart from `lengths`, each array has a value for each course. Courses are in the order of their onsets."""

    lengths: Ints  # [onset]: the steps from each onset to now
    onset: Ints  # a position in `lengths`
    end: Ints  # how many of the latest steps it has spared
    next_end: Ints  # the first end that it does not stand for
    growing: Mask
    prior: Floats  # those of the courses that have not ended add up to 1

    def __len__(self) -> int:
        return len(self.prior)

    @property
    def first_lags(self) -> Ints:
        """The lag at which each bin starts."""
        return np.concatenate([[0], self.lengths[:-1]])

    @cached_property
    def profile(self) -> Floats:
        """The share of its full excess that each course has in each bin, [course, bin]."""
        length = self.lengths[self.onset, None]
        end = self.end[:, None]
        is_running = (self.first_lags >= end) & (self.lengths <= length)
        middle = (self.first_lags + self.lengths - 1) / 2
        rising = (length - middle) / (length - end)
        return np.where(self.growing[:, None], rising, 1.0) * is_running

    @cached_property
    def followed(self) -> Floats:
        """The probability that an affected area follows each course, [outbreak's course, area's course]."""
        same_shape = self.growing[:, None] == self.growing
        joined_late = same_shape & (self.end[:, None] == self.end) & (self.onset[:, None] > self.onset)
        recovered_early = same_shape & (self.onset[:, None] == self.onset) & (self.end[:, None] < self.end)
        steps_of_onset = np.diff(edges(self.lengths))[self.onset]
        others = _OUT_OF_STEP * (_row_shares(joined_late * steps_of_onset) + _row_shares(recovered_early))
        return others + np.diag(1 - others.sum(axis=1))

    def joining_late(self, alike: Ints) -> Floats:
        """As `followed`, among some courses that differ only in their onsets and stand for one step each."""
        late = _OUT_OF_STEP * _row_shares(self.onset[alike, None] > self.onset[alike])
        return late + np.diag(1 - late.sum(axis=1))

    @cached_property
    def overlap(self) -> Mask:
        """Whether two courses share a step."""
        is_running = self.profile > 0
        return is_running @ is_running.T

    def within(self, w_max: int) -> Floats:
        """The probability that each course takes in one of the last `w_max` steps."""
        return ((w_max - self.end) / (self.next_end - self.end)).clip(0, 1)


def _row_shares(weights: Ints | Mask) -> Floats:
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1)


def edges(steps: Ints) -> Ints:
    """Value `i` of some ascending whole numbers stands for those from edge `i` up to, but not including, the next."""
    between = (steps[:-1] + steps[1:]) // 2 + 1
    return np.concatenate([[1], between, [steps[-1] + 1]])


@functools.lru_cache(32)
def courses_of(calendar: Calendar, steps: int) -> Courses:
    """The courses that fit into so many steps. Outbreaks begin at a steady rate, and half of them grow."""
    lengths = np.unique(np.minimum(calendar.onsets, steps))
    steps_of_onset = np.diff(edges(lengths))
    rows = []
    for onset, length in enumerate(lengths.tolist()):
        for end, next_end, chance in _endings(calendar, length):
            can_grow = length - end >= _SHORTEST_GROWTH and end in calendar.ends_of_growth
            shapes = (False, True) if can_grow else (False,)
            weight = steps_of_onset[onset] * chance / len(shapes)
            rows += [(onset, end, next_end, growing, weight) for growing in shapes]
    onsets, ends, next_ends, growth, weights = (np.array(column) for column in zip(*rows, strict=True))
    return Courses(lengths, onsets, ends, next_ends, growth, weights / weights[ends == 0].sum())


def _endings(calendar: Calendar, length: int) -> Iterator[tuple[int, int, float]]:
    """For an outbreak that began so many steps ago: each end, the next, and its probability."""

    def reaches(lag: int) -> float:
        """The probability that it was still running at a lag."""
        return float(0.5 ** (max(length - 1 - lag, 0) / calendar.half_life))

    yield 0, 1, reaches(0)
    for end, next_end in itertools.pairwise([*calendar.ends, 2 * calendar.ends[-1]]):
        if end < length:
            yield end, next_end, reaches(next_end - 1) - reaches(end - 1)
