"""The sums that the alarm rule takes for each signal on each step. They are compiled, since Tune takes millions.

`c` and `b` are observed and expected cases, each divided by the dispersion. `sign` is 1 for a rise and -1 for a fall.
"""

import math

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.jit import kernel
from ..base.poisson import one_sided_score


@kernel
def best_raised_subset(c: Floats, b: Floats, sign: int, ratio: float) -> tuple[Mask, float]:
    """Of the areas at `ratio` times expected, those that score highest together, and that score."""
    # Sort the raised areas by c / b, the most extreme first. The best subset is a prefix of that order.
    order = np.empty(len(c), np.int64)
    raised = 0
    for area in range(len(c)):
        if sign > 0:
            is_raised = c[area] > ratio * b[area]
        else:
            is_raised = ratio * c[area] < b[area]
        if not is_raised:
            continue
        priority = sign * c[area] / (b[area] + 1e-300)
        place = raised
        while place:
            ahead = order[place - 1]
            if not sign * c[ahead] / (b[ahead] + 1e-300) < priority:
                break
            order[place] = ahead
            place -= 1
        order[place] = area
        raised += 1

    length = 0
    best = 0.0
    sum_c = 0.0
    sum_b = 0.0
    for place in range(raised):
        sum_c += c[order[place]]
        sum_b += b[order[place]]
        score = one_sided_score(sum_c, sum_b, sign)
        if score > best or not length:
            length = place + 1
            best = score
    chosen = np.zeros(len(c), np.bool_)
    for place in range(length):
        chosen[order[place]] = True
    return chosen, best


@kernel
def cells_score(c: Floats, b: Floats, sign: int, ratio: float) -> float:
    """The score of the best subset of areas, from their [stream, lag, area] cells."""
    streams, lags, areas = c.shape
    by_area_c = np.zeros(areas)
    by_area_b = np.zeros(areas)
    for stream in range(streams):
        for lag in range(lags):
            for area in range(areas):
                by_area_c[area] += c[stream, lag, area]
                by_area_b[area] += b[stream, lag, area]
    return best_raised_subset(by_area_c, by_area_b, sign, ratio)[1]


@kernel
def scores_by_area(c: Floats, b: Floats, sign: int) -> Floats:
    """Each area's score, from its [stream, lag, area] cells."""
    streams, lags, areas = c.shape
    scores = np.empty(areas)
    for area in range(areas):
        sum_c = 0.0
        sum_b = 0.0
        for stream in range(streams):
            for lag in range(lags):
                sum_c += c[stream, lag, area]
                sum_b += b[stream, lag, area]
        scores[area] = one_sided_score(sum_c, sum_b, sign)
    return scores


@kernel
def overlap(streams: Mask, areas: Ints, other_streams: Mask, other_areas: Ints) -> bool:
    """Whether two clusters share a stream and an area. `areas` must be sorted."""
    shares_a_stream = False
    for stream in range(len(streams)):
        shares_a_stream |= streams[stream] and other_streams[stream]
    if not shares_a_stream:
        return False
    for other in other_areas:
        for area in areas:
            if area == other:
                return True
            if area > other:
                break
    return False


@kernel
def holds_any(cells: Mask, streams: Mask, areas: Ints) -> bool:
    """Whether a cluster holds any of some [stream, area] cells."""
    for stream in range(len(streams)):
        for area in areas:
            if streams[stream] and cells[stream, area]:
                return True
    return False


@kernel
def split_scores(c: Floats, b: Floats, free: Mask, sign: int, ratio: float) -> tuple[Floats, Floats, float, float, int]:
    """The terms of a cluster's `free` cells; the scores of all its cells and of those alone; and their number."""
    fresh_c = np.zeros(c.shape)
    fresh_b = np.zeros(c.shape)
    count = 0
    for stream in range(c.shape[0]):
        for lag in range(c.shape[1]):
            for area in range(c.shape[2]):
                if free[stream, lag, area]:
                    fresh_c[stream, lag, area] = c[stream, lag, area]
                    fresh_b[stream, lag, area] = b[stream, lag, area]
                    count += 1
    whole_score = cells_score(c, b, sign, ratio)
    fresh_score = cells_score(fresh_c, fresh_b, sign, ratio)
    return fresh_c, fresh_b, whole_score, fresh_score, count


@kernel
def claim(
    c: Floats, b: Floats, free: Mask, streams: Mask, first_lag: int, areas: Ints, held: Ints
) -> tuple[int, float]:
    """Take an episode's cells out of a cluster's `free` ones. Returns their number and their excess.

    `streams` says whether the episode has each of the cluster's streams. `areas` are the cluster's, and `held` the
    episode's. Lags before `first_lag` are left free.
    """
    cells = 0
    excess = 0.0
    for place in range(len(areas)):
        is_held = False
        for area in held:
            is_held |= area == areas[place]
        if not is_held:
            continue
        for stream in range(len(streams)):
            if not streams[stream]:
                continue
            for lag in range(first_lag, c.shape[1]):
                if free[stream, lag, place]:
                    free[stream, lag, place] = False
                    cells += 1
                    excess += c[stream, lag, place] - b[stream, lag, place]
    return cells, excess


@kernel
def evidence_of_an_end(c: Floats, b: Floats, sign: int) -> float:
    """The evidence that the rise in a window of [stream, lag, area] cells has ended.

    For the latest steps, this is the log likelihood ratio of the usual rate against the rate of the whole window. The
    number of those steps is chosen to make it largest.
    """
    streams, lags, areas = c.shape
    so_far_c = np.empty(lags)
    so_far_b = np.empty(lags)
    sum_c = 0.0
    sum_b = 0.0
    for lag in range(lags):
        for stream in range(streams):
            for area in range(areas):
                sum_c += c[stream, lag, area]
                sum_b += b[stream, lag, area]
        so_far_c[lag] = sum_c
        so_far_b[lag] = sum_b
    if not sign * (sum_c - sum_b) > 0:
        return 0.0
    ratio = max(sum_c, 0.5) / sum_b  # half a case keeps the logarithm finite
    most = -np.inf
    for lag in range(lags):
        most = max(most, so_far_b[lag] * (ratio - 1) - so_far_c[lag] * math.log(ratio))
    return most
