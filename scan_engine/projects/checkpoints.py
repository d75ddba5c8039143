"""Keeping a pass on disk, so that the next morning's run has only the last few steps to search."""

import contextlib
import functools
import hashlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.work import Work
from ..data.dataset import Dataset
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
from ..watching.episodes import EpisodeState
from ..watching.reference import SimulatedTops, Thresholds
from ..watching.signals import Signal
from ..watching.thresholds import Tail
from ..watching.watcher import Verdict, Watcher
from .plain_data import as_plain_data, from_plain_data
from .storage import write_whole

REVISABLE_STEPS = 14  # a revision of older counts costs a whole pass
_SHORTEST_KEPT = 60
_KINDS = (
    *(State, History, Noise, Screen, Shares, Shortfall, Spells, Waiting, Zones, Rhythms, Seasons, Silences, Week),
    *(Candidate, EpisodeState, Signal, SimulatedTops, Tail, Thresholds, Verdict),
)
"""Colleagues share the folder, so its files may hold these records and arrays, and nothing else."""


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
    if data.traits:
        rows = data.traits.rows.between(0, steps - 1)
        rows = rows.known_on(steps - 1) if settings.delays else rows
        yield from rows.only(np.lexsort(rows))  # a new export may list the same cases in another order


def _checksum(pieces: list[Any]) -> bytes:
    hashed = hashlib.sha256()
    for piece in pieces:
        hashed.update(piece)
    return hashed.digest()


def _resume(watcher: Watcher, data: Dataset, last: int, path: Path) -> int:
    """Restores a saved pass, and returns its number of steps; or 0 if it is damaged or the counts have changed.

    The file holds that number in 4 bytes, the digest and the checksum in 32 each, and then the state.
    """
    content = memoryview(path.read_bytes())
    steps = int.from_bytes(content[:4])
    if not 0 < steps <= last + 1 or content[4:68] != digest(data, watcher.settings, steps) + _checksum([content[68:]]):
        return 0
    forecast, verdicts = from_plain_data(content[68:], _KINDS)
    watcher.forecaster.resume(forecast)
    watcher.resume(verdicts)
    return steps


def _save(watcher: Watcher, data: Dataset, steps: int, path: Path) -> None:
    forecast = watcher.forecaster.state()
    verdicts = watcher.state()
    if forecast.rest["done"] == steps == len(verdicts.rest["verdicts"]):  # unless another thread has run on
        pieces = as_plain_data((forecast, verdicts), _KINDS)
        write_whole(path, steps.to_bytes(4), digest(data, watcher.settings, steps), _checksum(pieces), *pieces)


def catch_up(watcher: Watcher, data: Dataset, last: int, path: Path, work: Work) -> str | None:
    """Runs a pass to its last step, from where it was kept if the counts before that are unchanged.

    Returns why it could not be kept, which costs only time.
    """
    kept = 0
    trouble = None
    with contextlib.suppress(Exception):  # whatever is wrong with the file, the pass can start afresh
        kept = 0 if watcher.verdicts else _resume(watcher, data, last, path)
    steps = last + 1 - REVISABLE_STEPS
    if steps >= max(_SHORTEST_KEPT, watcher.settings.w_max, kept + 1) and len(watcher.verdicts) <= steps:
        watcher.run_to(steps - 1, work)
        try:
            _save(watcher, data, steps, path)
        except InputError as error:
            trouble = f"{error} Until then each run starts afresh, and takes longer."
    watcher.run_to(last, work)
    return trouble


def clear_all_but(folder: Path, groups: int) -> None:
    """Deletes the passes of groups that no longer exist, and earlier releases' pickles, named by 16 hex digits."""
    with contextlib.suppress(OSError):
        for path in folder.iterdir():
            match = re.fullmatch(r"[0-9a-f]{16}|pass-(\d+)", path.name)
            if match and (match[1] is None or int(match[1]) >= groups):
                path.unlink()
