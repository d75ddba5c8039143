"""Finding a project's files of counts, in the order in which they came, and reading those that can be read."""

import functools
import hashlib
import os
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..data.dataset import Dataset
from ..reading.sources.files import fixed_part, matching
from ..settings.toml import as_path


def found_files(entries: Iterable[Any], folder: Path = Path()) -> tuple[list[Path], list[str]]:
    """Each entry is a file, a folder of them, or a pattern. Also returns why any could not be looked in."""
    files = []
    refusals = []
    for path in (folder / as_path(entry) for entry in entries):
        try:
            pattern = path / "*" if path.is_dir() else path
            if (fixed := fixed_part(pattern)) != pattern:
                os.scandir(fixed).close()  # a pattern in a forbidden folder would just match nothing
            files += matching(pattern)
        except OSError as error:
            refusals.append(f"Cannot open {path}: {error.strerror}. Check that the drive is there, and may be read.")
    return list(dict.fromkeys(files)), refusals


def counts_files(entries: Iterable[Any], folder: Path = Path()) -> list[Path]:
    return found_files(entries, folder)[0]


def state_of(path: Path) -> tuple[int, int] | bool:
    """A file's size and time of change, or False if it cannot be reached."""
    try:
        return path.stat().st_size, path.stat().st_mtime_ns
    except OSError:
        return False


@functools.lru_cache(4096)
def _digest(path: Path, state: Any) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:32]


def identity(path: Path) -> str | None:
    """A hash of a file's content, which stays the same when it is copied. None if it cannot be read."""
    try:
        return _digest(path, state_of(path))
    except OSError:
        return None


def in_order(files: Iterable[Path], arrivals: Sequence[str]) -> list[Path]:
    """Sorts files as the log first saw them, and then by the numbers in their names. A copy loses file times."""
    places = {name: place for place, name in enumerate(arrivals)}

    def key(path: Path) -> tuple[int, str]:
        padded_name = re.sub(r"\d+", lambda number: number[0].zfill(20), path.stem)
        return places.get(identity(path) or "", len(places)), padded_name

    return sorted(files, key=key)


def read_what_can_be(files: Sequence[Any], read: Callable[[Sequence[Any]], Dataset]) -> tuple[Dataset, list[str]]:
    """The data of the files that can be read, and why any others were passed over."""
    try:
        return read(files), []
    except InputError:
        if len(files) < 2:
            raise
        sound = []
        reasons: list[str] = []
        for file in files:
            try:
                read([file])
                sound.append(file)
            except InputError as error:
                reasons.append(error.message)
        if not sound or not reasons:
            raise
        return read(sound), reasons
