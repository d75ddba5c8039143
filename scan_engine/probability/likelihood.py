"""How much likelier each area's counts are with an outbreak than without."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..detecting.bayes.model import Events
from .recent import Recent

LEAST_VARIANCE = 1e-9
_WIDEST_LOG_RANGE = 600.0  # float64 ends near exp(709)


class Likelihoods(NamedTuple):
    """Both are [area, hypothesis], for an area that the outbreak affects."""

    logs: Floats  # the log likelihood ratio
    current: Floats  # the probability that the area has been affected in the last W_max steps


def likelihoods(recent: Recent, events: Events, w_max: int, areas: Ints) -> Likelihoods:
    """The likelihoods of some areas under every hypothesis.

    An area may have joined an outbreak late or recovered early, so its ratio is an average over courses of its own.
    """
    courses = recent.courses
    log_top, ratios = _own_course_ratios(recent, events, areas)
    by_own_course = ratios.reshape(-1, len(courses))
    averaged = by_own_course @ courses.followed.T
    current = by_own_course @ (courses.followed * courses.within(w_max)).T
    current /= averaged
    logs = np.log(averaged, out=averaged)
    logs += log_top.reshape(-1, 1)
    shape = len(areas), -1
    return Likelihoods(logs.astype(np.float32).reshape(shape), current.astype(np.float32).reshape(shape))


def _own_course_ratios(recent: Recent, events: Events, areas: Ints) -> tuple[Floats, Floats]:
    """The likelihood ratios of areas that follow each course exactly, [area, event, severity, course].

    Each row of courses is divided by its largest value, whose logarithm is returned first.
    """
    logs = np.zeros((len(areas), len(events.names), len(events.severities), len(recent.courses)))
    for stream in range(len(recent.passing)):
        by_factors: dict[bytes, Floats] = {}  # event types often change a stream alike
        for event in np.flatnonzero(events.streams[:, stream]):
            factors = events.factors[event, :, stream]
            key = factors.tobytes()
            if key not in by_factors:
                by_factors[key] = stream_log_ratios(recent, stream, factors, areas)
            logs[:, event] += by_factors[key]
    log_top = logs.max(axis=3, keepdims=True)
    logs -= log_top
    logs.clip(-_WIDEST_LOG_RANGE, out=logs)
    return log_top, np.exp(logs, out=logs)


def stream_log_ratios(recent: Recent, stream: int, factors: Floats, areas: Ints) -> Floats:
    """[area, severity, course] values of Σ c log m − (a + C) log(1 + Σ b (m − 1) / (a + B)).

    c, b and m are a bin's cases, expected cases and relative risk, and C and B the sums since the onset. The lasting
    factor is Gamma(a, a), and has been integrated out. The passing noise makes each bin count for less.
    """
    courses = recent.courses
    observed, expected = recent.in_bins(stream, areas)
    steps_in_bin = courses.lengths - courses.first_lags
    excess = factors[:, None] - 1
    logs = np.empty((len(areas), len(factors), len(courses)))
    for onset in range(len(courses.lengths)):
        beginning_then = slice(*courses.onset.searchsorted([onset, onset + 1]))
        since = slice(onset + 1)
        profile = courses.profile[beginning_then, since]
        usual = expected[:, since] * recent.earlier[stream, onset, areas, None]
        weight = (usual > 0) / (1 + recent.passing[stream, onset] * usual / steps_in_bin[since])
        c = weight * observed[:, since]
        b = weight * usual
        a = 1 / max(recent.lasting[stream, onset], LEAST_VARIANCE)

        log_risks = np.log1p(excess[:, :, None] * profile)  # log m, [severity, course, bin]
        gain = (log_risks @ c.T).transpose(2, 0, 1)
        exposed = b @ profile.T / (a + b.sum(axis=1, keepdims=True))  # Σ b (m − 1) / (a + B), for an excess of 1
        cost = (a + c.sum(axis=1))[:, None, None] * np.log1p(excess * exposed[:, None])
        logs[:, :, beginning_then] = gain - cost
    return logs
