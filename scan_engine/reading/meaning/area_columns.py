"""Which column names a row's area, and which column of the map it is joined to."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...base.doubts import Answer, doubt
from ...base.errors import InputError, some
from ..maps.places import Places, id_likelihood
from ..sources.names import words
from ..sources.table import ROWS_TO_JUDGE, Column, Table, distinct, groups
from ..values.dates import date_share
from ..values.ids import UNMATCHED, Matcher, loose
from ..values.numbers import numeric_share
from .columns import NOT_COUNTS, is_own_number
from .time_columns import header_date

_ELSEWHERE = {"facility", "hospital", "provider", "clinic", "lab"}
_SMALL_NUMBER = re.compile(r"\d{1,3}(\.0*)?")
_PIECE = re.compile(r"[_ .:-]+|(?<=[A-Za-z])(?=\d{4})")
_CLOSE = 0.15
_MOST_COLUMNS = 400


class Fit(NamedTuple):
    column: Column
    share: float  # of its distinct values, those that name an area
    reach: int  # how many of a sample do
    sure: bool  # more speaks for it than small numbers that happen to match


def id_columns(table: Table) -> list[Column]:
    """Columns that could name a row's area, the likeliest first."""

    def rank(column: Column) -> int:
        if "area" in column.roles:
            return 0
        if column.roles & {"person", "serial"} or is_own_number(column):
            return 3
        if "id" in column.roles:
            return 1
        measures = column.roles & {"date", "count", *NOT_COUNTS} and numeric_share(column) > 0.5
        return 4 if measures or header_date(column.name) or date_share(column) > 0.5 else 2

    ranks = {column: rank(column) for column in table.columns[:_MOST_COLUMNS]}
    return sorted((column for column in ranks if ranks[column] < 4), key=ranks.__getitem__)


def _kinship(one: str, other: str) -> bool:
    """As between codice_provincia and prov_code."""
    ours, theirs = ({word for word in words(name) if word not in ("id", "code")} for name in (one, other))
    return one.casefold() == other.casefold() or any(
        min(len(a), len(b)) > 2 and (a.startswith(b) or b.startswith(a)) for a in ours for b in theirs
    )


def _fit(table: Table, column: Column, matcher: Matcher, key: Column) -> Fit | None:
    sample = column.sample(1000)
    matched = [text for text in sample if matcher.find(text) != UNMATCHED]
    if not matched:
        return None
    fit = Fit(column, len(matched) / len(sample), len(matched), True)
    about_people = "area" not in column.roles and (column.roles & {"person", "serial"} or is_own_number(column))
    if "area" in column.roles or _kinship(column.name, key.name):
        return fit
    if numeric_share(column) < 0.5 or not all(map(_SMALL_NUMBER.fullmatch, matched)):
        return (
            fit
            if fit.share >= 0.5 or not (about_people or numeric_share(column) > 0.5) or "id" in column.roles
            else None
        )
    if about_people or fit.share < 0.5:
        return None
    times = np.bincount(column.codes)
    is_key = (
        len(times) > 1
        and np.bincount(times).max() >= 0.8 * len(times)
        and (times.max() > 1 or column is table.columns[0])
    )
    if is_key or "id" in column.roles or any(re.match(r"0\d", text) for text in matched):
        return fit
    return fit._replace(sure=False) if fit.share >= 0.9 and "serial" not in key.roles else None


def _ranked(table: Table, matcher: Matcher, key: Column, candidates: Sequence[Column]) -> list[tuple[float, Fit]]:
    fits = [fit for column in candidates if (fit := _fit(table, column, matcher, key))]
    widest = max((fit.reach for fit in fits), default=1)

    def merit(fit: Fit) -> float:
        roles = fit.column.roles
        elsewhere = bool(_ELSEWHERE & set(words(fit.column.name)))
        named = 0.3 * ("area" in roles) + 0.1 * ("id" in roles) - 0.6 * elsewhere
        return fit.share + 0.6 * fit.reach / widest + named - (not fit.sure)

    return sorted(((merit(fit), fit) for fit in fits), key=lambda pair: -pair[0])


def _is_coarser(column: Column, other: Column) -> bool:
    """As a province is beside its districts, even where some share a name."""
    rows = min(len(column.codes), ROWS_TO_JUDGE)
    if _ELSEWHERE & set(words(column.name)):
        return False
    return distinct(column, rows=rows) < distinct(other, rows=rows) == distinct(column, other, rows=rows)


def id_column(table: Table, matcher: Matcher, key: Column, notes: list[str], counts: Sequence[str] = ()) -> Fit | None:
    """The column that fits the map's `key` best; None if nothing speaks for any."""
    named = [table.find(name) for name in counts]
    ranked = _ranked(table, matcher, key, [column for column in id_columns(table) if column not in named])
    if not ranked:
        return None
    merit, best = ranked[0]
    name = best.column.name
    rows = range(0, len(table), max(len(table) // 200, 1))
    rivals = [
        fit.column.name
        for own, fit in ranked[1:]
        if (own > merit - _CLOSE or ("area" in fit.column.roles and fit.share > 0.5))
        and not _is_coarser(fit.column, best.column)
        and fit.column is not table.codes_of(best.column)
        and any(matcher.find(fit.column.text(row)) != matcher.find(best.column.text(row)) for row in rows)
    ]
    answers = [Answer(f"Use {own}", {"id_column": own}) for own in (name, *rivals)]
    if rivals:
        text = f"{table.name}: took areas from {name!r} and not {some(rivals)}. Choose with ⟦id_column⟧."
        notes.append(doubt("area-column", text, *answers))
    elif not best.sure:
        text = f"{table.name}: took areas from {name!r}, but small numbers can match a map's ids by chance."
        notes.append(doubt("area-column", f"{text} Confirm or change it with ⟦id_column⟧.", *answers))
    return best


def areas_in_headers(table: Table, matcher: Matcher) -> dict[str, dict[Column, str]]:
    """Each column whose header names an area, with that id, under what else the header says."""
    if plain := {column: column.name for column in table.columns if matcher.find(column.name) != UNMATCHED}:
        return {"": plain}
    split: dict[str, dict[Column, str]] = {}
    for column in table.columns:
        for mark in _PIECE.finditer(column.name):
            before = column.name[: mark.start()]
            after = column.name[mark.end() :]
            split.setdefault(before, {})[column] = after
            split.setdefault(after, {})[column] = before
    found: dict[str, dict[Column, str]] = {}
    for label, ids in split.items():
        matched = [text for text in ids.values() if len(ids) > 1 and matcher.find(text) != UNMATCHED]
        if len(matched) > 1 and not any(ids.keys() & taken.keys() for taken in found.values()):
            numeric = all(map(str.isdecimal, matched))  # then CASES_CITY is no area that the map lacks
            found[label] = {column: text for column, text in ids.items() if text.isdecimal() or not numeric}
    return found


def _join_otherwise(key: Column, other: Column, table: Table, named: Column | None) -> bool:
    """Whether two of the map's columns would put a table's rows in different places. A code and a name do not."""
    places = range(0, len(key.codes), max(len(key.codes) // 200, 1))
    if sum(loose(other.text(row)) != loose(key.text(row)) for row in places) <= len(places) / 2:
        return False
    rows = range(0, len(table), max(len(table) // 200, 1))
    joins = []
    for own in (key, other):
        matcher = Matcher(own.texts.tolist())
        fits = _ranked(table, matcher, own, id_columns(table))
        if (column := named or (fits[0][1].column if fits else None)) is None:
            return True
        joins.append([matcher.find(column.text(row)) for row in rows])
    pairs = set(zip(key.codes.tolist(), other.codes.tolist(), strict=True))
    both = [pair for pair in zip(*joins, strict=True) if UNMATCHED not in pair]
    return sum(pair not in pairs for pair in both) > 0.05 * len(both)


def area_id_column(
    places: Places, tables: Sequence[Table], named: str | None, counts: Sequence[str], notes: list[str]
) -> Column:
    """The column of the areas that holds most of the ids that these tables use."""
    candidates = places.id_candidates()
    if not candidates:
        raise InputError(f"{places.table.name} has no column that names the areas. Add one, such as `id`.")
    if len(candidates) == 1:
        return candidates[0]
    chosen = {table: table.find(named) if named else None for table in tables}
    offered = {
        table: [own for own in id_columns(table) if own not in map(table.find, counts)]
        for table in tables
        if not chosen[table]
    }

    def share(key: Column) -> float:
        matcher = Matcher(key.texts.tolist())
        shares = [matcher.share(column.sample()) for column in chosen.values() if column]
        for table, columns in offered.items():
            shares += [fit.share * (1 if fit.sure else 0.2) for _, fit in _ranked(table, matcher, key, columns)[:1]]
            head = replace(table, columns=table.columns[:300])
            shares.append(sum(map(len, areas_in_headers(head, matcher).values())) / len(head.columns))
        return max(shares, default=0)

    shares = {column: share(column) for column in candidates}
    best = max(candidates, key=lambda column: id_likelihood(column) + (shares[column] + 0.3) * (shares[column] > 0))
    close = (
        own for own in candidates if own is not best and "serial" not in own.roles and 0 < shares[best] <= shares[own]
    )
    if rivals := [own for own in close if _join_otherwise(best, own, tables[0], chosen[tables[0]])]:
        text = (
            f"{places.table.name}: the counts' ids fit both {best.name!r} and {some(own.name for own in rivals)}, "
            f"which disagree. Took {best.name!r}; choose with ⟦area_id_column⟧."
        )
        answers = (Answer(f"Use {own.name}", {"area_id_column": own.name}) for own in (best, *rivals))
        notes.append(doubt("area-column", text, *answers))
    return best


def no_match(table: Table, column: Column | None, ids: Sequence[str]) -> InputError:
    column = column or next(iter(id_columns(table)), table.columns[0])
    return InputError(
        f"No id in {table.name} matches an area. "
        f"Its column {column.name!r} has {some(column.sample(), 3) or 'no ids'}; the areas have {some(ids, 3)}. "
        "Choose the columns with ⟦id_column⟧ and ⟦area_id_column⟧, or add a ⟦crosswalk⟧."
    )


def in_two_parts(
    table: Table, matcher: Matcher, ids: Sequence[str], named: str | None
) -> tuple[Column, list[Column]] | None:
    """A code that is split over two columns, such as state and county; and those columns."""
    if named:
        chosen = [table.column(name, "⟦id_column⟧") for name in named.split(",", 1)]
    else:
        chosen = [
            column for column in table.columns[:12] if column.integers is not None and "count" not in column.roles
        ]
    for first, second in itertools.pairwise(chosen):
        rows = groups((first, second), len(table))
        firsts = np.unique(rows, return_index=True)[1][:100_000]
        for width in range(len(ids[0]) if len(firsts) > rows.max() else 0):
            texts = [first.text(row) + second.text(row).zfill(width) for row in firsts]
            if matcher.share(texts[:1000]) > (0 if named else 0.8):
                return Column(f"{first.name} and {second.name}", rows.astype(np.int32), firsts).rewritten(texts), [
                    first,
                    second,
                ]
    return None
