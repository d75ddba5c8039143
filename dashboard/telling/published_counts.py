"""The one table of counts that a view may publish while small counts are hidden.

The cells of each stream are divided into *blocks* that do not overlap: one area in one week, cut again at the edges of
the findings. A block's count is published if it is not small. The small blocks are divided into *pools* that do not
overlap either, and each pool's total is published as a band that is wider than any one block's range.

Those two lists are all that is kept, and every figure is worked out from them. A small block is constrained only by
its own pool's band, which leaves it free to hold any small count. So no set of figures can narrow it down.
"""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from scan_engine.data import Floats, Ints, Mask, SmallCells, Window

Axis = Literal["stream", "week", "area"]
_NO_POOL = -1


class Region(NamedTuple):
    """The cells of some streams, steps and areas."""

    streams: Mask
    steps: Mask
    areas: Ints


class Counts(NamedTuple):
    """Counts as they may be shown: each lies from `low` to `high`, and is drawn at `likely`.

    All three are NaN where nothing was reported. A hidden count has at most a `high`.
    """

    low: Floats
    likely: Floats
    high: Floats
    hidden: Mask

    @staticmethod
    def exactly(counts: Floats | float) -> "Counts":
        values = np.asarray(counts, float)
        return Counts(values, values, values, np.zeros(values.shape, bool))

    @staticmethod
    def withheld(shape: tuple[int, ...] = ()) -> "Counts":
        unknown = np.full(shape, np.nan)
        return Counts(unknown, unknown, unknown, np.ones(shape, bool))

    def at(self, place: Any) -> "Counts":
        return Counts(*(values[place] for values in self))


def week_edges(length: int, last: int, steps_in_a_week: int) -> Ints:
    """The first step of each week, and then `length`. One week ends on the step `last`.

    >>> week_edges(20, 15, 7).tolist()
    [0, 2, 9, 16, 20]
    """
    return np.unique([0, *range((last + 1) % steps_in_a_week, length, steps_in_a_week), length])


class PublishedCounts:
    """The blocks that are not small, and the bands of the pools. It keeps no small count.

    Parameters
    ----------
    counts
        Indexed by stream, step and area, with NaN where nothing was reported.
    edges
        The steps at which the weeks begin, and the number of steps.
    pooled
        Regions whose totals matter most. Each has a pool of its own, so that its total is known closely.
    cuts
        Other regions that need totals.
    source_hidden
        The counts that were already hidden in the files.
    """

    def __init__(
        self,
        counts: Floats,
        threshold: int,
        edges: Ints,
        pooled: Sequence[Region] = (),
        cuts: Sequence[Region] = (),
        denominator: Floats | None = None,
        source_hidden: SmallCells | None = None,
    ) -> None:
        self.threshold = threshold
        self.edges = edges
        self._divide_into_blocks(counts.shape[2], [*pooled, *cuts])
        is_reported = counts >= 0
        totals = self._by_block(np.where(is_reported, counts, 0)).round(9)
        self._is_reported = self._by_block(is_reported) > 0

        unit = 1 if (totals % 1 == 0).all() else 0  # between one possible count and the next
        self._least = unit if threshold > 2 else 0  # if only 1 were hidden, "hidden" would say 1
        self._most = threshold - unit
        hides_zeros = threshold == 2
        is_small = self._is_reported & (totals < threshold) & ((totals > 0) | hides_zeros)
        self._shown = np.where(is_small, 0, totals)
        self._pool = self._pools(is_small, pooled)
        self._pool_size = np.bincount(self._pool[is_small])
        pool_totals = np.bincount(self._pool[is_small], totals[is_small])
        self._pool_low, self._pool_high = self._bands(pool_totals, unit)

        if source_hidden:
            self._source_range = (source_hidden.fewest, source_hidden.most)
            self._source_parts = self._by_block(source_hidden.parts)
        else:
            self._source_range = (0, 0)
            self._source_parts = np.zeros_like(totals)
        self._denominator = None
        if denominator is not None:
            sizes = self._by_block(np.nan_to_num(denominator) * is_reported)
            most_cases = np.where(is_small, self._most, totals)
            self._denominator = self._safe_denominators(sizes, most_cases, is_small)

    @property
    def nbytes(self) -> int:
        return self.block_of_cell.nbytes + 6 * self._shown.nbytes

    def _divide_into_blocks(self, areas: int, regions: Sequence[Region]) -> None:
        week_of_step = np.repeat(np.arange(len(self.edges) - 1), np.diff(self.edges))
        labels = areas * week_of_step[:, None] + np.arange(areas)
        unused = labels.max() + 1
        for region in regions:
            cells = np.ix_(np.flatnonzero(region.steps), region.areas)
            old_labels, new_labels = np.unique(labels[cells], return_inverse=True)
            labels[cells] = unused + new_labels.reshape(labels[cells].shape)
            unused += len(old_labels)
        _, first_cells, blocks, self._cells = np.unique(
            labels.ravel(), return_index=True, return_inverse=True, return_counts=True
        )
        self.block_of_cell = blocks.reshape(labels.shape).astype(np.int32)  # [step, area]
        first_steps, self._area = np.divmod(first_cells, areas)
        self._week = week_of_step[first_steps]

    def _by_block(self, cells: np.ndarray) -> Floats:
        """From [stream, step, area] to [stream, block]."""
        return np.array([np.bincount(self.block_of_cell.ravel(), stream.ravel()) for stream in cells], float)

    def _pools(self, is_small: Mask, pooled: Sequence[Region]) -> Ints:
        """A small block is in the pool of the first region that holds it, or else in that of its stream and week."""
        streams = np.arange(len(is_small))
        labels = len(pooled) + len(self.edges) * streams[:, None] + self._week
        for number, region in reversed(list(enumerate(pooled))):
            labels[np.ix_(streams[region.streams], self._blocks_of(region)[0])] = number
        pools = np.full(is_small.shape, _NO_POOL)
        pools[is_small] = np.unique(labels[is_small], return_inverse=True)[1]
        return pools

    def _bands(self, totals: np.ndarray, unit: int) -> tuple[Floats, Floats]:
        """Each pool's possible totals are cut into bands as wide as the threshold. The last takes the remainder."""
        least = self._least * self._pool_size
        most = self._most * self._pool_size
        last_band = np.maximum((most - least + unit) // self.threshold - 1, 0)
        band = np.minimum((totals - least) // self.threshold, last_band)
        low = least + band * self.threshold
        return low, np.where(band == last_band, most, low + self.threshold - unit)

    def _safe_denominators(self, sizes: Floats, most_cases: Floats, is_small: Mask) -> Floats:
        """NaN where a denominator less the cases could be small. Streams can share one, so all must allow it."""
        others = sizes - most_cases
        is_safe = (others >= self.threshold) | ((others == 0) & ~is_small)
        return np.where(is_safe.all(axis=0), sizes, np.nan)

    def _blocks_of(self, region: Region) -> tuple[Ints, Mask]:
        """The blocks that a region meets, and which of them it holds only a part of."""
        cells = np.ix_(np.flatnonzero(region.steps), region.areas)
        blocks, cells_inside = np.unique(self.block_of_cell[cells], return_counts=True)
        return blocks, cells_inside < self._cells[blocks]

    def _groups(self, streams: Ints, blocks: Ints, by: Sequence[Axis]) -> tuple[Ints, tuple[int, ...]]:
        """The figure that each of [stream, block] belongs to, and the shape of the array of figures."""
        streams_count = len(self._shown)
        areas_count = len(self.block_of_cell[0])
        axes = {
            "stream": (streams[:, None], streams_count),
            "week": (self._week[blocks], len(self.edges) - 1),
            "area": (self._area[blocks], areas_count),
        }
        groups = np.zeros((len(streams), len(blocks)), int)
        for axis in by:
            places, size = axes[axis]
            groups = size * groups + places
        return groups, tuple(axes[axis][1] for axis in by)

    def whole_weeks(self, window: Window) -> Window:
        """The weeks that a window meets."""
        start = self.edges[self.edges <= window.start][-1]
        stop = self.edges[self.edges >= window.stop][0]
        return Window(int(start), int(stop))

    def counts(self, region: Region, by: Sequence[Axis] = ()) -> Counts:
        """A region's total, or its totals along some axes. One that needs a part of a block is hidden."""
        blocks, is_cut = self._blocks_of(region)
        streams = np.flatnonzero(region.streams)
        groups, shape = self._groups(streams, blocks, by)
        figures = int(np.prod(shape))

        def add_up(by_block: np.ndarray) -> Floats:
            return np.bincount(groups.ravel(), by_block[np.ix_(streams, blocks)].ravel(), figures).astype(float)

        shown = add_up(self._shown)
        parts = add_up(self._source_parts)
        low, likely, high = shown + self._small_counts(groups, self._pool[np.ix_(streams, blocks)], figures)
        low += parts * self._source_range[0]
        likely += parts * np.mean(self._source_range)
        high += parts * self._source_range[1]

        is_unknown = add_up(self._is_reported) + parts == 0
        needs_a_part = np.isin(np.arange(figures), groups[:, is_cut])
        may_be_small = (low < self.threshold) & (high > 0)
        hidden = ~is_unknown & (needs_a_part | may_be_small)
        likely = np.where(low == high, low, likely.round().clip(low, high))
        low[hidden | is_unknown] = np.nan
        likely[hidden | is_unknown] = np.nan
        high[needs_a_part | is_unknown] = np.nan
        return Counts(*(values.reshape(shape) for values in (low, likely, high, hidden)))

    def _small_counts(self, groups: Ints, pools: Ints, figures: int) -> Floats:
        """The least, the likely and the most that the small blocks add to each figure."""
        is_small = pools != _NO_POOL
        pool_count = max(len(self._pool_size), 1)
        pairs, inside = np.unique(pool_count * groups[is_small] + pools[is_small], return_counts=True)
        group, pool = np.divmod(pairs, pool_count)
        outside = self._pool_size[pool] - inside
        low = np.maximum(inside * self._least, self._pool_low[pool] - outside * self._most)
        high = np.minimum(inside * self._most, self._pool_high[pool] - outside * self._least)
        middle_of_band = (self._pool_low[pool] + self._pool_high[pool]) / 2
        likely = middle_of_band * inside / self._pool_size[pool]
        return np.array([np.bincount(group, values, figures) for values in (low, likely, high)], float)

    def denominators(self, region: Region, by: Sequence[Axis] = ()) -> Floats | None:
        """Those of the region's first stream. NaN where one is 0, is withheld, or needs a part of a block."""
        if self._denominator is None:
            return None
        blocks, is_cut = self._blocks_of(region)
        stream = np.flatnonzero(region.streams)[:1]
        groups, shape = self._groups(stream, blocks, by)
        sizes = np.where(is_cut, np.nan, self._denominator[stream[0], blocks])
        totals = np.bincount(groups.ravel(), sizes, int(np.prod(shape)))
        return np.where(totals > 0, totals, np.nan).reshape(shape)
