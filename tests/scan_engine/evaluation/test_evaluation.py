import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from scan_engine import InputError, Settings, demo, evaluate, monitor, scan
from scan_engine.evaluation import hindsight, metrics
from scan_engine.evaluation.outbreaks import Outbreak, growth_rates, planted, usual_counts
from scan_engine.evaluation.outcome import Evaluation, Trial
from scan_engine.evaluation.regions import regions_for
from scan_engine.settings import SHAPES
from scan_engine.settings.plan import Plan
from scan_engine.watching import Work, resolve_defaults
from tests import feeds, oracle

SMALL = {"grid": {"method": ["circles", "fss"], "k": [4]}, "shapes": ["chain"], "outbreaks": 6, "duration": 6}


def test_detection_by_hand():
    rates = metrics.false_alarm_rates(np.array([[1, 9, 20], [2, 3, 8.5], [-np.inf, 10, 0]]), np.arange(1.0, 11))
    assert rates.tolist() == [[1, 0.2, 0], [0.9, 0.8, 0.2], [np.inf, 0.1, 1]]
    assert [part.tolist() for part in metrics.detection(rates, 0.1)] == [[3, 3, 2], [True, False, True]]
    assert metrics.detection(rates, 0.2)[0].tolist() == [2, 3, 2]


def test_accuracy_by_hand():
    found, truth = np.array([[1, 1, 0, 0], [0, 0, 0, 0]], bool), np.array([[0, 1, 1, 1]] * 2, bool)
    measured = metrics.accuracy(found, truth, np.array([1.0, 4, 2, 3]))
    assert measured == pytest.approx(np.array([[1 / 2, 1 / 3, 1 / 4, 4 / 5, 4 / 9, 4 / 10], [0] * 6]))


def test_intervals_by_hand():
    assert metrics.estimate(np.array([1.0, 3])) == pytest.approx((2, 0.04, 3.96))
    assert metrics.share_estimate(np.ones(10, bool)) == pytest.approx((1, 0.7225, 1), abs=1e-4)


def test_the_recommendation_is_measured_on_outbreaks_that_did_not_choose_it():
    def trial(label, days):
        return Trial(
            label, Settings(), 1.0 * (np.arange(1, 15) < np.array(days)[:, None]), np.zeros((len(days), 14, 6))
        )

    trials = (
        trial("lucky", [2, 9, 3, 9] * 5),
        trial("close", [3, 1, 2, 1] * 4 + [3, 1, 3, 1]),
        trial("slow", [8, 8, 9, 8] * 5),
    )
    found = Evaluation(Plan(), (), np.zeros(20, int), trials, ())
    assert found.best.label == "lucky"
    assert found.held_out()["days_to_detect"].mean == 9
    assert [own.label for own in found.tied] == ["close"]
    for present, recommended in ((1, "close"), (2, "slow"), (0, "lucky")):  # the lucky one gains nothing afresh
        assert (
            Evaluation(Plan(), (), np.zeros(20, int), trials, (), present=trials[present]).recommended.label
            == recommended
        )
    better = trial("better", [1, 2, 1, 3] * 5)
    assert Evaluation(Plan(), (), np.zeros(20, int), (better, *trials), (), present=trials[2]).recommended is better


def test_hindsight_dates_each_confirmed_episode_and_counts_the_others():
    means = feeds.means(0, [500], 100)
    means[0, 80:, feeds.around("10457")] *= 4
    data = feeds.feed(0, means)
    episodes = monitor(data).episodes
    real = max(episodes, key=lambda own: own.observed)
    elsewhere = replace(real, areas=("10307",))
    found, others = hindsight(data, resolve_defaults(Settings(), data), [real, elsewhere], Work())
    assert (found, others) == ((real, None), len(episodes) - 1)
    assert real.first_alarm <= data.timeline.dates[81]


def test_an_outbreak_grows_linearly_and_follows_the_regions_history():
    data, areas = demo(), np.array([3, 40])
    usual = usual_counts(data)
    rates = growth_rates(data, usual, areas, Plan(severity=1000, affected=["respiratory"]))
    cases = Outbreak(areas, rates, 0, 4, (1,)).cases()
    assert cases.sum(axis=(0, 2)) == pytest.approx([1000, 2000, 3000, 4000], rel=0.08)
    assert not cases[1].any()
    assert rates[0] / 1000 == pytest.approx(usual[0, areas] / usual[0, areas].sum())


def test_regions_have_their_shapes():
    data = demo()
    edges, spans = data.areas.edges.tolist(), {}
    for region in regions_for(data, usual_counts(data), Plan(region_size=8, regions_per_shape=6, shapes=SHAPES[:5]), 0):
        members = set(region.areas.tolist())
        assert len(members) == 8
        spans.setdefault(region.shape, []).append(
            np.linalg.svd(data.areas.flat[region.areas] - data.areas.flat[region.areas].mean(axis=0))[1]
        )
        pieces, inside = len(oracle.parts(members, edges)), sum(set(edge) <= members for edge in edges)
        assert {"chain": (pieces, inside) == (1, 7), "irregular": pieces == 1, "disjoint": pieces > 1}.get(
            region.shape, True
        )
    thinness = {shape: np.median([long / short for long, short in axes]) for shape, axes in spans.items()}
    assert thinness["compact"] < 2 < min(thinness["elongated"], thinness["chain"])


def test_one_outbreak_scores_as_it_does_when_scanned_by_hand():
    data, ids, settings = (
        demo(),
        ["11216", "11225", "11226"],
        Settings(k=6, clusters=1, replicates=0, w_max=2, score="poisson", baseline="regional"),
    )
    found = evaluate(data, settings, {}, regions=[ids], outbreaks=2, duration=5, severity=4, protocol="papers")
    resolved = found.trials[0].settings
    first = resolved.history + resolved.guard
    start = int(np.random.default_rng([0, 0]).choice(np.arange(first, 726), 2)[0])
    areas, counts = data.areas.positions(ids), data.counts.copy()
    Outbreak(areas, growth_rates(data, usual_counts(data), areas, found.plan), start, 5, (0, 0, 0)).add_to(counts)
    quiet = np.array(
        [day.score for day in monitor(data, settings.replace(alarm_every=0), data.timeline.dates[first]).days]
    )
    for day in range(5):
        top = scan(replace(data, counts=counts), settings, data.timeline.dates[start + day]).clusters[0]
        assert found.trials[0].rates[0, day] == np.mean(quiet >= top.score - 1e-9)
        assert found.trials[0].accuracy[0, day, 1] == pytest.approx(len(set(top.areas) & set(ids)) / 3)


def test_the_answer_is_the_same_on_any_number_of_workers(monkeypatch):
    with ThreadPoolExecutor(3) as pool:
        many = evaluate(feeds.recent(), executor=pool, **SMALL).to_dict()
    monkeypatch.setenv("SCANMAP_THREADS", "1")
    assert (
        evaluate(feeds.recent(), **SMALL).to_dict()
        == many
        != evaluate(feeds.recent(), Settings(seed=1), **SMALL).to_dict()
    )


def test_progress_can_cancel():
    def stop(label, done, total):
        if label.startswith("Injecting") and done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        evaluate(feeds.recent(), progress=stop, **SMALL)


def test_planting_leaves_the_data_alone():
    before = demo().counts.copy()
    changed = planted(demo(), {"areas": ["10001"], "start": "2024-06-01", "severity": 5})
    assert (demo().counts == before).all()
    assert "simulated outbreak" in changed.title
    assert set(np.argwhere(changed.counts != before)[:, 2]) == {0}


def test_the_command(command):
    status, out, _ = command(
        "evaluate",
        "--grid",
        "method=subsets,multiscan-k",
        "--grid",
        "L=0.1,1",
        "--outbreaks",
        2,
        "--k",
        8,
        "--format",
        "json",
    )
    labels = [trial["label"] for trial in json.loads(out)["trials"]]
    assert (status, labels) == (0, ["subsets", "multiscan-k, L = 0.1", "multiscan-k, L = 1"])
    with pytest.raises(InputError, match="cannot vary"):
        evaluate(demo(), grid={"colour": [1]})


def test_the_live_rule_gives_the_alarms_that_monitor_would():
    data, settings = feeds.feed(0, feeds.means(0, [400, 50], 150, noise=0.05)), Settings(clusters=1)
    found = evaluate(
        data,
        settings,
        {},
        shapes=["compact", "single"],
        regions_per_shape=1,
        outbreaks=2,
        duration=8,
        growth=["gradual", "sudden"],
    )
    for outbreak, alarms in zip(found.outbreaks, found.trials[0].alarms, strict=True):
        counts, dates = data.counts.copy(), [data.timeline.dates[outbreak.steps[end]] for end in (0, -1)]
        outbreak.add_to(counts)
        with_it, without = (
            [
                {
                    (area, stream)
                    for own in day.result.episodes
                    if own.in_alarm
                    for area in own.areas
                    for stream in own.streams
                }
                for day in monitor(own, settings, *dates).days
            ]
            for own in (replace(data, counts=counts), data)
        )
        hit = [
            any(area in feeds.ids(outbreak.areas) for area, _ in new - old)
            for new, old in zip(with_it, without, strict=True)
        ]
        assert alarms.tolist() == hit
    sudden, gradual = (found.trials[0].days(found.of_growth(own)).mean for own in ("sudden", "gradual"))
    assert sudden < gradual < 8
    assert [len(own["areas"]) for own in found.regions][1::2] == [1, 1]


def test_an_outbreak_with_no_cases_is_never_found_nor_one_with_fewer_than_min_cases():
    data, plan = feeds.feed(0, feeds.means(0, [100], 200)), {"shapes": ["compact"], "outbreaks": 10, "duration": 7}
    trial = evaluate(data, grid={}, severity=1e-9, **plan).trials[0]
    assert trial.detected().mean == 0
    assert trial.days(rate=0.2).mean == 7
    few, many = evaluate(data, grid={"min_cases": [2, 500]}, severity=3, **plan).trials
    assert few.detected().mean > 0.9
    assert many.detected().mean == 0


def test_a_grid_over_the_false_alarm_rate_does_not_recommend_the_noisiest():
    data = feeds.feed(0, feeds.means(0, [100], 300))
    found = evaluate(data, grid={"alarm_every": [5, 30, 100]}, shapes=["compact"], outbreaks=10)
    noisy, usual, _ = found.trials
    assert noisy.days().mean < usual.days().mean
    assert noisy.episodes_a_year > 3 * usual.episodes_a_year
    assert found.best is usual


def test_starting_from_a_snapshot_changes_no_result(monkeypatch):
    def run():
        data = feeds.feed(0, feeds.means(0, [100], 200, noise=0.1))
        trial = evaluate(data, Settings(), {"k": [6]}, shapes=["compact"], outbreaks=8, duration=6).trials[0]
        return trial.rates.tolist(), trial.alarms.tolist()

    quick = run()
    monkeypatch.setattr("scan_engine.expecting.forecasting.MOST_CELLS_FOR_SNAPSHOTS", 0)
    assert run() == quick
