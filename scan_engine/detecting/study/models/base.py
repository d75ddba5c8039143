"""What every probability model gives a study."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ....base.arrays import Floats, Ints, Mask
from ....base.errors import InputError
from ....base.memo import cached_property
from ....data.dataset import Dataset
from ....settings import MODELS, Settings
from ...result import Contrast
from ..period import Period

_SIGNS = {"high": (1,), "low": (-1,), "both": (1, -1)}
_OPTIONAL = (
    "trend", "trend_percent", "area_levels", "min_risk", "max_risk", "isotonic", "gini", "by_weekday", "whole_map",
    "with_whole_map",
)  # fmt: skip


class Measure(NamedTuple):
    """What a model's map shows for each area, in place of observed over expected."""

    name: str
    values: Floats  # [area]; NaN where there is no one
    overall: float
    counts: Floats  # [area, kind]: the counts that each value could disclose


class Selection(NamedTuple):
    """Some cells of the period."""

    streams: Mask
    steps: Mask
    areas: Ints


class Model(ABC):
    """A probability model of one study period.

    `observed` and `expected` are [stream, step, area] over the period, and 0 where a cell does not count.
    """

    allows: ClassVar[tuple[str, ...]] = ()  # the optional settings that this model supports
    why_only_circles: ClassVar[str] = ""  # if the model has no search of any shape, the reason to show
    has_expected: ClassVar[bool] = True  # otherwise `observed` counts the people, and `expected` repeats it
    keeps_dates: ClassVar[bool] = False  # a step with no count has none in a replicate either, and weighs nothing
    iterates_by_area: ClassVar[bool] = False  # a cluster's areas are taken out for the whole period

    observed: Floats
    expected: Floats
    sizes: Floats  # what each area weighs against `max_share`

    def __init__(self, data: Dataset, settings: Settings, last: int) -> None:
        self.data = data
        self.settings = settings
        self.entry = MODELS[settings.model or settings.score]
        self.label = self.entry.label
        for name in _OPTIONAL:
            if name not in self.allows and getattr(settings, name) != getattr(Settings, name):
                raise InputError(f"The {self.label} model cannot be used with ⟦{name}⟧. Leave that out.")
        if data.study_files.known_risks is not None and "known_risks" not in self.allows:
            raise InputError(f"The {self.label} model cannot allow for ⟦known_risks⟧. Leave them out.")
        busy = None
        if self.keeps_dates:
            busy = np.nansum(data.counts, axis=(0, 2)) > 0
        self.period = Period(data.timeline, settings, last, one_window=self.entry.has_one_window, busy=busy)
        self.signs = _SIGNS[settings.direction] if self.entry.has_direction else (1,)

    @cached_property
    def cases(self) -> Floats:
        """The observed cases, by stream."""
        return self.observed.sum(axis=(1, 2))

    @cached_property
    def total_expected(self) -> Floats:
        """The expected cases, by stream."""
        return self.expected.sum(axis=(1, 2))

    @cached_property
    def window_rows(self) -> Ints:
        """Each window as two rows of the running totals in `actual` and `draw`."""
        return self.period.reached

    @cached_property
    def promising_windows(self) -> Ints:
        """The positions of the windows that can hold one of the data's clusters."""
        return np.arange(len(self.period.windows))

    @property
    @abstractmethod
    def actual(self) -> Any:
        """The data's sums, as `draw` gives a single replicate's."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, samples: int) -> Any:
        """The sums of some replicates under the null."""

    def two_sums(self, drawn: Any) -> tuple[np.ndarray, Floats]:
        """The running totals of c and b, [stream, block + 1, area, sample], for a search of any shape.

        A model with `why_only_circles` has none.
        """
        raise NotImplementedError

    def forms(self, stream_masks: Floats, sign: int) -> Floats:
        """The formula of `two_sums`: [window, mask, field], for each [mask, stream] of streams that are added up."""
        raise NotImplementedError

    def to_score(self, values: Floats) -> Floats:
        """Turn the formula's values into the model's scores, which are in the same order."""
        return values

    def from_score(self, scores: Floats) -> Floats:
        """The inverse of `to_score`."""
        return scores

    def contrast(self, cluster: Selection, sign: int) -> Contrast | None:
        """How a cluster differs from the rest, where its observed and expected counts do not say it."""
        return None

    def measure(self, subject: Selection) -> Measure | None:
        """What to map for the subject's streams and steps, if not observed over expected."""
        return None


def higher_or_lower(sign: int) -> str:
    return "higher" if sign > 0 else "lower"


def figure(value: float, beside: float) -> str:
    """Format a value with enough digits to tell it from the one beside it.

    >>> figure(61.234, 50.1), figure(3412.2, 3305.9), figure(7.412, 7.409)
    ('61.2', '3,412', '7.412')
    """
    if not np.isfinite(value):
        return "–"
    size = max(abs(value), 1e-300)
    if np.isfinite(beside):
        size = max(size, abs(beside))
    decimals = max(2 - int(np.floor(np.log10(size))), 0)
    for digits in range(decimals, decimals + 4):
        if round(value, digits) != round(beside, digits):
            return f"{value:,.{digits}f}"
    return f"{value:,.{decimals}f}"
