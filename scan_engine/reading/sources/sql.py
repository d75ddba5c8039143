"""The text of a query: one SELECT statement that changes nothing."""

import re

from ...base.errors import InputError

_QUOTED = re.compile(r"""'[^']*'|"[^"]*"|`[^`]*`|\[[^\]'";]*\]|--[^\n]*|/\*.*?\*/""", re.DOTALL)
# TRUNCATE(x, 0) and INSERT(s, 1, 2, t) are functions in MySQL. As statements, neither is followed by a bracket.
_WRITES = re.compile(
    r";|\b(update|delete|merge|drop|alter|create|grant|into|exec|execute|commit|attach)\b"
    r"|\b(insert|truncate)\b(?!\s*\()",
    re.IGNORECASE,
)


def checked_query(text: str, name: str) -> str:
    """The statement without the semicolons around it, which SQL Server's users write and Oracle refuses.

    Not every database has a read-only transaction, so the text is checked too.
    """
    bare = _QUOTED.sub(lambda quoted: _blanked(quoted[0]), text)
    start = len(bare) - len(bare.lstrip("; \t\r\n"))
    stop = len(bare.rstrip("; \t\r\n"))
    write = _WRITES.search(bare[start:stop])
    if write or not re.match(r"[(\s]*(select|with)\b", bare[start:stop], re.IGNORECASE):
        has = f" It has {write[0]!r}." if write else ""
        raise InputError(f"{name} must be one SELECT statement that changes nothing.{has} Edit the ⟦query⟧.")
    return text[start:stop]


def _blanked(quoted: str) -> str:
    """A filler of the same length, so that positions still hold. Only a comment is filled with spaces."""
    filler = " " if quoted.startswith(("--", "/*")) else "?"
    return filler * len(quoted)
