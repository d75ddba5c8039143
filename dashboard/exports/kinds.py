"""Every kind of export, declared once for the menu, the route and the command."""

from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

from ..figures.scene import Scene
from ..telling.naming import labels_of
from .area_tables import area_records
from .cluster_files import WRITERS, cluster_file, outbreak_file
from .satscan_tables import satscan_table
from .tables import as_csv

Writer = Callable[[Scene], str | bytes]


class Kind(NamedTuple):
    """A kind of file, and how it is written."""

    label: str  # blank for one that the menu does not offer
    ending: str  # of the file's name
    write: Writer
    is_for_an_audience: bool = False  # it quotes no value that may be text about a person
    has_pictures: bool = False


def _imported_on_use(module: str, function: str, *arguments: str) -> Writer:
    """A writer that is imported only when it is used, since matplotlib and the Office libraries take a while."""
    return lambda scene: getattr(import_module(f"{__package__}.{module}"), function)(scene, *arguments)


def _with_pictures(label: str, ending: str, write: Writer) -> Kind:
    return Kind(label, ending, write, is_for_an_audience=True, has_pictures=True)


def _for_ending(write: Callable[[str, Scene], str | bytes], ending: str) -> Writer:
    return lambda scene: write(ending, scene)


_SHAPES = {"csv": "CSV", "geojson": "GeoJSON", "kml": "KML", "zip": "shapefile"}
KINDS = {
    "brief-pdf": _with_pictures("Brief (PDF)", "-brief.pdf", _imported_on_use("briefing.pdf", "brief_pdf")),
    "brief-docx": _with_pictures("Brief (Word)", "-brief.docx", _imported_on_use("briefing.word", "brief_word")),
    "map": Kind("Map to explore (HTML)", "-map.html", _imported_on_use("explorable.page", "explorable_map"), True),
    "deck": _with_pictures("Slides (PowerPoint)", "-deck.pptx", _imported_on_use("powerpoint", "whole_deck")),
    "data": Kind("Data and methods (ZIP)", "-data.zip", _imported_on_use("for_analysis.archive", "analysis_archive")),
    "html": _with_pictures("Full report (HTML)", ".html", _imported_on_use("report", "html_report")),
    "pptx": _with_pictures("One slide (PowerPoint)", ".pptx", _imported_on_use("powerpoint", "one_slide")),
    **{
        ending: _with_pictures(
            f"One slide ({ending.upper()})", f".{ending}", _imported_on_use("slide", "slide_file", ending)
        )
        for ending in ("png", "pdf", "svg")
    },
    "gif": _with_pictures("Animation (GIF)", ".gif", _imported_on_use("animation", "animation")),
    "xlsx": Kind("Outbreaks and areas (Excel)", ".xlsx", _for_ending(cluster_file, "xlsx")),
    **{
        f"outbreaks-{ending}": Kind(f"Outbreaks ({name})", f".{ending}", _for_ending(outbreak_file, ending))
        for ending, name in _SHAPES.items()
    },
    "areas": Kind("Areas (CSV)", "-areas.csv", lambda scene: as_csv(area_records(scene))),
    "gpkg": Kind("Areas (GeoPackage)", "-areas.gpkg", _imported_on_use("for_analysis.geopackage", "geopackage")),
    "col": Kind("SaTScan's cluster table (.col)", ".col.txt", _for_ending(satscan_table, "col")),
    "gis": Kind("SaTScan's location table (.gis)", ".gis.txt", _for_ending(satscan_table, "gis")),
    **{ending: Kind("", f".{ending}", _for_ending(cluster_file, ending)) for ending in WRITERS if ending != "xlsx"},
}


def warnings_on(kind: Kind, scene: Scene) -> list[str]:
    """What of the author's words the file cannot show."""
    if not kind.is_for_an_audience:
        return []
    if not kind.has_pictures:
        return scene.unused_words
    from .print_fonts import missing_letters

    data = scene.result.data
    display = scene.display
    words = [display.title, display.subtitle, display.pins, display.source, display.recommendation, data.title]
    words += [*labels_of(data.streams, data), *data.map.names]
    return [*scene.unused_words, *missing_letters("".join(filter(None, words)))]
