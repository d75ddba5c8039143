"""Keeping a project's pass in its folder, so that the next morning's run has only the last few steps to search."""

import contextlib
import re
from pathlib import Path

from ..base.disk_cache import checksum
from ..base.errors import InputError
from ..base.work import Work
from ..data.dataset import Dataset
from ..watching.checkpoints import SHORTEST_KEPT, resume, saved
from ..watching.watcher import Watcher
from .storage import write_whole

REVISABLE_STEPS = 14  # a revision of older counts costs a whole pass


def _resume(watcher: Watcher, data: Dataset, last: int, path: Path) -> int:
    """The file holds a checksum in 32 bytes, and then the pass."""
    content = memoryview(path.read_bytes())
    return resume(watcher, data, content[32:], last + 1) if content[:32] == checksum([content[32:]]) else 0


def catch_up(watcher: Watcher, data: Dataset, last: int, path: Path, work: Work) -> str | None:
    """Runs a pass to its last step, from where it was kept if the counts before that are unchanged.

    Returns why it could not be kept, which costs only time.
    """
    kept = 0
    trouble = None
    with contextlib.suppress(Exception):  # whatever is wrong with the file, the pass can start afresh
        kept = 0 if watcher.verdicts else _resume(watcher, data, last, path)
    steps = last + 1 - REVISABLE_STEPS
    if steps >= max(SHORTEST_KEPT, watcher.settings.w_max, kept + 1) and len(watcher.verdicts) <= steps:
        watcher.run_to(steps - 1, work)
        try:
            if pieces := saved(watcher, data):  # unless another thread has run on
                write_whole(path, checksum(pieces), *pieces)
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
