"""`scanmap report`."""

from argparse import Namespace
from pathlib import Path

from scan_engine import InputError
from scan_engine.base.errors import some
from scan_engine.data import guarded
from scan_engine.watching import Analysis, Work, is_watching

from ..exports.kinds import KINDS, warnings_on
from ..figures.display import Display
from ..figures.logo import logo_from
from ..figures.scene import Scene
from ..telling.naming import named_lines
from .caching import kept_between_runs
from .inputs import choices, inputs
from .output import note, progress, write

_AS_GIVEN = (
    "title",
    "subtitle",
    "disease",
    "source",
    "animate_from",
    "miles",
    "unremarkable",
    "select",
    "recommendation",
    "changes_since",
)
_BY_PURPOSE = {
    "brief": {"pdf": "brief-pdf", "docx": "brief-docx"},
    "map": {"html": "map"},
    "deck": {"pptx": "deck"},
    "data": {"zip": "data"},
}
_BY_ENDING = {
    **{ending: ending for ending in ("html", "png", "svg", "pdf", "pptx", "gif", "xlsx", "gpkg")},
    **{ending: f"outbreaks-{ending}" for ending in ("csv", "geojson", "kml", "zip")},
    "docx": "brief-docx",
}


def _display(options: Namespace) -> Display:
    for flag, lines in (("--stream-name", options.stream_name), ("--note", options.note)):
        if malformed := [line for line in lines if not named_lines(line)]:
            raise InputError(f"{flag} takes a name, an equals sign and some words, but was given {malformed[0]!r}.")
    return Display(
        layer=options.layer_shown,
        hide=options.hide_below,
        names="\n".join(options.stream_name) or None,
        pins="\n".join(options.note) or None,
        ticked="\n".join(options.tick),
        logo=options.logo and logo_from(options.logo),
        **{name: getattr(options, name) for name in _AS_GIVEN},
    )


def _kind(options: Namespace) -> str:
    purpose = "deck" if options.deck else options.purpose
    kinds = _BY_PURPOSE[purpose] if purpose else _BY_ENDING
    ending = Path(options.output).suffix[1:].lower()
    if ending not in kinds:
        *others, last = (f".{name}" for name in kinds)
        endings = " or ".join(filter(None, [", ".join(others), last]))
        raise InputError(f"A {purpose or 'report'} cannot be a .{ending[:20]} file. End its name in {endings}.")
    return kinds[ending]


def run(options: Namespace) -> None:
    display = _display(options)
    kind = KINDS[_kind(options)]
    data, settings = inputs(options)
    if unknown := [area for area in options.tick if area not in data.map.index]:
        raise InputError(
            f"--tick takes the ids of areas, and the map has no {some(unknown)}. One is {data.map.ids[0]}."
        )
    sources = choices(options)[0] | {"layout": data.layouts}
    data = guarded(data)
    with progress(at_once=not is_watching(data, settings)) as report:
        work = Work(report)
        with kept_between_runs(options, data, settings):
            analysis = Analysis.of(data, settings, options.date)
            result = analysis.complete(work)
        scene = Scene(analysis, result, display, work, sources=sources)
        content = kind.write(scene)
    for text in (*scene.disclosure.data_notes(scene.result.data), *scene.result.notes, *warnings_on(kind, scene)):
        note(text)
    write(content, options.output)
