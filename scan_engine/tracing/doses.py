"""A place's dose from a source is exp(−distance ÷ reach). Each reach is half the last, so its dose is the square.

Places are rows of east, north and blur. The blur counts as a third axis of the distance.
"""

import math

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel, leaf

_NO_DOSE = 1e-12
_NEGLIGIBLE = 1e-4  # a factor this near to 1 is left out of a product
_NEAR_OVERFLOW = 1e200


@leaf
def _add_doses(source: Floats, place: Floats, widest: float, weight: float, doses: Floats) -> None:
    east = place[0] - source[0]
    north = place[1] - source[1]
    dose = math.exp(-math.sqrt(east * east + north * north + place[2] * place[2]) / widest)
    for reach in range(len(doses)):
        if dose < _NO_DOSE:
            break
        doses[reach] += weight * dose
        dose *= dose


@kernel
def total_doses(sources: Floats, places: Floats, weights: Floats, widest: float, reaches: int) -> Floats:
    """The weighted sum of the places' doses, [source, reach]."""
    totals = np.zeros((len(sources), reaches))
    _fill_totals(sources, places, weights, widest, totals)
    return totals


@leaf
def _fill_totals(sources: Floats, places: Floats, weights: Floats, widest: float, totals: Floats) -> None:
    for source in range(len(sources)):
        for place in range(len(places)):
            _add_doses(sources[source], places[place], widest, weights[place], totals[source])


@kernel
def log_products(
    sources: Floats, places: Floats, first_place: Ints, first_case: Ints, widest: float, usual: Floats, odds: Floats
) -> Floats:
    """For each period's cases, the logarithm of ∏ (1 + odds × dose ÷ usual dose), as [source, period, reach, odds].

    `first_place` is by case and `first_case` by period, each with its end last. `odds` ascend.
    """
    logs = np.zeros((len(sources), len(first_case) - 1, usual.shape[1], len(odds)))
    products = np.empty((usual.shape[1], len(odds)))
    doses = np.empty(usual.shape[1])
    for source in range(len(sources)):
        inverse_usual = 1 / usual[source]
        for period in range(len(first_case) - 1):
            cases = first_place[first_case[period] : first_case[period + 1] + 1]
            period_logs = logs[source, period]
            _multiply(sources[source], places, cases, widest, inverse_usual, odds, doses, products, period_logs)
    return logs


@leaf
def _multiply(
    source: Floats, places: Floats, first_place: Ints, widest: float, inverse_usual: Floats, odds: Floats,
    doses: Floats, products: Floats, logs: Floats,
) -> None:  # fmt: skip
    """Adds one period's logarithms to `logs`. They are slow, so are taken only at the end or before an overflow."""
    reaches, count = products.shape
    for reach in range(reaches):
        for column in range(count):
            products[reach, column] = 1
    for case in range(len(first_place) - 1):
        for reach in range(reaches):
            doses[reach] = 0
        for place in range(first_place[case], first_place[case + 1]):
            _add_doses(source, places[place], widest, 1.0, doses)
        for reach in range(reaches):
            ratio = doses[reach] * inverse_usual[reach]
            if ratio * odds[count - 1] < _NEGLIGIBLE:
                continue
            row = products[reach]
            for column in range(count):
                row[column] *= 1 + odds[column] * ratio
            if row[count - 1] > _NEAR_OVERFLOW:
                _move_to_logs(row, logs[reach])
    for reach in range(reaches):
        _move_to_logs(products[reach], logs[reach])


@leaf
def _move_to_logs(products: Floats, logs: Floats) -> None:
    for column in range(len(products)):
        logs[column] += math.log(products[column])
        products[column] = 1
