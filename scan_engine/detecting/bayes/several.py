"""A map of several outbreaks at once: take the likeliest region, explain it away, and look again."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, Mask
from ...base.work import Work
from ...expecting.cells import Cells
from ..detector import family_of
from .detector import BayesDetector, EventEvidence, normalised, probability
from .posterior import LikelyRegion, Posterior

_MOST_REGIONS = 12
_WORTH_EXPLAINING = 0.1  # a region less likely than this ends the search
_EXPLAINED = 0.1  # an area this likely to be in a region is not looked at again
_SAME_PLACE = 0.3  # the share of two maps that is common
_WORTH_LISTING = 0.01
_ROUNDING = 1e-9


class Calibration(NamedTuple):
    """What the history says of one event type's evidence."""

    inflation: float = 1.0  # log likelihood ratios are divided by this for the map
    calibrated: Callable[[float], float] = float  # a log Bayes factor, as far as it can be believed


class RegionInAlarm(NamedTuple):
    """A region that the verdict has in alarm."""

    stream: int
    areas: Ints
    log_odds: float
    affected: Floats  # each area's probability, given that the outbreak is real


class Alarms(NamedTuple):
    """What the verdict found, for the map to agree with."""

    known: Sequence[RegionInAlarm]
    highest_log_odds: float  # for a region that is not in alarm: the odds of one just at the threshold

    def limit(self, streams: Mask, area_map: Floats) -> float:
        """The most that a region's log odds can be: no limit if its likeliest area is in alarm."""
        likeliest = np.flatnonzero(area_map >= area_map.max() * (1 - _ROUNDING))
        in_alarm = any(streams[region.stream] and np.isin(likeliest, region.areas).any() for region in self.known)
        return math.inf if in_alarm else self.highest_log_odds


class _Outbreak(NamedTuple):
    """A possible outbreak of one event type."""

    event: int
    chance: float
    fit: EventEvidence


class _Weighed(NamedTuple):
    """One event type, in the areas that are not yet explained."""

    log_odds: float
    fit: EventEvidence


def several_outbreaks(
    detector: BayesDetector, cells: Cells, calibrations: Sequence[Calibration], alarms: Alarms | None, work: Work
) -> Posterior:
    """`alarms` is None where there is no verdict for the map to agree with."""
    events = detector.events
    alarms = alarms or Alarms((), math.inf)
    uninhabited = cells.uninhabited_in(0)
    ratios = {event: detector.ratios(cells, 0, event) for event in np.flatnonzero(events.weights).tolist()}
    aside: Mask = np.zeros((len(cells.observed), cells.observed.shape[2]), bool)
    if detector.settings.set_aside:
        _, rivals = next(_rounds(detector, ratios, calibrations, alarms, aside | uninhabited, work))
        first = rivals[0].fit.areas
        aside[:] = first > first.max() / 2
    rounds = list(_rounds(detector, ratios, calibrations, alarms, aside | uninhabited, work))
    in_alarm = (_within(detector, ratios, calibrations, region, aside) for region in alarms.known)
    followed = [outbreak for outbreak in in_alarm if outbreak]
    overall, maps, by_event = _combined(
        [rivals for _, rivals in rounds], [outbreak for _, outbreak in followed], len(events.names), aside.shape[1]
    )
    # The odds of at least one, from those of each. Rounds find what the verdict follows too, so the higher counts.
    log_odds = max(_at_least_one([odds for odds, _ in rounds]), _at_least_one([odds for odds, _ in followed]))
    leaders = [outbreak for _, outbreak in followed]
    leaders += [rivals[0]._replace(chance=probability(odds)) for odds, rivals in rounds]
    shares = np.sum([outbreak.chance * outbreak.fit.shares for outbreak in leaders], axis=0) + 1e-300
    shares = probability(log_odds) * shares / np.sum(shares)
    regions = _likely_regions(detector, leaders, aside.shape)
    return detector.summed_up(log_odds, by_event, shares, overall, maps, regions, aside[0])


def _combined(
    rounds: list[list[_Outbreak]], followed: list[_Outbreak], events: int, areas: int
) -> tuple[Floats, Floats, Floats]:
    """The probability of an outbreak by area, by [event, area] and by event.

    Rounds are taken as independent. An outbreak that the verdict follows sets a floor.
    """
    maps = np.zeros((events, areas))
    unaffected = np.ones(areas)
    absent = np.ones(events)
    for rivals in rounds:
        unaffected *= 1 - np.sum([rival.chance * rival.fit.areas for rival in rivals], axis=0).clip(0, 1)
        for event, chance, fit in rivals:
            maps[event] += (1 - maps[event]) * chance * fit.areas
            absent[event] *= 1 - chance
    overall = 1 - unaffected
    by_event = 1 - absent
    for event, chance, fit in followed:
        overall = np.maximum(overall, chance * fit.areas)
        maps[event] = np.maximum(maps[event], chance * fit.areas)
        by_event[event] = max(by_event[event], chance)
    return overall, maps, by_event


def _likely_regions(detector: BayesDetector, outbreaks: list[_Outbreak], shape: tuple[int, ...]) -> list[LikelyRegion]:
    """The likeliest first, without any that lies mostly in those listed before it. `shape` is (streams, areas)."""
    regions = []
    listed = np.zeros(shape, bool)
    for event, chance, fit in sorted(outbreaks, key=lambda outbreak: -round(outbreak.chance, 2)):
        core = fit.areas > fit.areas.max() / 2
        streams = detector.events.streams[event]
        if chance >= _WORTH_LISTING and core.any() and listed[streams].any(axis=0)[core].mean() < 0.5:
            regions.append(detector.region(fit.areas, event, fit.shares, chance))
            listed[np.ix_(streams, core)] = True
    return regions


def _at_least_one(log_odds: Sequence[float]) -> float:
    surprise = float(np.logaddexp(0, np.array(log_odds, float)).sum())  # minus the log probability of none
    return surprise + math.log(-math.expm1(-surprise)) if surprise > 1e-12 else max(log_odds, default=-math.inf)


def _rounds(
    detector: BayesDetector, ratios: dict[int, Floats], calibrations: Sequence[Calibration], alarms: Alarms,
    aside: Mask, work: Work,
) -> Iterator[tuple[float, list[_Outbreak]]]:  # fmt: skip
    """Each round's log odds, and the event types that could explain its region, the likeliest first."""
    events = detector.events
    weighed: dict[int, _Weighed] = {}
    for number in range(_MOST_REGIONS):
        for event in ratios.keys() - weighed.keys():
            work.check()
            weighed[event] = _weigh_event(detector, event, ratios[event], calibrations[event], aside)
        top = max(sorted(weighed), key=lambda event: weighed[event].log_odds)
        # Under a high prior, looking again and again where nothing speaks for an outbreak would add up to certainty.
        unsupported = weighed[top].log_odds <= _prior_log_odds(detector, top) + _ROUNDING
        if unsupported and number > 0:
            return
        is_last = unsupported or probability(weighed[top].log_odds) < _WORTH_EXPLAINING or number == _MOST_REGIONS - 1
        top_map = weighed[top].fit.areas
        rivals = sorted(weighed) if is_last else _rivals(top, weighed, events.streams)
        log_odds, shares = normalised(np.array([weighed[event].log_odds for event in rivals]))
        log_odds = min(log_odds, alarms.limit(events.streams[top], top_map))
        if not is_last:  # calibration flattens strong evidence, which still tells the types apart
            uncalibrated = np.array([weighed[event].fit.evidence for event in rivals])
            _, shares = normalised(uncalibrated + np.log(events.weights[rivals]))
        outbreaks = [
            _Outbreak(event, probability(log_odds) * share, weighed[event].fit)
            for event, share in zip(rivals, shares.tolist(), strict=True)
        ]
        outbreaks.sort(key=lambda outbreak: -outbreak.chance)
        yield log_odds, outbreaks
        if is_last:
            return
        streams = events.streams[top] | events.streams[outbreaks[0].event]
        explained = np.maximum(top_map, outbreaks[0].fit.areas)
        aside[np.ix_(streams, explained > min(_EXPLAINED, explained.max() / 2))] = True
        weighed = {event: weighed[event] for event in weighed if not (events.streams[event] & streams).any()}


def _prior_log_odds(detector: BayesDetector, event: int) -> float:
    prior = detector.settings.prior
    return math.log(detector.events.weights[event] * prior / (1 - prior))


def _weigh_event(
    detector: BayesDetector, event: int, ratios: Floats, calibration: Calibration, aside: Mask
) -> _Weighed:
    """The odds come from the calibrated evidence, and the map from ratios with their inflation taken out."""
    inflation, calibrated = calibration
    blocked = aside[detector.events.streams[event]].any(axis=0)
    fit = detector.weigh(ratios, blocked, with_map=inflation == 1)
    log_odds = calibrated(fit.evidence) + _prior_log_odds(detector, event)
    if inflation != 1:
        fit = detector.weigh(ratios / inflation, blocked)
    return _Weighed(log_odds, fit)


def _rivals(top: int, weighed: dict[int, _Weighed], streams: Mask) -> list[int]:
    """The top event type, and those that share a stream with it and point to the same place."""
    top_map = weighed[top].fit.areas

    def is_rival(event: int) -> bool:
        if not (streams[event] & streams[top]).any():
            return False
        return np.minimum(weighed[event].fit.areas, top_map).sum() > _SAME_PLACE * top_map.sum()

    return [event for event in sorted(weighed) if event == top or is_rival(event)]


def _within(
    detector: BayesDetector,
    ratios: dict[int, Floats],
    calibrations: Sequence[Calibration],
    region: RegionInAlarm,
    aside: Mask,
) -> tuple[float, _Outbreak] | None:
    """An outbreak in a known region, with its window and severity as the Bayesian scan sees them."""
    possible = list(ratios)
    event = possible[family_of(np.arange(len(aside)) == region.stream, detector.events.streams[possible])]
    taking_part = ~aside[region.stream, region.areas]
    areas = region.areas[taking_part]
    if not detector.events.streams[event, region.stream] or len(areas) <= len(region.areas) / 2:
        return None
    p = min(detector.settings.p, 1 - 1e-9)
    affected = math.log(p) + ratios[event][:, :, areas] / calibrations[event].inflation
    either = np.logaddexp(affected, math.log1p(-p))
    evidence, shares = normalised(either.sum(axis=2))
    area_map = np.zeros(aside.shape[1])
    area_map[areas] = region.affected[taking_part]
    return region.log_odds, _Outbreak(event, probability(region.log_odds), EventEvidence(evidence, shares, area_map))


# Released names, kept for programs that use them.
Known = RegionInAlarm
