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
def _first(nodes: int) -> int:
    return _PLACE_OF[((nodes & -nodes) * _DE_BRUIJN & 0xFFFFFFFF) >> 27]


@hot_leaf
def _group(graph: Graph, prizes: int) -> int:
    """Write each group of adjacent prizes with its rim and worth, the richest first. Returns their number."""
    count = 0
    while prizes:
        group = around = 0
        fresh = prizes & -prizes
        worth = 0.0
        while fresh:
            node = _first(fresh)
            group |= 1 << node
            around |= graph.adjacent[node]
            worth += graph.weight[node]
            fresh = around & prizes & ~group
        place = count
        while place and graph.prizes[place - 1] < worth:
            graph.groups[place], graph.rim[place] = graph.groups[place - 1], graph.rim[place - 1]
            graph.prizes[place] = graph.prizes[place - 1]
            place -= 1
        graph.groups[place] = group
        graph.rim[place] = around & ~group
        graph.prizes[place] = worth
        prizes &= ~group
        count += 1
    return count


@hot_leaf
def _gain_beyond(
    graph: Graph, nodes: int, groups: int, prizes: int, inside: int, beside: int, barred: int
) -> tuple[float, int]:
    """The most that the groups outside can add, and a node beside those inside through which the best would come."""
    left = graph.left
    free = prizes
    for node in range(nodes):
        left[node] = -graph.weight[node]
    gain = 0.0
    most = 0.0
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
                if prize > most:
                    most = prize
                    way_in = _first(rim & free & beside)
                break
            if rim & free:
                node = _first(rim & free)
                moat |= 1 << node
                around |= graph.adjacent[node]
                continue
            charge = prize
            rest = rim
            while rest:
                charge = min(charge, left[_first(rest)])
                rest &= rest - 1
            prize -= charge
            while rim and (prize > 0 or place < groups - 1):
                node = _first(rim)
                left[node] -= charge
                free |= (left[node] <= 0) << node
                rim &= rim - 1
    graph.counters[WORK] += 4 * nodes
    return gain, way_in


@hot_leaf
def _keep(graph: Graph, inside: int, total: float) -> None:
    marks = graph.marks
    if total > marks[BEST] + marks[SLACK]:
        marks[BEST], marks[BAR] = total, max(marks[BAR], total + marks[SLACK])
        count = 0
        while inside:
            graph.answer[count] = _first(inside)
            inside &= inside - 1
            count += 1
        graph.counters[FOUND] = count


@hot_leaf
def _search_from(graph: Graph, nodes: int, groups: int, prizes: int, root: int, barred: int, limit: int) -> None:
    """Take a node in, with the groups that it touches. The branch without it waits."""
    marks = graph.marks
    waiting = graph.waiting
    totals = graph.waiting_totals
    inside = beside = depth = 0
    total = 0.0
    node = root
    while True:
        if node >= 0:
            for place in range(groups):
                if (graph.groups[place] | graph.rim[place]) >> node & 1 and not graph.groups[place] & inside:
                    inside |= graph.groups[place]
                    beside |= graph.rim[place]
                    total += graph.prizes[place]
            inside |= 1 << node
            beside |= graph.adjacent[node]
            total += min(graph.weight[node], 0.0)
            _keep(graph, inside, total)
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
    groups = _group(graph, prizes)
    remaining = 0.0
    barred = 0
    if rooted:
        _search_from(graph, nodes, groups, prizes, 0, barred, limit)
    elif groups:
        for place in range(groups):
            remaining += graph.prizes[place]
        _keep(graph, graph.groups[0], graph.prizes[0])
        for place in range(groups):
            if remaining <= marks[BAR] or graph.counters[WORK] > limit:
                break
            _search_from(graph, nodes, groups, prizes, _first(graph.groups[place]), barred, limit)
            remaining -= graph.prizes[place]
            barred |= graph.groups[place] | graph.rim[place]  # with a node of its rim, it pays to add the group
    return max(marks[CEILING], marks[BEST], remaining) + nodes * nudge
