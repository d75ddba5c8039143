"""TOML as people write it on Windows."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..base.errors import InputError

_STRING = re.compile(r"""'[^'\n]*'|#.*|"([^"\n]*)"(?=[ \t]*(?:[,\]}#\r\n]|$))""")
_PATH = re.compile(r"[A-Za-z]:\\.*|\.{0,2}\\\\?\w.*\\.*|\.{1,2}\\.*|.*\.[A-Za-z*]\w{0,9}")


def _literal(found: re.Match[str]) -> str:
    """In "C:\\data\\tests.csv", no backslash is an escape."""
    text = found[1] or ""
    is_path = "\\" in text.replace("\\\\", "") and _PATH.fullmatch(text)
    return '"' + text.replace("\\", "\\\\") + '"' if is_path else found[0]


def _text_of(content: bytes, name: str) -> str:
    try:
        is_utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")  # Notepad's "Unicode"
        return _STRING.sub(_literal, content.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except ValueError:
        raise InputError(f"{name} is not UTF-8 text. Save it as UTF-8.") from None


def parse_toml(content: bytes, name: str) -> dict[str, Any]:
    text = _text_of(content, name)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid TOML: {error}. Mend that place.") from None


def _bring_into_line(written: Any, was: Mapping[str, Any], wanted: Mapping[str, Any]) -> None:
    for key in was.keys() - wanted.keys():
        del written[key]
    for key, value in wanted.items():
        if isinstance(value, Mapping) and isinstance(was.get(key), Mapping):
            _bring_into_line(written[key], was[key], value)
        elif key not in was or was[key] != (list(value) if isinstance(value, tuple) else value):
            written[key] = value


def edited_toml(content: bytes, name: str, table: Mapping[str, Any]) -> str:
    """A file changed to hold this table. Its comments, order and unchanged lines stay."""
    import tomlkit

    document = tomlkit.parse(_text_of(content, name))
    _bring_into_line(document, parse_toml(content, name), table)
    return document.as_string()


def as_path(written: Any) -> Path:
    """With either kind of slash, on any system."""
    return Path(written.replace("\\", "/") if isinstance(written, str) else written)
