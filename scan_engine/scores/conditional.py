"""Scores that set the inside of a cluster against the outside, given the total number of cases."""

from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..data.dataset import Dataset
from ..expecting.baselines import expected_counts
from ..expecting.cells import Cells, Span, counted_cells
from ..settings import Settings
from . import formulas, nulls
from .base import Sampler, Score
from .nulls import margins, permutation_expected


class Kulldorff(Score):
    """Kulldorff's Poisson score: a higher rate inside the cluster than outside."""

    kind = formulas.KULLDORFF

    @property
    def whole_period(self) -> bool:
        return self.settings.totals == "period"

    def pair(self, data: Dataset, first: int, stop: int) -> tuple[Floats, Floats]:
        """The two terms of these steps, [stream, step, area], as they stand on the last of them."""
        return data.counts[:, first:stop], expected_counts(data, self.settings, first, stop)

    def cells(self, data: Dataset, span: Span) -> Cells:
        return Cells.side_by_side([self._one_date(data, date_span) for date_span in span.each()])

    def _one_date(self, data: Dataset, span: Span) -> Cells:
        first = 0 if self.whole_period else span.first
        c, b = self.pair(data, first, span.stop)
        cells = counted_cells(span.windows(c[:, span.first - first :]), span.windows(b[:, span.first - first :]))
        if self.whole_period:
            is_known = (c >= 0) & (b > 0)
            cells.extras["period_c"] = c.sum(axis=1, where=is_known)[..., None]
            cells.extras["period_b"] = b.sum(axis=1, where=is_known)[..., None]
        return cells

    def totals(self, cells: Cells) -> tuple[Any, Any]:
        if self.whole_period:
            shape = (*cells.expected.shape[:2], cells.expected.shape[3])
            c = np.broadcast_to(cells.extras["period_c"].sum(axis=1)[:, None], shape)
            b = np.broadcast_to(cells.extras["period_b"].sum(axis=1)[:, None], shape)
        else:
            c, b = (term.sum(axis=2).cumsum(axis=1) for term in self.terms(cells))
        return c, b

    def sizes(self, cells: Cells) -> Floats:
        b = self.terms(cells)[1]
        if not self.whole_period:
            return b
        return cells.extras["period_b"][:, None].repeat(b.shape[1], axis=1)

    def _sample_null(
        self, rng: np.random.Generator, cases: float, weights: Floats, samples: int, elsewhere: float | None = None
    ) -> np.ndarray:
        return nulls.poisson(rng, cases, weights, samples, elsewhere)

    def null(self, cells: Cells) -> Sampler:
        """Each stream's cases are spread afresh: within each step, or over the whole period."""
        c, b = (term[..., 0] for term in self.terms(cells))

        def draw(rng: np.random.Generator, samples: int) -> Floats:
            out = np.empty((*b.shape, samples))
            if cells.truth:
                weights_by_stream = cells.truth.draw(rng, samples)
            else:
                weights_by_stream = b[..., None]
            for stream, weights in enumerate(weights_by_stream):
                if self.whole_period:
                    before_the_windows = max(cells.extras["period_b"][stream].sum() - b[stream].sum(), 0)
                    cases = cells.extras["period_c"][stream].sum()
                    drawn = self._sample_null(rng, cases, np.vstack(weights), samples, before_the_windows)
                    out[stream] = drawn.reshape(out.shape[1:])
                else:
                    for lag, step_weights in enumerate(weights):
                        out[stream, lag] = self._sample_null(rng, c[stream, lag].sum(), step_weights, samples)
            return out

        return draw


class Permutation(Kulldorff):
    """The space-time permutation score, whose expected counts come from each area's and each step's total."""

    whole_period = True

    def __init__(self, data: Dataset, settings: Settings) -> None:
        super().__init__(data, settings)
        if data.timeline.step is None:
            raise InputError(
                "The permutation score compares dates, and the counts have none. "
                "Use ⟦score⟧ kulldorff with ⟦population⟧."
            )

    def pair(self, data: Dataset, first: int, stop: int) -> tuple[Floats, Floats]:
        return data.counts[:, :stop], permutation_expected(*margins(data, self.settings, 0, stop))

    def _one_date(self, data: Dataset, span: Span) -> Cells:
        cells = super()._one_date(data, span)
        by_area, by_step = margins(data, self.settings, 0, span.stop)
        recent = np.zeros((*by_step.shape[:2], span.w_max))
        recent[:, :, : span.stop] = by_step[:, :, ::-1][:, :, : span.w_max]
        cells.extras.update(by_area=by_area[..., None], by_step=recent[..., None])
        return cells

    def null(self, cells: Cells) -> Sampler:
        by_area = cells.extras["by_area"][..., 0]
        by_step = cells.extras["by_step"][..., 0]
        null = nulls.PermutationNull(by_area, by_step, open_cells=cells.expected[..., 0] > 0)

        def draw(rng: np.random.Generator, samples: int) -> Floats:
            return np.array([null.draw(rng, stream, samples) for stream in range(len(by_area))], float)

        return draw


class Bernoulli(Kulldorff):
    """Kulldorff's Bernoulli score: a higher share of cases among the cases and controls inside than outside."""

    kind = formulas.BERNOULLI

    def __init__(self, data: Dataset, settings: Settings) -> None:
        super().__init__(data, settings)
        if data.controls is None:
            raise InputError(
                "The bernoulli score compares cases with controls. Give them with ⟦controls⟧, or use ⟦score⟧ poisson."
            )

    def pair(self, data: Dataset, first: int, stop: int) -> tuple[Floats, Floats]:
        assert data.controls is not None
        cases = data.counts[:, first:stop]
        return cases, cases + data.controls[:, first:stop]

    def _one_date(self, data: Dataset, span: Span) -> Cells:
        people = super()._one_date(data, span)
        c = people.extras.get("period_c", people.observed.sum(axis=1))
        b = people.extras.get("period_b", people.expected.sum(axis=1))
        rate = c.sum(axis=1) / np.maximum(b.sum(axis=1), 1e-300)
        extras = {**people.extras, "people": people.expected}
        return Cells(people.observed, people.expected * rate[:, None, None], extras)

    def terms(self, cells: Cells) -> tuple[Floats, Floats]:
        return cells.observed, cells.extras["people"]

    def _sample_null(
        self, rng: np.random.Generator, cases: float, weights: Floats, samples: int, elsewhere: float | None = None
    ) -> np.ndarray:
        return nulls.bernoulli(rng, cases, weights[:, 0], samples, elsewhere)
