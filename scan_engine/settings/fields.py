"""Dataclass fields that describe and check themselves, so that flags, files, links and controls can follow."""

import dataclasses
import datetime
import inspect
import math
import re
import textwrap
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from ..base.errors import InputError
from .stages import Stage

Parser = Callable[[Any], Any]
Documented = TypeVar("Documented")


@dataclass(frozen=True)
class Option:
    """How a field is labelled, explained and parsed."""

    label: str
    help: str
    parse: Parser
    section: str = ""  # its table in a settings file, and its fold on the page
    flag: bool = True  # whether the command has a flag for it
    topic: str = ""  # the page of the command's help that lists a choice of how to read
    stage: Stage | None = None  # every field of `Settings` has one
    applies_if: Callable[[Any], bool] | None = None  # given all the settings, whether this one has any effect
    always_saved: bool = False


def option(default: Any, label: str, help: str, parse: Parser, **details: Any) -> Any:
    """A field with a default. `details` are the other attributes of its `Option`."""
    return dataclasses.field(default=default, metadata={"option": Option(label, help, parse, **details)})


def setting(default: Any, label: str, help: str, parse: Parser, stage: Stage, **details: Any) -> Any:
    """A field of `Settings`. `stage` is the first whose output it can change; cache keys are derived from that.

    Leave `always_saved` off for a new setting. It marks those that release 1.0 can read, which a settings file pins
    even at their defaults. Any other is written only when it is changed, so that the file still opens there.
    """
    return option(default, label, help, parse, stage=stage, **details)


def options_of(owner: Any) -> dict[str, Option]:
    return {field.name: field.metadata["option"] for field in dataclasses.fields(owner)}


def documents(owner: Any, *skipped: str) -> Callable[[Documented], Documented]:
    """Puts the fields of `owner`, in numpydoc's form, in place of `{fields}` in a docstring. Each is described once."""

    def fill_in(target: Documented) -> Documented:
        fields = (field for field in dataclasses.fields(owner) if field.name not in skipped)
        text = inspect.cleandoc(target.__doc__ or "")
        target.__doc__ = text.replace("{fields}", "\n".join(map(_as_parameter, fields)))
        return target

    return fill_in


def _as_parameter(field: dataclasses.Field[Any]) -> str:
    spec = field.metadata["option"]
    kind = getattr(field.type, "__name__", "") if isinstance(field.type, type) else str(field.type)
    kind = re.sub(r"collections\.abc\.| \| None", "", kind)
    if field.type is Any:  # only files have no type of their own
        kind = "path or DataFrame"
    if isinstance(spec.parse, Choice):
        # Not numpydoc's braces, in which the first choice is taken for the default.
        kind = " or ".join(map(repr, spec.parse.names))
    default = "optional" if field.default in (None, ()) else f"default {field.default!r}"
    description = textwrap.fill(f"{spec.label}. {spec.help}", 110)
    return f"{field.name} : {kind}, {default}\n" + textwrap.indent(description, "    ")


class SecretError(ValueError):
    """An error about a value that must not be quoted, such as a URL with a password."""


def check_options(instance: Any) -> None:
    """Turn each field of a frozen dataclass into its proper type, or say what is wrong with it."""
    for field in dataclasses.fields(instance):
        value = getattr(instance, field.name)
        spec = field.metadata["option"]
        if value is field.default:
            continue
        try:
            object.__setattr__(instance, field.name, field.default if value is None else spec.parse(value))
        except (ValueError, TypeError, OverflowError) as error:
            name = f"⟦{field.name}⟧" if spec.flag else field.name
            quoted = "that" if isinstance(error, SecretError) else repr(str(value)[:80])
            raise InputError(f"{name} cannot be {quoted}: {error}.") from None


@dataclass(frozen=True)
class Number:
    """Parses a number in a range. `strict` excludes the two ends, and `word` is allowed in place of a number."""

    low: float = 0
    high: float = 1e12
    whole: bool = False
    strict: bool = False
    word: str = ""

    def __call__(self, value: Any) -> Any:
        if isinstance(value, str) and self.word and value.strip().lower() == self.word:
            return self.word
        try:
            number = math.nan if isinstance(value, bool) else float(value)
        except (ValueError, TypeError):
            number = math.nan
        inside = self.low < number < self.high if self.strict else self.low <= number <= self.high
        if not inside or (self.whole and not number.is_integer()):
            raise ValueError(f"give {self}")
        return int(number) if self.whole else number

    def __str__(self) -> str:
        kind = "a whole number" if self.whole else "a number"
        word = f", or {self.word}" if self.word else ""
        return f"{kind} {self._range_text()}{word}"

    def _range_text(self) -> str:
        has_limit = self.high < 1e12
        if self.strict:
            return f"above {self.low:g} and below {self.high:,.10g}" if has_limit else f"above {self.low:g}"
        return f"from {self.low:g} to {self.high:,.10g}" if has_limit else f"from {self.low:g} up"


@dataclass(frozen=True)
class Choice:
    """Parses one of some names, in any case."""

    names: Collection[str]

    def __call__(self, value: Any) -> str:
        name = str(value).strip().lower()
        if name not in self.names:
            raise ValueError(f"choose one of {', '.join(self.names)}")
        return name


@dataclass(frozen=True)
class Several:
    """Parses a list, or text with commas."""

    each: Parser
    most: int = 1000

    def __call__(self, value: Any) -> tuple[Any, ...]:
        items = [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else list(value)
        if len(items) > self.most:
            raise ValueError(f"give at most {self.most:,} values")
        return tuple(self.each(item) for item in items)


@dataclass(frozen=True)
class Named:
    """Parses a table of name = value."""

    each: Parser
    most: int = 1000

    def __call__(self, value: Any) -> dict[str, Any]:
        if not isinstance(value, Mapping) or len(value) > self.most:
            raise ValueError(f"give a table of at most {self.most:,} entries, each name = value")
        return {str(name): self.each(item) for name, item in value.items()}


def switch(value: Any) -> bool:
    word = str(value).lower()
    if word not in ("true", "false", "1", "0"):
        raise ValueError("give true or false")
    return word in ("true", "1")


def date_range(value: Any) -> str:
    """`FROM..TO`, or one date, in its plain form."""
    try:
        dates = [datetime.date.fromisoformat(part.strip()) for part in str(value).split("..", 1)]
    except ValueError:
        raise ValueError("write each range as 2020-09-15..2020-10-20") from None
    return f"{min(dates)}..{max(dates)}"


def one_date(value: Any) -> str:
    try:
        return str(datetime.date.fromisoformat(str(value).strip()))
    except ValueError:
        raise ValueError("write it as 2024-01-31") from None
