import numpy as np
import pandas as pd
import pytest
import shapely
import zipcodes

from dashboard.figures.canvas import canvas_of
from dashboard.figures.landmarks import landmarks_of
from dashboard.telling.districts import districts_of, region_of
from scan_engine import demo, load


@pytest.fixture(scope="module")
def lived_in():
    """The standard ZIP codes of the states, in order."""
    table = pd.DataFrame(zipcodes.list_all()).query("zip_code_type == 'STANDARD' and active").sort_values("zip_code")
    lon, lat = (pd.to_numeric(table[name]).astype("f4") for name in ("long", "lat"))
    return pd.DataFrame({"code": table.zip_code, "lon": lon, "lat": lat}).query("lat > 18.8 and lon < -60")


def zip_codes(rows):
    counts = pd.DataFrame({"id": rows["code"], "cases": 1, "expected": 1})
    return load(pd.DataFrame({"id": rows["code"], "lon": rows["lon"], "lat": rows["lat"]}), counts, expected="expected")


def test_new_york_has_its_boroughs_each_named_within_its_border():
    canvas = canvas_of(demo().map)
    found = landmarks_of(canvas, demo())
    assert {name.text for name in found.districts} == {"Bronx", "Brooklyn", "Manhattan", "Queens", "Staten Island"}
    for name in found.districts:
        own = canvas.joined(np.flatnonzero(districts_of(demo().map) == name.text))
        assert own.distance(shapely.Point(name.x, name.y)) < canvas.spacing()
    assert region_of(demo().map) == "New York City"
    assert len(found.borders) >= 5


@pytest.mark.parametrize("every", [20, 5])  # drawn as cells, and as dots
def test_a_us_map_of_points_has_states_and_cities_and_gathers_alaska_and_hawaii(lived_in, every):
    data = zip_codes(lived_in[::every])
    canvas, states = canvas_of(data.map), districts_of(data.map)
    found, (west, south, east, north) = landmarks_of(canvas, data), canvas.frame
    assert {"Houston", "Chicago", "New York"} <= {name.text for name in found.towns[:10]}
    assert len(found.districts) > 45
    assert len(found.borders) > 45
    moved = np.isin(states, ["Alaska", "Hawaii"])
    x, y = canvas.points[moved].T
    assert x.min() > west
    assert x.max() < (west + east) / 2
    assert y.min() > south
    assert y.max() < (south + north) / 2
    on_earth = canvas_of(data.map, on_earth=True)
    assert on_earth.on_earth(on_earth.points) == pytest.approx(data.map.xy, abs=1e-3)
    assert canvas.points[states == "Ohio"] == pytest.approx(on_earth.points[states == "Ohio"])  # so a link's zoom holds
