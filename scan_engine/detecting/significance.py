"""Monte Carlo p-values: how often the model's own null reaches each cluster's value."""

import contextlib
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Mask
from ..base.work import Work
from ..data.dataset import Dataset
from ..expecting.cells import Cells, as_reported, sample_other_places, sample_strata, with_truth
from ..scores.base import Sampler
from ..scores.formulas import TIE
from .detector import Detector

DEFAULT_REPLICATES = 999
_CACHED_CELLS = 80_000
_MOST_WIDENING = 4
ENOUGH_EXCEEDANCES = 50
"""Besag and Clifford's h. Stopping there leaves every p-value under 0.05 as the full 999 would."""


class Simulation(NamedTuple):
    """The Monte Carlo p-values of one date's clusters."""

    p_values: Floats
    overstated: Mask  # cut-off replicates were counted against the cluster
    replicates: int


def sampler(data: Dataset, detector: Detector, cells: Cells, step: int, *, noisy: bool) -> Sampler:
    """Draws one date's counts from the detector's null, as they would have been reported."""
    cells = with_truth(data, detector.settings, cells, step, noisy=noisy)
    draw = detector.null(cells)
    return lambda rng, samples: as_reported(data, cells, draw(rng, samples))


def replicates_of(cells: Cells, draw: Sampler, rng: np.random.Generator, samples: int) -> Cells:
    drawn = cells.redrawn(draw(rng, samples))
    return sample_strata(sample_other_places(drawn, rng), rng)


def simulate(
    data: Dataset,
    detector: Detector,
    cells: Cells,
    values: Floats,
    step: int,
    work: Work,
    replicates: int,
    enough: int | None,
) -> Simulation:
    """P-values for one date's `values`, stopping once `enough` replicates have reached them all."""
    draw = sampler(data, detector, cells, step, noisy=detector.allows_for_noise)
    samples = detector.samples
    if not enough:  # with no early stop to overshoot, wider blocks cost less while they fit the processor's cache
        blocks_in_cache = _CACHED_CELLS // (samples * cells.observed.size)
        samples *= min(max(blocks_in_cache, 1), _MOST_WIDENING)

    def block(_: None, first: int, inner: Work) -> tuple[Floats, Floats]:
        # Each block has its own random stream, so threads cannot change the answer.
        rng = np.random.Generator(np.random.SFC64([detector.settings.seed, step, first]))
        drawn = replicates_of(cells, draw, rng, min(samples, replicates - first))
        return detector.values(drawn, inner, values)

    hits = []
    overstated = np.zeros(len(values), bool)
    exceedances = np.zeros(len(values), int)
    with contextlib.closing(work.map("Simulating", block, None, range(0, replicates, samples))) as blocks:
        for best, ceiling in blocks:
            reached = best[:, None] >= values - TIE
            may_have_reached = ceiling[:, None] >= values - TIE
            hits.append(reached | may_have_reached)
            overstated |= (may_have_reached & ~reached).any(axis=0)
            exceedances += hits[-1].sum(axis=0)
            if enough and exceedances.min() >= enough:
                break
    running = np.concatenate(hits).cumsum(axis=0)
    p_values = (1 + exceedances) / (1 + len(running))
    if enough:
        replicates_needed = 1 + (running >= enough).argmax(axis=0)
        p_values = np.where(exceedances >= enough, enough / replicates_needed, p_values)
    return Simulation(p_values, overstated, len(running))
