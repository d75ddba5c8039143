"""The default probability map."""

import pickle

import numpy as np
import pytest

from scan_engine import Settings, load, monitor, scan
from tests import feeds

QUICK = Settings(replicates=0)
SOUTH, NORTH = feeds.around("11219"), feeds.around("10457")


def believed(means, seed=0, settings=QUICK):
    return scan(feeds.feed(seed, means), settings, alarm=True).posterior


@pytest.mark.parametrize("second_stream", [0, 1])
@pytest.mark.parametrize("method", ["graphscan", "fss"])
def test_two_outbreaks_are_both_on_the_map_and_in_the_list(second_stream, method):
    means = feeds.means(0, [1500, 1500], 100)
    means[0, -3:, SOUTH] *= 5
    means[second_stream, -3:, NORTH] *= 2.5
    posterior = believed(means, settings=QUICK.replace(method=method))
    values = posterior.values()
    assert np.median(values[SOUTH]) > 0.9 and np.median(values[NORTH]) > 0.9 and (values > 0.5).sum() <= 19
    likely = {
        (own.streams, len(set(own.areas) & feeds.ids(NORTH)) > 5) for own in posterior.regions if own.probability > 0.9
    }
    assert likely == {(("s0",), False), ((f"s{second_stream}",), True)}
    assert posterior.events["all streams"] < 0.1 and sum(posterior.windows.values()) == pytest.approx(
        posterior.outbreak
    )


def test_nine_cases_of_a_rare_disease_are_believed():
    data = feeds.feed(0, feeds.means(0, [0.5], 200))
    data.counts[0, -3:, SOUTH[:3]] += 1
    assert scan(data, QUICK).posterior.values()[SOUTH[:3]].min() > 0.8


def test_a_long_outbreak_stays_lit_and_a_late_feed_lights_nothing():
    means = feeds.means(0, [1500], 200)
    means[0, -2:, np.setdiff1d(feeds.east(), SOUTH)] *= [0.8, 0.5]
    assert believed(means).outbreak < 0.2
    means[0, -70:, SOUTH] *= 2
    values = believed(means).values()
    assert np.median(values[SOUTH]) > 0.9 and (values > 0.5).sum() <= 10


def test_noise_that_neighbours_share_is_not_taken_for_evidence():
    rng, means = np.random.default_rng(0), feeds.means(0, [3000], 160)
    patches = np.array([feeds.around(name, 12) for name in sorted(feeds.ids(range(177)))])
    means[0] *= np.exp(rng.normal(0, 0.7, (160, 177))[:, patches].mean(axis=2))
    days = monitor(feeds.feed(0, means), QUICK.replace(clusters=1), "2021-03-05").days
    assert np.mean([day.result.posterior.outbreak > 0.9 for day in days]) < 0.04


def test_a_result_can_be_pickled_with_its_map():
    result = scan(feeds.feed(0, feeds.means(0, [100], 30)), QUICK, alarm=True)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_a_study_with_no_dates_starts_from_even_odds(shared):
    result = scan(load(shared / "ny_leukemia/points.csv", shared / "ny_leukemia/counts.csv"), QUICK)
    assert result.settings.prior == 0.5 and result.posterior.outbreak > 0.5


def test_on_the_ten_syndromes_every_cluster_in_alarm_is_coloured(shared):
    data = load(shared / "nyc/areas.geojson", shared / "syndromes/visits.csv.gz", category_column="syndrome")
    result = scan(data, QUICK, alarm=True)
    colours = {
        own.streams: np.mean([result.posterior.areas[area] for area in own.areas])
        for own in result.clusters
        if own.alarm
    }
    assert min(colours.values()) > 0.3 and min(colours[(name,)] for name in ("gi", "overdose", "bloody_diarrhea")) > 0.7
