"""One data set, written in any layout that `Layout` can describe, is read back exactly."""

import datetime
import random

import numpy as np
import pandas as pd
import pytest

from scan_engine import InputError, Layout, Settings, load, scan
from scan_engine.settings import Upload, choices_text, parse_settings
from scan_engine.settings.layout import WEEKDAYS

IDS = ["11001", "11002", "12001", "12007", "13005"]
AREAS = pd.DataFrame({"id": IDS, "lat": [40.0, 40.5, 41.0, 41.5, 42.0], "lon": [-74.0, -73.0, -74.0, -73.0, -74.0]})
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
DAY_ZERO = {"excel": "1899-12-30", "sas": "1960-01-01", "r": "1970-01-01", "2020-06-01": "2020-06-01"}
STEPS = 30
SPANS = {"day": 1, "week": 7, "fortnight": 14, "period": 5}
FREQUENCIES = {"month": "MS", "quarter": "QS", "year": "YS"}


class Writer:
    """Draws a layout, and writes a data set in it. No heading says what its column is, so no guess could help."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.shape = rng.choice(["long"] * 3 + ["list", "dates", "areas", "weeks", "months", "files"])
        self.step = {"weeks": "week", "months": "month"}.get(self.shape) or rng.choice([*SPANS, *FREQUENCIES, "number"])
        if self.shape in ("dates", "files") and self.step == "number":
            self.step = "day"
        if self.shape == "list":
            self.step = "day"
        self.layout = {"step": self.step, "absent": "zero", "skip": {}, "complete": True}
        self.layout |= {"days": 5} if self.step == "period" else {}
        self.weekday = rng.randrange(7)
        self.starts = self.first_days()
        self.streams = ["xa", "xb"][: rng.choice([1, 2])]
        self.truth = (
            np.random.default_rng(seed).choice([0, 0, 1, 2, 7, 1234], (len(self.streams), STEPS, len(IDS))) * 1.0
        )
        self.truth[:, [0, -1]] += 1
        if self.shape == "list":
            self.truth = self.truth.clip(0, 3)

    def first_days(self):
        if self.step in FREQUENCIES:
            return list(pd.date_range("1990-01-01", periods=STEPS, freq=FREQUENCIES[self.step]))
        if self.step == "number":
            return list(pd.date_range("2000-01-01", periods=STEPS))
        start = pd.Timestamp("2020-09-07" if self.step != "day" else "2020-12-14") + pd.Timedelta(days=self.weekday)
        return list(pd.date_range(start, periods=STEPS, freq=f"{SPANS[self.step]}D"))

    def role(self, role, name):
        self.layout.setdefault(role, []).append(name)
        return name

    def rows(self):
        """A row for each stream, step and area, with the value as it is to be written."""
        rng = self.rng
        values = "new" if self.shape == "list" else rng.choice(["new", "new", "running", "year-to-date", "level"])
        if values == "year-to-date" and self.step not in ("month", "week"):
            values = "running"
        written = self.truth.copy()
        if values == "year-to-date":
            self.truth += 15  # so that each year's total is plainly more than its first step's
            self.truth[self.truth > 100] = 20
            years = np.array([(day + pd.Timedelta(days=3)).year for day in self.starts])
            written = np.concatenate([self.truth[:, years == year].cumsum(axis=1) for year in np.unique(years)], axis=1)
        if values == "running":
            self.truth[:, :, 0] += 1
            written = self.truth.cumsum(axis=1)
        if values in ("running", "year-to-date"):
            self.truth[:, 0] = np.nan
        if values == "level":
            written = self.truth = self.truth + 0.25
        self.layout["values"] = values
        index = pd.MultiIndex.from_product([self.streams, self.starts, IDS], names=["stream", "when", "where"])
        rows = pd.DataFrame({"value": written.ravel()}, index).reset_index()
        if values == "level" and self.shape in ("long", "files"):
            rows = pd.concat([rows.assign(value=rows.value - 0.125), rows.assign(value=rows.value + 0.125)])
        return rows

    def numbers(self, rows):
        rng = self.rng
        mark = self.layout["decimal"] = rng.choice(["point", "comma"])
        texts = [f"{value:,g}" if value % 1 == 0 else f"{value:,}" for value in rows.value]
        texts = [text.translate(str.maketrans(".,", ",.")) if mark == "comma" else text for text in texts]
        if self.layout["values"] != "new":
            return rows.assign(value=texts)
        zero = rng.choice(["0", "-", "", "absent"])
        self.layout |= {
            "dash": "zero" if zero == "-" else "missing",
            "blank": "zero" if zero in ("", "absent") else "missing",
        }
        rows = rows.assign(value=[zero if text == "0" else text for text in texts])
        if unknown := rng.choice([None, "-7", "oops"]):
            rows.iloc[7, -1] = unknown
            self.truth.ravel()[7] = np.nan
            self.layout |= {"missing_codes": [unknown]} if unknown == "-7" else {"unreadable": "skip"}
        return rows[rows.value != "absent"]

    def whole_date(self, *, may_be_a_number):
        """How one cell or heading spells a step."""
        rng = self.rng
        if self.step == "number":
            return lambda day: str(day.day)
        if self.step not in ("day", "fortnight", "period") and rng.random() < 0.5:
            self.layout |= {"weekday": WEEKDAYS[self.weekday]} if self.step == "week" else {}
            return {
                "week": lambda day: "{}-{:02}".format(*self.week_of(day)),
                "month": lambda day: f"{day:%Y-%m}",
                "quarter": lambda day: f"{day.year}-Q{day.quarter}",
                "year": lambda day: str(day.year),
            }[self.step]
        shift = pd.Timedelta(0)
        if SPANS.get(self.step, 1) > 1 and rng.random() < 0.5:
            self.layout["dated_by"] = "end"
            shift = pd.Timedelta(days=SPANS[self.step] - 1)
        form = rng.choice(["iso", "day-first", "month-first", *([*DAY_ZERO, "unix"] if may_be_a_number else ())])
        if form in DAY_ZERO:
            self.layout["origin"] = form
            return lambda day: str((day + shift - pd.Timestamp(DAY_ZERO[form])).days)
        if form == "unix":
            self.layout["origin"] = form
            return lambda day: str(int((day + shift).timestamp()))
        self.layout |= {"order": form} if form != "iso" else {}
        pattern = {"iso": "%Y-%m-%d", "day-first": "%d-%m-%Y", "month-first": "%m-%d-%Y"}[form]
        return lambda day: (day + shift).strftime(pattern)

    def week_of(self, day):
        middle = day + pd.Timedelta(days=3)
        return middle.year, (middle.day_of_year - 1) // 7 + 1

    def parts(self):
        """For each column of a date in parts, its role and its text."""
        if self.step == "week":
            self.layout["weekday"] = WEEKDAYS[self.weekday]
            return {"year": lambda day: self.week_of(day)[0], "week": lambda day: self.week_of(day)[1]}
        opens = self.layout["year_opens"] = self.rng.choice([0, 4]) if self.step == "month" else 0
        by_step = {
            "day": {"month": lambda day: day.month, "day": lambda day: day.day},
            "month": {"month": lambda day: MONTHS[day.month - 1]},
            "quarter": {"quarter": lambda day: day.quarter},
        }
        return {"year": lambda day: day.year - (day.month < opens), **by_step[self.step]}

    def with_time(self, rows):
        across = {"weeks": "week", "months": "month"}.get(self.shape)
        if self.shape in ("dates", "files"):
            return rows.assign(when=rows.when.map(self.whole_date(may_be_a_number=False)))
        if across or (self.step in ("day", "week", "month", "quarter") and self.rng.random() < 0.4):
            parts = self.parts()
            texts = {
                "when" if unit == across else self.role(unit, f"t{unit[0]}"): rows.when.map(part)
                for unit, part in parts.items()
            }
            return rows.drop(columns="when").assign(**{name: text.astype(str) for name, text in texts.items()})
        return rows.assign(when=rows.when.map(self.whole_date(may_be_a_number=True))).rename(
            columns={"when": self.role("date", "t")}
        )

    def with_areas(self, rows):
        if self.shape == "areas":
            return rows
        where = rows.pop("where")
        form = self.rng.choice(["id", "id", "parts", "coordinates"])
        if form == "parts":
            self.layout["area_digits"] = 3
            return rows.assign(
                **{self.role("area", "pa"): where.str[:2], self.role("area", "pb"): where.str[2:].str.lstrip("0")}
            )
        if form == "id":
            return rows.assign(**{self.role("area", "p"): where})
        mark = "," if self.layout.get("decimal") == "comma" else "."
        places = AREAS.set_index("id").loc[where] + 0.01
        return rows.assign(
            **{
                self.role(role, name): [f"{degrees:.2f}".replace(".", mark) for degrees in places[axis]]
                for role, name, axis in (("longitude", "pe", "lon"), ("latitude", "pn", "lat"))
            }
        )

    def shaped(self, rows):
        """The streams, and the steps or areas of a pivot, in their columns."""
        key = {"dates": "when", "weeks": "when", "months": "when", "areas": "where"}.get(self.shape)
        by_category = self.shape in ("list", "weeks", "months") or len(self.streams) == 1 or self.rng.random() < 0.5
        if by_category:
            rows = rows.rename(columns={"stream": self.role("category", "k")})
        if self.shape == "list":
            self.layout["count"] = []
            return rows.loc[rows.index.repeat(rows.value.astype(int))].drop(columns="value")
        if key:
            self.layout |= {"across": self.shape} | ({} if by_category else {"labels": self.streams})
            rows["heading"] = rows.pop(key) if by_category else rows.pop("stream") + " " + rows.pop(key)
        elif by_category:
            return rows.rename(columns={"value": self.role("count", "v")})
        else:
            self.layout["count"] = self.streams
            rows = rows.rename(columns={"stream": "heading"})
        keys = [name for name in rows if name not in ("heading", "value")]
        rows["sample"] = rows.groupby([*keys, "heading"]).cumcount()
        wide = (
            rows.set_index([*keys, "sample", "heading"]).value.unstack(sort=False).reset_index().drop(columns="sample")
        )
        if self.shape in ("weeks", "months"):  # a year's columns outside the data are blank, and so are no data
            self.period = f"{self.starts[0]:%F}..{self.starts[-1]:%F}"
        return wide.fillna("")

    def with_extras(self, table):
        """Columns that stand beside the counts, and a year that stands outside the table."""
        rng = self.rng
        layout = self.layout
        if self.shape == "list":
            table[self.role("trait", "g")] = np.where(table.k == "xa", "red", "blue")
        elif layout.get("count") == self.streams and layout["values"] == "new":
            for role in rng.sample(["expected", "sd"], rng.randrange(3)):
                table = table.assign(**{self.role(role, f"{role[0]}{stream}"): "3" for stream in self.streams})
            if rng.random() < 0.5 and not layout.keys() & {"expected", "sd"}:
                table[self.role("denominator", "d")] = "9000"
        elif layout.get("count") == ["v"] and layout.get("dash") == "zero":
            layout["marks"] = {"v": "m"}
            table = table.assign(m=table.v.where(table.v == "-", ""), v=table.v.replace("-", ""))
        if layout.get("week") and rng.random() < 0.5:  # the weeks are of one season
            layout |= rng.choice([{"in_year": 2020}, {"name_gives": "year"}]) | {"year_opens": 30}
            table = table.drop(columns=layout.pop("year"))
        if self.step == "month" and "t" in table and len(table.t.iloc[0]) == len("2024-01") and "origin" not in layout:
            layout["mixed"] = True
            table = pd.concat([table, table[:3].assign(t="1990")])
        return table

    def with_surplus(self, table):
        """Rows that say again what others say."""
        kind = self.rng.choice([None, "repeats", "release", "copy", "totals", "case_id"])
        counts = self.layout.get("count")
        if kind == "case_id" and self.shape == "list":
            table = table.assign(**{self.role("case_id", "r"): [f"n{row}" for row in range(len(table))]})
            self.layout["repeats"] = "once"
            return pd.concat([table, table[::3]])
        if self.shape == "list" or self.layout["values"] == "level" or kind in (None, "case_id"):
            return table
        if kind == "repeats":
            self.layout["repeats"] = "once"
            return pd.concat([table, table[::3]])
        wrong = table.assign(**dict.fromkeys(counts or (), "5"))
        if kind == "totals":
            self.layout["totals"] = [{"column": self.role("ignored", "r"), "value": "z"}]
            return (
                pd.concat([table.assign(r="z"), wrong.assign(r="y")])
                if not np.isnan(self.truth[:, 1:]).any()
                else table.assign(r="z")
            )
        first, second = ("2", "1") if kind == "release" else ("y", "z")
        return pd.concat([table.assign(**{self.role(kind, "r"): first}), wrong.assign(r=second)])

    def text(self, table, dress):
        separator, titles, header, has_junk, has_footnote = dress
        names = list(table.columns)
        if has_junk:
            table = pd.concat([pd.DataFrame("#tag", [0], names), table])
            self.layout["skip"] = {names[0]: ["#tag"]}
        self.layout |= {"separator": separator, "header": [titles + 1] * header, "first_row": titles + header + 1}
        self.layout["footnotes"] = has_footnote
        body = table.to_csv(index=False, header=bool(header), sep=separator, lineterminator="\n")
        return "A title\n" * titles + body + "Counts may be revised\n" * has_footnote

    def without_header(self, names):
        """The same layout, for columns that are known only by their places."""
        places = {name: f"column {place}" for place, name in enumerate(names, 1)}
        for part, value in self.layout.items():
            if isinstance(value, list) and part not in ("totals", "missing_codes"):
                self.layout[part] = [places.get(name, name) for name in value]
        if "marks" in self.layout:
            self.layout["marks"] = {places["v"]: places["m"]}
        self.layout["skip"] = {places[name]: values for name, values in self.layout["skip"].items()}

    def files(self):
        rng = self.rng
        self.period = None
        rows = self.rows()
        rows = rows if self.shape == "list" else self.numbers(rows)
        table = self.with_surplus(self.with_extras(self.shaped(self.with_areas(self.with_time(rows)))))
        table = table.assign(**{self.role("ignored", "j"): "8"})
        table = table[rng.sample(list(table.columns), len(table.columns))]
        may_lack_header = self.shape in ("long", "list") and "category" in self.layout and "totals" not in self.layout
        dress = (
            rng.choice(",;\t|"),
            rng.choice([0, 2]),
            int(not may_lack_header or rng.random() < 0.7),
            *rng.choices([True, False], k=2),
        )
        if self.shape == "files":
            self.layout["name_gives"] = "date"
            return [
                Upload(f"r_{name}.csv", self.text(part.drop(columns="when"), dress).encode())
                for name, part in table.groupby("when", sort=False)
            ]
        text = self.text(table, dress)
        if not dress[2]:
            self.without_header(table.columns)
        return [Upload("counts 2020.csv", text.encode())]


def assert_is_the_truth(data, writer):
    assert (data.streams, data.areas.ids) == (tuple(writer.streams), tuple(IDS))
    assert data.timeline.dates == [day.date() for day in writer.starts]
    np.testing.assert_array_equal(data.counts, writer.truth)
    for role, value in {"expected": 3, "sd": 3, "denominator": 9000}.items():
        beside = getattr(data, role)
        assert (beside is not None) == (role in writer.layout)
        assert beside is None or (beside[data.counts > 0] == value).all()
    if "trait" in writer.layout:
        assert data.among({data.traits.columns[0].name: ["red"]}).counts.sum() == writer.truth[0].sum()


@pytest.mark.parametrize("seed", range(120))
def test_any_layout_reads_back_exactly(seed):
    writer = Writer(seed)
    files = writer.files()
    data = load(AREAS, files, layout=writer.layout, period=writer.period)
    assert_is_the_truth(data, writer)
    (layout,) = data.layouts
    stated = Layout(**writer.layout).to_dict()
    assert {part: layout[part] for part in stated if part != "ignored"} == {
        part: stated[part] for part in stated if part != "ignored"
    }
    _, choices = parse_settings(choices_text({"layout": data.layouts}).encode(), "layout.toml")
    again = load(AREAS, files, period=writer.period, **choices)
    assert_is_the_truth(again, writer)
    assert again.layouts == data.layouts


def read(table, **options):
    return load(AREAS, table if isinstance(table, pd.DataFrame) else Upload("c.csv", table.encode()), **options)


def long(dates, counts, **more):
    """`counts` is [step, area]."""
    return pd.DataFrame({"date": np.repeat(dates, len(IDS)), "id": IDS * len(dates), "cases": np.ravel(counts), **more})


@pytest.mark.parametrize(("frequency", "span", "step"), [("D", 7, "week"), ("7D", 4, "period"), ("MS", 12, "year")])
def test_rolling_totals_become_the_counts_of_a_longer_step(frequency, span, step):
    new = np.random.default_rng(0).poisson(5, (5 * span, len(IDS)))
    dates = pd.date_range("2018-01-01", periods=len(new), freq=frequency)
    rolling = pd.DataFrame(new).rolling(span).sum()[span - 1 :]
    data = read(long(dates[span - 1 :], rolling), layout={"values": "rolling", "rolling": span})
    assert data.timeline.step == step
    for counts, first, stop in zip(data.counts[0], data.timeline.edges, data.timeline.edges[1:], strict=False):
        assert counts.tolist() == new[(dates >= first) & (dates < stop)].sum(axis=0).tolist()
    assert data.timeline.length >= 4


def test_a_level_is_averaged_over_its_samples_through_categories_and_weeks():
    table = long(
        ["2024-01-01", "2024-01-01", "2024-01-04", "2024-01-09"], np.repeat([2, 4, 9, 5], len(IDS)), kind="flu"
    )
    data = read(table, layout={"values": "level", "category": "kind"}, step="week")
    assert data.counts[0, :, 0].tolist() == [5, 5]
    assert data.accounts["flu"].total == data.counts.sum()


def test_a_stated_level_is_scanned_as_one_whatever_its_name():
    levels = np.random.default_rng(0).normal(5000, 300, (40, len(IDS)))
    data = read(long(pd.date_range("2024-01-01", periods=40), levels), layout={"values": "level"})
    assert not data.doubts
    assert scan(data, Settings(replicates=0)).settings.score == "gaussian"


def test_totals_for_the_year_start_again_area_by_area():
    totals = np.array(
        [[40, 45, 50, 3, 7, 9], [30, 33, 36, 38, 2, 6], [20, 25, np.nan, np.nan, 4, 9], *[[50, 55, 60, 5, 10, 15]] * 2]
    ).T
    weeks = pd.date_range("2023-12-11", periods=6, freq="7D")
    counts = read(long(weeks, totals).dropna(), layout={"values": "year-to-date"}).counts[0]
    assert counts[1:, :2].T.tolist() == [[5, 5, 3, 4, 2], [3, 3, 2, 2, 4]]
    assert counts[-1, 2] == 5
    assert np.nanmax(counts) == 5


@pytest.mark.parametrize(
    ("dates", "totals"),
    [
        (pd.date_range("2023-04-01", periods=6, freq="MS"), [50, 55, 60, 5, 10, 15]),  # a fiscal year
        (
            ["2022-08-06", "2022-08-13", "2022-08-20", "2023-08-05", "2023-08-12", "2023-08-19"],
            [60, 65, 70, 50, 55, 60],
        ),
    ],
)
def test_running_totals_that_start_again_away_from_new_year_make_no_corrections(dates, totals):
    data = read(long(dates, np.repeat(totals, len(IDS))), cumulative=True)
    assert (data.accounts["cases"].corrections, np.nanmax(data.counts)) == (0, 5)


def test_an_agencys_own_weeks_lose_no_case_and_make_no_spike():
    weeks = [f"2018-W{week}" for week in (51, 52, 53)] + ["2019-W01", "2019-W02"]
    data = read(long(weeks, np.full((5, len(IDS)), 4)))
    assert (data.counts == 4).all()
    assert data.timeline.dates[-1] == datetime.date(2019, 1, 7)
    lacking = read(long(["2020-W51", "2020-W52", "2021-W01"], np.full((3, len(IDS)), 4)))
    assert np.isnan(lacking.counts[0, :, 0]).tolist() == [False, False, True, False]
    moved = read(long([f"2024-01-{day:02}" for day in (1, 8, 16, 22, 29)], np.full((5, len(IDS)), 4)))
    assert moved.timeline.step == "week"
    assert (moved.counts == 4).all()


@pytest.mark.parametrize("bad", ["2024-13-01,11001,5", "2024-01-02,11001,many", "1924-01-02,11001,5"])
def test_an_unreadable_row_stops_the_reading_or_is_listed(bad):
    text = long(["2024-01-01", "2024-01-02"], np.ones((2, len(IDS)), int)).to_csv(index=False) + bad + "\n"
    with pytest.raises(InputError, match=r"line 12.*--unreadable"):
        read(text)
    data = read(text, unreadable="skip")
    assert data.counts.sum() == 10
    assert "line 12" in "\n".join(data.notes)


def test_the_draft_never_overrules_what_is_stated():
    table = pd.concat(
        [long(["2024-01-01"], [count] * len(IDS), age=age) for age, count in (("0-17", 1), ("18+", 2), ("All", 3))]
    )
    assert read(table).counts.sum() == 15
    assert read(table, where="age=All|18+", layout={"totals": []}).counts.sum() == 25
    assert read(table, layout={"skip": {}, "totals": []}).counts.sum() == 30
    assert read(table.assign(flu=1), layout={"ignored": "cases"}).streams == ("flu",)


def test_a_file_that_does_not_fit_its_layout_says_what_changed():
    table = long(pd.date_range("2024-01-01", periods=8, freq="7D"), np.ones((8, len(IDS))))
    layout = read(table).layouts
    changes = {
        "no column 'cases'": table.rename(columns={"cases": "visits"}),
        "new column of counts, deaths": table.assign(deaths=2),
        "1 day apart": long(pd.date_range("2024-01-01", periods=8), np.ones((8, len(IDS)))),
    }
    for words, changed in changes.items():
        with pytest.raises(InputError, match=words):
            read(changed, layout=layout)
    assert read(table.assign(remark="seen"), layout=layout).counts.sum() == 40


def people(**columns):
    return pd.DataFrame({"date": "2024-06-15", "id": IDS[0], **columns})


def test_an_age_comes_with_its_unit_or_from_a_date_of_birth():
    in_units = people(age=[6, 16, 16, 40, 3], age_unit=["Months", "months", "Years", "", "days"])
    assert read(in_units, traits="age").traits.columns[0].values == ("0-4", "5-17", "18-44")
    born = people(dob=["2019-06-15", "2019-06-16", "1959-06-15", ""])
    data = read(born, traits="age")
    assert data.traits.columns[0].values == ("0-4", "5-17", "65+", "Unknown")
    assert data.among({"age": ["0-4"]}).counts.sum() == 1


def test_rows_that_are_no_case_are_asked_about():
    table = people(status=["Confirmed", "Probable", "Not a case", "Confirmed"])
    (question,) = (doubt for doubt in read(table).doubts if doubt.kind == "status")
    answered = read(table, **question.answers[1].settings)
    assert (answered.counts.sum(), answered.doubts) == (3, ())


def test_with_no_map_the_map_is_of_the_column_that_is_read():
    table = pd.DataFrame({"hospital_zip": "10016", "patient_zip": ["60614", "60657", "60613"], "date": "2024-01-01"})
    data = load(counts=table)
    assert (data.columns["id_column"], data.counts.sum()) == ("patient_zip", 3)


def test_a_case_just_off_the_map_goes_to_the_nearest_area():
    import geopandas
    import shapely

    squares = geopandas.GeoDataFrame(
        {"id": ["west", "east"]}, geometry=[shapely.box(x, 40, x + 1, 41) for x in (0, 1)], crs=4326
    )
    data = load(squares, pd.DataFrame({"lon": [0.5, 2.01, 2.5], "lat": 40.5}))
    assert (data.counts[0, 0].tolist(), data.accounts["cases"].unmatched) == ([1, 1], 1)


@pytest.mark.parametrize("heading", ["{}", "Sem {:02}", "{}. KW", "Week_{}"])
def test_a_pivots_weeks_take_their_year_from_a_column(heading):
    weeks = [*range(45, 53), *range(1, 5)]
    table = pd.DataFrame({"id": IDS, "season": "2022-23", **{heading.format(week): week for week in weeks}})
    data = read(table)
    assert (data.timeline.dates[0], data.counts[0, :, 0].tolist()) == (datetime.date(2022, 11, 7), weeks)


def test_a_busy_district_that_is_late_has_not_reported_none():
    counts = np.random.default_rng(0).poisson(40, (10, len(IDS)))
    data = read(long(pd.date_range("2024-01-01", periods=10), counts)[:-1])
    assert np.isnan(data.counts).sum() == 1


@pytest.mark.parametrize("step", [None, "year"])
def test_an_endless_period_is_refused_before_any_file_is_read(step):
    with pytest.raises(InputError, match=r"1,00\d years"):
        load("no such map.csv", "no such counts.csv", period="1024-08-04..2024-12-31", step=step)


def test_one_bad_coordinate_is_named_and_any_two_columns_can_be_chosen():
    counts = pd.DataFrame({"id": ["a"], "cases": [1]})
    with pytest.raises(InputError, match="'east' is not a number"):
        load(pd.DataFrame({"id": ["a", "b"], "lat": [1, 2], "lon": ["3", "east"]}), counts)
    areas = load(pd.DataFrame({"id": ["a", "b"], "p": [1, 2], "q": [3, 4]}), counts, area_coordinates="q,p").map
    assert areas.xy.tolist() == [[3, 1], [4, 2]]


WEEKS = pd.date_range("2024-01-01", periods=6, freq="7D")
NEW = np.random.default_rng(0).poisson(4, (6, len(IDS)))


def test_a_column_named_for_a_time_can_be_the_counts_and_a_constant_is_not():
    table = long(WEEKS, NEW, **{"Previous 52 weeks max": 25}).rename(columns={"cases": "Current week"})
    assert read(table).streams == ("Current week",)


def test_a_pivots_weeks_take_their_year_from_its_title():
    table = pd.DataFrame(NEW.T, pd.Index(IDS, name="id"), [f"Wk {week}" for week in range(1, 7)])
    assert read("Measles, 2024\n" + table.to_csv()).timeline.dates == [day.date() for day in WEEKS]


def with_rates():
    columns = {
        f"{label} {day:%F}": NEW[week] * size
        for week, day in enumerate(WEEKS)
        for label, size in (("No.", 1), ("Rate", 5))
    }
    return pd.DataFrame({"id": IDS, **columns})


def with_a_subtotal():
    bands = {"0-4": NEW, "5-17": 0 * NEW, "Under 18": NEW, "18+": NEW[::-1]}
    return pd.concat([long(WEEKS, counts, age=band) for band, counts in bands.items()])


@pytest.mark.parametrize(("table", "total"), [(with_rates(), NEW.sum()), (with_a_subtotal(), 2 * NEW.sum())])
def test_what_would_count_cases_twice_is_asked_about(table, total):
    (question,) = read(table).doubts
    assert read(table, **question.answers[1].settings).counts.sum() == total
