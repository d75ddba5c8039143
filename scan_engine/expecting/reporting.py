"""Missing reports: a feed that has stopped, or part of the map that has fallen behind the rest."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..data.dataset import Dataset, Forecast
from ..settings import RULE
from .evidence import Evidence
from .level import cut_down
from .spells import Spells


@dataclass(frozen=True, eq=False)
class Shortfall:
    """Areas of one stream that have plainly fallen behind the rest of the map."""

    stream: int
    areas: Ints
    since: int
    share: float  # of the level elsewhere; 0 where the whole stream is silent


def silences(silent: Mask, areas: int, step: int, before: list[Shortfall]) -> list[Shortfall]:
    """A shortfall for each stream with no case at all on a step where many were expected."""
    since = {shortfall.stream: shortfall.since for shortfall in before if not shortfall.share}
    return [
        Shortfall(stream, np.arange(areas), since.get(stream, step), 0.0) for stream in silent.nonzero()[0].tolist()
    ]


def evidence_of_a_fall(
    data: Dataset,
    forecast: Forecast,
    step: int,
    today: Evidence,
    error: Floats,
    weight: Floats,
    short: Spells,
    since: Ints,
) -> Evidence:
    """Counts and expected counts, [stream, window, area], for two windows: `today`, and the last few steps.

    `since` is the step on which each [stream, area] was last accepted as normal.
    """
    first = step + 1 - short.gap
    counts = data.counts[:, first:step]
    usual = forecast.usual[:, first:step]
    known = (counts >= 0) & (usual > 0) & (np.arange(first, step)[:, None] >= since[:, None])
    spread = forecast.dispersion[:, step - 1, [0, short.gap - 1], None] + error[:, None]
    c = np.stack([today.c, today.c + cut_down(counts, usual, spread[:, :1]).sum(axis=1, where=known)], axis=1)
    b = np.stack([today.b, today.b + usual.sum(axis=1, where=known)], axis=1)
    b *= _earlier_ratio(data.counts, forecast.usual, first, short)[:, None]
    counted = ((weight > 0) & (today.b > 0))[:, None]
    weights = weight[:, None] / (1 + spread * b)
    return Evidence(np.where(counted, c * weights, 0), np.where(counted, b * weights, 0))


def _earlier_ratio(counts: Floats, usual: Floats, stop: int, short: Spells) -> Floats:
    """How far below the usual each [stream, area] was already. Shares drift, and only a sudden fall is a shortfall."""
    first = max(stop - RULE.recent_steps, 0)
    counts = counts[:, first:stop]
    usual = usual[:, first:stop]
    known = (counts >= 0) & (usual > 0)
    if (running := short.running(stop)).any():
        known &= ~(running[:, None] & (np.arange(first, stop)[:, None] >= short.first[:, None] - 1))
    observed, expected = (values.sum(axis=1, where=known) + RULE.prior_cases for values in (counts, usual))
    return np.minimum(observed / expected, 1)


def described(short: Mask, punctual: Mask, spells: Spells, counts: Floats, usual: Floats) -> list[Shortfall]:
    """A shortfall for each stream with short areas. Arrays are [stream, area]."""
    shortfalls = []
    for stream in np.flatnonzero(short.any(axis=1)).tolist():
        late = short[stream]
        rest = punctual[stream]
        here = counts[stream, late].sum() / usual[stream, late].sum()
        elsewhere = max(counts[stream, rest].sum(), 1) / usual[stream, rest].sum()
        since = int(np.quantile(spells.first[stream, late], RULE.punctual_share))
        shortfalls.append(Shortfall(stream, np.flatnonzero(late), since, max(float(here / elsewhere), 1e-9)))
    return shortfalls


def lift(counts: Floats, usual: Floats, punctual: Floats) -> Floats:
    """The steps just before a shortfall were short too, if less plainly, which pulled their level down.

    From their [stream, step, area] cells and each area's weight, the [stream, lag] factors that make up for it.
    """
    weight = ((counts >= 0) & (usual > 0)) * punctual[:, None]
    ratios = (np.nansum(weight * counts, axis=2) + 1) / (np.nansum(weight * usual, axis=2) + 1)
    return ratios[:, ::-1].clip(1, RULE.raised_ratio**2)
