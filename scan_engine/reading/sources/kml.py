"""KML's placemarks as GeoJSON features. Its links to other files are never followed."""

from typing import Any
from xml.etree.ElementTree import Element, fromstring


def _points(element: Element) -> list[list[float]]:
    text = (element.findtext(".//{*}coordinates") or "").replace(", ", ",")
    return [[float(part) for part in point.split(",")[:2]] for point in text.split()]


def _rings(polygon: Element) -> list[list[list[float]]]:
    outer = polygon.findall("{*}outerBoundaryIs/{*}LinearRing")
    inner = polygon.findall("{*}innerBoundaryIs/{*}LinearRing")
    return [_points(ring) for ring in outer + inner]


def _geometry(placemark: Element) -> dict[str, Any] | None:
    polygons = [_rings(polygon) for polygon in placemark.iterfind(".//{*}Polygon")]
    if polygons:
        return {"type": "MultiPolygon", "coordinates": polygons}
    point = placemark.find(".//{*}Point")
    if point is None:
        return None
    return {"type": "Point", "coordinates": _points(point)[0]}


def _properties(placemark: Element) -> dict[str, Any]:
    properties = {"name": placemark.findtext("{*}name")}
    properties |= {field.get("name", ""): field.findtext("{*}value") for field in placemark.iterfind(".//{*}Data")}
    return properties | {field.get("name", ""): field.text for field in placemark.iterfind(".//{*}SimpleData")}


def features(content: bytes) -> dict[str, Any]:
    if b"<!ENTITY" in content:
        raise ValueError("it defines entities")
    placemarks = fromstring(content.lstrip()).iterfind(".//{*}Placemark")
    listed = [{"properties": _properties(placemark), "geometry": _geometry(placemark)} for placemark in placemarks]
    return {"type": "FeatureCollection", "features": listed}
