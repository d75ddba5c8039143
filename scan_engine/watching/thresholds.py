"""How rare a top score is on a quiet step.

The largest of many scores roughly follows a Gumbel curve. One is fitted to each search's earlier top scores, and is
called its *tail*. It turns a score into a *chance*, and the accepted rate of false alarms into a threshold.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel, leaf
from ..settings import RULE

_AT_MEDIAN = -math.log(math.log(2))  # the median of the standard Gumbel curve
_LARGEST_EXPONENT = 30  # a score this many scales under the location is certain to be reached
_ALMOST_CERTAIN = 1 - 1e-9  # a probability of 1 would have no finite score


def is_over_threshold(chance: float, alarm_every: int) -> bool:
    """Whether something with this chance on a quiet step happens no more than once in `alarm_every` steps."""
    return chance * alarm_every <= 1


class Tail(NamedTuple):
    """The Gumbel curve of one search's top scores on quiet steps."""

    location: float
    scale: float
    share: float = 1.0  # the search's part of all false alarms

    def chance(self, score: float) -> float:
        """The probability that a quiet step gives, in any of the searches, a score as unusual as this."""
        exponent = min((self.location - score) / self.scale, _LARGEST_EXPONENT)
        in_this_search = -math.expm1(-math.exp(exponent))
        return in_this_search / self.share

    def score_at(self, chance: float) -> float:
        """The inverse of `chance`. At a chance of 1 / `alarm_every`, this is the threshold."""
        in_this_search = min(chance * self.share, _ALMOST_CERTAIN)
        return self.location - self.scale * math.log(-math.log1p(-in_this_search))

    def held_under(self, most: "Tail") -> "Tail":
        """The same curve, with its location and scale no higher than another's."""
        if self.location <= most.location and self.scale <= most.scale:
            return self
        return Tail(min(self.location, most.location), min(self.scale, most.scale), self.share)


def fit_tail(scores: Floats) -> Tail:
    """The tail of one set of comparable scores. A score is -inf where no cluster had enough cases."""
    equal_volumes = np.zeros((1, len(scores)))
    no_replicates = np.empty((1, 0))
    return scan_tails(scores[None].copy(), equal_volumes, no_replicates, share=1.0)[0]


def scan_tails(
    scores: Floats, volumes: Floats, simulated: Floats, share: float, least_scale: float = RULE.least_scale
) -> list[Tail]:
    """Each family's tail.

    `scores` are [family, step], NaN where left out. `volumes` are log expected cases, less today's.
    """
    fitted = _fit_curves(scores, volumes, simulated, least_scale, by_median=False)
    return [Tail(location, scale, share) for location, scale in fitted.tolist()]


def ceiling(simulated: Floats, areas: int) -> Tail:
    """The highest curve that a history may give, for a search whose replicates have these top scores."""
    model = fit_tail(simulated)
    location = max(model.location, math.log(areas))
    return Tail(RULE.scan_ceiling * location, RULE.scan_ceiling * model.scale)


def screen_tails(scores: Floats, volumes: Floats, areas: int, windows: Ints, share: float) -> list[dict[int, Tail]]:
    """Each stream's tails, by window.

    The scale is known, so only the median is fitted. With no history, the tails are at the ceiling.
    """
    highest = math.log(areas) + RULE.screen_margin
    scale = RULE.least_scale
    median_at_ceiling = highest + _AT_MEDIAN * scale
    made_up = np.full((len(scores), RULE.recent_steps), median_at_ceiling)
    fitted = _fit_curves(scores, volumes, made_up, scale, by_median=True)[:, :1]

    # The four-week window's threshold is lower. That is phased in, since at first its baseline is shorter than it is.
    daily_windows, _ = RULE.screen_windows
    is_four_weeks = windows == max(daily_windows)
    phased_in = min(scores.shape[1] / RULE.level_steps, 1)
    allowance = RULE.four_week_allowance * phased_in * is_four_weeks
    lowered = fitted - np.minimum(allowance, fitted / 2)
    locations = np.minimum(lowered, highest)
    return [
        {window: Tail(location, scale, share) for window, location in zip(windows.tolist(), row, strict=True)}
        for row in locations.tolist()
    ]


def _fit_curves(scores: Floats, volumes: Floats, simulated: Floats, least_scale: float, *, by_median: bool) -> Floats:
    """Call `_fit` with the rule's constants, which compiled code cannot read."""
    return _fit(
        scores, volumes, simulated, by_median, RULE.fewest_values, RULE.upper_quantile, least_scale, RULE.prior_scores
    )


@leaf
def _select(values: Floats, rank: int) -> float:
    """Quickselect: the value at a rank from 0. The values are reordered so that none after it is smaller.

    This is far quicker than a sort, both to run and to compile.
    """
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
    """Each row's location and scale. With `by_median` the scale is `least_scale`, and only the location is fitted."""
    fitted = np.empty((len(scores), 2))
    at_upper = -math.log(-math.log(upper))  # that quantile of the standard Gumbel curve
    capacity = scores.shape[1] + simulated.shape[1]
    sample = np.empty(capacity)
    volume = np.empty(capacity)
    scratch = np.empty(capacity)
    for row in range(len(scores)):
        # Gather the earlier scores.
        steps = 0  # in the reference
        count = 0  # of those that had a cluster
        for step in range(scores.shape[1]):
            steps += not np.isnan(scores[row, step])
            if scores[row, step] > -np.inf:
                sample[count] = scores[row, step]
                volume[count] = volumes[row, step]
                scratch[count] = sample[count]
                count += 1

        # Adjust them to today's volume. The slope is bounded, as chances for a cluster grow no faster than the cases.
        if count:
            winsorized_at = _quantile(scratch[:count], upper)
            slope = _slope(sample[:count], volume[:count], winsorized_at, prior_scores)
            slope = min(max(slope, 0.0), least_scale)
            for step in range(count):
                sample[step] -= slope * volume[step]

        # Too short a history is made up with the newest simulated scores.
        missing = max(fewest - steps, 0)
        for replicate in range(min(missing, simulated.shape[1])):
            sample[count] = simulated[row, simulated.shape[1] - 1 - replicate]
            count += sample[count] > -np.inf
            steps += 1

        # Put the curve through their median and their upper quantile.
        location = 0.0
        scale = least_scale
        if count:
            middle = _quantile(sample[:count], 0.5)
            high = _quantile(sample[:count], upper)
            if by_median:
                location = middle - _AT_MEDIAN * scale
            else:
                measured_scale = (high - middle) / (at_upper - _AT_MEDIAN)
                scale += max(measured_scale - scale, 0.0) * count / (count + prior_scores)
                location = high - at_upper * scale
            location += scale * math.log(count / steps)  # only some steps have a cluster at all
        fitted[row, 0] = max(location, 0.0)
        fitted[row, 1] = scale
    return fitted
