"""A group of people as a user writes it, such as `age=0-4|5-17; sex=F`."""

from collections.abc import Mapping, Sequence
from typing import Any

from .fields import split_text

_MOST_PARTS = 200


def group_text(value: Any) -> tuple[str, ...]:
    """One `trait=value` for each value.

    >>> group_text("age=0-4|5-17; sex=F")
    ('age=0-4', 'age=5-17', 'sex=F')
    """
    if isinstance(value, Mapping):
        value = [f"{name}={kept if isinstance(kept, str) else '|'.join(kept)}" for name, kept in value.items()]
    parts = [str(part) for part in split_text(value, ";")]
    pairs = [part.partition("=")[::2] for part in parts]
    if len(pairs) > _MOST_PARTS or not all(name.strip() and values.strip() for name, values in pairs):
        raise ValueError("write it like age=0-4|5-17; sex=F")
    return tuple(f"{name.strip()}={choice.strip()}" for name, values in pairs for choice in values.split("|"))


def values_by_trait(group: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Each trait's values, from the `trait=value` texts that `group_text` gives."""
    by_trait: dict[str, tuple[str, ...]] = {}
    for name, _, value in (part.partition("=") for part in group):
        by_trait[name] = (*by_trait.get(name, ()), value)
    return by_trait
