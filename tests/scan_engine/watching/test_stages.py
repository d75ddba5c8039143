"""What is usual, the scan and the verdict: each is untouched by those after it."""

from dataclasses import fields, replace

import numpy as np
import pytest

from scan_engine import Settings, load, monitor, scan
from scan_engine.data.dataset import Population
from scan_engine.settings import RULE
from scan_engine.watching import Analysis, Work
from tests import feeds

QUICK = Settings(replicates=0)
SOUTH = feeds.around("11219")


def figures(cluster):
    return cluster.areas, cluster.streams, cluster.window, cluster.observed, cluster.expected, cluster.score


def slow_outbreak():
    means = feeds.means(3, [60], 200)
    means[0, -28:, SOUTH[:4]] += 0.8
    return feeds.feed(3, means)


def rare_outbreak():
    data = feeds.feed(0, feeds.means(0, [0.15], 300))
    data.counts[0, [-14, -10, -5, -1], SOUTH[[0, 1, 2, 0]]] += 1
    return data


def in_alarm_here(result):
    return [own for own in result.clusters if own.alarm and set(own.areas) & feeds.ids(SOUTH[:4])]


def test_expected_counts_owe_nothing_to_the_sliders_or_to_later_dates():
    data = feeds.recent()
    changes = [{}, {"k": 7, "w_max": 6}, {"method": "fss"}, {"alarm_every": 0}, {"score": "poisson"}]
    found = [scan(data, QUICK.replace(**own), "2024-12-20", alarm=True).to_dict()["expected"] for own in changes]
    steps = data.timeline.index("2024-12-20") + 1
    cut = replace(data, counts=data.counts[:, :steps], timeline=replace(data.timeline, length=steps))
    for own in found:
        assert own == scan(cut, QUICK).expected
    assert sum(found[0]["respiratory"].values()) == pytest.approx(data.counts[0, steps - 1].sum(), rel=0.1)


@pytest.mark.parametrize("changes", [{"k": 13}, {"method": "fss", "k": 9}, {"score": "poisson", "k": 11}], ids=str)
def test_the_verdict_changes_no_cluster(changes):
    analysis = Analysis(feeds.recent(), QUICK.replace(**changes), None)
    analysis.scan(Work())
    first = analysis.result.clusters
    assert analysis.stage == 0
    final = analysis.complete(Work()).clusters
    assert list(map(figures, final[: len(first)])) == list(map(figures, first))
    assert any(own.alarm for own in final)


@pytest.mark.parametrize("outbreak", [slow_outbreak, rare_outbreak])
def test_the_screen_finds_what_three_days_cannot_show_whatever_the_sliders(outbreak):
    data = outbreak()
    for changes in ({}, {"k": 2, "w_max": 1}):
        analysis = Analysis(data, QUICK.replace(**changes), None)
        (row,) = (own for own in in_alarm_here(analysis.complete(Work())) if own.found_by == "screen")
        window, areas = analysis.window_of(row), data.areas.positions(row.areas)
        assert row.window >= 14
        assert row.observed == data.counts[0, -row.window :][:, areas].sum()
        assert analysis.sums(window)[1][0, areas].sum() == pytest.approx(row.expected)
        assert analysis.series(window)[1][0, -row.window :][:, areas].sum() == pytest.approx(row.expected)
    for changes in ({"screen": False}, {"score": "poisson"}):
        assert "screen" not in {own.found_by for own in scan(data, QUICK.replace(**changes), alarm=True).clusters}


def test_a_windows_own_counts_never_enter_its_baseline():
    data = slow_outbreak()
    plain = Analysis(data, QUICK.replace(rhythms=False), None)
    (row,) = (own for own in plain.complete(Work()).clusters if own.found_by == "screen")
    expected = plain.series(plain.window_of(row))[1][0, -row.window :]
    shares = expected / expected.sum(axis=1, keepdims=True)
    assert shares == pytest.approx(np.broadcast_to(shares[0], shares.shape), rel=1e-4)


def test_an_outbreak_that_reports_twice_a_week_is_one_episode_and_a_surge_in_it_is_another():
    means = feeds.means(0, [40], 200)
    means[0, 100:, SOUTH[0]] += 3
    means[0, 180:, SOUTH[0]] += 40
    data = feeds.feed(0, means)
    reports = np.flatnonzero(np.isin(np.arange(200) % 7, (1, 4)))
    so_far = data.counts[0].cumsum(axis=0)[reports]
    data.counts[0] = 0
    data.counts[0, reports] = np.diff(so_far, axis=0, prepend=0)
    here = [own for own in monitor(data, QUICK, data.timeline.dates[100]).episodes if "11219" in own.areas]
    assert [data.timeline.index(own.first_alarm) // 20 for own in here] == [5, 9]


def test_the_trend_is_that_of_the_curve_even_if_the_whole_map_climbs():
    means = feeds.means(0, [600], 150)
    means[0, 100:, SOUTH] *= 3
    means[0, 130:] *= 1.1 ** np.arange(20)[:, None]
    result = scan(feeds.feed(0, means), QUICK, alarm=True)
    assert [own.trend for own in result.episodes if "11219" in own.areas] == ["growing"]


@pytest.mark.parametrize("method", ["graphscan", "circles", "fss"])
@pytest.mark.parametrize("has_population", [True, False])
def test_an_area_with_no_people_takes_part_from_its_first_case(method, has_population):
    means, park = feeds.means(0, [600], 60), SOUTH[1]
    means[0, -6:, SOUTH] *= 4
    means[0, :-1, park] = 0
    data, people = feeds.feed(0, means), feeds.recent().population.people.copy()
    people[..., park] = 0
    data = replace(data, population=Population(people) if has_population else None)
    name, settings = data.areas.ids[park], QUICK.replace(method=method)
    before, after = (scan(data, settings, data.timeline.dates[step], alarm=True) for step in (-2, -1))
    assert before.alarm.raised
    assert before.posterior.areas[name] == before.expected["s0"][name] == 0
    assert not any(name in own.areas for own in (*before.clusters, *before.episodes))
    assert after.posterior.areas[name] > 0.5


def test_on_real_counts_the_status_and_the_recurrence_agree(shared):
    data = load(shared / "nyc/population.csv", shared / "nyc/covid_daily.csv")
    for day in monitor(data, QUICK, "2020-11-25", "2020-12-15").days:
        for own in day.clusters:
            assert own.alarm == (own.recurrence_days >= 30)


def test_the_rule_has_at_most_thirty_constants():
    assert len(fields(RULE)) <= 30
