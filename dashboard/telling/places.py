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
_MOST_IN_ONE_PLACE = 12  # a larger cluster that is spread out, and in no one region, is "across the map"
_LEAST_SHARE_IN_A_REGION = 0.3  # of a cluster's areas, for that region to be named
_FEWEST_AREAS_TO_DIVIDE = 8  # a smaller region is not given a north or a south
_WIDEST_SPREAD = 0.6  # of the map's half-width; points spread more widely have no direction
_CENTRE_RADIUS = 0.3  # of the map's half-width
_WITHOUT_COUNTIES = ("Alaska", "District of Columbia", "Puerto Rico")


class Place(NamedTuple):
    """Where some areas are, as a phrase such as "around Harlem" or "in the north"."""

    preposition: str
    name: str
    areas: tuple[str, ...] = ()  # those whose own names it uses

    def __str__(self) -> str:
        return f"{self.preposition} {self.name}"

    @property
    def heading(self) -> str:
        if self.preposition in ("around", "across"):
            text = str(self)
        else:
            text = self.name
        return text[:1].upper() + text[1:]


def _are_us_counties(areas: Areas) -> bool:
    return len(areas.ids[0]) == 5 and states_by_fips(areas) is not None


def _as_a_county(name: str, state: str) -> str:
    """Adds "County" or "Parish", without which the name would be taken for a town's."""
    is_clear_already = re.search(r"(?i)\b(county|parish|city)\b|\d|,", name)
    if state in _WITHOUT_COUNTIES or is_clear_already:
        return name
    if state == "Louisiana":
        return f"{name} Parish"
    return f"{name} County"


def area_noun(data: Dataset) -> str:
    for word in words(data.columns.get("area_id_column", "")):
        if word in _AREA_NOUNS:
            return _AREA_NOUNS[word]
    if _are_us_counties(data.map):
        return "county"
    return "area"


def short_name(areas: Areas, position: int) -> str:
    """The first of a name's parts; the id where there is no name."""
    name = re.split(r"\s*[/(]", areas.names[position])[0] or areas.ids[position]
    may_be_a_code = len(name) <= 4 or re.search(r"\d", name)
    if name.isupper() and not may_be_a_code:
        return name.title()
    return name


def spoken_name(data: Dataset, position: int, *, with_id: bool = True) -> str:
    """An area of the map as people say it. They know a ZIP code, and nobody knows a county's code."""
    areas = data.map
    code = areas.ids[position]
    name = short_name(areas, position)
    if _are_us_counties(areas) and name != code:
        state = _larger_places(data)[position]
        county = _as_a_county(name, state)
        if with_id and state:
            return f"{county} ({state})"
        return county
    if with_id and code not in name:
        return f"{code} {name}"
    if not with_id and area_noun(data) == "ZIP code":
        return code
    return name


def find_area(areas: Areas, text: str) -> str | None:
    """The area with this id or name; failing that, one whose id or name holds it."""
    wanted = text.strip().casefold()
    labels = {code: (code.casefold(), name.casefold()) for code, name in zip(areas.ids, areas.names, strict=True)}
    exact = (code for code, label in labels.items() if wanted in label)
    partial = (code for code, label in labels.items() if wanted in " ".join(label))
    return next(exact, None) or next(partial, None)


def _town_name(town: str, state: str, with_state: bool) -> str:
    if not town:
        return ""
    if with_state:
        return f"{town}, {state}"
    return _BOROUGHS.get(town, town)


def _postal_towns(data: Dataset, chosen: Ints, with_state: bool = False) -> np.ndarray:
    areas = data.map
    towns = np.full(len(data.map), "", object)
    are_counties = set(words(data.columns.get("area_id_column", ""))) & {"fips", "geoid", "county"}
    codes = [areas.ids[place] for place in chosen.tolist()]
    may_be_zip_codes = not are_counties and any(map(str.isdecimal, codes))
    if areas.xy is not None and not areas.planar and may_be_zip_codes:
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
        if len(areas) > _MOST_TO_LOOK_UP:
            return np.full(len(areas), "", object)
        return _postal_towns(data, np.arange(len(areas)))

    return derived.get((areas.token, "larger places"), find)


def _direction(part: np.ndarray, whole: np.ndarray) -> str:
    """Where some points lie among others: a compass point, "centre", or blank if they are spread all over."""
    low, high = np.quantile(whole, [0.02, 0.98], axis=0)
    middle = (low + high) / 2
    least_reach = (high - low).max() / 5 + 1e-12  # so that a thin map has no directions across its width
    reach = np.maximum((high - low) / 2, least_reach)
    east, north = (part.mean(axis=0) - middle) / reach
    spread = np.hypot(*(part.std(axis=0) / reach))
    if len(part) > len(whole) / 2 or spread > _WIDEST_SPREAD:
        return ""
    if np.hypot(east, north) < _CENTRE_RADIUS:
        return "centre"
    eighths_of_a_turn = round(np.arctan2(north, east) / (np.pi / 4))
    return _COMPASS[eighths_of_a_turn % 8]


def _best_known_first(data: Dataset, members: Ints) -> Ints:
    """The half that is nearer the middle comes first, and in it the most populous, which people know best."""
    points = data.map.flat[members]
    squared_distances = ((points - np.median(points, axis=0)) ** 2).sum(axis=1)
    members = members[np.argsort(squared_distances, kind="stable")]
    if data.population is None:
        return members
    people = data.population.at(0)
    index = data.areas.index

    def population(code: str) -> float:
        if code not in index:  # it is on the map, but has no data
            return 0
        return people[index[code]]

    sizes = [population(data.map.ids[member]) for member in members]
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
    if size == 1:
        return Place("at", name)
    return Place("around", name)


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
    has_no_towns_yet = len(areas) > _MOST_TO_LOOK_UP and not any(larger[members])
    if has_no_towns_yet and size <= _MOST_IN_A_CLUSTER:
        larger = _postal_towns(data, members, with_state=True)
    commonest = Counter(filter(None, larger[members])).most_common(2)
    regions = [name for name, times in commonest if times >= _LEAST_SHARE_IN_A_REGION * size]
    names = _leading_names(areas, members, larger)
    side = _direction(points, areas.flat)

    if not side and size > _MOST_IN_ONE_PLACE and not regions:
        return Place("across", "the map")
    has_proper_name = not re.search(r"\d", names[0]) and names[0] != larger[members[0]]
    if has_proper_name:
        within = ""
        if regions == [larger[members[0]]]:
            within = f", {regions[0]}"
        if size <= 2:
            return Place("in", " and ".join(names) + within, tuple(ids))
        return Place("around", names[0] + within, (areas.ids[members[0]],))
    if len(regions) == 1 and (larger == regions[0]).sum() >= max(2 * size, _FEWEST_AREAS_TO_DIVIDE):
        direction = _direction(points, areas.flat[larger == regions[0]])
        return Place("in", _part_of(regions[0], direction))
    if regions:
        return Place("in", " and ".join(regions))
    if commonest:
        return Place("around", " and ".join(name for name, _ in commonest))
    if side and size > 1:
        return Place("in", f"the {side}")
    return _at_or_around(names[0], size)
