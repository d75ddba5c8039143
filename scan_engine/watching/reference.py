"""The earlier top scores of each search, and the thresholds that they give."""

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
"""From here on, the result says that its thresholds rest on the history."""


@dataclass(frozen=True, eq=False)
class SimulatedTops:
    """The model's top scores, as last drawn."""

    step: int
    scores: Floats  # [family, replicate], the newest last
    ceilings: tuple[Tail, ...]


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
        # Groups of people take their part of the false alarms from everyone's.
        self._scan_weight = groups.prior_weight if groups else 1.0
        self._screen_weight = groups.screening_weight if groups else 1.0
        streams, steps, self._areas = forecaster.data.counts.shape
        self._settings = settings
        self._families = families
        self._has_screen = has_screen
        self._first = forecaster.first_evaluated
        self._longest = int(forecaster.lengths[-1])
        self._windows = forecaster.screen_windows
        self.searches = np.vstack([families, np.eye(streams, dtype=bool)])
        # -inf where no cluster had enough cases, and NaN where the step is no reference.
        self.scores = np.full((len(self.searches), steps), np.nan)
        self.volumes = np.zeros(self.scores.shape)

    def __copy__(self) -> "Reference":
        other = object.__new__(Reference)
        vars(other).update(vars(self), scores=copy.copy(self.scores), volumes=copy.copy(self.volumes))
        return other

    def steps_before(self, step: int) -> slice:
        first = max(step - max(RULE.reference_steps, self._settings.alarm_every), self._first)
        return slice(min(first, step), step)

    def begin(self, step: int, forecaster: Forecaster) -> None:
        """A search's volume is the logarithm of the cases that it expects in its longest window."""
        volumes = forecaster.shared(("volumes", self._settings.w_max, self._families.tobytes()))
        if step not in volumes:
            windows = self._settings.w_max, self._longest
            scan, screen = (
                forecaster.totals[:, max(step + 1 - length, 0) : step + 1].sum(axis=1) for length in windows
            )
            volumes[step] = np.log1p(np.concatenate([self._families @ scan, screen]))
        self.volumes[:, step] = volumes[step]
        self.scores[:, step] = np.nan

    def thresholds(self, step: int, before: Thresholds | None, draw: Callable[[], Floats]) -> Thresholds:
        """`draw` gives the model's [family, replicate] top scores on this step."""
        families = len(self._families)
        scores, volumes = self._before(step, slice(families))
        if step < self._settings.w_max - 1:  # the scan's windows are still short of their length
            scores[:] = np.nan
        known_steps = (scores == scores).sum(axis=1).tolist()
        share = (RULE.shares[0] if self._has_screen else 1) / families / self._scan_weight
        least_scale = RULE.least_odds_scale if self._settings.is_bayesian else RULE.least_scale

        def fitted(simulation: SimulatedTops) -> tuple[list[Tail], list[Tail]]:
            tails = scan_tails(scores, volumes, simulation.scores, share, least_scale)
            return tails, list(map(Tail.held_under, tails, simulation.ceilings))

        simulation = before.simulation if before else self._simulated(step, None, draw)
        tails, held = fitted(simulation)
        if self._is_stale(simulation, step, held != tails or min(known_steps) < RULE.fewest_values):
            simulation = self._simulated(step, simulation, draw)
            held = fitted(simulation)[1]
        basis = "history" if max(known_steps) >= ENOUGH_HISTORY else "simulation"
        return Thresholds(basis, tuple(held), simulation)

    def screen_tails(self, step: int) -> list[dict[int, Tail]]:
        """The screen's tail for each stream and window."""
        scores, volumes = self._before(step, slice(len(self._families), None))
        share = RULE.shares[1] / len(scores) ** RULE.streams_power / self._screen_weight
        return screen_tails(scores, volumes, self._areas, self._windows, share)

    def _before(self, step: int, rows: slice) -> tuple[Floats, Floats]:
        """Some searches' earlier scores, and their volumes less this step's."""
        steps = self.steps_before(step)
        return self.scores[rows, steps].copy(), self.volumes[rows, steps] - self.volumes[rows, step, None]

    def _is_stale(self, simulation: SimulatedTops, step: int, is_needed: bool) -> bool:
        """The model is drawn again only while a threshold leans on it: at first often, as the baseline settles."""
        if step < self._settings.w_max:
            return step > simulation.step
        lasts = min(simulation.step - self._first + RULE.settling_steps // 2, self._longest)
        return is_needed and step - simulation.step >= lasts

    def _simulated(self, step: int, before: SimulatedTops | None, draw: Callable[[], Floats]) -> SimulatedTops:
        drawn = draw()
        scores = drawn if before is None or step < self._settings.w_max else np.hstack([before.scores, drawn])
        ceilings = tuple(ceiling(row, self._areas) for row in drawn)
        return SimulatedTops(step, np.ascontiguousarray(scores[:, -RULE.fewest_values :]), ceilings)
