"""What it means that an area has no row for a date."""

import numpy as np

from ...base.arrays import Floats, Mask
from ...base.doubts import Answer, doubt
from ...base.errors import counted
from ..assembling.cumulative import last_listed

_NO_ZERO_BY_CHANCE = 15  # an area with this many cases one step does not have none the next
_FEWEST_CELLS = 10
_SAMPLE_AREAS = 500
_FEWEST_SKIPS = 10
_SLOW_RISE = 5  # cases a step; a total that rises no faster would often stand still
ZERO = Answer("No row means 0", {"absent": "zero"})
MISSING = Answer("No row means not reported", {"absent": "missing"})


def some_areas(values: np.ndarray) -> np.ndarray:
    """An even sample of the areas of a [step, area] array."""
    return values[:, :: max(values.shape[1] // _SAMPLE_AREAS, 1)]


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
    next_or_last = np.where(np.isnan(after), before, after)
    is_between_busy = np.minimum(before, next_or_last) >= _NO_ZERO_BY_CHANCE
    between_busy = int(is_between_busy[absent].sum())
    what = f"{stream!r} has no row for {counted(cells, 'cell')}"
    is_late = np.isnan(after)[absent]
    if is_late.all() and busy.all():
        notes.append(f"{what}, all after an area's last report. They were read as not reported; see ⟦absent⟧.")
        return True
    if missing:
        text = f"{what}, and is never near 0 where it has one. They were read as not reported; see ⟦absent⟧."
        notes.append(doubt("absent-rows", text, MISSING, ZERO))
    elif between_busy or (lists_zeros and cells >= _FEWEST_CELLS):
        why = "some of them beside high counts" if between_busy else "though it writes zeros elsewhere"
        notes.append(doubt("absent-rows", f"{what}, {why}. They were read as 0; see ⟦absent⟧.", ZERO, MISSING))
    return missing


def listed_only_on_a_rise(stream: str, listed: Floats, absent: Mask, changes: Floats, notes: list[str]) -> bool:
    """Whether a skipped step means no new cases: the totals rise slowly, yet are never the same twice."""
    if not absent.any():
        return False
    skipped = int((absent & ~np.isnan(last_listed(listed))).sum())
    if skipped < _FEWEST_SKIPS or len(changes) < 3 * _FEWEST_SKIPS:
        return False
    if (changes == 0).any() or np.median(changes) > _SLOW_RISE:
        return False
    text = f"{stream!r} is listed only when it changes, so a date with no row was read as no new cases. See ⟦absent⟧."
    notes.append(doubt("absent-rows", text, ZERO, MISSING))
    return True
