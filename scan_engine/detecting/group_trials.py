"""The search over areas for several groups of people at once."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Floats, Mask
from ..base.work import Work
from ..expecting.cells import Cells
from ..scores.formulas import stack_forms
from ..search.groups import Groups
from ..search.views import Views, sum_views
from .detector import Candidates, Detector
from .frequentist import FrequentistDetector

Trial = Callable[[Mask, Floats], Candidates]
"""Takes [group, sample or 1, value] groups, and each sample's value to beat. Gives each sample's best among them.

The groups of one sample must cost the same.
"""

Trials = Callable[[Floats, Mask], Trial]
"""Takes the [subset, stream, sample or 1] subsets of streams to try, and the blocked areas."""

_TERMS_AT_ONCE = 1_000_000  # more would leave the processor's cache


def frequentist_trials(detector: FrequentistDetector, groups: Groups, cells: Cells, work: Work) -> Trials:
    """Every group has everyone's dispersion, so that a group's terms are the sums of its strata's."""
    assert cells.strata is not None
    strata = [Cells(c, b, cells.extras) for c, b in zip(*cells.strata, strict=True)]
    terms = [detector.score.terms(stratum) for stratum in strata]

    def on_streams(stream_masks: Floats, blocked: Mask) -> Trial:
        c = np.array([sum_views(stratum_c, stream_masks) for stratum_c, _ in terms])
        b = np.array([sum_views(stratum_b, stream_masks) for _, stratum_b in terms])
        sizes = sum_views(cells.expected, stream_masks)  # a circle's share is of everyone

        def search_groups(kept: Mask, floor: Floats) -> Candidates:
            members = groups.members(kept).astype(float)
            cost = groups.cost(kept[0])
            group_c = _sum_strata(c, members)
            group_b = _sum_strata(b, members)
            if detector.search.needs_sizes:
                group_sizes = np.tile(sizes, (len(kept), 1, 1))
            else:
                group_sizes = group_b
            views = {
                sign: Views(group_c, group_b, stack_forms(detector.score.form(sign), len(group_b)), group_sizes)
                for sign in detector.score.signs
            }
            repeated = np.tile(stream_masks, (len(kept), 1, 1))
            candidates, subset = detector.best_above(cells, views, repeated, blocked, floor.clip(0) + cost, work)
            best_group = subset // len(stream_masks)
            samples = np.arange(len(floor)) % kept.shape[1]
            return _with_groups(candidates, kept[best_group, samples], groups)

        return _in_batches(search_groups, max(_TERMS_AT_ONCE // c[0].size, 1))

    return on_streams


def bayesian_trials(detector: Detector, groups: Groups, cells: Cells, work: Work) -> Trials:
    def on_streams(stream_masks: Floats, blocked: Mask) -> Trial:
        def search_group(kept: Mask, floor: Floats) -> Candidates:
            narrowed = cells.among(groups.members(kept[0]))
            if len(stream_masks) > 1:
                candidates = detector.best_outside(narrowed, blocked, work)
            else:
                candidates = detector.survey(narrowed, stream_masks[0].T > 0, blocked, work)
            by_sample = np.broadcast_to(kept[0], (len(floor), kept.shape[2])).copy()
            return _with_groups(candidates, by_sample, groups)

        return _in_batches(search_group, 1)

    return on_streams


def _in_batches(trial: Trial, size: int) -> Trial:
    def batched(kept: Mask, floor: Floats) -> Candidates:
        best = trial(kept[:size], floor)
        for first in range(size, len(kept), size):
            best.keep_better_of_all(trial(kept[first : first + size], np.maximum(floor, best.value)))
        return best

    return batched


def _sum_strata(by_stratum: Floats, members: Floats) -> Floats:
    """[stratum, view, area, sample] terms of [group, sample or 1, stratum] groups: [group and view, area, sample]."""
    if members.shape[1] == 1:
        sums = np.tensordot(members[:, 0], by_stratum, 1)
    else:
        by_stratum = np.broadcast_to(by_stratum, (*by_stratum.shape[:3], members.shape[1]))
        sums = np.einsum("gls,sval->gval", members, by_stratum)
    return np.ascontiguousarray(sums).reshape(-1, *sums.shape[2:])


def _with_groups(candidates: Candidates, kept: Mask, groups: Groups) -> Candidates:
    """The candidates with their groups set, and each group's cost taken off its value."""
    cost = groups.cost(kept)
    candidates.kept = kept
    candidates.value = np.where(candidates.members.any(axis=1), candidates.value - cost, -np.inf)
    candidates.ceiling = candidates.ceiling - cost
    return candidates
