"""Where searches post what they find, and learn what is still worth looking for."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.jit import inlined, leaf
from ..scores.formulas import TIE, ScoreForm, plain_score

_STEPS_PER_BUDGET = 300_000_000
_REPLICATE_DIVISOR = 50  # a replicate gets this many times fewer steps than the data


class Leaderboard(NamedTuple):
    """The best candidate so far in each sample. A value is a score less its penalties.

    With no `levels`, the search must find each sample's best candidate. With `levels`, it need only find which of them
    a sample reaches, so the goal jumps to the next level and the search can prune far more.
    """

    levels: Floats
    goal: Floats  # a candidate below this is of no interest
    value: Floats
    ceiling: Floats  # the most that candidates left unsearched could be worth
    score: Floats
    size: Ints
    view_at: Ints  # the view in which the best candidate was found
    entry: Ints  # where the winning neighbourhood ends in `Neighbourhoods.member`, or -1
    cost: Floats
    members: Mask  # [sample, area]
    blocked: Mask  # [sample, area]: areas of earlier clusters
    first_view: Ints  # one number: the views searched before this batch
    stop: Ints  # one number: set by another thread to cancel


def new_board(blocked: Mask, stop: Ints, levels: Floats | None = None) -> Leaderboard:
    samples = len(blocked)
    levels = np.empty(0) if levels is None else np.sort(levels)
    first_goal = levels[0] - TIE if len(levels) else -np.inf
    return Leaderboard(
        levels=levels,
        goal=np.full(samples, first_goal),
        value=np.full(samples, -np.inf),
        ceiling=np.full(samples, -np.inf),
        score=np.zeros(samples),
        size=np.zeros(samples, np.int64),
        view_at=np.zeros(samples, np.int64),
        entry=np.full(samples, -1),
        cost=np.zeros(samples),
        members=np.zeros(blocked.shape, bool),
        blocked=blocked,
        first_view=np.zeros(1, np.int64),
        stop=stop,
    )


@leaf
def offer(
    board: Leaderboard,
    sample: int,
    view: int,
    form: ScoreForm,
    c: float,
    b: float,
    areas: Ints,
    entry: int,
    cost: float,
) -> None:
    """Post a candidate. Among equal values the fewest areas win; then the first view, least cost, first centre."""
    score = plain_score(form, c, b)
    value = score - form.area_penalty * b - cost
    if value + cost < TIE or value < board.goal[sample]:
        return
    if len(board.levels):
        board.value[sample] = value
        board.goal[sample] = np.inf
        for level in board.levels:
            if value < level - TIE:
                board.goal[sample] = level - TIE
                break
        return
    view += board.first_view[0]
    leader = board.size[sample], board.view_at[sample], board.cost[sample], board.entry[sample]
    if value <= board.value[sample] + TIE and (len(areas), view, cost, entry) >= leader:
        return
    board.goal[sample] = max(board.goal[sample], value - TIE)
    board.value[sample] = value
    board.score[sample] = score
    board.cost[sample] = cost
    board.size[sample] = len(areas)
    board.view_at[sample] = view
    board.entry[sample] = entry
    for area in range(board.members.shape[1]):
        board.members[sample, area] = False
    for area in areas:
        board.members[sample, area] = True


@inlined
def needed_in(board: Leaderboard, sample: int) -> float:
    """What a candidate with no cost must score to be of interest."""
    return max(float(board.goal[sample]), TIE)


@inlined
def needed_at(board: Leaderboard, sample: int, cost: float) -> float:
    """The same for one that has a cost."""
    return max(float(board.goal[sample]) + cost, TIE)


@inlined
def cost_at(costs: Floats, entry: int) -> float:
    return float(costs[entry]) if len(costs) else 0.0


@inlined
def first_end(costs: Floats, first: int, stop: int) -> int:
    """The first entry at which a neighbourhood may end: with costs any, and without only its last."""
    return first if len(costs) else stop - 1


@inlined
def least_bound(board: Leaderboard, sample: int, costs: Floats) -> float:
    """What a neighbourhood's bound must reach. With costs, a value can be below 0."""
    return float(board.goal[sample]) if len(costs) else needed_in(board, sample)


@leaf
def has_answer(board: Leaderboard, sample: int) -> bool:
    """Whether a search that is out of budget may stop. One of the data must go on until it has found something."""
    return len(board.levels) > 0 or board.value[sample] > -np.inf


def work_allowed(budget: float, board: Leaderboard) -> int:
    """The steps that a search may take for one sample. Work is counted and not timed, so answers repeat."""
    steps = budget * _STEPS_PER_BUDGET
    if len(board.levels):
        steps /= _REPLICATE_DIVISOR
    return int(steps)


# Released names, kept for programs that use them.
Board = Leaderboard
