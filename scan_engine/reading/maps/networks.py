"""SaTScan's two ways to say what is near: a network with lengths, and each centre's neighbours in order."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...base.errors import InputError, counted, some
from ...data.areas import Areas
from ..sources.files import as_utf8, open_file
from ..values.ids import UNMATCHED, Matcher


class Lines(NamedTuple):
    name: str
    rows: list[list[str]]


def read_lines(source: Any, encoding: str | None, notes: list[str]) -> Lines:
    file = open_file(source)
    rows = (re.split(r"[\s,]+", line.strip()) for line in as_utf8(file, encoding, notes).decode().splitlines())
    return Lines(file.name, [row for row in rows if row != [""]])


def positions_of(file: str, ids: list[str], matcher: Matcher) -> list[int]:
    found = [matcher.find(name) for name in ids]
    if UNMATCHED in found:
        unknown = dict.fromkeys(name for name, area in zip(ids, found, strict=True) if area == UNMATCHED)
        raise InputError(f"{file} names places that are not on the map: {some(unknown)}. Add them to the coordinates.")
    return found


def with_network(areas: Areas, lines: Lines, matcher: Matcher) -> Areas:
    """A link with no length is as long as the straight line. Of two between one pair, the shorter counts."""
    from scipy.sparse import csr_array

    links = [row for row in lines.rows if len(row) > 1]
    lengths: dict[tuple[int, int], float] = {}
    ends = np.array(positions_of(lines.name, [name for row in links for name in row[:2]], matcher), np.int64).reshape(
        -1, 2
    )
    for row, (one, other) in zip(links, np.sort(ends, axis=1).tolist(), strict=True):
        straight = (
            np.nan if areas.xy is None else areas.along_ground(np.linalg.norm(areas.space[one] - areas.space[other]))
        )
        try:
            length = float(row[2]) if len(row) > 2 else float(straight)
        except ValueError:
            length = np.nan
        if not length >= 0:
            raise InputError(
                f"{lines.name}: the link {some(row, 3)} needs a length of 0 or more. Write `id id length`."
            )
        lengths[one, other] = min(max(length, 1e-12), lengths.get((one, other), np.inf))
    pairs = np.array(list(lengths), np.int32).reshape(-1, 2)
    network = csr_array((list(lengths.values()), tuple(pairs.T)), shape=(len(areas), len(areas)))
    return replace(areas, network=network, given_edges=ends)


def with_neighbours(areas: Areas, lines: Lines, matcher: Matcher, notes: list[str]) -> Areas:
    from scipy.sparse import csr_array

    lists = [list(dict.fromkeys(positions_of(lines.name, row, matcher))) for row in lines.rows]
    if len({own[0] for own in lists}) < len(lists):
        raise InputError(f"{lines.name} has two lines that start with one id. Keep one line for each centre.")
    if unlisted := len(areas) - len(lists):
        notes.append(
            f"{lines.name}: {counted(unlisted, 'area')} with no line can be a cluster only alone, or in another's list."
        )
    centres, members, ranks = np.array([(own[0], area, rank) for own in lists for rank, area in enumerate(own, 1)]).T
    given = (
        np.column_stack([centres, members])[ranks == 2]
        if areas.xy is None and areas.given_edges is None
        else areas.given_edges
    )
    return replace(
        areas, ranks=csr_array((ranks, (centres, members)), shape=(len(areas), len(areas))), given_edges=given
    )
