"""Tables from statistics packages and dBase; and names for the formats that are not read."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import pandas as pd

from ...base.errors import InputError, some
from ...settings import Upload
from . import limits
from .files import suffix, unreadable

_NOT_READ = {
    b"%PDF": "a PDF",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"GIF8": "a picture",
    b"II*\0": "a picture",
    b"{\\rtf": "a text document",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
    b"\0\1\0\0Standard ": "an Access database",
    b"\x89HDF": "an HDF5 or NetCDF file",
    b"ARROW1": "an Arrow file",
}
_NOT_READ_BY_NAME = {
    **dict.fromkeys((".doc", ".docx", ".odt"), "a text document"),
    **dict.fromkeys((".ppt", ".pptx"), "a presentation"),
    ".dbc": "a compressed DATASUS table",
    ".msg": "an e-mail",
}


def unread_kind(file: Upload) -> str | None:
    """What a file is, if it is of a known kind that holds no table we can read."""
    by_content = (kind for start, kind in _NOT_READ.items() if file.content.startswith(start))
    return next(by_content, _NOT_READ_BY_NAME.get(suffix(file.name)))


def refuse_unread(file: Upload) -> None:
    if kind := unread_kind(file):
        raise InputError(f"{file.name} is {kind}, which scanmap does not read. Export the table as CSV or Excel.")


def dbase(parts: dict[str, bytes]) -> pd.DataFrame:
    """A table, perhaps among the other parts of a shapefile."""
    import shapefile

    def read(encoding: str) -> pd.DataFrame:
        table = shapefile.Reader(dbf=io.BytesIO(content), encoding=encoding)
        return pd.DataFrame(map(list, table.iterRecords()), columns=[field[0] for field in table.fields[1:]])

    content = next(part for name, part in parts.items() if suffix(name) == ".dbf")
    try:
        return read("utf-8")
    except (UnicodeDecodeError, shapefile.ShapefileException):
        return read("latin-1")


def _stata(file: Upload, chosen: str | None) -> pd.DataFrame:
    return pd.read_stata(io.BytesIO(file.content), convert_categoricals=False)


def _sas_or_spss(reader: str) -> Callable[[Upload, str | None], pd.DataFrame]:
    def read(file: Upload, chosen: str | None) -> pd.DataFrame:
        import pyreadstat

        return getattr(pyreadstat, reader)(io.BytesIO(file.content))[0]

    return read


def _unpacked(content: bytes) -> bytes:
    """R packs with gzip, which is undone already, or with bzip2 or xz."""
    import bz2
    import lzma

    unpacker: Any = {b"BZh": bz2.BZ2Decompressor, b"\xfd7z": lzma.LZMADecompressor}.get(content[:3])
    if unpacker and len(content := unpacker().decompress(content, limits.UNPACKED_BYTES)) >= limits.UNPACKED_BYTES:
        raise ValueError("it unpacks to more than the limit")
    return content


def _r(file: Upload, chosen: str | None) -> pd.DataFrame:
    import rdata

    def times(unit: Any) -> Callable[[Any, Any], Any]:
        return lambda values, _: pd.to_datetime(pd.array(values, dtype="Float64"), unit=unit)

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": times("D"), "POSIXct": times("s")}
    found = rdata.conversion.convert(
        rdata.parser.parse_data(_unpacked(file.content), extension=suffix(file.name)), classes
    )
    objects = found if isinstance(found, dict) else {"": found}
    frames = {str(name): own for name, own in objects.items() if isinstance(own, pd.DataFrame)}
    if len(frames) != 1 and chosen not in frames:
        raise InputError(f"{file.name} holds {some(frames) or 'no data frames'}. Name one data frame with ⟦sheet⟧.")
    frame = frames[chosen] if chosen in frames else next(iter(frames.values()))
    return frame.reset_index(drop=frame.index.astype(str).str.isdecimal().all())


_READERS = {
    ".dta": ("a Stata table", _stata),
    ".sas7bdat": ("a SAS table", _sas_or_spss("read_sas7bdat")),
    ".xpt": ("a SAS transport file", _sas_or_spss("read_xport")),
    ".por": ("an SPSS table", _sas_or_spss("read_por")),
    **dict.fromkeys((".sav", ".zsav"), ("an SPSS table", _sas_or_spss("read_sav"))),
    **dict.fromkeys((".rds", ".rda", ".rdata"), ("an R data file", _r)),
    ".dbf": ("a dBase table", lambda file, chosen: dbase({file.name: file.content})),
}
SUFFIXES = tuple(_READERS)


def packaged_frame(file: Upload, chosen: str | None) -> pd.DataFrame | None:
    """None if the file is not of these kinds."""
    if suffix(file.name) not in _READERS:
        return None
    kind, read = _READERS[suffix(file.name)]
    with unreadable(file.name, kind), warnings.catch_warnings(action="ignore"):
        return read(file, chosen)
