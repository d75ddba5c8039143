"""Step 4: the finished reading held against the file, whichever rules produced it.

A rule that misses leaves a trace: rows that vanished, a column that nothing used, or counts with no likely shape.
Each check here turns one such trace into a doubt.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..base.doubts import Answer, doubt
from ..base.errors import counted, some
from ..data.dataset import Dataset
from ..settings import outcome_names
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
    """A name can join those of several columns."""
    name = reader.chosen.get(role) or ""
    return [own for part in ([name] if table.find(name) else name.split(" and ")) if (own := table.find(part))]


def _unused(reader: Reader, table: Table) -> list[Column]:
    sources = reader.sources
    roles = ("id_column", "date_column", "report_column")
    names = [*reader.chosen.get("streams", ()), *sources.covariates, *sources.traits, *sources.expected, *sources.sd]
    names += [sources.category_column or "", sources.population_column or "", *outcome_names(sources).values()]
    used = {*(own for role in roles for own in _used(reader, table, role)), *map(table.find, names)}
    return [column for column in table.columns if column not in used]


def _rows_left_out(reader: Reader, table: Table) -> Iterator[str]:
    """A total stands beside its parts, and a footnote names no area and date."""
    dropped = np.isin(table.lines, reader.left_out)
    ids = _used(reader, table, "id_column")
    dates = _used(reader, table, "date_column")
    if not dropped.any():
        return
    suspect = dropped * (reader.footnotes > _FEW_ROWS)
    if len(ids) == 1:
        cells = groups([*ids, *dates], len(table))
        is_area = np.array([reader.matcher.find(text) != UNMATCHED for text in ids[0].texts])[ids[0].codes]
        is_dated = np.all([~own.blank() for own in dates], axis=0)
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
        text = f"{table.name}: each row was read as one case, but {some(own.name for own in spare)} holds numbers."
        others = (Answer(f"Scan {own.name}", {"streams": [own.name]}) for own in spare[:4])
        yield doubt("count-columns", text, Answer("Each row is one case", {"line_list": True}), *others)


def _diseases_pooled(reader: Reader, table: Table) -> Iterator[str]:
    kinds = [] if reader.sources.category_column else line_lists.kinds_of_case(table, _unused(reader, table))
    if diseases := [own for own in kinds if names_diseases(own)]:
        text = f"{table.name}: all cases were put in one stream, whatever their {diseases[0].name!r}."
        apart = (Answer(f"Scan each {own.name} apart", {"category_column": own.name}) for own in diseases[:3])
        yield doubt("pooled-diseases", f"{text} To scan them apart, name the ⟦category_column⟧.", "Pool them", *apart)
    elif kinds:
        yield (
            f"{table.name}: all cases were put in one stream. To scan diseases apart, name the ⟦category_column⟧: "
            f"it could be {some((own.name for own in kinds), 3)}."
        )


def _added_across(reader: Reader, table: Table, ids: Column) -> Iterator[str]:
    """For dates across the top. Long tables are asked about as their repeats are looked for."""
    rows = min(len(table), ROWS_TO_JUDGE)
    unused = (own for own in _unused(reader, table)[:20] if not re.search(r"\d{2}", own.name))
    apart = [own for own in unused if distinct(ids, own, rows=rows) > 1.2 * distinct(ids, rows=rows)]
    apart = [own for own in apart if len(own.values) <= rows / 2 and not own.roles & {"stratum", "area", "id"}]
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
    dated = [own for own in _unused(reader, table)[:200] if len(own.values) > 1 and date_share(own) > 0.5]
    dated = [own for own in dated if "person" not in own.roles]
    is_repeated = not records[0].one_per_case and len(ids.codes) >= 3 * len(ids.values)
    if dated and (is_repeated or records[0].one_per_case):
        text = f"{table.name} was read as having no dates, but {dated[0].name!r} holds some."
        answers = (Answer(f"Use {own.name}", {"date_column": own.name}) for own in dated[:3])
        yield doubt("time", text, Answer("Add all the rows up", {"date_column": "none"}), *answers)


def audit_table(reader: Reader, table: Table, records: Sequence[Records]) -> list[str]:
    """`table` is as the file had it, before anything was left out."""
    layout = reader.chosen.get("layout")
    ids, dates = (next(iter(_used(reader, table, role)), None) for role in ("id_column", "date_column"))
    found = [*_rows_left_out(reader, table), *_time_ignored(reader, table, records)]
    if layout == "line list" and not reader.sources.outcome:
        found += [*_numbers_unused(reader, table, ids, dates), *_diseases_pooled(reader, table)]
    elif layout == "dates across the top" and ids:
        found += _added_across(reader, table, ids)
    return found


def _cases_lost(data: Dataset, reader: Reader) -> Iterator[str]:
    accounts = data.accounts.values()
    read, unmatched = (sum(getattr(own, name) for own in accounts) for name in ("read", "unmatched"))
    undated = sum(own.left_out.get("on rows with no date", 0) for own in accounts)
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


def _odd_shape(data: Dataset, reader: Reader, records: Sequence[Records]) -> Iterator[str]:
    sources = reader.sources
    is_list = all(part.one_per_case for part in records)
    if is_list and not (sources.line_list or sources.outcome) and data.counts[0].size >= _CELLS_TO_TELL:
        lowest = np.nanmin(data.counts)
        highest = np.nanmax(data.counts)
        if lowest == highest > 0:
            text = f"Every area and date has {counted(lowest, 'row')}, like a table of counts. Each was a case."
            yield doubt(
                "count-columns",
                f"{text} Name the counts with ⟦streams⟧.",
                Answer("Each row is one case", {"line_list": True}),
            )
    if data.timeline.step != "day" or sources.step:
        return
    days = np.concatenate([part.dates.days[:ROWS_TO_JUDGE] for part in records if part.dates])
    days = days[days != NO_DAY]
    steps = len(np.unique(days))
    weekly = Answer("They are weeks", {"step": "week"})
    if steps >= 4 and len(days) >= _CELLS_TO_TELL and np.bincount(days % 7).max() >= _NEARLY_ALL * len(days):
        yield doubt(
            "time",
            "Nearly all the dates fall on one weekday, but they were read as days.",
            Answer("They are days", {"step": "day"}),
            weekly,
        )
    elif not is_list and steps >= 4 and _is_mostly_empty(data) and len(days) >= 3 * steps:
        text = (
            f"Only {steps:,} of the {data.timeline.length:,} days have any row. A longer ⟦step⟧ may suit these counts."
        )
        yield doubt(
            "time", text, Answer("They are days", {"step": "day"}), weekly, Answer("They are months", {"step": "month"})
        )


def _is_mostly_empty(data: Dataset) -> bool:
    return bool((data.counts > 0).any(axis=(0, 2)).mean() < 0.25)


def audit_dataset(data: Dataset, reader: Reader, records: Sequence[Records]) -> list[str]:
    return [*_cases_lost(data, reader), *_odd_shape(data, reader, records)]
