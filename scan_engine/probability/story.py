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
from .courses import Courses, edges
from .current import Current, on_the_map
from .likelihood import own_course_ratios
from .recent import Recent
from .sums import LARGEST_LOG_RATIO

_WORTH_LISTING = 0.01
_MEDIAN_AND_INTERVAL = np.array([0.5, 0.025, 0.975])
_NORMAL_POINTS = np.array([NormalDist().inv_cdf(share) for share in np.linspace(0.0025, 0.9975, 200)])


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
        stories.regions.append(_region(current, areas, data, recent, w_max))
        for area, by_course, evidence in zip(areas.tolist(), *_own_courses(current, areas, recent), strict=True):
            steps = _lengths(by_course, recent.courses)[0]
            stories.counts[current.event, area] = _own_counts(area, steps, current.streams, evidence, data, recent)
            if data.timeline.length > 1:
                stories.joined.setdefault(data.areas.ids[area], _date(steps, data, recent))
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


def _region(current: Current, areas: Ints, data: Dataset, recent: Recent, w_max: int) -> LikelyRegion:
    courses = recent.courses
    events = current.hypotheses.events
    by_course = totals_by(current.hypotheses.course, current.outbreak.shares, len(courses))
    risk, lowest_risk, highest_risk = _relative_risk(by_course, recent, areas, current.streams)
    region = LikelyRegion(
        areas=tuple(data.areas.ids[area] for area in areas),
        event=events.names[current.event],
        streams=events.named_streams(data.streams)[current.event],
        window=int(current.by_window(w_max).argmax()) + 1,
        probability=probability(current.log_odds),
        relative_risk=risk,
        relative_risk_interval=(lowest_risk, highest_risk),
    )
    if data.timeline.length == 1:
        return region
    typical, shortest, longest = _lengths(by_course, courses)
    may_be_older = longest >= edges(courses.lengths)[-2]
    return replace(
        region,
        onset=_date(typical, data, recent),
        onset_interval=(None if may_be_older else _date(longest, data, recent), _date(shortest, data, recent)),
        growing=min(float(by_course @ (courses.growing & (courses.end == 0))), 1.0),
        over=min(float(by_course @ (courses.end > 0)), 1.0),
    )


def _own_courses(current: Current, areas: Ints, recent: Recent) -> tuple[Floats, Floats]:
    """The probability of each course that an area may itself have followed; and its typical likelihood ratio."""
    outbreak = current.outbreak
    hypotheses = current.hypotheses
    followed = recent.courses.followed
    log_top, ratios = own_course_ratios(recent, hypotheses.events, areas)
    affected = np.zeros(ratios.shape)
    rows = outbreak.areas.searchsorted(areas)
    affected[:, hypotheses.event, hypotheses.severity, hypotheses.course] = outbreak.affected[rows]
    without_its_counts = affected / (ratios @ followed.T)
    with_them = (without_its_counts @ followed) * ratios
    with_them /= with_them.sum(axis=(1, 2, 3), keepdims=True) + 1e-300
    mean_log_ratio = (with_them * (np.log(ratios) + log_top)).sum(axis=(1, 2, 3))
    return with_them.sum(axis=(1, 2)), np.exp(mean_log_ratio.clip(max=LARGEST_LOG_RATIO))


def _own_counts(area: int, steps: int, streams: Mask, evidence: float, data: Dataset, recent: Recent) -> OwnCounts:
    """An area's counts since the onset that stands for so many steps."""
    lengths = recent.courses.lengths
    onset = int(edges(lengths).searchsorted(steps, side="right")) - 1
    earlier = recent.earlier[streams, onset, area]
    observed = recent.observed[streams, : onset + 1, area].sum(axis=1) @ (earlier > 0)
    usual = recent.expected[streams, : onset + 1, area].sum(axis=1) @ earlier
    period = int(lengths[onset]) if data.timeline.step else 0
    return OwnCounts(period, data.timeline.noun, float(observed), float(usual), float(evidence))


def _lengths(by_course: Floats, courses: Courses) -> list[int]:
    """The steps since the onset: their median and interval. An onset's share is spread over the steps it stands for."""
    steps_of_onset = np.diff(edges(courses.lengths))
    by_onset = totals_by(courses.onset, by_course, len(courses.lengths))
    by_step = np.repeat(by_onset / steps_of_onset, steps_of_onset)
    return (1 + _quantile_positions(by_step)).tolist()


def _date(length: int, data: Dataset, recent: Recent) -> datetime.date:
    return data.timeline.dates[recent.step + 1 - length]


def _relative_risk(by_course: Floats, recent: Recent, areas: Ints, streams: Mask) -> list[float]:
    """Cases over those usual before the onset: the median and interval. Each course's has a log-normal error."""
    courses = recent.courses
    is_running = 1.0 * (courses.profile > 0)  # [course, bin]
    earlier = recent.earlier[streams][:, :, areas][:, courses.onset]  # [stream, course, area], as are the next two
    cases = is_running @ recent.observed[streams][:, :, areas] * (earlier > 0)
    usual = is_running @ recent.expected[streams][:, :, areas] * earlier
    all_cases = cases.sum(axis=(0, 2)) + 1e-9
    all_usual = usual.sum(axis=(0, 2)) + 1e-9

    duration = courses.lengths[courses.onset] - courses.end
    noise = recent.lasting[streams][:, courses.onset] + recent.passing[streams][:, courses.onset] / duration
    variance_of_usual = (noise * (usual**2).sum(axis=2)).sum(axis=0) / all_usual**2
    log_error = np.sqrt(1 / np.maximum(all_cases, 1) + variance_of_usual)
    risks = ((all_cases / all_usual)[:, None] * np.exp(log_error[:, None] * _NORMAL_POINTS)).ravel()
    order = np.argsort(risks)
    weights = np.repeat(by_course, len(_NORMAL_POINTS))
    return risks[order[_quantile_positions(weights[order])]].tolist()


def _quantile_positions(weights: Floats) -> Ints:
    running = np.cumsum(weights)
    return running.searchsorted(_MEDIAN_AND_INTERVAL * running[-1])
