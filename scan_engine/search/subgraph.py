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

# A node's state in a branch: undecided, forced in, or left out.
OPEN = 0
IN = 1
OUT = 2
WORK, STAMP, TRAIL, FOUND = range(4)  # places in `Graph.counters`
BEST, BAR, CEILING, SLACK = range(4)  # places in `Graph.marks`
_LONGER_THAN_ANY_RIM = 1 << 30
_NUDGE = 2e-14  # what each node is charged to break ties, as a share of the sum of the prizes


class Graph(NamedTuple):
    """A graph on nodes 0..n-1, and the room to search it. Nothing is allocated during a search."""

    start: Ints  # node i's neighbours are `neighbour[start[i]:start[i + 1]]`
    neighbour: Ints
    weight: Floats
    answer: Ints  # the first `counters[FOUND]` are the best subgraph
    state: Ints
    left: Floats  # the part of each node's cost or prize that has not been charged
    seen: Ints  # the stamp of the last traversal that reached each node
    queue: Ints
    rim: Ints  # the nodes around the moat that is growing
    groups: Ints  # a node of each group whose moat can still grow
    urgency: Ints  # the length of each group's rim when it was last measured
    paid: Ints  # nodes in the order that their cost was used up
    chosen: Ints
    trail: Ints  # the nodes whose state was decided, in order, so that it can be undone
    branches: Ints  # for each depth: the node branched on, and the trail's length before it
    roots: Ints  # a node of each group that has yet to be the root
    prizes: Floats  # the weight of each of those groups
    counters: Ints  # the work done, the latest stamp, the trail's length and the answer's size
    marks: Floats  # the best weight, the weight to beat, a bound on what was pruned, and the margin for ties
    adjacent: Ints  # for a small graph: each node's neighbours, as bits
    waiting: Ints  # for a small graph: the branches still to be searched
    waiting_totals: Floats


@kernel
def new_graph(nodes: int, links: int) -> Graph:
    ints = np.zeros((13, nodes + 1), np.int64)
    floats = np.zeros((4, nodes + 1))
    return Graph(
        start=ints[0],
        neighbour=np.zeros(links + 1, np.uint32),
        weight=floats[0],
        answer=ints[1],
        state=ints[2],
        left=floats[1],
        seen=ints[3],
        queue=ints[4],
        rim=ints[5],
        groups=ints[6],
        urgency=ints[7],
        paid=ints[8],
        chosen=ints[9],
        trail=ints[10],
        branches=np.zeros((nodes + 1, 2), np.int64),
        roots=ints[11],
        prizes=floats[2],
        counters=np.zeros(4, np.int64),
        marks=np.zeros(4),
        adjacent=ints[12],
        waiting=np.zeros((nodes + 1, 3), np.int64),
        waiting_totals=floats[3],
    )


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
def _keep_if_best(graph: Graph, count: int, total: float) -> None:
    """Take the nodes in `queue` as the answer if they beat it."""
    marks = graph.marks
    if total > marks[BEST] + marks[SLACK]:
        marks[BEST] = total
        marks[BAR] = max(marks[BAR], total + marks[SLACK])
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
    uncharged = graph.left
    seen = graph.seen
    queue = graph.queue
    rim = graph.rim
    groups = graph.groups
    urgency = graph.urgency
    joins_root = graph.chosen
    bound = 0.0
    active = 0
    paid = 0
    for node in range(nodes):
        joins_root[node] = node == root
        uncharged[node] = abs(weight[node])
        if state[node] == IN or (state[node] == OPEN and weight[node] > 0):
            bound += weight[node]
            uncharged[node] = np.inf if state[node] == IN else weight[node]
            groups[active] = node
            urgency[active] = 0
            active += node != root  # counted without a branch
    graph.counters[WORK] += nodes
    while active and bound > graph.marks[BAR] and graph.counters[WORK] <= limit:
        # The group with the shortest rim goes first, because it wastes least.
        pick = active - 1
        runner_up = _LONGER_THAN_ANY_RIM
        for place in range(active - 1):
            if urgency[place] < urgency[pick]:
                runner_up = urgency[pick]
                pick = place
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
        rim_size = 0
        at_root = joins_root[first] > 0
        while uncharged[first] > 0 and not at_root:
            while head < tail and not at_root:
                node = queue[head]
                head += 1
                for link in range(graph.start[node], graph.start[node + 1]):
                    other = graph.neighbour[link]
                    if seen[other] == stamp or state[other] == OUT:
                        continue
                    seen[other] = stamp
                    if joins_root[other]:
                        at_root = True
                    elif weight[other] > 0 or state[other] == IN or uncharged[other] == 0:
                        uncharged[first] += uncharged[other]  # the group pools its prizes
                        uncharged[other] = 0.0
                        queue[tail] = other
                        tail += 1
                    else:
                        rim[rim_size] = other
                        rim_size += 1
            graph.counters[WORK] += rim_size
            if at_root or (rim_size > runner_up and rim_size > urgency[pick]):
                break
            charge = uncharged[first]
            for place in range(rim_size):
                charge = min(charge, uncharged[rim[place]])
            bound -= charge
            if charge == np.inf:  # a node that must be in cannot be reached
                return -np.inf, paid
            uncharged[first] -= charge
            for place in range(rim_size - 1, -1, -1):
                node = rim[place]
                uncharged[node] -= charge
                if uncharged[node] <= 0:
                    graph.paid[paid] = node
                    queue[tail] = node
                    paid += 1
                    tail += 1
                    rim_size -= 1
                    rim[place] = rim[rim_size]
        graph.counters[WORK] += 4 * tail + active // 4
        if at_root:
            for place in range(tail):
                joins_root[queue[place]] = 1
        urgency[pick] = rim_size
        if at_root or uncharged[first] <= 0:
            active -= 1
            groups[pick] = groups[active]
            urgency[pick] = urgency[active]
    return bound, paid


@leaf
def _suggest_answer(graph: Graph, nodes: int, root: int, paid: int, limit: int) -> int:
    """Make an answer of the nodes whose cost is used up, and return the node to branch on, or -1."""
    weight = graph.weight
    chosen = graph.chosen
    state = graph.state
    for node in range(nodes):
        is_free = weight[node] > 0 or graph.left[node] <= 0
        chosen[node] = state[node] == IN or (state[node] == OPEN and is_free)
    count, total, prizes = _reach(graph, root)
    branch = -1
    for place in range(paid):
        node = graph.paid[place]
        chosen[node] = graph.seen[node] == graph.counters[STAMP]
        if chosen[node] and (branch < 0 or weight[node] < weight[branch]):
            branch = node
    _keep_if_best(graph, count, total)
    for may_lose_prizes in (False, True):  # first drop spare nodes, then branches that cost more than they bring
        for place in range(paid - 1, -1, -1):
            node = graph.paid[place]
            if chosen[node] and graph.counters[WORK] <= limit:
                chosen[node] = False
                count, total_without, prizes_without = _reach(graph, root)
                if total_without >= total and (may_lose_prizes or prizes_without == prizes):
                    total = total_without
                    _keep_if_best(graph, count, total)
                else:
                    chosen[node] = True
    kept_branch = -1
    for place in range(paid):
        node = graph.paid[place]
        if chosen[node] and (kept_branch < 0 or weight[node] < weight[kept_branch]):
            kept_branch = node
    return kept_branch if kept_branch >= 0 else branch


@leaf
def _search_from(graph: Graph, nodes: int, root: int, limit: int, stop: Ints) -> None:
    """Search the subgraphs that hold the root, depth first: each branch takes a node in, and then leaves it out."""
    marks = graph.marks
    branches = graph.branches
    base = graph.counters[TRAIL]
    _decide(graph, root, IN)
    depth = 0
    first_bound = np.nan
    while True:
        bound, paid = _grow_moats(graph, nodes, root, limit)
        if first_bound != first_bound:  # still NaN, so this is the first branch
            first_bound = bound
        branch = -1
        if bound > marks[BAR]:
            branch = _suggest_answer(graph, nodes, root, paid, limit)
        if graph.counters[WORK] > limit or stop[0]:
            marks[CEILING] = max(marks[CEILING], first_bound)
            break
        if branch >= 0 and bound > marks[BAR]:
            for node in range(nodes):
                if graph.state[node] != OPEN or graph.weight[node] > 0:
                    continue
                bound_with_node = bound - graph.left[node]  # a subgraph that holds it pays the rest of its cost
                if bound_with_node <= marks[BAR]:
                    marks[CEILING] = max(marks[CEILING], bound_with_node)
                    _decide(graph, node, OUT)
            branches[depth, 0] = branch
            branches[depth, 1] = graph.counters[TRAIL]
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
    """Begin a search. Returns a tiny amount that is taken off each node, so that the smallest of equal answers wins."""
    scale = 0.0
    marks = graph.marks
    for node in range(nodes):
        scale += max(graph.weight[node], 0.0)
    nudge = _NUDGE * scale + 1e-300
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
        state[node] = OPEN
        graph.chosen[node] = weight[node] > 0
    if rooted:
        count, total, _ = _reach(graph, 0)
        _keep_if_best(graph, count, total)
        _search_from(graph, nodes, 0, limit, stop)
        return max(marks[CEILING], marks[BEST]) + nodes * nudge
    groups = 0
    remaining = 0.0
    first_stamp = graph.counters[STAMP]
    for node in range(nodes):
        if weight[node] > 0 and graph.seen[node] <= first_stamp:
            count, total, _ = _reach(graph, node)
            _keep_if_best(graph, count, total)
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
        roots[pick] = roots[groups]
        prizes[pick] = prizes[groups]
        _search_from(graph, nodes, root, limit, stop)
        _exclude_root(graph, root)
    return max(marks[CEILING], marks[BEST], remaining) + nodes * nudge


@leaf
def _exclude_root(graph: Graph, root: int) -> None:
    """Leave out a group of prizes that has been the root, and the nodes next to it.

    A subgraph with one of those nodes would gain by adding the group, so it has been covered already.
    """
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
