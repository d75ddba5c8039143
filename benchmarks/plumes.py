"""Simulated contamination in the water network, seen through noisy sensors."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from scan_engine import Dataset, load
from scan_engine.base.arrays import Mask

from .measuring import SHARED

TRUE_RATE = 0.9
FALSE_RATE = 0.1


def plumes(count: int) -> Iterator[tuple[Dataset, Mask]]:
    """A plume spreads from a random node along the pipes, at random speeds, to 5 to 40 nodes, with no hydraulics."""
    path = SHARED / "water/BWSN_Network_1.inp"
    rng = np.random.default_rng(0)
    data = load(path, pd.DataFrame({"node": load(path).areas.ids, "triggered": 0}))
    nodes = len(data.areas)
    edges = data.areas.edges.astype(np.int32)
    for _ in range(count):
        delays = csr_array((rng.exponential(size=len(edges)), tuple(edges.T)), shape=(nodes, nodes))
        arrival = dijkstra(delays, directed=False, indices=rng.integers(nodes))
        truth = arrival <= np.sort(arrival)[rng.integers(4, 40)]
        yield replace(data, counts=1.0 * (rng.random((1, 1, nodes)) < np.where(truth, TRUE_RATE, FALSE_RATE))), truth
