"""Simulated feeds with traits, for tests and benchmarks of the search over groups of people."""

from dataclasses import replace

import numpy as np

from scan_engine.data.traits import UNKNOWN, StratumCases, Trait, Traits
from tests import feeds

AGE = Trait("age", ("0-4", "5-17", "18-44", "45-64", "65+"), True)
SEX = Trait("sex", ("F", "M"), False)
RACE = Trait("race", tuple("ABCDEF"), False)
VACCINATED = Trait("vaccinated", ("no", "partly", "yes"), False)
SHARES = {
    AGE: [0.06, 0.16, 0.37, 0.25, 0.16],
    SEX: [0.52, 0.48],
    RACE: [0.4, 0.25, 0.2, 0.1, 0.03, 0.02],
    VACCINATED: [0.2, 0.1, 0.7],
}
NURSERY = feeds.around("11226", 4)


def means(seed, volume=100, steps=200, traits=(AGE, SEX), noise=0.0, streams=1):
    """[stream, step, area, value of each trait…]. Each area has a mix of its own."""
    found, rng = feeds.means(seed, [volume] * streams, steps, noise=noise), np.random.default_rng([seed, 3])
    for place, trait in enumerate(traits):
        shares = rng.dirichlet(30 * np.array(SHARES[trait]), found.shape[2])
        found = found[..., None] * shares.reshape(len(shares), *[1] * place, -1)
    return found


def with_unknown_ages(expected, share):
    """`share` is by step and area."""
    lost = expected * np.reshape(share, (*np.shape(share), *[1] * (expected.ndim - 3)))
    return np.concatenate([expected - lost, lost.sum(axis=3, keepdims=True)], axis=3)


def feed(seed, expected, traits=(AGE, SEX)):
    """A trait with one more value than it names has "Unknown" too."""
    cases = np.random.default_rng([seed, 4]).poisson(expected).reshape(*expected.shape[:3], -1)
    sizes = expected.shape[3:]
    columns = [
        trait._replace(values=(*trait.values, UNKNOWN)[:size]) for trait, size in zip(traits, sizes, strict=True)
    ]
    strata = np.array(list(np.ndindex(sizes))) + np.cumsum([0, *sizes[:-1]])
    stream, step, area, stratum = (positions.astype(np.int32) for positions in np.nonzero(cases))
    rows = StratumCases.joined([StratumCases(step, step, stream, area, stratum, 1.0 * cases[cases > 0])])
    data = feeds.feed(seed, np.zeros(expected.shape[:3]))
    return replace(data, counts=1.0 * cases.sum(axis=3), traits=Traits(tuple(columns), strata, rows))


def under_fives(seed, ratio=7, days=14, **options):
    """They are `ratio` times as many in four areas, on the last days."""
    expected = means(seed, **options)
    expected[0, -days:, NURSERY, 0] *= ratio
    return feed(seed, expected, options.get("traits", (AGE, SEX)))


def everyone(seed, ratio=2, days=14, **options):
    expected = means(seed, **options)
    expected[0, -days:, NURSERY] *= ratio
    return feed(seed, expected, options.get("traits", (AGE, SEX)))


def recording_changes(seed, areas, before, after, **options):
    """The share of ages that are unknown changes in some areas, 40 days from the end."""
    expected = means(seed, **options)
    share = np.full(expected.shape[1:3], before)
    share[-40:, areas] = after
    return feed(seed, with_unknown_ages(expected, share))
