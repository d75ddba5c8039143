"""Every place that a line list gives for each case: in further columns, or on further rows."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, Mask
from ...base.errors import InputError, Message, Topic, counted, some
from ...data.case_rows import Whereabouts
from ...settings.layout import OTHER_PLACE_ROLES, PLACES, TIME_ROLES, Layout
from ..maps.positions import in_map_units, located
from ..sources.names import is_home, is_place_of_care, kind_of_place
from ..sources.table import Column, Table, groups
from ..values.ids import UNMATCHED
from ..values.numbers import parsed
from .fit import columns_of, one_of
from .places import Ground

_MOST_PLACES = 50


class Place(NamedTuple):
    """One place of each row."""

    kind: str
    area: Ints
    point: Floats  # [row, axis], NaN where there is none


def has_whereabouts(layout: Layout) -> bool:
    """Whether the layout says more of where a case was than one area."""
    is_several = bool(layout.named(*OTHER_PLACE_ROLES)) or layout.repeats == PLACES
    if is_several and (layout.count or layout.is_pivot):
        raise InputError(
            "Only a table with a row for each case can give a case several places. Use ⟦line_list⟧, "
            "or take the other places out of the ⟦layout⟧."
        )
    return is_several or bool(layout.longitude and layout.latitude and not layout.count)


def read_whereabouts(table: Table, area: Ints, layout: Layout, ground: Ground, notes: list[str]) -> Whereabouts:
    """Each row's places. `area` is that of its first."""
    east = one_of(table, layout, "longitude")
    north = one_of(table, layout, "latitude")
    name = layout.named("area", "longitude")[0]
    kind = "home" if is_home(name) else "first"
    first = Place(kind, area, _points(table, east, north, layout, ground, notes))
    places = [first, *_other_places(table, layout, ground, notes)]
    kinds = np.tile(np.array([place.kind for place in places], object), (len(table), 1))
    if column := one_of(table, layout, "place_kind"):
        kinds[:, 0] = column.texts[column.codes]
    areas = np.column_stack([place.area for place in places])
    return Whereabouts(areas, np.stack([place.point for place in places], axis=1), kinds)


def _points(
    table: Table, east: Column | None, north: Column | None, layout: Layout, ground: Ground, notes: list[str]
) -> Floats:
    """Each row's point in the map's units, or NaN. The notes quote no value, since it may be part of an address."""
    if not (east and north) or ground.areas.xy is None:
        return np.full((len(table), 2), np.nan)
    xy = np.column_stack([parsed(column, layout.decimal or "point")[0][column.codes] for column in (east, north)])
    points = in_map_units(ground.areas, xy, ground.crs)
    is_usable = np.asarray(np.isfinite(points).all(axis=1))
    if not ground.areas.planar:
        is_usable &= (abs(points) <= [360, 90]).all(axis=1)
        is_usable &= xy.any(axis=1)  # a geocoder writes 0, 0 for an address that it cannot find
    is_faulty = ~is_usable & ~(east.blank() & north.blank())
    if is_faulty.any():
        rows = counted(is_faulty.sum(), "row")
        lines = some(table.lines[is_faulty], 3)
        text = f"{table.name}: {east.name!r} and {north.name!r} give no position on {rows} (line {lines})."
        notes.append(Message(text, Topic.CASE_TOTALS))
    return np.where(is_usable[:, None], points, np.nan)


def _other_places(table: Table, layout: Layout, ground: Ground, notes: list[str]) -> list[Place]:
    """An area and a pair of coordinates are one place if their headings have the same kind, such as work."""
    easts = columns_of(table, layout, "other_longitude")
    norths = columns_of(table, layout, "other_latitude")
    if len(easts) != len(norths):
        raise InputError(f"{table.name}: the ⟦layout⟧ needs both coordinates of each other place, in the same order.")
    ids_by_kind = {_label(column): column for column in columns_of(table, layout, "other_area")}
    columns: list[tuple[Column | None, ...]] = [
        (ids_by_kind.pop(_label(east), None), east, north) for east, north in zip(easts, norths, strict=True)
    ]
    columns += [(ids, None, None) for ids in ids_by_kind.values()]
    return [_other_place(table, place, layout, ground, notes) for place in columns]


def _label(column: Column) -> str:
    return " ".join([kind_of_place(column.name) or "other", *re.findall(r"\d+", column.name)])


def _other_place(
    table: Table, columns: Sequence[Column | None], layout: Layout, ground: Ground, notes: list[str]
) -> Place:
    ids, east, north = columns
    point = _points(table, east, north, layout, ground, notes)
    if east:
        area, _ = located(ground.areas, point, None)
    else:
        area = np.full(len(table), UNMATCHED, np.int32)
    is_given = ~np.isnan(point[:, 0])
    if ids:
        by_id = ground.matcher.match(ids.texts, table.name, notes)[ids.codes]
        area = np.where(by_id == UNMATCHED, area, by_id)
        is_given |= ~ids.blank()
    named = next(filter(None, columns))
    if outside := int((is_given & (area == UNMATCHED)).sum()):
        text = f"{table.name}: {named.name!r} is not on the map on {counted(outside, 'row')}, so no scan uses it there."
        notes.append(Message(text, Topic.CASE_TOTALS))
    return Place(_label(named), area, point)


def rows_joined(table: Table, places: Whereabouts, layout: Layout, notes: list[str]) -> tuple[Mask, Whereabouts]:
    """The row that stands for each case, and that case's places from all its rows, its home first."""
    case_ids = columns_of(table, layout, "case_id")
    if not case_ids:
        raise InputError(f"{table.name}: to join a case's rows, give a column the role of case id in the ⟦layout⟧.")
    rows = np.arange(len(table))
    case = np.where(case_ids[0].blank(), len(table) + rows, groups(case_ids, len(table)))
    is_away = ~np.array([is_home(kind) for kind in places.kinds[:, 0].tolist()])
    is_undated = np.zeros(len(table), bool)
    for column in columns_of(table, layout, *TIME_ROLES):
        is_undated |= column.blank()

    by_merit = np.lexsort((is_away, is_undated, case))
    cases, firsts, rows_in_case = np.unique(case[by_merit], return_index=True, return_counts=True)
    if rows_in_case.max() > _MOST_PLACES:
        raise InputError(
            f"{table.name}: one {case_ids[0].name!r} is on {rows_in_case.max():,} rows, and a case can have "
            f"{_MOST_PLACES} places. If each row is a case, use ⟦repeats⟧ add."
        )
    standing_row = by_merit[firsts]
    home_first = np.lexsort((is_away, case))
    position = rows - np.repeat(firsts, rows_in_case)
    rows_of_case = np.full((len(cases), rows_in_case.max()), -1)
    rows_of_case[np.repeat(np.arange(len(cases)), rows_in_case), position] = home_first

    is_of_care = np.array([is_place_of_care(kind) for kind in places.kinds[:, 0].tolist()])
    is_unused = (rows_of_case >= 0) & is_of_care[rows_of_case]
    rows_of_case[is_unused] = -1
    if is_unused.any():
        kinds = some(sorted(set(places.kinds[is_of_care, 0])))
        notes.append(
            f"{table.name}: the places of the kind {kinds} were not used, since that is where cases were seen."
        )
    text = f"{table.name}: {counted(len(table), 'row')} are the places of {counted(len(cases), 'case')}."
    notes.append(Message(text, Topic.CASE_TOTALS))
    return np.isin(rows, standing_row), places.gathered(rows_of_case[np.argsort(standing_row)])
