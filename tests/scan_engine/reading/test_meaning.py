"""Files whose names say little: what each column and row means is worked out from the values, or asked."""

import datetime
import io
import itertools
import json
import pickle

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from scan_engine import InputError, Settings, load, scan
from scan_engine.settings import Upload

NAMES = ["Aare", "Bière", "Cully", "Davos"]
POINTS = pd.DataFrame({"id": NAMES, "lat": 46.0, "lon": [7.0, 7.1, 7.2, 7.3]})
DAYS = [str(datetime.date(2024, 3, day)) for day in range(4, 10)]


def grid(**keys):
    """Every combination of the keys, with counts under a name that means nothing to the reader."""
    frame = pd.DataFrame(itertools.product(*keys.values()), columns=list(keys))
    return frame.assign(tapaukset=np.random.default_rng(1).integers(2, 14, len(frame)))


def csv(frame, name="counts.csv"):
    return Upload(name, (frame if isinstance(frame, str) else frame.to_csv(index=False)).encode())


def read(frame, areas=POINTS, **options):
    return load(areas, csv(frame), **options)


def kinds(data):
    return [doubt.kind for doubt in data.doubts]


def squares(**columns):
    features = [
        {
            "type": "Feature",
            "properties": dict(zip(columns, values, strict=True)),
            "geometry": {"type": "Polygon", "coordinates": [[[x, 46], [x + 1, 46], [x + 1, 47], [x, 47], [x, 46]]]},
        }
        for x, values in enumerate(zip(*columns.values(), strict=True), 5)
    ]
    return Upload("map.geojson", json.dumps({"type": "FeatureCollection", "features": features}).encode())


def test_a_plain_table_raises_no_doubt():
    frame = grid(alue=NAMES, pvm=DAYS)
    data = read(frame)
    assert not data.doubts
    assert data.counts.sum() == frame.tapaukset.sum()
    assert scan(data).to_dict()["columns"] == {
        "area_id_column": "id", "id_column": "alue", "date_column": "pvm", "layout": "long", "streams": ["tapaukset"]
    }  # fmt: skip


@pytest.mark.parametrize(
    ("keys", "step", "steps", "start", "asked"),
    [
        ({"vuosi": range(2019, 2023)}, "year", 4, "2019-01-01", []),
        ({"vuosi": [2022, 2023], "kuukausi": range(1, 13)}, "month", 24, "2022-01-01", []),
        ({"vuosi": [2022, 2023], "viikko": range(1, 53)}, "week", 104, "2022-01-03", []),
        ({"rok": [2023], "tyden": range(20, 26)}, "week", 6, "2023-05-15", ["time"]),
        ({"rok": [2022, 2023], "kwartal": range(1, 5)}, "quarter", 8, "2022-01-01", ["time"]),
        ({"ano": [2023], "x": ["janeiro", "fevereiro", "março"]}, "month", 3, "2023-01-01", []),
        ({"vuosi": [2022, 2023], "ikaryhma": range(1, 7)}, "year", 2, "2022-01-01", ["summed-rows"]),
        ({"Meldejahr": [2024], "Meldewoche": range(1, 13)}, "week", 12, "2024-01-01", []),
        ({"tahun": [2024], "minggu": range(1, 13)}, "month", 12, "2024-01-01", ["time"]),
        ({"Season": ["2023-24"], "Week": [51, 52, 1, 2]}, "week", 4, "2023-12-18", []),
        ({"年度": [2022, 2023], "月": [*range(4, 13), 1, 2, 3]}, "month", 24, "2022-04-01", []),
        ({"p": ["Vuosi 2024 Viikko 01", "Vuosi 2024 Viikko 02"]}, "week", 2, "2024-01-01", []),
        ({"year": [2021, 2022], "month": [1, 4, 7, 10]}, "quarter", 8, "2021-01-01", []),
        ({"okres": ["2024-01", "2024-02"]}, "month", 2, "2024-01-01", []),
        ({"epiweek": range(202401, 202405)}, "week", 4, "2023-12-31", []),
        ({"uke": range(202411, 202416)}, "week", 5, "2024-03-11", []),
        ({"kk": range(202401, 202405)}, "month", 4, "2024-01-01", []),
        ({"p": ["2024-S05", "2024-S06"]}, "week", 2, "2024-01-29", []),
        ({"p": ["2024WedW1", "2024WedW2"]}, "week", 2, "2024-01-03", []),
        ({"p": ["2023Q4", "2024Q1", "2024Q2"]}, "quarter", 3, "2023-10-01", []),
        ({"p": ["2023-01-01", "2023-04-01", "2023-07-01"]}, "quarter", 3, "2023-01-01", []),
        ({"p": ["13.03.2024 bis 19.03.2024", "20.03.2024 bis 26.03.2024"]}, "week", 2, "2024-03-13", []),
        ({"p": ["2024-03-04", "2024-03-18", "2024-04-01"]}, "fortnight", 3, "2024-03-04", []),
        ({"p": ["2024-01-01", "2024-01-29", "2024-02-26", "2024-03-25"]}, "period", 4, "2024-01-01", []),
        ({"p": ["2022", "2023 (alustava)", "2024*"], "x": [""]}, "year", 3, "2022-01-01", []),
        ({"month": ["23-Nov", "23-Dec", "24-Jan"]}, "month", 3, "2023-11-01", []),
        ({"week": range(1, 21)}, "step", 20, "2000-01-01", []),
        ({"askel": range(1, 21)}, "step", 20, "2000-01-01", ["time"]),
    ],
    ids=str,
)
def test_time_is_never_summed_away_unseen(keys, step, steps, start, asked):
    frame = grid(alue=NAMES, **keys)
    data = read(frame)
    report = data.check()
    assert report["step"] == step
    assert report["steps"] == steps
    assert report["start"] == start
    assert kinds(data) == asked
    assert data.streams == ("tapaukset",)
    assert data.counts.sum() == frame.tapaukset.sum()
    assert scan(data).date == data.timeline.dates[-1]
    for doubt in data.doubts:
        for answer in doubt.answers:
            assert doubt.kind not in kinds(read(frame, **answer.settings))


def test_a_periods_year_must_be_known():
    for steps in (["23-Dec", "24-Dec"], [51, 52, 1, 2]):
        with pytest.raises(InputError, match="year"):
            read(grid(alue=NAMES, week=steps))


def test_periods_of_pandas_are_weeks():
    assert load(POINTS, grid(alue=NAMES, p=pd.period_range("2024-03-04", periods=3, freq="W"))).timeline.step == "week"


@pytest.mark.parametrize("path", ["luvut_{}.csv", "v2/{}/luvut.csv", "2024/{0[8]}{0[9]}.{0[5]}{0[6]}.2024_luvut.csv"])
def test_dates_come_from_the_names_of_files_and_folders(path):
    days = ["2024-03-11", "2024-03-12", "2024-03-13"]
    data = load(POINTS, [csv(grid(alue=NAMES), path.format(day)) for day in days])
    assert list(map(str, data.timeline.dates)) == days
    assert kinds(load(POINTS, [csv(grid(alue=NAMES), name) for name in ("a.csv", "b.csv")])) == ["summed-files"]


def test_steps_across_the_top():
    rows = "".join(f"{name},{year},1,2,3,6\n" for name in NAMES for year in (2022, 2023))
    for header, step in (("Jan,Feb,Mar", "month"), ("Semana 01,Semana 02,Semana 03", "week")):
        data = read(f"alue,ano,{header},Total\n{rows}")
        assert data.timeline.step == step
        assert np.nansum(data.counts) == 48


@pytest.mark.parametrize("label", ["Yhteensä", "0", "", "99"])
def test_totals_are_found_by_arithmetic(label):
    parts = grid(alue=NAMES, pvm=DAYS, luokka=["a", "b", "c"], laji=["x", "y"])
    frame = parts
    for column, other in (("luokka", "laji"), ("laji", "luokka")):
        frame = pd.concat(
            [frame, frame.groupby(["alue", "pvm", other], as_index=False).tapaukset.sum().assign(**{column: label})]
        )
        data = read(frame.sample(frac=1, random_state=0), streams=["tapaukset"])
        assert data.counts.sum() == parts.tapaukset.sum()


def test_a_total_holds_the_parts_that_are_hidden():
    parts = grid(alue=NAMES, pvm=DAYS, age=["a", "b", "c"])
    totals = parts.groupby(["alue", "pvm"], as_index=False).tapaukset.sum().assign(age="z")
    hidden = parts.assign(tapaukset=parts.tapaukset.astype(str).where(parts.tapaukset > 3, "<4*"))
    data = read(pd.concat([hidden, totals]))
    assert data.counts.sum() == parts.tapaukset.sum()
    assert not data.doubts


@pytest.mark.parametrize("seed", range(20))
def test_parts_are_not_taken_for_totals(seed):
    rng = np.random.default_rng(seed)
    frame = grid(alue=NAMES, pvm=DAYS, age=range(rng.integers(2, 5)))
    frame["tapaukset"] = rng.poisson(rng.choice([0.5, 3, 40]) * np.where(frame.age == 0, frame.age.max(), 1))
    assert np.nansum(read(frame, streams=["tapaukset"]).counts) == frame.tapaukset.sum()


def test_the_whole_map_among_its_areas_is_left_out():
    parts = grid(alue=NAMES, pvm=DAYS)
    frame = pd.concat([parts, parts.groupby("pvm", as_index=False).tapaukset.sum().assign(alue="Suomi")])
    for areas in (POINTS, pd.concat([POINTS, POINTS[:1].assign(id="Suomi", lat=47)], ignore_index=True)):
        assert read(frame, areas).accounts["tapaukset"].read == parts.tapaukset.sum()


def test_rows_that_say_the_same_twice_are_asked_about():
    frame = grid(alue=NAMES, pvm=DAYS)
    twice = pd.concat([frame, frame[:5]])
    assert kinds(read(twice)) == ["repeated-rows"]
    assert read(twice).counts.sum() == twice.tapaukset.sum()
    assert read(twice, repeats="once").counts.sum() == frame.tapaukset.sum()


def test_unlike_things_are_not_added_unasked():
    frame = grid(alue=NAMES, pvm=DAYS, mittari=["kuolleet", "testit"])
    assert kinds(read(frame)) == ["summed-rows"]
    assert read(frame, where=["mittari=Testit"]).counts.sum() == frame.tapaukset[1::2].sum()
    assert read(frame, where="pvm>=2024-03-08; alue!=Aare|Biere").timeline.length == 2
    with pytest.raises(InputError, match="no row has mittari=x"):
        read(frame, where=["mittari=x"])


def test_small_numbers_are_no_evidence_of_an_area():
    people = pd.DataFrame({"pvm": DAYS * 5, "ika": np.random.default_rng(0).integers(1, 5, 30)})
    with pytest.raises(InputError, match="--id-column"):
        read(people, squares(FID=range(1, 5), koodi=NAMES))
    assert kinds(read(people, squares(koodi=range(1, 5)))) == ["area-column"]
    assert not read(people, squares(koodi=range(1, 5)), id_column="ika").doubts


@pytest.mark.parametrize("written", ["{0} {1}", "{0} - {1}", "{1} ({0})", "{0:.6}", "{0:.6} {1}"])
def test_codes_are_found_beside_names_and_without_check_digits(written):
    codes = ["3100104", "3100203", "3100302", "3100401"]
    data = read(grid(alue=[written.format(*pair) for pair in zip(codes, NAMES, strict=True)]), POINTS.assign(id=codes))
    assert (data.counts > 0).all()


def test_a_code_may_be_split_over_two_columns():
    data = read(
        grid(osavaltio=["01"], piiri=[1, 3, 5, 7], pvm=DAYS), POINTS.assign(id=["01001", "01003", "01005", "01007"])
    )
    assert data.streams == ("tapaukset",)
    assert (data.counts > 0).all()


def test_months_across_the_top_need_no_known_names():
    counts = np.random.default_rng(0).integers(0, 9, (4, 12))
    for names, asked in (
        ("Jan Feb Mar Apr Mei Jun Jul Agu Sep Okt Nop Des", []),
        ("sty lut mrc kwi mai_ cze lip sie wrz paz lis gru", ["time"]),
    ):
        data = read(pd.DataFrame(counts, columns=names.split()).assign(alue=NAMES, rok=2023, razem=counts.sum(axis=1)))
        assert (counts == data.counts[0].T).all()
        assert len(data.streams) == 1
        assert kinds(data) == asked


def test_areas_that_share_a_name_stay_apart():
    areas = squares(code=["k1", "k2", "k3", "k4"], nimi=["Koya", "Bo", "Koya", "Pu"], maakunta=["N", "N", "S", "S"])
    frame = pd.DataFrame({"laani": ["N", "N", "S", "S"], "kunta": ["Koya", "Bo", "KOYA", "Pu"], "cases": [1, 2, 3, 4]})
    data = read(frame, areas)
    assert dict(zip(data.areas.ids, data.counts[0, 0], strict=True)) == {"Bo": 2, "Koya, N": 1, "Koya, S": 3, "Pu": 4}
    assert "shared-names" in kinds(read(frame.drop(columns="laani"), areas))


def test_headers_with_prefixes_are_streams():
    data = read("pvm,flu_Aare,flu_Cully,rsv_Aare,rsv_Cully\n2024-03-04,1,2,3,4\n2024-03-05,1,2,3,4\n")
    assert data.streams == ("flu", "rsv")
    assert data.counts.sum(axis=(1, 2)).tolist() == [6, 14]


def test_measurements_and_attributes_are_not_counts():
    frame = grid(alue=NAMES, pvm=DAYS)
    noise = np.random.default_rng(0).normal(0, 9, len(frame))
    data = read(
        frame.assign(sade=abs(noise).round(2), asukkaat=frame.index // 6 * 1000 + 800, lampo=noise.round().astype(int))
    )
    assert data.streams == ("tapaukset",)
    assert not data.doubts
    assert kinds(read(frame.assign(tapaukset=abs(noise).round(1)))) == ["rates"]
    assert kinds(read(frame.assign(sade=200 + frame.index % 7))) == ["count-columns"]
    assert kinds(read(frame.assign(b=frame.index % 5, c=frame.tapaukset + frame.index % 5))) == ["count-columns"]
    assert kinds(read(frame.assign(cases=frame.tapaukset % 3))) == ["count-columns"]


def test_an_absent_row_is_not_always_zero():
    frame = grid(alue=NAMES, pvm=DAYS).assign(tapaukset=lambda own: own.tapaukset + 400)[
        lambda own: (own.index + own.index // 6) % 2 == 0
    ]
    data = read(frame)
    assert kinds(data) == ["absent-rows"]
    assert np.isnan(data.counts).sum() == 12
    assert (read(frame, absent="zero").counts == 0).sum() == 12


def test_running_totals_listed_only_when_they_rise_lose_no_cases():
    frame = grid(alue=NAMES, pvm=pd.date_range("2024-03-01", periods=30))
    frame["tapaukset"] = np.where((frame.tapaukset % 2) | (frame.pvm == "2024-03-01"), 2, 0)
    totals = frame.assign(tapaukset=frame.groupby("alue").tapaukset.cumsum())[frame.tapaukset > 0]
    assert "running-totals" in kinds(read(totals))
    assert (
        read(totals, cumulative=True).counts[0, 1:].T.ravel().tolist()
        == frame.tapaukset[frame.pvm > "2024-03-01"].tolist()
    )
    assert kinds(read(grid(alue=NAMES, pvm=DAYS), cumulative=True)) == ["running-totals"]


@pytest.mark.parametrize(
    ("code", "options"),
    [(-9999, {}), (-99, {}), (99999, {}), (999, {}), ("<5*", {}), ("k.A.", {"missing_codes": "k.A."})],
)
def test_codes_are_missing_counts(code, options):
    frame = grid(alue=NAMES, pvm=DAYS).astype(object)
    frame.loc[[3, 9], "tapaukset"] = code
    account = read(frame, **options).accounts["tapaukset"]
    assert (account.missing, account.corrections) == (2, 0)


def test_a_dash_is_asked_about_unless_totals_settle_it():
    text = "alue;2021;2022\nAare;-;1\nCully;-;-\nDavos;4;2\n"
    assert kinds(read(text)) == ["codes"]
    assert read(text).accounts["cases"].missing == 0
    assert read(text, dash="missing").accounts["cases"].missing == 3
    assert not read(text + "Total;4;3\n").doubts


def test_a_hidden_sheet_never_beats_a_visible_one():
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer) as book:
        for count, name in enumerate(("shown", "old"), 1):
            sheet = book.add_worksheet(name)
            for place, row in enumerate([("alue", "cases"), *((own, count) for own in NAMES[: 2 * count])]):
                sheet.write_row(place, 0, row)
        sheet.hide()
    assert load(POINTS, Upload("a.xlsx", buffer.getvalue())).counts.sum() == 2


def test_cases_are_placed_by_their_coordinates_and_keep_their_columns():
    people = pd.DataFrame({"pvm": DAYS[:4], "age": [3, 40, 71, 9], "pohj": 46.51, "ita": [5.51, 5.62, 7.53, 0]})
    people["pohj"] += np.arange(4) / 100
    data = read(people.assign(ita=people.ita + 0.001), squares(OBJECTID=range(1, 5), nimi=NAMES))
    assert data.counts.sum(axis=(0, 1)).tolist() == [2, 0, 1, 0]
    assert data.accounts["cases"].unmatched == 1
    assert data.case_rows.frame(["cases"], ["Aare"], datetime.date(2024, 3, 5), None).age.tolist() == ["40"]
    assert not pickle.loads(pickle.dumps(data)).case_rows


def test_zip_codes_need_no_map_and_other_codes_do():
    data = load(counts=csv(grid(zip=["15213", "15217", "15232"], pvm=DAYS)))
    assert {"15213", "15217"} < set(data.map.ids)
    assert len(data.map) < 25
    assert not data.doubts
    assert "approximate" in "\n".join(data.notes)
    with pytest.raises(InputError, match="no map"):
        load(counts=csv(grid(fips=["15213", "15217"], pvm=DAYS)))


def test_population_is_found_under_any_name():
    counts = csv(grid(alue=NAMES, vuosi=[2020, 2021]))
    across = csv("alue,2020,2021\n" + "".join(f"{name},100,200\n" for name in NAMES))
    assert np.diff(load(POINTS, counts, population=across).population.people[0, :, 0]) > 50
    two = csv("alue,vakiluku,taloudet\n" + "".join(f"{name},900,400\n" for name in NAMES))
    assert kinds(load(POINTS, counts, population=two)) == ["population-column"]
    assert load(POINTS, counts, population=two, population_column="taloudet").population.at(0)[0] == 400


@pytest.mark.parametrize("ending", ["dta", "sav", "xpt", "rds", "dbf", "txt"])
def test_tables_from_statistics_packages(ending, tmp_path):
    import pyreadstat
    import rdata
    import shapefile

    frame, path = grid(alue=["Aare", "Cully"], pvm=DAYS).rename(columns={"tapaukset": "n"}), tmp_path / f"a.{ending}"
    dated = frame.assign(pvm=pd.to_datetime(frame.pvm).dt.date).astype({"alue": object})
    if ending == "dbf":
        with path.open("wb") as stream, shapefile.Writer(dbf=stream) as table:
            for name, kind in zip(frame, "CDN", strict=True):
                table.field(name, kind)
            for row in dated.itertuples(index=False):
                table.record(*row)
    elif ending == "rds":
        rdata.write_rds(path, frame.astype({"n": float, "alue": object, "pvm": object}), compression="xz")
    elif ending == "txt":
        path.write_text(frame.set_axis(frame.index + 1).to_csv(sep=" ", index_label=False))
    else:
        {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}[ending](
            dated, str(path)
        )
    data = load(POINTS, path)
    assert data.counts.sum() == frame.n.sum()
    assert list(map(str, data.timeline.dates)) == DAYS


@pytest.mark.parametrize(
    ("content", "named"), [(b"%PDF-1.4 \xe2\xe3", "a PDF"), (bytes(range(256)) * 9, "not a kind of file")]
)
def test_an_unknown_format_is_named_as_such(content, named):
    with pytest.raises(InputError, match=named) as error:
        load(POINTS, Upload("counts", content))
    assert "encoding" not in str(error.value)


def test_a_score_for_cases_and_controls_is_chosen():
    data = load(POINTS, csv(grid(alue=NAMES)), controls=csv(grid(alue=NAMES)))
    assert scan(data, Settings(replicates=0)).settings.score == "bernoulli"


def test_a_line_list_in_one_stream_points_to_the_column_that_could_split_it():
    rows = pd.DataFrame(
        itertools.product(NAMES, DAYS, ["rokko", "rokko", "ripuli"], "FM"), columns=["id", "date", "oire", "sex"]
    )
    assert any(note.endswith("it could be oire.") for note in load(POINTS, csv(rows)).notes)


def test_a_column_of_tests_is_asked_about_and_each_answer_works(write):
    rows = "".join(f"a,2024-01-{day:02},{3 + day % 3},{day % 2},{30 + day % 4}\n" for day in range(1, 9))
    files = write("a.csv", "id,x,y\na,0,0\n"), write("c.csv", "id,date,cases,deaths,tests\n" + rows)
    (doubt,) = load(*files).doubts
    read = [load(*files, **answer.settings) for answer in doubt.answers]
    assert doubt.kind == "denominator"
    assert not any(data.doubts for data in read)
    assert [(data.streams, data.denominator is not None) for data in read] == [
        (("cases", "deaths", "tests"), False), (("cases",), True), (("cases", "deaths"), False)
    ]  # fmt: skip


def test_a_line_lists_report_dates_are_found_and_odd_ones_are_told(write):
    rows = ["2024-01-03,2024-01-01", "2024-01-02,2024-01-02", ",2024-01-02", "2024-01-06,2024-01-04"] * 5
    text = "id,date_reported,onset\n" + "".join(f"a,{row}\n" for row in [*rows, "2024-01-01,2024-01-04"])
    files = write("a.csv", "id,x,y\na,0,0\n"), write("c.csv", text)
    data = load(*files)
    assert (data.columns["date_column"], data.columns["report_column"]) == ("onset", "date_reported")
    assert not data.doubts
    assert "for 6 cases with no 'date_reported'" in "\n".join(data.notes)
    assert data.counts.ravel().tolist() == [5, 10, 0, 6, 0, 0]
    assert data.by_report_date().counts.ravel().tolist() == [0, 10, 5, 1, 0, 5]
    assert data.known_on(1).counts.ravel().tolist()[:2] == [0, 10]
    assert load(*files, date_column="date_reported").reports is load(*files, report_column="none").reports is None
    with pytest.raises(InputError, match="before the other date"):
        load(*files, date_column="date_reported", report_column="onset")


@pytest.mark.parametrize("odd", ["2024-03-20", "1900-01-01", "2204-01-01", "pending"])
def test_one_odd_report_date_moves_no_scan_date_and_costs_no_other_row(odd, write):
    rows = [f"2024-01-{day:02},2024-01-{day + 2:02}" for day in range(1, 21)] * 2
    text = "id,onset,report_date\n" + "".join(f"a,{row}\n" for row in [*rows, f"2024-01-05,{odd}"])
    data = load(write("a.csv", "id,x,y\na,0,0\n"), write("c.csv", text))
    assert str(data.timeline.dates[-1]) == "2024-01-22"
    assert len(data.reports.onset) == 40
    assert data.counts.sum() == 41
    assert "for 1 case with no 'report_date', or one that cannot be right" in "\n".join(data.notes)
