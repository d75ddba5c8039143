"""Scores that set counts against their expected values."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..base.jit import kernel
from ..data.dataset import Dataset
from ..expecting.baselines import MOVING_AVERAGE_STEPS, expected_counts, trailing_mean
from ..expecting.cells import Cells, Span, counted_cells, window_spreads
from ..settings import Settings
from . import formulas, sampling
from .base import Sampler, Score

SMALLEST_SD = 0.5
"""Half a case: a flat history would otherwise make any change infinitely surprising."""


class Poisson(Score):
    """The expectation-based Poisson score."""

    kind = formulas.POISSON

    def null(self, cells: Cells) -> Sampler:
        shape = cells.expected.shape[:3]
        truth = cells.truth
        if not truth:

            def draw_plain(rng: np.random.Generator, samples: int) -> Floats:
                return sampling.poisson(rng, cells.expected.ravel(), samples).reshape(*shape, samples)

            return draw_plain
        spreads = np.broadcast_to(truth.fresh, (*shape, 1)).ravel()

        def draw(rng: np.random.Generator, samples: int) -> Floats:
            means = truth.draw(rng, samples, with_fresh=False).reshape(-1, samples)
            return sampling.overdispersed(rng, means, spreads).reshape(*shape, samples)

        return draw


class QuasiPoisson(Poisson):
    """Both terms are divided by φ, the variance of the area's sum over the window as a multiple of its mean."""

    allows_for_noise = True

    def cells(self, data: Dataset, span: Span) -> Cells:
        cells = super().cells(data, span)
        spreads = np.ascontiguousarray(window_spreads(data, self.settings, span))
        cells.extras["weight"] = _inverse_dispersion(np.ascontiguousarray(cells.expected), spreads)
        return cells

    def terms(self, cells: Cells) -> tuple[Floats, Floats]:
        weight = cells.extras["weight"]
        return _by_window(cells.observed, weight), _by_window(cells.expected, weight)


@kernel
def _inverse_dispersion(expected: Floats, spreads: Floats) -> Floats:
    """1 ÷ φ for each window's sum, [stream, window, area, sample]."""
    weight = np.empty(expected.shape)
    for stream in range(expected.shape[0]):
        for area in range(expected.shape[2]):
            for sample in range(expected.shape[3]):
                total = 0.0
                for lag in range(expected.shape[1]):
                    total += expected[stream, lag, area, sample]
                    weight[stream, lag, area, sample] = 1 / (1 + spreads[stream, lag, area, sample] * total)
    return weight


@kernel
def _by_window(values: Floats, weight: Floats) -> Floats:
    """Terms whose sum over each window is the values' sum times that window's weight."""
    out = np.empty(values.shape)
    for stream in range(values.shape[0]):
        for area in range(values.shape[2]):
            for sample in range(values.shape[3]):
                total = previous = 0.0
                for lag in range(values.shape[1]):
                    total += values[stream, lag, area, sample]
                    weighted = total * weight[stream, lag, area, min(sample, weight.shape[3] - 1)]
                    out[stream, lag, area, sample] = weighted - previous
                    previous = weighted
    return out


class Exponential(Score):
    """The expectation-based exponential score, for positive measurements such as waiting times."""

    kind = formulas.EXPONENTIAL

    def cells(self, data: Dataset, span: Span) -> Cells:
        cells = super().cells(data, span)
        if -1 in self.signs and ((cells.observed == 0) & (cells.expected > 0)).any():
            raise InputError(
                "The exponential score cannot look for falls here: a count of 0 would score infinity. "
                "Use ⟦direction⟧ high, or ⟦score⟧ poisson."
            )
        return cells

    def terms(self, cells: Cells) -> tuple[Floats, Floats]:
        is_known = cells.expected > 0
        return cells.observed / np.where(is_known, cells.expected, 1), is_known.astype(float)

    def null(self, cells: Cells) -> Sampler:
        def draw(rng: np.random.Generator, samples: int) -> Floats:
            means = cells.truth.draw(rng, samples) if cells.truth else cells.expected
            return means * rng.standard_exponential((*cells.expected.shape[:3], samples))

        return draw


class Gaussian(Score):
    """The expectation-based Gaussian score, with standard deviations from the file or from the history."""

    kind = formulas.GAUSSIAN

    def __init__(self, data: Dataset, settings: Settings) -> None:
        super().__init__(data, settings)
        if data.sd is None and data.timeline.length < 3:
            raise InputError(
                f"The {settings.score} score needs standard deviations, and there is no history to take them from. "
                "Name their columns with ⟦sd⟧, or use ⟦score⟧ poisson."
            )

    def cells(self, data: Dataset, span: Span) -> Cells:
        plain = super().cells(data, span)
        if data.sd is None:
            sd = self._sd_from_history(data, span)
        else:
            sd = span.of(data.sd)
        cells = replace(counted_cells(plain.observed, plain.expected, sd > 0), uninhabited=plain.uninhabited)
        cells.extras["sd"] = np.where(sd > 0, sd, 1.0)
        return cells

    def _sd_from_history(self, data: Dataset, span: Span) -> Floats:
        """The root mean square of the baseline's errors in the 28 steps before each step."""
        if self.settings.baseline == "population" and len(span.steps) > 1:  # each date has a baseline of its own
            return np.concatenate([self._sd_from_history(data, date_span) for date_span in span.each()], axis=3)
        oldest = max(span.first - MOVING_AVERAGE_STEPS, 0)
        errors = data.counts[:, oldest : span.stop] - expected_counts(data, self.settings, oldest, span.stop)
        variance = trailing_mean(errors**2, np.arange(span.first, span.stop) - oldest, MOVING_AVERAGE_STEPS)
        return span.windows(np.maximum(np.sqrt(variance), SMALLEST_SD))

    def terms(self, cells: Cells) -> tuple[Floats, Floats]:
        weight = cells.expected / cells.extras["sd"] ** 2
        return cells.observed * weight, cells.expected * weight

    def null(self, cells: Cells) -> Sampler:
        sd = cells.extras["sd"] * (cells.expected > 0)
        return lambda rng, samples: cells.expected + sd * rng.standard_normal((*sd.shape[:3], samples))


class Variance(Gaussian):
    """Scores counts that stray from their expected values, either way, by more than their standard deviations allow."""

    kind = formulas.EXPONENTIAL
    gain = 0.5

    def __init__(self, data: Dataset, settings: Settings) -> None:
        if settings.direction != "high":
            raise InputError(
                "The variance score cannot look for falls: a deviation of 0 would score infinity. "
                "Use ⟦direction⟧ high, or ⟦score⟧ gaussian for a fall in the counts."
            )
        super().__init__(data, settings)

    def terms(self, cells: Cells) -> tuple[Floats, Floats]:
        z_scores = (cells.observed - cells.expected) / cells.extras["sd"]
        return z_scores**2, (cells.expected > 0).astype(float)
