"""A known region's course, to the step and at any relative risk.

The map's sums try a few onsets and severities. That is enough to find an outbreak, but not to date it: a steady one
that falls between two onsets can pass for an older, growing one.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from .courses import Courses, courses_of
from .current import Current
from .likelihood import LEAST_VARIANCE
from .recent import Recent
from .sums import LARGEST_LOG_RATIO

_LEAST_RISK = 0.01  # the lowest relative risk that is fitted to a fall
_MOST_EXCESS = 1e9
_SPREAD_OF_AREAS = 3.0  # an affected area's excess is at least its region's, over this


class Series(NamedTuple):
    """Some areas' counts in an outbreak's streams, against what was usual before it. Arrays are [area, lag]."""

    observed: Floats
    usual: Floats
    passing: float
    lasting: float

    @staticmethod
    def of(current: Current, recent: Recent, areas: Ints, streams: Mask) -> "Series":
        likeliest_course = current.hypotheses.course[current.outbreak.shares.argmax()]
        onset = recent.courses.onset[likeliest_course]
        earlier = recent.earlier[:, onset, areas][streams, None]
        observed = (recent.observed_by_step[:, :, areas][streams] * (earlier > 0)).sum(axis=0)
        usual = (recent.expected_by_step[:, :, areas][streams] * earlier).sum(axis=0)
        passing = float(recent.passing[streams, onset].mean())
        lasting = float(recent.lasting[streams, onset].mean())
        return Series(observed.T, usual.T, passing, max(lasting, LEAST_VARIANCE))

    def weighted(self) -> tuple[Floats, Floats]:
        """Observed and usual, each divided by the dispersion that the passing noise gives."""
        weight = 1 / (1 + self.passing * self.usual)
        return weight * self.observed, weight * self.usual


class Timing(NamedTuple):
    """The probability of each course, with the excess that fits it best."""

    courses: Courses
    shares: Floats
    excess: Floats  # the relative risk at its fullest, less 1


def timing_of(series: Series, recent: Recent, least_excess: float) -> Timing:
    """The course of a region, from its areas' counts added up. `least_excess` is negative for a fall."""
    courses = courses_of(recent.calendar.to_the_step(), series.usual.shape[1])
    c, b = series.weighted()
    by_area = b.sum(axis=1) + 1e-300
    # Each area has a lasting factor of its own, so that of their sum varies less.
    independent_areas = by_area.sum() ** 2 / max(by_area @ by_area, 1e-300)
    a = max(independent_areas, 1) / series.lasting
    logs, excess = _fit(c.sum(axis=0), b.sum(axis=0), a, courses.profile, least_excess)
    return Timing(courses, _posterior(logs, courses.prior), excess)


def joinings(series: Series, timing: Timing, least_excess: float) -> list[tuple[Floats, float]]:
    """For each area: the probability that it joined so many steps ago, from 1; and its counts' likelihood ratio."""
    courses = timing.courses
    best = int(timing.shares.argmax())
    alike = np.flatnonzero((courses.end == courses.end[best]) & (courses.growing == courses.growing[best]))
    prior = timing.shares[alike] @ courses.joining_late(alike)
    least_excess = max(least_excess, timing.excess[best] / _SPREAD_OF_AREAS, key=abs)
    answers: list[tuple[Floats, float]] = []
    for c, b in zip(*series.weighted(), strict=True):
        logs, _ = _fit(c, b, 1 / series.lasting, courses.profile[alike], least_excess)
        shares = _posterior(logs, prior)
        by_length = np.zeros(len(courses.lengths))
        by_length[courses.onset[alike]] = shares
        log_ratio = min(float(shares @ logs), LARGEST_LOG_RATIO)
        answers.append((by_length, float(np.exp(log_ratio))))
    return answers


def _fit(c: Floats, b: Floats, a: float, profile: Floats, least_excess: float) -> tuple[Floats, Floats]:
    """Each course's log likelihood ratio, and its excess. The lasting factor is Gamma(a, a) on all the steps."""
    is_running = profile > 0
    cases = is_running @ c
    usual = is_running @ b
    exposed = profile @ b + 1e-300
    cases_outside = a + c.sum() - cases
    level_outside = cases_outside / (a + b.sum() - usual)
    excess = (cases / level_outside - usual) / exposed
    if least_excess > 0:
        excess = excess.clip(least_excess, _MOST_EXCESS)
    else:
        excess = excess.clip(_LEAST_RISK - 1, least_excess)
    # This is the formula of `likelihood.stream_log_ratios`.
    gain = np.log1p(excess[:, None] * profile) @ c
    cost = (a + c.sum()) * np.log1p(excess * exposed / (a + b.sum()))
    logs = gain - cost
    # The excess was fitted, so each course pays a penalty, which grows with how closely the counts pin it down.
    precision = (excess / (1 + excess)) ** 2 / (1 / (cases + 1e-9) + 1 / cases_outside)
    return logs - np.log1p(precision) / 2, excess


def _posterior(logs: Floats, prior: Floats) -> Floats:
    logs = logs + np.log(prior + 1e-300)
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()
