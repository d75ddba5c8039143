"""Outbreaks on simulated feeds, followed from onset to end."""

import json
from dataclasses import replace

import numpy as np
import pytest

from scan_engine import InputError, Settings, load, monitor, scan
from scan_engine.base.errors import CancelledError
from scan_engine.detecting.detector import Candidate
from scan_engine.expecting.sharing import forecaster_for
from scan_engine.watching import Work, resolve_defaults
from scan_engine.watching.episodes import EpisodeState
from scan_engine.watching.following import EpisodeTracker
from scan_engine.watching.regions import RegionTests
from scan_engine.watching.signals import Signal, novelty
from scan_engine.watching.thresholds import Tail
from scan_engine.watching.watcher import Watcher
from tests import feeds

SOUTH, NORTH = feeds.around("11219"), feeds.around("10457")
QUICK = Settings(replicates=0)


def outbreak(*rises, volumes=(600,), steps=200, seed=0):
    """Each rise is a stream, first step, stop, areas and factor."""
    means = feeds.means(seed, volumes, steps, noise=0.03)
    for stream, first, stop, areas, factor in rises:
        means[stream, first:stop, areas] *= factor
    return feeds.feed(seed, means)


def on(episodes, areas):
    return [own for own in episodes if len(feeds.ids(areas) & set(own.areas)) >= 4]


@pytest.mark.parametrize("seed", range(3))
def test_an_outbreak_stays_in_alarm_until_it_is_over_and_does_not_hide_the_next(seed):
    data = outbreak((0, 100, 190, SOUTH, 3), (0, 293, 300, NORTH, 2), steps=300, seed=seed)
    dates, watch = data.timeline.dates, monitor(data, QUICK.replace(clusters=1), data.timeline.dates[100])
    first, second = on(watch.episodes, SOUTH)[0], on(watch.episodes, NORTH)[-1]
    for day in watch.days[:90]:
        assert day.alarm
    assert (first.status, second.status) == ("ended", "ongoing")
    assert dates[189] <= first.last_alarm <= dates[194]
    assert dates[99] <= first.onset <= dates[100]
    assert first.observed / first.expected == pytest.approx(3, rel=0.2)
    assert feeds.ids(SOUTH) >= set(first.areas) or len(set(first.areas) - feeds.ids(SOUTH)) <= 2


def test_a_dates_episodes_do_not_depend_on_the_range_or_on_later_counts():
    data = outbreak((0, 100, 150, SOUTH, 2))
    date = data.timeline.dates[140]
    cut = replace(data, counts=data.counts[:, :141], timeline=replace(data.timeline, length=141))
    alone = scan(cut, QUICK, alarm=True).episodes
    assert on(alone, SOUTH)
    assert monitor(data, QUICK, date, date).days[0].result.episodes == alone
    assert monitor(data, QUICK).days[140 - 7].result.episodes == alone


def test_the_trend():
    means = feeds.means(0, [3000], 160)
    means[0, 100:, SOUTH] *= np.interp(np.arange(60), [0, 14, 40, 59], [2, 6, 6, 1.6])
    data = feeds.feed(0, means)
    trends = [
        on(scan(data, QUICK, data.timeline.dates[step], alarm=True).episodes, SOUTH)[0].trend
        for step in (110, 135, 156)
    ]
    assert trends == ["growing", "steady", "easing"]


def test_a_lasting_rise_can_be_accepted_and_a_further_one_still_alarms():
    data = outbreak((0, 100, 200, SOUTH, 2.5), (0, 190, 200, SOUTH, 2))
    dates = data.timeline.dates
    accepted = QUICK.replace(new_normal=f"{dates[130]}:11219")
    first, second = on(monitor(data, accepted, dates[100]).episodes, SOUTH)
    assert (first.status, first.accepted, first.last_alarm) == ("ended", True, dates[129])
    assert second.first_alarm == dates[190]
    assert scan(data, accepted, dates[129], alarm=True).episodes == scan(data, QUICK, dates[129], alarm=True).episodes
    elsewhere = on(monitor(data, QUICK.replace(new_normal=f"{dates[130]}:10457"), dates[100]).episodes, SOUTH)[0]
    assert not elsewhere.accepted
    assert elsewhere.last_alarm >= dates[189]
    with pytest.raises(InputError, match="99"):
        scan(data, Settings(new_normal="2021-03-01:99"))


def test_a_rare_stream_has_a_threshold_of_its_own_and_two_chance_cases_do_not_join():
    data = outbreak((0, 198, 200, NORTH, 3), volumes=(2000, 0.5, 0.3))
    data.counts[1, -3:, SOUTH[:5]] += 1
    data.counts[2, -1, NORTH[:2]] += 1
    result = scan(data, QUICK.replace(min_cases=3), alarm=True)
    assert {own.streams for own in result.clusters if own.alarm} == {("s0",), ("s1",)}
    assert [own.streams for own in (*on(result.episodes, NORTH), *on(result.episodes, SOUTH))] == [("s0",), ("s1",)]


def test_streams_that_rise_together_share_an_episode():
    data = outbreak((0, 199, 200, SOUTH, 3), (1, 199, 200, SOUTH, 3), volumes=(900, 600, 600))
    assert [own.streams for own in on(scan(data, QUICK, alarm=True).episodes, SOUTH)] == [("s0", "s1")]


def test_a_fall_is_followed_too():
    result = scan(outbreak((0, 180, 200, SOUTH[:3], 0.1), volumes=(2000,)), QUICK.replace(direction="low"), alarm=True)
    falls = [own for own in result.episodes if own.direction == "low" and own.in_alarm]
    assert min(own.first_alarm for own in falls) < result.date


def test_every_alarm_is_listed_with_one_recurrence_interval():
    data = outbreak((0, 195, 200, SOUTH, 3), (0, 198, 200, NORTH, 3))
    for score in ("quasi-poisson", "poisson"):
        result = scan(data, Settings(score=score, clusters=1), alarm=True)
        episodes = {own.id: own.recurrence_days for own in result.episodes if own.in_alarm}
        assert len(episodes) == 2
        assert min(episodes.values()) > 365
        assert {own.episode: own.recurrence_days for own in result.clusters} == episodes
        json.dumps(result.to_dict(), allow_nan=False)


def test_hidden_small_counts_keep_most_of_the_power():
    found = 0
    for seed in range(8):
        data = feeds.hidden_below_five(outbreak((0, 97, 100, SOUTH, 2), volumes=(500,), steps=100, seed=seed))
        found += bool(on(scan(data, QUICK, alarm=True).episodes, SOUTH))
    assert found >= 7


def test_more_testing_is_not_more_disease():
    tests = feeds.means(0, [20_000], 120)
    tests[0, -5:, SOUTH] *= 3
    tests[0, -5:, NORTH] *= 0.5
    means = 0.05 * tests
    means[0, -5:, NORTH] *= 2.5
    data = feeds.feed(0, means)
    plain, shares = (scan(own, QUICK, alarm=True).episodes for own in (data, replace(data, denominator=tests)))
    assert on(plain, SOUTH)
    assert on(shares, NORTH)
    assert not on(shares, SOUTH)
    with pytest.raises(InputError, match="no expected counts"):
        scan(replace(data, denominator=tests), Settings(score="permutation"))


def test_a_cancelled_pass_goes_on_to_the_same_verdicts():
    data = outbreak((0, 60, 100, SOUTH, 3), steps=100)
    whole, broken = (Watcher(data, resolve_defaults(QUICK, data)) for _ in range(2))
    for step in (7, 59, 60, 61, 80):
        work = Work(lambda label, done, total, step=step: done == step and work.cancel())  # noqa: B023
        with pytest.raises(CancelledError):
            broken.run_to(99, work)
    chances = [[own.chance for own in watcher.run_to(99, Work()).leading] for watcher in (broken, whole)]
    assert chances[0] == chances[1]
    assert broken.episodes(99) == whole.episodes(99)
    assert np.array_equal(broken.earlier(0, 99), whole.earlier(0, 99), equal_nan=True)


def test_south_brooklyn_is_an_ongoing_alarm_with_no_options(shared):
    result = scan(load(shared / "nyc/areas.geojson", shared / "nyc/covid_daily.csv"), QUICK, "2020-09-28", alarm=True)
    top = result.clusters[0]
    (episode,) = (own for own in result.episodes if own.id == top.episode)
    assert top.alarm
    assert {"11223", "11230"} <= set(top.areas)
    assert "cases" in top.streams
    assert episode.first_alarm < result.date


def test_on_real_feeds_every_alarm_has_its_cluster_and_no_episode_lasts_for_years(shared):
    chicago = load(shared / "chicago/areas.zip", shared / "chicago/covid_weekly.csv", streams=["Cases - Weekly"])
    for data in (chicago, load(shared / "nyc/population.csv", shared / "nyc/covid_daily.csv", streams=["cases"])):
        watch = monitor(data, Settings(clusters=1))
        for day in watch.days:
            assert {own.id for own in day.result.episodes if own.in_alarm} == set(day.tracks) - {None}
        assert len(watch.episodes) > 5
        assert max((own.last_alarm - own.first_alarm).days for own in watch.episodes) < 365


def test_a_faded_episode_hides_no_signal_that_only_touches_it():
    data = feeds.feed(0, feeds.means(0, [2000], 100))
    data.counts[0, -3:, SOUTH[1:4]] *= 2
    forecaster = forecaster_for(data, resolve_defaults(QUICK, data))
    forecaster.run_to(99, Work())
    streams, areas = np.array([True]), np.sort(SOUTH[:4])
    faded = EpisodeState("old", streams, np.sort(SOUTH[:1]), np.sort(SOUTH[:1]), 1, 90, 95, 95, 0.02)
    # The episode's area adds a little to the signal, but is level over the four days since its alarm.
    data.counts[0, -4:, SOUTH[0]] = np.floor(forecaster.expected[0, -4:, SOUTH[0]] * [0, 1.5, 1.5, 1.5])
    tail = Tail(5, 1.2)
    candidate = Candidate(50, -np.inf, 50, areas, streams, 3, 1, -1, 100)
    following = EpisodeTracker([faded], RegionTests(forecaster, 99), QUICK)
    signal = Signal(candidate, "scan", tail.score_at(1 / 31), tail, 2)
    assert novelty(signal, [faded], RegionTests(forecaster, 99), 30).chance * QUICK.alarm_every > 1  # no news by itself
    following.follow([signal])
    assert [own.last_alarm for own in following.episodes.values()] == [95, 99]
