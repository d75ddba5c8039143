"""One stream's rows from one file, whatever its layout was."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...base.arrays import Floats, Ints, Mask
from ...data.case_rows import Whereabouts
from ...settings.layout import NEW, RUNNING, YEAR_TO_DATE
from ..sources.table import Column
from ..values.dates import NO_DAY, Dates
from ..values.numbers import Small

DEFAULT_STREAM = "cases"


@dataclass(frozen=True, eq=False)
class Records:
    """One stream's rows from one file. `labels` are the ids as written."""

    file: str
    stream: str
    labels: Column
    area: Ints
    dates: Dates | None
    value: Floats
    lists_zeros: bool = False
    values: str = NEW  # what each value is, in a layout's words
    absent: str | None = None  # and what it means that a cell has no row
    is_category: bool = False
    expected: Floats | None = None
    sd: Floats | None = None
    small: Small | None = None
    one_per_case: bool = False
    classes: np.ndarray | None = None  # each row's covariates
    traits: tuple[Column, ...] = ()  # a line list's own columns
    chosen_traits: tuple[Column, ...] = ()  # the columns that groups of people are drawn from
    reported: Ints | None = None  # each case's day of report
    outcomes: dict[str, Column] | None = None  # the columns that a study's model reads, by `load`'s keyword
    lines: Any = None  # each row's line in the file, kept only where rows are people
    whereabouts: Whereabouts | None = None  # where a line list gives more than each case's area
    case_id: str | None = None  # the column of `traits` that the layout gives that role

    @property
    def is_running(self) -> bool:
        return self.values in (RUNNING, YEAR_TO_DATE)


def only_rows(whole: Records, rows: Mask) -> Records:
    by_row = "area", "value", "expected", "sd", "classes", "reported", "lines"
    arrays = {name: getattr(whole, name) for name in by_row}
    fields: dict[str, Any] = {name: array[rows] for name, array in arrays.items() if array is not None}
    if whole.small:
        fields["small"] = whole.small._replace(rows=whole.small.rows[rows])
    for name in ("traits", "chosen_traits"):
        fields[name] = tuple(replace(column, codes=column.codes[rows]) for column in getattr(whole, name))
    if whole.outcomes:
        fields["outcomes"] = {role: column.rows(rows) for role, column in whole.outcomes.items()}
    if whole.whereabouts:
        fields["whereabouts"] = whole.whereabouts.only(rows)
    if whole.dates:
        fields["dates"] = whole.dates._replace(days=whole.dates.days[rows])
    return replace(whole, labels=whole.labels.rows(rows), **fields)


def has_day(records: Records, rows: Any = slice(None)) -> Any:
    """Which rows have a date. In a table with no dates, all count as having one."""
    if records.dates is None:
        return True
    return records.dates.days[rows] != NO_DAY
