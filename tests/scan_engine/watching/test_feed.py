from dataclasses import replace

import numpy as np
import pytest

from scan_engine import Settings, monitor, scan
from scan_engine.watching import Analysis, Work
from tests import feeds
from tests.worlds import flat_history

QUICK = Settings(replicates=0, clusters=1)
SOUTH = feeds.around("11219")
LATE = np.setdiff1d(feeds.east(), SOUTH)


def threshold(data):
    return Analysis(data.fingerprinted(), QUICK, None).history(Work()).thresholds[-1]


def kinds(result):
    return {note.kind: note for note in result.feed}


@pytest.mark.parametrize("late", [LATE, np.arange(0, 177, 2)], ids=["together", "scattered"])
def test_late_reports_are_named_and_seldom_raise_an_alarm_elsewhere(late):
    alarms = named = 0
    for seed in range(36):
        means = feeds.means(seed, [2000], 80, noise=0.02)
        means[0, -2:, late] *= [0.8, 0.5]
        result = scan(feeds.feed(seed, means), QUICK, alarm=True)
        alarms += result.alarm.raised
        areas = set(kinds(result)["short"].areas) if "short" in kinds(result) else set()
        named += len(areas & feeds.ids(late)) > 0.7 * len(areas) > 30
    assert alarms <= 6
    assert named >= (30 if late is LATE else 21)


def test_an_outage_stays_out_of_the_baseline_until_it_is_accepted_or_has_lasted():
    means = feeds.means(0, [1000], 200)
    means[0, 100:, LATE] *= 0.4
    data = feeds.feed(0, means)
    dates, days = data.timeline.dates, monitor(data, QUICK, data.timeline.dates[100]).days
    short = ["short" in kinds(day.result) for day in days]
    assert all(short[:55])
    assert not any(short[65:])
    assert kinds(days[30].result)["short"].start == dates[100]
    assert sum(day.alarm for day in days) <= 8
    accepted = monitor(data, QUICK.replace(new_normal=str(dates[110])), dates[100], dates[140]).days
    assert ["short" in kinds(day.result) for day in accepted[8:]] == [True] * 2 + [False] * 31


def test_a_holiday_is_no_shortfall_and_hides_no_outbreak():
    means = feeds.means(0, [2000], 100)
    means[0, -1] *= 0.5
    means[0, -1, SOUTH] *= 2.2
    result = scan(feeds.feed(0, means), QUICK, alarm=True)
    assert result.alarm.raised
    assert [note.kind for note in result.feed] == ["thin"]  # nothing tells a holiday from half a file


def test_a_batch_is_named_and_does_not_raise_the_threshold():
    data = feeds.feed(0, feeds.means(0, [600], 200))
    before = threshold(data)
    data.counts[0, np.arange(40, 190, 10), np.arange(15) * 9] += 250
    assert threshold(data) == pytest.approx(before, abs=0.7)
    data.counts[0, -1, 30] += 250
    note = kinds(scan(data, QUICK, alarm=True))["batch"]
    assert (set(note.areas), note.start) == (feeds.ids([30]), data.timeline.dates[-1])
    assert "check with the source" in note.message


def test_an_area_that_reports_once_a_week_is_named_as_such():
    data = feeds.feed(0, feeds.means(0, [3000], 70))
    weeks = data.counts[0, :, 30].reshape(-1, 7).sum(axis=1)
    data.counts[0, :, 30] = 0
    data.counts[0, 6::7, 30] = weeks
    assert "mostly on Sundays" in kinds(scan(data, QUICK.replace(rhythms=False), alarm=True))["batch"].message
    assert not scan(data, QUICK, alarm=True).alarm.raised


@pytest.mark.parametrize(("step", "volume"), [("day", 5), ("day", 2000), ("week", 300)])
def test_a_rise_of_the_whole_map_is_named(step, volume):
    means = feeds.means(0, [volume, volume], 100, step)
    means[1, -7:] *= 3
    days = monitor(feeds.feed(0, means, step), QUICK).days
    assert kinds(days[-3].result)["region-wide"].streams == ("s1",)
    assert sum(bool(day.result.feed) for day in days[:-7]) <= 1


def small_map(seed, areas=6, level=100.0, steps=60):
    data = flat_history(steps, areas)
    return replace(data, counts=1.0 * np.random.default_rng(seed).poisson(level, data.counts.shape))


def test_a_small_map_is_quiet_from_its_first_steps_also_in_a_stream_that_starts_late():
    alarms = 0
    for seed in range(8):
        data = small_map(seed, steps=90)
        data.counts[0, : 30 * (seed % 2)] = np.nan
        alarms += monitor(data, QUICK).alarms
    assert alarms <= 35  # 18 episodes are due


def test_a_shortfall_is_named_on_a_small_map_and_one_raised_area_is_no_rise_everywhere():
    data = small_map(0)
    data.counts[0, -1, :3] *= 0.3
    assert kinds(scan(data, QUICK, alarm=True))["short"].areas == data.areas.ids[:3]
    data = small_map(0)
    data.counts[0, -2:, 0] *= 5
    result = scan(data, QUICK, alarm=True)
    assert result.alarm.raised
    assert "region-wide" not in kinds(result)


@pytest.mark.parametrize("areas", [6, 25])
def test_days_with_no_reports_are_named_and_do_not_end_an_episode(areas):
    data = small_map(0, areas, 10, 120)
    data.counts[0, 90:, 0] *= 3
    data.counts[0, 100:106] = 0
    watch = monitor(data, QUICK, data.timeline.dates[92])
    assert kinds(watch.days[12].result)["short"].start == data.timeline.dates[100]
    assert watch.days[0].tracks[0] == watch.days[-1].tracks[0] is not None
