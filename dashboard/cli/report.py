"""`scanmap report`."""

from argparse import Namespace
from pathlib import Path

from scan_engine import InputError
from scan_engine.data import guarded
from scan_engine.watching import Analysis, Work

from ..exports.report import report_file
from ..figures.display import Display
from ..figures.logo import logo_from
from ..figures.scene import Scene
from ..telling.naming import named_lines
from .inputs import inputs
from .output import note, progress, write

_AS_GIVEN = ("title", "subtitle", "disease", "source", "animate_from", "miles", "unremarkable", "select")


def _display(options: Namespace) -> Display:
    for flag, lines in (("--stream-name", options.stream_name), ("--note", options.note)):
        if malformed := [line for line in lines if not named_lines(line)]:
            raise InputError(f"{flag} takes a name, an equals sign and some words, but was given {malformed[0]!r}.")
    return Display(
        layer=options.layer_shown,
        hide=options.hide_below,
        names="\n".join(options.stream_name) or None,
        pins="\n".join(options.note) or None,
        logo=options.logo and logo_from(options.logo),
        **{name: getattr(options, name) for name in _AS_GIVEN},
    )


def run(options: Namespace) -> None:
    display = _display(options)
    kind = Path(options.output).suffix[1:].lower()
    if options.deck and kind != "pptx":
        raise InputError("A deck is a PowerPoint file. End its name in .pptx.")
    data, settings = inputs(options)
    with progress() as report:
        work = Work(report)
        analysis = Analysis.of(guarded(data), settings, options.date)
        scene = Scene(analysis, analysis.complete(work), display, work)
        content = report_file("deck" if options.deck else kind, scene)
    for text in (*scene.disclosure.data_notes(scene.result.data), *scene.result.notes, *scene.unused_words):
        note(text)
    write(content, options.output)
