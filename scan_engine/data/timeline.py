"""The steps of a dataset: from days to years, each named by its first day."""

import datetime
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Ints, Mask
from ..base.errors import InputError
from ..base.memo import cached_property

STEP_DAYS = {"day": 1.0, "week": 7.0, "fortnight": 14.0, "month": 365.25 / 12, "quarter": 365.25 / 4, "year": 365.25}
MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
NUMBERED = "step"
_STEP_ZERO = datetime.date(1999, 12, 31)  # numbered steps stand on the days from 1 January 2000


def numbered_date(number: int) -> datetime.date:
    return _STEP_ZERO + datetime.timedelta(number)


def step_number(date: datetime.date) -> int:
    return (date - _STEP_ZERO).days


@dataclass(frozen=True)
class Timeline:
    """A run of equal steps. With no dates, `step` and `start` are None and there is one step."""

    step: str | None = None
    start: datetime.date | None = None
    length: int = 1
    period: int = 1  # the days in a step that is a "period", having no name of its own

    @property
    def days(self) -> float:
        """A step's length. A numbered step counts as one day."""
        return STEP_DAYS.get(self.noun, self.period)

    @property
    def noun(self) -> str:
        return self.step or "step"

    @cached_property
    def edges(self) -> np.ndarray:
        """The first day of each step, and the day after the last."""
        unit = "M" if self.noun in MONTHS_IN else "D"
        stride = MONTHS_IN.get(self.noun, int(self.days))
        first = np.array(self.start or datetime.date(2000, 1, 1), dtype=f"datetime64[{unit}]")
        return (first + stride * np.arange(self.length + 1)).astype("datetime64[D]")

    @cached_property
    def dates(self) -> list[Any]:
        """Each step's first day as a date, or None."""
        if not self.step:
            return [None]
        return self.edges[:-1].tolist()

    def last_day(self, step: int) -> datetime.date | None:
        if not self.step:
            return None
        return (self.edges[step + 1] - 1).item()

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
        if self.step == NUMBERED and text.isdecimal() and len(text) < 6:
            text = numbered_date(int(text)).isoformat()
        padding = {4: "-01-01", 7: "-01"}.get(len(text), "")  # a bare year or month stands for its first day
        try:
            day = datetime.date.fromisoformat(text[:10] + padding)
        except ValueError:
            raise InputError(f"{flag} {text[:40]!r} is not a date. Write it as {self.dates[-1]}.") from None
        position = int(self.positions(np.array(day, "datetime64[D]")))
        if not 0 <= position < self.length:
            raise InputError(f"{flag} {day} is outside the data. Choose from {self.dates[0]} to {self.dates[-1]}.")
        return position


def iso(date: datetime.date | None) -> str | None:
    return date.isoformat() if date else None


class Season(str):
    """A part of each year, such as "1 June to 31 August", which knows its two ends."""

    first: str
    last: str

    @staticmethod
    def between(first: str, last: str) -> "Season":
        name = first if first == last else f"{first} to {last}"
        season = Season(name)
        season.first = first
        season.last = last
        return season


class Window(NamedTuple):
    """The steps from `start` up to, and not including, `stop`."""

    start: int
    stop: int

    def mask(self, steps: int) -> Mask:
        """Which of a timeline's steps it holds."""
        return np.isin(np.arange(steps), range(self.start, self.stop))

    @property
    def length(self) -> int:
        return self.stop - self.start

    @property
    def steps(self) -> slice:
        return slice(self.start, self.stop)

    @property
    def season(self) -> Season | None:
        """The season's name, if the window stands for the same dates in every year."""
        return None
