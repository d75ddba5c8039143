"""A table as we hold it: each column as codes into its distinct values, so that each value is parsed once."""

import datetime
import decimal
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...base.arrays import Floats, Ints, Mask
from ...base.errors import InputError, some
from ...base.memo import cached_property
from .names import roles

CODES_OF = "{} code"
"""The name of the column that holds the codes behind another's value labels."""
_MOST_KEYS = 20_000
SAMPLE_ROWS = 100_000
_ROWS_AT_ONCE = 2_000_000
_LARGEST_EXACT = 2**53  # beyond this, a float cannot hold every whole number


def text_of(value: Any) -> str:
    """A cell as a person would have typed it."""
    if isinstance(value, str):
        return value.strip()
    if value is None or value is pd.NA or value is pd.NaT or (isinstance(value, float) and value != value):
        return ""
    if isinstance(value, decimal.Decimal):
        is_whole = value.is_finite() and value == value.to_integral_value()
        return str(int(value)) if is_whole else text_of(float(value))
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, bool | np.bool_) or (isinstance(value, float | np.floating) and float(value).is_integer()):
        return str(int(value))
    return str(value)


def _from_decimals(cells: pd.Series) -> pd.Series:
    """A database's or Parquet's decimals are numbers, so 1.234 is no text that could be thousands."""
    numbers = pd.to_numeric(cells.map(text_of), errors="coerce")
    if (abs(numbers) > _LARGEST_EXACT).any():
        return cells
    return numbers


def _fit_in_floats(kind: str, values: pd.Index) -> bool:
    """Whether values of this kind of dtype are numbers that a float holds exactly."""
    if kind in "iu":
        return not (abs(values.dropna()) > _LARGEST_EXACT).any()
    return kind in "fb"


def _is_small_integer(text: str) -> bool:
    return len(text) < 10 and text.isdecimal()


@dataclass(frozen=True, eq=False)
class Column:
    """One column: its distinct `values`, and for each row a code that is a position among them."""

    name: str
    codes: Ints
    values: np.ndarray  # text, or floats where the file itself says they are numbers
    across: tuple["Column", ...] = ()  # a pivot's own columns, if this is made of their cells

    @staticmethod
    def of(name: str, cells: Any) -> "Column":
        series = pd.Series(cells, dtype=getattr(cells, "dtype", object))
        if series.dtype.kind == "M":
            series = series.dt.tz_localize(None).dt.floor("D")
        if series.dtype == object and pd.api.types.infer_dtype(series[:100]) == "decimal":
            series = _from_decimals(series)
        try:
            codes, distinct = pd.factorize(series, use_na_sentinel=False)
        except (TypeError, NotImplementedError):  # lists and the like
            codes, distinct = pd.factorize(series.map(str))
        if _fit_in_floats(series.dtype.kind, distinct):
            values = distinct.to_numpy(float, na_value=np.nan)
        else:
            values = np.array([text_of(value) for value in distinct.tolist()], dtype=object)
        return Column(name, codes.astype(np.int32), values)

    @staticmethod
    def joined(pieces: Sequence["Column"]) -> "Column":
        """Columns of text, end to end. A very long one takes the narrowest codes that fit."""
        if not pieces:
            return Column("", np.zeros(0, np.int32), np.zeros(0, object))
        if len(pieces) == 1:
            return pieces[0]
        places, values = pd.factorize(np.concatenate([piece.values for piece in pieces]))
        ends = np.cumsum([len(piece.values) for piece in pieces])
        code_type = np.int16 if len(values) < 2**14 else np.int32
        maps = np.split(places.astype(code_type), ends[:-1])
        codes = [new_codes[piece.codes] for new_codes, piece in zip(maps, pieces, strict=True)]
        return Column("", np.concatenate(codes), values)

    @cached_property
    def texts(self) -> np.ndarray:
        if self.values.dtype == object:
            return self.values
        return np.array([text_of(value) for value in self.values.tolist()], dtype=object)

    @cached_property
    def roles(self) -> set[str]:
        return roles(self.name)

    @cached_property
    def integers(self) -> Ints | None:
        """The distinct values as whole numbers, with -1 for a blank; None if any is something else."""
        if len(self.values) > _MOST_KEYS or not all(map(_is_small_integer, self.sample(20))):
            return None
        filled = list(filter(None, self.texts))
        if not filled or not all(map(_is_small_integer, filled)):
            return None
        return np.array([int(text or -1) for text in self.texts])

    def rewritten(self, texts: Any) -> "Column":
        """The column with each distinct value replaced by the text in its position."""
        new = Column.of(self.name, np.array(texts, object))
        return Column(self.name, new.codes[self.codes], new.values)

    def blank(self) -> Mask:
        if self.values.dtype == object:
            return (self.values == "")[self.codes]
        return np.isnan(self.values)[self.codes]

    def text(self, row: int) -> str:
        return text_of(self.values[self.codes[row]])

    def sample(self, most: int = 300) -> list[str]:
        """Distinct values that are not blank, from all through the column."""
        picked = self.values[:: max(len(self.values) // most, 1)]
        return [text for value in picked.tolist() if (text := text_of(value))]

    def rows(self, keep: Mask) -> "Column":
        """The column with only some rows, and only the values that those rows have."""
        codes = self.codes[keep]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        return Column(self.name, (np.cumsum(used, dtype=np.int32) - 1)[codes], self.values[used], self.across)


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length, with the file's name and line numbers for use in messages."""

    name: str
    columns: tuple[Column, ...]
    lines: Ints  # where each row stands in the file
    separator: str = ","
    header: tuple[int, ...] | None = None  # the rows that name the columns, in a file that has such rows
    above: tuple[tuple[str, ...], ...] = ()  # all the rows before the data

    def __len__(self) -> int:
        return len(self.lines)

    def rows(self, keep: Mask) -> "Table":
        if keep.all():
            return self
        return replace(self, columns=tuple(column.rows(keep) for column in self.columns), lines=self.lines[keep])

    def swapped(self, old: Column, new: Column) -> "Table":
        return replace(self, columns=tuple(new if column is old else column for column in self.columns))

    def plus(self, column: Column) -> "Table":
        return replace(self, columns=(*self.columns, column))

    def having(self, role: str) -> list[Column]:
        return [column for column in self.columns if role in column.roles]

    def find(self, name: str) -> Column | None:
        return self._by_name.get(name) or self._by_name.get((name.strip().casefold(),))

    @cached_property
    def _by_name(self) -> dict[Any, Column]:
        """The first column of each name, and of each name in any case."""
        return {key: column for column in self.columns[::-1] for key in (column.name, (column.name.casefold(),))}

    def column(self, name: str, flag: str) -> Column:
        column = self.find(name)
        if column is None:
            raise InputError(f"{self.name} has no column {name[:60]!r} ({flag}). Its columns are {self.headers()}.")
        return column

    def codes_of(self, column: Column) -> Column | None:
        return self.find(CODES_OF.format(column.name))

    def headers(self) -> str:
        return some((column.name for column in self.columns), 15)

    def fault(self, column: Column, value: int, problem: str) -> InputError:
        """An error that points to the first row holding one of a column's distinct values."""
        line = self.lines[int((column.codes == value).argmax())]
        text = text_of(column.values[value])
        name = next((original.name for original in column.across if text in original.texts), column.name)
        return InputError(f"{self.name}, line {line}, column {name!r}: {text[:60]!r} {problem}")


def groups(columns: Iterable[Column | None], rows: int) -> Ints:
    """A number from 0 for each of the first rows, shared by those that agree in all the columns."""
    key = np.zeros(rows, np.int64)
    size = 1
    for column in filter(None, columns):
        if size * len(column.values) > 2**62:
            key = pd.factorize(key)[0]
            size = rows
        key = key * len(column.values) + column.codes[:rows]
        size = size * len(column.values)
    return pd.factorize(key)[0]


def distinct(*columns: Column | None, rows: int) -> int:
    """How many combinations of the columns' values the first rows have."""
    return int(groups(columns, rows).max()) + 1


def tally(codes: Ints, size: int, weights: Floats | None = None) -> Floats:
    """As `np.bincount`, which would first copy all the codes to wider ones. NaN weighs nothing."""
    total = np.zeros(size)
    for part in in_parts(len(codes)):
        part_weights = None if weights is None else np.nan_to_num(weights[part])
        total += np.bincount(codes[part], part_weights, size)
    return total


def in_parts(rows: int) -> Iterator[slice]:
    return (slice(first, first + _ROWS_AT_ONCE) for first in range(0, rows, _ROWS_AT_ONCE))
