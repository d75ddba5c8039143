import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from scan_engine import InputError, Settings, demo, learn
from tests import oracle
from tests.worlds import random_world


def test_planted_values_are_recovered():
    impacts = {"flu": [2.0, 1.0], "stomach": [1.3, 3.0]}
    world, rng = random_world(2, areas=40, streams=2, steps=900), np.random.default_rng(0)
    factor, rows = np.ones(world.counts.shape), []
    hot = [0, 1, 2, 3]
    for start in range(0, 900, 3):
        event = "flu" if rng.random() < 0.75 else "stomach"
        centre = rng.choice(hot) if rng.random() < 0.6 else rng.integers(40)
        near = np.array([area for _, area in oracle.by_distance(world, centre)][: rng.integers(7, 10)])
        hit = near[rng.random(len(near)) < 0.7]
        factor[:, start : start + 2, hit] = np.array(impacts[event])[:, None, None]
        rows += [(event, world.date(start), world.date(start + 1), world.ids[area]) for area in hit]
    data = replace(world.load(), counts=1.0 * rng.poisson(world.expected * rng.gamma(20 * factor, 1 / 20)))
    known = Settings(k=14, alpha={"s0": 20, "s1": 20}, beta={"s0": 20, "s1": 20})
    found = learn(data, pd.DataFrame(rows, columns=["event", "start", "end", "area"]), known).settings
    for event, truth in impacts.items():
        assert list(found.events[event].values()) == pytest.approx(truth, rel=0.06)
    assert found.event_weights["flu"] / sum(found.event_weights.values()) == pytest.approx(0.75, abs=0.07)
    assert found.p == pytest.approx(0.7, abs=0.05)
    assert sum(found.size_weights[6:9]) / 14 > 0.75
    assert set(sorted(found.centre_weights, key=found.centre_weights.get)[-4:]) == {world.ids[area] for area in hot}


def test_the_command_writes_settings_that_scan_reopens(command, tmp_path):
    assert command("learn", "-o", tmp_path / "learned.toml")[0] == 0
    status, out, _ = command("scan", "--settings", tmp_path / "learned.toml", "--format", "json", "--alarm-every", 0)
    events = json.loads(out)["posterior"]["events"]
    assert status == 0
    assert len(events) > 1
    assert sum(events.values()) > 0.9


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("flu,2024-01-01,2024-01-03,10001 99998", "line 2: '99998'"),
        ("flu,2024-01-05,2024-01-03,10001", "before the start"),
    ],
)
def test_bad_labels_are_named(write, row, cause):
    with pytest.raises(InputError, match=cause):
        learn(demo(), write("labels.csv", f"event,start,end,areas\n{row}\n"))
