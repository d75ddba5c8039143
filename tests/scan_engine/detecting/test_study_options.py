"""A study's windows, adjustments and lists, each against its definition."""

import datetime
import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import isotonic_regression
from scipy.special import xlogy

from scan_engine import InputError, Settings, load, scan
from scan_engine.detecting.study.gini import gini_coefficient
from scan_engine.search import paths
from scan_engine.settings import Upload

AREAS = 12
IDS = [f"a{own:02}" for own in range(AREAS)]
POINTS = pd.DataFrame({"id": IDS, "x": np.arange(AREAS) ** 1.1, "y": 0.0, "population": 1000})


def town(steps=12, unit="D", level=20, seed=None, **files):
    dates = pd.date_range("2020-01-01", periods=steps, freq=unit)
    rows = pd.DataFrame(itertools.product(dates, IDS), columns=["date", "id"])
    rows["cases"] = level if seed is None else np.random.default_rng(seed).poisson(level, len(rows))
    files = {role: Upload(f"{role}.txt", text.encode()) for role, text in files.items()}
    return load(POINTS, rows, streams="cases", planar=True, **files)


def study(data, **changes):
    usual = {"study": "retrospective", "method": "circles", "score": "kulldorff", "baseline": "population"}
    return scan(data, Settings(**{**usual, "replicates": 0, **changes})).clusters


def poisson_score(cases, expected, total):
    return xlogy(cases, cases / expected) + xlogy(total - cases, (total - cases) / (total - expected))


def day(number):
    return datetime.date(2020, 1, number)


@pytest.mark.parametrize("method", ["circles", "graphscan", "subsets"])
def test_a_second_outbreak_in_the_same_place_is_listed_unless_it_touches_the_first(method):
    data = town()
    data.counts[0, 8:10, 3] += 60
    data.counts[0, 2:4, 3] += 40
    data.counts[0, 10, 3] += 25
    found = [(own.areas, own.start, own.end) for own in study(data, method=method, w_max=2)]
    assert found == [(("a03",), day(9), day(10)), (("a03",), day(3), day(4))]
    assert len(study(data, method=method, w_max=2, study="prospective")) == 1


def test_the_whole_maps_second_period_is_the_best_that_is_left():
    data = town()
    data.counts[0] += np.array([0, 9, 10, -1, -2, -2, 1, 0, 10, 12, 0, 1])[:, None]
    assert [(own.start, own.end) for own in study(data, whole_map=True)] == [(day(9), day(10)), (day(2), day(3))]


def test_leftover_steps_join_the_first_block():
    data = town(11)
    data.counts[0, :5, 0] += 30
    top = study(data, block=3, w_max=1)[0]
    assert (top.start, top.end) == (day(1), day(5))


def test_windows_keep_to_their_ranges_and_the_whole_period_and_map_can_be_added():
    data = town()
    data.counts[0, :, 5] += 20
    data.counts[0, 7:9] += 15
    top = study(data, starts="2020-01-02..2020-01-03", ends="2020-01-04..2020-01-04")[0]
    assert (top.start, top.end) == (day(2), day(4))
    found = study(data, with_whole_period=True, with_whole_map=True)
    assert {(len(own.areas), own.window) for own in found[:2]} == {(1, 12), (AREAS, 2)}


@pytest.mark.parametrize(
    ("unit", "steps", "longest", "name"),
    [("MS", 36, 5, "December to February"), ("D", 1096, 100, "1 December to 28 February")],
)
def test_a_season_wraps_round_the_year_and_counts_every_year(unit, steps, longest, name):
    data = town(steps, unit)
    is_winter = np.array([date.month in (12, 1, 2) for date in data.timeline.dates])
    data.counts[0, is_winter] += 10
    top, days = (
        study(data, study="seasonal", whole_map=True, w_max=longest, replicates=9)[0],
        np.diff(data.timeline.edges),
    )
    cases, total = data.counts[0, is_winter].sum(), data.counts.sum()
    assert top.season.replace("29", "28") == name
    assert top.observed == cases
    assert top.p_value == 0.1
    assert top.score == pytest.approx(poisson_score(cases, total * (days[is_winter].sum() / days.sum()), total))


def test_known_risks_and_area_levels_take_a_cluster_away():
    data = town(known_risks="area risk from to\na04 3 2020/1/2 2020/1/3\nAll 2 2020/1/12 2020/1/12")
    data.counts[0, 1:3, 4] *= 3
    data.counts[0, 11] *= 2
    assert not study(data)
    steady = town()
    steady.counts[0, :, 2] *= 3
    assert study(steady)
    assert not study(steady, area_levels=True)
    with pytest.raises(InputError, match="are for a"):
        scan(data, Settings())


def test_a_population_by_day_holds_for_its_day_and_one_by_month_for_the_15th():
    def people(dates):
        rows = pd.DataFrame([(name, *own) for name in IDS for own in zip(dates, (100, 410), strict=True)])
        counts = pd.DataFrame({"id": "a00", "date": pd.date_range("2020-01-01", "2020-02-29"), "cases": 1})
        table = rows.set_axis(["id", "date", "population"], axis=1)
        return load(POINTS.drop(columns="population"), counts, population=table, absent="zero").population.people[
            0, :, 0
        ]

    assert people(["2020-01-01", "2020-01-03"])[:4].tolist() == [100, 255, 410, 410]
    assert people(["2020-01", "2020-02"])[13:16] == pytest.approx([100, 105, 115])


def test_circles_go_around_given_centres_and_keep_to_a_second_size():
    def raised(**files):
        data = town(1, **files)
        data.counts[0, 0, 4:8] += 40
        return data

    assert study(raised())[0].areas == tuple(IDS[4:8])
    assert study(raised(centres="100 0"), max_share=0.7)[0].areas == tuple(IDS[4:])
    sizes = "\n".join(f"{name} {50 if name == 'a07' else 1}" for name in IDS)
    assert study(raised(circle_sizes=sizes))[0].areas == tuple(IDS[4:7])


def test_a_group_of_areas_enters_a_list_of_neighbours_whole():
    data = town(1, meta_locations="West a00 a01\nMid a02 a03\nBoth West Mid", neighbours="West Mid a04\na05 Both")
    data.counts[0, 0, [1, 2]] += 40
    assert study(data)[0].areas == tuple(IDS[:4])
    with pytest.raises(InputError, match="holds itself"):
        town(1, meta_locations="West a00 West", neighbours="West")


def test_only_smaller_clusters_are_listed_and_the_replicates_try_them_all():
    data = town(1, seed=1)
    data.counts[0, 0, 4:8] += 6
    listed, searched = study(data, listed_share=0.1, replicates=999)[0], study(data, max_share=0.1, replicates=999)[0]
    assert (listed.areas, listed.score) == (searched.areas, searched.score)
    assert listed.p_value > searched.p_value


@pytest.mark.parametrize("score", ["kulldorff", "bernoulli"])
def test_gini_prefers_two_small_clusters_to_one_that_spans_the_gap(score):
    data = town(1)
    data.counts[0, 0, [3, 5]] += 60
    data = replace(data, controls=1000 - data.counts)
    assert study(data, score=score)[0].areas == tuple(IDS[3:6])
    assert [own.areas for own in study(data, score=score, gini="only", replicates=99)] == [("a03",), ("a05",)]
    assert [own.found_by for own in study(data, score=score, gini="beside")] == ["scan", "gini", "gini"]
    assert gini_coefficient(np.array([10.0, 0, 0]), np.ones(3)) == pytest.approx(2 / 3)


@pytest.mark.parametrize("seed", range(5))
def test_the_isotonic_score_is_that_of_the_best_falling_risk(seed):
    data = town(1, seed=seed)
    cases, best = data.counts[0, 0], 0
    for x in POINTS.x:
        near = cases[np.argsort(abs(POINTS.x - x))]
        rings, sizes = np.append(near[:6], near[6:].sum()), np.append(np.ones(6), 6)
        rates = isotonic_regression(rings / sizes, weights=sizes, increasing=False).x
        best = max(best, xlogy(rings, rates / cases.mean()).sum())
    assert study(data, isotonic=True)[0].score == pytest.approx(best)


def test_an_iteration_and_a_drilldown_are_the_same_study_on_what_is_left():
    data = town(1, level=100)
    data.counts[0, 0, :4] += [150, 150, 300, 150]
    data.counts[0, 0, 9] += 60
    first, second = study(data, iterations=5, replicates=99)
    assert (first.areas, second.areas, second.found_by) == (tuple(IDS[:4]), ("a09",), "iteration")
    assert second.score == pytest.approx(poisson_score(160, 860 / 8, 860))
    (inner,) = (own for own in study(data, drilldown=True, replicates=99) if own.within)
    assert (inner.areas, inner.within) == (("a02",), 1)
    assert inner.score == pytest.approx(poisson_score(400, 1150 / 4, 1150))


def test_the_gumbel_tail_is_only_for_the_rarest_and_the_interval_follows_the_runs():
    data = town(seed=3)
    data.counts[0, -1, 2] += 60
    kind = {"study": "prospective", "replicates": 99, "clusters": 500, "further": "any"}
    plain, tailed = study(data, **kind), study(data, **kind, gumbel_tail=True, run_every=7, drop_commonplace=True)
    assert plain[0].p_value == 0.01 > tailed[0].p_value == pytest.approx(7 / tailed[0].recurrence_days)
    assert [own.p_value for own in tailed if own.p_value >= 0.1] == [
        own.p_value for own in plain if 0.1 <= own.p_value < 1
    ]


@pytest.mark.parametrize("kind", [{}, {"ellipses": [2], "r": 6}, {"further": "centres-apart"}], ids=str)
def test_circles_made_afresh_in_batches_give_the_same_study(kind, monkeypatch):
    whole = study(town(seed=4), replicates=49, clusters=20, **kind)
    for name, few in (("_KEYS_AT_ONCE", 30), ("_BATCH_ENTRIES", 20), ("MOST_ENTRIES", 0)):
        monkeypatch.setattr(paths, name, few)
    assert study(town(seed=4), replicates=49, clusters=20, **kind) == whole
