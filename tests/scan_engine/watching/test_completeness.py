"""An all-clear is withheld when damage can be seen, and seldom otherwise."""

import numpy as np
import pandas as pd
import pytest

from dashboard.telling import findings
from dashboard.telling.disclosure import Disclosure
from scan_engine import Settings, load, monitor, scan
from tests import feeds

QUICK = Settings(k=3, replicates=0, alarm_every=700)


def simulated(volumes=(200, 4), steps=100):
    return feeds.feed(0, feeds.means(0, list(volumes), steps))


def judged(data):
    return scan(data, QUICK, alarm=True)


@pytest.mark.parametrize("volumes", [(2, 2), (5,), (15, 15), (300, 3)])
def test_a_whole_feed_is_seldom_doubted(volumes):
    days = monitor(simulated(volumes, 200), QUICK).days
    assert np.mean([bool(day.result.incomplete) for day in days]) < 0.02


def test_a_rare_stream_is_doubted_with_the_file_that_it_came_in():
    data = simulated()
    assert findings.tone(judged(data)) == "calm"
    data = simulated()
    data.counts[:, -1, np.argsort(data.areas.ids)[124:]] = 0
    for result in (judged(data), scan(data, QUICK)):
        assert result.incomplete == ("s0", "s1")
    assert (findings.verdict(judged(data)), findings.tone(judged(data))) == ("Not an all-clear", "unsure")


def test_a_short_day_still_withholds_the_all_clear_on_the_next_two_mornings():
    data = simulated()
    data.counts[:, -4] = np.random.default_rng(0).binomial(data.counts[:, -4].astype(int), 0.2)
    assert [bool(day.result.incomplete) for day in monitor(data, QUICK).days[-5:]] == [False, True, True, True, False]


def test_scattered_areas_that_report_late_withhold_the_all_clear():
    areas = pd.DataFrame({"id": [f"a{n:02}" for n in range(30)], "x": np.arange(30) % 6, "y": np.arange(30) // 6})
    counts = np.random.default_rng(0).poisson(5, (100, 30))
    counts[-1, 2::5] = 0
    table = pd.DataFrame(counts, pd.date_range("2024-01-01", periods=100, name="date"), areas.id)
    (note,) = (note for note in judged(load(areas, table)).feed if note.is_damage)
    assert (note.kind, note.areas) == ("thin", tuple(areas.id[2::5]))


def test_the_first_day_of_a_rise_everywhere_is_told():
    data = simulated()
    data.counts[0, -1] = np.random.default_rng(0).poisson(5 * data.counts[0, -29:-1].mean(axis=0))
    assert {note.kind for note in judged(data).feed} & {"surge", "region-wide"}


def test_a_stream_of_a_few_cases_a_day_is_named_once_its_silence_is_plain():
    data = simulated()
    data.counts[1, -10:] = 0
    days = monitor(data, QUICK).days
    assert (days[-10].result.incomplete, days[-1].result.incomplete) == ((), ("s1",))
    assert "S1" in findings.headline(days[-1].result, Disclosure())


def test_closed_weekends_and_a_gap_that_was_made_up_are_no_damage():
    data = simulated((200,))
    weekend = np.arange(100) % 7 >= 5
    data.counts[0, weekend] = 0
    data.counts[0, 93] += data.counts[0, 92]
    data.counts[0, 92] = 0
    assert [data.timeline.index(day.date) for day in monitor(data, QUICK).days if day.result.incomplete] == [92]


def test_areas_that_begin_to_report_are_asked_about_and_can_be_accepted():
    data = simulated((900,))
    late = feeds.around("11219", 3)
    data.counts[0, :-3, late] = 0
    result = judged(data)
    (note,) = result.feed
    assert (note.kind, set(note.areas)) == ("first reports", feeds.ids(late))
    assert "only have begun to report" in findings.headline(result, Disclosure())
    accepted = [f"{data.timeline.dates[-2]}:{area}" for area in note.areas]
    assert not scan(data, QUICK.replace(new_normal=accepted), alarm=True).alarm.raised


def test_the_first_cluster_of_a_rare_disease_is_an_alarm_with_no_such_question():
    data = simulated((0.3,))
    area = int(np.flatnonzero(data.counts.sum(axis=(0, 1)) == 0)[0])
    data.counts[0, -2:, area] = 3
    result = judged(data)
    assert (result.alarm.raised, result.feed) == (True, ())
