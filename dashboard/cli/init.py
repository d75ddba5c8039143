"""`scanmap init`."""

import sys
from argparse import Namespace
from pathlib import Path

from scan_engine import InputError
from scan_engine.projects import Project, counts_files, make_demo
from scan_engine.settings import Sources

from .inputs import checked_data, choices
from .output import note


def run(options: Namespace) -> None:
    sources, settings = choices(options)
    if not sources:
        project = make_demo(options.folder)
    else:
        named = Sources(counts=sources.get("counts", ())).counts
        if not (files := counts_files(named)) and "database" not in sources:
            raise InputError("No file matches ⟦counts⟧. Name a file, a folder, or a pattern in quotes.")
        data = checked_data({**sources, "counts": files}, settings, options)
        for text in data.notes:
            note(text)
        project = Project.create(Path(options.folder), sources, settings, data, hide_below=options.hide_below)
    print(f"Saved in {project.folder}. Run it with `scanmap daily`, or see it with `scanmap open`.", file=sys.stderr)
