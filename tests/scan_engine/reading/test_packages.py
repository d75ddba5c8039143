"""Formats as their makers define them."""

import io
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest
import shapefile

from scan_engine import InputError, load
from scan_engine.settings import Upload

FROM_R = Path(__file__).with_name("from_r")
FLU = "грипп"


def points(ids):
    return pd.DataFrame({"district": ids, "x": range(len(ids)), "y": 0})


def by_area(data):
    return dict(zip(data.areas.ids, data.counts.sum(axis=(0, 1)).tolist(), strict=True))


@pytest.mark.parametrize("kind", ["dta", "sav"])
@pytest.mark.parametrize(
    ("labels", "ids"),
    [
        (["2", "3", "1"], ["2", "3", "1"]),
        (["Elm", "Fir", "Ash"], ["Elm", "Fir", "Ash"]),
        (["Elm", "Fir", "Ash"], ["1", "2", "3"]),
    ],
)
def test_value_labels_are_read_and_codes_serve_a_map_that_has_only_them(tmp_path, kind, labels, ids):
    table = pd.DataFrame({"district": [1, 2, 3, 3], "sex": [1, 1, 1, 2], "cases": [10, 20, 30, 99]})
    meanings = {"district": dict(enumerate(labels, 1)), "sex": {1: "F", 2: "M"}, "cases": {99: "Not known"}}
    getattr(pyreadstat, f"write_{kind}")(
        table, str(path := tmp_path / f"counts.{kind}"), variable_value_labels=meanings
    )
    for options in ({}, {"id_column": "district"}, {"where": "sex=F"}, {"where": "sex=1"}):
        data = load(points(ids), path, **options)
        assert by_area(data) == dict(zip(ids, [10, 20, 30], strict=True))
        assert not data.doubts


@pytest.mark.parametrize(
    ("driver", "cpg", "encoding"), [(0xC9, None, None), (0, "ANSI 1251", None), (3, "UTF-8", "cp1251")]
)
def test_a_dbase_tables_code_page_is_honoured(tmp_path, driver, cpg, encoding):
    with shapefile.Writer(dbf=(stream := io.BytesIO()), encoding="cp1251") as writer:
        for name in ("district", "disease"):
            writer.field(name, "C", 20)
        for district in "aab":
            writer.record(district, FLU)
        writer.close()
        content = bytearray(stream.getvalue())
    content[29] = driver
    (tmp_path / "cases.dbf").write_bytes(content)
    if cpg:
        (tmp_path / "cases.cpg").write_text(cpg)
    assert load(points(["a", "b"]), tmp_path / "cases.dbf", category_column="disease", encoding=encoding).streams == (
        FLU,
    )


def test_an_sf_map_and_rs_time_zones_and_labels():
    data = load(FROM_R / "map.rds", FROM_R / "visits.rds")
    assert data.areas.xy[0] == pytest.approx([-74.994, 40.655], abs=0.002)
    assert len(data.areas.edges) == 1
    assert str(data.timeline.dates[0]) == "2024-01-01"
    assert data.counts[0].tolist() == [[2, 0], [0, 1]]


@pytest.mark.parametrize(
    ("style", "number"), [("NLDATM30.", 2_019_686_400), ("E8601DN10.", 2_019_686_400), ("NLDATE20.", 23_376)]
)
def test_a_sas_format_says_what_a_number_counts_from(tmp_path, style, number):
    table = pd.DataFrame({"date": [number], "district": "Elm", "cases": 2})
    pyreadstat.write_xport(table, str(tmp_path / "c.xpt"), variable_format={"date": style})
    assert str(load(points(["Elm"]), tmp_path / "c.xpt").timeline.dates[0]) == "2024-01-01"


def test_decimals_are_numbers_and_never_thousands():
    table = pd.DataFrame({"district": ["Elm", "Fir"], "cases": [Decimal("1.250"), Decimal(2)]})
    assert by_area(load(points(["Elm", "Fir"]), table)) == {"Elm": 1.25, "Fir": 2}


def test_a_cut_workbook_is_called_a_workbook():
    with pytest.raises(InputError, match="a workbook, and may be cut short"):
        load(points(["Elm"]), Upload("c.xlsx", b"PK\x03\x04 and no more"))
