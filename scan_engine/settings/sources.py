"""Which files to read, and how."""

import os
import re
import zoneinfo
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..base.doubts import KINDS
from ..base.errors import InputError
from .fields import Choice, Number, SecretError, Several, as_list, check_options, date_range, option, split_text, switch
from .layout import PLACES, Layout, layouts

STEPS = ("day", "week", "fortnight", "month", "quarter", "year")
CONDITION = re.compile(r"(?s)\s*(?P<column>.+?)\s*(?P<sign>!=|<=|>=|==?|<|>)\s*(?P<value>.*?)\s*")


@dataclass(frozen=True)
class Upload:
    """A file held in memory."""

    name: str
    content: bytes = field(repr=False)


def file(value: Any) -> Any:
    if not isinstance(value, str | os.PathLike | Upload) and not hasattr(value, "columns"):
        raise ValueError("give a file's path or a DataFrame")
    return value


def files(value: Any) -> tuple[Any, ...]:
    return tuple(file(item) for item in as_list(value))


def conditions(value: Any) -> tuple[str, ...]:
    listed = [str(part) for part in split_text(value, ";")]
    if len(listed) > 100 or not all(len(text) < 2000 and CONDITION.fullmatch(text) for text in listed):
        raise ValueError("write each like sex=F, state=NY|NJ, status!=deleted or age>=65")
    return tuple(text.strip() for text in listed)


def database_url(value: Any) -> str:
    if re.search(r"(?i)://[^/]*:.*@|(password|pwd|secret|token)\w*(=|%3d)", str(value)):
        raise SecretError("leave the password out of it, and put that in SCANMAP_DB_PASSWORD or the keyring")
    return str(value)


def with_database_apart(sources: Mapping[str, Any]) -> dict[str, Any]:
    """A URL among the counts is the `database`.

    >>> with_database_apart({"counts": "sqlite:///cases.db", "query": "daily.sql"})
    {'counts': [], 'query': 'daily.sql', 'database': 'sqlite:///cases.db'}
    """
    counts = as_list(sources.get("counts", ()))
    urls = [
        source
        for source in counts
        if isinstance(source, str) and re.match(r"(?i)(?!https?:|ftp:|file:)\w[\w+]+://", source)
    ]
    if not urls:
        return dict(sources)
    if len(urls) > 1 or sources.get("database"):
        raise InputError("Counts can come from one ⟦database⟧. Give one URL.")
    return {**sources, "counts": [source for source in counts if source is not urls[0]], "database": urls[0]}


def time_zone(value: Any) -> str:
    name = str(value).strip()
    if name not in zoneinfo.available_timezones():
        raise ValueError("give a zone's name, such as America/New_York or UTC")
    return name


def anchored(url: str, folder: Path) -> str:
    """A database's URL, with the path of an SQLite file taken relative to a folder."""
    scheme, _, path = url.partition(":///")
    if not scheme.startswith("sqlite") or not path:
        return url
    return f"{scheme}:///{(folder / path).absolute().as_posix()}"


_COLUMNS = Several(str)
_ZERO_OR_MISSING = Choice(["zero", "missing"])


@dataclass(frozen=True, kw_only=True, eq=False)
class Sources:
    """The files to read, and every choice about how to read them."""

    areas: Any = option(None, "Areas", "Polygons, a table of points, or an EPANET network.", file, topic="files")
    counts: Any = option(
        (), "Counts", "One or more tables of counts, or line lists; or a database's URL.", files, topic="files"
    )
    database: str | None = option(
        None,
        "Database",
        "An SQLAlchemy URL with no password, such as postgresql://user@host/name.",
        database_url,
        topic="database",
    )
    query: Any = option(
        None, "Query", "A file with the SELECT statement that gives the counts.", file, topic="database"
    )
    query_seconds: float | None = option(
        None, "Time for the query", "Default: 300 seconds.", Number(0.1, 86_400), topic="database"
    )
    time_zone: str | None = option(
        None,
        "Time zone",
        "The one that gives a database's moments their dates. Default: this computer's.",
        time_zone,
        topic="database",
    )
    edges: Any = option(None, "Edges", "Pairs of adjacent ids, in place of the polygons' adjacency.", file, topic="map")
    links: Any = option(
        None, "Extra links", "Pairs of ids to add to the adjacency: a bridge, a ferry.", file, topic="map"
    )
    population: Any = option(None, "Population", "A table of population by area, perhaps by date.", file, topic="files")
    controls: Any = option(None, "Controls", "Counts of controls, for the bernoulli score.", file, topic="files")
    sites: Any = option(
        None, "Sites", "Places that could be a source, such as cooling towers, to trace among.", file, topic="files"
    )
    crosswalk: Any = option(
        None, "Crosswalk", "Pairs of ids: as in the counts, and as on the map.", file, topic="files"
    )
    prm: Any = option(
        None,
        "SaTScan parameters",
        "A .prm file. It names the other files, and gives the settings.",
        file,
        topic="files",
    )
    network: Any = option(
        None, "Network", "Lines of `id id [length]`. Distance is then by the shortest path.", file, topic="map"
    )
    neighbours: Any = option(
        None, "Neighbour lists", "For each centre, a line of ids: itself, then the nearest first.", file, topic="map"
    )
    meta_locations: Any = option(
        None,
        "Groups of areas",
        "Lines of a name and its areas' ids, for use in the neighbour lists.",
        file,
        topic="map",
    )
    centres: Any = option(
        None, "Centres", "A study's circles go around these: `latitude longitude`, or `x y`.", file, topic="study"
    )
    circle_sizes: Any = option(
        None, "Circle sizes", "Lines of `id size`: a second limit on a study's circles.", file, topic="study"
    )
    known_risks: Any = option(
        None, "Known relative risks", "Lines of `id risk [from to]`, for a study to allow for.", file, topic="study"
    )
    must_hold: str | None = option(
        None,
        "Points that a circle must hold",
        "Where an id of the map has several points: a study's circle takes it in if it holds any, or all.",
        Choice(["any", "all"]),
        topic="study",
    )
    outcome: str | None = option(
        None,
        "Outcome column",
        "Each person's measurement, category or survival time, or a batch's result.",
        str,
        topic="study",
    )
    outcome_weight: str | None = option(
        None, "Weight column", "How much each row's measurement counts.", str, topic="study"
    )
    censored: str | None = option(
        None, "Censored column", "Yes where a survival time was cut short.", str, topic="study"
    )
    uncensored: str | None = option(
        None, "Event column", "Or the opposite: yes where the person died, say.", str, topic="study"
    )
    batch_size: str | None = option(
        None, "Batch size column", "How many were tested together in each batch.", str, topic="study"
    )
    grades: Sequence[str] = option(
        (),
        "Order of the categories",
        "The outcome's values from low to high, such as mild,moderate,severe.",
        _COLUMNS,
        topic="study",
    )
    covariates: Sequence[str] = option(
        (), "Covariates", "Columns, such as an age group, for the permutation score.", _COLUMNS, topic="study"
    )
    traits: Sequence[str] = option(
        (),
        "Traits",
        "Columns such as age and sex. The scan then finds who is affected, as well as where.",
        _COLUMNS,
        topic="columns",
    )
    period: str | None = option(
        None, "Period", "Keep just these dates, as FROM..TO. Any with no rows had no cases.", date_range, topic="dates"
    )
    layout: Sequence[Layout] = option(
        (),
        "Layout",
        "Parts of the counts' layout, such as values=level. Put ; between parts.",
        layouts,
        topic="columns",
    )
    streams: Sequence[str] = option(
        (), "Count columns", "The columns to scan, one per stream.", _COLUMNS, topic="columns"
    )
    expected: Sequence[str] = option(
        (), "Expected columns", "Expected counts, one per stream.", _COLUMNS, topic="columns"
    )
    sd: Sequence[str] = option(
        (), "Deviation columns", "Standard deviations, one per stream.", _COLUMNS, topic="columns"
    )
    denominator: str | None = option(
        None,
        "Denominator",
        "A column, such as tests or all visits, that the counts are a share of.",
        str,
        topic="columns",
    )
    id_column: str | None = option(
        None, "Area column", "The column of the counts that names the area.", str, topic="columns"
    )
    area_id_column: str | None = option(
        None, "Id on the map", "The column of the areas that holds the id.", str, topic="map"
    )
    area_coordinates: Sequence[str] = option(
        (),
        "Coordinates on the map",
        "The areas' columns of longitude and latitude, or of x and y.",
        Several(str, 2),
        topic="map",
    )
    date_column: str | None = option(
        None, "Date column", "The column of the counts that holds the date.", str, topic="columns"
    )
    report_column: str | None = option(
        None,
        "Report date column",
        "A line list's date of report, beside its onset; none to use no such column.",
        str,
        topic="columns",
    )
    category_column: str | None = option(
        None, "Category column", "A column whose values become streams.", str, topic="columns"
    )
    categories: Sequence[str] = option(
        (),
        "Rare categories",
        "Values of the category column that reports and e-mail may name, however rare.",
        _COLUMNS,
        topic="columns",
    )
    population_column: str | None = option(
        None, "Population column", "The column that holds the people.", str, topic="columns"
    )
    where: Sequence[str] = option(
        (),
        "Only rows where",
        "Such as sex=F, state=NY|NJ or age>=65. Put ; between conditions.",
        conditions,
        topic="rows",
    )
    absent: str | None = option(
        None, "Absent rows", "How to read an area and date with no row.", _ZERO_OR_MISSING, topic="rows"
    )
    dash: str | None = option(
        None, "Dashes", "How to read a count that is written as a dash.", _ZERO_OR_MISSING, topic="rows"
    )
    blank: str | None = option(
        None, "Blanks", "How to read a count that is left blank.", _ZERO_OR_MISSING, topic="rows"
    )
    unreadable: str | None = option(
        None, "An unreadable cell", "Stop at one, or skip its row and list it.", Choice(["stop", "skip"]), topic="rows"
    )
    keep_rows: bool = option(
        False, "Keep every row", "Also those that look like totals or footnotes.", switch, topic="rows"
    )
    missing_codes: Sequence[str] = option(
        (), "Codes for missing", "Such as -1 or k.A., among the counts.", _COLUMNS, topic="rows"
    )
    repeats: str | None = option(
        None,
        "Repeated rows",
        "Add rows that say the same twice, count them once, or take a case's rows for its places.",
        Choice(["add", "once", PLACES]),
        topic="rows",
    )
    overlap: str | None = option(
        None,
        "Overlapping files",
        "Add files that cover the same dates, or let the newest stand.",
        Choice(["add", "newest"]),
        topic="rows",
    )
    accept: Sequence[str] = option(
        (), "Doubts accepted", "Kinds of doubt where the reading taken is right.", Several(Choice(KINDS)), topic="rows"
    )
    sheet: str | None = option(None, "Sheet", "The sheet of a workbook to read.", str, topic="files")
    layer: str | None = option(None, "Layer", "The layer of the areas' file to read.", str, topic="files")
    step: str | None = option(
        None, "Time step", "Add the counts up into steps of this length.", Choice(STEPS), topic="dates"
    )
    line_list: bool = option(False, "One row per case", "Count rows, whatever the columns hold.", switch, topic="rows")
    cumulative: bool = option(False, "Cumulative", "The counts are running totals.", switch, topic="rows")
    numbered: bool = option(False, "Numbered steps", "The dates are plain numbers: 1, 2, 3.", switch, topic="dates")
    day_first: bool = option(False, "Day first", "03/04/2024 is 3 April.", switch, topic="dates")
    month_first: bool = option(False, "Month first", "03/04/2024 is March 4.", switch, topic="dates")
    mmwr: bool = option(
        False, "MMWR weeks", "Weeks start on Sunday, as at the CDC, and not on Monday.", switch, topic="dates"
    )
    decimal: str | None = option(
        None, "Decimal mark", "For numbers like 1.234.", Choice(["point", "comma"]), topic="rows"
    )
    encoding: str | None = option(None, "Encoding", "The text encoding, such as cp1252.", str, topic="files")
    crs: str | None = option(
        None, "Coordinate system", "Where the areas name none, such as EPSG:2263.", str, topic="map"
    )
    planar: bool = option(False, "Planar", "Coordinates are x and y on a plane.", switch, topic="map")
    trim_areas: bool = option(
        False, "Keep only areas with counts", "Drop the rest of a larger map.", switch, topic="map"
    )

    def __post_init__(self) -> None:
        check_options(self)
        needing_outcome = list(outcome_names(self))
        if self.grades:
            needing_outcome.append("grades")
        if needing_outcome and not self.outcome:
            raise InputError(f"⟦{needing_outcome[0]}⟧ goes with an ⟦outcome⟧. Name that column too.")
        if self.censored and self.uncensored:
            raise InputError("⟦censored⟧ and ⟦uncensored⟧ say the same thing. Give one.")


def outcome_names(sources: Sources) -> dict[str, str]:
    """The columns that a study's model reads for each person, by keyword."""
    roles = ("outcome", "outcome_weight", "censored", "uncensored", "batch_size")
    return {role: name for role in roles if (name := getattr(sources, role))}
