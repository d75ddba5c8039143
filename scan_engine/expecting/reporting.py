"""Missing reports: a feed that has stopped, or part of the map that has fallen behind the rest."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.jit import kernel
from ..data.dataset import Dataset, Forecast
from ..settings import RULE
from .evidence import Evidence
from .level import winsorize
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
    streams = silent.nonzero()[0].tolist()
    return [Shortfall(stream, np.arange(areas), since.get(stream, step), share=0.0) for stream in streams]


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
    spreads = forecast.dispersion[:, step - 1, [0, short.gap - 1]].astype(float, order="C")
    was_short = short.running(first)
    ratios = _earlier_ratios(
        data.counts, forecast.usual, first, was_short, short.first, RULE.recent_steps, float(RULE.prior_cases)
    )
    c, b = _two_windows(
        data.counts, forecast.usual, first, step, since, *today, ratios, spreads, error, weight, RULE.outlier_sd
    )
    return Evidence(c, b)


@kernel
def _earlier_ratios(
    counts: Floats, usual: Floats, stop: int, is_short: Mask, short_since: Ints, steps: int, prior_cases: float
) -> Floats:
    """How far below the usual each [stream, area] was already. Shares drift, and only a sudden fall is a shortfall."""
    streams, areas = is_short.shape
    ratios = np.empty((streams, areas))
    for stream in range(streams):
        for area in range(areas):
            observed = expected = prior_cases
            last = min(stop, short_since[stream, area] - 1) if is_short[stream, area] else stop
            for step in range(max(stop - steps, 0), last):
                if counts[stream, step, area] >= 0 and usual[stream, step, area] > 0:
                    observed += counts[stream, step, area]
                    expected += usual[stream, step, area]
            ratios[stream, area] = min(observed / expected, 1.0)
    return ratios


@kernel
def _two_windows(
    counts: Floats, usual: Floats, first: int, step: int, since: Ints, today_c: Floats, today_b: Floats,
    ratios: Floats, spreads: Floats, error: Floats, weight: Floats, outlier_sd: float,
) -> tuple[Floats, Floats]:  # fmt: skip
    """The evidence of today alone, and of the steps from `first` to today, weighted and divided by its dispersion."""
    streams, areas = weight.shape
    c = np.zeros((streams, 2, areas))
    b = np.zeros((streams, 2, areas))
    for stream in range(streams):
        for area in range(areas):
            if not (weight[stream, area] > 0 and today_b[stream, area] > 0):
                continue
            c[stream, 0, area] = c[stream, 1, area] = today_c[stream, area]
            b[stream, 0, area] = b[stream, 1, area] = today_b[stream, area]
            for earlier in range(max(first, since[stream, area]), step):
                count = counts[stream, earlier, area]
                expected = float(usual[stream, earlier, area])
                if count >= 0 and expected > 0:
                    spread = spreads[stream, 0] + error[stream, area]
                    c[stream, 1, area] += winsorize(count, expected, spread, outlier_sd)
                    b[stream, 1, area] += expected
            for window in range(2):
                b[stream, window, area] *= ratios[stream, area]
                phi = 1 + (spreads[stream, window] + error[stream, area]) * b[stream, window, area]
                c[stream, window, area] *= weight[stream, area] / phi
                b[stream, window, area] *= weight[stream, area] / phi
    return c, b


def described(short: Mask, punctual: Mask, spells: Spells, counts: Floats, usual: Floats) -> list[Shortfall]:
    """A shortfall for each stream with short areas. Arrays are [stream, area]."""
    shortfalls = []
    for stream in np.flatnonzero(short.any(axis=1)).tolist():
        late = short[stream]
        rest = punctual[stream]
        level_here = counts[stream, late].sum() / usual[stream, late].sum()
        level_elsewhere = max(counts[stream, rest].sum(), 1) / usual[stream, rest].sum()
        share = max(float(level_here / level_elsewhere), 1e-9)  # 0 is kept for a silent stream
        since = int(np.quantile(spells.first[stream, late], RULE.punctual_share))
        shortfalls.append(Shortfall(stream, np.flatnonzero(late), since, share))
    return shortfalls


def lift(counts: Floats, usual: Floats, punctual: Floats) -> Floats:
    """The [stream, lag] factors that raise the expected counts of the steps just before a shortfall.

    Those steps were short too, if less plainly, which pulled their level down. `counts` and `usual` are their
    [stream, step, area] cells, and `punctual` is each area's weight.
    """
    weight = ((counts >= 0) & (usual > 0)) * punctual[:, None]
    ratios = (np.nansum(weight * counts, axis=2) + 1) / (np.nansum(weight * usual, axis=2) + 1)
    return ratios[:, ::-1].clip(1, RULE.raised_ratio**2)
