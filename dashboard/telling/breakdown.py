"""One subject taken apart: by step, by area and by stream, as it may be shown."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from scan_engine.data import Floats, Ints, Timeline, Window
from scan_engine.watching import AnalysisLike, Measure, ToCome, Work, among, figure

from .area_figures import AreaFigures, area_figures
from .disclosure import Disclosure
from .findings import contrast_of
from .naming import labels_of
from .published_counts import Counts
from .subject import Subject
from .usual import share_text
from .wording import area_label, capital, count_text, number, percent, short_date

_MOST_LISTED = 200


class Bars(NamedTuple):
    """Two figures side by side, for where there is no curve to draw."""

    measure: str  # blank for counts
    labels: tuple[str, str]
    values: Floats  # NaN where hidden
    texts: list[str]

    @property
    def is_withheld(self) -> bool:
        return all(text == "hidden" for text in self.texts)

    @property
    def title(self) -> str:
        return f"{self.measure or 'Counts'}: withheld while small ones are hidden" if self.is_withheld else self.measure


def count_bars(cases: Counts, expected: float) -> Bars:
    texts = [count_text(cases), "hidden" if cases.hidden else number(expected)]
    return Bars("", ("Observed", "Expected"), np.array([cases.likely, expected]), texts)


@dataclass(frozen=True)
class Series:
    """Observed and expected counts over time. While small counts are hidden, its steps are whole weeks."""

    edges: np.ndarray  # the first day of each step, and the day after the last
    cases: Counts
    expected: Floats
    marked: slice  # the steps of the subject's window
    is_cluster: bool
    is_by_week: bool = False  # though the data are daily
    line: str = "Expected"  # what `expected` is called
    to_come: ToCome | None = None

    @property
    def observed(self) -> Floats:
        return self.cases.likely

    @property
    def is_mostly_hidden(self) -> bool:
        return bool(self.cases.hidden.sum() > (self.observed > 0).sum())


@dataclass(frozen=True)
class Breakdown:
    """One subject's chart and tables."""

    chart: Series | Bars
    areas: list[dict[str, Any]]
    streams: list[dict[str, Any]]
    figures: AreaFigures

    @property
    def what(self) -> str:
        """What its chart shows."""
        noun = capital(self.figures.noun)
        if isinstance(self.chart, Bars):
            return self.chart.measure or noun
        return f"{noun} by week" if self.chart.is_by_week else noun


def breakdown(analysis: AnalysisLike, disclosure: Disclosure, subject: Subject, work: Work) -> Breakdown:
    figures = area_figures(analysis, disclosure, subject, work)
    return Breakdown(
        chart=_chart(analysis, disclosure, subject, figures),
        areas=_area_rows(analysis, subject, figures),
        streams=_stream_rows(analysis, disclosure, replace(subject, window=figures.window)),
        figures=figures,
    )


def _is_whole_map(subject: Subject) -> bool:
    return subject.outlined is None and len(subject.areas) == len(subject.data.areas)


def _chart(analysis: AnalysisLike, disclosure: Disclosure, subject: Subject, figures: AreaFigures) -> Series | Bars:
    if figures.measure:
        return _sides(subject, figures.measure, disclosure)
    has_weeks = disclosure.has_weeks and not subject.people
    if subject.data.timeline.length > 1 and (has_weeks or not disclosure):
        series = _series(analysis, disclosure, subject, figures.window)
        if len(series.observed) > 1 and not (subject.outlined and series.is_mostly_hidden):
            return series
    if subject.outlined:
        return count_bars(disclosure.total(subject.outlined), subject.outlined.expected)
    sums = among(analysis, subject.people, subject.areas).sums(figures.window)
    observed, expected = (terms[np.ix_(subject.streams, subject.areas)].sum() for terms in sums)
    cases = disclosure.counts(np.array(observed), replace(subject, window=figures.window), [])
    return count_bars(cases, np.nan if cases.hidden else float(disclosure.expected(expected)))


def _sides(subject: Subject, measure: Measure, disclosure: Disclosure) -> Bars:
    """A model's measure here and elsewhere.

    While counts are hidden, so is any figure that covers several areas: less those shown, it would give one away.
    """
    if contrast := contrast_of(subject.outlined):
        labels = ("Cluster", "The rest")
        values = np.array([contrast.inside, contrast.outside])
    else:
        here = measure.values[subject.areas[0]] if len(subject.areas) == 1 else np.nanmax([-np.inf, *measure.values])
        labels = ("This area" if len(subject.areas) == 1 else "Highest", "All areas")
        values = np.array([here if np.isfinite(here) else np.nan, np.nan if disclosure else measure.overall])
    texts = [
        "hidden" if disclosure and np.isnan(value) else figure(value, other)
        for value, other in zip(values, values[::-1], strict=True)
    ]
    return Bars(capital(measure.name), labels, values, texts)


def sums_by_step(analysis: AnalysisLike, subject: Subject) -> tuple[Floats, Floats]:
    """Observed and expected on the latest steps, with nothing hidden yet; NaN where there is no count."""
    cells = among(analysis, subject.people, subject.areas).series(subject.window)
    counts, baseline = (terms[:, :, subject.areas][subject.streams] for terms in cells)
    unknown = np.isnan(counts).all(axis=(0, 2))
    observed, expected = (np.where(unknown, np.nan, np.nansum(terms, axis=(0, 2))) for terms in (counts, baseline))
    return observed, expected


def _series(analysis: AnalysisLike, disclosure: Disclosure, subject: Subject, window: Window) -> Series:
    of_group = among(analysis, subject.people)
    observed, expected = sums_by_step(analysis, replace(subject, window=window))
    steps = len(observed)
    usual = of_group.usual_on_map(subject.streams, steps) if _is_whole_map(subject) else None
    shown = Window(analysis.step + 1 - steps, analysis.step + 1)
    series = series_of(disclosure, subject, shown, window, observed, expected if usual is None else usual)
    return replace(
        series,
        line="Expected" if usual is None else "Usual",
        to_come=None if disclosure else of_group.still_to_come(subject.streams, subject.areas, steps),
    )


def published_steps(disclosure: Disclosure, shown: Window) -> tuple[Ints, slice]:
    """The edges of the steps that have figures within a period, and which of the table's weeks they are."""
    if disclosure.table is None:
        return np.arange(shown.start, shown.stop + 1), slice(None)
    edges = disclosure.table.edges
    inside = np.flatnonzero((shown.start <= edges) & (edges <= shown.stop))
    return edges[inside], slice(inside[0], inside[-1])


def added_between(by_step: Floats, edges: Ints) -> Floats:
    """The sums from each edge to the next, along the first axis; NaN where all are. `edges` count from its start."""
    parts = by_step[: edges[-1]]
    sums = np.add.reduceat(np.nan_to_num(parts), edges[:-1])
    return np.where(np.add.reduceat(~np.isnan(parts), edges[:-1]) > 0, sums, np.nan)


def series_of(
    disclosure: Disclosure, subject: Subject, shown: Window, marked: Window, observed: Floats, expected: Floats
) -> Series:
    """A subject's curve as it may be shown. `observed` and `expected` are its exact figures on the steps `shown`."""
    timeline: Timeline = subject.data.timeline
    edges, weeks = published_steps(disclosure, shown)
    cases = disclosure.counts(observed, replace(subject, window=shown), ["week"]).at(weeks)
    expected = disclosure.expected(added_between(expected, edges - shown.start))
    return Series(
        edges=timeline.edges[edges],
        cases=cases,
        expected=np.where((expected == 0) | cases.hidden, np.nan, expected),
        marked=slice(max(int((edges <= marked.start).sum()) - 1, 0), int((edges < marked.stop).sum())),
        is_cluster=subject.outlined is not None,
        is_by_week=bool(disclosure) and timeline.step == "day",
    )


def _rows(heading: str, names: list[str], cases: Counts, expected: Floats) -> list[dict[str, Any]]:
    has_expected = not np.isnan(expected[~cases.hidden]).all()  # some models have none
    rows = []
    for place, name in enumerate(names):
        count = cases.at(place)
        is_exact = count.low == count.high
        row = {heading: name, "Cases": float(f"{count.low:.10g}") if is_exact else count_text(count)}
        if has_expected:
            b = float(expected[place])
            row["Expected"] = round(b, 1) if b >= 0 and count.likely >= 0 else ""
            row["RR"] = round(float(count.likely) / b, 1) if b > 0 and count.likely >= 0 else ""
        rows.append(row)
    return rows


def _area_rows(analysis: AnalysisLike, subject: Subject, figures: AreaFigures) -> list[dict[str, Any]]:
    members = subject.areas
    if _is_whole_map(subject):  # the largest excesses first
        members = np.argsort(np.nan_to_num(figures.expected - figures.observed), kind="stable")[:_MOST_LISTED]
    cases = figures.cases.at(members)
    names = [area_label(subject.data.areas, member) for member in members]
    rows = _rows("Area", names, cases, figures.expected[members])
    if figures.posterior is not None:
        for row, probability in zip(rows, figures.posterior[members], strict=True):
            row["Probability"] = percent(float(probability), figures.is_rough)
    if measure := figures.measure:
        for row, value in zip(rows, measure.values[members], strict=True):
            is_withheld = figures.is_rough and np.isnan(value)
            row[capital(measure.name).replace(".", " ")] = "" if is_withheld else figure(value, np.nan)
    if figures.denominator is not None:
        for row, share in zip(rows, cases.likely / figures.denominator[members], strict=True):
            row["Share"] = "" if np.isnan(share) else share_text(share)
    if subject.outlined and any(member in figures.joined for member in members):
        dates = map(figures.joined.get, members.tolist())
        joined = (short_date(date, analysis.result, abbreviated=True) if date else "" for date in dates)
        rows = [{"Area": row["Area"], "Joined": date, **row} for row, date in zip(rows, joined, strict=True)]
    return rows


def _stream_rows(analysis: AnalysisLike, disclosure: Disclosure, subject: Subject) -> list[dict[str, Any]]:
    names = labels_of(subject.data.streams, subject.data)
    if subject.outlined is not None:
        in_cluster = zip(names, subject.streams, strict=True)
        names = [name if is_used else f"{name} (not counted in it)" for name, is_used in in_cluster]
    sums = among(analysis, subject.people, subject.areas).sums(subject.window)
    observed, expected = (terms[:, subject.areas].sum(axis=1) for terms in sums)
    cases = disclosure.counts(observed, replace(subject, streams=np.ones(len(names), bool)), ["stream"])
    return _rows("Disease", names, cases, disclosure.expected(expected))
