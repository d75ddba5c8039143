"""`scanmap report`."""

from argparse import Namespace
from pathlib import Path

from scan_engine.watching import Analysis, Work

from ..exports.report import report_file
from ..figures.scene import Display, Scene
from ..telling.disclosure import Disclosure
from .inputs import inputs
from .output import note, progress, write


def run(options: Namespace) -> None:
    data, settings = inputs(options)
    disclosure, kind = Disclosure(options.hide_below), Path(options.output).suffix[1:].lower()
    with progress() as report:
        work = Work(report)
        analysis = Analysis.of(data, settings, options.date)
        look = {name: getattr(options, name) for name in ("title", "source", "animate_from", "miles", "unremarkable")}
        display = Display(layer=options.layer_shown, hide=options.hide_below, **look)
        content = report_file(kind, Scene(analysis, analysis.complete(work), display, work))
    for text in (*disclosure.data_notes(data), *analysis.result.notes):
        note(text)
    write(content, options.output)
