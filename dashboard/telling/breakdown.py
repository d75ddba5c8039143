"""A result taken apart: the map by area, and one cluster or area by step, area and stream."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from scan_engine.base.memo import derived
from scan_engine.data import Floats, Ints, Mask, Window
from scan_engine.watching import Analysis, Measure, ToCome, Work, among, figure, kinds_of_people

from .disclosure import Disclosure
from .ledger import withheld
from .naming import labels_of
from .people import among_people
from .subject import Subject
from .usual import share_text
from .wording import area_label, capital, dates_name, number, what_is_counted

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
        return self.measure + ": withheld while counts are hidden" * self.is_withheld


def count_bars(observed: float, expected: float, *, is_hidden: bool = False) -> Bars:
    values = np.array([observed, expected])
    return Bars("", ("Observed", "Expected"), values, ["hidden" if is_hidden else number(own) for own in values])


@dataclass(frozen=True)
class Breakdown:
    edges: np.ndarray
    observed: Floats
    expected: Floats
    window: int
    areas: list[dict[str, Any]]
    streams: list[dict[str, Any]]
    hidden: Mask  # of the steps
    is_cluster: bool
    after: int = 0  # the steps that follow the window
    noun: str = "cases"
    line: str = "Expected"  # what `expected` is called
    to_come: ToCome | None = None
    scope: str = ""  # the streams and dates of `areas`
    sides: Bars | None = None  # a model's own measure, here and elsewhere: it takes the curve's place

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
    is_rough: bool = False  # of the probabilities
    measure: Measure | None = None  # that of a study's model; NaN where it would tell of a small count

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
        self.clusters = [Subject.of(analysis, cluster) for cluster in analysis.result.clusters]
        shown = [*subjects, *self.clusters]
        self.window = Window(min(own.window.start for own in shown), max(own.window.stop for own in shown))
        counts = analysis.scanned(self.window) if analysis.data.outcomes else analysis.counts(self.window)
        parts, kinds = kinds_of_people(analysis, [own.people for own in shown], self.window, places)
        self._kinds = dict(zip(shown, kinds, strict=True))
        self.cases = (np.nan_to_num(counts[:, :, places, None]) * parts).round(9)
        self.scanned = analysis.scanned(self.window)[:, :, places, None] > 0

    def mask(self, whose: Subject, streams: Any, window: Window, places: Any) -> Mask:
        cells = np.zeros(self.cases.shape, bool)
        steps = slice(window.start - self.window.start, window.stop - self.window.start)
        cells[streams, steps] = np.outer(np.isin(self.places, places), self._kinds[whose])
        return cells

    def of_clusters(self) -> list[Mask]:
        return [self.mask(own, own.streams, own.window, own.areas) & self.scanned for own in self.clusters]

    def on_map(self, subject: Subject, places: Ints) -> list[Mask]:
        return [self.mask(subject, subject.streams, subject.window, place) for place in places]

    @property
    def too_many(self) -> bool:
        """A season's figures reach back over every year, and are not searched either."""
        is_seasonal = self.analysis.settings.study == "seasonal"
        return is_seasonal or self.cases.size * (len(self.places) + self.window.length) > _MOST_TO_SEARCH


def _in_clusters(analysis: Analysis) -> Ints:
    return np.unique(analysis.data.areas.positions(area for own in analysis.result.clusters for area in own.areas))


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
    clusters = analysis.result.clusters
    figures = tuple((own.areas, own.streams, own.start, own.window, str(own.traits)) for own in clusters)
    scope = subject.stream_names, subject.window, str(subject.people)
    hidden[order] |= derived.get((analysis.data.token, analysis.step, disclosure, figures, scope), search)
    return hidden


def area_figures(
    analysis: Analysis, disclosure: Disclosure, subject: Subject, work: Work, event: str | None = None
) -> AreaFigures:
    data = subject.data
    streams = subject.streams
    window = subject.window
    theirs = among(analysis, subject.people)
    counts = theirs.counts(window)[streams]
    scanned, expected = (terms[streams].sum(axis=0) for terms in theirs.sums(window))
    observed = np.where(expected > 0, scanned, np.nansum(counts, axis=(0, 1)))  # as a cluster counts them
    hidden = hidden_cells(analysis, disclosure, subject, observed)
    unknown = hidden | (np.isnan(counts).all(axis=(0, 1)) & (expected <= 0))
    posterior = None
    if belief := theirs.posterior(work):
        about = subject.stream_names if subject.finding else data.streams
        posterior = belief.values(event) if event in belief.events else belief.in_streams(about)
        posterior = disclosure.probabilities(posterior)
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
    return AreaFigures(observed, expected, hidden, posterior, noun, sizes, dates, bool(disclosure), measure)


def _sides(subject: Subject, measure: Measure | None, disclosure: Disclosure) -> Bars | None:
    """While counts are hidden, so are the figures of several areas: less those that are shown, they would tell one."""
    if measure is None:
        return None
    if contrast := subject.cluster and subject.cluster.contrast:
        labels = ("Cluster", "The rest")
        values = np.array([contrast.inside, contrast.outside])
        values = values * np.nan if disclosure else values
    else:
        here = measure.values[subject.areas[0]] if len(subject.areas) == 1 else np.nanmax([-np.inf, *measure.values])
        labels = ("This area" if len(subject.areas) == 1 else "Highest", "All areas")
        values = np.array([here if np.isfinite(here) else np.nan, np.nan if disclosure else measure.overall])
    texts = [
        "hidden" if disclosure and np.isnan(own) else figure(own, other)
        for own, other in zip(values, values[::-1], strict=True)
    ]
    return Bars(capital(measure.name), labels, values, texts, bool(disclosure and np.isnan(values).all()))


def _denominators(analysis: Analysis, disclosure: Disclosure, streams: Mask, window: Window) -> Floats | None:
    """Each area's over a window, where there are counts too; NaN where it is 0 or is itself a small count."""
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


def _hidden_parts(
    analysis: Analysis, disclosure: Disclosure, subjects: Sequence[Subject], mapped: Subject, on_map: Mask
) -> list[list[Mask]]:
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
        order = np.lexsort(([-cells.cases[own].sum() for own in offered], ~is_step))  # the smallest go first
        hidden[order] = withheld(shown, [offered[place] for place in order], cells.cases, disclosure.threshold)
    parts = np.split(hidden, np.cumsum(sizes)[:-1])
    return [parts[first : first + 3] for first in range(0, len(parts), 3)]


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
    """Those that are shown together must be asked for together, with the subject of their map: by default the first."""
    if not subjects:
        return []
    mapped = mapped or subjects[0]
    figures = {own: area_figures(analysis, disclosure, own, work) for own in dict.fromkeys([mapped, *subjects])}
    hidden = _hidden_parts(analysis, disclosure, subjects, mapped, figures[mapped].hidden)
    stop = max(
        own.stop
        for own in (*(own.window for own in (mapped, *subjects)), *map(analysis.window_of, analysis.result.clusters))
    )
    return [
        _breakdown(analysis, disclosure, subject, figures[subject], stop, *parts)
        for subject, parts in zip(subjects, hidden, strict=True)
    ]


def _breakdown(
    analysis: Analysis,
    disclosure: Disclosure,
    subject: Subject,
    on_map: AreaFigures,
    stop: int,
    steps: Mask,
    hidden_areas: Mask,
    hidden_streams: Mask,
) -> Breakdown:
    """`steps` marks those to hide among the ones just before `stop`."""
    data = subject.data
    members = subject.areas
    used = subject.streams
    window = subject.window
    is_cluster = subject.cluster is not None
    is_whole_map = not is_cluster and len(members) == len(data.areas)
    theirs = among(analysis, subject.people)
    c, b = (terms[:, members] for terms in theirs.sums(window))
    by_area = c[used].sum(axis=0)
    by_stream = c.sum(axis=1)
    hidden_areas = hidden_areas | on_map.hidden[members] | disclosure.small(by_area)
    areas = _rows(
        "Area", [area_label(data.areas, place) for place in members], by_area, b[used].sum(axis=0), hidden_areas
    )
    for row, share in zip(areas, [] if on_map.posterior is None else on_map.posterior[members], strict=False):
        row["Prob."] = round(float(share), 2)
    if measure := on_map.measure:
        for row, value, hide in zip(areas, measure.values[members], hidden_areas, strict=True):
            row[capital(measure.name).replace(".", " ")] = "" if hide else figure(value, np.nan)
    if (sizes := _denominators(analysis, disclosure, used, window)) is not None:
        for row, share, hide in zip(areas, by_area / sizes[members], hidden_areas, strict=True):
            row["Share"] = "" if hide or np.isnan(share) else share_text(share)
    if is_whole_map:
        areas = [areas[place] for place in np.argsort(b.sum(axis=0) - by_area * ~hidden_areas)[:_MOST_LISTED]]
    apart = " (not in the cluster)" * is_cluster
    names = [name + ("" if own else apart) for name, own in zip(labels_of(data.streams, data), used, strict=True)]
    split = _rows("Stream", names, by_stream, b.sum(axis=1), hidden_streams | disclosure.small(by_stream))
    observed, expected = sums_by_step(analysis, subject)
    usual = theirs.usual_on_map(used, len(observed)) if is_whole_map else None
    expected = expected if usual is None else usual
    hidden = disclosure.small(observed)
    hidden[: len(hidden) - (analysis.step + 1 - stop)][-len(steps) :] |= steps
    observed[hidden] = np.nan
    expected[expected == 0] = np.nan
    if disclosure:  # a moving average's steps would spell out the counts behind it
        expected = np.where(hidden, np.nan, expected.round())
    edges = data.timeline.edges[analysis.step + 1 - len(observed) : analysis.step + 2]
    return Breakdown(
        edges,
        observed,
        expected,
        window.length,
        areas,
        split,
        hidden,
        is_cluster,
        analysis.step + 1 - window.stop,
        on_map.noun,
        "Expected" if usual is None else "Usual",
        None if disclosure else theirs.still_to_come(used, members, len(observed)),
        on_map.scope,
        _sides(subject, on_map.measure, disclosure),
    )
