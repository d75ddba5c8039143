"""Whether part of the map has fallen behind the rest, as when a hospital or a laboratory reports late.

Each area is at one of two levels, and likelier to be at the same one as its surroundings. The evidence is how much
better that explains the counts than a single level does.
"""

import math

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel, leaf

_ROUNDS = 8
_SURE = 0.99
_WORTH_A_LOOK = 2.5  # standard deviations, of the lowest surroundings or of the areas' scatter
_EVIDENCE = 7.0
_GAP = 0.88  # the low level is at most this share of the high one
_PUNCTUAL = 0.25  # the least share of the map at the high level; a smaller part has risen


def surroundings(areas: int) -> int:
    """How many areas make one's surroundings, itself included."""
    return min(max(areas // 6, 1), 15)


@leaf
def _around(values: Floats, start: Ints, member: Ints, area: int) -> float:
    total = 0.0
    for entry in range(start[area] + 1, start[area + 1]):
        total += values[member[entry]]
    return total


@kernel
def find_shortfall(c: Floats, b: Floats, start: Ints, member: Ints, chance: Floats) -> tuple[float, float]:
    """The evidence, and the low level as a share of the high; no evidence unless part of the map has fallen.

    `c` and `b` are counts and their forecasts, both divided by the dispersion, and 0 where not to be used.
    `chance` receives each area's probability of being at the low level.
    """
    areas, total_c, total_b = len(c), 0.0, 0.0
    for area in range(areas):
        total_c += c[area]
        total_b += b[area]
    if not total_c > 0:
        return 0.0, 1.0
    mean, prior, used = total_c / total_b, np.empty(areas), np.empty(areas)
    high_c = high_b = 1e-300
    lowest = scatter = count = rarity = 0.0
    for area in range(areas):
        used[area] = b[area] > 0
        near_c, near_b = c[area] + _around(c, start, member, area), b[area] + _around(b, start, member, area)
        prior[area] = near_c / (near_b + 1e-300)
        if b[area] > 0:
            own = (c[area] - mean * b[area]) / math.sqrt(mean * b[area])
            lowest = min(lowest, (near_c - mean * near_b) / math.sqrt(mean * near_b), own * 0.7)
            scatter, count, rarity = scatter + own * own, count + 1, rarity + 1 / (mean * b[area])
        if prior[area] >= mean:
            high_c, high_b = high_c + c[area], high_b + b[area]
    high = high_c / high_b
    if lowest > -_WORTH_A_LOOK and scatter < count + _WORTH_A_LOOK * math.sqrt(2 * count + rarity):
        return 0.0, 1.0
    low, evidence, low_b = 0.6 * high, 0.0, 0.0
    neighbours = np.empty(areas)
    for area in range(areas):
        prior[area] = 0.9 if prior[area] < 0.85 * high else 0.1
        neighbours[area] = _around(used, start, member, area)
    for turn in range(_ROUNDS):
        by_case, low_c, low_b = math.log(low / high), 0.0, 0.0
        evidence = total_c * math.log(high / mean) - total_b * (high - mean)
        for area in range(areas):
            odds = math.exp(min(c[area] * by_case + b[area] * (high - low), 500.0))
            both = prior[area] * odds + 1 - prior[area]
            chance[area] = used[area] * prior[area] * odds / both
            low_c, low_b = low_c + chance[area] * c[area], low_b + chance[area] * b[area]
            evidence += math.log(both) if turn in (2, _ROUNDS - 1) else 0.0
        if (turn == 2 and evidence < _EVIDENCE / 4) or not 0 < low_b < (1 - 1e-6) * total_b:
            return 0.0, 1.0
        low, high = (low_c + 0.1) / low_b, (total_c - low_c + 0.1) / (total_b - low_b)
        for area in range(areas):
            share = (_around(chance, start, member, area) + 0.05) / (neighbours[area] + 0.1)
            prior[area] = min(max(share, 1 - _SURE), _SURE)
    has_fallen = low * high**3 < 1 and low < _GAP * min(
        high, 1.0
    )  # the low level is much the farther from the forecast
    if evidence < _EVIDENCE or not has_fallen or low_b > (1 - _PUNCTUAL) * total_b:
        return 0.0, 1.0
    return evidence, low / high
