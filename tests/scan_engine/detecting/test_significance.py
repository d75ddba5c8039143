from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from scan_engine import Settings, demo, scan
from scan_engine.scores import sampling
from scan_engine.settings.catalog import SCORES
from tests.worlds import random_world


def under_the_null(score, world, rng):
    """Drawn here from each score's definition, and not by the engine's samplers."""
    b = world.expected
    if score in ("gaussian", "variance"):
        return {"counts": rng.normal(b + 20, world.sd), "expected": b + 20}
    if score == "exponential":
        return {"counts": rng.exponential(b)}
    if score == "sensor":
        return {"counts": (rng.random(b.shape) < 0.1) * 1.0}
    if score == "bernoulli":
        people = np.ceil(3 * b).astype(int)
        cases = rng.binomial(people, 0.3)
        return {"counts": cases * 1.0, "controls": (people - cases) * 1.0}
    if score in ("permutation", "nonparametric"):
        by_step = rng.uniform(0.5, 2, (1, b.shape[1], 1)) if score == "permutation" else np.ones((1, b.shape[1], 1))
        return {"counts": rng.poisson(3 * b[:, :1] * by_step) * 1.0}
    return {"counts": rng.poisson(b * (1.7 if score == "kulldorff" else 1)) * 1.0}


@pytest.mark.parametrize(
    ("score", "totals"), [*((name, "window") for name in SCORES), ("kulldorff", "period"), ("bernoulli", "period")]
)
def test_p_values_are_uniform_or_conservative_under_the_null(score, totals):
    world, rng = random_world(2, score, areas=10), np.random.default_rng(1)
    data, p_values = world.load(), []
    for seed in range(300):
        settings = Settings(score=score, totals=totals, k=4, w_max=2, clusters=1, replicates=39, seed=seed)
        clusters = scan(replace(data, **under_the_null(score, world, rng)), settings).clusters
        p_values.append(clusters[0].p_value if clusters else 1)
    for level in (0.05, 0.2, 0.5):
        hits = sum(p <= level for p in p_values)
        assert hits <= stats.binom.ppf(0.999, 300, level)
        if score not in ("sensor", "nonparametric"):  # these have few distinct values, and ties count against a cluster
            assert hits >= stats.binom.ppf(0.001, 300, 0.85 * level)


@pytest.mark.parametrize("mean", [0.01, 0.7, 12, 590, 5000])
def test_poisson_draws(mean):
    rng = np.random.default_rng(0)
    draws = sampling.poisson(rng, np.full(500, float(mean)), 64).ravel()
    smoothed = stats.poisson.cdf(draws - 1, mean) + rng.random(len(draws)) * stats.poisson.pmf(draws, mean)
    assert stats.kstest(smoothed, "uniform").pvalue > 0.001


@pytest.mark.parametrize("total", [1, 9, 400])
def test_multinomial_draws(total):
    shares = np.array([0, 0.1, 0.6, 0, 0.3, 0])
    draws = sampling.multinomial(np.random.default_rng(0), total, 7 * shares, 40_000)
    assert (draws.sum(axis=0) == total).all()
    assert not draws[shares == 0].any()
    assert draws.mean(axis=1) == pytest.approx(total * shares, abs=0.012 * total**0.5)
    assert np.cov(draws) == pytest.approx(total * (np.diag(shares) - np.outer(shares, shares)), abs=0.008 * total)


def test_the_simulation_stops_early_only_unless_replicates_are_given():
    quiet = scan(demo(), Settings(), "2024-06-12")
    assert quiet.replicates < 300
    assert quiet.clusters[0].p_value > 0.2
    assert scan(demo(), Settings(replicates=300), "2024-06-12").replicates == 300
    loud = scan(demo(), Settings())
    assert (loud.replicates, loud.clusters[0].p_value, loud.clusters[0].recurrence_days) == (999, 0.001, 1000)


def test_one_seed_gives_one_answer_on_any_number_of_threads(monkeypatch):
    def p_values(threads, seed):
        monkeypatch.setenv("SCANMAP_THREADS", threads)
        return [cluster.p_value for cluster in scan(demo(), Settings(seed=seed), "2024-12-26").clusters]

    assert p_values("1", 5) == p_values("3", 5) != p_values("3", 6)


@pytest.mark.parametrize("mean", [0.02, 3, 40, 900])
@pytest.mark.parametrize("spread", [0, 0.05, 2])
def test_overdispersed_draws_are_negative_binomial(mean, spread):
    means = np.tile([0, mean / 2, mean], (2000, 10))
    draws = sampling.overdispersed(np.random.default_rng(0), means, np.full(2000, spread))
    assert not draws[:, ::3].any()
    for column, own in ((1, mean / 2), (2, mean)):
        law = stats.nbinom(1 / spread, 1 / (1 + spread * own)) if spread else stats.poisson(own)
        points = law.ppf([0.01, 0.1, 0.5, 0.9, 0.99, 0.999])
        below, sample = law.cdf(points), draws[:, column::3].ravel()
        assert (
            abs((sample[:, None] <= points).mean(axis=0) - below) < 4 * np.sqrt(below * (1 - below) / len(sample))
        ).all()
