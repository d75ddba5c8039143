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
from ..settings import Layout, ReadingOptions, Source, Sources, as_tables, documents, with_database_apart
from .assembling import steps
from .assembling.dataset import assemble
from .assembling.denominators import ask_about_denominator, with_denominator
from .assembling.grid import Grid
from .assembling.outcomes import with_outcomes
from .assembling.population import population_column, read_population
from .assembling.study_files import STUDY_FILES, read_study_files, with_groups_spelt_out
from .audit import audit_dataset
from .counting import Counts, count_tables, read_counts
from .drafting.naming import as_meant
from .drafting.reader import Reader
from .drafting.stated import flags_beside_a_prm, flags_with_no_effect, no_effect
from .drafting.time_columns import date_column
from .maps.joining import Tables, joined_map, places_for
from .maps.networks import Lines, read_lines
from .maps.places import Places
from .maps.sites import read_sites
from .obeying.records import Records
from .satscan import data_files
from .satscan.prm_files import load_prm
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
    steps.ends_of(sources.period)  # so that an endless one is refused before any file is read
    if sources.prm is not None:
        data = load_prm(sources, load)
        return replace(data, notes=messages([*data.notes, *flags_beside_a_prm(sources)]))
    notes: list[str] = []
    tables, stated = _read_tables(sources, notes)
    sources = as_meant(sources, tables.counts, notes)
    places = places_for(_with_stated_columns(sources, stated), tables, notes)
    whole, matcher, ids = joined_map(places, _with_stated_columns(sources, stated), tables, notes)
    reader = Reader(sources, matcher, whole, ids, notes, {"area_id_column": ids.name})
    sites = {} if sources.sites is None else read_sites(whole, sources, notes)
    if not tables.counts:
        empty = np.zeros((0, 1, len(whole)))
        return Dataset(whole, whole, Timeline(), (), empty, notes=messages(notes), columns=reader.chosen, **sites)
    title = PurePath(tables.counts[0].name).name
    rows = sum(map(len, tables.counts))
    people = _population_table(tables, places, ids, sources.population_column)
    of_satscan = all(map(data_files.is_case_file, tables.counts))
    read = read_counts(reader, tables.counts, stated, tables.side.get("controls"))
    data, grid, by_stream = assemble(whole, read.records, read.controls, read.timeline, reader)
    notes += audit_dataset(data, reader, read.records)
    notes += flags_with_no_effect(sources, read.layouts, of_satscan=of_satscan)
    if sources.area_coordinates and not all(map(places.table.find, sources.area_coordinates)):
        notes.append(no_effect("area_coordinates", "the map has shapes of its own"))
    if people:
        data = _with_population(data, people, reader, grid, by_stream)
    data = _with_study_files(data, tables.lines, reader)
    data = _with_outcomes_or_denominator(data, reader, read, grid, by_stream)
    data = replace(data, **sites)
    ordered_notes = messages(doubts_first(notes, sources.accept))
    layouts = () if of_satscan else tuple(as_tables(read.layouts))
    return replace(data, title=title, notes=ordered_notes, columns=reader.chosen, rows=rows, layouts=layouts)


def _with_stated_columns(sources: Sources, stated: Sequence[Layout]) -> Sources:
    """The map is chosen and joined by the column of areas that the layouts state, as it would be by the flag."""
    areas = {tuple(layout.area or ()) for layout in stated}
    if len(areas) != 1 or len(stated[0].area or ()) != 1:
        return sources
    return replace(sources, id_column=stated[0].named("area")[0])


def _with_study_files(data: Dataset, files: Mapping[str, Lines], reader: Reader) -> Dataset:
    """Any such file, or an area with several points, makes a retrospective study of circles the default."""
    data = replace(data, study_files=read_study_files(data, files, reader))
    if not files and not data.areas.several_points:
        return data
    return replace(data, settings={"study": "retrospective", "method": "circles"})


def _with_outcomes_or_denominator(
    data: Dataset, reader: Reader, read: Counts, grid: Grid, by_stream: list[list[Records]]
) -> Dataset:
    sources = reader.sources
    if sources.outcome:
        return with_outcomes(data, by_stream, grid, reader)
    stated = [name for layout in read.layouts for name in layout.named("denominator")]
    if denominator := sources.denominator or next(iter(stated), None):
        return with_denominator(data, denominator, reader)
    if not sources.streams:
        ask_about_denominator(data, reader)
    return data


def _with_files_found(sources: Sources) -> Sources:
    if unmatched := [pattern for pattern in sources.counts if not matching(pattern)]:
        raise InputError(f"No file matches {unmatched[0]}. Check the folder and the pattern.")
    return replace(sources, counts=[file for pattern in sources.counts for file in matching(pattern)])


def _read_tables(sources: Sources, notes: list[str]) -> tuple[Tables, list[Layout]]:
    """All the files but the map, and the layout that is stated for each table of counts."""

    def given(*roles: str) -> dict[str, Any]:
        return {role: file for role in roles if (file := getattr(sources, role)) is not None}

    beside = given("edges", "links", "crosswalk", "population", "controls")
    side = {role: read_table(file, sources, notes) for role, file in beside.items()}
    counts, stated = count_tables(sources, notes)
    near = {role: read_lines(file, sources.encoding, notes) for role, file in given("network", "neighbours").items()}
    lines = {role: read_lines(file, sources.encoding, notes) for role, file in given(*STUDY_FILES).items()}
    if "meta_locations" in lines:
        lines["neighbours"] = near.get("neighbours") or Lines("", [])
        near["neighbours"] = with_groups_spelt_out(lines["neighbours"], lines["meta_locations"])
    if "population" in side and suffix(side["population"].name) == ".pop":
        side["population"] = data_files.name_population(side["population"])
    covariates = 0
    if "population" in side:
        covariates = len(data_files.covariates(side["population"]))
    for place, table in enumerate(counts):
        if data_files.is_case_file(table):
            counts[place] = data_files.name_cases(table, covariates, sources, notes)
    return Tables(counts, side, near, lines), stated


def _population_table(tables: Tables, places: Places, area_ids: Column, named: str | None) -> People | None:
    """The population comes from its own file, or else from a column of the areas or of the counts."""
    if "population" in tables.side:
        return tables.side["population"], None
    if population_column(places.table, named):
        return places.table, area_ids
    counts = tables.counts[0]
    if named or (population_column(counts) and not date_column(counts, [], [])):
        return counts, None
    return None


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
