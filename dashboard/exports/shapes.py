"""Outbreaks or clusters for a GIS: GeoJSON, KML and a shapefile."""

import io
import json
import zipfile
from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from scan_engine import Dataset, InputError
from scan_engine.data import RESULT_FORMAT

from ..telling.wording import printable

Record = dict[str, Any]
_FIGURES = {"OBSERVED": "observed", "EXPECTED": "expected", "ODE": "relative_risk"}
_CLUSTER_FIELDS = {
    "CLUSTER": "rank",
    **_FIGURES,
    "REL_RISK": "risk_against_outside",
    "LLR": "score",
    "P_VALUE": "p_value",
}
_OUTBREAK_FIELDS = {"OUTBREAK": "outbreak", **_FIGURES, "PROB": "probability"}


def on_earth(shape: Any) -> Any:
    """Cuts a shape at the antimeridian, so that longitudes run from -180 to 180. Outer rings go anticlockwise."""
    import shapely

    west, _, east, _ = shape.bounds
    if west < -180 or east > 180:
        world = shapely.box(-180, -90, 180, 90)
        copies = [shapely.transform(shape, lambda xy, turn=turn: xy + np.array([turn, 0])) for turn in (-360, 0, 360)]
        parts = shapely.get_parts([copy.intersection(world) for copy in copies])
        is_same_kind = shapely.get_dimensions(parts) == shapely.get_dimensions(shape)
        shape = shapely.union_all(parts[is_same_kind & ~shapely.is_empty(parts)])
    return shapely.orient_polygons(shape)


def as_geojson(data: Dataset, records: Sequence[Record]) -> str:
    """RFC 7946 allows only longitude and latitude, so a shape on a plane goes in a member of its own."""
    features = []
    for record in records:
        feature: Record = {"type": "Feature", "properties": record, "geometry": None}
        outline = data.areas.outline(record["areas"])
        if outline and data.areas.planar:
            feature["planar_geometry"] = outline.__geo_interface__
        elif outline:
            feature["geometry"] = on_earth(outline).__geo_interface__
        features.append(feature)
    collection = {"type": "FeatureCollection", "format": RESULT_FORMAT, "features": features}
    return json.dumps(collection, allow_nan=False) + "\n"


def _shapes(data: Dataset, records: Sequence[Record]) -> list[Any]:
    if data.areas.xy is None:
        raise InputError("These areas have no coordinates, so they cannot be drawn on a map. Export a table instead.")
    return [data.areas.outline(record["areas"]) for record in records]


def _kml_value(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, list):
        return "; ".join(value)
    return str(value)


def _kml_name(record: Record) -> str:
    if "rank" in record:
        return f"Cluster {record['rank']}"
    return f"{record['outbreak']}. {record['place']}"


def as_kml(data: Dataset, records: Sequence[Record]) -> str:
    import shapely

    if data.areas.planar:
        raise InputError("KML needs longitude and latitude, and these areas are on a plane. Give their ⟦crs⟧.")

    def add(parent: Element, *tags: str) -> Element:
        for tag in tags:
            parent = SubElement(parent, tag)
        return parent

    def coordinates(parent: Element, shape: Any) -> None:
        add(parent, "coordinates").text = " ".join(f"{x:.6f},{y:.6f}" for x, y in shapely.get_coordinates(shape))

    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = add(root, "Document")
    style = SubElement(document, "Style", id="cluster")  # with none, shapes are solid white
    add(style, "LineStyle", "color").text = "ff1e26b3"
    add(style, "PolyStyle", "color").text = "551e26b3"
    for record, shape in zip(records, _shapes(data, records), strict=True):
        mark = add(document, "Placemark")
        add(mark, "name").text = _kml_name(record)
        add(mark, "styleUrl").text = "#cluster"
        fields = add(mark, "ExtendedData")
        parts = add(mark, "MultiGeometry")
        for name, value in record.items():
            add(SubElement(fields, "Data", name=name), "value").text = _kml_value(value)
        for part in shapely.get_parts(on_earth(shape)):
            piece = add(parts, part.geom_type)
            for place, ring in enumerate(shapely.get_rings(part)):
                boundary = "outerBoundaryIs" if place == 0 else "innerBoundaryIs"
                coordinates(add(piece, boundary, "LinearRing"), ring)
            if part.geom_type != "Polygon":
                coordinates(piece, part)
    return printable(tostring(root, "unicode", xml_declaration=True)) + "\n"


def as_shapefile(data: Dataset, records: Sequence[Record]) -> bytes:
    """A zipped shapefile. The fields have SaTScan's names, since a name can have only ten letters."""
    import pyproj
    import shapefile

    texts = {"START_DATE": "start", "END_DATE": "end"}
    if data.traits:
        texts["TRAITS"] = "traits"
    if records and "rank" not in records[0]:
        stem = "outbreaks"
        numbers = _OUTBREAK_FIELDS
        texts |= {"PLACE": "place", "STATUS": "status"}
    else:
        stem = "clusters"
        numbers = _CLUSTER_FIELDS
    parts = {ending: io.BytesIO() for ending in ("shp", "shx", "dbf")}
    with shapefile.Writer(shp=parts["shp"], shx=parts["shx"], dbf=parts["dbf"]) as writer:
        for name in numbers:
            decimals = 0 if name in ("CLUSTER", "OUTBREAK") else 10
            writer.field(name, "N", 26, decimals)
        for name in texts:
            letters = 10 if name.endswith("DATE") else 254
            writer.field(name, "C", letters)
        for record, shape in zip(records, _shapes(data, records), strict=True):
            writer.shape(shape.__geo_interface__)
            writer.record(*(record[key] for key in numbers.values()), *(record[key] or "" for key in texts.values()))
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for ending, part in parts.items():
            archive.writestr(f"{stem}.{ending}", part.getvalue())
        archive.writestr(f"{stem}.cpg", "UTF-8")
        if not data.areas.planar:
            archive.writestr(f"{stem}.prj", pyproj.CRS(4326).to_wkt("WKT1_ESRI"))
    return buffer.getvalue()
