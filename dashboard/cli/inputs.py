"""From parsed flags to a Dataset and Settings."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import scan_engine
from scan_engine import Dataset, InputError, Settings
from scan_engine.base.errors import Message, Topic, flag_for, some
from scan_engine.settings import (
    FILE_OPTIONS,
    Sources,
    Stage,
    accepted,
    applies,
    names_in,
    options_of,
    read_settings,
    settings_notes,
    with_database_apart,
    with_parts,
)

from .output import ask, note

# The probability map uses these under every method, so they always have an effect.
_POSTERIOR_SETTINGS = {"baseline", *names_in(Stage.LIKELIHOODS, Stage.NEIGHBOURHOODS)}


def given(options: Namespace, owner: Any) -> dict[str, Any]:
    return {name: value for name in options_of(owner) if (value := getattr(options, name, None)) is not None}


def _saved(options: Namespace) -> tuple[dict[str, Any], dict[str, Any]]:
    if not options.settings:
        return {}, {}
    return read_settings(Path(options.settings), getattr(options, "method", None))


def choices(options: Namespace) -> tuple[dict[str, Any], Settings]:
    """The keywords for `load`, and the settings. Flags win over the settings file."""
    saved, sources = _saved(options)
    flags = with_database_apart(given(options, Sources))
    if "layout" in flags:
        flags["layout"] = with_parts(sources.get("layout"), Sources(layout=flags["layout"]).layout)
    return sources | flags, Settings(**saved | given(options, Settings))


def checked_data(sources: dict[str, Any], settings: Settings, options: Namespace) -> Dataset:
    if sources.keys() & FILE_OPTIONS:
        sources = sources | {"accept": accepted(sources, settings)}
    data = dataset(sources)
    for text in map(Message, data.notes):
        if text.topic is Topic.NO_EFFECT and text.settings[0] in given(options, Sources):
            raise InputError(f"{text.marked} Leave it out.")
    for doubt in data.doubts:
        ask(doubt)
    if data.doubts and options.strict:
        raise InputError("--strict allows no doubts. Settle each with one of the flags listed under it.")
    return data


def inputs(options: Namespace) -> tuple[Dataset, Settings]:
    sources, settings = choices(options)
    data = checked_data(sources, settings, options)
    if data.settings:
        saved_settings, _ = _saved(options)
        settings = Settings(**{**data.settings, **saved_settings, **given(options, Settings)})
    if options.settings:
        for text in settings_notes(Path(options.settings), getattr(options, "method", None)):
            note(text)
    unused = [flag_for(name) for name in given(options, Settings).keys() - applies(settings) - _POSTERIOR_SETTINGS]
    if unused and options.command in ("scan", "monitor", "report"):
        note(f"{some(sorted(unused))}: no effect with this method and score.")
    return data, settings


def dataset(sources: dict[str, Any]) -> Dataset:
    if sources.keys() & FILE_OPTIONS:
        return scan_engine.load(**sources)
    if unused := [flag_for(name) for name in sources if name not in ("streams", "step")]:
        raise InputError(f"{some(unused)} says how to read files, but none were given. Add --areas and --counts.")
    from scan_engine.reading import demo, demo_by

    checked = Sources(**sources)
    data = demo_by(checked.step) if checked.step else demo()
    return data.select(checked.streams)


def reading_choices(options: Namespace) -> dict[str, Any]:
    """How the files were read, without their names."""
    return {name: value for name, value in choices(options)[0].items() if name not in FILE_OPTIONS}


def files_given(options: Namespace) -> dict[str, Any]:
    return {name: value for name, value in choices(options)[0].items() if name in FILE_OPTIONS}
