"""How rare a top score is on a quiet step: a Gumbel curve through the earlier ones, held near the model's."""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel, leaf
from ..settings import RULE

_AT_MEDIAN = -math.log(math.log(2))  # of the standard Gumbel curve


class Tail(NamedTuple):
    """The top scores of one search on quiet steps."""

    location: float
    scale: float
    share: float = 1.0  # the search's part of all false alarms

    def chance(self, score: float) -> float:
        """The probability that a quiet step gives, in any of the searches, a score as unusual as this."""
        return -math.expm1(-math.exp(min((self.location - score) / self.scale, 30))) / self.share

    def score_at(self, chance: float) -> float:
        """The inverse of `chance`."""
        return self.location - self.scale * math.log(-math.log1p(-min(chance * self.share, 1 - 1e-9)))

    def held_under(self, most: "Tail") -> "Tail":
        if self.location <= most.location and self.scale <= most.scale:
            return self
        return Tail(min(self.location, most.location), min(self.scale, most.scale), self.share)


def fit_tail(scores: Floats) -> Tail:
    """The tail of one set of comparable scores. A score is -inf where no cluster had enough cases."""
    return scan_tails(scores[None].copy(), np.zeros((1, len(scores))), np.empty((1, 0)), 1.0)[0]


def scan_tails(
    scores: Floats, volumes: Floats, simulated: Floats, share: float, least_scale: float = RULE.least_scale
) -> list[Tail]:
    """Each family's tail.

    `scores` are [family, step], NaN where left out. `volumes` are log expected cases, less today's.
    """
    fitted = _fit(scores, volumes, simulated, False, *_limits(least_scale))
    return [Tail(location, scale, share) for location, scale in fitted.tolist()]


def ceiling(simulated: Floats, areas: int) -> Tail:
    """The most that a history can make of a search whose model gives these top scores."""
    model = fit_tail(simulated)
    return Tail(RULE.scan_ceiling * max(model.location, math.log(areas)), RULE.scan_ceiling * model.scale)


def screen_tails(scores: Floats, volumes: Floats, areas: int, windows: Ints, share: float) -> list[dict[int, Tail]]:
    """Each stream's tails, by window.

    The scale is known, so only the median is fitted. With no history, the tails are at the ceiling.
    """
    highest = math.log(areas) + RULE.screen_margin
    scale = RULE.least_scale
    made_up = np.full((len(scores), RULE.recent_steps), highest + _AT_MEDIAN * scale)
    fitted = _fit(scores, volumes, made_up, True, *_limits(scale))[:, :1]
    settled = min(scores.shape[1] / RULE.level_steps, 1)  # at first, its baseline is shorter than the window
    allowance = RULE.four_week_allowance * settled * (windows == max(RULE.screen_windows[0]))
    locations = np.minimum(fitted - np.minimum(allowance, fitted / 2), highest)
    return [
        {window: Tail(location, scale, share) for window, location in zip(windows.tolist(), row, strict=True)}
        for row in locations.tolist()
    ]


def _limits(least_scale: float) -> tuple[int, float, float, float]:
    return RULE.fewest_values, RULE.upper_quantile, least_scale, RULE.prior_scores


@leaf
def _select(values: Floats, rank: int) -> float:
    """The value of a rank from 0, with none smaller left after it. Far quicker than a sort, also to compile."""
    first = 0
    last = len(values) - 1
    while first < last:
        pivot = values[rank]
        low = first
        high = last
        while low <= high:
            while values[low] < pivot:
                low += 1
            while pivot < values[high]:
                high -= 1
            if low <= high:
                values[low], values[high] = values[high], values[low]
                low = low + 1
                high = high - 1
        if high < rank:
            first = low
        if rank < low:
            last = high
    return values[rank]


@leaf
def _quantile(values: Floats, share: float) -> float:
    """A quantile of the values, which are reordered in place."""
    place = min(max(share * len(values) - 0.5, 0.0), len(values) - 1.0)
    below = _select(values, int(place))
    above = values[-1]
    for later in range(int(place) + 1, len(values)):
        above = min(above, values[later])
    return below + (place - int(place)) * (above - below)


@leaf
def _slope(scores: Floats, volumes: Floats, highest: float, prior_scores: float) -> float:
    """How much higher busier steps score, by least squares on winsorized scores."""
    mean_score = 0.0
    mean_volume = 0.0
    for step in range(len(scores)):
        mean_score += min(scores[step], highest) / len(scores)
        mean_volume += volumes[step] / len(scores)
    product = 0.0
    square = prior_scores
    for step in range(len(scores)):
        product += (min(scores[step], highest) - mean_score) * (volumes[step] - mean_volume)
        square += (volumes[step] - mean_volume) ** 2
    return product / square


@kernel
def _fit(
    scores: Floats, volumes: Floats, simulated: Floats, by_median: bool,
    fewest: int, upper: float, least_scale: float, prior_scores: float,
) -> Floats:  # fmt: skip
    """Each row's location and scale."""
    fitted = np.empty((len(scores), 2))
    at_upper = -math.log(-math.log(upper))
    capacity = scores.shape[1] + simulated.shape[1]
    sample = np.empty(capacity)
    volume = np.empty(capacity)
    scratch = np.empty(capacity)
    for row in range(len(scores)):
        steps = 0
        count = 0
        for step in range(scores.shape[1]):
            steps += scores[row, step] == scores[row, step]
            if scores[row, step] > -np.inf:
                sample[count] = scores[row, step]
                volume[count] = volumes[row, step]
                scratch[count] = sample[count]
                count += 1
        if count:  # bring them to today's volume; chances for a cluster grow no faster than the cases do
            slope = _slope(sample[:count], volume[:count], _quantile(scratch[:count], upper), prior_scores)
            for step in range(count):
                sample[step] -= min(max(slope, 0.0), least_scale) * volume[step]
        # Too short a history is made up with the newest simulated scores.
        for replicate in range(min(max(fewest - steps, 0), simulated.shape[1])):
            sample[count] = simulated[row, simulated.shape[1] - 1 - replicate]
            count += sample[count] > -np.inf
            steps += 1
        location = 0.0
        scale = least_scale
        if count:
            middle = _quantile(sample[:count], 0.5)
            high = _quantile(sample[:count], upper)
            if by_median:
                location = middle - _AT_MEDIAN * scale
            else:
                scale += max((high - middle) / (at_upper - _AT_MEDIAN) - scale, 0.0) * count / (count + prior_scores)
                location = high - at_upper * scale
            location += scale * math.log(count / steps)  # only some steps have a cluster at all
        fitted[row, 0] = max(location, 0.0)
        fitted[row, 1] = scale
    return fitted
