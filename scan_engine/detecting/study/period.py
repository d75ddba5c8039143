"""A study period in blocks: its two terms, its windows, and how to draw its replicates."""

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import InputError
from ...base.memo import cached_property
from ...data.dataset import Dataset
from ...data.timeline import Window
from ...expecting.baselines import expected_counts, is_from_history
from ...expecting.sharing import with_forecast
from ...scores import formulas, sampling
from ...scores.conditional import margins, need_whole_cases, permutation_expected
from ...settings import SCORES, Settings

KINDS = {
    "kulldorff": formulas.KULLDORFF,
    "permutation": formulas.KULLDORFF,
    "bernoulli": formulas.BERNOULLI,
    "poisson": formulas.POISSON,
}
_MOST_WINDOWS = 200_000


def _trend(cases: Floats, expected: Floats) -> Floats:
    """Each block's factor under the log-linear trend of greatest likelihood."""
    from scipy.optimize import brentq

    time = np.linspace(-1, 1, len(cases))

    def gap(slope: float) -> float:
        weights = expected * np.exp(slope * time)
        return float(weights @ time / weights.sum() - cases @ time / cases.sum())

    if not cases.sum() or not gap(-50) < 0 < gap(50):
        raise InputError("No ⟦trend⟧ can be fitted: the cases are all in the first block, or the last. Leave it out.")
    return np.exp(brentq(gap, -50, 50, xtol=1e-14) * time)


class Period:
    """`observed`, `expected` and `weights` are [stream, step, area], and 0 where a cell does not count."""

    def __init__(self, data: Dataset, settings: Settings, last: int) -> None:
        SCORES[settings.score].implementation()(data, settings)  # refuses what that score cannot do
        first = data.timeline.index(settings.since, "⟦since⟧") if settings.since else 0
        if first > last:
            raise InputError(f"⟦since⟧ {settings.since} is after the period's end, {data.timeline.dates[last]}.")
        self.data, self.settings, self.steps, self.kind = data, settings, Window(first, last + 1), KINDS[settings.score]
        self.edges = np.append(0, np.arange(self.steps.length, 0, -settings.block)[::-1])  # of the blocks
        counts, weights = data.counts[:, self.steps.steps], self._weights()
        known = (counts >= 0) & (weights > 0)
        self.observed, self.weights = np.where(known, counts, 0), np.where(known, weights, 0)
        self._adjust()
        self.cases = self.observed.sum(axis=(1, 2))
        scale = self.cases / np.maximum(self.weights.sum(axis=(1, 2)), 1e-300)
        self.expected = self.weights * (1 if self.kind == formulas.POISSON else scale[:, None, None])
        self.weights = self.weights if self.kind == formulas.BERNOULLI else self.expected
        self.windows = self._windows()
        self.first_block = int(self.windows[:, 0].min())  # no window reaches those before it

    def _weights(self) -> Floats:
        data, settings, steps = self.data, self.settings, self.steps
        if settings.score == "permutation":
            return permutation_expected(*margins(data, settings, *steps))
        if settings.score == "bernoulli":
            assert data.controls is not None
            return (data.counts + data.controls)[:, steps.steps]
        return expected_counts(with_forecast(data, settings) if is_from_history(settings) else data, settings, *steps)

    def in_blocks(self, values: Floats) -> Floats:
        """Sums along the second axis."""
        return np.add.reduceat(values, self.edges[:-1], axis=1)

    def _adjust(self) -> None:
        settings = self.settings
        if not settings.trend and settings.trend_percent is None:
            return
        if settings.score != "kulldorff":
            raise InputError(
                "⟦trend⟧ is for the kulldorff ⟦score⟧. The permutation score allows for any trend already."
            )
        cases, expected = (self.in_blocks(own.sum(axis=2)) for own in (self.observed, self.weights))
        if settings.trend in ("levels", "strata"):
            factors = cases / np.maximum(expected, 1e-300)
        elif settings.trend_percent is None:
            factors = np.array([_trend(*own) for own in zip(cases, expected, strict=True)])
        else:
            years = np.arange(cases.shape[1]) * settings.block * self.data.timeline.days / 365.25
            factors = (1 + settings.trend_percent / 100) ** years[None]
        self.weights = self.weights * np.repeat(factors, np.diff(self.edges), axis=1)[:, :, None]

    def _windows(self) -> Ints:
        """[window, start or stop], in blocks, the shortest first."""
        blocks, settings = len(self.edges) - 1, self.settings
        lengths = range(settings.w_min, min(settings.w_max, blocks) + 1)
        if not lengths or (settings.study == "retrospective" and len(lengths) * blocks > 2 * _MOST_WINDOWS):
            raise InputError(
                f"Windows of {settings.w_min} to {settings.w_max} among {blocks:,} blocks are "
                f"{'too many' if lengths else 'none'}. Change ⟦w_min⟧, ⟦w_max⟧ or ⟦block⟧."
            )
        stops = range(blocks, 0, -1) if settings.study == "retrospective" else [blocks]
        return np.array([(stop - length, stop) for length in lengths for stop in stops if stop >= length])

    def window(self, place: int) -> Window:
        """In the dataset's steps."""
        return Window(*(self.steps.start + self.edges[self.windows[place]]).tolist())

    def running(self, values: Floats) -> Floats:
        """[stream, block + 1, area] totals, from the first block that a window reaches."""
        return np.pad(self.in_blocks(values)[:, self.first_block :].cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))

    @property
    def reached(self) -> Ints:
        """The windows as places in `running`."""
        return self.windows - self.first_block

    def forms(self, mixes: Floats, sign: int) -> Floats:
        """[window, mix, field], for each [mix, stream] of streams whose counts are added."""
        c, b = (
            np.pad(mixes @ self.in_blocks(own.sum(axis=2)).cumsum(axis=1), ((0, 0), (1, 0)))
            for own in (self.observed, self.weights)
        )
        first, stop = (
            self.windows.T if self.settings.trend == "strata" else ([0] * len(self.windows), [-1] * len(self.windows))
        )
        c, b = (c[:, stop] - c[:, first]).T, (b[:, stop] - b[:, first]).T
        rate = c / np.maximum(b, 1e-300) if self.kind == formulas.BERNOULLI else np.ones(c.shape)
        if self.kind == formulas.POISSON:  # it has no outside, so a risk is against the expected count
            c = b = np.full(c.shape, 1e15)
        return np.stack(np.broadcast_arrays(*formulas.Form(self.kind, sign, rate, 1.0, c, b, 0.0)), axis=-1).astype(
            float
        )

    @cached_property
    def _margins(self) -> tuple[Ints, Ints]:
        by_area, by_step = margins(self.data, self.settings, *self.steps)
        need_whole_cases(by_area, "permutation")
        by_block = np.add.reduceat(by_step, self.edges[:-1], axis=2)[:, :, self.first_block :]
        return by_area.round().astype(np.int64), np.ascontiguousarray(by_block.round(), np.int64)

    @cached_property
    def _block_weights(self) -> Floats:
        return self.in_blocks(self.weights)

    def draw(self, rng: np.random.Generator, lanes: int) -> Ints:
        """Replicates of `running(observed)`, with a last axis of lanes."""
        weights, most = self._block_weights[:, self.first_block :], 1.5 * max(self.cases.sum(), self.expected.sum())
        out: Ints = np.zeros(
            (len(weights), weights.shape[1] + 1, weights.shape[2], lanes),
            np.int16 if most < 32_000 else np.int32 if most < 2e9 else np.int64,
        )
        for stream, (own, cells) in enumerate(zip(out[:, 1:], weights, strict=True)):
            if self.settings.score == "permutation":
                sampling.shuffled(rng, self._margins[0][stream], self._margins[1][stream], cells > 0, own)
            else:
                own[:] = self._dealt(rng, stream, cells, lanes).reshape(own.shape)
        for block in range(2, out.shape[1]):
            out[:, block] += out[:, block - 1]
        return out

    def _dealt(self, rng: np.random.Generator, stream: int, cells: Floats, lanes: int) -> Floats | Ints:
        if self.kind == formulas.POISSON:
            return sampling.poisson(rng, cells.ravel(), lanes)
        if self.settings.trend == "strata":
            return np.array([sampling.multinomial(rng, round(row.sum()), row, lanes) for row in cells])
        weights, cases = (
            np.append(cells, self._block_weights[stream, : self.first_block].sum()),
            round(self.cases[stream]),
        )
        if self.kind == formulas.BERNOULLI:
            need_whole_cases(weights, "bernoulli")
            return sampling.without_replacement(rng, weights.astype(np.int64), cases, lanes)[:-1]
        return sampling.multinomial(rng, cases, weights, lanes)[:-1]
