"""What a column's name suggests it holds."""

import itertools
import re

from ...base.text import words as words

_WORDS = {
    "area": "zip zips zipcode zcta modzcta postcode postal plz postleitzahl geoid fips node area tract county district "
    "region location municipality neighborhood neighbourhood ward lsoa msoa fsa commune kreis junction",
    "id": "id code name key label",
    "date": "date dates day datum fecha jour data week wk epiweek woche semana semaine month year time timestamp "
    "datetime dt period onset yr yearweek quarter qtr weekending weekendingdate",
    "count": "cases count counts n visits deaths observed total number value events admissions falle casos cas "
    "anzahl positives positive triggered freq frequency tests",
    "expected": "expected baseline exp forecast predicted",
    "sd": "sd sigma std stdev",
    "population": "population pop populations popestimate residents einwohner",
    "controls": "controls control ctl",
    "latitude": "lat latitude latitud latitudine breite breitengrad intptlat",
    "longitude": "lon lng long longitude longitud longitudine lange langengrad intptlon intptlong",
    "x": "x xcoord easting east",
    "y": "y ycoord northing north",
    "shape": "geometry wkt geom",
    "stratum": "age agegroup sex gender race ethnicity facility hospital provider clinic lab",
    "person": "age dob birth birthdate patient mrn record encounter temperature temp",
    "serial": "objectid fid index row unnamed ogc gid obs",
    "derived": "rate percent pct ratio share per average avg mean median incidence weekday dow sex gender hour phone "
    "density flag rainfall precipitation humidity elevation altitude distance perimeter length km mm",
    "cumulative": "cumulative cum rolling ytd",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
WEEK_ENDING = re.compile(r"(?i)end(ing|ed|date|\b|_)|\bw/e\b")
TOTAL = re.compile(r"(?i)(grand |sub-?)?totals?\b.{0,30}|.{0,20} total|sum(me)?|gesamt|insgesamt|all( areas)?|overall")


_HOME = {"home", "residence", "residential", "resident", "res", "domicile", "wohnort"}
_OTHER_PLACES = {
    *("work", "workplace", "worksite", "job", "employer", "employment", "office", "school", "daycare", "childcare"),
    *("other", "second", "secondary", "alternate", "temporary", "travel", "visited", "exposure"),
}
_PLACES_OF_CARE = {"facility", "hospital", "provider", "clinic", "lab"}

_RELEASE = re.compile(
    r"\b(as ?of|release|version|vintage|issue|published|publication|snapshot|extract(ed)?|datenstand)\b"
)


def is_release(name: str) -> bool:
    """Whether a column would say when its row was published, and not when its cases were."""
    return bool(_RELEASE.search(" ".join(words(name))))


def roles(name: str) -> set[str]:
    """The roles that the words of a header suggest. A word after "per" suggests none."""
    named = words(name)
    suggested = {
        _ROLES[word] for before, word in itertools.pairwise(["", *named]) if word in _ROLES and before != "per"
    }
    if "data" in named and "count" in suggested:  # only alone is it the Portuguese or Italian for a date
        suggested = {_ROLES[word] for word in named if word in _ROLES and word != "data"}
    if re.search(r"(?i)(?<!\d)(7|14|28)[-_ ]?(days?|d\b|tage)", name):  # a sum over several days
        suggested.add("cumulative")
    return suggested


def is_home(name: str) -> bool:
    return not _HOME.isdisjoint(words(name))


def is_other_place(name: str) -> bool:
    """Whether a heading is of a place where a case spends time, other than their home."""
    return not _OTHER_PLACES.isdisjoint(words(name))


def is_place_of_care(name: str) -> bool:
    """Where a case was seen says nothing of where they fell ill."""
    return not _PLACES_OF_CARE.isdisjoint(words(name))


def kind_of_place(name: str) -> str:
    """A heading without its words for an area or an axis.

    >>> kind_of_place("work_zip_code"), kind_of_place("WorkLat"), kind_of_place("lon")
    ('work', 'work', '')
    """
    of_position = ("area", "id", "latitude", "longitude", "x", "y")
    return " ".join(word for word in words(name) if _ROLES.get(word) not in of_position)


def is_sex(name: str) -> bool:
    return not {"sex", "gender", "sexo", "sexe", "sesso", "geschlecht"}.isdisjoint(words(name))
