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
from ..sources.names import is_place_of_care, words
from ..sources.table import SAMPLE_ROWS, Column, Table, distinct
from ..values.headings import header_date
from ..values.ids import UNMATCHED, Matcher, loose
from ..values.numbers import numeric_share
from .columns import NOT_COUNTS, is_own_number
from .date_formats import date_share

_SMALL_NUMBER = re.compile(r"\d{1,3}(\.0*)?")
_PIECE = re.compile(r"[_ .:-]+|(?<=[A-Za-z])(?=\d{4})")
_CLOSE_MERIT = 0.15  # a column whose merit is this near the best one's is worth asking about
_MOST_COLUMNS = 400
_ROWS_COMPARED = 200
_MOST_DISAGREEING = 0.05  # the share of rows on which two joins may differ and still count as the same

# The ranks of a column as one that names areas, the likeliest first.
_NAMED_AS_AREA, _NAMED_AS_ID, _UNNAMED, _ABOUT_PEOPLE, _RULED_OUT = range(5)


class Fit(NamedTuple):
    """How well a column's values match the ids of the map."""

    column: Column
    share: float  # the share of its sampled values that name an area
    reach: int  # the number of them that do
    sure: bool  # False if the only evidence is small numbers, which can match by chance


def _is_about_people(column: Column) -> bool:
    return bool(column.roles & {"person", "serial"}) or is_own_number(column)


def _rank_as_ids(column: Column) -> int:
    if "area" in column.roles:
        return _NAMED_AS_ID if is_place_of_care(column.name) else _NAMED_AS_AREA
    if _is_about_people(column):
        return _ABOUT_PEOPLE
    if "id" in column.roles:
        return _NAMED_AS_ID
    is_measure = column.roles & {"date", "count", *NOT_COUNTS} and numeric_share(column) > 0.5
    if is_measure or header_date(column.name) or date_share(column) > 0.5:
        return _RULED_OUT
    return _UNNAMED


def id_columns(table: Table) -> list[Column]:
    """Columns that could name a row's area, the likeliest first."""
    ranks = {column: _rank_as_ids(column) for column in table.columns[:_MOST_COLUMNS]}
    possible = [column for column in ranks if ranks[column] != _RULED_OUT]
    return sorted(possible, key=ranks.__getitem__)


def _rows_to_compare(rows: int) -> range:
    return range(0, rows, max(rows // _ROWS_COMPARED, 1))


def _names_are_related(first: str, second: str) -> bool:
    """Whether two headers share the start of a word, as codice_provincia and prov_code do."""
    if first.casefold() == second.casefold():
        return True

    def telling_words(name: str) -> list[str]:
        return [word for word in words(name) if len(word) > 2 and word != "code"]

    pairs = itertools.product(telling_words(first), telling_words(second))
    return any(word.startswith(other) or other.startswith(word) for word, other in pairs)


def _fit(table: Table, column: Column, matcher: Matcher, key: Column) -> Fit | None:
    """None if the column is unlikely to hold the ids in the map's column `key`."""
    sample = column.sample(1000)
    matched = [text for text in sample if matcher.find(text) != UNMATCHED]
    if not matched:
        return None
    fit = Fit(column, len(matched) / len(sample), len(matched), True)
    if "area" in column.roles or _names_are_related(column.name, key.name):
        return fit
    about_people = _is_about_people(column)
    if numeric_share(column) < 0.5 or not all(map(_SMALL_NUMBER.fullmatch, matched)):
        if fit.share >= 0.5 or "id" in column.roles:
            return fit
        if about_people or numeric_share(column) > 0.5:
            return None
        return fit
    # Only small numbers matched. They can do so by chance, so more evidence is needed.
    if about_people or fit.share < 0.5:
        return None
    if _repeats_evenly(table, column) or "id" in column.roles or any(re.match(r"0\d", text) for text in matched):
        return fit
    if fit.share >= 0.9 and "serial" not in key.roles:
        return fit._replace(sure=False)
    return None


def _repeats_evenly(table: Table, column: Column) -> bool:
    """Whether most values are on the same number of rows. One row each is enough only in the first column."""
    rows_by_value = np.bincount(column.codes)
    if len(rows_by_value) <= 1:
        return False
    is_even = np.bincount(rows_by_value).max() >= 0.8 * len(rows_by_value)
    repeats = rows_by_value.max() > 1
    return bool(is_even and (repeats or column is table.columns[0]))


def _ranked(table: Table, matcher: Matcher, key: Column, candidates: Sequence[Column]) -> list[tuple[float, Fit]]:
    """The candidates that fit the map's `key`, each with its merit, the best first."""
    fits = [fit for column in candidates if (fit := _fit(table, column, matcher, key))]
    widest = max((fit.reach for fit in fits), default=1)

    def merit(fit: Fit) -> float:
        roles = fit.column.roles
        elsewhere = is_place_of_care(fit.column.name)
        named = 0.3 * ("area" in roles) + 0.1 * ("id" in roles) - 0.6 * elsewhere
        return fit.share + 0.6 * fit.reach / widest + named - (not fit.sure)

    return sorted(((merit(fit), fit) for fit in fits), key=lambda pair: -pair[0])


def _is_coarser(column: Column, other: Column) -> bool:
    """Whether a column groups the other's values, as provinces group districts, even where some share a name."""
    rows = min(len(column.codes), SAMPLE_ROWS)
    if is_place_of_care(column.name):
        return False
    return distinct(column, rows=rows) < distinct(other, rows=rows) == distinct(column, other, rows=rows)


def id_column(table: Table, matcher: Matcher, key: Column, notes: list[str], counts: Sequence[str] = ()) -> Fit | None:
    """The column that fits the map's `key` best; None if nothing speaks for any."""
    named = [table.find(name) for name in counts]
    ranked = _ranked(table, matcher, key, [column for column in id_columns(table) if column not in named])
    if not ranked:
        return None
    best_merit, best = ranked[0]
    name = best.column.name
    rows = _rows_to_compare(len(table))

    def is_rival(merit: float, fit: Fit) -> bool:
        is_plausible = merit > best_merit - _CLOSE_MERIT or ("area" in fit.column.roles and fit.share > 0.5)
        if not is_plausible or _is_coarser(fit.column, best.column) or fit.column is table.codes_of(best.column):
            return False
        return any(matcher.find(fit.column.text(row)) != matcher.find(best.column.text(row)) for row in rows)

    rivals = [fit.column.name for merit, fit in ranked[1:] if is_rival(merit, fit)]
    answers = [Answer(f"Use {choice}", {"id_column": choice}) for choice in (name, *rivals)]
    if rivals:
        others = [rival for rival in rivals if not is_place_of_care(rival)]
        if others and any(map(is_own_number, table.columns)):
            answers.append(Answer("They are all places of the case", {"layout": {"area": name, "other_area": others}}))
        text = f"{table.name}: took areas from {name!r} and not {some(rivals)}. Choose with ⟦id_column⟧."
        notes.append(doubt("area-column", text, *answers))
    elif not best.sure:
        text = f"{table.name}: took areas from {name!r}, but small numbers can match a map's ids by chance."
        notes.append(doubt("area-column", f"{text} Confirm or change it with ⟦id_column⟧.", *answers))
    return best


def areas_in_headers(table: Table, matcher: Matcher) -> dict[str, dict[Column, str]]:
    """The columns whose headers name an area, each with its id, grouped by the rest of the header."""
    if plain := {column: column.name for column in table.columns if matcher.find(column.name) != UNMATCHED}:
        return {"": plain}
    candidates: dict[str, dict[Column, str]] = {}
    for column in table.columns:
        for mark in _PIECE.finditer(column.name):
            before = column.name[: mark.start()]
            after = column.name[mark.end() :]
            candidates.setdefault(before, {})[column] = after
            candidates.setdefault(after, {})[column] = before
    by_label: dict[str, dict[Column, str]] = {}
    for label, ids in candidates.items():
        matched = [text for text in ids.values() if len(ids) > 1 and matcher.find(text) != UNMATCHED]
        if len(matched) > 1 and not any(ids.keys() & taken.keys() for taken in by_label.values()):
            numeric = all(map(str.isdecimal, matched))  # among numeric ids, CITY is not an unknown area
            by_label[label] = {column: text for column, text in ids.items() if text.isdecimal() or not numeric}
    return by_label


def _join_otherwise(key: Column, other: Column, table: Table, named: Column | None) -> bool:
    """Whether two of the map's columns would put a table's rows in different places. A code and a name do not."""
    places = _rows_to_compare(len(key.codes))
    differing = sum(loose(other.text(row)) != loose(key.text(row)) for row in places)
    if differing <= len(places) / 2:
        return False
    rows = _rows_to_compare(len(table))
    joins = []
    for map_column in (key, other):
        matcher = Matcher(map_column.texts.tolist())
        fits = _ranked(table, matcher, map_column, id_columns(table))
        if not named and not fits:
            return True
        column = named or fits[0][1].column
        joins.append([matcher.find(column.text(row)) for row in rows])
    pairs = set(zip(key.codes.tolist(), other.codes.tolist(), strict=True))
    both = [pair for pair in zip(*joins, strict=True) if UNMATCHED not in pair]
    disagreeing = sum(pair not in pairs for pair in both)
    return disagreeing > _MOST_DISAGREEING * len(both)


def _match_share(key: Column, named: Sequence[Column], candidates: dict[Table, list[Column]]) -> float:
    """The best share of ids that the map's column `key` matches, in a named column, a candidate or the headers."""
    matcher = Matcher(key.texts.tolist())
    shares = [matcher.share(column.sample()) for column in named]
    for table, columns in candidates.items():
        if ranked := _ranked(table, matcher, key, columns):
            _, best = ranked[0]
            weight = 1 if best.sure else 0.2
            shares.append(best.share * weight)
        head = replace(table, columns=table.columns[:300])
        area_headers = sum(map(len, areas_in_headers(head, matcher).values()))
        shares.append(area_headers / len(head.columns))
    return max(shares, default=0)


def _likeliest_key(shares: dict[Column, float]) -> Column:
    def merit(key: Column) -> float:
        if shares[key] > 0:
            return id_likelihood(key) + (shares[key] + 0.3)
        return id_likelihood(key)

    return max(shares, key=merit)


def area_id_column(
    places: Places, tables: Sequence[Table], named: str | None, counts: Sequence[str], notes: list[str]
) -> Column:
    """The column of the areas that holds most of the ids that these tables use."""
    keys = places.id_candidates()
    if not keys:
        raise InputError(f"{places.table.name} has no column that names the areas. Add one, such as `id`.")
    if len(keys) == 1:
        return keys[0]
    chosen = {table: table.find(named) for table in tables if named}
    candidates = {
        table: [column for column in id_columns(table) if column not in map(table.find, counts)]
        for table in tables
        if not chosen.get(table)
    }
    named_columns = list(filter(None, chosen.values()))
    shares = {key: _match_share(key, named_columns, candidates) for key in keys}
    best = _likeliest_key(shares)
    close = (key for key in keys if key is not best and "serial" not in key.roles and 0 < shares[best] <= shares[key])
    if rivals := [key for key in close if _join_otherwise(best, key, tables[0], chosen.get(tables[0]))]:
        text = (
            f"{places.table.name}: the counts' ids fit both {best.name!r} and {some(key.name for key in rivals)}, "
            f"which disagree. Took {best.name!r}; choose with ⟦area_id_column⟧."
        )
        answers = (Answer(f"Use {key.name}", {"area_id_column": key.name}) for key in (best, *rivals))
        notes.append(doubt("area-column", text, *answers))
    return best
