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

_WORTH_LISTING = 0.01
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
    def of(found: list[Current], streams: Mask, count: int) -> "_MapOfStreams":
        alike = {number: current for number, current in enumerate(found) if (current.streams & streams).any()}
        most = np.zeros(count)
        owner = np.full(count, -1)
        for number, current in alike.items():
            areas = current.outbreak.areas
            given = current.by_area.sum(axis=0)
            owner[areas[given > most[areas]]] = number
            most[areas] = np.maximum(most[areas], given)
        return _MapOfStreams(on_the_map(alike.values(), count), owner)


def stories_of(found: list[Current], data: Dataset, recent: Recent, w_max: int) -> Stories:
    stories = Stories([], {}, {})
    one_of_each_type = {current.event: current for current in found}
    maps = {event: _MapOfStreams.of(found, one.streams, len(data.areas)) for event, one in one_of_each_type.items()}
    for number, current in enumerate(found):
        areas = _its_areas(current, number, maps[current.event])
        if not len(areas):
            continue
        least_excess, streams = _direction(current)
        series = Series.of(current, recent, areas, streams)
        timing = timing_of(series, recent, least_excess)
        stories.regions.append(_told(_region(current, areas, data, w_max), series, timing, data, recent))
        for row, (by_length, evidence) in enumerate(joinings(series, timing, least_excess)):
            steps = _lengths(by_length)[0]
            observed, usual = (float(cells[row, :steps].sum()) for cells in (series.observed, series.usual))
            period = steps if data.timeline.step else 0
            stories.counts[current.event, int(areas[row])] = OwnCounts(
                period, data.timeline.noun, observed, usual, evidence
            )
            if data.timeline.length > 1:
                stories.joined.setdefault(data.areas.ids[areas[row]], _date(steps, data, recent))
    return stories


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
    if (excess > 0).any():
        return float(excess[excess > 0].min()), (excess > 0).any(axis=0)
    return float(excess.max(where=excess < 0, initial=-0.99)), current.streams


def _region(current: Current, areas: Ints, data: Dataset, w_max: int) -> LikelyRegion:
    events = current.hypotheses.events
    return LikelyRegion(
        areas=tuple(data.areas.ids[area] for area in areas),
        event=events.names[current.event],
        streams=events.named_streams(data.streams)[current.event],
        window=int(current.by_window(w_max).argmax()) + 1,
        probability=probability(current.log_odds),
    )


def _told(region: LikelyRegion, series: Series, timing: Timing, data: Dataset, recent: Recent) -> LikelyRegion:
    """The region with its story."""
    risk, lowest_risk, highest_risk = _relative_risk(series, timing)
    region = replace(region, relative_risk=risk, relative_risk_interval=(lowest_risk, highest_risk))
    if data.timeline.length == 1:
        return region
    courses = timing.courses
    typical, shortest, longest = _lengths(totals_by(courses.onset, timing.shares, len(courses.lengths)))
    may_be_older = longest >= _NEARLY_ALL * len(courses.lengths)
    return replace(
        region,
        onset=_date(typical, data, recent),
        onset_interval=(None if may_be_older else _date(longest, data, recent), _date(shortest, data, recent)),
        growing=min(float(timing.shares @ (courses.growing & (courses.end == 0))), 1.0),
        over=min(float(timing.shares @ (courses.end > 0)), 1.0),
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
    log_error = np.sqrt(1 / np.maximum(cases, 1) + noise * (usual**2).sum(axis=1) / all_usual**2 + _LEVEL_ERROR**2)
    risks = ((cases / all_usual)[:, None] * np.exp(log_error[:, None] * _NORMAL_POINTS)).ravel()
    order = np.argsort(risks)
    weights = np.repeat(timing.shares[likeliest], len(_NORMAL_POINTS))
    return risks[order[_quantile_positions(weights[order])]].tolist()


def _quantile_positions(weights: Floats) -> Ints:
    running = np.cumsum(weights)
    return running.searchsorted(_MEDIAN_AND_INTERVAL * running[-1])
