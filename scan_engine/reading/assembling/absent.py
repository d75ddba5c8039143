"""What it means that an area has no row for a date."""

import numpy as np

from ...base.arrays import Floats, Mask
from ...base.doubts import Answer, doubt
from ...base.errors import counted

_NO_ZERO_BY_CHANCE = 15  # an area with this many cases one step does not have none the next
_FEWEST_CELLS = 10
_AREAS_TO_JUDGE = 500
ZERO = Answer("No row means 0", {"absent": "zero"})
MISSING = Answer("No row means not reported", {"absent": "missing"})


def last_listed(values: Floats) -> Floats:
    """Each [step, area] cell's value, or the latest before it that is not NaN."""
    steps = np.where(np.isnan(values), 0, np.arange(len(values))[:, None])
    return np.take_along_axis(values, np.maximum.accumulate(steps), axis=0)


def some_areas(values: np.ndarray) -> np.ndarray:
    return values[:, :: max(values.shape[1] // _AREAS_TO_JUDGE, 1)]


def are_missing(stream: str, counts: Floats, absent: Mask, lists_zeros: bool, notes: list[str]) -> bool:
    """Whether the absent cells are best read as not reported. Asks, where the values speak against zeros."""
    cells = int(absent.sum())
    absent = some_areas(absent)
    listed = np.where(absent, np.nan, some_areas(counts))
    absent = absent & ~np.isnan(listed).all(axis=0)
    if not absent.any():
        return False
    before = last_listed(listed)
    after = last_listed(listed[::-1])[::-1]
    busy = (np.fmin(before, after) >= _NO_ZERO_BY_CHANCE)[absent]
    never_small = np.nanquantile(listed, 0.05) >= _NO_ZERO_BY_CHANCE / 3
    missing = bool(cells >= _FEWEST_CELLS and never_small and busy.mean() > 0.5)
    between_busy = int((np.minimum(before, after) >= _NO_ZERO_BY_CHANCE)[absent].sum())
    what = f"{stream!r} has no row for {counted(cells, 'cell')}"
    if missing:
        text = f"{what}, and is never near 0 where it has one. They were read as not reported; see ⟦absent⟧."
        notes.append(doubt("absent-rows", text, MISSING, ZERO))
    elif between_busy or (lists_zeros and cells >= _FEWEST_CELLS):
        why = "some of them between high counts" if between_busy else "though it writes zeros elsewhere"
        notes.append(doubt("absent-rows", f"{what}, {why}. They were read as 0; see ⟦absent⟧.", ZERO, MISSING))
    return missing
