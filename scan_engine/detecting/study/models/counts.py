"""Models of counts, whose score is a formula of two sums, and whose replicates change only the first."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from ....base.arrays import Floats, Ints
from ....base.memo import cached_property
from ....data.dataset import Dataset
from ....expecting.baselines import expected_counts, is_from_history
from ....expecting.sharing import with_forecast
from ....scores import formulas
from ....settings import SCORES, Settings
from .base import Model

_HEADROOM = 1.5  # a replicate's total may pass the expected one


def baseline(model: Model) -> Floats:
    """Expected counts from the population, the file or the history, with any known risks."""
    data = model.data
    settings = model.settings
    steps = model.period.steps
    if is_from_history(settings):
        expected = expected_counts(with_forecast(data, settings), settings, *steps)
    else:
        expected = expected_counts(data, settings, *steps)
    risks = data.study_files.known_risks
    if risks is None:
        return expected
    return expected * risks[steps.steps]


def ratio(top: np.ndarray, bottom: np.ndarray) -> Floats:
    return top / np.maximum(bottom, 1e-300)


def scaled(weights: Floats, observed: Floats, axis: int | tuple[int, ...] = (1, 2)) -> Floats:
    """Scale the weights so that they add up to the observed cases along some axes."""
    return weights * ratio(observed.sum(axis, keepdims=True), weights.sum(axis, keepdims=True))


def _narrowest_integer(largest: float) -> type:
    """The smallest type that holds the counts, because more samples of it fit in one instruction."""
    if largest < 32_000:
        return np.int16
    if largest < 2e9:
        return np.int32
    return np.int64


class CountModel(Model):
    """A model whose first sum, c, is of the observed counts, and whose second, b, is of its `weights`."""

    kind: ClassVar[int]

    def __init__(self, data: Dataset, settings: Settings, last: int) -> None:
        SCORES[settings.score].implementation()(data, settings)  # refuses what that score cannot do
        super().__init__(data, settings, last)
        counts = data.counts[:, self.period.steps.steps]
        weights = self._raw_weights()
        known = (counts >= 0) & (weights > 0)
        self.observed = np.where(known, counts, 0)
        self.weights, self.expected = self._fit_null(np.where(known, weights, 0))
        self.sizes = self.weights.sum(axis=(0, 1))

    @abstractmethod
    def _raw_weights(self) -> Floats: ...

    def _fit_null(self, weights: Floats) -> tuple[Floats, Floats]:
        """The final weights, and the expected counts."""
        expected = scaled(weights, self.observed)
        return expected, expected

    @abstractmethod
    def _sample_null(self, rng: np.random.Generator, stream: int, samples: int) -> np.ndarray:
        """One stream's replicates, [block, area, sample], in the blocks that a window reaches."""

    @cached_property
    def _block_weights(self) -> Floats:
        return self.period.in_blocks(self.weights)

    def _reached_weights(self, stream: int) -> tuple[Floats, float]:
        """A stream's weights in the blocks that a window reaches, as one row of cells; and the total of the rest."""
        weights = self._block_weights[stream]
        first = self.period.first_block
        return weights[first:].ravel(), weights[:first].sum()

    @cached_property
    def promising_windows(self) -> Ints:
        """A high cluster gains by shedding a block with no case, so its window is bounded by blocks with cases."""
        settings = self.settings
        pools_limits = len(self.observed) > 1 and settings.min_risk != 1  # a stream that starts to score can break it
        if self.signs != (1,) or settings.trend == "strata" or settings.net_scores or pools_limits:
            return np.arange(len(self.period.windows))
        cases_by_block = self.period.in_blocks(self.observed.sum(axis=(0, 2)), 0)
        return self.period.bounded_by(cases_by_block > 0)

    @cached_property
    def running_weights(self) -> Floats:
        return self.period.running(self.weights)

    @property
    def actual(self) -> Floats:
        return self.period.running(self.observed)[..., None]

    def draw(self, rng: np.random.Generator, samples: int) -> Ints:
        total = max(self.cases.sum(), self.total_expected.sum())
        dtype = _narrowest_integer(_HEADROOM * self.period.laps * total)
        streams = []
        for stream in range(len(self.cases)):
            drawn = self._sample_null(rng, stream, samples).reshape(1, -1, len(self.sizes), samples)
            streams.append(self.period.accumulated(drawn, dtype))
        if len(streams) == 1:
            return streams[0]  # spares a copy
        return np.concatenate(streams)

    def two_sums(self, drawn: np.ndarray) -> tuple[np.ndarray, Floats]:
        return drawn, self.running_weights[..., None]

    def _whole(self, stream_masks: Floats) -> tuple[Floats, Floats]:
        """The [window, mask] totals of c and b over the whole map: for the period, or with strata for the window."""
        period = self.period
        if self.settings.trend == "strata":
            first, stop = period.windows.T
        else:
            first, stop = np.tile([[0], [-1]], len(period.windows))

        def totals(cells: Floats) -> Floats:
            running = stream_masks @ period.in_blocks(cells.sum(axis=2)).cumsum(axis=1)
            from_zero = np.pad(running, ((0, 0), (1, 0)))
            return (from_zero[:, stop] - from_zero[:, first]).T

        return totals(self.observed), totals(self.weights)

    def _rate(self, c: Floats, b: Floats) -> Floats | float:
        return 1.0

    def forms(self, stream_masks: Floats, sign: int) -> Floats:
        c, b = self._whole(stream_masks)
        form = formulas.ScoreForm(self.kind, sign, self._rate(c, b), 1.0, c, b, 0.0)
        return np.stack(np.broadcast_arrays(*form), axis=-1).astype(float)
