"""One run along k, r, L and W_max."""

import functools
import json

import numpy as np
import pytest

from scan_engine import InputError, Settings, evaluate, tune_sliders
from scan_engine.evaluation import AMOC_RATES, metrics
from tests.feeds import recent

START = Settings(k=1, screen=False)
VALUES = {"k": [3, 12], "r": [0.1], "penalty": [1], "w_max": [2]}
PLAN = {"shapes": ["compact"], "outbreaks": 26, "duration": 10}


@functools.cache
def tuned():
    return tune_sliders(recent(), START, VALUES, **PLAN)


def test_the_maps_accuracy_by_hand():
    assert metrics.map_overlap(np.array([1, 1, 0.0]), np.array([0, 1])) == 1
    assert metrics.map_overlap(np.array([1, 0.5, 0.5]), np.array([0, 1])) == pytest.approx(1.5 / 2.5)


def test_a_neighbourhood_of_one_is_found_wanting_on_both_counts():
    by_k = {value.settings.k: value for value in tuned().sliders["k"]}
    assert list(by_k) == [1, 3, 12]
    assert (by_k[1].is_as_quick, by_k[1].is_as_accurate) == (False, False)
    assert (by_k[12].is_as_quick, by_k[12].is_as_accurate) == (True, True)
    assert tuned().recommended.settings.k == 12
    assert [value.settings.r for value in tuned().sliders["r"]] == [0.1, None]
    assert json.loads(json.dumps(tuned().to_dict(), allow_nan=False))["sliders"]["k"][2]["value"] == 12


def test_stopping_early_changes_no_time_to_detect():
    whole = evaluate(recent(), START, {"k": [1, 12]}, **PLAN)
    for full in whole.trials:
        (short,) = (trial for trial in tuned().trials if trial.settings == full.settings)
        for rate in (None, *AMOC_RATES):
            assert np.array_equal(short.steps_to_detect(rate=rate), full.steps_to_detect(rate=rate))
        assert short.measure("overlap") == full.measure("overlap")


def test_a_hopeless_value_is_dropped_and_the_users_own_never_is():
    only_k = {"k": [1], "r": [], "penalty": [], "w_max": []}
    run = tune_sliders(recent(), START.replace(k=12), only_k, **PLAN)
    one, twelve = run.sliders["k"]
    assert (one.outbreaks, one.is_as_quick, twelve.outbreaks) == (24, False, 52)
    assert one.steps_to_detect > twelve.steps_to_detect
    assert [trial.settings.k for trial in run.trials] == [12, 12]  # and the circles
    assert tuned().sliders["k"][0].outbreaks == 52


def test_only_the_sliders_can_be_given_values():
    with pytest.raises(InputError, match="hops is none of them"):
        tune_sliders(recent(), values={"hops": [1]})
