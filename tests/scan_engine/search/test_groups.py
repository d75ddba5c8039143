"""The search over groups of people, against brute force."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from scan_engine import Settings, scan
from scan_engine.base.work import Work
from scan_engine.data.traits import UNKNOWN, StratumCases, Trait, Traits
from scan_engine.detecting.defaults import resolve_defaults
from scan_engine.detecting.methods import detector_for
from scan_engine.detecting.significance import replicates_of
from scan_engine.expecting.evidence import Evidence
from scan_engine.expecting.sharing import with_forecast
from scan_engine.search.groups import NARROWING_EVIDENCE, Groups
from scan_engine.settings import BAYESIAN, METHODS
from tests import oracle
from tests.worlds import random_world

AGE = Trait("age", ("0-4", "5-17", "18+", UNKNOWN), True)
SEX = Trait("sex", ("F", "M"), False)
JOB = Trait("job", tuple("abcdefghi"), False)


def sets_of(trait):
    """Every set of values that a group may take, with its cost."""
    known = [value for value in trait.values if value != UNKNOWN]
    sets = [
        own
        for size in range(1, len(trait.values) + 1)
        for own in itertools.combinations(trait.values, size)
        if not trait.is_ordered or " ".join(value for value in own if value != UNKNOWN) in " ".join(known)
    ]
    singles, larger = len(trait.values), len(sets) - len(trait.values) - 1
    prior = {own: (1 if not larger else 0.5) / (singles if len(own) == 1 else max(larger, singles)) for own in sets}
    return {own: 0 if own == trait.values else NARROWING_EVIDENCE - math.log(prior[own]) for own in sets}


def every_group(columns):
    """(by name, strata, cost)."""
    strata = list(itertools.product(*(trait.values for trait in columns)))
    costs = [sets_of(trait) for trait in columns]
    for sets in itertools.product(*costs):
        named = {trait.name: own for trait, own in zip(columns, sets, strict=True) if own != trait.values}
        members = np.array([all(value in own for value, own in zip(kind, sets, strict=True)) for kind in strata])
        yield named, members, sum(cost[own] for cost, own in zip(costs, sets, strict=True))


def with_people(seed, columns=(AGE, SEX), streams=1):
    """On the last two steps, some strata are raised in some areas."""
    rng, sizes = np.random.default_rng(seed), [len(trait.values) for trait in columns]
    world = random_world(seed, areas=6, streams=streams, steps=16, awkward=False)
    means = 3 * world.expected[..., None] * rng.dirichlet(np.full(math.prod(sizes), 3.0))
    in_group = np.repeat(np.isin(np.arange(sizes[0]), rng.integers(0, sizes[0], 2)), math.prod(sizes[1:]))
    means[:, -2:] *= np.where(np.outer(rng.permutation(6) < 2, in_group), 5, 1)
    cases = rng.poisson(means)
    world = replace(world, counts=1.0 * cases.sum(axis=3), expected=3 * world.expected)
    stream, step, area, stratum = np.nonzero(cases)
    rows = StratumCases.joined([StratumCases(step, step, stream, area, stratum, 1.0 * cases[cases > 0])])
    strata = np.array(list(np.ndindex(*sizes))) + np.cumsum([0, *sizes[:-1]])
    return world, cases, replace(world.load(), traits=Traits(columns, strata, rows))


def poisson_score(c, b, sign):
    return (c * math.log(c / b) if c else 0) + b - c if sign * (c - b) > 0 else 0


def best_by_brute_force(world, cases, data, settings):
    """(value, group, areas) of the best cluster in the first stream."""
    seen = with_forecast(data, settings)
    shares = np.stack([seen.stratum_shares.shares(step)[0] for step in (15, 14)])
    best = 0, None, None
    for window, sign in itertools.product((1, 2), {"high": [1], "both": [1, -1]}[settings.direction]):
        everyone = world.expected[0, ::-1][:window]
        dispersion = seen.forecast.dispersion[0, -1, window - 1] * (settings.score == "quasi-poisson")
        phi = 1 + dispersion * everyone.sum(axis=0)
        for named, members, cost in every_group(data.traits.columns):
            c = cases[0, ::-1][:window].sum(axis=0) @ members / phi
            b = (everyone[..., None] * shares[:window]).sum(axis=0) @ members / phi
            for areas, price in set(oracle.candidates(world, settings, c, b, everyone.sum(axis=0), sign)):
                value = poisson_score(c[list(areas)].sum(), b[list(areas)].sum(), sign) - price - cost
                best = (value, named, areas) if value > best[0] + 1e-9 else best
    return best


@pytest.mark.parametrize("method", [name for name in METHODS if name not in BAYESIAN])
def test_few_groups_are_all_tried_under_every_method(method):
    narrowed = 0
    for seed in range(0, 8, 2):
        world, cases, data = with_people(seed)
        score, direction = ("quasi-poisson", "high") if seed % 4 else ("poisson", "both")
        settings = Settings(
            method=method, score=score, direction=direction, k=3, r=2.0, penalty=0.3, w_max=2, replicates=0
        )
        top = scan(data, settings).clusters[0]
        value, named, areas = best_by_brute_force(world, cases, data, resolve_defaults(settings, data))
        assert top.exact
        assert top.penalised_score == pytest.approx(value)
        assert (top.traits, set(top.areas)) == (named, {world.ids[area] for area in areas})
        narrowed += bool(named)
    assert narrowed


def test_many_groups_are_searched_in_turn_and_not_called_exact():
    reached = 0
    for seed in range(0, 8, 2):
        world, cases, data = with_people(seed, (JOB, SEX))
        settings = Settings(method="circles", score="poisson", k=2, w_max=2, replicates=0)
        result = scan(data, settings)
        value = best_by_brute_force(world, cases, data, result.settings)[0]
        assert not result.clusters[0].exact
        assert "1,533 groups" in "\n".join(result.notes)
        assert result.clusters[0].penalised_score <= value + 1e-6
        reached += result.clusters[0].penalised_score > value - 1e-6
    assert reached >= 3


@pytest.mark.parametrize("trait", [AGE, JOB])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_step_over_one_traits_values_is_exact(trait, sign):
    rng, groups = np.random.default_rng(1), Groups(with_people(0, (trait, SEX))[2].traits, 0)
    b = rng.gamma(2, 3, (40, 2 * len(trait.values)))
    c = 1.0 * rng.poisson(b * rng.choice([0.1, 1, 1, 4], b.shape))
    females = np.tile([*[True] * len(trait.values), True, False], (40, 1))
    found = groups.best_values(0, Evidence(c, b), np.full((40, 1), sign), females)
    costs = sets_of(trait)
    for sample, kept in enumerate(found):

        def value(values, sample=sample):
            taken = 2 * np.flatnonzero(np.isin(trait.values, values))
            return poisson_score(c[sample, taken].sum(), b[sample, taken].sum(), sign) - costs[values]

        assert value(tuple(itertools.compress(trait.values, kept))) == pytest.approx(max(map(value, costs)))


@pytest.mark.parametrize("method", BAYESIAN)
def test_a_bayesian_method_takes_the_group_with_the_best_odds(method):
    _, _, data = with_people(0, (AGE._replace(values=AGE.values[:3]),))
    settings = resolve_defaults(Settings(method=method, k=3, w_max=2, replicates=0), data)
    seen = with_forecast(data, settings)
    cells = detector_for(data, settings).cells(seen, range(15, 16))
    plain = detector_for(data, settings.replace(groups=False))
    odds = [
        (plain.values(cells.among(members), Work())[0][0] - cost, named)
        for named, members, cost in every_group(data.traits.columns)
    ]
    top = scan(data, settings).clusters[0]
    assert top.traits
    assert (pytest.approx(top.penalised_score), top.traits) == max(odds, key=lambda own: own[0])


@pytest.mark.parametrize("columns", [(AGE, SEX), (JOB, SEX)])
def test_dates_and_replicates_side_by_side_give_what_each_gives_alone(columns):
    data = with_people(4, columns, streams=2)[2]
    settings = resolve_defaults(Settings(k=4, w_max=2), data)
    seen, detector = with_forecast(data, settings), detector_for(data, settings)
    dates = detector.cells(seen, range(10, 16))
    for family, together in enumerate(detector.best_of_each_family(dates, Work())):
        alone = [detector.best_of_each_family(dates.sample(sample), Work())[family].value[0] for sample in range(6)]
        assert together.value == pytest.approx(alone)
    last = dates.sample(5)
    drawn = replicates_of(last, detector.null(last), np.random.default_rng(0), 400)
    assert (drawn.strata.observed.sum(axis=0) == drawn.observed).all()
    by_stratum = [terms.sum(axis=(1, 2, 3)).mean(axis=1) for terms in drawn.strata]
    assert by_stratum[0] == pytest.approx(by_stratum[1], abs=1)
    values = detector.values(drawn, Work())[0]
    levels = np.quantile(values, [0.5, 0.9]) + 1e-6
    assert ((detector.values(drawn, Work(), levels)[0][:, None] >= levels) == (values[:, None] >= levels)).all()
