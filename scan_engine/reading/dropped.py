"""Files that come with no flags: what each is likely to be."""

import contextlib
from collections.abc import Iterable
from typing import Any

from ..base.errors import InputError
from ..settings import Sources, Upload
from .drafting.columns import is_own_number
from .sources import formats, packages
from .sources.files import SHAPEFILE_PARTS, is_zip, open_file, suffix, unzipped, zipped
from .sources.names import roles, words
from .sources.table import Table
from .sources.table_files import read_table

ROLES = {
    "areas": "Areas (the map)",
    "counts": "Counts",
    "both": "Counts, with their coordinates",
    "population": "Population",
    "sites": "Sites (possible sources)",
    "controls": "Controls",
    "edges": "Edges (all adjacency)",
    "links": "Extra links",
    "crosswalk": "Crosswalk",
    "prm": "SaTScan parameters",
    "network": "Network with lengths",
    "neighbours": "Neighbour lists",
    "meta_locations": "Groups of areas",
    "centres": "Centres of circles",
    "circle_sizes": "Circle sizes",
    "known_risks": "Known relative risks",
    "settings": "Saved settings",
    "unused": "Not used",
}
_LOOSE_PARTS = (*SHAPEFILE_PARTS, ".sbn", ".sbx", ".qix")
_BY_SUFFIX = {
    **dict.fromkeys(
        (".geojson", ".json", ".topojson", ".gpkg", ".geoparquet", ".geo", ".inp", ".kml", ".kmz", *_LOOSE_PARTS),
        "areas",
    ),
    ".cas": "counts",
    ".ctl": "controls",
    ".pop": "population",
    ".prm": "prm",
    ".nwk": "network",
    ".nbr": "neighbours",
    ".nei": "neighbours",
    ".met": "meta_locations",
    ".grd": "centres",
    ".max": "circle_sizes",
    ".adj": "known_risks",
    ".toml": "settings",
}
_SITES = {"sites", "towers", "tower", "pumps", "restaurants", "premises", "wells", "fountains", "establishments"}
_HEAD_BYTES = 200_000
_TAIL_BYTES = 20_000


def ends_of(file: Upload) -> tuple[Upload, bool]:
    """A long text file's first and last lines, or any other file as it is; and whether that is all of it."""
    file = open_file(file)
    is_text = not is_zip(file) and b"\0" not in file.content[:2000] and file.content[:4] != b"PAR1"
    if not is_text or suffix(file.name) in packages.SUFFIXES or len(file.content) <= _HEAD_BYTES + _TAIL_BYTES:
        return file, True
    head = file.content[:_HEAD_BYTES].rpartition(b"\n")[0]
    tail = file.content[-_TAIL_BYTES:].partition(b"\n")[2]
    has_quoted_breaks = any(line.count(b'"') % 2 for line in tail.splitlines())
    if has_quoted_breaks:  # then the tail may start inside a cell
        tail = b""
    return Upload(file.name, head + b"\n" + tail), False


def head_of(file: Upload, sources: Sources) -> Table | None:
    """Some rows of a table, for a look at its columns."""
    with contextlib.suppress(InputError):
        return read_table(ends_of(file)[0], sources, [])
    return None


def likely_role(file: Upload) -> str:
    """A key of ROLES, going by the file's type, then its name, then its headers."""
    if formats.unread_kind(file):
        return "unused"
    if _SITES & set(words(file.name)) and not _has_cases(file):
        return "sites"
    if suffix(file.name) in _BY_SUFFIX:
        return _BY_SUFFIX[suffix(file.name)]
    if _is_zipped_map(file):
        return "areas"
    name_words = set(words(file.name))
    for role in ("crosswalk", "controls", "links", "edges"):
        if role in name_words:
            return role
    table = head_of(file, Sources())
    headers = [column.name for column in table.columns] if table else []
    return _role_by_headers(headers, name_words)


def _is_zipped_map(file: Upload) -> bool:
    """Whether a zip holds a map. A dBase file alone is only a table."""
    with contextlib.suppress(InputError):
        if is_zip(file):
            suffixes = set(map(suffix, unzipped(file))) - {".dbf"}
            return any(_BY_SUFFIX.get(end) == "areas" for end in suffixes)
    return False


def _has_cases(file: Upload) -> bool:
    """A register of sites can have a date of inspection, so only a count or a case's own number rules it out."""
    if suffix(file.name) in _BY_SUFFIX:
        return False
    table = head_of(file, Sources())
    if not table:
        return False
    return any("count" in column.roles or is_own_number(column) for column in table.columns)


def _role_by_headers(headers: list[str], name_words: set[str]) -> str:
    column_roles = set().union(*map(roles, headers))
    if {"from", "to"} <= {header.lower() for header in headers}:
        return "edges"
    if column_roles & {"date", "count"} or {"case", "case_id"} & {header.lower() for header in headers}:
        return "counts"
    if column_roles & {"latitude", "x", "shape"}:
        return "population" if name_words & {"population", "pop"} else "areas"
    if len(headers) == 2 and all("area" in roles(header) for header in headers):
        return "crosswalk"
    if "population" in column_roles or any(word.startswith(("popul", "pobla", "popol")) for word in name_words):
        return "population"
    return "counts"


def role_among(file: Upload, role: str, files: Iterable[Upload]) -> str:
    """A dBase file is part of the map only beside a shapefile of its own name."""
    stems = {other.name[:-4].lower() for other in files if suffix(other.name) in (".shp", ".shx")}
    if suffix(file.name) == ".dbf" and file.name[:-4].lower() not in stems:
        return "counts"
    return role


def as_sources(files: list[tuple[Upload, str]]) -> dict[str, Any]:
    """`load`'s keywords for files and their roles. The loose parts of a shapefile become one zip."""
    by_role = {role: [file for file, given in files if given == role] for role in ROLES if role != "unused"}
    both = by_role.pop("both")
    by_role["counts"] += both
    by_role["areas"] += both[:1]
    if len(by_role["prm"]) == 1:  # it says what the others are
        others = [file for file, given in files if given not in ("prm", "settings", "unused")]
        return {"prm": by_role["prm"][0], "counts": others}
    for role in ("areas", "sites"):
        if parts := [file for file in by_role[role] if suffix(file.name) in _LOOSE_PARTS]:
            whole = Upload(parts[0].name[:-4] + ".shp", zipped({part.name: part.content for part in parts}))
            by_role[role] = [whole, *(file for file in by_role[role] if file not in parts)]
    for role, chosen in by_role.items():
        if len(chosen) > 1 and role != "counts":
            raise InputError(
                f"{chosen[0].name} and {chosen[1].name} are both set to “{ROLES[role]}”. Change or remove one."
            )
    keywords: dict[str, Any] = {role: chosen[0] for role, chosen in by_role.items() if chosen}
    if by_role["counts"]:
        keywords["counts"] = by_role["counts"]
    return keywords
