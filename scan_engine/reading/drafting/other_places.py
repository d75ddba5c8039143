"""Which columns or rows of a line list give a case's other places, such as where they work."""

import re
from collections.abc import Sequence

import numpy as np

from ...base.doubts import Answer, doubt
from ...base.errors import some
from ...settings.layout import OTHER_PLACE_ROLES, PLACE_ROLES, PLACES, TIME_ROLES
from ..maps.positions import located
from ..sources.names import is_home, is_other_place, is_place_of_care, kind_of_place
from ..sources.table import Column, Table, distinct
from ..values.numbers import parsed
from .columns import is_own_number
from .reader import Draft

Pair = tuple[Column, Column]
_SAMPLE = 500
_LEAST_ON_THE_MAP = 0.3  # many may work beyond it
_NEARLY_ALL = 0.8
_FEWEST_TO_TELL = 3
_MOST_KINDS = 12
EVERY_PLACE = "A case is in a cluster if any of its places is, and counts once."


def coordinate_pairs(table: Table) -> list[Pair]:
    """The columns whose headings differ only in the axis, such as work_lon and work_lat."""

    def key(column: Column) -> tuple[str, ...]:
        return kind_of_place(column.name), *re.findall(r"\d+", column.name)

    norths = {key(column): column for column in table.columns[:200] if column.roles & {"latitude", "y"}}
    easts = (column for column in table.columns[:200] if column.roles & {"longitude", "x"})
    return [(east, norths[key(east)]) for east in easts if norths.get(key(east), east) is not east]


def _share_on_the_map(draft: Draft, pair: Pair) -> float:
    reader = draft.reader
    rows = np.flatnonzero(~pair[0].blank())
    if reader.map.xy is None or not len(rows):
        return 0.0
    rows = rows[:: max(len(rows) // _SAMPLE, 1)]
    has_commas = any("," in text for text in pair[0].sample(20))
    likely_mark = "comma" if has_commas else "point"
    decimal = draft.layout.decimal or likely_mark
    xy = np.column_stack([parsed(column, decimal)[0][column.codes[rows]] for column in pair])
    return float((located(reader.map, xy, reader.sources.crs)[0] >= 0).mean())


def _is_other(column: Column, table: Table) -> bool:
    """Whether a heading names another place, or numbers one as lat2 does beside lat or lat1."""
    if numbered := re.fullmatch(r"(.*?\D)[_ ]?[2-9]", column.name):
        stem = numbered[1].rstrip("_ ")
        if any(table.find(stem + ending) for ending in ("", "1", "_1", " 1")):
            return True
    return is_other_place(column.name)


def _as_roles(areas: Sequence[Column], pairs: Sequence[Pair]) -> dict[str, list[str]]:
    columns = areas, [east for east, _ in pairs], [north for _, north in pairs]
    named = ([column.name for column in role] for role in columns)
    return {role: names for role, names in zip(OTHER_PLACE_ROLES, named, strict=True) if names}


def other_places(draft: Draft) -> dict[str, list[str]]:
    """The roles for the columns that are headed as other places. Empty if no other column places a row."""
    if any(getattr(draft.layout, role) is not None for role in OTHER_PLACE_ROLES):
        return {}
    free = draft.free()
    matcher = draft.reader.matcher
    areas = [column for column in free.having("area") if not is_place_of_care(column.name)]
    areas = [column for column in areas if matcher.share(column.sample()) >= _LEAST_ON_THE_MAP]
    pairs = [pair for pair in coordinate_pairs(free) if not is_place_of_care(pair[0].name)]
    other_areas = [column for column in areas if _is_other(column, draft.table)]
    other_pairs = [pair for pair in pairs if _is_other(pair[0], draft.table)]
    has_a_first = draft.layout.named(*PLACE_ROLES) or len(areas) + len(pairs) > len(other_areas) + len(other_pairs)
    if not has_a_first:
        return {}
    on_the_map = [pair for pair in other_pairs if _share_on_the_map(draft, pair) >= _LEAST_ON_THE_MAP]
    return _as_roles(other_areas, on_the_map)


def note_other_places(draft: Draft, roles: dict[str, list[str]], *, are_used: bool) -> None:
    names = some(map(repr, (name for names in roles.values() for name in names)), 6)
    if are_used:
        text = f"each case's other places were read from {names}. {EVERY_PLACE}"
    else:
        parts = "; ".join(f"{role}={','.join(names)}" for role, names in roles.items())
        text = f"did not use {names}, since ⟦id_column⟧ names one place. To use all, add the ⟦layout⟧ {parts}."
    draft.reader.notes.append(f"{draft.table.name}: {text}")


def draft_spare_coordinates(draft: Draft) -> None:
    """Beside a case's area, a pair of coordinates is its address. Any further pair is asked about."""
    pairs = [pair for pair in coordinate_pairs(draft.free()) if not is_place_of_care(pair[0].name)]
    pairs = [pair for pair in pairs if _share_on_the_map(draft, pair) >= _LEAST_ON_THE_MAP]
    is_open = draft.layout.longitude is None and draft.layout.latitude is None
    area_kinds = {"", *(kind_of_place(name) for name in draft.layout.named("area"))}
    addresses = [pair for pair in pairs if is_home(pair[0].name) or kind_of_place(pair[0].name) in area_kinds]
    if is_open and addresses:
        east, north = addresses[0]
        draft.fill(longitude=east.name, latitude=north.name)
    spare = [pair for pair in pairs if pair not in addresses]
    if spare and all(getattr(draft.stated, role) is None for role in OTHER_PLACE_ROLES):
        roles = {role: draft.layout.named(role) for role in OTHER_PLACE_ROLES}
        for role, names in _as_roles([], spare).items():
            roles[role] += names
        unused = some(column.name for pair in spare for column in pair)
        text = f"{draft.table.name}: the coordinates {unused} were not used. They may be other places of each case."
        use = Answer("They are other places", {"layout": {role: names for role, names in roles.items() if names}})
        draft.reader.notes.append(doubt("other-places", text, "Leave them out", use))


def _kind_column(table: Table) -> Column | None:
    """The column that says which of a case's rows is its home."""
    few = (column for column in table.columns[:200] if 1 < len(column.values) <= _MOST_KINDS)
    return next((column for column in few if any(map(is_home, column.texts)) and not column.roles & {"area"}), None)


def draft_rows_of_places(draft: Draft) -> bool:
    """Looks for a case id that comes again on the same date, but in another place. True if its rows are joined."""
    table = draft.table
    repeats = draft.reader.sources.repeats or draft.layout.repeats
    free = draft.free()
    named_as_ids = [column for column in free.columns if is_own_number(column) or column.name.lower() == "id"]
    ids = draft.columns("case_id") or named_as_ids[:1]
    if repeats not in (None, PLACES) or not ids or (draft.layout.case_id and not repeats):
        return False
    keys = list(dict.fromkeys([*ids, *draft.columns("category")]))
    kinds = _kind_column(free)
    if not repeats and not _are_places(draft, keys, has_kinds=kinds is not None):
        return False
    draft.fill(repeats=PLACES, case_id=[column.name for column in keys])
    if kinds:
        draft.fill(place_kind=kinds.name)
    text = f"{table.name}: rows with the same {ids[0].name!r} were read as the places of one case. {EVERY_PLACE}"
    if repeats or kinds:
        draft.reader.notes.append(text)
    else:
        answers = Answer("They are its places", {"repeats": PLACES}), Answer("Each row is a case", {"repeats": "add"})
        draft.reader.notes.append(doubt("repeated-rows", text, *answers, Answer("Keep the last", {"repeats": "once"})))
    return True


def _are_places(draft: Draft, keys: Sequence[Column], *, has_kinds: bool) -> bool:
    """Whether the rows that share a case's `keys` agree in date and differ in place."""
    has_id = ~keys[0].blank()
    if not has_id.any():
        return False

    def extra_rows(columns: Sequence[Column], rows: np.ndarray) -> int:
        """How many more combinations there are with these columns than by the case alone."""
        if not rows.any():
            return 0
        by_case = [key.rows(rows) for key in keys]
        count = int(rows.sum())
        beside = [column.rows(rows) for column in columns]
        return distinct(*by_case, *beside, rows=count) - distinct(*by_case, rows=count)

    rows_with_id = int(has_id.sum())
    cases = distinct(*(key.rows(has_id) for key in keys), rows=rows_with_id)
    repeated = rows_with_id - cases
    dates = draft.columns(*TIME_ROLES)
    is_dated = np.all([has_id, *(~column.blank() for column in dates)], axis=0)
    on_other_dates = extra_rows(dates, is_dated)
    if not repeated or on_other_dates > (1 - _NEARLY_ALL) * repeated:
        return False
    in_other_places = extra_rows(draft.columns(*PLACE_ROLES), has_id)
    if has_kinds:
        return in_other_places > 0
    is_common = repeated >= max(_FEWEST_TO_TELL, 0.1 * len(has_id))
    return is_common and in_other_places >= _NEARLY_ALL * repeated
