"""A project's one-page brief. It is made from the board alone, so it holds no row about a person and no note."""

from importlib.resources import files

import jinja2

from scan_engine.projects import Board, Project

from ..telling import today
from ..telling.disclosure import Disclosure


def brief(project: Project, board: Board, disclosure: Disclosure) -> str:
    lines = [line for stream in today.lines(board, disclosure) for line in stream]
    plain = [line for line in lines if line.state == "quiet" and line.feed == "Up to date"]
    template = jinja2.Template((files(__package__) / "brief.html").read_text("utf-8"), autoescape=True)
    return template.render(
        title=project.name,
        summary=today.summary(board),
        coverage=today.coverage(board),
        problems=today.problems(board),
        lines=[line for line in lines if line not in plain],
        quiet=[line.stream for line in plain],
        feed=list(dict.fromkeys(note["message"] for row in board.rows for note in row.facts["feed"]))[:4],
        hidden=disclosure.threshold if disclosure else 0,
        simulated=project.table.get("simulated"),
    )
