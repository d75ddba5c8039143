"""The backgrounds that outbreaks are injected into."""

import functools
from typing import NamedTuple

import numpy as np
import pandas as pd

from scan_engine import Dataset, Settings, demo, load
from scan_engine.reading.demo_data import FOLDER

from .measuring import SHARED, emergency_visits, new_york

_VISITS = {"cough": (44.0, 12.1), "nausea": (25.9, 7.0)}  # the papers' daily means and standard deviations


class Background(NamedTuple):
    """Counts to inject outbreaks into, with the settings and the severity that suit them."""

    data: Dataset
    settings: Settings
    severity: float | None


@functools.cache
def allegheny() -> Dataset:
    """Two simulated years on the papers' county: visits follow population, and the county's level varies by day."""
    rng = np.random.default_rng(2004)
    dates = pd.date_range("2004-01-01", "2005-12-31")
    people = pd.read_csv(SHARED / "allegheny/population.csv")
    people = people[people.population_in_county > 0]
    shares = (people.population_in_county / people.population_in_county.sum()).to_numpy()
    table = pd.DataFrame({"date": np.repeat(dates, len(people)), "zip": np.tile(people.zip, len(dates))})
    for stream, (mean, deviation) in _VISITS.items():
        # The papers mention peaks on Mondays and in February; the rest of the spread is noise.
        swing = (
            np.cos(2 * np.pi * (dates.day_of_year - 45) / 365.25)
            + (dates.day_of_week == 0)
            + rng.normal(0, 0.7, len(dates))
        )
        level = mean + (swing - np.mean(swing)) / np.std(swing) * (deviation**2 - mean) ** 0.5
        table[stream] = rng.poisson(np.outer(level, shares)).ravel()
    return load(SHARED / "allegheny/areas.geojson", table)


def backgrounds() -> dict[str, Background]:
    planted = pd.read_csv(FOLDER / "outbreaks.csv")
    known = [f"{row.start}..{(pd.Timestamp(row.end) + pd.Timedelta(days=7)).date()}" for row in planted.itertuples()]
    return {
        "Allegheny (simulated)": Background(allegheny().select(["cough"]), Settings(), 1.0),
        "Demo (simulated)": Background(demo().select(["respiratory"]), Settings(exclude=known), None),
        "New York emergency visits": Background(emergency_visits(), Settings(), None),
        "New York COVID-19 cases": Background(new_york(), Settings(), None),
    }


def unseen_backgrounds() -> dict[str, Background]:
    """Real counts that had no part in choosing the defaults."""
    maryland = load(SHARED / "maryland/points.csv", SHARED / "maryland/covid_cumulative.csv", cumulative=True)
    chicago = load(SHARED / "chicago/areas.zip", SHARED / "chicago/covid_weekly.csv", streams=["Cases - Weekly"])
    return {
        "Maryland, by day": Background(maryland, Settings(), None),
        "Chicago, by week": Background(chicago, Settings(), None),
    }
