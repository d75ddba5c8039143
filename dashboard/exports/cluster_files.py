"""Outbreaks and clusters in each of the formats for tables and shapes."""

from collections.abc import Callable, Sequence

from scan_engine import Dataset

from ..figures.scene import Scene
from ..telling import wording
from ..telling.cluster_tables import outbreak_numbers
from ..telling.settings_line import settings_line
from .area_tables import area_records, member_records, outbreaks_of
from .shapes import as_geojson, as_kml, as_shapefile
from .tables import Record, as_csv, cluster_records, finding_records
from .workbook import cluster_workbook

WRITERS: dict[str, Callable[[Dataset, Sequence[Record]], str | bytes]] = {
    "csv": lambda _, records: as_csv(records),
    "geojson": as_geojson,
    "kml": as_kml,
    "zip": as_shapefile,
    "xlsx": cluster_workbook,
}


def outbreak_file(kind: str, scene: Scene) -> str | bytes:
    """A file with a row for each row of the page's list: the outbreaks or, where there are none, the clusters."""
    if kind == "xlsx" or not scene.result.outbreaks:
        return cluster_file(kind, scene)
    return WRITERS[kind](scene.result.data, finding_records(scene.result, scene.findings, scene.disclosure))


def cluster_file(kind: str, scene: Scene) -> str | bytes:
    """A file of the clusters that the scene shows. `kind` is its ending."""
    result = scene.result
    display = scene.display
    records = [record for record in cluster_records(result, scene.disclosure) if record["rank"] in scene.clusters]
    if numbers := outbreak_numbers(result):
        records = [record | {"outbreak": numbers.get(record["rank"])} for record in records]
    if kind != "xlsx":
        return WRITERS[kind](result.data, records)
    about = {
        "Title": f"{scene.title}. {scene.subtitle}",
        "Source": f"{display.source or result.data.title}. {wording.provenance(result.data, scene.disclosure)}",
        "Settings": settings_line(result, display.miles),
        "Probability model": scene.model_line or "There is no probability map.",
    }
    members, outbreak_members = member_records(scene)
    sheets = {}
    if outbreaks := outbreaks_of(scene):
        sheets["Outbreaks"] = finding_records(result, outbreaks, scene.disclosure)
        sheets["Areas in outbreaks"] = outbreak_members
    return cluster_workbook(result.data, records, about, members, area_records(scene), sheets)
