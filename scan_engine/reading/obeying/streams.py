"""A category's values as streams."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...base.errors import InputError, some
from ...data.stream_names import stream_key
from ..sources import limits
from ..sources.table import Column, tally
from .records import Records, only_rows

_BLANK = "(blank)"


def commonest_spellings(rows: Mapping[str, float], notes: list[str]) -> dict[str, str]:
    """Maps each spelling to the commonest one of the same stream. `rows` counts the rows of each spelling."""
    first: dict[str, str] = {}
    for name in sorted(rows, key=lambda name: (-rows[name], name)):
        first.setdefault(stream_key(name), name)
    spellings = {name: first[stream_key(name)] for name in rows}
    if changed := sorted(f"{written!r} as {usual!r}" for written, usual in spellings.items() if written != usual):
        notes.append(f"Other capitals or punctuation were taken as the same stream: {some(changed)}.")
    return spellings


def by_category(whole: Records, category: Column, notes: list[str]) -> list[Records]:
    rows: Counter[str] = Counter()
    for text, times in zip(category.texts, tally(category.codes, len(category.texts)).tolist(), strict=True):
        rows[text or _BLANK] += times
    spellings = commonest_spellings(rows, notes)
    labels = np.array([spellings[text or _BLANK] for text in category.texts], object)
    if len(set(labels)) > limits.STREAMS:
        raise InputError(
            f"{whole.file}: {category.name!r} has {len(set(labels)):,} values, over the limit of {limits.STREAMS} "
            "streams. Choose a ⟦category_column⟧ with fewer."
        )
    parts = ((label, only_rows(whole, (labels == label)[category.codes])) for label in sorted(set(labels)))
    return [replace(part, stream=label, is_category=True) for label, part in parts]


def spelt_alike(files: list[list[Records]], notes: list[str]) -> list[list[Records]]:
    """A category that files spell in different ways is one stream."""
    rows: Counter[str] = Counter()
    for part in (part for parts in files for part in parts if part.is_category):
        rows[part.stream] += len(part.area)
    spellings = commonest_spellings(rows, notes)
    return [[replace(part, stream=spellings.get(part.stream, part.stream)) for part in parts] for parts in files]
