"""A file that only gives again some of another's rows, as when an export is run twice and stops half way."""

import numpy as np
import pandas as pd

from ..sources.table import Table

_FEWEST_ROWS = 5  # fewer could be the same by chance
_MOSTLY = 0.7


def row_hashes(table: Table) -> np.ndarray:
    hashes = np.zeros(len(table), np.uint64)
    for column in table.columns:
        hashes = hashes * np.uint64(1_000_003) + pd.util.hash_array(column.texts)[column.codes]
    return hashes


def is_part_of(rows: np.ndarray, whole: np.ndarray, rows_on_its_dates: int) -> bool:
    """Whether some rows are a cut-short copy of others, and neither further cases nor a correction.

    The other file's first rows are. So is any small part of it, if it is a run in the same order or the rows are too
    distinct to agree by chance. A large part may be the same dates less some rows that were wrong.
    """
    if not _FEWEST_ROWS <= len(rows) < rows_on_its_dates or not np.isin(rows, whole).all():
        return False
    if np.array_equal(rows, whole[: len(rows)]):
        return True
    is_distinct = len(np.unique(whole)) > _MOSTLY * len(whole)
    return len(rows) < _MOSTLY * rows_on_its_dates and (is_distinct or rows.tobytes() in whole.tobytes())
