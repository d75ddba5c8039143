"""One subject taken apart: by step, by area and by stream, as it may be shown."""

import datetime
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from scan_engine import Result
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
        if self.is_withheld:
            return f"{self.measure or 'Counts'}: withheld while small ones are hidden"
        return self.measure


def count_bars(cases: Counts, expected: float) -> Bars:
    expected_text = "hidden" if cases.hidden else number(expected)
    texts = [count_text(cases), expected_text]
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
        if self.chart.is_by_week:
            return f"{noun} by week"
        return noun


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
    may_show_steps = has_weeks or not disclosure
    if subject.data.timeline.length > 1 and may_show_steps:
        series = _series(analysis, disclosure, subject, figures.window)
        is_too_sparse = subject.outlined and series.is_mostly_hidden
        if len(series.observed) > 1 and not is_too_sparse:
            return series
    if subject.outlined:
        return count_bars(disclosure.total(subject.outlined), subject.outlined.expected)
    return _total_bars(analysis, disclosure, replace(subject, window=figures.window))


def _total_bars(analysis: AnalysisLike, disclosure: Disclosure, subject: Subject) -> Bars:
    observed, expected = among(analysis, subject.people, subject.areas).sums(subject.window)
    cells = np.ix_(np.flatnonzero(subject.streams), subject.areas)
    cases = disclosure.counts(np.array(observed[cells].sum()), subject, [])
    if cases.hidden:
        return count_bars(cases, np.nan)
    return count_bars(cases, float(disclosure.expected(expected[cells].sum())))


def _area_against_all(subject: Subject, measure: Measure, disclosure: Disclosure) -> tuple[tuple[str, str], Floats]:
    """The labels and values of the subject's one area, or else the highest, and of all the areas together."""
    if len(subject.areas) == 1:
        label = "This area"
        here = measure.values[subject.areas[0]]
    else:
        label = "Highest"
        here = np.nanmax([-np.inf, *measure.values])
    if not np.isfinite(here):
        here = np.nan
    overall = np.nan if disclosure else measure.overall
    return (label, "All areas"), np.array([here, overall])


def _sides(subject: Subject, measure: Measure, disclosure: Disclosure) -> Bars:
    """A model's measure here and elsewhere.

    While counts are hidden, so is any figure that covers several areas: less those shown, it would give one away.
    """

    def text(value: float, other: float) -> str:
        if disclosure and np.isnan(value):
            return "hidden"
        return figure(value, other)

    if contrast := contrast_of(subject.outlined):
        labels = ("Cluster", "The rest")
        values = np.array([contrast.inside, contrast.outside])
    else:
        labels, values = _area_against_all(subject, measure, disclosure)
    here, elsewhere = values
    return Bars(capital(measure.name), labels, values, [text(here, elsewhere), text(elsewhere, here)])


def sums_by_step(analysis: AnalysisLike, subject: Subject) -> tuple[Floats, Floats]:
    """Observed and expected on the latest steps, with nothing hidden yet; NaN where there is no count."""
    counts, baseline = among(analysis, subject.people, subject.areas).series(subject.window)
    counts = counts[:, :, subject.areas][subject.streams]
    baseline = baseline[:, :, subject.areas][subject.streams]
    is_unknown = np.isnan(counts).all(axis=(0, 2))
    observed = np.where(is_unknown, np.nan, np.nansum(counts, axis=(0, 2)))
    expected = np.where(is_unknown, np.nan, np.nansum(baseline, axis=(0, 2)))
    return observed, expected


def _series(analysis: AnalysisLike, disclosure: Disclosure, subject: Subject, window: Window) -> Series:
    of_group = among(analysis, subject.people)
    observed, expected = sums_by_step(analysis, replace(subject, window=window))
    steps = len(observed)
    line = "Expected"
    if _is_whole_map(subject):
        usual = of_group.usual_on_map(subject.streams, steps)
        if usual is not None:
            line = "Usual"
            expected = usual
    shown = Window(analysis.step + 1 - steps, analysis.step + 1)
    series = series_of(disclosure, subject, shown, window, observed, expected)
    if disclosure:
        return replace(series, line=line)
    return replace(series, line=line, to_come=of_group.still_to_come(subject.streams, subject.areas, steps))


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
    has_figures = np.add.reduceat(~np.isnan(parts), edges[:-1]) > 0
    return np.where(has_figures, sums, np.nan)


def series_of(
    disclosure: Disclosure, subject: Subject, shown: Window, marked: Window, observed: Floats, expected: Floats
) -> Series:
    """A subject's curve as it may be shown. `observed` and `expected` are its exact figures on the steps `shown`."""
    timeline: Timeline = subject.data.timeline
    edges, weeks = published_steps(disclosure, shown)
    cases = disclosure.counts(observed, replace(subject, window=shown), ["week"]).at(weeks)
    expected = disclosure.expected(added_between(expected, edges - shown.start))
    first_marked = max(int((edges <= marked.start).sum()) - 1, 0)
    after_marked = int((edges < marked.stop).sum())
    return Series(
        edges=timeline.edges[edges],
        cases=cases,
        expected=np.where((expected == 0) | cases.hidden, np.nan, expected),
        marked=slice(first_marked, after_marked),
        is_cluster=subject.outlined is not None,
        is_by_week=bool(disclosure) and timeline.step == "day",
    )


def _cases_cell(count: Counts) -> float | str:
    """A number if the count is exact, or else words."""
    if count.low == count.high:
        return float(f"{count.low:.10g}")
    return count_text(count)


def _expected_cells(count: Counts, expected: float) -> dict[str, float | str]:
    """The expected count and the relative risk. Both are blank where the count is hidden or missing."""
    cells: dict[str, float | str] = {"Expected": "", "RR": ""}
    has_count = count.likely >= 0
    if has_count and expected >= 0:
        cells["Expected"] = round(expected, 1)
    if has_count and expected > 0:
        cells["RR"] = round(float(count.likely) / expected, 1)
    return cells


def _rows(heading: str, names: list[str], cases: Counts, expected: Floats) -> list[dict[str, Any]]:
    has_expected = not np.isnan(expected[~cases.hidden]).all()  # some models have none
    rows = []
    for place, name in enumerate(names):
        count = cases.at(place)
        row = {heading: name, "Cases": _cases_cell(count)}
        if has_expected:
            row |= _expected_cells(count, float(expected[place]))
        rows.append(row)
    return rows


def _measure_cell(value: float, is_rough: bool) -> str:
    is_withheld = is_rough and np.isnan(value)
    if is_withheld:
        return ""
    return figure(value, np.nan)


def _share_cell(share: float) -> str:
    if np.isnan(share):
        return ""
    return share_text(share)


def _date_cell(date: datetime.date | None, result: Result) -> str:
    if date is None:
        return ""
    return short_date(date, result, abbreviated=True)


def _area_rows(analysis: AnalysisLike, subject: Subject, figures: AreaFigures) -> list[dict[str, Any]]:
    members = subject.areas
    if _is_whole_map(subject):  # the largest excesses first
        shortfalls = np.nan_to_num(figures.expected - figures.observed)
        members = np.argsort(shortfalls, kind="stable")[:_MOST_LISTED]
    cases = figures.cases.at(members)
    names = [area_label(subject.data.areas, member) for member in members]
    rows = _rows("Area", names, cases, figures.expected[members])
    if figures.posterior is not None:
        for row, probability in zip(rows, figures.posterior[members], strict=True):
            row["Probability"] = percent(float(probability), figures.is_rough)
    if measure := figures.measure:
        heading = capital(measure.name).replace(".", " ")
        for row, value in zip(rows, measure.values[members], strict=True):
            row[heading] = _measure_cell(value, figures.is_rough)
    if figures.denominator is not None:
        for row, share in zip(rows, cases.likely / figures.denominator[members], strict=True):
            row["Share"] = _share_cell(share)
    if subject.outlined and any(member in figures.joined for member in members):
        dates = [_date_cell(figures.joined.get(member), analysis.result) for member in members.tolist()]
        rows = [{"Area": row["Area"], "Joined": date, **row} for row, date in zip(rows, dates, strict=True)]
    return rows


def _stream_rows(analysis: AnalysisLike, disclosure: Disclosure, subject: Subject) -> list[dict[str, Any]]:
    names = labels_of(subject.data.streams, subject.data)
    if subject.outlined is not None:
        for unused in np.flatnonzero(~subject.streams):
            names[unused] += " (not counted in it)"
    observed_by_area, expected_by_area = among(analysis, subject.people, subject.areas).sums(subject.window)
    observed = observed_by_area[:, subject.areas].sum(axis=1)
    expected = expected_by_area[:, subject.areas].sum(axis=1)
    in_every_stream = replace(subject, streams=np.ones(len(names), bool))
    cases = disclosure.counts(observed, in_every_stream, ["stream"])
    return _rows("Disease", names, cases, disclosure.expected(expected))
