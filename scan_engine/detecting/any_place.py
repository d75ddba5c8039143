"""The scan where cases have several places, so that counts do not add across areas.

Circles are counted one by one, and are exact. Any other search finds its areas on the shared counts, which do add.
Those areas are then counted again, so their figures are exact, but other areas might have scored higher.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import Message, Topic
from ..base.work import Work
from ..expecting.any_place.sums import counts_along, sums_along, usual_ratios_along
from ..expecting.cells import Cells
from ..scores.base import ScoreTerms
from ..scores.formulas import TIE, score_all, stack_forms
from ..search.circles import ROUNDING_ALLOWANCE
from ..search.views import Views
from ..settings import Settings
from .detector import Candidates, nothing_blocked
from .frequentist import FrequentistDetector

_ENTRIES_AT_ONCE = 100_000
SHARED_SEARCH = Message(
    "Cases have several places, so the search ran on each case shared among its areas. Each cluster was then counted "
    "again with whole cases. Its figures are exact, but another might score higher. The ⟦method⟧ circles is exact.",
    Topic.SHARED_SEARCH,
)


def is_search_exact(cells: Cells, settings: Settings) -> bool:
    return cells.recounts is None or settings.method == "circles"


class _Paths(NamedTuple):
    """Candidates that grow area by area. Path `i` is `member[start[i]:start[i + 1]]`."""

    start: Ints
    member: Ints
    can_end: Mask  # by entry
    cost: Floats
    entry: Ints  # what a candidate that ends here gives as its neighbourhood

    @property
    def firsts(self) -> Ints:
        """For each entry, the first entry of its path."""
        return np.repeat(self.start[:-1], np.diff(self.start))

    def running_sums(self, by_area: Floats) -> Floats:
        """The sums along each path of some [..., area] values, as [..., entry]."""
        rows = np.ascontiguousarray(by_area.reshape(-1, by_area.shape[-1]))
        return sums_along(self.start, self.member, rows).reshape(*by_area.shape[:-1], -1)


class _Best(NamedTuple):
    value: float
    score: float
    areas: Ints
    subset: int
    window: int
    sign: int
    entry: int

    def beats(self, other: "_Best | None") -> bool:
        """Among equal values the fewest areas win."""
        if other is None or self.value > other.value + TIE:
            return True
        return self.value > other.value - TIE and len(self.areas) < len(other.areas)


class AnyPlaceDetector(FrequentistDetector):
    """For the Poisson and quasi-Poisson scores, whose terms are the counts times a weight for each area."""

    def best_of_each_family(self, cells: Cells, work: Work) -> list[Candidates]:
        nowhere = nothing_blocked(cells)
        return [self.survey(cells, family[None], nowhere, work) for family in self.families]

    def pareto_front(self, cells: Cells) -> list[tuple[int, float]]:
        """There is none, since it would be of the shared counts."""
        return []

    def _run(
        self,
        cells: Cells,
        layers: Iterator[tuple[ScoreTerms, Views]],
        stream_masks: Floats,
        blocked: Mask,
        work: Work,
        levels: Floats | None = None,
    ) -> Candidates:
        candidates = super()._run(cells, layers, stream_masks, blocked, work)
        candidates.ceiling[:] = -np.inf  # a bound on the shared counts is none on the whole cases
        candidates.cases = np.zeros(len(candidates.value))
        for row in range(len(candidates.value)):
            work.check()
            sample = min(row, cells.samples - 1)
            subsets = stream_masks[:, :, min(row, stream_masks.shape[2] - 1)]
            best = None
            for paths in self._paths_to_recount(candidates, row, blocked[row]):
                candidate = self._best_along(paths, cells, sample, subsets)
                if candidate and candidate.beats(best):
                    best = candidate
            _write(candidates, row, best, cells, subsets)
        return candidates

    def _paths_to_recount(self, candidates: Candidates, row: int, blocked: Mask) -> Iterable[_Paths]:
        """Every circle if the method is circles, and otherwise the cluster that the search found."""
        if self.settings.method == "circles":
            return self._circles(blocked)
        return _as_path(candidates, row)

    def _circles(self, blocked: Mask) -> Iterator[_Paths]:
        near = self.near
        assert near is not None
        centres_at_once = max(_ENTRIES_AT_ONCE // int(near.sizes.max()), 1)
        for first in range(0, len(near.sizes), centres_at_once):
            start = near.start[first : first + centres_at_once + 1]
            entries = np.arange(start[0], start[-1])
            paths = _Paths(start - start[0], near.member[entries], near.closes[entries], np.empty(0), entries)
            sizes = np.arange(len(entries)) + 1 - paths.firsts
            is_free = paths.running_sums(1.0 * blocked) == 0
            cost = (self.settings.penalty or 0.0) * sizes
            yield paths._replace(can_end=paths.can_end & is_free, cost=cost)

    def _best_along(self, paths: _Paths, cells: Cells, sample: int, subsets: Floats) -> _Best | None:
        """The best candidate in any subset of streams, window and direction."""
        assert cells.recounts is not None
        recount = cells.recounts[sample]
        observed = cells.observed[..., sample]
        expected = _sample_of(cells.expected, sample).cumsum(axis=1)
        if "weight" in cells.extras:
            weight = _sample_of(cells.extras["weight"], sample)
        else:
            weight = np.ones(expected.shape)

        c = counts_along(paths.start, paths.member, recount.in_cells(observed), observed.cumsum(axis=1), weight)
        ratios = usual_ratios_along(paths.start, paths.member, recount.history)
        b = paths.running_sums(expected * weight) * ratios[:, None]
        c = np.tensordot(subsets, c.clip(0), 1).reshape(-1, len(paths.member))  # [view, entry]
        b = np.tensordot(subsets, b, 1).reshape(-1, len(paths.member))
        can_end = paths.can_end & (b > 0)
        if self.search.needs_sizes:
            sizes = np.tensordot(subsets, expected, 1).reshape(len(b), -1)
            limits = self.settings.max_share * sizes.sum(axis=1, keepdims=True) * ROUNDING_ALLOWANCE
            can_end &= paths.running_sums(sizes) <= limits

        signs = self.score.signs
        scores = np.array([score_all(stack_forms(self.score.form(sign), len(c)), c, b) for sign in signs])
        values = np.where(can_end & (scores >= TIE), scores - paths.cost, -np.inf)
        if values.max() == -np.inf:
            return None
        directions, views, ends = np.nonzero(values >= values.max() - TIE)
        firsts = paths.firsts[ends]
        smallest = int((ends - firsts).argmin())  # among ties, the fewest areas win
        direction, view, end = directions[smallest], views[smallest], ends[smallest]
        subset, lag = divmod(int(view), expected.shape[1])
        return _Best(
            value=values[direction, view, end],
            score=scores[direction, view, end],
            areas=paths.member[firsts[smallest] : end + 1].astype(np.int64),
            subset=subset,
            window=lag + 1,
            sign=signs[direction],
            entry=paths.entry[end],
        )


def _sample_of(array: Floats, sample: int) -> Floats:
    return np.ascontiguousarray(array[..., min(sample, array.shape[-1] - 1)])


def _as_path(candidates: Candidates, row: int) -> list[_Paths]:
    """One cluster as a path that can end only at its last area; none if there is no cluster."""
    areas = np.flatnonzero(candidates.members[row]).astype(np.uint32)
    if not len(areas):
        return []
    is_last = np.arange(len(areas)) == len(areas) - 1
    cost = np.full(len(areas), candidates.score[row] - candidates.value[row])
    entries = np.full(len(areas), candidates.entry[row])
    return [_Paths(np.array([0, len(areas)]), areas, is_last, cost, entries)]


def _write(candidates: Candidates, row: int, best: _Best | None, cells: Cells, subsets: Floats) -> None:
    """Replace one row of the candidates with the recounted cluster, or with no cluster."""
    assert cells.recounts is not None and candidates.cases is not None
    candidates.members[row] = False
    candidates.value[row] = -np.inf
    candidates.score[row] = 0
    if best is None:
        return
    candidates.members[row, best.areas] = True
    candidates.value[row] = best.value
    candidates.score[row] = best.score
    candidates.streams[row] = subsets[best.subset] > 0
    candidates.window[row] = best.window
    candidates.direction[row] = best.sign
    candidates.entry[row] = best.entry
    sample = min(row, cells.samples - 1)
    candidates.cases[row] = cells.region(candidates.streams[row], best.areas, best.window, sample)[0].sum()
