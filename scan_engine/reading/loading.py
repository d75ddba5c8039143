"""From the user's files to a Dataset."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from ..base.arrays import Floats, Mask
from ..base.errors import InputError, counted, messages, some
from ..data.areas import Areas
from ..data.dataset import Account, Dataset, Population, SmallCells
from ..data.timeline import Timeline
from ..settings import Sources
from . import columns, satscan, steps
from .files import suffix
from .grid import Grid, account_notes
from .ids import UNMATCHED, Matcher
from .pairs import id_pairs, matched_edges, read_crosswalk
from .places import Places, as_areas, read_places
from .population import population_column, read_population
from .records import Reader, Records
from .table import Column, Table
from .table_files import from_frame, read_table

_SPARE_AREAS = 100  # a map with this many areas beyond twice those in the counts is worth trimming


def load(areas: Any = None, counts: Any = (), **options: Any) -> Dataset:
    """Read areas and counts, each a path, a DataFrame or a GeoDataFrame. `counts` may be a list.

    The other keywords are the command's data flags, with underscores; docs/settings.md lists them.
    Whatever was repaired, guessed or left out is in the dataset's `notes`.
    """
    sources = Sources(areas=areas, counts=counts, **options)
    if sources.denominator and sources.streams:  # it is read as one more stream, and set apart at the end
        sources = replace(sources, streams=tuple(dict.fromkeys([*sources.streams, sources.denominator])))
    notes: list[str] = []
    side = {
        name: read_table(source, sources, notes)
        for name in ("edges", "links", "crosswalk", "population", "controls")
        if (source := getattr(sources, name)) is not None
    }
    places = _places(sources, side, notes)
    tables = [read_table(source, sources, notes) for source in sources.counts]
    if "population" in side and suffix(side["population"].name) == ".pop":
        side["population"] = satscan.name_population(side["population"])
    covariates = len(satscan.covariates(side["population"])) if "population" in side else 0
    tables = [
        satscan.name_cases(table, covariates, notes) if satscan.is_case_file(table) else table for table in tables
    ]
    area_ids = _area_id_column(places, sources, tables, side, notes)
    whole, matcher = _map(places, area_ids, side, notes)
    reader = Reader(
        _with_category(sources, tables, notes), matcher, whole.ids, notes, {"area_id_column": area_ids.name}
    )
    if not tables:
        empty = np.zeros((0, 1, len(whole)))
        return Dataset(whole, whole, Timeline(), (), empty, notes=messages(notes), columns=reader.chosen)
    people = _population_table(side, places, area_ids, tables[0])
    title = PurePath(tables[0].name).name
    records = []
    while tables:  # each table's memory goes as soon as it is read
        records += reader.read(tables.pop(0))
    controls = _controls(side["controls"], reader) if "controls" in side else []
    data, grid, by_stream = _assemble(whole, records, controls, reader)
    if people:
        try:
            data = replace(data, population=read_population(*people, reader, grid, data.areas, by_stream))
        except InputError as error:
            if "population" in side:
                raise
            notes.append(f"The column of population was not used. {error.message.marked}")  # nobody asked for it
    if sources.denominator:
        data = _with_denominator(data, sources.denominator, reader)
    return replace(data, title=title, notes=messages(notes), columns=reader.chosen)


def _with_category(sources: Sources, tables: list[Table], notes: list[str]) -> Sources:
    """A column of words named as the one stream can only be meant as a category."""
    column = tables[0].find(sources.streams[0]) if tables and len(sources.streams) == 1 else None
    if column is None or sources.category_column or not columns.holds_words(column):
        return sources
    notes.append(f"{tables[0].name}: {column.name!r} holds no numbers, so each of its values became a stream.")
    return replace(sources, streams=(), category_column=column.name)


def _population_table(
    side: dict[str, Table], places: Places, area_ids: Column, counts: Table
) -> tuple[Table, Column | None] | None:
    """Its own file, or else a column of the areas or of the counts; with the column of ids, where that is known."""
    if "population" in side:
        return side["population"], None
    if population_column(places.table):
        return places.table, area_ids
    return (counts, None) if population_column(counts) and not columns.date_column(counts, [], []) else None


def _places(sources: Sources, side: dict[str, Table], notes: list[str]) -> Places:
    if sources.areas is not None:
        return read_places(sources.areas, sources, notes)
    if "edges" not in side:
        raise InputError("There is no map. Give polygons or points with ⟦areas⟧, or a network with ⟦edges⟧.")
    nodes = sorted({end for pair in id_pairs(side["edges"], None) for end in pair})
    return Places(from_frame(pd.DataFrame({"node": nodes}), side["edges"].name))


def _area_id_column(
    places: Places, sources: Sources, tables: list[Table], side: dict[str, Table], notes: list[str]
) -> Column:
    if sources.area_id_column:
        return places.table.column(sources.area_id_column, "⟦area_id_column⟧")
    wanted: list[Sequence[str]] = []
    for table in tables[:1]:
        named = sources.id_column and table.find(sources.id_column)
        candidates = [named] if named else columns.id_columns(table)
        wanted += [column.sample() for column in candidates] + [[column.name for column in table.columns[:300]]]
    for name in ("crosswalk",) if tables else ("edges",):
        wanted += [column.sample() for column in side[name].columns[:4]] if name in side else []
    return columns.area_id_column(places, wanted, notes)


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
        table = satscan.name_cases(table, 0, reader.notes)
    named = [column.name for column in table.having("controls")]
    streams = named or [name for name in reader.sources.streams if table.find(name)]
    sources = replace(reader.sources, counts=(), streams=streams, expected=(), sd=(), category_column=None)
    return replace(reader, sources=sources, chosen={}).read(table)


def _by_stream(records: list[Records], sources: Sources, notes: list[str]) -> dict[str, list[Records]]:
    found: dict[str, list[Records]] = {}
    spelling: dict[str, str] = {}
    for part in records:
        found.setdefault(spelling.setdefault(part.stream.casefold(), part.stream), []).append(part)
    wanted = [spelling[name.casefold()] for name in sources.streams if name.casefold() in spelling]
    if len(wanted) < len(sources.streams) and (wanted or not sources.category_column):
        absent = [name for name in sources.streams if name.casefold() not in spelling]
        raise InputError(f"The counts have no stream {some(absent)} (⟦streams⟧). They have {some(found, 15)}.")
    if wanted and (others := [name for name in found if name not in wanted]):
        notes.append(f"Not scanned, since ⟦streams⟧ does not name them: {some(others)}.")
    return {name: found[name] for name in wanted or found}


def _areas_to_scan(whole: Areas, records: list[Records], sources: Sources, notes: list[str]) -> tuple[Areas, Mask]:
    """The map to draw, and which of all the areas have data."""
    appears = np.zeros(len(whole) + 1, bool)
    for part in records:
        appears[part.area] = True
    appears = appears[:-1]  # UNMATCHED marked the spare place at the end
    absent = len(whole) - int(appears.sum())
    if sources.trim_areas:
        notes.append(f"Dropped {counted(absent, 'area')} of the map that the counts never name.")
        return whole.subset(appears), appears
    if absent > appears.sum() + _SPARE_AREAS:
        notes.append(f"The counts name only {appears.sum():,} of {len(whole):,} areas. ⟦trim_areas⟧ keeps just those.")
    if not sources.cumulative and not any(part.lists_zeros for part in records):
        if absent:
            notes.append(f"The counts list no zeros, so 0 is taken for {counted(absent, 'area')} that they never name.")
        return whole, np.ones(len(whole), bool)
    if absent:
        notes.append(f"No data for {counted(absent, 'area')}, left out of scans: {some(whole.ids_in(~appears))}.")
    return whole, appears


def _assemble(
    whole: Areas, records: list[Records], controls: list[Records], reader: Reader
) -> tuple[Dataset, Grid, list[list[Records]]]:
    sources, notes = reader.sources, reader.notes
    by_stream = _by_stream(records, sources, notes)
    drawn, active = _areas_to_scan(whole, records + controls, sources, notes)
    native = steps.native_timeline(records + controls, sources, notes)
    timeline = steps.coarser_timeline(native, sources, notes)
    grid = Grid(native, np.where(active, np.cumsum(active) - 1, UNMATCHED).astype(np.int32), int(active.sum()))
    grid.check_size(len(by_stream))
    accounts = {stream: Account() for stream in by_stream}
    counts = _stacked(
        [grid.counts(parts, sources.cumulative, accounts[name], notes) for name, parts in by_stream.items()]
    )
    beside = {}
    for field, power in (("expected", 1), ("sd", 2)):
        if getattr(sources, field):
            values = _stacked([grid.beside(parts, field, power) for parts in by_stream.values()])
            if lacking := int((np.isnan(values) & ~np.isnan(counts)).sum()):
                notes.append(f"{counted(lacking, 'cell')} with no value for ⟦{field}⟧ add nothing to a scan.")
            if timeline is not native:
                values = steps.added_up(np.where(np.isnan(counts), np.nan, values), native, timeline)
            beside[field] = values if power == 1 else np.sqrt(values)
    if controls:
        beside["controls"] = steps.added_up(_control_counts(controls, by_stream, grid, reader), native, timeline)
    if partial := steps.partly_missing(counts, native, timeline):
        notes.append(
            f"{counted(partial, 'count')} by {timeline.step} include days that are hidden or missing, and so are too "
            "low. A later one that is whole can look like a rise."
        )
    small = None if sources.cumulative else _small_cells(by_stream, grid, counts, timeline)
    counts = steps.added_up(counts, native, timeline)
    unmatched = sorted({text for part in records for text in part.labels.rows(part.area == UNMATCHED).texts})
    for (stream, account), own in zip(accounts.items(), counts, strict=True):
        account.missing = int(np.isnan(own).sum())
        notes += account_notes(stream, account, unmatched)
    arrays: dict[str, Any] = {
        "counts": counts,
        "accounts": accounts,
        "unmatched_ids": tuple(unmatched),
        "small": small,
        **beside,
    }
    data = Dataset(drawn if drawn is not whole else whole.subset(active), drawn, timeline, tuple(by_stream), **arrays)
    return data, replace(grid, timeline=timeline), list(by_stream.values())


def _small_cells(
    by_stream: dict[str, list[Records]], grid: Grid, counts: Floats, timeline: Timeline
) -> SmallCells | None:
    marks = [part.small for parts in by_stream.values() for part in parts if part.small]
    if not marks:
        return None
    parts = _stacked([grid.small_parts(own) for own in by_stream.values()])
    added_up = timeline is not grid.timeline or bool((parts > np.isnan(counts)).any())
    whole = steps.added_up(parts, grid.timeline, timeline).clip(0, 2**16 - 1).astype(np.uint16)
    return SmallCells(whole, min(mark.fewest for mark in marks), max(mark.most for mark in marks), added_up)


def _with_denominator(data: Dataset, name: str, reader: Reader) -> Dataset:
    own = [stream for stream in data.streams if stream.casefold() == name.strip().casefold()]
    others = [stream for stream in data.streams if stream not in own]
    if not own or not others:
        raise InputError(
            f"⟦denominator⟧ needs a column of counts named {name[:60]!r}, and another to scan. The counts have "
            f"{some(data.streams, 15)}. Name the one to scan with ⟦streams⟧."
        )
    sizes, data = data.select(own).counts, data.select(others)
    reader.chosen |= {
        "denominator": own[0],
        "streams": [stream for stream in reader.chosen.get("streams", others) if stream not in own],
    }
    if lost := int(((data.counts > 0) & ~(sizes > 0)).sum()):
        reader.notes.append(f"{counted(lost, 'cell')} with cases but no {own[0]} add nothing to a scan.")
    people = Population(np.nan_to_num(sizes)) if data.timeline.length == 1 else data.population
    accounts = {stream: data.accounts[stream] for stream in others}
    return replace(data, denominator=np.broadcast_to(sizes, data.counts.shape), population=people, accounts=accounts)


def _stacked(streams: list[Floats]) -> Floats:
    return streams[0][None] if len(streams) == 1 else np.stack(streams)


def _control_counts(controls: list[Records], by_stream: dict[str, Any], grid: Grid, reader: Reader) -> Floats:
    if len(controls) not in (1, len(by_stream)):
        raise InputError(f"{controls[0].file} needs one column of controls, or one for each stream.")
    arrays = []
    for part in controls:
        account = Account()
        arrays.append(grid.counts([part], reader.sources.cumulative, account, reader.notes))
        reader.notes += account_notes("controls", account, part.labels.rows(part.area == UNMATCHED).texts.tolist())
    return np.broadcast_to(np.stack(arrays), (len(by_stream), *arrays[0].shape))
