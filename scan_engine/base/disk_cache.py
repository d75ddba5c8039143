"""Keeping what is slow to derive between runs, in a folder that only this user can read.

A file is named by a hash of what it was derived from. Whatever goes wrong here costs only time.
"""

import contextlib
import hashlib
import os
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import platformdirs

from .files import replace_file

LIMIT_MEGABYTES = 500
UNUSED_DAYS = 30
CHECKSUM_BYTES = 32
_SECONDS_IN_A_DAY = 86_400


def _limit() -> int:
    """In bytes. `SCANMAP_DISK` gives it in megabytes, and 0 keeps nothing."""
    chosen = os.environ.get("SCANMAP_DISK", "")
    megabytes = int(chosen) if chosen.isdecimal() else LIMIT_MEGABYTES
    return megabytes * 2**20


def _folder() -> Path:
    """Raises an `OSError` if the folder cannot be made, or is not this user's."""
    folder = Path(os.environ.get("SCANMAP_CACHE") or platformdirs.user_cache_dir("scanmap", False)) / "derived"
    folder.mkdir(0o700, parents=True, exist_ok=True)
    if hasattr(os, "getuid"):
        if folder.is_symlink() or folder.stat().st_uid != os.getuid():
            raise PermissionError
        folder.chmod(0o700)
    return folder


def _trim(folder: Path) -> None:
    """Remove the files that have long gone unused, and then the least recently used until the rest fit."""
    used = 0
    oldest = time.time() - UNUSED_DAYS * _SECONDS_IN_A_DAY
    statuses = {path: path.stat() for path in folder.iterdir()}
    for path in sorted(statuses, key=lambda path: -statuses[path].st_mtime):
        status = statuses[path]
        used += status.st_size
        if used > _limit() or status.st_mtime < oldest:
            path.unlink()


def checksum(pieces: Iterable[Any]) -> bytes:
    hashed = hashlib.sha256()
    for piece in pieces:
        hashed.update(piece)
    return hashed.digest()


def read(key: bytes) -> memoryview | None:
    """What was written under a key, unless it is gone or damaged."""
    with contextlib.suppress(OSError):
        folder = _folder()
        _trim(folder)
        path = folder / key.hex()
        content = memoryview(path.read_bytes())
        if content[:CHECKSUM_BYTES] == checksum([key, content[CHECKSUM_BYTES:]]):
            path.touch()
            return content[CHECKSUM_BYTES:]
    return None


def has_room_for(size: int) -> bool:
    return size + CHECKSUM_BYTES <= _limit()


def write(key: bytes, pieces: list[Any]) -> None:
    if has_room_for(sum(memoryview(piece).nbytes for piece in pieces)):
        with contextlib.suppress(OSError):
            folder = _folder()
            replace_file(folder / key.hex(), [checksum([key, *pieces]), *pieces], lambda path: path.chmod(0o600))
            _trim(folder)
