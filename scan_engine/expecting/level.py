"""The map's level: how busy a step is, everywhere at once."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats

_RECENT_STEPS, _LONGER_STEPS = 14, 56
_TRUST = 10.0  # a forecast weighs as much as this many cases, so a few cases cannot set a sparse map's level
_WEEKDAY_TRUST = 20.0


@dataclass(frozen=True, eq=False)
class Levels:
    """Arrays are [stream, step], over the areas that could be trusted on that step."""

    cases: Floats
    exposure: Floats  # their usual rates, added up
    weekday: Floats  # the factor that was forecast for that step's day of the week
    daily: bool

    @staticmethod
    def empty(streams: int, steps: int, daily: bool) -> "Levels":
        return Levels(np.zeros((streams, steps)), np.zeros((streams, steps)), np.ones((streams, steps)), daily)

    def forecast(self, step: int) -> Floats:
        """The level due on a step, from those before it; NaN where there are none."""
        first = max(step - _LONGER_STEPS, 0)
        cases, exposure = self.cases[:, first:step], self.exposure[:, first:step]
        total = exposure.sum(axis=1)
        typical = (cases.sum(axis=1) + 0.5) / np.where(total > 0, total, np.nan)
        if self.daily:
            alike = slice((step - first) % 7, None, 7)
            seen, flat = cases[:, alike].sum(axis=1), typical * exposure[:, alike].sum(axis=1)
            self.weekday[:, step] = np.where(total > 0, (seen + _WEEKDAY_TRUST) / (flat + _WEEKDAY_TRUST), 1)
        lately = slice(-_RECENT_STEPS, None)
        return self.weekday[:, step] * blended(cases[:, lately].sum(axis=1), exposure[:, lately].sum(axis=1), typical)


def blended(cases: Floats, exposure: Floats, forecast: Floats) -> Floats:
    """Cases over exposure, drawn towards a forecast where there is one."""
    drawn = (cases + _TRUST) / (exposure + _TRUST / forecast)
    return np.where(np.isnan(forecast), (cases + 0.5) / np.where(exposure > 0, exposure, np.nan), drawn)
