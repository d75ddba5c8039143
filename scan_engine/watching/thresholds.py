"""How rare a top score is, from a Gumbel curve through the body of the earlier ones.

Outbreaks and batches lie in the tail, so they hardly move the curve. The constants were set on quiet simulated feeds:
see `benchmarks/verdict.py`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.jit import kernel, leaf

REFERENCE_STEPS = 365
ENOUGH_HISTORY = 29
"""From here on, the history counts for more than the simulated scores."""
FEWEST_SCORES = 80
"""A shorter history is made up to this with simulated scores."""
_LOW, _HIGH = 0.3, 0.8
_AT_HIGH = -math.log(-math.log(_HIGH))
_NARROWEST = 1.25  # the far tail of a top score is no narrower, whatever its body
_WIDEST_MODEL_SCALE, _USUAL_LOCATION, _HEAVIEST = 1.7, 8.0, 0.4
_NARROWING = 0.96  # the far tail falls a little faster than the body says
_USUAL_SCALE, _SCALE_PER_SCORE, _SCALE_TRUST = 1.35, 0.15, 25.0
_USUAL_ODDS_SCALE = 0.9
_USUAL_SLOPE, _STEEPEST, _SLOPE_TRUST = 0.9, 1.8, 8.0  # in score for each e-fold of the volume
_SHIFT_TRUST = 6.0
_NEW_IN_A_RUN = 0.8  # windows overlap, so high scores come in runs, and a run is one episode
_RAREST_FLOOR = 6.0  # where chance clusters are too few to fit, the score that one step in 100 is taken to reach


class Tail(NamedTuple):
    location: float
    scale: float
    new_share: float  # of the high scores, those that start a run
    floor: float = -math.inf  # for log odds: the curve is fitted to the logarithm of the odds above these

    @property
    def _shape(self) -> float:
        """Scores that spread more widely than any model's come from a feed with a heavier tail, too."""
        return min(max((self.scale - _WIDEST_MODEL_SCALE) / max(self.location, _USUAL_LOCATION), 1e-9), _HEAVIEST)

    @property
    def inflation(self) -> float:
        """How many times too much a score makes of this feed's noise."""
        return max(self.scale / _WIDEST_MODEL_SCALE, 1.0)

    def chance(self, score: float) -> float:
        """That a quiet step starts a run with a score as high."""
        above = (float(_above(score, self.floor)) - self.location) / self.scale
        if above > _AT_HIGH:
            above = _AT_HIGH + math.log1p(self._shape * (above - _AT_HIGH)) / self._shape
        reached = -math.expm1(-math.exp(min(-above, 30)))
        return reached * (self.new_share + (1 - self.new_share) * reached)

    def score_at(self, chance: float) -> float:
        """The inverse of `chance`."""
        rest = 1 - self.new_share
        reached = 2 * chance / (self.new_share + math.sqrt(self.new_share**2 + 4 * rest * chance))
        above = -math.log(-math.log1p(-min(reached, 1 - 1e-9)))
        if above > _AT_HIGH:
            above = _AT_HIGH + math.expm1(self._shape * (above - _AT_HIGH)) / self._shape
        return float(np.logaddexp(self.location + self.scale * above, self.floor))


def fit_tail(scores: Floats, volumes: Floats, simulated: Floats, w_max: int, *, log_odds: bool = False) -> Tail:
    """`scores` are NaN where left out, and -inf where no cluster had enough cases. `volumes` are logs over today's."""
    new_share = _NEW_IN_A_RUN if w_max > 1 else 1.0
    if not log_odds:
        location, scale = _fit(scores, volumes, simulated, False)
        return Tail(location, max(scale, _NARROWEST), new_share)
    # A sum over hypotheses has a steady part, from those that the counts cannot tell from nothing.
    known = np.concatenate([scores[np.isfinite(scores)], simulated[np.isfinite(simulated)]])
    floor = float(np.partition(known, len(known) // 20)[len(known) // 20]) if len(known) else -math.inf
    location, scale = _fit(_above(scores, floor), volumes, _above(simulated, floor), True)
    return Tail(location, scale, new_share, floor)


def _above(log_odds: Any, floor: float) -> Any:
    if floor == -math.inf:
        return log_odds
    with np.errstate(divide="ignore"):
        return log_odds + np.log1p(-np.exp(np.minimum(floor - log_odds, 0)))


@leaf
def _quantile(ordered: Floats, share: float) -> float:
    place = min(max(share * (len(ordered) + 0.2) - 0.6, 0.0), len(ordered) - 1.0)
    below, above = ordered[int(place)], ordered[min(int(place) + 1, len(ordered) - 1)]
    return above if below == -np.inf else below + (place - int(place)) * (above - below)


@kernel
def _fit(scores: Floats, volumes: Floats, simulated: Floats, log_odds: bool) -> tuple[float, float]:
    usual_scale, slope = (_USUAL_ODDS_SCALE, 0.0) if log_odds else (_USUAL_SCALE, _USUAL_SLOPE)
    x, v, count = np.empty(len(scores) + len(simulated)), np.zeros(len(scores) + len(simulated)), 0
    for step in range(len(scores)):
        if scores[step] == scores[step]:
            x[count], v[count] = scores[step], volumes[step]
            count += 1
    spare = min(max(FEWEST_SCORES - count, 0), len(simulated))
    if spare:  # real counts are noisier than simulated ones, which a few steps are enough to show
        shift = 0.0
        if count:
            own = np.sort(x[:count] - slope * v[:count])
            shift = (_quantile(own, 0.5) - _quantile(np.sort(simulated.copy()), 0.5)) * count / (count + _SHIFT_TRUST)
        for place in range(spare):
            x[count + place] = simulated[len(simulated) - 1 - place] + (shift if abs(shift) < np.inf else 0.0)
        count += spare
    x, v = x[:count], v[:count]
    location, scale = _RAREST_FLOOR - math.log(100) * _USUAL_SCALE, _USUAL_SCALE
    found = 0
    for score in x:
        found += int(score > -np.inf)
    if found < 3:
        return location, scale
    low = max(_LOW, 1 - 0.8 * found / count)
    high = 1 - (1 - low) * (1 - _HIGH) / (1 - _LOW)
    at_low, at_high, weight = -math.log(-math.log(low)), -math.log(-math.log(high)), count * (1 - low)
    typical = max(_quantile(np.sort(x), high), _RAREST_FLOOR)
    for _ in range(3):  # busier steps score higher, and each round knows better by how much
        alike = x - slope * v
        for step in range(count):
            if not log_odds and x[step] > 0:  # scores spread in proportion to their size
                alike[step] = x[step] * math.exp(-slope * v[step] / typical)
        ordered = np.sort(alike)
        lower, upper = _quantile(ordered, low), _quantile(ordered, high)
        usual = max(usual_scale, _SCALE_PER_SCORE * lower)
        scale = (weight * _NARROWING * (upper - lower) / (at_high - at_low) + _SCALE_TRUST * usual) / (
            weight + _SCALE_TRUST
        )
        location, bar, middle = upper - at_high * scale, _quantile(ordered, max(low, 0.7)), v.sum() / count
        over = lean = spread = 0.0
        for step in range(count):
            over += alike[step] >= bar
            lean += (v[step] - middle) * (alike[step] >= bar)
            spread += (v[step] - middle) ** 2 / count
        slope = min(
            max(slope + 0.8 * scale * lean / (over * (1 - over / count) * spread + _SLOPE_TRUST), 0.0), _STEEPEST
        )
    return location, scale
