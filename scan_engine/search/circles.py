"""Circles: each centre with its nearest areas."""

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.jit import kernel, leaf
from ..data.areas import Areas
from ..data.neighbourhoods import Neighbourhoods
from ..scores.formulas import TIE, ScoreForm, curvature, excess, form_at, score
from ..settings import Settings
from .board import Leaderboard, offer
from .prefixes import lane_of
from .views import Search, Views, neighbourhoods_for

_SINGLE_PRECISION_MARGIN = 1e-3


class Circles(Search):
    near: Neighbourhoods
    needs_sizes = True

    def __init__(self, areas: Areas, settings: Settings) -> None:
        self.near = neighbourhoods_for(areas, settings, centred=True)
        self.max_share = settings.max_share

    def run(self, views: Views, board: Leaderboard) -> None:
        sizes = views.sizes
        limits = self.max_share * sizes.sum(axis=1) * (1 + 1e-12)
        _search(
            views.c, views.b, views.forms, sizes, limits, self.near.start, self.near.member, self.near.closes, board
        )


@leaf
def _best_circle(
    form: ScoreForm, c: Floats, b: Floats, blocked: Mask, areas: Ints, closes: Mask, factors: Floats, needed: float
) -> tuple[int, float, float]:
    """The size and sums of one centre's best circle; size 0 if none reaches `needed`."""
    size = 0
    sum_c = 0.0
    sum_b = 0.0
    best_c = 0.0
    best_b = 0.0
    for place in range(len(areas)):
        area = areas[place]
        if blocked[area]:
            break
        sum_c += c[area]
        sum_b += b[area]
        x = excess(form, sum_c, sum_b)
        if x * abs(x) * factors[place] * (1 + _SINGLE_PRECISION_MARGIN) >= needed and closes[place]:
            value = score(form, sum_c, sum_b)
            if value >= needed:
                needed = value + TIE
                size = place + 1
                best_c = sum_c
                best_b = sum_b
    return size, best_c, best_b


@leaf
def _factors(form: ScoreForm, b: Floats, sizes: Floats, limit: float, areas: Ints, factors: Floats) -> int:
    """What a squared excess is worth in each of one centre's circles. Returns how many circles fit."""
    sum_b = size = 0.0
    for place in range(len(areas)):
        size += sizes[areas[place]]
        if size > limit:
            return place
        sum_b += b[areas[place]]
        factors[place] = min(curvature(form, sum_b), 1e30)
    return len(areas)


@leaf
def _peaks(surplus: Floats, areas: Ints, factors: Floats, running: Floats, peak: Floats) -> None:
    """Bound one centre's circles in all replicates at once. They share b, so this is a few vector operations."""
    for lane in range(len(peak)):
        running[lane] = peak[lane] = 0
    last = len(areas) - 1
    for place in range(0, len(areas), 4):  # four circles a pass; past the last, the factor is 0
        one = surplus[areas[place]]
        two = surplus[areas[min(place + 1, last)]]
        three = surplus[areas[min(place + 2, last)]]
        four = surplus[areas[min(place + 3, last)]]
        first = factors[place]
        second = factors[place + 1]
        third = factors[place + 2]
        fourth = factors[place + 3]
        for lane in range(len(peak)):
            w = running[lane] + one[lane]
            x = w + two[lane]
            y = x + three[lane]
            z = running[lane] = y + four[lane]
            highest = max(max(w * abs(w) * first, x * abs(x) * second), max(y * abs(y) * third, z * abs(z) * fourth))
            peak[lane] = max(peak[lane], highest)


@leaf
def _could_reach(peak: float, goal: float) -> bool:
    return (peak + _SINGLE_PRECISION_MARGIN) * (1 + _SINGLE_PRECISION_MARGIN) >= goal


@leaf
def _any_reaches(peak: Floats, goal: Floats) -> bool:
    reaching = 0
    for lane in range(len(peak)):
        reaching += _could_reach(peak[lane], goal[lane])
    return reaching > 0


@kernel
def _search(
    c: Floats, b: Floats, forms: Floats, sizes: Floats, limits: Floats,
    start: Ints, member: Ints, closes: Mask, board: Leaderboard,
) -> None:  # fmt: skip
    """Makes the room to work in. The loops are a leaf, where slicing arrays costs nothing."""
    _, areas, lanes = c.shape
    surplus = np.empty((areas, lanes), np.float32)
    factors = np.empty(areas + 3, np.float32)
    running = np.empty(lanes, np.float32)
    peak = np.full(lanes, np.inf, np.float32)
    _walk(c, b, forms, sizes, limits, start, member, closes, surplus, factors, running, peak, board)


@leaf
def _walk(
    c: Floats, b: Floats, forms: Floats, sizes: Floats, limits: Floats, start: Ints, member: Ints, closes: Mask,
    surplus: Floats, factors: Floats, running: Floats, peak: Floats, board: Leaderboard,
) -> None:  # fmt: skip
    views, areas, lanes = c.shape
    goal = board.goal
    blocked = board.blocked
    replicates = lanes > 1 and b.shape[2] == 1 and forms.shape[1] == 1 and sizes.shape[2] == 1
    for view in range(views):
        shared = form_at(forms, view, 0)
        if replicates:
            for area in range(areas):
                for lane in range(lanes):
                    surplus[area, lane] = excess(shared, c[view, area, lane], b[view, area, 0])
        for centre in range(areas):
            if board.stop[0]:
                return
            first = start[centre]
            stop = start[centre + 1]
            near = member[first:stop]
            fitting = 0
            if replicates:
                fitting = _factors(shared, b[view, :, 0], sizes[view, :, 0], limits[view, 0], near, factors)
                factors[fitting] = factors[fitting + 1] = factors[fitting + 2] = 0
                _peaks(surplus, near[:fitting], factors, running, peak)
                if not _any_reaches(peak, goal):
                    continue
            for lane in range(lanes):
                if not _could_reach(peak[lane], goal[lane]):
                    continue
                form = form_at(forms, view, lane)
                own_c = lane_of(c, view, lane)
                own_b = lane_of(b, view, lane)
                if not replicates:
                    limit = limits[view, min(lane, limits.shape[1] - 1)]
                    fitting = _factors(form, own_b, lane_of(sizes, view, lane), limit, near, factors)
                size, sum_c, sum_b = _best_circle(
                    form, own_c, own_b, blocked[lane], near[:fitting], closes[first:stop], factors, max(goal[lane], TIE)
                )
                if size:
                    offer(board, lane, view, form, sum_c, sum_b, near[:size], first + size - 1, 0.0)
