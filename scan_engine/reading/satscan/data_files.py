"""SaTScan's files have no header. Naming their columns lets the usual readers take them."""

import re
from dataclasses import replace
from typing import Any

from ...base.doubts import Answer, doubt
from ...base.errors import InputError, some
from ...data.study_files import UNNAMED
from ...settings import Sources, outcome_names
from ..sources.files import suffix
from ..sources.table import Column, Table
from ..values.spellings import spelling

COVARIATE = "covariate"
_MOST_CLASSES = 9


def is_case_file(table: Table) -> bool:
    return suffix(table.name) in (".cas", ".ctl")


def _named(table: Table, names: list[str], layout: str) -> Table:
    for column in table.columns[: len(names)]:
        if column.blank().any():
            line = table.lines[column.blank().argmax()]
            raise InputError(f"{table.name}, line {line}: too few fields. Each line should read `{layout}`.")
    if len(table.columns) < len(names):
        raise InputError(f"{table.name} has too few fields. Each line should read `{layout}`.")
    names = names + [f"{COVARIATE} {place + 1}" for place in range(len(table.columns) - len(names))]
    return replace(
        table, columns=tuple(replace(column, name=name) for column, name in zip(table.columns, names, strict=True))
    )


def covariates(table: Table) -> list[Column]:
    return [column for column in table.columns if column.name.startswith(COVARIATE)]


def name_coordinates(table: Table, planar: bool) -> Table:
    if len(table.columns) > 3:
        raise InputError(
            f"{table.name} has more than two coordinates. scanmap reads `id latitude longitude` or `id x y`."
        )
    axes = ["x", "y"] if planar else ["latitude", "longitude"]
    return _named(table, ["id", *axes], "id latitude longitude")


def name_population(table: Table) -> Table:
    return _named(table, ["id", "year or date", "population"], "id time population [covariates]")


def _field_numbers(table: Table, sources: Sources) -> dict[str, int]:
    names = outcome_names(sources)
    for role, name in names.items():
        if not (name.isdecimal() and 2 < int(name) <= len(table.columns)):
            raise InputError(
                f"{table.name} has no header and {len(table.columns)} fields, so ⟦{role}⟧ must be the number of one "
                f"after the id and count. It is {name[:40]!r}."
            )
    return {role: int(name) for role, name in names.items()}


def outcome_fields(table: Table, sources: Sources) -> dict[str, Column]:
    numbers = _field_numbers(table, sources)
    names = {role: f"field {number}" for role, number in numbers.items()} | {"outcome": UNNAMED}
    return {role: replace(table.columns[number - 1], name=names[role]) for role, number in numbers.items()}


def _case_field_names(is_dated: bool) -> list[str]:
    return ["id", "cases", "year or date"] if is_dated else ["id", "cases"]


def _third_field_is_time(table: Table, population_covariates: int, sources: Sources, notes: list[str]) -> bool:
    """The third field is a date unless the population's covariates, or its own values, say otherwise."""
    if sources.date_column == "none" or len(table.columns[2:]) <= population_covariates:
        return False
    third = table.columns[2]
    if sources.numbered:
        return True
    if any(spelling(text, yearly=True) and not re.fullmatch(r"\d{5}", text) for text in third.sample()):
        return True
    if third.integers is None or len(third.values) <= 2:
        return False
    if population_covariates or len(third.values) > _MOST_CLASSES:
        return True
    text = f"{table.name}: the third field ({some(third.sample(), 3)}) was read as a covariate, and added over."
    notes.append(doubt("time", text, "It is a covariate", Answer("It is time", {"numbered": True})))
    return False


def name_cases(table: Table, population_covariates: int, sources: Sources, notes: list[str]) -> Table:
    """A case file with its fields named: the id, the count, perhaps a date, and any covariates."""
    if sources.outcome:
        is_dated = min(_field_numbers(table, sources).values()) > 3
        return _named(table, _case_field_names(is_dated), "id count [date] outcome")
    is_dated = _third_field_is_time(table, population_covariates, sources, notes)
    named = _named(table, _case_field_names(is_dated), "id count [date] [covariates]")
    case_covariates = len(covariates(named))
    if population_covariates and case_covariates != population_covariates:
        raise InputError(
            f"{table.name} has {case_covariates} covariates and the population has {population_covariates}. "
            "Give both the same."
        )
    if case_covariates and not population_covariates:
        notes.append(
            f"{table.name}: the last {case_covariates} field(s) are covariates. "
            "Only the permutation score allows for them."
        )
    return named


def class_labels(table: Table) -> Any:
    """Each row's covariates as one text, or None if there are none."""
    parts = [column.texts[column.codes] + " " for column in covariates(table)]
    if not parts:
        return None
    return sum(parts[1:], parts[0])
