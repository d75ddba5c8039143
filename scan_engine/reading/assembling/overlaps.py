"""Exports that cover the same dates again."""

from collections.abc import Iterator

import numpy as np

from ...base.doubts import Answer, Doubt, doubt
from ...base.errors import Message, Topic, some
from ..obeying.records import Records, only_rows
from ..values.dates import NO_DAY
from .copies import is_part_of

_FEWEST_TO_TELL = 5  # cases; fewer could well be late reports from the same areas
_RESTATED = 0.7  # a file of late reports alone holds far fewer of the earlier cases


class _File:
    """One file's records, with its first and last days and the streams that have rows."""

    def __init__(self, parts: list[Records], hashes: np.ndarray) -> None:
        days = np.concatenate([part.dates.days for part in parts if part.dates])
        known = days[days != NO_DAY]
        self.parts = parts
        self.hashes = hashes  # of its rows, as they were written
        self.first = int(known.min(initial=2**30))
        self.last = int(known.max(initial=NO_DAY))
        self.streams = {part.stream for part in parts if len(part.area)}

    def rows(self, first: int, last: int) -> list[np.ndarray]:
        return [(part.dates.days >= first) & (part.dates.days <= last) for part in self.parts if part.dates]

    def cases(self, first: int, last: int, areas: int) -> dict[str, np.ndarray]:
        """Each stream's cases by area, from one day to another."""
        by_stream = {}
        for part, rows in zip(self.parts, self.rows(first, last), strict=True):
            slots = part.area[rows] + 1  # UNMATCHED is -1, and so takes the first slot
            by_stream[part.stream] = np.bincount(slots, np.nan_to_num(part.value[rows]), areas + 1)
        return by_stream

    def restates(self, earlier: "_File", areas: int) -> bool | None:
        """Whether it gives most of the cases of its own streams again. None if they are too few to tell."""
        first = max(self.first, earlier.first)
        last = min(self.last, earlier.last)
        if first > last or not (shared := self.streams & earlier.streams):
            return False
        new = self.cases(first, last, areas)
        old = earlier.cases(first, last, areas)
        again = sum(np.minimum(new[stream], old[stream]).sum() for stream in shared)
        if again >= _RESTATED * sum(cases.sum() for cases in old.values()):
            return True
        if again < _RESTATED * sum(old[stream].sum() for stream in shared):
            return False
        if again >= _FEWEST_TO_TELL or not self.parts[0].one_per_case:
            return True
        return None if again else False

    def is_cut_short_copy(self, other: "_File") -> bool:
        per_row = max(sum(len(part.area) for part in self.parts) / max(len(self.hashes), 1), 1)
        on_its_dates = sum(int(rows.sum()) for rows in other.rows(self.first, self.last))
        return is_part_of(self.hashes, other.hashes, round(on_its_dates / per_row))

    def counts_same_areas(self, earlier: "_File") -> bool:
        """Whether it is a table of counts with most of the areas of one of the earlier file's streams."""
        if self.parts[0].one_per_case:
            return False
        areas = self.parts[0].area
        shared = [part for part in earlier.parts if part.stream in self.streams]
        return any(np.isin(part.area, areas).mean() > _RESTATED for part in shared)

    def give_way_to(self, later: "_File") -> None:
        """Drops the rows of the dates and streams that a later file covers."""
        rows = self.rows(later.first, later.last)
        self.parts[:] = [
            only_rows(part, ~covered) if part.stream in later.streams else part
            for part, covered in zip(self.parts, rows, strict=True)
        ]
        if self.streams <= later.streams and later.last >= self.last:
            self.last = min(self.last, later.first - 1)


def _oldest_first(files: list[_File]) -> list[_File]:
    """By their last dates; but a file inside the dates of one given before it is a correction, so it is newer."""
    ranks: list[int] = []
    for place, file in enumerate(files):
        before = zip(files[:place], ranks, strict=True)
        around = [rank for other, rank in before if other.first < file.first and file.last <= other.last]
        ranks.append(max(around, default=file.last))
    return [files[place] for place in np.argsort(ranks, kind="stable")]


def without_overlaps(
    files: list[list[Records]], hashes: list[np.ndarray], choice: str | None, areas: int, notes: list[str]
) -> list[Records]:
    """All the files' records. The choice "newest" drops the dates and streams that a later file gives again."""
    if choice != "add" and len(files) > 1 and all(part.dates for parts in files for part in parts):
        whole = _without_copies(list(map(_File, files, hashes)), notes)
        restated, added = _settle_overlaps(_oldest_first(whole), choice, areas)
        notes += _overlap_notes(restated, added, choice)
        files = [file.parts for file in whole]
    return [part for parts in files for part in parts]


def _doubts_the_end_of(note: str, file: str) -> bool:
    return isinstance(note, Doubt) and note.kind == "cut-short" and note.marked.startswith(f"{file} ")


def _without_copies(files: list[_File], notes: list[str]) -> list[_File]:
    whole = []
    for file in files:
        covering = (other for other in files if other.first <= file.first and file.last <= other.last)
        if original := next((other for other in covering if other is not file and file.is_cut_short_copy(other)), None):
            text = (
                f"{file.parts[0].file} only repeats some of the rows of {original.parts[0].file}, so it was left out."
            )
            notes[:] = [note for note in notes if not _doubts_the_end_of(note, file.parts[0].file)]
            notes.append(Message(text, Topic.FILE_REPLACED))
        else:
            whole.append(file)
    return whole


def _settle_overlaps(ordered: list[_File], choice: str | None, areas: int) -> tuple[list[str], list[str]]:
    """Drops restated rows in place. Returns the replacements that were made, and the files that were added to."""
    restated = []
    added = []
    for place, later in enumerate(ordered):
        for earlier in ordered[:place]:
            if earlier.last < max(later.first, earlier.first):
                continue
            name = earlier.parts[0].file
            is_restated = later.restates(earlier, areas)
            if is_restated is False:
                if later.counts_same_areas(earlier):
                    added.append(name)
            elif choice is None or is_restated is None:
                added.append(name)
            else:
                restated.append(f"{later.parts[0].file} for {name}")
                earlier.give_way_to(later)
    return restated, added


def _overlap_notes(restated: list[str], added: list[str], choice: str | None) -> Iterator[str]:
    if restated:
        names = some(dict.fromkeys(restated[::-1]), 3)
        text = f"Where a later file gives the same dates again, it stands in for the earlier one: {names}."
        yield Message(text, Topic.FILE_REPLACED)
    if added:
        text = f"Later files cover the dates of {some(dict.fromkeys(added), 3)} again, and were added to it."
        if choice is None:
            add = Answer("Add them", {"overlap": "add"})
            newest = Answer("The newest file stands", {"overlap": "newest"})
            yield doubt("summed-files", text, add, newest)
        else:
            yield doubt("summed-files", text, "Add these")
