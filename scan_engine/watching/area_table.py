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
_Z = 1.96
_HIGH = 1.5  # times usual, or times the whole map's rate
_LEAST_CHANGE = 1.25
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
    return max(round(14 / data.timeline.days), 1) if data.timeline.step else 1


def poisson_rate(cases: Floats, exposure: Floats) -> Estimate:
    """Cases over an exposure, with Byar's interval."""
    some = np.maximum(cases, 1e-9)
    low = some * (1 - 1 / (9 * some) - _Z / (3 * np.sqrt(some))).clip(0) ** 3
    more = cases + 1
    high = more * (1 - 1 / (9 * more) + _Z / (3 * np.sqrt(more))) ** 3
    exposure = np.where(exposure > 0, exposure, np.nan)
    return Estimate(cases / exposure, low / exposure, high / exposure)


def binomial_share(cases: Floats, total: Floats) -> Estimate:
    """Cases as a share of a total, with Wilson's interval. More cases than the total are taken as a rate."""
    total = np.where(total > 0, total, np.nan)
    share = np.minimum(cases / total, 1)
    centre = share + _Z**2 / (2 * total)
    spread = _Z * np.sqrt(share * (1 - share) / total + _Z**2 / (4 * total**2))
    shrinking = 1 + _Z**2 / total
    wilson = share, ((centre - spread) / shrinking).clip(0), ((centre + spread) / shrinking).clip(max=1)
    return Estimate(*np.where(cases > total, poisson_rate(cases, total), wilson))


def area_rows(
    data: Dataset, step: int, period: Period, posterior: Posterior | None, first_alarms: Mapping[int, datetime.date]
) -> list[dict[str, Any]]:
    areas = data.areas
    streams = tuple(itertools.compress(data.streams, period.streams.tolist()))
    _, denominator = _totals(data, period.streams, step + 1 - period.steps, step + 1)
    ratio = poisson_rate(period.cases, period.expected)
    rate, whole_maps_rate = _rates(data, step, period.cases, denominator)
    unknown = np.full(len(areas), np.nan)
    figures = {
        "cases": period.cases,
        "expected": period.expected,
        "denominator": unknown if data.denominator is None else denominator,
        **dict(zip(("rate", "rate_low", "rate_high"), rate, strict=True)),
        **dict(zip(("ratio", "ratio_low", "ratio_high"), ratio, strict=True)),
        "probability": posterior.in_streams(streams) if posterior else unknown,
    }
    columns: dict[str, Any] = {
        "id": areas.ids,
        "name": areas.names,
        **{name: _listed(values) for name, values in figures.items()},
        "borrowed": posterior.is_borrowed(streams).tolist() if posterior else [False] * len(areas),
        "high": ((ratio.low > _HIGH) | (rate.low > _HIGH * whole_maps_rate)).tolist(),
        "trend": _trends(data, period, step),
        "first_alarm": [first_alarms.get(area) for area in range(len(areas))],
        "recent": _listed(_strip(data, period.streams, step).T),
    }
    scope = {"streams": streams, "start": data.timeline.dates[step + 1 - period.steps]}
    return [dict(zip(columns, row, strict=True)) | scope for row in zip(*columns.values(), strict=True)]


def _listed(values: Floats) -> list[Any]:
    return list(np.where(np.isnan(values), np.array(None), values).tolist())


def _totals(data: Dataset, streams: Mask, first: int, stop: int) -> tuple[Floats, Floats]:
    """Each area's cases in some steps, and their denominator; failing one, the number of steps that were reported."""
    steps = slice(max(first, 0), max(stop, 0))
    counts = data.counts[:, steps][streams]
    is_reported = (counts >= 0).any(axis=0)
    sizes = is_reported if data.denominator is None else data.denominator[streams.argmax(), steps] * is_reported
    cases = np.where(is_reported.any(axis=0), np.nansum(counts, axis=(0, 1)), np.nan)
    return cases, np.nansum(sizes, axis=0, dtype=float)


def _rates(data: Dataset, step: int, cases: Floats, denominator: Floats) -> tuple[Estimate, float]:
    """Each area's share of its denominator, or else its cases per 100,000 people; and the same for the whole map."""
    if data.denominator is not None:
        exposure = denominator
        rates = binomial_share(cases, exposure)
    else:
        exposure = data.population.at(step) / _PER_PEOPLE if data.population else np.zeros(len(cases))
        rates = poisson_rate(cases, exposure)
    is_known = ~np.isnan(rates.value)
    return rates, float(cases[is_known].sum() / exposure[is_known].sum()) if is_known.any() else np.nan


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
    length = 7 if data.timeline.step == "day" and step >= 6 else 1
    stops = range(step + 1, length - 1, -length)[:STRIP_LENGTH]
    return np.array([_totals(data, streams, stop - length, stop)[0] for stop in reversed(stops)])
