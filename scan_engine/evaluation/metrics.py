"""Timeliness and spatial accuracy."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..scores.formulas import TIE

ACCURACY = ("precision", "recall", "overlap", "weighted_precision", "weighted_recall", "weighted_overlap")
_Z = 1.96  # the standard errors on each side of a 95% interval


class Estimate(NamedTuple):
    """A mean over outbreaks, with its 95% interval."""

    mean: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.mean:.2f} ({self.low:.2f} to {self.high:.2f})"


def false_alarm_rates(values: Floats, background: Floats) -> Floats:
    """For each value, the share of untouched steps that reach it: the false-alarm rate of a threshold that low."""
    reached = len(background) - np.searchsorted(np.sort(background), values - TIE)
    return np.where(np.isfinite(values), reached / len(background), np.inf)


def detection(rates: Floats, allowed: float) -> tuple[Floats, Mask]:
    """From [outbreak, step] rates: the first step detected, from 1, with a miss counted as the last; and the hits."""
    is_detected = rates <= allowed + 1e-12
    is_hit = np.any(is_detected, axis=1)
    first_step = is_detected.argmax(axis=1) + 1.0
    return np.where(is_hit, first_step, rates.shape[1]), is_hit


def accuracy(found: Mask, truth: Mask, weights: Floats) -> Floats:
    """[sample, measure] for [sample, area] clusters. Finding nothing scores 0."""
    columns = []
    truth = np.broadcast_to(truth, found.shape)
    for weight in (np.ones(len(weights)), weights):
        hits = np.einsum("la,a->l", found & truth, weight)
        flagged = np.einsum("la,a->l", found, weight)
        affected = np.einsum("la,a->l", truth, weight)
        precision = hits / np.maximum(flagged, 1e-300)
        recall = hits / np.maximum(affected, 1e-300)
        overlap = hits / np.maximum(flagged + affected - hits, 1e-300)
        columns += [precision, recall, overlap]
    return np.column_stack(columns)


def map_overlap(probabilities: Floats, affected: Ints) -> float:
    """The probability on the affected areas, over their number plus the probability elsewhere. 1 is a perfect map."""
    inside = probabilities[affected].sum()
    return float(inside / (len(affected) + probabilities.sum() - inside))


def is_clearly_higher(values: Floats, others: Floats) -> bool:
    """Whether the 95% interval of the difference, outbreak by outbreak, lies above 0."""
    return estimate(values - others).low > 0


def estimate(values: Floats) -> Estimate:
    mean = float(values.mean(dtype=float))
    margin = 0.0
    if len(values) > 1:
        sd = float(values.std(ddof=1, dtype=float))
        margin = _Z * sd / len(values) ** 0.5
    return Estimate(mean, mean - margin, mean + margin)


def share_estimate(hits: Mask) -> Estimate:
    """Wilson's interval, which keeps some width at a share of 0 or 1."""
    n = len(hits)
    share = float(hits.mean())
    shrinkage = 1 + _Z**2 / n
    middle = (share + _Z**2 / (2 * n)) / shrinkage
    variance = share * (1 - share) / n + (_Z / (2 * n)) ** 2
    margin = _Z * variance**0.5 / shrinkage
    return Estimate(share, max(middle - margin, 0), min(middle + margin, 1))
