"""Sums over every subset of every neighbourhood, in O(N k) for each hypothesis.

Prefix products along a centre's neighbours give the mass of each size. Suffix sums of those give the mass of
all the sizes that hold each neighbour.
"""

import math

import numpy as np

from ...base.arrays import Floats, Ints, Mask
from ...base.jit import kernel, leaf

_SAFE = 1e100  # products within this of 1 need no scaling
_LARGEST_EXPONENT = 700.0  # exp overflows a little above this, and underflows a little below its negative
_LARGEST_LOG_RATIO = 600.0  # a ratio that is capped here is far beyond `_SAFE`, so its sum is redone in logarithms


@leaf
def _masses(factor: Floats, near: Ints, mass: Floats) -> bool:
    """Prefix products, and whether they stayed in range."""
    product = 1.0
    safe = True
    for size in range(len(near)):
        product *= factor[near[size]]
        safe &= (product < _SAFE) & (product > 1 / _SAFE)
        mass[size] = product
    return safe


@leaf
def _scaled_masses(log_factor: Floats, near: Ints, size_prior: Floats, mass: Floats) -> float:
    """Prefix products divided by exp of the number returned."""
    total = 0.0
    top = -np.inf
    for size in range(len(near)):
        total += log_factor[near[size]]
        mass[size] = total if size_prior[size] > 0 else -np.inf
        top = max(top, mass[size])
    for size in range(len(near)):
        log_mass = mass[size] - top
        mass[size] = math.exp(log_mass) if log_mass > -_LARGEST_EXPONENT else 0.0
    return top


@kernel
def subset_sums(
    log_ratios: Floats, p: float, start: Ints, member: Ints, centre_prior: Floats, size_prior: Floats,
    aside: Mask, with_maps: bool,
) -> tuple[Floats, Floats]:  # fmt: skip
    """For [hypothesis, area] log ratios: each hypothesis's log Bayes factor, and each area's probability given it.

    `centre_prior` is already divided by the sum of `size_prior` over the sizes that the centre has.
    """
    hypotheses, areas = log_ratios.shape
    evidence = np.empty(hypotheses)
    maps = np.zeros((hypotheses, areas if with_maps else 0))
    factor = np.empty(areas)
    log_factor = np.empty(areas)
    mass = np.empty(len(size_prior))
    for hypothesis in range(hypotheses):
        log_ratio = log_ratios[hypothesis]
        area_map = maps[hypothesis]
        for area in range(areas):
            if aside[area]:
                factor[area] = 1.0
            else:
                factor[area] = 1 - p + p * math.exp(min(log_ratio[area], _LARGEST_LOG_RATIO))
        total = 0.0
        scale = -np.inf
        have_logs = False
        for centre in range(len(start) - 1):
            if centre_prior[centre] == 0:
                continue
            near = member[start[centre] : start[centre + 1]]
            shift = 0.0
            if not _masses(factor, near, mass):
                if not have_logs:
                    log_factor[:] = np.where(aside, 0.0, np.logaddexp(np.log1p(-p), math.log(p) + log_ratio))
                    have_logs = True
                shift = _scaled_masses(log_factor, near, size_prior, mass)
            if shift > scale:
                shrink = math.exp(scale - shift)
                total = total * shrink
                scale = shift
                area_map *= shrink
            weight = centre_prior[centre]
            if shift != scale:
                weight *= math.exp(shift - scale)
            suffix = 0.0
            for size in range(len(near) - 1, -1, -1):
                suffix += mass[size] * size_prior[size]
                if with_maps:
                    area_map[near[size]] += weight * suffix
            total += weight * suffix
        evidence[hypothesis] = scale + math.log(total)
        for area in range(len(area_map)):
            affected = 1.0  # the probability that the area is affected, given that the neighbourhood holds it
            if p != 1:
                inverse_ratio = math.exp(min(-log_ratio[area], _LARGEST_EXPONENT))
                affected = p / (p + (1 - p) * inverse_ratio)
            area_map[area] *= 0.0 if aside[area] else affected / total
    return evidence, maps
