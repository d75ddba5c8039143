"""A region's sums as it grows area by area. A case that is counted whole belongs to its first place in the region."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, Mask
from ...base.jit import kernel, leaf
from ...base.poisson import one_sided_score


class CasesByArea(NamedTuple):
    """Cases with several places. Those with a place in area `a` are `case[start[a]:start[a + 1]]`."""

    start: Ints
    case: Ints
    areas: Ints  # [case, place], with -1 in the spare places
    share: Floats  # the part of it that each of its areas was given
    stream: Ints
    lag: Ints


class PlaceHistory(NamedTuple):
    """The earlier cases that say how much a recount usually adds. Their lags are all 0."""

    cases: CasesByArea
    shared: Floats  # [stream, area]: all the cases of the same steps, shared among their areas
    totals: Floats  # [stream]
    places_per_case: Floats  # [stream]
    prior_cases: float


@leaf
def _gain(cases: CasesByArea, stream: int, lags: int, area: int, inside: Mask, weight: Floats) -> float:
    """What an area adds to a region's weighted count, beyond its own shared count."""
    gain = 0.0
    for entry in range(cases.start[area], cases.start[area + 1]):
        case = cases.case[entry]
        if cases.stream[case] != stream or cases.lag[case] >= lags:
            continue
        gain -= cases.share[case] * weight[area]
        takes_it = False
        for place in cases.areas[case]:
            if place == area:
                takes_it = True
                gain += weight[area]
            elif place >= 0 and inside[place]:
                if takes_it:  # the case was counted in this later place until now
                    gain -= weight[place]
                break
    return gain


@leaf
def _usual_ratio(history: PlaceHistory, stream: int, shared: float, gained: float) -> float:
    """A region's whole cases over its shared ones in the history, drawn towards what its size alone would give."""
    outside = 1 - shared / max(history.totals[stream], 1e-300)
    prior_ratio = 1 + (history.places_per_case[stream] - 1) * outside
    return (shared + gained + history.prior_cases * prior_ratio) / (shared + history.prior_cases)


@kernel
def sums_along(start: Ints, member: Ints, values: Floats) -> Floats:
    """The sum of some [row, area] values over each prefix of some paths, [row, entry]."""
    sums = np.empty((len(values), len(member)))
    for row in range(len(values)):
        for path in range(len(start) - 1):
            total = 0.0
            for entry in range(start[path], start[path + 1]):
                total += values[row, member[entry]]
                sums[row, entry] = total
    return sums


@kernel
def counts_along(start: Ints, member: Ints, cases: CasesByArea, shared: Floats, weight: Floats) -> Floats:
    """The weighted count of each prefix of some paths, [stream, window, entry].

    `shared` are the [stream, window, area] sums of the shared counts, and `weight` what each area's cases weigh.
    """
    streams, windows, areas = shared.shape
    counts = np.empty((streams, windows, len(member)))
    inside = np.zeros(areas, np.bool_)
    for stream in range(streams):
        for window in range(windows):
            weights = weight[stream, window]
            for path in range(len(start) - 1):
                total = 0.0
                for entry in range(start[path], start[path + 1]):
                    area = member[entry]
                    total += shared[stream, window, area] * weights[area]
                    total += _gain(cases, stream, window + 1, area, inside, weights)
                    inside[area] = True
                    counts[stream, window, entry] = total
                for entry in range(start[path], start[path + 1]):
                    inside[member[entry]] = False
    return counts


@kernel
def usual_ratios_along(start: Ints, member: Ints, history: PlaceHistory) -> Floats:
    """The factor on the expected count of each prefix of some paths, [stream, entry]."""
    streams, areas = history.shared.shape
    ratios = np.empty((streams, len(member)))
    inside = np.zeros(areas, np.bool_)
    ones = np.ones(areas)
    for stream in range(streams):
        for path in range(len(start) - 1):
            shared = 0.0
            gained = 0.0
            for entry in range(start[path], start[path + 1]):
                area = member[entry]
                shared += history.shared[stream, area]
                gained += _gain(history.cases, stream, 1, area, inside, ones)
                inside[area] = True
                ratios[stream, entry] = _usual_ratio(history, stream, shared, gained)
            for entry in range(start[path], start[path + 1]):
                inside[member[entry]] = False
    return ratios


@kernel
def grow_zones(
    observed: Floats, expected: Floats, weight: Floats, correlation: float, start: Ints, member: Ints,
    cases: CasesByArea, history: PlaceHistory, stream: int, lags: int, most: int, fewest: float, raised_ratio: float,
) -> tuple[Floats, Floats, Ints]:  # fmt: skip
    """Each centre's zone, grown as the screen grows it, in one stream and window: its score, cases and areas.

    `observed` and `expected` are each area's shared sums. An area is raised if the cases that it brings are.
    """
    areas = len(observed)
    scores = np.zeros(areas)
    zone_cases = np.zeros(areas)
    zones = np.full((areas, most), -1, np.int64)
    inside = np.zeros(areas, np.bool_)
    ones = np.ones(areas)
    for centre in range(areas):
        size = 0
        best = 0.0
        count = total_c = shared_b = earlier = earlier_gain = 0.0
        for entry in range(start[centre], start[centre + 1]):
            area = member[entry]
            if observed[area] > 0:
                brought = observed[area] + _gain(cases, stream, lags, area, inside, ones)
                with_earlier = earlier + history.shared[stream, area]
                with_gain = earlier_gain + _gain(history.cases, stream, 1, area, inside, ones)
                ratio = _usual_ratio(history, stream, with_earlier, with_gain)
                if brought > raised_ratio * ratio * expected[area]:
                    c = total_c + observed[area] * weight[area] + _gain(cases, stream, lags, area, inside, weight)
                    b = (shared_b + expected[area] * weight[area]) * ratio
                    score = one_sided_score(c, b, 1) / (1 + correlation * size)
                    if score > best or count < fewest:
                        zones[centre, size] = area
                        inside[area] = True
                        size += 1
                        best = score
                        count = round(count + brought, 6)
                        total_c = c
                        shared_b += expected[area] * weight[area]
                        earlier = with_earlier
                        earlier_gain = with_gain
            if size == 0:
                break
        for place in range(size):
            inside[zones[centre, place]] = False
        scores[centre] = best if count >= fewest else 0.0
        zone_cases[centre] = count
    return scores, zone_cases, zones
