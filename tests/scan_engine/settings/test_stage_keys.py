"""A cache may be keyed by `stage_key`: a change that leaves a stage's key alone leaves its output alone too."""

import dataclasses
import functools

import numpy as np
import pytest

from scan_engine import InputError, Settings
from scan_engine.base.work import Work
from scan_engine.data.areas import new_token
from scan_engine.data.dataset import Population
from scan_engine.data.traits import EVERYONE
from scan_engine.detecting.defaults import resolve_defaults
from scan_engine.detecting.methods import detector_for
from scan_engine.detecting.significance import sampler
from scan_engine.expecting.forecasting import Forecaster
from scan_engine.expecting.sharing import with_forecast
from scan_engine.probability.model import AreaLikelihoods
from scan_engine.probability.posteriors import posterior_of
from scan_engine.probability.recent import recent_counts
from scan_engine.settings import STUDY, Choice, Number, Stage, options_of, stage_key, switch
from scan_engine.watching.watcher import Watcher
from tests.worlds import random_world

STEPS = 70
LAST = STEPS - 1
STARTS = {
    "default": Settings(k=4),
    "bayesian": Settings(k=4, method="fss"),
    "kulldorff": Settings(k=4, method="circles", score="kulldorff"),
    "permutation": Settings(k=4, method="circles", score="permutation"),
}
# Any other setting is a switch, a choice or a number, and its other values are worked out.
OTHER_VALUES = {
    "method": ["localized-k", "mbss"],
    "exclude": [["2024-01-20..2024-02-10"]],
    "new_normal": [["2024-02-20"]],
    "severities": [[3.0]],
    "alpha": [{"s0": 5.0}],
    "beta": [{"s0": 5.0}],
    "events": [{"flu": {"s0": 3.0}}],
    "event_weights": [{"s0": 2.0}],
    "centre_weights": [{"101": 5.0}],
    "size_weights": [[1.0, 9.0]],
}
SPECS = {name: spec for name, spec in options_of(Settings).items() if name not in STUDY}


def other_values(name, now):
    parse = SPECS[name].parse
    if name in OTHER_VALUES:
        return OTHER_VALUES[name]
    if parse is switch:
        return [not now]
    if isinstance(parse, Choice):
        return [choice for choice in parse.names if choice != now]
    assert isinstance(parse, Number), f"add another value of {name} to OTHER_VALUES"
    if parse.high <= 1:
        return [0.3]
    return [min(2 * (now or 1) + 1, parse.high)]


@functools.cache
def outbreak():
    world = random_world(2, areas=9, steps=STEPS)
    world.counts[:, -6:, :2] += 6
    people = Population(np.arange(100.0, 109.0)[None, None])
    return dataclasses.replace(world.load(), population=people, expected=None, sd=None)


def forecast(data, settings):
    forecaster = Forecaster(data, settings)
    forecaster.run_to(LAST, Work())
    return forecaster.data.forecast


def cells(data, settings):
    data = with_forecast(data, settings)
    detector = detector_for(data, settings)
    found = detector.cells(data, range(LAST, STEPS))
    return found, sampler(data, detector, found, LAST, noisy=True)(np.random.default_rng(0), 3)


def likelihoods(data, settings):
    forecaster = Watcher(data, settings).forecaster
    forecaster.run_to(LAST, Work())
    return AreaLikelihoods.of(forecaster.data, settings, recent_counts(forecaster, settings, LAST, EVERYONE), Work())


def clusters(data, settings):
    data = with_forecast(data, settings)
    detector = detector_for(data, settings)
    return detector.find(detector.cells(data, range(LAST, STEPS)), 2, Work())


def verdicts(data, settings):
    watcher = Watcher(data, settings)
    watcher.run_to(LAST, Work())
    return [watcher.threshold(step) for step in range(STEPS)], [episode.to_dict() for episode in watcher.episodes(LAST)]


OUTPUTS = {
    Stage.FORECAST: forecast,
    Stage.CELLS: cells,
    Stage.LIKELIHOODS: likelihoods,
    Stage.SEARCH: clusters,
    Stage.VERDICT: verdicts,
}


def plain(value):
    """Records as nested lists of text, which can be compared even where they hold NaN."""
    if isinstance(value, np.ndarray):
        return repr(value.tolist())
    if isinstance(value, dict):
        return plain(list(value.items()))
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if hasattr(value, "__dict__"):
        return plain(vars(value))
    return repr(value)


def output(stage, settings):
    """The stage is given every setting, and data that no cache has seen."""
    return plain(OUTPUTS[stage](dataclasses.replace(outbreak(), token=new_token()), settings))


def one_change_each(start):
    for name in SPECS:
        for value in other_values(name, getattr(start, name)):
            try:
                changed = resolve_defaults(start.replace(**{name: value}), outbreak())
                detector_for(outbreak(), changed)
            except InputError:  # these counts do not allow it
                continue
            yield f"{name} = {value}", changed


@pytest.mark.parametrize("stage", OUTPUTS, ids=lambda stage: stage.name)
@pytest.mark.parametrize("start", STARTS.values(), ids=STARTS)
def test_a_setting_that_changes_a_stages_output_changes_its_key(start, stage):
    resolved = resolve_defaults(start, outbreak())
    before = output(stage, resolved)
    same_key = [pair for pair in one_change_each(start) if stage_key(pair[1], stage) == stage_key(resolved, stage)]
    assert same_key
    too_late = [change for change, changed in same_key if output(stage, changed) != before]
    assert not too_late, f"{too_late} changed the output of {stage.name}, so declare that stage or an earlier one"


@pytest.mark.parametrize(
    ("stage", "change"),
    [
        (Stage.FORECAST, {"guard": 2}),
        (Stage.CELLS, {"w_max": 5}),
        (Stage.LIKELIHOODS, {"severities": [3]}),
        (Stage.SEARCH, {"k": 1}),
        (Stage.VERDICT, {"alarm_every": 300}),
    ],
)
def test_each_output_is_moved_by_a_setting_of_its_stage(stage, change):
    """Without this, the test above could pass on outputs that nothing moves."""
    start = resolve_defaults(STARTS["default"], outbreak())
    assert output(stage, start.replace(**change)) != output(stage, start)
    assert stage_key(start.replace(**change), stage) != stage_key(start, stage)


def test_the_probability_map_is_that_of_its_own_settings_whatever_was_asked_before():
    start = resolve_defaults(STARTS["default"], outbreak())

    def probabilities(data, settings):
        return posterior_of(Watcher(data, settings).forecaster, settings, LAST, Work()).values().tolist()

    for change, changed in one_change_each(start):
        if changed.baseline == "given":  # these counts have no such column
            continue
        unseen = dataclasses.replace(outbreak(), token=new_token())
        assert probabilities(outbreak(), changed) == probabilities(unseen, changed), change


def test_every_setting_names_its_stage():
    assert [name for name, spec in options_of(Settings).items() if spec.stage is None] == []
