"""From the counts to the map: weigh every hypothesis in every area, find the outbreaks, and add them up."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Mask
from ..base.work import Work, batches
from ..data.dataset import Dataset
from ..detecting.bayes.accounts import Accounts
from ..detecting.bayes.detector import probability
from ..detecting.bayes.model import Events, event_model
from ..detecting.bayes.posterior import Posterior
from ..settings import Settings
from .current import Current, either, log_odds_of_any, on_the_map
from .hypotheses import Hypotheses
from .likelihood import Likelihoods, likelihoods
from .outbreaks import Unexplained
from .reach import reach_for
from .recent import Recent
from .story import stories_of
from .sums import LARGEST_LOG_RATIO, Ratios

_RATIOS_IN_A_TASK = 400_000
_HOPELESS = math.log(1e-9)  # a hypothesis whose ratio is under this in every area is not summed


class AreaLikelihoods(NamedTuple):
    """One step's counts, with each hypothesis weighed in each area. No neighbourhood or prior has a part in this."""

    recent: Recent
    events: Events
    hypotheses: Hypotheses  # those that are not hopeless
    likelihoods: Likelihoods

    @staticmethod
    def of(data: Dataset, settings: Settings, recent: Recent, work: Work) -> "AreaLikelihoods":
        events = event_model(data.streams, settings)
        every = Hypotheses.every(events, recent.courses)
        w_max = min(settings.w_max, recent.step + 1)

        def log_bayes_factors(_: None, areas: range, work: Work) -> Likelihoods:
            return likelihoods(recent, events, w_max, np.array(areas))

        tasks = batches(range(len(data.areas)), max(_RATIOS_IN_A_TASK // len(every.prior), 1))
        parts = list(work.map("Weighing outbreaks", log_bayes_factors, None, tasks))
        best = np.max([part.logs.max(axis=0) for part in parts], axis=0)
        best[every.prior == 0] = -np.inf
        kept = np.flatnonzero(best >= min(_HOPELESS, best.max()))
        logs = np.concatenate([part.logs.take(kept, axis=1) for part in parts])
        current = np.concatenate([part.current.take(kept, axis=1) for part in parts])
        return AreaLikelihoods(recent, events, every.only(kept), Likelihoods(logs, current))


class Model:
    """One step's counts under the model. `log_cost` is taken off the prior's log odds."""

    def __init__(
        self, data: Dataset, settings: Settings, by_area: AreaLikelihoods, log_cost: float, work: Work
    ) -> None:
        self._data = data
        self._recent, self._events, self._hypotheses, self._likelihoods = by_area
        self._w_max = min(settings.w_max, self._recent.step + 1)
        self._work = work
        self._log_prior_odds = math.log(settings.prior / (1 - settings.prior)) - log_cost
        self._reach = reach_for(data.areas, settings)

    def posterior(self, aside: Mask) -> Posterior:
        """The map without some areas."""
        data = self._data
        takes_part = self._recent.inhabited & ~aside
        ratios = Ratios.of(np.where(takes_part[:, None], self._likelihoods.logs, np.float32(-np.inf)))
        evidence, alone = self._by_own_counts(ratios)
        evidence[:, ~takes_part] = np.nan
        found = self._outbreaks(ratios)

        by_event: Floats = np.zeros(len(alone))
        maps, past = np.zeros((2, *alone.shape))
        for current in found:
            areas = current.outbreak.areas
            by_event = either(by_event, current.by_event)
            maps[:, areas] = either(maps[:, areas], current.by_area)
            past[:, areas] += current.past

        log_odds = log_odds_of_any(found)
        outbreak = probability(log_odds)
        by_window = _split(outbreak, [current.by_window(self._w_max) for current in found], self._w_max)
        by_severity = _split(outbreak, [current.by_severity for current in found], len(self._events.severities))
        stories = stories_of(found, data, self._recent, self._w_max)
        return Posterior(
            outbreak=outbreak,
            log_odds=log_odds,
            events=dict(zip(self._events.names, by_event.tolist(), strict=True)),
            windows=dict(enumerate(by_window.tolist(), 1)),
            severities=self._events.by_severity(by_severity),
            set_aside=data.areas.ids_in(aside),
            regions=tuple(stories.regions),
            joined=stories.joined,
            _ids=data.areas.ids,
            _overall=on_the_map(found, len(data.areas)) * takes_part,
            _maps=maps * takes_part,
            _streams=self._events.named_streams(data.streams),
            _accounts=Accounts(self._events.weights, evidence, alone, past, stories.counts),
        )

    def _outbreaks(self, ratios: Ratios) -> list[Current]:
        """The likeliest first. This uses up the ratios."""
        outbreaks = Unexplained(self._reach, self._hypotheses, ratios, self._log_prior_odds, self._work).outbreaks()
        found = [Current.of(outbreak, self._hypotheses, self._likelihoods, self._w_max) for outbreak in outbreaks]
        return sorted(found, key=lambda current: -current.log_odds)

    def _by_own_counts(self, ratios: Ratios) -> tuple[Floats, Floats]:
        """Each area's Bayes factor and its probability, if the others' counts were unknown. Both are [event, area]."""
        hypotheses = self._hypotheses
        prior = hypotheses.prior.astype(np.float32)
        values = ratios.values.copy()
        # Beyond the largest ratio that is held, courses must still be told apart.
        beyond = np.flatnonzero(ratios.top > LARGEST_LOG_RATIO)
        values[beyond] = Ratios.of(ratios.logs[beyond] - ratios.top[beyond, None] + LARGEST_LOG_RATIO).values
        ends = hypotheses.event.searchsorted(np.arange(len(self._events.names) + 1))
        current = np.zeros((len(self._events.names), len(ratios.top)))
        for event, (first, stop) in enumerate(itertools.pairwise(ends)):
            own = slice(first, stop)
            current[event] = np.einsum("ah,ah,h->a", values[:, own], self._likelihoods.current[:, own], prior[own])
        courses = hypotheses.courses
        current_prior = self._events.weights * (courses.prior @ courses.within(self._w_max))
        evidence = current / np.maximum(current_prior, 1e-100)[:, None]
        prior_odds = math.exp(self._log_prior_odds) * self._reach.chance
        all_odds = prior_odds * np.einsum("ah,h->a", values, prior)
        return evidence, prior_odds * current / (1 + all_odds)


def _split(whole: float, parts: list[Floats], count: int) -> Floats:
    """A probability, shared out in the proportions of several outbreaks together."""
    shares = np.sum([np.full(count, 1e-300), *parts], axis=0)
    return whole * shares / shares.sum()
