"""A study period in blocks, and its windows."""

import datetime
import math

import numpy as np

from ...base.arrays import Ints, Mask
from ...base.errors import InputError
from ...base.jit import kernel
from ...data.timeline import MONTHS_IN, NUMBERED, Season, Timeline, Window
from ...settings import Settings

_MOST_WINDOWS = 400_000
_MOST_WINDOWS_LISTED = 10_000_000  # before those that cannot be best are left out
_LEAP_DAY = 59  # counted from 0 on 1 January


@kernel
def _accumulate(values: np.ndarray, out: np.ndarray) -> None:
    """Running totals along the middle axis, where numpy's are slow. The values repeat if `out` is longer."""
    for group in range(len(out)):
        out[group, 0] = 0
        for row in range(1, out.shape[1]):
            total = out[group, row]
            earlier = out[group, row - 1]
            added = values[group, (row - 1) % values.shape[1]]
            for place in range(len(total)):
                total[place] = earlier[place] + added[place]


class Period:
    """The steps of a study, grouped in blocks, and the windows of blocks that are searched.

    Each row of `windows` is a first block and a stop, with the shortest windows first. A seasonal window may run on
    into a second year.
    """

    def __init__(
        self, timeline: Timeline, settings: Settings, last: int, *, one_window: bool = False, busy: Mask | None = None
    ) -> None:
        """`busy` marks the timeline's steps that can hold anything, in the data or in a replicate. By default, all."""
        first = 0
        if settings.since:
            first = timeline.index(settings.since, "⟦since⟧")
        if first > last:
            raise InputError(f"⟦since⟧ {settings.since} is after the period's end, {timeline.dates[last]}.")
        self.timeline = timeline
        self.settings = settings
        self.steps = Window(first, last + 1)
        self.is_seasonal = settings.study == "seasonal"
        self.block_of = self._seasonal_blocks() if self.is_seasonal else self._consecutive_blocks()  # for each step
        self.blocks = int(self.block_of.max()) + 1
        self._order = np.argsort(self.block_of, kind="stable")
        self.edges = np.searchsorted(self.block_of[self._order], np.arange(self.blocks + 1))
        self.windows = np.array([(0, self.blocks)]) if one_window else self._windows()
        self.first_block = int(self.windows[:, 0].min())  # no window reaches the blocks before this one
        if busy is None:
            self.is_busy = np.ones(self.blocks, bool)
        else:
            self.is_busy = self.in_blocks(busy[self.steps.steps], 0) > 0
        if not self.is_busy.all():
            self.windows = self.windows[self.bounded_by(self.is_busy)]
        if len(self.windows) > _MOST_WINDOWS:
            raise self._too_many()
        self.reached = self.windows - self.first_block  # the windows as places in `running`

    def _consecutive_blocks(self) -> Ints:
        """Each step's block, counted back from the period's end. The steps that are left over join the first block."""
        length = self.steps.length
        block = self.settings.block
        return ((np.arange(length) - length % block) // block).clip(0)

    def _seasonal_blocks(self) -> Ints:
        """Each step's block within its year, so that all the years are folded together."""
        timeline = self.timeline
        if timeline.step in (None, NUMBERED, "year"):
            raise InputError("A seasonal ⟦study⟧ needs counts by day, week, month or quarter.")
        starts = timeline.edges[self.steps.steps]
        if timeline.step in MONTHS_IN:
            steps_a_year = 12 // MONTHS_IN[timeline.noun]
            step_in_year = starts.astype("datetime64[M]").astype(int) % 12 // MONTHS_IN[timeline.noun]
        else:
            years = starts.astype("datetime64[Y]")
            day = (starts - years).astype(int)
            is_leap = (years + 1).astype("datetime64[D]") - years > np.timedelta64(365, "D")
            steps_a_year = 365 // int(timeline.days)
            day_of_common_year = np.where(is_leap & (day >= _LEAP_DAY), day - 1, day)
            step_in_year = day_of_common_year // int(timeline.days)
        blocks = max(steps_a_year // self.settings.block, 1)
        block_of = np.minimum(step_in_year // self.settings.block, blocks - 1)
        if len(np.unique(block_of)) < blocks:
            raise InputError("A seasonal ⟦study⟧ needs a period of at least a whole year.")
        return block_of

    def _windows(self) -> Ints:
        blocks = self.blocks
        settings = self.settings
        longest = blocks - 1 if self.is_seasonal else blocks
        lengths = np.arange(settings.w_min, min(settings.w_max, longest) + 1)
        if settings.study == "prospective":
            stops = np.array([blocks])
        else:
            stops = np.arange(blocks, 0, -1)
        if len(lengths) * len(stops) > _MOST_WINDOWS_LISTED:
            raise self._too_many()
        windows = np.stack(np.broadcast_arrays(stops - lengths[:, None], stops), axis=-1).reshape(-1, 2)
        starts_too_early = windows[:, 0] < 0
        if self.is_seasonal:
            windows[starts_too_early] += blocks
        else:
            windows = windows[~starts_too_early]
        starts_in_range = self._within("starts", windows[:, 0])
        ends_in_range = self._within("ends", windows[:, 1] - 1)
        windows = windows[starts_in_range & ends_in_range]
        if settings.with_whole_period and not (windows == (0, blocks)).all(axis=1).any():
            windows = np.vstack([windows, (0, blocks)])
        if not len(windows):
            or_dates = ", or ⟦starts⟧ and ⟦ends⟧" if settings.starts or settings.ends else ""
            raise InputError(
                f"There is no window of {settings.w_min} to {settings.w_max} among {blocks:,} blocks. Change ⟦w_min⟧, "
                f"⟦w_max⟧ or ⟦block⟧{or_dates}."
            )
        return windows

    def _too_many(self) -> InputError:
        return InputError(
            f"Windows of {self.settings.w_min} to {self.settings.w_max} among {self.blocks:,} blocks are too many. "
            "Change ⟦w_min⟧, ⟦w_max⟧ or ⟦block⟧."
        )

    def bounded_by(self, marked: Mask) -> Ints:
        """The positions of the windows that hold a marked block, and cannot shed an unmarked one at either end.

        A window can shed a block if what is left is a window too. At least one position is returned.
        """
        first, stop = self.windows.T
        length = stop - first
        is_window = np.zeros((self.blocks, length.max() + 1), bool)  # [first block, length]
        is_window[first % self.blocks, length] = True
        can_shed_first = ~marked[first % self.blocks] & is_window[(first + 1) % self.blocks, length - 1]
        can_shed_last = ~marked[(stop - 1) % self.blocks] & is_window[first % self.blocks, length - 1]
        marked_before = np.append(0, np.tile(marked, 2).cumsum())
        holds_marked = marked_before[stop] > marked_before[first]
        is_bounded = holds_marked & ~can_shed_first & ~can_shed_last
        if not is_bounded.any():
            return np.zeros(1, np.int64)
        return np.flatnonzero(is_bounded)

    def _within(self, name: str, blocks: Ints) -> Mask:
        """Whether each block has a step in a setting's range of dates."""
        dates = getattr(self.settings, name)
        if not dates:
            return np.ones(len(blocks), bool)
        if self.timeline.step is None:
            raise InputError(f"The counts have no dates, so ⟦{name}⟧ does not apply. Leave it out.")
        first, last = self.timeline.positions(np.array(dates.split(".."), "datetime64[D]")) - self.steps.start
        return np.isin(blocks % self.blocks, self.block_of[max(first, 0) : max(last + 1, 0)])

    @property
    def laps(self) -> int:
        """How many times running totals go through the blocks: twice if a window may cross the new year."""
        return 2 if self.is_seasonal else 1

    def in_blocks(self, values: np.ndarray, axis: int = 1) -> np.ndarray:
        """Sum an axis of the period's steps into blocks."""
        if self.is_seasonal:
            values = values.take(self._order, axis)
        return np.add.reduceat(values, self.edges[:-1], axis)

    def accumulated(self, by_block: np.ndarray, dtype: type = float, axis: int = 1) -> np.ndarray:
        """Running totals from 0, along an axis of the blocks from `first_block` on."""
        blocks = by_block.shape[axis]
        before = by_block.shape[:axis]
        after = by_block.shape[axis + 1 :]
        out: np.ndarray = np.empty((math.prod(before), self.laps * blocks + 1, math.prod(after)), dtype)
        _accumulate(np.ascontiguousarray(by_block).reshape(len(out), blocks, out.shape[2]), out)
        return out.reshape(*before, out.shape[1], *after)

    def running(self, values: np.ndarray) -> np.ndarray:
        """[stream, block + 1, ...] totals of [stream, step, ...] values."""
        return self.accumulated(self.in_blocks(values)[:, self.first_block :])

    def steps_in(self, window: int) -> Mask:
        first, stop = self.windows[window]
        return (self.block_of - first) % self.blocks < stop - first

    def span(self, window: int) -> Window:
        """A window in the dataset's steps. A season comes every year, so the latest of its longest runs is taken."""
        if not self.is_seasonal:
            return Window(*(self.steps.start + self.edges[self.windows[window]]).tolist())
        runs = np.flatnonzero(np.diff(self.steps_in(window), prepend=False, append=False)).reshape(-1, 2)
        lengths = runs[:, 1] - runs[:, 0]
        latest = runs[lengths >= lengths.max() - 1][-1]
        return Window(*(self.steps.start + latest).tolist())

    def season(self, window: int) -> Season | None:
        """A seasonal window's part of the year, such as "December to February"."""
        if not self.is_seasonal:
            return None

        def name(date: datetime.date) -> str:
            if self.timeline.step in MONTHS_IN:
                return f"{date:%B}"
            return f"{date.day} {date:%B}"

        first, last = self.windows[window] - (0, 1)
        opening = self._order[self.edges[first]]
        closing = self._order[self.edges[last % self.blocks + 1] - 1]
        ends = self.timeline.dates[self.steps.start + opening], self.timeline.last_day(self.steps.start + closing)
        return Season.between(*map(name, ends))  # type: ignore[arg-type]
