"""A pass as the content of a file, and the cache of passes that lets a command go on from where it last stopped."""

import contextlib
import functools
import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..base import disk_cache
from ..base.plain_data import as_plain_data, from_plain_data
from ..data.dataset import Dataset
from ..detecting.defaults import resolve_defaults
from ..detecting.detector import Candidate
from ..expecting.catch_up import Silences
from ..expecting.forecasting import State
from ..expecting.history import History, Waiting
from ..expecting.noise import Noise
from ..expecting.reporting import Shortfall
from ..expecting.rhythm import Rhythms, Week
from ..expecting.screen import Screen, Zones
from ..expecting.season import Seasons
from ..expecting.shares import Shares
from ..expecting.spells import Spells
from ..settings import Settings
from .episodes import EpisodeState
from .passes import watcher_for
from .reference import SimulatedTops, Thresholds
from .signals import Signal
from .thresholds import Tail
from .watcher import Verdict, Watcher

SHORTEST_KEPT = 60  # steps; a shorter pass is not worth saving
_STEPS_BYTES = 4
_HEADER_BYTES = _STEPS_BYTES + hashlib.sha256().digest_size
_KINDS = (
    *(State, History, Noise, Screen, Shares, Shortfall, Spells, Waiting, Zones, Rhythms, Seasons, Silences, Week),
    *(Candidate, EpisodeState, Signal, SimulatedTops, Tail, Thresholds, Verdict),
)
"""Colleagues share a project's folder, so a saved pass may hold these records and arrays, and nothing else."""


@functools.cache
def _engine() -> bytes:
    """A hash of the engine's source, since another release may judge the same counts differently."""
    paths = sorted(Path(__file__).parents[1].rglob("*.py"))
    source = b"".join(path.read_bytes() for path in paths)
    return hashlib.sha256(source).digest()


def digest(data: Dataset, settings: Any, steps: int) -> bytes:
    """A hash of everything that a pass over the first steps depends on."""
    end_date = str(data.timeline.edges[steps])
    accepted_so_far = [entry for entry in settings.new_normal if entry[:10] < end_date]  # each starts with its date
    facts: list[Any] = [
        settings.replace(new_normal=accepted_so_far),
        data.streams,
        data.areas.ids,
        data.timeline.edges[[0, steps]].tolist(),
    ]
    if data.small:
        facts.append(("small", data.small.fewest, data.small.most, data.small.added_up))
    if data.traits:
        facts.append(("traits", data.traits.columns, data.traits.strata.tolist()))
    hashed = hashlib.sha256(_engine() + repr(facts).encode())
    for array in _input_arrays(data, settings, steps):
        if array is None:
            hashed.update(b"-")
        else:
            hashed.update(np.ascontiguousarray(array).data)
    return hashed.digest()


def _arrays_by_step(data: Dataset, settings: Any, steps: int) -> Iterator[np.ndarray | None]:
    """The inputs that have a step axis, with None for any that the data lack."""
    if settings.delays:
        yield data.known_on(steps - 1).counts
        if data.reports:
            yield data.by_report_date().counts
    else:
        yield data.counts
    yield from (data.expected, data.sd, data.controls, data.denominator)
    if data.small:
        yield data.small.parts
    if data.population:
        yield data.population.people


def _input_arrays(data: Dataset, settings: Any, steps: int) -> Iterator[np.ndarray | None]:
    """The arrays that a pass over the first steps reads."""
    for values in _arrays_by_step(data, settings, steps):
        if values is not None:
            yield values[:, :steps]
    yield data.areas.xy
    yield data.areas.edges
    if data.reports and settings.delays:
        yield from vars(data.reports.only(data.reports.reported < steps)).values()
    if several := data.several_places:
        known_from = several.reported if settings.delays else several.step
        yield from several.only(known_from < steps).arrays
    if data.traits:
        rows = data.traits.rows.between(0, steps - 1)
        if settings.delays:
            rows = rows.known_on(steps - 1)
        yield from rows.only(np.lexsort(rows))  # a new export may list the same cases in another order


def resume(watcher: Watcher, data: Dataset, content: memoryview, most_steps: int) -> int:
    """Restores a saved pass, and returns its number of steps; or 0 if the counts have changed.

    The content is that number in 4 bytes, the digest in 32, and then the state.
    """
    steps = int.from_bytes(content[:_STEPS_BYTES])
    if not 0 < steps <= most_steps:
        return 0
    if content[_STEPS_BYTES:_HEADER_BYTES] != digest(data, watcher.settings, steps):
        return 0
    forecast, verdicts = from_plain_data(content[_HEADER_BYTES:], _KINDS)
    watcher.forecaster.resume(forecast)
    watcher.resume(verdicts)
    return steps


def saved(watcher: Watcher, data: Dataset) -> list[Any]:
    """The pieces of what `resume` reads. There are none if the forecast has run on past the verdicts."""
    forecast = watcher.forecaster.state()
    verdicts = watcher.state()
    steps = len(verdicts.rest["verdicts"])
    if forecast.rest["done"] != steps:
        return []
    header = [steps.to_bytes(_STEPS_BYTES), digest(data, watcher.settings, steps)]
    return [*header, *as_plain_data((forecast, verdicts), _KINDS)]


@contextlib.contextmanager
def pass_on_disk(data: Dataset, settings: Settings) -> Iterator[None]:
    """Starts the pass from this user's cache, if the counts are as they were, and keeps it as far as it then runs."""
    settings = resolve_defaults(settings, data)
    is_short = data.timeline.length < max(SHORTEST_KEPT, settings.w_max)
    if settings.study or not settings.alarm_every or is_short:
        yield
        return
    watcher = watcher_for(data, settings)
    # The last date is no part of the name, so that tomorrow's longer file finds today's pass, and replaces it.
    name = repr((watcher.settings, data.streams, data.areas.ids, data.timeline.edges[0]))
    key = disk_cache.checksum([name.encode()])
    steps_at_start = len(watcher.verdicts) or _resume_from_cache(watcher, data, key)
    yield
    has_gone_further = len(watcher.verdicts) >= max(steps_at_start + 1, SHORTEST_KEPT)
    if not has_gone_further or not disk_cache.has_room_for(watcher.forecaster.nbytes):
        return
    if pieces := saved(watcher, data):
        disk_cache.write(key, pieces)


def _resume_from_cache(watcher: Watcher, data: Dataset, key: bytes) -> int:
    """The number of steps that were restored."""
    content = disk_cache.read(key)
    if not content:
        return 0
    return resume(watcher, data, content, data.timeline.length)
