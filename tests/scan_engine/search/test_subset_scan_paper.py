"""The worked examples and counterexamples in section 3 of Neill (2012)."""

import itertools

import numpy as np
import pytest

from scan_engine import InputError, Settings, scan
from scan_engine.scores import formulas
from tests.worlds import flat_world, random_world


def score(kind, *pairs):
    c, b = np.sum(pairs, axis=0, dtype=float).reshape(2, 1, 1)
    return formulas.score_all(formulas.stack_forms(formulas.ScoreForm(kind, 1, 1, 1, 0, 0, 0), 1), c, b)[0, 0]


@pytest.mark.parametrize("kind", [formulas.POISSON, formulas.GAUSSIAN])
@pytest.mark.parametrize(("other", "flips_at"), [((100, 50), (100, 100)), ((2, 1), (100, 1))])
def test_swapping_in_a_higher_priority_area_can_lower_the_score(kind, other, flips_at):
    assert score(kind, (1, 1), (30, 5)) > score(kind, (1, 1), other)
    assert score(kind, flips_at, (30, 5)) < score(kind, flips_at, other)


def test_the_best_single_area_need_not_have_the_highest_priority():
    data = flat_world([10, 100], [1, 50]).load()
    assert scan(data, Settings(method="localized-k", k=1, replicates=0)).clusters[0].areas == ("101",)


def test_a_score_that_is_not_convex_has_no_order_of_priority():
    places = {1: (1.95, 1.35), 2: (4.25, 2.90), 3: (1.00, 0.65)}

    def best(among):
        def divergence(subset):
            c, b = np.sum([places[place] for place in subset], axis=0)
            return (c - b) ** 2 / ((c + 1) * (b + 1) ** 2)

        return max((s for size in (1, 2, 3) for s in itertools.combinations(among, size)), key=divergence)

    assert (best([1, 2]), best([1, 2, 3])) == ((2,), (1, 3))
    ours = scan(flat_world(*zip(*places.values(), strict=True)).load(), Settings(method="subsets", replicates=0))
    assert ours.clusters[0].areas == ("100", "101", "102")


def test_a_penalty_per_area_is_allowed_only_where_it_is_exact():
    data = flat_world([9, 5, 4, 1], [1, 1, 1, 1]).load()
    settings = Settings(method="subsets", score="exponential", replicates=0)
    sizes = [len(scan(data, settings.replace(area_penalty=penalty)).clusters[0].areas) for penalty in (0, 2, 4)]
    assert sizes == [3, 2, 1]
    with pytest.raises(InputError, match="multiscan-k"):
        scan(data, settings.replace(score="poisson", area_penalty=1))


@pytest.mark.parametrize("name", ["poisson", "kulldorff"])
def test_many_streams_are_ranked_and_not_called_exact(name):
    world = random_world(2, areas=20, streams=20)
    counts = np.random.default_rng(0).poisson(world.expected).astype(float)
    counts[np.ix_([3, 11, 17], [3], [4, 5])] += 25
    result = scan(world.with_counts(counts).load(), Settings(method="subsets", score=name, replicates=19))
    top = result.clusters[0]
    assert top.streams == ("s3", "s11", "s17")
    assert top.areas == ("104", "105")
    assert top.exact is False
    assert top.p_value == 0.05
    assert "streams are ranked" in "\n".join(result.notes)


def test_impossible_pairings_say_what_to_use():
    data = flat_world([0, 2], [1, 1]).load(controls=None)
    for choices, remedy in [
        ({"score": "exponential", "direction": "low"}, "--direction high"),
        ({"score": "variance", "direction": "both"}, "gaussian"),
        ({"score": "bernoulli"}, "--controls"),
        ({"score": "sensor"}, "0 or 1"),
        ({"score": "nonparametric"}, "poisson"),
        ({"baseline": "population"}, "--population"),
        ({"baseline": "moving-average"}, "--expected"),
    ]:
        with pytest.raises(InputError, match=remedy):
            scan(data, Settings(**choices))
