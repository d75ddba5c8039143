"""What the user meant by the names of columns that they gave."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from ...settings import Sources
from ..sources.table import Table
from .columns import holds_words

_LISTS_OF_NAMES = ("streams", "expected", "sd", "covariates", "traits", "categories")
_MOST_VALUES = 1000
_MOST_PIECES = 9  # of one name, between its commas


def _key(name: str) -> str:
    return ",".join(part.strip() for part in name.casefold().split(","))


def rejoined(pieces: Sequence[str], names: Collection[str]) -> list[str]:
    """A flag's list is split at commas, which a name can hold too.

    >>> rejoined(["flu", "Mumps", "this week"], ["flu", "Mumps, this week"])
    ['flu', 'Mumps, this week']
    """
    known = {_key(name): name for name in names if "," in name}
    joined = []
    first = 0
    while first < len(pieces):
        furthest = min(len(pieces), first + _MOST_PIECES)
        longest_first = range(furthest, first + 1, -1)
        ends = (last for last in longest_first if _key(",".join(pieces[first:last])) in known)
        last = next(ends, first + 1)
        joined.append(known.get(_key(",".join(pieces[first:last])), pieces[first]))
        first = last
    return joined


def as_meant(sources: Sources, tables: Sequence[Table], notes: list[str]) -> Sources:
    """The sources, with each list of names matched to the tables' columns and categories."""
    names = [column.name for table in tables for column in table.columns]
    categories = (table.find(sources.category_column or "") for table in tables)
    names += [text for column in categories if column for text in column.texts[:_MOST_VALUES]]
    lists: dict[str, Any] = {option: rejoined(getattr(sources, option), names) for option in _LISTS_OF_NAMES}
    sources = replace(sources, **lists)
    if sources.denominator and sources.streams:  # it is read as one more stream, and set apart at the end
        return replace(sources, streams=tuple(dict.fromkeys([*sources.streams, sources.denominator])))
    if not tables or len(sources.streams) != 1:
        return sources
    column = tables[0].find(sources.streams[0])
    if column is None or sources.category_column or not holds_words(column):
        return sources
    # A column of words named as the one stream can only be meant as a category.
    notes.append(f"{tables[0].name}: {column.name!r} holds no numbers, so each of its values became a stream.")
    return replace(sources, streams=(), category_column=column.name)
