"""Where a table keeps its time: in one column, or in several."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from ...base.doubts import Answer, doubt
from ...base.errors import InputError, some
from ...settings import Sources
from ...settings.layout import DATE_PARTS
from ..obeying.dates import joined, part_number, units_used
from ..sources.names import is_release, roles, words
from ..sources.table import SAMPLE_ROWS, Column, Table, distinct, groups
from ..values.headings import dates_in_path
from ..values.numbers import numeric_share
from ..values.spellings import TIME_OF_DAY, WEEK_WORDS, month_named, spelling
from .date_formats import date_share
from .reader import Draft

BIRTH = {"dob", "birth", "birthdate", "born"}
_PART_WORDS = {
    "year": {"year", "yr", "jahr"},
    "week": WEEK_WORDS - {"mmwr"},
    "month": {"month", "monat", "mes", "mois", "mese"},
    "quarter": {"quarter", "qtr", "trimestre", "quartal"},
    "day": {"day", "tag", "dia", "jour", "giorno"},
}
_LAST_OF_A_YEAR = {4: "quarter", 12: "month", 52: "week", 53: "week"}
_NOT_TIME = {"count", "person", "stratum", "derived", "population", "expected", "area", "serial"}
_LONGEST_STUDY = 70  # years
_A_GENERATION = 20  # years
# A season that does not show where it opens is taken to open in the middle of the year.
_MIDDLE_WEEK = 27
_MIDDLE_MONTH = 7

Time = dict[str, Column]
"""The columns that date a row, by their roles in a layout."""


def _by_named_unit(columns: Sequence[Column]) -> Time:
    """For each part of a date, the first of these columns that is named for it."""
    return {unit: column for column in reversed(columns) if (unit := named_unit(column))}


def draft_time(draft: Draft, ids: Column) -> None:
    """Drafts the columns that date a row."""
    layout = draft.layout
    reader = draft.reader
    is_stated_undated = layout.date is not None and not layout.named(*DATE_PARTS)
    if layout.name_gives == "date" or layout.date or is_stated_undated:
        return
    free = draft.free()
    if layout.named(*DATE_PARTS):
        if layout.step != "number":
            parts = _by_named_unit(free.columns[:200])
            draft.fill(**{unit: column.name for unit, column in parts.items()})
        draft_year(draft, year_column(draft.free()))
        return
    taken = [column for column in draft.taken() if column not in draft.columns("area", "ignored")]
    table = replace(draft.table, columns=(*free.columns, *taken))
    has_a_year = layout.in_year or _year_in_name(free) or _year_in_title(free)
    if layout.step != "number" and has_a_year and _lacks_only_the_year(free):
        time = _by_named_unit(free.columns[:20])
    else:
        time = time_parts(table, [ids, *taken], reader.notes, ids, reader.sources.step)
    names = {role: [column.name] for role, column in time.items()}
    draft.fill(**names or {"date": []})
    if time.keys() & set(DATE_PARTS):
        draft_year(draft, None)


def _year_in_name(table: Table) -> str | None:
    return next((text for text in dates_in_path(PurePath(table.name).name) if len(text) == 4), None)


def _year_in_title(table: Table) -> int | None:
    first_header = min(table.header or (1,))
    titles = " ".join(cell for row in table.above[: first_header - 1] for cell in row)
    years = set(re.findall(r"(?<!\d)(?:19|20)\d\d(?![-/.]?\d)", titles))
    return int(years.pop()) if len(years) == 1 else None


def _lacks_only_the_year(table: Table) -> bool:
    columns = table.columns[:20]
    has_part = any(named_unit(column) in ("week", "month") for column in columns)
    return has_part and not year_column(table) and not any(date_share(column) > 0.5 for column in columns)


def year_column(table: Table) -> Column | None:
    columns = table.columns[:20]
    named = (column for column in columns if named_unit(column) == "year" or _holds_seasons(column))
    return next(named, None) or next(filter(holds_years, columns), None)


def draft_year(draft: Draft, column: Column | None) -> None:
    """Gives weeks or months their year: this column, or else the one in the file's name or title."""
    layout = draft.layout
    if layout.year is not None or layout.name_gives or layout.in_year or layout.step == "number":
        return
    if column:
        draft.fill(year=column.name)
    elif year := _year_in_name(draft.table):
        draft.fill(name_gives="year")
        draft.reader.notes.append(f"{draft.table.name} has no column of years, so it took {year} from its name.")
    elif in_title := _year_in_title(draft.table):
        draft.fill(in_year=in_title)
        draft.reader.notes.append(f"{draft.table.name} has no column of years, so it took {in_title} from its title.")


def date_column(table: Table, taken: Sequence[Column], notes: list[str], ids: Column | None = None) -> Column | None:
    """The one column of dates, or one made of several."""
    time = time_parts(table, taken, notes, ids)
    if not time:
        return None
    if "date" in time:
        return time["date"]
    return joined(time, first_of_the_year(time, notes) or 0)


def time_parts(
    table: Table, taken: Sequence[Column], notes: list[str], ids: Column | None = None, step: str | None = None
) -> Time:
    """The columns that date a row. Given the `ids`, bare numbers under any name can be time."""
    free = [column for column in table.columns[:200] if column not in taken and not BIRTH & set(words(column.name))]
    dated, finer = _dated_columns(free)
    if finer:
        return {"date": _likeliest(table, finer, notes)}
    keys = _integer_keys(table, free, taken, ids) if ids else []
    if years_and_parts := next(filter(_holds_years_and_parts, keys), None):
        return {"date": years_and_parts}
    years = dated or sorted(filter(holds_years, keys), key=lambda column: len(column.values))
    if years:
        others = [column for column in free if column is not years[0]]
        time = _with_parts(table, years[0], others, keys, ids, step, notes)
        if dated or distinct(*time.values(), rows=len(table)) > 1:
            return time
    # Better to refuse the dates in a column named for them than to add all the rows up as one step.
    for column in free:
        if "date" in column.roles and "count" not in column.roles and _is_date_name(column.name):
            return {"date": column}
    if ids and (numbering := _numbering(table, keys, ids, notes)):
        return {"date": numbering}
    return {}


def _holds_dates(column: Column) -> bool:
    least_share = 0.3 if "date" in column.roles else 0.8
    return date_share(column) > least_share


def _dated_columns(free: list[Column]) -> tuple[list[Column], list[Column]]:
    """The columns of dates, years or seasons; and those among them that are finer than a year."""
    seasons = list(filter(_holds_seasons, free))
    units = set(map(named_unit, free))
    are_seasons_with_parts = seasons and any(units)
    dated = seasons if are_seasons_with_parts else list(filter(_holds_dates, free))
    finer = [column for column in dated if column not in seasons and any(len(text) > 4 for text in column.sample(60))]
    if "year" in units and units & {"week", "month"}:  # beside those, a bare number is likelier a key than a date
        finer = [
            column
            for column in finer
            if not is_release(column.name) and ("date" in column.roles or column.integers is None)
        ]
        dated = [column for column in dated if column in finer or named_unit(column) == "year" or column in seasons]
    return dated, finer


def _integer_keys(table: Table, free: list[Column], taken: Sequence[Column], ids: Column) -> list[Column]:
    """The columns of whole numbers that could be time. A table's only numbers may be its counts instead."""
    keys = [column for column in free if column.integers is not None and not column.roles & _NOT_TIME]
    numeric_columns = sum(numeric_share(column) > 0.5 for column in free)
    if numeric_columns == len(keys) == 1 and not any(map(numeric_share, taken[1:])):
        return [column for column in keys if is_key(table, column, ids)]
    return keys


def _years_spanned(column: Column) -> int:
    years = [written.year for text in column.sample() if (written := spelling(re.sub(TIME_OF_DAY, "", text)))]
    if not years:
        return 0
    return int(np.ptp(np.quantile(years, [0.1, 0.9])))


def birth_dates(columns: Sequence[Column]) -> list[Column]:
    """Among columns of dates, those that are named for births, or that span a generation more than another."""
    shortest = min(map(_years_spanned, columns), default=0)
    return [
        column
        for column in columns
        if BIRTH & set(words(column.name)) or _years_spanned(column) >= shortest + _A_GENERATION
    ]


def _likeliest(table: Table, columns: list[Column], notes: list[str]) -> Column:
    """The likeliest of several columns of dates. Asks, if another would date the rows differently."""
    if len(columns) > 1:
        births = birth_dates(columns)
        columns = [column for column in columns if column not in births]
    if len(columns) == 1:
        return columns[0]
    columns = sorted(
        columns, key=lambda column: (is_release(column.name), "date" not in column.roles, "end" in words(column.name))
    )
    first = columns[0]
    rows = min(len(table), SAMPLE_ROWS)
    others = some(repr(column.name) for column in columns[1:])
    text = f"{table.name}: took dates from {first.name!r} and not {others}. Choose with ⟦date_column⟧."
    # A week's end, or a date's month, says nothing new.
    rivals = [column for column in columns[1:] if distinct(first, column, rows=rows) > distinct(first, rows=rows)]
    rivals = [column for column in rivals if not is_release(column.name)]
    answers = (Answer(f"Use {column.name}", {"date_column": column.name}) for column in (first, *rivals[:3]))
    if rivals:
        text = doubt("date-column", text, *answers)
    notes.append(text)
    return first


def _is_date_name(name: str) -> bool:
    named = words(name)
    return bool({"date", "datum", "fecha"} & set(named)) or all(roles(word) or word in ("of", "epi") for word in named)


def _numbers(column: Column) -> np.ndarray:
    """A column's distinct whole numbers, in order."""
    if column.integers is None:
        return np.zeros(0, int)
    return np.unique(column.integers[column.integers >= 0])


def holds_years(column: Column) -> bool:
    """Whether a column's numbers are recent years, close together and each on several rows."""
    years = _numbers(column)
    if not len(years):
        return False
    are_recent = years[0] >= 1900 and years[-1] <= datetime.date.today().year + 1
    are_close = np.ptp(years) < min(_LONGEST_STUDY, 10 * len(years))
    are_repeated = 2 * len(years) <= len(column.codes)
    return bool(are_recent and are_close and are_repeated)


def _holds_seasons(column: Column) -> bool:
    """Whether the values are seasons, such as 2023-24. Only 2011-12 could also be a month."""
    matches = [re.fullmatch(r"\d\d(\d\d)[-/–](?:\d\d)?(\d\d)", text) for text in column.sample(20)]
    return bool(matches) and all(match and (int(match[1]) + 1) % 100 == int(match[2]) for match in matches)


def _holds_years_and_parts(column: Column) -> bool:
    """Whether the values join a year to a week or a month, such as 202405."""
    years, parts = np.divmod(_numbers(column), 100)
    plausible = (years >= 1950) & (years <= datetime.date.today().year + 1) & (parts >= 1) & (parts <= 53)
    return bool(plausible.all() and 2 <= len(years) <= len(column.codes) / 2 and (np.diff(parts) == 1).any())


def is_key(table: Table, column: Column, *others: Column | None, filled: float = 0.6) -> bool:
    """Whether the rows fill a grid of this column by the others evenly, as counts and traits do not."""
    rows = min(len(table), SAMPLE_ROWS)
    rows_by_cell = np.bincount(groups((column, *others), rows))
    cells = len(rows_by_cell)
    splits_the_others = cells > distinct(*others, rows=rows)
    values = distinct(column, *others[1:], rows=rows)
    is_full = cells >= filled * values * distinct(others[0], rows=rows)
    return bool(splits_the_others and is_full and np.bincount(rows_by_cell).max() >= 0.9 * cells)


def _is_run(column: Column) -> bool:
    numbers = _numbers(column)
    return len(numbers) > 1 and (np.diff(numbers) == 1).mean() >= 0.8


def named_unit(column: Column) -> str | None:
    """The part of a date that a column holds, such as "week", going by its header or by names of months."""
    sample = column.sample()
    if sample and all(map(month_named, sample)):
        return "month"
    if "count" in column.roles or not sample:
        return None
    if not all(re.fullmatch(r"[A-Za-z]{0,2} ?\d{1,4}", text) for text in sample):
        return None
    named = set(words(column.name))
    named |= {end for word in named for end in ("woche", "monat", "jahr") if word.endswith(end)}
    for unit, names in _PART_WORDS.items():
        looks_like_years = len(sample[0]) == 4 or named == {unit} == {"year"}
        if names & named and (unit == "year") == looks_like_years:
            return unit
    return None


def _evident_unit(year: Column, column: Column) -> tuple[str, bool] | None:
    """What numbers within a year count, and whether they prove it by running to a year's end."""
    numbers = _numbers(column)
    if not _is_run(column) or numbers[0] < 1 or numbers[-1] > 53 or column.integers is None:
        return None
    top = int(numbers[-1])
    if top in _LAST_OF_A_YEAR:
        is_proven = top > 12 or (top > 4 and len(year.values) > 1)
        return _LAST_OF_A_YEAR[top], is_proven
    if top < 4 or (len(year.values) > 1 and numbers[0] == 1):  # likelier classes, such as age groups
        return None
    unit = "week" if top > 12 else "month"
    return unit, False


def _with_parts(
    table: Table,
    year: Column,
    free: Sequence[Column],
    keys: Sequence[Column],
    ids: Column | None,
    step: str | None,
    notes: list[str],
) -> Time:
    """A column of years, with those of its weeks, months, quarters or days, whether or not they are named so."""
    parts = _by_named_unit(free)
    unnamed = [column for column in keys if column is not year and column not in parts.values()]
    if not parts.keys() - {"year", "day"}:
        parts |= _unnamed_part(table, year, unnamed, ids, step, notes)
    if "month" in parts and "day" not in parts and (day := _unnamed_day(table, year, parts["month"], unnamed, ids)):
        parts["day"] = day
    used = {unit: parts[unit] for unit in units_used(parts)}
    if not used:
        return {"date": year}
    return {"year": year, **used}


def _unnamed_part(
    table: Table, year: Column, unnamed: Sequence[Column], ids: Column | None, step: str | None, notes: list[str]
) -> dict[str, Column]:
    """The first column whose numbers behave as the weeks, months or quarters of a year, under its unit."""
    rows = min(len(table), SAMPLE_ROWS)
    for column in sorted(unnamed, key=lambda column: _numbers(column)[-1] not in _LAST_OF_A_YEAR):
        if not (evident := _evident_unit(year, column)):
            continue
        unit, is_proven = evident
        is_sparse = is_proven and distinct(ids, year, column, rows=rows) == rows > 2 * distinct(ids, year, rows=rows)
        if not is_sparse and not is_key(table, column, ids, year):
            continue
        if step == "week" or (step == "month" and unit == "quarter"):
            unit = step
            is_proven = True
        text = f"{table.name}: {column.name!r} was read as the {unit} of each {year.name!r}."
        if is_proven:
            notes.append(text)
            return {unit: column}
        answers = []
        if unit != "week":
            answers.append(Answer("It is the week", {"date_column": f"{year.name},{column.name}", "step": "week"}))
        answers.append(Answer("It is not time: add up by year", {"date_column": year.name}))
        notes.append(doubt("time", text, f"It is the {unit}", *answers))
        return {unit: column}
    return {}


def _unnamed_day(
    table: Table, year: Column, month: Column, unnamed: Sequence[Column], ids: Column | None
) -> Column | None:
    """The first column that runs to a month's end, and tells apart all the rows of an area and month."""
    rows = min(len(table), SAMPLE_ROWS)
    for column in unnamed:
        could_be_days = column is not month and 28 <= _numbers(column)[-1] <= 31 and _is_run(column)
        if could_be_days and distinct(ids, year, month, column, rows=rows) == rows:
            return column
    return None


def _turns_the_year(numbers: list[int]) -> bool:
    """Whether numbers rise to the end of a year, start again at 1, and stop short of where they began."""
    if 1 not in numbers[1:]:
        return False
    turn = numbers.index(1)
    in_calendar_order = numbers[turn:] + numbers[:turn]
    return numbers[turn - 1] in _LAST_OF_A_YEAR and in_calendar_order == sorted(numbers)


def first_of_the_year(time: Time, notes: list[str], stated: int | None = None) -> int | None:
    """The week or month that opens a season or a fiscal year, or None for a calendar year.

    Such a year lists later numbers first, and then starts again at 1.
    """
    units = units_used(time)
    if stated is not None or "year" not in time or not units:
        return stated
    year = time["year"]
    part = time[units[0]]
    in_first_year = pd.unique(part.codes[year.codes == year.codes[0]])
    in_order = list(dict.fromkeys(part_number(part.texts[code]) for code in in_first_year))
    if _turns_the_year(in_order):
        opening = in_order[-1] + 1
    elif _holds_seasons(year):
        are_weeks = max(map(part_number, part.texts)) > 12
        opening = _MIDDLE_WEEK if are_weeks else _MIDDLE_MONTH
    else:
        return None
    notes.append(
        f"Each {year.name!r} runs over New Year: {units[0]}s before {opening} were put in the next calendar year."
    )
    return opening


def _numbering(table: Table, keys: Sequence[Column], ids: Column, notes: list[str]) -> Column | None:
    """A column that numbers the steps, under a name that does not say so."""
    runs = [column for column in keys if _is_run(column) and _numbers(column)[0] < 1000 and is_key(table, column, ids)]
    longest = max(runs, key=lambda column: len(column.values), default=None)
    if longest is None or len(longest.values) < 5:
        return None
    text = f"{table.name} has no dates, and {longest.name!r} was taken to number its steps of time."
    answers = (
        Answer("It is time", {"date_column": longest.name}),
        Answer("It is not time: add the rows up", {"date_column": "none"}),
    )
    notes.append(doubt("time", text, *answers))
    return longest


def named_dates(table: Table, name: str, sources: Sources) -> Time:
    """The column that the user names. "Year,Week" names two; one named part of a date will be given the others."""
    names = [name] if table.find(name) else re.split(r",| and ", name)
    chosen = [table.column(part, "⟦date_column⟧") for part in names]
    if len(chosen) == 1:
        unit = named_unit(chosen[0])
        units = set(map(named_unit, table.columns[:200]))
        has_the_rest = units & {"week", "month", "quarter"} and (year_column(table) or _year_in_name(table))
        if unit and has_the_rest and not sources.numbered:
            return {unit: chosen[0]}
        return {"date": chosen[0]}
    parts = {}
    usual_units = ("month", "day") if len(chosen) > 2 else (sources.step,)
    for column, usual in zip(chosen[1:], usual_units, strict=False):
        unit = named_unit(column)
        if not unit and usual in _PART_WORDS:
            unit = usual
        if not unit and (evident := _evident_unit(chosen[0], column)):
            unit = evident[0]
        if not unit or unit == "year" or (unit == "day" and len(chosen) == 2):
            raise InputError(f"{table.name}: say with ⟦step⟧ whether {column.name!r} is a week, a month or a quarter.")
        parts[unit] = column
    return {"year": chosen[0], **parts}
