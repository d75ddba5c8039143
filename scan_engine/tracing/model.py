"""How much likelier the recent cases are with a source at some point than with none.

A source adds cases during a window, at `odds` times the usual rate. They fall on people in proportion to their dose.
The window, the odds and the reach are not known, so the likelihood ratio is averaged over them.
"""

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.work import Work
from .doses import log_products, total_doses

WIDER_REACHES = 2  # beyond the widest of a source; they only steady the usual doses
_NARROWER_SHARE = 0.3  # of a total dose, at half the reach: a quarter for an even spread, but people gather at sites
_PRIOR_PLACES = 25.0  # the weight of the wider surroundings in a usual dose
_LEVEL_SHAPE = 4.0  # the usual rate is a gamma variable of this shape, so it is known to about a half
_FEWEST_CASES = 4.0  # that a source is expected to cause
_ENDED_WEIGHT = 0.15  # of the windows that end before the last date
_SOURCES_AT_ONCE = 250


class Background(NamedTuple):
    """Where and how often cases usually occur."""

    places: Floats
    weights: Floats
    cases: float  # the number of cases that the places stand for
    by_period: Floats | None  # the usual number in each period, if there is a history


class Windows(NamedTuple):
    """Each run of periods in which a source may have been active, with each of the odds."""

    periods: Floats  # [window, period]: 1 for those that it holds
    odds: Floats
    log_prior: Floats  # [window, odds]
    log_count_ratio: Floats  # [window, odds]: the likelihood ratio of the number of cases, wherever they are


def windows_of(cases: Floats, lengths: Floats, usual: Floats | None) -> Windows:
    """The windows, from each period's cases, length and usual number of cases, the latest period first.

    With no `usual` numbers, how many cases there are is no evidence.
    """
    edges = np.array(list(itertools.combinations(range(len(cases) + 1), 2)))
    period = np.arange(len(cases))
    periods = 1.0 * ((edges[:, :1] <= period) & (period < edges[:, 1:]))
    is_running = edges[:, 0] == 0
    running_weight = (1 - _ENDED_WEIGHT) / is_running.sum()
    ended_weight = _ENDED_WEIGHT / max((~is_running).sum(), 1)
    weights = np.where(is_running, running_weight, ended_weight)

    shape = _LEVEL_SHAPE
    if usual is None:
        shape = 0.0
        usual = cases.sum() * lengths / lengths.sum()
    expected = periods @ usual
    most_cases = 4 * cases.sum() + _FEWEST_CASES
    least_odds = _FEWEST_CASES / expected.max()
    most_odds = max(most_cases / expected.min(), 16)
    doublings = np.log2(most_odds / least_odds)
    odds = np.geomspace(least_odds, most_odds, int(np.clip(doublings, 8, 16)))

    outbreak_cases = expected[:, None] * odds
    is_possible = outbreak_cases >= _FEWEST_CASES * (1 - 1e-9)
    by_size = is_possible / outbreak_cases  # an outbreak of twice the size is half as likely
    prior = weights[:, None] * by_size / by_size.sum(axis=1, keepdims=True)
    log_prior = np.log(prior / prior.sum(), out=np.full(prior.shape, -np.inf), where=prior > 0)
    # The rate is shared by all the recent periods, so quiet ones outside a window say how high it is.
    all_expected = expected.max()
    log_count_ratio = -(shape + cases.sum()) * np.log1p(outbreak_cases / (shape + all_expected))
    return Windows(periods, odds, log_prior, log_count_ratio)


@dataclass(frozen=True, eq=False, repr=False)
class SourceModel:
    """The recent cases, in order of period, and all that is needed to weigh a source against them."""

    places: Floats
    first_place: Ints  # by case, with the end last
    first_case: Ints  # by period, with the end last
    reaches: Floats  # each is half the last
    background: Background
    windows: Windows
    power: float = 1.0  # the evidence is raised to this

    def tempered(self, power: float) -> "SourceModel":
        return replace(self, power=power)

    def usual_doses(self, sources: Floats) -> Floats:
        """The mean dose of a usual case, [source, reach].

        Few earlier cases lie within a short reach. So each reach's total is drawn towards a fixed share of the next
        wider one's.
        """
        places, weights, cases, _ = self.background
        widest = self.reaches[0] * 2**WIDER_REACHES
        totals = total_doses(sources, places, weights, widest, len(self.reaches) + WIDER_REACHES)
        totals[:, 0] += 1e-3
        for reach in range(1, totals.shape[1]):
            prior = totals[:, reach - 1] * _NARROWER_SHARE
            # A total of doses varies as a count of four times as many places would.
            totals[:, reach] = prior * (4 * totals[:, reach] + _PRIOR_PLACES) / (4 * prior + _PRIOR_PLACES)
        return totals[:, WIDER_REACHES:] / cases

    def _log_terms(self, sources: Floats, usual: Floats) -> Floats:
        """Each hypothesis's prior times its likelihood ratio, as logarithms: [source, reach, odds, window]."""
        windows = self.windows
        by_period = log_products(
            sources, self.places, self.first_place, self.first_case, self.reaches[0], usual, windows.odds
        )
        log_ratio = np.moveaxis(by_period, 1, -1) @ windows.periods.T + windows.log_count_ratio.T
        return self.power * log_ratio + windows.log_prior.T - np.log(len(self.reaches))

    def log_ratios(self, sources: Floats, work: Work) -> Floats:
        """The logarithm of each source's likelihood ratio against there being none."""

        def of_batch(_: None, batch: Floats, inner: Work) -> Floats:
            terms = self._log_terms(batch, self.usual_doses(batch)).reshape(len(batch), -1)
            return log_sum(terms)

        size = min(_SOURCES_AT_ONCE, len(sources) // 2 + 1)
        batches = [sources[first : first + size] for first in range(0, len(sources), size)]
        return np.concatenate([np.empty(0), *work.map("Weighing the sources", of_batch, None, batches)])

    def given_source(self, source: Floats) -> tuple[Floats, Floats]:
        """If this is the source: each case's probability of coming from it, and each reach's probability."""
        usual = self.usual_doses(source[None])
        terms = self._log_terms(source[None], usual)[0]
        posterior = np.exp(terms - log_sum(terms.ravel()))
        by_period = posterior @ self.windows.periods

        distances = np.linalg.norm(self.places - [*source, 0], axis=1)
        doses = np.add.reduceat(np.exp(-distances[:, None] / self.reaches), self.first_place[:-1])
        probabilities = np.zeros(len(doses))
        for period, (first, stop) in enumerate(itertools.pairwise(self.first_case)):
            reach, odds = np.nonzero(by_period[:, :, period] > 1e-6)
            case_odds = (doses[first:stop] / usual)[:, reach] * self.windows.odds[odds]
            probabilities[first:stop] = (case_odds / (1 + case_odds)) @ by_period[reach, odds, period]
        return probabilities, posterior.sum(axis=(1, 2))


def log_sum(logs: Floats) -> Floats:
    """The logarithm of the sum along the last axis."""
    highest = logs.max(axis=-1, initial=-1e300)
    return highest + np.log(np.exp(logs - highest[..., None]).sum(axis=-1) + 1e-300)
