"""Names for the formats that are not read."""

from ...base.errors import InputError
from ...settings import Upload
from .files import suffix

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
