"""The model on counts whose usual level and noise are known: against brute force, and on draws from its own prior."""

import functools

import numpy as np
import pytest
from scipy import stats

from scan_engine import Settings
from scan_engine.base.work import Work
from scan_engine.detecting.bayes.model import event_model
from scan_engine.detecting.defaults import resolve_defaults
from scan_engine.probability.courses import DAYS, LONGER_STEPS, courses_of
from scan_engine.probability.likelihood import stream_log_ratios
from scan_engine.probability.model import AreaLikelihoods, Model
from scan_engine.probability.reach import reach_for
from scan_engine.probability.recent import Recent
from tests import oracle
from tests.worlds import flat_history

COURSES = courses_of(DAYS, 56)
STEPS_IN_BIN = COURSES.lengths - COURSES.first_lags


def recent_of(observed, expected, lasting=0.0):
    """The counts are [step, area], with the latest first."""
    no_noise = np.zeros((1, len(COURSES.lengths)))
    inhabited = np.ones(observed.shape[1], bool)
    earlier = np.ones((*no_noise.shape, len(inhabited)))
    return Recent(99, DAYS, observed[None] * 1.0, expected[None], earlier, no_noise, no_noise + lasting, inhabited)


def in_bins(cells):
    return np.add.reduceat(cells, COURSES.first_lags)


def posterior_of(data, settings, observed, expected):
    by_area = AreaLikelihoods.of(data, settings, recent_of(observed, expected), Work())
    return Model(data, settings, by_area, 0, Work()).posterior(np.zeros(len(data.areas), bool))


@pytest.mark.parametrize(("calendar", "steps"), [(DAYS, 56), (DAYS, 9), (DAYS, 1), (LONGER_STEPS, 8)])
def test_the_courses_priors_are_probabilities(calendar, steps):
    courses = courses_of(calendar, steps)
    assert courses.lengths[-1] == steps
    assert (courses.prior > 0).all()
    assert courses.prior[courses.end == 0].sum() == pytest.approx(1)
    assert courses.followed.sum(axis=1) == pytest.approx(1)
    assert not (courses.followed > 0)[~courses.overlap].any()


def test_the_likelihood_ratio_is_that_of_the_lasting_factor_integrated_out():
    rng = np.random.default_rng(0)
    expected = rng.uniform(0.1, 2, (56, 1))
    observed = rng.poisson(1.5 * expected)
    found = stream_log_ratios(recent_of(observed, expected, 0.1), 0, np.array([0.5, 3.0]), np.array([0]))[0]
    observed, expected = in_bins(observed), in_bins(expected)
    factors = np.linspace(0.005, 8, 4000)

    def likelihood(risks, bins):
        by_bin = stats.poisson.pmf(observed[:bins], risks[:bins, None] * expected[:bins] * factors)
        return by_bin.prod(axis=0) @ stats.gamma.pdf(factors, 10, scale=0.1)

    for course, profile in enumerate(COURSES.profile):
        bins = COURSES.onset[course] + 1
        ratios = [likelihood(1 + (risk - 1) * profile, bins) / likelihood(np.ones(11), bins) for risk in (0.5, 3)]
        assert found[:, course] == pytest.approx(np.log(ratios), abs=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_where_one_outbreak_is_all_there_can_be_the_map_is_the_sum_over_every_region_and_course(seed):
    rng = np.random.default_rng(seed)
    data = flat_history(areas=6)
    settings = resolve_defaults(Settings(k=4, prior=1e-4, w_max=seed + 1, severities=[1, 4]), data)
    expected = np.full((56, 6), 3.0)
    observed = rng.poisson(expected)
    near = reach_for(data.areas, settings).near.of(0)[:3]
    observed[: seed % 4 + 2, near] += rng.poisson(1.5 * expected[: seed % 4 + 2, near])

    risks = 1 + np.array([0.5, 2])[:, None, None, None] * COURSES.profile[:, :, None]  # [severity, course, bin, area]
    exact = np.exp((in_bins(observed) * np.log(risks) - in_bins(expected) * (risks - 1)).sum(axis=2))
    ratios = COURSES.followed @ exact
    current = (COURSES.followed * COURSES.within(settings.w_max)) @ exact / ratios
    odds, by_area = 0, np.zeros(6)
    for _, areas, weight in oracle.regions_along(reach_for(data.areas, settings).paths):
        terms = 1e-4 / (1 - 1e-4) * weight * COURSES.prior / 2 * ratios[:, :, areas].prod(axis=2)
        odds += terms.sum()
        by_area[areas] += np.tensordot(terms, current[:, :, areas], 2)
    assert posterior_of(data, settings, observed, expected).values() == pytest.approx(by_area / (1 + odds), abs=0.01)


@functools.cache
def drawn_from_the_prior(draws=900, areas=30):
    """Maps, each with the truth: its areas that are affected now, and its outbreaks' areas and onsets."""
    rng = np.random.default_rng(0)
    data = flat_history(areas=areas)
    settings = resolve_defaults(Settings(k=6, prior=0.2, severities=[0.5, 1, 2, 4]), data)
    settings = settings.replace(events={"s0": {"s0": 1.5}})
    regions = list(oracle.regions_along(reach_for(data.areas, settings).paths))
    region_prior = np.array([weight for _, _, weight in regions])
    factors = event_model(data.streams, settings).factors[0, :, 0]
    expected = np.tile(rng.uniform(0.5, 4, areas), (56, 1))
    rate = 0.2 / 0.8 * COURSES.prior.sum()
    maps = []
    while len(maps) < draws:
        excess, is_current, outbreaks = np.zeros(expected.shape), np.zeros(areas, bool), []
        for _ in range(rng.poisson(rate)):
            members = regions[rng.choice(len(regions), p=region_prior)][1]
            course = rng.choice(len(COURSES), p=COURSES.prior / COURSES.prior.sum())
            factor, luck = rng.choice(factors), rng.random()
            outbreaks.append((members, course))
            for area in members:
                own = rng.choice(len(COURSES), p=COURSES.followed[course])
                excess[:, area] += (factor - 1) * COURSES.profile[own].repeat(STEPS_IN_BIN)
                is_current[area] = luck < COURSES.within(3)[own]
        everyone = [area for members, _ in outbreaks for area in members]
        if len(everyone) == len(set(everyone)):
            posterior = posterior_of(data, settings, rng.poisson(expected * (1 + excess)), expected)
            maps.append((posterior, is_current, outbreaks))
    return data, maps


@pytest.mark.parametrize(("low", "high"), [(0, 0.02), (0.02, 0.1), (0.1, 0.3), (0.3, 0.7), (0.7, 0.95), (0.95, 1)])
def test_on_outbreaks_from_its_own_prior_the_probabilities_come_true(low, high):
    _, maps = drawn_from_the_prior()
    given = np.array([posterior.values() for posterior, _, _ in maps])
    truth = np.array([is_current for _, is_current, _ in maps])
    in_band = (given > low) & (given <= high)
    surplus_by_map = ((truth - given) * in_band).sum(axis=1)  # a map's areas are not independent, but maps are
    assert in_band.sum() > 40
    assert abs(surplus_by_map.sum()) < 3 * np.sqrt((surplus_by_map**2).sum() + 1)


def test_on_outbreaks_from_its_own_prior_the_onsets_interval_holds_the_onset():
    data, maps = drawn_from_the_prior()
    holds = []
    for posterior, _, outbreaks in maps:
        if len(outbreaks) == 1 and posterior.regions and posterior.regions[0].probability > 0.9:
            earliest, latest = posterior.regions[0].onset_interval
            onset = data.timeline.dates[100 - COURSES.lengths[COURSES.onset[outbreaks[0][1]]]]
            holds.append((earliest or onset) <= onset <= latest)
    assert len(holds) > 30
    assert np.mean(holds) > 0.9
