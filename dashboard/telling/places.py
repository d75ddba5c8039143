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
    """Where some areas are, as a phrase such as "around Harlem" or "in the north"."""

    preposition: str
    name: str
    areas: tuple[str, ...] = ()  # those whose own names it uses

    def __str__(self) -> str:
        return f"{self.preposition} {self.name}"

    @property
    def heading(self) -> str:
        text = str(self) if self.preposition in ("around", "across") else self.name
        return text[:1].upper() + text[1:]


def _are_us_counties(areas: Areas) -> bool:
    return len(areas.ids[0]) == 5 and states_by_fips(areas) is not None


def _as_a_county(name: str, state: str) -> str:
    """Adds "County" or "Parish", without which the name would be taken for a town's."""
    if state in ("Alaska", "District of Columbia", "Puerto Rico") or re.search(
        r"(?i)\b(county|parish|city)\b|\d|,", name
    ):
        return name
    return f"{name} {'Parish' if state == 'Louisiana' else 'County'}"


def area_noun(data: Dataset) -> str:
    for word in words(data.columns.get("area_id_column", "")):
        if word in _AREA_NOUNS:
            return _AREA_NOUNS[word]
    return "county" if _are_us_counties(data.map) else "area"


def short_name(areas: Areas, position: int) -> str:
    """The first of a name's parts; the id where there is no name."""
    name = re.split(r"\s*[/(]", areas.names[position])[0] or areas.ids[position]
    return name.title() if name.isupper() and len(name) > 4 and not re.search(r"\d", name) else name


def spoken_name(data: Dataset, position: int, *, with_id: bool = True) -> str:
    """An area of the map as people say it. They know a ZIP code, and nobody knows a county's code."""
    areas = data.map
    code = areas.ids[position]
    name = short_name(areas, position)
    if _are_us_counties(areas) and name != code:
        state = _larger_places(data)[position]
        return _as_a_county(name, state) + (f" ({state})" if with_id and state else "")
    if with_id:
        return name if code in name else f"{code} {name}"
    return code if area_noun(data) == "ZIP code" else name


def find_area(areas: Areas, text: str) -> str | None:
    """The area with this id or name; failing that, one whose id or name holds it."""
    wanted = text.strip().casefold()
    labels = {code: (code.casefold(), name.casefold()) for code, name in zip(areas.ids, areas.names, strict=True)}
    exact = (code for code, label in labels.items() if wanted in label)
    return next(exact, None) or next((code for code, label in labels.items() if wanted in " ".join(label)), None)


def _town_name(town: str, state: str, with_state: bool) -> str:
    if not town:
        return ""
    return f"{town}, {state}" if with_state else _BOROUGHS.get(town, town)


def _postal_towns(data: Dataset, chosen: Ints, with_state: bool = False) -> np.ndarray:
    areas = data.map
    towns = np.full(len(data.map), "", object)
    are_counties = set(words(data.columns.get("area_id_column", ""))) & {"fips", "geoid", "county"}
    codes = [areas.ids[place] for place in chosen.tolist()]
    if areas.xy is not None and not areas.planar and not are_counties and any(map(str.isdecimal, codes)):
        rows = postal_rows(codes, areas.xy[chosen])[["town", "state"]].tolist()
        towns[chosen] = [_town_name(town, state, with_state) for town, state in rows]
    return towns


def _larger_places(data: Dataset) -> np.ndarray:
    """The district, state or town that each area of the map lies in; blank where none is known."""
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
    """Where some points lie among others: a compass point, "centre", or blank if they are spread all over."""
    low, high = np.quantile(whole, [0.02, 0.98], axis=0)
    reach = np.maximum((high - low) / 2, (high - low).max() / 5 + 1e-12)
    east, north = (part.mean(axis=0) - (low + high) / 2) / reach
    if len(part) > len(whole) / 2 or np.hypot(*(part.std(axis=0) / reach)) > 0.6:
        return ""
    return "centre" if np.hypot(east, north) < 0.3 else _COMPASS[round(np.arctan2(north, east) / (np.pi / 4)) % 8]


def _best_known_first(data: Dataset, members: Ints) -> Ints:
    """The half that is nearer the middle comes first, and in it the most populous, which people know best."""
    points = data.map.flat[members]
    squared_distances = ((points - np.median(points, axis=0)) ** 2).sum(axis=1)
    members = members[np.argsort(squared_distances, kind="stable")]
    if data.population is None:
        return members
    people = data.population.at(0)
    index = data.areas.index
    codes = [data.map.ids[member] for member in members]
    sizes = [people[index[code]] if code in index else 0 for code in codes]
    is_outer = np.arange(len(members)) >= max((len(members) + 1) // 2, 3)
    return members[np.lexsort((np.negative(sizes), is_outer))]


def _leading_names(areas: Areas, members: Ints, larger: np.ndarray) -> list[str]:
    if _are_us_counties(areas):
        return [_as_a_county(short_name(areas, member), larger[member]) for member in members[:3]]
    return list(dict.fromkeys(short_name(areas, member) for member in members[:3]))


def _part_of(region: str, direction: str) -> str:
    """A region's name can come from the user's map, so an article is looked for in the name itself.

    >>> _part_of("Queens", "centre"), _part_of("the Wirral", "north"), _part_of("Queens", "")
    ('central Queens', 'the north Wirral', 'Queens')
    """
    if not direction:
        return region
    adjective = "central" if direction == "centre" else direction
    if region.startswith("the "):
        return f"the {adjective} {region.removeprefix('the ')}"
    return f"{adjective} {region}"


def _at_or_around(name: str, size: int) -> Place:
    return Place("at" if size == 1 else "around", name)


def place_of(data: Dataset, ids: Sequence[str]) -> Place:
    """Names some areas by the best known of them; failing that by the larger places they lie in, or by direction."""
    areas = data.map
    size = len(ids)
    members = areas.positions(ids)
    if areas.xy is None:
        return _at_or_around(short_name(areas, members[0]), size)
    points = areas.flat[members]
    members = _best_known_first(data, members)
    larger = _larger_places(data)
    if len(areas) > _MOST_TO_LOOK_UP and size <= _MOST_IN_A_CLUSTER and not any(larger[members]):
        larger = _postal_towns(data, members, with_state=True)
    commonest = Counter(filter(None, larger[members])).most_common(2)
    regions = [name for name, times in commonest if times >= 0.3 * size]
    names = _leading_names(areas, members, larger)
    side = _direction(points, areas.flat)

    if not side and size > 12 and not regions:
        return Place("across", "the map")
    has_proper_name = not re.search(r"\d", names[0]) and names[0] != larger[members[0]]
    if has_proper_name:
        within = f", {regions[0]}" if regions == [larger[members[0]]] else ""
        if size <= 2:
            return Place("in", " and ".join(names) + within, tuple(ids))
        return Place("around", names[0] + within, (areas.ids[members[0]],))
    if len(regions) == 1 and (larger == regions[0]).sum() >= max(2 * size, 8):
        direction = _direction(points, areas.flat[larger == regions[0]])
        return Place("in", _part_of(regions[0], direction))
    if regions:
        return Place("in", " and ".join(regions))
    if commonest:
        return Place("around", " and ".join(name for name, _ in commonest))
    if side and size > 1:
        return Place("in", f"the {side}")
    return _at_or_around(names[0], size)
