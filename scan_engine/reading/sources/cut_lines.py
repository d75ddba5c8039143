"""A text file whose last line stops in the middle, as when its export was cut short."""

import csv
from collections.abc import Sequence

from ...base.doubts import doubt

_LINES_COMPARED = 200
_BYTES_A_LINE = 100
_FEWEST_LINES = 5


def without_a_cut_line(name: str, content: bytes, separator: str, notes: list[str]) -> bytes:
    """The content, less its last line if that is plainly unfinished."""
    body = content.rstrip(b"\n")
    last_bytes = body[-_BYTES_A_LINE * _LINES_COMPARED :]
    tail = last_bytes.split(b"\n")[1:][-_LINES_COMPARED:]  # the first piece may be only part of a line
    if separator == " " or len(tail) <= _FEWEST_LINES or content.endswith(b"\n"):
        return content
    *before, last = (next(csv.reader([line.decode(errors="replace")], delimiter=separator), []) for line in tail)
    if not _is_cut(last, before):
        return content
    line = body.count(b"\n") + 1
    text = f"{name} stops in the middle of line {line:,}, which was left out. Check that the export finished."
    notes.append(doubt("cut-short", text, "Nothing else is missing"))
    return body[: body.rindex(b"\n") + 1]


def _is_cut(last: Sequence[str], before: Sequence[Sequence[str]]) -> bool:
    """Whether the last row lacks fields that all the others have, or ends in the first letters of a usual value."""
    widths = set(map(len, before))
    is_blank = not any(field.strip() for field in last)
    if is_blank or len(widths) > 1 or len(last) > max(widths):
        return False
    if len(last) < max(widths):
        return _begins_alike(last, before)
    usual = {row[-1].strip() for row in before}
    value = last[-1].strip()
    if not value:
        return "" not in usual
    is_a_category = 2 * len(usual) <= len(before) and not value[0].isdecimal()
    return is_a_category and value not in usual and any(word.startswith(value) for word in usual)


def _begins_alike(last: Sequence[str], before: Sequence[Sequence[str]]) -> bool:
    """A footnote is short too, but does not begin as the rows do."""
    if len(last) == 1:
        return any(row[0].startswith(last[0][:4]) for row in before)
    return any(len(row[0]) == len(last[0]) for row in before)
