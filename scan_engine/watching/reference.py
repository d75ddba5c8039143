"""The *reference*: the earlier top scores of each search, and the thresholds that they give.

Replicates with no outbreak have two uses here. They make up a history that is too short, and they set a ceiling, so
that a history full of outbreaks cannot silence the alarm.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Mask
from ..expecting.forecasting import Forecaster
from ..search.groups import Groups
from ..settings import RULE, Settings
from .thresholds import Tail, ceiling, scan_tails, screen_tails

ENOUGH_HISTORY = 29
"""From this many earlier scores, the result says that its thresholds rest on history. It decides no alarm."""


@dataclass(frozen=True, eq=False)
class SimulatedTops:
    """The top scores of replicates with no outbreak."""

    step: int  # on which they were last drawn
    scores: Floats  # [family, replicate], the newest last
    ceilings: tuple[Tail, ...]  # for each family, the highest curve that its history may give


@dataclass(frozen=True, eq=False)
class Thresholds:
    """One step's thresholds for the scan, and what they rest on."""

    basis: str  # "history" or "simulation"
    scan: tuple[Tail, ...]  # for each family of streams
    simulation: SimulatedTops


class Reference:
    """Every step's top scores. Rows are the searches: the scan of each family, then the screen of each stream."""

    def __init__(
        self, forecaster: Forecaster, settings: Settings, families: Mask, has_screen: bool, groups: Groups | None = None
    ) -> None:
        # Where groups of people are searched too, they take their part of the false alarms from everyone's.
        self._scan_weight = 1.0
        self._screen_weight = 1.0
        if groups:
            self._scan_weight = groups.prior_weight
            self._screen_weight = groups.screening_weight
        streams, steps, self._areas = forecaster.data.counts.shape
        self._settings = settings
        self._families = families
        self._has_screen = has_screen
        self._first = forecaster.first_evaluated
        self._longest = int(forecaster.lengths[-1])
        self._windows = forecaster.screen_windows
        self.searches = np.vstack([families, np.eye(streams, dtype=bool)])  # [search, stream]
        # -inf where no cluster had enough cases, and NaN where the step is no reference.
        self.scores = np.full((len(self.searches), steps), np.nan)
        self.volumes = np.zeros(self.scores.shape)

    def __copy__(self) -> "Reference":
        other = object.__new__(Reference)
        vars(other).update(vars(self), scores=copy.copy(self.scores), volumes=copy.copy(self.volumes))
        return other

    def steps_before(self, step: int) -> slice:
        """The earlier steps that a step's thresholds rest on."""
        most_steps = max(RULE.reference_steps, self._settings.alarm_every)
        first = max(step - most_steps, self._first)
        return slice(min(first, step), step)

    def begin(self, step: int, forecaster: Forecaster) -> None:
        """Record each search's *volume*: the logarithm of the cases that it expects in its longest window."""
        cache = forecaster.shared(("volumes", self._settings.w_max, self._families.tobytes()))
        if step not in cache:
            in_scan = self._families @ _expected_cases(forecaster, step, self._settings.w_max)
            in_screen = _expected_cases(forecaster, step, self._longest)
            cache[step] = np.log1p(np.concatenate([in_scan, in_screen]))
        self.volumes[:, step] = cache[step]
        self.scores[:, step] = np.nan

    def thresholds(self, step: int, before: Thresholds | None, draw: Callable[[], Floats]) -> Thresholds:
        """The scan's curves on a step. `draw` gives the [family, replicate] top scores of new replicates."""
        families = len(self._families)
        scores, volumes = self._before(step, slice(families))
        if step < self._settings.w_max - 1:  # the scan's windows are still short of their length
            scores[:] = np.nan
        known_steps = (~np.isnan(scores)).sum(axis=1).tolist()

        if before:
            simulation = before.simulation
        else:
            simulation = self._simulated(step, None, draw)
        fitted = self._fitted(scores, volumes, simulation)
        capped = _under_ceilings(fitted, simulation)

        rests_on_simulation = capped != fitted or min(known_steps) < RULE.fewest_values
        if self._is_stale(simulation, step, rests_on_simulation):
            simulation = self._simulated(step, simulation, draw)
            capped = _under_ceilings(self._fitted(scores, volumes, simulation), simulation)

        basis = "history" if max(known_steps) >= ENOUGH_HISTORY else "simulation"
        return Thresholds(basis, tuple(capped), simulation)

    def screen_tails(self, step: int) -> list[dict[int, Tail]]:
        """The screen's curve for each stream and window."""
        scores, volumes = self._before(step, slice(len(self._families), None))
        streams = len(scores)
        _, screen_share = RULE.shares
        share = screen_share / streams**RULE.streams_power / self._screen_weight
        return screen_tails(scores, volumes, self._areas, self._windows, share)

    def _before(self, step: int, rows: slice) -> tuple[Floats, Floats]:
        """Some searches' earlier scores, and their volumes less this step's."""
        steps = self.steps_before(step)
        relative_volumes = self.volumes[rows, steps] - self.volumes[rows, step, None]
        return self.scores[rows, steps].copy(), relative_volumes

    def _fitted(self, scores: Floats, volumes: Floats, simulation: SimulatedTops) -> list[Tail]:
        """Each family's curve, before it is held under its ceiling."""
        scan_share, _ = RULE.shares
        if not self._has_screen:
            scan_share = 1
        share = scan_share / len(self._families) / self._scan_weight
        least_scale = RULE.least_odds_scale if self._settings.is_bayesian else RULE.least_scale
        return scan_tails(scores, volumes, simulation.scores, share, least_scale)

    def _is_stale(self, simulation: SimulatedTops, step: int, is_needed: bool) -> bool:
        """Replicates are drawn again only while a threshold rests on them: at first often, as the baseline settles."""
        if step < self._settings.w_max:  # the windows are still growing
            return step > simulation.step
        history_when_drawn = simulation.step - self._first
        lifetime = min(history_when_drawn + RULE.settling_steps // 2, self._longest)
        return is_needed and step - simulation.step >= lifetime

    def _simulated(self, step: int, before: SimulatedTops | None, draw: Callable[[], Floats]) -> SimulatedTops:
        """Draw new replicates. Once the windows have their full length, the newest earlier ones are kept too."""
        drawn = draw()
        ceilings = tuple(ceiling(row, self._areas) for row in drawn)
        scores = drawn
        if before is not None and step >= self._settings.w_max:
            scores = np.hstack([before.scores, drawn])
        newest = np.ascontiguousarray(scores[:, -RULE.fewest_values :])
        return SimulatedTops(step, newest, ceilings)


def _expected_cases(forecaster: Forecaster, step: int, window: int) -> Floats:
    """Each stream's expected cases on the whole map, in a window that ends on a step."""
    first = max(step + 1 - window, 0)
    return forecaster.totals[:, first : step + 1].sum(axis=1)


def _under_ceilings(tails: list[Tail], simulation: SimulatedTops) -> list[Tail]:
    return list(map(Tail.held_under, tails, simulation.ceilings))
