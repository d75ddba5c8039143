"""The heaviest connected subgraph of a graph with weights on its nodes, by branch and bound.

Positive nodes are prizes and the others are costs. Each group of adjacent prizes is tried as the root in turn.
The bound comes from growing moats: a group of prizes is either cut off from the root, and lost, or reaches it
through one of the nodes around it. So the same amount can be charged to the group and to each of those nodes,
and the total charged is a loss that every answer suffers. Nodes whose cost is used up suggest an answer.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel, leaf

OPEN = 0
IN = 1
OUT = 2
WORK, STAMP, TRAIL, FOUND = range(4)  # places in `Graph.counters`
BEST, BAR, CEILING, SLACK = range(4)  # places in `Graph.marks`


class Graph(NamedTuple):
    """A graph on nodes 0..n-1, and the room to search it. Nothing is allocated during a search."""

    start: Ints
    neighbour: Ints
    weight: Floats
    answer: Ints  # the first `counters[FOUND]` are the best subgraph
    state: Ints
    left: Floats  # of each node's cost or prize, what has not been charged
    seen: Ints
    queue: Ints
    rim: Ints
    groups: Ints
    urgency: Ints
    paid: Ints  # nodes in the order that their cost was used up
    chosen: Ints
    trail: Ints
    branches: Ints
    roots: Ints
    prizes: Floats
    counters: Ints
    marks: Floats
    adjacent: Ints  # for a small graph: each node's neighbours, as bits
    waiting: Ints  # and the branches still to be searched
    waiting_totals: Floats


@kernel
def new_graph(nodes: int, links: int) -> Graph:
    ints = np.zeros((13, nodes + 1), np.int64)
    floats = np.zeros((4, nodes + 1))
    return Graph(
        ints[0], np.zeros(links + 1, np.uint32), floats[0], ints[1], ints[2], floats[1], ints[3], ints[4], ints[5],
        ints[6], ints[7], ints[8], ints[9], ints[10], np.zeros((nodes + 1, 2), np.int64), ints[11], floats[2],
        np.zeros(4, np.int64), np.zeros(4), ints[12], np.zeros((nodes + 1, 3), np.int64), floats[3],
    )  # fmt: skip


@leaf
def _new_stamp(graph: Graph) -> int:
    graph.counters[STAMP] += 1
    return graph.counters[STAMP]


@leaf
def _decide(graph: Graph, node: int, state: int) -> None:
    graph.state[node] = state
    graph.trail[graph.counters[TRAIL]] = node
    graph.counters[TRAIL] += 1


@leaf
def _undo(graph: Graph, length: int) -> None:
    while graph.counters[TRAIL] > length:
        graph.counters[TRAIL] -= 1
        graph.state[graph.trail[graph.counters[TRAIL]]] = OPEN


@leaf
def _reach(graph: Graph, root: int) -> tuple[int, float, int]:
    """Put the chosen nodes that the root reaches in `queue`. Returns their number, weight and number of prizes."""
    stamp = _new_stamp(graph)
    queue = graph.queue
    seen = graph.seen
    chosen = graph.chosen
    queue[0] = root
    seen[root] = stamp
    head = 0
    tail = 1
    total = 0.0
    prizes = 0
    while head < tail:
        node = queue[head]
        head += 1
        total += graph.weight[node]
        prizes += graph.weight[node] > 0
        for link in range(graph.start[node], graph.start[node + 1]):
            other = graph.neighbour[link]
            if chosen[other] and seen[other] != stamp:
                seen[other] = stamp
                queue[tail] = other
                tail += 1
    graph.counters[WORK] += 4 * tail
    return tail, total, prizes


@leaf
def _keep(graph: Graph, count: int, total: float) -> None:
    """Take the nodes in `queue` as the answer if they beat it."""
    marks = graph.marks
    if total > marks[BEST] + marks[SLACK]:
        marks[BEST], marks[BAR] = total, max(marks[BAR], total + marks[SLACK])
        graph.counters[FOUND] = count
        for place in range(count):
            graph.answer[place] = graph.queue[place]


@leaf
def _grow_moats(graph: Graph, nodes: int, root: int, limit: int) -> tuple[float, int]:
    """An upper bound for subgraphs that hold the root and obey `state`, and how many nodes are in `paid`.

    A group that reaches the root is done. `chosen` marks the nodes known to reach it for free.
    """
    weight = graph.weight
    state = graph.state
    left = graph.left
    seen = graph.seen
    queue = graph.queue
    rim = graph.rim
    groups = graph.groups
    urgency = graph.urgency
    home = graph.chosen
    bound = 0.0
    active = 0
    paid = 0
    for node in range(nodes):
        home[node] = node == root
        left[node] = abs(weight[node])
        if state[node] == IN or (state[node] == OPEN and weight[node] > 0):
            bound += weight[node]
            left[node] = np.inf if state[node] == IN else weight[node]
            groups[active] = node
            urgency[active] = 0
            active += node != root
    graph.counters[WORK] += nodes
    while active and bound > graph.marks[BAR] and graph.counters[WORK] <= limit:
        pick, runner_up = active - 1, 1 << 30  # the group with the shortest rim wastes least
        for place in range(active - 1):
            if urgency[place] < urgency[pick]:
                pick, runner_up = place, urgency[pick]
            else:
                runner_up = min(runner_up, urgency[place])
            if urgency[pick] == 0:
                runner_up = 0
                break
        first = groups[pick]
        stamp = _new_stamp(graph)
        queue[0] = first
        seen[first] = stamp
        head = 0
        tail = 1
        edge = 0
        at_home = home[first] > 0
        while left[first] > 0 and not at_home:
            while head < tail and not at_home:
                node = queue[head]
                head += 1
                for link in range(graph.start[node], graph.start[node + 1]):
                    other = graph.neighbour[link]
                    if seen[other] == stamp or state[other] == OUT:
                        continue
                    seen[other] = stamp
                    if home[other]:
                        at_home = True
                    elif weight[other] > 0 or state[other] == IN or left[other] == 0:
                        left[first] += left[other]  # the group pools its prizes
                        left[other] = 0.0
                        queue[tail] = other
                        tail += 1
                    else:
                        rim[edge] = other
                        edge += 1
            graph.counters[WORK] += edge
            if at_home or (edge > runner_up and edge > urgency[pick]):
                break
            charge = left[first]
            for place in range(edge):
                charge = min(charge, left[rim[place]])
            bound -= charge
            if charge == np.inf:  # a node that must be in cannot be reached
                return -np.inf, paid
            left[first] -= charge
            for place in range(edge - 1, -1, -1):
                node = rim[place]
                left[node] -= charge
                if left[node] <= 0:
                    graph.paid[paid] = node
                    queue[tail] = node
                    paid += 1
                    tail += 1
                    edge -= 1
                    rim[place] = rim[edge]
        graph.counters[WORK] += 4 * tail + active // 4
        if at_home:
            for place in range(tail):
                home[queue[place]] = 1
        urgency[pick] = edge
        if at_home or left[first] <= 0:
            active -= 1
            groups[pick], urgency[pick] = groups[active], urgency[active]
    return bound, paid


@leaf
def _suggest(graph: Graph, nodes: int, root: int, paid: int, limit: int) -> int:
    """Make an answer of the nodes whose cost is used up, and return the node to branch on, or -1."""
    weight = graph.weight
    chosen = graph.chosen
    state = graph.state
    for node in range(nodes):
        chosen[node] = state[node] == IN or (state[node] == OPEN and (weight[node] > 0 or graph.left[node] <= 0))
    count, total, prizes = _reach(graph, root)
    branch = -1
    for place in range(paid):
        node = graph.paid[place]
        chosen[node] = graph.seen[node] == graph.counters[STAMP]
        if chosen[node] and (branch < 0 or weight[node] < weight[branch]):
            branch = node
    _keep(graph, count, total)
    for may_lose_prizes in (False, True):  # first drop spare nodes, then branches that cost more than they bring
        for place in range(paid - 1, -1, -1):
            node = graph.paid[place]
            if chosen[node] and graph.counters[WORK] <= limit:
                chosen[node] = False
                count, without, remaining = _reach(graph, root)
                if without >= total and (may_lose_prizes or remaining == prizes):
                    total = without
                    _keep(graph, count, total)
                else:
                    chosen[node] = True
    used = -1
    for place in range(paid):
        node = graph.paid[place]
        if chosen[node] and (used < 0 or weight[node] < weight[used]):
            used = node
    return used if used >= 0 else branch


@leaf
def _search_from(graph: Graph, nodes: int, root: int, limit: int, stop: Ints) -> None:
    marks = graph.marks
    branches = graph.branches
    base = graph.counters[TRAIL]
    _decide(graph, root, IN)
    depth = 0
    first_bound = np.nan
    while True:
        bound, paid = _grow_moats(graph, nodes, root, limit)
        if first_bound != first_bound:
            first_bound = bound
        branch = _suggest(graph, nodes, root, paid, limit) if bound > marks[BAR] else -1
        if graph.counters[WORK] > limit or stop[0]:
            marks[CEILING] = max(marks[CEILING], first_bound)
            break
        if branch >= 0 and bound > marks[BAR]:
            for node in range(nodes):
                if graph.state[node] == OPEN and graph.weight[node] <= 0 and bound - graph.left[node] <= marks[BAR]:
                    marks[CEILING] = max(marks[CEILING], bound - graph.left[node])
                    _decide(graph, node, OUT)  # what is left of its cost is more than we can spare
            branches[depth, 0], branches[depth, 1] = branch, graph.counters[TRAIL]
            depth += 1
            _decide(graph, branch, IN)
            continue
        marks[CEILING] = max(marks[CEILING], min(bound, marks[BAR]))
        if depth == 0:
            break
        depth -= 1
        _undo(graph, branches[depth, 1])
        _decide(graph, branches[depth, 0], OUT)
    _undo(graph, base)


@leaf
def charge_for_size(graph: Graph, nodes: int, floor: float) -> float:
    """Begin a search by taking a little off each node, so that among equal weights the fewest win. Returns it."""
    scale = 0.0
    marks = graph.marks
    for node in range(nodes):
        scale += max(graph.weight[node], 0.0)
    nudge = 2e-14 * scale + 1e-300
    for node in range(nodes):
        graph.weight[node] -= nudge
    marks[BEST] = 0.0
    marks[BAR] = floor
    marks[CEILING] = 0.0
    marks[SLACK] = nudge / 2
    graph.counters[FOUND] = graph.counters[TRAIL] = 0
    return nudge


@leaf
def heaviest_subgraph(graph: Graph, nodes: int, rooted: bool, floor: float, limit: int, stop: Ints) -> float:
    """Leave in `answer` the heaviest connected subgraph, if it weighs over `floor`, and return an upper bound.

    With `rooted` it must hold node 0. Once the work passes `limit`, the answer is merely the best so far.
    """
    weight = graph.weight
    state = graph.state
    marks = graph.marks
    roots = graph.roots
    prizes = graph.prizes
    nudge = charge_for_size(graph, nodes, floor)
    for node in range(nodes):
        state[node], graph.chosen[node] = OPEN, weight[node] > 0
    if rooted:
        count, total, _ = _reach(graph, 0)
        _keep(graph, count, total)
        _search_from(graph, nodes, 0, limit, stop)
        return max(marks[CEILING], marks[BEST]) + nodes * nudge
    groups = 0
    remaining = 0.0
    before = graph.counters[STAMP]
    for node in range(nodes):
        if weight[node] > 0 and graph.seen[node] <= before:
            count, total, _ = _reach(graph, node)
            _keep(graph, count, total)
            roots[groups] = node
            prizes[groups] = total
            groups += 1
            remaining += total
    while groups and remaining > marks[BAR] and graph.counters[WORK] <= limit and not stop[0]:
        pick = 0
        for place in range(groups):
            if prizes[place] > prizes[pick]:
                pick = place
        root = roots[pick]
        remaining -= prizes[pick]
        groups -= 1
        roots[pick], prizes[pick] = roots[groups], prizes[groups]
        _search_from(graph, nodes, root, limit, stop)
        _retire(graph, root)
    return max(marks[CEILING], marks[BEST], remaining) + nodes * nudge


@leaf
def _retire(graph: Graph, root: int) -> None:
    """Remove a group of prizes that has been the root, and the nodes next to it: with one, it pays to add the group."""
    graph.queue[0] = root
    graph.state[root] = OUT
    tail = 1
    while tail:
        tail -= 1
        node = graph.queue[tail]
        for link in range(graph.start[node], graph.start[node + 1]):
            other = graph.neighbour[link]
            if graph.state[other] != OUT and graph.weight[other] > 0:
                graph.queue[tail] = other
                tail += 1
            graph.state[other] = OUT
