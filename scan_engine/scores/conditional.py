"""Scores that set the inside of a cluster against the outside, given the total number of cases."""

from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..data.dataset import Dataset
from ..expecting.baselines import expected_counts
from ..expecting.cells import Cells, Span, counted_cells
from ..settings import Settings
from . import formulas, sampling
from .base import Sampler, Score

_MOST_SHUFFLED = 10**9  # numpy's limit for drawing without replacement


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
        return cells.extras["period_b"][:, None].repeat(b.shape[1], axis=1) if self.whole_period else b

    def sample_null(self, rng: np.random.Generator, cases: int, weights: Floats, samples: int) -> Any:
        """Spread the cases over the cells at random. `weights` are [cell, sample], or have one sample for all."""
        if weights.shape[1] == 1:
            return sampling.multinomial(rng, cases, weights[:, 0], samples)
        totals = weights.sum(axis=0)
        return rng.multinomial(np.where(totals > 0, cases, 0), (weights / (totals + 1e-300)).T).T

    def null(self, cells: Cells) -> Sampler:
        """Each stream's cases are spread afresh: within each step, or over the whole period."""
        c, b = (term[..., 0] for term in self.terms(cells))

        def draw(rng: np.random.Generator, samples: int) -> Floats:
            out = np.empty((*b.shape, samples))
            weights_by_stream = cells.truth.draw(rng, samples) if cells.truth else b[..., None]
            for stream, weights in enumerate(weights_by_stream):
                if self.whole_period:
                    # One more cell stands for all the steps before the longest window.
                    earlier = max(cells.extras["period_b"][stream].sum() - b[stream].sum(), 0)
                    with_earlier = np.vstack([*weights, np.full(weights.shape[2], earlier)])
                    cases = round(cells.extras["period_c"][stream].sum())
                    out[stream] = self.sample_null(rng, cases, with_earlier, samples)[:-1].reshape(out.shape[1:])
                else:
                    for lag, step_weights in enumerate(weights):
                        out[stream, lag] = self.sample_null(rng, round(c[stream, lag].sum()), step_weights, samples)
            return out

        return draw


def need_whole_cases(values: Floats, name: str) -> None:
    if (np.nan_to_num(values) % 1).any() or np.nansum(values) >= _MOST_SHUFFLED:
        raise InputError(
            f"The {name} score shuffles single cases, so it needs whole counts that add up to under a billion. "
            "Use ⟦score⟧ kulldorff."
        )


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
        """Dates are shuffled among the cases of each class, which keeps every area's total and every step's."""
        need_whole_cases(cells.extras["by_area"], "permutation")
        by_area, by_step = (cells.extras[name][..., 0].round().astype(np.int64) for name in ("by_area", "by_step"))

        def draw(rng: np.random.Generator, samples: int) -> Floats:
            out = np.zeros((*cells.expected.shape[:3], samples), np.int32)
            for stream in range(len(out)):
                open_cells = cells.expected[stream, :, :, 0] > 0
                sampling.shuffled(rng, by_area[stream], by_step[stream], open_cells, out[stream])
            return out.astype(float)

        return draw


def margins(data: Dataset, settings: Settings, first: int, stop: int) -> tuple[Floats, Floats]:
    """Each class's cases, as [stream, class, area] and [stream, class, step].

    A class is one combination of the covariates and, with `by_weekday`, one day of the week.
    """
    counts = data.counts[:, None, first:stop]
    if data.classes is not None:
        counts = np.where(np.isnan(counts), 0, data.classes[:, :, first:stop])
    if settings.by_weekday and data.timeline.step not in ("day", "step"):
        raise InputError("⟦by_weekday⟧ needs counts by day. Leave it out.")
    days = 7 if settings.by_weekday else 1
    by_area = np.concatenate([np.nansum(counts[:, :, day::days], axis=2) for day in range(days)], axis=1)
    by_step = np.nansum(counts, axis=3)
    weekday = np.arange(stop - first) % days
    return by_area, np.concatenate([by_step * (weekday == day) for day in range(days)], axis=1)


def permutation_expected(by_area: Floats, by_step: Floats) -> Floats:
    """The [stream, step, area] expected counts, if place and time are independent within each class."""
    shares = by_step / np.maximum(by_step.sum(axis=2, keepdims=True), 1e-300)
    return shares.transpose(0, 2, 1) @ by_area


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

    def sample_null(self, rng: np.random.Generator, cases: int, weights: Floats, samples: int) -> Any:
        need_whole_cases(weights, "bernoulli")
        return sampling.without_replacement(rng, weights[:, 0].astype(np.int64), cases, samples)
