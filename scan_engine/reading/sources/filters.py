"""Keeping only some rows of the counts."""

import contextlib
import operator
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...base.arrays import Mask
from ...base.errors import InputError, counted, some
from ...settings import CONDITION
from ..values.ids import loose
from .table import Column, Table

_ORDERS: dict[str, Callable[[Any, Any], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def _number(text: str) -> float | None:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def _meets(table: Table, column: Column, sign: str, value: str) -> Mask:
    """Whether each of the column's distinct values meets the condition."""
    if sign not in _ORDERS:
        wanted = {loose(part.strip()) for part in value.split("|")}
        is_wanted = np.array([loose(text) in wanted for text in column.texts], bool)
        return ~is_wanted if sign == "!=" else is_wanted
    if (bound := _number(value)) is not None:
        return np.array([number is not None and _ORDERS[sign](number, bound) for number in map(_number, column.texts)])
    if not all(re.match(r"\d{4}-\d\d", text) for text in (value, *column.sample())):
        raise InputError(f"{table.name}: ⟦where⟧ can use {sign} only on numbers, or on dates written like 2024-01-31.")
    return np.array([bool(text) and _ORDERS[sign](text[: len(value)], value) for text in column.texts])


def _kept_by(table: Table, condition: str) -> tuple[Column, Mask]:
    parts = CONDITION.fullmatch(condition)
    assert parts
    column = table.column(parts["column"], "⟦where⟧")
    if (codes := table.codes_of(column)) and re.fullmatch(r"[\d.|\s-]+", parts["value"]):
        return column, _meets(table, codes, parts["sign"], parts["value"])[codes.codes]
    return column, _meets(table, column, parts["sign"], parts["value"].strip("'\""))[column.codes]


def kept_rows(table: Table, conditions: Sequence[str]) -> Mask:
    """The rows that meet all the conditions that can be tested."""
    keep = np.ones(len(table), bool)
    for condition in conditions:
        with contextlib.suppress(InputError):
            keep &= _kept_by(table, condition)[1]
    return keep


def filtered(table: Table, conditions: Sequence[str], notes: list[str]) -> Table:
    for condition in conditions:
        column, keep = _kept_by(table, condition)
        if not keep.any():
            raise InputError(
                f"{table.name}: no row has {condition[:80]} (⟦where⟧). The column has {some(column.sample(), 10)}."
            )
        rows = counted(len(keep), "row")
        notes.append(f"{table.name}: kept {int(keep.sum()):,} of {rows}, where {condition[:80]}.")
        table = table.rows(keep)
    return table
