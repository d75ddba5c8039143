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
    if isinstance(field.type, type):
        kind = field.type.__name__
    else:
        kind = re.sub(r"collections\.abc\.| \| None", "", str(field.type))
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
        if value is None:
            object.__setattr__(instance, field.name, field.default)
            continue
        try:
            object.__setattr__(instance, field.name, spec.parse(value))
        except (ValueError, TypeError, OverflowError) as error:
            raise _refusal(field.name, spec, value, error) from None


def _refusal(name: str, spec: Option, value: Any, error: Exception) -> InputError:
    if spec.flag:
        name = f"⟦{name}⟧"
    if isinstance(error, SecretError):
        return InputError(f"{name} cannot be that: {error}.")
    return InputError(f"{name} cannot be {str(value)[:80]!r}: {error}.")


def split_text(value: Any, separator: str) -> list[Any]:
    """The parts of a text that are not blank, or the items of anything else."""
    if isinstance(value, str):
        return [part for part in value.split(separator) if part.strip()]
    return list(value)


def as_list(value: Any) -> list[Any]:
    """The items of a list or a tuple. Anything else is one item."""
    if isinstance(value, list | tuple):
        return list(value)
    return [value]


def _as_number(value: Any) -> float:
    """NaN, which lies in no range, for what is not a number."""
    if isinstance(value, bool):
        return math.nan
    try:
        return float(value)
    except (ValueError, TypeError):
        return math.nan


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
        number = _as_number(value)
        if not self._is_allowed(number):
            raise ValueError(f"give {self}")
        return int(number) if self.whole else number

    def _is_allowed(self, number: float) -> bool:
        if self.whole and not number.is_integer():
            return False
        if self.strict:
            return self.low < number < self.high
        return self.low <= number <= self.high

    def __str__(self) -> str:
        kind = "a whole number" if self.whole else "a number"
        text = f"{kind} {self._range_text()}"
        if self.word:
            text += f", or {self.word}"
        return text

    def _range_text(self) -> str:
        has_limit = self.high < 1e12
        if self.strict and has_limit:
            return f"above {self.low:g} and below {self.high:,.10g}"
        if self.strict:
            return f"above {self.low:g}"
        if has_limit:
            return f"from {self.low:g} to {self.high:,.10g}"
        return f"from {self.low:g} up"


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
        items = split_text(value, ",")
        if isinstance(value, str):
            items = [item.strip() for item in items]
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
