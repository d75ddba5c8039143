"""A small department's daily exports, simulated, for tests of projects."""

import datetime

import numpy as np
import pandas as pd

AREAS = pd.DataFrame([(f"a{x}{y}", x, y) for x in range(6) for y in range(6)], columns=["area", "x", "y"])
HOT = ["a11", "a12", "a21"]
DAYS = 100
FIRST = datetime.date.today() - datetime.timedelta(DAYS)  # so that the last is yesterday


def day(number):
    return FIRST + datetime.timedelta(number)


def counts(rise=range(94, DAYS), extra=9):
    """Flu rises in three areas."""
    rng = np.random.default_rng(3)
    table = pd.DataFrame({"date": np.repeat([day(own) for own in range(DAYS)], 36), "area": [*AREAS.area] * DAYS})
    table = table.assign(flu=rng.poisson(2, len(table)), rash=rng.poisson(0.5, len(table)))
    table.loc[table.area.isin(HOT) & table.date.isin(map(day, rise)), "flu"] += extra
    return table


def through(table, last):
    return table[table.date <= day(last)]


def line_list(table):
    rows = table.melt(["date", "area"], var_name="syndrome")
    rows = rows.loc[rows.index.repeat(rows.pop("value"))].sort_values("date", kind="stable")
    rng = np.random.default_rng(0)
    names = [f"Person{number}" for number in range(len(rows))]
    return rows.assign(age=rng.integers(0, 90, len(rows)), sex=rng.choice(["F", "M"], len(rows)), patient=names)
