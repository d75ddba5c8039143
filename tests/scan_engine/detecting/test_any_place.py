"""A case with several places is in a cluster if any of them is, and counts once."""

import datetime
import math

import numpy as np
import pandas as pd
import pytest

from scan_engine import Settings, evaluate, load, monitor, scan
from scan_engine.base.work import Work
from scan_engine.data.neighbourhoods import neighbourhoods
from scan_engine.detecting.methods import detector_for
from scan_engine.detecting.significance import replicates_of, sampler
from scan_engine.expecting.sharing import forecaster_for, with_forecast
from scan_engine.watching import resolve_defaults
from tests.point_sources import simulated

DAYS = 60
LAST = datetime.date(2024, 3, 31)
PLACES = ["home_zip", "work_zip", "school_zip"]


def town(seed, size=12):
    xy = np.random.default_rng(seed).random((size, 2))
    return pd.DataFrame({"zip": [f"z{place:02d}" for place in range(size)], "x": xy[:, 0], "y": xy[:, 1]})


def line_list(seed, areas, daily=4, days=DAYS, commuters=0):
    """Half work, many of them in z00, and some have a third place. The `commuters` fall ill at work in z05."""
    rng = np.random.default_rng([seed, 1])
    count = daily * days + commuters
    pull = np.where(areas.zip == "z00", len(areas) / 2, 1.0)
    cases = pd.DataFrame({"case_id": [f"c{number}" for number in range(count)], "ago": rng.integers(0, days, count)})
    cases["home_zip"] = rng.choice(areas.zip, count)
    cases["work_zip"] = np.where(rng.random(count) < 0.5, rng.choice(areas.zip, count, p=pull / pull.sum()), "")
    cases["school_zip"] = np.where(rng.random(count) < 0.2, rng.choice(areas.zip, count), "")
    cases["disease"] = rng.choice(["flu", "rsv"], count)
    if commuters:
        cases.loc[count - commuters :, "ago"] = rng.integers(0, 3, commuters)
        cases.loc[count - commuters :, ["work_zip", "disease"]] = "z05", "flu"
    return cases.assign(onset=[str(LAST - datetime.timedelta(int(ago))) for ago in cases.ago])


def loaded(areas, cases, **options):
    return load(areas, cases.drop(columns="ago"), category_column="disease", planar=True, **options)


def inside(cases, areas):
    return cases[PLACES].isin(list(areas)).any(axis=1)


def counted_by_hand(cases, found):
    in_time = cases.onset.between(str(found.start), str(found.end))
    return (inside(cases, found.areas) & in_time & cases.disease.isin(found.streams)).sum()


def usual_ratio(cases, areas):
    """As docs/methods/tracing.md defines it, from one stream's cases."""
    sets = [set(row) - {""} for row in cases[PLACES].to_numpy()]
    shared = sum(len(own & set(areas)) / len(own) for own in sets)
    whole = sum(bool(own & set(areas)) for own in sets)
    prior = 1 + (np.mean([len(own) for own in sets]) - 1) * (1 - shared / len(sets))
    return (whole + 5 * prior) / (shared + 5)


def best_circle(cases, data, settings):
    seen = with_forecast(data, settings)
    expected = detector_for(data, settings).cells(seen, range(DAYS - 1, DAYS)).expected[..., 0]
    near = neighbourhoods(data.areas, settings.k)
    best = 0.0
    for centre in range(len(data.areas)):
        for size in range(1, settings.k + 1):
            members = near.of(centre)[:size]
            ids = [data.areas.ids[area] for area in members]
            ratios = [usual_ratio(cases[cases.disease == stream], ids) for stream in data.streams]
            is_inside = inside(cases, ids)
            for window in range(1, settings.w_max + 1):
                counts = [(is_inside & (cases.ago < window) & (cases.disease == own)).sum() for own in data.streams]
                means = expected[:, :window, members].sum(axis=(1, 2)) * ratios
                for streams in ([0], [1], [0, 1]):
                    c, b = np.take(counts, streams).sum(), means[streams].sum()
                    if c > b:
                        best = max(best, c * math.log(c / b) + b - c)
    return best


@pytest.mark.parametrize("seed", range(3))
def test_circles_find_the_best_of_all_circles_counted_by_hand(seed):
    areas = town(seed, 8)
    cases = line_list(seed, areas, commuters=3 * seed)
    data = loaded(areas, cases)
    settings = resolve_defaults(Settings(method="circles", score="poisson", k=4, max_share=1, replicates=0), data)
    top = scan(data, settings).clusters[0]
    assert top.score == pytest.approx(best_circle(cases, data, settings), rel=1e-9)
    assert top.exact


@pytest.mark.parametrize("method", ["circles", "graphscan", "localized-k", "multiscan-k", "subsets", "fss"])
def test_every_figure_counts_each_case_once(method):
    areas = town(1)
    cases = line_list(1, areas, commuters=14)
    result = scan(loaded(areas, cases), Settings(method=method, k=5, replicates=0), alarm=True)
    assert "z05" in result.outbreaks[0].areas
    for found in (*result.clusters, *result.outbreaks):
        assert found.observed == counted_by_hand(cases, found)
    assert {cluster.exact for cluster in result.clusters if cluster.found_by == "scan"} == {method == "circles"}


def test_the_screens_zones_count_each_case_once():
    areas = town(2, 30)
    cases = line_list(2, areas, commuters=10)
    data = loaded(areas, cases)
    forecaster = forecaster_for(data, resolve_defaults(Settings(), data))
    forecaster.run_to(data.timeline.length - 1, Work())
    zones = forecaster.zones[-1]
    assert len(zones.score)
    for zone, (stream, window) in enumerate(zip(zones.stream, zones.window, strict=True)):
        ids = [data.areas.ids[area] for area in zones.areas_of(zone)]
        is_counted = inside(cases, ids) & (cases.ago < window) & (cases.disease == data.streams[stream])
        assert zones.cases[zone] == is_counted.sum()


def test_commuters_alone_raise_an_alarm_where_they_work_that_homes_would_miss():
    areas = town(3, 40)
    cases = line_list(3, areas, commuters=9)
    settings = Settings(alarm_every=365, replicates=0)
    in_alarm = [outbreak for outbreak in scan(loaded(areas, cases), settings, alarm=True).outbreaks if outbreak.alarm]
    assert "z05" in in_alarm[0].areas
    by_home = scan(loaded(areas, cases, id_column="home_zip"), settings, alarm=True)
    assert not by_home.alarm.raised
    assert "did not use 'work_zip', 'school_zip'" in "\n".join(by_home.data.notes)


def test_a_place_of_work_is_expected_to_have_its_commuters():
    areas = town(4)
    cases = line_list(4, areas, daily=60)
    rows = scan(loaded(areas, cases), Settings(replicates=0)).areas_frame(28).set_index("id")
    by_hand = [(inside(cases, [area]) & (cases.ago < 28)).sum() for area in rows.index]
    assert rows.cases.tolist() == by_hand
    assert rows.expected["z00"] > 2 * rows.expected["z01"]
    assert rows.ratio.between(0.75, 1.3).all()


def test_replicates_have_as_many_whole_cases_as_a_region_is_expected_to():
    areas = town(5)
    data = loaded(areas, line_list(5, areas, daily=30))
    settings = resolve_defaults(Settings(), data)
    detector = detector_for(data, settings)
    seen = with_forecast(data, settings)
    cells = detector.cells(seen, range(DAYS - 1, DAYS))
    draw = sampler(seen, detector, cells, DAYS - 1, noisy=False)
    drawn = replicates_of(cells, draw, np.random.default_rng(0), 600)
    streams = np.ones(2, bool)
    for region in ([0], [3], [0, 1, 2, 3]):
        counts = [drawn.region(streams, np.array(region), 3, sample)[0].sum() for sample in range(drawn.samples)]
        assert np.array_equal(counts, np.round(counts))
        assert np.mean(counts) == pytest.approx(cells.region(streams, np.array(region), 3)[1].sum(), rel=0.07)


def test_quiet_cases_with_several_places_alarm_at_the_stated_rate():
    watch = monitor(simulated(300, yearly=1000, days=750, infected=0).load(), Settings(k=8))
    assert 20 <= len(watch.days) / len(watch.episodes) <= 60


def test_a_date_is_scanned_as_it_was_known_whatever_the_order_of_the_rows():
    areas = town(6)
    cases = line_list(6, areas, daily=10, commuters=12)
    delays = np.random.default_rng(0).integers(0, 3, len(cases))
    cases["report_date"] = (pd.to_datetime(cases.onset) + pd.to_timedelta(delays, "D")).astype(str)
    date = str(LAST - datetime.timedelta(1))
    known = cases[cases.report_date <= date]
    later, then = (
        scan(loaded(areas, rows), Settings(k=5, replicates=19), date, alarm=True)
        for rows in (cases, known.sample(frac=1, random_state=0))
    )
    assert [own.observed for own in later.clusters] == [counted_by_hand(known, own) for own in later.clusters]
    assert [own.score for own in later.clusters] == pytest.approx([own.score for own in then.clusters])


@pytest.mark.parametrize(
    ("settings", "options", "reason"),
    [
        ({"score": "permutation"}, {}, "quasi-Poisson"),
        ({"study": "prospective"}, {}, "from the history"),
        ({}, {"traits": "sex"}, "--groups off"),
    ],
)
def test_a_scan_that_can_use_only_the_first_place_says_so(settings, options, reason):
    areas = town(7)
    cases = line_list(7, areas).assign(sex=np.resize(["F", "M"], 4 * DAYS))
    result = scan(loaded(areas, cases, **options), Settings(replicates=0, **settings))
    assert reason in "\n".join(note for note in result.notes if "only in its first place" in note)


def test_one_group_keeps_its_own_places():
    areas = town(8)
    cases = line_list(8, areas, commuters=20)
    cases["sex"] = np.resize(["F", "M"], len(cases))
    women = loaded(areas, cases, traits="sex").among({"sex": ["F"]})
    top = scan(women, Settings(k=4, replicates=0)).clusters[0]
    assert top.observed == counted_by_hand(cases[cases.sex == "F"], top)


def test_outbreaks_can_be_planted_among_cases_with_several_places():
    areas = town(9)
    data = loaded(areas, line_list(9, areas, days=200))
    (trial,) = evaluate(data, grid={"k": [4]}, outbreaks=4).to_dict()["trials"]
    assert trial["detected"]["mean"] > 0.8
