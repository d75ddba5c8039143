"""Every distinct rectangle, by branch and bound on the unconstrained score.

A branch gives each of the four sides a range of positions. Areas inside all of its rectangles are summed,
areas outside all are dropped, and the best subset of the rest bounds the branch.
"""

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import InputError
from ..base.jit import kernel, leaf
from ..data.areas import Areas
from ..scores.formulas import TIE, ScoreForm, form_at, score_if
from ..settings import Settings
from .board import Leaderboard, has_answer, needed_in, offer, work_allowed
from .prefixes import can_help, sample_of, sort_down
from .views import Search, Views

_WORK_PER_BRANCH = 8  # counted on top of one step for each undecided area


class Rectangles(Search):
    """The scan of all rectangles, at each of some rotations of the map."""

    def __init__(self, areas: Areas, settings: Settings) -> None:
        if areas.xy is None:
            raise InputError("Rectangles need coordinates, and this network has none. Use ⟦method⟧ graphscan.")
        self.budget = settings.budget
        east, north = (areas.flat - areas.flat.mean(axis=0)).T / (np.ptp(areas.flat) or 1)
        self.turns = []
        for angle in np.linspace(0, np.pi / 2, max(settings.rotations, 1), endpoint=False):
            x = _ranks(east * np.cos(angle) + north * np.sin(angle))
            y = _ranks(north * np.cos(angle) - east * np.sin(angle))
            # Counted inwards from each side, an area is within a side when its rank is at least the side's.
            self.turns.append(np.column_stack([x, x.max() - x, y, y.max() - y]))

    def run(self, views: Views, board: Leaderboard) -> None:
        allowed = work_allowed(self.budget, board) // len(views.c)
        for ranks in self.turns:
            _search(views.c, views.b, views.forms, ranks, allowed, board)


def _ranks(values: Floats) -> Ints:
    """Dense ranks, with values that differ only by rounding error tied."""
    order = np.argsort(values)
    ranks = np.empty(len(values), np.int64)
    ranks[order] = np.concatenate([[0], np.cumsum(np.diff(values[order]) > 1e-14)])
    return ranks


@leaf
def _narrow(
    form: ScoreForm, c: Floats, b: Floats, blocked: Mask, ranks: Ints, sides: Ints,
    areas: Ints, kept: Ints, sums: Floats, needed: float,
) -> tuple[int, float]:  # fmt: skip
    """Add to `sums` the parent's undecided areas that this branch is sure to hold, and put in `kept` those it may.

    Returns how many stay undecided, and the branch's bound.
    """
    loosest = sides[0, 0], sides[1, 0], sides[2, 0], sides[3, 0]
    tightest = sides[0, 1], sides[1, 1], sides[2, 1], sides[3, 1]
    count = 0
    for area in areas:
        west = ranks[area, 0]
        east = ranks[area, 1]
        south = ranks[area, 2]
        north = ranks[area, 3]
        # `&` in place of `and`, and counting by addition, avoid branches that would be mispredicted.
        possible = (west >= loosest[0]) & (east >= loosest[1]) & (south >= loosest[2]) & (north >= loosest[3])
        certain = (west >= tightest[0]) & (east >= tightest[1]) & (south >= tightest[2]) & (north >= tightest[3])
        if certain:
            if blocked[area]:
                return 0, 0.0
            sums[0] += c[area]
            sums[1] += b[area]
        kept[count] = area
        count += possible & ~certain
    sum_c = sums[0]
    sum_b = sums[1]
    bound = score_if(form, sum_c, sum_b, needed)
    for area in kept[:count]:
        if not can_help(form, c[area], b[area]):
            break
        if not blocked[area]:
            sum_c += c[area]
            sum_b += b[area]
            bound = max(bound, score_if(form, sum_c, sum_b, max(needed, bound)))
    return count, bound


@kernel
def _search(c: Floats, b: Floats, forms: Floats, ranks: Ints, allowed: int, board: Leaderboard) -> None:
    """Branch and bound, depth first, with the more promising half of each branch on top of the stack."""
    views, areas, samples = c.shape
    slots = 4 * int(np.log2(areas) + 2) + 4  # each of the four sides can be halved about log2(areas) times
    sides = np.empty((slots, 4, 2), np.int64)
    sums = np.empty((slots, 2))
    bounds = np.empty(slots)
    undecided_areas = np.empty((slots, areas + 1), np.int64)
    counts = np.empty(slots, np.int64)
    stack = np.arange(slots)  # slots in use, then the free ones
    keys = np.empty(areas)
    area_list = np.empty(areas + 1, np.int64)
    for sample, view in np.ndindex((samples, views)):
        form = form_at(forms, view, sample)
        blocked = board.blocked[sample]
        sample_c = sample_of(c, view, sample).copy()
        sample_b = sample_of(b, view, sample).copy()
        for area in range(areas):
            area_list[area] = area
            helps = can_help(form, sample_c[area], sample_b[area])
            keys[area] = form.sign * sample_c[area] / sample_b[area] if helps else -np.inf
        sort_down(keys, area_list, areas)
        root = stack[0]
        for side in range(4):
            sides[root, side, 0] = 0
            sides[root, side, 1] = ranks[:, side].max()
        sums[root, 0] = sums[root, 1] = 0.0
        counts[root], bounds[root] = _narrow(
            form,
            sample_c,
            sample_b,
            blocked,
            ranks,
            sides[root],
            area_list[:areas],
            undecided_areas[root],
            sums[root],
            TIE,
        )
        depth = 1
        work = 0
        while depth:
            depth -= 1
            branch = stack[depth]
            needed = needed_in(board, sample)
            if bounds[branch] < needed:
                continue
            if counts[branch] == 0:
                size = _inside(ranks, sides[branch], area_list)
                offer(board, sample, view, form, sums[branch, 0], sums[branch, 1], area_list[:size], -1, 0.0)
                continue
            if (work > allowed and has_answer(board, sample)) or board.stop[0]:
                board.ceiling[sample] = max(board.ceiling[sample], bounds[branch])
                continue
            work += counts[branch] + _WORK_PER_BRANCH
            for half in range(2):
                child = stack[depth + 1 + half]
                _halve(sides[branch], half, sides[child])
                sums[child, 0] = sums[branch, 0]
                sums[child, 1] = sums[branch, 1]
                undecided = undecided_areas[branch, : counts[branch]]
                counts[child], bounds[child] = _narrow(
                    form,
                    sample_c,
                    sample_b,
                    blocked,
                    ranks,
                    sides[child],
                    undecided,
                    undecided_areas[child],
                    sums[child],
                    needed,
                )
            worse = stack[depth + 1]
            better = stack[depth + 2]
            if bounds[worse] > bounds[better]:
                worse, better = better, worse
            stack[depth] = worse
            stack[depth + 1] = better
            stack[depth + 2] = branch
            depth += 2


@leaf
def _halve(sides: Ints, half: int, out: Ints) -> None:
    """Copy the sides' ranges to `out`, keeping only the lower or upper half of the widest."""
    widest = 0
    for side in range(4):
        out[side, 0] = sides[side, 0]
        out[side, 1] = sides[side, 1]
        if sides[side, 1] - sides[side, 0] > sides[widest, 1] - sides[widest, 0]:
            widest = side
    out[widest, 1 - half] = (sides[widest, 0] + sides[widest, 1]) // 2 + half


@leaf
def _inside(ranks: Ints, sides: Ints, out: Ints) -> int:
    """Write a rectangle's areas to `out`, without branching, and return how many there are."""
    size = 0
    for area in range(len(ranks)):
        within = True
        for side in range(4):
            within &= ranks[area, side] >= sides[side, 1]
        out[size] = area
        size += within
    return size
