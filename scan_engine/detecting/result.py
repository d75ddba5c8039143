"""What every method returns."""

import datetime
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar

from ..base.arrays import Floats
from ..base.errors import InputError
from ..base.memo import cached_property
from ..base.released import renamed_keyword
from ..data.dataset import RESULT_FORMAT, Dataset
from ..data.measures import is_workload
from ..data.timeline import Season, iso
from ..data.traits import NamedGroup
from ..settings import Settings
from .bayes.posterior import LikelyRegion, Posterior

if TYPE_CHECKING:
    import geopandas
    import matplotlib.figure
    import pandas

Record = TypeVar("Record")
DAMAGE = ("short", "thin", "skipped")
"""The kinds of note on the feed that rule out an all-clear."""


@dataclass(frozen=True)
class Contrast:
    """A cluster against the rest, by its model's own measure: a mean, a survival time or a mix of categories."""

    measure: str
    heading: str  # such as "a higher mean weight"
    phrase: str  # what the cluster had, with its figures
    inside: float  # NaN where there is none
    outside: float
    categories: Mapping[str, tuple[float, float]] | None = field(default=None, hash=False)  # shares in and outside

    def to_dict(self) -> dict[str, Any]:
        plain = dict(vars(self))
        for side in ("inside", "outside"):
            if math.isnan(plain[side]):
                plain[side] = None
        plain["categories"] = None
        if self.categories:
            plain["categories"] = {name: list(shares) for name, shares in self.categories.items()}
        return plain


@dataclass(frozen=True)
class Cluster:
    """A set of areas and streams over some steps. Its attributes are the keys of a cluster in the JSON."""

    areas: tuple[str, ...]
    streams: tuple[str, ...]
    start: datetime.date | None
    window: int
    observed: float
    expected: float
    relative_risk: float | None
    score: float
    penalised_score: float
    direction: str
    exact: bool
    upper_bound: float | None
    centre: str | None
    k: int | None
    radius: float | None
    p_value: float | None = None
    p_value_is_bound: bool = False
    recurrence_days: float | None = None
    history_rank: int | None = None
    alarm: bool | None = None
    episode: str | None = None
    end: datetime.date | None = None
    risk_against_outside: float | None = None
    found_by: str = "scan"
    denominator: float | None = None
    contrast: Contrast | None = None
    season: Season | None = None
    within: int | None = None
    traits: NamedGroup = field(default_factory=dict, hash=False)

    def to_dict(self) -> dict[str, Any]:
        plain = _plain(self)
        if self.contrast:
            plain["contrast"] = self.contrast.to_dict()
        return plain


def sign_of(direction: str) -> int:
    """1 for a finding that is "high", and -1 for one that is "low"."""
    return 1 if direction == "high" else -1


def direction_of(sign: int) -> str:
    """The inverse of `sign_of`."""
    return "high" if sign > 0 else "low"


def leading(clusters: Sequence[Cluster]) -> Cluster | None:
    """The cluster to report first. More tests or visits are less of a finding than more disease."""

    def precedence(cluster: Cluster) -> tuple[bool, ...]:
        return bool(cluster.alarm), not _is_only_workload(cluster), bool(cluster.episode)

    return max(clusters, key=precedence, default=None)


def _is_only_workload(cluster: Cluster) -> bool:
    return all(map(is_workload, cluster.streams))


def risk_against_outside(observed: float, expected: float, all_observed: float, all_expected: float) -> float | None:
    """SaTScan's relative risk. None where there is no outside to compare with."""
    divisor = (all_observed - observed) * expected
    if divisor > 1e-12 and all_expected > expected:
        return observed * (all_expected - expected) / divisor
    return None


@dataclass(frozen=True)
class Alarm:
    """The verdict on a date.

    Attributes
    ----------
    raised : bool
        Whether any episode is in alarm.
    basis : {"history", "simulation", "none"}
        What the thresholds rest on.
    reference_steps : int
        The number of earlier steps behind them.
    highest_in : int or None
        How many steps back a score was last as high as the top cluster's, or the oldest of those steps is.
    """

    raised: bool
    basis: str
    reference_steps: int
    highest_in: int | None = None


@dataclass(frozen=True)
class Episode:
    """An outbreak that is followed over time, as it stands on one step. Its attributes are its keys in the JSON."""

    id: str
    streams: tuple[str, ...]
    areas: tuple[str, ...]
    direction: str
    onset: datetime.date
    first_alarm: datetime.date
    last_alarm: datetime.date
    status: str
    in_alarm: bool
    trend: str
    observed: float
    expected: float
    recurrence_days: float
    accepted: bool
    traits: NamedGroup = field(default_factory=dict, hash=False)

    def to_dict(self) -> dict[str, Any]:
        return _plain(self)


@dataclass(frozen=True)
class Outbreak:
    """The one account of an outbreak: an episode since its onset, or else a probable region since its own.

    Its attributes are its keys in the JSON.
    """

    areas: tuple[str, ...]
    streams: tuple[str, ...]
    start: datetime.date | None
    end: datetime.date | None  # an episode's figures end with its last alarm
    window: int
    observed: float
    expected: float
    denominator: float | None = None
    joined: tuple[datetime.date, ...] = ()  # when each area's own excess began, and no later than its first alarm
    direction: str = "high"
    alarm: bool = False
    episode: str | None = None
    recurrence_days: float | None = None
    probability: float | None = None  # a region's own; for an episode, that of its likeliest area
    clusters: tuple[int, ...] = ()  # the ranks of this date's clusters in it, the best first
    regions: tuple[LikelyRegion, ...] = ()  # the probable regions that it meets
    traits: NamedGroup = field(default_factory=dict, hash=False)

    @property
    def relative_risk(self) -> float | None:
        return self.observed / self.expected if self.expected else None

    def to_dict(self) -> dict[str, Any]:
        regions = [region.to_dict() for region in self.regions]
        return _plain(self) | {"relative_risk": self.relative_risk, "regions": regions}


Finding = Cluster | Outbreak
"""What a row, an outline and a headline are about. It is a cluster only where no outbreak holds that cluster."""


@dataclass(frozen=True)
class Rise:
    """One stream's whole map above its usual level, as it stands on a step. Its attributes are its keys in the JSON."""

    stream: str
    start: datetime.date
    noticed: datetime.date
    end: datetime.date | None
    against: str
    window: int
    observed: float
    usual: float
    ratio: float

    def to_dict(self) -> dict[str, Any]:
        return _plain(self)


@dataclass(frozen=True)
class FeedNote:
    """Something about the feed itself. docs/reference/results.md lists the kinds."""

    kind: str
    streams: tuple[str, ...]
    areas: tuple[str, ...]
    start: datetime.date
    message: str

    @property
    def is_damage(self) -> bool:
        """Whether its streams' counts are too incomplete for an all-clear."""
        return self.kind in DAMAGE

    def to_dict(self) -> dict[str, Any]:
        return _plain(self)


def _plain(record: Any) -> dict[str, Any]:
    return {name: _plain_value(value) for name, value in vars(record).items()}


def _plain_value(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _plain_value(item) for name, item in value.items()}
    if isinstance(value, datetime.date):
        return iso(value)
    if isinstance(value, tuple):
        return [_plain_value(item) for item in value]
    return value


@dataclass(frozen=True)
class ParetoPoint:
    """A multiscan neighbourhood that no smaller one beats."""

    k: int
    radius: float
    score: float
    centre: str


@renamed_keyword("believe", "compute_posterior")
@dataclass(frozen=True, eq=False)
class Result:
    """One date's scan. In a notebook it shows its sentence and its table of clusters.

    Attributes
    ----------
    date : datetime.date or None
        The date that was scanned.
    settings : Settings
        With every default filled in.
    clusters : tuple of Cluster
        The highest score first, and then the rows that were added for alarms which those do not show.
    alarm : Alarm or None
        None unless `scan` was given `alarm=True`. The next two are then empty.
    episodes : tuple of Episode
        Those that are open, or that end on this date.
    rises : tuple of Rise
        Those of the whole map that are open, or that end on this date.
    feed : tuple of FeedNote
        Notes on the feed's health, each with `kind`, `streams`, `areas`, `start` and `message`. Without
        `alarm=True`, there are only those on counts that are incomplete.
    notes : tuple of str
        What should temper belief in the result.
    replicates : int
        The number of simulations behind the p-values.
    pareto : tuple of ParetoPoint
        For a multiscan, the neighbourhoods that no smaller one beats.
    """

    data: Dataset = field(repr=False)
    settings: Settings = field(repr=False)
    date: datetime.date | None
    clusters: tuple[Cluster, ...]
    notes: tuple[str, ...] = ()
    alarm: Alarm | None = None
    replicates: int = 0
    pareto: tuple[ParetoPoint, ...] = ()
    episodes: tuple[Episode, ...] = ()
    feed: tuple[FeedNote, ...] = ()
    compute_posterior: Callable[[], Posterior | None] = field(default=type(None), repr=False)
    expected_counts: Floats | None = field(default=None, repr=False)  # [stream, area], on this date
    rises: tuple[Rise, ...] = ()
    as_loaded: Dataset | None = field(default=None, repr=False)  # `data` lacks the cases reported after this date
    compute_areas: Callable[[int | None], list[dict[str, Any]]] | None = field(default=None, repr=False)
    compute_outbreaks: Callable[[], tuple[Outbreak, ...]] = field(default=tuple, repr=False)

    @cached_property
    def expected(self) -> dict[str, dict[str, float]] | None:
        """By stream and area, the count that was expected on this date; 0 where the cell takes no part."""
        if self.expected_counts is None:
            return None
        rows = zip(self.data.streams, self.expected_counts.tolist(), strict=True)
        return {stream: dict(zip(self.data.areas.ids, row, strict=True)) for stream, row in rows}

    @property
    def leading_rise(self) -> Rise | None:
        """The rise of the whole map that leads the sentence: with no local alarm, or none but in tests or visits."""
        open_rises = [rise for rise in self.rises if rise.end is None]
        rise = max(open_rises, key=lambda other: not is_workload(other.stream), default=None)
        cluster = leading(self.clusters)
        if rise is None or cluster is None or not cluster.alarm:
            return rise
        if _is_only_workload(cluster) and not is_workload(rise.stream):
            return rise
        return None

    @property
    def has_history(self) -> bool:
        """Whether its alarms can rest on earlier dates. Those of a study, or of counts with no dates, cannot."""
        return bool(self.data.timeline.step) and not self.settings.study

    @property
    def incomplete(self) -> tuple[str, ...]:
        """The streams whose latest counts are not complete enough for an all-clear. `feed` says why."""
        damaged = {stream for note in self.feed if note.is_damage for stream in note.streams}
        return tuple(stream for stream in self.data.streams if stream in damaged)

    @cached_property
    def posterior(self) -> Posterior | None:
        """The Bayesian scan of this date, worked out on first use. None where there are no expected counts."""
        return self.compute_posterior()

    @cached_property
    def outbreaks(self) -> tuple[Outbreak, ...]:
        """One account of each outbreak, the most pressing first. Empty unless `scan` was given `alarm=True`."""
        return self.compute_outbreaks()

    @cached_property
    def area_rows(self) -> list[dict[str, Any]]:
        if self.compute_areas is None:
            return []
        return self.compute_areas(None)

    def areas_frame(self, period: int | None = None) -> "pandas.DataFrame":
        """One row for each area, with the columns of `areas` in the JSON.

        Parameters
        ----------
        period : int, optional
            How many of the latest steps the figures cover. By default they cover two weeks.

        Examples
        --------
        >>> from scan_engine import Settings, demo, scan
        >>> areas = scan(demo(), Settings(replicates=0)).areas_frame(7).set_index("id")
        >>> areas.trend["11226"]
        'rising'
        """
        import pandas

        if period is None and self.area_rows:
            return pandas.DataFrame(self.area_rows)
        if self.compute_areas is None:
            raise InputError("This result has no such table of areas. Use `scan` on the date, with no ⟦study⟧.")
        return pandas.DataFrame(self.compute_areas(period))

    def believe(self) -> Posterior | None:  # a released name
        return self.compute_posterior()

    def plot(self, layer: str = "posterior", *, hide_below: int = 0) -> "matplotlib.figure.Figure":
        """Draw the map, with the clusters outlined.

        Parameters
        ----------
        layer : {"posterior", "ratio", "counts", "rates", "stability"}, default "posterior"
            What the colours show. The first two are the probability of an outbreak, and observed over expected.
        hide_below : int, default 0
            Hide counts from 1 up to this, and the figures that would give them away.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and `savefig` writes it to a file.

        Examples
        --------
        >>> from scan_engine import Settings, demo, scan
        >>> figure = scan(demo(), Settings(replicates=0)).plot("counts")
        """
        return _notebook().map_figure(self, layer, hide_below)

    def _repr_html_(self) -> str:
        return _notebook().as_html(self)

    def __getstate__(self) -> dict[str, Any]:
        """A pickled copy keeps the answers of the `compute_` functions, since the functions hold a whole pass."""
        functions = {"compute_posterior": type(None), "compute_areas": None, "compute_outbreaks": tuple}
        answers = {"posterior": self.posterior, "area_rows": self.area_rows, "outbreaks": self.outbreaks}
        return vars(self) | functions | answers

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--format json` writes it."""
        return {
            "format": RESULT_FORMAT,
            "date": iso(self.date),
            "step": self.data.timeline.step,
            "settings": self.settings.to_dict(),
            "notes": [*self.data.notes, *self.notes],
            "columns": dict(self.data.columns),
            "doubts": [doubt.to_dict() for doubt in self.data.doubts],
            "alarm": dict(vars(self.alarm)) if self.alarm else None,
            "replicates": self.replicates,
            "clusters": [cluster.to_dict() for cluster in self.clusters],
            "episodes": [episode.to_dict() for episode in self.episodes],
            "rises": [rise.to_dict() for rise in self.rises],
            "feed": [note.to_dict() for note in self.feed],
            "incomplete": list(self.incomplete),
            "expected": self.expected,
            "pareto": [dict(vars(point)) for point in self.pareto],
            "posterior": self.posterior.to_dict() if self.posterior else None,
            "areas": [_plain_value(row) for row in self.area_rows],
            "outbreaks": [outbreak.to_dict() for outbreak in self.outbreaks],
        }

    def to_frame(self) -> "pandas.DataFrame":
        """One row for each cluster."""
        import pandas

        rows = [{"date": self.date, "rank": rank, **vars(cluster)} for rank, cluster in enumerate(self.clusters, 1)]
        return pandas.DataFrame(rows, columns=["date", "rank", *(column.name for column in fields(Cluster))])

    def to_geodataframe(self) -> "geopandas.GeoDataFrame":
        """One row for each cluster, with its areas' outline or points."""
        import geopandas

        areas = self.data.areas
        outlines = [areas.outline(cluster.areas) for cluster in self.clusters]
        return geopandas.GeoDataFrame(self.to_frame(), geometry=outlines, crs=None if areas.planar else "EPSG:4326")


def _notebook() -> Any:
    """The engine's one use of the dashboard, so that a notebook shows the same words and map as the page."""
    return import_module("dashboard.exports.notebook")


def fast_replace(record: Record, **changes: Any) -> Record:
    """As `dataclasses.replace`, which would take a third of the time that monitoring does."""
    copy = object.__new__(type(record))
    vars(copy).update(vars(record), **changes)
    return copy
