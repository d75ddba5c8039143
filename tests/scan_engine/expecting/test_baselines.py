import numpy as np
import pytest

from scan_engine import Settings
from scan_engine.expecting.baselines import expected_counts
from scan_engine.expecting.sharing import with_forecast
from scan_engine.watching import resolve_defaults
from tests import feeds
from tests.worlds import flat_history


def baseline(data, name, **changes):
    return expected_counts(data, resolve_defaults(Settings(baseline=name, **changes), data), 0, data.timeline.length)[0]


def test_the_moving_average_is_the_mean_of_the_known_counts_in_the_28_steps_before():
    data = flat_history(40)
    data.counts[0, :, 0], data.counts[0, 20, 0], data.counts[0, :, 1] = np.arange(40), np.nan, 0
    found = baseline(data, "moving-average")
    assert found[35, 0] == pytest.approx(np.mean([step for step in range(7, 35) if step != 20]))
    assert np.isnan(found[0, 0])
    assert 0 < found[35, 1] <= 0.05


def test_baselines_follow_weekdays_and_waves_but_not_a_growing_outbreak():
    data = flat_history()
    data.counts[0, 1::7] *= 2
    assert baseline(data, "weekday", shrinkage=0)[-2:, 0] == pytest.approx([4, 8], rel=0.03)
    data.counts[0, -1] *= 5
    assert baseline(data, "regional")[-1] == pytest.approx(data.counts[0, -1])
    before = baseline(data, "weekday")[-1, 0]
    data.counts[0, -7:, 0] += 30
    assert baseline(data, "weekday")[-1, 0] == before < baseline(data, "weekday", guard=0)[-1, 0]


def forecast(data, **changes):
    return with_forecast(data, resolve_defaults(Settings(**changes), data)).forecast


@pytest.mark.parametrize("name", ["robust", "regional"])
def test_shrinkage_does_not_flatten_a_sparse_map(name):
    means = np.zeros((1, 200, 177))
    means[..., :3] = 2
    data = feeds.feed(0, means)
    settings = resolve_defaults(Settings(baseline=name), data)
    found = expected_counts(with_forecast(data, settings), settings, 100, 200)
    assert found[..., :3].sum() / found.sum() > 0.85
    assert found.min() >= 0


@pytest.mark.parametrize("noise", [0, 0.02, 0.2])
def test_the_dispersion_is_measured(noise):
    found = forecast(feeds.feed(0, feeds.means(0, [3000], 120, noise=noise))).dispersion[0, -1]
    assert found[[0, 2]] == pytest.approx([noise, noise / 3], rel=0.2, abs=0.002)


def test_the_stated_error_of_the_usual_level_is_its_real_one():
    means = feeds.means(0, [400] * 4, 60)
    found = forecast(feeds.feed(0, means))
    for step in (10, 59):
        usual, true = (own[:, step] / own[:, step].sum(axis=1, keepdims=True) for own in (found.usual, means))
        assert ((true / usual - 1) ** 2 / found.error[:, step]).mean() == pytest.approx(1, abs=0.25)


def test_one_bad_cell_hardly_moves_the_usual_level():
    data = feeds.feed(0, feeds.means(0, [1000], 100))
    clean = forecast(data).usual[0, -1, 1]
    data.counts[0, 80, 1] += 1000
    assert forecast(data.fingerprinted()).usual[0, -1, 1] == pytest.approx(clean, rel=0.15)


def test_hidden_counts_are_estimated_without_bias():
    data = feeds.feed(0, feeds.means(0, [500], 100))
    hidden = feeds.hidden_below_five(data)
    seen, small = with_forecast(hidden, resolve_defaults(Settings(), hidden)), np.isnan(hidden.counts)
    assert seen.counts[small].min() >= 1
    assert seen.counts[small].max() <= 4
    assert seen.counts[small].sum() == pytest.approx(data.counts[small].sum(), rel=0.02)
