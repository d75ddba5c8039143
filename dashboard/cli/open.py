"""`scanmap open`."""

from argparse import Namespace

from scan_engine import Settings, demo
from scan_engine.projects import Project

from ..pages.project_store import OPENED
from ..pages.session import PROJECT, Source
from .serve import serve


def run(options: Namespace) -> None:
    project = Project.open(options.folder)
    project.log.runs(1)  # fails early if the log cannot be read
    serve(options, Source(demo(), Settings()), project.folder.resolve(), "today", data=PROJECT + OPENED)
