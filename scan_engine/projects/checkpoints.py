"""Keeping a pass on disk, so that the next morning's run has only the last few steps to search."""

import contextlib
import functools
import hashlib
import re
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
    """Another release may judge the same counts otherwise."""
    return hashlib.sha256(
        b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    ).digest()


def digest(data: Dataset, settings: Any, steps: int) -> bytes:
    """Of all that a pass over the first steps depends on."""
    early = [own for own in settings.new_normal if own[:10] < str(data.timeline.edges[steps])]
    small = data.small and (data.small.fewest, data.small.most, data.small.added_up)
    facts = (
        settings.replace(new_normal=early),
        data.streams,
        data.areas.ids,
        data.timeline.edges[[0, steps]].tolist(),
        small,
        data.traits and (data.traits.columns, data.traits.strata.tolist()),
    )
    found = hashlib.sha256(_engine() + repr(facts).encode())
    by_step: tuple[Any, ...] = (
        data.known_on(steps - 1).counts if settings.delays else data.counts,
        data.by_report_date().counts if settings.delays and data.reports else None,
        data.expected,
        data.sd,
        data.controls,
        data.denominator,
        data.small and data.small.parts,
        data.population and data.population.people,
    )
    for array in (*(own[:, :steps] for own in by_step if own is not None), data.areas.xy, data.areas.edges):
        found.update(b"-" if array is None else np.ascontiguousarray(array).data)
    if data.reports and settings.delays:
        for rows in vars(data.reports.only(data.reports.reported < steps)).values():
            found.update(np.ascontiguousarray(rows).data)
    if data.traits:
        rows = data.traits.rows.between(0, steps - 1)
        rows = rows.known_on(steps - 1) if settings.delays else rows
        for column in rows.only(np.lexsort(rows)):  # a new export may list the same cases in another order
            found.update(np.ascontiguousarray(column).data)
    return found.digest()


def _checksum(pieces: list[Any]) -> bytes:
    found = hashlib.sha256()
    for piece in pieces:
        found.update(piece)
    return found.digest()


def _resume(watcher: Watcher, data: Dataset, last: int, path: Path) -> int:
    """The steps that it was spared."""
    content = memoryview(path.read_bytes())
    steps = int.from_bytes(content[:4])
    if not 0 < steps <= last + 1 or content[4:68] != digest(data, watcher.settings, steps) + _checksum([content[68:]]):
        return 0
    usual, verdicts = from_plain_data(content[68:], _KINDS)
    watcher.forecaster.resume(usual)
    watcher.resume(verdicts)
    return steps


def _save(watcher: Watcher, data: Dataset, steps: int, path: Path) -> None:
    usual = watcher.forecaster.state()
    verdicts = watcher.state()
    if usual.rest["done"] == steps == len(verdicts.rest["verdicts"]):  # unless another thread has run on
        pieces = as_plain_data((usual, verdicts), _KINDS)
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
    """Earlier releases kept pickles here, under names of 16 hexadecimal digits."""
    with contextlib.suppress(OSError):
        for path in folder.iterdir():
            if (found := re.fullmatch(r"[0-9a-f]{16}|pass-(\d+)", path.name)) and int(found[1] or groups) >= groups:
                path.unlink()
