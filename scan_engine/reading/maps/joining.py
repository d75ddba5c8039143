"""The map that the counts are joined to: its areas, their ids, links and names."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from ...base.errors import InputError, Message, Topic
from ...data.areas import Areas
from ...settings import Sources
from ..drafting.area_columns import area_id_column, id_column
from ..sources.table import Column, Table
from ..sources.table_files import from_frame
from ..values.ids import Matcher
from .networks import Lines, with_neighbours, with_network
from .pairs import id_pairs, matched_edges, read_crosswalk
from .place_names import with_place_names
from .places import Places, as_areas, read_places
from .shared_names import told_apart
from .squares import square_places
from .zip_map import zip_places


class Tables(NamedTuple):
    """The files beside the map, read but not yet interpreted."""

    counts: list[Table]
    side: dict[str, Table]  # by role, such as the population
    near: dict[str, Lines]  # SaTScan's network and neighbour lists
    lines: dict[str, Lines]  # a study's other files


class JoinedMap(NamedTuple):
    """The areas, the matcher that finds them by id, and the map's column of ids."""

    areas: Areas
    matcher: Matcher
    ids: Column


def _listed_ids(tables: Tables) -> list[str]:
    """The areas that a network or neighbour lists name. The name of a group of areas is not an area."""
    ids: set[str] = set()
    for role, lines in tables.near.items():
        for row in lines.rows:
            if role == "network":
                row = row[:2]  # a link's third field is its length
            ids.update(row)
    groups = tables.lines.get("meta_locations", Lines("", [])).rows
    for row in groups:
        ids.update(row[1:])
    return sorted(ids - {row[0] for row in groups})


def places_for(sources: Sources, tables: Tables, notes: list[str]) -> Places:
    if sources.areas is not None:
        return read_places(sources.areas, sources, notes)
    if tables.near:
        first_file = next(iter(tables.near.values()))
        return Places(from_frame(pd.DataFrame({"id": _listed_ids(tables)}), first_file.name))
    if edges := tables.side.get("edges"):
        nodes = sorted({end for pair in id_pairs(edges, None) for end in pair})
        return Places(from_frame(pd.DataFrame({"node": nodes}), edges.name))
    if tables.counts and (places := zip_places(tables.counts, sources.id_column, notes)):
        return places
    if places := square_places(tables.counts, sources, notes):
        return places
    text = "There is no map. Give polygons or points with ⟦areas⟧, or a network with ⟦edges⟧."
    raise InputError(Message(text, Topic.NO_MAP))


def _ids_of(places: Places, sources: Sources, tables: Tables, notes: list[str]) -> Column:
    """The map's column of ids. Where areas share a name, `tables` is changed in place to hold their full names."""
    if sources.area_id_column:
        return places.table.column(sources.area_id_column, "⟦area_id_column⟧")
    counts = tables.counts
    side = tables.side
    remarks: list[str] = []
    role_with_ids = "crosswalk" if counts else "edges"
    others = [side[role_with_ids]] if role_with_ids in side else []
    ids = area_id_column(places, [*counts[:1], *others], sources.id_column, sources.streams, remarks)
    named = [name for name in ("population", "controls") if name in side and counts]
    ids, keyed = told_apart(places.table, ids, [*counts, *(side[name] for name in named)], notes)
    side.update(zip(named, keyed[len(counts) :], strict=True))
    counts[:] = keyed[: len(counts)]
    if ids in places.table.columns:  # ids made from two columns leave no doubt to remark on
        notes += remarks
    return ids


def _linked(places: Places, areas: Areas, side: Mapping[str, Table], matcher: Matcher, notes: list[str]) -> Areas:
    if places.links is not None:
        areas = replace(areas, given_edges=matched_edges(places.table.name, places.links, matcher, areas.ids, notes))
    for name, field in (("edges", "given_edges"), ("links", "links")):
        if name in side:
            edges: Any = matched_edges(side[name].name, id_pairs(side[name], matcher), matcher, areas.ids, notes)
            areas = replace(areas, **{field: edges})
            if len(side[name].columns) > 2:
                notes.append(f"{side[name].name}: every row was taken as a link, whatever its other columns hold.")
    return areas


def joined_map(places: Places, sources: Sources, tables: Tables, notes: list[str]) -> JoinedMap:
    ids = _ids_of(places, sources, tables, notes)
    side = tables.side
    near = tables.near
    areas = as_areas(places, ids, notes, sources.must_hold)
    matcher = Matcher(areas.ids)
    areas = _linked(places, areas, side, matcher, notes)
    if "crosswalk" in side:
        matcher.crosswalk = read_crosswalk(side["crosswalk"], matcher)
    if "network" in near:
        areas = with_network(areas, near["network"], matcher)
    if "neighbours" in near:
        lists_notes = [] if "meta_locations" in tables.lines else notes
        areas = with_neighbours(areas, near["neighbours"], matcher, lists_notes)
    areas = with_place_names(areas, places.table, ids, matcher)
    if "population" in side and (fit := id_column(side["population"], matcher, ids, [])):
        areas = with_place_names(areas, side["population"], fit.column, matcher)
    return JoinedMap(areas, matcher, ids)
