"""Exact random draws for many replicates at once. Results are [cell, lane]."""

import math

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel

_LARGEST_INVERTED = 600.0  # exp(-mean) must not underflow
_SHORTFALL_SD = 2.5


@kernel
def _invert_poisson(means: Floats, draws: Floats) -> None:
    """Turn uniforms into counts. Lanes share one pass up the distribution, which has no branch to mispredict."""
    lanes = draws.shape[1]
    uniform = np.empty(lanes)
    for cell in range(len(means)):
        mean, row = means[cell], draws[cell]
        if mean > _LARGEST_INVERTED:
            continue
        lowest, highest = 1.0, 0.0
        for lane in range(lanes):
            uniform[lane] = row[lane]
            lowest, highest = min(lowest, row[lane]), max(highest, row[lane])
        count, mass = 0.0, math.exp(-mean)
        below = mass
        while below <= lowest and mass > 0:
            count += 1
            mass *= mean / count
            below += mass
        for lane in range(lanes):
            row[lane] = count
        while below <= highest and mass > 0:
            for lane in range(lanes):
                row[lane] += 1.0 if uniform[lane] >= below else 0.0
            count += 1
            mass *= mean / count
            below += mass


def poisson(rng: np.random.Generator, means: Floats, lanes: int) -> Floats:
    draws = rng.random((len(means), lanes))
    _invert_poisson(means, draws)
    large = np.flatnonzero(means > _LARGEST_INVERTED)
    if len(large):
        draws[large] = rng.poisson(means[large, None], (len(large), lanes))
    return draws


@kernel
def _top_up(draws: Floats, running: Floats, short: Ints, uniform: Floats) -> None:
    # The finer the guide, the fewer draws must step on from it; but it has to be built.
    guide, cell = np.empty(min(32 * len(running), len(uniform) // 4 + 1), np.uint32), 0
    for slot in range(len(guide)):
        while running[cell] <= slot / len(guide):
            cell += 1
        guide[slot] = cell
    used = 0
    for lane in range(len(short)):
        for _ in range(short[lane]):
            cell = guide[int(uniform[used] * len(guide))]
            while running[cell] <= uniform[used]:
                cell += 1
            draws[cell, lane] += 1
            used += 1


def multinomial(rng: np.random.Generator, total: int, weights: Floats, lanes: int) -> Floats:
    """Poisson counts are multinomial given their sum, so draw slightly too few that way and add the rest singly."""
    if total <= 0 or not weights.any():
        return np.zeros((len(weights), lanes))
    running = np.cumsum(weights)
    shares = weights / running[-1]
    draws = poisson(rng, shares * max(total - _SHORTFALL_SD * math.sqrt(total), 0), lanes)
    short = total - draws.sum(axis=0).astype(np.int64)
    for lane in np.flatnonzero(short < 0):
        draws[:, lane] = 0
        draws[shares > 0, lane] = rng.multinomial(total, shares[shares > 0])
        short[lane] = 0
    _top_up(draws, running / running[-1], short, rng.random(short.sum()))
    return draws


def without_replacement(rng: np.random.Generator, urn: Ints, taken: int, lanes: int) -> Ints:
    """How many of each cell's items are among `taken` picked at random from all of them."""
    few = taken < 4 * len(urn) and urn.sum() < 50 * len(urn)
    return rng.multivariate_hypergeometric(urn, taken, lanes, method="count" if few else "marginals").T
