"""The heaviest connected subgraph of a small graph, with each set of nodes held in the bits of one integer.

The method is that of `subgraph.py`, whose words this uses. A neighbourhood is mostly small enough, and sets that are
joined or compared in one instruction make its search several times as fast.
"""

import numpy as np

from ..base.jit import hot_leaf, inlined
from .subgraph import BAR, BEST, CEILING, FOUND, SLACK, WORK, Graph, charge_for_size

MOST_NODES = 32
_DE_BRUIJN = 0x077CB531  # shifted by each of 32 places, it has a different top five bits
_PLACE_OF = np.argsort([(_DE_BRUIJN << place & 0xFFFFFFFF) >> 27 for place in range(MOST_NODES)])
_INSIDE, _BESIDE, _BARRED = range(3)  # columns of `Graph.waiting`


@inlined
def _lowest_node(nodes: int) -> int:
    """The place of the lowest set bit, found without a loop by de Bruijn multiplication."""
    return _PLACE_OF[((nodes & -nodes) * _DE_BRUIJN & 0xFFFFFFFF) >> 27]


@hot_leaf
def _find_groups(graph: Graph, prizes: int) -> int:
    """Write each group of adjacent prizes with its rim and weight, the heaviest first. Returns their number."""
    count = 0
    while prizes:
        group = around = 0
        unvisited = prizes & -prizes  # the lowest set bit
        weight = 0.0
        while unvisited:
            node = _lowest_node(unvisited)
            group |= 1 << node
            around |= graph.adjacent[node]
            weight += graph.weight[node]
            unvisited = around & prizes & ~group
        place = count
        while place and graph.prizes[place - 1] < weight:
            graph.groups[place] = graph.groups[place - 1]
            graph.rim[place] = graph.rim[place - 1]
            graph.prizes[place] = graph.prizes[place - 1]
            place -= 1
        graph.groups[place] = group
        graph.rim[place] = around & ~group
        graph.prizes[place] = weight
        prizes &= ~group
        count += 1
    return count


@hot_leaf
def _gain_beyond(
    graph: Graph, nodes: int, groups: int, prizes: int, inside: int, beside: int, barred: int
) -> tuple[float, int]:
    """The most that the groups outside can add, and the adjacent node that leads to the best of them, or -1."""
    uncharged = graph.left
    free = prizes
    for node in range(nodes):
        uncharged[node] = -graph.weight[node]
    gain = 0.0
    largest_prize = 0.0
    way_in = -1
    for place in range(groups):
        moat = graph.groups[place]
        if moat & (inside | barred):
            continue
        around = graph.rim[place]
        prize = graph.prizes[place]
        while prize > 0:
            rim = around & ~(moat | barred)
            if rim & free & beside:
                gain += prize
                if prize > largest_prize:
                    largest_prize = prize
                    way_in = _lowest_node(rim & free & beside)
                break
            if rim & free:
                node = _lowest_node(rim & free)
                moat |= 1 << node
                around |= graph.adjacent[node]
                continue
            charge = prize
            rest = rim
            while rest:
                charge = min(charge, uncharged[_lowest_node(rest)])
                rest &= rest - 1  # clears the lowest set bit
            prize -= charge
            while rim and (prize > 0 or place < groups - 1):
                node = _lowest_node(rim)
                uncharged[node] -= charge
                free |= (uncharged[node] <= 0) << node  # sets the bit without a branch
                rim &= rim - 1
    graph.counters[WORK] += 4 * nodes
    return gain, way_in


@hot_leaf
def _keep_if_best(graph: Graph, inside: int, total: float) -> None:
    marks = graph.marks
    if total > marks[BEST] + marks[SLACK]:
        marks[BEST] = total
        marks[BAR] = max(marks[BAR], total + marks[SLACK])
        count = 0
        while inside:
            graph.answer[count] = _lowest_node(inside)
            inside &= inside - 1
            count += 1
        graph.counters[FOUND] = count


@hot_leaf
def _search_from(graph: Graph, nodes: int, groups: int, prizes: int, root: int, barred: int, limit: int) -> None:
    """Search depth first from the root. Each step takes in a node and its groups, and stacks the branch without it."""
    marks = graph.marks
    waiting = graph.waiting
    totals = graph.waiting_totals
    inside = beside = depth = 0
    total = 0.0
    node = root
    while True:
        if node >= 0:
            for place in range(groups):
                touches_node = (graph.groups[place] | graph.rim[place]) >> node & 1
                if touches_node and not graph.groups[place] & inside:
                    inside |= graph.groups[place]
                    beside |= graph.rim[place]
                    total += graph.prizes[place]
            inside |= 1 << node
            beside |= graph.adjacent[node]
            total += min(graph.weight[node], 0.0)
            _keep_if_best(graph, inside, total)
        gain, node = _gain_beyond(graph, nodes, groups, prizes, inside, beside, barred)
        if node >= 0 and total + gain > marks[BAR] and graph.counters[WORK] <= limit:
            waiting[depth, _INSIDE] = inside
            waiting[depth, _BESIDE] = beside
            waiting[depth, _BARRED] = barred | 1 << node
            totals[depth] = total
            depth += 1
            continue
        marks[CEILING] = max(marks[CEILING], total + gain)
        if depth == 0:
            return
        depth -= 1
        inside = waiting[depth, _INSIDE]
        beside = waiting[depth, _BESIDE]
        barred = waiting[depth, _BARRED]
        total = totals[depth]
        node = -1


@hot_leaf
def heaviest_small_subgraph(graph: Graph, nodes: int, rooted: bool, floor: float, limit: int) -> float:
    """As `heaviest_subgraph`, for at most `MOST_NODES`, whose links are in `graph.adjacent`."""
    marks = graph.marks
    nudge = charge_for_size(graph, nodes, floor)
    prizes = 0
    for node in range(nodes):
        prizes |= (graph.weight[node] > 0) << node
    groups = _find_groups(graph, prizes)
    remaining = 0.0
    barred = 0
    if rooted:
        _search_from(graph, nodes, groups, prizes, 0, barred, limit)
    elif groups:
        for place in range(groups):
            remaining += graph.prizes[place]
        _keep_if_best(graph, graph.groups[0], graph.prizes[0])
        for place in range(groups):
            if remaining <= marks[BAR] or graph.counters[WORK] > limit:
                break
            _search_from(graph, nodes, groups, prizes, _lowest_node(graph.groups[place]), barred, limit)
            remaining -= graph.prizes[place]
            # A subgraph with a node of the rim would gain by adding the group, so it has been covered already.
            barred |= graph.groups[place] | graph.rim[place]
    return max(marks[CEILING], marks[BEST], remaining) + nodes * nudge
