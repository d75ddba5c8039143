"""Expected counts. Each baseline gives [stream, step, area] from `first` to `stop`, NaN where it cannot tell."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..base.jit import kernel
from ..base.memo import derived
from ..data.dataset import Dataset
from ..settings import BASELINES, RULE, Settings, applies

Baseline = Callable[[Dataset, Settings, int, int], Floats]
MOVING_AVERAGE_STEPS = 28
MOVING_AVERAGE_FLOOR = 0.01
_MOST_ADDED = 0.15  # shrinkage adds at most this share of the mean area's history
_LEAST_ADDED = 0.2  # that limit is never under this many cases
_WEEKDAY_WEEKS = 8
_WEEKDAY_PRIOR_CASES = 20


def expected_counts(data: Dataset, settings: Settings, first: int, stop: int) -> Floats:
    """Expected counts as they stand on the last of these steps."""
    return BASELINES[settings.baseline].implementation()(data, settings, first, stop)


def is_from_history(settings: Settings) -> bool:
    """Whether the first steps go to warming the baseline up."""
    return settings.baseline not in ("given", "population")


def uses_robust_baseline(settings: Settings) -> bool:
    return settings.baseline == "robust" and "baseline" in applies(settings)


def first_settled_step(settings: Settings) -> int:
    """The first step whose expected counts rest on enough history."""
    if is_from_history(settings) and "baseline" in applies(settings):
        return RULE.settling_steps
    return 0


@kernel
def _sums_between(values: Floats, firsts: Ints, stops: Ints) -> tuple[Floats, Floats]:
    """The sum and the number of the known values from each of `firsts` up to its stop, by a sliding window."""
    streams, _, areas = values.shape
    sums = np.empty((streams, len(stops), areas))
    known = np.empty((streams, len(stops), areas))
    for stream in range(streams):
        total = np.zeros(areas)
        number = np.zeros(areas)
        low = firsts[0]
        high = firsts[0]
        for row in range(len(stops)):
            while high < stops[row] or low < firsts[row]:
                entering = high < stops[row]
                step, sign = (high, 1.0) if entering else (low, -1.0)
                for area in range(areas):
                    value = values[stream, step, area]
                    is_known = not np.isnan(value)
                    total[area] += sign * value if is_known else 0.0
                    number[area] += sign if is_known else 0.0
                high += entering
                low += not entering
            for area in range(areas):
                sums[stream, row, area] = total[area]
                known[stream, row, area] = number[area]
    return sums, known


def trailing_mean(values: Floats, stops: Ints, length: int) -> Floats:
    """The mean of the known values in the `length` steps before each of `stops`."""
    sums, known = _sums_between(values, np.maximum(stops - length, 0), stops)
    known[known == 0] = np.nan
    sums /= known
    return np.maximum(sums, 0, out=sums)


def given(data: Dataset, settings: Settings, first: int, stop: int) -> Floats:
    if data.expected is None:
        raise InputError("The baseline 'given' needs expected counts. Name their columns with ⟦expected⟧.")
    return data.expected[:, first:stop]


def robust(data: Dataset, settings: Settings, first: int, stop: int) -> Floats:
    assert data.forecast is not None, "watching supplies it, or sharing.with_forecast"
    return data.forecast.usual[:, first:stop].astype(float)


def _as_a_share(baseline: Baseline, data: Dataset, settings: Settings, first: int, stop: int) -> Floats:
    """With a denominator: the baseline of the counts over that of the denominator, times the denominator."""
    if data.denominator is None:
        return baseline(data, settings, first, stop)
    of_cases, of_denominator = _paired(data)
    cases = baseline(of_cases, settings, first, stop)
    sizes = baseline(of_denominator, settings, first, stop)
    return cases / np.where(sizes > 0, sizes, np.nan) * data.denominator[:, first:stop]


def _paired(data: Dataset) -> tuple[Dataset, Dataset]:
    """The counts and the denominator, each as the counts of a data set, and known in the same cells."""
    assert data.denominator is not None
    cases = data.counts
    sizes = data.denominator

    def masked() -> Floats:
        return np.where((cases >= 0) & (sizes > 0), [cases, sizes], np.nan)

    # Data with hidden counts are not cached, because the forecaster is still filling those in.
    both = masked() if data.small else derived.get((data.token, "paired"), masked)
    return replace(data, counts=both[0]), replace(data, counts=both[1])


def moving_average(data: Dataset, settings: Settings, first: int, stop: int) -> Floats:
    return _as_a_share(_moving_average, data, settings, first, stop)


def weekday(data: Dataset, settings: Settings, first: int, stop: int) -> Floats:
    return _as_a_share(_weekday, data, settings, first, stop)


def _moving_average(data: Dataset, settings: Settings, first: int, stop: int) -> Floats:
    return np.maximum(trailing_mean(data.counts, np.arange(first, stop), MOVING_AVERAGE_STEPS), MOVING_AVERAGE_FLOOR)


def guarded_stops(settings: Settings, first: int, stop: int) -> Ints:
    """Where each step's history ends. The guard band waits until the baseline has settled."""
    steps = np.arange(first, stop)
    return np.maximum(steps - (settings.guard or 0), np.minimum(steps, RULE.settling_steps))


def _usual(data: Dataset, settings: Settings, first: int, stop: int) -> Floats:
    """Each area's mean count over the history before the guard band, with a few cases added as shrinkage."""
    stops = guarded_stops(settings, first, stop)
    history = settings.history or MOVING_AVERAGE_STEPS
    sums, known = _sums_between(data.counts, np.maximum(stops - history, 0), stops)
    # In full, shrinkage would outweigh the cases of a sparse map and flatten it.
    most_added = np.maximum(_MOST_ADDED * sums.mean(axis=2, keepdims=True), _LEAST_ADDED)
    added = np.minimum(settings.shrinkage, most_added)
    return np.maximum(sums + added, 0) / np.where(known > 0, known, np.nan)


def _weekday(data: Dataset, settings: Settings, first: int, stop: int) -> Floats:
    """The usual count, times the whole map's factor for the day of the week."""
    usual = _usual(data, settings, first, stop)
    if data.timeline.step != "day":
        return usual
    span = 7 * _WEEKDAY_WEEKS
    earlier = guarded_stops(settings, first, stop)[:, None] - np.arange(1, span + 1)
    oldest = max(int(earlier.min()), 0)
    counts = data.counts[:, oldest:stop]
    reporting = (~np.isnan(counts)).mean(axis=2)
    totals = np.nansum(counts, axis=2) / np.maximum(reporting, 1e-9)
    rows = np.maximum(earlier - oldest, 0)
    known = (earlier >= 0) & (reporting[:, rows] > 0)
    same_weekday = known & ((np.arange(first, stop)[:, None] - earlier) % 7 == 0)
    typical = (totals[:, rows] * known).sum(axis=2) / np.maximum(known.sum(axis=2), 1)
    observed = (totals[:, rows] * same_weekday).sum(axis=2)
    if_no_pattern = typical * same_weekday.sum(axis=2)
    factor = (observed + _WEEKDAY_PRIOR_CASES) / (if_no_pattern + _WEEKDAY_PRIOR_CASES)
    return usual * factor[:, :, None]


def regional(data: Dataset, settings: Settings, first: int, stop: int) -> Floats:
    """The usual counts, scaled on each step to add up to the map's cases."""
    usual = _as_a_share(_usual, data, settings, first, stop)
    counts = data.counts[:, first:stop]
    known = (usual > 0) & (counts >= 0)
    forecast = usual.sum(axis=2, where=known)
    level = np.divide(counts.sum(axis=2, where=known), forecast, out=np.ones_like(forecast), where=forecast > 0)
    usual *= level[:, :, None]
    return usual


def population(data: Dataset, settings: Settings, first: int, stop: int) -> Floats:
    """The rate of the whole map so far, times each area's person-time."""
    if data.denominator is not None and data.timeline.length > 1:  # the denominator stands in for the population
        cases, sizes = (np.nansum(part.counts[:, :stop], axis=(1, 2), keepdims=True) for part in _paired(data))
        return cases / np.maximum(sizes, 1e-300) * data.denominator[:, first:stop]
    if data.population is None:
        raise InputError("The population baseline needs each area's population. Give a table with ⟦population⟧.")
    cases, person_time = derived.get((data.token, "person-time"), lambda: _running_totals(data))
    rates = cases[:, :, stop - 1] / np.maximum(person_time[:, :, stop - 1], 1e-300)
    return np.einsum("sc,cta->sta", rates, _people(data)[:, first:stop]) * _days(data)[first:stop, None]


def _people(data: Dataset) -> Floats:
    assert data.population is not None
    people = data.population.people
    return np.broadcast_to(people, (len(people), *data.counts.shape[1:]))


def _days(data: Dataset) -> Floats:
    return np.diff(data.timeline.edges).astype(float)


def _running_totals(data: Dataset) -> tuple[Floats, Floats]:
    """Cases and person-time so far, each [stream, class, step], over the cells that are known."""
    assert data.population is not None
    people = _people(data)
    person_time = np.einsum("sta,cta->sct", ~np.isnan(data.counts), people) * _days(data)
    cases = data.population.class_cases
    if cases is None:
        cases = data.counts.sum(axis=2, where=(data.counts > 0) & (people[0] > 0))[:, None]
    return cases.cumsum(axis=2), person_time.cumsum(axis=2)
