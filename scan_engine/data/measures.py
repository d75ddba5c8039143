"""What a stream counts, going by its name: cases, deaths, tests or visits. Only like is added to like."""

import functools
import re
from collections.abc import Sequence

import numpy as np

from ..base.arrays import Mask
from ..base.text import words

# The first that fits is taken, so "positive tests" are cases and "ED visits admitted" are admissions.
_WORDS = {
    "death": "death deaths died deceased fatalities todesfall todesfalle deces muertes fallecidos obitos decessi",
    "admission": "admission admissions admitted hospitalized hospitalised hospitalizations hospitalisations",
    "case": "case cases positive positives confirmed",
    "test": "test tests tested testing tamponi pruebas",
    "sample": "sample samples specimen specimens swabs",
    "visit": "visit visits encounters attendances consultations",
    "call": "call calls",
    "dose": "dose doses vaccinations",
}
_MEASURED = re.compile(
    r"\b(copies|gc|concentration|conc|viral load|percent|percentage|pct|proportion|positivity|incidence rate"
    r"|per (person|capita|l|ml|litre|liter|\d+ ?k?))\b"
)
_OF_EVERYONE = {"total", "all", "overall"}
_GENERIC_WORDS = _OF_EVERYONE | {
    "ed",
    "er",
    "emergency",
    "department",
    "num",
    "number",
    "of",
    "count",
    "daily",
    "weekly",
}


@functools.lru_cache(1000)
def noun_of(stream: str) -> str:
    """
    >>> [noun_of(name) for name in ("Deaths - Weekly", "positive_tests", "ili_visits", "measles")]
    ['death', 'case', 'visit', 'case']
    """
    named = set(words(stream))
    return next((noun for noun, signs in _WORDS.items() if named & set(signs.split())), "case")


class Level(str):
    """The name of a stream that its layout says is a level, whatever the name itself suggests."""


def is_measurement(stream: str) -> bool:
    """Whether a stream is a level or a share, which cannot be added up as cases can.

    >>> [is_measurement(name) for name in ("copies_per_person", "% of visits", "cases per day", "flu", Level("flu"))]
    [True, True, False, False, True]
    """
    return isinstance(stream, Level) or _is_named_as_a_level(stream)


@functools.lru_cache(1000)
def _is_named_as_a_level(stream: str) -> bool:
    named = " ".join(words(stream))
    return "%" in stream or bool(_MEASURED.search(named))


@functools.lru_cache(1000)
def is_workload(stream: str) -> bool:
    """Whether a stream counts the work that finds cases, and so could be their denominator.

    >>> [is_workload(name) for name in ("tests", "total_ed_visits", "visits", "ili_visits", "total_ili_visits")]
    [True, True, False, False, False]
    """
    noun = noun_of(stream)
    named = set(words(stream))
    if noun in ("visit", "call"):
        return bool(named & _OF_EVERYONE) and named <= _GENERIC_WORDS | set(_WORDS[noun].split())
    return noun in ("test", "sample")


def _kind_of(stream: str) -> tuple[str, bool]:
    """Streams of one kind may be added up. Each measurement is a kind of its own."""
    if is_measurement(stream):
        return stream, is_workload(stream)
    return noun_of(stream), is_workload(stream)


def alike(streams: Sequence[str], pool: str = "alike") -> Mask:
    """[group, stream]: the groups of streams that may be added up, in order of their first stream."""
    kinds = ["all" if pool == "all" else _kind_of(stream) for stream in streams]
    return np.array([[kind == group for kind in kinds] for group in dict.fromkeys(kinds)], bool)
