"""A map of points for counts by US ZIP code that come with none."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...base.doubts import doubt
from ...base.errors import counted
from ...data.earth import on_sphere
from ..drafting.area_columns import areas_in_headers, id_column, id_columns
from ..sources.names import words
from ..sources.table import Column, Table
from ..sources.table_files import from_frame
from ..values.ids import UNMATCHED, Matcher
from .places import Places

_SURE_NAMES = {"zip", "zips", "zipcode", "zcta", "modzcta"}
_OTHER_CODES = {"fips", "county", "plz", "postleitzahl", "tract", "commune", "kreis"}
_NEIGHBOURS = 6
_WITHIN_KM = 15
_MOSTLY = 0.8  # four in ten of all five-digit numbers are ZIP codes


def _known_codes() -> pd.DataFrame:
    import zipcodes

    rows = []
    for entry in zipcodes.list_all():
        name = f"{entry['city']}, {entry['state']}"
        longitude = float(entry["long"] or 0)
        latitude = float(entry["lat"] or 0)
        is_lived_in = entry["zip_code_type"] == "STANDARD" and entry["active"]
        rows.append((entry["zip_code"], name, longitude, latitude, is_lived_in))
    codes = pd.DataFrame(rows, columns=["zip", "name", "lon", "lat", "lived_in"])
    return codes.query("lat != 0").reset_index(drop=True)


def _codes_in(table: Table, matcher: Matcher, named: str | None) -> tuple[list[str], Column | None]:
    """The ZIP codes that a table uses, and their column. The column is None if they are sought in the headers."""
    candidates = [table.column(named, "⟦id_column⟧")] if named else id_columns(table)
    if not named and (fit := id_column(table, matcher, Column.of("zip", []), [])):
        candidates.insert(0, fit.column)  # the map must be of the column that the counts are read by
    for column in candidates:
        name = set(words(column.name))
        sample = [text for text in column.sample() if text[0].isdecimal()]
        least_share = 0.3 if name & _SURE_NAMES else _MOSTLY
        if not name & _OTHER_CODES and matcher.share(sample) >= least_share:
            return column.texts.tolist(), column
    across = [text for ids in areas_in_headers(table, matcher).values() for text in ids.values() if len(text) >= 5]
    if len(across) > 1:
        return across, None
    return [], None


def zip_places(tables: Sequence[Table], named: str | None, notes: list[str]) -> Places | None:
    """The ZIP codes in the counts, and those around them. None if the counts are not by ZIP code."""
    from scipy.spatial import KDTree

    known = _known_codes()
    matcher = Matcher(known.zip.tolist())
    codes_by_table = [_codes_in(table, matcher, named) for table in tables]
    used = sorted({matcher.find(text) for texts, _ in codes_by_table for text in texts} - {UNMATCHED})
    if not used:
        return None
    xy = known[["lon", "lat"]].to_numpy()
    lived_in = np.flatnonzero(known.lived_in)
    distances, nearest = KDTree(on_sphere(xy[lived_in])).query(on_sphere(xy[used]), _NEIGHBOURS + 1)
    mapped = np.union1d(used, lived_in[nearest[distances <= _WITHIN_KM]])
    notes.append(
        f"No map was given, so {counted(len(used), 'US ZIP code')} and {len(mapped) - len(used):,} around them were "
        "placed by the zipcodes package. Their positions and shapes are approximate; for true ones, give ⟦areas⟧."
    )
    _, column = codes_by_table[0]
    if column is None or not set(words(column.name)) & _SURE_NAMES:
        where = column.name if column else "the headers"
        text = f"{tables[0].name}: the codes in {where} were taken for US ZIP codes. If not, give ⟦areas⟧."
        notes.append(doubt("area-column", text, "They are US ZIP codes"))
    return Places(from_frame(known.loc[mapped, ["zip", "name"]], "US ZIP codes"), xy[mapped], planar=False)
