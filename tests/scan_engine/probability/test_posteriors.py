"""The default probability map."""

import datetime
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from scan_engine import InputError, Settings, load, monitor, scan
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
    assert np.median(values[SOUTH]) > 0.9
    assert np.median(values[NORTH]) > 0.9
    assert (values > 0.5).sum() <= 19
    likely = {
        (own.streams, len(set(own.areas) & feeds.ids(NORTH)) > 5) for own in posterior.regions if own.probability > 0.9
    }
    assert likely == {(("s0",), False), ((f"s{second_stream}",), True)}
    assert posterior.events["all streams"] < 0.1
    assert sum(posterior.windows.values()) == pytest.approx(posterior.outbreak)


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
    assert np.median(values[SOUTH]) > 0.9
    assert (values > 0.5).sum() <= 10


def test_noise_that_neighbours_share_is_not_taken_for_evidence():
    rng, means = np.random.default_rng(0), feeds.means(0, [3000], 160)
    patches = np.array([feeds.around(name, 12) for name in sorted(feeds.ids(range(177)))])
    means[0] *= np.exp(rng.normal(0, 0.7, (160, 177))[:, patches].mean(axis=2))
    days = monitor(feeds.feed(0, means), QUICK.replace(clusters=1), "2021-03-05").days
    assert np.mean([day.result.posterior.outbreak > 0.9 for day in days]) < 0.04


def test_a_result_can_be_pickled_with_its_map():
    result = scan(feeds.feed(0, feeds.means(0, [100], 30)), QUICK, alarm=True)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_a_study_with_no_dates_starts_from_even_odds_and_says_so(shared):
    data = load(shared / "ny_leukemia/points.csv", shared / "ny_leukemia/counts.csv")
    result, doubting = (scan(data, QUICK.replace(prior=prior)) for prior in (0.01, 0.011))
    assert result.settings.prior == 0.5
    assert result.posterior.outbreak > 0.5
    assert "0.5" in "\n".join(note for note in result.notes if "0.01" in note)
    assert doubting.posterior.outbreak < result.posterior.outbreak
    assert "odds" not in "\n".join(doubting.notes)
    assert result.posterior.regions[0].onset is None
    assert result.posterior.regions[0].relative_risk > 1


def test_on_the_ten_syndromes_the_alarms_that_are_running_are_coloured_and_the_one_that_has_ended_is_not(shared):
    data = load(shared / "nyc/areas.geojson", shared / "syndromes/visits.csv.gz", category_column="syndrome")
    result = scan(data, QUICK, alarm=True)
    accounts = {
        own.streams[0]: result.posterior.account(own.areas[0], own.streams) for own in result.clusters if own.alarm
    }
    assert accounts["gi"].probability > 0.99
    assert accounts["overdose"].probability > 0.99
    assert accounts["bloody_diarrhea"].probability > 0.3  # five cases on one day
    assert accounts["rash"].probability < 0.1
    assert "has ended" in str(accounts["rash"])


def weak_outbreak():
    means = feeds.means(0, [600], 100)
    means[0, -7:, SOUTH] *= 1.45
    return feeds.feed(0, means)


@pytest.mark.parametrize(
    "changes",
    [{"alarm_every": 365}, {"alarm_every": 0}, {"score": "permutation"}, {"score": "poisson"}]
    + [{"method": method} for method in ("circles", "fss", "mbss", "shapes", "subsets", "multiscan-k", "multiscan-r")],
)
def test_neither_the_search_nor_the_verdict_changes_the_map(changes):
    data = weak_outbreak()
    usual = scan(data, QUICK.replace(k=8)).posterior
    assert scan(data, QUICK.replace(k=8, **changes), alarm=True).posterior.to_dict() == usual.to_dict()


@pytest.mark.parametrize("changes", [{"k": 3}, {"r": 1.5}, {"penalty": 1.5}, {"p": 0.1}, {"prior": 1e-6}])
def test_smaller_neighbourhoods_and_priors_leave_less_of_a_wide_weak_outbreak(changes):
    data = weak_outbreak()
    usual, changed = (scan(data, settings).posterior for settings in (QUICK, QUICK.replace(**changes)))
    assert usual.outbreak > 0.5
    assert changed.log_odds < usual.log_odds
    assert changed.values()[SOUTH].sum() < usual.values()[SOUTH].sum()


def test_an_outbreak_that_has_ended_is_over_and_shows_only_if_w_max_reaches_it():
    means = feeds.means(0, [1500], 100)
    means[0, -21:-7, SOUTH] *= 3
    short, long = (believed(means, settings=QUICK.replace(w_max=w_max)) for w_max in (3, 14))
    assert short.values().max() < 0.05
    assert long.values()[SOUTH].min() > 0.9
    assert long.regions[0].over > 0.95
    assert long.regions[0].growing < 0.05


@pytest.mark.parametrize(("step", "length"), [("day", 14), ("week", 4)])
def test_the_story_tells_the_onset_the_risk_and_who_joined_late(step, length):
    means = feeds.means(0, [3000], 100, step)
    means[0, -length:, SOUTH[:-1]] *= 3
    means[0, -length // 2 :, SOUTH[-1]] *= 3
    data = feeds.feed(0, means, step)
    posterior = scan(data, QUICK).posterior
    region, dates = posterior.regions[0], data.timeline.dates
    assert set(region.areas) == feeds.ids(SOUTH)
    assert region.growing < 0.1
    assert region.over < 0.01
    assert region.onset_interval[0] <= dates[-length] <= region.onset_interval[1]
    assert region.relative_risk_interval[0] < 2.9 < region.relative_risk_interval[1] < 3.5
    first, late = (posterior.joined[data.areas.ids[area]] for area in SOUTH[[0, -1]])
    assert abs(first - dates[-length]).days <= 1
    assert abs(late - dates[-length // 2]).days <= 1
    assert json.loads(json.dumps(posterior.to_dict()))["regions"][0]["onset"] == region.onset.isoformat()


def test_a_growing_outbreak_is_said_to_grow():
    means = feeds.means(0, [3000], 100)
    means[0, -14:, SOUTH] *= np.linspace(1.1, 3, 14)
    assert believed(means).regions[0].growing > 0.9


def test_an_area_with_no_counts_to_speak_of_is_marked_as_borrowing():
    means, hamlet = feeds.means(0, [1500], 100), SOUTH[1]
    means[0, -7:, SOUTH] *= 4
    data = feeds.feed(0, means)
    data.counts[0, -30:, hamlet] = np.nan
    posterior, ids = scan(data, QUICK).posterior, data.areas.ids
    assert posterior.borrowed == (ids[hamlet],)
    assert "borrows" in str(posterior.account(ids[hamlet]))
    centre = posterior.account(ids[SOUTH[0]])
    assert centre.own_evidence > 1000
    assert centre.counts[:3:2] == (7, data.counts[0, -7:, SOUTH[0]].sum())
    assert posterior.account("10001").probability == posterior.areas["10001"]
    with pytest.raises(InputError, match="no area called"):
        posterior.account("nowhere")


@pytest.mark.parametrize("missing", [0, np.nan])
def test_a_day_with_no_report_leaves_the_map_as_it_was(missing):
    data = weak_outbreak()
    data.counts[:, -1] = missing
    before, after = (scan(data, QUICK, date).posterior for date in data.timeline.dates[-2:])
    assert before.as_of is None
    assert after.to_dict() == replace(before, as_of=data.timeline.dates[-2]).to_dict()


def test_outbreaks_of_two_diseases_in_one_place_each_keep_their_areas():
    means = feeds.means(0, [1500, 1500, 1500], 100)
    means[0, -3:, SOUTH] *= 5
    means[1, -14:, SOUTH] *= 2
    regions = [own for own in believed(means).regions if own.probability > 0.9]
    assert sorted(own.streams for own in regions) == [("s0",), ("s1",)]
    for own in regions:
        assert set(own.areas) == feeds.ids(SOUTH)


def test_event_types_that_compete_for_one_outbreak_share_its_probability():
    assert sum(scan(feeds.recent(), QUICK).posterior.events.values()) == pytest.approx(1, abs=0.05)


def test_in_new_york_the_regions_are_the_probable_areas_and_hold_kew_gardens_hills(shared):
    data = load(shared / "nyc/areas.geojson", shared / "nyc/covid_daily.csv", streams=["cases"])
    posterior = scan(data, QUICK, "2020-09-29").posterior
    listed = {area for region in posterior.regions if region.probability > 0.5 for area in region.areas}
    assert {area for area, chance in posterior.areas.items() if chance >= 0.5} <= listed
    assert {"11219", "11223", "11367"} <= listed
    assert "11224" not in listed
    assert posterior.regions[0].onset < datetime.date(2020, 9, 1)


def test_however_many_outbreaks_there_are_each_is_on_the_map():
    means = feeds.means(0, [3000, 3000, 3000], 100)
    struck = np.argsort(-means[0, -1])[:63].reshape(3, -1)
    for stream, areas in enumerate(struck):
        means[stream, -3:, areas] *= 8
    assert believed(means, settings=QUICK.replace(k=1)).values()[struck].min() > 0.9


@pytest.mark.parametrize("risk", [2.5, 4, 7])
@pytest.mark.parametrize("length", [6, 18, 33])
def test_a_steady_outbreak_between_the_maps_onsets_and_severities_is_dated_and_not_called_growing(length, risk):
    means = feeds.means(0, [1500], 140)
    means[0, -length:, SOUTH] *= risk
    data = feeds.feed(0, means)
    posterior = scan(data, QUICK).posterior
    region = posterior.regions[0]
    assert region.onset == data.timeline.dates[-length]
    assert region.growing < 0.05
    assert region.relative_risk == pytest.approx(risk, rel=0.1)
    assert all(posterior.account(area).alone > 0.9 for area in region.areas if risk == 7)
