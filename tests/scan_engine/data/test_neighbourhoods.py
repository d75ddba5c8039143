import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from scan_engine import load
from scan_engine.data.neighbourhoods import neighbourhoods


@pytest.mark.parametrize("more", [0, 500], ids=["every pair is measured", "a tree is searched"])
@pytest.mark.parametrize("seed", range(6))
def test_each_is_the_nearest_areas_in_order_whether_searched_for_or_cut_from_a_wider_one(seed, more):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(3, 90)) + more
    x, y = rng.integers(0, 22 if more else 9, (2, count)) * 1000.0  # a grid, for ties and shared points
    areas = load(pd.DataFrame({"id": [f"a{own}" for own in range(count)], "x": x, "y": y})).areas
    apart = np.linalg.norm(areas.xy[:, None] - areas.xy, axis=2)
    nearest = np.argsort(apart - np.eye(count), kind="stable")  # the centre first, and ties in the areas' order
    distance = np.take_along_axis(apart, nearest, axis=1)
    closes = np.diff(distance, append=np.inf) > 0
    for k in (1, 2, 5, 31, 32, 33, 64, 65):  # over 64, none is cut from a wider one
        for r in (None, 0, 1000, 2500.5):
            near, case = neighbourhoods(areas, k, r), f"k={k}, r={r}"
            is_inside = (np.arange(count) < k) & (distance <= (np.inf if r is None else r))
            assert_array_equal(near.start, [0, *is_inside.sum(axis=1).cumsum()], case)
            assert_array_equal(near.member, nearest[is_inside], case)
            assert_allclose(near.distance, distance[is_inside], rtol=0, atol=1e-5, err_msg=case)
            assert_array_equal(near.closes, closes[is_inside], case)
