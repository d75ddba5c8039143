"""An analysis's figures for one group of people, so that a map and a curve can follow a cluster's group."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.work import Work
from ..data.timeline import Window
from ..data.traits import Group, NamedGroup
from ..detecting.bayes.posterior import Posterior
from ..probability.posteriors import posterior_of
from .analysis import Analysis
from .interface import AnalysisLike


def among(analysis: AnalysisLike, people: NamedGroup, areas: Ints | None = None) -> AnalysisLike:
    """The same clusters and verdict, with the sums, curves and probabilities of these people.

    Figures that are to be added over some `areas` must be asked for with them, since a case can be in several.
    """
    if not isinstance(analysis, Analysis):  # a study has no groups, and one place for each case
        return analysis
    if group := analysis.data.group_of(people):
        return _OneGroup(analysis, group)
    if areas is None:
        return analysis
    return analysis.in_region(areas)


def kinds_of_people(
    analysis: Analysis, groups: Sequence[NamedGroup], window: Window, areas: Ints
) -> tuple[Floats, list[Mask]]:
    """Divide people into the fewest *kinds* of which every group is made up.

    Returns each kind's part of the cases, [stream, step, area, kind], and for each group a mask of its kinds.
    """
    traits = analysis.data.traits
    if traits is None or not any(map(traits.group_of, groups)):
        return np.ones(1), [np.ones(1, bool)] * len(groups)
    members = np.array([traits.members(traits.group_of(people)) for people in groups])
    in_groups, kinds = np.unique(members, axis=1, return_inverse=True)
    lags = analysis.step + 1 - window.start
    parts = analysis.stratum_shares.split(analysis.step, lags, areas, kinds=kinds.ravel()).observed
    return parts[:, ::-1][:, : window.length], list(in_groups)


class _OneGroup(Analysis):
    """A view of an analysis in which every count is restricted to one group's part."""

    def __init__(self, whole: Analysis, group: Group) -> None:
        assert whole.data.traits is not None
        vars(self).update(vars(whole))
        self._group = group
        self._everyone = whole
        self._members = whole.data.traits.members(group)

    def _cells(self, window: Window) -> tuple[Floats, Floats]:
        return self._everyone._cells_among(window, self.data.named_group(self._group))

    def counts(self, window: Window) -> Floats:
        return (self._everyone.counts(window) * self._parts(self._group, window).observed).round(9)

    def series(self, window: Window) -> tuple[Floats, Floats]:
        observed, expected = self._everyone.series(window)
        parts = self._parts(self._group, Window(self.step + 1 - observed.shape[1], self.step + 1))
        return (observed * parts.observed).round(9), expected * parts.expected

    def totals(self, streams: Mask, work: Work) -> tuple[Floats, Floats]:
        _, usual = self._everyone.totals(streams, work)
        last = len(usual) - 1
        counts, expected = self._watcher.forecaster.known(0, last)
        counts = counts[streams]
        expected = expected[streams]
        parts = self.stratum_shares.of_group(self._members, last, last + 1)

        expected_in_group = np.nansum(expected * parts.expected[streams, ::-1], axis=(0, 2))
        expected_in_all = np.nansum(expected, axis=(0, 2), dtype=float)
        share = expected_in_group / np.maximum(expected_in_all, 1e-300)
        cases = np.nansum(counts * parts.observed[streams, ::-1], axis=(0, 2)).round(9)
        is_blank = np.isnan(counts).all(axis=(0, 2))
        return np.where(is_blank, np.nan, cases), usual * share

    def usual_on_map(self, streams: Mask, steps: int) -> None:
        """The whole map is watched for everyone only."""

    def still_to_come(self, streams: Mask, areas: Ints, steps: int) -> None:
        """Delays are learned for everyone only."""

    def posterior(self, work: Work) -> Posterior | None:
        return self._posterior(work, self._group)

    def posterior_on(self, step: int, work: Work) -> Posterior | None:
        return posterior_of(self._watcher.forecaster, self.settings, step, work, self._group)

    def _part_of_expected(self, window: Window) -> Floats:
        return self._parts(self._group, window).expected
