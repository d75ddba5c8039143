"""Running totals as new cases."""

import numpy as np

from ..base.arrays import Floats
from ..data.dataset import Account

_SURELY_REPORTED = 20  # a region with this many cases a step does not stand still by chance
_SURELY_NOT_RESET = 10


def new_cases(totals: Floats, rows: Floats, account: Account) -> Floats:
    """[step, area] differences, each made from that step and earlier ones alone.

    After a gap, the catch-up step keeps its even share of the rise. The gap stays missing, since filling it
    would let a later report change an earlier date. A total made of a different number of `rows` than the last
    cannot be compared with it.
    """
    out = np.full(totals.shape, np.nan)
    last, last_step = np.full(totals.shape[1], np.nan), np.zeros(totals.shape[1])
    recent: list[float] = []
    last_rows = np.zeros(totals.shape[1])
    earlier = skipped = unlike = 0.0
    for step, row in enumerate(totals):
        reported = ~np.isnan(row) & ~((row == 0) & (last >= _SURELY_NOT_RESET))
        rise = np.where(reported, row - last, np.nan)
        changed = reported & (rows[step] != last_rows) & ~np.isnan(last)
        unlike += rise[changed].sum()
        rise[changed] = np.nan
        known = ~np.isnan(rise)
        if (
            known.any()
            and not rise[known].any()
            and not changed.any()
            and recent
            and np.median(recent[-7:]) >= _SURELY_REPORTED
        ):
            continue  # yesterday's report again
        share = rise / np.maximum(step - last_step, 1)
        out[step] = np.where((rise > 0) & (step - last_step > 1), np.where(rise % 1, share, np.round(share)), rise)
        earlier += row[reported & np.isnan(last)].sum()
        skipped += np.nansum(rise - out[step])
        recent += [np.nansum(out[step])] if known.any() else []
        last, last_step = np.where(reported, row, last), np.where(reported, step, last_step)
        last_rows = np.where(reported, rows[step], last_rows)
    account.read += float(np.nansum(last))
    account.leave_out("already in an area's first running total", earlier)
    account.leave_out("caught up after a gap in reporting, so their dates are unknown", skipped)
    account.leave_out("where a running total is made of more or fewer rows than the one before", unlike)
    return out


def looks_cumulative(counts: Floats) -> bool:
    """Whether [step, area] counts nearly never fall, yet often rise."""
    changes = np.diff(counts[:, :: max(counts.shape[1] // 500, 1)], axis=0)
    rises, falls = int((changes > 0).sum()), int((changes < 0).sum())
    return len(counts) >= 4 and rises >= 6 and falls <= 0.05 * rises
