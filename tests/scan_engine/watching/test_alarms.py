import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from scan_engine import Settings, demo, monitor, scan
from scan_engine.reading.demo_data import FOLDER
from scan_engine.watching import Analysis, Work
from tests.worlds import flat_history


@pytest.mark.parametrize("method", ["localized-k", "circles", "graphscan", "fss"])
def test_the_alarm_rate_on_quiet_but_messy_data_is_near_one_in_thirty(method):
    rng, data, days = np.random.default_rng(3), flat_history(1300, 40), np.arange(1300)
    level = (
        np.exp(0.4 * np.cos(days / 58.1))
        * np.array([1.3, 1.1, 1, 1, 1, 0.8, 0.7])[days % 7]
        * np.where(days % 73 == 5, 0.5, 1)
    )
    means = np.outer(level, rng.gamma(2, 2, 40)) * rng.gamma(5, 0.2, (1300, 40))
    watch = monitor(
        replace(data, counts=1.0 * rng.poisson(means)[None]),
        Settings(method=method, k=6, clusters=1),
        data.timeline.dates[100],
    )
    assert 22 <= len(watch.episodes) <= 58  # 40 are expected
    assert watch.alarms < 2 * len(watch.episodes)


@pytest.mark.parametrize("method", [None, "fss"])
def test_the_demos_planted_outbreaks_are_caught(method):
    days = monitor(demo(), Settings(method=method, clusters=1)).days
    for planted in pd.read_csv(FOLDER / "outbreaks.csv").itertuples():
        during = [day for day in days if planted.start <= str(day.date) <= planted.end and day.alarm]
        assert any(len(set(day.clusters[0].areas) & set(planted.areas.split())) >= 2 for day in during), planted.event


@pytest.mark.parametrize("method", ["multiscan-k", "graphscan", "fss"])
def test_monitor_agrees_with_a_scan_of_each_date(method):
    settings = Settings(method=method, replicates=0)
    for day in monitor(demo(), settings, "2023-05-11", "2023-05-15").days:
        alone = scan(demo(), settings, day.date, alarm=True)
        assert (day.clusters, day.result.alarm, day.result.episodes) == (alone.clusters, alone.alarm, alone.episodes)


@pytest.mark.parametrize("method", ["graphscan", "fss"])
def test_the_timeline_marks_the_alarms_that_each_date_shows(method):
    data, settings = demo(), Settings(method=method)
    marked = Analysis(data, settings, None).history(Work()).alarms.tolist()
    assert marked == [day.alarm for day in monitor(data, settings, "2023-01-01").days]
    assert not marked[1]
    assert not scan(data, settings, "2023-01-02", alarm=True).alarm.raised


def test_a_known_outbreak_can_be_left_out_of_the_reference():
    plain, cleaned = (
        scan(demo(), Settings(replicates=0, exclude=dates), "2024-12-29", alarm=True)
        for dates in (None, "2024-03-11..2024-03-25")
    )
    assert plain.alarm.reference_steps - cleaned.alarm.reference_steps == 15


@pytest.mark.parametrize("method", ["localized-k", "fss"])
def test_with_little_history_the_simulation_stands_in_and_says_so(method):
    data = flat_history(20)
    data.counts[0, -1, 3] = 40
    result = scan(data, Settings(method=method), alarm=True)
    assert (result.alarm.raised, result.alarm.basis) == (True, "simulation")
    assert sum("Too little history" in note for note in result.notes) == 2
    assert monitor(data, Settings(method=method)).days[-1].alarm


def test_an_over_confident_model_is_called_out():
    data = flat_history(200)
    data = replace(data, counts=1.0 * np.random.default_rng(0).negative_binomial(1, 0.05, data.counts.shape))
    assert "over-confident" in "\n".join(scan(data, Settings(score="poisson"), alarm=True).notes)
    assert "over-confident" not in "\n".join(scan(data, alarm=True).notes)


def test_one_case_after_an_empty_history_is_no_alarm():
    data = flat_history()
    data.counts[0, :, 0], data.counts[0, -1, 0] = 0, 1
    result = scan(data, alarm=True)
    assert not result.alarm.raised
    data.counts[0, -1, 0] = 5
    assert scan(data, alarm=True).alarm.raised
    assert not scan(data, Settings(min_cases=6), alarm=True).alarm.raised


def test_a_drop_in_the_newest_data_is_noted_and_lag_leaves_it_out():
    data = flat_history()
    data.counts[0, -1] = 1
    assert "--lag" in "\n".join(scan(data).notes)
    assert scan(data, Settings(lag=2)).date == monitor(data, Settings(lag=2)).days[-1].date == data.timeline.dates[-3]


def test_clusters_are_followed_as_new_ongoing_and_ended():
    data = flat_history(214)
    data.counts[0] = np.random.default_rng(0).poisson(4, data.counts[0].shape)
    data.counts[0, 190:193, 2] += [30, 30, 40]
    data.counts[0, 205, 2] += 200
    days = monitor(data, Settings(w_max=1, k=1, alarm_every=1000), data.timeline.dates[191]).days
    first, second = (f"{data.timeline.dates[step]}-1" for step in (190, 205))
    assert [(day.tracks[0], day.statuses[0]) for day in (*days[:2], days[14])] == [(first, "ongoing")] * 2 + [
        (second, "new")
    ]
    assert [day.ended for day in days if day.ended] == [(first,), (second,)]
    assert days[21].ended == (second,)


def test_the_daily_run(command, tmp_path):
    assert command("monitor", "--latest", 1, "--exit-on-alarm", "-o", tmp_path / "today.geojson")[0] == 3
    top = json.loads((tmp_path / "today.geojson").read_text())["features"][0]
    assert (top["properties"]["status"], top["geometry"]["type"][-7:]) == ("ongoing", "Polygon")
    status, out, _ = command(
        "monitor", "--from", "2024-06-12", "--to", "2024-06-12", "--exit-on-alarm", "--format", "csv"
    )
    assert status == 0
    assert len(out.splitlines()) == 6
