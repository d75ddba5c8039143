"""Where some areas are, in words."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scan_engine import Dataset
from scan_engine.base.memo import derived
from scan_engine.data import Areas, Ints
from scan_engine.reading import words

from .districts import states_by_fips
from .towns import postal_rows

_AREA_NOUNS = {"zip": "ZIP code", "zcta": "ZIP code", "modzcta": "ZIP code", "node": "node", "tract": "tract"}
_COMPASS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")
_BOROUGHS = {"New York": "Manhattan", "Bronx": "the Bronx"}
_MOST_TO_LOOK_UP = 3000
_MOST_IN_A_CLUSTER = 30


class Place(NamedTuple):
    preposition: str
    name: str

    def __str__(self) -> str:
        return f"{self.preposition} {self.name}"

    @property
    def heading(self) -> str:
        text = str(self) if self.preposition in ("around", "across") else self.name
        return text[:1].upper() + text[1:]


def _are_us_counties(areas: Areas) -> bool:
    return len(areas.ids[0]) == 5 and states_by_fips(areas) is not None


def _as_a_county(name: str, state: str) -> str:
    """Alone, the name would be taken for a town's."""
    if state in ("Alaska", "District of Columbia", "Puerto Rico") or re.search(
        r"(?i)\b(county|parish|city)\b|\d|,", name
    ):
        return name
    return f"{name} {'Parish' if state == 'Louisiana' else 'County'}"


def area_noun(data: Dataset) -> str:
    named = words(data.columns.get("area_id_column", ""))
    return next(
        (_AREA_NOUNS[word] for word in named if word in _AREA_NOUNS), "county" if _are_us_counties(data.map) else "area"
    )


def short_name(areas: Areas, position: int) -> str:
    """The first of a name's parts; the id where there is no name."""
    name = re.split(r"\s*[/(]", areas.names[position])[0] or areas.ids[position]
    return name.title() if name.isupper() and len(name) > 4 and not re.search(r"\d", name) else name


def find_area(areas: Areas, text: str) -> str | None:
    """The area with this id or name; failing that, one whose id or name holds it."""
    wanted = text.strip().casefold()
    labels = {code: (code.casefold(), name.casefold()) for code, name in zip(areas.ids, areas.names, strict=True)}
    exact = (code for code, label in labels.items() if wanted in label)
    return next(exact, None) or next((code for code, label in labels.items() if wanted in " ".join(label)), None)


def _postal_towns(data: Dataset, chosen: Ints, with_state: bool = False) -> np.ndarray:
    areas = data.map
    towns = np.full(len(data.map), "", object)
    are_counties = set(words(data.columns.get("area_id_column", ""))) & {"fips", "geoid", "county"}
    codes = [areas.ids[place] for place in chosen.tolist()]
    if areas.xy is not None and not areas.planar and not are_counties and any(map(str.isdecimal, codes)):
        found = postal_rows(codes, areas.xy[chosen])[["town", "state"]].tolist()
        towns[chosen] = [
            town and (f"{town}, {state}" if with_state else _BOROUGHS.get(town, town)) for town, state in found
        ]
    return towns


def _larger_places(data: Dataset) -> np.ndarray:
    """For each area of the map; blank where none is known."""
    areas = data.map

    def find() -> np.ndarray:
        names = [short_name(areas, place) for place in range(len(areas))]
        if areas.within:
            return np.array([areas.within.get(code, "") for code in areas.ids], object)
        if (states := states_by_fips(areas)) is not None:
            return states
        if areas.names != areas.ids and max(Counter(names).values()) > 0.1 * len(areas) + 1:
            return np.array(names, object)  # a town's name on each of its ZIP codes
        return _postal_towns(data, np.arange(len(areas) if len(areas) <= _MOST_TO_LOOK_UP else 0))

    return derived.get((areas.token, "larger places"), find)


def _direction(part: np.ndarray, whole: np.ndarray) -> str:
    """Blank if the part is spread over the whole."""
    low, high = np.quantile(whole, [0.02, 0.98], axis=0)
    reach = np.maximum((high - low) / 2, (high - low).max() / 5 + 1e-12)
    east, north = (part.mean(axis=0) - (low + high) / 2) / reach
    if len(part) > len(whole) / 2 or np.hypot(*(part.std(axis=0) / reach)) > 0.6:
        return ""
    return "centre" if np.hypot(east, north) < 0.3 else _COMPASS[round(np.arctan2(north, east) / (np.pi / 4)) % 8]


def place_of(data: Dataset, ids: Sequence[str]) -> Place:
    areas = data.map
    members = data.map.positions(ids)
    if areas.xy is None:
        return Place("at" if len(ids) == 1 else "around", short_name(areas, members[0]))
    points = areas.flat[members]
    larger = _larger_places(data)
    members = members[np.argsort(((points - np.median(points, axis=0)) ** 2).sum(axis=1), kind="stable")]
    if data.population is not None:  # people know the most populous place best
        people = data.population.at(0)
        index = data.areas.index
        sizes = [people[index[code]] if code in index else 0 for code in (areas.ids[own] for own in members)]
        members = members[np.argsort(np.negative(sizes), kind="stable")]
    if len(areas) > _MOST_TO_LOOK_UP and len(ids) <= _MOST_IN_A_CLUSTER and not any(larger[members]):
        larger = _postal_towns(data, members, with_state=True)
    common = Counter(filter(None, larger[members])).most_common(2)
    regions = [name for name, times in common if times >= 0.3 * len(ids)]
    names = list(dict.fromkeys(short_name(areas, own) for own in members[:3]))
    if _are_us_counties(areas):
        names = [_as_a_county(short_name(areas, own), larger[own]) for own in members[:3]]
    side = _direction(points, areas.flat)
    if not side and len(ids) > 12 and not regions:
        return Place("across", "the map")
    if not re.search(r"\d", names[0]) and names[0] != larger[members[0]]:
        within = f", {regions[0]}" if len(regions) == 1 and regions[0] == larger[members[0]] else ""
        return Place("in", " and ".join(names) + within) if len(ids) <= 2 else Place("around", names[0] + within)
    if len(regions) == 1 and (larger == regions[0]).sum() >= max(2 * len(ids), 8):
        part = _direction(points, areas.flat[larger == regions[0]])
        article, name = ("the ", regions[0][4:]) if regions[0].startswith("the ") else ("", regions[0])
        return Place("in", f"{article}{'central' if part == 'centre' else part} {name}" if part else regions[0])
    if regions or common:
        return (
            Place("in", " and ".join(regions)) if regions else Place("around", " and ".join(name for name, _ in common))
        )
    return Place("in", f"the {side}") if side and len(ids) > 1 else Place("at" if len(ids) == 1 else "around", names[0])
