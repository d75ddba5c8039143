import io
import zipfile

import pandas as pd
import pytest
import shapefile

from scan_engine import InputError, load, scan
from scan_engine.settings import Upload

FILES = {
    "towns.geo": "A 35 -106\nB 35 -106.1\nC 35 -106.3\nD 35 -106.7\n",
    "cases.txt": "".join(
        f"{town} {40 if (town in 'AD', year) == (True, 1991) else 10} {year}\n"
        for town in "ABCD"
        for year in range(1990, 1996)
    ),
    "towns.pop": "".join(f"{town} 1990 1000\n" for town in "ABCD"),
    "roads.nwk": "A D 1\nA B\nB C 5\n",
    "towns.nbr": "A D B\nB C\nC\nD A\n",
}
BASE = {
    "CaseFile": r"C:\Users\epi\Cases.TXT",
    "PopulationFile": "towns.pop",
    "CoordinatesFile": "/gone/towns.geo",
    "PrecisionCaseTimes": 1,
    "StartDate": "1990/1/1",
    "EndDate": "1995/12/31",
    "AnalysisType": 3,
    "ModelType": 0,
    "TimeAggregationUnits": 1,
    "MonteCarloReps": 99,
}


def text(**changes):
    return (
        "[Input]\n;a comment\n"
        + "".join(f"{key}={value}\r\n" for key, value in (BASE | changes).items())
        + "[Output]\nOutputShapefiles=y\n"
    )


@pytest.fixture
def prm(write):
    for name, content in FILES.items():
        write(name, content)
    return lambda **changes: write("run.prm", text(**changes))


@pytest.mark.parametrize(
    ("changes", "areas", "start", "end"),
    [
        ({}, "A", "1991-01-01", "1991-12-31"),
        ({"UseLocationsNetworkFile": "y", "LocationsNetworkFilename": "roads.nwk"}, "AD", "1991-01-01", "1991-12-31"),
        (
            {"UseNeighborsFile": "y", "NeighborsFilename": "towns.nbr", "CoordinatesFile": ""},
            "AD",
            "1991-01-01",
            "1991-12-31",
        ),
        ({"AnalysisType": 2, "CoordinatesFile": "", "PopulationFile": ""}, "ABCD", "1991-01-01", "1991-12-31"),
        ({"AnalysisType": 1}, "A", "1990-01-01", "1995-12-31"),
        ({"AnalysisType": 4, "EndDate": "1992/12/31", "MaxTemporalSize": 90}, "A", "1991-01-01", "1992-12-31"),
        ({"TimeAggregationLength": 2, "EndDate": "1996/12/31"}, "A", "1990-01-01", "1992-12-31"),
        ({"CaseFile2": "cases.txt", "PopulationFile2": "towns.pop"}, "A", "1991-01-01", "1991-12-31"),
    ],
    ids=str,
)
def test_a_parameter_file_runs_as_it_is(prm, changes, areas, start, end):
    data = load(prm=prm(**changes))
    found = scan(data).to_dict()["clusters"][0]
    assert found["areas"] == list(areas)
    assert found["start"] == start
    assert found["end"] == end
    assert data.doubts == ()


def test_two_copies_of_a_data_set_score_twice(prm):
    one, two = (
        scan(load(prm=prm(**own))).clusters[0]
        for own in ({}, {"CaseFile2": "cases.txt", "PopulationFile2": "towns.pop"})
    )
    assert two.score == pytest.approx(2 * one.score)
    assert one.risk_against_outside == pytest.approx(40 / (260 / 23), rel=1e-2)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"ModelType": 3}, "Ordinal model each line should read"),
        ({"ModelType": 6}, "continuous Poisson"),
        ({"AnalysisType": 5, "TimeTrendType": 1}, "TimeTrendType"),
        ({"UseGridFile": "y"}, "Fill in GridFile"),
        ({"PerformBernoulliDrilldown": "y"}, "PerformBernoulliDrilldown"),
        ({"AdjustForEarlierAnalyses": "y"}, "AdjustForEarlierAnalyses"),
        ({"CalculateOliveira": "y"}, "CalculateOliveira"),
        ({"PerformPowerEvaluation": "y"}, "PerformPowerEvaluation"),
        ({"MultipleCoordinatesType": 3}, "MultipleCoordinatesType"),
        ({"AdjustForWeeklyTrends": "y"}, "AdjustForWeeklyTrends"),
        ({"TimeTrendAdjustmentType": 5}, "TimeTrendAdjustmentType"),
        ({"CaseFile-SourceFieldMap": "generatedId,1,3"}, "SourceFieldMap"),
        ({"CaseFile-SourceFieldMap": "1,2,4"}, "line 1.*SourceFieldMap"),
        ({"CoordinatesFile-SourceType": 2}, "SourceType"),
        ({"SomethingNew": "y"}, "SomethingNew"),
        ({"PopulationFile": "other.pop"}, "other.pop"),
    ],
    ids=str,
)
def test_what_would_change_the_answer_is_refused_by_name(prm, changes, named):
    with pytest.raises(InputError, match=named):
        load(prm=prm(**changes))


def test_the_import_wizards_field_maps_are_followed(prm, write):
    plain = load(prm=prm())
    cases = [line.split() for line in FILES["cases.txt"].splitlines()]
    rows = "".join(f'{year};"x;y";{town}\n' * int(count) for town, count, year in cases)
    write("people.csv", f"An export\nyear;remark;town\n{rows}")
    write(
        "swapped.txt", "".join(f"{x}\t{y}  {town}\n" for town, y, x in map(str.split, FILES["towns.geo"].splitlines()))
    )
    wizard = {
        "Type": 0,
        "FieldMap": "3,oneCount,1,",
        "Delimiter": ";",
        "Grouper": '"',
        "Skip": 1,
        "FirstRowHeader": "y",
    }
    options = {f"CaseFile-Source{name}": value for name, value in wizard.items()}
    options |= {"CaseFile": "people.csv", "CoordinatesFile": "swapped.txt", "CoordinatesFile-SourceFieldMap": "3,2,1"}
    mapped = load(prm=prm(**options))
    assert (mapped.counts == plain.counts).all()
    assert (mapped.areas.xy == plain.areas.xy).all()


def test_an_upload_names_only_the_files_uploaded_with_it(prm):
    uploads = [Upload(name, content.encode()) for name, content in FILES.items()]
    named = Upload("run.prm", text(PopulationFile=prm().parent / "towns.pop").encode())
    assert scan(load(prm=named, counts=uploads)).clusters[0].areas == ("A",)
    with pytest.raises(InputError, match="Add that file"):
        load(prm=named, counts=uploads[:2])


def test_satscans_tables_and_map_files(prm, command, tmp_path):
    path = prm(PValueReportType=1)
    before = set(tmp_path.iterdir())
    assert "Cluster found" in command("scan", "--prm", path)[1]
    assert set(tmp_path.iterdir()) == before
    for name in ("out.col.txt", "out.gis", "out.kml", "out.zip"):
        assert command("scan", "--prm", path, "-o", tmp_path / name)[0] == 0
    col, gis = (pd.read_csv(tmp_path / name, sep=r"\s+") for name in ("out.col.txt", "out.gis"))
    assert col.loc[0, ["LOC_ID", "START_DATE", "END_DATE", "OBSERVED", "P_VALUE"]].tolist() == [
        "A",
        "1991/1/1",
        "1991/12/31",
        40,
        0.01,
    ]
    assert gis.groupby("CLUSTER").LOC_OBS.sum().tolist() == col.OBSERVED.tolist()
    assert load(tmp_path / "out.kml", area_id_column="name").areas.xy[0].tolist() == [-106, 35]
    dbf = zipfile.ZipFile(tmp_path / "out.zip").read("clusters.dbf")
    assert shapefile.Reader(dbf=io.BytesIO(dbf)).record(0)["LLR"] == pytest.approx(col.LLR[0])


def test_the_default_p_value_the_frequency_and_a_given_trend_follow_satscan(prm):
    usual, high_and_low = (load(prm=prm(ScanAreas=own)).settings for own in (1, 3))
    assert usual["gumbel_tail"]
    assert not high_and_low["gumbel_tail"]
    assert usual["clusters"] == 500
    assert load(prm=prm(MonteCarloReps=0)).settings["clusters"] == 10
    assert load(prm=prm(AnalysisType=4, ProspectiveFrequencyType=1, ProspectiveFrequency=3)).settings["run_every"] == 3


def test_a_quoted_space_and_line_list_columns_change_nothing(prm):
    mapped = {"SourceFieldMap": "1,2,3", "SourceDelimiter": '" "', "SourceLinelistFieldMap": '3:0:"person"'}
    data = load(prm=prm(**{f"CaseFile-{key}": value for key, value in mapped.items()}))
    assert (data.counts == load(prm=prm()).counts).all()


def test_several_data_sets_of_categories_share_their_names(prm, write):
    write("one.cas", "A 9 1990 late\nA 1 1990 early\nB 9 1991 early\nC 9 1992 early\nD 9 1993 early\n")
    write("two.cas", "A 9 1990 other\nB 9 1991 late\nC 9 1992 late\nD 9 1993 late\n")
    both, *alone = (
        scan(load(prm=prm(ModelType=7, AnalysisType=1, **files))).clusters[0]
        for files in ({"CaseFile": "one.cas", "CaseFile2": "two.cas"}, {"CaseFile": "one.cas"}, {"CaseFile": "two.cas"})
    )
    assert both.areas == ("A",)
    assert both.score == pytest.approx(sum(own.score for own in alone))


def test_email_text_and_a_header_on_the_coordinates_refuse_nothing():
    files = FILES | {"towns.geo": "id lat lon\n" + FILES["towns.geo"]}
    uploads = [Upload(name, content.encode()) for name, content in files.items()]
    data = load(counts=uploads, prm=Upload("a.prm", text(EmailCustomSubjectLine="Clusters found").encode()))
    assert data.areas.ids == tuple("ABCD")


def test_the_continuous_poisson_model_is_refused_by_name():
    with pytest.raises(InputError, match="continuous Poisson"):
        load(prm=Upload("a.prm", text(ModelType=6, CaseFile="").encode()))
