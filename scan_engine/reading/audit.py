"""The finished reading held against the file. It only asks, and changes nothing.

A wrong layout leaves a trace: rows that vanished, a column that nothing used, or counts with no likely shape.
Each check here turns one such trace into a doubt.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..base.doubts import Answer, doubt
from ..base.errors import counted, some
from ..data.dataset import Dataset
from ..settings import CONDITION, Layout, outcome_names
from ..settings.layout import TIME_ROLES
from .assembling.grid import UNDATED
from .drafting import line_lists
from .drafting.categories import names_diseases
from .drafting.date_formats import date_share
from .drafting.reader import Reader
from .obeying.fit import columns_of
from .obeying.records import Records
from .obeying.rows import footnote_rows, listed_rows, skipped_rows
from .sources.table import SAMPLE_ROWS, Column, Table, groups
from .values.dates import NO_DAY
from .values.ids import UNMATCHED

_FEW_ROWS = 8
_SHARE_TO_MISS = 0.3  # of a file's cases
_CELLS_TO_TELL = 12
_NEARLY_ALL = 0.9
_FEWEST_DATES = 4
_MOST_STATUSES = 20
_NO_CASE = re.compile(
    r"(?i)not?[ _-](an?[ _-])?case|non[ _-]?case|discarded|ruled[ _-]out|excluded|rejected|revoked|deleted|duplicate"
    r"|entered[ _-]in[ _-]error|descartad[oa]|kein fall|non[ -]cas"
)


def _unused(reader: Reader, table: Table, layout: Layout) -> list[Column]:
    sources = reader.sources
    flagged = set(map(table.find, [sources.population_column or "", *outcome_names(sources).values()]))
    return [column for column in columns_of(table, layout, "ignored") if column not in flagged]


def _rows_left_out(reader: Reader, table: Table, layout: Layout) -> Iterator[str]:
    """Asks about skipped rows that look like data: a total has parts beside it, and a footnote has no area and date."""
    dropped = skipped_rows(table, layout, reader.matcher)
    if not dropped.any():
        return
    ids = columns_of(table, layout, "area")
    dates = columns_of(table, layout, *TIME_ROLES)
    footnotes = footnote_rows(table, listed_rows(table, layout.skip), reader.matcher) & dropped
    suspect = dropped & (footnotes.sum() > _FEW_ROWS)
    if len(ids) == 1:
        cells = groups([*ids, *dates, *columns_of(table, layout, "category")], len(table))
        is_area = np.array([reader.matcher.find(text) != UNMATCHED for text in ids[0].texts])[ids[0].codes]
        is_dated = np.all([~column.blank() for column in dates], axis=0)
        is_a_sum = listed_rows(table, {ids[0].name: (layout.skip or {}).get(ids[0].name, ())})
        is_alone_in_cell = ~np.isin(cells, cells[~dropped])
        suspect |= dropped & is_area & ~is_a_sum & is_dated & is_alone_in_cell
    if suspect.any():
        text = (
            f"{table.name}: {counted(suspect.sum(), 'row')} left out as totals or footnotes may be data "
            f"(line {some(table.lines[suspect], 3)})."
        )
        yield doubt("dropped-rows", text, "Leave them out", Answer("They are data", {"keep_rows": True}))


def _numbers_unused(table: Table, layout: Layout, unused: Sequence[Column]) -> Iterator[str]:
    spare = line_lists.could_be_counts(unused)
    ids = next(iter(columns_of(table, layout, "area")), None)
    dates = next(iter(columns_of(table, layout, *TIME_ROLES)), None)
    if spare and not line_lists.is_evident(table, ids, dates):
        text = (
            f"{table.name}: each row was read as one case, but {some(column.name for column in spare)} holds numbers."
        )
        others = (Answer(f"Scan {column.name}", {"streams": [column.name]}) for column in spare[:4])
        yield doubt("count-columns", text, Answer("Each row is one case", {"line_list": True}), *others)


def _diseases_pooled(table: Table, unused: Sequence[Column]) -> Iterator[str]:
    kinds = line_lists.kinds_of_case(table, unused)
    if diseases := [column for column in kinds if names_diseases(column)]:
        text = f"{table.name}: all cases were put in one stream, whatever their {diseases[0].name!r}."
        apart = (Answer(f"Scan each {column.name} apart", {"category_column": column.name}) for column in diseases[:3])
        yield doubt("pooled-diseases", f"{text} To scan them apart, name the ⟦category_column⟧.", "Pool them", *apart)
    elif kinds:
        yield (
            f"{table.name}: all cases were put in one stream. To scan diseases apart, name the ⟦category_column⟧: "
            f"it could be {some((column.name for column in kinds), 3)}."
        )


def _non_cases(reader: Reader, table: Table, unused: Sequence[Column]) -> Iterator[str]:
    """Asks about rows whose status says that they are no case, unless the user has chosen among its values."""
    chosen = [table.find(parts["column"]) for parts in map(CONDITION.fullmatch, reader.sources.where) if parts]
    for column in unused[:300]:
        if column in chosen or column.values.dtype != object or not 1 < len(column.values) <= _MOST_STATUSES:
            continue
        if statuses := [text for text in column.texts if _NO_CASE.fullmatch(text)]:
            rows = counted(listed_rows(table, {column.name: statuses}).sum(), "row")
            text = f"{table.name}: {column.name!r} says {some(statuses, 3)} on {rows}. They were counted all the same."
            without = Answer("Leave them out", {"where": [f"{column.name}!={'|'.join(statuses)}"]})
            yield doubt("status", text, "Count them", without)


def _time_ignored(table: Table, unused: Sequence[Column], records: Sequence[Records]) -> Iterator[str]:
    ids = records[0].labels
    dated = [column for column in unused[:200] if len(column.values) > 1 and date_share(column) > 0.5]
    dated = [column for column in dated if "person" not in column.roles]
    areas_repeat = len(ids.codes) >= 3 * len(ids.values)
    if dated and (areas_repeat or records[0].one_per_case):
        text = f"{table.name} was read as having no dates, but {dated[0].name!r} holds some."
        answers = (Answer(f"Use {column.name}", {"date_column": column.name}) for column in dated[:3])
        yield doubt("time", text, Answer("Add all the rows up", {"date_column": "none"}), *answers)


def audit_table(reader: Reader, table: Table, stated: Layout, layout: Layout, records: Sequence[Records]) -> list[str]:
    """The doubts about one table, as the file had it. Nothing is asked about the parts that were `stated`."""
    unused = _unused(reader, table, layout)
    notes: list[str] = []
    if stated.skip is None:
        notes += _rows_left_out(reader, table, layout)
    if stated.date is None and not any(part.dates for part in records):
        notes += _time_ignored(table, unused, records)
    if reader.sources.outcome:
        return notes
    is_line_list = not layout.count and not layout.across
    if is_line_list and stated.count is None:
        notes += _numbers_unused(table, layout, unused)
    if is_line_list and not layout.category:
        notes += _diseases_pooled(table, unused)
    undecided = [column for column in unused if column.name not in (stated.skip or {})]
    notes += _non_cases(reader, table, undecided)
    return notes


def _cases_lost(data: Dataset, reader: Reader) -> Iterator[str]:
    accounts = data.accounts.values()
    read = sum(account.read for account in accounts)
    unmatched = sum(account.unmatched for account in accounts)
    undated = sum(account.left_out.get(UNDATED, 0) for account in accounts)
    too_many = max(_SHARE_TO_MISS * read, _FEW_ROWS)
    if unmatched > too_many:
        text = (
            f"{unmatched / read:.0%} of the cases are in no area of the map, and were left out. If they should be, "
            "choose another ⟦id_column⟧ or ⟦area_id_column⟧, or add a ⟦crosswalk⟧."
        )
        yield doubt("dropped-rows", text, "They lie outside the map")
    elif undated > too_many:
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
    days = np.concatenate([part.dates.days[:SAMPLE_ROWS] for part in records if part.dates])
    days = days[days != NO_DAY]
    steps = len(np.unique(days))
    if steps < _FEWEST_DATES:
        return
    daily = Answer("They are days", {"step": "day"})
    weekly = Answer("They are weeks", {"step": "week"})
    is_sparse = steps < data.timeline.length / 2
    on_commonest_weekday = np.bincount(days % 7).max()
    if len(days) >= _CELLS_TO_TELL and on_commonest_weekday >= _NEARLY_ALL * len(days):
        yield doubt("time", "Nearly all the dates fall on one weekday, but they were read as days.", daily, weekly)
    elif not is_list and is_sparse and _is_mostly_empty(data) and len(days) >= 3 * steps:
        text = (
            f"Only {steps:,} of the {data.timeline.length:,} days have any row. A longer ⟦step⟧ may suit these counts."
        )
        yield doubt("time", text, daily, weekly, Answer("They are months", {"step": "month"}))


def _is_mostly_empty(data: Dataset) -> bool:
    return bool((data.counts > 0).any(axis=(0, 2)).mean() < 0.25)


def audit_dataset(data: Dataset, reader: Reader, records: Sequence[Records]) -> list[str]:
    return [*_cases_lost(data, reader), *_equal_cells(data, reader, records), *_sparse_days(data, reader, records)]
