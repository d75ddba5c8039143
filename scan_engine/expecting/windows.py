"""Sums over the last steps, each against the shares of a baseline that ends before its window."""

from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.jit import kernel
from ..data.dataset import Forecast
from .delay import Delays
from .evidence import Evidence


class Sums(NamedTuple):
    """Arrays are [stream, window, area]."""

    observed: Floats
    expected: Floats
    error: Floats  # the relative variance of `expected`


class OneWindow(NamedTuple):
    """A window made ready to be asked about many sets of streams and areas. Answers are [stream, lag, area]."""

    arguments: tuple[Any, ...]  # the first arguments of `_window_cells`
    spread: Floats  # [stream, area]: the relative variance of the window's sum beyond Poisson's

    def series(self, streams: Mask, areas: Ints) -> tuple[Floats, Floats]:
        return self._cells(streams, areas, False)

    def evidence(self, streams: Mask, areas: Ints) -> Evidence:
        """Each cell divided by the dispersion of its area's sum over the window."""
        return Evidence(*self._cells(streams, areas, True))

    def _cells(self, streams: Mask, areas: Ints, by_dispersion: bool) -> tuple[Floats, Floats]:
        chosen = np.ascontiguousarray(streams), np.ascontiguousarray(areas, np.int64)
        return _window_cells(*self.arguments, *chosen, self.spread, by_dispersion)  # type: ignore[call-arg]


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
        """The sums over windows of these lengths, which must ascend."""
        areas = self._chosen(areas)
        anchors = self._anchors(lengths)
        c, b = _window_sums(*self._cells(int(lengths[-1])), self.since, self.step, lengths, anchors, areas)
        return Sums(c, b, self._error(anchors, areas))

    def series(self, length: int, areas: Ints | None = None) -> tuple[Floats, Floats]:
        """One window's observed and expected, [stream, lag, area]; 0 where either is not known."""
        return self.one(length).series(np.ones(len(self.counts), bool), self._chosen(areas))

    def by_latest_baseline(self, length: int) -> tuple[Floats, Floats]:
        """As `series`, but every step is given the shares of the baseline that ends before the last."""
        latest = self.one(1)
        latest_anchor = latest.arguments[-1]
        arguments = *self._cells(length), self.since, self.step, length, latest_anchor
        every_stream = np.ones(len(self.counts), bool)
        return latest._replace(arguments=arguments).series(every_stream, self._chosen(None))

    def one(self, length: int) -> "OneWindow":
        lengths = np.array([length])
        anchor = int(self._anchors(lengths)[0])
        spread = self.dispersion(lengths)[:, 0] + self.forecast.error[:, anchor].astype(float) * self.is_estimated
        return OneWindow((*self._cells(length), self.since, self.step, length, anchor), spread)

    def dispersion(self, lengths: Ints) -> Floats:
        """δ, as [stream, window, 1]."""
        dispersion = self.forecast.dispersion[:, self.step]
        return dispersion[:, np.minimum(lengths, dispersion.shape[1]) - 1, None]

    def _chosen(self, areas: Ints | None) -> Ints:
        if areas is None:
            return np.arange(self.counts.shape[2])
        return areas

    def _anchors(self, lengths: Ints) -> Ints:
        """For each window, the latest step whose baseline ends before the window begins."""
        firsts = np.maximum(self.step + 1 - lengths, 1)
        anchors = self.stops.searchsorted(firsts, side="right") - 1
        earliest = 0
        if self.delays:  # shares from before they were last learned afresh are not used
            earliest = self.delays.last_fresh_start(self.step - 1) + 1
        return np.minimum(np.maximum(anchors, earliest), self.step)

    def _cells(self, longest: int) -> tuple[Floats, Floats, int, Floats, Floats]:
        """The counts, those expected, the step on which both start, the shares, and the lift."""
        counts = self.counts
        expected = self.expected
        first = 0
        lift = self.forecast.lift[:, self.step]
        if self.delays or not self.shares.size:
            lift = lift[:, :0]
        if self.delays:
            first = max(self.step + 1 - longest, 0)
            counts = self.delays.known(first, self.step)
            expected = self.delays.expected(first, self.step)
            expected = expected.astype(self.expected.dtype)
        return counts, expected, first, self.shares, np.ascontiguousarray(lift)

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
    c = np.zeros(shape)
    b = np.zeros(shape)
    has_shares = shares.shape[1] > 0
    for stream in range(len(counts)):
        cases = np.zeros(len(areas))
        exposure = np.zeros(len(areas))
        lag = 0
        for row, window in enumerate(windows):
            while lag < min(window, step + 1):
                factor = lift[stream, lag] if lag < lift.shape[1] else 1.0
                for place, area in enumerate(areas):
                    count = counts[stream, step - lag - first, area]
                    expected_count = expected[stream, step - lag - first, area]
                    if count >= 0 and expected_count > 0 and step - lag >= since[stream, area]:
                        cases[place] += count
                        share_then = shares[stream, step - lag, area] if has_shares else 1.0
                        exposure[place] += factor * expected_count / share_then
                lag += 1
            for place, area in enumerate(areas):
                share_step = min(max(anchors[row], since[stream, area]), step)
                share = shares[stream, share_step, area] if has_shares else 1.0
                if share > 0:
                    c[stream, row, place] = cases[place]
                    b[stream, row, place] = share * exposure[place]
    return c, b


@kernel
def _window_cells(
    counts: Floats, expected: Floats, first: int, shares: Floats, lift: Floats, since: Ints,
    step: int, window: int, anchor: int, streams: Mask, areas: Ints, spread: Floats, by_dispersion: bool,
) -> tuple[Floats, Floats]:  # fmt: skip
    """The cells that `_window_sums` adds up for one window, as [stream, lag, area]."""
    rows = 0
    for is_chosen in streams:
        rows += is_chosen
    c = np.zeros((rows, window, len(areas)))
    b = np.zeros((rows, window, len(areas)))
    has_shares = shares.shape[1] > 0
    row = 0
    for stream in range(len(streams)):
        if not streams[stream]:
            continue
        for place in range(len(areas)):
            area = areas[place]
            share_step = min(max(anchor, since[stream, area]), step)
            share = shares[stream, share_step, area] if has_shares else 1.0
            lags = min(window, step + 1 - since[stream, area]) if share > 0 else 0
            total = 0.0
            for lag in range(lags):
                count = counts[stream, step - lag - first, area]
                expected_count = expected[stream, step - lag - first, area]
                if count >= 0 and expected_count > 0:
                    factor = lift[stream, lag] if lag < lift.shape[1] else 1.0
                    share_then = shares[stream, step - lag, area] if has_shares else 1.0
                    c[row, lag, place] = count
                    b[row, lag, place] = share * (factor * expected_count / share_then)
                    total += b[row, lag, place]
            if by_dispersion:
                dispersion = 1 + spread[stream, area] * total
                for lag in range(window):
                    c[row, lag, place] /= dispersion
                    b[row, lag, place] /= dispersion
        row += 1
    return c, b
