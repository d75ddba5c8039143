"""Each person's outcome, for a study's model: a measurement, a category, a survival time or a batch's result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import InputError, counted, some
from ...data.dataset import Dataset
from ...data.study_files import MOST_CATEGORIES, Outcomes
from ..drafting.reader import Reader
from ..obeying.records import Records, has_day, only_rows
from ..sources.table import Column, Table
from ..values.ids import UNMATCHED
from ..values.numbers import numbers, numeric_share
from .grid import Grid

_YES = {"1", "yes", "y", "true", "t", "positive", "pos", "+", "detected"}
_NO = {"0", "no", "n", "false", "f", "negative", "neg", "-", "not detected"}
_NOT_KNOWN = {"", "na", "n/a", "nan", "null", "."}
_MOSTLY = 0.5  # a column with a smaller share of numbers is one of categories


def with_outcomes_known(records: list[Records], reader: Reader) -> list[Records]:
    """Leaves out the rows that lack an outcome, or another column that the model reads."""
    complete = []
    for part in records:
        if part.outcomes is None:
            raise InputError(f"{part.file} must have a row for each person, with a column of areas, to use ⟦outcome⟧.")
        for role in part.outcomes:
            column = (part.outcomes or {})[role]
            is_blank = np.array([text.casefold() in _NOT_KNOWN for text in column.texts], bool)[column.codes]
            if is_blank.all():
                raise InputError(f"{part.file}: {column.name!r} is blank on every row. Choose another ⟦{role}⟧.")
            if is_blank.any():
                reader.notes.append(f"{part.file}: left out {counted(is_blank.sum(), 'row')} with no {column.name!r}.")
                part = only_rows(part, ~is_blank)
        complete.append(part)
    return complete


def _yes_or_no(column: Column, file: str, role: str) -> Floats:
    words = [text.casefold() for text in column.texts]
    others = [word for word in words if word not in _YES | _NO]
    if others:
        raise InputError(f"{file}: {column.name!r} (⟦{role}⟧) holds {some(others, 3)}. Write yes and no, or 1 and 0.")
    return np.array([float(word in _YES) for word in words])[column.codes]


def _numbers(column: Column, file: str, lines: Ints, role: str, reader: Reader) -> Floats:
    table = Table(file, (column,), lines)
    values = numbers(table, column, reader.sources.decimal, reader.notes)
    wrong = np.isnan(values)
    if role != "outcome":
        wrong |= values <= 0
    if wrong.any():
        needed = "a number" if role == "outcome" else "a number above 0"
        first_wrong = column.text(int(wrong.argmax()))
        raise InputError(f"{file}: {column.name!r} (⟦{role}⟧) holds {first_wrong!r}. Write {needed}.")
    return values


def _categories(columns: Sequence[Column], reader: Reader) -> tuple[str, ...]:
    """The outcome's categories, in the order of `grades` or of the alphabet. Letter case is ignored."""
    name = columns[0].name
    grades = tuple(reader.sources.grades)
    spelt = {text.casefold(): text for column in columns for text in column.texts}
    unlisted = sorted(spelt.keys() - {grade.casefold() for grade in grades})
    if grades and unlisted:
        raise InputError(f"{name!r} also holds {some(unlisted)}. Add each to ⟦grades⟧, or leave it out with ⟦where⟧.")
    if len(spelt) > MOST_CATEGORIES:
        raise InputError(
            f"{name!r} has {len(spelt):,} values that are not numbers. An ⟦outcome⟧ can have {MOST_CATEGORIES}."
        )
    return grades or tuple(spelt[key] for key in sorted(spelt))


def _values(part: Records, categories: Sequence[str], reader: Reader) -> dict[str, Floats]:
    by_role = {}
    for role, column in (part.outcomes or {}).items():
        if role == "uncensored":
            by_role["censored"] = 1 - _yes_or_no(column, part.file, role)
        elif role == "censored" or (role == "outcome" and reader.sources.batch_size):
            by_role[role] = _yes_or_no(column, part.file, role)
        elif role == "outcome" and categories:
            place = {name.casefold(): float(rank) for rank, name in enumerate(categories)}
            by_role[role] = np.array([place[text.casefold()] for text in column.texts])[column.codes]
        else:
            by_role[role] = _numbers(column, part.file, part.lines, role, reader)
    return by_role


def _usable_rows(part: Records) -> Records:
    """The rows that have an area on the map, a date, and at least one person."""
    return only_rows(part, (part.area != UNMATCHED) & has_day(part) & (part.value > 0))


def _holds_categories(columns: Sequence[Column], reader: Reader) -> bool:
    if reader.sources.batch_size:  # a batch's result is yes or no
        return False
    if reader.sources.grades:
        return True
    return any(numeric_share(column) < _MOSTLY for column in columns)


def _study_settings(reader: Reader) -> dict[str, Any]:
    """The settings that come with a file of outcomes."""
    # Only more infection matters in batches. A low mean, as of birth weight, matters as much as a high one.
    direction = "high" if reader.sources.batch_size else "both"
    return {
        "study": "retrospective",
        "method": "circles",
        "with_whole_period": True,
        "alarm_every": 20,  # p <= 0.05
        "direction": direction,
    }


def with_outcomes(data: Dataset, by_stream: Sequence[Sequence[Records]], grid: Grid, reader: Reader) -> Dataset:
    parts = [(stream, _usable_rows(part)) for stream, records in enumerate(by_stream) for part in records]
    columns = [part.outcomes["outcome"] for _, part in parts if part.outcomes and len(part.area)]
    if not columns:
        raise InputError("No row with an ⟦outcome⟧ has an area on the map and a date. Check the ids and the dates.")
    categories: tuple[str, ...] = ()
    if _holds_categories(columns, reader):
        categories = _categories(columns, reader)
    values = [_values(part, categories, reader) for _, part in parts]
    number = np.concatenate([part.value for _, part in parts])
    if (number % 1).any():
        raise InputError("With an ⟦outcome⟧, the column of counts says how many people each row is. It must be whole.")
    cells = [(np.full(len(part.area), stream), grid.steps(part), grid.slots[part.area]) for stream, part in parts]
    values_by_role = {role: np.concatenate([by_role[role] for by_role in values]) for role in values[0]}
    outcomes = Outcomes(
        name=columns[0].name.replace("_", " "),
        cells=np.concatenate(cells, axis=1).astype(np.int64),
        number=number.astype(np.int64),
        columns=values_by_role,
        categories=categories,
        is_ordered=not categories or bool(reader.sources.grades),
    )
    reader.chosen["outcome"] = columns[0].name
    return replace(data, outcomes=outcomes, settings=_study_settings(reader))
