"""Exact random draws for many replicates at once. Results are [cell, lane]."""

import math

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.jit import kernel
from ..expecting.truth import NEGLIGIBLE_SPREAD

_LARGEST_INVERTED = 600.0  # exp(-mean) must not underflow
_LARGEST_WALKED, _LARGEST_EXCESS = 60.0, 10.0  # beyond these, the walk up a distribution is too long
_SHORTFALL_SD = 2.5
_CASES_PER_CELL, _LARGEST_URN = 30, 10**7  # beyond these, a draw for each cell is quicker than one for each case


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
def _invert_overdispersed(mass: Floats, start: Floats, fall: Floats, skipped: Mask, draws: Floats) -> None:
    """As `_invert_poisson`, where each lane has its own mean. `mass` is the chance of 0, and is used up."""
    lanes = draws.shape[1]
    left = np.empty(lanes)
    for cell in range(len(draws)):
        row, own, first, ratio = draws[cell], mass[cell], start[cell], fall[cell]
        for lane in range(lanes):
            left[lane], row[lane] = row[lane], 0.0
        count, going = 0.0, not skipped[cell]
        while going:
            going, share = False, 1 / (count + 1)
            for lane in range(lanes):
                left[lane] -= own[lane]
                more = (left[lane] >= 0) & (own[lane] > 0)
                row[lane] += 1.0 if more else 0.0
                own[lane] = own[lane] * (first[lane] + count * ratio[lane]) * share if more else 0.0
                going |= more
            count += 1


def overdispersed(rng: np.random.Generator, means: Floats, spreads: Floats) -> Floats:
    """Negative binomial, for [cell, lane] means. Each cell's spread is its relative variance beyond Poisson."""
    spreads = np.maximum(spreads, NEGLIGIBLE_SPREAD)[:, None]
    excess, draws = means * spreads, rng.random(means.shape)
    long = (means.max(axis=1) > _LARGEST_WALKED) | (excess.max(axis=1) > _LARGEST_EXCESS)
    start = means / (1 + excess)
    _invert_overdispersed(np.exp(np.log1p(excess) / -spreads), start, start * spreads, long, draws)
    if long.any():
        draws[long] = rng.poisson(excess[long] * rng.standard_gamma(1 / spreads[long], draws[long].shape))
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


@kernel
def _shuffle(urn: Ints, by_step: Ints, seed: np.uint64, out: Ints) -> None:
    """Each step takes its cases from what is left of the urn of areas. Any order of the urn is as good as another."""
    state = seed
    for lane in range(out.shape[2]):
        taken = 0
        for step in range(len(by_step)):
            for _ in range(by_step[step]):
                state += np.uint64(0x9E3779B97F4A7C15)  # SplitMix64
                bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
                bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
                place = taken + int(np.int64(bits >> np.uint64(11)) * 2.0**-53 * (len(urn) - taken))
                area = urn[place]
                urn[place], urn[taken] = urn[taken], area
                out[step, area, lane] += 1
                taken += 1


def shuffled(rng: np.random.Generator, by_area: Ints, by_step: Ints, open_cells: Mask, out: Ints) -> None:
    """Adds to [step, area, lane] the cases of some steps, with dates shuffled within each class.

    `by_area` and `by_step` have a row for each class. Only `open_cells`, [step, area], can take a case.
    """
    for areas, steps in zip(by_area, by_step, strict=True):
        few = steps.sum() <= _CASES_PER_CELL * open_cells.size and steps.sum() <= areas.sum() < _LARGEST_URN
        if few and open_cells[np.ix_(steps > 0, areas > 0)].all():
            _shuffle(
                np.repeat(np.arange(len(areas), dtype=np.uint32), areas),
                steps,
                rng.integers(2**63, dtype=np.uint64),
                out,
            )
            continue
        for lane in range(out.shape[2]):
            left = areas.copy()
            for step in np.flatnonzero(steps):
                urn = left * open_cells[step]
                taken = without_replacement(rng, urn, min(steps[step], urn.sum()), 1)[:, 0]
                out[step, :, lane] += taken.astype(out.dtype)
                left -= taken
