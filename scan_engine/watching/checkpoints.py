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

SHORTEST_KEPT = 60
_KINDS = (
    *(State, History, Noise, Screen, Shares, Shortfall, Spells, Waiting, Zones, Rhythms, Seasons, Silences, Week),
    *(Candidate, EpisodeState, Signal, SimulatedTops, Tail, Thresholds, Verdict),
)
"""Colleagues share a project's folder, so a saved pass may hold these records and arrays, and nothing else."""


@functools.cache
def _engine() -> bytes:
    """A hash of the engine's source, since another release may judge the same counts differently."""
    return hashlib.sha256(
        b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    ).digest()


def digest(data: Dataset, settings: Any, steps: int) -> bytes:
    """A hash of everything that a pass over the first steps depends on."""
    early = [entry for entry in settings.new_normal if entry[:10] < str(data.timeline.edges[steps])]
    small = (data.small.fewest, data.small.most, data.small.added_up) if data.small else None
    facts = (
        settings.replace(new_normal=early),
        data.streams,
        data.areas.ids,
        data.timeline.edges[[0, steps]].tolist(),
        small,
        (data.traits.columns, data.traits.strata.tolist()) if data.traits else None,
    )
    hashed = hashlib.sha256(_engine() + repr(facts).encode())
    for array in _input_arrays(data, settings, steps):
        hashed.update(b"-" if array is None else np.ascontiguousarray(array).data)
    return hashed.digest()


def _input_arrays(data: Dataset, settings: Any, steps: int) -> Iterator[np.ndarray | None]:
    """The arrays that a pass over the first steps reads."""
    by_step: tuple[Any, ...] = (
        data.known_on(steps - 1).counts if settings.delays else data.counts,
        data.by_report_date().counts if settings.delays and data.reports else None,
        data.expected,
        data.sd,
        data.controls,
        data.denominator,
        data.small.parts if data.small else None,
        data.population.people if data.population else None,
    )
    yield from (values[:, :steps] for values in by_step if values is not None)
    yield data.areas.xy
    yield data.areas.edges
    if data.reports and settings.delays:
        yield from vars(data.reports.only(data.reports.reported < steps)).values()
    if several := data.several_places:
        known_from = several.reported if settings.delays else several.step
        yield from several.only(known_from < steps).arrays
    if data.traits:
        rows = data.traits.rows.between(0, steps - 1)
        rows = rows.known_on(steps - 1) if settings.delays else rows
        yield from rows.only(np.lexsort(rows))  # a new export may list the same cases in another order


def resume(watcher: Watcher, data: Dataset, content: memoryview, most_steps: int) -> int:
    """Restores a saved pass, and returns its number of steps; or 0 if the counts have changed.

    The content is that number in 4 bytes, the digest in 32, and then the state.
    """
    steps = int.from_bytes(content[:4])
    if not 0 < steps <= most_steps or content[4:36] != digest(data, watcher.settings, steps):
        return 0
    forecast, verdicts = from_plain_data(content[36:], _KINDS)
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
    return [steps.to_bytes(4), digest(data, watcher.settings, steps), *as_plain_data((forecast, verdicts), _KINDS)]


@contextlib.contextmanager
def pass_on_disk(data: Dataset, settings: Settings) -> Iterator[None]:
    """Starts the pass from this user's cache, if the counts are as they were, and keeps it as far as it then runs."""
    settings = resolve_defaults(settings, data)
    if settings.study or not settings.alarm_every or data.timeline.length < max(SHORTEST_KEPT, settings.w_max):
        yield
        return
    watcher = watcher_for(data, settings)
    # The last date is no part of the name, so that tomorrow's longer file finds today's pass, and replaces it.
    key = disk_cache.checksum([repr((watcher.settings, data.streams, data.areas.ids, data.timeline.edges[0])).encode()])
    content = None if watcher.verdicts else disk_cache.read(key)
    kept = resume(watcher, data, content, data.timeline.length) if content else len(watcher.verdicts)
    del content
    yield
    has_gone_further = len(watcher.verdicts) >= max(kept + 1, SHORTEST_KEPT)
    if has_gone_further and disk_cache.has_room_for(watcher.forecaster.nbytes) and (pieces := saved(watcher, data)):
        disk_cache.write(key, pieces)
