"""Running totals as new cases."""

import numpy as np

from ...base.arrays import Floats, Mask
from ...data.dataset import Account
from ...data.timeline import Timeline

_SURELY_REPORTED = 20  # a region with this many cases a step does not stand still by chance
_SURELY_NOT_RESET = 10
_NEW_YEAR_DAYS = 10  # the first week's report can be dated a little before or after
_SAME_RESTART_DAYS = 60
_NO_CORRECTION = 0.2  # totals that fall to this share of the last have started again
_RECENT_STEPS = 7


def last_listed(values: Floats) -> Floats:
    """Each [step, area] cell's value, or the latest before it that is not NaN."""
    steps = np.where(np.isnan(values), 0, np.arange(len(values))[:, None])
    return np.take_along_axis(values, np.maximum.accumulate(steps), axis=0)


class _Restarts:
    """Which areas' totals start again from 0 on each step. Not all do so on the same one.

    Around New Year, or if they are for the year to date, a fall by half shows it. Otherwise it takes a far greater one.
    """

    def __init__(self, timeline: Timeline, areas: int, *, is_year_to_date: bool) -> None:
        starts = timeline.edges[:-1]
        self._years = (starts + _NEW_YEAR_DAYS).astype("M8[Y]")
        self._is_new_year = starts - self._years.astype("M8[D]") <= _NEW_YEAR_DAYS
        self._days = starts.astype(int)
        self._is_year_to_date = is_year_to_date
        self._restarted_on = np.full(areas, -np.inf)
        self._is_behind = np.zeros(areas, bool)  # the map has started again, and this area has not yet

    def on(self, step: int, totals: Floats, last: Floats, last_step: np.ndarray) -> Mask:
        """The areas that start again on this step, given each one's `last` total and the step that it came on."""
        has_fallen = totals < last
        is_large = last >= _SURELY_NOT_RESET
        restarts = self._is_behind & has_fallen
        if self._is_new_year[step]:
            restarts |= is_large & (totals > 0) & (totals < last / 2)
        if self._map_restarts(step, totals, last, last_step):
            least_days_apart = min(_SAME_RESTART_DAYS, 3 * np.diff(self._days).min())
            may_restart = self._days[step] - self._restarted_on > least_days_apart
            self._is_behind = may_restart & is_large
            restarts |= may_restart & (has_fallen | ~is_large)
        self._is_behind &= ~restarts
        self._restarted_on[restarts] = self._days[step]
        return restarts

    def _map_restarts(self, step: int, totals: Floats, last: Floats, last_step: np.ndarray) -> bool:
        both = ~np.isnan(totals) & (last > 0)
        if not both.any() or (totals < last)[both].mean() <= 0.5:
            return False
        share = totals[both].sum() / last[both].sum()
        skipped_new_year = (self._years[last_step] != self._years[step]) & (last_step < step - 1)
        if skipped_new_year[both].mean() > 0.5:
            return True
        if self._is_year_to_date or self._is_new_year[step]:
            return bool(share < 0.5)
        return bool(0 < share < _NO_CORRECTION)


def new_cases(totals: Floats, rows: Floats, timeline: Timeline, account: Account, *, is_year_to_date: bool) -> Floats:
    """[step, area] differences, each made from that step and earlier ones alone.

    After a gap, the catch-up step keeps its even share of the rise. The gap stays missing, since filling it
    would let a later report change an earlier date. A total made of a different number of `rows` than the last
    cannot be compared with it.
    """
    cases = np.full(totals.shape, np.nan)
    last = np.full(totals.shape[1], np.nan)
    last_step = np.zeros(totals.shape[1], int)
    restarts = _Restarts(timeline, totals.shape[1], is_year_to_date=is_year_to_date)
    recent: list[float] = []
    last_rows = np.zeros(totals.shape[1])
    earlier = 0.0
    skipped = 0.0
    incomparable = 0.0
    for step, row in enumerate(totals):
        restarted = restarts.on(step, row, last, last_step)
        account.read += float(np.nansum(last[restarted]))
        last = np.where(restarted, last * 0, last)  # an area with no total yet stays NaN
        is_false_zero = (row == 0) & (last >= _SURELY_NOT_RESET)
        reported = ~np.isnan(row) & ~is_false_zero
        rise = np.where(reported, row - last, np.nan)
        changed = reported & (rows[step] != last_rows) & ~np.isnan(last)
        incomparable += rise[changed].sum()
        rise[changed] = np.nan
        known = ~np.isnan(rise)
        stands_still = known.any() and not rise[known].any() and not changed.any()
        if stands_still and recent and np.median(recent[-_RECENT_STEPS:]) >= _SURELY_REPORTED:
            continue  # this is the last step's report again
        steps_since = step - last_step
        share = rise / np.maximum(steps_since, 1)
        share = np.where(rise % 1, share, np.round(share))  # whole counts stay whole
        is_catching_up = (rise > 0) & (steps_since > 1)
        cases[step] = np.where(is_catching_up, share, rise)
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
