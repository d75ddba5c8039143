"""Exact random draws for many replicates at once. Results are [cell, sample]."""

import math
from typing import Literal

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.jit import kernel, leaf
from ..expecting.truth import NEGLIGIBLE_SPREAD

_LARGEST_INVERTED = 600.0  # exp(-mean) must not underflow
_SHORTFALL_SD = 2.5  # a first draw aims this many standard deviations below the total, and is then topped up
# Beyond this mean, or this excess of variance over mean, the walk up a distribution takes too long.
_LARGEST_WALKED = 60.0
_LARGEST_EXCESS = 10.0
# Beyond these numbers of cases, a draw for each cell is quicker than a draw for each case.
_CASES_PER_CELL = 30
_LARGEST_URN = 10**7


@kernel
def _invert_poisson(means: Floats, draws: Floats) -> None:
    """Turn uniforms into counts. Samples share one pass up the distribution, which has no branch to mispredict."""
    samples = draws.shape[1]
    uniform = np.empty(samples)
    for cell in range(len(means)):
        mean = means[cell]
        row = draws[cell]
        if mean > _LARGEST_INVERTED:
            continue
        lowest = 1.0
        highest = 0.0
        for sample in range(samples):
            uniform[sample] = row[sample]
            lowest = min(lowest, row[sample])
            highest = max(highest, row[sample])
        count = 0.0
        mass = math.exp(-mean)
        cumulative = mass
        while cumulative <= lowest and mass > 0:
            count += 1
            mass *= mean / count
            cumulative += mass
        for sample in range(samples):
            row[sample] = count
        while cumulative <= highest and mass > 0:
            for sample in range(samples):
                row[sample] += 1.0 if uniform[sample] >= cumulative else 0.0
            count += 1
            mass *= mean / count
            cumulative += mass


def poisson(rng: np.random.Generator, means: Floats, samples: int) -> Floats:
    draws = rng.random((len(means), samples))
    _invert_poisson(means, draws)
    large = np.flatnonzero(means > _LARGEST_INVERTED)
    if len(large):
        draws[large] = rng.poisson(means[large, None], (len(large), samples))
    return draws


@kernel
def _invert_overdispersed(mass: Floats, start: Floats, growth: Floats, skipped: Mask, draws: Floats) -> None:
    """Turn uniforms into negative binomial counts, where each sample has its own mean.

    `mass` is the chance of 0, and is overwritten. The chance of k + 1 is that of k, times
    (start + k * growth) / (k + 1).
    """
    samples = draws.shape[1]
    remaining = np.empty(samples)
    for cell in range(len(draws)):
        row = draws[cell]
        cell_mass = mass[cell]
        cell_start = start[cell]
        cell_growth = growth[cell]
        for sample in range(samples):
            remaining[sample] = row[sample]
            row[sample] = 0.0
        count = 0.0
        any_more = not skipped[cell]
        while any_more:
            any_more = False
            reciprocal = 1 / (count + 1)
            for sample in range(samples):
                remaining[sample] -= cell_mass[sample]
                # There is no branch here, so that many samples fit in one instruction.
                more = (remaining[sample] >= 0) & (cell_mass[sample] > 0)
                row[sample] += 1.0 if more else 0.0
                next_mass = cell_mass[sample] * (cell_start[sample] + count * cell_growth[sample]) * reciprocal
                cell_mass[sample] = next_mass if more else 0.0
                any_more |= more
            count += 1


def overdispersed(rng: np.random.Generator, means: Floats, spreads: Floats) -> Floats:
    """Negative binomial, for [cell, sample] means. Each cell's spread is its relative variance beyond Poisson."""
    spreads = np.maximum(spreads, NEGLIGIBLE_SPREAD)[:, None]
    excess = means * spreads
    draws = rng.random(means.shape)
    is_large = (means.max(axis=1) > _LARGEST_WALKED) | (excess.max(axis=1) > _LARGEST_EXCESS)
    start = means / (1 + excess)
    chance_of_zero = np.exp(np.log1p(excess) / -spreads)
    _invert_overdispersed(chance_of_zero, start, start * spreads, is_large, draws)
    if is_large.any():  # a negative binomial count is a Poisson count whose mean is Gamma
        gammas = rng.standard_gamma(1 / spreads[is_large], draws[is_large].shape)
        draws[is_large] = rng.poisson(excess[is_large] * gammas)
    return draws


@leaf
def _fill_guide(running: Floats, guide: Ints) -> None:
    """For each equal slice of the uniforms, the first cell that can be drawn. `running` ends in 1."""
    cell = 0
    for slot in range(len(guide)):
        while running[cell] <= slot / len(guide):
            cell += 1
        guide[slot] = cell


@leaf
def _draw_cell(running: Floats, guide: Ints, uniform: float) -> int:
    """The cell whose share of the cumulative `running` holds a uniform."""
    cell = guide[int(uniform * len(guide))]
    while running[cell] <= uniform:
        cell += 1
    return cell


@kernel
def _top_up(draws: Floats, running: Floats, short: Ints, uniform: Floats) -> None:
    """Add each sample's `short` missing cases, one at a time."""
    # A finer guide makes each draw quicker, but takes longer to build.
    guide = np.empty(min(32 * len(running), len(uniform) // 4 + 1), np.uint32)
    _fill_guide(running, guide)
    used = 0
    for sample in range(len(short)):
        for _ in range(short[sample]):
            draws[_draw_cell(running, guide, uniform[used]), sample] += 1
            used += 1


def multinomial(rng: np.random.Generator, total: int, weights: Floats, samples: int) -> Floats:
    """Poisson counts are multinomial given their sum, so draw slightly too few that way and add the rest singly."""
    if total <= 0 or not weights.any():
        return np.zeros((len(weights), samples))
    running = np.cumsum(weights)
    shares = weights / running[-1]
    first_total = max(total - _SHORTFALL_SD * math.sqrt(total), 0)
    draws = poisson(rng, shares * first_total, samples)
    short = total - draws.sum(axis=0).astype(np.int64)
    for sample in np.flatnonzero(short < 0):  # the rare sample that overshot is drawn afresh
        draws[:, sample] = 0
        draws[shares > 0, sample] = rng.multinomial(total, shares[shares > 0])
        short[sample] = 0
    _top_up(draws, running / running[-1], short, rng.random(short.sum()))
    return draws


def without_replacement(rng: np.random.Generator, urn: Ints, taken: int, samples: int) -> Ints:
    """How many of each cell's items are among `taken` picked at random from all of them."""
    is_small = taken < 4 * len(urn) and urn.sum() < 50 * len(urn)
    method: Literal["count", "marginals"] = "count" if is_small else "marginals"
    return rng.multivariate_hypergeometric(urn, taken, samples, method=method).T


@leaf
def _next_uniform(state: np.uint64) -> tuple[np.uint64, float]:
    """SplitMix64, which a kernel can call without the cost of numpy's generator."""
    state += np.uint64(0x9E3779B97F4A7C15)
    bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state, float(np.int64(bits >> np.uint64(11))) * 2.0**-53


def _seed(rng: np.random.Generator) -> np.uint64:
    return rng.integers(2**63, dtype=np.uint64)


@kernel
def _shuffle(urn: Ints, by_step: Ints, seed: np.uint64, out: Ints) -> None:
    """Each step takes its cases from what is left of the urn of areas. Any order of the urn is as good as another."""
    state = seed
    for sample in range(out.shape[2]):
        taken = 0
        for step in range(len(by_step)):
            for _ in range(by_step[step]):
                state, uniform = _next_uniform(state)
                place = taken + int(uniform * (len(urn) - taken))
                area = urn[place]
                urn[place] = urn[taken]
                urn[taken] = area
                out[step, area, sample] += 1
                taken += 1


def shuffled(rng: np.random.Generator, by_area: Ints, by_step: Ints, open_cells: Mask, out: Ints) -> None:
    """Adds to [step, area, sample] the cases of some steps, with dates shuffled within each class.

    `by_area` and `by_step` have a row for each class. Only `open_cells`, [step, area], can take a case.
    """
    for areas, steps in zip(by_area, by_step, strict=True):
        has_few_cases = steps.sum() <= _CASES_PER_CELL * open_cells.size
        fits_in_urn = steps.sum() <= areas.sum() < _LARGEST_URN
        if has_few_cases and fits_in_urn and open_cells[np.ix_(steps > 0, areas > 0)].all():
            urn = np.repeat(np.arange(len(areas), dtype=np.uint32), areas)
            _shuffle(urn, steps, _seed(rng), out)
        else:
            _shuffle_by_step(rng, areas, steps, open_cells, out)


def _shuffle_by_step(rng: np.random.Generator, by_area: Ints, by_step: Ints, open_cells: Mask, out: Ints) -> None:
    """Shuffle one class with a draw for each step, which allows for closed cells and for any number of cases."""
    for sample in range(out.shape[2]):
        remaining = by_area.copy()
        for step in np.flatnonzero(by_step):
            urn = remaining * open_cells[step]
            taken = without_replacement(rng, urn, min(by_step[step], urn.sum()), 1)[:, 0]
            out[step, :, sample] += taken.astype(out.dtype)
            remaining -= taken


@kernel
def _multinomial_by_row(totals: Ints, running: Floats, state: np.uint64, out: Ints) -> None:
    guide = np.empty(16 * running.shape[1], np.uint32)
    for row in range(len(totals)):
        if not totals[row]:
            continue
        shares = running[row]
        counts = out[row]
        _fill_guide(shares, guide)
        for _ in range(totals[row]):
            for sample in range(out.shape[2]):
                state, uniform = _next_uniform(state)
                counts[_draw_cell(shares, guide, uniform), sample] += 1


def within_rows(rng: np.random.Generator, totals: Ints, weights: Floats, samples: int) -> Ints:
    """A multinomial draw of each row's total over its own cells, by their weights: [row, cell, sample]."""
    running = weights.cumsum(axis=1)
    sums = np.maximum(running[:, -1:], 1e-300)
    totals = np.where(running[:, -1] > 0, totals, 0)
    if totals.sum() > _CASES_PER_CELL * weights.size:
        shares = weights / sums
        drawn = rng.multinomial(totals[:, None], shares[:, None], (len(totals), samples))
        return drawn.transpose(0, 2, 1)
    out = np.zeros((*weights.shape, samples), np.int32)
    _multinomial_by_row(totals, running / sums, _seed(rng), out)
    return out


@kernel
def _invert_binomial(people: Ints, chance: float, draws: Floats) -> None:
    """Turn uniforms into binomial counts, in the way of `_invert_poisson`."""
    samples = draws.shape[1]
    odds = chance / (1 - chance)
    uniform = np.empty(samples)
    for cell in range(len(people)):
        row = draws[cell]
        highest = 0.0
        if people[cell] * chance > _LARGEST_WALKED:
            continue
        for sample in range(samples):
            uniform[sample] = row[sample]
            row[sample] = 0.0
            highest = max(highest, uniform[sample])
        count = 0
        mass = (1 - chance) ** people[cell]
        cumulative = mass
        while cumulative <= highest and mass > 0 and count < people[cell]:
            for sample in range(samples):
                row[sample] += 1.0 if uniform[sample] >= cumulative else 0.0
            mass *= odds * (people[cell] - count) / (count + 1)
            count += 1
            cumulative += mass


@kernel
def _top_up_from_controls(people: Ints, running: Floats, short: Ints, state: np.uint64, draws: Floats) -> None:
    """Add each sample's `short` missing cases, picked from the people who are not yet cases."""
    guide = np.empty(8 * len(running), np.uint32)
    _fill_guide(running, guide)
    for sample in range(len(short)):
        while short[sample] > 0:
            state, uniform = _next_uniform(state)
            cell = _draw_cell(running, guide, uniform)
            state, uniform = _next_uniform(state)
            if uniform * people[cell] >= draws[cell, sample]:  # this person is not yet a case
                draws[cell, sample] += 1
                short[sample] -= 1


def hypergeometric(rng: np.random.Generator, people: Ints, cases: int, samples: int) -> Floats:
    """As `without_replacement`, and quicker for many samples: binomial counts are hypergeometric given their sum."""
    everyone = int(people.sum())
    if 2 * cases > everyone:
        return people[:, None] - hypergeometric(rng, people, everyone - cases, samples)
    if not cases:
        return np.zeros((len(people), samples))
    chance = max(cases - _SHORTFALL_SD * math.sqrt(cases), 0) / everyone
    draws = rng.random((len(people), samples))
    large = np.flatnonzero(people * chance > _LARGEST_WALKED)
    _invert_binomial(people, chance, draws)
    draws[large] = rng.binomial(people[large, None], chance, (len(large), samples))
    short = cases - draws.sum(axis=0).astype(np.int64)
    has_too_many = short < 0
    if has_too_many.any():
        draws[:, has_too_many] = without_replacement(rng, people, cases, int(has_too_many.sum()))
    _top_up_from_controls(people, people.cumsum() / everyone, short, _seed(rng), draws)
    return draws


@kernel
def _shuffle_terms(cells: Ints, rows: Ints, terms: Floats, state: np.uint64, out: Floats) -> None:
    for sample in range(len(out)):
        sums = out[sample]
        for person in range(len(cells)):
            state, uniform = _next_uniform(state)
            other = person + int(uniform * (len(rows) - person))
            row = rows[other]
            rows[other] = rows[person]
            rows[person] = row
            for term in range(terms.shape[1]):
                sums[cells[person], term] += terms[row, term]


def shuffled_terms(rng: np.random.Generator, cells: Ints, rows: Ints, terms: Floats, out: Floats) -> None:
    """Adds to [sample, cell, term]. Each person stays in a cell, and takes the row of `terms` of someone at random."""
    _shuffle_terms(cells, rows.copy(), terms, _seed(rng), out)
