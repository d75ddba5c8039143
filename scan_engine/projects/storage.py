"""Writing to a folder that other processes use, and that may be killed at any point."""

import contextlib
import os
import secrets
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from ..base.errors import InputError

_WAIT_SECONDS = 900


def write_whole(path: Path, content: bytes) -> None:
    """Whole or not at all."""
    part = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with part.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        part.replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            part.unlink()
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Check the folder, and close the file in other programs."
        ) from None


@contextlib.contextmanager
def exclusively(folder: Path, job: str) -> Iterator[None]:
    """One process at a time does this job. SQLite's lock works on every system, and ends with its process."""
    try:
        lock = sqlite3.connect(folder / f".{job}.lock", timeout=_WAIT_SECONDS, isolation_level=None)
        lock.execute("pragma journal_mode = off")
        lock.execute("begin exclusive")
    except sqlite3.Error as error:
        raise InputError(f"Cannot work in {folder}: {error}. Check that you may write there, and try again.") from None
    with contextlib.closing(lock):
        yield
