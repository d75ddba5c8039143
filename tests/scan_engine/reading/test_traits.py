import numpy as np
import pandas as pd
import pytest

from scan_engine import InputError, Settings, load, monitor, scan
from scan_engine.reading import head_of, suitable_traits
from scan_engine.reading.values.traits import read_trait
from scan_engine.settings import Sources, Upload
from tests.exports import AREAS, counts, day, line_list, through

BANDS = ["0-4", "5-17", "18-44", "45-64", "65+"]


@pytest.fixture(scope="module")
def rows():
    found = line_list(through(counts(), 29)).query("syndrome == 'flu'").drop(columns="syndrome")
    return found.assign(band=pd.cut(found.age, [0, 5, 18, 45, 65, 99], right=False, labels=BANDS).astype(str))


def girls(data, age):
    return data.among({age: ["0-4", "5-17"], "sex": ["F"]}).counts


def test_a_line_list_and_every_layout_of_its_table_give_the_same_groups(rows):
    listed = load(AREAS, rows, traits=["age", "sex"])
    assert [trait.values for trait in listed.traits.columns] == [tuple(BANDS), ("F", "M")]
    assert girls(listed, "age").sum() == len(rows.query("age < 18 and sex == 'F'"))
    cells = rows.groupby(["date", "area", "band", "sex"]).size().unstack("date", fill_value=0)
    long = cells.stack().rename("cases").reset_index()
    totals = long.groupby(["date", "area", "sex"]).cases.sum().reset_index().assign(band="All ages")
    layouts = [
        (long, {}),
        (long[long.cases > 0], {}),
        (pd.concat([long, totals]), {}),
        (pd.concat([long, long.groupby(["date", "area", "band"]).cases.sum().reset_index().assign(sex="Both")]), {}),
        (cells.rename(columns=str).reset_index(), {}),
        (long.set_index(["date", "band", "sex", "area"]).cases.unstack(fill_value=0).reset_index(), {}),
    ]
    for table, options in layouts:
        data = load(AREAS, table, traits=["band", "sex"], **options)
        assert (girls(data, "band") == girls(listed, "age")).all()
        assert not data.doubts
    running = load(
        AREAS, cells.cumsum(axis=1).stack().rename("cases").reset_index(), traits="band,sex", cumulative=True
    )
    assert (girls(running, "band")[:, 1:] == girls(listed, "age")[:, 1:]).all()
    weekly = load(AREAS, rows, traits=["age", "sex"], step="week")
    assert np.array_equal(
        weekly.traits.by_cell(weekly.counts.shape)[weekly.counts >= 0], weekly.counts[weekly.counts >= 0]
    )


@pytest.mark.parametrize(
    ("name", "texts", "values", "is_ordered"),
    [
        ("age", ["0", "4.5", "5", "6 months", "70", "999", "-1", ""], ["0-4", "5-17", "65+", "Unknown"], True),
        ("age_months", ["3", "59", "60"], ["0-4", "5-17"], True),
        ("Age group", ["65+", "5 to 17", "<1", "1-4", "unk", "N/A"], ["<1", "1-4", "5 to 17", "65+", "Unknown"], True),
        ("Altersgruppe", ["A80+", "A05-A14", "A00-A04", "unbekannt"], ["A00-A04", "A05-A14", "A80+", "Unknown"], True),
        ("age_group", ["3", "1", "2", "10"], ["1", "2", "3", "10"], True),
        ("age", ["Senior", "Child", "Adult", "Infant"], ["Infant", "Child", "Adult", "Senior"], True),
        ("age_group", ["0-4", "0 to 4", "<5", "Under 5", "18-44", "18 to 44", "30"], ["0 to 4", "18 to 44"], True),
        ("age_group", ["4-Jan", "17-May", "5-17", "Oct-14", "18+"], ["1-4", "5-17", "18+"], True),
        ("sex", ["F", "f", "Female", "M", "U"], ["F", "M", "Unknown"], False),
        ("race", ["1", "2", "3"], ["1", "2", "3"], False),
    ],
)
def test_values_as_people_write_them(name, texts, values, is_ordered):
    trait = read_trait(name, dict.fromkeys(texts, 9), [])[0]
    assert (list(trait.values), trait.is_ordered) == (values, is_ordered)


def test_a_rare_value_is_never_quoted():
    notes = []
    trait, value_of = read_trait("job", {"nurse": 50, "cook": 9, "Jo Roe's aide": 1}, notes)
    assert trait.values == ("cook", "nurse", "Other")
    assert value_of["Jo Roe's aide"] == "Other"
    assert "1 value too rare" in notes[0]
    assert "Roe" not in str(notes)


@pytest.mark.parametrize(
    ("traits", "words"),
    [("patient", "is an id"), ("remark", "free text"), ("area", "holds the areas"), ("colour", "colour")],
)
def test_what_is_no_trait_is_refused(rows, traits, words):
    with pytest.raises(InputError, match=words):
        load(AREAS, rows.assign(remark=[f"felt ill {n}" for n in range(len(rows))]), traits=traits)


def test_only_suitable_columns_are_offered(rows):
    rng = np.random.default_rng(0)
    more = {
        "remark": [f"felt ill {n}" if n % 2 else "fever" for n in range(len(rows))],
        "case_id": range(len(rows)),
        "temperature": rng.integers(36, 41, len(rows)),
        "seen": rows.date.astype(str),
        "vaccinated": rng.choice(["yes", "no", ""], len(rows)),
        "state": "NY",
    }
    head = head_of(Upload("rows.csv", rows.assign(**more).to_csv(index=False).encode()), Sources())
    assert suitable_traits(head, ["area", "date"]) == ["age", "sex", "band", "vaccinated"]


def test_a_date_is_scanned_with_the_cases_that_had_been_reported_by_then(rows):
    delays = pd.to_timedelta(np.random.default_rng(1).integers(0, 4, len(rows)), "D")
    extra = pd.DataFrame({"date": day(24), "area": "a11", "age": 1, "sex": ["F", "M"] * 10})
    rows = rows.assign(reported=pd.to_datetime(rows.date) + delays)
    rows = pd.concat([rows, extra.assign(reported=pd.to_datetime([day(24), day(27)] * 10))]).drop(columns="patient")
    options = {"traits": "age,sex", "date_column": "date", "report_column": "reported", "line_list": True}
    then, later = (load(AREAS, own, **options) for own in (rows[rows.reported <= str(day(25))], rows))
    one, other = (scan(data, Settings(k=4, replicates=0), day(25), alarm=True).clusters[0] for data in (then, later))
    assert one == other
    assert one.alarm
    assert one.traits["age"] == ("0-4",)
    assert one.observed <= 12


def test_counts_that_were_published_as_under_five_raise_no_alarm_in_a_group():
    rng = np.random.default_rng(2)
    cells = [pd.date_range("2024-01-01", periods=40, freq="7D"), AREAS.area, BANDS]
    table = pd.MultiIndex.from_product(cells, names=["date", "area", "band"]).to_frame(index=False)
    cases = rng.poisson(np.tile([0.9, 2.5, 5.5, 4, 2.3], len(table) // 5))
    table = table.assign(cases=np.where((cases > 0) & (cases < 5), "<5", cases.astype(str)))
    with_zeros, without = (load(AREAS, rows, traits="band") for rows in (table, table[cases > 0]))
    assert with_zeros.traits.rows.cases.sum() == pytest.approx(cases.sum(), rel=0.03)
    for data in (with_zeros, without):
        assert not [episode for episode in monitor(data, Settings(k=6, alarm_every=200)).episodes if episode.traits]
