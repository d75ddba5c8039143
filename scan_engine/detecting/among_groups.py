"""Who, as well as where: the multidimensional subset scan of Neill and Kumar (2013), around any other detector.

A group's value is its score less its cost. Where the groups are few, the areas are searched for every one of them.
Otherwise the search over areas alternates with the search over each trait's values.
"""

import copy

import numpy as np

from ..base.arrays import Floats, Mask
from ..base.errors import InputError
from ..base.work import Work
from ..data.dataset import Dataset
from ..expecting.cells import Cells, Span, with_strata
from ..expecting.evidence import Evidence
from ..scores.base import Sampler
from ..scores.formulas import TIE
from ..search.groups import MOST_ENUMERATED, Groups
from .detector import Candidates, Detector, nothing_blocked, rounded_samples
from .frequentist import FrequentistDetector
from .group_trials import Trial, Trials, bayesian_trials, frequentist_trials

_MOST_ENUMERATED_BY_BAYES = 16  # its sums cannot be pruned, so each group takes as long as everyone
_MOST_ROUNDS = 4
_TERMS_PER_BATCH = 4_000_000
_MOST_TERMS = 60_000_000


class GroupDetector:
    """A detector that also chooses the group of people in each cluster."""

    def __init__(self, data: Dataset, inner: Detector) -> None:
        assert data.traits is not None
        self._inner = inner
        self.settings = inner.settings
        self.near = inner.near
        self.families = inner.families
        self.allows_for_noise = inner.allows_for_noise
        self.needs_p_values = inner.needs_p_values
        most_enumerated = _MOST_ENUMERATED_BY_BAYES if self.settings.is_bayesian else MOST_ENUMERATED
        self.groups = Groups(data.traits, most_enumerated)
        self.exhaustive = inner.exhaustive and self.groups.is_enumerated
        self.notes = inner.notes
        if not self.groups.is_enumerated:
            self.notes = (*inner.notes, _note_on_alternating(self.groups))
        if isinstance(inner, FrequentistDetector):
            self._subsets = inner.subsets
        else:
            self._subsets = inner.families.astype(float)
        per_window = len(data.areas) * len(data.traits.strata) * max(len(data.streams), len(self._subsets))
        terms = per_window * min(self.settings.w_max, data.timeline.length)
        if terms > _MOST_TERMS:
            raise InputError(
                "The groups of people would not fit in memory with windows this long. "
                f"Use ⟦w_max⟧ {max(_MOST_TERMS // per_window, 1)} or less, or fewer ⟦traits⟧."
            )
        samples = min(_TERMS_PER_BATCH // terms, inner.samples)
        self.samples = rounded_samples(samples)

    def cells(self, data: Dataset, steps: range) -> Cells:
        return with_strata(data, self._inner.cells(data, steps), steps)

    def null(self, cells: Cells) -> Sampler:
        return self._inner.null(cells)

    def series(self, data: Dataset, span: Span) -> Cells:
        return self._inner.series(data, span)

    def pareto_front(self, cells: Cells) -> list[tuple[int, float]]:
        """The front for everyone, whatever the group."""
        return self._inner.pareto_front(cells)

    def find(self, cells: Cells, count: int, work: Work) -> list[Candidates]:
        trials = self._trials(cells, work)
        blocked = nothing_blocked(cells)
        if self.settings.is_bayesian:
            count = 1  # the model allows one outbreak
        listed: list[Candidates] = []
        for _ in range(count):
            candidates = self._inner.best_outside(cells, blocked, work)
            self._narrow(cells, candidates, trials(self._subsets[:, :, None], blocked))
            if listed and not candidates.members.any():
                break
            listed.append(candidates)
            blocked = blocked | candidates.members
        return listed

    def survey(self, cells: Cells, streams: Mask, blocked: Mask, work: Work) -> Candidates:
        candidates = self._inner.survey(cells, streams, blocked, work)
        stream_masks = np.ascontiguousarray(streams.T[None], float)
        self._narrow(cells, candidates, self._trials(cells, work)(stream_masks, blocked))
        return candidates

    def best_of_each_family(self, cells: Cells, work: Work) -> list[Candidates]:
        trials = self._trials(cells, work)
        nowhere = nothing_blocked(cells)
        by_family = self._inner.best_of_each_family(cells, work)

        def narrowed(_: None, family: int, __: Work) -> Candidates:
            stream_masks = self.families[None, family, :, None].astype(float)
            self._narrow(cells, by_family[family], trials(stream_masks, nowhere))
            return by_family[family]

        return list(work.quiet().map("Searching the groups", narrowed, None, range(len(by_family))))

    def values(self, cells: Cells, work: Work, levels: Floats | None = None) -> tuple[Floats, Floats]:
        floor = -np.inf if levels is None else levels.min() - 2 * TIE
        candidates = self.best_outside(cells, nothing_blocked(cells), work, floor)
        return candidates.value, candidates.ceiling

    def best_outside(self, cells: Cells, blocked: Mask, work: Work, floor: float = -np.inf) -> Candidates:
        candidates = self._inner.best_outside(cells, blocked, work)
        trials = self._trials(cells, work)
        self._narrow(cells, candidates, trials(self._subsets[:, :, None], blocked), floor)
        return candidates

    def _trials(self, cells: Cells, work: Work) -> Trials:
        if isinstance(self._inner, FrequentistDetector):
            return frequentist_trials(self._inner, self.groups, cells, work)
        return bayesian_trials(self._inner, self.groups, cells, work)

    def _narrow(self, cells: Cells, best: Candidates, trial: Trial, floor: float = -np.inf) -> None:
        """Replace a cluster of everyone in `best` where a group's is worth more. Values under `floor` are ignored."""
        best.kept = np.tile(self.groups.everyone, (len(best.value), 1))
        if self.groups.every is None:
            self._alternate(cells, best, trial)
        else:
            self._enumerate(self.groups.every[1:], best, trial, floor)
        assert cells.strata is not None
        cases_by_stratum = _by_stratum(cells.strata.observed, best)
        best.cases = (cases_by_stratum * self.groups.members(best.kept)).sum(axis=1)

    def _enumerate(self, narrower: Mask, best: Candidates, trial: Trial, floor: float) -> None:
        costs = self.groups.cost(narrower).round(9)
        # The cheapest groups go first. Each raises the value to beat, so the costlier ones are soon pruned.
        for cost in np.unique(costs):
            same_cost = narrower[costs == cost]
            to_beat = np.maximum(best.value, floor)
            best.keep_better_of_all(trial(same_cost[:, None], to_beat))

    def _alternate(self, cells: Cells, best: Candidates, trial: Trial) -> None:
        """Search areas and groups in turn, starting from everyone's cluster and from each trait's best value."""
        no_floor = np.full(len(best.value), -np.inf)
        starts = [copy.deepcopy(best)]
        starts += [trial(singles[:, None], no_floor) for singles in self.groups.single_values]
        for candidates in starts:
            for _ in range(_MOST_ROUNDS):
                best.keep_better_of_all(candidates)
                assert candidates.kept is not None and cells.strata is not None
                weights = cells.extras.get("weight")
                sums = Evidence(*(_by_stratum(terms, candidates, weights) for terms in cells.strata))
                kept = self.groups.best_for(sums, candidates.direction, candidates.kept)
                if (kept == candidates.kept).all():
                    break
                candidates = trial(kept[None], no_floor)
            best.keep_better_of_all(candidates)


def _by_stratum(terms: Floats, candidates: Candidates, weights: Floats | None = None) -> Floats:
    """[sample, stratum] sums over each sample's cluster. `weights` are the quasi-Poisson score's, by window."""
    samples, areas = candidates.members.nonzero()
    windows = candidates.window[samples]
    in_window = np.arange(terms.shape[2])[:, None] < windows
    counted = 1.0 * in_window * candidates.streams[samples].T[:, None]  # [stream, lag, member]
    if weights is not None:
        weight_samples = np.minimum(samples, weights.shape[3] - 1)
        counted *= weights[:, windows - 1, areas, weight_samples][:, None]
    member_terms = terms[:, :, :, areas, np.minimum(samples, terms.shape[4] - 1)]
    by_member = np.einsum("tsla,sla->at", member_terms, counted)
    is_of_sample = samples == np.arange(len(candidates.value))[:, None]
    return is_of_sample @ by_member


def _note_on_alternating(groups: Groups) -> str:
    return (
        f"The traits make {groups.count:,} groups of people, too many to try them all. Areas and groups were searched "
        "in turn, so a better cluster may exist."
    )
