"""Scoring every beginning of every path in every window: for many replicates side by side.

Terms are running totals over the blocks, so a window is one subtraction. All replicates share b, and a score only
falls as b moves against it. So candidates are put in narrow bins of b, and most of the work is adding and comparing
small integers, many lanes to an instruction. Only what a bin's edge cannot rule out is scored exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import hot_leaf, kernel, leaf
from ..scores.formulas import TIE, ScoreForm, counts_people, curvature, form_at, looks_outside, plain_score
from .paths import Paths


class Limits(NamedTuple):
    """For one direction. `risk` is the relative risk to reach, or 1."""

    cases: float
    risk: float
    net: bool = False  # a set that goes the other way takes its score off


@leaf
def _score(form: ScoreForm, c: float, b: float, risk: float) -> float:
    if risk != 1 and form.sign * (c * (form.b_all - b) - risk * b * (form.c_all - c)) < -1e-9:
        return 0.0
    return plain_score(form, c, b)


@leaf
def _limited(form: ScoreForm, c: float, b: float, limits: Limits) -> float:
    return _score(form, c, b, limits.risk) if c >= limits.cases else 0.0


@leaf
def bin_of(b: float) -> int:
    root = math.sqrt(b)
    return int(8 * root + 32 * math.sqrt(root))


@leaf
def _edge(place: int) -> float:
    """The least b in a bin."""
    return ((math.sqrt(1024 + 32 * place) - 32) / 16) ** 4


@leaf
def kindest(form: ScoreForm, place: int) -> float:
    """The b in a bin that scores most."""
    return max(_edge(place) * (1 - 1e-12), 1e-300) if form.sign > 0 else min(_edge(place + 1) * (1 + 1e-12), form.b_all)


@leaf
def holding(form: ScoreForm, c: float, b: float) -> float:
    """Where b counts people, the nearest to it that leaves room for the cases inside and outside."""
    return min(max(b, c), form.b_all - form.c_all + c) if counts_people(form) else b


@leaf
def window_counts(totals: Ints, first: int, stop: int, sign: int, out: Ints) -> None:
    """One window's [area, lane] counts, negated for falls."""
    for area in range(len(out)):
        later = totals[stop, area]
        earlier = totals[first, area]
        row = out[area]
        if sign > 0:
            for lane in range(len(row)):
                row[lane] = later[lane] - earlier[lane]
        else:
            for lane in range(len(row)):
                row[lane] = earlier[lane] - later[lane]


@hot_leaf
def _add_one(row: Ints, running: Ints, top: Ints) -> None:
    narrow = running.dtype.type  # or numba would widen each sum, and fit fewer lanes to an instruction
    for lane in range(len(running)):
        total = running[lane] = narrow(running[lane] + row[lane])
        top[lane] = max(top[lane], total)


@hot_leaf
def _add_four(counts: Ints, areas: Ints, running: Ints, top: Ints) -> None:
    """As `_add_one` four times, loading and storing a quarter as often."""
    narrow = running.dtype.type
    one = counts[areas[0]]
    two = counts[areas[1]]
    three = counts[areas[2]]
    four = counts[areas[3]]
    for lane in range(len(running)):
        first = narrow(running[lane] + one[lane])
        second = narrow(first + two[lane])
        third = narrow(second + three[lane])
        fourth = running[lane] = narrow(third + four[lane])
        top[lane] = max(max(top[lane], max(first, second)), max(third, fourth))


@leaf
def _highest_by_bin(
    counts: Ints, due: Floats, paths: Paths, low: int, high: int, running: Ints, tops: Ints, used: Ints, queue: Ints
) -> None:
    """Candidates wait in the queue while they fall in one bin. The last of `tops` is for those that do not close."""
    for path in range(low, high):
        for lane in range(len(running)):
            running[lane] = 0
        b = binned = bin_ends = 0.0
        closing_bin = queued_bin = waiting = 0
        for place in range(paths.start[path], paths.stop[path]):
            area = paths.member[place]
            b += due[area]
            if b == binned:  # where nothing is expected nothing is drawn, so this candidate is no new one
                continue
            if b >= bin_ends:
                closing_bin = bin_of(b)
                bin_ends = _edge(closing_bin + 1) * (1 - 1e-9)
            own, binned = (closing_bin, b) if paths.closes[place] else (len(tops) - 1, binned)
            if own != queued_bin:
                for earlier in range(waiting):
                    _add_one(counts[queue[earlier]], running, tops[queued_bin])
                queued_bin = own
                waiting = 0
            if not used[own]:
                used[own] = 1
                tops[own] = np.iinfo(tops.dtype).min
            queue[waiting] = area
            waiting = (waiting + 1) % 4
            if not waiting:
                _add_four(counts, queue, running, tops[own])
        for earlier in range(waiting):
            _add_one(counts[queue[earlier]], running, tops[queued_bin])


@leaf
def _harshest(form: ScoreForm, place: int) -> float:
    """The b in a bin that scores least."""
    return _edge(place + 1) * (1 + 1e-12) if form.sign > 0 else _edge(place) * (1 - 1e-12)


@leaf
def _vouch(
    form: ScoreForm, factor: float, limits: Limits, tops: Ints, used: Ints, best: Floats, promise: Floats, picked: Ints
) -> None:
    """Raises each lane's `best` to what its most promising bin is sure to hold. Only that one costs logarithms."""
    promise[:] = 0
    for own in range(len(tops) - 1):
        harsh = _harshest(form, own)
        top = tops[own]
        if not used[own] or not 0 < harsh < form.b_all:
            continue
        due = form.sign * form.rate * harsh
        fewest = limits.cases if form.sign > 0 else -np.inf
        outside = due * due / max(form.rate * form.b_all - abs(due), 1e-300) if looks_outside(form) else 0.0
        for lane in range(len(best)):
            x = top[lane] - due
            rough = x * abs(x) * (abs(due) + outside) / (abs(due) * (abs(due) + form.sign * x / 3))
            is_better = (rough > promise[lane]) & (top[lane] >= fewest)
            promise[lane], picked[lane] = rough if is_better else promise[lane], own if is_better else picked[lane]
    for lane in range(len(best)):
        if promise[lane] > 0:
            c = form.sign * tops[picked[lane], lane]
            harsh = _harshest(form, picked[lane])
            best[lane] = max(best[lane], factor * _limited(form, c, holding(form, c, harsh), limits))


@leaf
def _bars(
    form: ScoreForm,
    factor: float,
    limits: Limits,
    levels: Floats,
    tops: Ints,
    used: Ints,
    best: Floats,
    worth: Floats,
    picked: Ints,
) -> bool:
    """Raises `best` to what the bins vouch for, and turns `tops` into the counts that might beat it.

    Returns whether any might. With `levels`, beating it matters only where that reaches another level.
    """
    _vouch(form, factor, limits, tops, used, best, worth, picked)
    for lane in range(len(best)):
        worth[lane] = worth_beside(best[lane], levels)
    wanted = False
    for own in range(len(tops) - 1):
        if not used[own]:
            continue
        kind = kindest(form, own)
        top = tops[own]
        scale = factor * curvature(form, kind) * (1 + 1e-9)
        due = form.sign * form.rate * kind
        used[own] = 0
        for lane in range(len(best) if _any_could(top, due, scale, worth) else 0):
            bar = top[lane] + 1
            if (top[lane] - due) * abs(top[lane] - due) * scale >= worth[lane]:
                while _could_score(form, form.sign * (bar - 1), kind, limits) * factor >= worth[lane]:
                    bar = bar - 1
                    used[own] = 1
                    wanted = True
            top[lane] = bar
    return wanted


@leaf
def worth_beside(best: float, levels: Floats) -> float:
    """The least value that is of interest beside the best so far. `levels` are in rising order."""
    if not len(levels):
        return best + TIE
    low = 0
    high = len(levels)
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if levels[middle] - TIE > best else (middle + 1, high)
    return levels[low] - TIE if low < len(levels) else np.inf


@leaf
def _any_could(top: Ints, due: float, scale: float, worth: Floats) -> bool:
    found = False
    for lane in range(len(top)):
        found |= (top[lane] - due) * abs(top[lane] - due) * scale >= worth[lane]
    return found


@leaf
def _could_score(form: ScoreForm, c: float, b: float, limits: Limits) -> float:
    """A fall with too few cases does not rule out one with more."""
    if c < 0 or (form.sign > 0 and c < limits.cases):
        return 0.0
    return _score(form, c, holding(form, c, b), limits.risk)


@leaf
def _exactly(
    counts: Ints,
    due: Floats,
    paths: Paths,
    low: int,
    high: int,
    form: ScoreForm,
    limits: Limits,
    running: Ints,
    bars: Ints,
    used: Ints,
    best: Floats,
) -> None:
    for path in range(low, high):
        b = tried = bin_ends = 0.0
        own = 0
        summed = paths.start[path]
        for lane in range(len(running)):
            running[lane] = 0
        for place in range(paths.start[path], paths.stop[path]):
            b += due[paths.member[place]]
            if b >= bin_ends:
                own = bin_of(b)
                bin_ends = _edge(own + 1) * (1 - 1e-9)
            if not paths.closes[place] or b == tried or not used[own]:
                continue
            tried = b
            while summed <= place:
                area = paths.member[summed]
                summed = summed + 1
                row = counts[area]
                for lane in range(len(running) if due[area] > 0 else 0):
                    running[lane] += row[lane]
            bar = bars[own]
            reached = False
            for lane in range(len(running)):
                reached |= running[lane] >= bar[lane]
            for lane in range(len(running) if reached else 0):
                if running[lane] >= bar[lane]:
                    best[lane] = max(
                        best[lane], paths.factor[path] * _limited(form, form.sign * running[lane], b, limits)
                    )


@kernel
def best_of_one_set(
    c: Ints,
    b: Floats,
    forms: Floats,
    windows: Ints,
    paths: Paths,
    limits: Limits,
    levels: Floats,
    best: Floats,
    stop: Ints,
) -> None:
    """Raises each lane's `best` to its top value; with `levels`, just to one that reaches the same of them.

    `c` is [block + 1, area, lane], and `b` is [block + 1, area].
    Windows with one form, and paths with one factor, share bins.
    """
    lanes = len(best)
    bins = bin_of(b[-1].sum()) + 3
    counts = np.empty(c.shape[1:], c.dtype)
    running = np.empty(lanes, c.dtype)
    worth = np.empty(lanes)
    tops = np.empty((bins, lanes), c.dtype)
    used = np.zeros(bins, np.int8)
    queue = np.empty(4, np.uint32)
    picked = np.empty(lanes, np.int64)
    alike = len(windows) if (forms == forms[0]).all() else 1
    low = 0
    while low < len(paths.start):
        high = low + 1
        while high < len(paths.start) and paths.factor[high] == paths.factor[low]:
            high += 1
        for first in range(0, len(windows), alike):
            form = form_at(forms, first, 0)
            used[:] = 0
            for begin, end in windows[first : first + alike]:
                if stop[0]:
                    return
                window_counts(c, begin, end, int(form.sign), counts)
                _highest_by_bin(counts, b[end] - b[begin], paths, low, high, running, tops, used, queue)
            if _bars(form, paths.factor[low], limits, levels, tops, used, best, worth, picked):
                for begin, end in windows[first : first + alike]:
                    window_counts(c, begin, end, int(form.sign), counts)
                    _exactly(counts, b[end] - b[begin], paths, low, high, form, limits, running, tops, used, best)
        low = high
