"""A row for every area over one period: how high it is, which way it is going, and how sure that is."""

import datetime
import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Mask
from ..data.dataset import Dataset
from ..detecting.bayes.posterior import Posterior

STRIP_LENGTH = 8  # weeks, or longer steps
_USUAL_DAYS = 14
_Z = 1.96  # standard errors in a 95% interval
_HIGH = 1.5  # times usual, or times the whole map's rate
_LEAST_CHANGE = 1.25  # the factor by which cases must change for a trend
_PER_PEOPLE = 100_000


class Period(NamedTuple):
    """The counts of the last steps in some streams. Arrays are [area], and NaN where nothing was reported."""

    steps: int
    streams: Mask
    cases: Floats
    expected: Floats


class Estimate(NamedTuple):
    """A figure with its 95% interval."""

    value: Floats
    low: Floats
    high: Floats


def usual_period(data: Dataset) -> int:
    """Two weeks, in steps."""
    if not data.timeline.step:
        return 1
    return max(round(_USUAL_DAYS / data.timeline.days), 1)


def poisson_rate(cases: Floats, exposure: Floats) -> Estimate:
    """Cases over an exposure, with Byar's interval."""
    positive = np.maximum(cases, 1e-9)
    low = positive * (1 - 1 / (9 * positive) - _Z / (3 * np.sqrt(positive))).clip(0) ** 3
    one_more = cases + 1
    high = one_more * (1 - 1 / (9 * one_more) + _Z / (3 * np.sqrt(one_more))) ** 3
    exposure = np.where(exposure > 0, exposure, np.nan)
    return Estimate(cases / exposure, low / exposure, high / exposure)


def binomial_share(cases: Floats, total: Floats) -> Estimate:
    """Cases as a share of a total, with Wilson's interval. More cases than the total are taken as a rate."""
    total = np.where(total > 0, total, np.nan)
    share = np.minimum(cases / total, 1)
    centre = share + _Z**2 / (2 * total)
    spread = _Z * np.sqrt(share * (1 - share) / total + _Z**2 / (4 * total**2))
    shrinking = 1 + _Z**2 / total
    low = ((centre - spread) / shrinking).clip(0)
    high = ((centre + spread) / shrinking).clip(max=1)
    wilson = Estimate(share, low, high)
    return Estimate(*np.where(cases > total, poisson_rate(cases, total), wilson))


def area_rows(
    data: Dataset, step: int, period: Period, posterior: Posterior | None, first_alarms: Mapping[int, datetime.date]
) -> list[dict[str, Any]]:
    areas = data.areas
    streams = tuple(itertools.compress(data.streams, period.streams.tolist()))
    _, denominator = _totals(data, period.streams, step + 1 - period.steps, step + 1)
    ratio = poisson_rate(period.cases, period.expected)
    rate, whole_maps_rate = _rates(data, step, period.cases, denominator)
    is_high = (ratio.low > _HIGH) | (rate.low > _HIGH * whole_maps_rate)
    unknown = np.full(len(areas), np.nan)
    if data.denominator is None:
        denominator = unknown
    if posterior:
        probability = posterior.in_streams(streams)
        is_borrowed = posterior.is_borrowed(streams).tolist()
    else:
        probability = unknown
        is_borrowed = [False] * len(areas)
    columns: dict[str, Any] = {
        "id": areas.ids,
        "name": areas.names,
        "cases": _listed(period.cases),
        "expected": _listed(period.expected),
        "denominator": _listed(denominator),
        **_estimate_columns("rate", rate),
        **_estimate_columns("ratio", ratio),
        "probability": _listed(probability),
        "borrowed": is_borrowed,
        "high": is_high.tolist(),
        "trend": _trends(data, period, step),
        "first_alarm": [first_alarms.get(area) for area in range(len(areas))],
        "recent": _listed(_strip(data, period.streams, step).T),
    }
    scope = {"streams": streams, "start": data.timeline.dates[step + 1 - period.steps]}
    return [dict(zip(columns, row, strict=True)) | scope for row in zip(*columns.values(), strict=True)]


def _estimate_columns(name: str, estimate: Estimate) -> dict[str, list[Any]]:
    return {name: _listed(estimate.value), f"{name}_low": _listed(estimate.low), f"{name}_high": _listed(estimate.high)}


def _listed(values: Floats) -> list[Any]:
    """Plain numbers, with None for NaN."""
    return list(np.where(np.isnan(values), np.array(None), values).tolist())


def _totals(data: Dataset, streams: Mask, first: int, stop: int) -> tuple[Floats, Floats]:
    """Each area's cases in some steps, and their denominator; failing one, the number of steps that were reported."""
    steps = slice(max(first, 0), max(stop, 0))
    counts = data.counts[:, steps][streams]
    is_reported = (counts >= 0).any(axis=0)
    sizes: Any
    if data.denominator is None:
        sizes = is_reported
    else:
        sizes = data.denominator[streams.argmax(), steps] * is_reported
    cases = np.where(is_reported.any(axis=0), np.nansum(counts, axis=(0, 1)), np.nan)
    return cases, np.nansum(sizes, axis=0, dtype=float)


def _rates(data: Dataset, step: int, cases: Floats, denominator: Floats) -> tuple[Estimate, float]:
    """Each area's share of its denominator, or else its cases per 100,000 people; and the same for the whole map."""
    if data.denominator is not None:
        exposure = denominator
        rates = binomial_share(cases, exposure)
    else:
        people = data.population.at(step) if data.population else np.zeros(len(cases))
        exposure = people / _PER_PEOPLE
        rates = poisson_rate(cases, exposure)
    is_known = ~np.isnan(rates.value)
    if not is_known.any():
        return rates, np.nan
    return rates, float(cases[is_known].sum() / exposure[is_known].sum())


def _trends(data: Dataset, period: Period, step: int) -> list[str | None]:
    """The period against the one before it. Given the cases of both, those of the later one are binomial."""
    start = step + 1 - period.steps
    cases, size = _totals(data, period.streams, start, step + 1)
    earlier_cases, earlier_size = _totals(data, period.streams, start - period.steps, start)
    share = binomial_share(cases, cases + earlier_cases)
    is_known = (size > 0) & (earlier_size > 0)
    steady_share = size / np.maximum(size + earlier_size, 1e-300)
    is_rising = (share.low > steady_share) & (cases * earlier_size > _LEAST_CHANGE * earlier_cases * size)
    is_falling = (share.high < steady_share) & (_LEAST_CHANGE * cases * earlier_size < earlier_cases * size)
    words = np.select([is_rising, is_falling], ["rising", "falling"], "steady").tolist()
    return [word if known else None for word, known in zip(words, is_known.tolist(), strict=True)]


def _strip(data: Dataset, streams: Mask, step: int) -> Floats:
    """The cases of each recent week, [week, area], the latest last. A first week that is cut short is left out."""
    has_a_week_of_days = data.timeline.step == "day" and step >= 6
    length = 7 if has_a_week_of_days else 1
    stops = range(step + 1, length - 1, -length)[:STRIP_LENGTH]
    return np.array([_totals(data, streams, stop - length, stop)[0] for stop in reversed(stops)])
