"""The last weeks' counts as the model reads them: with what was usual before each onset, and their noise."""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..data.neighbourhoods import Neighbourhoods
from ..data.traits import Group
from ..detecting.bayes.model import gamma_priors
from ..expecting.baselines import is_from_history
from ..expecting.forecasting import Forecaster
from ..expecting.noise import fit_dispersion
from ..settings import Settings
from .courses import DAYS, LONGER_STEPS, Calendar, Courses, courses_of

_WINDOWS_FOR_THE_NOISE = 600  # on a map with fewer areas, earlier dates make up the number
_MOST_DATES_FOR_THE_NOISE = 16
_PATCH = 3  # the areas that are added up to see how much noise neighbours share
_OUTLIER_SD = 2.0  # larger residuals may be outbreaks, so they count as no more than this


class Recent(NamedTuple):
    """The counts up to one step."""

    step: int
    calendar: Calendar
    observed_by_step: Floats  # [stream, lag, area]
    expected_by_step: Floats  # by the latest baseline
    earlier: Floats  # [stream, onset, area]: a factor on those expected, for the baseline that ends before that onset
    passing: Floats  # [stream, onset]: the relative variance of one step's rate
    lasting: Floats  # [stream, onset]: that of a factor on all the steps since the onset
    inhabited: Mask

    @property
    def courses(self) -> Courses:
        return courses_of(self.calendar, self.observed_by_step.shape[1])

    def in_bins(self, stream: int, areas: Ints) -> tuple[Floats, Floats]:
        """Observed and expected, each [area, bin]."""
        first_lags = self.courses.first_lags
        observed = np.add.reduceat(self.observed_by_step[stream][:, areas], first_lags)
        expected = np.add.reduceat(self.expected_by_step[stream][:, areas], first_lags)
        return observed.T, expected.T


class _Steps(NamedTuple):
    """One date's counts, as in `Recent`."""

    observed: Floats
    expected: Floats
    earlier: Floats

    @staticmethod
    def joined(dates: list["_Steps"]) -> "_Steps":
        """Several dates' areas, side by side."""
        return _Steps(*(np.concatenate(parts, axis=2) for parts in zip(*dates, strict=True)))

    def in_patches(self, patches: Ints) -> "_Steps":
        """The last two steps, added up over each row of areas."""
        observed = self.observed[:, :2, patches].sum(axis=3)
        expected = self.expected[:, :2, patches].sum(axis=3)
        return self._replace(observed=observed, expected=expected)

    def totals(self, lengths: Ints) -> tuple[Floats, Floats]:
        """Observed and expected in windows of these lengths, each [stream, window, area]."""
        lags = self.observed.shape[1]
        inside = (np.arange(lags) < lengths[:, None]).astype(float)  # [window, lag]
        return inside @ self.observed, inside @ self.expected


def last_reported(forecaster: Forecaster, step: int) -> int:
    """The latest step, up to this one, on which any count is both known and expected."""
    for earlier in range(step, -1, -1):
        counts = forecaster.data.counts[:, earlier]
        if ((counts >= 0) & (forecaster.expected[:, earlier] > 0)).any():
            return earlier
    return step


def recent_counts(forecaster: Forecaster, settings: Settings, step: int, group: Group) -> Recent:
    """The counts of a group of people up to a step, which the forecaster must have reached."""
    data = forecaster.data
    calendar = DAYS if data.timeline.days == 1 else LONGER_STEPS
    courses = courses_of(calendar, min(step + 1, calendar.onsets[-1]))
    dates = min(math.ceil(_WINDOWS_FOR_THE_NOISE / len(data.areas)), _MOST_DATES_FOR_THE_NOISE)
    a_period_apart = range(step, -1, -forecaster.period)[:dates]
    history = [_read(forecaster, date, courses.lengths) for date in a_period_apart]
    passing, lasting = _noise(history, courses.lengths, forecaster.near)
    if data.timeline.length == 1:  # with one step, noise cannot be told from an outbreak
        lasting[:] = 0

    observed, expected, earlier = history[0]
    alpha, beta = gamma_priors(data, settings, range(step, step + 1))
    bias = np.maximum(alpha / beta, 1)  # a baseline that runs high is not lowered, so no count under it is evidence
    for stream, name in enumerate(data.streams):
        is_given = name in (settings.alpha or ()) or name in (settings.beta or ())
        if is_given:
            passing[stream] = 1 / alpha[stream]
            bias[stream] = alpha[stream] / beta[stream]
    expected = expected * bias[:, :, None]
    if group and data.traits and data.stratum_shares:
        members = data.traits.members(group)
        part = data.stratum_shares.of_group(members, step, observed.shape[1], by_report=not data.delays)
        observed = observed * part.observed
        expected = expected * part.expected
    inhabited = ~(forecaster.forecast.uninhabited[0, step] & is_from_history(settings))
    return Recent(step, calendar, observed, expected, earlier, passing, lasting, inhabited)


def _read(forecaster: Forecaster, step: int, lengths: Ints) -> _Steps:
    windows = forecaster.windows(step)
    observed, expected = windows.by_latest_baseline(int(lengths[-1]))
    by_latest_baseline = expected.cumsum(axis=1)[:, lengths - 1]
    by_baseline_before_onset = windows.sums(lengths).expected
    return _Steps(observed, expected, by_baseline_before_onset / np.maximum(by_latest_baseline, 1e-300))


def _noise(history: list[_Steps], lengths: Ints, near: Neighbourhoods) -> tuple[Floats, Floats]:
    """The passing and the lasting variance, each [stream, onset].

    The passing one explains how much a window's two halves differ. The lasting one explains the rest of how much the
    whole differs from what was usual before it.
    """
    steps = _Steps.joined(history)
    passing = _between_halves(steps, np.maximum(lengths // 2, 1))
    cases, expected = steps.totals(lengths)
    lasting = (_dispersion(cases, expected * steps.earlier) - passing / lengths).clip(0)
    # Where neighbours rise and fall together from step to step, several of them say little more than one.
    size = min(_PATCH, int(near.sizes.min()))
    patches = near.member[near.start[:-1, None] + np.arange(size)]
    in_patches = _Steps.joined([date.in_patches(patches) for date in history])
    shared = size * _between_halves(in_patches, np.array([1]))
    return np.maximum(passing, shared), lasting


def _between_halves(steps: _Steps, half: Ints) -> Floats:
    """The variance of one step's rate that explains how much the halves of some windows differ."""
    later_cases, later_expected = steps.totals(half)
    cases, expected = steps.totals(2 * half)
    # Given a window's cases, those in its later half are binomial.
    share = (later_expected / np.maximum(expected, 1e-300)).clip(0, 1)
    variance = cases * share * (1 - share)
    # Shift the later half's residual onto a mean equal to that variance, so that it can be fitted as a Poisson count.
    as_a_count = variance + later_cases - cases * share
    return _dispersion(as_a_count, variance) * half / 2


def _dispersion(observed: Floats, expected: Floats) -> Floats:
    """δ in var = expected + δ expected², as [stream, window]."""
    no_error = np.zeros(expected.shape)
    equal_weights = np.ones(expected.shape)
    first_guess = np.zeros(expected.shape[:2])
    fit = fit_dispersion(observed, expected, no_error, equal_weights, first_guess, _OUTLIER_SD)
    return np.nan_to_num(fit)
