"""Scoring every prefix of every path in every window, for many replicates side by side.

Terms are running totals over the blocks, so a window is one subtraction. All replicates share b, and a score only
falls as b moves against it. So candidates are put in narrow bins of b, and most of the work is adding and comparing
small integers, many samples to an instruction. Only what a bin's edge cannot rule out is scored exactly.

A *set* is one stream's counts, or the sum of several streams' counts.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import hot_leaf, kernel, leaf
from ..scores.formulas import (
    BOUND_MARGIN,
    TIE,
    ScoreForm,
    counts_people,
    curvature,
    form_at,
    looks_outside,
    plain_score,
)
from .paths import Paths

# Margins for rounding. A bin's edges are moved outwards, a bound is widened, and the end of a bin is tested early.
_JUST_UNDER = 1 - 1e-12
_JUST_OVER = 1 + 1e-12
_BIN_END_MARGIN = 1 - 1e-9


class Limits(NamedTuple):
    """What a cluster in one direction must have: at least `cases`, and a relative risk of `risk` unless that is 1."""

    cases: float
    risk: float
    net: bool = False  # whether the score of a set that goes the other way is subtracted


@leaf
def _score_with_risk_limit(form: ScoreForm, c: float, b: float, risk: float) -> float:
    if risk != 1:
        # The relative risk against its limit, multiplied out to avoid a division.
        beyond_limit = form.sign * (c * (form.b_all - b) - risk * b * (form.c_all - c))
        if beyond_limit < -1e-9:
            return 0.0
    return plain_score(form, c, b)


@leaf
def _score_with_limits(form: ScoreForm, c: float, b: float, limits: Limits) -> float:
    if c >= limits.cases:
        return _score_with_risk_limit(form, c, b, limits.risk)
    return 0.0


@leaf
def bin_of(b: float) -> int:
    """The bin that holds b. A bin spans at most a quarter of a standard deviation, √b, and less where b is small."""
    root = math.sqrt(b)
    return int(8 * root + 32 * math.sqrt(root))


@leaf
def _bin_start(b_bin: int) -> float:
    """The least b in a bin. This inverts `bin_of`, which is a quadratic in the fourth root of b."""
    return ((math.sqrt(1024 + 32 * b_bin) - 32) / 16) ** 4


@leaf
def most_favourable_b(form: ScoreForm, place: int) -> float:
    """The b in bin number `place` that gives the highest score."""
    if form.sign > 0:
        return max(_bin_start(place) * _JUST_UNDER, 1e-300)
    return min(_bin_start(place + 1) * _JUST_OVER, form.b_all)


@leaf
def nearest_possible_b(form: ScoreForm, c: float, b: float) -> float:
    """If b counts people, the nearest b that has room for the cases inside and outside. Otherwise b itself."""
    if counts_people(form):
        return min(max(b, c), form.b_all - form.c_all + c)
    return b


@leaf
def window_counts(totals: Ints, first: int, stop: int, sign: int, out: Ints) -> None:
    """One window's [area, sample] counts, negated for falls."""
    for area in range(len(out)):
        later = totals[stop, area]
        earlier = totals[first, area]
        row = out[area]
        if sign > 0:
            for sample in range(len(row)):
                row[sample] = later[sample] - earlier[sample]
        else:
            for sample in range(len(row)):
                row[sample] = earlier[sample] - later[sample]


@hot_leaf
def _add_one(row: Ints, running: Ints, top: Ints) -> None:
    """Add one area's counts to each sample's running sum, and keep the highest sum in `top`."""
    narrow = running.dtype.type  # or numba would widen each sum, and fit fewer samples to an instruction
    for sample in range(len(running)):
        total = running[sample] = narrow(running[sample] + row[sample])
        top[sample] = max(top[sample], total)


@hot_leaf
def _add_four(counts: Ints, areas: Ints, running: Ints, top: Ints) -> None:
    """As `_add_one` four times, loading and storing a quarter as often."""
    narrow = running.dtype.type
    row1 = counts[areas[0]]
    row2 = counts[areas[1]]
    row3 = counts[areas[2]]
    row4 = counts[areas[3]]
    for sample in range(len(running)):
        sum1 = narrow(running[sample] + row1[sample])
        sum2 = narrow(sum1 + row2[sample])
        sum3 = narrow(sum2 + row3[sample])
        sum4 = running[sample] = narrow(sum3 + row4[sample])
        top[sample] = max(max(top[sample], max(sum1, sum2)), max(sum3, sum4))


@leaf
def _highest_by_bin(
    counts: Ints, area_b: Floats, paths: Paths, low: int, high: int, running: Ints, tops: Ints, used: Ints, queue: Ints
) -> None:
    """Raise `tops`, [bin, sample], to the highest count of any candidate on the paths from `low` to `high`.

    Areas wait in `queue` while they fall in one bin, so that four can be added at once. The last row of `tops` takes
    the prefixes that are not candidates.
    """
    for path in range(low, high):
        for sample in range(len(running)):
            running[sample] = 0
        b = last_binned_b = bin_end = 0.0
        closing_bin = queued_bin = waiting = 0
        for place in range(paths.start[path], paths.stop[path]):
            area = paths.member[place]
            b += area_b[area]
            if b == last_binned_b:  # an area with nothing expected has no cases, so the candidate is unchanged
                continue
            if b >= bin_end:
                closing_bin = bin_of(b)
                bin_end = _bin_start(closing_bin + 1) * _BIN_END_MARGIN
            if paths.closes[place]:
                b_bin = closing_bin
                last_binned_b = b
            else:
                b_bin = len(tops) - 1
            if b_bin != queued_bin:
                for earlier in range(waiting):
                    _add_one(counts[queue[earlier]], running, tops[queued_bin])
                queued_bin = b_bin
                waiting = 0
            if not used[b_bin]:
                used[b_bin] = 1
                tops[b_bin] = np.iinfo(tops.dtype).min
            queue[waiting] = area
            waiting = (waiting + 1) % 4
            if not waiting:
                _add_four(counts, queue, running, tops[b_bin])
        for earlier in range(waiting):
            _add_one(counts[queue[earlier]], running, tops[queued_bin])


@leaf
def _least_favourable_b(form: ScoreForm, b_bin: int) -> float:
    """The b in a bin that gives the lowest score."""
    if form.sign > 0:
        return _bin_start(b_bin + 1) * _JUST_OVER
    return _bin_start(b_bin) * _JUST_UNDER


@leaf
def _raise_to_lower_bounds(
    form: ScoreForm,
    factor: float,
    limits: Limits,
    tops: Ints,
    used: Ints,
    best: Floats,
    best_estimate: Floats,
    best_bin: Ints,
) -> None:
    """Raise each sample's `best` to a score that its most promising bin is sure to hold.

    The bin is picked by a cheap estimate, so that only one score in each sample costs logarithms.
    """
    best_estimate[:] = 0
    for b_bin in range(len(tops) - 1):
        worst_b = _least_favourable_b(form, b_bin)
        top = tops[b_bin]
        if not used[b_bin] or not 0 < worst_b < form.b_all:
            continue
        expected = form.sign * form.rate * worst_b
        min_cases = limits.cases if form.sign > 0 else -np.inf
        size = abs(expected)
        outside = 0.0
        if looks_outside(form):
            outside = expected * expected / max(form.rate * form.b_all - size, 1e-300)
        for sample in range(len(best)):
            # A Poisson score is close to x² / (2 (expected + x / 3)), and the outside adds its own chi-squared.
            x = top[sample] - expected
            estimate = x * abs(x) * (size + outside) / (size * (size + form.sign * x / 3))
            # Choosing both values before storing either needs no branch, so the loop can be vectorised.
            is_better = (estimate > best_estimate[sample]) & (top[sample] >= min_cases)
            new_estimate = estimate if is_better else best_estimate[sample]
            new_bin = b_bin if is_better else best_bin[sample]
            best_estimate[sample] = new_estimate
            best_bin[sample] = new_bin
    for sample in range(len(best)):
        if best_estimate[sample] > 0:
            c = form.sign * tops[best_bin[sample], sample]
            worst_b = _least_favourable_b(form, best_bin[sample])
            sure_score = _score_with_limits(form, c, nearest_possible_b(form, c, worst_b), limits)
            best[sample] = max(best[sample], factor * sure_score)


@leaf
def _set_thresholds(
    form: ScoreForm,
    factor: float,
    limits: Limits,
    levels: Floats,
    tops: Ints,
    used: Ints,
    best: Floats,
    needed: Floats,
    best_bin: Ints,
) -> bool:
    """Raise `best` to what the bins are sure to hold, and turn `tops` into the least counts that might beat it.

    Returns whether any candidate might, and leaves only their bins marked in `used`. With `levels`, beating `best`
    matters only where that reaches another level.
    """
    _raise_to_lower_bounds(form, factor, limits, tops, used, best, needed, best_bin)
    for sample in range(len(best)):
        needed[sample] = least_improvement(best[sample], levels)
    any_might = False
    for b_bin in range(len(tops) - 1):
        if not used[b_bin]:
            continue
        best_b = most_favourable_b(form, b_bin)
        top = tops[b_bin]
        scale = factor * curvature(form, best_b) * BOUND_MARGIN
        expected = form.sign * form.rate * best_b
        used[b_bin] = 0
        if not _any_sample_could_reach(top, expected, scale, needed):  # a vectorised test, which most bins fail
            continue
        for sample in range(len(best)):
            threshold = top[sample] + 1
            x = top[sample] - expected
            if x * abs(x) * scale >= needed[sample]:
                while _upper_bound(form, form.sign * (threshold - 1), best_b, limits) * factor >= needed[sample]:
                    threshold = threshold - 1
                    used[b_bin] = 1
                    any_might = True
            top[sample] = threshold
    return any_might


@leaf
def least_improvement(best: float, levels: Floats) -> float:
    """The least value that would improve on `best`, or reach the next of the `levels`, which are in rising order."""
    if not len(levels):
        return best + TIE
    low = 0
    high = len(levels)
    while low < high:
        middle = (low + high) // 2
        if levels[middle] - TIE > best:
            high = middle
        else:
            low = middle + 1
    if low == len(levels):
        return np.inf
    return levels[low] - TIE


@leaf
def _any_sample_could_reach(top: Ints, expected: float, scale: float, needed: Floats) -> bool:
    any_could = False
    for sample in range(len(top)):
        x = top[sample] - expected
        any_could |= x * abs(x) * scale >= needed[sample]  # the bound from `curvature`
    return any_could


@leaf
def _upper_bound(form: ScoreForm, c: float, b: float, limits: Limits) -> float:
    """A bound on the score. Falls ignore the limit on cases here, since a fall with more cases might pass it."""
    if c < 0 or (form.sign > 0 and c < limits.cases):
        return 0.0
    return _score_with_risk_limit(form, c, nearest_possible_b(form, c, b), limits.risk)


@leaf
def _score_exactly(
    counts: Ints,
    area_b: Floats,
    paths: Paths,
    low: int,
    high: int,
    form: ScoreForm,
    limits: Limits,
    running: Ints,
    thresholds: Ints,
    used: Ints,
    best: Floats,
) -> None:
    """Raise each sample's `best` by scoring the candidates whose counts reach their bin's threshold."""
    for path in range(low, high):
        b = last_tried_b = bin_end = 0.0
        b_bin = 0
        next_to_add = paths.start[path]
        for sample in range(len(running)):
            running[sample] = 0
        for place in range(paths.start[path], paths.stop[path]):
            b += area_b[paths.member[place]]
            if b >= bin_end:
                b_bin = bin_of(b)
                bin_end = _bin_start(b_bin + 1) * _BIN_END_MARGIN
            if not paths.closes[place] or b == last_tried_b or not used[b_bin]:
                continue
            last_tried_b = b
            while next_to_add <= place:
                area = paths.member[next_to_add]
                next_to_add = next_to_add + 1
                row = counts[area]
                if area_b[area] > 0:
                    for sample in range(len(running)):
                        running[sample] += row[sample]
            threshold = thresholds[b_bin]
            reached = False
            for sample in range(len(running)):
                reached |= running[sample] >= threshold[sample]
            if not reached:  # the vectorised test above spares most of the loop below
                continue
            for sample in range(len(running)):
                if running[sample] >= threshold[sample]:
                    score = _score_with_limits(form, form.sign * running[sample], b, limits)
                    best[sample] = max(best[sample], paths.factor[path] * score)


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
    """Raise each sample's `best` to its top value, or with `levels` to any value that reaches the same levels.

    `c` is [block + 1, area, sample], and `b` is [block + 1, area].
    Windows with one form, and paths with one factor, share bins.
    """
    samples = len(best)
    bins = bin_of(b[-1].sum()) + 3
    counts = np.empty(c.shape[1:], c.dtype)
    running = np.empty(samples, c.dtype)
    needed = np.empty(samples)
    tops = np.empty((bins, samples), c.dtype)
    used = np.zeros(bins, np.int8)
    queue = np.empty(4, np.uint32)
    best_bin = np.empty(samples, np.int64)
    has_one_form = (forms == forms[0]).all()
    windows_at_once = len(windows) if has_one_form else 1
    low = 0
    while low < len(paths.start):
        high = low + 1
        while high < len(paths.start) and paths.factor[high] == paths.factor[low]:
            high += 1
        for first in range(0, len(windows), windows_at_once):
            form = form_at(forms, first, 0)
            used[:] = 0
            for begin, end in windows[first : first + windows_at_once]:
                if stop[0]:
                    return
                window_counts(c, begin, end, int(form.sign), counts)
                _highest_by_bin(counts, b[end] - b[begin], paths, low, high, running, tops, used, queue)
            if _set_thresholds(form, paths.factor[low], limits, levels, tops, used, best, needed, best_bin):
                for begin, end in windows[first : first + windows_at_once]:
                    window_counts(c, begin, end, int(form.sign), counts)
                    _score_exactly(counts, b[end] - b[begin], paths, low, high, form, limits, running, tops, used, best)
        low = high
