"""Which columns could say who the cases are."""

from collections.abc import Collection

import numpy as np

from ...base.doubts import doubt
from ...base.errors import InputError, some
from ...data.ages import is_age, unit_of_age
from ...settings import Layout
from ...settings.layout import USED_ROLES
from ..sources.names import is_sex, words
from ..sources.table import Column, Table, tally
from ..values.numbers import numeric_share
from ..values.traits import MOST_VALUES
from .columns import is_identifier, is_own_number
from .date_formats import date_share
from .reader import Draft
from .time_columns import birth_dates

_NEVER_TRAITS = {"area", "date", "count", "expected", "sd", "population", "controls", "serial", "cumulative", "shape"}
_ROWS_FOR_EACH_VALUE = 5
_LONGEST_LABEL = 40
_MOSTLY = 0.98
_UNIT_WORDS = {"unit", "units", "uom", "unidad", "unidade", "unite", "einheit"}


def named_traits(table: Table, names: Collection[str]) -> dict[str, list[str]]:
    """The roles of the columns that are named as traits. A date of birth stands for the age."""
    columns = [table.find(name) or _birth_for(table, name) or table.column(name, "⟦traits⟧") for name in names]
    for column in filter(is_own_number, columns):
        raise InputError(f"{table.name}: {column.name!r} is an id, so it cannot be one of the ⟦traits⟧.")
    births = birth_columns(table)
    roles = {
        "trait": [column.name for column in columns if column not in births],
        "birth": [column.name for column in columns if column in births],
    }
    return {role: names for role, names in roles.items() if names}


def birth_columns(table: Table) -> list[Column]:
    return birth_dates([column for column in table.columns[:200] if date_share(column) > 0.8])


def _birth_for(table: Table, name: str) -> Column | None:
    if not is_age(name):
        return None
    return next(iter(birth_columns(table)), None)


def draft_ages(draft: Draft) -> None:
    """Looks for a column that says whether each age is in years, months or days."""
    ages = [column for column in draft.columns("trait") if is_age(column.name)]
    if not ages or draft.layout.unit is not None:
        return
    for column in draft.free().columns[:300]:
        is_named = _UNIT_WORDS & set(words(column.name))
        units = [unit_of_age(text) for text in column.sample()]
        is_spelt_out = any(len(text) > 2 for text in column.sample())
        if units and all(units) and (is_named or (is_spelt_out and "years" in units)):
            draft.fill(unit=column.name)
            draft.reader.notes.append(f"{draft.table.name}: each {ages[0].name!r} is in the unit of {column.name!r}.")
            return
        if is_named and is_age(column.name) and len(column.values) > 1:
            text = (
                f"{draft.table.name}: {column.name!r} ({some(column.sample(), 4)}) may give each age's unit, in codes "
                "that scanmap does not know. All ages were read as years. Write the units as years, months or days."
            )
            draft.reader.notes.append(doubt("codes", text, "All ages are in years"))


def age_and_sex(table: Table, layout: Layout) -> dict[str, list[str]]:
    """The roles that would make traits of a table's age and sex, where it has them and they have no role yet."""
    used = layout.named(*USED_ROLES)
    suitable = suitable_traits(table, used)
    ages = [name for name in suitable if is_age(name) and not _UNIT_WORDS & set(words(name))][:1]
    sexes = list(filter(is_sex, suitable))[:1]
    births = []
    if not ages and not layout.count:
        births = [column.name for column in birth_columns(table) if column.name not in used]
    roles = {"trait": ages + sexes, "birth": births[:1]}
    return {role: names for role, names in roles.items() if names}


def suitable_traits(table: Table, used: Collection[str]) -> list[str]:
    """The names of the columns worth offering: ages, and a few short labels that are each on many rows."""
    return [column.name for column in table.columns[:300] if column.name not in used and _is_suitable(column)]


def _is_suitable(column: Column) -> bool:
    if is_own_number(column) or len(column.sample(3)) < 2:
        return False
    if is_age(column.name) or (is_sex(column.name) and len(column.values) < 10):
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
