import itertools
import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from scan_engine import InputError, Settings, demo, load, scan
from scan_engine.base.errors import CancelledError
from scan_engine.base.work import Work
from scan_engine.watching import Analysis
from tests import oracle
from tests.worlds import flat_world, random_world

WHOLE = Settings(method="graphscan", k="all", w_max=1, replicates=0, clusters=2)


def grid_edges(width, height):
    across = [(n, n + 1) for n in range(width * height) if (n + 1) % width]
    return across + [(n, n + width) for n in range(width * (height - 1))]


GRAPHS = {
    "path": [(n, n + 1) for n in range(9)],
    "star": [(0, n) for n in range(1, 10)],
    "grid": grid_edges(5, 2),
    "disconnected": [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 6), (7, 8)],
    "complete": list(itertools.combinations(range(10), 2)),
    "random": None,
}


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("method", ["graphscan", "flexscan"])
def test_equals_enumeration(graph, method):
    for seed in range(12):
        score = ("poisson", "kulldorff", "sensor", "gaussian")[seed % 4]
        world = random_world(seed + seed // 4, score, areas=10, steps=1)
        world = replace(world, edges=GRAPHS[graph] or world.edges)
        settings = WHOLE.replace(method=method, score=score, k=7, direction="both" if seed in (4, 5) else "high")
        oracle.assert_best(world, scan(world.load(), settings))


def heaviest_by_integer_programming(weights, edges):
    """One unit flows from a chosen root to each chosen node, along chosen nodes."""
    n, arcs = len(weights), [*edges, *(edge[::-1] for edge in edges)]
    chosen, root, supply, flow = (
        np.eye(3 * n + len(arcs))[part] for part in np.split(np.arange(3 * n + len(arcs)), [n, 2 * n, 3 * n])
    )
    into, out_of = (np.array([[arc[end] == node for arc in arcs] for node in range(n)]) @ flow for end in (1, 0))
    rules = [
        (supply + into - out_of - chosen, 0, 0),
        (supply + into - n * chosen, -np.inf, 0),
        (supply - n * root, -np.inf, 0),
        (root.sum(axis=0), 1, 1),
    ]
    whole = (chosen + root).sum(axis=0)
    return -optimize.milp(
        -weights @ chosen,
        constraints=rules,
        integrality=whole,
        bounds=(0, np.where(whole, 1, n)),
        options={"mip_rel_gap": 0},
    ).fun


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 6, 7])
def test_equals_an_integer_program_where_enumeration_cannot_reach(seed):
    rng = np.random.default_rng(seed)
    edges = grid_edges(6, 6) if seed % 2 else [(a, b) for a in range(36) for b in range(a) if rng.random() < 0.08]
    world = random_world(1, "sensor", areas=36, steps=5)
    world = replace(world, edges=edges).with_counts(rng.random(world.counts.shape) < 0.4)
    best = max(
        heaviest_by_integer_programming((2 * world.counts[0, -window:] - 1).sum(axis=0) * np.log(9), edges)
        for window in (1, 2, 3)
    )
    top = scan(world.load(), WHOLE.replace(score="sensor", w_max=3)).clusters[0]
    assert top.exact
    assert top.score == pytest.approx(best)


def test_a_bridge_with_no_cases_joins_two_far_ends_past_64_areas():
    world = flat_world([30, *[0] * 98, 30], [1, *[0.01] * 98, 1])
    top = scan(world.load(), WHOLE).clusters[0]
    assert (len(top.areas), top.exact) == (100, True)
    assert len(scan(world.load(), WHOLE.replace(hops=49)).clusters[0].areas) == 1
    assert len(scan(world.load(), WHOLE.replace(hops=50)).clusters[0].areas) == 100


@pytest.mark.parametrize("method", ["graphscan", "flexscan", "rectangles"])
def test_past_the_budget_the_answer_is_bounded_and_not_called_exact(method):
    settings, cut_offs = Settings(method=method, k=60, clusters=1, replicates=0, alarm_every=0), 0
    for date, budget in itertools.product(["2024-06-12", "2024-02-02", "2023-09-01"], [1e-7, 1e-5, 1e-4, 1e-3]):
        best = scan(demo(), settings, date).clusters[0]
        rushed = scan(demo(), settings.replace(budget=budget), date)
        for found in rushed.clusters:
            if found.exact:
                assert found.score == pytest.approx(best.score)
            else:
                cut_offs += 1
                assert found.score - 1e-9 <= best.score <= found.upper_bound + 1e-9
                assert "work budget" in "\n".join(rushed.notes)
        assert rushed.clusters
    assert cut_offs


def test_cut_off_replicates_count_against_the_cluster():
    settings = Settings(method="graphscan", k=40, clusters=1, replicates=99, alarm_every=0)
    full, rushed = (scan(demo(), settings.replace(budget=budget), "2024-12-27") for budget in (1, 1e-5))
    assert rushed.clusters[0].p_value > full.clusters[0].p_value
    assert (rushed.clusters[0].p_value_is_bound, full.clusters[0].p_value_is_bound) == (True, False)
    assert "counted against" in "\n".join(rushed.notes)


def test_a_search_can_be_cancelled_from_another_thread():
    rng = np.random.default_rng(0)
    data = flat_world(rng.poisson(5, 3600), np.full(3600, 5), grid_edges(60, 60)).load()
    work = Work()
    threading.Timer(0.2, work.cancel).start()
    with pytest.raises(CancelledError):
        Analysis(data, WHOLE.replace(budget=1e5), None).complete(work)


def test_a_network_needs_no_coordinates():
    edges = pd.DataFrame({"from": list("abcx"), "to": list("bcdy")})
    data = load(edges=edges, counts=pd.DataFrame({"node": list("abcdxy"), "on": [1, 1, 0, 1, 1, 0]}))
    assert data.check()["graph"] == {"edges": 4, "components": 2, "islands": []}
    settings = WHOLE.replace(score="sensor", true_positive_rate=0.6)
    assert scan(data, settings).clusters[0].areas == tuple("abcd")
    assert scan(data, settings.replace(k=2)).clusters[0].areas == tuple("ab")
    with pytest.raises(InputError, match="coordinates"):
        scan(data, settings.replace(method="rectangles"))


def test_the_epanet_network_is_the_published_one(shared):
    inp = load(shared / "water/BWSN_Network_1.inp").areas
    tables = load(shared / "water/nodes.csv", edges=shared / "water/edges.csv").areas
    assert inp.ids == tables.ids
    assert (inp.edges == tables.edges).all()
    assert np.allclose(inp.xy, tables.xy)
