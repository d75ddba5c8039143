"""A Dataset that can be quoted: without the values of its category and area columns that may be about a person."""

from collections.abc import Mapping
from dataclasses import replace

from ..base.doubts import Doubt, doubt
from ..base.errors import Message, counted
from .areas import new_token
from .dataset import Dataset
from .stream_names import stand_in

_LETTERS_COMPARED = 10  # a note may quote only the start of a value


def renamed(data: Dataset, names: Mapping[str, str]) -> Dataset:
    """The same data with other names for some streams."""
    if all(names.get(stream, stream) == stream for stream in data.streams):
        return data
    parts = tuple(replace(part, stream=names.get(part.stream, part.stream)) for part in data.case_rows.parts)
    streams = tuple(type(stream)(names.get(stream, stream)) for stream in data.streams)  # a `Level` stays one
    return replace(
        data,
        streams=streams,
        accounts={names.get(stream, stream): account for stream, account in data.accounts.items()},
        case_rows=replace(data.case_rows, parts=parts),
        token=new_token(),
    )


def guarded(data: Dataset) -> Dataset:
    """Gives a stand-in name to each stream that is in `data.private`, and withholds notes that quote such values."""
    if not data.private:
        return data
    starts = {form[:_LETTERS_COMPARED].casefold() for text in data.private for form in (text, repr(text)[1:-1])}
    notes: list[str] = []
    for note in data.notes:
        if not any(start in note.casefold() for start in starts):
            notes.append(note)
        elif isinstance(note, Doubt):
            notes.append(doubt(note.kind, f"There is a doubt of the kind {note.kind}.", *note.answers))
    notes.append(
        Message(
            f"Not quoted, since they could be text about a person: {counted(len(data.private), 'rare value')} of the "
            "category or area column. `scanmap check` shows them. Name any that is a category with ⟦categories⟧."
        )
    )
    unmatched = tuple(area for area in data.unmatched_ids if area not in data.private)
    named = renamed(data, {stream: stand_in(stream) for stream in data.streams if stream in data.private})
    return replace(named, notes=tuple(notes), unmatched_ids=unmatched, private=frozenset())
