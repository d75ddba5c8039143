"""The checks that every method must pass. A new entry in the catalog joins them by itself."""

import functools
import itertools
import json
from dataclasses import replace

import numpy as np
import pytest

from scan_engine import Settings, scan
from scan_engine.base.work import Work
from scan_engine.detecting.defaults import resolve_defaults
from scan_engine.detecting.methods import detector_for
from scan_engine.expecting.sharing import with_forecast
from scan_engine.settings.catalog import METHODS, SCORES
from scan_engine.settings.scan_settings import BAYESIAN
from tests import oracle
from tests.worlds import flat_world, random_world

SEARCHES = [name for name in METHODS if name not in BAYESIAN]
every_method = pytest.mark.parametrize("method", METHODS)


def varied(seed, method, score):
    rng = np.random.default_rng([seed, len(method), len(score)])
    return Settings(
        method=method,
        score=score,
        k=rng.choice(["3", "5", "all"]),
        r=2.0 if method == "localized-r" or rng.random() < 0.2 else None,
        hops=2 if method == "graphscan" and rng.random() < 0.3 else None,
        penalty=rng.choice([0, 0.3, 2]),
        w_max=2,
        max_share=rng.choice([0.4, 1]),
        rotations=rng.choice([1, 3]),
        direction="high" if score in ("sensor", "variance") else rng.choice(["high", "high", "low", "both"]),
        totals=rng.choice(["window", "period"]),
        area_penalty=rng.choice([0, 0.4]) if "area_penalty" in SCORES[score].uses else 0,
        alpha_max=0.15,
        clusters=3,
        alarm_every=0,
        replicates=0,
    )


@functools.cache
def world_and_data(seed, score, areas, streams):
    """Every method reads the same, and loading takes longer than the scan."""
    world = random_world(seed, score, areas, streams)
    return world, world.load()


@pytest.mark.parametrize(("method", "score"), list(itertools.product(SEARCHES, SCORES)))
def test_equals_brute_force(method, score):
    for seed in range(6):
        world, data = world_and_data(seed, score, areas=6 + seed % 2, streams=1 + (seed % 3 == 1))
        result = scan(data, varied(seed, method, score))
        oracle.assert_best(world, result, with_forecast(data, result.settings).forecast.dispersion[:, -1])


@pytest.mark.parametrize(("method", "score"), list(itertools.product(SEARCHES, SCORES)))
def test_replicates_side_by_side_reach_what_each_reaches_alone(method, score):
    _, data = world_and_data(2, score, areas=14, streams=2)
    settings = resolve_defaults(varied(1, method, score), data)
    data, detector = with_forecast(data, settings), detector_for(data, settings)
    cells = detector.cells(data, range(data.timeline.length - 1, data.timeline.length))
    drawn = detector.null(cells)(np.random.default_rng(0), 16)
    alone = np.array([detector.values(cells.redrawn(drawn[..., [sample]]), Work())[0][0] for sample in range(16)])
    levels = alone[np.isfinite(alone)][:6]
    together = detector.values(cells.redrawn(drawn), Work(), levels)[0]
    assert len(levels)
    assert ((together[:, None] >= levels - 1e-9) == (alone[:, None] >= levels - 1e-9)).all()


@every_method
def test_row_order_and_id_type_change_nothing(method):
    world, settings = random_world(1, areas=12, streams=2), Settings(method=method, k=5, replicates=19)
    shuffled = {name: table.sample(frac=1, random_state=0) for name, table in world.tables().items()}
    shuffled["areas"]["id"] = shuffled["areas"]["id"].astype(int)
    shuffled["counts"]["id"] = shuffled["counts"]["id"].astype(float)
    clusters = scan(world.load(), settings).clusters
    assert clusters
    assert scan(world.load(**shuffled), settings).clusters == clusters


@every_method
def test_counts_add_up_and_clusters_do_not_overlap(method):
    world = random_world(6, areas=15, streams=2)
    clusters = scan(world.load(), Settings(method=method, k=5, replicates=0)).clusters
    members = [name for cluster in clusters for name in cluster.areas]
    assert members
    assert len(members) == len(set(members))
    for cluster in clusters:
        cells = np.ix_(
            [world.streams.index(name) for name in cluster.streams],
            range(4 - cluster.window, 4),
            [world.ids.index(name) for name in cluster.areas],
        )
        counted = ~np.isnan(world.counts[cells]) & (world.expected[cells] > 0)
        assert cluster.observed == world.counts[cells][counted].sum()
        assert cluster.expected == pytest.approx(world.expected[cells][counted].sum())
        assert cluster.relative_risk == pytest.approx(cluster.observed / cluster.expected)
        assert cluster.start == world.date(4 - cluster.window)


@pytest.mark.parametrize(
    "choices",
    [{"method": name, "baseline": "robust"} for name in METHODS]
    + [{"baseline": "regional"}]
    + [{"score": name, "baseline": "weekday", "totals": "period"} for name in SCORES]
    + [{"baseline": "moving-average"}, {"baseline": "population"}, {"baseline": "population", "method": "fss"}],
    ids=str,
)
def test_nothing_after_the_scan_date_matters(choices):
    world = random_world(4, choices.get("score", "poisson"), areas=12, steps=60)
    short = replace(world, **{name: getattr(world, name)[:, :50] for name in ("counts", "expected", "sd", "controls")})
    people = world.tables()["areas"].assign(population=np.arange(100, 112))
    settings = Settings(k=4, replicates=19, **choices)
    results = [
        scan(replace(w.load(areas=people), sd=None), settings, world.date(49), alarm=True) for w in (world, short)
    ]
    assert results[0].clusters
    assert results[0].clusters == results[1].clusters
    assert results[0].alarm == results[1].alarm
    assert (results[0].episodes, results[0].feed) == (results[1].episodes, results[1].feed)
    assert results[0].posterior.areas == results[1].posterior.areas


AWKWARD = {
    "zero counts": ([0, 0, 0], [1, 2, 3]),
    "zero expected": ([1, 0, 1], [0, 0, 0]),
    "some zero expected": ([1, 1, 0], [0, 0.1, 2]),
    "all cases in one area": ([1, 0, 0], [0.1, 2, 3]),
    "one area": ([1], [0.1]),
    "all missing": ([np.nan, np.nan], [1, 1]),
}


@functools.cache
def awkward_data(case):
    world = flat_world(*AWKWARD[case])
    world = replace(
        world, **{n: getattr(world, n).repeat(12, axis=1) for n in ("counts", "expected", "sd", "controls")}
    )
    return world.load()


@every_method
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_inputs_give_finite_answers(method, case):
    data = awkward_data(case)
    for score in ["poisson"] if method in BAYESIAN else SCORES:
        result = scan(data, Settings(method=method, score=score, k=50, replicates=9), alarm=True)
        json.dumps(result.to_dict(), allow_nan=False)
        assert not result.clusters or case not in ("zero counts", "all missing") or score == "variance"


@pytest.mark.parametrize("method", ["multiscan-k", "multiscan-r"])
@pytest.mark.parametrize("score", ["poisson", "kulldorff"])
def test_a_large_multiscan_picks_from_its_pareto_front_which_localized_scans_confirm(method, score):
    data = random_world(2, areas=70).load()
    settings = Settings(method=method, score=score, k="all", clusters=1, replicates=0)
    for penalty in (0, 0.05, 0.4, 3):
        result = scan(data, settings.replace(penalty=penalty))
        sizes = [point.k if method == "multiscan-k" else point.radius for point in result.pareto]
        best = max(point.score - penalty * size for point, size in zip(result.pareto, sizes, strict=True))
        assert result.clusters[0].penalised_score == pytest.approx(best)
    for point, size in zip(result.pareto, sizes, strict=True):
        limit = (
            {"method": "localized-k", "k": size} if method == "multiscan-k" else {"method": "localized-r", "r": size}
        )
        assert scan(data, settings.replace(**limit)).clusters[0].score == pytest.approx(point.score)


@pytest.mark.parametrize("score", ["poisson", "kulldorff", "gaussian"])
def test_long_lists_are_ranked_as_short_ones_are(score):
    world = random_world(4, areas=300, steps=1)
    settings = Settings(method="subsets", score=score, direction="both", replicates=0)
    c, b, _ = oracle.term_sets(world, settings, 1)[0]
    best = 0
    for sign in (1, -1):
        order = np.argsort(-sign * (c / b).ravel())
        sums = zip(c.ravel()[order].cumsum(), b.ravel()[order].cumsum(), strict=True)
        best = max(best, *(oracle.formula(settings, *pair, c.sum(), b.sum(), sign, None) for pair in sums))
    assert scan(world.load(), settings).clusters[0].score == pytest.approx(best)
