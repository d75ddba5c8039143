"""Writing to a folder that other people and processes use, and that may be killed at any point."""

import contextlib
import os
import sqlite3
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..base.files import replace_file, writing_to

_WAIT_SECONDS = 900


def _share(path: Path) -> None:
    """Where the group may write to its folder, it may write to this too, whatever the umask."""
    with contextlib.suppress(OSError):  # only its owner can change it
        parent = path.parent.stat()
        current = path.stat()
        if parent.st_mode & stat.S_IWGRP and not parent.st_mode & stat.S_ISVTX:
            group_access = stat.S_IRWXG if path.is_dir() else stat.S_IRGRP | stat.S_IWGRP
            wanted = current.st_mode | group_access
            if wanted != current.st_mode:
                path.chmod(stat.S_IMODE(wanted))
            if current.st_gid != parent.st_gid:
                os.chown(path, -1, parent.st_gid)


def make_folder(path: Path) -> None:
    if not path.is_dir():
        make_folder(path.parent)
        path.mkdir(exist_ok=True)
        _share(path)


def write_whole(path: Path, content: Any = b"", *more: Any) -> None:
    """Writes a file whole or not at all. A link is replaced, not followed: a colleague could have put it there."""
    with writing_to(path):
        make_folder(path.parent)
        replace_file(path, [content, *more], _share)


def shared_database(path: Path, patience: float) -> sqlite3.Connection:
    """Opens a database that the group may write to. SQLite would make it writable by its owner alone."""
    with contextlib.suppress(OSError):  # only if it is new: closing a file drops this process's locks on it
        path.touch(exist_ok=False)
    _share(path)
    return sqlite3.connect(path, timeout=patience, isolation_level=None)


@contextlib.contextmanager
def exclusively(folder: Path, job: str) -> Iterator[None]:
    """One process at a time does this job. SQLite's lock works on every system, and ends with its process.

    Earlier releases take the same lock, and may share the folder.
    """
    try:
        lock = shared_database(folder / f".{job}.lock", _WAIT_SECONDS)
        lock.execute("pragma journal_mode = off")
        lock.execute("begin exclusive")
    except sqlite3.Error as error:
        raise InputError(f"Cannot work in {folder}: {error}. Check that you may write there, and try again.") from None
    with contextlib.closing(lock):
        yield
