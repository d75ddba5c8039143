"""Reporting delay: the counts by onset as they were known on each step, and how much of them could be known by then.

The forecaster itself runs on counts by report date, which never change. This turns its shares into expected counts by
onset: share × season × that day's level × the part that is usually reported so soon.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats
from ..data.dataset import Dataset, Forecast
from ..data.reports import Reports
from ..settings import FACTORS, RULE
from .level import fit_level


@dataclass(frozen=True, eq=False)
class Delays:
    """The delays learned so far. What is written for a step never changes.

    Methods that take `first` and `step` return the steps from one to the other, as [stream, step, area].
    """

    counts: Floats  # by onset, with every row
    reports: Reports
    forecast: Forecast
    shares: Floats
    period: int
    chances: Floats  # [stream, period, delay, area]: each delay's probability, learned as each period starts
    levels: Floats  # [stream, step, lag]: each earlier step's level by onset, as it looked on that step

    @staticmethod
    def of(data: Dataset, forecast: Forecast, shares: Floats, period: int) -> "Delays":
        assert data.reports is not None
        streams, steps, areas = data.counts.shape
        resolution = 0 if data.timeline.days == 1 else 1  # there is one value for days and one for longer steps
        lags = FACTORS.longest_delay[resolution] + 1
        periods = math.ceil(steps / period)
        chances = np.zeros((streams, periods, lags, areas), np.float32)
        return Delays(data.counts, data.reports, forecast, shares, period, chances, np.zeros((streams, steps, lags)))

    @property
    def longest(self) -> int:
        return self.levels.shape[2] - 1

    def advance(self, step: int, spread: Floats, robust_weights: Floats, recent_level: Floats) -> None:
        """Write a step. `spread` and `robust_weights` are [stream, area], and `recent_level` is by stream."""
        if step % self.period == 0:
            self.chances[:, step // self.period] = _delay_chances(self.counts, self.reports, step, self.longest)
        first = max(step - self.longest, 0)
        lags = step + 1 - first
        # The level is fitted for each stream and lag, as if each pair were a stream.
        counts = _row_for_each_lag(self.known(first, step))
        base = _row_for_each_lag(self._base(first, step) * self.reported_part(first, step))
        spread = np.repeat(spread, lags, axis=0)
        robust_weights = np.repeat(robust_weights, lags, axis=0)
        levels = np.repeat(recent_level, lags, axis=0)
        if robust_weights.any():
            levels = fit_level(counts, base, spread, robust_weights, levels, RULE.outlier_sd, RULE.prior_cases)
        self.levels[:, step, :lags] = levels.reshape(-1, lags)

    def last_fresh_start(self, step: int) -> int:
        """The latest step, up to this one, on which the shares were learned afresh by onset; or -1.

        That is done after each of the first periods. A slow area's first reports are few, which looks like a small
        share until the delays are known.
        """
        periods = max(min(step, self.longest + self.period), 0) // self.period
        if not periods:
            return -1
        return periods * self.period

    def history(self, step: int, stop: int) -> tuple[Floats, Floats]:
        """The [stream, area] cases known on a step with onsets before `stop`, and their exposure."""
        counts = self.known(0, step)
        exposure = self.reported_part(0, step) * self.level(0, step)[:, :, None]
        known = ((counts >= 0) & (exposure > 0))[:, :stop]
        return counts[:, :stop].sum(axis=1, where=known), exposure[:, :stop].sum(axis=1, where=known)

    def known(self, first: int, step: int) -> Floats:
        return self.reports.known_on(self.counts, first, step)

    def expected(self, first: int, step: int) -> Floats:
        """The expected number of the cases that are `known`."""
        return self.expected_in_the_end(first, step) * self.reported_part(first, step)

    def expected_in_the_end(self, first: int, step: int) -> Floats:
        return self._base(first, step) * self.level(first, step)[:, :, None]

    def level(self, first: int, step: int) -> Floats:
        """The map's level by onset, [stream, step]. A complete step keeps the level that it had on becoming so."""
        onsets = np.arange(first, step + 1)
        seen_on = np.minimum(onsets + self.longest, step)
        return self.levels[:, seen_on, seen_on - onsets]

    def reported_part(self, first: int, step: int) -> Floats:
        """The part of each cell's cases that is usually reported by the step."""
        chances = self.chances[:, step // self.period].astype(float)
        lags = min(step + 1 - first, self.longest)
        part = np.ones((len(chances), step + 1 - first, chances.shape[2]))
        by_lag = part[:, ::-1]
        by_lag[:, :lags] = chances[:, :lags].cumsum(axis=1)
        rhythm = self.forecast.rhythm[:, step + 1 - lags : step + 1]
        if rhythm.any():  # a laboratory that reports on Mondays has sent everything on a Monday
            factors = np.exp(rhythm.astype(float))
            for lag in range(lags):
                by_delay = chances[:, : lag + 1] * factors[:, lags - 1 - lag :]
                by_lag[:, lag] = np.minimum(by_delay.sum(axis=1), 1)
        return part

    def _base(self, first: int, step: int) -> Floats:
        steps = slice(first, step + 1)
        return self.shares[:, steps] * np.exp(self.forecast.season[:, steps].astype(float))


def _row_for_each_lag(cells: Floats) -> Floats:
    """[stream, step, area] cells as [stream and lag, area]."""
    return np.ascontiguousarray(cells[:, ::-1]).reshape(-1, cells.shape[2])


def _delay_chances(counts: Floats, reports: Reports, step: int, longest: int) -> Floats:
    """The probability of each delay, [stream, delay, area], from the cases known on a step.

    Recent cases can only have short delays. So each delay is judged among the cases that are old enough to have had it
    and had none longer: the reverse-time hazard of Lagakos, Barraj and De Gruttola (1988).
    """
    first = max(step + 1 - FACTORS.delay_histories * longest, 0)
    by_age = np.nan_to_num(reports.known_on(counts, first, step))[:, ::-1]
    late = reports.with_onset(first, step)
    late = late.only((late.reported <= step) & (counts[late.stream, late.onset, late.area] > 0))
    cases = np.zeros((len(counts), longest + 2, counts.shape[2]))
    delay = np.minimum(late.reported - late.onset, longest + 1)
    np.add.at(cases, (late.stream, delay, late.area), late.cases)
    cases[:, 0] = by_age.sum(axis=1) - cases.sum(axis=1)  # the rest were reported at once
    cases = cases[:, :-1]  # without those beyond the longest delay
    too_young = by_age[:, :longest].cumsum(axis=1)[:, np.minimum(np.arange(longest), by_age.shape[1] - 1)]
    exact = cases[:, 1:]
    at_most = cases.cumsum(axis=1)[:, 1:] - too_young
    # Each stream's hazards are drawn towards those of all, and each area's towards its stream's.
    overall = exact.sum(axis=(0, 2), keepdims=True) / (at_most.sum(axis=(0, 2), keepdims=True) + 1)
    on_map = (exact.sum(axis=2, keepdims=True) + overall) / (at_most.sum(axis=2, keepdims=True) + 1)
    within = _cumulative_chances(on_map)
    weight = _weight_of_the_map(cases, within) * within[:, 1:]
    within = _cumulative_chances((exact + weight * on_map) / (at_most + weight + 1e-300))
    return np.diff(within, axis=1, prepend=0)


def _cumulative_chances(hazards: Floats) -> Floats:
    """The chance of each delay or less, from the hazards of the delays from 1 on."""
    within = np.ones((len(hazards), hazards.shape[1] + 1, hazards.shape[2]))
    within[:, :-1] = (1 - hazards[:, ::-1]).cumprod(axis=1)[:, ::-1]
    return within


def _weight_of_the_map(cases: Floats, within: Floats) -> Floats:
    """How many cases the map's delays are worth as each area's prior, [stream, 1, 1].

    The less the areas differ in their share of prompt reports, the greater the weight.
    """
    median_delay = np.abs(within - 0.5).argmin(axis=1, keepdims=True)
    is_prompt = np.arange(cases.shape[1])[:, None] <= median_delay
    prompt = (cases * is_prompt).sum(axis=1)
    total = cases.sum(axis=1)
    share = prompt.sum(axis=1, keepdims=True) / (total.sum(axis=1, keepdims=True) + 1e-300)
    # A moment estimate of the beta-binomial correlation between the cases of one area.
    excess = ((prompt - share * total) ** 2 / (share * (1 - share) + 1e-300) - total).sum(axis=1)
    correlation = np.maximum(excess / ((total * (total - 1)).sum(axis=1) + 1), 1e-6)
    return np.maximum(1 / correlation - 1, FACTORS.delay_prior_cases)[:, None, None]
