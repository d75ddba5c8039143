"""From the user's files to a Dataset."""

from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from ..base.doubts import doubts_first
from ..base.errors import InputError, messages
from ..data.areas import Areas
from ..data.dataset import Dataset
from ..data.timeline import Timeline
from ..settings import CONDITION, Sources
from .assembling import steps
from .assembling.dataset import assemble
from .assembling.denominators import ask_about_denominator, with_denominator
from .assembling.population import population_column, read_population
from .maps.networks import Lines, read_lines, with_neighbours, with_network
from .maps.pairs import id_pairs, matched_edges, read_crosswalk
from .maps.place_names import with_place_names
from .maps.places import Places, as_areas, read_places
from .maps.shared_names import told_apart
from .maps.zip_map import zip_places
from .meaning import columns
from .meaning.area_columns import area_id_column, id_column
from .meaning.categories import spelt_alike
from .meaning.filters import filtered
from .meaning.layouts import read_records
from .meaning.overlaps import without_overlaps
from .meaning.reader import Reader
from .meaning.records import Records
from .meaning.reshaping import dated_by_name
from .meaning.time_columns import date_column
from .satscan import data_files as satscan
from .satscan.prm_files import load_prm
from .sources.database import query_table
from .sources.files import matching, suffix
from .sources.table import Column, Table
from .sources.table_files import from_frame, read_table
from .values.ids import Matcher


def load(areas: Any = None, counts: Any = (), **options: Any) -> Dataset:
    """Read areas and counts, each a path, a DataFrame or a GeoDataFrame. `counts` may be a list.

    The other keywords are the command's data flags, with underscores; docs/settings.md lists them.
    Whatever was repaired, guessed or left out is in the dataset's `notes`; its `doubts` are those that need an answer.
    """
    sources = Sources(areas=areas, counts=counts, **options)
    if unmatched := [own for own in sources.counts if not matching(own)]:
        raise InputError(f"No file matches {unmatched[0]}. Check the folder and the pattern.")
    sources = replace(sources, counts=[file for own in sources.counts for file in matching(own)])
    if sources.prm is not None:
        return load_prm(sources, load)
    if sources.denominator and sources.streams:  # it is read as one more stream, and set apart at the end
        sources = replace(sources, streams=tuple(dict.fromkeys([*sources.streams, sources.denominator])))
    notes: list[str] = []
    side = {
        name: read_table(source, sources, notes)
        for name in ("edges", "links", "crosswalk", "population", "controls")
        if (source := getattr(sources, name)) is not None
    }
    tables = [filtered(read_table(source, sources, notes), sources.where, notes) for source in sources.counts]
    if sources.database or sources.query is not None:
        tables.append(filtered(query_table(sources, notes), sources.where, notes))
    tables = dated_by_name(tables, sources, notes)
    near = {
        name: read_lines(file, sources.encoding, notes)
        for name in ("network", "neighbours")
        if (file := getattr(sources, name)) is not None
    }
    places = _bare(near) if near and sources.areas is None else _places(sources, tables, side, notes)
    if "population" in side and suffix(side["population"].name) == ".pop":
        side["population"] = satscan.name_population(side["population"])
    covariates = len(satscan.covariates(side["population"])) if "population" in side else 0
    tables = [
        satscan.name_cases(table, covariates, sources, notes) if satscan.is_case_file(table) else table
        for table in tables
    ]
    remarks: list[str] = []
    area_ids = _area_id_column(places, sources, tables, side, remarks)
    if not sources.area_id_column:
        named = [name for name in ("population", "controls") if name in side and tables]
        area_ids, keyed = told_apart(places.table, area_ids, [*tables, *(side[name] for name in named)], notes)
        tables, side = keyed[: len(tables)], side | dict(zip(named, keyed[len(tables) :], strict=True))
        notes += remarks if area_ids in places.table.columns else []  # two columns together leave no doubt
        del keyed
    whole, matcher = _map(places, area_ids, side, notes)
    whole = with_network(whole, near["network"], matcher) if "network" in near else whole
    whole = with_neighbours(whole, near["neighbours"], matcher, notes) if "neighbours" in near else whole
    whole = with_place_names(whole, places.table, area_ids, matcher)
    if "population" in side and (fit := id_column(side["population"], matcher, area_ids, [])):
        whole = with_place_names(whole, side["population"], fit.column, matcher)
    reader = Reader(
        _with_category(sources, tables, notes), matcher, whole, area_ids, notes, {"area_id_column": area_ids.name}
    )
    if not tables:
        empty = np.zeros((0, 1, len(whole)))
        return Dataset(whole, whole, Timeline(), (), empty, notes=messages(notes), columns=reader.chosen)
    people = _population_table(side, places, area_ids, tables[0], sources.population_column)
    title = PurePath(tables[0].name).name
    files = []
    while tables:  # each table's memory goes as soon as it is read
        files.append(read_records(reader, tables.pop(0)))
    files = spelt_alike(files, notes) if reader.sources.category_column else files
    records = without_overlaps(files, sources.overlap, len(whole), notes)
    controls = _controls(side["controls"], reader) if "controls" in side else []
    records, controls = (steps.within_period(own, sources, notes) for own in (records, controls))
    data, grid, by_stream = assemble(whole, records, controls, reader)
    if people:
        try:
            data = replace(data, population=read_population(*people, reader, grid, data.areas, by_stream))
        except InputError as error:
            if "population" in side or sources.population_column:
                raise
            notes.append(f"The column of population was not used. {error.message.marked}")  # nobody asked for it
    if sources.denominator:
        data = with_denominator(data, sources.denominator, reader)
    elif not sources.streams:
        ask_about_denominator(data, reader)
    return replace(data, title=title, notes=messages(doubts_first(notes, sources.accept)), columns=reader.chosen)


def _with_category(sources: Sources, tables: list[Table], notes: list[str]) -> Sources:
    """A column of words named as the one stream can only be meant as a category."""
    column = tables[0].find(sources.streams[0]) if tables and len(sources.streams) == 1 else None
    if column is None or sources.category_column or not columns.holds_words(column):
        return sources
    notes.append(f"{tables[0].name}: {column.name!r} holds no numbers, so each of its values became a stream.")
    return replace(sources, streams=(), category_column=column.name)


def _population_table(
    side: dict[str, Table], places: Places, area_ids: Column, counts: Table, named: str | None
) -> tuple[Table, Column | None] | None:
    """Its own file, or else a column of the areas or of the counts; with the column of ids, where that is known."""
    if "population" in side:
        return side["population"], None
    if population_column(places.table, named):
        return places.table, area_ids
    return (counts, None) if named or (population_column(counts) and not date_column(counts, [], [])) else None


def _bare(near: dict[str, Lines]) -> Places:
    ids = {
        name for role, lines in near.items() for row in lines.rows for name in row[: 2 if role == "network" else None]
    }
    return Places(from_frame(pd.DataFrame({"id": sorted(ids)}), next(iter(near.values())).name))


def _places(sources: Sources, tables: list[Table], side: dict[str, Table], notes: list[str]) -> Places:
    if sources.areas is not None:
        return read_places(sources.areas, sources, notes)
    if "edges" not in side:
        if tables and (places := zip_places(tables, sources.id_column, notes)):
            return places
        raise InputError("There is no map. Give polygons or points with ⟦areas⟧, or a network with ⟦edges⟧.")
    nodes = sorted({end for pair in id_pairs(side["edges"], None) for end in pair})
    return Places(from_frame(pd.DataFrame({"node": nodes}), side["edges"].name))


def _area_id_column(
    places: Places, sources: Sources, tables: list[Table], side: dict[str, Table], notes: list[str]
) -> Column:
    if sources.area_id_column:
        return places.table.column(sources.area_id_column, "⟦area_id_column⟧")
    others = [side[name] for name in (("crosswalk",) if tables else ("edges",)) if name in side]
    return area_id_column(places, [*tables[:1], *others], sources.id_column, sources.streams, notes)


def _map(places: Places, ids: Column, side: dict[str, Table], notes: list[str]) -> tuple[Areas, Matcher]:
    areas = as_areas(places, ids, notes)
    matcher = Matcher(areas.ids)
    if places.links is not None:
        areas = replace(areas, given_edges=matched_edges(places.table.name, places.links, matcher, areas.ids, notes))
    for name, field in (("edges", "given_edges"), ("links", "links")):
        if name in side:
            edges: Any = matched_edges(side[name].name, id_pairs(side[name], matcher), matcher, areas.ids, notes)
            areas = replace(areas, **{field: edges})
            if len(side[name].columns) > 2:
                notes.append(f"{side[name].name}: every row was taken as a link, whatever its other columns hold.")
    if "crosswalk" in side:
        matcher.crosswalk = read_crosswalk(side["crosswalk"], matcher)
    return areas, matcher


def _controls(table: Table, reader: Reader) -> list[Records]:
    if satscan.is_case_file(table):
        table = satscan.name_cases(table, 0, reader.sources, reader.notes)
    named = [column.name for column in table.having("controls")]
    streams = named or [name for name in reader.sources.streams if table.find(name)]
    sources = replace(reader.sources, counts=(), streams=streams, expected=(), sd=(), category_column=None)
    shared = [own for own in sources.where if (parts := CONDITION.fullmatch(own)) and table.find(parts["column"])]
    return read_records(replace(reader, sources=sources, chosen={}), filtered(table, shared, reader.notes))
