"""One known data set, written in many combined layouts, is read rightly or asked about. Never silently wrong."""

import random

import numpy as np
import pandas as pd
import pytest

from scan_engine import InputError, Settings, load, scan
from scan_engine.settings import Upload

NAMES = ["Alder", "Birch", "Cedar", "Damson", "Elm", "Fir", "Gum", "Hazel"]
AREAS = pd.DataFrame({"district": NAMES, "lon": 9 + np.arange(8) % 3 / 5, "lat": 46 + np.arange(8) // 3 / 5})
WEEKS = pd.date_range("2023-10-02", periods=20, freq="7D")


def truth(seed):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(rng.choice([1.2, 8]), (len(WEEKS), len(NAMES)))
    counts[[0, -1]] += 1  # so that the first and last weeks have rows
    return counts


def split(table, column, values, rng):
    """Each count in parts."""
    parts = np.array([rng.multinomial(cases, np.ones(len(values)) / len(values)) for cases in table.cases])
    return pd.concat([table.assign(**{column: value, "cases": parts[:, at]}) for at, value in enumerate(values)])


def line_list(table, choose, rng):
    rows = table.loc[table.index.repeat(table.cases)].drop(columns="cases").reset_index(drop=True)
    extras = {
        "case_id": np.arange(len(rows)) + 5000,
        "age": rng.integers(1, 90, len(rows)),
        "sex": rng.choice(["F", "M"], len(rows)),
        "contacts": rng.poisson(3, len(rows)),
        "comment": rng.choice(["", "seen at home", "no answer yet"], len(rows)),
    }
    rows = rows.assign(**{name: extras[name] for name in choose.sample(list(extras), choose.randint(0, 5))})
    return pd.concat([rows, rows.sample(9, random_state=1)]) if "case_id" in rows and choose.random() < 0.4 else rows


def long_table(table, choose, rng):
    if choose.random() < 0.4:
        column, values = choose.choice(
            [("age group", ["0-17", "18-64", "65+"]), ("lab", ["North", "South"]), ("k", ["u", "v"])]
        )
        total = [table.assign(**{column: choose.choice(["Total", "All", "Everyone"])})] * (choose.random() < 0.5)
        table = pd.concat([split(table, column, values, rng), *total])
    if choose.random() < 0.25:
        name, early = choose.choice(["as_of", "loaded"]), table[table.week < WEEKS[-3]]
        table = pd.concat([early.assign(**{name: "2024-02-01"}), table.assign(**{name: "2024-03-01"})])
    if choose.random() < 0.25:
        table = table[table.cases > 0]
    elif choose.random() < 0.25:
        table = table.assign(cases=table.cases.replace(0, ""), **{"cases flag": np.where(table.cases == 0, "-", "")})
    return table.assign(**{"rate per 100k": 1.5 + rng.random(len(table))}) if choose.random() < 0.3 else table


def pivot(table, choose):
    wide = table.pivot(index="district", columns="week", values="cases")
    wide = wide.T if choose.random() < 0.5 else wide
    wide = wide.assign(Total=wide.sum(axis=1)) if choose.random() < 0.5 else wide
    if choose.random() < 0.5:
        wide.loc["Total"] = wide.sum()
    return wide.replace(0, choose.choice([0, 0, "", "-"])).reset_index()


def written(seed):
    choose, rng, counts = random.Random(seed), np.random.default_rng(seed), truth(seed)
    table = pd.DataFrame({"week": WEEKS.repeat(len(NAMES)), "district": NAMES * len(WEEKS), "cases": counts.ravel()})
    layout = choose.choice(["long", "long", "list", "pivot", "ytd"])
    if layout == "ytd":
        table["cases"] = table.groupby(["district", table.week.dt.year]).cases.cumsum()
    table = long_table(table, choose, rng) if layout == "long" else table
    style = choose.choice(["%Y-%m-%d", "%d %b %Y", "%G-W%V", "%Y%m%d", "%d.%m.%Y"])
    table = table.assign(week=table.week.dt.strftime(style))
    table = line_list(table, choose, rng) if layout == "list" else pivot(table, choose) if layout == "pivot" else table
    if layout != "pivot":
        table = table[choose.sample(list(table), len(table.columns))].sample(frac=1, random_state=seed)
        names = {
            "cases": ["cases", "n", "confirmed", "Anzahl"],
            "week": ["week", "date", "when"],
            "district": ["district", "place"],
        }
        names["cases"] = ["cases"] if "cases flag" in table else names["cases"]
        table = table.rename(columns={old: choose.choice(new) for old, new in names.items()})
    separator = choose.choice(",;\t")
    band = separator.join(["", *["Reported"] * (len(table.columns) - 1)]) + "\n"
    above = choose.choice(["", "", "Weekly report\n\n", band * (layout == "pivot")])
    below = choose.choice(["", "\nSource: simulated counts\n"])
    text = above + table.to_csv(sep=separator, index=False, lineterminator="\n") + below
    return Upload("counts.csv", text.encode(choose.choice(["utf-8", "utf-16"]))), layout, counts


def is_right(data, layout, counts):
    """By week and area, whatever its step."""
    if len(data.streams) != 1 or data.timeline.step is None:
        return False
    found = np.zeros(counts.shape)
    weeks = (data.timeline.edges[:-1] - WEEKS.to_numpy("M8[D]")[0]).astype(int) // 7
    if weeks.min() < 0 or weeks.max() >= len(WEEKS):
        return False
    np.add.at(found, (weeks[:, None], [NAMES.index(area) for area in data.areas.ids]), data.counts[0])
    return (found == counts)[layout == "ytd" :].all()


def can_be_answered(file, layout, counts, options, questions=3):
    data = load(AREAS, file, **options)
    if not data.doubts:
        return is_right(data, layout, counts)
    for answer in data.doubts[0].answers if questions else ():
        chosen = (
            options
            | dict(answer.settings)
            | {"accept": [*options.get("accept", []), *answer.settings.get("accept", [])]}
        )
        if can_be_answered(file, layout, counts, chosen, questions - 1):
            return True
    return False


@pytest.mark.parametrize("seeds", [range(first, first + 50) for first in range(0, 200, 50)], ids=str)
def test_no_layout_is_silently_wrong_and_a_doubts_answers_lead_to_the_truth(seeds):
    wrong, refused = [], []
    for seed in seeds:
        file, layout, counts = written(seed)
        try:
            wrong += [] if can_be_answered(file, layout, counts, {}) else [seed]
        except InputError as error:
            assert "--" in str(error), seed  # it names a remedy
            refused.append(seed)
    assert not wrong
    assert len(refused) <= len(seeds) // 10


def read(text, **options):
    return load(AREAS, Upload("counts.csv", text.encode()), **options)


def rows(template, days=range(1, 15)):
    return "".join(
        template.format(area=area, day=day, n=(day * 7 + len(area)) % 9) + "\n" for day in days for area in NAMES
    )


DAILY = "2024-01-{day:02},{area}"
ODD_FILES = [
    ("date,district,age group,cases\n" + rows(DAILY + ",young,{n}") + "2024-01-15,Elm,old,2\n2024-01-15,Fir,All,4\n"),
    ("date,district,cases\n" + rows(DAILY + ",{n}") + rows(DAILY + "ton,{n}")),
    ("date,district\n" + 2 * rows(DAILY)),
    ("date,district,age,diagnosis\n" + rows(DAILY + ",{n},flu") + rows(DAILY + ",3{n},rash", [3])),
    ("date,district,age\n" + rows(DAILY + ",{n}", [1, 8, 8, 15, 22, 29])),
    ("district,measure,2024-01-01,2024-01-02\n" + rows("{area},m{day},{n},1", [1, 2])),
]
KINDS = ["dropped-rows", "dropped-rows", "count-columns", "pooled-diseases", "time", "summed-rows"]


@pytest.mark.parametrize(("text", "kind"), list(zip(ODD_FILES, KINDS, strict=True)), ids=KINDS)
def test_the_audit_asks(text, kind):
    doubt = next(own for own in read(text).doubts if own.kind == kind)
    for answer in doubt.answers:
        assert kind not in [own.kind for own in read(text, **answer.settings).doubts]


def test_measurements_are_averaged_and_get_a_fitting_score_and_words():
    from dashboard.telling import findings
    from dashboard.telling.disclosure import Disclosure

    rng = np.random.default_rng(0)
    table = pd.DataFrame({"week": WEEKS.repeat(len(NAMES)), "site": NAMES * len(WEEKS)})
    table["copies per litre"] = rng.normal(5000, 300, len(table)) * np.where(table.index == len(table) - 1, 4, 1)
    data = load(AREAS, table)
    assert (load(AREAS, pd.concat([table, table]), streams=["copies per litre"]).counts == data.counts).all()
    result = scan(data, Settings(replicates=0), alarm=True)
    assert result.settings.score == "gaussian"
    assert result.clusters[0].areas == ("Hazel",)
    assert not data.doubts
    assert "times the expected level" in findings.finding(result, Disclosure())


def test_a_header_of_two_rows_is_read_together():
    band, names = ",,Flu,,RSV,\n", "date,district,cases,deaths,cases,deaths\n"
    data = read(band + names + rows("2024-01-{day:02},{area},{n},0,1{n},1"))
    assert data.streams == ("Flu cases", "Flu deaths", "RSV cases", "RSV deaths")


def test_a_map_and_counts_that_both_have_codes_and_names_raise_no_doubt():
    codes = [f"E0{number}" for number in range(8)]
    table = pd.DataFrame({"region": "Elm", "area name": NAMES, "area code": codes, "cases": 3})
    assert not load(AREAS.assign(code=codes, label=[name.upper() for name in NAMES]), table).doubts
