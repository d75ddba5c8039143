"""Which of a table's first rows name its columns."""

import itertools
import re
from collections import Counter

from ...base.errors import counted
from .names import roles, words

_DATA_CELL = re.compile(r"[-+]?\d[\d\s.,/:TZ-]*")
_FIGURE = re.compile(r"[-+]?\d{1,3}([.,]\d+)?|<\d+")


def _known_names(row: list[str]) -> int:
    short = (cell for cell in row if len(words(cell)) <= 3 and not re.search(r"\d{3}|:$", cell))
    return sum(bool(roles(cell)) for cell in short)


def _kinds(row: list[str]) -> list[bool]:
    return [bool(_DATA_CELL.fullmatch(cell)) for cell in row]


def _heads_figures(row: list[str], below: list[str]) -> bool:
    """Whether a row is of years or dates in order, over one that is not."""
    dates, others = (
        [cell for cell in own if re.fullmatch(r"(19|20)\d\d([-/.]\d\d?){0,2}|(\d\d?[-/.]){2}\d{2,4}", cell)]
        for own in (row, below)
    )
    return len(set(dates)) > 1 and len(others) < len(dates) / 2


def _has_repeats(row: list[str]) -> bool:
    named = list(filter(None, row))
    return len(set(named)) <= 0.75 * len(named)


def _is_a_band_over(band: list[str], row: list[str], body: list[list[str]]) -> bool:
    """Whether a row of labels, each over several columns, has the names of those columns under it."""
    pairs = [(label, name) for label, name in zip(_spread(band), row, strict=False) if label]
    if len(pairs) < 2 or not _has_repeats([label for label, _ in pairs]) or len(set(pairs)) < len(pairs):
        return False
    over_figures = any(_FIGURE.fullmatch(cell) for own in body[:5] for cell in own)
    counts_up = [name for _, name in pairs if name.isdecimal()][:3] in (["1", "2", "3"], ["01", "02", "03"])
    return over_figures and (counts_up or not any(map(_FIGURE.fullmatch, row)))


def _spread(band: list[str]) -> list[str]:
    """A merged cell's label is written only over its first column."""
    labels = list(band)
    for place in range(1, len(labels)):
        labels[place] = labels[place] or labels[place - 1]
    return labels


def _joined(band: list[str], row: list[str]) -> list[str]:
    """A label that is over all of its columns says nothing that tells them apart."""
    labels = _spread(band + [""] * (len(row) - len(band)))
    times = Counter(label for label, name in zip(labels, row, strict=False) if label and name)
    telling = {label for label in times if times[label] > 1} if sum(own > 1 for own in times.values()) > 1 else set()
    return [
        f"{label} {name}" if label in telling else name or own
        for label, own, name in zip(labels, [*band, *[""] * len(row)], row, strict=False)
    ]


def _likeliest(rows: list[list[str]], wide: list[int]) -> int:
    # Rows with a stray separator can outnumber the header, so a narrower row of known names may be it.
    above = [place for place in range(wide[0]) if _known_names(rows[place]) > 1 and rows[wide[0]][0]]
    # A title can be as wide as the table. Then the header is a later row of names alone, with figures below it.
    below = [
        place
        for place, after in itertools.pairwise(wide[:10])
        if _known_names(rows[place]) > 1 and not any(_kinds(rows[place])) and any(_kinds(rows[after]))
    ]
    return max([*below, wide[0], *above], key=lambda place: _known_names(rows[place]))


def find_header(name: str, rows: list[list[str]], notes: list[str]) -> tuple[int, list[str]]:
    """How many rows come before the data, and the column names."""
    filled = [sum(map(bool, row)) for row in rows]
    if not any(filled):
        return 0, []
    widths = Counter(count for count in filled if count > 1) or Counter([1])
    usual = max(widths, key=lambda count: (widths[count], count))
    wide = [place for place, row in enumerate(rows) if filled[place] and filled[place] + (not row[0]) >= usual]
    header = _likeliest(rows, wide)
    row = rows[header]
    above = rows[header - 1] if header else []
    below = rows[header + 1 :]
    if below and _is_a_band_over(row, below[0], below[1:]):
        above = row
        row = below[0]
        header = header + 1
    elif (
        len(wide) > 1
        and not _known_names(row)
        and any(_kinds(row))
        and _kinds(row) == _kinds(rows[wide[1]])
        and not _heads_figures(row, rows[wide[1]])
    ):
        notes.append(f"{name} seems to have no header, so its first row was read as data.")
        return header, []
    # A cross-tab names its axes in the row above, and leaves the corner blank.
    is_two_rows = sum(map(bool, above)) > 1 and (
        _is_a_band_over(above, row, rows[header + 1 :]) or (not row[0] and bool(roles(above[0])))
    )
    if titles := sum(map(bool, filled[: header - is_two_rows])):
        notes.append(f"{name}: skipped {counted(titles, 'line')} above the header.")
    if is_two_rows:
        notes.append(f"{name}: its header has two rows, which were read together.")
    return header + 1, _joined(above, row) if is_two_rows else row
