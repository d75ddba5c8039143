"""Scoring every prefix of every path in every window, for a model with any number of sums.

A model gives two compiled functions. Its `screen` runs over all samples at once and marks those that might reach what
is needed; it must miss none. Its `score` is exact, for one sample.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import hot_leaf, inlined, leaf
from ..scores.formulas import TIE
from .paths import Paths
from .sweeps import Limits, least_improvement

LEAST_AT_ANOTHER_TIME = 1.0
"""What a centre's second cluster, before or after its best, must score."""
_ROUNDING = 1e-3  # a screen may work in single precision


class BestByPath(NamedTuple):
    """Each path's best value in each window, with the place of its last member. Hopeless entries stay 0."""

    values: Floats  # [path, window]
    ends: Ints
    other_times: bool  # whether a path's clusters at other times than its best are wanted too


@leaf
def least_of_interest(table: BestByPath, top: float) -> float:
    """The least value that matters in any window. `top` is the path's best so far."""
    if table.other_times:
        return min(top - TIE, LEAST_AT_ANOTHER_TIME)
    return top - TIE


@leaf
def least_to_enter(table: BestByPath, path: int, window: int, top: float) -> float:
    """The least value that is worth writing to the table."""
    return max(least_of_interest(table, top), table.values[path, window] + TIE)


class ReplicateSums(NamedTuple):
    """The data, or replicates side by side. A set is one stream; the sets' scores are added."""

    drawn: Floats  # [set, area, row, term, sample]: usually running totals over the blocks
    fixed: Floats  # [set, area, row, term]: the terms that are the same in every replicate
    totals: Floats  # [set, field, sample]: figures of the whole map
    facts: Floats  # [set, field]: the figures that are the same in every replicate


class Zone(NamedTuple):
    """One set's sums over a candidate's areas, and its window as two rows of them."""

    drawn: Floats  # [row, term, sample]
    fixed: Floats  # [row, term]
    totals: Floats  # [field, sample]
    facts: Floats
    first: int
    stop: int
    sign: int
    risk: float  # the relative risk to reach, or 1
    room: Floats  # scratch space


@hot_leaf
def inside(zone: Zone, term: int, sample: int) -> Any:
    """One sample's sum of a drawn term, over the zone's areas and window."""
    return zone.drawn[zone.stop, term, sample] - zone.drawn[zone.first, term, sample]


@hot_leaf
def fixed_inside(zone: Zone, term: int) -> float:
    return zone.fixed[zone.stop, term] - zone.fixed[zone.first, term]


class Sweep(NamedTuple):
    """The inputs, outputs and scratch space of one sweep. It fills `table`, or raises `best` if the table is empty."""

    sums: ReplicateSums
    windows: Ints
    paths: Paths
    sign: int
    limits: Limits
    levels: Floats
    best: Floats
    table: BestByPath
    stop: Ints
    zone: ReplicateSums  # the current candidate's sums, held as those of a single area
    needed: Floats  # [sample]: what some set must score
    gaps: Floats  # [set, sample]: at least 0 where the set might score what is needed
    room: Floats


def new_sweep(
    sums: ReplicateSums, windows: Ints, paths: Paths, sign: int, limits: Limits, stop: Ints,
    *, levels: Floats, best: Floats, table: BestByPath | None = None,
) -> Sweep:  # fmt: skip
    zone = sums._replace(drawn=sums.drawn[:, :1].copy(), fixed=sums.fixed[:, :1].copy())
    gaps = np.empty((len(sums.drawn), len(best)), sums.drawn.dtype)
    table = table or BestByPath(np.zeros((0, 0)), np.zeros((0, 0), np.int64), False)
    room = np.empty(3 * max(sums.drawn.shape[3], sums.fixed.shape[2]) + 3)
    return Sweep(sums, windows, paths, sign, limits, levels, best, table, stop, zone, gaps[0].copy(), gaps, room)


@hot_leaf
def _add_area(job: Sweep, area: int, is_first: bool) -> None:
    for set_index in range(len(job.gaps)):
        drawn = job.zone.drawn[set_index, 0].reshape(-1)
        fixed = job.zone.fixed[set_index, 0].reshape(-1)
        area_drawn = job.sums.drawn[set_index, area].reshape(-1)
        area_fixed = job.sums.fixed[set_index, area].reshape(-1)
        if is_first:
            drawn[:] = 0
            fixed[:] = 0
        for cell in range(len(drawn)):
            drawn[cell] += area_drawn[cell]
        for cell in range(len(fixed)):
            fixed[cell] += area_fixed[cell]


@hot_leaf
def _set_needed(job: Sweep, sample: int, path: int, value: float) -> None:
    """Set what the screen looks for. The sets' scores can add up to `value` only if one has an equal share of it."""
    job.needed[sample] = value * (1 - _ROUNDING) / (job.paths.factor[path] * len(job.gaps)) - _ROUNDING


@inlined
def _zone_of(job: Sweep, set_index: int, window: int, sign: int) -> Zone:
    zone = job.zone
    first = job.windows[window, 0]
    stop = job.windows[window, 1]
    risk = job.limits.risk
    return Zone(
        zone.drawn[set_index, 0],
        zone.fixed[set_index, 0],
        zone.totals[set_index],
        zone.facts[set_index],
        first,
        stop,
        sign,
        risk,
        job.room,
    )


def walker(score: Any, screen: Any = None) -> Callable[[Sweep], None]:
    """The sweep of one model, for a kernel in that model's file to call.

    `score(zone, sample)` returns the score, 0 on the unwanted side, and the cases that `Limits` counts.
    `screen(zone, needed, gaps)` fills each sample's gap and says whether any is at least 0. A model needs its own only
    if its score is slow, since by default every sample is scored.
    """

    def compiled(function: Any) -> Any:
        function.__qualname__ += f".{score.__module__}"  # compiled code is linked by name, across models
        return hot_leaf(function)

    def score_each(zone: Zone, needed: Floats, gaps: Floats) -> bool:
        might_reach = False
        for sample in range(len(gaps)):
            gaps[sample] = score(zone, sample)[0] - needed[sample]
            might_reach |= gaps[sample] >= 0
        return might_reach

    screen = screen or compiled(score_each)

    @compiled
    def added_score(job: Sweep, window: int, sample: int) -> float:
        value = all_cases = 0.0
        for set_index in range(len(job.gaps)):
            set_score, cases = score(_zone_of(job, set_index, window, job.sign), sample)
            if job.limits.net and not set_score:
                set_score = -score(_zone_of(job, set_index, window, -job.sign), sample)[0]
            value += set_score
            if set_score:
                all_cases += cases
        return value if all_cases >= job.limits.cases else 0.0

    @compiled
    def any_might(job: Sweep, window: int) -> bool:
        might_reach = False
        for set_index in range(len(job.gaps)):
            might_reach |= screen(_zone_of(job, set_index, window, job.sign), job.needed, job.gaps[set_index])
        if not might_reach:
            return False
        for set_index in range(1, len(job.gaps)):  # gather each sample's largest gap in the first row
            for sample in range(len(job.best)):
                job.gaps[0, sample] = max(job.gaps[0, sample], job.gaps[set_index, sample])
        return True

    @compiled
    def walk(job: Sweep) -> None:
        paths = job.paths
        table = job.table
        best = job.best
        for path in range(len(paths.start)):
            top = 0.0
            for sample in range(len(best)):
                _set_needed(job, sample, path, least_improvement(best[sample], job.levels))
            for place in range(paths.start[path], paths.stop[path]):
                if job.stop[0]:
                    return
                _add_area(job, paths.member[place], place == paths.start[path])
                if not paths.closes[place]:
                    continue
                for window in range(len(job.windows)):
                    if len(table.values):
                        _set_needed(job, 0, path, least_to_enter(table, path, window, top))
                    if not any_might(job, window):
                        continue
                    for sample in range(len(best)):
                        if job.gaps[0, sample] < 0:
                            continue
                        value = paths.factor[path] * added_score(job, window, sample)
                        if not len(table.values) and value > best[sample]:
                            best[sample] = value
                            _set_needed(job, sample, path, least_improvement(value, job.levels))
                        elif len(table.values) and value >= least_to_enter(table, path, window, top):
                            table.values[path, window] = value
                            table.ends[path, window] = place
                            top = max(top, value)

    return walk
