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

    expected = in_cluster(expected)
    ones = np.ones(expected.shape)
    catch_up: Floats
    if delays:
        level = delays.level(first, step)
        weekdays = ones
        reported = in_cluster(delays.reported_part(first, step))
        catch_up = np.zeros(expected.shape)
    else:
        level = forecast.level[:, steps]
        weekdays = np.exp(in_cluster(forecast.rhythm[:, steps]))
        reported = ones
        catch_up = in_cluster(forecast.catch_up[:, steps] * part)
    map_level = (level / np.where(usual_levels > 0, usual_levels, level))[streams, :, None] * ones
    size = ones if denominator is None else in_cluster(_relative_denominator(denominator, steps))
    season = np.exp(in_cluster(forecast.season[:, steps]))

    on_time = np.maximum(expected - catch_up, 0)
    usual, ratios = _divided_out(on_time, [map_level, size, season, weekdays, reported])
    return Explanation(usual, *ratios, float(expected.sum() - on_time.sum()))  # type: ignore[call-arg]


def _divided_out(cells: Floats, factors: list[Floats]) -> tuple[float, list[float]]:
    """The total of some cells without any of their factors, and the ratio by which each in turn then multiplies it."""
    totals = [cells.sum()]
    for factor in reversed(factors):
        cells = cells / np.where(factor > 0, factor, 1)
        totals.insert(0, cells.sum())
    before = np.array(totals[:-1])
    after = np.array(totals[1:])
    ratios = np.divide(after, before, out=np.ones(len(factors)), where=before > 0)
    return float(totals[0]), ratios.tolist()


def _relative_denominator(sizes: Floats, steps: slice) -> Floats:
    """A denominator on some steps, over its mean before them."""
    earlier = sizes[:, max(steps.start - RULE.level_steps, 0) : steps.start]
    mean = np.nansum(earlier, axis=1, keepdims=True) / np.maximum((earlier >= 0).sum(axis=1, keepdims=True), 1)
    return sizes[:, steps] / np.where(mean > 0, mean, np.nan)


def still_to_come(forecaster: Forecaster, streams: Mask, areas: Ints, first: int, step: int) -> ToCome | None:
    """Each step's rate is taken as a gamma variable around that of its week, so what is to come is negative binomial.

    None where the counts have no dates of report.
    """
    delays = forecaster.delays
    if delays is None:
        return None
    from scipy.stats import nbinom  # slow to import, and most data need none of it

    def by_step(cells: Floats) -> Floats:
        return np.nansum(cells[streams][:, :, areas], axis=(0, 2))

    known = by_step(delays.known(first, step))
    expected_so_far = by_step(delays.expected(first, step))
    in_the_end = by_step(delays.expected_in_the_end(first, step))
    # The rate is taken from two periods, since the newest steps have few reports.
    recent_window = np.ones(2 * forecaster.period)
    cases = np.convolve(known, recent_window)[: len(known)] + 1
    exposure = np.convolve(expected_so_far, recent_window)[: len(known)] + 1
    shape = 1 / (1 / cases + 1 / RULE.surely_seen)
    size = shape + known
    rate = shape * exposure / cases + expected_so_far
    chance = rate / (rate + np.maximum(in_the_end - expected_so_far, 0))
    tail = (1 - FACTORS.interval) / 2
    return ToCome(size * (1 - chance) / chance, nbinom.ppf(tail, size, chance), nbinom.ppf(1 - tail, size, chance))
