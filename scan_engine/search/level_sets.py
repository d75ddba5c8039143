"""Upper level sets: the connected parts of the areas whose priority is at least some level."""

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel, leaf
from ..data.areas import Areas
from ..data.neighbourhoods import Neighbourhoods
from ..scores.formulas import ScoreForm, form_at, score_if
from ..settings import Settings
from .board import Leaderboard, cost_at, first_end, least_bound, needed_at, offer
from .prefixes import sample_of, screen, sort_down
from .views import Search, Views, neighbourhoods_for, size_costs

_ABSENT = -1
_C, _B, _BLOCKED = range(3)  # columns of `sums`, for the part that each root stands for


class LevelSets(Search):
    """The upper level set scan of each neighbourhood."""

    near: Neighbourhoods

    def __init__(self, areas: Areas, settings: Settings) -> None:
        self.near = neighbourhoods_for(areas, settings, centred=False)
        self.graph = areas.graph
        self.costs = size_costs(self.near, settings)

    def run(self, views: Views, board: Leaderboard) -> None:
        arrays = views.c, views.b, views.forms, self.near.start, self.near.member
        bounds = screen(*arrays, self.costs, board.blocked)
        _search(*arrays, self.costs, self.graph.indptr, self.graph.indices, bounds, board)


@leaf
def _root(parent: Ints, area: int) -> int:
    while parent[area] != area:
        parent[area] = parent[parent[area]]
        area = parent[area]
    return area


@leaf
def _offer_levels(
    form: ScoreForm, c: Floats, b: Floats, near: Ints, edge_start: Ints, edge_end: Ints, keys: Floats, ranked: Ints,
    part: Ints, parent: Ints, sums: Floats, view: int, entry: int, cost: float, sample: int, board: Leaderboard,
) -> None:  # fmt: skip
    """Add the areas in order of priority, join them by union-find, and offer the parts that each level changes."""
    count = len(near)
    for place in range(count):
        area = ranked[place] = near[place]
        empty_key = 0.0 if form.sign > 0 else -1e300
        keys[place] = form.sign * c[area] / b[area] if b[area] > 0 else empty_key
    sort_down(keys, ranked, count)
    level_start = 0
    for place in range(count):
        area = ranked[place]
        parent[area] = area
        sums[area, _C] = c[area]
        sums[area, _B] = b[area]
        sums[area, _BLOCKED] = board.blocked[sample, area]
        for edge in range(edge_start[area], edge_start[area + 1]):
            if parent[edge_end[edge]] == _ABSENT:
                continue
            other = _root(parent, edge_end[edge])
            if other != area:
                parent[other] = area
                for column in range(3):
                    sums[area, column] += sums[other, column]
        next_is_tied = place + 1 < count and keys[place] - keys[place + 1] <= 1e-12 * abs(keys[place])
        if next_is_tied:  # the level is not complete
            continue
        for root in ranked[level_start : place + 1]:
            if parent[root] != root or sums[root, _BLOCKED]:
                continue
            needed = needed_at(board, sample, cost)
            if score_if(form, sums[root, _C], sums[root, _B], needed) < needed:
                continue
            size = 0
            for other in ranked[: place + 1]:
                part[size] = other
                # Every area is written, and only members are counted, which avoids a branch.
                size += _root(parent, other) == root
            offer(board, sample, view, form, sums[root, _C], sums[root, _B], part[:size], entry, cost)
        level_start = place + 1
    for area in ranked[:count]:
        parent[area] = _ABSENT


@kernel
def _search(
    c: Floats, b: Floats, forms: Floats, start: Ints, member: Ints, costs: Floats,
    edge_start: Ints, edge_end: Ints, bounds: Floats, board: Leaderboard,
) -> None:  # fmt: skip
    areas = c.shape[1]
    keys = np.empty(areas)
    ranked = np.empty(areas, np.int64)
    part = np.empty(areas, np.int64)
    parent = np.full(areas, _ABSENT)
    sums = np.empty((areas, 3))
    for view, centre, sample in np.ndindex(bounds.shape):
        if bounds[view, centre, sample] < least_bound(board, sample, costs) or board.stop[0]:
            continue
        form = form_at(forms, view, sample)
        sample_c = sample_of(c, view, sample)
        sample_b = sample_of(b, view, sample)
        first = int(start[centre])
        stop = int(start[centre + 1])
        for entry in range(first_end(costs, first, stop), stop):
            near = member[first : entry + 1]
            cost = cost_at(costs, entry)
            _offer_levels(
                form, sample_c, sample_b, near, edge_start, edge_end,
                keys, ranked, part, parent, sums, view, entry, cost, sample, board,
            )  # fmt: skip
