"""Tables from Stata, SPSS, SAS, R and dBase, as their makers define them."""

import codecs
import io
import math
import re
import warnings
import zoneinfo
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from ...base.errors import InputError, some
from ...settings import Sources, Upload
from . import limits
from .files import suffix, unreadable
from .table import CODES_OF, text_of

_CODE_PAGES = {
    437: "01 09 0b 0d 0f 11 15 18 19 1b", 737: "6a 86", 850: "02 0a 0e 10 12 14 16 1a 1d 25 37",
    852: "1f 22 23 40 64 87", 857: "6b 88", 860: "24", 861: "67", 863: "1c 6c", 865: "08 17 66", 866: "26 65",
    874: "50 7c", 932: "13 7b", 936: "4d 7a", 949: "4e 79", 950: "4f 78", 1250: "c8", 1251: "c9",
    1252: "03 57 58 59", 1253: "cb", 1254: "ca", 1255: "7d", 1256: "7e", 1257: "cc",
}  # fmt: skip
"""For each code page, the values of a dBase table's language driver byte that name it."""
_DRIVER_BYTE = 29
_SAS_READERS = ("read_sas7bdat", "read_xport")
_SAS_MOMENT = re.compile(r"(?i)DATETIME|DATEAMPM|MDYAMPM|DT[A-Z]|NLDATM|EURDFDT|([BE]|IS)8601(D[NTXZ]|LX)")
_SAS_DAY = re.compile(
    r"(?i)DATE|DAY|DDMMYY|MMDDYY|MMYY|YYMM|YYMON|YYQ|YYWEEK|MONYY|MONNAME|MONTH|QTR|YEAR|WEEK|WORDDAT|DOWNAME|JULIAN"
    r"|JULDAY|NLDATE|EURDF|([BE]|IS)8601DA"
)
_R_MISSING_INTEGER64 = -(2**63)
_UNKNOWN = re.compile(r"(?i).*(missing|unknown|not (known|reported|available|applicable)|suppressed|refused|n/a).*")


def _codec(cpg: bytes) -> str | None:
    """The codec that a .cpg file names, in a form such as UTF-8, 1251, ANSI 1252 or 88595."""
    name = re.sub(r"(?i)^(ansi|oem)\s*", "", cpg.decode("ascii", "ignore").strip())
    name = re.sub(r"^8859-?(\d+)$", r"iso8859-\1", name)
    if name == "65001":
        name = "utf-8"
    elif name.isdecimal():
        name = f"cp{name}"
    try:
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        return None


def dbase(parts: Mapping[str, bytes], encoding: str | None) -> pd.DataFrame:
    """A table, perhaps among a shapefile's other parts. The user's encoding wins, then the .cpg's, then its own."""
    import shapefile

    def read(codec: str) -> pd.DataFrame:
        table = shapefile.Reader(dbf=io.BytesIO(content), encoding=codec)
        return pd.DataFrame(map(list, table.iterRecords()), columns=[field[0] for field in table.fields[1:]])

    by_suffix = {suffix(name): part for name, part in parts.items()}
    content = by_suffix[".dbf"]
    if declared := encoding or _codec(by_suffix.get(".cpg", b"")):
        return read(declared)
    by_driver = [
        f"cp{page}" for page, drivers in _CODE_PAGES.items() if content[_DRIVER_BYTE] in bytes.fromhex(drivers)
    ]
    # UTF-8 goes first: many writers leave the driver byte at a default, and other text is seldom valid UTF-8.
    for codec in ("utf-8", *by_driver):
        try:
            return read(codec)
        except (UnicodeDecodeError, shapefile.ShapefileException):
            continue
    return read("latin-1")


def _with_labels(frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, str]]) -> pd.DataFrame:
    """A column whose values all have labels is read as its labels, as its program shows it.

    Its codes stay in a column at the end, since a map may have those alone.
    """
    for name, meanings in labels.items():
        codes = frame[name]
        unknown = [code for code, label in meanings.items() if _UNKNOWN.fullmatch(str(label))]
        if len(meanings) > len(unknown) and codes.dropna().isin(list(meanings)).all():
            frame[name] = codes.map(meanings)
            if not all(text_of(label).isdecimal() for code, label in meanings.items() if code not in unknown):
                frame[CODES_OF.format(name)] = codes
        else:
            frame[name] = codes.mask(codes.isin(unknown))
    return frame


def _stata(file: Upload, sources: Sources) -> pd.DataFrame:
    import pyreadstat

    frame = pd.read_stata(io.BytesIO(file.content), convert_categoricals=False)
    metadata = pyreadstat.read_dta(io.BytesIO(file.content), metadataonly=True)[1]
    for name, style in metadata.original_variable_types.items():
        if str(style).startswith("%tw") and frame[name].dtype.kind == "M":  # Stata's weeks start on 1 January
            days = frame[name].dt
            years = days.year.astype("Int64").astype(str)
            weeks = ((days.dayofyear + 6) // 7).astype("Int64").astype(str)
            frame[name] = (years + "-W" + weeks).mask(frame[name].isna())
    return _with_labels(frame, metadata.variable_value_labels)


def _sas_unit(style: str) -> Literal["s", "D"] | None:
    """What a number counts from 1960, going by its SAS format.

    >>> [_sas_unit(style) for style in ("NLDATM30.", "DTDATE9.", "E8601DA10.", "MONYY7.", "BEST12.")]
    ['s', 's', 'D', 'D', None]
    """
    if _SAS_MOMENT.match(style):
        return "s"
    if _SAS_DAY.match(style):
        return "D"
    return None


def _convert_sas_dates(frame: pd.DataFrame, styles: Mapping[str, Any]) -> None:
    """Turns numbers into dates where their format says so. pyreadstat knows only some of the formats."""
    for name, style in styles.items():
        if frame[name].dtype.kind == "f" and (unit := _sas_unit(str(style))):
            frame[name] = pd.to_datetime(frame[name], unit=unit, origin="1960-01-01", errors="coerce")


def _sas_or_spss(reader: str) -> Callable[[Upload, Sources], pd.DataFrame]:
    def read(file: Upload, sources: Sources) -> pd.DataFrame:
        import pyreadstat

        options = {}
        if sources.encoding and reader != "read_por":
            options["encoding"] = sources.encoding
        frame, metadata = getattr(pyreadstat, reader)(io.BytesIO(file.content), **options)
        if reader in _SAS_READERS:
            _convert_sas_dates(frame, metadata.original_variable_types)
        return _with_labels(frame, metadata.variable_value_labels)

    return read


def _unpacked(content: bytes) -> bytes:
    """R packs with gzip, which is undone already, or with bzip2 or xz."""
    import bz2
    import lzma

    unpacker: Any = {b"BZh": bz2.BZ2Decompressor, b"\xfd7z": lzma.LZMADecompressor}.get(content[:3])
    if unpacker is None:
        return content
    unpacked = unpacker().decompress(content, limits.UNPACKED_BYTES)
    if len(unpacked) >= limits.UNPACKED_BYTES:
        raise ValueError("it unpacks to more than the limit")
    return unpacked


def _r_times(seconds: Any, attributes: Mapping[str, Any]) -> Any:
    """Times as R prints them: in their own time zone, or in this computer's if they name none."""
    from dateutil import tz

    zone = next(iter(attributes.get("tzone", ())), "")
    moments = pd.to_datetime(np.asarray(seconds, float), unit="s", utc=True)
    target = zoneinfo.ZoneInfo(str(zone)) if zone else tz.tzlocal()
    return moments.tz_convert(target).tz_localize(None)


def _r_parts_of_years(years: Any, parts: int, ending: str) -> Any:
    """The package zoo keeps a month or a quarter as a fraction of a year."""

    def spelt(number: float) -> str:
        if math.isnan(number):
            return ""
        part = int(number % parts) + 1
        return f"{number // parts:.0f}{ending.format(part)}"

    numbers = np.round(np.ma.filled(years, np.nan) * parts).tolist()
    return np.array(list(map(spelt, numbers)), object)


def _r_integer64(doubles: Any, _: Any) -> Any:
    """The package bit64 keeps each whole number in the bits of a double."""
    integers = np.ascontiguousarray(np.ma.getdata(doubles), float).view(np.int64)
    return pd.arrays.IntegerArray(integers.copy(), integers == _R_MISSING_INTEGER64)


class _Labelled(NamedTuple):
    """The code and the labels in one cell of a column that haven brought from Stata or SPSS."""

    code: Any
    meanings: Mapping[Any, str]


def _r_labelled(codes: Any, attributes: Mapping[str, Any]) -> Any:
    """R's reader converts one column at a time, so each cell carries the labels until the table is whole."""
    labels = attributes.get("labels")
    if labels is None:
        return codes
    meanings = dict(zip(labels.values.tolist(), labels[labels.dims[0]].values.tolist(), strict=True))
    return pd.Series([_Labelled(code, meanings) for code in pd.Series(codes).tolist()], dtype=object).array


def _with_r_labels(frame: pd.DataFrame) -> pd.DataFrame:
    labels = {name: first.meanings for name in frame for first in frame[name][:1] if isinstance(first, _Labelled)}
    for name in labels:
        frame[name] = [cell.code for cell in frame[name]]
    return _with_labels(frame, labels)


def _r_shape(kind: str) -> Callable[[Any, Any], Any]:
    def plain(part: Any) -> Any:
        if isinstance(part, list):
            return list(map(plain, part))
        return np.asarray(part, float)[..., :2].tolist()

    def make(coordinates: Any, _: Any) -> Any:
        import shapely

        return shapely.geometry.shape({"type": kind, "coordinates": plain(coordinates)})

    return make


def _r_crs(system: Mapping[str, Any]) -> str | int | None:
    for key in ("wkt", "epsg"):  # older releases of sf kept only a code
        vector = system.get(key)
        if vector is None:
            continue
        if isinstance(vector[0], str):
            return str(vector[0])
        if isinstance(vector[0], int | np.integer):
            return int(vector[0])
    return None


def _r_shapes(shapes: Any, attributes: Mapping[str, Any]) -> Any:
    import geopandas

    return geopandas.array.from_shapely(list(shapes), crs=_r_crs(attributes.get("crs") or {}))


def _r_classes() -> dict[Any, Any]:
    """How each of R's classes is converted."""
    import rdata

    return {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        **{kind.upper(): _r_shape(kind) for kind in ("Point", "Polygon", "MultiPolygon")},
        "Date": lambda days, _: pd.to_datetime(pd.array(days, dtype="Float64"), unit="D"),
        "POSIXct": _r_times,
        "integer64": _r_integer64,
        "difftime": lambda amounts, _: amounts,
        "yearmon": lambda years, _: _r_parts_of_years(years, 12, "-{:02}"),
        "yearqtr": lambda years, _: _r_parts_of_years(years, 4, "-Q{}"),
        "haven_labelled": _r_labelled,
        "sfc": _r_shapes,
    }


def _r_data(file: Upload, sources: Sources) -> pd.DataFrame:
    import rdata

    parsed = rdata.parser.parse_data(_unpacked(file.content), extension=suffix(file.name))
    converted = rdata.conversion.convert(parsed, _r_classes(), default_encoding=sources.encoding)
    objects = converted if isinstance(converted, dict) else {"": converted}
    chosen = sources.sheet
    frames = {str(name): value for name, value in objects.items() if isinstance(value, pd.DataFrame)}
    if chosen in frames:
        frame = frames[chosen]
    elif len(frames) == 1:
        frame = next(iter(frames.values()))
    else:
        raise InputError(f"{file.name} holds {some(frames) or 'no data frames'}. Name one data frame with ⟦sheet⟧.")
    rows_are_numbered = frame.index.astype(str).str.isdecimal().all()
    return _with_r_labels(frame.reset_index(drop=rows_are_numbered))


_READERS = {
    ".dta": ("a Stata table", _stata),
    ".sas7bdat": ("a SAS table", _sas_or_spss("read_sas7bdat")),
    ".xpt": ("a SAS transport file", _sas_or_spss("read_xport")),
    ".por": ("an SPSS table", _sas_or_spss("read_por")),
    **dict.fromkeys((".sav", ".zsav"), ("an SPSS table", _sas_or_spss("read_sav"))),
    **dict.fromkeys((".rds", ".rda", ".rdata"), ("an R data file", _r_data)),
    ".dbf": ("a dBase table", lambda file, sources: dbase({file.name: file.content}, sources.encoding)),
}
SUFFIXES = tuple(_READERS)


def packaged_frame(file: Upload, sources: Sources) -> pd.DataFrame | None:
    """The table in a Stata, SPSS, SAS, R or dBase file; None for any other kind of file."""
    if suffix(file.name) not in _READERS:
        return None
    kind, read = _READERS[suffix(file.name)]
    with unreadable(file.name, kind), warnings.catch_warnings(action="ignore"):
        return read(file, sources)
