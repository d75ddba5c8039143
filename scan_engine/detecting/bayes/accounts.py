"""Where each area's probability comes from: its own counts, or its neighbours'."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Mask
from ...base.errors import counted

PROBABLE = 0.5
_SOME_EVIDENCE = 2.0  # a likelihood ratio under this, and over its inverse, says little either way
_OVERWHELMING = 1000.0
_WORTH_SAYING = 0.02  # the least difference that the neighbours are said to make


class OwnCounts(NamedTuple):
    """An area's counts since it probably joined an outbreak."""

    steps: int  # 0 for counts with no dates
    step_noun: str
    observed: float
    usual: float
    evidence: float  # how many times likelier they are with that outbreak than without

    def __str__(self) -> str:
        usual = f"{self.usual:,.0f}" if self.usual >= 10 else f"{self.usual:.2g}"
        return f"{self.observed:,.0f}{self._when()}, against {usual} usual"

    def _when(self) -> str:
        if not self.steps:
            return ""
        if self.steps == 1:
            return f" in the last {self.step_noun}"
        return f" in the last {counted(self.steps, self.step_noun)}"


class AreaAccount(NamedTuple):
    """One area's probability, taken apart. As text, it is a sentence."""

    probability: float
    own_evidence: float  # how many times likelier its own counts are if it is affected. NaN if it takes no part
    alone: float  # its probability if no other area's counts were known
    past: float  # the probability that it was in an outbreak before the last W_max steps, and is no longer
    is_borrowed: bool
    counts: OwnCounts | None  # only for the areas of a region

    def __str__(self) -> str:
        if np.isnan(self.own_evidence):
            return "It takes no part in the map: it has no people, or has been set aside."
        if self.past >= PROBABLE > self.probability:
            return "It was probably in an outbreak, but its latest counts suggest that this has ended."
        opening = "Its own counts"
        if self.counts:
            opening += f" ({self.counts})"
        opening += f" {_strength(self.own_evidence)}"
        if self.is_borrowed:
            return f"{opening}, so it borrows its {_percent(self.probability)} from its neighbours."
        opening += f"; as outbreaks are rare, alone they would put it at {_percent(self.alone)}"
        if abs(self.probability - self.alone) < _WORTH_SAYING:
            return f"{opening}, and its neighbours change little."
        verb = "raise" if self.probability > self.alone else "lower"
        return f"{opening}, and its neighbours {verb} that to {_percent(self.probability)}."


def _strength(ratio: float) -> str:
    if ratio >= _OVERWHELMING:
        return f"are over {_OVERWHELMING:,.0f} times likelier with an outbreak"
    if ratio >= _SOME_EVIDENCE:
        to_one_figure = float(f"{ratio:.1g}")
        return f"are about {to_one_figure:,.0f} times likelier with an outbreak"
    if ratio > 1 / _SOME_EVIDENCE:
        return "could well be noise"
    return "speak against an outbreak"


def _percent(probability: float) -> str:
    if probability < 0.005:
        return "under 1%"
    if probability >= 0.995:
        return "over 99%"
    return f"{probability:.0%}"


class Accounts(NamedTuple):
    """What the accounts are made from. The arrays are [event, area], and `events` picks the types that count."""

    weights: Floats  # [event]: the prior
    evidence: Floats  # the Bayes factor of the area's counts alone; NaN for one that takes no part
    alone: Floats
    past: Floats
    counts: dict[tuple[int, int], OwnCounts]  # by event and area; the likeliest regions first

    def own_evidence(self, events: Mask) -> Floats:
        """Each area's evidence from its counts alone: for its region's outbreak if it has one, or else for any."""
        weights = self.weights[events] + 1e-300
        evidence = weights @ self.evidence[events] / max(weights.sum(), 1e-300)
        for (event, area), counts in reversed(self.counts.items()):
            if events[event]:
                evidence[area] = counts.evidence
        return evidence

    def is_borrowed(self, events: Mask, probabilities: Floats) -> Mask:
        return (probabilities >= PROBABLE) & (self.own_evidence(events) < _SOME_EVIDENCE)

    def of(self, area: int, events: Mask, probabilities: Floats) -> AreaAccount:
        in_regions = (counts for (event, member), counts in self.counts.items() if member == area and events[event])
        return AreaAccount(
            probability=float(probabilities[area]),
            own_evidence=float(self.own_evidence(events)[area]),
            alone=min(float(self.alone[events, area].sum()), 1.0),
            past=min(float(self.past[events, area].sum()), 1.0),
            is_borrowed=bool(self.is_borrowed(events, probabilities)[area]),
            counts=next(in_regions, None),
        )
