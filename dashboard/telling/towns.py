"""The towns of US ZIP codes. The `zipcodes` package takes over half a second to load, so its table is cached."""

import contextlib
import functools
import io
from collections.abc import Sequence
from importlib.metadata import version

import numpy as np

from scan_engine.base.files import replace_file
from scan_engine.data import Floats
from scan_engine.watching import cache_folder

_FIELDS = [
    ("code", "U5"), ("town", "U28"), ("state", "U2"), ("lon", "f4"), ("lat", "f4"),
    ("county", "U28"), ("lived_in", "?"),
]  # fmt: skip
_NEAR_DEGREES = 0.5


def _from_the_package() -> np.ndarray:
    import zipcodes

    rows = [
        (
            entry["zip_code"],
            entry["city"],
            entry["state"],
            float(entry["long"] or 0),
            float(entry["lat"] or 0),
            entry["county"] or "",
            entry["zip_code_type"] == "STANDARD" and entry["active"],
        )
        for entry in zipcodes.list_all()
    ]
    return np.array(sorted(rows), _FIELDS)


@functools.cache
def _table() -> np.ndarray:
    if (folder := cache_folder()) is None:
        return _from_the_package()
    path = folder / f"zip-codes-{version('zipcodes')}.npy"
    with contextlib.suppress(OSError, ValueError, EOFError):
        return np.load(path)
    table = _from_the_package()
    content = io.BytesIO()
    np.save(content, table)
    with contextlib.suppress(OSError):
        replace_file(path, [content.getvalue()])
    return table


@functools.cache
def _codes() -> np.ndarray:
    return np.ascontiguousarray(_table()["code"])


def postal_rows(codes: Sequence[str], lon_lat: Floats) -> np.ndarray:
    """For each code, its row; a blank one unless the ZIP code of that number lies at that position.

    >>> postal_rows(["11219", "11219", "00000"], np.array([[-74, 40.6], [10, 50], [-74, 40.6]]))["town"].tolist()
    ['Brooklyn', '', '']
    """
    wanted = np.array([code if len(code) == 5 else "" for code in codes], "U5")
    rows = _table()[np.minimum(_codes().searchsorted(wanted), len(_codes()) - 1)]
    offsets = np.column_stack([rows["lon"], rows["lat"]]) - lon_lat
    is_near = (abs(offsets) <= _NEAR_DEGREES).all(axis=1)
    rows[~is_near | (rows["code"] != wanted)] = np.zeros(1, _FIELDS)
    return rows


def states_near(lon_lat: Floats) -> np.ndarray:
    """The state of the ZIP code nearest to each position; blank far from any."""
    table = _table()
    states = []
    for lon, lat in lon_lat.tolist():
        distances = np.hypot(table["lon"] - lon, table["lat"] - lat)
        if distances.min() < 4 * _NEAR_DEGREES:
            states.append(table["state"][distances.argmin()])
        else:
            states.append("")
    return np.array(states)


def towns_within(low: Floats, high: Floats, most: int, state: str | None) -> list[tuple[str, float, float]]:
    """The best-known towns between two corners, with their positions. A town's ZIP codes stand for its size."""
    table = _table()
    lon_lat = np.column_stack([table["lon"], table["lat"]])
    inside = table["lived_in"] & ((lon_lat >= low) & (lon_lat <= high)).all(axis=1)
    if state is not None:
        inside &= table["state"] == state
    names = np.char.add(table["state"][inside], table["town"][inside])
    towns, town_of_code, sizes = np.unique(names, return_inverse=True, return_counts=True)
    largest = np.argsort(-sizes, kind="stable")[: min(most, (sizes > 1).sum())]
    located = []
    for town in largest:
        name = str(towns[town])[2:]  # after the two letters of its state
        lon, lat = np.median(lon_lat[inside][town_of_code == town], axis=0)
        located.append((name, float(lon), float(lat)))
    return located
