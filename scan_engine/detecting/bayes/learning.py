"""Learning the event types and the prior over regions from labelled outbreaks."""

from collections import Counter
from typing import Any, NamedTuple, Unpack

import numpy as np

from ...base.arrays import Floats
from ...base.errors import counted
from ...data.dataset import Dataset
from ...data.neighbourhoods import neighbourhoods
from ...expecting.cells import Span, baseline_cells
from ...expecting.sharing import with_forecast
from ...reading.labels import Labelled, read_labels
from ...settings import ReadingOptions, Settings, Source, Sources
from ..defaults import resolve_defaults
from .likelihood import window_log_ratios
from .model import gamma_priors

_IMPACTS = np.geomspace(0.2, 100, 1243)  # half a percent apart
_SMOOTHING_CASES = 5  # as if this many more cases had been expected, and seen
_SMOOTHING_OUTBREAKS = 10  # as if this many more outbreaks had been spread evenly over centres and sizes
_ROUNDS = 500
_FEWEST_OUTBREAKS = 3  # an event type that is learned from fewer gets a warning
_DEEPEST_FALL = 0.9  # the share of its cases that a stream may lose, at the highest severity


class Learned(NamedTuple):
    """What `learn` returns.

    Attributes
    ----------
    settings : Settings
        With the event types, their weights and the prior on regions filled in.
    notes : tuple of str
        What was changed, and what is rough.
    """

    settings: Settings
    notes: tuple[str, ...]


def learn(
    data: Dataset, outbreaks: Source, settings: Settings | None = None, **reading: Unpack[ReadingOptions]
) -> Learned:
    """Fit the Bayesian scan's event types to outbreaks that you know of.

    Parameters
    ----------
    data : Dataset
        What `load` returned.
    outbreaks : path or DataFrame
        A table with the columns `event`, `start`, `end` and `areas`. The areas' ids have spaces between them.
    settings : Settings, optional
        The settings to start from.
    **reading
        How to read that table, as for `load`.

    Returns
    -------
    Learned

    Examples
    --------
    >>> import pandas
    >>> from scan_engine import demo
    >>> known = {"event": ["flu"], "start": ["2023-05-12"], "end": ["2023-05-17"], "areas": ["10451 10452"]}
    >>> list(learn(demo(), pandas.DataFrame(known)).settings.events)
    ['flu']
    """
    notes: list[str] = []
    labels = read_labels(outbreaks, data, Sources(**dict[str, Any](reading)), notes)
    base = settings or Settings()
    method = "mbss" if base.method == "mbss" else "fss"
    base = resolve_defaults(base.replace(method=method, r=None, hops=None), data)
    data = with_forecast(data, base)
    severities = np.array(base.severities) / np.mean(base.severities)  # so that an impact is the average one
    lowest_impact = 1 - _DEEPEST_FALL / severities.max()
    outbreaks_of = Counter(label.event for label in labels)
    events = {}
    for event in outbreaks_of:
        examples = [label for label in labels if label.event == event]
        events[event] = _impacts(data, base, examples, lowest_impact)
    k, needed = _neighbourhood_size(data, base, labels, notes)
    rare_types = sum(number < _FEWEST_OUTBREAKS for number in outbreaks_of.values())
    if rare_types:
        notes.append(
            f"{counted(rare_types, 'event type')} had fewer than {_FEWEST_OUTBREAKS} outbreaks to learn from, "
            "so expect rough values."
        )
    affected = np.array([len(label.areas) for label in labels])
    p, centres, sizes = _region_prior(needed, affected, k)
    centre_weights = (centres * len(centres)).round(5).tolist()
    learned = base.replace(
        k=k,
        p=round(p, 4),
        severities=severities.round(4).tolist(),
        events=events,
        event_weights={event: number + 1 for event, number in outbreaks_of.items()},
        centre_weights=dict(zip(data.areas.ids, centre_weights, strict=True)),
        size_weights=(sizes * k).round(5).tolist(),
    )
    return Learned(learned, tuple(notes))


def _impacts(data: Dataset, settings: Settings, labels: list[Labelled], lowest: float) -> dict[str, float]:
    """The most likely factor on each stream, over all the labelled cells of one event type."""
    grid = _IMPACTS[lowest <= _IMPACTS]
    likelihood = np.tile(_SMOOTHING_CASES * (np.log(grid) - grid), (len(data.streams), 1))
    for _, steps, areas in labels:
        cells = baseline_cells(data, settings, Span(steps[-1:], len(steps)))
        alpha, beta = gamma_priors(data, settings, steps[:1])
        for stream in range(len(data.streams)):
            c = cells.observed[stream, :, :, 0][:, areas].reshape(1, -1).copy()
            b = cells.expected[stream, :, :, 0][:, areas].reshape(1, -1).copy()
            log_ratios = window_log_ratios(c, b, alpha[stream, 0], beta[stream, 0], grid)
            likelihood[stream] += log_ratios.sum(axis=(1, 2))
    impacts = grid[likelihood.argmax(axis=1)].round(3)
    return dict(zip(data.streams, impacts.tolist(), strict=True))


def _neighbourhood_size(
    data: Dataset, settings: Settings, labels: list[Labelled], notes: list[str]
) -> tuple[int, Floats]:
    """The settings' k, raised if an outbreak needs more; and the size that each outbreak needs from each centre."""
    asked = len(data.areas)
    if isinstance(settings.k, int):
        asked = min(settings.k, asked)
    needed = _sizes_needed(data, labels, asked)
    k = int(max(asked, needed.min(axis=1).max()))
    if k > asked:
        notes.append(f"k was raised from {asked} to {k}, the smallest neighbourhood that holds every outbreak.")
    return k, needed


def _sizes_needed(data: Dataset, labels: list[Labelled], k: int) -> Floats:
    """[outbreak, centre]: the smallest neighbourhood that holds the outbreak, or infinity if that is very large."""
    near = neighbourhoods(data.areas, k)
    centres = np.repeat(np.arange(len(data.areas)), near.sizes)
    ranks = near.ranks()
    needed = np.zeros((len(labels), len(data.areas)))
    for row, label in zip(needed, labels, strict=True):
        entries = np.isin(near.member, label.areas)
        np.maximum.at(row, centres[entries], ranks[entries])
        areas_held = np.bincount(centres[entries], minlength=len(row))
        row[areas_held < len(label.areas)] = np.inf
    if np.isfinite(needed.min(axis=1)).all() or k >= len(data.areas):
        return needed
    return _sizes_needed(data, labels, 2 * k)


def _region_prior(needed: Floats, affected: np.ndarray, k: int) -> tuple[float, Floats, Floats]:
    """Fit p and the priors of centres and sizes by EM, with each outbreak's centre and size hidden.

    Outbreaks that hit no area are never labelled, but they count too.
    """
    outbreaks, areas = needed.shape
    size = np.arange(1, k + 1)
    outbreak, centre = np.nonzero(needed <= k)
    fits = size >= needed[outbreak, centre][:, None]
    spared = np.maximum(size - affected[outbreak, None], 0)
    p = 0.5
    centres = np.full(areas, 1 / areas)
    sizes = np.full(k, 1 / k)
    for _ in range(_ROUNDS):
        # Expectation: share each outbreak among the centres and sizes that could hold it.
        logs = np.where(fits, np.log(centres[centre, None] * sizes) + spared * np.log1p(-p), -np.inf)
        tops = np.full(outbreaks, -np.inf)
        np.maximum.at(tops, outbreak, logs.max(axis=1))
        shares = np.exp(logs - tops[outbreak, None])
        shares /= np.bincount(outbreak, shares.sum(axis=1))[outbreak, None]
        empty = sizes * (1 - p) ** size
        unseen = outbreaks * empty / (1 - empty.sum())
        by_size = shares.sum(axis=0) + unseen
        by_centre = np.bincount(centre, shares.sum(axis=1), areas) + unseen.sum() * centres
        # Maximisation, with smoothing.
        p = float((affected.sum() + 1) / (by_size @ size + 2))
        centres = _smoothed_shares(by_centre)
        sizes = _smoothed_shares(by_size)
    return p, centres, sizes


def _smoothed_shares(outbreaks: Floats) -> Floats:
    return (outbreaks + _SMOOTHING_OUTBREAKS / len(outbreaks)) / (outbreaks.sum() + _SMOOTHING_OUTBREAKS)
