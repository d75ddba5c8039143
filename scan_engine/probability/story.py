"""Each outbreak's story: where it is, when it began, how large it is, where it is going, and when each area joined."""

import datetime
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask, totals_by
from ..data.dataset import Dataset
from ..detecting.bayes.accounts import PROBABLE, OwnCounts
from ..detecting.bayes.detector import probability
from ..detecting.bayes.posterior import LikelyRegion
from .current import Current, on_the_map
from .recent import Recent
from .timing import Series, Timing, joinings, timing_of

_WORTH_LISTING = 0.01  # the least probability of an outbreak that is listed
_DEEPEST_FALL = -0.99  # as an excess, which is the relative risk less 1
_NEARLY_ALL = 0.95  # an onset this far back through the steps that were read may lie before them
_COURSES_FOR_THE_RISK = 100
_LEVEL_ERROR = 0.04  # all areas' usual counts share the map's level, which an outbreak itself lifts by about this much
_MEDIAN_AND_INTERVAL = np.array([0.5, 0.025, 0.975])
_NORMAL_POINTS = np.array([NormalDist().inv_cdf(share) for share in np.linspace(0.005, 0.995, 100)])


class Stories(NamedTuple):
    """The regions, and what is told of each of their areas."""

    regions: list[LikelyRegion]
    joined: dict[str, datetime.date]
    counts: dict[tuple[int, int], OwnCounts]  # by event and area


class _MapOfStreams(NamedTuple):
    """The map of the outbreaks in some streams. An area belongs to the one that gives it the most."""

    probability: Floats
    owner: Ints  # a position among all the outbreaks

    @staticmethod
    def of(outbreaks: list[Current], streams: Mask, area_count: int) -> "_MapOfStreams":
        in_streams = {number: current for number, current in enumerate(outbreaks) if (current.streams & streams).any()}
        highest = np.zeros(area_count)
        owner = np.full(area_count, -1)
        for number, current in in_streams.items():
            areas = current.outbreak.areas
            by_area = current.by_area.sum(axis=0)
            owner[areas[by_area > highest[areas]]] = number
            highest[areas] = np.maximum(highest[areas], by_area)
        return _MapOfStreams(on_the_map(in_streams.values(), area_count), owner)


def stories_of(outbreaks: list[Current], data: Dataset, recent: Recent, w_max: int) -> Stories:
    """The stories of the outbreaks that are worth listing, in the same order."""
    stories = Stories([], {}, {})
    streams_of_event = {current.event: current.streams for current in outbreaks}
    maps = {event: _MapOfStreams.of(outbreaks, streams, len(data.areas)) for event, streams in streams_of_event.items()}
    for number, current in enumerate(outbreaks):
        areas = _its_areas(current, number, maps[current.event])
        if not len(areas):
            continue
        least_excess, streams = _direction(current)
        series = Series.of(current, recent, areas, streams)
        timing = timing_of(series, recent, least_excess)
        region = _region(current, areas, data, w_max)
        stories.regions.append(_with_story(region, series, timing, data, recent))
        for row, (by_length, evidence) in enumerate(joinings(series, timing, least_excess)):
            area = int(areas[row])
            steps, _, _ = _lengths(by_length)
            stories.counts[current.event, area] = _counts_since_joining(series, row, steps, evidence, data)
            if data.timeline.length > 1:
                stories.joined.setdefault(data.areas.ids[area], _date(steps, data, recent))
    return stories


def _counts_since_joining(series: Series, row: int, steps: int, evidence: float, data: Dataset) -> OwnCounts:
    observed = float(series.observed[row, :steps].sum())
    usual = float(series.usual[row, :steps].sum())
    period = steps if data.timeline.step else 0
    return OwnCounts(period, data.timeline.noun, observed, usual, evidence)


def _its_areas(current: Current, number: int, in_its_streams: _MapOfStreams) -> Ints:
    """An outbreak's areas, or none if it is not worth listing."""
    outbreak = current.outbreak
    on_map = in_its_streams.probability[outbreak.areas]
    is_its_own = in_its_streams.owner[outbreak.areas] == number
    highest = on_map.max(where=is_its_own, initial=0)
    if highest >= PROBABLE:
        return outbreak.areas[is_its_own & (on_map >= highest / 2)]
    if not len(outbreak.core) or probability(current.log_odds) < _WORTH_LISTING:
        return np.zeros(0, int)
    # It is faint or over, so the map says little of where it is.
    affected = outbreak.affected.sum(axis=1)
    return outbreak.areas[(affected >= affected.max() / 2) & (on_map < PROBABLE)]


def _direction(current: Current) -> tuple[float, Mask]:
    """The least excess that an outbreak's type allows, and the streams that it raises; or lowers, if it raises none."""
    excess = current.hypotheses.events.factors[current.event] - 1
    is_rise = excess > 0  # [severity, stream]
    if is_rise.any():
        return float(excess[is_rise].min()), is_rise.any(axis=0)
    return float(excess.max(where=excess < 0, initial=_DEEPEST_FALL)), current.streams


def _region(current: Current, areas: Ints, data: Dataset, w_max: int) -> LikelyRegion:
    events = current.hypotheses.events
    likeliest_window = int(current.by_window(w_max).argmax()) + 1
    return LikelyRegion(
        areas=tuple(data.areas.ids[area] for area in areas),
        event=events.names[current.event],
        streams=events.named_streams(data.streams)[current.event],
        window=likeliest_window,
        probability=probability(current.log_odds),
    )


def _with_story(region: LikelyRegion, series: Series, timing: Timing, data: Dataset, recent: Recent) -> LikelyRegion:
    """The region with its relative risk, its onset, and the probabilities that it is growing and that it is over."""
    risk, lowest_risk, highest_risk = _relative_risk(series, timing)
    region = replace(region, relative_risk=risk, relative_risk_interval=(lowest_risk, highest_risk))
    if data.timeline.length == 1:
        return region
    courses = timing.courses
    typical, shortest, longest = _lengths(totals_by(courses.onset, timing.shares, len(courses.lengths)))
    earliest_onset = None
    if longest < _NEARLY_ALL * len(courses.lengths):
        earliest_onset = _date(longest, data, recent)
    has_ended = courses.end > 0
    growing = float(timing.shares @ (courses.growing & ~has_ended))
    over = float(timing.shares @ has_ended)
    return replace(
        region,
        onset=_date(typical, data, recent),
        onset_interval=(earliest_onset, _date(shortest, data, recent)),
        growing=min(growing, 1.0),
        over=min(over, 1.0),
    )


def _lengths(by_length: Floats) -> list[int]:
    """The steps since an onset: their median and interval."""
    return (1 + _quantile_positions(by_length)).tolist()


def _date(length: int, data: Dataset, recent: Recent) -> datetime.date:
    return data.timeline.dates[recent.step + 1 - length]


def _relative_risk(series: Series, timing: Timing) -> list[float]:
    """Cases over those usual, while it has run: the median and interval. Each course's has a log-normal error."""
    likeliest = np.argsort(-timing.shares)[:_COURSES_FOR_THE_RISK]
    is_running = timing.courses.profile[likeliest] > 0
    cases = is_running @ series.observed.sum(axis=0) + 1e-9
    usual = is_running @ series.usual.T  # [course, area]
    all_usual = usual.sum(axis=1) + 1e-9
    noise = series.lasting + series.passing / is_running.sum(axis=1)
    variance_of_counting = 1 / np.maximum(cases, 1)
    variance_of_noise = noise * (usual**2).sum(axis=1) / all_usual**2
    log_error = np.sqrt(variance_of_counting + variance_of_noise + _LEVEL_ERROR**2)
    # Each course is spread over evenly spaced quantiles of its error, and those of all the courses are pooled.
    risks = ((cases / all_usual)[:, None] * np.exp(log_error[:, None] * _NORMAL_POINTS)).ravel()
    order = np.argsort(risks)
    weights = np.repeat(timing.shares[likeliest], len(_NORMAL_POINTS))
    return risks[order[_quantile_positions(weights[order])]].tolist()


def _quantile_positions(weights: Floats) -> Ints:
    running = np.cumsum(weights)
    return running.searchsorted(_MEDIAN_AND_INTERVAL * running[-1])
