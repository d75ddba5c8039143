"""The errors we raise on purpose, and the phrases their messages share."""

from collections.abc import Iterable
from typing import SupportsFloat


class InputError(ValueError):
    """A file or setting that cannot be used. The message names the cause and the remedy."""


class CancelledError(Exception):
    """The caller no longer wants the answer."""


def some(values: Iterable[object], most: int = 5) -> str:
    """A few examples for a message.

    >>> some("abcd", 2)
    'a, b and 2 more'
    """
    texts = [str(value)[:60] or "(blank)" for value in values]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def counted(number: SupportsFloat, noun: str) -> str:
    """A number with its noun.

    >>> counted(1, "area"), counted(1200.0, "case")
    ('1 area', '1,200 cases')
    """
    return f"{float(number):,.10g} {noun}{'' if number == 1 else 's'}"
