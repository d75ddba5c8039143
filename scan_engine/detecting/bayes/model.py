"""The event types, and the Gamma prior of each stream's relative risk."""

import itertools
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Mask
from ...base.errors import InputError, some
from ...data.dataset import Dataset
from ...data.measures import alike, noun_of
from ...settings import Settings

DEFAULT_IMPACT = 1.5
_RARE_SEVERITIES = (8.0, 16.0, 32.0, 64.0, 128.0)  # an outbreak of a rare disease is many times its usual rate
POISSON_LIMIT = 1e12
"""An α this large leaves the relative risk no spread: the counts are Poisson."""


def is_fully_given(settings: Settings, streams: tuple[str, ...]) -> bool:
    """Whether nothing is left to estimate, so that the model is the papers' own."""
    return bool(settings.events) and all(
        name in (settings.alpha or ()) and name in (settings.beta or ()) for name in streams
    )


def default_events(streams: tuple[str, ...], pool: str = "all") -> dict[str, dict[str, float]]:
    """Each stream alone, and together all of those that may be added up."""
    if len(streams) == 1:
        return {streams[0]: {streams[0]: DEFAULT_IMPACT}}
    events = {f"{stream} only": {stream: DEFAULT_IMPACT} for stream in streams}
    for members in alike(streams, pool):
        group = list(itertools.compress(streams, members))
        if len(group) < 2:
            continue
        if len(group) == len(streams):
            name = "all streams"
        else:
            name = f"all {noun_of(group[0])}s"
        if name in events:
            name += " too"
        events[name] = dict.fromkeys(group, DEFAULT_IMPACT)
    return events


@dataclass(frozen=True)
class Events:
    """The event types, with their prior weights and their effects on each stream."""

    names: tuple[str, ...]
    weights: Floats
    severities: tuple[float, ...]
    factors: Floats  # [event, severity, stream]: what α is multiplied by
    notes: tuple[str, ...]

    @property
    def streams(self) -> Mask:
        """The streams that each type changes, [event, stream]."""
        return (self.factors != 1).sum(axis=1) > 0

    def named_streams(self, names: tuple[str, ...]) -> tuple[tuple[str, ...], ...]:
        """The same, by name."""
        return tuple(tuple(itertools.compress(names, changed)) for changed in self.streams.tolist())

    def by_severity(self, shares: Floats) -> dict[float, float]:
        """A severity that was given twice gets both its shares."""
        summed = dict.fromkeys(self.severities, 0.0)
        for severity, share in zip(self.severities, shares.clip(0, 1).tolist(), strict=True):
            summed[severity] += share
        return summed


def event_model(streams: tuple[str, ...], settings: Settings) -> Events:
    events = settings.events or default_events(streams, settings.pool)
    impacts = np.array([[event.get(stream, 1.0) for stream in streams] for event in events.values()])
    named = {stream for event in events.values() for stream in event}
    named.update(settings.alpha or (), settings.beta or ())
    if (impacts == 1).all():
        raise InputError(
            f"No event type changes any of the streams being scanned ({some(streams)}). "
            "Give one an impact other than 1 on a stream of that name, under [bayes.events]."
        )
    severities = tuple(settings.severities)
    if settings.events is None and severities == Settings.severities:
        severities += _RARE_SEVERITIES
    factors = 1 + np.array(severities)[None, :, None] * (impacts[:, None, :] - 1)
    if (factors <= 0).any():
        raise InputError(
            f"An impact of {impacts.min():g} at severity {max(settings.severities):g} would make counts negative. "
            "Raise that impact, or drop that severity."
        )
    given = settings.event_weights or {}
    unknown = given.keys() - events.keys()
    if unknown:
        raise InputError(f"event_weights names {some(sorted(unknown))}, but the event types are {some(events)}.")
    weights = np.array([given.get(name, 1.0) for name in events])
    if not weights.any():
        raise InputError("Every event type has weight 0. Give at least one a weight above 0.")
    absent = sorted(named - set(streams))
    notes: tuple[str, ...] = ()
    if absent:
        notes = (f"The event model names streams that are not being scanned: {some(absent)}.",)
    return Events(tuple(events), weights / weights.sum(), severities, factors, notes)


def gamma_priors(data: Dataset, settings: Settings, steps: range) -> tuple[Floats, Floats]:
    """α and β, each [stream, step]: as given, or from the noise up to each."""
    alphas = settings.alpha or {}
    betas = settings.beta or {}
    all_given = all(stream in alphas and stream in betas for stream in data.streams)
    mean: Floats
    alpha: Floats
    if all_given:
        mean, alpha = np.ones((2, len(data.streams), len(steps)))
    else:
        mean, alpha = _from_noise(data, settings, steps)
    for row, stream in enumerate(data.streams):
        if stream in betas:
            if stream in alphas:
                mean[row] = alphas[stream] / betas[stream]
            alpha[row] = mean[row] * betas[stream]
        elif stream in alphas:
            alpha[row] = alphas[stream]
    return alpha, alpha / mean


def _from_noise(data: Dataset, settings: Settings, steps: range) -> tuple[Floats, Floats]:
    """The mean and α of the relative risk. Its variance is the noise that the forecast has measured."""
    assert data.forecast is not None, "watching supplies it, or sharing.with_forecast"
    dates = slice(steps.start, steps.stop)
    mean = data.forecast.bias[:, dates].copy()
    variance = data.forecast.dispersion[:, dates, 0] - (mean - 1) ** 2
    has_history = data.timeline.length > 1  # one date says nothing of the noise
    spread = variance / mean**2 * has_history
    return mean, 1 / np.maximum(spread, 1 / POISSON_LIMIT)
