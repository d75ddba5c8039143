"""The rows of an areas file, each with a position or a shape, and how they become Areas."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...base.arrays import Floats, Mask
from ...base.errors import InputError, counted, some
from ...data.areas import Areas, SeveralPoints
from ...data.earth import middle_longitude, unwrapped
from ...settings import Sources
from ..drafting.totals import without_totals
from ..satscan.data_files import name_coordinates
from ..sources.epanet import read_network
from ..sources.files import as_utf8, open_file, suffix, unreadable
from ..sources.map_files import read_shapes
from ..sources.names import words
from ..sources.table import Column, Table
from ..sources.table_files import from_frame, read_table
from ..values.ids import Matcher
from ..values.numbers import numbers, numeric_share
from .positions import crs_named

_AXES = {"latitude", "longitude", "x", "y", "shape"}
_FAR_DEGREES = 3  # where all other points are this far from 0, 0, a point there is a failed geocode


@dataclass(frozen=True, eq=False)
class Places:
    """The table of an areas file, with each row's position or shape, and any links that the file gives."""

    table: Table
    xy: Floats | None = None
    shapes: np.ndarray | None = None
    planar: bool = True
    links: list[tuple[str, str]] | None = None

    def id_candidates(self) -> list[Column]:
        """Columns that could name the areas, the likeliest first."""

        def is_usable(column: Column) -> bool:
            has_other_role = column.roles & {*_AXES, "population"} and not column.roles & {"area", "id"}
            return not has_other_role and bool(column.sample(3))

        usable = filter(is_usable, self.table.columns)
        return sorted(usable, key=lambda column: -id_likelihood(column))[:30]


def id_likelihood(column: Column) -> float:
    """How well a column would serve as ids: by its name, and by having distinct values that are not decimals."""
    sample = column.sample(50)
    fractions = sum(bool(re.fullmatch(r"-?\d+\.\d*[1-9]\d{2,}", text)) for text in sample) / max(len(sample), 1)
    by_name = 0.0
    if "area" in column.roles:
        by_name = 0.3
    elif "id" in column.roles:
        by_name = 0.2
    if "serial" in column.roles:
        by_name -= 0.4
    return by_name - fractions + 0.4 * len(column.values) / len(column.codes)


def read_places(source: Any, sources: Sources, notes: list[str]) -> Places:
    if isinstance(source, pd.DataFrame):
        if getattr(source, "active_geometry_name", None):
            return _from_features("the GeoDataFrame", source, sources, notes)
        return places_in(read_table(source, sources, notes), sources, notes)
    file = open_file(source)
    if suffix(file.name) == ".inp":
        nodes, links = read_network(file.name, as_utf8(file, sources.encoding, notes).decode(), notes)
        xy = nodes[["x", "y"]].to_numpy() if "x" in nodes else None
        return Places(from_frame(nodes, file.name), xy, links=links)
    features = read_shapes(file, sources, notes)
    if features is not None:
        return _from_features(file.name, features, sources, notes)
    table = read_table(file, sources, notes)
    if suffix(file.name) == ".geo":
        far = any(re.match(r"-?\d{4}", text) for column in table.columns[1:] for text in column.sample())
        if far and not sources.planar and not sources.crs:
            notes.append(
                f"{file.name}: the coordinates are too large for degrees, and were read as x and y on a plane."
            )
        table = name_coordinates(table, sources.planar or far)
    return places_in(table, sources, notes)


def _in_degrees(xy: Floats) -> bool:
    return not (abs(xy) > [360, 90]).any()


def _from_features(name: str, features: Any, sources: Sources, notes: list[str]) -> Places:
    import shapely

    if not len(features) or not getattr(features, "active_geometry_name", None):
        raise InputError(f"{name} holds no shapes. Export the areas again.")
    table = from_frame(pd.DataFrame(features.drop(columns=features.active_geometry_name)), name)
    geometry = features.geometry
    if sources.crs:
        geometry = geometry.set_crs(crs_named(sources.crs), allow_override=True)
    if geometry.crs is not None and not sources.planar:
        with unreadable(name, f"shapes in {geometry.crs.name}"):
            geometry = geometry.to_crs("EPSG:4326")
    shapes = shapely.force_2d(geometry.to_numpy())
    points = shapely.get_coordinates(shapes)
    if not np.isfinite(points).all() or not (sources.planar or _in_degrees(points)):
        raise InputError(
            f"{name}: the coordinates are not longitude and latitude, and the file does not rightly say what they are. "
            "Name their system with ⟦crs⟧, such as EPSG:2263, or use ⟦planar⟧."
        )
    if not (shapely.get_dimensions(shapes) == 2).any():
        centres = shapely.centroid(shapes)
        centres[shapely.is_empty(centres)] = None
        return Places(table, np.column_stack([shapely.get_x(centres), shapely.get_y(centres)]), planar=sources.planar)
    return Places(table, None, _repaired(name, shapes, sources.planar, notes), sources.planar)


def _across_date_line(xy: Floats) -> Floats:
    """A shape's points, with longitudes that run on past 180 degrees and do not jump back."""
    longitudes = xy[:, 0]
    return np.column_stack([unwrapped(longitudes, middle_longitude(longitudes)), xy[:, 1]])


def _repaired(name: str, shapes: np.ndarray, planar: bool, notes: list[str]) -> np.ndarray:
    import shapely

    shapes = shapes.copy()
    west, _, east, _ = shapely.bounds(shapes).T
    if not planar:
        for torn in np.flatnonzero(east - west > 180):
            shapes[torn] = shapely.transform(shapes[torn], _across_date_line)
    invalid = ~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)
    if invalid.any():
        notes.append(f"{name}: repaired {counted(invalid.sum(), 'invalid shape')}.")
        mended = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
        shapes[invalid] = np.where(shapely.is_empty(mended), shapely.centroid(shapes[invalid]), mended)
    return shapes


def _axis(table: Table, role: str) -> Column | None:
    """The column that is named for an axis. One with no numbers will do, so that an error can point to its cell."""
    named = table.having(role)
    plainly_named = (column for column in named if len(words(column.name)) == 1 and column.sample())
    return next((column for column in named if numeric_share(column) > 0.5), None) or next(plainly_named, None)


def _axes(table: Table, sources: Sources) -> tuple[Column | None, Column | None, bool]:
    """The columns of coordinates, and whether they are degrees."""
    if len(sources.area_coordinates) == 2:
        east, north = (table.column(name, "⟦area_coordinates⟧") for name in sources.area_coordinates)
        return east, north, not east.roles & {"x"}
    if sources.area_coordinates:
        raise InputError("⟦area_coordinates⟧ needs two columns: the longitude, and then the latitude.")
    if (longitude := _axis(table, "longitude")) and (latitude := _axis(table, "latitude")):
        return longitude, latitude, True
    return _axis(table, "x"), _axis(table, "y"), False


def places_in(table: Table, sources: Sources, notes: list[str]) -> Places:
    """A table's rows as points, or as shapes that are written out as text."""
    table = without_totals(table, Matcher(()), notes)
    east, north, are_degrees = _axes(table, sources)
    planar = sources.planar or (not are_degrees and not sources.crs)
    if east and north and not sources.crs:
        return _from_points(table, east, north, planar, sources, notes)
    if not (east and north) and not table.having("shape"):
        if sources.edges is not None:
            return Places(table)
        raise InputError(
            f"{table.name} has no coordinates: its columns are {table.headers()}. Choose two of them with "
            "⟦area_coordinates⟧, or name them lat and lon. For a network without coordinates, give ⟦edges⟧."
        )
    import geopandas

    with unreadable(table.name, "a table of shapes"):
        if east and north:
            x, y = (numbers(table, column, sources.decimal, notes) for column in (east, north))
            geometry = geopandas.GeoSeries.from_xy(x, y).where(~np.isnan(x + y), None)
        else:
            column = table.having("shape")[0]
            geometry = geopandas.GeoSeries.from_wkt([text or None for text in column.texts[column.codes]])
    places = _from_features(table.name, geopandas.GeoDataFrame(geometry=geometry), sources, notes)
    return Places(table, places.xy, places.shapes, places.planar)


def _from_points(table: Table, east: Column, north: Column, planar: bool, sources: Sources, notes: list[str]) -> Places:
    xy = np.column_stack([numbers(table, column, sources.decimal, notes) for column in (east, north)])
    if not planar and not _in_degrees(xy):
        row, axis = np.argwhere(abs(xy) > [360, 90])[0]
        column = (east, north)[axis]
        problem = f"is not a {('longitude', 'latitude')[axis]}. If these are x and y, use ⟦planar⟧ or name their ⟦crs⟧."
        raise table.fault(column, column.codes[row], problem)
    if planar and not sources.planar and _in_degrees(xy) and np.nanmin(abs(xy), initial=90) > 10:
        notes.append(f"{table.name}: x and y were read as a plane. If they are degrees, use ⟦crs⟧ EPSG:4326.")
    return Places(table, xy, planar=planar)


def _failed_geocodes(xy: Floats, planar: bool) -> Mask:
    """Rows at 0, 0, where the others are far from it."""
    at_zero = (xy == 0).all(axis=1)
    others = xy[~at_zero & ~np.isnan(xy).any(axis=1)]
    if not at_zero.any() or len(others) < 2:
        return np.zeros(len(xy), bool)
    far = 10 * np.ptp(others, axis=0).max() if planar else _FAR_DEGREES
    nearest_to_zero = np.hypot(*others.T).min()
    return at_zero & (nearest_to_zero > far)


def _placed_rows(places: Places, notes: list[str]) -> Mask:
    """The rows that have a position or a shape. In a bare network, that is all of them."""
    placed = np.ones(len(places.table), bool)
    if places.xy is not None:
        failed = _failed_geocodes(places.xy, places.planar)
        if failed.any():
            notes.append(f"{places.table.name}: a position of 0, 0 was taken for none.")
        placed = ~np.isnan(places.xy).any(axis=1) & ~failed
    if places.shapes is not None:
        import shapely

        placed = ~shapely.is_missing(places.shapes) & ~shapely.is_empty(places.shapes)
    return placed


def as_areas(places: Places, ids: Column, notes: list[str], must_hold: str | None = None) -> Areas:
    """One area for each id, in order of id. With `must_hold`, an id keeps all its points."""
    name = places.table.name
    texts = ids.texts[ids.codes]
    xy = places.xy
    shapes = places.shapes
    placed = _placed_rows(places, notes)
    if blank := int((texts == "").sum()):
        notes.append(f"{name}: left out {counted(blank, 'row')} with a blank {ids.name!r}.")
    if lost := sorted(set(texts[~placed]) - set(texts[placed]) - {""}):
        notes.append(f"{name}: left out {counted(len(lost), 'area')} with no shape or position: {some(lost)}.")
    rows = np.flatnonzero(placed & (texts != ""))
    if not len(rows):
        raise InputError(f"{name} has no area with both an id and a position. Check the column {ids.name!r}.")
    distinct, firsts, owner, times = np.unique(texts[rows], return_index=True, return_inverse=True, return_counts=True)
    several_points = None
    if must_hold:
        if xy is None:
            raise InputError(f"⟦must_hold⟧ needs a map of points, and {name} is not one. Leave it out.")
        several_points = SeveralPoints.of(xy[rows], owner, must_hold)
    elif (times > 1).any():
        notes.append(
            f"{name}: merged the rows of {counted((times > 1).sum(), 'repeated id')}: {some(distinct[times > 1])}."
        )
    if shapes is not None:
        import shapely

        parts = shapes[rows]
        shapes = shapes[rows[firsts]]
        for area in np.flatnonzero(times > 1):
            shapes[area] = shapely.union_all(parts[owner == area])
        xy = shapely.get_coordinates(shapely.centroid(shapes))
    elif xy is not None:
        xy = np.column_stack([np.bincount(owner, axis) / times for axis in xy[rows].T])
    labels = _name_column(places.table, ids)
    names = tuple(labels.texts[labels.codes[rows[firsts]]])
    return Areas(tuple(distinct), names, xy, places.planar, shapes, several_points=several_points)


def _name_column(table: Table, ids: Column) -> Column:
    named = (column for column in table.columns if {"name", "county"} & set(words(column.name)))
    return next((column for column in named if numeric_share(column) < 0.5), ids)
