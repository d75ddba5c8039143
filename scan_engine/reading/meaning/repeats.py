"""Rows that count the same cases again, found by arithmetic; and what tells apart the rows that are added up."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Floats, Ints, Mask
from ...base.doubts import Answer, doubt
from ...base.errors import counted, some
from ...settings import Sources
from ..sources.table import ROWS_TO_JUDGE, Column, distinct, groups, tally
from ..values.numbers import numeric_share

_MOST_LEVELS = 200
# Rows are taken for totals if this many sums come out right, or if those that do hold this many cases.
_FEWEST_SUMS = 3
_TELLING_SUM = 30
_ONCE = Answer("Count them once", {"repeats": "once"})
_ADD = Answer("Add them", {"repeats": "add"})


@dataclass(frozen=True, eq=False)
class Rows:
    """A long table's rows: `keys` say which cell each is for, and `spare` are the columns with no use."""

    keys: Sequence[Column]
    spare: Sequence[Column]
    values: Floats

    def __len__(self) -> int:
        return len(self.values)

    def only(self, keep: Mask) -> "Rows":
        keys = [replace(column, codes=column.codes[keep]) for column in self.keys]
        spare = [replace(column, codes=column.codes[keep]) for column in self.spare]
        return Rows(keys, spare, self.values[keep])

    def sample(self) -> "Rows":
        """All the rows of a few areas."""
        every = len(self) // ROWS_TO_JUDGE
        return self.only(self.keys[0].codes % every == 0) if every > 1 else self


def _sums(cells: Ints, values: Floats, rows: Mask) -> Floats:
    return np.bincount(cells[rows], values[rows], cells.max() + 1).astype(float)


def _convincing(totals: Floats) -> bool:
    return (totals > 1).sum() >= _FEWEST_SUMS or totals.sum() >= _TELLING_SUM


def _parts_of_a_total(cells: Ints, is_total: Mask, values: Floats) -> Mask | None:
    """The rows to drop, if the marked ones are the sums of the others. A total also holds the parts that are hidden."""
    hidden = np.isnan(values)
    shown = np.nan_to_num(values)
    ones = np.ones(len(values))
    totals = _sums(cells, shown, is_total)
    parts = _sums(cells, shown, ~is_total)
    has_total = (_sums(cells, ones, is_total) > 0) & (_sums(cells, ones, is_total & hidden) == 0)
    sizes = _sums(cells, ones, ~is_total)
    telling = has_total & (sizes > 1) & (_sums(cells, ones, hidden) == 0) & (totals + parts > 0)
    if not telling.any() or not _convincing(totals[telling & (totals == parts)]):
        return None
    totals = totals[telling]
    parts = parts[telling]
    nearly = (totals >= parts).mean() >= 0.98 and parts.sum() >= 0.95 * totals.sum()  # some of unknown age, say
    if (totals == parts).mean() < (0.3 if nearly else 0.9):
        return None
    return np.where(has_total[cells], ~is_total, is_total & (sizes > 0)[cells])


def _copies(cells: Ints, column: Column, values: Floats) -> Mask | None:
    """The rows to drop, if each of the column's values gives the same count for a cell."""
    pairs = cells * len(column.values) + column.codes
    _, firsts, owner = np.unique(pairs, return_index=True, return_inverse=True)
    sums = np.bincount(owner, np.nan_to_num(values))
    cell = cells[firsts]
    leader = np.searchsorted(cell, cell)
    later = leader != np.arange(len(cell))
    telling = later & (sums + sums[leader] > 0)
    if not telling.any() or (sums == sums[leader])[telling].mean() < 0.98 or (sums[telling] > 1).sum() < _FEWEST_SUMS:
        return None
    return later[owner]


def _is_a_trait(column: Column, sources: Sources) -> bool:
    return column.name.casefold() in map(str.casefold, sources.traits)


def _surplus(rows: Rows, place: int, sources: Sources) -> tuple[Mask, str] | None:
    """The rows that one spare column shows to repeat others, and the value that marks totals, or "" for copies."""
    column = rows.spare[place]
    cells = groups(rows.keys, len(rows))
    level = int(np.bincount(column.codes, np.nan_to_num(rows.values)).argmax())
    levels = len(np.unique(column.codes))
    crossing = [other for other in rows.spare if distinct(column, other, rows=len(rows)) > levels]
    groupings = [groups([*rows.keys, *crossing], len(rows)), cells] if crossing else [cells]
    for within in groupings:
        if (drop := _parts_of_a_total(within, column.codes == level, rows.values)) is not None:
            if _is_a_trait(column, sources):  # then it is the parts that are wanted
                drop = (column.codes == level) & np.isin(within, within[column.codes != level])
            return drop, column.texts[level] or "(blank)"
    drop = None if sources.repeats == "add" else _copies(cells, column, rows.values)
    return None if drop is None else (drop, "")


def _surplus_note(file: str, column: Column, total: str, dropped: int, sources: Sources) -> str:
    rows = counted(dropped, "row")
    if not total:
        text = f"{file}: {rows} give the same counts again under another {column.name!r}, and were left out."
        return text if sources.repeats else doubt("repeated-rows", text, _ONCE, _ADD)
    text = f"{file}: where {column.name!r} is {total!r}, a row is the total of others. Left out {rows}, to count once."
    if _is_a_trait(column, sources):
        text += " Any cases that are in such a total alone are left out with it."
    return text


def counted_once(file: str, rows: Rows, others: Sequence[Column], sources: Sources, notes: list[str]) -> Mask:
    """The rows to keep. `others` are all the table's columns."""
    keep = np.ones(len(rows), bool)
    sample = rows.sample()
    if not len(sample) or distinct(*sample.keys, rows=len(sample)) == len(sample):
        return keep
    explained = []
    for place, column in [*enumerate(rows.spare)] * 2:  # one kind of total can hide another
        if not 1 < len(column.values) <= _MOST_LEVELS or not _surplus(sample, place, sources):
            continue
        if not (surplus := _surplus(rows.only(keep), place, sources)):  # all the rows must bear the sample out
            continue
        drop, total = surplus
        keep[keep] = ~drop
        sample = rows.only(keep).sample()
        explained.append(place)
        notes.append(_surplus_note(file, column, total, int(drop.sum()), sources))
    twins = 0 if sources.repeats == "add" else _twins(rows, others, keep, sources)
    if twins and sources.repeats == "once":
        notes.append(f"{file}: left out {counted(twins, 'row')} that say the same as an earlier one.")
    elif twins:
        text = f"{file}: {counted(twins, 'row')} say the same as an earlier one, and were added to it. See ⟦repeats⟧."
        notes.append(doubt("repeated-rows", text, _ADD, _ONCE))
    of_people = [place for place, column in enumerate(sample.spare) if _is_a_trait(column, sources)]
    _question_sums(file, sample, [*explained, *of_people], notes)
    _question_largest(file, sample, explained, notes)
    return keep


def _twins(rows: Rows, columns: Sequence[Column], keep: Mask, sources: Sources) -> int:
    """How many rows with cases are the same as an earlier one. Drops them from `keep` if asked to."""
    judged = len(rows) if sources.repeats == "once" else min(len(rows), ROWS_TO_JUDGE)
    same = groups([column for column in columns if "serial" not in column.roles or column in rows.keys], judged)
    again = np.concatenate([[False], same[1:] <= np.maximum.accumulate(same)[:-1]]) & keep[:judged]
    if sources.repeats == "once":
        keep &= ~again
        return int(again.sum())
    if np.nanmax(rows.values, initial=0) <= 1:  # rows of single cases can well be alike
        return 0
    return int((again & (rows.values[:judged] > 0)).sum())


def _question_sums(file: str, rows: Rows, explained: list[int], notes: list[str]) -> None:
    """Ages and hospitals add up. Weeks, diseases or measures under an unknown name do not."""
    known = [
        spare
        for place, spare in enumerate(rows.spare)
        if place in explained or spare.roles & {"stratum", "person", "area", "id", "serial"}
    ]
    cells = distinct(*rows.keys, *known, rows=len(rows))
    gains = {
        spare: distinct(*rows.keys, *known, spare, rows=len(rows)) - cells
        for spare in rows.spare
        if len(spare.values) <= len(rows) / 2
    }
    column = max(gains, key=lambda spare: (gains[spare], -len(spare.values)), default=None)
    if column is None or gains[column] < 0.2 * cells:
        return
    answers = []
    if len(column.values) <= _MOST_LEVELS:
        answers.append(Answer("Scan each apart", {"category_column": column.name}))
        answers += [Answer(f"Only {text}", {"where": [f"{column.name}={text}"]}) for text in column.sample()[:3]]
    if numeric_share(column) > 0.5 and len(rows.keys) == 1:
        answers.insert(0, Answer("It is time", {"date_column": column.name}))
    text = f"{file}: rows that differ in {column.name!r} ({some(column.sample(), 3)}) were added together."
    notes.append(doubt("summed-rows", text, "Add them", *answers))


def _question_largest(file: str, rows: Rows, explained: list[int], notes: list[str]) -> None:
    """A total beside only some of its parts is never less than they are, and now and then the same."""
    cells = groups(rows.keys, len(rows))
    shown = np.nan_to_num(rows.values)
    for place, column in enumerate(rows.spare):
        if place in explained or len(column.values) > _MOST_LEVELS:
            continue
        level = int(np.bincount(column.codes, shown).argmax())
        totals = _sums(cells, shown, column.codes == level)
        parts = _sums(cells, shown, column.codes != level)
        label = column.texts[level]
        hinted = ((totals == parts) & (totals > 0)).any() or re.fullmatch(r"0+\+?", label)
        if hinted and (parts > 0).sum() >= 20 and (totals >= parts).all():
            text = f"{file}: rows where {column.name!r} is {label!r} are never less than the rest, like a total."
            only = Answer(f"Only {label}", {"where": [f"{column.name}={label}"]})
            notes.append(doubt("repeated-rows", f"{text} All were added.", "Add them", only))


def total_among_areas(
    ids: Column, dates: Column | None, values: Floats, on_the_map: Callable[[str], bool]
) -> int | None:
    """The place among the ids of one that is the sum of all the others, such as the whole country's."""
    sums = tally(ids.codes, len(ids.values), values)
    top = int(sums.argmax())
    if len(sums) < 4 or not 0.49 * sums.sum() <= sums[top] <= 0.53 * sums.sum():
        return None
    cells = groups([dates], len(values))
    is_total = ids.codes == top
    varied = len(np.unique(_sums(cells, np.nan_to_num(values), is_total))) >= _FEWEST_SUMS
    if (varied or not on_the_map(ids.texts[top])) and _parts_of_a_total(cells, is_total, values) is not None:
        return top
    return None
