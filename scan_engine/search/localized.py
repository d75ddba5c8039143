"""Every subset of each neighbourhood: the localized scans, the multiscans and the unconstrained scan."""

from collections.abc import Iterable

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel, leaf
from ..data.areas import Areas
from ..data.neighbourhoods import Neighbourhoods
from ..scores.formulas import TIE, form_at
from ..settings import Settings
from .board import Leaderboard, offer
from .prefixes import best_prefix, can_help, insert, rank, ranking_room, sample_of, screen, solo_score
from .views import Search, Views, neighbourhoods_for, size_costs


class Localized(Search):
    """The fast subset scan of each neighbourhood."""

    near: Neighbourhoods

    def __init__(self, areas: Areas, settings: Settings) -> None:
        self.near = neighbourhoods_for(areas, settings, centred=False)
        self.cost = size_costs(self.near, settings)

    def run(self, views: Views, board: Leaderboard) -> None:
        arrays = views.c, views.b, views.forms, self.near.start, self.near.member, self.cost
        _search(*arrays, screen(*arrays, board.blocked), board)


class Multiscan(Localized):
    """Each neighbourhood may stop at any size, at a cost of L for each area or unit of radius."""

    def __init__(self, areas: Areas, settings: Settings) -> None:
        self.near = neighbourhoods_for(areas, settings, centred=True)
        if settings.method == "multiscan-r":
            self.reach = self.near.distance
        else:
            self.reach = self.near.ranks().astype(float)
        self.cost = (settings.penalty or 0.0) * self.reach

    def pareto_front(self, layers: Iterable[Views]) -> list[tuple[int, float]]:
        centres = np.repeat(np.arange(len(self.near.sizes)), self.near.sizes)
        order = np.argsort(self.reach, kind="stable")
        best = np.zeros(len(self.reach))
        for views in layers:
            _score_front(views.c, views.b, views.forms, self.near.start, self.near.member, centres, order, best)
        front: list[tuple[int, float]] = []
        scored = np.flatnonzero(best).tolist()
        for entry in sorted(scored, key=lambda entry: (self.reach[entry], -best[entry])):
            if not front or best[entry] > front[-1][1] + TIE:
                front.append((entry, float(best[entry])))
        return front


@leaf
def _search_neighbourhood(
    c: Floats, b: Floats, forms: Floats, view: int, sample: int, first: int, stop: int,
    member: Ints, cost: Floats, keys: Floats, ranked: Ints, board: Leaderboard,
) -> None:  # fmt: skip
    """Offer one neighbourhood's best subset. With costs, offer that of each size of the neighbourhood."""
    form = form_at(forms, view, sample)
    sample_c = sample_of(c, view, sample)
    sample_b = sample_of(b, view, sample)
    blocked = board.blocked[sample]
    if not len(cost):
        count = rank(form, sample_c, sample_b, member[first:stop], blocked, keys, ranked)
        length, _, sum_c, sum_b = best_prefix(form, sample_c, sample_b, ranked[:count], board.goal[sample])
        if length:
            offer(board, sample, view, form, sum_c, sum_b, ranked[:length], stop - 1, 0.0)
        return
    count = 0
    bound = 0.0
    for entry in range(first, stop):
        area = member[entry]
        if blocked[area] or not can_help(form, sample_c[area], sample_b[area]):
            continue  # the same subsets as one size smaller, at a higher cost
        insert(form.sign * sample_c[area] / sample_b[area], area, keys, ranked, count)
        count += 1
        bound += solo_score(form, sample_c[area], sample_b[area])
        needed = board.goal[sample] + cost[entry]
        if bound < needed:
            continue
        length, value, sum_c, sum_b = best_prefix(form, sample_c, sample_b, ranked[:count], needed)
        # The best subset so far scores `value`, or if none was found, less than what was needed.
        best_at_most = value if length else max(needed, TIE)
        bound = min(bound, best_at_most + 2 * TIE)
        if length:
            offer(board, sample, view, form, sum_c, sum_b, ranked[:length], entry, cost[entry])


@kernel
def _search(
    c: Floats, b: Floats, forms: Floats, start: Ints, member: Ints, cost: Floats, bounds: Floats, board: Leaderboard
) -> None:
    views, centres, samples = bounds.shape
    keys, ranked = ranking_room(c.shape[1])
    goal = board.goal
    if not len(board.levels):  # the most promising neighbourhood goes first, to raise the goal at once
        flat = bounds.reshape(views * centres, samples)
        top = np.full(samples, -np.inf)
        top_row = np.zeros(samples, np.int64)
        for row in range(len(flat)):
            for sample in range(samples):
                if flat[row, sample] > top[sample]:
                    top[sample] = flat[row, sample]
                    top_row[sample] = row
        for sample in range(samples):
            view, centre = divmod(top_row[sample], centres)
            _search_neighbourhood(
                c, b, forms, view, sample, start[centre], start[centre + 1], member, cost, keys, ranked, board
            )
    for view in range(views):
        for centre in range(centres):
            if board.stop[0]:
                return
            for sample in range(samples):
                if bounds[view, centre, sample] >= goal[sample]:
                    first = start[centre]
                    stop = start[centre + 1]
                    _search_neighbourhood(c, b, forms, view, sample, first, stop, member, cost, keys, ranked, board)


@kernel
def _score_front(
    c: Floats, b: Floats, forms: Floats, start: Ints, member: Ints, centres: Ints, order: Ints, best: Floats
) -> None:
    """Take all neighbourhoods from small to large, scoring only those that could beat every one before."""
    keys, ranked = ranking_room(c.shape[1])
    none_blocked = np.zeros(c.shape[1], np.bool_)
    for view in range(len(c)):
        form = form_at(forms, view, 0)
        sample_c = sample_of(c, view, 0)
        sample_b = sample_of(b, view, 0)
        solo = np.array([solo_score(form, sample_c[area], sample_b[area]) for area in range(len(none_blocked))])
        bound = np.zeros(len(start) - 1)
        record = 0.0
        for entry in order:
            centre = centres[entry]
            record = max(record, best[entry])
            bound[centre] += solo[member[entry]]
            if bound[centre] > record + TIE and solo[member[entry]] > 0:
                count = rank(form, sample_c, sample_b, member[start[centre] : entry + 1], none_blocked, keys, ranked)
                length, value, _, _ = best_prefix(form, sample_c, sample_b, ranked[:count], record + TIE)
                if length:
                    best[entry] = record = value
                bound[centre] = min(bound[centre], record + TIE)
