"""How much noisier than Poisson the counts are: δ in var(C) = B (1 + (δ + error) B), and ρ, what neighbours share."""

import math

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel
from ..settings import RULE
from .windows import Sums

_MOST_ROUNDS = 8
_CONVERGED = 0.01


class Noise:
    """δ for windows of some lengths. Methods replace the attributes, so a shallow copy is a snapshot."""

    def __init__(self, streams: int, lengths: Ints, period: int) -> None:
        self.dispersion = np.zeros((streams, len(lengths)))
        self._lengths = lengths
        self._periods = lengths / period
        # δ is linear in 1 ÷ length, which gives it for the windows between.
        wanted = np.arange(1, lengths[-1] + 1)
        self._to_every_length = np.array([np.interp(-1 / wanted, -1 / lengths, row) for row in np.eye(len(lengths))])
        self._recent_cells: tuple[tuple[Floats, ...], ...] = ()
        self._recent_fits: tuple[Floats, ...] = ()

    def measure(self, sums: Sums, weight: Floats) -> Floats:
        """Take in a step, with each [stream, area]'s weight. Returns δ for every length up to the longest."""
        areas = weight.shape[1]
        # A small map has too few residuals in one step, so several steps are pooled.
        pooled_steps = min(math.ceil(RULE.fewest_values / areas), RULE.recent_steps)
        weights = np.repeat(weight[:, None], len(self._lengths), axis=1)
        self._recent_cells = (*self._recent_cells, (*sums, weights))[-pooled_steps:]
        pooled = [np.concatenate(parts, axis=2) for parts in zip(*self._recent_cells, strict=True)]
        c, b, baseline_error, weights = pooled
        fit = fit_dispersion(c, b, baseline_error, weights, self.dispersion, RULE.outlier_sd)
        fit = fit.clip(max=RULE.most_dispersion)

        self._recent_fits = (*self._recent_fits, fit)[-RULE.recent_steps :]
        typical = known_median(np.array(self._recent_fits))
        # A long window overlaps its earlier selves, so the median steadies it little: take off its standard error.
        standard_error = np.sqrt(2 * self._periods / areas) / (sums.expected.mean(axis=2) + 1)
        lowered = typical - standard_error * (self._lengths > 1)
        # A sum over several steps is no steadier than independent ones would make it.
        if_independent = typical[:, :1] / self._lengths
        self.dispersion = np.maximum(lowered, if_independent)
        return self.dispersion @ self._to_every_length


@kernel
def fit_dispersion(
    c: Floats, b: Floats, error: Floats, robust_weights: Floats, guess: Floats, outlier_sd: float
) -> Floats:
    """The [stream, window] δ at which squared residuals, each cut off at an outlier's, average 1. NaN if unknown.

    The other arrays are [stream, window, cell].
    """
    out = np.full(guess.shape, np.nan)
    for stream in range(c.shape[0]):
        for window in range(c.shape[1]):
            observed = c[stream, window]
            expected = b[stream, window]
            baseline_error = error[stream, window]
            weights = robust_weights[stream, window] * expected / (1 + expected)  # a count under one says little of δ
            total_weight = weights.sum()
            if total_weight == 0:
                continue
            typical = (weights * expected).sum() / total_weight
            delta = guess[stream, window]
            for _ in range(_MOST_ROUNDS):
                total = 0.0
                for cell in range(len(expected)):
                    variance = expected[cell] * (1 + (delta + baseline_error[cell]) * expected[cell]) + 1e-300
                    total += weights[cell] * min((observed[cell] - expected[cell]) ** 2 / variance, outlier_sd**2)
                ratio = total / total_weight
                delta = max(((1 + delta * typical) * ratio - 1) / typical, 0.0)
                if abs(ratio - 1) < _CONVERGED or delta == 0:
                    break
            out[stream, window] = delta
    return out


@kernel
def fit_correlation(c: Floats, b: Floats, start: Ints, member: Ints, outlier_sd: float) -> Floats:
    """The [stream, window] correlation of each area's residual with those of its nearest.

    `c` and `b` are [stream, window, area], and divided by their dispersion.
    """
    streams, windows, areas = c.shape
    out = np.zeros((streams, windows))
    residuals = np.empty(areas)
    for stream in range(streams):
        for window in range(windows):
            for area in range(areas):
                expected = b[stream, window, area]
                residual = (c[stream, window, area] - expected) / np.sqrt(expected + 1e-300)
                residuals[area] = min(max(residual, -outlier_sd), outlier_sd)
            residuals -= residuals.mean()
            sum_of_products = 0.0
            sum_of_squares = 0.0
            for area in range(areas):
                around = 0.0
                for entry in range(start[area] + 1, start[area + 1]):
                    around += residuals[member[entry]]
                neighbours = start[area + 1] - start[area] - 1
                sum_of_products += residuals[area] * around / max(neighbours, 1)
                sum_of_squares += residuals[area] ** 2
            out[stream, window] = sum_of_products / max(sum_of_squares, areas)
    return out


@kernel
def known_median(values: Floats) -> Floats:
    """The medians of [step, stream, window] values over the steps that are not NaN; 0 where there are none."""
    out = np.zeros(values.shape[1:])
    ordered = np.empty(len(values))
    for stream in range(values.shape[1]):
        for window in range(values.shape[2]):
            count = 0
            for value in values[:, stream, window]:
                if not np.isnan(value):  # insert it in order
                    place = count
                    while place and ordered[place - 1] > value:
                        ordered[place] = ordered[place - 1]
                        place -= 1
                    ordered[place] = value
                    count += 1
            if count:
                out[stream, window] = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
    return out
