"""Simulated line lists on the demo's map: homes, workplaces, sites, and outbreaks around one site."""

import functools
from typing import NamedTuple

import geopandas
import numpy as np
import pandas as pd

from scan_engine import load
from scan_engine.reading import FOLDER

LAST = pd.Timestamp("2024-08-30")
KM = np.array([84.3, 111.1])  # in a degree of longitude and of latitude
CENTRES_OF_WORK = [(-73.982, 40.754, 1.5, 25), (-74.009, 40.708, 0.8, 25), (-73.986, 40.692, 0.7, 8)]


class Town(NamedTuple):
    homes: np.ndarray
    work: np.ndarray  # NaN for those with no job


class Simulated(NamedTuple):
    cases: pd.DataFrame
    sites: pd.DataFrame
    source: str | None
    infected: set
    spot: np.ndarray  # the source's position

    def load(self, **options):
        options = {"edges": FOLDER / "edges.csv", "sites": self.sites, **options}
        return load(FOLDER / "areas.geojson", self.cases, **options)


def km_between(one, other):
    return np.linalg.norm((one - other) * KM, axis=-1)


@functools.cache
def town():
    """One person for each 200. Jobs crowd into three centres, and three in ten are near home."""
    rng = np.random.default_rng(0)
    areas = geopandas.read_file(FOLDER / "areas.geojson")
    people = (areas.population // 200).clip(lower=1).tolist()
    homes = areas.make_valid(method="structure").sample_points(people, rng=rng).get_coordinates().to_numpy()
    pull = 1 + sum(size * np.exp(-((km_between(homes, (x, y)) / km) ** 2)) for x, y, km, size in CENTRES_OF_WORK)
    work = homes[rng.choice(len(homes), len(homes), p=pull / pull.sum())]
    is_local = rng.random(len(homes)) < 0.3
    work[is_local] = homes[is_local] + rng.normal(0, 1.5, (is_local.sum(), 2)) / KM
    work[rng.random(len(homes)) < 0.45] = np.nan
    return Town(homes, work)


def simulated(seed, *, yearly=300, days=365, infected=12, lasts=14, ended=0, sites=200, reach=None, drift=0.0):
    """`drift` moves the plume's centre that many reaches downwind of the site."""
    rng = np.random.default_rng(seed)
    homes, work = town()
    places = np.vstack([homes, work[~np.isnan(work[:, 0])]])
    spots = places[rng.choice(len(places), sites)] + rng.normal(0, 0.05, (sites, 2)) / KM
    source = int(rng.integers(sites))
    reach = reach or rng.uniform(0.2, 0.9)
    wind = rng.uniform(0, 2 * np.pi)
    centre = spots[source] + drift * reach * np.array([np.cos(wind), np.sin(wind)]) / KM
    dose = np.nansum([np.exp(-km_between(where, centre) / reach) for where in (homes, work)], axis=0)

    summer = 1 + 0.5 * np.cos(2 * np.pi * np.arange(days) / 365)
    sporadic = rng.poisson(yearly * days / 365)
    who = np.concatenate([rng.choice(len(homes), sporadic), rng.choice(len(homes), infected, p=dose / dose.sum())])
    ago = np.concatenate(
        [rng.choice(days, sporadic, p=summer / summer.sum()), ended + rng.integers(0, lasts, infected)]
    )
    ids = [f"L{number:05d}" for number in rng.permutation(len(who))]
    cases = pd.DataFrame({"case_id": ids, "onset_date": (LAST - pd.to_timedelta(ago, "D")).strftime("%Y-%m-%d")})
    cases[["home_lon", "home_lat", "work_lon", "work_lat"]] = np.hstack([homes[who], work[who]]).round(5)
    names = [f"CT-{number:03d}" for number in range(1, sites + 1)]
    table = pd.DataFrame({"tower": names, "lon": spots[:, 0].round(5), "lat": spots[:, 1].round(5)})
    cases = cases.sort_values(["onset_date", "case_id"], ignore_index=True)
    return Simulated(cases, table, names[source] if infected else None, set(ids[sporadic:]), spots[source])
