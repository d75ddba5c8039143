"""The types of the library's arguments. `test_library.py` keeps the keywords in step with `Sources` and `Plan`."""

import datetime
import os
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias, TypedDict

from .layout import Layout
from .sources import Upload


class DataFrame(Protocol):
    """Stands for pandas' DataFrame, which takes too long to import here."""

    @property
    def columns(self) -> Any: ...


Source: TypeAlias = str | os.PathLike[str] | DataFrame | Upload
"""A file's path, a DataFrame or GeoDataFrame, or a file held in memory."""

DateLike: TypeAlias = str | int | datetime.date
"""Text such as "2024-01-31", a date, or a step's number where the steps are numbered."""


class ReadingOptions(TypedDict, total=False):
    """The keywords of `load`."""

    database: str | None
    query: Source | None
    query_seconds: float | None
    time_zone: str | None
    edges: Source | None
    links: Source | None
    population: Source | None
    controls: Source | None
    sites: Source | None
    crosswalk: Source | None
    prm: Source | None
    network: Source | None
    neighbours: Source | None
    meta_locations: Source | None
    centres: Source | None
    circle_sizes: Source | None
    known_risks: Source | None
    must_hold: str | None
    outcome: str | None
    outcome_weight: str | None
    censored: str | None
    uncensored: str | None
    batch_size: str | None
    grades: Sequence[str] | str
    covariates: Sequence[str] | str
    traits: Sequence[str] | str
    period: str | None
    layout: Layout | Mapping[str, Any] | Sequence[Layout | Mapping[str, Any]] | str
    streams: Sequence[str] | str
    expected: Sequence[str] | str
    sd: Sequence[str] | str
    denominator: str | None
    id_column: str | None
    area_id_column: str | None
    area_coordinates: Sequence[str] | str
    date_column: str | None
    report_column: str | None
    category_column: str | None
    categories: Sequence[str] | str
    population_column: str | None
    where: Sequence[str] | str
    absent: str | None
    dash: str | None
    blank: str | None
    unreadable: str | None
    keep_rows: bool
    missing_codes: Sequence[str] | str
    repeats: str | None
    overlap: str | None
    accept: Sequence[str] | str
    sheet: str | None
    layer: str | None
    step: str | None
    line_list: bool
    cumulative: bool
    numbered: bool
    day_first: bool
    month_first: bool
    mmwr: bool
    decimal: str | None
    encoding: str | None
    crs: str | None
    planar: bool
    trim_areas: bool


class PlanOptions(TypedDict, total=False):
    """The keywords of `evaluate`."""

    shapes: Sequence[str] | str
    regions: Sequence[Sequence[str]] | str
    regions_per_shape: int
    region_size: int | None
    outbreaks: int
    duration: int
    severity: float | None
    growth: Sequence[str] | str
    protocol: str
    affected: Sequence[str] | str
    group: Sequence[str] | Mapping[str, Sequence[str]] | str
