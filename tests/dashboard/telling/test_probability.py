"""The probability map in words."""

import numpy as np
import pytest

from dashboard.exports.area_tables import area_records
from dashboard.exports.print_map import print_map
from dashboard.figures.display import Display
from dashboard.figures.scene import Scene
from dashboard.telling import probability
from dashboard.telling.documents import result_document
from scan_engine import Settings
from scan_engine.watching import Analysis, Work
from tests import feeds

SOUTH = feeds.around("11219")


def scene_of(data, hide=0, **settings):
    analysis = Analysis(data, Settings(replicates=0, **settings), None)
    return Scene(analysis, analysis.complete(Work()), Display(hide=hide), Work())


def outbreak(steps=slice(-7, None), risk=4):
    means = feeds.means(0, [1500], 120)
    means[0, steps][:, SOUTH] *= risk
    return feeds.feed(0, means)


def test_where_the_map_and_the_alarm_agree_nothing_is_said():
    assert scene_of(outbreak()).map_remark == ""


@pytest.mark.parametrize(
    ("data", "settings", "words"),
    [
        (outbreak(slice(-7, -3), 6), {}, "seems to have ended"),
        (outbreak(), {"set_aside": True}, "set aside"),
        (outbreak(slice(-3, None), 1.5), {"prior": 1e-9}, "outbreaks are rare too"),
        (outbreak(slice(-3, None), 0.1), {"direction": "low"}, "this is a fall"),
        (outbreak(slice(-28, None), 1.3), {"screen": False, "w_max": 1, "alarm_every": 365}, "with no alarm: it adds"),
    ],
)
def test_where_they_differ_one_sentence_says_why(data, settings, words):
    remark = scene_of(data, **settings).map_remark
    assert words in remark
    assert ". " not in remark


def test_a_date_with_no_report_says_whose_map_it_has():
    data = outbreak()
    data.counts[:, -1] = np.nan
    assert scene_of(data).map_remark.endswith("the map is that of 2 May.")


def test_an_area_that_borrows_is_marked_in_the_table_and_in_print():
    data = outbreak()
    data.counts[0, -30:, SOUTH[1]] = np.nan
    scene = scene_of(data)
    records = area_records(scene)
    assert [record["area"] for record in records if record["borrowed"]] == [data.areas.ids[SOUTH[1]]]
    assert records[SOUTH[0]]["joined"] == str(data.timeline.dates[-7])
    assert probability.BORROWED in [
        text.get_text().replace("\n", " ") for text in print_map(scene).legends[0].get_texts()
    ]


def test_a_regions_story_is_told_unless_counts_are_hidden():
    shown, hidden = (scene_of(outbreak(), hide) for hide in (0, 5))
    row = probability.region_rows(shown.result, shown.disclosure)[0]
    assert row["Began (95% interval)"].startswith("about 27 Apr")
    assert row["Relative risk"][0] in "34"
    assert list(probability.region_rows(hidden.result, hidden.disclosure)[0]) == ["Probability", "Type", "Areas"]
    document = result_document(hidden.result, hidden.disclosure)["posterior"]
    assert document["regions"][0]["relative_risk"] is document["regions"][0]["onset"] is None
    assert not (document["joined"])
    assert not (hidden.figures.joined)
    assert "is left out" in hidden.account("11219")
