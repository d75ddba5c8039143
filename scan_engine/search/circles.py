"""Circles: each centre with its nearest areas."""

import numpy as np

from ..areas import Areas
from ..arrays import Floats, Ints, Mask
from ..jit import kernel, leaf
from ..neighbourhoods import Neighbourhoods
from ..scores.formulas import TIE, Form, curvature, excess, form_at, score_if
from ..settings import Settings
from .board import Board, offer
from .prefixes import lane_of
from .views import Search, Views, neighbourhoods_for

_SINGLE_PRECISION_MARGIN = 1e-3


class Circles(Search):
    near: Neighbourhoods
    needs_sizes = True

    def __init__(self, areas: Areas, settings: Settings) -> None:
        self.near = neighbourhoods_for(areas, settings, centred=True)
        self.max_share = settings.max_share

    def run(self, views: Views, board: Board) -> None:
        sizes = views.sizes
        limits = self.max_share * sizes.sum(axis=1) * (1 + 1e-12)
        _search(
            views.c, views.b, views.forms, sizes, limits, self.near.start, self.near.member, self.near.closes, board
        )


@leaf
def _walk(
    form: Form, c: Floats, b: Floats, sizes: Floats, limit: float, areas: Ints, closes: Mask,
    first: int, view: int, lane: int, board: Board,
) -> None:  # fmt: skip
    sum_c = sum_b = size = best_c = best_b = 0.0
    needed, length, blocked = max(board.goal[lane], TIE), 0, board.blocked[lane]
    for place in range(len(areas)):
        area = areas[place]
        size += sizes[area]
        if size > limit or blocked[area]:
            break
        sum_c += c[area]
        sum_b += b[area]
        value = score_if(form, sum_c, sum_b, needed) if closes[place] else 0.0
        if value >= needed:
            needed, length, best_c, best_b = value + TIE, place + 1, sum_c, sum_b
    if length:
        offer(board, lane, view, form, best_c, best_b, areas[:length], first + length - 1, 0.0)


@leaf
def _peaks(
    form: Form, surplus: Floats, b: Floats, sizes: Floats, limit: float, areas: Ints, running: Floats, peak: Floats
) -> None:
    """Bound one centre's circles in all replicates at once. They share b, so this is a few vector operations."""
    for lane in range(len(peak)):
        running[lane] = peak[lane] = 0
    sum_b = size = 0.0
    for area in areas:
        size += sizes[area]
        if size > limit:
            return
        sum_b += b[area]
        factor, row = np.float32(min(curvature(form, sum_b), 1e20)), surplus[area]
        for lane in range(len(peak)):
            x = running[lane] + row[lane]
            running[lane] = x
            bound = x * abs(x) * factor
            peak[lane] = bound if bound > peak[lane] else peak[lane]


@kernel
def _search(
    c: Floats, b: Floats, forms: Floats, sizes: Floats, limits: Floats,
    start: Ints, member: Ints, closes: Mask, board: Board,
) -> None:  # fmt: skip
    views, areas, lanes = c.shape
    replicates = lanes > 1 and b.shape[2] == 1 and forms.shape[1] == 1 and sizes.shape[2] == 1
    surplus = np.empty((areas, lanes), np.float32)
    running, peak, goal = np.empty(lanes, np.float32), np.full(lanes, np.inf, np.float32), board.goal
    for view in range(views):
        shared = form_at(forms, view, 0)
        if replicates:
            for area in range(areas):
                for lane in range(lanes):
                    surplus[area, lane] = excess(shared, c[view, area, lane], b[view, area, 0])
        for centre in range(areas):
            if board.stop[0]:
                return
            first, stop = start[centre], start[centre + 1]
            near = member[first:stop]
            if replicates:
                _peaks(shared, surplus, b[view, :, 0], sizes[view, :, 0], limits[view, 0], near, running, peak)
            for lane in range(lanes):
                if (peak[lane] + _SINGLE_PRECISION_MARGIN) * (1 + _SINGLE_PRECISION_MARGIN) >= goal[lane]:
                    _walk(
                        form_at(forms, view, lane), lane_of(c, view, lane), lane_of(b, view, lane),
                        lane_of(sizes, view, lane), limits[view, min(lane, limits.shape[1] - 1)],
                        near, closes[first:stop], first, view, lane, board,
                    )  # fmt: skip
