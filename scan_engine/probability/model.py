"""From the counts to the probability map.

1. Read the last weeks' counts, and fit their noise (recent.py).
2. List the *hypotheses*: each event type, at each severity, with each course in time (hypotheses.py, courses.py).
3. Find the likelihood ratio of each hypothesis in each area by itself (likelihood.py).
4. List the regions that an outbreak can cover, with their prior (reach.py).
5. Sum prior × likelihood ratio over all regions and hypotheses (sums.py). Take out the likeliest outbreak, and repeat
   on what it leaves unexplained (outbreaks.py).
6. Keep each outbreak's part in the last W_max steps, and combine those parts into the map (current.py).
7. Date and describe each outbreak (timing.py, story.py).

`AreaLikelihoods` holds the outcome of the first three steps, and `Model` takes the rest. docs/methods/probability.md
states the priors.
"""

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
        best_logs = np.max([part.logs.max(axis=0) for part in parts], axis=0)
        best_logs[every.prior == 0] = -np.inf
        plausible = np.flatnonzero(best_logs >= min(_HOPELESS, best_logs.max()))  # the best is kept in any case
        logs = np.concatenate([part.logs.take(plausible, axis=1) for part in parts])
        current = np.concatenate([part.current.take(plausible, axis=1) for part in parts])
        return AreaLikelihoods(recent, events, every.only(plausible), Likelihoods(logs, current))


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
        """The map, with the areas that are set `aside` taking no part."""
        data = self._data
        events = self._events
        takes_part = self._recent.inhabited & ~aside
        ratios = Ratios.of(np.where(takes_part[:, None], self._likelihoods.logs, np.float32(-np.inf)))
        evidence, alone = self._by_own_counts(ratios)
        evidence[:, ~takes_part] = np.nan
        outbreaks = self._outbreaks(ratios)

        by_event, maps, past = self._by_event(outbreaks)
        overall = on_the_map(outbreaks, len(data.areas))
        log_odds = log_odds_of_any(outbreaks)
        of_any = probability(log_odds)
        by_window = _split(of_any, [current.by_window(self._w_max) for current in outbreaks], self._w_max)
        by_severity = _split(of_any, [current.by_severity for current in outbreaks], len(events.severities))
        stories = stories_of(outbreaks, data, self._recent, self._w_max)
        accounts = Accounts(events.weights, evidence, alone, past, stories.counts)
        return Posterior(
            outbreak=of_any,
            log_odds=log_odds,
            events=dict(zip(events.names, by_event.tolist(), strict=True)),
            windows=dict(enumerate(by_window.tolist(), 1)),
            severities=events.by_severity(by_severity),
            set_aside=data.areas.ids_in(aside),
            regions=tuple(stories.regions),
            joined=stories.joined,
            _ids=data.areas.ids,
            _overall=overall * takes_part,
            _maps=maps * takes_part,
            _streams=events.named_streams(data.streams),
            _accounts=accounts,
        )

    def _by_event(self, outbreaks: list[Current]) -> tuple[Floats, Floats, Floats]:
        """For each event type: its probability, each area's of being affected now, and each area's of having been."""
        shape = len(self._events.names), len(self._data.areas)
        by_event: Floats = np.zeros(len(self._events.names))
        now = np.zeros(shape)
        past = np.zeros(shape)
        for current in outbreaks:
            areas = current.outbreak.areas
            by_event = either(by_event, current.by_event)
            now[:, areas] = either(now[:, areas], current.by_area)
            past[:, areas] += current.past
        return by_event, now, past

    def _outbreaks(self, ratios: Ratios) -> list[Current]:
        """The likeliest first. This uses up the ratios."""
        unexplained = Unexplained(self._reach, self._hypotheses, ratios, self._log_prior_odds, self._work)
        outbreaks = [
            Current.of(outbreak, self._hypotheses, self._likelihoods, self._w_max)
            for outbreak in unexplained.outbreaks()
        ]
        return sorted(outbreaks, key=lambda current: -current.log_odds)

    def _by_own_counts(self, ratios: Ratios) -> tuple[Floats, Floats]:
        """Each area's Bayes factor and its probability, if the others' counts were unknown. Both are [event, area]."""
        hypotheses = self._hypotheses
        prior = hypotheses.prior.astype(np.float32)
        values = ratios.values.copy()
        # Ratios are cut off at the largest that can be held. Scale such areas down instead, to keep their proportions.
        beyond = np.flatnonzero(ratios.top > LARGEST_LOG_RATIO)
        values[beyond] = Ratios.of(ratios.logs[beyond] - ratios.top[beyond, None] + LARGEST_LOG_RATIO).values
        bounds = hypotheses.event.searchsorted(np.arange(len(self._events.names) + 1))
        current = np.zeros((len(self._events.names), len(ratios.top)))
        for event, (first, stop) in enumerate(itertools.pairwise(bounds)):
            of_event = slice(first, stop)
            is_current = self._likelihoods.current[:, of_event]
            current[event] = np.einsum("ah,ah,h->a", values[:, of_event], is_current, prior[of_event])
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
