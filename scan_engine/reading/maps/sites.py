"""The sites: places that could be an outbreak's source, such as cooling towers."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from ...base.doubts import doubt
from ...base.errors import InputError, counted, some
from ...data.areas import Areas
from ...settings import Sources
from ..sources.table import Column
from ..values.ids import UNMATCHED
from .places import Places, as_areas, read_places
from .positions import located

_AXES = {"longitude", "latitude", "x", "y", "shape"}
_MOST_COLUMNS = 30


def read_sites(whole: Areas, sources: Sources, notes: list[str]) -> dict[str, Any]:
    """The fields of a `Dataset` that hold them. A site that is a shape stands at its centroid."""
    if whole.xy is None:
        raise InputError("⟦sites⟧ need a map with coordinates, and this one is a bare network. Give ⟦areas⟧.")
    places = _in_the_maps_units(sources.sites, whole, sources, notes)
    name = places.table.name
    ids = _distinct_ids(places, notes)
    sites = replace(as_areas(places, ids, []), shapes=None)
    if unplaced := sorted(set(ids.texts) - set(sites.ids)):
        text = (
            f"{name}: left out {counted(len(unplaced), 'site')} with no position, so tracing cannot find a source there"
        )
        notes.append(doubt("dropped-rows", f"{text}: {some(unplaced)}.", "Leave them out"))
    assert sites.xy is not None
    is_outside = located(whole, sites.xy, None)[0] == UNMATCHED
    if is_outside.all() and not _is_near(sites, whole):
        raise InputError(
            f"{name}: every site lies far from the map. Check that longitude and latitude are not swapped, "
            "and that the sites have the map's coordinates (⟦crs⟧)."
        )
    notes.append(f"{name}: read {counted(len(sites), 'site')}.")
    if is_outside.any() and whole.shapes is not None:
        notes.append(
            f"{name}: {counted(is_outside.sum(), 'site')} off the map, kept: {some(sites.ids_in(is_outside))}."
        )
    others = [
        column for column in places.table.columns[:_MOST_COLUMNS] if column is not ids and not column.roles & _AXES
    ]
    details = {ids.text(row): {column.name: column.text(row) for column in others} for row in range(len(places.table))}
    return {"sites": sites, "site_details": details}


def _is_near(sites: Areas, whole: Areas) -> bool:
    width = np.linalg.norm(np.ptp(whole.space, axis=0))
    return bool(np.linalg.norm(sites.space - whole.space.mean(axis=0), axis=1).min() <= 2 * width)


def _in_the_maps_units(file: Any, whole: Areas, sources: Sources, notes: list[str]) -> Places:
    """The map's coordinate system is tried only for sites that are not in degrees."""
    plain = Sources(planar=whole.planar, encoding=sources.encoding, decimal=sources.decimal)
    if whole.planar:
        return read_places(file, plain, notes)
    try:
        places = read_places(file, plain, [])
        in_degrees = replace(plain, crs="EPSG:4326") if places.planar else plain
        return read_places(file, in_degrees, notes)
    except InputError:
        if not sources.crs:
            raise
        return read_places(file, replace(plain, crs=sources.crs), notes)


def _distinct_ids(places: Places, notes: list[str]) -> Column:
    """Two sites of one name are still two, so they are told apart by their lines."""
    candidates = places.id_candidates()
    unique = (column for column in candidates if len(column.values) == len(column.codes) and not column.blank().any())
    if column := next(unique, None):
        return column
    names = [""] * len(places.table)
    if candidates:
        names = candidates[0].texts[candidates[0].codes].tolist()
    times = Counter(names)
    lines = places.table.lines.tolist()
    ids = []
    for line, name in zip(lines, names, strict=True):
        if not name or times[name] > 1:
            name = f"{name} (line {line})".strip()
        ids.append(name)
    notes.append(f"{places.table.name}: sites with no id of their own are named by their lines.")
    return Column.of("site", np.array(ids, object))
