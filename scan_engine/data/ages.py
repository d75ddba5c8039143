"""Ages: the usual bands, and what the label of a band means."""

import math
import re
from typing import NamedTuple

from ..base.text import words

AGE_BANDS = {"0-4": 0, "5-17": 5, "18-44": 18, "45-64": 45, "65+": 65}
"""Before school, at school, and the three adult bands of most health reports. Each starts at this age in years."""
OLDEST_AGE = 120

_AGE_WORDS = {"age", "ages", "agegroup", "agegrp", "ageband", "agecat", "alter", "altersgruppe", "edad", "idade", "eta"}
_UNITS = {
    "years": "y yr yrs year years a ano anos an ans anni jahr jahre",
    "months": "m mo mos mth mths month months mes meses mois mesi monat monate",
    "weeks": "w wk wks week weeks semana semanas semaine semaines woche wochen",
    "days": "d day days dia dias jour jours giorni tag tage",
    "hours": "h hr hrs hour hours hora horas heure heures",
}
_YEARS_IN = {"h": 1 / 8766, "d": 1 / 365.25, "w": 7 / 365.25, "m": 1 / 12}
_NUMBER = re.compile(r"(\d+(?:\.\d+)?)\s*(hours\b|d(?:ays?)?\b|w(?:ks?|eeks?)?\b|m(?:os?|onths?|ths?)?\b|y)?")
_UP_TO = re.compile(r"<=|≤|up to|(and|or) (under|younger|less)")
_UNDER = re.compile(r"<|under|less|below|younger|unter|menor|moins")
_FROM = re.compile(r"\+|>=|≥|plus|(and|or|&) (over|older|above|up|more)|\bab\b")
_OVER = re.compile(r">|over|older|above|über")


class AgeSpan(NamedTuple):
    """A range of ages in years, from `first` up to, and not including, `stop`."""

    first: float
    stop: float


def is_age(column: str) -> bool:
    return bool(_AGE_WORDS.intersection(words(column)))


def unit_of_age(text: str) -> str | None:
    """
    >>> [unit_of_age(text) for text in ("Months", "Y", "días", "kg")]
    ['months', 'years', 'days', None]
    """
    named = "".join(words(text))
    return next((unit for unit, spellings in _UNITS.items() if named in spellings.split()), None)


def years_per_unit(column: str) -> float:
    """The years in one unit of a column of plain ages, going by the column's name.

    >>> years_per_unit("age"), 12 * years_per_unit("age_months")
    (1.0, 1.0)
    """
    units = [word for word in words(column) if word in ("days", "weeks", "months")]
    if not units:
        return 1.0
    initial = units[0][0]
    return _YEARS_IN[initial]


def age_span(label: str) -> AgeSpan | None:
    """None if the label is not an age or a range of ages.

    >>> [tuple(age_span(label)) for label in ("05-17", "Under 5", "65+", "6-11 months")]
    [(5.0, 18.0), (0.0, 5.0), (65.0, inf), (0.5, 1.0)]
    """
    label = label.casefold()
    ages = _NUMBER.findall(label)
    if not 1 <= len(ages) <= 2:
        return None
    first_number, first_word = ages[0]
    last_number, last_word = ages[-1]
    last_unit = _YEARS_IN.get(last_word[:1], 1.0)
    first_unit = _YEARS_IN.get(first_word[:1], last_unit)
    first = float(first_number) * first_unit
    last = float(last_number) * last_unit
    if len(ages) == 2:
        if _UNDER.search(label):  # such as "5 to under 18"
            return AgeSpan(first, last)
        return AgeSpan(first, last + last_unit)
    if _UP_TO.search(label):
        return AgeSpan(0.0, last + last_unit)
    if _UNDER.search(label):
        return AgeSpan(0.0, last)
    if _FROM.search(label):
        return AgeSpan(first, math.inf)
    if _OVER.search(label):
        return AgeSpan(first + first_unit, math.inf)
    return AgeSpan(first, last + last_unit)
