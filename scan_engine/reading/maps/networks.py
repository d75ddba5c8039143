"""SaTScan's two ways to say what is near: a network with lengths, and each centre's neighbours in order."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...base.errors import InputError, counted, some
from ...data.areas import Areas
from ..sources.files import as_utf8, open_file
from ..values.ids import UNMATCHED, Matcher

_SHORTEST_LINK = 1e-12  # a sparse matrix would take a length of 0 for no link


class Lines(NamedTuple):
    """A text file's name, and the fields of each line that is not blank."""

    name: str
    rows: list[list[str]]


def read_lines(source: Any, encoding: str | None, notes: list[str]) -> Lines:
    file = open_file(source)
    rows = (re.split(r"[\s,]+", line.strip()) for line in as_utf8(file, encoding, notes).decode().splitlines())
    return Lines(file.name, [row for row in rows if row != [""]])


def positions_of(file: str, ids: list[str], matcher: Matcher) -> list[int]:
    positions = [matcher.find(name) for name in ids]
    if UNMATCHED in positions:
        unknown = dict.fromkeys(name for name, area in zip(ids, positions, strict=True) if area == UNMATCHED)
        raise InputError(f"{file} names places that are not on the map: {some(unknown)}. Add them to the coordinates.")
    return positions


def _direct_distance(areas: Areas, first: int, second: int) -> float:
    if areas.xy is None:
        return np.nan
    return float(areas.along_ground(np.linalg.norm(areas.space[first] - areas.space[second])))


def with_network(areas: Areas, lines: Lines, matcher: Matcher) -> Areas:
    """A link with no length is as long as the straight line. Of two between one pair, the shorter counts."""
    from scipy.sparse import csr_array

    links = [row for row in lines.rows if len(row) > 1]
    lengths: dict[tuple[int, int], float] = {}
    end_ids = [name for row in links for name in row[:2]]
    ends = np.array(positions_of(lines.name, end_ids, matcher), np.int64).reshape(-1, 2)
    for row, (first, second) in zip(links, np.sort(ends, axis=1).tolist(), strict=True):
        try:
            length = float(row[2]) if len(row) > 2 else _direct_distance(areas, first, second)
        except ValueError:
            length = np.nan
        if not length >= 0:
            raise InputError(
                f"{lines.name}: the link {some(row, 3)} needs a length of 0 or more. Write `id id length`."
            )
        length = max(length, _SHORTEST_LINK)
        lengths[first, second] = min(length, lengths.get((first, second), np.inf))
    pairs = np.array(list(lengths), np.int32).reshape(-1, 2)
    network = csr_array((list(lengths.values()), tuple(pairs.T)), shape=(len(areas), len(areas)))
    return replace(areas, network=network, given_edges=ends)


def with_neighbours(areas: Areas, lines: Lines, matcher: Matcher, notes: list[str]) -> Areas:
    from scipy.sparse import csr_array

    lists = [list(dict.fromkeys(positions_of(lines.name, row, matcher))) for row in lines.rows]
    if len({listed[0] for listed in lists}) < len(lists):
        raise InputError(f"{lines.name} has two lines that start with one id. Keep one line for each centre.")
    if unlisted := len(areas) - len(lists):
        notes.append(
            f"{lines.name}: {counted(unlisted, 'area')} with no line can be a cluster only alone, or in another's list."
        )
    entries = [(listed[0], area, rank) for listed in lists for rank, area in enumerate(listed, 1)]
    centres, members, ranks = np.array(entries).T
    edges = areas.given_edges
    if edges is None and areas.xy is None:  # each centre is then adjacent to its nearest neighbour
        edges = np.column_stack([centres, members])[ranks == 2]
    rank_matrix = csr_array((ranks, (centres, members)), shape=(len(areas), len(areas)))
    return replace(areas, ranks=rank_matrix, given_edges=edges)
