"""Exports that cover the same dates again."""

import numpy as np

from ..base.doubts import Answer, doubt
from ..base.errors import some
from .dates import NO_DAY
from .records import Records, only_rows

_RESTATED = 0.7  # a file of late reports alone holds far fewer of the earlier cases


class _File:
    def __init__(self, parts: list[Records]) -> None:
        days = np.concatenate([part.dates.days for part in parts if part.dates])
        known = days[days != NO_DAY]
        self.parts, self.first, self.last = parts, int(known.min(initial=2**30)), int(known.max(initial=NO_DAY))

    def rows(self, first: int, last: int) -> list[np.ndarray]:
        return [(part.dates.days >= first) & (part.dates.days <= last) for part in self.parts if part.dates]

    def cases(self, first: int, last: int, areas: int) -> dict[str, np.ndarray]:
        """By stream and area."""
        return {
            part.stream: np.bincount(part.area[rows] + 1, np.nan_to_num(part.value[rows]), areas + 1)
            for part, rows in zip(self.parts, self.rows(first, last), strict=True)
        }

    def restates(self, earlier: "_File", areas: int) -> bool:
        first, last = max(self.first, earlier.first), min(self.last, earlier.last)
        if first > last or not {part.stream for part in self.parts} & {part.stream for part in earlier.parts}:
            return False
        new, old = self.cases(first, last, areas), earlier.cases(first, last, areas)
        again = sum(np.minimum(new[stream], old[stream]).sum() for stream in new.keys() & old.keys())
        return bool(again >= _RESTATED * sum(own.sum() for own in old.values()))


def without_overlaps(files: list[list[Records]], choice: str | None, areas: int, notes: list[str]) -> list[Records]:
    """Each file's records. With "newest", less the dates that a later file gives again."""
    if choice == "add" or len(files) < 2 or not all(part.dates for parts in files for part in parts):
        return [part for parts in files for part in parts]
    ordered, restated, added = sorted(map(_File, files), key=lambda file: file.last), [], []
    for place, later in enumerate(ordered):
        for earlier in (own for own in ordered[:place] if own.last >= later.first and own.last >= own.first):
            name, streams = earlier.parts[0].file, {part.stream for part in later.parts}
            if not later.restates(earlier, areas):
                added += [name] * (
                    not later.parts[0].one_per_case
                    and any(
                        part.stream in streams and np.isin(part.area, later.parts[0].area).mean() > _RESTATED
                        for part in earlier.parts
                    )
                )
            elif choice is None:
                added.append(name)
            else:
                restated.append(name)
                rows = earlier.rows(later.first, later.last)
                earlier.parts[:] = [only_rows(part, ~own) for part, own in zip(earlier.parts, rows, strict=True)]
                earlier.last = min(earlier.last, later.first - 1)
    if restated:
        notes.append(
            f"Where a later file gives the same dates again, it stands in place of {some(dict.fromkeys(restated), 3)}."
        )
    if added:
        text = f"Later files cover the dates of {some(dict.fromkeys(added), 3)} again, and were added to it."
        newest = [Answer("The newest file stands", {"overlap": "newest"})] * (choice is None)
        notes.append(doubt("summed-files", text, Answer("Add them", {"overlap": "add"}), *newest))
    return [part for parts in files for part in parts]
