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
        return float(np.fmax(self.before, years[step]))


class _Signs(NamedTuple):
    """The signs of a rise on each step of one stream."""

    series: Series
    recent: Floats
    years: Floats
    is_sudden: Mask  # above both its recent level and earlier years'
    is_slow: Mask  # above every earlier year, for weeks
    is_seasonal: Mask  # above its recent level alone
    window: Ints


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
    covered = positions - np.pad(last_report, (1, 0))[:steps]
    usually = np.pad(np.maximum(covered, 1), (forecaster.period, 0), constant_values=1)[:steps]
    stretch = np.maximum(covered / usually, 1)
    exposure = exposure * (positions >= RULE.settling_steps)
    cases = levels.cases[stream, :steps] * (exposure > 0)
    return Series(cases, exposure * stretch), Series(cases * (stretch == 1), exposure * (stretch == 1))


def _signs(forecaster: Forecaster, stream: int, steps: int) -> _Signs:
    settings = forecaster.settings
    period = forecaster.period
    timeline = forecaster.data.timeline
    series, plain = _series(forecaster, stream, steps)
    guard = min(settings.guard or 1, period)
    lately = recent(plain, max(settings.history or 0, RULE.settling_steps), guard)
    has_years = settings.seasons and Seasons.can_have(timeline)
    years = earlier_years(plain, timeline.days) if has_years else np.empty((0, steps))
    windows = range(1, guard + 1)
    usual = middle_year(years)
    higher = lately._replace(level=np.maximum(lately.level, np.nan_to_num(usual)))
    is_above_recent, window = series.rise_over(lately, windows)
    is_above_both = series.rise_over(higher, windows)[0]
    holds = series.holds_over(higher.level, period) | (timeline.days > 1)
    longest = int(forecaster.lengths[-1])
    highest = np.where((years > 0).sum(axis=0) > 1, np.fmax.reduce(years, axis=0, initial=0), np.nan)
    return _Signs(
        series,
        recent=lately.level,
        years=usual,
        is_sudden=is_above_both & holds,
        is_slow=series.rise_over(lately._replace(level=highest), range(longest, longest + 1))[0],
        is_seasonal=is_above_recent & ~is_above_both,
        window=np.where(is_above_recent, window, longest),
    )


def _followed(forecaster: Forecaster, stream: int, signs: _Signs) -> Course:
    usual = signs.recent.copy()
    period = forecaster.period
    rises: list[tuple[_Open, ...]] = [()] * len(usual)
    longest = RULE.lasting_histories * max(forecaster.settings.history or 0, RULE.settling_steps)
    rise = None
    last_sudden = 0
    free_from = 0
    for step, is_flagged in enumerate((signs.is_sudden | signs.is_slow).tolist()):
        window = min(int(signs.window[step]), step + 1 - free_from)
        # After a pause, a further rise is news.
        is_surge = signs.is_sudden[step] and step - last_sudden > RULE.young_periods * period
        opens = is_flagged and (is_surge or not rise) and _is_everywhere(forecaster, stream, step, window, signs)
        if rise and (opens or step - rise.noticed >= longest or _is_over(rise, signs, step, period)):
            usual[step] = rise.usual(signs.years, step)
            rises[step] = (replace(rise, ended=True),)
            rise = None
            free_from = step + 1 - window if opens else step + 1
        if opens:
            rise = _Open(step + 1 - window, step, float(signs.recent[step]) if signs.is_sudden[step] else 0.0)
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
    cases, usual = (np.nansum(cells[stream, steps], axis=0) for cells in (data.counts, forecaster.forecast.usual))
    share = usual[rest].sum() / (usual.sum() + 1e-300)
    level = np.fmax(signs.recent[step] if signs.is_sudden[step] else 0, signs.years[step])
    expected = share * level * (forecaster.levels.size * forecaster.levels.weekday)[stream, steps].sum()
    return bool(
        share > 0.5 and cases[rest].sum() > max(FACTORS.map_ratio * expected, expected + FACTORS.map_sd * expected**0.5)
    )


def usual_totals(forecaster: Forecaster, stream: int, first: int, step: int) -> Floats:
    """The map's cases on some steps, had it been at its usual level. In a rise, that is the level it rose from."""
    course = course_of(forecaster, stream)
    steps = slice(first, step + 1)
    usual = course.usual[steps].copy()
    if course.rises[step]:
        rise = course.rises[step][-1]
        usual[max(rise.start - first, 0) : max(rise.noticed - first, 0)] = course.usual[rise.noticed]
    if forecaster.delays:  # the weekdays are those of the reports
        delays = forecaster.delays
        return usual * np.nansum(delays.expected(first, step)[stream], axis=1) / delays.level(first, step)[stream]
    return usual * _exposure(forecaster, stream, first, step)


def _exposure(forecaster: Forecaster, stream: int, first: int, step: int) -> Floats:
    """The map's cases at a level of 1. A rise bends the weekday factors, so it keeps those of the week before it."""
    steps = np.arange(first, step + 1)
    rises = course_of(forecaster, stream).rises
    starts = np.array([rises[own][-1].start if rises[own] else own + 1 for own in steps.tolist()])
    if rises[step]:  # its first steps were part of it before it was noticed
        starts[steps >= rises[step][-1].start] = rises[step][-1].start
    weekday_steps = np.where(steps < starts, steps, starts - 7 + (steps - starts) % 7)
    return forecaster.levels.size[stream, steps] * forecaster.levels.weekday[stream, weekday_steps]


def lately(forecaster: Forecaster, stream: int, step: int, steps: int, level: float) -> tuple[float, float]:
    """The map's cases in the last steps, and those expected at a level."""
    expected = level * _exposure(forecaster, stream, step + 1 - steps, step).sum()
    return float(np.nansum(forecaster.data.counts[stream, step + 1 - steps : step + 1])), float(expected)


def rises_on(forecaster: Forecaster, step: int) -> tuple[Rise, ...]:
    """The rises that are open or that end on a step, the open and the highest first."""
    data = forecaster.data
    rises = []
    for stream, name in enumerate(data.streams):
        course = course_of(forecaster, stream)
        dates = data.timeline.dates
        for rise in course.rises[step]:
            window = min(step + 1 - rise.start, forecaster.period)
            observed, usual = lately(forecaster, stream, step, window, rise.usual(course.years, step))
            rises.append(
                Rise(
                    stream=name,
                    start=dates[rise.start],
                    noticed=dates[rise.noticed],
                    end=dates[step - 1] if rise.ended else None,
                    against="earlier years" if course.years[step] > rise.before else "recent",
                    window=window,
                    observed=observed,
                    usual=usual,
                    ratio=observed / usual if usual else 1.0,
                )
            )
    return tuple(sorted(rises, key=lambda rise: (rise.end is not None, -rise.ratio)))
