"""A model's score along paths, by the quickest kernel that suits it."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, Mask
from ...base.errors import InputError
from ...base.work import Work
from ...scores import formulas
from ...search import added_sweeps, isotonic, sweeps
from ...search.many_sums import BestByPath, ReplicateSums, new_sweep
from ...search.paths import Paths
from .found import TERMS_AT_ONCE, stream_masks_of, sum_streams
from .models import Model
from .models.counts import CountModel
from .models.many_sums import ManySumModel

_NO_LEVELS = np.empty(0)
_SAMPLES_TO_A_LOOP = 64  # a vectorised loop takes this many samples at once, and the rest one at a time


class SweepPlan(NamedTuple):
    """One sweep: a direction, and the subsets of streams whose scores are added."""

    sign: int
    stream_masks: slice
    limits: sweeps.Limits


class Sweeper(ABC):
    """Scores a model's candidates along paths, for the data and for replicates."""

    samples: int

    def __init__(self, model: Model) -> None:
        settings = model.settings
        self.stream_masks = stream_masks_of(model)
        self.windows = model.window_rows
        self.tabulated = model.promising_windows  # the columns of a table
        high_limits = sweeps.Limits(float(settings.min_cases), float(settings.min_risk), settings.net_scores)
        low_limits = sweeps.Limits(float(settings.min_cases_low), float(settings.max_risk), settings.net_scores)
        limits = {1: high_limits, -1: low_limits}
        if len(self.stream_masks) == len(model.data.streams):  # each stream alone, with their scores added
            groups = [slice(None)]
        else:
            groups = [slice(mask, mask + 1) for mask in range(len(self.stream_masks))]
        self.runs = [SweepPlan(sign, group, limits[sign]) for sign in model.signs for group in groups]

    @abstractmethod
    def tabulate(self, run: SweepPlan, paths: Paths, table: BestByPath, work: Work) -> None:
        """Fill the table for the data."""

    @abstractmethod
    def raise_best(self, drawn: Any, run: SweepPlan, paths: Paths, levels: Floats, best: Floats, work: Work) -> None:
        """Raise each replicate's best to its top value on these paths."""

    def padded(self, drawn: Any) -> tuple[Any, int, int]:
        """The replicates, padded to speed up the kernel; the number of samples; and how many of them are real."""
        samples = drawn.drawn.shape[-1]
        return drawn, samples, samples

    @abstractmethod
    def _scoring(self, run: SweepPlan, areas: Ints, window: int) -> Mask:
        """Which of a run's subsets of streams have a positive score in a cluster."""

    def streams(self, run: SweepPlan, areas: Ints, window: int) -> Mask:
        """The streams that take part in a cluster's score."""
        stream_masks = self.stream_masks[run.stream_masks]
        if len(stream_masks) > 1 and not run.limits.net:
            stream_masks = stream_masks[self._scoring(run, areas, window)]
        return stream_masks.sum(axis=0) > 0


class CountSweeper(Sweeper):
    """The sweeper for a model of counts, whose replicates all share the second sum."""

    def __init__(self, model: CountModel) -> None:
        super().__init__(model)
        self.c = sum_streams(self.stream_masks, model.actual[..., 0])
        self.b = sum_streams(self.stream_masks, model.running_weights)
        self._by_area = np.stack([self.c, self.b], axis=1).transpose(3, 0, 1, 2)
        self._forms = {sign: model.forms(self.stream_masks, sign) for sign in model.signs}
        samples_that_fit = 8 * TERMS_AT_ONCE // self.b.size
        self.samples = int(np.clip(samples_that_fit // 32 * 32, 16, 512))

    def padded(self, drawn: Ints) -> tuple[Ints, int, int]:
        samples = drawn.shape[-1]
        spare = 0
        if samples > _SAMPLES_TO_A_LOOP / 2:
            spare = -samples % _SAMPLES_TO_A_LOOP
        if spare:
            drawn = np.concatenate([drawn, drawn[..., :spare]], axis=-1)
        return drawn, samples + spare, samples

    def forms(self, run: SweepPlan) -> Floats:
        return np.ascontiguousarray(self._forms[run.sign][:, run.stream_masks])

    def tabulate(self, run: SweepPlan, paths: Paths, table: BestByPath, work: Work) -> None:
        by_area = self._by_area[:, run.stream_masks]
        forms = self.forms(run)[self.tabulated]
        at_once = max(TERMS_AT_ONCE // by_area[..., 0].size, 1)
        for offset in range(0, len(forms), at_once):
            part = slice(offset, offset + at_once)
            first, stop = self.windows[self.tabulated[part]].T
            terms = np.ascontiguousarray(by_area[..., stop] - by_area[..., first])
            part_table = BestByPath(table.values[:, part].copy(), table.ends[:, part].copy(), table.other_times)
            added_sweeps.tabulate(terms, forms[part], paths, run.limits, part_table, work.stop)
            table.values[:, part] = part_table.values
            table.ends[:, part] = part_table.ends

    def raise_best(self, drawn: Ints, run: SweepPlan, paths: Paths, levels: Floats, best: Floats, work: Work) -> None:
        c = sum_streams(self.stream_masks, drawn)[run.stream_masks]
        b = self.b[run.stream_masks]
        forms = self.forms(run)
        if len(c) == 1:
            sweeps.best_of_one_set(c[0], b[0], forms, self.windows, paths, run.limits, levels, best, work.stop)
        else:
            added_sweeps.best_of_several_sets(c, b, forms, self.windows, paths, run.limits, best, work.stop)

    def _scoring(self, run: SweepPlan, areas: Ints, window: int) -> Mask:
        first, stop = self.windows[window]
        c = (self.c[:, stop, areas] - self.c[:, first, areas]).sum(axis=1)
        b = (self.b[:, stop, areas] - self.b[:, first, areas]).sum(axis=1)
        scores = formulas.score_all(self.forms(run)[window][None], c[None], b[None])
        return scores[0] > 0


class IsotonicSweeper(CountSweeper):
    """The sweeper for the isotonic scan, which fits a falling risk to each whole path."""

    def __init__(self, model: CountModel) -> None:
        super().__init__(model)
        has_limits = any(run.limits.risk != 1 for run in self.runs)
        if model.period.blocks > 1 or len(self.stream_masks) > 1 or has_limits:
            raise InputError(
                "⟦isotonic⟧ is for a purely spatial study of one stream, with no limit on the risk. "
                "Put the whole period in one ⟦block⟧."
            )

    def _fit(self, counts: np.ndarray, run: SweepPlan, paths: Paths, work: Work) -> tuple[Floats, Ints]:
        c = np.ascontiguousarray(counts, float)
        return isotonic.fit_each_path(c, self.b[0, -1], self.forms(run), paths, run.limits.cases, work.stop)

    def tabulate(self, run: SweepPlan, paths: Paths, table: BestByPath, work: Work) -> None:
        table.values.T[:], table.ends.T[:] = self._fit(self.c[:, -1], run, paths, work)

    def raise_best(self, drawn: Ints, run: SweepPlan, paths: Paths, levels: Floats, best: Floats, work: Work) -> None:
        values, _ = self._fit(drawn[0, -1].T, run, paths, work)
        np.maximum(best, values.max(axis=1), out=best)


class ManySumSweeper(Sweeper):
    """The sweeper for a model with a compiled score of its own."""

    def __init__(self, model: ManySumModel) -> None:
        super().__init__(model)
        self._sweep = model.sweep
        self._actual = model.actual
        if len(self.stream_masks) > 1 and any(run.limits.risk != 1 for run in self.runs):
            raise InputError(f"With the {model.label} model, ⟦min_risk⟧ and ⟦max_risk⟧ are for one stream. Choose one.")
        largest = max(self._actual.drawn.size, self._actual.fixed.size)
        self.samples = int(np.clip(4 * TERMS_AT_ONCE // largest, 1, 256))

    def tabulate(self, run: SweepPlan, paths: Paths, table: BestByPath, work: Work) -> None:
        self._run(self._actual, run, paths, work, levels=_NO_LEVELS, best=np.zeros(1), table=table)

    def raise_best(
        self, drawn: ReplicateSums, run: SweepPlan, paths: Paths, levels: Floats, best: Floats, work: Work
    ) -> None:
        self._run(drawn, run, paths, work, levels=levels, best=best)

    def _run(self, sums: ReplicateSums, run: SweepPlan, paths: Paths, work: Work, **outputs: Any) -> None:
        self._sweep(new_sweep(sums, self.windows, paths, run.sign, run.limits, work.stop, **outputs))

    def _scoring(self, run: SweepPlan, areas: Ints, window: int) -> Mask:
        count = len(areas)
        path = Paths(
            start=np.array([0]),
            stop=np.array([count]),
            member=areas.astype(np.uint32),
            closes=np.arange(count) == count - 1,
            factor=np.ones(1),
            distance=np.zeros(count),
        )
        scoring = np.zeros(len(self.stream_masks), bool)
        for stream in range(len(scoring)):
            alone = ReplicateSums(*(array[stream : stream + 1] for array in self._actual))
            best = np.zeros(1)
            limits = run.limits._replace(cases=0.0)
            windows = self.windows[window : window + 1]
            self._sweep(new_sweep(alone, windows, path, run.sign, limits, Work().stop, levels=_NO_LEVELS, best=best))
            scoring[stream] = best[0] > 0
        return scoring


def sweeper_for(model: Model) -> Sweeper:
    if isinstance(model, CountModel):
        if model.settings.isotonic:
            return IsotonicSweeper(model)
        return CountSweeper(model)
    assert isinstance(model, ManySumModel)
    return ManySumSweeper(model)
