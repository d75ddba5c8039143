"""Tables of two ids: edges, extra links and crosswalks."""

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Ints
from ...base.errors import InputError, counted, some
from ..sources.names import words
from ..sources.table import Column, Table
from ..values.ids import UNMATCHED, Matcher

_END_WORDS = {"from", "to", "source", "target", "focal", "neighbor", "neighbour", "start", "end"}


def _two_columns(table: Table, matcher: Matcher | None) -> Sequence[Column]:
    if len(table.columns) < 2:
        raise InputError(f"{table.name} needs two columns of ids, and has only {table.headers()}.")

    def merit(column: Column) -> float:
        names_an_end = bool(_END_WORDS & set(words(column.name)))
        numbers_the_rows = "serial" in column.roles
        fits_the_map = matcher is not None and matcher.share(column.sample()) > 0.5
        return int(names_an_end) + int(fits_the_map) - int(numbers_the_rows)

    best = sorted(table.columns, key=lambda column: -merit(column))[:2]
    return sorted(best, key=table.columns.index)


def id_pairs(table: Table, matcher: Matcher | None) -> list[tuple[str, str]]:
    first, second = _two_columns(table, matcher)
    pairs = list(zip(first.texts[first.codes], second.texts[second.codes], strict=True))
    known = matcher or Matcher([*first.texts, *second.texts])
    headers = first.name, second.name
    least_share = 1 if matcher else 0.5
    header_is_a_pair = known.share(headers) >= least_share
    if header_is_a_pair:
        return [headers, *pairs]
    return pairs


def matched_edges(
    name: str, pairs: list[tuple[str, str]], matcher: Matcher, ids: Sequence[str], notes: list[str]
) -> Ints:
    ends = [end for pair in pairs for end in pair]
    edges = matcher.match(ends, name, notes).astype(np.int64).reshape(-1, 2)
    known = (edges != UNMATCHED).all(axis=1)
    if pairs and not known.any():
        raise InputError(
            f"No pair in {name} joins two areas. It has ids like {some(dict.fromkeys(ends), 3)}; "
            f"the areas have {some(ids, 3)}. Use the same ids in both."
        )
    if not known.all():
        unknown = dict.fromkeys(end for end, area in zip(ends, edges.ravel(), strict=True) if area == UNMATCHED)
        notes.append(f"{name}: left out {counted((~known).sum(), 'link')} to unknown areas: {some(unknown)}.")
    return edges[known]


def read_crosswalk(table: Table, matcher: Matcher) -> Matcher:
    """The column whose ids fit the map best is the target; the other holds the ids that the counts use."""
    if len(table.columns) < 2:
        raise InputError(f"{table.name} needs two columns of ids, and has only {table.headers()}.")
    target = max(reversed(table.columns), key=lambda column: matcher.share(column.sample(5000)))
    others = [column for column in table.columns if column is not target]
    source = max(others, key=lambda column: (bool(column.roles & {"area", "id"}), len(column.values)))
    mapping: dict[str, int] = {}
    for row in range(len(table)):
        old = source.text(row)
        area = matcher.find(target.text(row))
        if old and area != UNMATCHED and mapping.setdefault(old, area) != area:
            raise InputError(
                f"{table.name}, line {table.lines[row]}: {old!r} maps to a second area. Keep one row for each id."
            )
    if not mapping:
        raise InputError(f"No id in {table.name} is an area's: it has {some(target.sample(), 3)}. Check ⟦crosswalk⟧.")
    return Matcher(list(mapping), mapping.values())
