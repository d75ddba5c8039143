"""Which columns could say who the cases are."""

from collections.abc import Collection

import numpy as np

from ...base.errors import InputError
from ...data.ages import is_age
from ..sources.table import Column, Table, tally
from ..values.dates import date_share
from ..values.numbers import numeric_share
from ..values.traits import MOST_VALUES
from .columns import is_identifier, is_own_number

_NEVER_TRAITS = {"area", "date", "count", "expected", "sd", "population", "controls", "serial", "cumulative", "shape"}
_ROWS_FOR_EACH_VALUE = 5
_LONGEST_LABEL = 40
_MOSTLY = 0.98


def named_traits(table: Table, names: Collection[str], used: Collection[Column | None]) -> tuple[Column, ...]:
    """`used` are the columns that have another meaning already."""
    columns = tuple(dict.fromkeys(table.column(name, "⟦traits⟧") for name in names))
    for column in columns:
        if column.name in [other.name for other in used if other]:
            raise InputError(
                f"{table.name}: {column.name!r} holds the areas, dates, streams or counts, so it cannot be one of the "
                "⟦traits⟧. Name columns that describe people, such as age and sex."
            )
        if is_own_number(column):
            raise InputError(f"{table.name}: {column.name!r} is an id, so it cannot be one of the ⟦traits⟧.")
    return columns


def suitable_traits(table: Table, used: Collection[str]) -> list[str]:
    """The names of the columns worth offering: ages, and a few short labels that are each on many rows."""
    return [column.name for column in table.columns[:300] if column.name not in used and _is_suitable(column)]


def _is_suitable(column: Column) -> bool:
    if is_own_number(column) or len(column.sample(3)) < 2:
        return False
    if is_age(column.name):
        return True
    if column.roles & _NEVER_TRAITS or date_share(column) > 0.5:
        return False
    if numeric_share(column) > 0.5 and ("stratum" not in column.roles or is_identifier(column)):
        return False
    rows = tally(column.codes, len(column.values))
    is_label = (rows >= _ROWS_FOR_EACH_VALUE) & np.array([len(text) <= _LONGEST_LABEL for text in column.texts])
    is_filled = column.texts != ""
    is_mostly_labels = rows[is_label & is_filled].sum() >= _MOSTLY * rows[is_filled].sum()
    return bool(is_mostly_labels and is_label.sum() <= MOST_VALUES)
