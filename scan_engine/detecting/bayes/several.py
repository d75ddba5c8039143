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
from .posterior import Posterior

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
    known: Sequence[RegionInAlarm]
    highest_log_odds: float  # of a region that is not in alarm: those of one just at the threshold

    def limit(self, streams: Mask, area_map: Floats) -> float:
        """The most that a region's log odds can be: no limit if its likeliest area is in alarm."""
        likeliest = np.flatnonzero(area_map >= area_map.max() * (1 - _ROUNDING))
        in_alarm = any(streams[own.stream] and np.isin(likeliest, own.areas).any() for own in self.known)
        return math.inf if in_alarm else self.highest_log_odds


class _Outbreak(NamedTuple):
    event: int
    chance: float
    found: EventEvidence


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
        first = rivals[0].found.areas
        aside[:] = first > first.max() / 2
    rounds = list(_rounds(detector, ratios, calibrations, alarms, aside | uninhabited, work))
    followed = [own for region in alarms.known if (own := _within(detector, ratios, calibrations, region, aside))]
    maps = np.zeros((len(events.names), aside.shape[1]))
    unaffected = np.ones(aside.shape[1])
    calm = np.ones(len(events.names))
    for _, rivals in rounds:
        unaffected *= 1 - np.sum([own.chance * own.found.areas for own in rivals], axis=0).clip(0, 1)
        for event, chance, found in rivals:
            maps[event] += (1 - maps[event]) * chance * found.areas
            calm[event] *= 1 - chance
    overall = 1 - unaffected
    by_event = 1 - calm
    # The odds of at least one, from those of each. Rounds find what the verdict follows too, so the higher counts.
    log_odds = max(_at_least_one([odds for odds, _ in rounds]), _at_least_one([odds for odds, _ in followed]))
    for _, (event, chance, found) in followed:
        overall, maps[event] = (np.maximum(own, chance * found.areas) for own in (overall, maps[event]))
        by_event[event] = max(by_event[event], chance)
    leaders = [own for _, own in followed] + [rivals[0]._replace(chance=probability(odds)) for odds, rivals in rounds]
    shares = np.sum([own.chance * own.found.shares for own in leaders], axis=0) + 1e-300
    regions = []
    listed = np.zeros(aside.shape, bool)
    for event, chance, found in sorted(leaders, key=lambda own: -round(own.chance, 2)):
        core = found.areas > found.areas.max() / 2
        streams = events.streams[event]
        if chance >= _WORTH_LISTING and core.any() and listed[streams].any(axis=0)[core].mean() < 0.5:
            regions.append(detector.region(found.areas, event, found.shares, chance))
            listed[np.ix_(streams, core)] = True
    shares = probability(log_odds) * shares / np.sum(shares)
    return detector.summed_up(log_odds, by_event, shares, overall, maps, regions, aside[0])


def _at_least_one(log_odds: Sequence[float]) -> float:
    surprise = float(np.logaddexp(0, np.array(log_odds, float)).sum())  # minus the log probability of none
    return surprise + math.log(-math.expm1(-surprise)) if surprise > 1e-12 else max(log_odds, default=-math.inf)


def _rounds(
    detector: BayesDetector, ratios: dict[int, Floats], calibrations: Sequence[Calibration], alarms: Alarms,
    aside: Mask, work: Work,
) -> Iterator[tuple[float, list[_Outbreak]]]:  # fmt: skip
    """Each round's log odds, and the event types that could explain its region, the likeliest first."""
    events = detector.events
    prior = detector.settings.prior
    weighed: dict[int, tuple[float, EventEvidence]] = {}
    for turn in range(_MOST_REGIONS):
        for event in ratios.keys() - weighed.keys():
            work.check()
            inflation, calibrated = calibrations[event]
            blocked = aside[events.streams[event]].any(axis=0)
            found = detector.weigh(ratios[event], blocked, inflation == 1)
            odds = calibrated(found.evidence) + math.log(events.weights[event] * prior / (1 - prior))
            weighed[event] = odds, found if inflation == 1 else detector.weigh(ratios[event] / inflation, blocked)
        top = max(sorted(weighed), key=lambda event: weighed[event][0])
        # Under a high prior, looking again and again where nothing speaks for an outbreak would add up to certainty.
        unsupported = weighed[top][0] <= math.log(events.weights[top] * prior / (1 - prior)) + _ROUNDING
        if unsupported and turn:
            return
        last = unsupported or probability(weighed[top][0]) < _WORTH_EXPLAINING or turn == _MOST_REGIONS - 1
        place = weighed[top][1].areas
        rivals = [
            event
            for event, (_, found) in sorted(weighed.items())
            if last
            or event == top
            or (
                (events.streams[event] & events.streams[top]).any()
                and np.minimum(found.areas, place).sum() > _SAME_PLACE * place.sum()
            )
        ]
        log_odds, shares = normalised(np.array([weighed[event][0] for event in rivals]))
        log_odds = min(log_odds, alarms.limit(events.streams[top], place))
        if not last:  # calibration flattens strong evidence, which still tells the types apart
            shares = normalised(
                np.array([weighed[event][1].evidence for event in rivals]) + np.log(events.weights[rivals])
            )[1]
        outbreaks = [
            _Outbreak(event, probability(log_odds) * share, weighed[event][1])
            for event, share in zip(rivals, shares.tolist(), strict=True)
        ]
        outbreaks.sort(key=lambda own: -own.chance)
        yield log_odds, outbreaks
        if last:
            return
        streams = events.streams[top] | events.streams[outbreaks[0].event]
        place = np.maximum(place, outbreaks[0].found.areas)
        aside[np.ix_(streams, place > min(_EXPLAINED, place.max() / 2))] = True
        weighed = {event: own for event, own in weighed.items() if not (events.streams[event] & streams).any()}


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
