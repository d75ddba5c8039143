"""Which of a table's first rows name its columns: as its layout says, or else by their look."""

import itertools
import re
from collections import Counter
from typing import NamedTuple

from ...base.errors import counted
from ...settings import Layout
from .names import roles, words

_DATA_CELL = re.compile(r"[-+]?\d[\d\s.,/:TZ-]*")
_FIGURE = re.compile(r"[-+]?\d{1,3}([.,]\d+)?|<\d+")
_YEAR_OR_DATE = re.compile(r"(19|20)\d\d([-/.]\d\d?){0,2}|(\d\d?[-/.]){2}\d{2,4}")


def _count_known_names(row: list[str]) -> int:
    short = (cell for cell in row if len(words(cell)) <= 3 and not re.search(r"\d{3}|:$|^#\w+\+", cell))
    return sum(bool(roles(cell)) for cell in short)


def _data_cells(row: list[str]) -> list[bool]:
    """For each cell, whether it looks like a number or a date."""
    return [bool(_DATA_CELL.fullmatch(cell)) for cell in row]


def _is_header_of_dates(row: list[str], below: list[str]) -> bool:
    """Whether a row holds several years or dates, over a row that holds far fewer."""
    dates = [cell for cell in row if _YEAR_OR_DATE.fullmatch(cell)]
    dates_below = [cell for cell in below if _YEAR_OR_DATE.fullmatch(cell)]
    return len(set(dates)) > 1 and len(dates_below) < len(dates) / 2


def _has_repeats(row: list[str]) -> bool:
    named = list(filter(None, row))
    return len(set(named)) <= 0.75 * len(named)


def _is_a_band_over(band: list[str], row: list[str], body: list[list[str]]) -> bool:
    """Whether a row of labels, each over several columns, has the names of those columns under it."""
    pairs = [(label, name) for label, name in zip(_spread(band), row, strict=False) if label]
    labels = [label for label, _ in pairs]
    are_distinct = len(set(pairs)) == len(pairs)
    if len(pairs) < 2 or not _has_repeats(labels) or not are_distinct:
        return False
    over_figures = any(_FIGURE.fullmatch(cell) for body_row in body[:5] for cell in body_row)
    counts_up = [name for _, name in pairs if name.isdecimal()][:3] in (["1", "2", "3"], ["01", "02", "03"])
    return over_figures and (counts_up or not any(map(_FIGURE.fullmatch, row)))


def _spread(band: list[str]) -> list[str]:
    """A merged cell's label is written only over its first column."""
    labels = list(band)
    for place in range(1, len(labels)):
        labels[place] = labels[place] or labels[place - 1]
    return labels


def _joined(band: list[str], row: list[str]) -> list[str]:
    """Column names from two rows. The band's labels are prefixed only where several of them span columns."""
    band = band + [""] * (len(row) - len(band))
    labels = _spread(band)
    spans = Counter(label for label, name in zip(labels, row, strict=False) if label and name)
    spanning = {label for label, columns in spans.items() if columns > 1}
    names = []
    for label, cell_above, name in zip(labels, band, row, strict=False):
        if label in spanning and len(spanning) > 1:
            names.append(f"{label} {name}")
        else:
            names.append(name or cell_above)
    return names


def _is_names_over_figures(row: list[str], below: list[str]) -> bool:
    return _count_known_names(row) > 1 and not any(_data_cells(row)) and any(_data_cells(below))


def _likeliest_header(rows: list[list[str]], wide: list[int]) -> int:
    # Rows with a stray separator can outnumber the header, so a narrower row of known names may be it.
    above = [place for place in range(wide[0]) if _count_known_names(rows[place]) > 1 and rows[wide[0]][0]]
    # A title can be as wide as the table. Then the header is a later row of names alone, with figures below it.
    below = [
        place for place, after in itertools.pairwise(wide[:10]) if _is_names_over_figures(rows[place], rows[after])
    ]
    return max([*below, wide[0], *above], key=lambda place: _count_known_names(rows[place]))


def _wide_rows(rows: list[list[str]], filled: list[int]) -> list[int]:
    """The positions of the rows that fill at least the usual number of cells. A blank corner counts as filled."""
    widths = Counter(count for count in filled if count > 1) or Counter([1])
    usual = max(widths, key=lambda count: (widths[count], count))
    return [place for place, row in enumerate(rows) if filled[place] and filled[place] + (not row[0]) >= usual]


def _is_data_like(row: list[str], data_row: list[str]) -> bool:
    """Whether a supposed header is really data, with its numbers in the same columns as a row of data."""
    return (
        not _count_known_names(row)
        and any(_data_cells(row))
        and _data_cells(row) == _data_cells(data_row)
        and not _is_header_of_dates(row, data_row)
    )


def _is_part_of_header(above: list[str], row: list[str], body: list[list[str]]) -> bool:
    """Whether the row above the header belongs to it."""
    if sum(map(bool, above)) <= 1:
        return False
    # A cross-tab names its axes in the row above, and leaves the corner blank.
    return _is_a_band_over(above, row, body) or (not row[0] and bool(roles(above[0])))


class Header(NamedTuple):
    """The rows that name the columns, counted from 1; those names; and how many rows come before the data."""

    rows: tuple[int, ...]
    names: list[str]
    skipped: int


def header_of(name: str, rows: list[list[str]], layout: Layout, notes: list[str]) -> Header:
    if layout.header is None:
        candidates = rows[: layout.first_row - 1] if layout.first_row else rows
        chosen, skipped = _likely_header(name, candidates, notes)
    else:
        chosen = tuple(layout.header)
        skipped = max(chosen, default=0)
    skipped = max(skipped, (layout.first_row or 1) - 1)
    padded = rows + [[]] * skipped
    texts = [padded[row - 1] for row in chosen]
    names = []
    if len(texts) == 2:
        names = _joined(texts[0], texts[1])
    elif texts:
        names = list(texts[0])
    return Header(chosen, names, min(skipped, len(rows)))


def _likely_header(name: str, rows: list[list[str]], notes: list[str]) -> tuple[tuple[int, ...], int]:
    """The rows that look like the header, counted from 1; and how many rows come before the data."""
    filled = [sum(map(bool, row)) for row in rows]
    if not any(filled):
        return (), 0
    wide = _wide_rows(rows, filled)
    header = _likeliest_header(rows, wide)
    below = rows[header + 1 :]
    if below and _is_a_band_over(rows[header], below[0], below[1:]):
        header += 1
    elif len(wide) > 1 and _is_data_like(rows[header], rows[wide[1]]):
        notes.append(f"{name} seems to have no header, so its first row was read as data.")
        return (), header
    is_two_rows = header > 0 and _is_part_of_header(rows[header - 1], rows[header], rows[header + 1 :])
    header_start = header - 1 if is_two_rows else header
    if titles := sum(map(bool, filled[:header_start])):
        notes.append(f"{name}: skipped {counted(titles, 'line')} above the header.")
    if is_two_rows:
        notes.append(f"{name}: its header has two rows, which were read together.")
    return tuple(range(header_start + 1, header + 2)), header + 1
