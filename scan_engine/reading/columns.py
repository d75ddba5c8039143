"""Working out which column is which, where the user has not said."""

import re
from collections.abc import Sequence

import numpy as np

from ..base.errors import InputError, some
from .dates import TIME_OF_DAY, date_share, spelling
from .ids import Matcher, loose
from .names import roles, words
from .numbers import HIDDEN, numeric_share
from .places import Places, id_likelihood
from .table import Column, Table

_NOT_COUNTS = {"expected", "sd", "population", "controls", "latitude", "longitude", "shape", "serial", "derived"}
_NOT_COUNTS_UNLESS_NAMED = {"area", "date", "person", "x", "y"}
_BIRTH = {"dob", "birth", "birthdate", "born"}
_VAGUE = {"value", "number", "total", "positive", "n"}
_OWN_NUMBER = re.compile(r"(case|patient|person|record|visit|encounter|specimen)( (id|no|num|nr|number))?|mrn")
_BURIED_DATE = re.compile(
    r"(?i)\d{4}[-_/. ]?w(?:eek|k)?[-_ ]?\d{1,2}|\d{1,4}[-_/.]\d{1,2}[-_/.]\d{2,4}|\d{4}[-_/.]\d{1,2}[-_/.]\d"
    r"|\d{1,2}[-_ ]?[a-z]{3,9}[-_ ]?\d{2,4}|\d{4}[-_/.m]\d{2}|\d{8}|\d{4,6}"
)


def id_columns(table: Table) -> list[Column]:
    """Columns that could name a row's area. Unnamed numbers are tried last: small counts can look like ids."""
    columns = table.columns[:60]
    named = [
        column
        for column in columns
        if "area" in column.roles or ("id" in column.roles and not column.roles & {"person", "serial"})
    ]
    rest = [column for column in columns if column not in named and not column.roles & {"date", "count", *_NOT_COUNTS}]
    text = [column for column in rest if numeric_share(column) < 0.5 and date_share(column) < 0.5]
    if any("area" in column.roles or column.name.lower() == "id" for column in named):
        return named + text
    rest += [columns[0]] * (columns[0] not in named + rest and not columns[0].roles & {"date", "count"})
    return named + [column for column in rest if date_share(column) < 0.5 and not header_date(column.name)][:8]


def _fit(matcher: Matcher, column: Column) -> float:
    share = matcher.share(column.sample(1000))
    elsewhere = bool({"facility", "hospital", "provider", "clinic", "lab"} & set(words(column.name)))
    return share and max(share + 0.3 * ("area" in column.roles) + 0.1 * ("id" in column.roles) - 0.6 * elsewhere, 0.01)


def id_column(table: Table, matcher: Matcher, notes: list[str]) -> Column | None:
    """The column that fits the areas best; None if no id matches."""
    fits = [(_fit(matcher, column), column) for column in id_columns(table)]
    fit, column = max(fits, key=lambda pair: pair[0], default=(0, None))
    if rivals := [other.name for own, other in fits if own and other is not column and "area" in other.roles]:
        assert column is not None
        notes.append(f"{table.name}: took areas from {column.name!r} and not {some(rivals)}. Choose with ⟦id_column⟧.")
    return column if fit else None


def area_id_column(places: Places, wanted: Sequence[Sequence[str]], notes: list[str]) -> Column:
    """The column of the areas that holds most of some list of ids that the other files use."""
    candidates = places.id_candidates()
    if not candidates:
        raise InputError(f"{places.table.name} has no column that names the areas. Add one, such as `id`.")
    if len(candidates) == 1:
        return candidates[0]

    shares = {column: max(map(Matcher(column.texts.tolist()).share, wanted), default=0) for column in candidates}
    best = max(candidates, key=lambda column: id_likelihood(column) + (shares[column] + 0.3) * (shares[column] > 0))
    rows = range(0, len(places.table), max(len(places.table) // 200, 1))
    for other in candidates:
        if other is best or "serial" in other.roles:
            continue
        if (
            0 < shares[best] <= shares[other]
            and sum(loose(other.text(row)) != loose(best.text(row)) for row in rows) > len(rows) / 2
        ):
            notes.append(
                f"{places.table.name}: the counts' ids fit both {best.name!r} and {other.name!r}, which disagree. "
                f"Took {best.name!r}; choose with ⟦area_id_column⟧."
            )
        if (
            {"geoid", "fips"} & set(words(other.name))
            and len(other.values) > len(best.values)
            and not numeric_share(best)
        ):
            raise InputError(
                f"{places.table.name}: different areas share a {best.name!r}. Use their {other.name!r} in the counts, "
                "or merge them on purpose with ⟦area_id_column⟧."
            )
    return best


def no_match(table: Table, column: Column | None, ids: Sequence[str]) -> InputError:
    column = column or next(iter(id_columns(table)), table.columns[0])
    return InputError(
        f"No id in {table.name} matches an area. "
        f"Its column {column.name!r} has {some(column.sample(), 3) or 'no ids'}; the areas have {some(ids, 3)}. "
        "Choose the columns with ⟦id_column⟧ and ⟦area_id_column⟧, or add a ⟦crosswalk⟧."
    )


def header_date(header: str) -> tuple[str, str] | None:
    """The date in a header, and the text around it.

    >>> header_date("total05_28_2020"), header_date("cases"), header_date("ZCTA5CE10")
    (('05_28_2020', 'total'), None, None)
    """
    header = re.sub(TIME_OF_DAY, "", re.sub(r" \(\d+\)$", "", header))
    for text in (header, *_BURIED_DATE.findall(header)):
        written = spelling(text)
        if written and (1800 < written.year < 2150 or written.unit == "day") and (text == header or not written.serial):
            return text, header.replace(text, "").strip(" _-.:")
    return None


def date_column(table: Table, taken: Sequence[Column], notes: list[str]) -> Column | None:
    """The one column of dates; or one made of year and week, or year, month and day."""
    free = [column for column in table.columns[:200] if column not in taken and not _BIRTH & set(words(column.name))]
    dated = [column for column in free if date_share(column) > (0.3 if "date" in column.roles else 0.8)]
    finer = [column for column in dated if not all(len(text) <= 4 for text in column.sample(20))]
    if len(finer) > 1:
        finer.sort(key=lambda column: ("date" not in column.roles, "end" in words(column.name)))
        others = some(repr(column.name) for column in finer[1:])
        notes.append(f"{table.name}: took dates from {finer[0].name!r} and not {others}. Choose with ⟦date_column⟧.")
    if finer or dated:
        return finer[0] if finer else with_parts(table, dated[0])
    # Better to refuse the dates in a column named for them than to add all the rows up as one step.
    return next(
        (
            column
            for column in free
            if "date" in column.roles and "count" not in column.roles and _is_date_name(column.name)
        ),
        None,
    )


def _is_date_name(name: str) -> bool:
    named = words(name)
    return bool({"date", "datum", "fecha"} & set(named)) or all(roles(word) or word in ("of", "epi") for word in named)


def with_parts(table: Table, chosen: Column) -> Column:
    """A column of years, weeks or months joined with its fellows; any other column as it is."""

    def part(*names: str, longest: int) -> Column | None:
        fitting = (column for column in table.columns if set(names) & set(words(column.name)))
        short = (column for column in fitting if "count" not in column.roles and column.sample(1))
        return next((column for column in short if all(len(text) <= longest for text in column.sample())), None)

    year, week = part("year", "yr", "jahr", longest=4), part("week", "wk", "epiweek", "woche", "kw", longest=3)
    month, day = part("month", "monat", longest=9), part("day", longest=2)
    if year is None or chosen not in (year, week, month, day):
        return chosen
    parts = [year, month, day] if month and day else [year, week] if week else [year, month] if month else [year]
    joined = year.texts[year.codes]
    for column in parts[1:]:
        pieces = ["-W" + text.lstrip("Ww") if column is week else "-" + text for text in column.texts]
        joined = joined + np.array(pieces, object)[column.codes]
    blank = np.any([column.blank() for column in parts], axis=0)
    return Column.of(" and ".join(column.name for column in parts), np.where(blank, "", joined))


def count_columns(table: Table, taken: Sequence[Column | None]) -> list[Column]:
    """The columns that hold counts. With none, the table is a line list."""

    def holds_counts(column: Column) -> bool:
        named = "count" in column.roles
        if column in taken or column.roles & _NOT_COUNTS or _is_identifier(column):
            return False
        if not named and column.roles & _NOT_COUNTS_UNLESS_NAMED and not _is_plain_number_name(column):
            return False
        if column.name.lower() in ("cases", "count", "counts"):
            return True
        return numeric_share(column) > (0 if named else 0.7) and date_share(column) < 0.8

    found = [column for column in table.columns if holds_counts(column)]
    return [column for column in found if "cumulative" not in column.roles] or found


def holds_words(column: Column) -> bool:
    shown = [text.lower() for text in column.sample() if not HIDDEN.fullmatch(text)]
    wordy = all(words(text) and text not in ("true", "false") for text in shown)
    return bool(shown) and wordy and not numeric_share(column) and not column.roles & {"count", "area", "date"}


def _is_plain_number_name(column: Column) -> bool:
    """Such as "flu this week": a date's word, but only in passing."""
    return column.roles == {"date"} and len(words(column.name)) > 2


def _is_identifier(column: Column) -> bool:
    named = words(column.name)
    serial = len(named) == 2 and named[1] in ("number", "no", "num", "nr")
    return serial or "id" in column.roles or (named == ["case"] and len(column.values) == len(column.codes) > 3)


def is_named_count(column: Column) -> bool:
    """`value` is a count, but `ct_value` is not."""
    named = words(column.name)
    return any("count" in roles(word) and (len(named) == 1 or word not in _VAGUE) for word in named)


def lists_people(table: Table, ids: Column, dates: Column | None) -> bool:
    """Whether rows are surely single cases: each has its own number, or a time of day."""
    timed = dates is not None and len({text[-8:] for text in dates.sample() if re.search(TIME_OF_DAY, text)}) > 2
    return timed or any(
        column is not ids
        and _OWN_NUMBER.fullmatch(" ".join(words(column.name)))
        and len(column.values) > len(table) / 2
        for column in table.columns
    )


def may_list_people(table: Table, ids: Column, dates: Column | None) -> bool:
    """Whether a column describes a person, or many rows share an area and date."""
    traits = (
        column for column in table.columns if "person" in column.roles or {"sex", "gender"} & set(words(column.name))
    )
    if any(not {"group", "band"} & set(words(column.name)) for column in traits):
        return True
    first_rows = slice(100_000)
    cells = ids.codes[first_rows].astype(np.int64)
    if dates:
        cells = cells * len(dates.values) + dates.codes[first_rows]
    return len(np.unique(cells)) < 0.8 * len(cells) - 1
