"""Rhythms, catch-ups, seasons and delays: each is learned where it is there, and left at 1 where it is not."""

from dataclasses import replace

import numpy as np
import pytest

from scan_engine import Settings, monitor, scan
from scan_engine.data import Timeline
from scan_engine.data.areas import new_token
from scan_engine.expecting.sharing import forecaster_for
from scan_engine.projects.checkpoints import catch_up
from scan_engine.watching import Analysis, Work, resolve_defaults
from scan_engine.watching.watcher import Watcher
from tests import feeds, patterns

QUICK = Settings(replicates=0, clusters=1)


def forecast(data, **settings):
    forecaster = forecaster_for(data, resolve_defaults(Settings(**settings), data))
    forecaster.run_to(data.timeline.length - 1, Work())
    return forecaster.forecast


def in_alarm(result, areas):
    return any(own.alarm and feeds.ids(areas) & set(own.areas) for own in result.clusters)


def until(data, step):
    """The file that there would have been on that step."""
    reports = data.reports and data.reports.only(data.reports.reported <= step)
    timeline = Timeline(data.timeline.step, data.timeline.start, step + 1)
    counts = data.known_on(step).counts[:, : step + 1].copy()
    return replace(data, timeline=timeline, counts=counts, reports=reports, token=new_token())


@pytest.mark.parametrize("weekdays", [(2,), (2, 5)])
def test_an_area_that_reports_on_some_weekdays_is_expected_on_those(weekdays):
    data = patterns.weekly_reporter(1, weekdays)
    expected, days = forecast(data).usual[0, -70:, patterns.COUNTY[0]], np.arange(199)[-70:] % 7
    assert not expected[~np.isin(days, weekdays)].any()
    assert expected.sum() == pytest.approx(3 * 70, rel=0.2)
    assert (forecast(data, rhythms=False).usual[0, -70:, patterns.COUNTY[0]] > 0).all()


def test_a_rise_in_a_weekly_reporter_alarms_at_its_first_report_and_is_no_batch():
    assert not in_alarm(scan(patterns.weekly_reporter(1), QUICK, alarm=True), patterns.COUNTY)
    result = scan(patterns.weekly_reporter(1, rise=3), QUICK, alarm=True)
    assert in_alarm(result, patterns.COUNTY)
    assert not result.feed


def test_a_catch_up_explains_what_was_owed_and_no_more():
    data, areas = until(patterns.holidays(1), 90), feeds.around("11375", 20)
    assert in_alarm(scan(data, QUICK.replace(rhythms=False), alarm=True), areas)
    assert not in_alarm(scan(data, QUICK, alarm=True), areas)
    assert "still to come" in "\n".join(scan(data, QUICK, data.timeline.dates[89]).notes)
    counts = data.counts.copy()
    counts[0, -1, areas] *= 2
    assert in_alarm(scan(replace(data, counts=counts), QUICK, alarm=True), areas)


def test_a_zero_is_a_finding_where_falls_are_looked_for():
    data = until(patterns.holidays(1), 89)
    cluster = scan(data, QUICK.replace(direction="low")).clusters[0]
    assert cluster.observed == 0
    assert cluster.expected > 100


def test_one_batch_or_one_outbreak_is_no_rhythm_and_no_season():
    daily = feeds.means(2, [500], 120)
    daily[0, 60, patterns.COUNTY] *= 50
    assert not forecast(feeds.feed(2, daily)).rhythm[0, :, patterns.COUNTY].any()
    weekly = feeds.means(2, [850], 52 * 3, "week")
    weekly[0, 20:28, patterns.COUNTY] *= 6
    assert forecast(feeds.feed(2, weekly, "week")).season[0, 52:, patterns.COUNTY].max() == 0


def test_a_plain_feed_keeps_nearly_all_factors_at_one():
    found = forecast(feeds.feed(3, feeds.means(3, [300], 500, noise=0.1)))
    assert max(np.mean(factor != 0) for factor in (found.rhythm, found.season, found.catch_up)) < 0.005


def test_a_season_is_expected_and_an_outbreak_in_it_is_found():
    def episodes(data, settings):
        found = monitor(data, settings, data.timeline.dates[104]).episodes
        return [own for own in found if feeds.ids([*patterns.BEACH, *patterns.COLLEGE]) & set(own.areas)]

    quiet = patterns.seasonal(1)
    assert not episodes(quiet, QUICK)
    assert len(episodes(quiet, QUICK.replace(seasons=False))) >= 4
    assert [own.first_alarm for own in episodes(patterns.seasonal(1, rise=2.5), QUICK)] == [quiet.timeline.dates[185]]


@pytest.mark.parametrize(
    "data, step",
    [(patterns.weekly_reporter(4), 100), (patterns.seasonal(4, 3), 132), (patterns.delayed(4, rise=4)[0], 144)],
    ids=["rhythm", "season", "delay"],
)
def test_nothing_after_a_date_changes_its_result(data, step):
    then, now = (scan(own, QUICK, data.timeline.dates[step], alarm=True) for own in (until(data, step), data))
    assert then.clusters == now.clusters
    assert then.episodes == now.episodes
    assert then.expected == now.expected
    assert then.rises == now.rises
    assert monitor(data, QUICK, now.date, now.date).days[0].clusters == now.clusters


def test_a_slow_laboratory_hides_no_outbreak_and_is_not_short():
    data, areas = patterns.delayed(1, rise=4)[0], feeds.around("11219", 4)
    result = scan(data, QUICK, alarm=True)
    assert in_alarm(result, areas)
    assert not result.feed
    by_onset = scan(data, QUICK.replace(delays=False), alarm=True)
    assert not in_alarm(by_onset, areas)
    assert "dates of report are not used" in "\n".join(by_onset.notes)


def test_the_delays_that_are_learned_are_the_true_ones_though_recent_cases_lack_the_long_ones():
    data = patterns.delayed(2, steps=36, volume=3000)[0]
    forecaster = forecaster_for(data, resolve_defaults(Settings(), data))
    forecaster.run_to(35, Work())
    means, is_east = np.arange(29) @ forecaster.delays.chances[0, -1], np.isin(np.arange(177), feeds.east())
    assert [np.median(means[own]) for own in (is_east, ~is_east)] == pytest.approx([2, 8], abs=0.25)


def test_the_interval_holds_the_cases_that_were_still_to_come():
    held = []
    for seed in range(5):
        (data, final), areas = patterns.delayed(seed, steps=80), feeds.around("11219", 12)
        analysis = Analysis.of(data, QUICK, None)
        analysis.scan(Work())
        found, truth = analysis.still_to_come(np.array([True]), areas, 56), (final - data.counts)[0, -56:, areas].sum(0)
        held += ((found.low <= truth) & (truth <= found.high))[-10:].tolist()
        assert found.estimate.sum() == pytest.approx(truth.sum(), rel=0.4)
        assert not found.high[:28].any()
    assert np.mean(held) >= 0.85


@pytest.mark.parametrize(
    "data, date, factor",
    [
        (patterns.weekly_reporter(1, rise=3), None, "weekdays"),
        (patterns.seasonal(1, rise=2.5), "2024-07-29", "season"),
        (patterns.delayed(1, rise=4)[0], None, "reported"),
    ],
)
def test_a_clusters_factors_multiply_to_its_expected_count(data, date, factor):
    analysis = Analysis.of(data, QUICK, date)
    cluster = next(own for own in analysis.complete(Work()).clusters if own.alarm)
    found = analysis.explanation(cluster)
    assert np.prod(found[:-1]) + found.catch_up == pytest.approx(cluster.expected)
    assert abs(np.log(getattr(found, factor))) > 0.3
    assert found.map_level == pytest.approx(1, abs=0.25)


def test_an_area_that_begins_with_a_zero_is_not_doubted_ever_after():
    means = feeds.means(5, [20_000], 60, noise=0.2)
    means[0, 0, patterns.COUNTY] = 0
    data = replace(feeds.feed(5, means), population=None)
    assert forecast(data).usual[0, -14:, patterns.COUNTY].sum() > 0.7 * means[0, -14:, patterns.COUNTY].sum()


@pytest.mark.parametrize(
    "data", [patterns.weekly_reporter(6), patterns.seasonal(6, 2), patterns.delayed(6, rise=4)[0]], ids=list("rsd")
)
def test_a_pass_that_is_kept_on_disk_goes_on_as_a_fresh_one_would(data, tmp_path):
    last, settings, reports = data.timeline.length - 1, resolve_defaults(QUICK, data), []
    yesterday = until(data, last - 1)
    catch_up(Watcher(yesterday, settings), yesterday, last - 1, tmp_path / "pass-0", Work())
    resumed = Watcher(data := replace(data, token=new_token()), settings)
    catch_up(resumed, data, last, tmp_path / "pass-0", Work(lambda label, done, total: reports.append(done)))
    fresh = Watcher(replace(data, token=new_token()), settings)
    fresh.run_to(last, Work())
    assert min(reports) > last - 20
    assert resumed.episodes(last) == fresh.episodes(last)
    assert np.array_equal(*(own.forecaster.known(0, last)[1] for own in (resumed, fresh)), equal_nan=True)


def test_steady_counts_in_a_corner_of_a_map_with_no_population_are_usual():
    data = replace(feeds.feed(0, np.zeros((1, 21, 177))), population=None)
    data.counts[0][:, feeds.around("10457", 5)] = 1
    assert not monitor(data, QUICK, data.timeline.dates[8]).alarms
