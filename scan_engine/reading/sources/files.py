"""A path or an upload, as bytes and as text."""

import codecs
import contextlib
import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from ...base.errors import InputError, some
from ...settings import Upload
from . import limits

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_ZIPPED = dict.fromkeys((".xlsx", ".xlsm", ".ods"), "a workbook, and may be cut short") | {".kmz": "a KMZ map"}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_IN_CP1252 = b"\x81\x8d\x8f\x90\x9d"


def suffix(name: str) -> str:
    return PurePosixPath(name.lower()).suffix


@contextlib.contextmanager
def unreadable(name: str, kind: str) -> Iterator[None]:
    """Other libraries fail on damaged files in too many ways to list."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in a Rust reader is no Exception
        reason = str(error).strip().split("\n")[0][:160] or type(error).__name__
        raise InputError(f"{name} cannot be read as {kind} ({reason}). Export or download it again.") from None


def _too_large(name: str, what: str, limit: int) -> InputError:
    return InputError(f"{name} {what} the limit of {limit // 2**20:,} MB. Keep only the columns and dates you need.")


def _read_path(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file inside it.")
        with path.open("rb") as stream:
            if path.stat().st_size > limits.FILE_BYTES:
                raise _too_large(str(path), "is over", limits.FILE_BYTES)
            if path.is_file():
                return stream.read()
            return stream.read(limits.FILE_BYTES)  # a pipe or a device has no size to check
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        remedy = "Check the name and folder."
        if isinstance(error, PermissionError):
            remedy = "Close it in other programs."
        raise InputError(f"Cannot open {path}: {getattr(error, 'strerror', error)}. {remedy}") from None


def _in_any_case(path: Path) -> Path:
    """Windows and macOS ignore the case of names, and so do the settings files written there."""
    with contextlib.suppress(OSError, ValueError):
        if not path.exists():
            alike = [sibling for sibling in path.parent.iterdir() if sibling.name.casefold() == path.name.casefold()]
            if len(alike) == 1:
                return alike[0]
    return path


def is_data_file(path: Path) -> bool:
    is_hidden_or_lock = path.name.startswith((".", "~$"))
    is_system_file = path.name.lower() in ("thumbs.db", "desktop.ini")
    return path.is_file() and not is_hidden_or_lock and not is_system_file


def fixed_part(pattern: Path) -> Path:
    """The longest start of a pattern's path that has no wildcard."""
    return next(path for path in (pattern, *pattern.parents) if not re.search(r"[*?]", str(path)))


def matching(source: Any) -> list[Any]:
    """The files that a pattern names, since cmd.exe leaves that to the program. Anything else stands for itself."""
    if not isinstance(source, str | Path) or not re.search(r"[*?]", str(source)) or os.path.exists(source):  # noqa: PTH110
        return [source]
    path = Path(source)
    fixed = fixed_part(path)
    return sorted(filter(is_data_file, fixed.glob(str(path.relative_to(fixed)))))


def open_file(source: Any) -> Upload:
    """The file's bytes, with any gzip undone. A shapefile's parts come back as one zip."""
    if not isinstance(source, Upload):
        path = _in_any_case(Path(source))
        source = Upload(str(path), _read_path(path))
        if suffix(path.name) in SHAPEFILE_PARTS:
            parts = [
                part
                for part in path.parent.iterdir()
                if part.stem.casefold() == path.stem.casefold() and suffix(part.name) in SHAPEFILE_PARTS
            ]
            return Upload(source.name, zipped({part.name: _read_path(part) for part in parts}))
    if len(source.content) > limits.FILE_BYTES:
        raise _too_large(source.name, "is over", limits.FILE_BYTES)
    if source.content[:2] == b"\x1f\x8b":
        source = Upload(source.name.removesuffix(".gz"), _gunzip(source))
    return source


def _gunzip(file: Upload) -> bytes:
    try:
        with gzip.open(io.BytesIO(file.content)) as stream:
            while stream.read(2**24):  # measured first, so that a bomb is never held
                if stream.tell() > limits.UNPACKED_BYTES:
                    raise _too_large(file.name, "unpacks to more than", limits.UNPACKED_BYTES)
        return gzip.decompress(file.content)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{file.name} is a damaged gzip file. Export or download it again.") from None


def zipped(members: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def is_zip(file: Upload) -> bool:
    return file.content[:4] in (b"PK\x03\x04", b"PK\x05\x06")


def _is_content(member: zipfile.ZipInfo) -> bool:
    is_hidden = PurePosixPath(member.filename).name.startswith(".")
    return not (member.is_dir() or is_hidden or "__MACOSX" in member.filename)


def unzipped(file: Upload) -> dict[str, bytes]:
    """A zip's files, without the debris that macOS adds."""
    with (
        unreadable(file.name, _ZIPPED.get(suffix(file.name), "a zip")),
        zipfile.ZipFile(io.BytesIO(file.content)) as archive,
    ):
        members = list(filter(_is_content, archive.infolist()))
        if sum(member.file_size for member in members) > limits.UNPACKED_BYTES:
            raise _too_large(file.name, "unpacks to more than", limits.UNPACKED_BYTES)
        # Reading just the declared size holds a member that lies about it to the limit.
        return {member.filename: archive.open(member).read(member.file_size) for member in members}


def only_member(file: Upload, members: dict[str, bytes], suffixes: tuple[str, ...]) -> Upload:
    fitting = [name for name in members if suffix(name) in suffixes]
    if len(fitting) != 1:
        raise InputError(f"{file.name} holds {some(members) or 'nothing'}. Unzip it and give the one file to read.")
    return Upload(f"{file.name}/{fitting[0]}", members[fitting[0]])


def _unknown_kind(file: Upload) -> InputError:
    return InputError(f"{file.name} is not a kind of file that scanmap reads here. Save it as CSV or Excel.")


def _detected_encoding(file: Upload, notes: list[str]) -> str | None:
    """The encoding of a file that declares none, or None if it is UTF-8 already. A binary file is refused."""
    content = file.content
    if re.search(rb"\0\0\0|[\1-\x08]\0[\0-\x08]", content[:2000]):
        raise _unknown_kind(file)
    is_utf16 = content[:400].count(0) > len(content[:400]) // 4  # there, each ASCII letter comes with a zero byte
    if is_utf16:
        return "utf-16-le" if content[0] else "utf-16-be"
    if b"\0" in content or len(re.findall(rb"[\1-\x08\x0e-\x19]", content[:2000])) > 10:
        raise _unknown_kind(file)
    if not content.isascii():
        try:
            content.decode()
        except UnicodeDecodeError:
            guess = _guess_code_page(content)
            notes.append(f"{file.name} is not UTF-8, and was read as {guess}. If names look wrong, set ⟦encoding⟧.")
            return guess
    return None


def as_utf8(file: Upload, encoding: str | None, notes: list[str]) -> bytes:
    content = file.content
    codec = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), encoding)
    if codec is None:
        codec = _detected_encoding(file, notes)
    if codec:
        try:
            content = content.decode(codec).encode()
        except (LookupError, ValueError):
            raise InputError(f"{file.name} is not {codec[:40]} text. Save it as UTF-8, or set ⟦encoding⟧.") from None
    if b"\0" in content:
        raise _unknown_kind(file)
    if not content.strip(b"\x1a \t\r\n"):
        raise InputError(f"{file.name} is empty. Export it again.")
    return content.removesuffix(b"\x1a")


def _guess_code_page(content: bytes) -> str:
    """Western text has lone accented letters, too few for statistics. Other scripts have runs of them."""
    from charset_normalizer import from_bytes

    lines = [line for line in content[:2_000_000].splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:500])
    is_high = [byte > 127 for byte in sample]
    adjacent_pairs = sum(map(min, is_high, is_high[1:]))
    comes_in_runs = 2 * adjacent_pairs > sum(is_high)
    if comes_in_runs and (guess := from_bytes(sample).best()):
        return guess.encoding
    if any(byte in content for byte in _NOT_IN_CP1252):
        return "mac_roman"
    return "cp1252"
