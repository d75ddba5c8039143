"""The town of each US ZIP code. The `zipcodes` package takes over half a second to load, so its table is kept."""

import contextlib
import functools
import io
from importlib.metadata import version

import numpy as np

from scan_engine import InputError
from scan_engine.projects import write_whole
from scan_engine.watching import cache_folder

_FIELDS = [("code", "U5"), ("town", "U28"), ("state", "U2"), ("lon", "f4"), ("lat", "f4")]


def _from_the_package() -> np.ndarray:
    import zipcodes

    rows = [
        (own["zip_code"], own["city"], own["state"], float(own["long"] or 0), float(own["lat"] or 0))
        for own in zipcodes.list_all()
    ]
    return np.array(sorted(rows), _FIELDS)


@functools.cache
def _table() -> np.ndarray:
    if (folder := cache_folder()) is None:
        return _from_the_package()
    path = folder / f"towns-{version('zipcodes')}.npy"
    with contextlib.suppress(OSError, ValueError, EOFError):
        return np.load(path)
    table, content = _from_the_package(), io.BytesIO()
    np.save(content, table)
    with contextlib.suppress(InputError):
        write_whole(path, content.getvalue())
    return table


@functools.cache
def _codes() -> np.ndarray:
    return np.ascontiguousarray(_table()["code"])


def town_of(code: str) -> tuple[str, str, float, float] | None:
    """Its town, state, longitude and latitude.

    >>> town_of("11219")[:2], town_of("00000")
    (('Brooklyn', 'NY'), None)
    """
    row = _table()[min(int(_codes().searchsorted(code)), len(_codes()) - 1)].item()
    return row[1:] if row[0] == code else None
