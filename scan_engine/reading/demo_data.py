"""The demo: New York's real ZIP areas with simulated visits."""

import functools
import os
from dataclasses import replace
from pathlib import Path

from ..base.errors import Message
from ..data.dataset import Dataset
from .loading import load

_PACKAGE = Path(__file__).parents[1]
FOLDER = _PACKAGE / "demo_files" if (_PACKAGE / "demo_files").is_dir() else _PACKAGE.parent / "data" / "demo"


@functools.cache
def demo() -> Dataset:
    """The demo: two years of simulated visits on New York's ZIP codes, ending during an outbreak.

    Returns
    -------
    Dataset

    Examples
    --------
    >>> demo().streams
    ('respiratory', 'gastrointestinal')
    """
    return demo_by("day")


@functools.cache
def tracing_demo() -> Dataset:
    """A year of simulated Legionnaires' disease in New York, with homes, workplaces and 200 simulated cooling towers.

    Returns
    -------
    Dataset

    Examples
    --------
    >>> len(tracing_demo().sites)
    200
    """
    files = FOLDER / "areas.geojson", FOLDER / "legionnaires.csv"
    data = load(*files, edges=FOLDER / "edges.csv", sites=FOLDER / "towers.csv")
    notes = tuple(Message(Message(note).marked.replace(f"{FOLDER}{os.sep}", "")) for note in data.notes)
    return replace(data, title="Legionnaires' disease (simulated)", simulated=True, notes=notes)


def demo_by(step: str) -> Dataset:
    streams = ["respiratory", "gastrointestinal"]
    data = load(
        FOLDER / "areas.geojson", FOLDER / "visits.csv.gz", edges=FOLDER / "edges.csv", streams=streams, step=step
    )
    return replace(data, title="New York demo (simulated)", simulated=True)
