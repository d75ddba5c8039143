"""Rows that count the same cases again, found by arithmetic; and what tells apart the rows that are added up."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...base.arrays import Floats, Ints, Mask
from ...base.doubts import Answer, doubt
from ...base.errors import counted, some
from ...base.text import columns_named
from ...data.ages import age_span, is_age
from ...settings import Layout
from ...settings.layout import ROLES
from ..obeying.cells import counts_in
from ..obeying.fit import columns_of
from ..obeying.rows import counted_once, keys_of, parts_or_totals
from ..sources.table import SAMPLE_ROWS, Column, Table, distinct, groups, tally
from ..values.ids import UNMATCHED
from ..values.numbers import fraction_share, numeric_share
from .columns import NOT_COUNTS
from .line_lists import draft_case_ids
from .other_places import draft_rows_of_places
from .reader import Draft
from .releases import draft_release

_MOST_LEVELS = 200
# Rows are taken for totals if this many sums come out right, or if those that do hold this many cases.
_FEWEST_SUMS = 3
_TELLING_SUM = 30
_NEARLY_ALL = 0.98
_MOST_COLUMNS = 40
# A total of all the other areas holds half of a table's cases, or a little more where some have no known area.
_LEAST_HALF = 0.49
_MOST_HALF = 0.53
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
        if keep.all():
            return self
        keys = [replace(column, codes=column.codes[keep]) for column in self.keys]
        spare = [replace(column, codes=column.codes[keep]) for column in self.spare]
        return Rows(keys, spare, self.values[keep])

    def sample(self) -> "Rows":
        """All the rows of a few areas."""
        stride = len(self) // SAMPLE_ROWS
        if stride <= 1:
            return self
        return self.only(self.keys[0].codes % stride == 0)


def _sums(cells: Ints, values: Floats, rows: Mask) -> Floats:
    return np.bincount(cells[rows], values[rows], cells.max() + 1).astype(float)


def _convincing(totals: Floats) -> bool:
    return (totals > 1).sum() >= _FEWEST_SUMS or totals.sum() >= _TELLING_SUM


def _are_totals(cells: Ints, is_total: Mask, values: Floats) -> bool:
    """Whether the marked rows are the sums of the others."""
    hidden = np.isnan(values)
    shown = np.nan_to_num(values)
    ones = np.ones(len(values))
    totals = _sums(cells, shown, is_total)
    parts = _sums(cells, shown, ~is_total)
    has_total = (_sums(cells, ones, is_total) > 0) & (_sums(cells, ones, is_total & hidden) == 0)
    has_several_parts = _sums(cells, ones, ~is_total) > 1
    has_none_hidden = _sums(cells, ones, hidden) == 0
    telling = has_total & has_several_parts & has_none_hidden & (totals + parts > 0)
    if not telling.any() or not _convincing(totals[telling & (totals == parts)]):
        return False
    totals = totals[telling]
    parts = parts[telling]
    # A total may be a little over its parts, as when some cases are of unknown age.
    is_just_over = (totals >= parts).mean() >= _NEARLY_ALL and parts.sum() >= 0.95 * totals.sum()
    least_exact = 0.3 if is_just_over else 0.9
    return bool((totals == parts).mean() >= least_exact)


def _copies(cells: Ints, column: Column, values: Floats) -> Mask | None:
    """The rows to drop, if each of the column's values gives the same count for a cell."""
    pairs = cells * len(column.values) + column.codes
    _, firsts, pair_of_row = np.unique(pairs, return_index=True, return_inverse=True)
    sums = np.bincount(pair_of_row, np.nan_to_num(values))
    cell = cells[firsts]
    first_in_cell = np.searchsorted(cell, cell)
    is_later = first_in_cell != np.arange(len(cell))
    telling = is_later & (sums + sums[first_in_cell] > 0)
    if not telling.any():
        return None
    share_the_same = (sums == sums[first_in_cell])[telling].mean()
    above_one = (sums[telling] > 1).sum()
    if share_the_same < _NEARLY_ALL or above_one < _FEWEST_SUMS:
        return None
    return is_later[pair_of_row]


def draft_repeats(draft: Draft, table: Table, ids: Column, long: Layout) -> None:
    """Drafts which rows count the same cases again. `table` and `long` are unpivoted."""
    if not long.count:
        if not draft_rows_of_places(draft):
            draft_case_ids(draft)
        return
    draft.fill(repeats=draft.reader.sources.repeats)
    if draft.reader.sources.outcome:  # rows that share an area and date are different people
        return
    lenient = long.replace(unreadable="skip")
    by_column = (counts_in(table, column, lenient, []) for column in columns_of(table, long, "count"))
    keys = keys_of(table, ids, long)
    spare = _spare_columns(table, keys, long)
    largest_stream = max(by_column, key=lambda values: np.nansum(values[:10_000]))
    rows = Rows(keys, spare, largest_stream)
    free = {column.name for column in draft.free().columns}
    if draft.layout.repeats == "once":
        draft.fill(row_number=[column.name for column in draft.free().having("serial")] or None)
    draft_release(draft, table, keys, [column for column in rows.spare if column.name in free], rows.values)
    so_far = {part: getattr(draft.layout, part) for part in ("release", "order", "repeats", "row_number")}
    keep = counted_once(table, ids, lenient.replace(**so_far), [])
    sample = rows.only(keep).sample()
    if len(sample) and distinct(*sample.keys, rows=len(sample)) < len(sample):
        _draft_totals_and_copies(draft, rows, keep, free)
        _question_the_rest(draft, table, rows, keep)
    _draft_totals_among_areas(draft, rows.only(keep))


def _spare_columns(table: Table, keys: Sequence[Column], layout: Layout) -> list[Column]:
    """The columns with no other use that could tell apart the rows of one cell."""
    used = layout.named(*(role for role in ROLES if role not in ("ignored", "trait", "covariate")))
    used += [name for key in keys for name in columns_named(key.name)]
    measures = {"count", "cumulative", *NOT_COUNTS} - {"derived"}

    def is_measure(column: Column) -> bool:
        return numeric_share(column) > 0.5 and bool(column.roles & measures or fraction_share(column))

    unused = [column for column in table.columns[:_MOST_COLUMNS] if column.name not in used]
    return [column for column in unused if len(column.values) > 1 and not is_measure(column)]


def _total_in(rows: Rows, place: int) -> tuple[dict[str, Any], Ints, Mask] | None:
    """The value of a spare column that marks totals, as a layout states it; and the rows' cells, and those marked."""
    column = rows.spare[place]
    level = int(np.bincount(column.codes, np.nan_to_num(rows.values)).argmax())
    levels = len(np.unique(column.codes))
    crossing = [other for other in rows.spare if distinct(column, other, rows=len(rows)) > levels]
    groupings = [crossing, []] if crossing else [[]]
    for within in groupings:
        cells = groups([*rows.keys, *within], len(rows))
        if _are_totals(cells, column.codes == level, rows.values):
            total = {"column": column.name, "value": column.texts[level], "within": [other.name for other in within]}
            return total, cells, column.codes == level
    return None


def _draft_totals_and_copies(draft: Draft, rows: Rows, keep: Mask, free: set[str]) -> None:
    """Takes their rows out of `keep`. All the rows must bear out what a sample shows."""
    totals = []
    copies = []
    may_copy = draft.layout.copy is None and draft.layout.repeats != "add"
    sample = rows.only(keep).sample()
    for place, column in [*enumerate(rows.spare)] * 2:  # one kind of total can hide another
        if len(column.values) > _MOST_LEVELS:
            continue
        may_total = draft.layout.totals is None and _total_in(sample, place)
        if may_total and (confirmed := _total_in(rows.only(keep), place)):
            total, cells, is_total = confirmed
            totals.append(total)
            is_a_trait = column.name in draft.layout.named("trait")
            drop = parts_or_totals(cells, is_total, np.isnan(rows.values[keep]), keep_parts=is_a_trait)
        elif may_copy and column.name in free and _copies_in(sample, place) is not None:
            if (later := _copies_in(rows.only(keep), place)) is None:
                continue
            copies.append(column.name)
            drop = later
        else:
            continue
        keep[keep] = ~drop
        sample = rows.only(keep).sample()
    draft.fill(totals=totals or None, copy=copies or None)
    if copies and not draft.layout.repeats:
        text = (
            f"{draft.table.name}: some rows give the same counts again under another {copies[0]!r}, and were left out."
        )
        draft.reader.notes.append(doubt("repeated-rows", text, _ONCE, _ADD))


def _copies_in(rows: Rows, place: int) -> Mask | None:
    return _copies(groups(rows.keys, len(rows)), rows.spare[place], rows.values)


def _question_the_rest(draft: Draft, table: Table, rows: Rows, keep: Mask) -> None:
    """Asks about the rows of one cell that are still added together."""
    notes = draft.reader.notes
    layout = draft.layout
    if not layout.repeats and (twins := _twins(rows, table.columns, keep)):
        text = f"{table.name}: {counted(twins, 'row')} say the same as an earlier one, and were added to it."
        notes.append(doubt("repeated-rows", f"{text} See ⟦repeats⟧.", _ADD, _ONCE))
    settled = [*layout.named("copy", "release"), *(total["column"] for total in layout.totals or ())]
    explained = [place for place, column in enumerate(rows.spare) if column.name in settled]
    of_people = [place for place, column in enumerate(rows.spare) if column.name in layout.named("trait")]
    sample = rows.only(keep).sample()
    _question_sums(table.name, sample, [*explained, *of_people], notes)
    _question_largest(table.name, sample, explained, notes)
    _question_wider_bands(table.name, sample, notes)


def _question_wider_bands(file: str, rows: Rows, notes: list[str]) -> None:
    """An age band that holds others, as "Under 18" holds 0-4 and 5-17, is their subtotal."""
    for column in rows.spare:
        if not is_age(column.name) or len(column.values) >= _MOST_LEVELS:
            continue
        texts = column.texts[np.unique(column.codes)]
        spans = {text: span for text in texts if (span := age_span(text))}
        wider = [
            text
            for text, span in spans.items()
            if sum(span.first <= other.first and other.stop <= span.stop for other in spans.values()) > 2
        ]
        if wider:
            text = f"{file}: in {column.name!r}, {some(wider)} holds the ages of other rows. All were added."
            without = Answer(f"Leave {some(wider)} out", {"where": [f"{column.name}!={'|'.join(wider)}"]})
            notes.append(doubt("repeated-rows", text, "Add them", without))


def _twins(rows: Rows, columns: Sequence[Column], keep: Mask) -> int:
    """How many rows with cases are the same as an earlier one."""
    if np.nanmax(rows.values, initial=0) <= 1:  # rows of single cases can well be alike
        return 0
    sampled = min(len(rows), SAMPLE_ROWS)
    compared = [column for column in columns if "serial" not in column.roles or column in rows.keys]
    same = groups(compared, sampled)
    # Groups are numbered as they first appear, so a row whose number is no new maximum has come before.
    came_before = np.concatenate([[False], same[1:] <= np.maximum.accumulate(same)[:-1]])
    has_cases = rows.values[:sampled] > 0
    return int((came_before & keep[:sampled] & has_cases).sum())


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


def _draft_totals_among_areas(draft: Draft, rows: Rows) -> None:
    ids = rows.keys[0]
    texts = _totals_among_areas(rows, lambda text: draft.reader.matcher.find(text) != UNMATCHED)
    if not texts or draft.stated.skip is not None:
        return
    if draft.layout.across == "areas" and not draft.layout.labels:
        draft.cells = [column for column in draft.cells if column.name not in texts]
    elif draft.table.find(ids.name):
        skip = draft.layout.skip or {}
        draft.layout = draft.layout.replace(skip={**skip, ids.name: [*skip.get(ids.name, ()), *texts]})
    else:
        return
    draft.reader.notes.append(
        f"{draft.table.name}: left out {some(map(repr, texts))}, the total of all the other areas."
    )


def _totals_among_areas(rows: Rows, on_the_map: Callable[[str], bool]) -> list[str]:
    """The ids that add up to all the others: the whole country's, or those of regions that the map lacks."""
    ids = rows.keys[0]
    sums = tally(ids.codes, len(ids.values), rows.values)
    is_top = np.arange(len(sums)) == sums.argmax()
    is_off_the_map = ~np.array(list(map(on_the_map, ids.texts)), bool) & (ids.texts != "")
    if len(sums) < 4:
        return []
    for marked in (is_top, is_off_the_map):
        is_about_half = _LEAST_HALF * sums.sum() <= sums[marked].sum() <= _MOST_HALF * sums.sum()
        if not is_about_half:
            continue
        cells = groups(rows.keys[1:2], len(rows))
        is_total = marked[ids.codes]
        varied = len(np.unique(_sums(cells, np.nan_to_num(rows.values), is_total))) >= _FEWEST_SUMS
        is_fewer = 2 * marked.sum() <= (~marked).sum()  # a total has several parts
        if is_fewer and (varied or is_off_the_map[marked].all()) and _are_totals(cells, is_total, rows.values):
            return ids.texts[marked].tolist()
    return []
