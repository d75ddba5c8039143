"""Whether part of the map has fallen behind the rest, as when a hospital or a laboratory reports late.

Each area is at one of two levels, and likelier to be at the same one as its surroundings. The evidence is how much
better that explains the counts than a single level does.
"""

import math

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.jit import kernel, leaf
from ..data.neighbourhoods import Neighbourhoods
from ..settings import RULE
from .evidence import Evidence

_ROUNDS = 8  # of expectation and maximisation
_SMALL = 1e-60  # a running product is folded into its logarithm before it leaves the range of floats


def short_areas(near: Neighbourhoods, evidence: Evidence) -> Mask:
    """The [stream, area] cells that are short in the window that shows it best.

    `evidence` is [stream, window, area]: counts against those expected, and 0 where they are not to be used.
    """
    limits = RULE.strong_evidence, RULE.raised_ratio, RULE.punctual_share
    return _search(*evidence, near.start, near.member, *limits)


@leaf
def _around(values: Floats, start: Ints, member: Ints, area: int) -> float:
    """The sum over an area's neighbours, without the area itself."""
    total = 0.0
    for entry in range(start[area] + 1, start[area + 1]):
        total += values[member[entry]]
    return total


@leaf
def _from_surroundings(chance: Floats, start: Ints, member: Ints, prior: Floats) -> None:
    """Write each area's prior. Its surroundings count only as far as they predict it: a laboratory's may not."""
    overall = 0.0
    product = 0.0
    square = 0.0
    for area in range(len(chance)):
        prior[area] = (_around(chance, start, member, area) + 0.5) / (start[area + 1] - start[area])
        overall += prior[area] / len(chance)
    for area in range(len(chance)):
        product += (prior[area] - overall) * (chance[area] - overall)
        square += (prior[area] - overall) ** 2
    slope = min(max(product / (square + 1e-300), 0.0), 1.0)
    for area in range(len(chance)):
        prior[area] = overall + slope * (prior[area] - overall)


@leaf
def _short_share(chance: Floats, b: Floats, punctual: float) -> float:
    """The share of the areas taking part that are short.

    A short area that is missed pulls the level down, so a fair chance of being short is enough.
    """
    short = 0
    counted = 0
    for area in range(len(b)):
        counted += b[area] > 0
        short += b[area] > 0 and chance[area] > punctual
    return short / counted


@leaf
def _fit_two_levels(
    c: Floats, b: Floats, start: Ints, member: Ints, ratio: float, punctual: float, prior: Floats, chance: Floats
) -> tuple[float, float, float, float]:
    """By EM: the evidence, the low and the high level, and the share of the map at the high one, by cases or by areas.

    `chance` receives each area's probability of being at the low level.
    """
    areas = len(c)
    total_c = 0.0
    total_b = 0.0
    for area in range(areas):
        total_c += c[area]
        total_b += b[area]
    if not total_c > 0:
        return 0.0, 1.0, 1.0, 1.0

    # Start with the areas whose surroundings are below the mean at the low level.
    mean = total_c / total_b
    high_c = 1e-300
    high_b = 1e-300
    for area in range(areas):
        near_c = c[area] + _around(c, start, member, area)
        near_b = b[area] + _around(b, start, member, area)
        chance[area] = near_c * ratio**0.5 < mean * near_b
        high_c = high_c + (1 - chance[area]) * c[area]
        high_b = high_b + (1 - chance[area]) * b[area]
    high = high_c / high_b
    low = high / ratio**2

    evidence = 0.0
    low_b = 0.0
    for iteration in range(_ROUNDS):
        _from_surroundings(chance, start, member, prior)
        by_case = math.log(low / high)
        low_c = 0.0
        low_b = 0.0
        evidence = total_c * math.log(high / mean) - total_b * (high - mean)
        product = 1.0
        for area in range(areas):
            odds = math.exp(min(c[area] * by_case + b[area] * (high - low), 500.0))
            both = prior[area] * odds + 1 - prior[area]
            chance[area] = prior[area] * odds / both
            low_c = low_c + chance[area] * c[area]
            low_b = low_b + chance[area] * b[area]
            product *= both
            if not _SMALL < product < 1 / _SMALL:  # one logarithm serves many areas
                evidence += math.log(product)
                product = 1.0
        evidence += math.log(product)
        fits_worse_than_one_level = iteration > 0 and evidence < 0
        has_both_levels = 0 < low_b < (1 - 1e-6) * total_b
        if fits_worse_than_one_level or not has_both_levels:
            return 0.0, 1.0, 1.0, 1.0
        low = (low_c + 0.5) / low_b
        high = (total_c - low_c + 0.5) / (total_b - low_b)
    return evidence, low, high, 1 - max(low_b / total_b, _short_share(chance, b, punctual))


@kernel
def _search(c: Floats, b: Floats, start: Ints, member: Ints, needed: float, ratio: float, punctual: float) -> Mask:
    streams, windows, areas = c.shape
    short = np.zeros((streams, areas), np.bool_)
    prior = np.empty(areas)
    chance = np.empty(areas)
    for stream in range(streams):
        best = needed
        for window in range(windows):
            expected = b[stream, window]
            evidence, low, high, share = _fit_two_levels(
                c[stream, window], expected, start, member, ratio, punctual, prior, chance
            )
            # If the high level is itself raised over what was expected, that part has risen.
            has_fallen = low * ratio < min(high, 1.0) and high < ratio
            if evidence > best and has_fallen and share > punctual:
                best = evidence
                for area in range(areas):
                    short[stream, area] = chance[area] > punctual and expected[area] > 0
    return short
