import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from scan_engine import Settings, demo, monitor, scan
from scan_engine.base.memo import Memo
from scan_engine.detecting.defaults import fitted
from scan_engine.expecting.baselines import expected_counts
from scan_engine.reading.demo_data import FOLDER
from scan_engine.watching import Analysis, Work
from tests.worlds import random_world


def history(steps=100, areas=12, level=4.0):
    world = random_world(2, areas=areas, steps=steps)
    return replace(world.load(), expected=None, counts=np.full(world.counts.shape, level))


def baseline(data, name, **changes):
    return expected_counts(data, fitted(Settings(baseline=name, **changes), data), 0, data.timeline.length)[0]


@pytest.mark.parametrize("method", ["localized-k", "circles", "graphscan", "fss"])
def test_the_alarm_rate_on_quiet_but_messy_data_is_near_one_in_thirty(method):
    rng, data, days = np.random.default_rng(3), history(1300, 40), np.arange(1300)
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
    assert 22 <= watch.alarms <= 58  # 40 are expected, and they come in runs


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
        assert (day.clusters, day.result.alarm) == (alone.clusters, alone.alarm)


@pytest.mark.parametrize("method", ["graphscan", "fss"])
def test_the_timeline_marks_the_alarms_that_each_date_shows(method):
    data, settings = demo(), Settings(method=method)
    marked = Analysis(data, settings, None, Memo(1), Work()).alarm_steps(Work())
    assert marked == [step for step, day in enumerate(monitor(data, settings, "2023-01-01").days) if day.alarm]
    assert (1 in marked) == scan(data, settings, "2023-01-02", alarm=True).alarm.raised


def test_a_known_outbreak_can_be_left_out_of_the_reference():
    plain, cleaned = (
        scan(demo(), Settings(replicates=0, exclude=dates), "2024-12-29", alarm=True)
        for dates in (None, "2024-03-11..2024-03-25")
    )
    assert plain.alarm.reference_steps - cleaned.alarm.reference_steps == 15
    assert cleaned.clusters[0].history_rank < plain.clusters[0].history_rank


@pytest.mark.parametrize("method", ["localized-k", "fss"])
def test_with_little_history_the_simulation_stands_in_and_says_so(method):
    data = history(20)
    data.counts[0, -1, 3] = 40
    result = scan(data, Settings(method=method), alarm=True)
    assert (result.alarm.raised, result.alarm.basis) == (True, "simulation")
    assert sum("Too little history" in note for note in result.notes) == 2
    assert monitor(data, Settings(method=method)).days[-1].alarm


def test_an_over_confident_model_is_called_out():
    data = history(200)
    data = replace(data, counts=1.0 * np.random.default_rng(0).negative_binomial(1, 0.05, data.counts.shape))
    assert any("over-confident" in note for note in scan(data, alarm=True).notes)


def test_the_moving_average_is_the_mean_of_the_known_counts_in_the_28_steps_before():
    data = history(40)
    data.counts[0, :, 0], data.counts[0, 20, 0], data.counts[0, :, 1] = np.arange(40), np.nan, 0
    found = baseline(data, "moving-average")
    assert found[35, 0] == pytest.approx(np.mean([step for step in range(7, 35) if step != 20]))
    assert np.isnan(found[0, 0]) and 0 < found[35, 1] <= 0.05


def test_baselines_follow_weekdays_and_waves_but_not_a_growing_outbreak():
    data = history()
    data.counts[0, 1::7] *= 2
    assert baseline(data, "weekday", shrinkage=0)[-2:, 0] == pytest.approx([4, 8], rel=0.03)
    data.counts[0, -1] *= 5
    assert baseline(data, "regional")[-1] == pytest.approx(data.counts[0, -1])
    before = baseline(data, "weekday")[-1, 0]
    data.counts[0, -7:, 0] += 30
    assert baseline(data, "weekday")[-1, 0] == before < baseline(data, "weekday", guard=0)[-1, 0]


def test_one_case_after_an_empty_history_is_no_alarm():
    data = history()
    data.counts[0, :, 0], data.counts[0, -1, 0] = 0, 1
    result = scan(data, alarm=True)
    assert not result.alarm.raised and result.clusters[0].p_value > 0.2
    assert scan(data, Settings(min_cases=1), alarm=True).alarm.raised  # since every earlier day is perfectly flat


def test_a_drop_in_the_newest_data_is_noted_and_lag_leaves_it_out():
    data = history()
    data.counts[0, -1] = 1
    assert any("--lag" in note for note in scan(data).notes)
    assert scan(data, Settings(lag=2)).date == monitor(data, Settings(lag=2)).days[-1].date == data.timeline.dates[-3]


def test_clusters_are_followed_as_new_ongoing_and_ended():
    data = history(200)
    data.counts[0, 190:193, 2] += [20, 30, 40]
    data.counts[0, 197, 2] += 200
    days = monitor(data, Settings(w_max=1, k=1, baseline="weekday"), data.timeline.dates[191]).days
    first, second = (f"{data.timeline.dates[step]}-1" for step in (190, 197))
    assert [(day.tracks[:1], day.statuses[:1]) for day in days if day.alarm] == [((first,), ("ongoing",))] * 2 + [
        ((second,), ("new",))
    ]
    assert [(place, day.ended) for place, day in enumerate(days, 191) if day.ended] == [
        (193, (first,)),
        (198, (second,)),
    ]


def test_the_daily_run(command, tmp_path):
    assert command("monitor", "--latest", 1, "--exit-on-alarm", "-o", tmp_path / "today.geojson")[0] == 3
    top = json.loads((tmp_path / "today.geojson").read_text())["features"][0]
    assert (top["properties"]["status"], top["geometry"]["type"][-7:]) == ("ongoing", "Polygon")
    status, out, _ = command(
        "monitor", "--from", "2024-06-12", "--to", "2024-06-12", "--exit-on-alarm", "--format", "csv"
    )
    assert status == 0 and len(out.splitlines()) == 6
