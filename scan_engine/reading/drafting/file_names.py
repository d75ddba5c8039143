"""Files that have no dates of their own, and each a date in its name."""

from dataclasses import replace

import numpy as np

from ...base.doubts import doubt
from ...base.errors import some
from ...settings import Layout, Sources
from ...settings.layout import TIME_ROLES
from ..obeying.dates import FILE_DATE
from ..sources.table import Column, Table
from ..values.headings import dates_in_path, header_date
from .date_formats import with_date_format
from .time_columns import date_column, holds_years


def _look_alike(first: Table, second: Table) -> bool:
    """Whether two tables have the same headers, and share some value in their first columns."""
    same_headers = {column.name for column in first.columns} == {column.name for column in second.columns}
    return same_headers and bool(set(first.columns[0].texts) & set(second.columns[0].texts))


def _has_dates(table: Table) -> bool:
    """Whether a table has dates other than one bare year, which a file for each day may well carry."""
    dates = date_column(table, [], [], table.columns[0])
    dates_across = {header[0] for column in table.columns[:20] if (header := header_date(column.name))}
    if len(dates_across) > 1:
        return True
    if dates is None:
        return False
    is_one_year = len(dates.values) == 1 and holds_years(dates)
    return not is_one_year


def dated_by_name(tables: list[Table], stated: list[Layout], sources: Sources, notes: list[str]) -> list[Layout]:
    """The layouts, each taking the date that tells its file's path from the others."""
    if not stated:
        return stated
    first = stated[0]
    is_open = first.name_gives is None and first.across is None and first.date is None and not first.named(*TIME_ROLES)
    if first.name_gives != "date" and not (is_open and len(tables) > 1 and not _has_dates(tables[0])):
        return stated
    dates_by_file = [dates_in_path(table.name) for table in tables]
    by_place = dict(enumerate(zip(*dates_by_file, strict=False), 1))
    differing = (place for place, dates in by_place.items() if len(set(dates)) > 1)
    place = first.name_place or next(differing, None)
    if place not in by_place:
        if first.name_gives is None and _look_alike(tables[0], tables[1]):
            text = (
                f"{some((table.name for table in tables), 3)} have no dates in them or in their names, and were added "
                "together. If each is for one date, put it in the name, like cases_2024-01-31.csv."
            )
            notes.append(doubt("summed-files", text, "Add them"))
        return stated
    texts = by_place[place]
    names = Column.of(FILE_DATE, np.array(texts, object))
    together = replace(tables[0], name="The files' names", columns=(names,), lines=np.arange(1, len(texts) + 1))
    written = with_date_format(together, names, first, sources, notes)
    notes.append(f"Each file took the date in its name, such as {texts[0]}.")
    parts = {part: getattr(written, part) for part in ("step", "order", "weekday")}
    if place > 1:
        parts["name_place"] = place
    return [layout.drafted(name_gives="date", **parts) for layout in stated]
