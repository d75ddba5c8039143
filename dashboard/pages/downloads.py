"""What the Export menu and the Data page hand out."""

import gzip
import io
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from scan_engine import Dataset, InputError
from scan_engine.reading import FOLDER
from scan_engine.watching import Work

from ..exports.kinds import KINDS, warnings_on
from .tune_results import memo_file
from .view import View

DOWNLOADS = {name: kind.label for name, kind in KINDS.items() if kind.label} | {"toml": "Settings (TOML)"}
SAMPLES = {
    "sample-areas.geojson": "ZIP code areas",
    "sample-simulated-counts.csv": "Simulated counts, a row for each area and day",
    "sample-simulated-wide.csv": "Simulated counts, a column for each day",
    "sample-simulated-line-list.csv": "A simulated line list, a row for each case",
}
_SAMPLE_DAYS = 120


class Download(NamedTuple):
    """A file, and what its author should be told of it."""

    name: str
    content: str | bytes
    warnings: Sequence[str] = ()


def file_prefix(data: Dataset) -> str:
    """How a file's name begins. It says if the data are simulated, so that nobody takes them for real."""
    return "scanmap-simulated" if data.simulated else "scanmap"


def download(name: str, view: View, work: Work, *, is_one_of_several: bool = False) -> Download:
    if name == "toml":
        return Download("scanmap-settings.toml", view.settings_file)
    if name == "tuning-memo":
        return Download(*memo_file(view))
    if name not in KINDS:
        raise InputError("There is no such export.")
    kind = KINDS[name]
    if kind.is_for_an_audience:
        view = view.for_an_audience()
    date = view.analysis.complete(work).date
    scene = view.scene(work, is_one_of_several=is_one_of_several)
    file_name = f"{file_prefix(view.data)}-{date or 'result'}{kind.ending}"
    return Download(file_name, kind.write(scene), warnings_on(kind, scene))


def sample_file(name: str) -> tuple[str, str | bytes]:
    if name not in SAMPLES:
        raise InputError("There is no such sample.")
    if name.endswith("geojson"):
        return name, (FOLDER / "areas.geojson").read_bytes()
    counts = pd.read_csv(io.BytesIO(gzip.decompress((FOLDER / "visits.csv.gz").read_bytes())))
    counts = counts[counts.date.isin(counts.date.unique()[-_SAMPLE_DAYS:])]
    if "wide" in name:
        counts = counts.pivot(index="zip", columns="date", values="respiratory").reset_index()
    elif "line-list" in name:
        cases = counts.melt(["date", "zip"], var_name="complaint")
        counts = cases.loc[cases.index.repeat(cases.pop("value"))].sort_values("date", kind="stable")
        random = np.random.default_rng(0)
        counts = counts.assign(age=random.integers(0, 90, len(counts)), sex=random.choice(["F", "M"], len(counts)))
    return name, counts.to_csv(index=False)
