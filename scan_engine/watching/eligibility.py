"""Whether a cluster may raise an alarm at all, however high it scores.

The scan, the screen, the simulated thresholds, the listing and the alarms by p-value all ask `may_alarm`, so a new
condition belongs there and nowhere else.
"""

import numpy as np

from ..data.dataset import Dataset
from ..detecting.detector import Candidate
from ..detecting.result import Cluster, sign_of
from ..settings import Settings


def may_alarm(candidate: Candidate, settings: Settings) -> bool:
    is_fall = candidate.sign < 0
    return is_fall or candidate.cases >= settings.min_cases


def value_for_alarms(candidate: Candidate, settings: Settings) -> float:
    """A candidate's value, or -inf, which is under every threshold, if it may not alarm."""
    if may_alarm(candidate, settings):
        return candidate.value
    return -np.inf


def as_candidate(cluster: Cluster, data: Dataset) -> Candidate:
    """A listed cluster, in the form that the searches give."""
    return Candidate(
        value=cluster.penalised_score,
        ceiling=-np.inf,
        score=cluster.score,
        areas=data.areas.positions(cluster.areas),
        streams=np.array([name in cluster.streams for name in data.streams]),
        window=cluster.window,
        sign=sign_of(cluster.direction),
        entry=-1,
        cases=cluster.observed,
        group=data.group_of(cluster.traits),
    )
