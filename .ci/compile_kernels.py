"""Fill the kernels' cache, so that the tests' workers and the processes that they start do not each compile them."""

import time

import numpy as np
import pandas as pd

from dashboard.app import create_app
from scan_engine import Settings, demo, load, scan

MODEL_COLUMNS = {
    "normal": {"outcome": "days"},
    "rank": {"outcome": "grade"},
    "exponential": {"outcome": "days"},
    "ordinal": {"outcome": "grade"},
    "multinomial": {"outcome": "grade"},
    "batched": {"outcome": "positive", "batch_size": "size"},
    "uniform-time": {"line_list": True},
    "trends": {"line_list": True},
}


def compile_the_dashboards() -> None:
    compiling = create_app().extensions["scanmap"].compiling
    while compiling.is_set():
        time.sleep(0.1)
    scan(demo(), Settings(replicates=2), alarm=True).to_dict()


def compile_the_studies() -> None:
    study = Settings(study="retrospective", method="circles", k=3, replicates=2)
    for score in ("kulldorff", "permutation"):
        scan(demo(), study.replace(score=score, block=28))
    rng = np.random.default_rng(0)
    points = pd.DataFrame({"id": list("abcdef"), "x": rng.random(6), "y": rng.random(6), "population": 100})
    people = pd.DataFrame(
        {
            "id": rng.choice(points.id, 60),
            "date": rng.choice(pd.date_range("2024-01-01", periods=4), 60),
            "days": rng.exponential(30, 60),
            "grade": rng.integers(1, 5, 60),
            "size": rng.integers(5, 40, 60),
            "positive": rng.integers(0, 2, 60),
        }
    )
    study = study.replace(w_max=2, baseline="population")
    for model, columns in MODEL_COLUMNS.items():
        scan(load(points, people, planar=True, **columns), study.replace(model=model))
    scan(load(points, people, planar=True, line_list=True), study.replace(score="kulldorff"))


compile_the_dashboards()
compile_the_studies()
