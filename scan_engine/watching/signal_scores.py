"""The sums that the verdict takes for each signal on each step. They are compiled, since Tune takes millions."""

import math

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.jit import kernel
from ..base.poisson import one_sided_score


@kernel
def best_raised_subset(c: Floats, b: Floats, sign: int, ratio: float) -> tuple[Mask, float]:
    """Of the areas at `ratio` times expected, those that score highest together, and that score."""
    order = np.empty(len(c), np.int64)
    raised = 0
    for area in range(len(c)):
        if c[area] > ratio * b[area] if sign > 0 else ratio * c[area] < b[area]:
            place = raised
            priority = sign * c[area] / (b[area] + 1e-300)
            while place and sign * c[order[place - 1]] / (b[order[place - 1]] + 1e-300) < priority:
                order[place] = order[place - 1]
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
    return fresh_c, fresh_b, cells_score(c, b, sign, ratio), cells_score(fresh_c, fresh_b, sign, ratio), count


@kernel
def claim(
    c: Floats, b: Floats, free: Mask, streams: Mask, first_lag: int, areas: Ints, held: Ints
) -> tuple[int, float]:
    """Take an episode's cells out of a cluster's `free` ones. Returns their number and their excess.

    `streams` and `areas` are the cluster's: whether the episode has each stream, and each area's position.
    """
    cells = 0
    excess = 0.0
    for place in range(len(areas)):
        is_held = False
        for area in held:
            is_held |= area == areas[place]
        for stream in range(len(streams) if is_held else 0):
            for lag in range(first_lag, c.shape[1] if streams[stream] else 0):
                if free[stream, lag, place]:
                    free[stream, lag, place] = False
                    cells += 1
                    excess += c[stream, lag, place] - b[stream, lag, place]
    return cells, excess


@kernel
def evidence_of_an_end(c: Floats, b: Floats, sign: int) -> float:
    """How much better some latest steps of [stream, lag, area] cells fit the usual rate than the whole window's."""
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
    ratio = max(sum_c, 0.5) / sum_b
    most = -np.inf
    for lag in range(lags):
        most = max(most, so_far_b[lag] * (ratio - 1) - so_far_c[lag] * math.log(ratio))
    return most
