"""The demo: New York's real ZIP areas with simulated visits."""

import functools
from dataclasses import replace
from pathlib import Path

from ..data.dataset import Dataset
from .loading import load

_PACKAGE = Path(__file__).parents[1]
FOLDER = _PACKAGE / "demo_files" if (_PACKAGE / "demo_files").is_dir() else _PACKAGE.parent / "data" / "demo"


@functools.cache
def demo() -> Dataset:
    """Two years of simulated respiratory and gastrointestinal visits, ending during an outbreak."""
    return demo_by("day")


def demo_by(step: str) -> Dataset:
    files = {"areas": FOLDER / "areas.geojson", "counts": FOLDER / "visits.csv.gz", "edges": FOLDER / "edges.csv"}
    data = load(**files, streams=["respiratory", "gastrointestinal"], step=step)
    return replace(data, title="New York demo (simulated)", simulated=True)
