"""The steps of a dataset: days, weeks, months or years, each named by its first day."""

import datetime
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Ints
from ..base.errors import InputError

STEP_DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
_UNITS = {"day": ("D", 1), "week": ("D", 7), "month": ("M", 1), "year": ("Y", 1)}


@dataclass(frozen=True)
class Timeline:
    """With no dates, `step` and `start` are None and there is one step."""

    step: str | None = None
    start: datetime.date | None = None
    length: int = 1

    @property
    def noun(self) -> str:
        return self.step or "step"

    @cached_property
    def edges(self) -> np.ndarray:
        """The first day of each step, and the day after the last."""
        unit, stride = _UNITS[self.step or "day"]
        first = np.array(self.start or datetime.date(2000, 1, 1), dtype=f"datetime64[{unit}]")
        return (first + stride * np.arange(self.length + 1)).astype("datetime64[D]")

    @cached_property
    def dates(self) -> list[Any]:
        """Each step's first day as a date, or None."""
        return self.edges[:-1].tolist() if self.step else [None]

    def positions(self, days: np.ndarray) -> Ints:
        """The step that holds each day: -1 before the first, `length` after the last."""
        return np.searchsorted(self.edges, days.astype("datetime64[D]"), side="right") - 1

    def index(self, date: Any, flag: str = "⟦date⟧") -> int:
        """The step that holds a date; the last step for None."""
        if date is None:
            return self.length - 1
        if self.step is None:
            raise InputError(f"The counts have no dates, so {flag} does not apply. Leave it out.")
        text = str(date).strip()
        try:
            day = datetime.date.fromisoformat((text + "-01-01"[len(text) - 4 :] if len(text) in (4, 7) else text)[:10])
        except ValueError:
            raise InputError(f"{flag} {text[:40]!r} is not a date. Write it as {self.dates[-1]}.") from None
        position = int(self.positions(np.array(day, "datetime64[D]")))
        if not 0 <= position < self.length:
            raise InputError(f"{flag} {day} is outside the data. Choose from {self.dates[0]} to {self.dates[-1]}.")
        return position


def iso(date: datetime.date | None) -> str | None:
    return date.isoformat() if date else None
