"""The scan of every date under one setting. No date's scan needs another's, so they are made in batches."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..base.memo import derived
from ..base.work import Work, batches
from ..data.dataset import Dataset
from ..detecting.detector import Candidate, Detector
from ..detecting.methods import detector_for
from ..detecting.scanning import next_bests
from ..detecting.significance import replicates_of, sampler
from ..expecting.cells import Cells
from ..settings import RULE, Settings, Stage, stage_key
from .eligibility import value_for_alarms

_SIMULATION_BUDGET = 0.02  # the share of the work budget that a replicate's search gets
_MOST_SIGNALS = 30  # in one family on one date, to bound the work
_CELLS_IN_A_BATCH = 100_000  # more would leave the processor's cache


def dates_in_a_batch(data: Dataset, detector: Detector) -> int:
    return min(detector.samples, max(_CELLS_IN_A_BATCH // data.counts[:, 0].size, 1))


def best_on_each_date(data: Dataset, detector: Detector, steps: range, work: Work) -> list[tuple[Candidate, ...]]:
    """For each date, each family's best cluster; none at all on a date that the score cannot judge."""
    tasks = batches(steps, dates_in_a_batch(data, detector))
    parts = work.map("Scanning the dates", _batch, (data, detector), tasks)
    return [tops for part in parts for tops in part]


def _batch(shared: tuple[Dataset, Detector], steps: range, work: Work) -> list[tuple[Candidate, ...]]:
    data, detector = shared
    try:
        cells = detector.cells(data, steps)
    except InputError:
        if len(steps) == 1:
            return [()]
        # Some date cannot be scored, so take the dates one at a time.
        return [tops for step in batches(steps, 1) for tops in _batch(shared, step, work)]
    by_family = [candidates.each(cells) for candidates in detector.best_of_each_family(cells, work)]
    return list(zip(*by_family, strict=True))


def is_cut_short(ranked: Sequence[Candidate], threshold: float) -> bool:
    """Whether a family's clusters have yet to reach the first that is under its threshold."""
    return ranked[-1].value >= threshold and len(ranked) < _MOST_SIGNALS


def search_further(
    data: Dataset, detector: Detector, ranked: dict[int, list[list[Candidate]]], thresholds: Sequence[float], work: Work
) -> None:
    """Extend the lists of clusters in `ranked`, by step and family, until none is cut short. Its steps are in a row."""
    first = min(ranked)
    cells = detector.cells(data, range(first, first + len(ranked)))

    def extend(_: None, rows: list[tuple[int, int]], inner: Work) -> None:
        earlier = [ranked[step][family] for step, family in rows]
        streams = detector.families[[family for _, family in rows]]
        samples = [step - first for step, _ in rows]
        further = next_bests(detector, cells.only(samples), streams, earlier, inner)
        for candidates, candidate in zip(earlier, further, strict=True):
            candidates.append(candidate)

    def cut_short(rows: list[tuple[int, int]]) -> list[tuple[int, int]]:
        return [(step, family) for step, family in rows if is_cut_short(ranked[step][family], thresholds[family])]

    batch_size = dates_in_a_batch(data, detector)
    rows = cut_short([(step, family) for step in ranked for family in range(len(thresholds))])
    while rows:
        parts = [rows[part.start : part.stop] for part in batches(range(len(rows)), batch_size)]
        list(work.quiet().map("", extend, None, parts))
        rows = cut_short(rows)


def _replicates(data: Dataset, detector: Detector, cells: Cells, step: int) -> Iterator[Cells]:
    """One date's replicates, in blocks.

    Drawing takes longer than searching, so counts that fit in a byte are cached for searches with any other k, r or L.
    """
    key = data.token, "replicates", step, detector.samples, stage_key(detector.settings, Stage.CELLS)
    cached = derived.peek(key)
    if cached is not None:
        for counts, dtype in cached:
            yield cells.redrawn(counts.astype(dtype))
        return
    rng = np.random.default_rng(step)
    draw = sampler(data, detector, cells, step, noisy=True)
    blocks = []
    can_be_cached = cells.strata is None and cells.recounts is None
    for replicates in batches(range(RULE.fewest_values // 2), detector.samples):
        drawn = replicates_of(cells, draw, rng, len(replicates))
        counts = drawn.observed.clip(0, 255).astype(np.uint8)
        can_be_cached &= np.array_equal(counts, drawn.observed)
        blocks.append((counts, drawn.observed.dtype))
        yield drawn
    if can_be_cached:
        derived.put(key, blocks)


def simulated_tops(data: Dataset, settings: Settings, step: int, work: Work) -> Floats:
    """[family, replicate] top scores of one date, drawn from a model that is as noisy as the data."""
    detector = detector_for(data, settings.replace(budget=settings.budget * _SIMULATION_BUDGET))
    cells = detector.cells(data, range(step, step + 1))
    blocks = []
    for drawn in _replicates(data, detector, cells, step):
        by_family = detector.best_of_each_family(drawn, work)
        blocks.append([[value_for_alarms(candidate, settings) for candidate in tops.each(drawn)] for tops in by_family])
    return np.hstack(blocks)
