"""The latest steps of a dataset, laid out so that many dates or replicates are searched side by side."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..data.dataset import Dataset
from ..settings import Settings, applies
from .any_place.recount import Recount
from .any_place.replicates import with_places
from .baselines import expected_counts, is_from_history
from .small import small_mean
from .truth import TrueMeans


class Strata(NamedTuple):
    """Cells by kind of people, [stratum, stream, lag, area, sample]. They add up to everyone's."""

    observed: Floats
    expected: Floats


@dataclass(frozen=True)
class Cells:
    """Arrays are [stream, lag, area, sample]. Lag 0 is the scan date; a sample is one date or one replicate.

    A cell that does not count (missing, nothing expected, before the first step) is 0 in both arrays.
    Replicates differ only in `observed`; their other arrays have a single sample.
    """

    observed: Floats
    expected: Floats
    extras: dict[str, Floats] = field(default_factory=dict)  # whatever else the score needs, samples last
    truth: TrueMeans | None = None  # for replicates, where `expected` cannot be taken for their mean
    uninhabited: Mask | None = None  # [sample, area]: the areas that take no part
    strata: Strata | None = None  # where groups of people are searched
    recounts: tuple[Recount, ...] | None = None  # by sample, where `observed` has cases shared among their places

    @property
    def samples(self) -> int:
        return self.observed.shape[3]

    lanes = samples  # the released name, which a user's own score may read

    def uninhabited_in(self, sample: int) -> Mask:
        if self.uninhabited is None:
            return np.zeros(self.observed.shape[2], bool)
        return self.uninhabited[min(sample, len(self.uninhabited) - 1)]

    def region(self, streams: Mask, areas: Ints, window: int, sample: int = 0) -> tuple[Floats, Floats]:
        """A cluster's observed and expected, [stream, lag, area], with each of its cases whole."""

        def in_region(terms: Floats) -> Floats:
            column = min(sample, terms.shape[3] - 1)  # replicates share one sample of expected counts
            return terms[:, :window, areas, column][streams]

        observed = in_region(self.observed)
        expected = in_region(self.expected)
        if self.recounts is None:
            return observed, expected
        return self.recounts[sample].region(observed, expected, streams, areas)

    def redrawn(self, observed: Floats) -> "Cells":
        return replace(self, observed=observed)

    def among(self, members: Mask) -> "Cells":
        """The cells of some strata. `members` is [stratum], or [sample, stratum] if each sample has its own."""
        assert self.strata is not None
        by_sample = np.atleast_2d(members).T[:, None, None, None]
        observed = (self.strata.observed * by_sample).sum(axis=0)
        expected = (self.strata.expected * by_sample).sum(axis=0)
        return replace(self, observed=observed, expected=expected, strata=None)

    def sample(self, sample: int) -> "Cells":
        return self.only([sample])

    def only(self, samples: Sequence[int]) -> "Cells":
        """The cells of some samples, in that order. A sample may come more than once."""

        def chosen(array: Floats) -> Floats:
            return array.take(samples, axis=-1)

        extras = {name: chosen(array) for name, array in self.extras.items()}
        uninhabited = strata = recounts = None
        if self.uninhabited is not None:
            uninhabited = self.uninhabited.take(samples, axis=0)
        if self.strata:
            strata = Strata(chosen(self.strata.observed), chosen(self.strata.expected))
        if self.recounts:
            recounts = tuple(self.recounts[sample] for sample in samples)
        return Cells(chosen(self.observed), chosen(self.expected), extras, None, uninhabited, strata, recounts)

    @staticmethod
    def side_by_side(parts: Sequence["Cells"]) -> "Cells":
        """The samples of several sets of cells, in one."""

        def joined(arrays: Iterable[Floats]) -> Floats:
            return np.concatenate(list(arrays), axis=-1)

        observed = joined(part.observed for part in parts)
        expected = joined(part.expected for part in parts)
        extras = {name: joined(part.extras[name] for part in parts) for name in parts[0].extras}
        uninhabited = strata = None
        if masks := [part.uninhabited for part in parts if part.uninhabited is not None]:
            uninhabited = np.vstack(masks)
        if splits := [part.strata for part in parts if part.strata]:
            strata = Strata(joined(split.observed for split in splits), joined(split.expected for split in splits))
        recounts = tuple(recount for part in parts for recount in part.recounts or ())
        return Cells(observed, expected, extras, None, uninhabited, strata, recounts or None)


@dataclass(frozen=True)
class Span:
    """Consecutive scan dates, and the steps that their windows cover."""

    steps: range
    w_max: int

    @property
    def first(self) -> int:
        return max(self.steps.start - self.w_max + 1, 0)

    @property
    def stop(self) -> int:
        return self.steps.stop

    def each(self) -> list["Span"]:
        return [Span(range(step, step + 1), self.w_max) for step in self.steps]

    def of(self, values: Floats) -> Floats:
        """The windows of a whole [stream, step, area] array."""
        return self.windows(values[:, self.first : self.stop])

    def as_known(self, cells: Callable[[int, int], Floats]) -> Floats:
        """The windows of cells that change with the scan date. `cells` gives those from one step to that date."""
        return np.concatenate([date.windows(cells(date.first, date.steps.start)) for date in self.each()], axis=3)

    def windows(self, covered: Floats) -> Floats:
        """[stream, step, area] for the covered steps, as [stream, lag, area, sample]."""
        out = np.full((len(covered), self.w_max, covered.shape[2], len(self.steps)), np.nan)
        for lag in range(min(self.w_max, self.stop)):
            skipped = max(lag - self.steps.start, 0)
            rows = slice(self.steps.start + skipped - lag - self.first, self.stop - lag - self.first)
            out[:, lag, :, skipped:] = covered[:, rows].transpose(0, 2, 1)
        return out


def counted_cells(observed: Floats, expected: Floats, usable: Mask | bool = True) -> Cells:
    is_counted = (observed >= 0) & (expected > 0) & usable
    return Cells(np.where(is_counted, observed, 0.0), np.where(is_counted, expected, 0.0))


def expected_windows(data: Dataset, settings: Settings, span: Span) -> Floats:
    if settings.baseline == "population" and len(span.steps) > 1:
        # This baseline's rate takes in all cases up to the scan date, so each date has its own.
        return np.concatenate([expected_windows(data, settings, date) for date in span.each()], axis=3)
    if settings.baseline != "robust" or data.forecast is None:
        return span.windows(expected_counts(data, settings, span.first, span.stop))
    if data.delays:
        windows = span.as_known(data.delays.expected)
    else:
        windows = span.of(data.forecast.usual)
        lift = data.forecast.lift[:, span.steps.start : span.stop, : span.w_max]
        windows[:, : lift.shape[2]] *= lift.transpose(0, 2, 1)[:, :, None]
    accepted = data.forecast.accepted[:, span.first : span.stop]
    if accepted.any():
        # A window does not reach back past the step on which an area's level was accepted as normal.
        accepted_by_lag = span.windows(accepted.astype(float)) == 1
        is_before_acceptance = np.logical_or.accumulate(accepted_by_lag, axis=1)[:, :-1]
        windows[:, 1:][is_before_acceptance] = np.nan
    return windows


def baseline_cells(data: Dataset, settings: Settings, span: Span) -> Cells:
    if data.delays:
        observed = span.as_known(data.delays.known)
    else:
        observed = span.of(data.counts)
    expected = expected_windows(data, settings, span)
    if data.forecast is None or not is_from_history(settings):
        return counted_cells(observed, expected)
    uninhabited = data.forecast.uninhabited[0, span.steps.start : span.stop]
    by_date = [Recount.of(data, step, span.w_max) for step in span.steps]
    recounts = tuple(recount for recount in by_date if recount)
    cells = counted_cells(observed, expected, ~uninhabited.T)
    return replace(cells, uninhabited=uninhabited, recounts=recounts or None)


def with_strata(data: Dataset, cells: Cells, steps: range) -> Cells:
    """The cells of some dates, each split by kind of people."""
    assert data.stratum_shares is not None, "watching supplies them, or sharing.with_forecast"
    splits = [data.stratum_shares.split(step, cells.observed.shape[1]) for step in steps]

    def by_stratum(parts_by_date: list[Floats], everyone: Floats) -> Floats:
        parts = np.moveaxis(np.stack(parts_by_date, axis=-1), 3, 0)
        return np.multiply(parts, everyone, order="C")

    observed = by_stratum([split.observed for split in splits], cells.observed).round(9)
    expected = by_stratum([split.expected for split in splits], cells.expected)
    return replace(cells, strata=Strata(observed, expected))


def sample_strata(cells: Cells, rng: np.random.Generator) -> Cells:
    """Replicates of everyone's counts, with each case given a stratum by the usual shares."""
    if cells.strata is None:
        return cells
    expected = cells.strata.expected
    stream, lag, area, sample = np.nonzero(cells.observed)
    cases = cells.observed[stream, lag, area, sample]
    shares = expected[:, stream, lag, area, 0].T + 1e-300
    whole = np.maximum(cases.round(), 1).astype(np.int64)  # a hidden count's estimate has a fraction
    drawn = rng.multinomial(whole, shares / shares.sum(axis=1, keepdims=True))
    observed = np.zeros((len(expected), *cells.observed.shape))
    observed[:, stream, lag, area, sample] = drawn.T * (cases / whole)
    return replace(cells, strata=Strata(observed, expected))


def sample_other_places(cells: Cells, rng: np.random.Generator) -> Cells:
    """Replicates of one date, with their cases given other places as the data's have them."""
    if cells.recounts is None:
        return cells
    observed, recounts = with_places(cells.observed, cells.expected[..., 0], cells.recounts[0].history, rng)
    return replace(cells, observed=observed, recounts=recounts)


def window_spreads(data: Dataset, settings: Settings, span: Span) -> Floats:
    """The relative variance of each window's sum beyond Poisson's, [stream, window, area, sample]."""
    assert data.forecast is not None, "watching supplies it, or sharing.with_forecast"
    dates = slice(span.steps.start, span.stop)
    dispersion = data.forecast.dispersion[:, dates]
    dispersion = dispersion[:, :, np.minimum(np.arange(span.w_max), dispersion.shape[2] - 1)]
    error = data.forecast.error[:, dates].astype(float) * is_from_history(settings)
    return dispersion.transpose(0, 2, 1)[:, :, None] + error.transpose(0, 2, 1)[:, None]


def with_truth(data: Dataset, settings: Settings, cells: Cells, step: int, *, noisy: bool) -> Cells:
    """One date's cells, ready for replicates that allow for an estimated baseline and, if `noisy`, for noise."""
    forecast = data.forecast
    estimated = is_from_history(settings)
    is_uncertain = noisy or estimated
    if forecast is None or "baseline" not in applies(settings) or not is_uncertain:
        return cells
    span = Span(range(step, step + 1), cells.expected.shape[1])
    mean = cells.expected
    if estimated and settings.baseline != "robust":  # the best guess at how that baseline's total is really shared
        usual = np.where(mean > 0, np.nan_to_num(span.of(forecast.usual)), 0)
        totals = usual.sum(axis=2, keepdims=True)
        mean = np.where(totals > 0, usual * mean.sum(axis=2, keepdims=True) / (totals + 1e-300), mean)
    dispersion = forecast.dispersion[:, step, : span.w_max, None, None] * noisy
    # A window of n steps has δ = lasting + (single − lasting) / n. Solve that for the noise that lasts.
    steps = dispersion.shape[1]
    single = dispersion[:, :1]
    longest = dispersion[:, -1:]
    lasting = np.clip((steps * longest - single) / max(steps - 1, 1), 0, longest)
    fresh = np.maximum(single - lasting, 0)
    error = forecast.error[:, step, None, :, None].astype(float) * estimated
    return replace(cells, truth=TrueMeans(mean, lasting + error, fresh))


def as_reported(data: Dataset, cells: Cells, drawn: Floats) -> Floats:
    """Replicates with their small counts hidden and estimated, as the data's were."""
    if data.small is None or cells.truth is None or data.small.added_up:
        return drawn
    hidden = (drawn >= data.small.fewest) & (drawn <= data.small.most) & (cells.expected > 0)
    return np.where(hidden, small_mean(cells.expected, data.small), drawn)
