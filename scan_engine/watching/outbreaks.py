"""One account of each outbreak. This is the only place where the verdict and the probability map meet."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..data.measures import is_workload
from ..data.timeline import Window
from ..data.traits import NamedGroup
from ..detecting.bayes.accounts import PROBABLE
from ..detecting.bayes.posterior import LikelyRegion, Posterior
from ..detecting.result import Cluster, Episode, Outbreak, Result, fast_replace, sign_of
from ..detecting.scanning import denominator_of
from ..expecting.evidence import Evidence


class AsForecast(Window):
    """A period in which each step is set against what was expected on it, as an episode's are."""


class Figures(NamedTuple):
    """Where an account's figures come from."""

    cells: Callable[[AsForecast, NamedGroup, Ints], tuple[Floats, Floats]]  # the map's, as some areas count them
    posterior: Callable[[NamedGroup], Posterior | None]
    first_alarms: Callable[[Mask], Mapping[int, datetime.date]]  # by area, in the open episodes of some streams


def _overlap(one: Cluster | Episode | LikelyRegion, other: Cluster | Episode | LikelyRegion) -> bool:
    """Whether two findings share an area and a stream."""
    return not set(one.areas).isdisjoint(other.areas) and not set(one.streams).isdisjoint(other.streams)


def outbreaks_of(result: Result, figures: Figures) -> tuple[Outbreak, ...]:
    """Each open episode, and each probable region that no episode or alarm covers. The most pressing is first."""
    episodes = [episode for episode in result.episodes if episode.status == "ongoing"]
    covered: list[Cluster | Episode] = [episode for episode in episodes if episode.direction == "high"]
    covered += [cluster for cluster in result.clusters if cluster.alarm and not cluster.episode]
    regions = _probable_regions(figures.posterior({}))
    outbreaks = [_of_episode(episode, result, figures) for episode in episodes]
    for region in regions:
        if not any(_overlap(region, finding) for finding in covered):
            outbreaks.append(_of_region(region, result, figures))
    return tuple(sorted(outbreaks, key=_urgency))


def _urgency(outbreak: Outbreak) -> tuple[float, ...]:
    """More tests or visits are less of a finding than more disease. Regions keep their order, the likeliest first."""
    best_rank = min(outbreak.clusters, default=np.inf) if outbreak.episode else np.inf
    is_only_workload = all(map(is_workload, outbreak.streams))
    has_faded = not outbreak.alarm and (outbreak.probability or 0) < PROBABLE
    return not outbreak.alarm, is_only_workload, has_faded, not outbreak.episode, best_rank


def _probable_regions(posterior: Posterior | None) -> list[LikelyRegion]:
    if not posterior:
        return []
    return [region for region in posterior.regions if region.probability >= PROBABLE]


def _of_episode(episode: Episode, result: Result, figures: Figures) -> Outbreak:
    timeline = result.data.timeline
    period = AsForecast(timeline.index(episode.onset), timeline.index(episode.last_alarm) + 1)
    probability = None
    regions = []
    if episode.direction == "high" and (posterior := figures.posterior(episode.traits)):
        areas = result.data.areas.positions(episode.areas)
        probability = float(posterior.in_streams(episode.streams)[areas].max())
        regions = [region for region in _probable_regions(posterior) if _overlap(region, episode)]
    ranks = [rank for rank, cluster in enumerate(result.clusters, 1) if cluster.episode == episode.id]
    return fast_replace(
        _counted(episode, period, result, figures),
        observed=episode.observed,  # the same sums, to the last digit
        expected=episode.expected,
        alarm=episode.in_alarm,
        episode=episode.id,
        recurrence_days=episode.recurrence_days,
        probability=probability,
        clusters=tuple(ranks),
        regions=tuple(regions),
    )


def _of_region(region: LikelyRegion, result: Result, figures: Figures) -> Outbreak:
    timeline = result.data.timeline
    stop = timeline.index(result.date) + 1
    start = timeline.index(region.onset) if region.onset else stop - region.window
    ranks = [
        rank for rank, cluster in enumerate(result.clusters, 1) if not cluster.episode and _lies_in(cluster, region)
    ]
    outbreak = _counted(region, AsForecast(start, stop), result, figures)
    return fast_replace(outbreak, probability=region.probability, clusters=tuple(ranks), regions=(region,))


def _lies_in(cluster: Cluster, region: LikelyRegion) -> bool:
    """Whether a cluster is a rise that shares a stream with a region, and half the areas of the smaller of the two."""
    shared = set(cluster.areas) & set(region.areas)
    most_of_one = 2 * len(shared) >= min(len(cluster.areas), len(region.areas))
    return cluster.direction == "high" and _overlap(cluster, region) and most_of_one


def _counted(finding: Episode | LikelyRegion, period: AsForecast, result: Result, figures: Figures) -> Outbreak:
    """The cases of an episode or a region in a period."""
    data = result.data
    areas = data.areas.positions(finding.areas)
    streams = np.isin(data.streams, finding.streams)
    people: NamedGroup = {}
    direction = "high"
    if isinstance(finding, Episode):
        people = finding.traits
        direction = finding.direction
    observed, expected = figures.cells(period, people, areas)
    by_lag = Evidence(observed[:, :, areas][streams], expected[:, :, areas][streams]).total(axis=0)
    last = period.stop - 1
    denominator = denominator_of(data, expected, last, streams, areas)

    joined: tuple[datetime.date, ...] = ()
    if data.timeline.step:
        dates = data.timeline.dates[period.steps]
        first_alarms = figures.first_alarms(streams) if isinstance(finding, Episode) else {}
        latest = [max(first_alarms.get(area, dates[-1]), dates[0]) for area in areas.tolist()]
        joined = _joined(by_lag, sign_of(direction), dates, latest)
    return Outbreak(
        areas=finding.areas,
        streams=finding.streams,
        start=data.timeline.dates[period.start],
        end=data.timeline.last_day(last),
        window=period.length,
        observed=float(by_lag.c.sum()),
        expected=float(by_lag.b.sum()),
        denominator=denominator,
        joined=joined,
        direction=direction,
        traits=people,
    )


def _joined(
    by_lag: Evidence, sign: int, dates: Sequence[datetime.date], latest: Sequence[datetime.date]
) -> tuple[datetime.date, ...]:
    """For each area, the date from which its excess is strongest, up to the `latest` on which it can have joined."""
    since_each_lag = Evidence(by_lag.c.cumsum(axis=0), by_lag.b.cumsum(axis=0))
    dates_by_lag = dates[::-1]
    is_possible = np.array(dates_by_lag, "M8[D]")[:, None] <= np.array(latest, "M8[D]")
    scores = np.where(is_possible, since_each_lag.score(sign), -1)
    return tuple(dates_by_lag[lag] for lag in scores.argmax(axis=0).tolist())
