"""TOML as people write it on Windows."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..base.errors import InputError

_STRING = re.compile(r"""'[^'\n]*'|#.*|"([^"\n]*)"(?=[ \t]*(?:[,\]}#\r\n]|$))""")
_PATH = re.compile(r"[A-Za-z]:\\.*|\.{0,2}\\\\?\w.*\\.*|\.{1,2}\\.*|.*\.[A-Za-z*]\w{0,9}")


def _with_path_escaped(match: re.Match[str]) -> str:
    """In "C:\\data\\tests.csv", no backslash is an escape."""
    text = match[1] or ""
    is_path = "\\" in text.replace("\\\\", "") and _PATH.fullmatch(text)
    return '"' + text.replace("\\", "\\\\") + '"' if is_path else match[0]


def _text_of(content: bytes, name: str) -> str:
    try:
        is_utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")  # Notepad's "Unicode"
        return _STRING.sub(_with_path_escaped, content.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except ValueError:
        raise InputError(f"{name} is not UTF-8 text. Save it as UTF-8.") from None


def parse_toml(content: bytes, name: str) -> dict[str, Any]:
    text = _text_of(content, name)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid TOML: {error}. Mend that place.") from None


def _update_table(document: Any, current: Mapping[str, Any], wanted: Mapping[str, Any]) -> None:
    for key in current.keys() - wanted.keys():
        del document[key]
    for key, value in wanted.items():
        if isinstance(value, Mapping) and isinstance(current.get(key), Mapping):
            _update_table(document[key], current[key], value)
        elif key not in current or current[key] != (list(value) if isinstance(value, tuple) else value):
            document[key] = value


def edited_toml(content: bytes, name: str, table: Mapping[str, Any]) -> str:
    """A file changed to hold this table. Its comments, order and unchanged lines stay."""
    import tomlkit

    document = tomlkit.parse(_text_of(content, name))
    _update_table(document, parse_toml(content, name), table)
    return document.as_string()


def as_path(written: Any) -> Path:
    """A path that may be written with either kind of slash, on any system."""
    return Path(written.replace("\\", "/") if isinstance(written, str) else written)
