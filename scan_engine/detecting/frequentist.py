"""Joins a score to a search, over every window, direction and subset of streams."""

import functools
import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import InputError
from ..base.work import Work
from ..data.dataset import Dataset
from ..data.measures import alike
from ..expecting.cells import Cells, Span, baseline_cells
from ..scores.base import Sampler, Score, ScoreTerms
from ..scores.formulas import ScoreForm, score_all, stack_forms
from ..search.board import Leaderboard, new_board
from ..search.views import Search, Views, sum_views
from ..settings import METHODS, SCORES, Settings, applies
from .detector import Candidates, nothing_blocked, rounded_samples

MOST_STREAMS_ENUMERATED = 8
_MOST_SAMPLES = 64
_TERMS_PER_BATCH = 4_000_000
_MOST_TERMS = 30_000_000
_RANKING_ROUNDS = 6
_RANKED_STREAMS = (
    f"With more than {MOST_STREAMS_ENUMERATED} streams, streams are ranked for each region and not tried in "
    "every combination, so a better cluster may exist."
)


class FrequentistDetector:
    """A detector that maximises a likelihood ratio score with one of the searches."""

    needs_p_values = True

    def __init__(self, data: Dataset, settings: Settings) -> None:
        self.settings = settings
        self.score: Score = SCORES[settings.score].implementation()(data, settings)
        self.search: Search = METHODS[settings.method].implementation()(data.areas, settings)
        self.near = self.search.near
        self.w_max = min(settings.w_max, data.timeline.length)
        streams = len(data.streams)
        self.allows_for_noise = self.score.allows_for_noise
        groups = alike(data.streams, settings.pool)
        groups_of_several = groups[groups.sum(axis=1) > 1]
        self.families = np.vstack([np.eye(streams, dtype=bool), groups_of_several])
        tries_every_subset = streams <= MOST_STREAMS_ENUMERATED and not self.allows_for_noise
        self.exhaustive = tries_every_subset or self.allows_for_noise or len(groups) > 1
        subsets = subsets_of(streams) if tries_every_subset else self.families.astype(float)
        groups_met = (subsets @ groups.T > 0).sum(axis=1)
        self.subsets = subsets[groups_met == 1]  # only streams that are alike may be added up
        per_window = len(data.areas) * max(len(self.subsets), streams * self.score.depth)
        if per_window * self.w_max > _MOST_TERMS:
            raise InputError(
                f"{streams} streams over {self.w_max} windows and {len(data.areas):,} areas would not fit in memory. "
                f"Use ⟦w_max⟧ {max(_MOST_TERMS // per_window, 1)} or less, or fewer ⟦streams⟧."
            )
        samples = min(_TERMS_PER_BATCH // (per_window * self.w_max), _MOST_SAMPLES)
        self.samples = rounded_samples(samples)
        self._penalty = settings.area_penalty if "area_penalty" in applies(settings) else 0.0
        self.notes: tuple[str, ...] = ()
        if not self.exhaustive:
            self.notes = (_RANKED_STREAMS,)

    def cells(self, data: Dataset, steps: range) -> Cells:
        return self.score.cells(data, Span(steps, self.w_max))

    def null(self, cells: Cells) -> Sampler:
        return self.score.null(cells)

    def series(self, data: Dataset, span: Span) -> Cells:
        if "baseline" in applies(self.settings):
            return baseline_cells(data, self.settings, span)
        most_windows = _MOST_TERMS // (data.counts[:, 0].size * self.score.depth)
        return self.score.cells(data, Span(span.steps, min(span.w_max, most_windows)))

    def pareto_front(self, cells: Cells) -> list[tuple[int, float]]:
        return self.search.pareto_front(views for _, views in self.views(cells))

    def views(self, cells: Cells, stream_masks: Floats | None = None) -> Iterator[tuple[ScoreTerms, Views]]:
        """`stream_masks` is [subset, stream, sample or 1]: the subsets of streams to try."""
        if stream_masks is None:
            stream_masks = self.subsets[:, :, None]
        totals = self.score.totals(cells)
        for layer in self.score.layers(cells):
            b = sum_views(layer.b, stream_masks)
            sizes = self.score.sizes(cells)
            form = layer.form
            if totals is not None:
                c_all, b_all = ((stream_masks[:, :, None] * total).sum(axis=1) for total in totals)
                form = _with_totals(form, c_all, b_all)
            if self._penalty:  # an area with missing cells is charged only for the cells that it has
                form = form._replace(area_penalty=self._penalty / np.maximum(b.max(axis=1), 1))
            if self.search.needs_sizes and sizes is not layer.b:
                view_sizes = sum_views(sizes, stream_masks)
            else:
                view_sizes = b
            c = sum_views(layer.c, stream_masks)
            yield layer, Views(c, b, stack_forms(form, len(b)), view_sizes)

    def find(self, cells: Cells, count: int, work: Work) -> list[Candidates]:
        blocked = nothing_blocked(cells)
        stored_layers = None
        if self.exhaustive and self.score.depth == 1:  # few enough to keep for the further clusters
            stored_layers = list(self.views(cells))
        listed: list[Candidates] = []
        for _ in range(count):
            if self.exhaustive:
                layers = iter(stored_layers or self.views(cells))
                candidates = self._run(cells, layers, self.subsets[:, :, None], blocked, work)
            else:
                candidates = self._alternate(cells, blocked, work)
            if listed and not candidates.members.any():
                break
            listed.append(candidates)
            blocked |= candidates.members
        return listed

    def best_outside(self, cells: Cells, blocked: Mask, work: Work, levels: Floats | None = None) -> Candidates:
        if self.exhaustive:
            return self._run(cells, self.views(cells), self.subsets[:, :, None], blocked, work, levels)
        return self._alternate(cells, blocked, work)

    def best_above(
        self, cells: Cells, views: Mapping[int, Views], stream_masks: Floats, blocked: Mask, floor: Floats, work: Work
    ) -> tuple[Candidates, Ints]:
        """Each sample's best cluster in views that are given by direction, if it beats the floor; and its subset."""
        board = self._board(cells, blocked, work)
        board.goal[:] = floor
        board.value[:] = floor
        for one_direction in views.values():
            self._search(one_direction, board, work)
        candidates = self._candidates(cells, board, stream_masks, list(views))
        subset = board.view_at // self.w_max % len(stream_masks)
        return candidates, subset

    def survey(self, cells: Cells, streams: Mask, blocked: Mask, work: Work) -> Candidates:
        stream_masks = np.ascontiguousarray(streams.T[None], float)
        return self._run(cells, self.views(cells, stream_masks), stream_masks, blocked, work)

    def best_of_each_family(self, cells: Cells, work: Work) -> list[Candidates]:
        nowhere = nothing_blocked(cells)
        stream_masks = self.families[:, :, None].astype(float)
        boards = [self._board(cells, nowhere, work) for _ in self.families]
        directions = []
        for layer, views in self.views(cells, stream_masks):
            for family, board in enumerate(boards):
                self._search(views.part(family * self.w_max, self.w_max), board, work)
            directions.append(layer.direction)
        return [
            self._candidates(cells, board, mask[None], directions)
            for board, mask in zip(boards, stream_masks, strict=True)
        ]

    def values(self, cells: Cells, work: Work, levels: Floats | None = None) -> tuple[Floats, Floats]:
        candidates = self.best_outside(cells, nothing_blocked(cells), work, levels)
        return candidates.value, candidates.ceiling

    def _run(
        self,
        cells: Cells,
        layers: Iterator[tuple[ScoreTerms, Views]],
        stream_masks: Floats,
        blocked: Mask,
        work: Work,
        levels: Floats | None = None,
    ) -> Candidates:
        board = self._board(cells, blocked, work, levels)
        directions = []
        for layer, views in layers:
            self._search(views, board, work)
            directions.append(layer.direction)
        return self._candidates(cells, board, stream_masks, directions)

    def _board(self, cells: Cells, blocked: Mask, work: Work, levels: Floats | None = None) -> Leaderboard:
        if cells.uninhabited is not None and METHODS[self.settings.method].connected:
            # A cluster may not be joined up through an empty area, such as a park that touches half a city.
            blocked = blocked | cells.uninhabited
        return new_board(blocked, work.stop, levels)

    def _search(self, views: Views, board: Leaderboard, work: Work) -> None:
        self.search.run(views, board)
        work.check()
        board.first_view[0] += len(views.c)

    def _candidates(self, cells: Cells, board: Leaderboard, stream_masks: Floats, directions: list[int]) -> Candidates:
        """Read each sample's cluster off the board. `directions` has the sign of each layer that was searched."""
        directions = directions or [1]
        layer, subset, lag = np.unravel_index(board.view_at, (len(directions), len(stream_masks), self.w_max))
        mask_samples = np.minimum(np.arange(len(board.value)), stream_masks.shape[2] - 1)
        streams = stream_masks[subset, :, mask_samples] > 0
        direction = np.array(directions)[layer]
        members = board.members
        if cells.uninhabited is not None:
            members = members & ~cells.uninhabited
        return Candidates(board.value, board.ceiling, board.score, members, streams, lag + 1, direction, board.entry)

    def _alternate(self, cells: Cells, blocked: Mask, work: Work) -> Candidates:
        """With many streams: the best region for some streams, the best streams for that region, and so on."""
        best = None
        for start in self.subsets:
            stream_masks = np.repeat(start[None, :, None], cells.samples, axis=2)
            for _ in range(_RANKING_ROUNDS):
                candidates = self._run(cells, self.views(cells, stream_masks), stream_masks, blocked, work)
                before = stream_masks
                stream_masks = self._best_streams(cells, candidates)[None]
                best = best or candidates
                best.keep_better(candidates)
                if (before == stream_masks).all():
                    break
        assert best is not None
        return best

    def _best_streams(self, cells: Cells, candidates: Candidates) -> Floats:
        """For a fixed region and window, the best subset of streams is a prefix by priority: [stream, sample]."""
        best = candidates.streams.T.astype(float)
        top = np.zeros(cells.samples)
        totals = self.score.totals(cells)
        for layer in self.score.layers(cells):
            c = candidates.sums(layer.c)
            b = candidates.sums(layer.b)
            form = layer.form
            minus_priority = np.where(b > 0, -form.sign * c / np.where(b > 0, b, 1), np.inf)
            order = np.argsort(minus_priority, axis=0, kind="stable")
            if totals is not None:
                c_all, b_all = (_at_windows(total, candidates.window) for total in totals)
                form = _with_totals(form, _prefix_sums(c_all, order), _prefix_sums(b_all, order))
            scores = score_all(stack_forms(form, len(c)), _prefix_sums(c, order), _prefix_sums(b, order))
            better = scores.max(axis=0) > top
            in_best_prefix = np.argsort(order, axis=0) <= scores.argmax(axis=0)
            best[:, better] = in_best_prefix[:, better]
            top = np.maximum(top, scores.max(axis=0))
        return best


def _at_windows(totals: Floats, windows: Ints) -> Floats:
    """Pick each sample's window from [stream, window, sample or 1] totals, to give [stream, sample]."""
    samples = np.minimum(np.arange(len(windows)), totals.shape[2] - 1)
    return totals[:, windows - 1, samples]


def _prefix_sums(values: Floats, order: np.ndarray) -> Floats:
    return np.take_along_axis(values, order, 0).cumsum(axis=0)


def _with_totals(form: ScoreForm, c_all: Floats, b_all: Floats) -> ScoreForm:
    c_all = c_all.reshape(-1, c_all.shape[-1])
    b_all = b_all.reshape(-1, b_all.shape[-1])
    return form._replace(rate=c_all / np.maximum(b_all, 1e-300), c_all=c_all, b_all=b_all)


@functools.cache
def subsets_of(streams: int) -> Floats:
    """Every non-empty subset as a row of 0 and 1, the smallest first."""
    chosen = (subset for size in range(1, streams + 1) for subset in itertools.combinations(range(streams), size))
    return np.array([np.isin(np.arange(streams), subset) for subset in chosen], dtype=float)
