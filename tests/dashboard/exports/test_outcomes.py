"""A study of outcomes in each kind of export."""

import json

import pytest

from tests.scan_engine.detecting.test_models import people


@pytest.fixture
def flags(write):
    points, rows = people(0, 300)
    rows = rows.assign(stage=(rows.grade > 2).map({True: "late", False: "early"}))
    rows.loc[rows.index[rows.id == "a2"][2:], "stage"] = "late"
    files = write("points.csv", points.to_csv(index=False)), write("people.csv", rows.to_csv(index=False))
    return "--areas", files[0], "--counts", files[1], "--planar", "--outcome", "stage", "--date-column", "none"


@pytest.mark.parametrize("ending", ["csv", "col", "gis", "html"])
def test_no_file_has_an_expected_count_that_means_nothing(flags, command, tmp_path, ending):
    path = tmp_path / f"out.{ending}"
    assert command("report" if ending == "html" else "scan", *flags, "-o", path)[0] == 0
    text = path.read_text("utf-8")
    assert "a2" in text
    assert not any(word in text for word in (" nan", ",nan", ">nan", "were expected"))


def test_a_share_cannot_tell_of_a_hidden_count(flags, command):
    shown, hidden = (
        json.loads(command("scan", *flags, "--format", "json", *more)[1]) for more in ([], ["--hide-below", 5])
    )
    assert 0 < shown["clusters"][0]["contrast"]["categories"]["early"][0] < 0.1
    assert "%" in shown["summary"]
    for own in hidden["clusters"]:
        assert own["contrast"].keys() == {"measure", "heading"}
    assert "%" not in hidden["summary"]
