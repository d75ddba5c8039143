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


def baseline(model: Model) -> Floats:
    """Expected counts from the population, the file or the history, with any known risks."""
    data = model.data
    settings = model.settings
    steps = model.period.steps
    expected = expected_counts(with_forecast(data, settings) if is_from_history(settings) else data, settings, *steps)
    risks = data.study_files.known_risks
    return expected if risks is None else expected * risks[steps.steps]


def ratio(top: np.ndarray, bottom: np.ndarray) -> Floats:
    return top / np.maximum(bottom, 1e-300)


def scaled(weights: Floats, observed: Floats, axis: int | tuple[int, ...] = (1, 2)) -> Floats:
    """So that they add up to the cases along some axes."""
    return weights * ratio(observed.sum(axis, keepdims=True), weights.sum(axis, keepdims=True))


class CountModel(Model):
    """`weights` are the second sum's cells."""

    kind: ClassVar[int]

    def __init__(self, data: Dataset, settings: Settings, last: int) -> None:
        SCORES[settings.score].implementation()(data, settings)  # refuses what that score cannot do
        super().__init__(data, settings, last)
        counts = data.counts[:, self.period.steps.steps]
        weights = self._raw_weights()
        known = (counts >= 0) & (weights > 0)
        self.observed = np.where(known, counts, 0)
        self.weights, self.expected = self._fitted(np.where(known, weights, 0))
        self.sizes = self.weights.sum(axis=(0, 1))

    @abstractmethod
    def _raw_weights(self) -> Floats: ...

    def _fitted(self, weights: Floats) -> tuple[Floats, Floats]:
        """The second sum's cells, and the expected counts."""
        expected = scaled(weights, self.observed)
        return expected, expected

    @abstractmethod
    def _deal(self, rng: np.random.Generator, stream: int, lanes: int) -> np.ndarray:
        """One stream's replicates, [block, area, lane], in the blocks that a window reaches."""

    @cached_property
    def _block_weights(self) -> Floats:
        return self.period.in_blocks(self.weights)

    def _with_the_unreached(self, stream: int) -> Floats:
        """A stream's weights in a row, and last the sum of those that no window reaches."""
        weights = self._block_weights[stream]
        first = self.period.first_block
        return np.append(weights[first:], weights[:first].sum())

    @cached_property
    def running_weights(self) -> Floats:
        return self.period.running(self.weights)

    @property
    def actual(self) -> Floats:
        return self.period.running(self.observed)[..., None]

    def draw(self, rng: np.random.Generator, lanes: int) -> Ints:
        most = 1.5 * (1 + self.period.is_seasonal) * max(self.cases.sum(), self.due.sum())
        dtype = np.int16 if most < 32_000 else np.int32 if most < 2e9 else np.int64  # the smaller, the quicker
        dealt = (
            self._deal(rng, stream, lanes).reshape(1, -1, len(self.sizes), lanes) for stream in range(len(self.cases))
        )
        streams = [self.period.accumulated(own, dtype) for own in dealt]
        return streams[0] if len(streams) == 1 else np.concatenate(streams)

    def two_sums(self, drawn: np.ndarray) -> tuple[np.ndarray, Floats]:
        return drawn, self.running_weights[..., None]

    def _whole(self, mixes: Floats) -> tuple[Floats, Floats]:
        """The two sums, [window, mix], that a cluster's are a part of. With strata they are the window's own."""
        period = self.period
        first, stop = period.windows.T if self.settings.trend == "strata" else np.tile([[0], [-1]], len(period.windows))
        c, b = (
            np.pad(mixes @ period.in_blocks(own.sum(axis=2)).cumsum(axis=1), ((0, 0), (1, 0)))
            for own in (self.observed, self.weights)
        )
        return (c[:, stop] - c[:, first]).T, (b[:, stop] - b[:, first]).T

    def _rate(self, c: Floats, b: Floats) -> Floats | float:
        return 1.0

    def forms(self, mixes: Floats, sign: int) -> Floats:
        c, b = self._whole(mixes)
        form = formulas.ScoreForm(self.kind, sign, self._rate(c, b), 1.0, c, b, 0.0)
        return np.stack(np.broadcast_arrays(*form), axis=-1).astype(float)
