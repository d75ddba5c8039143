"""The compiled and batched parts of a pass, against plain versions and against one date at a time."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from scan_engine import Settings
from scan_engine.detecting.methods import detector_for
from scan_engine.expecting import reporting
from scan_engine.expecting.evidence import Evidence
from scan_engine.expecting.history import History
from scan_engine.expecting.level import Levels, capped_counts
from scan_engine.expecting.shares import Shares
from scan_engine.expecting.sharing import with_forecast
from scan_engine.expecting.spells import Spells
from scan_engine.expecting.windows import Sums
from scan_engine.settings import RULE
from scan_engine.watching import Work, resolve_defaults, signal_scores, watcher
from tests import feeds, plain_steps

STREAMS, AREAS = 2, 12
SEEDS = pytest.mark.parametrize("seed", range(5))


def cells(rng, *middle, missing=0.0):
    """Counts, some far from those expected, and those expected."""
    expected = rng.gamma(1, 10.0 ** rng.integers(-1, 3), (STREAMS, *middle, AREAS))
    counts = rng.poisson(expected * rng.gamma(1, 1.2, expected.shape)).astype(float)
    return np.where(rng.random(counts.shape) < missing, np.nan, counts), expected


@SEEDS
@pytest.mark.parametrize("shrinkage", [0, 2])
def test_the_shares(seed, shrinkage):
    rng = np.random.default_rng(seed)
    weights, admitted = rng.dirichlet(np.ones(AREAS)), []
    shares = Shares(STREAMS, weights, 5, shrinkage, False)
    assert not shares.estimate()[2].any()
    for _ in range(4):
        admitted.append([values * (rng.random(AREAS) < 0.9) for values in cells(rng)])
        shares.admit(*admitted[-1])
        plain = plain_steps.shares(*plain_steps.faded(admitted, 5), weights, shrinkage)
        assert_allclose(shares.estimate()[:2], plain, rtol=1e-9)


@SEEDS
def test_the_level(seed):
    rng = np.random.default_rng(seed)
    levels = Levels.empty(STREAMS, 70, True)
    for step in range(70):
        assert_allclose(levels.forecast(step), plain_steps.level_forecast(levels.cases, levels.exposure, step))
        counts, exposure = cells(rng, missing=0.1)
        has_gap = np.array([[step % 7 == 5], [rng.random() < 0.2]])
        weight = rng.random(counts.shape) * (counts >= 0) * ~has_gap
        levels.record(step, counts, exposure, weight)
        assert_allclose(levels.cases[:, step], np.nansum(weight * counts, axis=1))
        assert_allclose(levels.exposure[:, step], (weight * exposure).sum(axis=1))
        assert_allclose(levels.size[:, step], (exposure * (counts >= 0)).sum(axis=1))


@SEEDS
def test_the_outliers_and_the_trust(seed):
    rng = np.random.default_rng(seed)
    counts, expected = cells(rng, missing=0.1)
    expected[0, 0] = np.nan
    spread = rng.random(counts.shape) / 10
    assert_allclose(
        capped_counts(counts, expected, spread, RULE.outlier_sd), plain_steps.capped(counts, expected, spread)
    )

    # With one case where none is expected, the cases that are admitted are the weight that the cell was given.
    admitted, ones = [], np.ones(counts.shape)
    history = History(SimpleNamespace(admit=lambda cases, exposure: admitted.append(cases)), counts.shape)
    for step in (4, 8, 9, 10):
        history.wait(step, ones, 0 * ones, ones, ones > 0)
    counts, expected = cells(rng, 3)
    sums = Sums(3 * counts, expected, rng.random(counts.shape) / 100)
    dispersion = rng.random((STREAMS, 3)) / 100
    history.doubt(10, np.array([1, 2, 4]), sums, dispersion)
    plain = plain_steps.robust_weights(sums, dispersion)
    assert_allclose(history.robust_weights, plain[:, 0])
    history.admit_before(11, np.zeros((STREAMS, 11)))
    assert_allclose(admitted, [ones, plain[:, 2], plain[:, 1], plain[:, 0]])


@SEEDS
def test_the_evidence_of_a_fall(seed):
    rng = np.random.default_rng(seed)
    counts, usual = cells(rng, 20, missing=0.1)
    forecast = SimpleNamespace(usual=usual.astype(np.float32), dispersion=rng.random((STREAMS, 20, 7)) / 10)
    shape = STREAMS, AREAS
    short = Spells(rng.integers(8, 16, shape), rng.integers(10, 19, shape), 3)
    weight = rng.random(shape) * (rng.random(shape) < 0.8)
    today = Evidence(*cells(rng))
    since = rng.choice([0, 18], shape)
    arguments = SimpleNamespace(counts=counts), forecast, 19, today, rng.random(shape) / 10, weight, short, since
    assert_allclose(reporting.evidence_of_a_fall(*arguments), plain_steps.evidence_of_a_fall(*arguments), rtol=1e-5)


@SEEDS
@pytest.mark.parametrize("sign", [1, -1])
def test_a_signals_parts(seed, sign):
    rng = np.random.default_rng(seed)
    whole = Evidence(*cells(rng, 3))
    free = rng.random(whole.c.shape) < 0.5
    fresh = Evidence(whole.c * free, whole.b * free)
    c, b, *scores, count = signal_scores.split_scores(*whole, free, sign, RULE.raised_ratio)
    assert_array_equal((c, b), fresh)
    assert count == free.sum()
    assert scores == pytest.approx([plain_steps.best_subset_score(part, sign) for part in (whole, fresh)])
    assert_allclose(signal_scores.scores_by_area(*whole, sign), whole.total(axis=(0, 1)).score(sign), atol=1e-12)


def test_whether_clusters_overlap():
    rng = np.random.default_rng(0)
    for _ in range(200):
        streams, others = rng.random((2, 3)) < 0.6
        areas, other_areas = (np.flatnonzero(rng.random(AREAS) < 0.25) for _ in range(2))
        held = np.outer(streams, np.isin(np.arange(AREAS), areas))
        is_shared = held[others][:, other_areas].any()
        assert signal_scores.overlap(streams, areas, others, other_areas) == is_shared
        assert signal_scores.holds_any(held, others, other_areas) == is_shared


@pytest.mark.parametrize("more", [{}, {"k": "all", "max_share": 0.2}, {"penalty": 0.3}])
def test_circles_on_many_dates_are_those_of_each_date_alone(more):
    settings = resolve_defaults(Settings(method="circles", **more), feeds.recent())
    data = with_forecast(feeds.recent(), settings)
    detector = detector_for(data, settings)
    dates = detector.cells(data, range(176, 200))
    blocked = np.random.default_rng(0).random((dates.samples, len(data.areas))) < 0.05
    together = detector.best_outside(dates, blocked, Work())
    for sample in range(dates.samples):
        alone = detector.best_outside(dates.sample(sample), blocked[[sample]], Work())
        assert together.value[sample] == alone.value[0]
        assert_array_equal(together.members[sample], alone.members[0])


def test_searching_further_on_many_dates_changes_no_verdict():
    def signals(stops):
        own = watcher.Watcher(feeds.recent(), resolve_defaults(Settings(k=8, alarm_every=5), feeds.recent()))
        for stop in stops:  # a pass looks no further ahead than it is asked to run
            own.run_to(stop, Work())
        claimed = ((*(signal for signal, _ in verdict.claims), *verdict.leading) for verdict in own.verdicts)
        return [[(signal.strength, signal.candidate.areas.tolist()) for signal in step] for step in claimed]

    assert signals([199]) == signals(range(200))
