"""Why a count was expected, factor by factor; and how many cases are still to be reported."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..settings import FACTORS, RULE
from .forecasting import Forecaster


class Explanation(NamedTuple):
    """`usual` times the factors, plus `catch_up`, is the expected count. A factor that played no part is 1."""

    usual: float
    map_level: float
    denominator: float
    season: float
    weekdays: float
    reported: float
    catch_up: float


class ToCome(NamedTuple):
    """For each step, the cases that are still to be reported."""

    estimate: Floats
    low: Floats
    high: Floats


def explanation(
    forecaster: Forecaster,
    streams: Mask,
    areas: Ints,
    step: int,
    expected: Floats,
    usual_levels: Floats,
    part: Floats | float = 1.0,
) -> Explanation:
    """Takes the factors out of a window's `expected` one by one.

    `expected` is [stream, step, area] for the whole map, and `usual_levels` [stream, step] for the same steps.
    For a group of people, `part` is its part of each cell.
    """
    forecast = forecaster.forecast
    delays = forecaster.delays
    denominator = forecaster.data.denominator
    first = step + 1 - expected.shape[1]
    steps = slice(first, step + 1)

    def in_cluster(cells: Floats) -> Floats:
        return cells[streams][:, :, areas].astype(float)

    level = delays.level(first, step) if delays else forecast.level[:, steps]
    ones = np.ones(in_cluster(expected).shape)
    whole = in_cluster(expected).sum()
    catch_up = 0 * ones if delays else in_cluster(forecast.catch_up[:, steps] * part)
    factors = [
        (level / np.where(usual_levels > 0, usual_levels, level))[streams, :, None] * ones,
        ones if denominator is None else in_cluster(_relative_denominator(denominator, steps)),
        np.exp(in_cluster(forecast.season[:, steps])),
        ones if delays else np.exp(in_cluster(forecast.rhythm[:, steps])),
        in_cluster(delays.reported_part(first, step)) if delays else ones,
    ]
    cells = np.maximum(in_cluster(expected) - catch_up, 0)
    totals = [cells.sum()]
    for factor in reversed(factors):
        cells = cells / np.where(factor > 0, factor, 1)
        totals.insert(0, cells.sum())
    ratios = np.divide(totals[1:], totals[:-1], out=np.ones(len(factors)), where=np.array(totals[:-1]) > 0)
    return Explanation(float(totals[0]), *ratios.tolist(), float(whole - totals[-1]))  # type: ignore[call-arg]


def _relative_denominator(sizes: Floats, steps: slice) -> Floats:
    """A denominator on some steps, over its mean before them."""
    earlier = sizes[:, max(steps.start - RULE.level_steps, 0) : steps.start]
    mean = np.nansum(earlier, axis=1, keepdims=True) / np.maximum((earlier >= 0).sum(axis=1, keepdims=True), 1)
    return sizes[:, steps] / np.where(mean > 0, mean, np.nan)


def still_to_come(forecaster: Forecaster, streams: Mask, areas: Ints, first: int, step: int) -> ToCome | None:
    """Each step's rate is taken as a gamma variable around that of its week, so what is to come is negative binomial.

    None where the counts have no dates of report.
    """
    if (delays := forecaster.delays) is None:
        return None
    from scipy.stats import nbinom  # slow to import, and most data need none of it

    known, expected_so_far, in_the_end = (
        np.nansum(cells(first, step)[streams][:, :, areas], axis=(0, 2))
        for cells in (delays.known, delays.expected, delays.expected_in_the_end)
    )
    # The rate is taken from two periods, since the newest steps have few reports.
    recent_window = np.ones(2 * forecaster.period)
    cases, exposure = (np.convolve(values, recent_window)[: len(known)] + 1 for values in (known, expected_so_far))
    shape = 1 / (1 / cases + 1 / RULE.surely_seen)
    size = shape + known
    rate = shape * exposure / cases + expected_so_far
    chance = rate / (rate + np.maximum(in_the_end - expected_so_far, 0))
    tail = (1 - FACTORS.interval) / 2
    return ToCome(size * (1 - chance) / chance, nbinom.ppf(tail, size, chance), nbinom.ppf(1 - tail, size, chance))
