"""EPANET's .inp files: a water network's nodes, coordinates and links."""

import contextlib
import math
import re
from collections.abc import Iterator

import pandas as pd

from ...base.errors import InputError

_NODE_SECTIONS = ("JUNCTIONS", "RESERVOIRS", "TANKS")
_LINK_SECTIONS = ("PIPES", "PUMPS", "VALVES")


def _records(text: str) -> Iterator[tuple[int, str, list[str]]]:
    """The line number, section and fields of each line of data."""
    section = ""
    for number, line in enumerate(text.splitlines(), 1):
        fields = [field.strip('"') for field in re.findall(r'"[^"]*"|\S+', line.split(";")[0])]
        if not fields:
            continue
        if fields[0].startswith("["):
            section = fields[0].strip("[]").upper()
        else:
            yield number, section, fields


def _coordinates(name: str, number: int, fields: list[str]) -> tuple[float, float]:
    with contextlib.suppress(IndexError, ValueError):
        x = float(fields[1])
        y = float(fields[2])
        if math.isfinite(x + y):
            return x, y
    raise InputError(f"{name}, line {number}: coordinates need a node, x and y. Correct that line.")


def read_network(name: str, text: str, notes: list[str]) -> tuple[pd.DataFrame, list[tuple[str, str]]]:
    """A table of `node`, with `x` and `y` if every node has them, and the pairs of nodes that are linked."""
    nodes: dict[str, None] = {}  # an ordered set
    coordinates = {}
    links = []
    for number, section, fields in _records(text):
        if section in _NODE_SECTIONS:
            nodes[fields[0]] = None
        elif section in _LINK_SECTIONS:
            if len(fields) < 3:
                raise InputError(f"{name}, line {number}: a link needs an id and two nodes. Correct that line.")
            links.append((number, fields[1], fields[2]))
        elif section == "COORDINATES":
            coordinates[fields[0]] = _coordinates(name, number, fields)
    if not nodes:
        raise InputError(f"{name} has no [JUNCTIONS]. Export the network from EPANET as an .inp file.")
    for number, *ends in links:
        for end in ends:
            if end not in nodes:
                raise InputError(f"{name}, line {number}: there is no node {end[:60]!r}. Correct that line.")
    frame = pd.DataFrame({"node": list(nodes)})
    if coordinates.keys() >= nodes.keys():
        frame[["x", "y"]] = [coordinates[node] for node in nodes]
    else:
        notes.append(f"{name}: some nodes have no coordinates, so all distances are counted in links.")
    return frame, [(start, end) for _, start, end in links]
