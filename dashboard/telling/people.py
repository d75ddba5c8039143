"""A group of people in words."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

from scan_engine import Dataset
from scan_engine.data import UNKNOWN, NamedGroup, age_span, is_age
from scan_engine.reading import words

_SEXES = {"f": "females", "female": "females", "w": "females", "m": "males", "male": "males"}
_SPELT_OUT = {1: "one", 2: "two", 3: "three", 4: "four", 5: "five", 6: "six", 10: "ten"}
_MOST_NAMED = 4


def people_of(data: Dataset, finding: Any = None) -> NamedGroup:
    """Whom a cluster, an episode or a rise is about. The data themselves may be one group's."""
    return getattr(finding, "traits", None) or data.named_group(())


def group_name(people: NamedGroup) -> str:
    """Blank for everyone.

    >>> group_name({"age": ["0-4"]}), group_name({"age": ["18-44", "45-64"], "sex": ["F"]})
    ('under-fives', 'females aged 18 to 64')
    >>> group_name({"age_group": ["65+", "Unknown"], "vaccinated": ["no", "partly"]})
    'people aged 65 and over or of unknown age, with vaccinated: no or partly'
    """
    if not people:
        return ""
    noun = "people"
    ages = ""
    others = []
    for trait, values in people.items():
        if {"sex", "gender"} & set(words(trait)) and len(values) == 1 and values[0].casefold() in _SEXES:
            noun = _SEXES[values[0].casefold()]
        elif is_age(trait) and not ages and (told := _ages(values)):
            ages = told
        else:
            others.append(_with_values(trait, values))
    if noun == "people" and len(people) == 1 and len(ages.split()) == 2 and ages.startswith("under "):
        return _under(ages)
    rest = " and ".join(others)
    return ", ".join(filter(None, [f"{noun} {ages}", rest])) if ages else f"{noun} {rest}".strip()


def _under(ages: str) -> str:
    """Such as "under-fives" or "under-18s"."""
    return ages.replace(" ", "-") + ("es" if ages.endswith("x") else "s")


def _ages(values: Sequence[str]) -> str:
    """Blank unless the known values are whole years that follow one another."""
    spans = [age_span(value) for value in values if value != UNKNOWN]
    unknown = "of unknown age" * (UNKNOWN in values)
    if not spans:
        return unknown
    known = sorted(filter(None, spans))
    if len(known) < len(spans) or any(one.stop != later.first for one, later in itertools.pairwise(known)):
        return ""
    first = known[0].first
    stop = known[-1].stop
    if first % 1 or (stop < math.inf and stop % 1):
        return ""
    if stop == math.inf:
        told = f"aged {first:g} and over" if first else "of known age"
    elif first == 0:
        told = f"under {_SPELT_OUT.get(int(stop), int(stop))}"
    else:
        told = f"aged {first:g}" + f" to {stop - 1:g}" * (stop - first > 1)
    return " or ".join(filter(None, [told, unknown]))


def _with_values(trait: str, values: Sequence[str]) -> str:
    name = trait.replace("_", " ")
    if list(values) == [UNKNOWN]:
        return f"of unknown {name}"
    more = len(values) - _MOST_NAMED
    listed = [*values[:_MOST_NAMED], f"{more} others"] if more > 1 else list(values)
    return f"with {name}: {' or '.join(filter(None, [', '.join(listed[:-1]), listed[-1]]))}"


def among_people(what: str, people: NamedGroup) -> str:
    """
    >>> among_people("rash", {"sex": ["M"]}), among_people("", {"sex": ["M"]}), among_people("rash", {})
    ('rash among males', 'males', 'rash')
    """
    return " among ".join(filter(None, [what, group_name(people)]))


def group_condition(people: NamedGroup) -> str:
    """As `--group` takes it, for tables that a program may read."""
    return "; ".join(f"{trait}={'|'.join(values)}" for trait, values in people.items())


def choices_of_people(data: Dataset) -> dict[str, str]:
    """For a menu: each `trait=value`, and its label."""
    traits = data.traits.columns if data.traits else ()
    return {f"{trait.name}={value}": f"{trait.name}: {value}" for trait in traits for value in trait.values}
