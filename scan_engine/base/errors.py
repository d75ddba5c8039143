"""The errors we raise on purpose, and the phrases that errors and notes share."""

import re
from collections.abc import Callable, Iterable
from enum import Enum
from typing import Any, Self, SupportsFloat

_OPEN = "⟦"
_CLOSE = "⟧"


def flag_for(name: str) -> str:
    return "--" + name.replace("_", "-")


class Topic(Enum):
    """What a message is about, for code that must tell one from another without reading its words."""

    CASE_TOTALS = "case totals"
    FILE_REPLACED = "file replaced"
    MISFIT = "misfit"
    NO_EFFECT = "no effect"
    NO_MAP = "no map"
    OVER_CONFIDENCE = "over-confidence"
    SHARED_SEARCH = "shared search"


class Message(str):
    """An error or note that names settings, each written ⟦like_this⟧. As plain text it shows them as flags.

    >>> message = Message("Say which with ⟦day_first⟧.")
    >>> message, message.settings, message.worded(str.upper)
    ('Say which with --day-first.', ('day_first',), 'Say which with DAY_FIRST.')
    """

    marked: str
    topic: Topic | None

    def __new__(cls, text: str, topic: Topic | None = None) -> Self:
        marked = getattr(text, "marked", text)
        message = super().__new__(cls, _worded(marked, flag_for))
        message.marked = marked
        message.topic = topic or topic_of(text)
        return message

    @property
    def settings(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(part.partition(_CLOSE)[0] for part in self.marked.split(_OPEN)[1:]))

    def worded(self, name_of: Callable[[str], str]) -> str:
        return _worded(self.marked, name_of)


def topic_of(text: str) -> Topic | None:
    return getattr(text, "topic", None)


def _worded(marked: str, name_of: Callable[[str], str]) -> str:
    worded, *rest = marked.split(_OPEN)
    for part in rest:
        name, closed, text = part.partition(_CLOSE)
        if closed:
            worded += name_of(name) + text
        else:
            worded += _OPEN + name
    return worded


def messages(texts: Iterable[str]) -> tuple[Message, ...]:
    """The texts as Messages, in order and without repeats."""
    return tuple(dict.fromkeys(text if isinstance(text, Message) else Message(text) for text in texts))


class InputError(ValueError):
    """A file or setting that cannot be used. The message names the cause and the remedy."""

    layouts: tuple[dict[str, Any], ...] = ()
    """Where a table of counts could not be read, its layout as far as it was drafted."""

    def __init__(self, text: str = "") -> None:
        self.message = Message(text)
        super().__init__(self.message)

    @property
    def settings(self) -> tuple[str, ...]:
        """The names of the settings that the error is about."""
        return self.message.settings


class CancelledError(Exception):
    """The caller no longer wants the answer."""


def some(values: Iterable[object], most: int = 5) -> str:
    """A few examples for a message.

    >>> some("abcd", 2)
    'a, b and 2 more'
    """
    texts = [str(value)[:60] or "(blank)" for value in values]
    examples = ", ".join(texts[:most])
    if len(texts) > most:
        return f"{examples} and {len(texts) - most:,} more"
    return examples


def counted(number: SupportsFloat, noun: str) -> str:
    """A number with its noun.

    >>> counted(1, "area"), counted(1200.0, "case")
    ('1 area', '1,200 cases')
    """
    if number != 1:
        noun = plural(noun)
    return f"{float(number):,.10g} {noun}"


def plural(noun: str) -> str:
    """
    >>> plural("county"), plural("day")
    ('counties', 'days')
    """
    return re.sub(r"(?<=[^aeiou])y$", "ie", noun) + "s"
