"""The event types, and the Gamma prior of each stream's relative risk."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats
from ...base.errors import InputError, some
from ...base.jit import kernel
from ...base.memo import derived
from ...base.work import batches
from ...data.dataset import Dataset
from ...expecting.baselines import SETTLED_STEPS, expected_counts, is_from_history
from ...settings import BASELINES, Settings, only

DEFAULT_IMPACT = 1.5
POISSON_LIMIT = 1e12
"""An α this large leaves the relative risk no spread: the counts are Poisson."""
_CELLS_PER_BATCH = 2_000_000


def default_events(streams: tuple[str, ...]) -> dict[str, dict[str, float]]:
    """Each stream alone, and all of them together."""
    if len(streams) == 1:
        return {streams[0]: {streams[0]: DEFAULT_IMPACT}}
    alone = {f"{stream} only": {stream: DEFAULT_IMPACT} for stream in streams}
    return {**alone, "all streams": dict.fromkeys(streams, DEFAULT_IMPACT)}


@dataclass(frozen=True)
class Events:
    names: tuple[str, ...]
    weights: Floats
    factors: Floats  # [event, severity, stream]: what α is multiplied by
    notes: tuple[str, ...]


def event_model(streams: tuple[str, ...], settings: Settings) -> Events:
    events = settings.events or default_events(streams)
    impacts = np.array([[event.get(stream, 1.0) for stream in streams] for event in events.values()])
    named = {stream for event in events.values() for stream in event} | {
        *(settings.alpha or ()),
        *(settings.beta or ()),
    }
    if (impacts == 1).all():
        raise InputError(
            f"No event type changes any of the streams being scanned ({some(streams)}). "
            "Give one an impact other than 1 on a stream of that name, under [bayes.events]."
        )
    factors = 1 + np.array(settings.severities)[None, :, None] * (impacts[:, None, :] - 1)
    if (factors <= 0).any():
        raise InputError(
            f"An impact of {impacts.min():g} at severity {max(settings.severities):g} would make counts negative. "
            "Raise that impact, or drop that severity."
        )
    given = settings.event_weights or {}
    if unknown := given.keys() - events.keys():
        raise InputError(f"event_weights names {some(sorted(unknown))}, but the event types are {some(events)}.")
    weights = np.array([given.get(name, 1.0) for name in events])
    if not weights.any():
        raise InputError("Every event type has weight 0. Give at least one a weight above 0.")
    absent = sorted(named - set(streams))
    notes = (f"The event model names streams that are not being scanned: {some(absent)}.",) if absent else ()
    return Events(tuple(events), weights / weights.sum(), factors, notes)


def gamma_priors(data: Dataset, settings: Settings, steps: range) -> tuple[Floats, Floats]:
    """α and β, each [stream, step]: as given, or by moments from all the steps before each."""
    alphas, betas = settings.alpha or {}, settings.beta or {}
    all_given = all(stream in alphas and stream in betas for stream in data.streams)
    mean, alpha = np.ones((2, len(data.streams), len(steps))) if all_given else _by_moments(data, settings, steps)
    for row, stream in enumerate(data.streams):
        if stream in betas:
            mean[row] = alphas[stream] / betas[stream] if stream in alphas else mean[row]
            alpha[row] = mean[row] * betas[stream]
        elif stream in alphas:
            alpha[row] = alphas[stream]
    return alpha, alpha / mean


def _by_moments(data: Dataset, settings: Settings, steps: range) -> tuple[Floats, Floats]:
    baseline = only(settings, {"baseline", *BASELINES[settings.baseline].uses})
    sums = derived.get((data.token, "moments", baseline), lambda: _running_moments(data, baseline))
    cells, ratios, squares, inverses = sums[:, :, steps.start : steps.stop]
    cells = np.maximum(cells, 1)
    mean = ratios / cells
    spread = squares / cells - mean**2 - mean * inverses / cells
    alpha = np.divide(mean**2, spread, out=np.full(mean.shape, POISSON_LIMIT), where=spread > 0)
    return np.where(mean > 0, mean, 1.0), np.minimum(alpha, POISSON_LIMIT)


def _running_moments(data: Dataset, settings: Settings) -> Floats:
    """Over the steps before each: the number of cells and the sums of c/b, (c/b)² and 1/b. [4, stream, step]."""
    streams, length, areas = data.counts.shape
    by_step = np.zeros((4, streams, length + 1))
    # A population baseline moves with the last step asked for, so each step is taken as it stood.
    size = 1 if settings.baseline == "population" else max(_CELLS_PER_BATCH // (streams * areas), 1)
    for batch in batches(range(SETTLED_STEPS if is_from_history(settings) else 0, length), size):
        expected = np.ascontiguousarray(expected_counts(data, settings, batch.start, batch.stop))
        by_step[:, :, batch.start + 1 : batch.stop + 1] = _moments(data.counts, batch.start, expected)
    return by_step.cumsum(axis=2)


@kernel
def _moments(counts: Floats, first: int, expected: Floats) -> Floats:
    sums = np.zeros((4, *expected.shape[:2]))
    for stream, step in np.ndindex(expected.shape[:2]):
        cells = ratios = squares = inverses = 0.0
        for area in range(expected.shape[2]):
            c, b = counts[stream, first + step, area], expected[stream, step, area]
            if c >= 0 and b > 0:
                cells, ratios, squares, inverses = cells + 1, ratios + c / b, squares + (c / b) ** 2, inverses + 1 / b
        sums[0, stream, step], sums[1, stream, step] = cells, ratios
        sums[2, stream, step], sums[3, stream, step] = squares, inverses
    return sums
