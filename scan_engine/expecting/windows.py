"""Sums over the last steps, each against the shares of a baseline that ends before its window."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel
from ..data.dataset import Forecast
from .delay import Delays
from .evidence import Evidence


class Sums(NamedTuple):
    """Arrays are [stream, window, area]."""

    observed: Floats
    expected: Floats
    error: Floats  # the relative variance of `expected`


class Windows(NamedTuple):
    """The windows that end on one step. The first arrays are [stream, step, area].

    Only the robust baseline has `shares`. The others keep their plain definitions, step by step.
    """

    counts: Floats
    expected: Floats
    shares: Floats
    forecast: Forecast
    stops: Ints  # where each step's history ends
    since: Ints  # [stream, area]: the step on which it was last accepted as normal. No window reaches back past it
    step: int
    is_estimated: bool  # expected counts that are given, or come from the population, are taken as known
    delays: Delays | None = None

    def sums(self, lengths: Ints, areas: Ints | None = None) -> Sums:
        """`lengths` must ascend."""
        areas, anchors = self._chosen(areas), self._anchors(lengths)
        return Sums(*self._added(lengths, anchors, areas), self._error(anchors, areas))

    def series(self, length: int, areas: Ints | None = None) -> tuple[Floats, Floats]:
        """One window's observed and expected, [stream, lag, area]; 0 where either is not known."""
        anchors = self._anchors(np.full(length, length))
        observed, expected = self._added(np.arange(1, length + 1), anchors, self._chosen(areas))
        observed[:, 1:] -= observed[:, :-1].copy()
        expected[:, 1:] -= expected[:, :-1].copy()
        return observed, expected

    def dispersion(self, lengths: Ints) -> Floats:
        """δ, as [stream, window, 1]."""
        dispersion = self.forecast.dispersion[:, self.step]
        return dispersion[:, np.minimum(lengths, dispersion.shape[1]) - 1, None]

    def spread(self, length: int, areas: Ints) -> Floats:
        """The relative variance of one window's sums beyond Poisson's, [stream, 1, area]."""
        lengths = np.array([length])
        return self.dispersion(lengths) + self._error(self._anchors(lengths), areas)

    def evidence(self, lengths: Ints, sums: Sums) -> Evidence:
        phi = 1 + (self.dispersion(lengths) + sums.error) * sums.expected
        return Evidence(sums.observed / phi, sums.expected / phi)

    def _chosen(self, areas: Ints | None) -> Ints:
        return np.arange(self.counts.shape[2]) if areas is None else areas

    def _anchors(self, lengths: Ints) -> Ints:
        """For each window, the latest step whose baseline ends before the window begins."""
        firsts = np.maximum(self.step + 1 - lengths, 1)
        earliest = self.delays.last_fresh_start(self.step - 1) + 1 if self.delays else 0
        return np.clip(self.stops.searchsorted(firsts, side="right") - 1, earliest, self.step)

    def _added(self, lengths: Ints, anchors: Ints, areas: Ints) -> tuple[Floats, Floats]:
        counts, expected, first = self.counts, self.expected, 0
        lift = self.forecast.lift[:, self.step, : None if self.shares.size and not self.delays else 0]
        if self.delays:
            first = max(self.step + 1 - int(lengths[-1]), 0)
            counts, expected = self.delays.known(first, self.step), self.delays.expected(first, self.step)
            expected = expected.astype(self.expected.dtype)
        cells = counts, expected, first, self.shares, np.ascontiguousarray(lift)
        return _window_sums(*cells, self.since, self.step, lengths, anchors, areas)

    def _error(self, anchors: Ints, areas: Ints) -> Floats:
        return self.forecast.error[:, anchors[:, None], areas].astype(float, order="C") * self.is_estimated


@kernel
def _window_sums(
    counts: Floats, expected: Floats, first: int, shares: Floats, lift: Floats, since: Ints,
    step: int, windows: Ints, anchors: Ints, areas: Ints,
) -> tuple[Floats, Floats]:  # fmt: skip
    """Observed and expected, [stream, window, area], over the known cells of windows that end on a step.

    `counts` and `expected` start on the step `first`.
    `windows` ascend. Each takes the `shares` of the step in `anchors` throughout; with none, `expected` stands as it
    is. `lift` is a [stream, lag] factor. Steps before an area's `since` are left out.
    """
    shape = len(counts), len(windows), len(areas)
    c, b = np.zeros(shape), np.zeros(shape)
    frozen = shares.shape[1] > 0
    for stream in range(len(counts)):
        cases, exposure, lag = np.zeros(len(areas)), np.zeros(len(areas)), 0
        for row, window in enumerate(windows):
            while lag < min(window, step + 1):
                factor = lift[stream, lag] if lag < lift.shape[1] else 1.0
                for place, area in enumerate(areas):
                    count, due = counts[stream, step - lag - first, area], expected[stream, step - lag - first, area]
                    if count >= 0 and due > 0 and step - lag >= since[stream, area]:
                        cases[place] += count
                        exposure[place] += factor * due / (shares[stream, step - lag, area] if frozen else 1.0)
                lag += 1
            for place, area in enumerate(areas):
                share = shares[stream, min(max(anchors[row], since[stream, area]), step), area] if frozen else 1.0
                if share > 0:
                    c[stream, row, place], b[stream, row, place] = cases[place], share * exposure[place]
    return c, b
