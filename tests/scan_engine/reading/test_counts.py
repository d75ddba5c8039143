"""One small table, saved in every way that people save it."""

import datetime
import gzip
import io

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

from scan_engine import InputError, Settings, load, scan
from scan_engine.reading.sources import limits
from scan_engine.reading.sources.files import zipped
from scan_engine.settings.sources import Upload

IDS = ["01001", "01002", "01013"]
POINTS = pd.DataFrame({"zip": IDS, "lat": [42.06, 42.37, 42.15], "lon": [-72.62, -72.46, -72.6]})
DAYS = [datetime.date(2024, 1, 30), datetime.date(2024, 1, 31), datetime.date(2024, 2, 1)]
COUNTS = np.array([[3, 0, 1], [1204, 2, 0], [5, 7, 2]])
ROWS = [
    (day, zip_code, int(COUNTS[row, column])) for row, day in enumerate(DAYS) for column, zip_code in enumerate(IDS)
]


def text(header="date,zip,cases", row="{day},{zip},{n}", before="", after="", end="\n"):
    rows = (
        row.format(day=day, zip=code, lost=int(code), n=n, serial=day.toordinal() - 693594) for day, code, n in ROWS
    )
    return before + end.join([header, *rows]) + end + after


def workbook(rows, other_sheet=True):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"default_date_format": "dd/mm/yy"}) as book:
        if other_sheet:
            book.add_worksheet("Read me").write(0, 0, "Provisional")
        sheet = book.add_worksheet("Counts")
        for place, row in enumerate(rows):
            sheet.write_row(place, 1, row)
    return buffer.getvalue()


def read(content, name="counts.csv", **options):
    return load(POINTS, Upload(name, content.encode() if isinstance(content, str) else content), **options)


FRAME = pd.DataFrame(ROWS, columns=["date", "zip", "cases"])
WIDE = FRAME.pivot(index="zip", columns="date", values="cases")
FORMS = {
    "plain": text(),
    "Windows line ends and a byte-order mark": text(end="\r\n").encode("utf-8-sig"),
    "old Mac line ends": text(end="\r"),
    "UTF-16 with tabs": text("date\tzip\tcases", "{day}\t{zip}\t{n}").encode("utf-16"),
    "UTF-16 with no mark": text().encode("utf-16-le"),
    "German": text("Datum;PLZ;Fälle", "{day:%d.%m.%Y};{zip};{n},0", "Fälle je Tag\n\n", ";;\n")
    .replace("1204", "1.204")
    .encode("cp1252"),
    "thousands after a point": text("date;zip;cases", "{day};{zip};{n}").replace("1204", "1.204"),
    "thousands after a comma": text(row='{day},{zip},"{n:,}"'),
    "thousands after a space": text().replace("1204", "1\u202f204"),
    "pipes": text("date|zip|cases", "{day}|{zip}|{n}"),
    "spaces": text("date zip cases", "{day}   {zip}  {n}"),
    "sep= line": text("date;zip;cases", "{day};{zip};{n}", "sep=;\n"),
    "padded": text(" date , zip , cases ", " {day} , {zip} , {n} "),
    "trailing commas": text(row="{day},{zip},{n},"),
    "an index column": FRAME.to_csv(),
    "no header": text(header=""),
    "titles and totals": text(
        before="Cases by ZIP, 2024\nRun on:,2024-02-02\n\n", after="\nTotal,,1224\nSource: the county\n"
    ),
    "a title as wide as the table": text(before="Cases,by day,and area\n"),
    "subtotals": text(after="2024-01-30,Total,4\n"),
    "two exports joined": text(after="date,zip,cases\n"),
    "American dates": text(row="{day:%m/%d/%Y},{zip},{n}"),
    "British dates, short years": text(row="{day:%d/%m/%y},{zip},{n}"),
    "SAS dates": text(row="{day:%d%b%Y},{zip},{n}").upper(),
    "SAS datetimes": text(row="{day:%d%b%Y}:00:00:00,{zip},{n}"),
    "long dates": text(row='"{day:%A, %B %d, %Y}",{zip},{n}'),
    "compact dates": text(row="{day:%Y%m%d},{zip},{n}"),
    "Excel serials": text(row="{serial},{zip},{n}"),
    "timestamps": text(row="{day}T23:30:00.000-05:00,{zip},{n}"),
    "twelve-hour times": text(row="{day:%m/%d/%Y} 12:00:00 AM,{zip},{n}"),
    "dates in parts": text("year,month,day,zip,cases", "{day.year},{day.month},{day.day},{zip},{n}"),
    "lost zeros": text(row="{day},{lost}.0,{n}"),
    "ZIP+4": text(row="{day},{zip}-1234,{n}"),
    "Census ids": text("date,GEO_ID,cases", "{day},8600000US{zip},{n}"),
    "strange names": text("when,where,flu"),
    "gzip": gzip.compress(text().encode()),
    "zip": zipped({"export/counts.csv": text().encode(), "__MACOSX/._counts.csv": b"\0"}),
    "Parquet": FRAME.assign(date=pd.to_datetime(FRAME.date)).to_parquet(),
    "Excel": workbook(
        [["Daily cases"], [], ["date", "zip", "cases"], *((d, int(z), n) for d, z, n in ROWS), ["Total", "", 1224]]
    ),
    "Excel, dates across": workbook(
        [["zip", *DAYS], *([code, *row] for code, row in zip(IDS, COUNTS.T.tolist(), strict=True))]
    ),
    "dates across": WIDE.assign(Total=WIDE.sum(axis=1)).to_csv(),
    "dates inside headers": WIDE.set_axis(["F1_30_2024", "total01_31_2024", "total02_01_2024"], axis=1).to_csv(),
    "areas across": WIDE.T.assign(Total=WIDE.sum()).to_csv(),
    "a line list": "visit date,zip,age,sex\n"
    + "".join(f"{day} 10:{n % 60:02},{code},{n % 90},F\n" * n for day, code, n in ROWS),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_counts(form):
    data = read(FORMS[form])
    assert data.areas.ids == tuple(IDS)
    assert data.timeline.dates == DAYS
    assert data.counts.tolist() == [COUNTS.tolist()]
    assert data.accounts[data.streams[0]].unmatched == 0


def test_frames_and_several_files():
    for counts in (
        FRAME,
        FRAME.set_index(["date", "zip"]),
        WIDE,
        WIDE.T,
        [FRAME[:4], Upload("b.csv", FRAME[4:].to_csv().encode())],
    ):
        assert load(POINTS, counts).counts.tolist() == [COUNTS.tolist()]
    both = load(POINTS, [FRAME, FRAME[3:].rename(columns={"cases": "deaths"})])
    assert both.streams == ("cases", "deaths")
    assert np.isnan(both.counts[1, 0]).all()
    assert "repeated an area and date" in "\n".join(load(POINTS, [FRAME, FRAME]).notes)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (text().replace("1204", "twelve"), "line 5, column 'cases': 'twelve'"),
        (text().replace("1204", "1,204"), "line 5: a row has more fields"),
        (text().replace("1204", "1.204"), "--decimal"),
        (text().replace("1204", "1e400"), "too large"),
        (text().replace("1204", '"1204'), "never closed"),
        (text(after="0202-01-30,01001,1\n"), "line 11.*0202.*mistyped year"),
        (text(after="2204-01-30,01001,1\n"), "2204.*mistyped year"),
        (text(after="2042-01-30,01001,1\n"), "2042.*mistyped year"),
        (text(after="2024-02-30,01001,1\n"), "not a real date"),
        (text(after="soon,01001,1\n"), "'soon' is not a date"),
        ("date,zip,cases\n03/04/2024,01001,1\n", "--day-first"),
        ("date,zip,cases\n13/04/2024,01001,1\n04/14/2024,01001,1\n", "other way round"),
        ("week,zip,cases\n2021-W54,01001,1\n", "no week 54"),
        ("date,zip,cases\n2024-01-01,90210,1\n", "90210.*01001"),
        ("date,zip,age,pulse\n2024-01-01,01001,30,72\n", "--line-list"),
        ("date,zip,cases\n", "no rows"),
        ("", "empty"),
        ("<!DOCTYPE html><html>", "web page"),
        (gzip.compress(text().encode())[:40], "damaged"),
        (workbook([["a"]])[:500], "cannot be read"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_what_cannot_be_read_is_named(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_every_case_is_accounted_for():
    extra = "2024-01-30,99999,11\n2024-01-30,,2\n,01001,5\n2024-02-03,01001,-4\n2024-02-03,01002,<5\n"
    data = read(text(after=extra))
    report = data.check()
    account = report["streams"]["cases"]
    assert (
        account["read"]
        == 1224 + 11 + 2 + 5 - 4
        == account["total"] + account["unmatched"] + sum(account["left_out"].values())
    )
    assert account["total"] == 1224
    assert account["unmatched"] == 13
    assert account["missing"] == 4
    assert account["corrections"] == 1
    assert (report["gaps"], report["unmatched_ids"]) == (["2024-02-02"], ["", "99999"])
    assert np.array_equal(data.counts[0, -1], [0, np.nan, 0], equal_nan=True)


def test_what_is_absent_depends_on_whether_zeros_are_written():
    rows = "date,zip,cases\n2024-01-01,01001,2\n2024-01-03,01002,{}\n"
    written, omitted = read(rows.format(0)), read(rows.format(1))
    assert (written.check()["no_data"], np.isnan(written.counts[0, 1]).all()) == (["01013"], True)
    assert (omitted.check()["no_data"], omitted.counts[0, 1].tolist()) == ([], [0, 0, 0])


@pytest.mark.parametrize(
    ("header", "dates", "options", "step", "start"),
    [
        ("week", ["2020-W52", "2020-W53", "2021-W01"], {}, "week", "2020-12-21"),
        ("epiweek", ["202052", "202053", "202101"], {}, "week", "2020-12-20"),
        ("week", ["2014-W52", "2014-W53", "2015-W01"], {"mmwr": True}, "week", "2014-12-21"),
        ("MMWR year,MMWR week", ["2020,52", "2020,53", "2021,1"], {}, "week", "2020-12-20"),
        ("week ending", ["2024-01-06", "2024-01-13", "2024-01-20"], {}, "week", "2023-12-31"),
        ("month", ["2023-12", "2024-01", "2024-02"], {}, "month", "2023-12-01"),
        ("month", ["Dec 2023", "Jan 2024", "February 2024"], {}, "month", "2023-12-01"),
        ("date", ["2023-12-31", "2024-01-31", "2024-02-29"], {}, "month", "2023-12-01"),
        ("year", ["2019", "2020", "2021"], {}, "year", "2019-01-01"),
        ("date", ["2024-01-02", "2024-01-10", "2024-01-21"], {"step": "week"}, "week", "2024-01-01"),
        ("date", ["01/02/2024", "02/02/2024", "03/02/2024"], {"day_first": True}, "day", "2024-02-01"),
    ],
)
def test_steps(header, dates, options, step, start):
    data = read(f"{header},zip,cases\n" + "".join(f"{date},01001,{n}\n" for n, date in enumerate(dates, 1)), **options)
    assert data.timeline.step == step
    assert str(data.timeline.start) == start
    assert data.counts[0, :, 0].tolist() == [1, 2, 3]


def test_a_category_becomes_streams():
    data = read(
        "date,zip,complaint\n2024-01-01,01001,cough\n2024-01-01,01001,cough\n2024-01-02,01002,\n",
        category_column="complaint",
    )
    assert (data.streams, data.counts.sum(axis=(1, 2)).tolist()) == (("(blank)", "cough"), [1, 2])


def test_a_column_of_words_named_as_the_stream_is_a_category():
    data = read("date,zip,complaint\n2024-01-01,01001,cough\n2024-01-02,01002,rash\n", streams=["complaint"])
    assert data.streams == ("cough", "rash")


def test_years_in_the_names_of_population_columns_are_not_dates():
    data = read("zip,cases,pop2010,pop2020\n01001,3,100,110\n")
    assert (data.timeline.step, data.counts.sum()) == (None, 3)


def test_the_catch_up_after_a_gap_is_no_outbreak():
    totals = pd.DataFrame(
        10 * np.arange(1, 41.0)[:, None].repeat(3, axis=1), pd.date_range("2024-01-01", periods=40, name="date"), IDS
    )
    assert "--cumulative" in "\n".join(load(POINTS, totals).notes)
    totals.iloc[33:39, 0] = np.nan
    totals.iloc[20:23] = totals.iloc[19].to_numpy()
    data = load(POINTS, totals, cumulative=True)
    account = data.accounts["cases"]
    assert np.nanmax(data.counts) == 10
    assert not scan(data, Settings(baseline="moving-average")).clusters
    assert account.read == 1200 == account.total + sum(account.left_out.values())


def test_a_crosswalk_merges_plain_zips():
    crosswalk = pd.DataFrame({"zcta": ["01001", "01099", "01098"], "merged": ["01001", "01001", "01013"]})
    data = read("zip,cases\n1001,1\n01099,2\n01098-1234,4\n01002,8\n", crosswalk=crosswalk)
    assert data.counts.ravel().tolist() == [3, 8, 4]


def test_an_id_is_repaired_only_towards_one_area():
    areas = pd.DataFrame({"id": ["01", "001", "North End"], "x": [0, 1, 2], "y": 0})
    data = load(areas, pd.DataFrame({"id": ["1", "001", " north  END"], "cases": [1, 2, 4]}))
    assert (data.counts.ravel().tolist(), data.unmatched_ids) == ([2, 0, 4], ("1",))


def test_satscan_files_with_covariates(write):
    geo = write("s.geo", "a 35.1 -106.6\nb\t33.9   -108.4\n")
    pop = write(
        "s.pop",
        "".join(
            f"{area} {year} {people} {group}\n"
            for year in (70, 80)
            for area, people, group in [("a", 300, 1), ("a", 100, 2), ("b", 100, 1), ("b", 100, 2)]
        ),
    )
    data = load(geo, write("s.cas", "a 4 74 1\nb 6 74 2\n"), population=pop)
    top = scan(data, Settings(score="kulldorff", replicates=0)).clusters[0]
    assert (data.timeline.step, data.timeline.start.year) == ("year", 1974)
    assert (top.areas, top.expected) == (("b",), pytest.approx(4 * 100 / 400 + 6 * 100 / 200))
    with pytest.raises(InputError, match="line 2: too few"):
        load(geo, write("bad.cas", "a 4\nb\n"))


def test_population_is_linear_between_first_of_july_and_flat_outside():
    people = pd.DataFrame({"zip": IDS * 2, "year": [2023] * 3 + [2024] * 3, "population": [0, 5, 5, 366, 5, 5]})
    data = read("date,zip,cases\n2023-06-30,01001,1\n2023-07-11,01001,1\n2024-08-01,01002,1\n", population=people)
    assert data.population.people[0, [0, 11, -1], 0].tolist() == pytest.approx([0, 10.5, 366])


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("FILE_BYTES", text()),
        ("UNPACKED_BYTES", FORMS["gzip"]),
        ("UNPACKED_BYTES", FORMS["zip"]),
        ("TABLE_CELLS", text()),
        ("TABLE_CELLS", FORMS["Parquet"]),
        ("SHEET_CELLS", FORMS["Excel"]),
        ("DATA_CELLS", text()),
    ],
    ids=range(7),
)
def test_each_limit_refuses(monkeypatch, limit, content):
    monkeypatch.setattr(limits, limit, 8)
    with pytest.raises(InputError, match="limit of"):
        read(content)


def lines(text):
    return text.replace("|", "\n") + "\n"


@pytest.mark.parametrize(
    ("table", "total", "steps", "note"),
    [
        ("case_id,onset,zip,ct_value|a1,2024-01-15,01001,22|a2,2024-01-16,01001,31", 2, 2, "one case"),
        (
            "date,zip,ages,cases|2024-01-15,01001,0-17,3|2024-01-15,01001,18+,4|2024-01-15,01001,All ages,7",
            7,
            1,
            "totals",
        ),
        ("Row Labels,2024-01-01,2024-01-02,Grand Total|01001,5,,5|01002,7,1,8|Grand Total,12,1,13", 13, 2, "totals"),
        (
            "encounter_date,facility_zip,patient_zip|2024-01-15,01001,01002|2024-01-16,01001,99999",
            1,
            2,
            "from 'patient_zip'",
        ),
        ("year_week,zip,cases|2024-11,01001,3|2024-12,01001,4|2024-13,01002,5", 12, 3, "ISO weeks"),
        ("weekendingdate,zip,cases|2024-01-06,01001,3|2024-01-13,01001,4", 7, 2, "last days of weeks"),
        ("date,X01001,X01002|2024-01-01,1,2", 3, 1, "after repair"),
    ],
)
def test_tables_that_invite_a_misreading(table, total, steps, note):
    data = read(lines(table))
    assert (np.nansum(data.counts), data.timeline.length) == (total, steps)
    assert note in "\n".join(data.notes)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("date,zip,sex,ct_value|2024-01-15,01001,F,22", "--line-list"),
        ("date,zip,cases|24-01-15,01001,3|24-01-16,01001,4", "start with its year"),
        ("time_period,zip,cases|spring,01001,3|summer,01001,4", "not a date"),
    ],
)
def test_tables_that_read_two_ways_are_refused(table, cause):
    with pytest.raises(InputError, match=cause):
        read(lines(table))


def test_overlapping_running_totals_make_no_spike():
    rows = "date,zip,cases|" + "|".join(f"2024-01-{day},01001,{10 * day}" for day in (14, 15, 16, 16, 17, 18))
    data = read(lines(rows), cumulative=True)
    account = data.accounts["cases"]
    assert np.nanmax(data.counts) == 10
    assert account.read == account.total + sum(account.left_out.values())


def test_a_week_with_hidden_days_is_noted():
    data = read(lines("date,zip,cases|2024-01-01,01001,7|2024-01-02,01001,*"), step="week")
    assert np.nansum(data.counts) == 7
    assert "too low" in "\n".join(data.notes)


@pytest.mark.parametrize(
    ("mark", "least_shown", "expected"),
    [("<5", 5, (1, 4)), ("1-9", 10, (1, 9)), ("≤5", 6, (1, 5)), ("*", 11, (1, 10)), ("*", 1, None), ("", 5, None)],
)
def test_a_count_hidden_for_being_small_keeps_its_range(write, mark, least_shown, expected):
    values = [0, mark, *range(least_shown, least_shown + 26)]
    rows = "".join(f"a,2024-02-{day:02},{value}\n" for day, value in enumerate(values, 1))
    data = load(write("a.csv", "id,x,y\na,0,0\n"), write("c.csv", "id,date,cases\n" + rows))
    assert (data.small and (data.small.fewest, data.small.most)) == expected
    assert np.isnan(data.counts[0, 1, 0])
    assert data.check()["streams"]["cases"]["missing"] == 1
    assert not data.small or data.small.parts.ravel().nonzero()[0].tolist() == [1]


def test_a_denominator_is_set_apart_from_the_streams(write):
    files = (
        write("a.csv", "id,x,y\na,0,0\n"),
        write("c.csv", "id,date,cases,tests\na,2024-01-01,1,9\na,2024-01-02,2,0\n"),
    )
    for streams in ((), ["cases"]):
        data = load(*files, streams=streams, denominator="Tests")
        assert (data.streams, data.denominator.ravel().tolist()) == (("cases",), [9, 0])
        assert "1 cell with cases but no tests" in "\n".join(data.notes)
    with pytest.raises(InputError, match="swabs"):
        load(*files, denominator="swabs")
