"""What the Export menu and the Data page hand out."""

import gzip
import io

import numpy as np
import pandas as pd

from scan_engine import InputError
from scan_engine.reading import FOLDER
from scan_engine.settings import settings_text
from scan_engine.watching import Work

from ..exports.area_tables import area_records
from ..exports.cluster_files import WRITERS, cluster_file, outbreak_file
from ..exports.satscan_tables import satscan_table
from ..exports.tables import as_csv
from .view import View

DOWNLOADS = {
    "html": "Report (HTML, opens offline)",
    "deck": "Deck of all outbreaks (PowerPoint)",
    "pptx": "Slide (PowerPoint)",
    "png": "Slide (PNG)",
    "pdf": "Slide (PDF)",
    "svg": "Slide (SVG)",
    "gif": "Animation (GIF)",
    "xlsx": "Outbreaks and areas (Excel)",
    "outbreaks-csv": "Outbreaks (CSV)",
    "outbreaks-geojson": "Outbreaks (GeoJSON)",
    "outbreaks-kml": "Outbreaks (KML)",
    "outbreaks-zip": "Outbreaks (shapefile)",
    "col": "SaTScan's cluster table (.col)",
    "gis": "SaTScan's location table (.gis)",
    "areas": "Areas (CSV)",
    "toml": "Settings (TOML)",
}
_FOR_AN_AUDIENCE = ("html", "deck", "pptx", "png", "pdf", "svg", "gif")
SAMPLES = {
    "sample-areas.geojson": "ZIP code areas",
    "sample-simulated-counts.csv": "Simulated counts, a row for each area and day",
    "sample-simulated-wide.csv": "Simulated counts, a column for each day",
    "sample-simulated-line-list.csv": "A simulated line list, a row for each case",
}


def _settings_file(view: View) -> str:
    choices = {**view.source.choices, "layout": view.source.data.layouts}
    if view.data.streams != view.source.data.streams:
        for name in ("expected", "sd"):  # these columns pair with the streams by position
            columns = choices.get(name) or [column for layout in choices["layout"] for column in layout.get(name, ())]
            paired = zip(view.source.data.streams, columns, strict=False)
            choices[name] = [column for stream, column in paired if stream in view.data.streams]
        choices["streams"] = list(view.data.streams)
    return settings_text(view.settings, choices)


def download(kind: str, view: View, work: Work) -> tuple[str, str | bytes]:
    """A file's name and content."""
    if kind not in DOWNLOADS and kind not in WRITERS:  # those routes give the date's clusters
        raise InputError("There is no such export.")
    if kind == "toml":
        return "scanmap-settings.toml", _settings_file(view)
    if kind in _FOR_AN_AUDIENCE:
        view = view.for_an_audience()
    result = view.analysis.complete(work)
    scene = view.scene(work)
    prefix = "scanmap-simulated" if view.data.simulated else "scanmap"
    stem = f"{prefix}-{result.date or 'result'}"
    if kind == "areas":
        return f"{stem}-areas.csv", as_csv(area_records(scene))
    if kind in ("col", "gis"):
        return f"{stem}.{kind}.txt", satscan_table(kind, view.analysis, view.disclosure, work)
    if kind.startswith("outbreaks-"):
        ending = kind.removeprefix("outbreaks-")
        return f"{stem}.{ending}", outbreak_file(ending, scene)
    if kind in WRITERS:
        return f"{stem}.{kind}", cluster_file(kind, scene)
    from ..exports.report import report_file  # matplotlib takes a while to import

    name = f"{stem}-deck.pptx" if kind == "deck" else f"{stem}.{kind}"
    return name, report_file(kind, scene)


def sample_file(name: str) -> tuple[str, str | bytes]:
    if name not in SAMPLES:
        raise InputError("There is no such sample.")
    if name.endswith("geojson"):
        return name, (FOLDER / "areas.geojson").read_bytes()
    counts = pd.read_csv(io.BytesIO(gzip.decompress((FOLDER / "visits.csv.gz").read_bytes())))
    counts = counts[counts.date.isin(counts.date.unique()[-120:])]
    if "wide" in name:
        counts = counts.pivot(index="zip", columns="date", values="respiratory").reset_index()
    elif "line-list" in name:
        cases = counts.melt(["date", "zip"], var_name="complaint")
        counts = cases.loc[cases.index.repeat(cases.pop("value"))].sort_values("date", kind="stable")
        random = np.random.default_rng(0)
        counts = counts.assign(age=random.integers(0, 90, len(counts)), sex=random.choice(["F", "M"], len(counts)))
    return name, counts.to_csv(index=False)
