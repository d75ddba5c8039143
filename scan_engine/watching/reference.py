"""The earlier top scores of each search, and the thresholds that they give."""

import copy
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Mask
from ..expecting.forecasting import Forecaster
from ..settings import RULE, Settings
from .thresholds import Tail, ceiling, scan_tails, screen_tails

ENOUGH_HISTORY = 29
"""From here on, the result says that its thresholds rest on the history."""


@dataclass(frozen=True, eq=False)
class Simulation:
    """The model's top scores, as last drawn."""

    step: int
    scores: Floats  # [family, replicate], the newest last
    ceilings: tuple[Tail, ...]


@dataclass(frozen=True, eq=False)
class Thresholds:
    basis: str  # "history" or "simulation"
    scan: tuple[Tail, ...]  # for each family of streams
    screen: tuple[dict[int, Tail], ...]  # for each stream and window, if the screen is on
    simulation: Simulation


class Reference:
    """Rows are the searches: the scan of each family, and then the screen of each stream."""

    def __init__(self, forecaster: Forecaster, settings: Settings, families: Mask, has_screen: bool) -> None:
        streams, steps, self._areas = forecaster.data.counts.shape
        self._settings, self._families, self._has_screen = settings, families, has_screen
        self._first, self._longest = forecaster.first_judged, int(forecaster.lengths[-1])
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

    def begin(self, step: int, totals: Floats) -> None:
        """A search's volume is the logarithm of the cases that it expects in its longest window."""
        scan, screen = (
            totals[:, max(step + 1 - window, 0) : step + 1] for window in (self._settings.w_max, self._longest)
        )
        self.volumes[:, step] = np.log1p(np.concatenate([self._families @ scan.sum(axis=1), screen.sum(axis=1)]))
        self.scores[:, step] = np.nan

    def thresholds(self, step: int, before: Thresholds | None, draw: Callable[[], Floats]) -> Thresholds:
        """`draw` gives the model's [family, replicate] top scores on this step."""
        steps, families = self.steps_before(step), len(self._families)
        scores, volumes = self.scores[:, steps].copy(), self.volumes[:, steps] - self.volumes[:, step, None]
        if step < self._settings.w_max - 1:  # the scan's windows are still short of their length
            scores[:families] = np.nan
        known = (scores[:families] == scores[:families]).sum(axis=1)
        scan_share, screen_share = RULE.shares
        share = (scan_share if self._has_screen else 1) / families
        least_scale = RULE.least_odds_scale if self._settings.is_bayesian else RULE.least_scale

        def fitted(simulation: Simulation) -> tuple[list[Tail], list[Tail]]:
            tails = scan_tails(scores[:families], volumes[:families], simulation.scores, share, least_scale)
            return tails, list(map(Tail.held_under, tails, simulation.ceilings))

        simulation = before.simulation if before else self._simulated(step, None, draw)
        tails, held = fitted(simulation)
        if self._is_stale(simulation, step, held != tails or known.min() < RULE.fewest_values):
            simulation = self._simulated(step, simulation, draw)
            held = fitted(simulation)[1]
        screen: list[dict[int, Tail]] = []
        if self._has_screen:
            share = screen_share / (len(scores) - families) ** RULE.streams_power
            screen = screen_tails(scores[families:], volumes[families:], self._areas, self._windows, share)
        basis = "history" if known.max() >= ENOUGH_HISTORY else "simulation"
        return Thresholds(basis, tuple(held), tuple(screen), simulation)

    def _is_stale(self, simulation: Simulation, step: int, is_needed: bool) -> bool:
        """The model is drawn again only while a threshold leans on it: at first often, as the baseline settles."""
        if step < self._settings.w_max:
            return step > simulation.step
        lasts = min(simulation.step - self._first + RULE.settling_steps // 2, self._longest)
        return is_needed and step - simulation.step >= lasts

    def _simulated(self, step: int, before: Simulation | None, draw: Callable[[], Floats]) -> Simulation:
        drawn = draw()
        scores = drawn if before is None or step < self._settings.w_max else np.hstack([before.scores, drawn])
        ceilings = tuple(ceiling(row, self._areas) for row in drawn)
        return Simulation(step, np.ascontiguousarray(scores[:, -RULE.fewest_values :]), ceilings)
