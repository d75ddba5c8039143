"""Studies against brute force: every window, every shape, and every replicate's maximum."""

import datetime
import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import xlogy

from scan_engine import InputError, Settings, load, monitor, scan
from scan_engine.base.work import Work
from scan_engine.detecting.defaults import resolve_defaults
from scan_engine.detecting.study.models import model_for
from scan_engine.detecting.study.rounds import searcher_for

AREAS, STEPS = 7, 9


def world(seed, streams=1, scale=1):
    rng, ids = np.random.default_rng(seed), [f"a{own}" for own in range(AREAS)]
    points = pd.DataFrame(
        {"id": ids, "x": rng.random(AREAS), "y": rng.random(AREAS), "population": rng.integers(50, 500, AREAS)}
    )
    rows = pd.DataFrame(
        itertools.product(pd.date_range("2024-01-01", periods=STEPS), ids, "yo"), columns=["date", "id", "age"]
    )
    names = [f"s{own}" for own in range(streams)]
    rows = rows.assign(**{name: rng.poisson(scale * rng.gamma(2, 0.5, len(rows))) for name in names})
    data = load(points, rows, streams=names, covariates="age", repeats="add")
    return replace(data, controls=rng.poisson(1.5 * scale, data.counts.shape).astype(float))


def shapes(data, settings, sizes):
    """Each candidate's areas, and the factor on its score."""
    xy, everything = data.areas.xy, range(AREAS)
    if settings.whole_map:
        return [(list(everything), 1)]
    if settings.method != "circles":
        adjacent = data.areas.graph.toarray() + np.eye(AREAS)
        subsets = [list(own) for size in everything for own in itertools.combinations(everything, size + 1)]
        joined = [own for own in subsets if np.linalg.matrix_power(adjacent[np.ix_(own, own)], AREAS).all()]
        return [(own, 1) for own in (joined if settings.method == "graphscan" else subsets)]
    turns = [
        (1, 0),
        *(
            (ratio, np.pi * own / n)
            for ratio, n in zip(settings.ellipses, settings.angles, strict=True)
            for own in range(n)
        ),
    ]
    found = []
    for (ratio, angle), centre in itertools.product(turns, xy):
        x, y = (xy - centre).T
        order = np.argsort(
            np.hypot((x * np.cos(angle) + y * np.sin(angle)) / ratio, y * np.cos(angle) - x * np.sin(angle))
        )
        fitting = (
            order[: size + 1]
            for size in everything
            if sizes[order[: size + 1]].sum() <= settings.max_share * sizes.sum()
        )
        found += [(own, (4 * ratio / (ratio + 1) ** 2) ** settings.ellipse_penalty) for own in fitting]
    return found


def is_beyond_the_risk_limit(settings, c, b, n, total, sign):
    limit = settings.min_risk if sign > 0 else settings.max_risk
    return limit == 1 or sign * (c * (total - b) - limit * b * (n - c)) >= -1e-9


def llr(settings, c, b, n, total, sign):
    if not 0 < b < total + (settings.score == "poisson"):
        return 0
    if settings.score == "poisson":
        return (sign * (c - b) > 0) * (xlogy(c, c / b) + b - c)
    inside, outside = c / b, (n - c) / (total - b)
    if sign * (inside - outside) <= 1e-12:
        return 0
    value = xlogy(c, inside) + xlogy(n - c, outside) - xlogy(n, n / total)
    if settings.score == "bernoulli":
        value += xlogy(b - c, 1 - inside) + xlogy(total - b - n + c, 1 - outside) - xlogy(total - n, 1 - n / total)
    return value


def brute_force(model, running):
    """`running` is [stream, block + 1, area], as the period gives it."""
    settings, weights, best = model.settings, model.period.running(model.weights), 0
    streams, blocks = range(len(running)), running.shape[1] - 1
    groups = (
        [[[one] for one in streams]]
        if settings.add_scores
        else [[list(own)] for size in streams for own in itertools.combinations(streams, size + 1)]
    )
    stops = range(1, blocks + 1) if settings.study == "retrospective" else [blocks]
    windows = [
        (stop - length, stop) for stop in stops for length in range(settings.w_min, min(settings.w_max, stop) + 1)
    ]
    candidates = shapes(model.data, settings, model.weights.sum(axis=(0, 1)))
    for (first, stop), group, sign in itertools.product(
        windows, groups, {"high": [1], "low": [-1], "both": [1, -1]}[settings.direction]
    ):
        terms = []
        for own in group:
            c, b = ((whole[own, stop] - whole[own, first]).sum(axis=0) for whole in (running, weights))
            strata = settings.trend == "strata"
            terms.append(
                (c, b, c.sum() if strata else model.cases[own].sum(), b.sum() if strata else model.weights[own].sum())
            )
        for areas, factor in candidates:
            sums = [(c[areas].sum(), b[areas].sum(), *totals) for c, b, *totals in terms]
            scores = [llr(settings, *own, sign) - settings.net_scores * llr(settings, *own, -sign) for own in sums]
            pooled = np.sum([own for own, score in zip(sums, scores, strict=True) if score] or [[0] * 4], axis=0)
            fewest = (settings.min_cases if sign > 0 else settings.min_cases_low) * (settings.method == "circles")
            if pooled[0] >= fewest and is_beyond_the_risk_limit(settings, *pooled, sign):
                best = max(best, factor * sum(scores))
    return best


KINDS = [
    {"score": "permutation", "study": "retrospective"},
    {"score": "permutation", "by_weekday": True, "block": 2, "direction": "both"},
    {"score": "kulldorff", "study": "retrospective", "w_min": 2, "min_cases": 9, "min_risk": 1.8},
    {"score": "kulldorff", "study": "retrospective", "direction": "low", "min_cases_low": 3, "max_risk": 0.5},
    {"score": "kulldorff", "study": "retrospective", "trend": "strata"},
    {"score": "kulldorff", "study": "retrospective", "trend": "log-linear", "whole_map": True},
    {"score": "kulldorff", "ellipses": [2, 4], "angles": [2, 3]},
    {"score": "poisson", "study": "retrospective", "direction": "both"},
    {"score": "bernoulli", "study": "retrospective", "direction": "both"},
    {"score": "permutation", "streams": 2},
    {"score": "permutation", "streams": 3, "add_scores": True, "direction": "both", "min_cases": 6},
    {"score": "bernoulli", "streams": 2, "add_scores": True},
    {"score": "kulldorff", "streams": 2, "add_scores": True, "trend": "strata"},
    {"score": "kulldorff", "streams": 2, "add_scores": True, "direction": "both", "min_risk": 1.7, "max_risk": 0.6},
    {"score": "kulldorff", "streams": 3, "net_scores": True, "direction": "both"},
    {"score": "kulldorff", "study": "retrospective", "area_levels": True},
    {"score": "bernoulli", "study": "retrospective", "trend": "strata"},
    {"score": "permutation", "study": "retrospective", "method": "graphscan", "k": "all", "w_max": 2},
    {"score": "kulldorff", "study": "retrospective", "method": "subsets", "block": 4, "streams": 2},
]


@pytest.mark.parametrize("scale", [0.03, 0.3, 5, 900])
@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_the_data_and_each_replicate_get_the_best_of_all_candidates(kind, scale):
    kind = {"method": "circles", "study": "prospective", **kind}
    data = world(len(str(kind)), kind.pop("streams", 1), scale)
    settings = resolve_defaults(Settings(**kind, replicates=0), data)
    model, clusters = model_for(data, settings, STEPS - 1), scan(data, settings).clusters
    assert (clusters[0].penalised_score if clusters else 0) == pytest.approx(
        brute_force(model, model.period.running(model.observed)), abs=1e-6
    )
    drawn, searcher = model.draw(np.random.default_rng(0), 5), searcher_for(model)
    maxima = np.array([brute_force(model, drawn[..., sample].astype(float)) for sample in range(5)])
    assert searcher.values(drawn, np.empty(0), Work())[0].clip(0) == pytest.approx(maxima, abs=1e-6)
    levels = np.concatenate([maxima - 1e-5, maxima + 1e-5]).clip(1e-5)
    assert ((searcher.values(drawn, levels, Work())[0][:, None] >= levels) == (maxima[:, None] >= levels)).all()


@pytest.mark.parametrize("scale", [1, 400])
def test_shuffling_keeps_the_margins_and_has_the_expected_mean(scale):
    data = world(1, scale=scale)
    model = model_for(
        data, resolve_defaults(Settings(study="retrospective", score="permutation", by_weekday=True), data), STEPS - 1
    )
    drawn = np.diff(model.draw(np.random.default_rng(0), 400)[0], axis=0)
    for axis in (0, 1):
        assert (drawn.sum(axis) == data.counts[0].sum(axis)[:, None]).all()
    assert (abs(drawn.mean(axis=2) - model.expected[0]) <= 4 * np.sqrt(model.expected[0] / 400) + 1e-9).all()


@pytest.mark.parametrize("study", [None, "prospective"])
def test_a_shift_between_classes_is_no_cluster_once_they_are_known(study):
    rows = [
        (
            day,
            area,
            age,
            (30 if day.day > 8 and age == "young" else 5) * (8 if (area == "a") == (age == "young") else 1),
        )
        for day, area, age in itertools.product(pd.date_range("2024-01-01", periods=10), "abcd", ("young", "old"))
    ]
    files = (
        pd.DataFrame({"id": list("abcd"), "x": range(4), "y": 0}),
        pd.DataFrame(rows, columns=["date", "id", "age", "cases"]),
    )
    settings = Settings(method="circles", score="permutation", study=study, replicates=99)
    assert scan(load(*files, repeats="add"), settings).clusters[0].p_value == 0.01
    assert not scan(load(*files, covariates="age", repeats="add"), settings).clusters


def test_a_look_back_finds_an_outbreak_that_is_over():
    data = world(2, scale=3)
    data.counts[0, 3:5, 2] += 60
    found = scan(replace(data, classes=None), Settings(study="retrospective", gumbel=True)).clusters[0]
    assert (found.areas, found.start, found.end) == (("a2",), datetime.date(2024, 1, 4), datetime.date(2024, 1, 5))
    assert found.p_value < 1e-5
    assert found.risk_against_outside > found.relative_risk
    with pytest.raises(InputError, match="one period"):
        monitor(data, Settings(study="retrospective"))


@pytest.mark.parametrize("seed", range(4))
def test_added_scores_over_subsets_are_at_least_each_streams_own_and_not_called_exact(seed):
    data = world(seed, 3, 2)
    settings = resolve_defaults(Settings(method="subsets", score="kulldorff", add_scores=True, replicates=9), data)
    found, model = scan(data, settings).clusters[0], model_for(data, settings, STEPS - 1)
    alone = max(scan(data.select([own]), settings).clusters[0].score for own in data.streams)
    assert alone - 1e-9 <= found.score <= brute_force(model, model.period.running(model.observed)) + 1e-9
    assert not found.exact
