"""Step 4: the finished reading held against the file, whichever rules produced it.

A rule that misses leaves a trace: rows that vanished, a column that nothing used, or counts with no likely shape.
Each check here turns one such trace into a doubt.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..base.doubts import Answer, doubt
from ..base.errors import counted, some
from ..base.text import columns_named
from ..data.dataset import Dataset
from ..settings import outcome_names
from .assembling.grid import UNDATED
from .meaning import line_lists
from .meaning.categories import names_diseases
from .meaning.reader import Reader
from .meaning.records import Records
from .sources.table import ROWS_TO_JUDGE, Column, Table, distinct, groups
from .values.dates import NO_DAY, date_share
from .values.ids import UNMATCHED

_FEW_ROWS = 8
_SHARE_TO_MISS = 0.3  # of a file's cases
_CELLS_TO_TELL = 12
_NEARLY_ALL = 0.9


def _used(reader: Reader, table: Table, role: str) -> list[Column]:
    """The columns that were chosen for a role. A chosen name can join the names of several."""
    name = reader.chosen.get(role) or ""
    names = [name] if table.find(name) else columns_named(name)
    return list(filter(None, map(table.find, names)))


def _unused(reader: Reader, table: Table) -> list[Column]:
    sources = reader.sources
    roles = ("id_column", "date_column", "report_column")
    names = [*reader.chosen.get("streams", ()), *sources.covariates, *sources.traits, *sources.expected, *sources.sd]
    names += [sources.category_column or "", sources.population_column or "", *outcome_names(sources).values()]
    used = {*(column for role in roles for column in _used(reader, table, role)), *map(table.find, names)}
    return [column for column in table.columns if column not in used]


def _rows_left_out(reader: Reader, table: Table) -> Iterator[str]:
    """A total stands beside its parts, and a footnote names no area and date."""
    dropped = np.isin(table.lines, reader.left_out)
    ids = _used(reader, table, "id_column")
    dates = _used(reader, table, "date_column")
    if not dropped.any():
        return
    suspect = dropped if reader.footnotes > _FEW_ROWS else np.zeros_like(dropped)
    if len(ids) == 1:
        cells = groups([*ids, *dates], len(table))
        is_area = np.array([reader.matcher.find(text) != UNMATCHED for text in ids[0].texts])[ids[0].codes]
        is_dated = np.all([~column.blank() for column in dates], axis=0)
        suspect = suspect | (dropped & is_area & is_dated & ~np.isin(cells, cells[~dropped]))
    if suspect.any():
        text = (
            f"{table.name}: {counted(suspect.sum(), 'row')} left out as totals or footnotes may be data "
            f"(line {some(table.lines[suspect], 3)})."
        )
        yield doubt("dropped-rows", text, "Leave them out", Answer("They are data", {"keep_rows": True}))


def _numbers_unused(reader: Reader, table: Table, ids: Column | None, dates: Column | None) -> Iterator[str]:
    spare = line_lists.could_be_counts(_unused(reader, table))
    if spare and not reader.sources.line_list and not line_lists.is_evident(table, ids, dates):
        text = (
            f"{table.name}: each row was read as one case, but {some(column.name for column in spare)} holds numbers."
        )
        others = (Answer(f"Scan {column.name}", {"streams": [column.name]}) for column in spare[:4])
        yield doubt("count-columns", text, Answer("Each row is one case", {"line_list": True}), *others)


def _diseases_pooled(reader: Reader, table: Table) -> Iterator[str]:
    kinds = [] if reader.sources.category_column else line_lists.kinds_of_case(table, _unused(reader, table))
    if diseases := [column for column in kinds if names_diseases(column)]:
        text = f"{table.name}: all cases were put in one stream, whatever their {diseases[0].name!r}."
        apart = (Answer(f"Scan each {column.name} apart", {"category_column": column.name}) for column in diseases[:3])
        yield doubt("pooled-diseases", f"{text} To scan them apart, name the ⟦category_column⟧.", "Pool them", *apart)
    elif kinds:
        yield (
            f"{table.name}: all cases were put in one stream. To scan diseases apart, name the ⟦category_column⟧: "
            f"it could be {some((column.name for column in kinds), 3)}."
        )


def _added_across(reader: Reader, table: Table, ids: Column) -> Iterator[str]:
    """Asks about rows that were added up in a table with dates across the top. `repeats` does so for long ones."""
    rows = min(len(table), ROWS_TO_JUDGE)
    unused = (column for column in _unused(reader, table)[:20] if not re.search(r"\d{2}", column.name))
    apart = [column for column in unused if distinct(ids, column, rows=rows) > 1.2 * distinct(ids, rows=rows)]
    apart = [
        column for column in apart if len(column.values) <= rows / 2 and not column.roles & {"stratum", "area", "id"}
    ]
    if apart and not reader.sources.category_column:
        name = apart[0].name
        values = apart[0].sample()
        only = (Answer(f"Only {text}", {"where": [f"{name}={text}"]}) for text in values[:3])
        text = f"{table.name}: rows that differ in {name!r} ({some(values, 3)}) were added together."
        yield doubt("summed-rows", text, "Add them", Answer("Scan each apart", {"category_column": name}), *only)


def _time_ignored(reader: Reader, table: Table, records: Sequence[Records]) -> Iterator[str]:
    if any(part.dates for part in records) or reader.sources.date_column:
        return
    ids = records[0].labels
    dated = [column for column in _unused(reader, table)[:200] if len(column.values) > 1 and date_share(column) > 0.5]
    dated = [column for column in dated if "person" not in column.roles]
    is_repeated = not records[0].one_per_case and len(ids.codes) >= 3 * len(ids.values)
    if dated and (is_repeated or records[0].one_per_case):
        text = f"{table.name} was read as having no dates, but {dated[0].name!r} holds some."
        answers = (Answer(f"Use {column.name}", {"date_column": column.name}) for column in dated[:3])
        yield doubt("time", text, Answer("Add all the rows up", {"date_column": "none"}), *answers)


def audit_table(reader: Reader, table: Table, records: Sequence[Records]) -> list[str]:
    """`table` is as the file had it, before anything was left out."""
    layout = reader.chosen.get("layout")
    ids, dates = (next(iter(_used(reader, table, role)), None) for role in ("id_column", "date_column"))
    notes = [*_rows_left_out(reader, table), *_time_ignored(reader, table, records)]
    if layout == "line list" and not reader.sources.outcome:
        notes += [*_numbers_unused(reader, table, ids, dates), *_diseases_pooled(reader, table)]
    elif layout == "dates across the top" and ids:
        notes += _added_across(reader, table, ids)
    return notes


def _cases_lost(data: Dataset, reader: Reader) -> Iterator[str]:
    accounts = data.accounts.values()
    read = sum(account.read for account in accounts)
    unmatched = sum(account.unmatched for account in accounts)
    undated = sum(account.left_out.get(UNDATED, 0) for account in accounts)
    if unmatched > max(_SHARE_TO_MISS * read, _FEW_ROWS):
        text = (
            f"{unmatched / read:.0%} of the cases are in no area of the map, and were left out. If they should be, "
            "choose another ⟦id_column⟧ or ⟦area_id_column⟧, or add a ⟦crosswalk⟧."
        )
        yield doubt("dropped-rows", text, "They lie outside the map")
    elif undated > max(_SHARE_TO_MISS * read, _FEW_ROWS):
        name = reader.chosen.get("date_column")
        text = f"{undated / read:.0%} of the cases have no {name!r}, and were left out. Try another ⟦date_column⟧."
        yield doubt("dropped-rows", text, "Leave them out")


def _equal_cells(data: Dataset, reader: Reader, records: Sequence[Records]) -> Iterator[str]:
    """A line list with the same number of rows in every cell is likelier a table of counts."""
    sources = reader.sources
    is_list = all(part.one_per_case for part in records)
    if not is_list or sources.line_list or sources.outcome or data.counts[0].size < _CELLS_TO_TELL:
        return
    lowest = np.nanmin(data.counts)
    highest = np.nanmax(data.counts)
    if lowest == highest > 0:
        text = f"Every area and date has {counted(lowest, 'row')}, like a table of counts. Each was a case."
        as_cases = Answer("Each row is one case", {"line_list": True})
        yield doubt("count-columns", f"{text} Name the counts with ⟦streams⟧.", as_cases)


def _sparse_days(data: Dataset, reader: Reader, records: Sequence[Records]) -> Iterator[str]:
    """Dates that were read as days may stand for weeks or months."""
    if data.timeline.step != "day" or reader.sources.step:
        return
    is_list = all(part.one_per_case for part in records)
    days = np.concatenate([part.dates.days[:ROWS_TO_JUDGE] for part in records if part.dates])
    days = days[days != NO_DAY]
    steps = len(np.unique(days))
    daily = Answer("They are days", {"step": "day"})
    weekly = Answer("They are weeks", {"step": "week"})
    if steps >= 4 and len(days) >= _CELLS_TO_TELL and np.bincount(days % 7).max() >= _NEARLY_ALL * len(days):
        yield doubt("time", "Nearly all the dates fall on one weekday, but they were read as days.", daily, weekly)
    elif not is_list and steps >= 4 and _is_mostly_empty(data) and len(days) >= 3 * steps:
        text = (
            f"Only {steps:,} of the {data.timeline.length:,} days have any row. A longer ⟦step⟧ may suit these counts."
        )
        yield doubt("time", text, daily, weekly, Answer("They are months", {"step": "month"}))


def _is_mostly_empty(data: Dataset) -> bool:
    return bool((data.counts > 0).any(axis=(0, 2)).mean() < 0.25)


def audit_dataset(data: Dataset, reader: Reader, records: Sequence[Records]) -> list[str]:
    return [*_cases_lost(data, reader), *_equal_cells(data, reader, records), *_sparse_days(data, reader, records)]
