"""Leaving out the windows that cannot be best changes no answer, and lets a long study run."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from scan_engine import InputError, Settings, load, scan
from scan_engine.detecting.study.period import Period


def records(seed, count, days, areas=8):
    rng = np.random.default_rng(seed)
    ids = [f"a{number}" for number in range(areas)]
    points = pd.DataFrame({"id": ids, "x": rng.random(areas), "y": rng.random(areas), "population": 1000})
    dates = pd.Timestamp("2018-01-01") + pd.to_timedelta([0, days - 1, *rng.integers(0, days, count - 2)], "D")
    return points, pd.DataFrame({"date": dates, "id": rng.choice(ids, count), "time": rng.exponential(50, count)})


def counts(seed, days):
    points, rows = records(seed, 30, days)
    table = pd.crosstab(rows.date, rows.id).reindex(pd.date_range("2018-01-01", periods=days), fill_value=0)
    data = load(points, table.reindex(columns=points.id, fill_value=0).rename_axis("date").reset_index())
    return replace(data, controls=np.random.default_rng(seed).poisson(0.5, data.counts.shape).astype(float))


def survival(seed, count, days, areas=8):
    return load(*records(seed, count, days, areas), outcome="time", step="day")


def answer(data, settings):
    return [
        (cluster.areas, cluster.start, cluster.window, round(cluster.score, 8), cluster.p_value)
        for cluster in scan(data, settings).clusters
    ]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "shape",
    [
        {},
        {"w_min": 4},
        {"study": "prospective"},
        {"study": "seasonal", "block": 7},
        {"direction": "both"},
        {"method": "subsets"},
        {"starts": "2018-01-10..2018-02-10", "with_whole_period": True},
    ],
    ids=str,
)
@pytest.mark.parametrize("model", ["kulldorff", "bernoulli", "permutation", "exponential"])
def test_the_windows_left_out_hold_no_cluster(monkeypatch, model, shape, seed):
    days = 500 if shape.get("study") == "seasonal" else 60
    is_of_people = model == "exponential"
    data = survival(seed, 30, days) if is_of_people else counts(seed, days)
    chosen = {"model": model} if is_of_people else {"score": model, "baseline": "population"}
    settings = Settings(
        **{"study": "retrospective", "method": "circles", "w_max": 25, "replicates": 19, **chosen, **shape}
    )
    pruned = answer(data, settings)
    monkeypatch.setattr(Period, "bounded_by", lambda period, marked: np.arange(len(period.windows)))
    assert pruned == answer(data, settings)
    assert pruned or shape


def test_few_records_over_six_years_of_days_can_have_windows_of_three():
    settings = Settings(study="retrospective", method="circles", model="exponential", w_max=1095, replicates=9)
    assert scan(survival(0, 63, 2191, 63), settings).clusters[0].p_value > 0
    with pytest.raises(InputError, match="too many"):
        scan(survival(0, 9000, 2191), settings)
