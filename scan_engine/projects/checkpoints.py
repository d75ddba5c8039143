"""Keeping a project's pass in its folder, so that the next morning's run has only the last few steps to search."""

import contextlib
import re
from pathlib import Path

from ..base.disk_cache import CHECKSUM_BYTES, checksum
from ..base.errors import InputError
from ..base.work import Work
from ..data.dataset import Dataset
from ..watching.checkpoints import SHORTEST_KEPT, resume, saved
from ..watching.watcher import Watcher
from .storage import write_whole

REVISABLE_STEPS = 14  # a revision of older counts costs a whole pass


def _resume(watcher: Watcher, data: Dataset, last: int, path: Path) -> int:
    """Resumes a pass from a file that holds a checksum and then the pass. Returns the number of steps restored."""
    content = memoryview(path.read_bytes())
    saved_pass = content[CHECKSUM_BYTES:]
    if content[:CHECKSUM_BYTES] != checksum([saved_pass]):
        return 0
    return resume(watcher, data, saved_pass, last + 1)


def catch_up(watcher: Watcher, data: Dataset, last: int, path: Path, work: Work) -> str | None:
    """Runs a pass to its last step, from where it was kept if the counts before that are unchanged.

    Returns why it could not be kept, which costs only time.
    """
    restored = 0
    trouble = None
    with contextlib.suppress(Exception):  # whatever is wrong with the file, the pass can start afresh
        if not watcher.verdicts:
            restored = _resume(watcher, data, last, path)
    steps = last + 1 - REVISABLE_STEPS
    is_worth_saving = steps >= max(SHORTEST_KEPT, watcher.settings.w_max, restored + 1)
    if is_worth_saving and len(watcher.verdicts) <= steps:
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
