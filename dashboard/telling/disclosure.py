"""Hiding small counts, and the figures from which they could be worked out."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from scan_engine import Cluster, Dataset, Episode, Outbreak, Posterior, Result, Rise
from scan_engine.base.errors import Topic, topic_of
from scan_engine.data import Floats, Mask
from scan_engine.watching import Finding, LikelyRegion

_REVEALING = (
    "observed",
    "expected",
    "relative_risk",
    "risk_against_outside",
    "score",
    "penalised_score",
    "upper_bound",
    "denominator",
)


class Curve(NamedTuple):
    """Counts by step, fit to show. They are NaN where they are missing or hidden."""

    observed: Floats
    expected: Floats
    hidden: Mask


@dataclass(frozen=True)
class Disclosure:
    """Counts above 0 and under `threshold` are hidden. A threshold of 0 hides nothing."""

    threshold: int = 0

    def __bool__(self) -> bool:
        return self.threshold > 1

    def small(self, counts: Any) -> Any:
        return (counts > 0) & (counts < self.threshold) & bool(self)

    def curve(self, observed: Any, expected: Any) -> Curve:
        """Hides and rounds a curve that overlaps other figures, so that it cannot be subtracted from them."""
        observed = np.array(observed, float)
        expected = np.array(expected, float)
        hidden = self.small(observed)
        if self:
            observed = np.where(hidden, np.nan, self.threshold * (observed / self.threshold).round())
            expected = expected.round()  # a moving average's steps would spell out the counts behind it
        return Curve(observed, expected, hidden)

    def probabilities(self, values: Any) -> Any:
        """Rounds to the nearest fifth. With an expected count, a finer probability would tell a hidden 2 from a 3."""
        return (5 * np.asarray(values)).round() / 5 if self else values

    def cluster(self, cluster: Cluster) -> dict[str, Any]:
        """A cluster as plain data."""
        fields = cluster.to_dict()
        if cluster.contrast and self:  # a share of a count is a count
            fields["contrast"] = {"measure": cluster.contrast.measure, "heading": cluster.contrast.heading}
        if cluster.contrast and cluster.relative_risk is None:
            fields["expected"] = None
        if self.small(cluster.observed):
            return {**fields, **dict.fromkeys(_REVEALING), "hidden": True}
        return fields

    def episode(self, episode: Episode) -> dict[str, Any]:
        """An episode as plain data. Its sums overlap its clusters', so their differences would give counts away."""
        return episode.to_dict() | ({"observed": None, "expected": None} if self else {})

    def rounded(self, outbreak: Outbreak) -> Outbreak:
        """An outbreak's sums overlap its clusters', so they are rounded as a curve's are."""
        if not self:
            return outbreak
        return replace(
            outbreak,
            observed=float(self.threshold * round(outbreak.observed / self.threshold)),
            expected=float(round(outbreak.expected)) if outbreak.expected >= 10 else round(outbreak.expected, 1),
            denominator=None,
            joined=(),  # each can be the date of a single case
            probability=outbreak.probability and float(self.probabilities(outbreak.probability)),
            regions=tuple(map(self.region, outbreak.regions)),
        )

    def totals(self, finding: Finding) -> tuple[float, float]:
        """Observed and expected as they are published, unless the count is small."""
        shown = self.rounded(finding) if isinstance(finding, Outbreak) else finding
        return shown.observed, shown.expected

    def outbreak(self, outbreak: Outbreak) -> dict[str, Any]:
        """An outbreak as plain data."""
        fields = self.rounded(outbreak).to_dict()
        if self.small(outbreak.observed):
            fields |= {"observed": None, "expected": None, "relative_risk": None, "hidden": True}
        return _coarse(fields) if self else fields

    def rise(self, rise: Rise) -> dict[str, Any]:
        """A rise as plain data. The map's total, less the areas that are shown, would give the hidden ones away."""
        return rise.to_dict() | ({"observed": None, "usual": None, "ratio": round(rise.ratio, 1)} if self else {})

    def area(self, row: dict[str, Any]) -> dict[str, Any]:
        """An area's period overlaps the clusters' windows, so even a large count of its could give a small one away."""
        kept = {name: row[name] for name in ("id", "name", "probability", "first_alarm", "streams", "start")}
        return dict.fromkeys(row) | kept if self else row

    def region(self, region: LikelyRegion) -> LikelyRegion:
        """Without its story. The relative risk gives a count, and the onset can be the date of a single case."""
        bare = LikelyRegion(region.areas, region.event, region.streams, region.window, region.probability)
        return bare if self else region

    def _posterior(self, posterior: Posterior) -> Any:
        regions = [self.region(region).to_dict() for region in posterior.regions]
        return _coarse(posterior.to_dict() | {"regions": regions, "joined": {}, "borrowed": []})

    def hides_a_cluster(self, result: Result) -> bool:
        return any(self.small(cluster.observed) for cluster in result.clusters)

    def data_notes(self, data: Dataset) -> tuple[str, ...]:
        if not self:
            return data.notes
        # Notes on unmatched and dropped rows give their counts.
        kept = [note for note in data.notes if topic_of(note) is not Topic.CASE_TOTALS]
        return (
            *kept,
            f"Counts under {self.threshold}, figures that give them away, and notes on case totals are hidden.",
        )

    def result(self, result: Result) -> dict[str, Any]:
        document = result.to_dict()
        if self:
            document["clusters"] = [self.cluster(cluster) for cluster in result.clusters]
            document["episodes"] = [self.episode(episode) for episode in result.episodes]
            document["outbreaks"] = [self.outbreak(outbreak) for outbreak in result.outbreaks]
            document["rises"] = [self.rise(rise) for rise in result.rises]
            document["notes"] = [*self.data_notes(result.data), *result.notes]
            document["pareto"] = []
            document["expected"] = None  # a moving average's steps would spell out the counts behind it
            document["areas"] = [_coarse(self.area(row)) for row in document["areas"]]
            document["posterior"] = result.posterior and self._posterior(result.posterior)
        return document


def _coarse(value: Any) -> Any:
    """Rounds every number to two decimals, which are too few to solve for a count."""
    if isinstance(value, dict):
        return {key: _coarse(item) for key, item in value.items() if key != "log_odds"}
    if isinstance(value, list):
        return [_coarse(item) for item in value]
    return round(value, 2) if isinstance(value, float) else value
