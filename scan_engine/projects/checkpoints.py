"""Keeping a pass on disk, so that the next morning's run has only the last few steps to search."""

import contextlib
import functools
import hashlib
import io
import pickle
from pathlib import Path
from typing import Any

import numpy as np

from ..base.work import Work
from ..data.dataset import Dataset
from ..watching.watcher import Watcher
from .storage import write_whole

REVISABLE_STEPS = 14  # a revision of older counts costs a whole pass
_SHORTEST_KEPT = 60
_NUMPY = {"ndarray", "dtype", "_reconstruct", "_frombuffer", "scalar"}
_OURS = {"State", "History", "Noise", "Screen", "Shares", "Shortfall", "Spells", "Waiting", "Zones"}
_OURS |= {"Rhythms", "Seasons", "Silences", "Week"}
_OURS |= {"Find", "Followed", "Signal", "Simulation", "Tail", "Thresholds", "Verdict"}


class _PlainData(pickle.Unpickler):
    """Colleagues share the folder, so its files may hold our records and arrays, and name no other code."""

    def find_class(self, module: str, name: str) -> Any:
        ours = module.startswith("scan_engine.") and name in _OURS
        if not ours and not (module in ("numpy", "numpy._core.multiarray", "numpy._core.numeric") and name in _NUMPY):
            raise pickle.UnpicklingError(name)
        return super().find_class(module, name)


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
    return found.digest()


def catch_up(watcher: Watcher, data: Dataset, last: int, folder: Path, work: Work) -> None:
    """Runs a pass to its last step, from where it was kept if the counts before that are unchanged."""
    path, kept = folder / hashlib.sha256(repr(data.streams).encode()).hexdigest()[:16], 0
    with contextlib.suppress(Exception):  # whatever is wrong with the file, the pass can start afresh
        content = b"" if watcher.verdicts else path.read_bytes()
        steps = int.from_bytes(content[:4])
        if (
            0 < steps <= last + 1
            and content[4:36] == digest(data, watcher.settings, steps)
            and content[36:68] == hashlib.sha256(content[68:]).digest()
        ):
            usual, verdicts = _PlainData(io.BytesIO(content[68:])).load()
            watcher.forecaster.resume(usual)
            watcher.resume(verdicts)
            kept = steps
    steps = last + 1 - REVISABLE_STEPS
    if steps >= max(_SHORTEST_KEPT, watcher.settings.w_max, kept + 1) and len(watcher.verdicts) <= steps:
        watcher.run_to(steps - 1, work)
        usual, verdicts = watcher.forecaster.state(), watcher.state()
        if usual.rest["done"] == steps == len(verdicts.rest["verdicts"]):  # unless another thread has run on
            body = pickle.dumps((usual, verdicts))
            write_whole(
                path, steps.to_bytes(4) + digest(data, watcher.settings, steps) + hashlib.sha256(body).digest() + body
            )
    watcher.run_to(last, work)
