"""One archive with all that an analyst needs, and the dictionary of its columns."""

import io
import zipfile
from collections.abc import Iterable, Mapping

from ...figures.scene import Scene
from ...telling.area_history import first_step
from ..area_tables import area_records
from ..cluster_files import cluster_file
from ..columns import meaning_of
from ..methods_text import SETTINGS_FILE, methods_of
from ..tables import as_csv
from .geopackage import areas_table, geopackage
from .tidy import tidy_csv, tidy_table

_TIDY = "by_area_and_date.csv"
_IN_THE_TIDY_TABLE = {
    "date": "The first day that the row covers.",
    "end": "The last day that it covers. While small counts are hidden, a row covers a week.",
    "stream": "What is counted, by its name in your files.",
    "expected": "The cases there would have been with no outbreak, as forecast for that date.",
    "probability": "That of being in an outbreak of that stream, from 0 to 1, as it stood on the row's last day.",
    "episode": "The id of the open episode that held the area on that day, if any.",
}


def _meaning(file: str, column: str) -> str:
    if file == _TIDY and column in _IN_THE_TIDY_TABLE:
        return _IN_THE_TIDY_TABLE[column]
    return meaning_of(column)


def data_dictionary(columns: Mapping[str, Iterable[str]]) -> str:
    """`columns` are by file."""
    rows = []
    for file, names in columns.items():
        rows += [{"file": file, "column": name, "meaning": _meaning(file, name)} for name in names]
    return as_csv(rows)


def _areas_file(scene: Scene) -> tuple[str, str | bytes, list[str]]:
    """Its name, content and columns. Areas without positions cannot go into a GeoPackage."""
    if scene.result.data.map.xy is None:
        records = area_records(scene)
        return "areas.csv", as_csv(records), list(records[0])
    areas = areas_table(scene)
    return "areas.gpkg", geopackage(scene, areas), list(areas)


def analysis_archive(scene: Scene) -> bytes:
    first = first_step(scene.analysis, scene.display.animate_from)
    tidy = tidy_table(scene.analysis, scene.disclosure, first, scene.work)
    methods = methods_of(scene)
    areas_file, areas_content, area_columns = _areas_file(scene)
    files = {
        areas_file: areas_content,
        _TIDY: tidy_csv(tidy),
        "outbreaks.xlsx": cluster_file("xlsx", scene),
        "data_dictionary.csv": data_dictionary({areas_file: area_columns, _TIDY: tidy}),
        "methods.txt": methods.as_text(),
        SETTINGS_FILE: methods.settings,
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            if name.endswith(".csv"):
                content = f"\ufeff{content!s}"  # with this mark, Excel takes the file for UTF-8
            archive.writestr(name, content)
    return buffer.getvalue()
