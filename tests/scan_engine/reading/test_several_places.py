"""The ways in which a file gives a case several places, and the sites beside it."""

import pickle

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from scan_engine import InputError, load

MAP = geopandas.GeoDataFrame(
    {"zip": ["11201", "11202", "11203"]},
    geometry=[shapely.box(-74 + place / 10, 40, -73.9 + place / 10, 40.1) for place in range(3)],
    crs="EPSG:4326",
)
# The home and workplace of each case. The last lives beyond the map.
PLACES = [("11201", "11202"), ("11201", None), ("11202", "11202"), ("11203", "11201"), ("07030", "11203")] * 4
IDS = [f"c{number}" for number in range(len(PLACES))]
DATES = [f"2024-03-{1 + number // 2:02}" for number in range(len(PLACES))]
LONGITUDES = {"11201": -73.95, "11202": -73.85, "11203": -73.75, "07030": -75.5, None: np.nan}


def in_columns(**names):
    table = pd.DataFrame({"case_id": IDS, "onset": DATES})
    for place, (kind, columns) in enumerate(names.items()):
        codes = [case[place] for case in PLACES]
        values = {"zip": codes, "lon": [LONGITUDES[code] for code in codes]}
        values["lat"] = [40.05 if code else np.nan for code in codes]
        for column in columns.split():
            name = f"{column}{kind[-1]}" if kind[-1].isdecimal() else f"{kind}_{column}"
            table[name] = values[column]
    return table


def in_rows(*, with_kinds):
    rows = [
        {"case_id": case, "onset": date, "address_type": kind, "zip": code}
        for case, date, places in zip(IDS, DATES, PLACES, strict=True)
        for kind, code in zip(("Home", "Work"), places, strict=True)
        if code and (with_kinds or kind == "Home" or code != places[0])
    ]
    return pd.DataFrame(rows[::-1]) if with_kinds else pd.DataFrame(rows).drop(columns="address_type")


TABLES = {
    "areas": in_columns(home="zip", work="zip"),
    "coordinates": in_columns(home="lon lat", work="lat lon"),
    "both": in_columns(home="zip lon lat", work="zip lon lat"),
    "an area and coordinates": in_columns(home="zip", school="lon lat"),
    "numbered": in_columns(n1="lon lat", n2="lon lat"),
    "rows with kinds": in_rows(with_kinds=True),
    "rows": in_rows(with_kinds=False),
}


@pytest.mark.parametrize("form", TABLES)
def test_each_form_gives_the_same_cases_and_its_layout_reads_them_again(form):
    first = load(MAP, TABLES[form])
    for data in (first, load(MAP, TABLES[form], layout=first.layouts)):
        assert data.counts.sum(axis=(0, 1)).tolist() == [8, 4, 8]
        assert data.in_every_place().counts.sum(axis=(0, 1)).tolist() == [12, 8, 8]
        assert data.shared_among_places().counts.sum(axis=(0, 1)).tolist() == [8, 6, 6]
    assert "counts once" in "\n".join(first.notes)
    assert [doubt.kind for doubt in first.doubts] == ["repeated-rows"] * (form == "rows")


def test_a_saved_layout_that_ignores_the_workplace_still_does():
    layout = {"area": "home_zip", "date": "onset", "count": [], "ignored": ["case_id", "work_zip"], "complete": True}
    assert load(MAP, TABLES["areas"], layout=layout).several_places is None


def test_a_hospital_is_no_place_of_the_case():
    assert load(MAP, in_columns(home="zip", hospital="zip lon lat")).several_places is None


def test_a_hospital_on_a_row_of_its_own_is_none_either():
    rows = TABLES["rows with kinds"]
    seen = rows.drop_duplicates("case_id").assign(address_type="Hospital", zip="11202")
    data = load(MAP, pd.concat([seen, rows]))
    assert data.in_every_place().counts.sum(axis=(0, 1)).tolist() == [12, 8, 8]
    assert "Hospital were not used" in "\n".join(data.notes)


def test_a_site_with_no_position_is_asked_about_and_the_others_keep_their_columns():
    sites = pd.DataFrame({"site": ["a", "b"], "street": ["1 Elm", "2 Oak"], "lon": [-73.95, None], "lat": 40.05})
    data = load(MAP, TABLES["areas"], sites=sites)
    assert "1 site with no position" in data.doubts[0]
    assert data.site_details["a"] == {"street": "1 Elm"}


def test_coordinates_of_an_unknown_kind_are_asked_about():
    table = in_columns(home="zip", gym="lon lat")
    (doubt,) = load(MAP, table).doubts
    assert len(load(MAP, table, **doubt.answers[1].settings).several_places) == 8


def test_counts_by_home_and_workplace_keep_one_place():
    table = TABLES["areas"].drop(columns="case_id").assign(cases=np.arange(len(IDS)))
    assert load(MAP, table).several_places is None
    with pytest.raises(InputError, match="a row for each case"):
        load(MAP, table, layout="area=home_zip; other_area=work_zip")


def test_a_failed_geocode_is_counted_and_not_quoted():
    table = TABLES["coordinates"].astype({"work_lon": object})
    table.loc[0, ["work_lon", "work_lat"]] = 0
    table.loc[2, "work_lon"] = "12 Elm Street"
    notes = " ".join(load(MAP, table).notes)
    assert "give no position on 2 rows" in notes
    assert "Elm" not in notes


def test_no_address_is_pickled():
    data = load(MAP, TABLES["coordinates"])
    assert np.float64(-75.5).tobytes() not in pickle.dumps(data)


def test_coordinates_with_no_map_get_one_of_squares():
    rng = np.random.default_rng(0)
    data = load(counts=pd.DataFrame({"case": range(50), "x": rng.random(50), "y": rng.random(50)}))
    assert data.counts.sum() == 50
    for name in data.map.ids:
        assert name.startswith("square")


def test_sites_of_one_name_stay_apart_and_may_be_projected():
    sites = geopandas.GeoSeries.from_xy([-73.95, -73.85], [40.05, 40.05], crs="EPSG:4326").to_crs("EPSG:2263")
    table = pd.DataFrame({"name": "Joe's", "x": sites.x, "y": sites.y})
    data = load(MAP.to_crs("EPSG:2263"), TABLES["areas"], sites=table, crs="EPSG:2263")
    assert data.sites.ids == ("Joe's (line 1)", "Joe's (line 2)")
    assert data.sites.xy[:, 0] == pytest.approx([-73.95, -73.85])


def test_sites_with_their_axes_swapped_are_refused():
    with pytest.raises(InputError, match="not swapped"):
        load(MAP, TABLES["areas"], sites=pd.DataFrame({"site": ["a"], "lon": [40.05], "lat": [-73.95]}))
