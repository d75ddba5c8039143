"""From the user's files to a Dataset."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any, Unpack

import numpy as np

from ..base.doubts import doubts_first
from ..base.errors import InputError, messages
from ..data.dataset import Dataset
from ..data.timeline import Timeline
from ..settings import CONDITION, ReadingOptions, Source, Sources, documents, with_database_apart
from .assembling import steps
from .assembling.dataset import assemble
from .assembling.denominators import ask_about_denominator, with_denominator
from .assembling.grid import Grid
from .assembling.outcomes import with_outcomes, with_outcomes_known
from .assembling.population import population_column, read_population
from .assembling.study_files import STUDY_FILES, read_study_files, with_groups_spelt_out
from .audit import audit_dataset, audit_table
from .maps.joining import Tables, joined_map, places_for
from .maps.networks import Lines, read_lines
from .maps.places import Places
from .meaning.categories import spelt_alike
from .meaning.copies import row_hashes
from .meaning.filters import filtered
from .meaning.layouts import read_records
from .meaning.naming import as_meant
from .meaning.overlaps import without_overlaps
from .meaning.reader import Reader
from .meaning.records import Records
from .meaning.reshaping import dated_by_name
from .meaning.time_columns import date_column
from .satscan import data_files
from .satscan.prm_files import load_prm
from .sources.database import query_table
from .sources.files import matching, suffix
from .sources.table import Column, Table
from .sources.table_files import read_table

People = tuple[Table, Column | None]
"""A table that has a population, and its column of ids where that is known."""


@documents(Sources, "areas", "counts")
def load(
    areas: Source | None = None, counts: Source | Sequence[Source] = (), **options: Unpack[ReadingOptions]
) -> Dataset:
    """Read a map and its counts.

    Parameters
    ----------
    areas : path, DataFrame or GeoDataFrame, optional
        Polygons, a table of points, or an EPANET network. Counts by US ZIP code need no map.
    counts : path or DataFrame, or a list of them
        Tables of counts or line lists. A database's URL can be given instead, with `query`.

    Other Parameters
    ----------------
    {fields}

    Returns
    -------
    Dataset
        Its `notes` say what was repaired, guessed or left out. Its `doubts` are the notes that need an answer.

    Raises
    ------
    InputError
        If the files cannot be read. The message gives the cause and the remedy.

    Examples
    --------
    >>> import pandas
    >>> areas = pandas.DataFrame({"id": ["north", "south"], "x": [0, 0], "y": [1, 0]})
    >>> counts = pandas.DataFrame({"id": ["north", "south"], "date": "2024-01-31", "flu": [12, 3]})
    >>> load(areas, counts, streams=["flu"], planar=True).streams
    ('flu',)
    """
    sources = _with_files_found(Sources(**with_database_apart({"areas": areas, "counts": counts, **options})))
    if sources.prm is not None:
        return load_prm(sources, load)
    notes: list[str] = []
    tables = _read_tables(sources, notes)
    sources = as_meant(sources, tables.counts, notes)
    places = places_for(sources, tables, notes)
    whole, matcher, ids = joined_map(places, sources, tables, notes)
    reader = Reader(sources, matcher, whole, ids, notes, {"area_id_column": ids.name})
    if not tables.counts:
        empty = np.zeros((0, 1, len(whole)))
        return Dataset(whole, whole, Timeline(), (), empty, notes=messages(notes), columns=reader.chosen)
    title = PurePath(tables.counts[0].name).name
    rows = sum(map(len, tables.counts))
    people = _population_table(tables, places, ids, sources.population_column)
    records = _records(reader, tables.counts)
    if sources.outcome:
        records = with_outcomes_known(records, reader)
    controls = _controls(tables.side["controls"], reader) if "controls" in tables.side else []
    data, grid, by_stream = assemble(whole, records, steps.within_period(controls, sources, notes), reader)
    notes += audit_dataset(data, reader, records)
    if people:
        data = _with_population(data, people, reader, grid, by_stream)
    data = _with_study_files(data, tables.lines, reader)
    data = _with_outcomes_or_denominator(data, reader, grid, by_stream)
    ordered_notes = messages(doubts_first(notes, sources.accept))
    return replace(data, title=title, notes=ordered_notes, columns=reader.chosen, rows=rows)


def _with_study_files(data: Dataset, files: Mapping[str, Lines], reader: Reader) -> Dataset:
    """Any such file makes a retrospective study of circles the default."""
    data = replace(data, study_files=read_study_files(data, files, reader))
    return replace(data, settings={"study": "retrospective", "method": "circles"}) if files else data


def _with_outcomes_or_denominator(data: Dataset, reader: Reader, grid: Grid, by_stream: list[list[Records]]) -> Dataset:
    sources = reader.sources
    if sources.outcome:
        return with_outcomes(data, by_stream, grid, reader)
    if sources.denominator:
        return with_denominator(data, sources.denominator, reader)
    if not sources.streams:
        ask_about_denominator(data, reader)
    return data


def _with_files_found(sources: Sources) -> Sources:
    if unmatched := [pattern for pattern in sources.counts if not matching(pattern)]:
        raise InputError(f"No file matches {unmatched[0]}. Check the folder and the pattern.")
    return replace(sources, counts=[file for pattern in sources.counts for file in matching(pattern)])


def _read_tables(sources: Sources, notes: list[str]) -> Tables:
    def given(*roles: str) -> dict[str, Any]:
        return {role: file for role in roles if (file := getattr(sources, role)) is not None}

    beside = given("edges", "links", "crosswalk", "population", "controls")
    side = {role: read_table(file, sources, notes) for role, file in beside.items()}
    counts = [filtered(read_table(file, sources, notes), sources.where, notes) for file in sources.counts]
    if given("database", "query"):
        counts.append(filtered(query_table(sources, notes), sources.where, notes))
    counts = dated_by_name(counts, sources, notes)
    near = {role: read_lines(file, sources.encoding, notes) for role, file in given("network", "neighbours").items()}
    lines = {role: read_lines(file, sources.encoding, notes) for role, file in given(*STUDY_FILES).items()}
    if "meta_locations" in lines:
        lines["neighbours"] = near.get("neighbours") or Lines("", [])
        near["neighbours"] = with_groups_spelt_out(lines["neighbours"], lines["meta_locations"])
    if "population" in side and suffix(side["population"].name) == ".pop":
        side["population"] = data_files.name_population(side["population"])
    covariates = len(data_files.covariates(side["population"])) if "population" in side else 0
    counts = [
        data_files.name_cases(table, covariates, sources, notes) if data_files.is_case_file(table) else table
        for table in counts
    ]
    return Tables(counts, side, near, lines)


def _records(reader: Reader, tables: list[Table]) -> list[Records]:
    """Empties the list, so that each table's memory goes as soon as it is read."""
    sources = reader.sources
    notes = reader.notes
    files = []
    hashes = list(map(row_hashes, tables)) if len(tables) > 1 else []
    while tables:
        files.append(read_records(reader, tables[0]))
        notes += audit_table(reader, tables.pop(0), files[-1])
    files = spelt_alike(files, notes) if sources.category_column else files
    records = without_overlaps(files, hashes, sources.overlap, len(reader.map), notes)
    return steps.within_period(steps.on_one_weekday(records, sources, notes), sources, notes)


def _population_table(tables: Tables, places: Places, area_ids: Column, named: str | None) -> People | None:
    """The population comes from its own file, or else from a column of the areas or of the counts."""
    if "population" in tables.side:
        return tables.side["population"], None
    if population_column(places.table, named):
        return places.table, area_ids
    counts = tables.counts[0]
    return (counts, None) if named or (population_column(counts) and not date_column(counts, [], [])) else None


def _with_population(
    data: Dataset, people: People, reader: Reader, grid: Grid, by_stream: list[list[Records]]
) -> Dataset:
    try:
        return replace(data, population=read_population(*people, reader, grid, data.areas, by_stream))
    except InputError as error:
        if reader.sources.population is not None or reader.sources.population_column:
            raise
        reader.notes.append(f"The column of population was not used. {error.message.marked}")  # nobody asked for it
        return data


def _controls(table: Table, reader: Reader) -> list[Records]:
    if data_files.is_case_file(table):
        table = data_files.name_cases(table, 0, reader.sources, reader.notes)
    named = [column.name for column in table.having("controls")]
    streams = named or [name for name in reader.sources.streams if table.find(name)]
    sources = replace(reader.sources, counts=(), streams=streams, expected=(), sd=(), traits=(), category_column=None)
    shared = [text for text in sources.where if (parts := CONDITION.fullmatch(text)) and table.find(parts["column"])]
    return read_records(replace(reader, sources=sources, chosen={}), filtered(table, shared, reader.notes))
