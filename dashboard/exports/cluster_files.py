"""Clusters in each of the formats for tables and shapes."""

from collections.abc import Callable, Sequence

from scan_engine import Dataset

from ..figures.scene import Scene
from ..telling import wording
from .area_tables import area_records, member_records
from .shapes import as_geojson, as_kml, as_shapefile
from .tables import Record, as_csv, cluster_records
from .workbook import cluster_workbook

WRITERS: dict[str, Callable[[Dataset, Sequence[Record]], str | bytes]] = {
    "csv": lambda _, records: as_csv(records),
    "geojson": as_geojson,
    "kml": as_kml,
    "zip": as_shapefile,
    "xlsx": cluster_workbook,
}


def cluster_file(kind: str, scene: Scene) -> str | bytes:
    """A file of the clusters that the scene shows. `kind` is its ending."""
    result = scene.result
    display = scene.display
    records = [record for record in cluster_records(result, scene.disclosure) if record["rank"] in scene.clusters]
    if kind != "xlsx":
        return WRITERS[kind](result.data, records)
    about = {
        "Title": f"{scene.title}. {scene.subtitle}",
        "Source": f"{display.source or result.data.title}. {wording.provenance(result.data, scene.disclosure)}",
        "Settings": wording.settings_line(result, display.miles),
    }
    return cluster_workbook(result.data, records, about, member_records(scene), area_records(scene))
