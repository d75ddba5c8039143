"""The exponential model: shorter or longer survival, with censoring.

"High" is a high rate of events, which is short survival.
"""

import numpy as np

from ....base.arrays import Floats
from ....base.errors import InputError
from ....base.jit import hot_leaf, kernel
from ....base.poisson import divergence
from ....data.study_files import UNNAMED
from ....scores import formulas
from ....search.many_sums import ReplicateSums, Sweep, Zone, inside, walker
from ...result import Contrast
from .base import Measure, Selection, figure
from .people import PeopleModel

_EVENTS, _EXPECTED = range(2)


@hot_leaf
def _screen(zone: Zone, needed: Floats, gaps: Floats) -> bool:
    any_might = False
    all_events = zone.facts[0]
    for sample in range(len(gaps)):
        expected = inside(zone, _EXPECTED, sample)
        excess = zone.sign * (inside(zone, _EVENTS, sample) - expected)
        # This is the chi-squared bound, multiplied out to avoid a division.
        gaps[sample] = excess * abs(excess) * all_events - needed[sample] * expected * (all_events - expected)
        any_might |= gaps[sample] >= 0
    return any_might


@hot_leaf
def _score(zone: Zone, sample: int) -> tuple[float, float]:
    events = inside(zone, _EVENTS, sample)
    expected = inside(zone, _EXPECTED, sample)
    all_events = zone.facts[0]
    beyond_risk = zone.sign * (events * (all_events - expected) - zone.risk * expected * (all_events - events))
    if zone.sign * (events - expected) <= 1e-12 * all_events or beyond_risk < -1e-9:
        return 0.0, events
    return divergence(events, expected) + divergence(all_events - events, all_events - expected), events


_walk = walker(_score, _screen)


class Exponential(PeopleModel):
    """Compares the rate of events for each unit of survival time, inside and outside."""

    allows = (*PeopleModel.allows, "min_risk", "max_risk")
    has_expected = True

    @staticmethod
    @kernel
    def sweep(job: Sweep) -> None:
        _walk(job)

    def _prepare(self) -> None:
        self.times = self._numbers()
        self.events = 1 - self.rows.columns.get("censored", np.zeros(len(self.times)))
        if (self.times <= 0).any():
            raise InputError(
                f"{self.name!r} has a survival time of {self.times.min():g}, and each must be above 0. "
                "For an event on the first day, write 0.5."
            )
        if not self.events.any():
            raise InputError(
                "Every survival time is censored. If yes means an event, use ⟦uncensored⟧ for that column."
            )
        rates = self._by_stream(self.events) / np.maximum(self._by_stream(self.times), 1e-300)
        self.terms = np.column_stack([self.events, self.times * rates[self.stream]])
        self.observed = self._by_cell(self.terms[:, _EVENTS])
        self.expected = self._by_cell(self.terms[:, _EXPECTED])

    @property
    def _facts(self) -> Floats:
        return self._by_stream(self.events)[:, None]

    def two_sums(self, drawn: ReplicateSums) -> tuple[Floats, Floats]:
        return self._two_terms(drawn, _EVENTS, _EXPECTED)

    def forms(self, stream_masks: Floats, sign: int) -> Floats:
        events = self._facts[0, 0]
        return self._one_form(formulas.ScoreForm(formulas.KULLDORFF, sign, 1.0, 1.0, events, events, 0.0))

    def contrast(self, cluster: Selection, sign: int) -> Contrast:
        here, elsewhere = self._quotients(cluster, self.times, self.events)
        if np.isfinite(here):
            survival = f"a mean survival of {figure(here, elsewhere)}"
        else:
            survival = "no event"
        phrase = f"{self._head_count(cluster)} with {survival}, against {figure(elsewhere, here)} in the rest"
        if self.name != UNNAMED:
            phrase += f" (by {self.name})"
        heading = "shorter survival" if sign > 0 else "longer survival"
        return Contrast("mean survival time", heading, phrase, here, elsewhere)

    def measure(self, subject: Selection) -> Measure:
        return self._mapped("mean survival time", subject, self.times, self.events, self.events, 1 - self.events)
