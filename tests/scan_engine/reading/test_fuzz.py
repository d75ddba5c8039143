"""Any input gives a result or our own error. SCANMAP_FUZZ=long runs far more examples."""

import contextlib
import json

from hypothesis import given
from hypothesis import strategies as st

from scan_engine import InputError, Settings, load
from scan_engine.reading.values.ids import UNMATCHED, Matcher
from scan_engine.settings.fields import options_of
from scan_engine.settings.settings_file import parse_settings
from scan_engine.settings.sources import Sources, Upload
from tests.scan_engine.reading.test_areas import topology
from tests.scan_engine.reading.test_counts import FORMS, IDS, POINTS

CELLS = st.one_of(
    st.sampled_from(
        [
            *IDS,
            "",
            "0",
            "1",
            "7",
            "-1",
            "1.5",
            "1,234",
            "1.234",
            "<5",
            "*",
            "nan",
            "inf",
            "1e99",
            "Total",
            '"',
            "٣",
            "²",
            "2024",
            "73",
            "2024-01-01",
            "2024-01-08",
            "31/12/24",
            "2020-W53",
            "202401",
            "45300",
            "0000-00-00",
            "15JAN2024",
            "9999-99",
            "12:30",
        ]
    ),
    st.text(max_size=6),
    st.from_regex(r"\A[0-9]{1,4}[-/.W ][0-9]{1,2}([-/. ][0-9]{1,4})?\Z"),
)
HEADERS = (
    st.sampled_from(
        [
            "date",
            "zip",
            "cases",
            "week",
            "year",
            "month",
            "day",
            "id",
            "lat",
            "lon",
            "x",
            "y",
            "population",
            "wkt",
            "age",
        ]
    )
    | CELLS
)
SWITCHES = st.fixed_dictionaries(
    {},
    optional={
        **dict.fromkeys(["cumulative", "day_first", "line_list", "trim_areas", "planar"], st.booleans()),
        "step": st.sampled_from(["day", "week", "year"]),
        "category_column": HEADERS,
        "streams": st.lists(HEADERS, max_size=2),
        "expected": st.lists(HEADERS, max_size=1),
    },
)


@st.composite
def tables(draw, separators=",;\t ", headed=True):
    width, separator = draw(st.integers(1, 5)), draw(st.sampled_from(separators))
    header = draw(st.lists(HEADERS, min_size=width, max_size=width))
    rows = draw(st.lists(st.lists(CELLS, min_size=max(width - 1, 1), max_size=width), max_size=5))
    rows = [[draw(st.sampled_from(IDS)), *row[1:]] if draw(st.integers(0, 3)) else row for row in rows]
    return "\n".join(separator.join(row) for row in [header] * headed + rows).encode(errors="replace")


@st.composite
def damaged(draw, originals):
    content = draw(st.sampled_from(originals))
    content = content.encode() if isinstance(content, str) else content
    for _ in range(draw(st.integers(0, 3))):
        start = draw(st.integers(0, len(content)))
        patch = draw(st.binary(max_size=3) | CELLS.map(lambda cell: cell.encode(errors="replace")))
        content = content[:start] + patch + content[start + draw(st.integers(0, 12)) :]
    return content


def loads_or_refuses(**sources):
    with contextlib.suppress(InputError):
        report = load(**sources).check()
        json.dumps(report, allow_nan=False)
        for account in report["streams"].values():
            parts = [account["total"], account["unmatched"], *account["left_out"].values()]
            assert abs(account["read"] - sum(parts)) <= 1e-9 * (1 + sum(map(abs, parts)))


@given(tables() | damaged([form for form in FORMS.values() if len(form) < 8000]) | st.binary(max_size=40), SWITCHES)
def test_counts(content, switches):
    loads_or_refuses(areas=POINTS, counts=Upload("counts.csv", content), **switches)


@given(CELLS, CELLS, st.sampled_from(["date", "week", "year"]))
def test_dates(first, second, header):
    loads_or_refuses(
        areas=POINTS,
        counts=Upload("c.csv", f"zip\t{header}\tcases\n01001\t{first}\t1\n01002\t{second}\t0".encode(errors="replace")),
    )


@given(tables(), st.sampled_from(["edges", "links", "crosswalk", "population", "controls", "areas"]))
def test_other_tables(content, role):
    loads_or_refuses(
        **{"areas": POINTS, "counts": Upload("c.csv", FORMS["plain"].encode()), role: Upload("other.csv", content)}
    )


@given(st.lists(CELLS, min_size=1, max_size=4), CELLS)
def test_ids(ids, text):
    found = Matcher(ids).find(text)
    assert found == UNMATCHED or text not in ids or ids[found] == text


@given(
    damaged(["01001 42 -72\n01002 43 -72\n"]),
    damaged(["01001 1 2001/11/22 1\n01002 2 2001/11/25 2\n"]) | tables(" ", headed=False),
    st.none() | damaged(["01001 01 50 1\n01002 2001 70 2\n01002 2003 70 2\n"]),
)
def test_satscan_files(geo, cas, pop):
    loads_or_refuses(
        areas=Upload("a.geo", geo), counts=Upload("a.cas", cas), population=(pop and Upload("a.pop", pop)) or None
    )


@given(damaged(["[JUNCTIONS]\nA 1\nB 2\n[PIPES]\nP A B 3\n[COORDINATES]\nA 1 2\nB 3 4\n"]))
def test_epanet_files(content):
    loads_or_refuses(areas=Upload("net.inp", content))


@given(
    damaged(
        [
            topology(),
            '{"type":"Feature","id":1,"geometry":{"type":"Polygon","coordinates":[[[0,0],[0,1],[1,1],[0,0]]]}}',
        ]
    )
)
def test_json_maps(content):
    loads_or_refuses(areas=Upload("areas.json", content))


VALUES = CELLS | st.sampled_from(
    ["all", "true", "[]", "[1]", '["s0"]', "{}", '{"a":{"s0":2}}', '{"a":1}', "null", "0.5", "2", "fss", "graphscan"]
)


@given(
    st.lists(
        st.tuples(st.sampled_from([*options_of(Settings), *options_of(Sources), "format", "bayes"]), VALUES), max_size=3
    ),
    st.binary(max_size=2),
)
def test_settings_files(pairs, tail):
    with contextlib.suppress(InputError):
        content = "".join(f"{name} = {value.replace(':', '=')}\n" for name, value in pairs).encode(errors="replace")
        settings = Settings(**parse_settings(content + tail, "f.toml")[0])
        assert Settings(**settings.to_dict()) == settings
