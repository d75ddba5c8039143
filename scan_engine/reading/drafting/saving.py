"""The layouts of several files as few as will read them all, in the form that is saved."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...settings import Layout
from ...settings.layout import USED_ROLES

_SHAPE = (*USED_ROLES, "across", "labels", "name_gives")
_LISTS = ("files", "ignored")


def _shape(layout: Layout) -> list[Any]:
    return [getattr(layout, part) for part in _SHAPE]


def _merged_part(name: str, first: Any, second: Any) -> Any:
    """What reads both files rightly. Raises ValueError if nothing does."""
    if first is None:
        return second
    if second is None or first == second:
        return first
    if name in _LISTS or (name in ("skip", "missing_codes") and not isinstance(first, Mapping)):
        return list(dict.fromkeys([*first, *second]))
    if not isinstance(first, Mapping):
        raise ValueError(name)
    return {key: _merged_part(name, first.get(key), second.get(key)) for key in {**first, **second}}


def _merged(first: Layout, second: Layout) -> Layout | None:
    if _shape(first) != _shape(second) or first.separator != second.separator:
        return None
    try:
        return Layout(**{name: _merged_part(name, part, getattr(second, name)) for name, part in vars(first).items()})
    except ValueError:
        return None


def fewest(layouts: Sequence[Layout]) -> list[Layout]:
    """The layouts, merged wherever one can read the files of two.

    A layout names its files only if a later one has the same columns, and so would fit them too.
    """
    distinct: list[Layout] = []
    for layout in layouts:
        for other in distinct:
            if merged := _merged(other, layout):
                distinct.remove(other)
                layout = merged
                break
        distinct.append(layout)
    saved = []
    for place, layout in enumerate(distinct):
        is_ambiguous = any(set(later.named()) == set(layout.named()) for later in distinct[place + 1 :])
        if not is_ambiguous:
            layout = layout.replace(files=None)
        saved.append(layout)
    return saved
