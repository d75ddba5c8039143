import numpy as np
import pytest

from scan_engine.base.jit import kernel
from scan_engine.search.small_subgraph import MOST_NODES, heaviest_small_subgraph
from scan_engine.search.subgraph import FOUND, heaviest_subgraph, new_graph

NO_LIMIT = 10**12


@kernel
def solve(graph, nodes, rooted, floor, limit, in_bits):
    if in_bits:
        return heaviest_small_subgraph(graph, nodes, rooted, floor, limit)
    return heaviest_subgraph(graph, nodes, rooted, floor, limit, np.zeros(1, np.int8))


def heaviest(links, weights, rooted, in_bits, floor=0.0, limit=NO_LIMIT):
    nodes, graph = len(weights), new_graph(len(weights), int(links.sum()))
    graph.start[1:], graph.neighbour[:-1] = links.sum(axis=1).cumsum(), links.nonzero()[1]
    graph.adjacent[:nodes], graph.weight[:nodes] = links @ 2 ** np.arange(nodes), weights
    bound = solve(graph, nodes, rooted, floor, limit, in_bits)
    return weights[graph.answer[: graph.counters[FOUND]]].sum(), bound


@pytest.mark.parametrize("rooted", [False, True])
def test_bits_agree_with_the_general_search_and_their_bounds_hold(rooted):
    rng = np.random.default_rng(rooted)
    for _ in range(1500):
        nodes = int(rng.integers(1, MOST_NODES + 1))
        links = np.triu(rng.random((nodes, nodes)) < rng.uniform(1.5, 6) / nodes, 1)
        weights = rng.normal(rng.uniform(-1, 0), 1, nodes).round(int(rng.integers(0, 4)))  # rounded, for ties
        problem = links | links.T, weights, rooted
        best = heaviest(*problem, in_bits=False)[0]
        assert heaviest(*problem, in_bits=True) == pytest.approx((best, best), abs=1e-9)
        assert best - 1e-9 <= heaviest(*problem, in_bits=True, floor=best + 1)[1] <= best + 1 + 1e-9
        found, bound = heaviest(*problem, in_bits=True, limit=int(rng.integers(0, 400)))
        assert found - 1e-9 <= best <= bound + 1e-9
