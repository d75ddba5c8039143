import json
import sqlite3

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from scan_engine import InputError, load
from scan_engine.reading.sources.files import zipped
from scan_engine.settings.sources import Upload

IDS = ["01001", "01002", "01003"]
SQUARES = geopandas.GeoDataFrame(
    {"OBJECTID": [1, 2, 3], "ZCTA5CE10": IDS, "NAME": ["Åre", "B", "C"]},
    geometry=[shapely.box(-73 + east, 41, -72.99 + east, 41.01) for east in (0, 0.0101, 0.03)],
    crs="EPSG:4326",
)
COUNTS = pd.DataFrame({"zip": IDS, "cases": [1, 2, 3]})


def topology():
    corners = [np.round((np.array(shape.exterior.coords) - [-73, 41]) / 1e-4) for shape in SQUARES.geometry]
    steps = [np.diff(ring, axis=0, prepend=[[0, 0]]).tolist() for ring in corners]
    shapes = [
        {"type": "Polygon", "id": code, "properties": {"name": name}, "arcs": [[~arc]]}
        for arc, (code, name) in enumerate(zip(IDS, SQUARES.NAME, strict=True))
    ]
    transform = {"scale": [1e-4, 1e-4], "translate": [-73, 41]}
    return json.dumps(
        {
            "type": "Topology",
            "transform": transform,
            "arcs": steps,
            "objects": {"zips": {"type": "GeometryCollection", "geometries": shapes}},
        }
    )


def saved(folder, form):
    feet = SQUARES.to_crs("EPSG:2263")
    path = folder / f"areas.{form.split()[0]}"
    if form == "topojson":
        path.write_text(topology())
    elif form == "parquet":
        feet.to_parquet(path)
    elif form == "csv":
        SQUARES.to_wkt().to_csv(path, index=False)
    elif form.startswith("zip"):
        feet.to_file(folder / "Zips.shp")
        parts = {f"my maps/{part.name.upper()}": part.read_bytes() for part in folder.glob("Zips.*")}
        path.write_bytes(zipped({"__MACOSX/my maps/._ZIPS.SHP": b"junk", ".DS_Store": b"junk", **parts}))
    else:
        (SQUARES if form == "geojson" else feet).to_file(path)
    return path


@pytest.mark.parametrize("form", ["geojson", "geojson in feet", "topojson", "gpkg", "parquet", "shp", "zip", "csv"])
def test_every_format_gives_the_same_map(tmp_path, form):
    areas = load(saved(tmp_path, form), COUNTS).areas
    assert (areas.ids, areas.names[0]) == (tuple(IDS), "Åre")
    assert areas.xy == pytest.approx(np.array([[-72.995, 41.005], [-72.9849, 41.005], [-72.965, 41.005]]), abs=1e-5)
    assert areas.edges.tolist() == [[0, 1]]  # across a gap of 8 m


def test_with_no_coordinate_system_only_degrees_are_inferred():
    feet = SQUARES.to_crs("EPSG:2263").set_crs(None, allow_override=True)
    with pytest.raises(InputError, match="--crs"):
        load(feet)
    truth = load(SQUARES.set_crs(None, allow_override=True)).areas.xy
    points = pd.DataFrame({"zip": IDS, "x": feet.centroid.x, "y": feet.centroid.y})
    assert load(feet, crs="EPSG:2263").areas.xy == pytest.approx(truth) == load(points, crs="2263").areas.xy
    assert load(feet, planar=True).areas.unit == "map units"
    with pytest.raises(InputError, match="not a latitude"):
        load(pd.DataFrame({"id": ["a"], "lat": [-122.3], "lon": [47.6]}))


def test_odd_shapes_are_mended_and_reported():
    bow_tie = shapely.Polygon([(170, 50), (171, 51), (171, 50), (170, 51)])
    torn = shapely.Polygon([(179, 50), (-179, 50), (-179, 51), (179, 51)])
    shapes = [bow_tie, torn, shapely.box(-179, 50, -178, 51), shapely.box(-178, 50, -177, 51), None, shapely.Polygon()]
    data = load(geopandas.GeoDataFrame({"id": list("abccde")}, geometry=shapes, crs="EPSG:4326"))
    assert data.areas.ids == ("a", "b", "c")
    assert data.areas.edges.tolist() == [[1, 2]]
    assert data.areas.xy[:, 0] % 360 == pytest.approx([170.5, 180, 182])
    for part in ("1 invalid shape", "position: d, e", "repeated id: c"):
        assert part in "\n".join(data.notes)


def test_islands_are_reported_and_links_add_to_the_adjacency():
    assert load(SQUARES).check()["graph"] == {"edges": 1, "components": 2, "islands": ["01003"]}
    ferry = Upload("ferry.csv", b"1002,1003\n01002,01001\n")
    assert load(SQUARES, links=ferry).check()["graph"] == {"edges": 2, "components": 1, "islands": []}


def test_a_national_map_can_be_trimmed_to_the_counts():
    nation = pd.DataFrame({"zip": [f"{code:05}" for code in range(1001, 1301)], "x": range(300), "y": 0})
    assert "--trim-areas" in "\n".join(load(nation, COUNTS).notes)
    assert load(nation, COUNTS, trim_areas=True).map.ids == tuple(IDS)


def test_an_epanet_network(write):
    network = (
        "[JUNCTIONS]\n;ID\n J1 10\n J2 5 ;note\n[Tanks]\nT1 1\n[PIPES]\nP1 J1 J2 9\nP2 J2 J1 9\n[PUMPS]\nU1 J2 T1\n"
    )
    areas = load(write("net.inp", network + "[COORDINATES]\nJ1 0 0\nJ2 3 4\nT1 6 8\n[END]")).areas
    assert areas.ids == ("J1", "J2", "T1")
    assert areas.edges.tolist() == [[0, 1], [1, 2]]
    assert areas.xy[1].tolist() == [3, 4]
    with pytest.raises(InputError, match=r"line 12.*J9"):
        load(write("net.inp", network + "U2 J2 J9\n"))


def test_a_file_cannot_make_gdal_open_another(tmp_path):
    """Each of these would show the other file's areas if GDAL followed it."""
    other = saved(tmp_path, "geojson")
    layer = f'<OGRVRTLayer name="areas"><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>'
    vrt = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>".encode()
    pipeline = json.dumps(
        {"type": "gdal_streamed_alg", "command_line": f"gdal vector pipeline ! read {other}"}
    ).encode()
    package = saved(tmp_path, "gpkg")
    database = sqlite3.connect(package)
    database.execute("pragma writable_schema = on")
    linked = f"CREATE VIRTUAL TABLE linked USING VirtualOGR('{other}')"
    database.execute("insert into sqlite_master values ('table', 'linked', 'linked', 0, ?)", [linked])
    database.commit()
    database.close()
    for name, content in [
        ("areas.vrt", vrt),
        ("areas.geojson", vrt),
        ("areas.json", pipeline),
        ("areas.gpkg", package.read_bytes()),
        ("areas.zip", zipped({"a.vrt": vrt})),
        ("areas.zip", zipped({"a.shp": vrt, "a.shx": b"", "a.dbf": b""})),
        ("areas.geojson", str(other).encode()),
    ]:
        with pytest.raises(InputError):
            load(Upload(name, content))
    with pytest.raises(InputError, match="Give its code"):
        load(SQUARES, crs=f"+init={other}:1")


def test_an_id_column_that_is_in_doubt_is_not_chosen_silently():
    points = pd.DataFrame({"id": [1, 2, 3], "dist_num": [3, 1, 2], "x": range(3), "y": 0})
    assert "disagree" in "\n".join(load(points, pd.DataFrame({"district": [1, 2, 3], "cases": 1})).notes)
    twins = pd.DataFrame({"GEOID": [36071, 50017], "NAME": "Orange", "x": range(2), "y": 0})
    with pytest.raises(InputError, match="GEOID"):
        load(twins, pd.DataFrame({"county": ["Orange"], "cases": 1}))
