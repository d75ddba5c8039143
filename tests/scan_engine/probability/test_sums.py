"""The sums along paths, against every subset written out."""

import math

import numpy as np
import pytest
from scipy.special import logsumexp

from scan_engine import Settings
from scan_engine.detecting.defaults import resolve_defaults
from scan_engine.probability.reach import reach_for
from scan_engine.probability.sums import Paths, Ratios, hypothesis_masses, path_log_masses, with_areas
from tests import oracle
from tests.worlds import random_world

AREAS, HYPOTHESES = 7, 5


def random_paths(rng):
    members = [rng.permutation(AREAS)[: rng.integers(1, 7)] for _ in range(6)]
    start = np.cumsum([0, *map(len, members)])
    weight = rng.random(start[-1]) * (rng.random(start[-1]) > 0.2)
    weight[start[1:] - 1] += 0.01
    return Paths(start, np.concatenate(members).astype(np.uint32), weight, rng.choice([0.3, 0.9, 1.0], len(members)))


@pytest.mark.parametrize("spread", [1, 30, 400])
@pytest.mark.parametrize("seed", range(12))
def test_the_sums_are_those_of_every_subset(seed, spread):
    rng = np.random.default_rng(seed)
    paths, prior = random_paths(rng), rng.random(HYPOTHESES)
    logs = rng.normal(0, spread, (AREAS, HYPOTHESES)).astype(np.float32)
    logs[:, 0] = abs(logs[:, 0])
    logs[rng.integers(AREAS), 1:] = -np.inf
    regions = list(oracle.regions_along(paths))
    terms = np.array([math.log(weight) + np.log(prior) + logs[areas].sum(0, float) for _, areas, weight in regions])
    shift, every, ratios = logsumexp(terms), np.arange(6), Ratios.of(logs)
    shares = np.exp(terms - shift)

    by_path = [logsumexp(terms[[region[0] == path for region in regions]]) for path in every]
    assert path_log_masses(paths, every, ratios, prior) == pytest.approx(by_path, abs=1e-4)
    assert hypothesis_masses(paths, every, ratios, prior, shift) == pytest.approx(shares.sum(axis=0), abs=1e-5)
    by_area = [shares[[area in region[1] for region in regions]].sum(axis=0) for area in range(AREAS)]
    assert with_areas(paths, ratios, prior, shift)[1] == pytest.approx(np.array(by_area), abs=1e-5)


@pytest.mark.parametrize("changes", [{}, {"r": 0.3}, {"p": 1}, {"penalty": 900}, {"size_weights": [0, 1, 3]}])
def test_the_regions_prior_adds_up_to_one_and_stays_in_the_neighbourhoods(changes):
    world = random_world(1, areas=9)
    data = world.load()
    settings = resolve_defaults(Settings(k=5, **changes), data)
    reach = reach_for(data.areas, settings)
    regions = list(oracle.regions_along(reach.paths))
    assert sum(weight for _, _, weight in regions) == pytest.approx(1)
    assert reach.chance == pytest.approx([sum(w for _, areas, w in regions if area in areas) for area in range(9)])
    for path, areas, _ in regions:
        assert set(areas) <= {area for _, area in oracle.neighbourhood(world, path % 9, settings)}
