"""Writing a file whole or not at all."""

import contextlib
import os
import secrets
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from .errors import InputError


@contextlib.contextmanager
def writing_to(path: Path | str) -> Iterator[None]:
    """Turns a failure to write into an error that says what to do."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Check the folder, and close the file in other programs."
        ) from None


def replace_file(path: Path, pieces: Iterable[Any], finish: Callable[[Path], None] | None = None) -> None:
    """Writes the pieces to a new file, calls `finish` on that file, and then moves it over the old one."""
    part = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        with part.open("wb") as stream:
            stream.writelines(pieces)
            stream.flush()
            os.fsync(stream.fileno())
        if finish:
            finish(part)
        part.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            part.unlink()
        raise
