"""Remake reference/library.md from the library's docstrings: python -m docs.make_reference"""

import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import griffe

import scan_engine
from dashboard.app import create_app, serve
from scan_engine.settings import Layout, Plan, Settings, Sources, options_of

PAGE = Path(__file__).parent / "reference" / "library.md"
_INTRODUCTION = """\
# The library

This page is made from the docstrings. [Use it from Python](../tasks/python.md) shows the functions working together.
Import each name from `scan_engine`, but `create_app` and `serve` from `dashboard.app`.
The attributes of an outbreak, a cluster, an episode and a rise are listed under [Results](results.md).
"""
# Keywords that another page of the manual describes. They stay in the docstrings, for Python's `help`.
_DESCRIBED_ELSEWHERE = {
    "load": (Sources, "[the settings for reading the data](settings.md#reading-the-data)"),
    "Layout": (Layout, "[the parts of a layout](layouts.md#the-parts)"),
    "Settings": (Settings, "[the settings of the scan](settings.md#the-scan) and [of studies](settings.md#studies)"),
    "evaluate": (Plan, "[the settings of an experiment](../tasks/tune.md)"),
    "tune_sliders": (Plan, "[the settings of an experiment](../tasks/tune.md)"),
}
_FIRST = ("load", "Layout", "demo", "Settings", "scan", "monitor", "trace", "evaluate", "learn")
_PUBLIC_MEMBERS = """
    account alarm alarms among areas areas_by_event areas_frame best borrowed check doubts ended episodes expected
    exposure held_out incomplete linked outbreaks plot posterior recommended replace rises select settings to_dict
    to_frame to_geodataframe
"""


def _one_line(text: object) -> str:
    return " ".join(str(text or "").split())


def _entry(item: Any) -> str:
    name = f"**{item.name}**" if getattr(item, "name", "") else ""
    kind = f"`{_one_line(item.annotation)}`" if item.annotation else ""
    default = f", default `{item.value}`" if getattr(item, "value", None) else ""
    label = " ".join(filter(None, [name, kind])) + default
    return f"- {label}: {_one_line(item.description)}" if item.description else f"- {label}"


def _link_in_place_of(section: Any, name: str) -> str:
    """Blank unless the section lists the keywords that another page describes."""
    if name not in _DESCRIBED_ELSEWHERE or "parameters" not in section.kind.value:
        return ""
    owner, link = _DESCRIBED_ELSEWHERE[name]
    *_, last_keyword = options_of(owner)
    return link if section.value[-1].name == last_keyword else ""


def _sections(documented: Any) -> Iterator[str]:
    docstring = griffe.Docstring(inspect.getdoc(documented) or "")
    for section in docstring.parse("numpy", warnings=False):
        if section.kind.value == "text":
            yield section.value
        elif section.kind.value == "examples":
            yield "Example:"
            yield from (f"```pycon\n{text}\n```" for _, text in section.value)
        elif link := _link_in_place_of(section, getattr(documented, "__name__", "")):
            yield f"It takes {link} as keywords."
        else:
            yield f"{section.kind.value.capitalize()}:"
            yield "\n".join(map(_entry, section.value))


def _call(name: str, function: Any) -> str:
    """Without the types, which the parameters give."""
    signature = inspect.signature(function)
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if parameter.name != "self"
    ]
    return f"`{name}{signature.replace(parameters=parameters, return_annotation=signature.empty)}`"


def _members(owner: type) -> Iterator[str]:
    """Its methods and properties that have a docstring, and are for users."""
    for name, member in vars(owner).items():
        is_property = type(member).__name__.endswith("property")
        if name in _PUBLIC_MEMBERS.split() and (is_property or inspect.isfunction(member)) and member.__doc__:
            yield f"### {owner.__name__}.{name}"
            if not is_property:
                yield _call(name, member)
            yield from _sections(member)


def reference() -> str:
    names = dict.fromkeys([*_FIRST, *dir(scan_engine)])
    public = {name: getattr(scan_engine, name) for name in names} | {"create_app": create_app, "serve": serve}
    blocks = [_INTRODUCTION.rstrip()]
    for name, documented in public.items():
        blocks.append(f"## {name}")
        if not inspect.isclass(documented):
            blocks.append(_call(name, documented))
        blocks += _sections(documented)
        if inspect.isclass(documented):
            blocks += _members(documented)
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), "utf-8")
