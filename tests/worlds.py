"""Small random inputs, kept both as plain arrays for the oracle and as tables for `load`."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from scan_engine import load

START = pd.Timestamp("2024-01-01")


@dataclass
class World:
    xy: np.ndarray
    edges: list
    counts: np.ndarray  # [stream, step, area]
    expected: np.ndarray
    sd: np.ndarray
    controls: np.ndarray

    @property
    def ids(self):
        return [str(100 + area) for area in range(len(self.xy))]

    @property
    def streams(self):
        return [f"s{stream}" for stream in range(len(self.counts))]

    def date(self, step):
        return (START + pd.Timedelta(days=step)).date()

    def tables(self):
        _, steps, areas = self.counts.shape
        keys = {"date": np.repeat(pd.date_range(START, periods=steps), areas), "id": self.ids * steps}
        counts, controls = pd.DataFrame(keys), pd.DataFrame(keys)
        for row, name in enumerate(self.streams):
            counts[name], controls[name] = self.counts[row].ravel(), self.controls[row].ravel()
            counts[f"{name}_b"], counts[f"{name}_sd"] = self.expected[row].ravel(), self.sd[row].ravel()
        links = [(self.ids[a], self.ids[b]) for a, b in [*self.edges, (0, 0)]]
        return {
            "areas": pd.DataFrame({"id": self.ids, "x": self.xy[:, 0], "y": self.xy[:, 1]}),
            "counts": counts,
            "controls": controls,
            "edges": pd.DataFrame(links, columns=["from", "to"]),
        }

    def load(self, **tables):
        return load(
            **{**self.tables(), **tables},
            streams=self.streams,
            expected=[f"{name}_b" for name in self.streams],
            sd=[f"{name}_sd" for name in self.streams],
        )

    def with_counts(self, counts):
        return replace(self, counts=np.asarray(counts, float))


def random_world(seed, score="poisson", areas=7, streams=1, steps=None, awkward=True):
    """Every other seed is full of ties: a grid, and few distinct expected counts."""
    rng = np.random.default_rng(seed)
    ties = seed % 2
    shape = streams, steps or (24 if score == "nonparametric" else 4), areas
    xy = rng.integers(0, 4, (areas, 2)).astype(float) if ties else rng.random((areas, 2)) * 4
    edges = [(a, b) for a in range(areas) for b in range(a) if rng.random() < 2.2 / areas]
    expected = rng.choice([1.0, 2.0], shape) if ties else rng.gamma(2, 1.5, shape)
    counts = rng.poisson(expected * rng.choice([0.4, 1, 1, 2.5], (streams, 1, areas))).astype(float)
    if score == "nonparametric":
        counts[:, -2:] += rng.choice([0, 0, 5], (streams, 2, areas))
    if score == "sensor":
        counts = (rng.random(shape) < 0.4).astype(float)
    if score == "exponential":
        counts += 0.25
    if awkward and seed % 3 == 0:
        counts[rng.random(shape) < 0.12] = np.nan
        expected[:, :, rng.integers(areas)] = 0
    return World(xy, edges, counts, expected, rng.uniform(0.5, 2, shape), rng.poisson(3, shape).astype(float))


def flat_world(counts, expected, edges=None):
    """One stream and one step, with the areas along a line."""
    counts, expected = (np.array(values, float)[None, None] for values in (counts, expected))
    areas = counts.shape[2]
    xy = np.column_stack([np.arange(areas), np.zeros(areas)])
    path = [(area, area + 1) for area in range(areas - 1)]
    return World(xy, path if edges is None else edges, counts, expected, np.ones(counts.shape), np.ones(counts.shape))


def flat_history(steps=100, areas=12, level=4.0):
    world = random_world(2, areas=areas, steps=steps)
    return replace(world.load(), expected=None, counts=np.full(world.counts.shape, level))
