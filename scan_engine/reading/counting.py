"""The files of counts as records: each file's layout is drafted where it is open, and then obeyed."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import PurePath
from typing import Any, NamedTuple

from ..base.doubts import Doubt
from ..base.errors import InputError, Message, counted, topic_of
from ..data.timeline import Timeline
from ..settings import CONDITION, Layout, Sources, outcome_names
from ..settings.layout import OTHER_PLACE_ROLES
from .assembling import own_steps, steps
from .assembling.copies import row_hashes
from .assembling.dataset import chosen_streams
from .assembling.outcomes import with_outcomes_known
from .assembling.overlaps import without_overlaps
from .audit import audit_table
from .drafting import series
from .drafting.file_names import dated_by_name
from .drafting.reader import Draft, Reader
from .drafting.saving import fewest
from .drafting.stated import fitting, with_flags
from .drafting.table import complete
from .obeying.dates import FILE_DATE
from .obeying.fit import MisfitError
from .obeying.records import Records
from .obeying.streams import spelt_alike
from .obeying.table import Purpose, read_records
from .satscan import data_files
from .sources.database import query_table
from .sources.filters import filtered
from .sources.table import Table
from .sources.table_files import read_table

_OF_ALL_FILES = ("step", "days", "dated_by", "weekday", "rolling")
_SHAPES = {"dates": "dates across the top", "areas": "areas across the top"}
_STEPS_ACROSS = {"weeks": "week", "months": "month", "steps": "period"}


class Counts(NamedTuple):
    """All the files' records, the steps that they come in, and the layouts that they were read by."""

    records: list[Records]
    controls: list[Records]
    timeline: Timeline
    layouts: list[Layout]


def file_name(source: Any) -> str:
    """The name by which a layout knows a file."""
    if hasattr(source, "columns"):  # a data frame has no name
        return ""
    return PurePath(getattr(source, "name", source)).name


@contextlib.contextmanager
def _naming(file: str) -> Iterator[None]:
    """Gives a misfit the name of the file, since a table's own name may be that of a member of a zip."""
    try:
        yield
    except MisfitError as error:
        error.file = file
        raise


def count_tables(sources: Sources, notes: list[str]) -> tuple[list[Table], list[Layout]]:
    """Each table of counts, and the layout that is stated for it."""
    readers = [(file_name(file), partial(_read_file, file, sources)) for file in sources.counts]
    if sources.database or sources.query is not None:
        queried = cache(partial(query_table, sources, notes))
        readers.append(("", lambda *_: queried()))  # type: ignore[arg-type]
    tables = []
    stated = []
    for name, read in readers:
        with _naming(name):
            table, layout = fitting(name, read, sources, notes)
        tables.append(filtered(table, sources.where, notes))
        stated.append(layout)
    return tables, stated


def _read_file(file: Any, sources: Sources, layout: Layout, notes: list[str]) -> Table:
    return read_table(file, sources, notes, layout)


def read_counts(reader: Reader, tables: list[Table], stated: Sequence[Layout], controls: Table | None) -> Counts:
    """The tables as records. Empties the list of tables, so that each one's memory goes as soon as it is read."""
    sources = reader.sources
    notes = reader.notes
    stated = [with_flags(layout, table, sources, reader.matcher) for table, layout in zip(tables, stated, strict=True)]
    stated = dated_by_name(tables, stated, sources, notes)
    hashes = list(map(row_hashes, tables)) if len(tables) > 1 else []
    names = [table.name for table in tables]
    files, layouts = zip(*(_read(reader, tables.pop(0), layout) for layout in stated), strict=True)
    notes[:] = _said_once(notes, names)
    try:
        records = without_overlaps(spelt_alike(list(files), notes), hashes, sources.overlap, len(reader.map), notes)
        control_records = _controls(controls, reader) if controls else []
        return _on_a_timeline(reader, records, control_records, layouts)
    except InputError as error:
        error.layouts = tuple(layout.to_dict() for layout in layouts)
        raise


def _said_once(notes: Sequence[str], files: Sequence[str]) -> list[str]:
    """Notes that say the same of several files become one."""
    names = set(files)
    alike: dict[str, list[str]] = {}
    for note in notes:
        file, _, rest = Message(note).marked.partition(": ")
        is_about_a_file = file in names and not isinstance(note, Doubt)
        wording = rest if is_about_a_file else note
        alike.setdefault(wording, []).append(note)
    merged = []
    for rest, same in alike.items():
        note = same[0]
        if len(set(same)) > 1:
            note = Message(f"{counted(len(set(same)), 'file')}: {rest}", topic_of(note))
        merged.append(note)
    return merged


def _read(reader: Reader, table: Table, stated: Layout) -> tuple[list[Records], Layout]:
    """One table's records, and the layout that they were read by."""
    sources = reader.sources
    is_case_file = data_files.is_case_file(table)
    outcomes = {} if is_case_file else outcome_names(sources)
    purpose = Purpose(reader.only_stream, bool(sources.period), outcomes, lists_cases=is_case_file)
    draft = Draft(reader, table, stated, stated)
    try:
        with _naming(next(iter(stated.files or ()), "")):
            layout = draft.layout = complete(draft)
            records = read_records(table, layout, reader.ground, purpose, reader.notes)
    except InputError as error:
        error.layouts = (draft.layout.to_dict(),)
        raise
    if is_case_file:
        reader.chosen["layout"] = "SaTScan"
        fields = None
        if sources.outcome:
            fields = data_files.outcome_fields(table, sources)
        return [replace(part, outcomes=fields) for part in records], layout
    reader.chosen |= _columns_used(layout, records, purpose.stream)
    reader.notes += audit_table(reader, table, stated, layout, records)
    return records, layout


def _time_used(layout: Layout) -> Sequence[str]:
    """The names of whatever dates a row."""
    if layout.name_gives == "date":
        return [FILE_DATE]
    if layout.date:
        return layout.date
    names = layout.named("year", "quarter", "month", "week", "day")
    if layout.name_gives == "year" or layout.in_year:
        names.insert(0, "year")
    if layout.across in _STEPS_ACROSS:
        names.append(_STEPS_ACROSS[layout.across])
    return names


def _columns_used(layout: Layout, records: Sequence[Records], stream: str) -> dict[str, Any]:
    """The layout in brief, as a result gives it."""
    used: dict[str, Any] = {}
    if layout.across != "areas":
        used["id_column"] = records[0].labels.name
    if layout.across != "dates":
        used["date_column"] = " and ".join(_time_used(layout)) or None
    if layout.across in _SHAPES:
        return used | {"layout": _SHAPES[layout.across]}
    if others := layout.named(*OTHER_PLACE_ROLES):
        used["other_places"] = others
    streams = layout.named("count", "denominator")
    if layout.across in _STEPS_ACROSS:
        streams = [stream]
    used["layout"] = "long" if streams else "line list"
    used["streams"] = streams
    if layout.reported:
        used["report_column"] = layout.reported[0]
    return used


def _on_a_timeline(
    reader: Reader, records: list[Records], controls: list[Records], layouts: Sequence[Layout]
) -> Counts:
    sources = reader.sources
    notes = reader.notes
    records = steps.within_period(own_steps.with_every_week_53(records, notes), sources, notes)
    controls = steps.within_period(own_steps.with_every_week_53(controls, notes), sources, notes)
    if sources.outcome:
        records = with_outcomes_known(records, reader)
    shared = series.with_step(_shared_parts(layouts), records + controls, sources, notes)
    records = own_steps.on_one_weekday(records, shared, notes)
    records, longer = own_steps.without_rolling(records, shared, notes)
    timeline = steps.native_timeline(records + controls, longer, sources, notes)
    records = chosen_streams(records, sources, notes)
    records, absent = series.with_absent(records, timeline, len(reader.map), sources, notes)
    controls = series.with_absent(controls, timeline, len(reader.map), sources, notes)[0]
    parts = {part: getattr(shared, part) for part in _OF_ALL_FILES}
    parts["absent"] = _absent_to_save(absent, records)
    drafted = [layout.drafted(**parts) for layout in layouts]
    return Counts(records, controls, timeline, fewest(drafted))


def _absent_to_save(by_stream: dict[str, str], records: Sequence[Records]) -> str | dict[str, str] | None:
    """What an absent row means, as one word if it is the same for every stream."""
    meanings = set(by_stream.values())
    streams = {part.stream for part in records}
    if len(meanings) == 1 and len(by_stream) == len(streams):
        return meanings.pop()
    return by_stream or None


def _shared_parts(layouts: Sequence[Layout]) -> Layout:
    """The parts that must be the same in all the files, as the last to state each has it."""
    if len(stated_steps := {layout.step for layout in layouts} - {None}) > 1:
        kinds = " and some ".join(sorted(f"{step}s" for step in stated_steps))
        raise InputError(f"The files do not share a time step: some have {kinds}. Give them all the same.")
    parts: dict[str, Any] = {}
    for layout in layouts:
        parts |= {part: value for part in _OF_ALL_FILES if (value := getattr(layout, part))}
    return Layout(**parts)


def _controls(table: Table, reader: Reader) -> list[Records]:
    """The records of the controls. They are read by the flags of the counts, and a layout of their own."""
    if data_files.is_case_file(table):
        table = data_files.name_cases(table, 0, reader.sources, reader.notes)
    named = [column.name for column in table.having("controls")]
    streams = named or [name for name in reader.sources.streams if table.find(name)]
    sources = replace(reader.sources, counts=(), streams=streams, expected=(), sd=(), traits=(), category_column=None)
    shared = [text for text in sources.where if (parts := CONDITION.fullmatch(text)) and table.find(parts["column"])]
    table = filtered(table, shared, reader.notes)
    stated = with_flags(Layout(), table, sources, reader.matcher)
    records, _ = _read(replace(reader, sources=sources, chosen={}), table, stated)
    return records
