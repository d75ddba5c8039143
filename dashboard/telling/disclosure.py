"""What a view may publish. While small counts are hidden, every count that is shown comes from one table."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from scan_engine import Cluster, Dataset, Episode, Outbreak, Result, Rise
from scan_engine.base.errors import Topic, some, topic_of
from scan_engine.base.memo import derived
from scan_engine.data import Floats, Mask, Window
from scan_engine.watching import AnalysisLike, AsForecast, FeedNote, Finding, LikelyRegion

from .numbering import numbered
from .people import people_of
from .published_counts import Axis, Counts, PublishedCounts, Region, week_edges
from .subject import Subject

ClusterOrOutbreak = TypeVar("ClusterOrOutbreak", Cluster, Outbreak)

_WITHOUT_FIGURES = {
    "short": "Reports{of} look short{where} since {start}. An outbreak there could be missed.",
    "thin": "The counts{of} of {start} look incomplete{where}, so the export may be cut short.",
    "surge": "The whole map's count{of} on {start} is far above usual. That is a batch of reports, or a rise.",
    "region-wide": "The whole map's count{of} has been raised since {start}.",
    "seasonal": "The whole map's count{of} is above its recent level. Earlier years rose as far.",
}


class Curve(NamedTuple):
    """Counts by step, fit to show. They are NaN where they are missing."""

    observed: Floats
    expected: Floats


class _Totals(NamedTuple):
    """What is published of one finding."""

    cases: Counts
    denominator: float | None = None


def steps_in_a_week(data: Dataset) -> int:
    return 7 if data.timeline.step == "day" else 1


@dataclass(frozen=True)
class Disclosure:
    """Counts above 0 and under `threshold` are hidden. A threshold of 0 hides nothing.

    With a threshold and no `table`, no count is published at all. That is so wherever one output holds several views.
    """

    threshold: int = 0
    table: PublishedCounts | None = None
    _totals: Mapping[Hashable, _Totals] = field(default_factory=dict)
    _period: Window | None = None  # steps that the table has as one whole, in place of weeks

    @staticmethod
    def of(analysis: AnalysisLike, threshold: int) -> "Disclosure":
        """The decision for a complete analysis. It is the same whatever is selected, mapped or exported."""
        data = analysis.data
        # One group's counts could be subtracted from another's, and so could those of areas that share cases.
        if threshold <= 1 or people_of(data) or analysis.counts_every_place:
            return Disclosure(threshold)
        assert analysis.stage == 2, "an earlier stage has other findings, and so would have another table"
        key = data.token, analysis.settings, analysis.step, threshold, "disclosure"
        return derived.get(key, lambda: _decide(analysis, threshold))

    @staticmethod
    def by_week(data: Dataset, threshold: int) -> "Disclosure":
        """For a page that has counts and no analysis."""
        if threshold <= 1:
            return Disclosure()
        edges = week_edges(data.timeline.length, data.timeline.length - 1, steps_in_a_week(data))
        return Disclosure(threshold, PublishedCounts(data.counts, threshold, edges, source_hidden=data.small))

    def __bool__(self) -> bool:
        return self.threshold > 1

    @property
    def has_counts(self) -> bool:
        return not self or self.table is not None

    @property
    def has_weeks(self) -> bool:
        """Whether there is a table, and it gives each week's counts."""
        return self.table is not None and self._period is None

    def small(self, counts: Any) -> Any:
        return (counts > 0) & (counts < self.threshold) & bool(self)

    # Counts

    def total(self, finding: Finding | Rise) -> Counts:
        if not self:
            return Counts.exactly(finding.observed)
        return self._totals.get(_key(finding), _Totals(Counts.withheld())).cases

    def counts(self, exact: Floats, subject: Subject, by: Sequence[Axis]) -> Counts:
        """`exact` itself, or else what the table says of the same figures."""
        if not self:
            return Counts.exactly(exact)
        if self.table is None or subject.people:
            return Counts.withheld(exact.shape)
        return self.table.counts(_region(subject), by)

    def denominators(self, exact: Floats, subject: Subject, by: Sequence[Axis]) -> Floats:
        if not self:
            return exact
        if self.table and not subject.people:
            published = self.table.denominators(_region(subject), by)
            if published is not None:
                return published
        return np.full(exact.shape, np.nan)

    def period(self, window: Window) -> Window:
        """The steps for which every area has a figure: a window, or else the whole weeks that it meets."""
        if self.table is None or not self.has_weeks:
            return window
        return AsForecast(*self.table.whole_weeks(window))

    def curve(self, observed: Any, expected: Any) -> Curve | None:
        """A small curve from a project's log, which is rounded. There is none if it would hold a small count."""
        observed = np.array(observed, float)
        if self.small(observed).any():
            return None
        if self:
            observed = self.threshold * (observed / self.threshold).round()
        return Curve(observed, self.expected(np.array(expected, float)))

    # The model's figures. They are no sums of counts, but depend on them, so they are given roughly.

    def expected(self, values: Any) -> Any:
        """To two digits, or to one under 10. A moving average in full would spell out the counts behind it."""
        if not self:
            return values
        digits = np.where(np.abs(values) < 10, 1, 2)
        return _to_digits(values, digits)

    def probabilities(self, values: Any) -> Any:
        """To the nearest fifth. With an expected count, a finer probability would tell a hidden 2 from a 3."""
        if not self:
            return values
        return (5 * np.asarray(values)).round() / 5

    def region(self, region: LikelyRegion) -> LikelyRegion:
        """Without its story. The relative risk gives a count, and the onset can be the date of a single case."""
        if not self:
            return region
        probability = float(self.probabilities(region.probability))
        return LikelyRegion(region.areas, region.event, region.streams, region.window, probability)

    # A result

    def published(self, result: Result) -> Result:
        """The same findings, with only the figures that may be shown. A hidden one is NaN."""
        if not self:
            return result
        feed = tuple(_without_figures(note, result.data) for note in result.feed)
        messages = {old.message: new.message for old, new in zip(result.feed, feed, strict=True)}
        return replace(
            result,
            clusters=tuple(map(self._cluster, result.clusters)),
            compute_outbreaks=lambda: tuple(map(self._outbreak, result.outbreaks)),
            episodes=tuple(map(self.episode, result.episodes)),
            rises=tuple(map(self.rise, result.rises)),
            feed=feed,
            notes=tuple(messages.get(note, note) for note in self.without_totals(result.notes)),
            pareto=(),
            expected_counts=None,
            compute_areas=None,
        )

    def _finding(self, finding: ClusterOrOutbreak) -> ClusterOrOutbreak:
        cases, denominator = self._totals.get(_key(finding), _Totals(Counts.withheld()))
        if cases.hidden:
            expected = math.nan
            denominator = None
        else:
            expected = float(self.expected(finding.expected))
        return replace(
            finding,
            observed=float(cases.likely),
            expected=expected,
            denominator=denominator,
            recurrence_days=_roughly(finding.recurrence_days),
        )

    def _cluster(self, cluster: Cluster) -> Cluster:
        """A score is left out, since with the expected count it gives the observed one."""
        shown = self._finding(cluster)
        relative_risk = None
        if cluster.relative_risk is not None and shown.expected > 0:
            relative_risk = shown.observed / shown.expected
        contrast = cluster.contrast
        if contrast:
            contrast = replace(contrast, phrase=contrast.heading, inside=math.nan, outside=math.nan, categories=None)
        return replace(
            shown,
            relative_risk=relative_risk,
            risk_against_outside=None,
            score=math.nan,
            penalised_score=math.nan,
            upper_bound=None,
            p_value=_roughly(cluster.p_value),
            contrast=contrast,
        )

    def _outbreak(self, outbreak: Outbreak) -> Outbreak:
        probability = outbreak.probability
        if probability:
            probability = float(self.probabilities(probability))
        return replace(
            self._finding(outbreak),
            joined=(),  # each can be the date of a single case
            probability=probability,
            regions=tuple(map(self.region, outbreak.regions)),
        )

    def episode(self, episode: Episode) -> Episode:
        """Without its counts. Those of an open episode are its outbreak's."""
        if not self:
            return episode
        days = float(_to_digits(episode.recurrence_days, 2))
        return replace(episode, observed=math.nan, expected=math.nan, recurrence_days=days)

    def rise(self, rise: Rise) -> Rise:
        if not self:
            return rise
        observed = float(self.total(rise).likely)
        if observed > 0 and rise.usual > 0:
            ratio = observed / rise.usual
        else:
            ratio = float(_to_digits(rise.ratio, 2))
        return replace(rise, observed=observed, usual=math.nan, ratio=round(ratio, 1))

    def data_notes(self, data: Dataset) -> tuple[str, ...]:
        if not self:
            return data.notes
        hiding = f"Counts under {self.threshold}, figures that give them away, and notes on case totals are hidden."
        return *self.without_totals(data.notes), hiding

    def without_totals(self, notes: Sequence[str]) -> list[str]:
        """Notes on unmatched and dropped rows give their counts."""
        return [note for note in notes if not self or topic_of(note) is not Topic.CASE_TOTALS]


def _to_digits(values: Any, digits: Any) -> Any:
    """
    >>> _to_digits(np.array([836.2, 0.0431, 0]), 2).tolist()
    [840.0, 0.043, 0.0]
    """
    size = np.where(np.isfinite(values) & (np.abs(values) > 0), np.abs(values), 1)
    scale = 10.0 ** (digits - 1 - np.floor(np.log10(size)))
    return (np.round(values * scale) / scale).round(12)


def _roughly(value: float | None) -> float | None:
    """To two digits. None and 0 stay as they are."""
    if not value:
        return value
    return float(_to_digits(value, 2))


def _without_figures(note: FeedNote, data: Dataset) -> FeedNote:
    """The same note without its figures, since a count's ratio to the usual would give the count."""
    if note.kind not in _WITHOUT_FIGURES:
        return note
    of = where = ""
    if len(data.streams) > 1:
        of = f" of {some(note.streams)}"
    if 0 < len(note.areas) < len(data.areas):
        where = f" in {some(note.areas)}"
    return replace(note, message=_WITHOUT_FIGURES[note.kind].format(of=of, where=where, start=note.start))


def _key(finding: Finding | Rise) -> Hashable:
    """Which cases a finding counts."""
    if isinstance(finding, Rise):
        return finding.stream, finding.window
    season = finding.season if isinstance(finding, Cluster) else None
    return finding.areas, finding.streams, finding.start, finding.window, season, str(finding.traits)


def _region(subject: Subject) -> Region:
    return Region(subject.streams, subject.window.mask(subject.data.timeline.length), subject.areas)


def _as_counted(analysis: AnalysisLike) -> Floats:
    """The counts without those that a finding leaves out, where the baseline had begun and expected nothing."""
    counts = analysis.data.counts.copy()
    observed, expected = analysis.series(AsForecast(0, analysis.step + 1))
    scanned = counts[:, analysis.step + 1 - observed.shape[1] : analysis.step + 1]
    if analysis.data.outcomes:
        scanned[:] = observed
    is_expected = expected > 0
    has_begun = np.logical_or.accumulate(is_expected.any(axis=2, keepdims=True), axis=1)
    scanned[has_begun & ~is_expected & (scanned > 0)] = np.nan
    return counts


def _open_rises(analysis: AnalysisLike) -> list[Rise]:
    """The rises that need totals. With two dates there are none: a rise goes by report, and the table by onset."""
    result = analysis.result
    has_two_dates = (result.as_loaded or analysis.data).reports and result.settings.delays
    if has_two_dates:
        return []
    return [rise for rise in result.rises if rise.end is None]


def _totals_in(table: PublishedCounts, region: Region) -> _Totals:
    cases = table.counts(region)
    size = table.denominators(region)
    if size is not None and size > 0:
        return _Totals(cases, float(size))
    return _Totals(cases)


def _decide(analysis: AnalysisLike, threshold: int) -> Disclosure:
    """The table, cut so that each finding about everyone has a total."""
    result = analysis.result
    data = analysis.data
    listed = list(numbered(result).values())
    findings: list[Finding | Rise] = [*listed, *result.clusters, *_open_rises(analysis)]
    regions = {}
    for finding in findings:
        subject = Subject.of(analysis, finding)
        if not subject.people:
            regions[_key(finding)] = _region(subject)
    pooled = [regions[_key(finding)] for finding in listed if _key(finding) in regions]
    cuts = list(regions.values())

    edges = week_edges(data.timeline.length, analysis.step, steps_in_a_week(data))
    period = analysis.fixed_period
    if period is not None:  # it stands for one week, and the whole map is drawn for the first cluster's window
        edges = np.unique([0, *period, data.timeline.length])
        cuts.append(_region(Subject.of(analysis)))
    table = PublishedCounts(_as_counted(analysis), threshold, edges, pooled, cuts, data.denominator, data.small)
    totals = {key: _totals_in(table, region) for key, region in regions.items()}
    return Disclosure(threshold, table, totals, period)


def is_exact(counts: Counts) -> Mask:
    return counts.low == counts.high
