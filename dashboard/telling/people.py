"""A group of people in words."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

from scan_engine import Dataset
from scan_engine.data import UNKNOWN, NamedGroup, age_span, is_age
from scan_engine.reading import is_sex

_SEXES = {"f": "females", "female": "females", "w": "females", "m": "males", "male": "males"}
_SPELT_OUT = {1: "one", 2: "two", 3: "three", 4: "four", 5: "five", 6: "six", 10: "ten"}
_MOST_NAMED = 4


def people_of(data: Dataset, finding: Any = None) -> NamedGroup:
    """Whom a cluster, an episode or a rise is about. The data themselves may be one group's."""
    return getattr(finding, "traits", None) or data.named_group(())


def group_name(people: NamedGroup) -> str:
    """A group of people as a phrase, which is blank for everyone.

    >>> group_name({"age": ["0-4"]}), group_name({"age": ["18-44", "45-64"], "sex": ["F"]})
    ('under-fives', 'females aged 18 to 64')
    >>> group_name({"age_group": ["65+", "Unknown"], "vaccinated": ["no", "partly"]})
    'people aged 65 and over or of unknown age, with vaccinated: no or partly'
    """
    if not people:
        return ""
    if len(people) == 1:
        [(trait, values)] = people.items()
        if name := _youngest_group_name(trait, values):
            return name
    noun = "people"
    ages = ""
    others = []
    for trait, values in people.items():
        if is_sex(trait) and len(values) == 1 and values[0].casefold() in _SEXES:
            noun = _SEXES[values[0].casefold()]
        elif is_age(trait) and not ages and (phrase := _ages(values)):
            ages = phrase
        else:
            others.append(_with_values(trait, values))
    rest = " and ".join(others)
    if ages and rest:
        return f"{noun} {ages}, {rest}"
    return f"{noun} {ages or rest}".strip()


def _youngest_group_name(trait: str, values: Sequence[str]) -> str:
    """Such as "under-fives" or "under-18s". It is blank unless the values are all the ages under some limit."""
    if not is_age(trait) or UNKNOWN in values:
        return ""
    years = _whole_years(values)
    if years is None:
        return ""
    first, stop = years
    if first != 0 or stop == math.inf:
        return ""
    if stop == 6:
        return "under-sixes"
    return f"under-{_spelt_out(stop)}s"


def _spelt_out(age: float) -> str:
    return _SPELT_OUT.get(int(age), str(int(age)))


def _whole_years(values: Sequence[str]) -> tuple[float, float] | None:
    """The first age and the one after the last. None unless the values join up into one range of whole years."""
    spans = sorted(filter(None, map(age_span, values)))
    if not spans or len(spans) < len(values):
        return None
    if any(earlier.stop != later.first for earlier, later in itertools.pairwise(spans)):
        return None
    first = spans[0].first
    stop = spans[-1].stop
    if first % 1 or (stop < math.inf and stop % 1):
        return None
    return first, stop


def _age_range(first: float, stop: float) -> str:
    if first == 0 and stop == math.inf:
        return "of known age"
    if stop == math.inf:
        return f"aged {first:g} and over"
    if first == 0:
        return f"under {_spelt_out(stop)}"
    if stop - first > 1:
        return f"aged {first:g} to {stop - 1:g}"
    return f"aged {first:g}"


def _ages(values: Sequence[str]) -> str:
    """Such as "aged 18 to 64". It is blank unless the known values are whole years that follow one another."""
    phrases = []
    if known := [value for value in values if value != UNKNOWN]:
        if (years := _whole_years(known)) is None:
            return ""
        phrases.append(_age_range(*years))
    if UNKNOWN in values:
        phrases.append("of unknown age")
    return " or ".join(phrases)


def _with_values(trait: str, values: Sequence[str]) -> str:
    name = trait.replace("_", " ")
    listed = list(values)
    if listed == [UNKNOWN]:
        return f"of unknown {name}"
    more = len(values) - _MOST_NAMED
    if more > 1:
        listed = [*values[:_MOST_NAMED], f"{more} others"]
    all_but_last = ", ".join(listed[:-1])
    alternatives = " or ".join(filter(None, [all_but_last, listed[-1]]))
    return f"with {name}: {alternatives}"


def among_people(what: str, people: NamedGroup) -> str:
    """
    >>> among_people("rash", {"sex": ["M"]}), among_people("", {"sex": ["M"]}), among_people("rash", {})
    ('rash among males', 'males', 'rash')
    """
    return " among ".join(filter(None, [what, group_name(people)]))


def group_condition(people: NamedGroup) -> str:
    """A group in the form that `--group` takes, for tables that a program may read."""
    return "; ".join(f"{trait}={'|'.join(values)}" for trait, values in people.items())


def choices_of_people(data: Dataset) -> dict[str, str]:
    """For a menu: each `trait=value`, and its label."""
    if not data.traits:
        return {}
    traits = data.traits.columns
    return {f"{trait.name}={value}": f"{trait.name}: {value}" for trait in traits for value in trait.values}
