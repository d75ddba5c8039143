"""A rise of the whole map, and streams that count different things."""

from dataclasses import replace

import numpy as np
import pytest

from scan_engine import Settings, monitor, scan
from scan_engine.watching import Analysis, Work
from tests import feeds

QUICK = Settings(replicates=0, clusters=1)


def test_a_rise_everywhere_is_one_state_with_a_start_and_an_end_and_no_alarm():
    means = feeds.means(0, [200], 220)
    means[0, 100:180] *= 2
    data = feeds.feed(0, means)
    watch, dates = monitor(data, QUICK), data.timeline.dates
    (rise,) = watch.rises
    assert (rise.start, rise.against) == (dates[100], "recent")
    assert rise.noticed <= dates[103]
    assert dates[180] <= rise.end <= dates[187]
    late = scan(data, QUICK, dates[175], alarm=True)  # longer than the baseline's history
    assert late.leading_rise.ratio == pytest.approx(2, abs=0.15)
    assert not late.alarm.raised
    assert not scan(data, QUICK.replace(region_wide=False), dates[175], alarm=True).rises


def test_the_maps_curve_is_set_against_the_level_that_it_rose_from():
    means = feeds.means(0, [200], 130)
    data = feeds.feed(0, means * np.where(np.arange(130) >= 100, 3, 1)[:, None])
    analysis = Analysis.of(data, QUICK, None)
    analysis.scan(Work())
    assert analysis.usual_on_map(np.array([True]), 56) == pytest.approx(means[0, -56:].sum(axis=1), rel=0.25)


@pytest.mark.parametrize("change", ["a local outbreak", "a holiday", "a gap"])
def test_what_is_no_rise_of_the_whole_map(change):
    means = feeds.means(1, [200], 100)
    if change == "a local outbreak":
        means[0, 90:, feeds.around("10457", 12)] *= 12
    else:
        means[0, 93] += means[0, 90:93].sum(axis=0)
        means[0, 90:93] = 0
    data = feeds.feed(1, means)
    data.counts[0, 90:93] *= np.nan if change == "a gap" else 1
    assert not monitor(data, QUICK).rises


def test_a_winter_like_earlier_ones_is_seasonal_and_a_worse_one_is_a_rise():
    means = feeds.means(2, [700], 52 * 3, "week")
    means[0, np.isin(np.arange(156) % 52, range(30, 40))] *= 3
    usual = monitor(data := feeds.feed(2, means, "week"), QUICK, data.timeline.dates[104])
    assert not usual.rises
    assert "seasonal" in {note.kind for day in usual.days for note in day.result.feed}
    means[0, 134:144] *= 2
    (rise,) = monitor(feeds.feed(2, means, "week"), QUICK, data.timeline.dates[104]).rises
    assert (rise.start, rise.against) == (data.timeline.dates[134], "earlier years")


def test_a_slow_creep_is_found_against_earlier_years():
    means = feeds.means(3, [700], 52 * 3, "week")
    means[0, 104:] *= 1.012 ** np.arange(52)[:, None]
    (rise,) = scan(feeds.feed(3, means, "week"), QUICK, alarm=True).rises
    assert rise.against == "earlier years"
    assert rise.ratio == pytest.approx(1.8, abs=0.15)


@pytest.mark.parametrize("method", ["graphscan", "fss"])
def test_streams_that_count_different_things_are_added_up_only_on_request(method):
    means = feeds.means(4, [200, 200, 200], 70)
    means[:, -2:, feeds.around("10457")] *= 4
    data = replace(feeds.feed(4, means), streams=("flu", "rsv", "deaths"))
    settings = Settings(method=method, replicates=0)

    def sets(result):
        return {own.streams for own in (*result.clusters, *result.episodes)}

    assert {("flu", "rsv"), ("deaths",)} <= sets(scan(data, settings, alarm=True)) <= {
        ("flu", "rsv"), ("deaths",), ("flu",), ("rsv",)
    }  # fmt: skip
    assert data.streams in sets(scan(data, settings.replace(pool="all"), alarm=True))
    assert scan(data, Settings(score="poisson", replicates=0)).clusters[0].streams == data.streams


@pytest.mark.parametrize("baseline", ["robust", "regional", "weekday", "moving-average", "population"])
def test_a_denominator_works_under_every_baseline(baseline):
    areas, means = feeds.around("10457"), feeds.means(5, [5000], 70)
    means[0, -3:, areas] *= 3
    tests = feeds.feed(5, means)
    positive = np.full(means.shape, 0.1)

    def top():
        cases = np.random.default_rng(0).binomial(tests.counts.astype(int), positive).astype(float)
        return scan(replace(tests, counts=cases, denominator=tests.counts), QUICK.replace(baseline=baseline)).clusters[
            0
        ]

    assert top().score < 12
    positive[0, -3:, areas] = 0.2
    cluster = top()
    assert len(feeds.ids(areas) & set(cluster.areas)) >= 7
    assert cluster.denominator == tests.counts[0, -cluster.window :, tests.areas.positions(cluster.areas)].sum()
    assert cluster.expected / cluster.denominator == pytest.approx(0.1, abs=0.025)


@pytest.mark.parametrize("gap", [slice(0), slice(40, 58)])
def test_neither_a_feeds_first_steps_nor_a_gap_lowers_its_usual_level(gap):
    data = feeds.feed(0, feeds.means(0, [400], 100))
    data.counts[:, gap] = np.nan
    analysis = Analysis(data, Settings(replicates=0), None)
    analysis.evaluate_alarms(Work())
    observed, usual = analysis.totals(np.array([True]), Work())
    ratios = (observed / usual)[np.isfinite(observed / usual)]
    assert len(ratios) > 50
    assert np.convolve(ratios, np.ones(7) / 7, "valid") == pytest.approx(1, abs=0.12)
