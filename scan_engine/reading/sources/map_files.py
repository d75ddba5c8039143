"""Files of shapes as GeoDataFrames.

GDAL follows paths and URLs that some formats hold. So we tell formats apart ourselves, decode the JSON ones
without it, and hand it only a rebuilt shapefile or a GeoPackage with nothing but plain tables.
"""

import contextlib
import io
import json
import re
import sqlite3
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...base.errors import InputError, some
from ...settings import Sources, Upload
from . import kml
from .files import SHAPEFILE_PARTS, as_utf8, is_zip, only_member, suffix, unreadable, unzipped, zipped
from .packages import packaged_frame
from .table_files import parquet_table

_SUFFIXES = (".geojson", ".json", ".topojson", ".gpkg", ".kml", ".parquet", ".csv", ".txt", ".xlsx")
_SHAPEFILE_MAGIC = b"\x00\x00\x27\x0a"


def read_shapes(file: Upload, sources: Sources, notes: list[str]) -> Any:
    """The file's features, or None if it is not a file of shapes."""
    if is_zip(file):
        members = unzipped(file)
        if any(suffix(name) == ".shp" for name in members):
            return _shapefile(file, members, sources, notes)
        if "[Content_Types].xml" in members or "mimetype" in members:
            return None
        file = only_member(file, members, _SUFFIXES)
    if (frame := packaged_frame(file, sources)) is not None:
        return _from_r(frame)
    start = file.content[:200]
    if start.startswith(_SHAPEFILE_MAGIC):
        raise InputError(
            f"{file.name} is one part of a shapefile. Give the .shp, .shx, .dbf and .prj together, or zipped."
        )
    if start.startswith(b"SQLite format 3\0"):
        return _geopackage(file, sources.layer, notes)
    if start.startswith(b"PAR1") and b"geo" in (parquet_table(file).schema.metadata or {}):
        import geopandas

        with unreadable(file.name, "GeoParquet"):
            return geopandas.read_parquet(io.BytesIO(file.content))
    if start.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{"):
        with unreadable(file.name, "GeoJSON or TopoJSON"):
            return _from_json(file.name, json.loads(as_utf8(file, sources.encoding, notes)), sources.layer, notes)
    if start.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<") and re.search(rb"<(\w+:)?kml\b", file.content[:2000]):
        with unreadable(file.name, "KML"):
            return _from_json(file.name, kml.features(file.content), None, notes)
    if start.lstrip().startswith(b"<"):
        raise InputError(
            f"{file.name} is XML, which scanmap does not read. Save the areas as GeoJSON, KML or a shapefile."
        )
    return None


def _from_r(frame: Any) -> Any:
    """An R data frame as a GeoDataFrame, or None unless it is a map from the sf package."""
    if not (shapes := [name for name, kind in frame.dtypes.items() if kind.name == "geometry"]):
        return None
    import geopandas

    return geopandas.GeoDataFrame(frame, geometry=shapes[0])


def _choose_layer(name: str, sizes: Mapping[str, int], chosen: str | None, notes: list[str]) -> str:
    if not sizes or (chosen and chosen not in sizes):
        raise InputError(f"{name} has no layer {chosen or 'of shapes'} (⟦layer⟧). It has {some(sizes, 15) or 'none'}.")
    largest = max(sizes, key=sizes.__getitem__)
    if not chosen and len(sizes) > 1:
        others = some(layer for layer in sizes if layer != largest)
        notes.append(f"{name}: read the layer {largest!r} and not {others}. Choose with ⟦layer⟧.")
    return chosen or largest


def _through_gdal(name: str, kind: str, content: bytes, **options: Any) -> Any:
    import geopandas

    with unreadable(name, kind), warnings.catch_warnings(action="ignore"):
        return geopandas.read_file(io.BytesIO(content), engine="pyogrio", on_invalid="fix", **options)


def _shapefile(file: Upload, members: dict[str, bytes], sources: Sources, notes: list[str]) -> Any:
    lowered = {name.lower(): content for name, content in members.items()}
    stems = {re.split(r"[/\\]", name)[-1][:-4]: name[:-4].lower() for name in members if suffix(name) == ".shp"}
    sizes = {short: len(lowered.get(f"{stem}.shx", b"")) for short, stem in stems.items()}
    stem = stems[_choose_layer(file.name, sizes, sources.layer, notes)]
    parts = {end: lowered[stem + end] for end in SHAPEFILE_PARTS if stem + end in lowered}
    if absent := [end for end in (".shx", ".dbf") if end not in parts]:
        raise InputError(
            f"{file.name}: the shapefile lacks its {' and '.join(absent)}. Keep all of its parts together."
        )
    if not parts[".shp"].startswith(_SHAPEFILE_MAGIC):
        raise InputError(f"{file.name}: the .shp is not a shapefile. Export the areas again.")
    return _through_gdal(
        file.name,
        "a shapefile",
        zipped({f"areas{end}": part for end, part in parts.items()}),
        encoding=sources.encoding,
    )


def _geopackage(file: Upload, layer: str | None, notes: list[str]) -> Any:
    content = file.content[:18] + b"\1\1" + file.content[20:]  # a write-ahead log cannot be opened in memory
    with unreadable(file.name, "a GeoPackage"), contextlib.closing(sqlite3.connect(":memory:")) as database:
        database.deserialize(content)
        for (definition,) in database.execute("select sql from sqlite_master where sql is not null").fetchall():
            is_index = re.fullmatch(r'(?i)CREATE VIRTUAL TABLE "?\w+"? USING rtree\([\w, ]+\)', definition)
            if not is_index and not re.match(r"(?i)CREATE (TABLE|TRIGGER|(UNIQUE )?INDEX)\s", definition):
                raise InputError(f"{file.name} holds views or links to other data. Save the one layer as a new file.")
        layers = [name for (name,) in database.execute("select table_name from gpkg_geometry_columns")]
        quoted = {name: name.replace('"', '""') for name in layers}
        sizes = {name: database.execute(f'select count(*) from "{quoted[name]}"').fetchone()[0] for name in layers}
    return _through_gdal(file.name, "a GeoPackage", content, layer=_choose_layer(file.name, sizes, layer, notes))


def _from_json(name: str, document: dict[str, Any], layer: str | None, notes: list[str]) -> Any:
    import geopandas
    import pandas as pd

    kind = document.get("type")
    if kind == "Topology":
        layers = {key: value.get("geometries", [value]) for key, value in document["objects"].items()}
        features = layers[_choose_layer(name, {key: len(value) for key, value in layers.items()}, layer, notes)]
        decoder = _Topology(document)
        geometries = [decoder.geometry(feature) for feature in features]
    elif kind in ("FeatureCollection", "Feature"):
        features = document.get("features", [document])
        geometries = [feature.get("geometry") for feature in features]
    else:
        raise InputError(f"{name} is JSON but not GeoJSON or TopoJSON. Export the areas as one of those.")
    rows = [_attributes(feature) for feature in features]
    shapes = [_shape(geometry) for geometry in geometries]
    code = re.search(r"EPSG:+(?:[\d.]+:)?(\d+)", json.dumps(document.get("crs")))
    frame = pd.DataFrame(rows, dtype=object).drop(columns="geometry", errors="ignore")
    crs = f"EPSG:{code[1]}" if code else None
    return geopandas.GeoDataFrame(frame, geometry=shapes, crs=crs)


def _attributes(feature: dict[str, Any]) -> dict[str, Any]:
    properties = feature.get("properties") or {}
    if "id" in feature:
        return {"id": feature["id"], **properties}
    return {**properties}


def _shape(geometry: dict[str, Any] | None) -> Any:
    """A GeoJSON geometry as a shapely one, or None if it is empty."""
    import shapely

    if geometry and (geometry.get("coordinates") or geometry.get("geometries")):
        return shapely.geometry.shape(geometry)
    return None


class _Topology:
    """TopoJSON keeps each border once, as an arc; a ring lists its arcs, with ~n for arc n reversed."""

    def __init__(self, document: dict[str, Any]) -> None:
        transform = document.get("transform") or {}
        self.scale = transform.get("scale", 1)
        self.shift = transform.get("translate", 0)
        arcs = (np.array([point[:2] for point in arc], float).reshape(-1, 2) for arc in document.get("arcs", []))
        if transform:  # then each point is given as a move from the one before
            arcs = (arc.cumsum(axis=0) for arc in arcs)
        self.arcs = [arc * self.scale + self.shift for arc in arcs]
        # A border has only two sides. A file that uses its arcs far more often is built to exhaust the memory.
        self.points_left = 10 * sum(map(len, self.arcs)) + 1000

    def _ring(self, arcs: list[int]) -> list[Any]:
        pieces = [self.arcs[arc] if arc >= 0 else self.arcs[~arc][::-1] for arc in arcs]
        self.points_left -= sum(map(len, pieces))
        if self.points_left < 0:
            raise ValueError("its arcs are used too many times")
        ring = np.concatenate([pieces[0][:1], *(piece[1:] for piece in pieces)]).tolist()
        return ring + ring[-1:] * (4 - len(ring))

    def geometry(self, shape: dict[str, Any]) -> dict[str, Any] | None:
        kind = shape.get("type")
        if kind == "Point":
            point = np.array(shape["coordinates"][:2]) * self.scale + self.shift
            return {"type": kind, "coordinates": point.tolist()}
        if kind not in ("Polygon", "MultiPolygon"):
            return None
        polygons = shape["arcs"] if kind == "MultiPolygon" else [shape["arcs"]]
        return {
            "type": "MultiPolygon",
            "coordinates": [[self._ring(ring) for ring in rings] for rings in polygons if rings],
        }
