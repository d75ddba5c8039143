"""Several outbreaks at once.

Outbreaks arise independently, but no two claim the same counts. The sums are exact for one outbreak. For several, the
likeliest is weighed first, and each later one may have only what the earlier ones probably left.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.work import Work, batches
from ..detecting.bayes.detector import probability
from .hypotheses import Hypotheses
from .reach import Reach
from .sums import Ratios, hypothesis_masses, path_log_masses, with_areas

_LEAST_ODDS = 0.05  # weaker outbreaks hardly ever coincide, so they are weighed together as one
_NEGLIGIBLE = 1e-3  # the share of a sum, or the probability, that may be left out
_MOST_LEFT_OUT = 0.1  # the largest share of a sum that is left out, however unlikely the outbreak
_WORTH_EXPLAINING = 0.01  # an area that is less likely than this to be in an outbreak is left as it is
_PATHS_TO_SCREEN = 64  # a hypothesis that is negligible on so many of the likeliest paths is left out
_PATHS_IN_A_TASK = 2048
_NO_CORE = np.zeros(0, np.int64)


class Outbreak(NamedTuple):
    """One possible outbreak. `shares` and `affected` are probabilities given that it is real."""

    log_odds: float
    hypotheses: Ints  # those that are not negligible
    shares: Floats  # of each of them
    areas: Ints  # those that it can reach
    affected: Floats  # [area, hypothesis]
    core: Ints  # it affects at least one of these areas. Empty where it stands for all the rest of the map

    @property
    def probability(self) -> float:
        return probability(self.log_odds)


class Unexplained:
    """The likelihood ratios, less what the outbreaks that have been found account for."""

    def __init__(self, reach: Reach, hypotheses: Hypotheses, ratios: Ratios, log_prior_odds: float, work: Work) -> None:
        self._reach = reach
        self._hypotheses = hypotheses
        self._ratios = ratios
        self._log_prior_odds = log_prior_odds
        self._work = work
        self._every_path = np.arange(len(reach.paths.density))
        self._log_masses = np.empty(len(self._every_path))
        self._update_log_masses(self._every_path)

    def outbreaks(self) -> Iterator[Outbreak]:
        """The likeliest first. The last stands for all the rest of the map."""
        most = len(self._reach.chance) * len(self._hypotheses.events.names)
        for number in range(most):
            self._work.check()
            outbreak = self._likeliest()
            if outbreak is None:
                break
            is_weak = outbreak.log_odds < math.log(_LEAST_ODDS)
            if is_weak and number > 0:  # the likeliest is given however weak it is
                break
            yield outbreak
            self._explain(outbreak)
        if rest := self._rest():
            yield rest

    def _rest(self) -> Outbreak | None:
        """All that is still unexplained, as one outbreak."""
        rest = self._along(self._every_path, self._hypotheses.prior)
        if rest is None:
            return None
        return rest._replace(log_odds=self._log_odds(self._every_path))

    def _log_odds(self, paths: Ints) -> float:
        return self._log_prior_odds + float(np.logaddexp.reduce(self._log_masses[paths]))

    def _update_log_masses(self, paths: Ints) -> None:
        def log_bayes_factors(_: None, batch: range, work: Work) -> Floats:
            chosen = paths[batch.start : batch.stop]
            return path_log_masses(self._reach.paths, chosen, self._ratios, self._hypotheses.prior)

        tasks = batches(range(len(paths)), _PATHS_IN_A_TASK)
        parts = list(self._work.map("Weighing outbreaks", log_bayes_factors, None, tasks))
        self._log_masses[paths] = np.concatenate(parts)

    def _likeliest(self) -> Outbreak | None:
        """The likeliest outbreak that is still unexplained.

        Its core is the likeliest area of the likeliest path, with the areas that are probably affected if that one is.
        """
        on_best_path = self._along(np.array([self._log_masses.argmax()]), self._hypotheses.prior)
        if on_best_path is None:
            return None
        best_area = on_best_path.affected.sum(axis=1).argmax(keepdims=True)
        best_hypothesis = on_best_path.hypotheses[on_best_path.affected[best_area].argmax()]
        rivals = self._hypotheses.rivals_of(best_hypothesis)
        around = self._affecting(on_best_path.areas[best_area], rivals)
        if around is None:
            return None
        is_probably_affected = around.affected.sum(axis=1) > 0.5
        core = np.union1d(around.core, around.areas[is_probably_affected])
        if len(core) == 1:
            return around
        return self._affecting(core, rivals)

    def _affecting(self, core: Ints, kinds: Mask) -> Outbreak | None:
        """The outbreaks of these kinds that affect any of these areas."""
        paths = self._reach.paths_near(core)
        log_masses = self._log_masses[paths]
        weighty = paths[_not_negligible(np.exp(log_masses - log_masses.max()))]
        return self._along(weighty, self._hypotheses.prior * kinds, core)

    def _along(self, chosen: Ints, prior: Floats, core: Ints = _NO_CORE) -> Outbreak | None:
        """The outbreaks on some paths, less those that spare the whole core, if there is one."""
        shift = self._log_masses[chosen].max()  # masses are divided by exp(shift), so that they fit in floats
        if shift == -np.inf:
            return None
        hypotheses, their_share = self._weighty_hypotheses(chosen, prior, shift)
        if not len(hypotheses):
            return None
        paths, areas = self._reach.paths.only(chosen)
        ratios = self._ratios.only(areas, hypotheses)
        masses, affected = with_areas(paths, ratios, prior[hypotheses], shift)
        if len(core):  # sum again with the core ruled out, and keep the difference
            core_rows = np.flatnonzero(np.isin(areas, core))
            ratios.write(core_rows, np.full((1, len(hypotheses)), -np.inf))
            sparing_masses, sparing_affected = with_areas(paths, ratios, prior[hypotheses], shift)
            masses = (masses - sparing_masses).clip(0)
            affected = (affected - sparing_affected).clip(0)
        total = masses.sum()
        if total <= 0:
            return None
        log_odds = self._log_prior_odds + shift + math.log(total / their_share)
        return Outbreak(log_odds, hypotheses, masses / total, areas, affected / total, core)

    def _weighty_hypotheses(self, chosen: Ints, prior: Floats, shift: float) -> tuple[Ints, float]:
        """The hypotheses that matter on some paths, and their share of the mass there."""
        heaviest = chosen[np.argsort(-self._log_masses[chosen], kind="stable")[:_PATHS_TO_SCREEN]]
        masses = hypothesis_masses(self._reach.paths, heaviest, self._ratios, prior, shift)
        # The less likely the outbreak, the larger the share of it that can be left out.
        chance = max(probability(self._log_odds(chosen)), 1e-300)
        weighty = _not_negligible(masses, min(_NEGLIGIBLE / chance, _MOST_LEFT_OUT))
        return weighty, masses[weighty].sum() / max(masses.sum(), 1e-300)

    def _explain(self, outbreak: Outbreak) -> None:
        """Multiply each area's ratios by the probability that this outbreak has left its counts to another."""
        is_core = np.isin(outbreak.areas, outbreak.core)
        changed = is_core | (outbreak.probability * outbreak.affected.sum(axis=1) > _WORTH_EXPLAINING)
        taken = self._hypotheses.of_rivals(outbreak.affected[changed], outbreak.hypotheses)
        left = 1 - outbreak.probability * taken
        # A rival in the core has been counted as this outbreak, so there can be another only if this one is real.
        counted = self._hypotheses.of_rivals(outbreak.shares[None], outbreak.hypotheses)
        left[is_core[changed]] -= (1 - outbreak.probability) * counted
        log_left = np.log(left, out=np.full(left.shape, -np.inf), where=left > _NEGLIGIBLE)
        areas = outbreak.areas[changed]
        self._ratios.write(areas, self._ratios.logs[areas] + log_left)
        self._update_log_masses(self._reach.paths_near(areas))


def _not_negligible(masses: Floats, negligible: float = _NEGLIGIBLE) -> Ints:
    """The positions of all but the smallest, which together make up no more than a negligible share."""
    order = np.argsort(masses, kind="stable")
    return np.sort(order[np.cumsum(masses[order]) > negligible * masses.sum()])
