"""The part of each outbreak that falls in the last W_max steps, which is what the map shows."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Ints, Mask, totals_by
from ..base.jit import kernel
from ..base.memo import cached_property
from .hypotheses import Hypotheses
from .likelihood import Likelihoods
from .outbreaks import Outbreak
from .sums import LARGEST_LOG_RATIO


@dataclass(frozen=True, eq=False)
class Current:
    """An outbreak's part in the last W_max steps. Unlike an `Outbreak`'s, its probabilities are not conditional."""

    outbreak: Outbreak
    hypotheses: Hypotheses  # the outbreak's
    log_odds: float
    shares: Floats  # for each of those hypotheses
    by_area: Floats  # [event, area], for the outbreak's areas
    past: Floats  # the same for having been affected earlier, and no longer

    @staticmethod
    def of(outbreak: Outbreak, every: Hypotheses, likelihoods: Likelihoods, w_max: int) -> "Current":
        hypotheses = every.only(outbreak.hypotheses)
        is_current = hypotheses.courses.within(w_max)[hypotheses.course]
        log_current = math.log(outbreak.shares @ is_current + 1e-300)
        log_past = math.log(outbreak.shares @ (1 - is_current) + 1e-300)
        # The alternatives are that the outbreak is not real, or that it is over.
        log_odds = log_current - float(np.logaddexp(-outbreak.log_odds, log_past))
        totals = np.zeros((2, len(every.events.names), len(outbreak.areas)))
        _add_up(outbreak.affected, outbreak.areas, outbreak.hypotheses, hypotheses.event, likelihoods.current, totals)
        shares = outbreak.probability * outbreak.shares * is_current
        by_area, past = outbreak.probability * totals
        return Current(outbreak, hypotheses, log_odds, shares, by_area, past)

    @cached_property
    def by_event(self) -> Floats:
        return totals_by(self.hypotheses.event, self.shares, len(self.hypotheses.events.names))

    @property
    def event(self) -> int:
        """Its likeliest type."""
        return int(self.by_event.argmax())

    @cached_property
    def streams(self) -> Mask:
        return self.hypotheses.events.streams[self.event]

    @property
    def by_severity(self) -> Floats:
        return totals_by(self.hypotheses.severity, self.shares, len(self.hypotheses.events.severities))

    def by_window(self, w_max: int) -> Floats:
        """Its probability, split by the number of steps since its onset. Any more than `w_max` count as `w_max`."""
        courses = self.hypotheses.courses
        window = np.minimum(courses.lengths[courses.onset], w_max)
        return totals_by(window[self.hypotheses.course] - 1, self.shares, w_max)


@kernel
def _add_up(affected: Floats, areas: Ints, hypotheses: Ints, event: Ints, current: Floats, totals: Floats) -> None:
    """Add up the current and the past part of `affected`, by event type and area."""
    for row, area in enumerate(areas):
        for column, hypothesis in enumerate(hypotheses):
            now = affected[row, column] * current[area, hypothesis]
            totals[0, event[column], row] += now
            totals[1, event[column], row] += affected[row, column] - now


def on_the_map(outbreaks: Iterable[Current], areas: int) -> Floats:
    """Each area's probability of being in any of these outbreaks."""
    overall = np.zeros(areas)
    for current in outbreaks:
        its_areas = current.outbreak.areas
        overall[its_areas] = either(overall[its_areas], current.by_area.sum(axis=0))
    return overall


def either(first: Floats, second: Floats) -> Floats:
    """The probability of at least one of two independent events."""
    return first + (1 - first) * second.clip(0, 1)


def log_odds_of_any(outbreaks: list[Current]) -> float:
    """The log odds that at least one of some independent outbreaks is under way."""
    log_odds = [current.log_odds for current in outbreaks]
    surprise = float(np.logaddexp(0, log_odds).sum())  # minus the log probability of none
    if surprise < 1e-12:  # too small for the formula below
        return max(log_odds, default=-LARGEST_LOG_RATIO)
    return surprise + math.log(-math.expm1(-surprise))
