"""From parsed flags to a Dataset and Settings."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import scan_engine
from scan_engine import Dataset, InputError, Settings
from scan_engine.base.errors import flag_for, some
from scan_engine.settings import FILE_OPTIONS, Sources, accepted, applies, options_of, read_settings

from .output import ask, note

_POSTERIOR_TOO = {"k", "prior", "p", "severities", "set_aside", "baseline"}


def given(options: Namespace, owner: Any) -> dict[str, Any]:
    return {name: value for name in options_of(owner) if (value := getattr(options, name, None)) is not None}


def inputs(options: Namespace) -> tuple[Dataset, Settings]:
    saved, sources = read_settings(Path(options.settings)) if options.settings else ({}, {})
    flags = given(options, Settings)
    settings = Settings(**{**saved, **flags})
    sources |= given(options, Sources)
    if sources.keys() & FILE_OPTIONS:
        sources["accept"] = accepted(sources, settings)
    data = dataset(sources)
    for doubt in data.doubts:
        ask(doubt)
    if data.doubts and getattr(options, "strict", False):
        raise InputError("--strict allows no doubts. Settle each with one of the flags listed under it.")
    idle = [flag_for(name) for name in flags.keys() - applies(settings) - _POSTERIOR_TOO]
    if idle and options.command in ("scan", "monitor", "report"):
        note(f"{some(sorted(idle))}: no effect with this method and score.")
    return data, settings


def dataset(sources: dict[str, Any]) -> Dataset:
    if sources.keys() & FILE_OPTIONS:
        return scan_engine.load(**sources)
    if unused := [flag_for(name) for name in sources if name not in ("streams", "step")]:
        raise InputError(f"{some(unused)} says how to read files, but none were given. Add --areas and --counts.")
    from scan_engine.reading import demo, demo_by

    checked = Sources(**sources)
    return (demo_by(checked.step) if checked.step else demo()).select(checked.streams)


def reading_choices(options: Namespace) -> dict[str, Any]:
    """How the files were read, without their names."""
    saved = read_settings(Path(options.settings))[1] if options.settings else {}
    return {name: value for name, value in {**saved, **given(options, Sources)}.items() if name not in FILE_OPTIONS}
