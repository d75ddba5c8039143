"""A rise of the whole map, followed from its start to its end. It depends on no search, and is no local alarm."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.memo import derived
from ..detecting.result import Rise
from ..expecting.evidence import Evidence
from ..expecting.forecasting import Forecaster
from ..expecting.map_level import Series, earlier_years, middle_year, recent
from ..expecting.season import Seasons
from ..settings import FACTORS, RULE


@dataclass(frozen=True)
class _Open:
    """A rise that is being followed. Times are steps."""

    start: int
    noticed: int
    before: float  # the level that it rose from; 0 if it was found against earlier years alone
    ended: bool = False

    def usual(self, years: Floats, step: int) -> float:
        """The level that it is judged against: the higher of the one it rose from and that of earlier years."""
        return float(np.fmax(self.before, years[step]))


class _Signs(NamedTuple):
    """The signs of a rise on each step of one stream."""

    series: Series
    recent: Floats  # the level of the steps before
    years: Floats  # the level of a middling earlier year
    is_sudden: Mask  # above both its recent level and earlier years'
    is_slow: Mask  # above every earlier year, for weeks
    is_seasonal: Mask  # above its recent level alone
    window: Ints  # the one that shows the rise best

    def risen_from(self, step: int) -> float:
        """The recent level that a sudden rise starts from; 0 for a rise that shows only against earlier years."""
        if self.is_sudden[step]:
            return float(self.recent[step])
        return 0.0


class Course(NamedTuple):
    """One stream's whole map, by step."""

    usual: Floats  # its usual level, without the weekday; NaN where it is not known yet
    rises: list[tuple[_Open, ...]]  # the one that is open, after any that ends on the step
    is_seasonal: Mask
    window: Ints
    years: Floats


def course_of(forecaster: Forecaster, stream: int) -> Course:
    """One stream's course, as far as the forecaster has run."""
    done = forecaster.done
    key = forecaster.data.token, "whole map", stream, done
    return derived.get(key, lambda: _followed(forecaster, stream, _signs(forecaster, stream, done)))


def _series(forecaster: Forecaster, stream: int, steps: int) -> tuple[Series, Series]:
    """The steps to judge, and those to take a level from. The first steps set the shares, and are in neither.

    A step after a gap in the feed may hold the gap's cases too. It is judged as if it did, and sets no level.
    """
    levels = forecaster.levels
    positions = np.arange(steps)
    exposure = (levels.exposure * levels.weekday)[stream, :steps]
    last_report = np.maximum.accumulate(np.where(exposure > 0, positions, 0))
    steps_covered = positions - np.pad(last_report, (1, 0))[:steps]
    covered_a_period_ago = np.pad(np.maximum(steps_covered, 1), (forecaster.period, 0), constant_values=1)[:steps]
    stretch = np.maximum(steps_covered / covered_a_period_ago, 1)
    exposure = exposure * (positions >= RULE.settling_steps)
    cases = levels.cases[stream, :steps] * (exposure > 0)
    is_regular = stretch == 1
    return Series(cases, exposure * stretch), Series(cases * is_regular, exposure * is_regular)


def _signs(forecaster: Forecaster, stream: int, steps: int) -> _Signs:
    settings = forecaster.settings
    period = forecaster.period
    timeline = forecaster.data.timeline
    series, regular = _series(forecaster, stream, steps)
    guard = min(settings.guard or 1, period)

    # The levels to judge against.
    recent_level = recent(regular, _history_steps(forecaster), guard)
    if settings.seasons and Seasons.can_have(timeline):
        years = earlier_years(regular, timeline.days)
    else:
        years = np.empty((0, steps))
    typical_year = middle_year(years)
    higher_of_both = recent_level._replace(level=np.maximum(recent_level.level, np.nan_to_num(typical_year)))
    has_two_years = (years > 0).sum(axis=0) > 1
    highest = np.where(has_two_years, np.fmax.reduce(years, axis=0, initial=0), np.nan)
    highest_year = recent_level._replace(level=highest)

    short_windows = range(1, guard + 1)
    longest = int(forecaster.lengths[-1])
    is_above_recent, window = series.rise_over(recent_level, short_windows)
    is_above_both, _ = series.rise_over(higher_of_both, short_windows)
    is_above_every_year, _ = series.rise_over(highest_year, range(longest, longest + 1))
    is_sustained = series.holds_over(higher_of_both.level, period) | (timeline.days > 1)
    return _Signs(
        series,
        recent=recent_level.level,
        years=typical_year,
        is_sudden=is_above_both & is_sustained,
        is_slow=is_above_every_year,
        is_seasonal=is_above_recent & ~is_above_both,
        window=np.where(is_above_recent, window, longest),
    )


def _history_steps(forecaster: Forecaster) -> int:
    return max(forecaster.settings.history or 0, RULE.settling_steps)


def _followed(forecaster: Forecaster, stream: int, signs: _Signs) -> Course:
    """Go through the steps, opening and ending rises. At most one is open at a time."""
    usual = signs.recent.copy()
    period = forecaster.period
    rises: list[tuple[_Open, ...]] = [()] * len(usual)
    longest_life = RULE.lasting_histories * _history_steps(forecaster)
    rise = None
    last_sudden = 0
    earliest_start = 0  # a rise cannot reach back into the one before
    for step, is_flagged in enumerate((signs.is_sudden | signs.is_slow).tolist()):
        window = min(int(signs.window[step]), step + 1 - earliest_start)
        # After a pause, a further rise is news.
        is_surge = signs.is_sudden[step] and step - last_sudden > RULE.young_periods * period
        may_open = is_flagged and (is_surge or not rise)
        opens = may_open and _is_everywhere(forecaster, stream, step, window, signs)
        if rise and (opens or step - rise.noticed >= longest_life or _is_over(rise, signs, step, period)):
            usual[step] = rise.usual(signs.years, step)
            rises[step] = (replace(rise, ended=True),)
            rise = None
            earliest_start = step + 1
            if opens:
                earliest_start -= window
        if opens:
            rise = _Open(start=step + 1 - window, noticed=step, before=signs.risen_from(step))
        if rise:
            usual[step] = rise.usual(signs.years, step)
            rises[step] += (rise,)
            if signs.is_sudden[step] or opens:
                last_sudden = step
    return Course(usual, rises, signs.is_seasonal, signs.window, signs.years)


def _is_over(rise: _Open, signs: _Signs, step: int, period: int) -> bool:
    """Whether a rise's latest period is no longer raised."""
    steps = slice(max(step + 1 - period, rise.start), step + 1)
    expected = signs.series.exposure[steps].sum() * rise.usual(signs.years, step)
    return bool(expected > 0 and not Evidence(signs.series.cases[steps].sum(), expected).is_raised())


def _is_everywhere(forecaster: Forecaster, stream: int, step: int, window: int, signs: _Signs) -> bool:
    """Whether a rise holds for most of the map, without the zones that the screen has flagged."""
    steps = slice(step + 1 - window, step + 1)
    data = forecaster.data
    rest = ~forecaster.zones[step].flagged(data.counts[:, 0].shape)[stream]
    cases = np.nansum(data.counts[stream, steps], axis=0)
    usual = np.nansum(forecaster.forecast.usual[stream, steps], axis=0)
    share = usual[rest].sum() / (usual.sum() + 1e-300)
    level = np.fmax(signs.risen_from(step), signs.years[step])
    exposure = (forecaster.levels.size * forecaster.levels.weekday)[stream, steps].sum()
    expected = share * level * exposure
    fewest_cases = max(FACTORS.map_ratio * expected, expected + FACTORS.map_sd * expected**0.5)
    return bool(share > 0.5 and cases[rest].sum() > fewest_cases)


def usual_totals(forecaster: Forecaster, stream: int, first: int, step: int) -> Floats:
    """The map's cases on some steps, had it been at its usual level. In a rise, that is the level it rose from."""
    course = course_of(forecaster, stream)
    steps = slice(first, step + 1)
    usual = course.usual[steps].copy()
    if course.rises[step]:
        rise = course.rises[step][-1]
        before_it_was_noticed = slice(max(rise.start - first, 0), max(rise.noticed - first, 0))
        usual[before_it_was_noticed] = course.usual[rise.noticed]
    if forecaster.delays:  # the weekdays are those of the reports
        delays = forecaster.delays
        return usual * np.nansum(delays.expected(first, step)[stream], axis=1) / delays.level(first, step)[stream]
    return usual * _exposure(forecaster, stream, first, step)


def _exposure(forecaster: Forecaster, stream: int, first: int, step: int) -> Floats:
    """The map's cases at a level of 1. A rise bends the weekday factors, so it keeps those of the week before it."""
    steps = np.arange(first, step + 1)
    rises = course_of(forecaster, stream).rises
    starts = steps + 1  # of the rise that each step is in; a later step if it is in none
    for place, earlier in enumerate(steps.tolist()):
        if rises[earlier]:
            starts[place] = rises[earlier][-1].start
    if rises[step]:  # its first steps were part of it before it was noticed
        latest_start = rises[step][-1].start
        starts[steps >= latest_start] = latest_start
    same_weekday_before = starts - 7 + (steps - starts) % 7
    weekday_steps = np.where(steps < starts, steps, same_weekday_before)
    return forecaster.levels.size[stream, steps] * forecaster.levels.weekday[stream, weekday_steps]


def lately(forecaster: Forecaster, stream: int, step: int, steps: int, level: float) -> tuple[float, float]:
    """The map's cases in the last steps, and those expected at a level."""
    expected = level * _exposure(forecaster, stream, step + 1 - steps, step).sum()
    return float(np.nansum(forecaster.data.counts[stream, step + 1 - steps : step + 1])), float(expected)


def rises_on(forecaster: Forecaster, step: int) -> tuple[Rise, ...]:
    """The rises that are open or that end on a step, the open and the highest first."""
    rises = []
    for stream in range(len(forecaster.data.streams)):
        course = course_of(forecaster, stream)
        rises += [_described(rise, forecaster, stream, course.years, step) for rise in course.rises[step]]
    return tuple(sorted(rises, key=lambda rise: (rise.end is not None, -rise.ratio)))


def _described(rise: _Open, forecaster: Forecaster, stream: int, years: Floats, step: int) -> Rise:
    dates = forecaster.data.timeline.dates
    window = min(step + 1 - rise.start, forecaster.period)
    observed, usual = lately(forecaster, stream, step, window, rise.usual(years, step))
    end = dates[step - 1] if rise.ended else None
    against = "earlier years" if years[step] > rise.before else "recent"
    ratio = observed / usual if usual else 1.0
    return Rise(
        stream=forecaster.data.streams[stream],
        start=dates[rise.start],
        noticed=dates[rise.noticed],
        end=end,
        against=against,
        window=window,
        observed=observed,
        usual=usual,
        ratio=ratio,
    )
