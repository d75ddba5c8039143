"""The published table, against brute force: its ranges hold the truth, and leave each small count wholly open."""

import collections
import itertools

import numpy as np
import pytest

from dashboard.telling.published_counts import PublishedCounts, Region, week_edges

AXES = [(), ("area",), ("week",), ("stream",), ("week", "area")]


def random_region(rng, shape):
    streams, steps, areas = shape
    first, last = np.sort(rng.integers(0, steps, 2))
    chosen = rng.random(streams) < 0.6
    chosen[rng.integers(streams)] = True
    in_window = (np.arange(steps) >= first) & (np.arange(steps) <= last)
    return Region(chosen, in_window, rng.choice(areas, rng.integers(1, areas + 1), replace=False))


def everything(shape):
    return Region(np.ones(shape[0], bool), np.ones(shape[1], bool), np.arange(shape[2]))


def true_figures(counts, region, edges, by):
    inside = np.zeros(counts.shape)
    cells = np.ix_(region.streams, region.steps, region.areas)
    inside[cells] = np.nan_to_num(counts[cells])
    weekly = np.add.reduceat(inside, edges[:-1], axis=1)
    return weekly.sum(axis=tuple(axis for axis, name in enumerate(("stream", "week", "area")) if name not in by))


@pytest.mark.parametrize("seed", range(40))
def test_each_range_holds_the_true_count_and_no_small_count_is_shown(seed):
    rng = np.random.default_rng(seed)
    shape, threshold = (2, 17, 5), rng.choice([2, 3, 5, 11])
    counts = rng.poisson(rng.choice([0.1, 0.6, 4], (2, 1, 5)), shape) * rng.choice([1, 0.5], p=[0.8, 0.2])
    counts[rng.random(shape) < 0.05] = np.nan
    edges = week_edges(17, rng.integers(17), 7)
    regions = [random_region(rng, shape) for _ in range(4)]
    table = PublishedCounts(counts, threshold, edges, regions[:2], regions[2:])
    for region, by in itertools.product([*regions, everything(shape), random_region(rng, shape)], AXES):
        shown, truth = table.counts(region, by), true_figures(counts, region, edges, by)
        assert not (truth < shown.low).any()
        assert not (truth > shown.high).any()
        assert shown.hidden[(truth > 0) & (truth < threshold)].all()
    assert not any(np.isnan(table.counts(region).high) for region in regions if np.nansum(counts[0, region.steps]) > 99)


@pytest.mark.parametrize(("seed", "threshold"), list(itertools.product(range(3), [2, 3, 5])))
def test_tables_that_look_alike_have_every_small_count_in_every_small_block(seed, threshold):
    rng = np.random.default_rng(seed)
    shape = (1, 2, 3)
    regions = [random_region(rng, shape) for _ in range(2)]
    small = rng.permutation(6)[:4]
    possible = range(threshold > 2, threshold)
    alike = collections.defaultdict(list)
    for values in itertools.product(possible, repeat=len(small)):
        counts = np.full(6, 20.0)
        counts[small] = values
        table = PublishedCounts(counts.reshape(shape), threshold, np.arange(3), regions)
        kept = [value.tobytes() for value in vars(table).values() if isinstance(value, np.ndarray)]
        alike[tuple(kept)].append(values)
    for tables in alike.values():
        assert [set(block) for block in zip(*tables, strict=True)] == [set(possible)] * len(small)


def test_a_rare_outbreak_keeps_a_close_total():
    counts = np.zeros((1, 14, 12))
    counts[0, np.arange(2, 14), np.arange(12)] = 1
    outbreak = Region(np.ones(1, bool), np.arange(14) >= 2, np.arange(12))
    total = PublishedCounts(counts, 5, week_edges(14, 13, 7), [outbreak]).counts(outbreak)
    assert (total.low, total.high) == (12, 16)


def test_a_denominator_is_withheld_where_it_leaves_few_others():
    cases = np.array([[[9.0, 9, 9, 2, 2]]])
    tests = np.array([[[11.0, 9, 30, 8, 9]]])
    table = PublishedCounts(cases, 5, np.arange(2), denominator=tests)
    shown = table.denominators(everything(cases.shape), ["area"])
    np.testing.assert_equal(shown, [np.nan, 9, 30, np.nan, 9])
