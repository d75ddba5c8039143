"""GraphScan and FlexScan: the best connected subset of each neighbourhood, exactly.

Every subset is a point (b, c), and all lie under the outline that the prefixes in order of priority trace.
The score is convex, so its highest corner bounds them. The score's tangent at that corner gives each area a weight,
and the heaviest connected subgraph is both a candidate and a line that no connected subset lies above.
Cutting the outline along such lines, until no corner reaches the goal, proves the answer.
With a size penalty, each size of a neighbourhood is solved in turn, at its own cost.
"""

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.jit import kernel, leaf
from ..base.memo import derived
from ..data.areas import Areas
from ..data.neighbourhoods import Neighbourhoods
from ..scores.formulas import ScoreForm, form_at, is_linear, score, score_if, slopes
from ..settings import Settings
from .board import Leaderboard, cost_at, first_end, has_answer, least_bound, needed_at, offer, work_allowed
from .prefixes import BOUND_MARGIN, can_help, rank, ranking_room, sample_of, screen, solo_score, sort_down, sort_in_room
from .small_subgraph import MOST_NODES, heaviest_small_subgraph
from .subgraph import FOUND, WORK, Graph, heaviest_subgraph, new_graph
from .views import Search, Views, neighbourhoods_for, size_costs

_MARGIN = 0.12  # cutting this far below the goal costs a little more per cut, and needs far fewer
_MOST_CUTS = 400
_LINEAR_MARGIN = 1e-9  # a linear score is its own tangent, so it needs only a margin for rounding
_BEFORE_SORTING = 3  # jobs done before the queue is sorted: the goal rises fast at first, and most jobs drop out
_B, _C, _VALUE = range(3)  # columns of an outline


class GraphScan(Search):
    """The best connected subset of each neighbourhood."""

    near: Neighbourhoods
    rooted = False

    def __init__(self, areas: Areas, settings: Settings) -> None:
        self.near = neighbourhoods_for(areas, settings, centred=self.rooted)
        self.graph = areas.graph
        self.budget = settings.budget
        self.costs = size_costs(self.near, settings)
        if self.rooted or len(self.costs):
            self.wanted = np.ones(len(areas), bool)
        else:
            key = areas.token, "outermost", settings.k, settings.r, settings.hops
            self.wanted = derived.get(key, lambda: _outermost(self.near.start, self.near.member))

    def run(self, views: Views, board: Leaderboard) -> None:
        arrays = views.c, views.b, views.forms, self.near.start, self.near.member
        bounds = screen(*arrays, self.costs, board.blocked)
        links = self.graph.indptr, self.graph.indices
        _search(*arrays, self.costs, *links, self.wanted, self.rooted, bounds, work_allowed(self.budget, board), board)


class FlexScan(GraphScan):
    """The best connected subset that holds the neighbourhood's centre."""

    rooted = True


@kernel
def _outermost(start: Ints, member: Ints) -> Mask:
    """Neighbourhoods that do not lie inside that of one of their members. The others add no candidate."""
    centres = len(start) - 1
    wanted = np.ones(centres, np.bool_)
    inside = np.full(member.max() + 1, -1)
    if centres == 1:
        return wanted
    for centre in range(centres):
        if not wanted[centre]:
            continue
        for area in member[start[centre] : start[centre + 1]]:
            inside[area] = centre
        for other in member[start[centre] + 1 : start[centre + 1]]:
            entry = start[other + 1] - 1  # the farthest are the likeliest to stick out
            while wanted[other] and entry >= start[other] and inside[member[entry]] == centre:
                entry -= 1
            if entry < start[other]:
                wanted[other] = False
    return wanted


@leaf
def _copy_neighbourhood(
    graph: Graph, near: Ints, blocked: Mask, edge_start: Ints, edge_end: Ints, local: Ints, areas: Ints
) -> int:
    """Copy a neighbourhood's free areas and the links among them into `graph`."""
    nodes = links = 0
    for area in near:
        if not blocked[area]:
            local[area] = nodes
            areas[nodes] = area
            nodes += 1
    for node in range(nodes):
        graph.start[node] = links
        adjacent = 0
        for edge in range(edge_start[areas[node]], edge_start[areas[node] + 1]):
            other = graph.neighbour[links] = local[edge_end[edge]]
            # `other` is -1 outside the neighbourhood. Using the test as a number avoids a branch.
            adjacent |= (other >= 0) << (other % MOST_NODES)
            links += other >= 0
        graph.adjacent[node] = adjacent
    graph.start[nodes] = links
    for area in near:
        local[area] = -1
    graph.counters[WORK] += links
    return nodes


@leaf
def _cut(form: ScoreForm, outline: Floats, corners: int, by_c: float, by_b: float, height: float, out: Floats) -> int:
    """Write to `out` the part of the outline where by_c * c + by_b * b <= height."""
    written = 0
    previous = 0.0
    for corner in range(corners):
        over = by_c * outline[corner, _C] + by_b * outline[corner, _B] - height
        if corner and (over > 0) != (previous > 0):
            share = previous / (previous - over)
            for axis in (_B, _C):
                at_previous = outline[corner - 1, axis]
                out[written, axis] = at_previous + share * (outline[corner, axis] - at_previous)
            out[written, _VALUE] = score(form, out[written, _C], out[written, _B])
            written += 1
        if over <= 0:
            for axis in range(3):
                out[written, axis] = outline[corner, axis]
            written += 1
        previous = over
    if previous > 0:  # the end was cut off, so the outline follows the line that far
        b = outline[corners - 1, _B]
        c = (height - by_b * b) / by_c
        out[written, _B] = b
        out[written, _C] = c
        out[written, _VALUE] = score(form, c, b)
        written += 1
    return written


@leaf
def _rank_the_rest(
    form: ScoreForm, c: Floats, b: Floats, near: Ints, blocked: Mask, keys: Floats, ranked: Ints, helpful: int
) -> int:
    """Rank the areas that cannot help after those that can, and count them all. A connected subset may need bridges."""
    count = helpful
    for area in near:
        keys[count] = form.sign * c[area] / b[area]
        ranked[count] = area
        count += (b[area] > 0) & (not blocked[area]) & (not can_help(form, c[area], b[area]))
    sort_in_room(keys[helpful:], ranked[helpful:], count - helpful)
    return count


@leaf
def _trace_outline(
    form: ScoreForm, c: Floats, b: Floats, ranked: Ints, first: int, stop: int, outline: Floats, needed: float
) -> float:
    """Write the corners that some of the ranked areas add to the outline of all subsets. Returns their top value."""
    top = 0.0
    for place in range(first, stop):
        sum_b = outline[place + 1, _B] = outline[place, _B] + b[ranked[place]]
        sum_c = outline[place + 1, _C] = outline[place, _C] + c[ranked[place]]
        outline[place + 1, _VALUE] = score_if(form, sum_c, sum_b, needed)
        top = max(top, outline[place + 1, _VALUE])
    return top


@leaf
def _solve(
    form: ScoreForm, c: Floats, b: Floats, graph: Graph, areas: Ints, rooted: bool, outlines: Floats, corners: int,
    members: Ints, limit: int, view: int, entry: int, cost: float, sample: int, board: Leaderboard,
) -> None:  # fmt: skip
    """Offer one neighbourhood's best connected subset, by cutting its outline until no corner reaches the goal."""
    for cuts in range(_MOST_CUTS + 1):
        outline = outlines[cuts % 2]
        top = 0
        for corner in range(corners):
            if outline[corner, _VALUE] > outline[top, _VALUE]:
                top = corner
        value = outline[top, _VALUE]
        needed = needed_at(board, sample, cost)
        if value < needed:
            return
        is_out_of_work = cuts > 0 and graph.counters[WORK] > limit  # the first cut is always made
        if cuts == _MOST_CUTS or is_out_of_work or board.stop[0]:
            board.ceiling[sample] = max(board.ceiling[sample], value - cost)
            return
        by_c, by_b = slopes(form, outline[top, _C], outline[top, _B])
        for node in range(len(areas)):
            graph.weight[node] = by_c * c[areas[node]] + by_b * b[areas[node]]
        tangent = by_c * outline[top, _C] + by_b * outline[top, _B]
        # The score lies above its tangent, so a subgraph that weighs over the floor scores nearly what is needed.
        margin = _LINEAR_MARGIN if is_linear(form) else _MARGIN
        floor = tangent - value + needed * (1 - margin)
        if len(areas) <= MOST_NODES:
            height = heaviest_small_subgraph(graph, len(areas), rooted, floor, limit)
        else:
            height = heaviest_subgraph(graph, len(areas), rooted, floor, limit, board.stop)
        sum_c = sum_b = 0.0
        for place in range(graph.counters[FOUND]):
            area = members[place] = areas[graph.answer[place]]
            sum_c += c[area]
            sum_b += b[area]
        offer(board, sample, view, form, sum_c, sum_b, members[: graph.counters[FOUND]], entry, cost)
        finished = graph.counters[WORK] <= limit
        if is_linear(form) and finished:  # the tangent is the score itself
            return
        reaches_corner = height >= tangent - 1e-11 * (1 + abs(tangent))
        if finished and reaches_corner:  # the candidate is as good as the corner, so the corner is settled
            outline[top, _VALUE] = 0.0
            height = np.inf
        corners = _cut(form, outline, corners, by_c, by_b, height, outlines[1 - cuts % 2])


@kernel
def _search(
    c: Floats, b: Floats, forms: Floats, start: Ints, member: Ints, costs: Floats, edge_start: Ints, edge_end: Ints,
    wanted: Mask, rooted: bool, bounds: Floats, allowed: int, board: Leaderboard,
) -> None:  # fmt: skip
    """Allocate the scratch arrays. The loops are in a leaf, where slicing an array costs nothing."""
    views, centres, _ = bounds.shape
    largest = np.max(start[1:] - start[:-1]) + 1
    graph = new_graph(largest, len(edge_end))
    local = np.full(c.shape[1], -1)
    keys, ranked = ranking_room(largest)
    areas = np.empty(largest, np.int64)
    outlines = np.empty((2, largest + 2 * _MOST_CUTS, 3))
    job_bounds = np.empty(views * centres)
    jobs = np.empty(views * centres, np.int64)
    _solve_jobs(
        c, b, forms, start, member, costs, edge_start, edge_end, wanted, rooted, bounds, allowed, board,
        graph, local, keys, ranked, areas, outlines, job_bounds, jobs,
    )  # fmt: skip


@leaf
def _solve_jobs(
    c: Floats, b: Floats, forms: Floats, start: Ints, member: Ints, costs: Floats, edge_start: Ints, edge_end: Ints,
    wanted: Mask, rooted: bool, bounds: Floats, allowed: int, board: Leaderboard,
    graph: Graph, local: Ints, keys: Floats, ranked: Ints, areas: Ints, outlines: Floats,
    job_bounds: Floats, jobs: Ints,
) -> None:  # fmt: skip
    """In each sample, solve the jobs from the highest bound down. A job is one neighbourhood in one view."""
    views, centres, samples = bounds.shape
    outline = outlines[0]
    for sample in range(samples):
        blocked = board.blocked[sample]
        waiting = 0
        for view in range(views):
            for centre in range(centres):
                job_bounds[waiting] = bounds[view, centre, sample]
                jobs[waiting] = view * centres + centre
                # Every job is written, and only those of interest are counted, which avoids a branch.
                waiting += job_bounds[waiting] >= least_bound(board, sample, costs) and wanted[centre]
        graph.counters[WORK] = 0
        done = 0
        while done < waiting and not board.stop[0]:
            if done <= _BEFORE_SORTING:
                waiting = _shortlist(job_bounds, jobs, done, waiting, board.goal[sample], done == _BEFORE_SORTING)
            if done == waiting or job_bounds[done] < board.goal[sample]:
                break
            view, centre = divmod(jobs[done], centres)
            done += 1
            form = form_at(forms, view, sample)
            sample_c = sample_of(c, view, sample)
            sample_b = sample_of(b, view, sample)
            first = start[centre]
            stop = start[centre + 1]
            running_bound = 0.0 if len(costs) else np.inf  # bounds the score of the neighbourhood's subsets as it grows
            for entry in range(first_end(costs, first, stop), stop):
                near = member[first : entry + 1]
                cost = cost_at(costs, entry)
                needed = needed_at(board, sample, cost)
                if not blocked[near[-1]]:
                    running_bound += solo_score(form, sample_c[near[-1]], sample_b[near[-1]]) * BOUND_MARGIN
                if running_bound < needed:
                    continue
                helpful = rank(form, sample_c, sample_b, near, blocked, keys, ranked)
                outline[0, _B] = outline[0, _C] = outline[0, _VALUE] = 0.0
                bound = _trace_outline(form, sample_c, sample_b, ranked, 0, helpful, outline, needed)
                running_bound = min(running_bound, max(bound, needed))
                if bound < needed or (rooted and blocked[centre]):
                    continue
                spent = graph.counters[WORK]
                if spent > allowed and done > views and has_answer(board, sample):  # the first few get a quick try
                    board.ceiling[sample] = max(board.ceiling[sample], bound - cost)
                    continue
                count = _rank_the_rest(form, sample_c, sample_b, near, blocked, keys, ranked, helpful)
                _trace_outline(form, sample_c, sample_b, ranked, helpful, count, outline, needed)
                nodes = _copy_neighbourhood(graph, near, blocked, edge_start, edge_end, local, areas)
                is_last = done == waiting and entry == stop - 1
                parts = 1 if is_last else 2  # a job may use half of the work that is left, and the last job all of it
                limit = spent + (allowed - spent) // parts
                _solve(
                    form, sample_c, sample_b, graph, areas[:nodes], rooted, outlines, count + 1,
                    ranked, limit, view, entry, cost, sample, board,
                )  # fmt: skip


@leaf
def _shortlist(job_bounds: Floats, jobs: Ints, done: int, waiting: int, goal: float, sort_all: bool) -> int:
    """Drop the jobs that cannot reach the goal, and bring the best to the front, or sort them all."""
    kept = done
    for place in range(done, waiting):
        job_bounds[kept] = job_bounds[place]
        jobs[kept] = jobs[place]
        if job_bounds[kept] >= goal:
            if job_bounds[kept] > job_bounds[done]:
                job_bounds[kept], job_bounds[done] = job_bounds[done], job_bounds[kept]
                jobs[kept], jobs[done] = jobs[done], jobs[kept]
            kept += 1
    if sort_all:
        sort_down(job_bounds[done:], jobs[done:], kept - done)
    return kept
