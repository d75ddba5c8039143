"""Tests of fixed sets of areas on one step, against what is usual. The episodes are followed with these.

Unlike a search, a test is given its areas beforehand, so a modest score is already evidence.
"""

import functools
import weakref
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.memo import cached_property
from ..data.dataset import KnownStratumShares
from ..data.traits import EVERYONE, Group, Traits
from ..expecting.any_place.recount import Recount
from ..expecting.evidence import Evidence
from ..expecting.forecasting import Forecaster
from ..expecting.windows import OneWindow
from ..search.groups import Groups, as_group
from ..settings import RULE
from .recording import moved_into
from .signal_scores import best_raised_subset, evidence_of_an_end

Method = TypeVar("Method", bound=Callable[..., Any])

_LEAST_EXPECTED = 1e-9  # a window that expects no more than this has no ratio


def _remembered(method: Method) -> Method:
    """Cache a method's answers by its streams, areas and other arguments."""

    @functools.wraps(method)
    def answer(regions: "RegionTests", streams: Mask, areas: Ints, *more: int) -> Any:
        key = method, streams.tobytes(), areas.tobytes(), *more
        if key not in regions._answers:
            regions._answers[key] = method(regions, streams, areas, *more)
        return regions._answers[key]

    return cast(Method, answer)


class RegionTests:
    """Answers questions about sets of streams and areas on one step, for one group of people.

    Arrays are [stream, lag, area], with only the streams and areas that were asked for.
    """

    def __init__(self, forecaster: Forecaster, step: int, group: Group = EVERYONE) -> None:
        self.group = group
        self._among: dict[Group, RegionTests] = {}
        self.forecaster = forecaster
        self.step = step
        self.period = forecaster.period
        self.windows = forecaster.windows(step)
        self._by_length: dict[int, OneWindow] = {}
        self._answers: dict[tuple[Any, ...], Any] = {}
        self._by_report: RegionTests | None = None

    @staticmethod
    def of(forecaster: Forecaster, step: int) -> "RegionTests":
        """In an experiment all settings share one instance, since they mostly ask the same questions."""
        if not forecaster.is_branch:
            return RegionTests(forecaster, step)
        by_step = forecaster.shared("regions")
        if step not in by_step:
            by_step.setdefault(step, RegionTests(weakref.proxy(forecaster), step))
        return by_step[step]

    @property
    def _is_by_report(self) -> bool:
        """Whether cases are counted on the step when they were reported, rather than on that of their onset."""
        return self.windows.delays is None

    def by_report(self) -> "RegionTests":
        """The same tests by date of report. What has come in lately is an episode's news, whenever it began."""
        if self._is_by_report:
            return self
        if self._by_report is None:
            self._by_report = RegionTests(self.forecaster, self.step, self.group)
            self._by_report.windows = self.windows._replace(delays=None)
        return self._by_report

    def among(self, group: Group) -> "RegionTests":
        """The same tests for another group of people."""
        if group == self.group:
            return self
        if group not in self._among:
            self._among[group] = RegionTests(self.forecaster, self.step, group)
            self._among[group].windows = self.windows
            self._among[group]._by_length = self._by_length
        return self._among[group]

    def _window(self, length: int) -> OneWindow:
        if length not in self._by_length:
            self._by_length[length] = self.windows.one(length)
        return self._by_length[length]

    def counts(self, streams: Mask, areas: Ints, window: int) -> tuple[Floats, Floats]:
        """The observed and the expected cases."""
        cells = self._window(window).series(streams, areas)
        if self._recount:
            return self._recount.region(*cells, streams, areas)
        if self.group:
            return self._of_the_group(Evidence(*cells), streams, areas)
        return cells

    @cached_property
    def _recount(self) -> Recount | None:
        return Recount.of(self.forecaster.data, self.step, self.step + 1, by_report=self._is_by_report)

    @property
    def _stratum_shares(self) -> KnownStratumShares:
        assert self.forecaster.data.stratum_shares is not None
        return self.forecaster.data.stratum_shares

    @property
    def _traits(self) -> Traits:
        assert self.forecaster.data.traits is not None
        return self.forecaster.data.traits

    def _of_the_group(self, everyone: Evidence, streams: Mask, areas: Ints) -> Evidence:
        members = self._traits.members(self.group)
        window = everyone.c.shape[1]
        parts = self._stratum_shares.of_group(members, self.step, window, areas, by_report=self._is_by_report)
        observed = everyone.c * parts.observed[streams]
        expected = everyone.b * parts.expected[streams]
        return Evidence(observed.round(9), expected)

    @_remembered
    def by_stratum(self, streams: Mask, areas: Ints, window: int) -> Evidence:
        """The region's total evidence in each stratum, whatever the group."""
        parts = self._stratum_shares.split(self.step, window, areas, by_report=self._is_by_report)
        everyone = self._window(window).evidence(streams, areas)
        observed = np.tensordot(everyone.c, parts.observed[streams], 3)
        expected = np.tensordot(everyone.b, parts.expected[streams], 3)
        return Evidence(observed, expected)

    @_remembered
    def explained_by_recording(self, streams: Mask, areas: Ints, sign: int, window: int) -> float:
        """The part of the group's score that a change in recording would account for."""
        if not self.group:
            return 0.0
        by_stratum = self.by_stratum(streams, areas, window)
        members = self._traits.members(self.group)
        c = by_stratum.c @ members
        b = by_stratum.b @ members
        moved = moved_into(self.group, by_stratum, self._traits)
        return float(Evidence(c, b).score(sign) - Evidence(c, b + moved).score(sign))

    def best_group(self, groups: Groups, streams: Mask, areas: Ints, sign: int, window: int) -> Group:
        """The group that best explains a region's excess."""
        c, b = self.by_stratum(streams, areas, window)
        current_values = self._traits.kept_values(self.group)
        best_values = groups.best_for(Evidence(c[None], b[None]), sign, current_values[None])[0]
        members = groups.members(best_values)
        group = as_group(best_values)
        group_score = Evidence(c @ members, b @ members).score(sign) - groups.cost(best_values)
        group_score -= self.among(group).explained_by_recording(streams, areas, sign, window)
        if group_score > Evidence(c, b).total().score(sign):
            return group
        return EVERYONE

    def spread(self, streams: Mask, areas: Ints, window: int) -> Floats:
        """The relative variance of a window's sum beyond Poisson's, [stream, 1, area]."""
        return self._window(window).spread[:, None, areas][streams]

    def evidence(self, streams: Mask, areas: Ints, window: int) -> Evidence:
        """Each cell divided by the dispersion of its area's sum over the window.

        A group is also expected to have the cases that a change in recording has moved into it.
        """
        if self._recount:
            shared = self._window(window).series(streams, areas)
            dispersion = 1 + self.spread(streams, areas, window) * shared[1].sum(axis=1, keepdims=True)
            observed, expected = self._recount.region(*shared, streams, areas)
            return Evidence(observed / dispersion, expected / dispersion)
        everyone = self._window(window).evidence(streams, areas)
        if not self.group:
            return everyone
        c, b = self._of_the_group(everyone, streams, areas)
        moved = moved_into(self.group, self.by_stratum(streams, areas, window), self._traits)
        return Evidence(c, b * (1 + moved / max(b.sum(), 1e-300)))

    @_remembered
    def total(self, streams: Mask, areas: Ints, window: int) -> Evidence:
        return self.evidence(streams, areas, window).total()

    @_remembered
    def is_reported(self, streams: Mask, areas: Ints) -> bool:
        """Whether any of the cells has both a count and an expected count on this step."""
        counts = self.forecaster.data.counts[:, self.step, areas]
        expected = self.forecaster.expected[:, self.step, areas]
        is_counted = (counts >= 0) & (expected > 0)
        return bool(is_counted[streams].any())

    @_remembered
    def onset(self, streams: Mask, areas: Ints, sign: int, window: int) -> int:
        """The step, within a window, from which the excess is strongest."""
        by_lag = self.evidence(streams, areas, min(window, self.step + 1)).total(axis=(0, 2))
        since_each_lag = Evidence(by_lag.c.cumsum(), by_lag.b.cumsum())
        return self.step - int(since_each_lag.score(sign).argmax())

    @_remembered
    def is_raised(self, streams: Mask, areas: Ints, sign: int, window: int) -> bool:
        """Whether the region is raised in any of the streams, or in their sum."""
        by_stream = self.evidence(streams, areas, window).total(axis=(1, 2))
        for sums in (by_stream, by_stream.total()):
            if (sums.is_raised(sign) & (sums.score(sign) > RULE.evidence)).any():
                return True
        return False

    @_remembered
    def is_plainly_over(self, streams: Mask, areas: Ints, sign: int) -> bool:
        """Whether every stream is back to usual, with enough cases expected to be sure of it."""
        window = self.period // 2 + 1  # long enough to hold a twice-weekly report
        by_stream = self.evidence(streams, areas, window).total(axis=(1, 2))
        is_back_to_usual = (by_stream.b >= RULE.surely_seen) & ~by_stream.is_raised(sign)
        return bool(is_back_to_usual.all())

    @_remembered
    def surge(self, streams: Mask, areas: Ints, sign: int) -> tuple[Ints, int]:
        """The areas, if any, that stand far above their own last two periods, and the window that shows it.

        They are set against their highest ratio in any window as long, so that a rhythm of reports is no surge.
        """
        best_score = RULE.strong_evidence
        strongest = (areas[:0], 0)
        steps_before = RULE.young_periods * self.period
        observed, expected = self.counts(streams, areas, min(self.period + steps_before, self.step + 1))
        running = np.stack([observed, expected]).cumsum(axis=2)
        running = np.pad(running, [(0, 0), (0, 0), (1, 0), (0, 0)])  # so that it starts from 0
        lengths = self.forecaster.lengths
        for window in lengths[lengths <= self.period].tolist():
            # The sums of a window of this length that ends at each lag.
            c, b = running[:, :, window:] - running[:, :, :-window]
            earlier = slice(window, steps_before + 1)
            usual = b[:, 0] * _most_extreme_ratio(c[:, earlier], b[:, earlier], sign)
            dispersion = 1 + self.spread(streams, areas, window)[:, 0] * usual
            by_area = Evidence(c[:, 0] / dispersion, usual / dispersion).total(axis=0)
            chosen, score = best_subset(by_area, sign)
            if score > best_score:
                best_score = score
                strongest = (areas[chosen], window)
        return strongest


def _most_extreme_ratio(observed: Floats, expected: Floats, sign: int) -> Floats:
    """Each [stream, area]'s highest ratio over the lags, and at least 1. For a fall, its lowest, and at most 1."""
    ratios = np.where(expected > _LEAST_EXPECTED, observed / np.maximum(expected, _LEAST_EXPECTED), 1)
    if sign > 0:
        return ratios.max(axis=1, initial=1)
    return ratios.min(axis=1, initial=1)


def best_subset(by_area: Evidence, sign: int) -> tuple[Ints, float]:
    """The places of the raised areas that score highest together, and that score."""
    chosen, score = best_raised_subset(by_area.c, by_area.b, sign, RULE.raised_ratio)
    return chosen.nonzero()[0], score


def has_subsided(cells: Evidence, sign: int) -> bool:
    """Whether the latest steps of a window fit the usual rate clearly better than the rate of the whole window."""
    return evidence_of_an_end(cells.c, cells.b, sign) > RULE.slight_evidence
