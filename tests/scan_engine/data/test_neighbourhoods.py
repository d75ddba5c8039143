import numpy as np
import pandas as pd
import pytest

from scan_engine import load
from scan_engine.data.neighbourhoods import _build, neighbourhoods


@pytest.mark.parametrize("seed", range(6))
def test_those_cut_from_wider_ones_equal_those_searched_for_in_a_tree(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(3, 90))
    x, y = rng.integers(0, 9, (2, count)) * 1000.0  # a grid, for ties and shared points
    areas = load(pd.DataFrame({"id": [f"a{own}" for own in range(count)], "x": x, "y": y})).areas
    for k in (1, 2, 5, 31, 32, 33, 64):
        for r in (None, 0, 1000, 2500.5):
            near = neighbourhoods(areas, k, r)
            with monkeypatch.context() as patch:
                patch.setattr("scan_engine.data.neighbourhoods._FEWEST_FOR_A_TREE", 0)
                by_tree = _build(areas, min(k, count), r, None)
            for cut, searched in zip(near, by_tree, strict=True):
                assert np.array_equal(cut, searched)
