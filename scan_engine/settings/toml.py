"""TOML as people write it on Windows."""

import re
import tomllib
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


def parse_toml(content: bytes, name: str) -> dict[str, Any]:
    try:
        text = content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )  # Notepad's "Unicode"
    except ValueError:
        raise InputError(f"{name} is not UTF-8 text. Save it as UTF-8.") from None
    try:
        return tomllib.loads(_STRING.sub(_literal, text))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid TOML: {error}. Mend that place.") from None


def as_path(written: Any) -> Path:
    """With either kind of slash, on any system."""
    return Path(written.replace("\\", "/") if isinstance(written, str) else written)
