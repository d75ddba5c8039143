"""A project's saved layouts are a contract: each new file is read by them, or else the run says what has changed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..base.errors import Message, Topic, some, topic_of
from ..data.dataset import Dataset
from ..data.stream_names import stream_key
from ..reading import PARTS_SET_BY, MisfitError, load
from ..settings import Layout, as_tables, layouts

SUMMARY = ("layout", "id_column", "date_column", "report_column", "streams")
SETTLED = ("denominator", "pooled-diseases")
"""A project's streams were fixed when it was made, so these doubts are no longer open."""
_ALSO_SET_BY = {"streams": ("count", "across"), "overlap": ("release",), "repeats": ("repeats", "copy")}
_OF_ONE_EXPORT = ("separator", "header", "first_row", "in_year")  # each export has its own title


def safe_name(path: str) -> str:
    """A file's name, as it can be stored in any folder."""
    return re.sub(r"[^\w .-]", "_", re.split(r"[/\\]", path)[-1]).strip(" .") or "file"


def _parts_in_doubt(data: Dataset) -> set[str]:
    """The parts of a layout that an open doubt could change. To save them would answer it unasked."""
    answers = [answer for doubt in data.doubts if doubt.kind not in SETTLED for answer in doubt.answers]
    parts_set_by = PARTS_SET_BY | _ALSO_SET_BY
    parts: set[str] = set()
    for answer in answers:
        for flag in answer.settings:
            parts.update(parts_set_by.get(flag, ()))
        parts.update(answer.settings.get("layout", ()))
    if parts:
        parts |= {"ignored", "complete"}
    return parts


def contract(data: Dataset, choices: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The layouts to save. Unless it was stated, a part stays open if it is in doubt or may fairly change."""
    stated = as_tables(layouts(choices.get("layout", ())))
    left_open = {*_OF_ONE_EXPORT, *_parts_in_doubt(data)}
    if choices.get("cumulative"):
        left_open.add("values")

    def is_saved(part: str, value: Any) -> bool:
        is_open = part in left_open or (part, value) == ("step", "day")  # any one date looks like a day
        return not is_open or any(layout.get(part) == value for layout in stated)

    saved = [{part: value for part, value in layout.items() if is_saved(part, value)} for layout in data.layouts]
    for layout in saved:
        if files := layout.get("files"):
            layout["files"] = list(dict.fromkeys([*files, *map(safe_name, files)]))
    # Layouts that differed only in what is left open are now one.
    general = [layout for layout in saved if "files" not in layout]
    return [layout for layout in saved if "files" not in layout or _without_files(layout) not in general]


def _without_files(layout: Mapping[str, Any]) -> dict[str, Any]:
    return {part: value for part, value in layout.items() if part != "files"}


def read_by_contract(counts: Sequence[Any], choices: Mapping[str, Any]) -> Dataset:
    """A file that does not fit is drafted afresh, with a note, so that the user can see it and accept it."""
    stated = list(layouts(choices.get("layout", ())))
    changes: dict[str, str] = {}
    while True:
        try:
            options: Any = {**choices, "layout": stated}
            data = load(counts=counts, **options)
        except MisfitError as error:
            if error.file in changes or not stated:
                raise
            changes[error.file] = error.change
            stated = [Layout(files=error.file), *stated]
        else:
            return replace(data, notes=(*data.notes, *changes.values()))


def layout_of(data: Dataset) -> dict[str, Any]:
    """In brief, what came of reading. An older project has only this."""
    return {name: data.columns[name] for name in SUMMARY if data.columns.get(name)} | {"step": data.timeline.noun}


def layout_change(was: Mapping[str, Any], data: Dataset) -> str:
    """What differs from the project's summary, `was`, and which files do not fit its layouts. Blank if all is well."""
    now = layout_of(data)
    names = {
        "id_column": "area column",
        "date_column": "date column",
        "report_column": "report date column",
        "streams": "count columns",
    }

    def shown(value: Any) -> str:
        if isinstance(value, list):
            return some(value, 40)
        return str(value or "none")

    def plain(value: Any) -> Any:
        if isinstance(value, list):
            return sorted(map(stream_key, value))
        return stream_key(value) if value else value

    changes = (key for key in {**was, **now} if was and plain(was.get(key)) != plain(now.get(key)))
    told = (
        f"The {names.get(key, key)} changed from {shown(was.get(key))} to {shown(now.get(key))}." for key in changes
    )
    misfits = [Message(note).marked for note in data.notes if topic_of(note) is Topic.MISFIT]
    return " ".join([*misfits[-1:], *told])
