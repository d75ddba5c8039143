"""A project's one-page brief. It is made from the board alone, so it holds no row about a person and no note."""

from importlib.resources import files

import jinja2

from scan_engine.projects import Board, Project

from ..telling import today
from ..telling.disclosure import Disclosure
from ..telling.naming import named_lines


def brief(project: Project, board: Board, disclosure: Disclosure) -> str:
    named = named_lines(project.shown.get("names"))
    lines = today.lines(board, disclosure, lambda stream: named.get(stream, stream))
    template = jinja2.Template((files(__package__) / "brief.html").read_text("utf-8"), autoescape=True)
    return template.render(
        title=project.name,
        summary=today.summary(board),
        coverage=today.coverage(board),
        problems=today.problems(board),
        lines=[line for line in lines if not line.is_plain],
        quiet=[line.stream for line in lines if line.is_plain],
        feed=list(dict.fromkeys(note["message"] for row in board.rows for note in row.facts["feed"]))[:4],
        hidden=disclosure.threshold if disclosure else 0,
        simulated=project.table.get("simulated"),
    )
