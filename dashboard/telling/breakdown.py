"""A result taken apart: the map by area, and one cluster or area by step, area and stream."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from scan_engine import Posterior
from scan_engine.base.memo import derived
from scan_engine.data import Floats, Ints, Mask, Window
from scan_engine.watching import (
    Analysis,
    AsForecast,
    Finding,
    Measure,
    ToCome,
    Work,
    among,
    figure,
    kinds_of_people,
)

from .disclosure import Disclosure
from .findings import contrast_of
from .ledger import withheld
from .naming import labels_of
from .people import among_people
from .subject import Subject
from .usual import share_text
from .wording import area_label, capital, dates_name, number, percent, short_date, what_is_counted

_MOST_TO_SEARCH = 20_000_000  # figures × cells; beyond it, all that might give a count away is hidden
_MOST_LISTED = 200
_COUNTED = {"exponential": "events", "batched": "positive batches"}


class Bars(NamedTuple):
    """Two figures side by side, for where there is no curve to draw."""

    measure: str  # blank for counts
    labels: tuple[str, str]
    values: Floats  # NaN where hidden
    texts: list[str]
    is_withheld: bool = False

    @property
    def title(self) -> str:
        return f"{self.measure}: withheld while counts are hidden" if self.is_withheld else self.measure


def count_bars(observed: float, expected: float, *, is_hidden: bool = False) -> Bars:
    values = np.array([observed, expected])
    return Bars("", ("Observed", "Expected"), values, ["hidden" if is_hidden else number(value) for value in values])


@dataclass(frozen=True)
class Breakdown:
    """One subject's counts by step, by area and by stream, with the small ones already hidden."""

    edges: np.ndarray
    observed: Floats
    expected: Floats
    window: int
    areas: list[dict[str, Any]]
    streams: list[dict[str, Any]]
    hidden: Mask  # for each step
    is_cluster: bool
    after: int = 0  # the steps that follow the window
    noun: str = "cases"
    line: str = "Expected"  # what `expected` is called
    to_come: ToCome | None = None
    scope: str = ""  # the streams and dates of `areas`
    sides: Bars | None = None  # a model's own measure, here and elsewhere: it takes the curve's place
    hidden_areas: Sequence[bool] = ()  # for each row of `areas`

    @property
    def what(self) -> str:
        """What its chart shows."""
        return self.sides.measure if self.sides else capital(self.noun)

    @property
    def bars(self) -> Bars:
        return self.sides or count_bars(self.observed[-1], self.expected[-1], is_hidden=bool(self.hidden[-1]))

    @property
    def is_mostly_hidden(self) -> bool:
        return bool(self.hidden.sum() > (self.observed > 0).sum())


@dataclass(frozen=True)
class AreaFigures:
    """Each area's sums over the subject's streams and window."""

    observed: Floats
    expected: Floats
    hidden: Mask
    posterior: Floats | None
    noun: str = "cases"
    denominator: Floats | None = None
    dates: str = ""
    is_rough: bool = False  # the probabilities are rounded
    measure: Measure | None = None  # what a study's model compares; NaN where it would give a small count away
    borrowed: Mask | None = None  # probable only through the neighbours' counts; never where the count is hidden
    joined: Mapping[int, datetime.date] = field(default_factory=dict)  # by position, for the areas of outbreaks

    @property
    def scope(self) -> str:
        """Which streams and dates they are."""
        return ", ".join(filter(None, [self.noun, self.dates]))


class _Cells:
    """The cells of some areas over the clusters' windows, and masks of those in a figure.

    They are [stream, step, area, kind of people], since everyone's total less a group's is a count too.
    """

    def __init__(self, analysis: Analysis, places: Ints, subjects: Sequence[Subject]) -> None:
        self.analysis = analysis
        self.places = places
        self.clusters = [Subject.of(analysis, finding) for finding in _with_totals(analysis)]
        shown = [*subjects, *self.clusters]
        windows = [subject.window for subject in shown]
        kind = AsForecast if any(isinstance(window, AsForecast) for window in windows) else Window
        self.window = kind(min(window.start for window in windows), max(window.stop for window in windows))
        counts = analysis.scanned(self.window) if analysis.data.outcomes else analysis.counts(self.window)
        parts, kinds = kinds_of_people(analysis, [subject.people for subject in shown], self.window, places)
        self._kinds = dict(zip(shown, kinds, strict=True))
        self.cases = (np.nan_to_num(counts[:, :, places, None]) * parts).round(9)
        self.scanned = analysis.scanned(self.window)[:, :, places, None] > 0

    def mask(self, subject: Subject, streams: Any, window: Window, places: Any) -> Mask:
        cells = np.zeros(self.cases.shape, bool)
        steps = slice(window.start - self.window.start, window.stop - self.window.start)
        cells[streams, steps] = np.outer(np.isin(self.places, places), self._kinds[subject])
        return cells

    def of_clusters(self) -> list[Mask]:
        return [
            self.mask(cluster, cluster.streams, cluster.window, cluster.areas) & self.scanned
            for cluster in self.clusters
        ]

    def on_map(self, subject: Subject, places: Ints) -> list[Mask]:
        return [self.mask(subject, subject.streams, subject.window, place) for place in places]

    @property
    def too_many(self) -> bool:
        """Whether to hide without searching for leaks. A season's figures span every year, so they always count."""
        is_seasonal = self.analysis.settings.study == "seasonal"
        return is_seasonal or self.cases.size * (len(self.places) + self.window.length) > _MOST_TO_SEARCH


def _with_totals(analysis: Analysis) -> list[Finding]:
    """All whose totals are published."""
    result = analysis.result
    return [*result.clusters, *result.outbreaks]


def _in_clusters(analysis: Analysis) -> Ints:
    ids = (area for cluster in _with_totals(analysis) for area in cluster.areas)
    return np.unique(analysis.data.areas.positions(ids))


def hidden_cells(analysis: Analysis, disclosure: Disclosure, subject: Subject, counts: Floats) -> Mask:
    """Small counts, and enough others that the clusters' totals give none away."""
    hidden = disclosure.small(counts)
    if not disclosure or not len(members := _in_clusters(analysis)):
        return hidden

    def search() -> Mask:
        cells = _Cells(analysis, members, [subject])
        if cells.too_many:
            return counts[order] > 0
        return withheld(cells.of_clusters(), cells.on_map(subject, order), cells.cases, disclosure.threshold)

    order = members[np.argsort(-counts[members], kind="stable")]
    clusters = _with_totals(analysis)
    figures = tuple(
        (cluster.areas, cluster.streams, cluster.start, cluster.window, str(cluster.traits)) for cluster in clusters
    )
    scope = subject.stream_names, subject.window, str(subject.people)
    hidden[order] |= derived.get((analysis.data.token, analysis.step, disclosure, figures, scope), search)
    return hidden


def mapped_types(posterior: Posterior, subject: Subject) -> tuple[tuple[str, ...], str | None]:
    """The streams whose outbreaks a subject's map shows, and the one event type that stands in for them, if any."""
    return subject.mapped_streams, subject.event if subject.event in posterior.events else None


def mapped_probabilities(posterior: Posterior, subject: Subject) -> Floats:
    streams, event = mapped_types(posterior, subject)
    return posterior.values(event) if event else posterior.in_streams(streams)


def _joined(analysis: Analysis, subject: Subject) -> dict[int, datetime.date]:
    """When each area joined an outbreak in the mapped streams: the subject, or else the most pressing."""
    outbreaks = [own for own in analysis.result.outbreaks if set(own.streams) & set(subject.mapped_streams)]
    last_wins = sorted(outbreaks, key=lambda outbreak: outbreak != subject.outlined)[::-1]
    dated = (pair for outbreak in last_wins for pair in zip(outbreak.areas, outbreak.joined, strict=False))
    return {subject.data.areas.index[area]: date for area, date in dated}


def area_figures(analysis: Analysis, disclosure: Disclosure, subject: Subject, work: Work) -> AreaFigures:
    data = subject.data
    streams = subject.streams
    window = subject.window
    of_group = among(analysis, subject.people)
    counts = of_group.counts(window)[streams]
    scanned, expected = (terms[streams].sum(axis=0) for terms in of_group.sums(window))
    observed = np.where(expected > 0, scanned, np.nansum(counts, axis=(0, 1)))  # as a cluster counts them
    hidden = hidden_cells(analysis, disclosure, subject, observed)
    unknown = hidden | (np.isnan(counts).all(axis=(0, 1)) & (expected <= 0))
    posterior = borrowed = None
    joined = {} if disclosure else _joined(analysis, subject)
    if belief := of_group.posterior(work):
        types = mapped_types(belief, subject)
        posterior = disclosure.probabilities(mapped_probabilities(belief, subject))
        borrowed = belief.is_borrowed(*types) & ~hidden
    observed, expected = np.where(unknown, np.nan, [observed, expected])
    sizes = _denominators(analysis, disclosure, streams, window)
    noun = what_is_counted(subject.stream_names, data)
    if data.outcomes and noun == "cases":
        noun = _COUNTED.get(str(analysis.settings.model), "records")
    noun = among_people(noun, subject.people)
    if measure := analysis.measure(streams, subject.areas, window):
        hidden = hidden | disclosure.small(measure.counts).any(axis=1)
        measure = measure._replace(values=np.where(hidden, np.nan, measure.values))
    dates = dates_name(window, data)
    return AreaFigures(
        observed, expected, hidden, posterior, noun, sizes, dates, bool(disclosure), measure, borrowed, joined
    )


def _sides(subject: Subject, measure: Measure | None, disclosure: Disclosure) -> Bars | None:
    """A model's measure here and elsewhere.

    While counts are hidden, so is any figure that covers several areas: less those shown, it would give one away.
    """
    if measure is None:
        return None
    if contrast := contrast_of(subject.outlined):
        labels = ("Cluster", "The rest")
        values = np.array([contrast.inside, contrast.outside])
        if disclosure:
            values = np.full(2, np.nan)
    else:
        here = measure.values[subject.areas[0]] if len(subject.areas) == 1 else np.nanmax([-np.inf, *measure.values])
        labels = ("This area" if len(subject.areas) == 1 else "Highest", "All areas")
        values = np.array([here if np.isfinite(here) else np.nan, np.nan if disclosure else measure.overall])
    texts = [
        "hidden" if disclosure and np.isnan(value) else figure(value, other)
        for value, other in zip(values, values[::-1], strict=True)
    ]
    return Bars(capital(measure.name), labels, values, texts, bool(disclosure and np.isnan(values).all()))


def _denominators(analysis: Analysis, disclosure: Disclosure, streams: Mask, window: Window) -> Floats | None:
    """Each area's denominator over the window's steps that have counts; NaN where it is 0 or itself a small count."""
    if (sizes := analysis.data.denominator) is None:
        return None
    counted = (analysis.data.counts[streams, window.steps] >= 0).any(axis=0)
    sums = np.nansum(sizes[streams.argmax(), window.steps], axis=0, where=counted)
    return np.where((sums > 0) & ~disclosure.small(sums), sums, np.nan)


def _rows(heading: str, names: list[str], observed: Floats, expected: Floats, hidden: Mask) -> list[dict[str, Any]]:
    if np.isnan(expected).all():  # the model has none
        rows = zip(names, observed.tolist(), hidden, strict=True)
        return [{heading: name, "Cases": "hidden" if hide else c} for name, c, hide in rows]
    return [
        {heading: name, "Cases": "hidden", "Expected": "", "RR": ""}
        if hide
        else {heading: name, "Cases": float(f"{c:.10g}"), "Expected": round(b, 1), "RR": round(c / b, 1) if b else ""}
        for name, c, b, hide in zip(names, observed.tolist(), expected.tolist(), hidden, strict=True)
    ]


class _HiddenParts(NamedTuple):
    """Which of a subject's latest steps, areas and streams to hide."""

    steps: Mask
    areas: Mask
    streams: Mask


def _hidden_parts(
    analysis: Analysis, disclosure: Disclosure, subjects: Sequence[Subject], mapped: Subject, on_map: Mask
) -> list[_HiddenParts]:
    """For each subject, which of its latest steps, its areas and its streams to hide beside the map and the totals."""
    places = np.unique(np.concatenate([_in_clusters(analysis), *(subject.areas for subject in subjects)]))
    cells = _Cells(analysis, places, [mapped, *subjects])
    streams = len(analysis.data.streams)
    sizes = [size for subject in subjects for size in (cells.window.length, len(subject.areas), streams)]
    hidden = np.full(sum(sizes), bool(disclosure))
    if disclosure and not cells.too_many:
        offered = []
        for subject in subjects:
            members = subject.areas
            used = subject.streams
            window = subject.window
            offered += [cells.mask(subject, used, Window(step, step + 1), members) for step in range(*cells.window)]
            offered += [cells.mask(subject, used, window, member) & cells.scanned for member in members]
            offered += [cells.mask(subject, stream, window, members) & cells.scanned for stream in range(streams)]
        shown = [*cells.of_clusters(), *cells.on_map(mapped, cells.places[~on_map[cells.places]])]
        is_step = np.repeat(np.arange(len(sizes)) % 3 == 0, sizes)
        # The last offered are the first to be hidden: areas and streams before steps, and the smallest first.
        order = np.lexsort(([-cells.cases[mask].sum() for mask in offered], ~is_step))
        hidden[order] = withheld(shown, [offered[place] for place in order], cells.cases, disclosure.threshold)
    parts = np.split(hidden, np.cumsum(sizes)[:-1])
    return [_HiddenParts(*parts[first : first + 3]) for first in range(0, len(parts), 3)]


def sums_by_step(analysis: Analysis, subject: Subject) -> tuple[Floats, Floats]:
    """Observed and expected on the latest steps, with nothing hidden yet; NaN where there is no count."""
    cells = among(analysis, subject.people).series(subject.window)
    counts, baseline = (terms[:, :, subject.areas][subject.streams] for terms in cells)
    unknown = np.isnan(counts).all(axis=(0, 2))
    observed, expected = (np.where(unknown, np.nan, np.nansum(terms, axis=(0, 2))) for terms in (counts, baseline))
    return observed, expected


def breakdown(analysis: Analysis, disclosure: Disclosure, subject: Subject, work: Work) -> Breakdown:
    return breakdowns(analysis, disclosure, [subject], work)[0]


def breakdowns(
    analysis: Analysis, disclosure: Disclosure, subjects: Sequence[Subject], work: Work, mapped: Subject | None = None
) -> list[Breakdown]:
    """A breakdown of each subject. `mapped` is the subject of the map beside them, by default the first.

    Breakdowns that are shown together must be asked for together, or their differences could give a count away.
    """
    if not subjects:
        return []
    mapped = mapped or subjects[0]
    distinct = dict.fromkeys([mapped, *subjects])
    figures = {subject: area_figures(analysis, disclosure, subject, work) for subject in distinct}
    hidden = _hidden_parts(analysis, disclosure, subjects, mapped, figures[mapped].hidden)
    windows = [subject.window for subject in distinct]
    windows += map(analysis.window_of, _with_totals(analysis))
    stop = max(window.stop for window in windows)
    return [
        _breakdown(analysis, disclosure, subject, figures[subject], stop, parts)
        for subject, parts in zip(subjects, hidden, strict=True)
    ]


def _is_whole_map(subject: Subject) -> bool:
    return subject.outlined is None and len(subject.areas) == len(subject.data.areas)


def _area_rows(
    analysis: Analysis,
    disclosure: Disclosure,
    subject: Subject,
    on_map: AreaFigures,
    c: Floats,
    b: Floats,
    hidden: Mask,
) -> tuple[list[dict[str, Any]], Mask]:
    """A row for each area, and which rows are hidden. `c` and `b` are [stream, area of the subject]."""
    members = subject.areas
    observed = c[subject.streams].sum(axis=0)
    expected = b[subject.streams].sum(axis=0)
    hidden = hidden | on_map.hidden[members] | disclosure.small(observed)
    names = [area_label(subject.data.areas, member) for member in members]
    rows = _rows("Area", names, observed, expected, hidden)
    if on_map.posterior is not None:
        for row, probability in zip(rows, on_map.posterior[members], strict=True):
            row["Probability"] = percent(float(probability), bool(disclosure))
    if measure := on_map.measure:
        for row, value, hide in zip(rows, measure.values[members], hidden, strict=True):
            row[capital(measure.name).replace(".", " ")] = "" if hide else figure(value, np.nan)
    if (sizes := _denominators(analysis, disclosure, subject.streams, subject.window)) is not None:
        for row, share, hide in zip(rows, observed / sizes[members], hidden, strict=True):
            row["Share"] = "" if hide or np.isnan(share) else share_text(share)
    if subject.outlined and any(member in on_map.joined for member in members):
        dates = map(on_map.joined.get, members.tolist())
        joined = (short_date(date, analysis.result, abbreviated=True) if date else "" for date in dates)
        rows = [{"Area": row["Area"], "Joined": date, **row} for row, date in zip(rows, joined, strict=True)]
    if _is_whole_map(subject):
        # The largest excesses come first. A hidden count is taken as 0, so that the order does not give it away.
        listed = np.argsort(expected - observed * ~hidden)[:_MOST_LISTED]
        return [rows[place] for place in listed], hidden[listed]
    return rows, hidden


def _stream_rows(disclosure: Disclosure, subject: Subject, c: Floats, b: Floats, hidden: Mask) -> list[dict[str, Any]]:
    names = labels_of(subject.data.streams, subject.data)
    if subject.outlined is not None:
        in_cluster = zip(names, subject.streams, strict=True)
        names = [name if is_used else f"{name} (not counted in it)" for name, is_used in in_cluster]
    observed = c.sum(axis=1)
    return _rows("Disease", names, observed, b.sum(axis=1), hidden | disclosure.small(observed))


def _breakdown(
    analysis: Analysis, disclosure: Disclosure, subject: Subject, on_map: AreaFigures, stop: int, to_hide: _HiddenParts
) -> Breakdown:
    """`to_hide.steps` covers the steps just before `stop`."""
    of_group = among(analysis, subject.people)
    c, b = (terms[:, subject.areas] for terms in of_group.sums(subject.window))
    area_rows, hidden_areas = _area_rows(analysis, disclosure, subject, on_map, c, b, to_hide.areas)

    observed, expected = sums_by_step(analysis, subject)
    steps = len(observed)
    usual = of_group.usual_on_map(subject.streams, steps) if _is_whole_map(subject) else None
    if usual is not None:
        expected = usual
    hidden = disclosure.small(observed)
    steps_after_stop = analysis.step + 1 - stop
    up_to_stop = hidden[: max(steps - steps_after_stop, 0)][-len(to_hide.steps) :]
    up_to_stop |= to_hide.steps[len(to_hide.steps) - len(up_to_stop) :]
    observed[hidden] = np.nan
    expected[expected == 0] = np.nan
    if disclosure:  # a moving average's steps would spell out the counts behind it
        expected = np.where(hidden, np.nan, expected.round())
    return Breakdown(
        edges=subject.data.timeline.edges[analysis.step + 1 - steps : analysis.step + 2],
        observed=observed,
        expected=expected,
        window=subject.window.length,
        areas=area_rows,
        streams=_stream_rows(disclosure, subject, c, b, to_hide.streams),
        hidden=hidden,
        is_cluster=subject.outlined is not None,
        after=analysis.step + 1 - subject.window.stop,
        noun=on_map.noun,
        line="Expected" if usual is None else "Usual",
        to_come=None if disclosure else of_group.still_to_come(subject.streams, subject.areas, steps),
        scope=on_map.scope,
        sides=_sides(subject, on_map.measure, disclosure),
        hidden_areas=hidden_areas.tolist(),
    )
