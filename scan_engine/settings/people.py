"""A group of people as a user writes it, such as `age=0-4|5-17; sex=F`."""

from collections.abc import Mapping, Sequence
from typing import Any

_MOST_PARTS = 200


def group_text(value: Any) -> tuple[str, ...]:
    """One `trait=value` for each value.

    >>> group_text("age=0-4|5-17; sex=F")
    ('age=0-4', 'age=5-17', 'sex=F')
    """
    if isinstance(value, Mapping):
        value = [f"{name}={own if isinstance(own, str) else '|'.join(own)}" for name, own in value.items()]
    parts = [part for part in value.split(";") if part.strip()] if isinstance(value, str) else list(map(str, value))
    pairs = [part.partition("=")[::2] for part in parts]
    if len(pairs) > _MOST_PARTS or not all(name.strip() and values.strip() for name, values in pairs):
        raise ValueError("write it like age=0-4|5-17; sex=F")
    return tuple(f"{name.strip()}={own.strip()}" for name, values in pairs for own in values.split("|"))


def values_by_trait(group: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """From what `group_text` gives."""
    found: dict[str, tuple[str, ...]] = {}
    for name, _, value in (part.partition("=") for part in group):
        found[name] = (*found.get(name, ()), value)
    return found
