"""Every area of the map, with its shape, its probability and its figures."""

import io
import warnings

import numpy as np
import pandas as pd

from scan_engine import InputError

from ...figures.scene import Scene
from ...telling import wording
from ...telling.area_figures import table_rows
from ..area_tables import area_records
from ..captions import credits_of
from ..shapes import on_earth
from ..tables import flat

_OF_THE_TABLE = ("start", "cases", "rate", "rate_low", "rate_high", "ratio", "ratio_low", "ratio_high", "high", "trend")


def areas_table(scene: Scene) -> pd.DataFrame:
    """The map's figures and those of the table of areas. An area with no data has only its id and name."""
    data = scene.result.data
    figures = scene.figures
    table = pd.DataFrame({name: flat(value) for name, value in record.items()} for record in area_records(scene))
    table["relative_risk"] = figures.observed / np.where(figures.expected > 0, figures.expected, np.nan)
    if figures.denominator is not None:
        table["denominator"] = figures.denominator
    if data.population:
        table["population"] = data.population.at(scene.analysis.step)
    rows = pd.DataFrame(table_rows(scene.analysis, scene.disclosure, scene.subject, scene.work, scene.display.span))
    if not rows.empty:
        table[[f"recent_{name}" for name in _OF_THE_TABLE]] = rows[list(_OF_THE_TABLE)]
        table["first_alarm"] = rows["first_alarm"]
        for name in ("recent_start", "first_alarm"):
            table[name] = table[name].map(str, na_action="ignore")
    every_area = pd.DataFrame({"area": data.map.ids, "name": data.map.names})
    table = every_area.merge(table.drop(columns="name"), on="area", how="left")
    always = ("observed", "expected", "probability")
    table = table.drop(columns=[name for name in table if name not in always and table[name].isna().all()])
    whole = [name for name in ("cluster", "outbreak", "window") if name in table]
    yes_or_no = [name for name in ("borrowed", "ticked", "recent_high") if name in table]
    return table.astype(
        dict.fromkeys(always, float) | dict.fromkeys(whole, "Int64") | dict.fromkeys(yes_or_no, "boolean")
    )


def geopackage(scene: Scene, table: pd.DataFrame | None = None) -> bytes:
    import geopandas
    import shapely

    areas = scene.result.data.map
    if areas.xy is None:
        raise InputError("These areas have no coordinates, so they cannot be drawn on a map. Export a table instead.")
    if table is None:
        table = areas_table(scene)
    shapes = areas.shapes
    if shapes is None:
        shapes = shapely.points(areas.xy)
    if areas.planar:
        layer = geopandas.GeoDataFrame(table, geometry=shapes)
    else:
        layer = geopandas.GeoDataFrame(table, geometry=[on_earth(shape) for shape in shapes], crs="EPSG:4326")
    about = wording.printable(f"{scene.title}. {scene.subtitle}. {credits_of(scene)}")
    buffer = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # that a map on a plane has no coordinate system
        layer.to_file(buffer, driver="GPKG", layer="areas", layer_metadata={"DESCRIPTION": about}, VERSION="1.2")
    return buffer.getvalue()
