"""The larger places that a map's areas lie in, such as boroughs, counties or states, and what the whole is called."""

from collections import Counter

import numpy as np

from scan_engine.base.memo import derived
from scan_engine.data import Areas

from .states import STATE_NAMES, STATE_OF_FIPS
from .towns import postal_rows, states_near

UNITED_STATES = "United States"
NEW_YORK_CITY = "New York City"
_MOST_DISTRICTS = 70
_MOSTLY = 0.8
_BOROUGHS = {
    "Bronx County": "Bronx", "Kings County": "Brooklyn", "New York County": "Manhattan", "Queens County": "Queens",
    "Richmond County": "Staten Island",
}  # fmt: skip
_MOST_STATES_IN_A_PART = 45  # a map with more is of the whole country
_FIPS_LENGTHS = (5, 11)  # of a county's code and a tract's
_AREAS_SAMPLED = 30  # to check that the areas lie in the states that their codes name


def _as_zip_codes(areas: Areas) -> np.ndarray | None:
    """Each area's row of the postal table, blank where it has none; None unless most are US ZIP codes."""
    if areas.xy is None or areas.planar:
        return None
    if not any(len(code) == 5 and code.isdecimal() for code in areas.ids):
        return None
    rows = postal_rows(areas.ids, areas.xy)
    if (rows["code"] != "").mean() > _MOSTLY:
        return rows
    return None


def _state_in_code(code: str) -> str:
    if len(code) not in _FIPS_LENGTHS:
        return ""
    return STATE_OF_FIPS.get(code[:2], "")


def states_by_fips(areas: Areas) -> np.ndarray | None:
    """Each area's state. None unless the ids are FIPS codes of counties or tracts that lie in the states they name."""

    def find() -> tuple[np.ndarray | None]:
        states = np.array([_state_in_code(code) for code in areas.ids])
        if areas.xy is None or areas.planar or (states != "").mean() < _MOSTLY:
            return (None,)
        sample = slice(None, None, len(areas) // _AREAS_SAMPLED + 1)
        is_in_its_state = states_near(areas.xy[sample]) == states[sample]
        if is_in_its_state.mean() < _MOSTLY:
            return (None,)
        return (np.array([STATE_NAMES.get(state, "") for state in states], object),)

    return derived.get((areas.token, "states"), find)[0]


def _counties(rows: np.ndarray) -> np.ndarray:
    def short(county: str, state: str) -> str:
        if state == "NY" and county in _BOROUGHS:
            return _BOROUGHS[county]
        return county.removesuffix(" County").removesuffix(" Parish").replace(" city", " City")

    return np.array([short(county, state) for county, state in rows[["county", "state"]].tolist()], object)


def districts_of(areas: Areas) -> np.ndarray:
    """Each area's district, blank where none is known. The districts are few enough to draw."""

    def find() -> np.ndarray:
        if 1 < len(set(areas.within.values())) <= _MOST_DISTRICTS:
            return np.array([areas.within.get(code, "") for code in areas.ids], object)
        if (rows := _as_zip_codes(areas)) is not None:
            if len(np.unique(rows[["county", "state"]])) <= _MOST_DISTRICTS:
                return _counties(rows)
            return np.array([STATE_NAMES.get(state, "") for state in rows["state"]], object)
        if (states := states_by_fips(areas)) is not None:
            return states
        return np.full(len(areas), "", object)

    return derived.get((areas.token, "districts"), find)


def _commonest(names: np.ndarray) -> str:
    """The name that most of them have; blank if there is none."""
    name, times = Counter(names.tolist()).most_common(1)[0]
    if times > _MOSTLY * len(names):
        return name
    return ""


def _city_or_county(rows: np.ndarray) -> str:
    """The one that most of some ZIP codes lie in; blank if there is none."""
    in_boroughs = np.isin(rows["county"], list(_BOROUGHS)) & (rows["state"] == "NY")
    city = _commonest(rows["town"]) or _commonest(np.where(in_boroughs, NEW_YORK_CITY, ""))
    return city or _commonest(rows["county"])


def _state_or_country(states: np.ndarray) -> str:
    if state := _commonest(states):
        return state
    if len(set(states)) > _MOST_STATES_IN_A_PART:
        return UNITED_STATES
    return ""


def region_of(areas: Areas) -> str:
    """The city, state or country of the whole map; blank if it is not known."""

    def find() -> str:
        if (rows := _as_zip_codes(areas)) is not None:
            states = np.array([STATE_NAMES.get(state, "") for state in rows["state"]])
            return _city_or_county(rows) or _state_or_country(states)
        if (by_fips := states_by_fips(areas)) is not None:
            return _state_or_country(by_fips)
        return ""

    return derived.get((areas.token, "region"), find)


def the(region: str) -> str:
    """A region's name, with the article if it takes one."""
    if region == UNITED_STATES:
        return f"the {region}"
    return region
