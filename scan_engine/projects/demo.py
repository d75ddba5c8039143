"""The second demo: a simulated line list of ten syndromes on New York's ZIP codes, with several outbreaks."""

import datetime
import os
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..reading import FOLDER, demo, load
from ..settings import Settings, Upload
from .project import Project

_DAYS = 150
_A_DAY = {
    "respiratory": 90,
    "flu-like": 50,
    "stomach": 45,
    "asthma": 25,
    "rash": 12,
    "overdose": 9,
    "neurological": 5,
    "bloody diarrhea": 1.5,
    "carbon monoxide": 0.6,
    "jaundice": 0.4,
}


class _Outbreak(NamedTuple):
    """Extra cases of one syndrome in a few ZIP codes, among people of about one age."""

    syndrome: str
    areas: str
    extra: list[int]  # cases on each day
    days_ago: int  # from its last day to the end of the list
    age: int
    spread: int = 5  # the standard deviation of the ages


_OUTBREAKS = (
    _Outbreak("overdose", "11213 11216 11225", [9, 14, 17], 0, 41),
    _Outbreak("stomach", "10451 10452 10456", [6, 12, 18, 22, 22, 19, 16, 14, 12, 11], 0, 7),
    _Outbreak("carbon monoxide", "11368", [7], 5, 35),
    _Outbreak("flu-like", "11226 11210 11203 11230", [2, 3, 3, 4, 5, 5, 6], 0, 2, 1),
    _Outbreak("rash", "11219 11204", [4, 6, 8, 8, 6, 4], 50, 4),
)


def line_list(last: datetime.date) -> pd.DataFrame:
    rng = np.random.default_rng(7)
    zips = np.array(demo().areas.ids)
    people = demo().population.at(0)  # type: ignore[union-attr]
    parts = []

    def cases(syndrome: str, per_day: Any, days_ago: int, areas: Any, shares: Any, age: float, spread: float) -> None:
        days = np.repeat(np.datetime64(last) - days_ago - np.arange(len(per_day))[::-1], per_day)
        where = rng.choice(areas, len(days), p=shares)
        ages = rng.normal(age, spread, len(days)).clip(0, 99).astype(int)
        sexes = rng.choice(["F", "M"], len(days))
        parts.append(pd.DataFrame({"date": days, "zip": where, "syndrome": syndrome, "age": ages, "sex": sexes}))

    for syndrome, rate in _A_DAY.items():
        cases(syndrome, rng.poisson(rate, _DAYS), 0, zips, people / people.sum(), 40, 22)
    for outbreak in _OUTBREAKS:
        cases(
            outbreak.syndrome,
            outbreak.extra,
            outbreak.days_ago,
            outbreak.areas.split(),
            None,
            outbreak.age,
            outbreak.spread,
        )
    visits = pd.concat(parts).sort_values("date", kind="stable")
    return visits.assign(**{"visit id": [f"V{number:06}" for number in range(len(visits))]})


def make_demo(folder: str | os.PathLike[str]) -> Project:
    """Makes the demo project. Its counts end yesterday, and are never taken for stale."""
    visits = line_list(datetime.date.today() - datetime.timedelta(1)).to_csv(index=False)
    sources: dict[str, Any] = {
        "areas": FOLDER / "areas.geojson",
        "edges": FOLDER / "edges.csv",
        "category_column": "syndrome",
        "traits": ["age", "sex"],
    }
    sources["counts"] = [Upload("simulated-visits.csv", visits.encode())]
    return Project.create(
        folder, sources, Settings(), load(**sources), name="Ten syndromes (simulated)", simulated=True, stale_after=0
    )
