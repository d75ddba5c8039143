"""Sentences and tables that fit the terminal, or 80 columns where there is none."""

import shutil
import textwrap
from collections.abc import Sequence
from typing import Any

from rich.cells import cell_len

_USUAL_WIDTH = 80
_NARROWEST = 40
_GAP = "  "
_INDENT = "    "
_NO_BREAK = "\0"  # stands for a space while a text is wrapped


def width() -> int:
    return max(shutil.get_terminal_size((_USUAL_WIDTH, 24)).columns, _NARROWEST)


def wrapped(text: str, indent: str = "") -> str:
    """Lines break only at spaces, so that no date, id or flag is split."""
    return textwrap.fill(
        text, width(), initial_indent=indent, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def paragraphs(*texts: str | None) -> str:
    """Each text that is not blank, wrapped and on its own lines."""
    return "".join(f"{wrapped(text)}\n" for text in texts if text)


def as_table(rows: Sequence[dict[str, Any]]) -> str:
    """The first columns, as many as fit. The others follow under each row, each with its heading."""
    if not rows:
        return ""
    fullest = max(rows, key=len)
    headings = list(fullest)
    cells = [{heading: " ".join(str(row.get(heading, "")).split()) for heading in headings} for row in rows]
    widths = _columns_that_fit(headings, cells)
    overflow = headings[len(widths) :]

    rule = "─" * (sum(widths.values()) + len(_GAP) * (len(widths) - 1))
    lines = ["", _aligned({heading: heading for heading in widths}, widths), rule]
    for row in cells:
        lines.append(_aligned(row, widths))
        if details := _details(row, overflow):
            lines.append(details)
    return "\n".join(lines) + "\n\n"


def _columns_that_fit(headings: list[str], cells: list[dict[str, str]]) -> dict[str, int]:
    """The widths of the leading columns. The first is always among them."""
    widths: dict[str, int] = {}
    room = width()
    for heading in headings:
        needed = max(cell_len(heading), *(cell_len(row[heading]) for row in cells))
        if widths and needed > room:
            break
        widths[heading] = needed
        room -= needed + len(_GAP)
    return widths


def _aligned(row: dict[str, str], widths: dict[str, int]) -> str:
    padded = (row[heading] + " " * (size - cell_len(row[heading])) for heading, size in widths.items())
    return _GAP.join(padded).rstrip()


def _details(row: dict[str, str], headings: list[str]) -> str:
    """Each heading stays on one line with the start of its value."""
    labelled = [f"{heading}: ".replace(" ", _NO_BREAK) + row[heading] for heading in headings if row[heading]]
    return wrapped(" · ".join(labelled), _INDENT).replace(_NO_BREAK, " ")
