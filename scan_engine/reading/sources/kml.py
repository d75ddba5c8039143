"""KML's placemarks as GeoJSON features. Its links to other files are never followed."""

from typing import Any
from xml.etree.ElementTree import Element, fromstring


def _points(element: Element) -> list[list[float]]:
    text = (element.findtext(".//{*}coordinates") or "").replace(", ", ",")
    return [[float(part) for part in point.split(",")[:2]] for point in text.split()]


def _geometry(placemark: Element) -> dict[str, Any] | None:
    polygons = [
        [
            _points(ring)
            for side in ("outer", "inner")
            for ring in polygon.iterfind(f"{{*}}{side}BoundaryIs/{{*}}LinearRing")
        ]
        for polygon in placemark.iterfind(".//{*}Polygon")
    ]
    if polygons:
        return {"type": "MultiPolygon", "coordinates": polygons}
    point = placemark.find(".//{*}Point")
    return None if point is None else {"type": "Point", "coordinates": _points(point)[0]}


def _properties(placemark: Element) -> dict[str, Any]:
    found = {"name": placemark.findtext("{*}name")}
    found |= {own.get("name", ""): own.findtext("{*}value") for own in placemark.iterfind(".//{*}Data")}
    return found | {own.get("name", ""): own.text for own in placemark.iterfind(".//{*}SimpleData")}


def features(content: bytes) -> dict[str, Any]:
    if b"<!ENTITY" in content:
        raise ValueError("it defines entities")
    placemarks = fromstring(content.lstrip()).iterfind(".//{*}Placemark")
    listed = [{"properties": _properties(own), "geometry": _geometry(own)} for own in placemarks]
    return {"type": "FeatureCollection", "features": listed}
