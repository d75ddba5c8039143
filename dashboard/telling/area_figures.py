"""Every area's figures for a subject, as they may be shown: for the map, and for the table of areas."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from scan_engine import Dataset, Posterior
from scan_engine.data import Floats, Mask, Window
from scan_engine.settings import MODELS
from scan_engine.watching import (
    AnalysisLike,
    AsForecast,
    Measure,
    Period,
    Work,
    among,
    area_rows,
    usual_period,
)

from .disclosure import Disclosure, is_exact
from .people import among_people
from .published_counts import Counts
from .subject import Subject
from .wording import dates_name, what_is_counted

_FROM_THE_MODEL = ("probability", "borrowed", "first_alarm")
_WITHOUT_A_COUNT = ("id", "name", "streams", "start", "recent")


@dataclass(frozen=True)
class AreaFigures:
    """Each area's sums over the subject's streams and a window."""

    cases: Counts
    expected: Floats
    window: Window
    posterior: Floats | None = None
    noun: str = "cases"
    denominator: Floats | None = None
    dates: str = ""
    is_rough: bool = False  # the probabilities are rounded
    measure: Measure | None = None  # what a study's model compares; NaN where it would give a small count away
    borrowed: Mask | None = None  # probable only through the neighbours' counts; never where the count is hidden
    joined: Mapping[int, datetime.date] = field(default_factory=dict)  # by position, for the areas of outbreaks

    @property
    def observed(self) -> Floats:
        return self.cases.likely

    @property
    def scope(self) -> str:
        """Which streams and dates they are."""
        return ", ".join(filter(None, [self.noun, self.dates]))


def mapped_types(posterior: Posterior, subject: Subject) -> tuple[tuple[str, ...], str | None]:
    """The streams whose outbreaks a subject's map shows, and the one event type that stands in for them, if any."""
    if subject.event in posterior.events:
        return subject.mapped_streams, subject.event
    return subject.mapped_streams, None


def mapped_probabilities(posterior: Posterior, subject: Subject) -> Floats:
    streams, event = mapped_types(posterior, subject)
    if event:
        return posterior.values(event)
    return posterior.in_streams(streams)


def _joined(analysis: AnalysisLike, subject: Subject) -> dict[int, datetime.date]:
    """When each area joined an outbreak in the mapped streams: the subject, or else the most pressing."""
    mapped = set(subject.mapped_streams)
    outbreaks = [outbreak for outbreak in analysis.result.outbreaks if mapped & set(outbreak.streams)]
    subject_first = sorted(outbreaks, key=lambda outbreak: outbreak != subject.outlined)
    dates = {}
    for outbreak in reversed(subject_first):  # so that the first has the last word on an area that several hold
        for area, date in zip(outbreak.areas, outbreak.joined, strict=False):
            dates[subject.data.areas.index[area]] = date
    return dates


def _noun(analysis: AnalysisLike, subject: Subject) -> str:
    noun = what_is_counted(subject.stream_names, subject.data)
    if subject.data.outcomes and noun == "cases":
        noun = MODELS[str(analysis.settings.model)].counted
    return among_people(noun, subject.people)


def _cases_and_expected(analysis: AnalysisLike, disclosure: Disclosure, everywhere: Subject) -> tuple[Counts, Floats]:
    streams = everywhere.streams
    of_group = among(analysis, everywhere.people)
    reported = of_group.counts(everywhere.window)[streams]
    scanned_by_stream, expected_by_stream = of_group.sums(everywhere.window)
    scanned = scanned_by_stream[streams].sum(axis=0)
    expected = expected_by_stream[streams].sum(axis=0)

    observed = np.where(expected > 0, scanned, np.nansum(reported, axis=(0, 1)))  # as a cluster counts them
    is_unreported = np.isnan(reported).all(axis=(0, 1))
    observed[is_unreported & (expected <= 0)] = np.nan
    cases = disclosure.counts(observed, everywhere, ["area"])
    return cases, np.where(np.isnan(cases.likely), np.nan, disclosure.expected(expected))


def _denominators(analysis: AnalysisLike, disclosure: Disclosure, everywhere: Subject) -> Floats | None:
    """Each area's denominator over the window's steps that have counts; NaN where it is 0 or is withheld."""
    if (sizes := analysis.data.denominator) is None:
        return None
    steps = everywhere.window.steps
    is_counted = (analysis.data.counts[everywhere.streams, steps] >= 0).any(axis=0)
    sums = np.nansum(sizes[everywhere.streams.argmax(), steps], axis=0, where=is_counted)
    return disclosure.denominators(np.where(sums > 0, sums, np.nan), everywhere, ["area"])


def _published_measure(measure: Measure, cases: Counts, disclosure: Disclosure) -> Measure:
    """A model's measure, without the areas where it would give a small count away, as a share of a count does."""
    has_small_count = disclosure.small(measure.counts).any(axis=1)
    values = np.where(is_exact(cases) & ~has_small_count, measure.values, np.nan)
    shown = values[~np.isnan(values)]
    overall = float(np.median(shown)) if len(shown) else 0.0
    return measure._replace(values=values, overall=overall)


def area_figures(analysis: AnalysisLike, disclosure: Disclosure, subject: Subject, work: Work) -> AreaFigures:
    window = disclosure.period(subject.window)
    everywhere = subject.everywhere(window)
    cases, expected = _cases_and_expected(analysis, disclosure, everywhere)
    probabilities = borrowed = None
    if posterior := among(analysis, subject.people).posterior(work):
        probabilities = disclosure.probabilities(mapped_probabilities(posterior, subject))
        borrowed = posterior.is_borrowed(*mapped_types(posterior, subject)) & ~cases.hidden
    measure = analysis.measure(subject.streams, subject.areas, window)
    if measure and disclosure:
        measure = _published_measure(measure, cases, disclosure)
    return AreaFigures(
        cases=cases,
        expected=expected,
        window=window,
        posterior=probabilities,
        noun=_noun(analysis, subject),
        denominator=_denominators(analysis, disclosure, everywhere),
        dates=dates_name(window, subject.data),
        is_rough=bool(disclosure),
        measure=measure,
        borrowed=borrowed,
        joined={} if disclosure else _joined(analysis, subject),
    )


def table_rows(
    analysis: AnalysisLike, disclosure: Disclosure, subject: Subject, work: Work, steps: int | None = None
) -> list[dict[str, Any]]:
    """The table of areas over the last steps. It has the map's own probabilities, so that the two cannot differ."""
    if not analysis.has_history:
        return []
    stop = analysis.step + 1
    length = steps or usual_period(subject.data)
    window = AsForecast(max(stop - length, 0), stop)
    figures = area_figures(analysis, disclosure, replace(subject, window=window), work)
    rows = among(analysis, subject.people).area_rows(work, figures.window.length, subject.streams)
    if figures.posterior is not None and figures.borrowed is not None:
        on_map = zip(rows, figures.posterior.tolist(), figures.borrowed.tolist(), strict=True)
        rows = [row | {"probability": chance, "borrowed": is_borrowed} for row, chance, is_borrowed in on_map]
    if not disclosure:
        return rows
    published = _published_rows(analysis, disclosure, subject, figures)
    return [shown | {name: row[name] for name in _FROM_THE_MODEL} for shown, row in zip(published, rows, strict=True)]


def _published_rows(
    analysis: AnalysisLike, disclosure: Disclosure, subject: Subject, figures: AreaFigures
) -> list[dict[str, Any]]:
    """The same table, worked out from the published counts alone."""
    period = Period(figures.window.length, subject.streams, figures.observed, figures.expected)
    rows = area_rows(_as_published(analysis, disclosure, subject), analysis.step, period, None, {})
    cases = figures.cases
    for row, low, high in zip(rows, cases.low.tolist(), cases.high.tolist(), strict=True):
        if np.isnan(low):
            row |= dict.fromkeys(row.keys() - _WITHOUT_A_COUNT)
            row |= {"cases_low": None, "cases_high": None}
        else:
            row |= {"cases_low": low, "cases_high": high}
    for row, is_hidden in zip(rows, cases.hidden.tolist(), strict=True):
        row["hidden"] = is_hidden
    return rows


def _as_published(analysis: AnalysisLike, disclosure: Disclosure, subject: Subject) -> Dataset:
    """The data with each week's published count on its last step, in the subject's first stream."""
    data = subject.data
    counts = np.full(data.counts.shape, np.nan, np.float32)
    sizes = None if data.denominator is None else counts.copy()
    if disclosure.table and not subject.people:
        lengths = np.diff(disclosure.table.edges)
        everywhere = subject.everywhere(Window(0, analysis.step + 1))
        first = subject.streams.argmax()
        weekly = disclosure.counts(counts, everywhere, ["week", "area"]).likely
        counts[first] = _on_the_last_step(weekly, lengths)
        if sizes is not None:
            weekly_sizes = disclosure.denominators(sizes, everywhere, ["week", "area"])
            sizes[first] = _on_the_last_step(weekly_sizes, lengths)
    return replace(data, counts=counts, denominator=sizes)


def _on_the_last_step(weekly: Floats, lengths: np.ndarray) -> Floats:
    """From [week, area] to [step, area], with 0 on the other steps of a week that has a count."""
    by_step = np.repeat(weekly * 0, lengths, axis=0)
    by_step[lengths.cumsum() - 1] = weekly
    return by_step
