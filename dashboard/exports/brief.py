"""A project's one-page brief. It is made from the board alone, so it holds no row about a person and no note."""

import contextlib
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

from scan_engine import InputError
from scan_engine.projects import Project, TodayBoard, write_whole

from ..telling import today
from ..telling.disclosure import Disclosure
from ..telling.naming import named_lines
from ..telling.wording import printable

_FEED_NOTES_SHOWN = 4


def _render(**content: Any) -> str:
    template = jinja2.Template((files(__package__) / "brief.html").read_text("utf-8"), autoescape=True)
    return printable(template.render({"feed": [], "problems": []} | content))


def notice(title: str, text: str) -> str:
    """A page that stands in for the brief."""
    return _render(title=title, summary=text)


def save_brief(folder: Path, page: str) -> str | None:
    """Saves the brief. Returns None, or a message if it could not be saved in its usual place."""
    path = folder / "brief.html"
    beside = folder / "brief (newer).html"
    content = page.encode()
    try:
        if not path.exists() or path.read_bytes() != content:
            write_whole(path, content)
    except (InputError, OSError):
        try:
            path.write_bytes(content)  # Windows can refuse to replace an open file, and yet let it be written
        except OSError as error:
            with contextlib.suppress(InputError):
                write_whole(beside, content)
            return f"Cannot write {path}: {error.strerror}. It is out of date: close it, and see {beside.name}."
    with contextlib.suppress(OSError):
        beside.unlink()
    return None


def brief(project: Project, board: TodayBoard, disclosure: Disclosure, lead: str = "") -> str:
    """`lead` is what an e-mail has been sent to say."""
    named = named_lines(project.shown.get("names"))
    lines = today.lines(board, disclosure, lambda stream: named.get(stream, stream))
    return _render(
        title=project.name,
        lead=lead,
        summary=today.summary(board),
        coverage=today.coverage(board),
        problems=[problem for problem in today.problems(board) if problem not in lead],
        lines=[line for line in lines if not line.is_plain],
        quiet=[line.stream for line in lines if line.is_plain],
        feed=today.feed_messages(board)[:_FEED_NOTES_SHOWN],
        hidden=disclosure.threshold if disclosure else 0,
        simulated=project.table.get("simulated"),
    )
