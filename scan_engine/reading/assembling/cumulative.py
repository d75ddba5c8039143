"""Running totals as new cases."""

import numpy as np

from ...base.arrays import Floats, Mask
from ...base.doubts import Answer, doubt
from ...base.text import words
from ...data.dataset import Account
from ...data.timeline import Timeline
from .absent import MISSING, ZERO, last_listed, some_areas

_SURELY_REPORTED = 20  # a region with this many cases a step does not stand still by chance
_SURELY_NOT_RESET = 10
_NEW_YEAR_DAYS = 10  # the first week's report can be dated a little before or after
_FEWEST_SKIPS = 10
_SLOW = 5


def may_start_again(stream: str, timeline: Timeline) -> Mask:
    """The steps on which a total could start from 0: those around New Year, and any if it is named for a season."""
    starts = timeline.edges[:-1]
    new_year = (starts + _NEW_YEAR_DAYS).astype("M8[Y]").astype("M8[D]")
    return (starts - new_year <= _NEW_YEAR_DAYS) | bool({"ytd", "season", "fy", "fiscal"} & set(words(stream)))


def _starts_again(totals: Floats, last: Floats) -> bool:
    both = ~np.isnan(totals) & (last > 0)
    return bool(both.any() and totals[both].sum() < last[both].sum() / 2 and (totals < last)[both].mean() > 0.5)


def new_cases(totals: Floats, rows: Floats, restarts: Mask, account: Account) -> Floats:
    """[step, area] differences, each made from that step and earlier ones alone.

    After a gap, the catch-up step keeps its even share of the rise. The gap stays missing, since filling it
    would let a later report change an earlier date. A total made of a different number of `rows` than the last
    cannot be compared with it.
    """
    cases = np.full(totals.shape, np.nan)
    last = np.full(totals.shape[1], np.nan)
    last_step = np.zeros(totals.shape[1])
    recent: list[float] = []
    last_rows = np.zeros(totals.shape[1])
    earlier = 0.0
    skipped = 0.0
    incomparable = 0.0
    for step, row in enumerate(totals):
        if restarts[step] and _starts_again(row, last):
            account.read += float(np.nansum(last))
            last = last * 0
        reported = ~np.isnan(row) & ~((row == 0) & (last >= _SURELY_NOT_RESET))
        rise = np.where(reported, row - last, np.nan)
        changed = reported & (rows[step] != last_rows) & ~np.isnan(last)
        incomparable += rise[changed].sum()
        rise[changed] = np.nan
        known = ~np.isnan(rise)
        stands_still = known.any() and not rise[known].any() and not changed.any()
        if stands_still and recent and np.median(recent[-7:]) >= _SURELY_REPORTED:
            continue  # yesterday's report again
        share = rise / np.maximum(step - last_step, 1)
        cases[step] = np.where((rise > 0) & (step - last_step > 1), np.where(rise % 1, share, np.round(share)), rise)
        earlier += row[reported & np.isnan(last)].sum()
        skipped += np.nansum(rise - cases[step])
        if known.any():
            recent.append(np.nansum(cases[step]))
        last = np.where(reported, row, last)
        last_step = np.where(reported, step, last_step)
        last_rows = np.where(reported, rows[step], last_rows)
    account.read += float(np.nansum(last))
    account.leave_out("already in an area's first running total", earlier)
    account.leave_out("caught up after a gap in reporting, so their dates are unknown", skipped)
    account.leave_out("where a running total is made of more or fewer rows than the one before", incomparable)
    return cases


def _changes(listed: Floats) -> Floats:
    """The changes from each listed value to the area's next, except on the few steps where all start again."""
    listed = some_areas(listed)
    before = last_listed(listed)[:-1]
    changes = listed[1:] - before
    restarts = np.nansum(changes, axis=1) < -0.6 * np.nansum(before + 0 * changes, axis=1)
    changes = changes[~restarts] if restarts.sum() <= 0.1 * len(restarts) else changes
    return changes[~np.isnan(changes)]


def question_totals(stream: str, listed: Floats, cumulative: bool, notes: list[str]) -> None:
    """Asks where the [step, area] values that are listed do not behave as they are being read."""
    changes = _changes(listed)
    rises = int((changes > 0).sum())
    falls = int((changes < 0).sum())
    if not cumulative and len(listed) >= 4 and rises >= 6 and falls <= 0.05 * rises:
        text = f"{stream!r} hardly ever falls, like a running total. If it is one, use ⟦cumulative⟧."
        as_totals = Answer("They are running totals", {"cumulative": True})
        notes.append(doubt("running-totals", text, "They are new cases", as_totals))
    if cumulative and falls >= max(0.5 * rises, 4):
        text = (
            f"{stream!r} often falls, which a running total does not. If these are new cases, leave ⟦cumulative⟧ off."
        )
        as_cases = Answer("They are new cases", {"cumulative": False})
        notes.append(doubt("running-totals", text, "They are running totals", as_cases))


def listed_only_on_a_rise(stream: str, listed: Floats, absent: Mask, notes: list[str]) -> bool:
    """Whether a skipped step means no new cases: the totals rise slowly, yet are never the same twice."""
    skipped = int((absent & ~np.isnan(last_listed(listed))).sum()) if absent.any() else 0
    changes = _changes(listed)
    if (
        skipped < _FEWEST_SKIPS
        or len(changes) < 3 * _FEWEST_SKIPS
        or (changes == 0).any()
        or np.median(changes) > _SLOW
    ):
        return False
    text = f"{stream!r} is listed only when it changes, so a date with no row was read as no new cases. See ⟦absent⟧."
    notes.append(doubt("absent-rows", text, ZERO, MISSING))
    return True
