"""Settings, and the choices for reading the data, as TOML."""

import difflib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..base.errors import InputError, Message
from .catalog import SCORES_FOR_MEASUREMENTS
from .fields import options_of
from .layout import as_tables, layouts, with_parts
from .scan_settings import STUDY, Settings, changed, is_study
from .sources import Sources, anchored, file, files, with_database_apart
from .toml import as_path, edited_toml, parse_toml
from .upgrades import FORMAT, FORMAT_WITH_PENALTY, format_for, has_new_penalty, unused_penalty_note

FILE_OPTIONS = [name for name, spec in options_of(Sources).items() if spec.parse in (file, files)]
_SECTIONS = ("bayes", "study", "data")


def parse_settings(content: bytes, name: str, method: str | None = None) -> tuple[dict[str, Any], dict[str, Any]]:
    """The `Settings` fields and the `load` keywords that a file holds. `method` is one that will replace the file's."""
    version, settings, sources = _as_written(content, name)
    if _has_unused_penalty(version, settings, method):
        del settings["penalty"]
    return settings, sources


def settings_notes(path: Path, method: str | None = None) -> list[str]:
    """What a readable file holds and `read_settings` passes over."""
    version, settings, _ = _as_written(path.read_bytes(), str(path))
    if _has_unused_penalty(version, settings, method):
        return [Message(unused_penalty_note(path.name))]
    return []


def _has_unused_penalty(version: int, settings: Mapping[str, Any], method: str | None) -> bool:
    if method:
        settings = {**settings, "method": method}
    return version == FORMAT and has_new_penalty(settings)


def _as_written(content: bytes, name: str) -> tuple[int, dict[str, Any], dict[str, Any]]:
    table = parse_toml(content, name)
    version = table.pop("format", FORMAT)
    if version not in (FORMAT, FORMAT_WITH_PENALTY):
        raise InputError(f"{name} has format {version}, and this scanmap reads formats 1 and 2. Upgrade scanmap.")
    for section in _SECTIONS:
        if isinstance(table.get(section), dict):
            table.update(table.pop(section))
    table = {key.replace("-", "_"): value for key, value in table.items()}
    settings = {key: table.pop(key) for key in options_of(Settings) if key in table}
    sources = with_database_apart({key: table.pop(key) for key in options_of(Sources) if key in table})
    for key in table:
        near = difflib.get_close_matches(key, [*options_of(Settings), *options_of(Sources)], 1)
        remedy = f"Did you mean {near[0]!r}?" if near else "Remove it; docs/reference/settings.md lists the names."
        raise InputError(f"{name}: there is no setting {key[:60]!r}. {remedy}")
    try:
        Settings(**settings)
        Sources(**sources)
    except InputError as error:
        raise InputError(f"{name}: {error.message.marked}") from None
    return version, settings, sources


def read_settings(path: Path, method: str | None = None) -> tuple[dict[str, Any], dict[str, Any]]:
    """As `parse_settings`, with the files it names taken from its own folder."""
    try:
        settings, sources = parse_settings(path.read_bytes(), str(path), method)
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}. Check the path after ⟦settings⟧.") from None
    for key in sources.keys() & FILE_OPTIONS:
        value = sources[key]
        if isinstance(value, list):
            sources[key] = [path.parent / as_path(item) for item in value]
        else:
            sources[key] = path.parent / as_path(value)
    if "database" in sources:
        sources["database"] = anchored(sources["database"], path.parent)
    return settings, sources


def accepted(choices: Mapping[str, Any], settings: Settings) -> tuple[str, ...]:
    """The kinds of doubt that are settled. A score for measurements takes fractions, so it settles "rates"."""
    kinds = tuple(Sources(accept=choices.get("accept", ())).accept)
    return (*kinds, "rates") if settings.score in SCORES_FOR_MEASUREMENTS else kinds


def settings_text(settings: Settings, choices: Mapping[str, Any] | None = None) -> str:
    """A file that pins every setting, so that it means the same if a default changes."""
    table: dict[str, Any] = {"format": format_for([settings.to_dict()], choices)}
    specs = options_of(Settings)
    changes = changed(settings)
    for name, value in settings.to_dict().items():
        is_pinned = specs[name].always_saved and (name not in STUDY or is_study(settings))
        if value is None or not (is_pinned or name in changes):
            continue
        if section := specs[name].section:
            table.setdefault(section, {})[name] = value
        else:
            table[name] = value
    if chosen := as_stored(choices or {}):
        table["data"] = chosen
    return edited_toml(b"", "", table)


def as_stored(choices: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of `load` that are set, as plain values."""
    chosen = {name: value for name, value in choices.items() if value}
    if "layout" in chosen:
        chosen["layout"] = as_tables(layouts(chosen["layout"]))
    return chosen


def choices_text(choices: Mapping[str, Any]) -> str:
    """A settings file that says only how to read."""
    return edited_toml(b"", "", {"format": format_for([], choices), "data": as_stored(choices)})


def with_answer(choices: Mapping[str, Any], answer: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that a doubt's answer changes. It adds to some, and replaces the others."""
    changes = dict(answer)
    for name in answer.keys() & {"accept", "where"}:
        changes[name] = [*(choices.get(name) or ()), *answer[name]]
    if "layout" in answer:
        changes["layout"] = with_parts(choices.get("layout"), answer["layout"])
    return changes
