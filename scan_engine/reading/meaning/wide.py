"""Tables with dates or areas across the top."""

from dataclasses import replace

import numpy as np

from ...base.errors import InputError, some
from ...base.text import columns_named
from ..sources.names import TOTAL, WEEK_ENDING
from ..sources.table import Column, Table
from ..values.dates import Dates, read_dates
from ..values.numbers import numeric_share, small_counts
from .categories import by_category
from .reader import Reader
from .records import Records
from .trait_columns import named_traits


def _wide(
    reader: Reader, table: Table, stream: str, labels: Column, dates: Dates | None, cells: list[Column]
) -> Records:
    if reader.sources.expected or reader.sources.sd:
        raise InputError(f"{table.name} is a wide table. ⟦expected⟧ and ⟦sd⟧ need one row for each area and date.")
    # One column's decimal mark holds for all, so they are parsed as one.
    offsets = np.cumsum([0] + [len(column.values) for column in cells], dtype=np.int32)
    texts = any(column.values.dtype == object for column in cells)
    merged = Column.of("", np.concatenate([column.texts if texts else column.values for column in cells]))
    codes = np.concatenate(
        [merged.codes[offset + column.codes] for offset, column in zip(offsets, cells, strict=False)]
    )
    try:
        value = reader.counts(replace(table, lines=np.broadcast_to(0, len(codes))), Column("", codes, merged.values))
    except InputError:
        for column in cells:  # read alone, the faulty column gives an error with its name and line
            reader.counts(table, column)
        raise
    traits = named_traits(table, reader.sources.traits, [labels])
    return Records(
        table.name,
        stream,
        labels,
        reader.areas(table, labels),
        dates,
        value,
        True,
        small=small_counts(Column("", codes, merged.values), value),
        chosen_traits=tuple(replace(trait, codes=np.tile(trait.codes, len(cells))) for trait in traits),
    )


def _note_undated(reader: Reader, table: Table, ids: Column, dated: list[Column]) -> None:
    used = {ids, *dated, *map(table.find, reader.sources.traits)}
    if unused := [column.name for column in table.columns if column not in used]:
        reader.notes.append(f"{table.name}: ignored {some(unused)}, whose headers hold no date.")
        if len(ids.values) < len(table) and not reader.sources.category_column:
            reader.notes.append(f"{table.name}: if one of those tells streams apart, name it with ⟦category_column⟧.")


def dates_across(
    reader: Reader, table: Table, ids: Column, dated: list[tuple[Column, tuple[str, str]]]
) -> list[Records]:
    """`dated` pairs each column of counts with the date in its header and the text around that date."""
    reader.chosen["layout"] = "dates across the top"
    keep = reader.in_one_unit(table, Column.of("", [date for _, (date, _) in dated]), "column")
    _note_undated(reader, table, ids, [column for column, _ in dated])
    dated = dated if keep is None else [header for header, kept in zip(dated, keep, strict=True) if kept]
    headers = Column.of("dates in the header", [date for _, (date, _) in dated])
    header_dates = read_dates(
        replace(table, lines=np.full(len(dated), table.lines[0] - 1)), headers, reader.sources, reader.notes
    )
    prefixes = np.array([prefix for _, (_, prefix) in dated], object)
    # Prefixes tell streams apart only where they share dates; otherwise the header just changed its style.
    several = len(set(prefixes)) > 1 and len(set(header_dates.days)) < 0.75 * len(dated)
    records = []
    for prefix in dict.fromkeys(prefixes) if several else [None]:
        places = np.flatnonzero(prefixes == prefix) if several else np.arange(len(dated))
        labels = Column(ids.name, np.tile(ids.codes, len(places)), ids.values)
        dates = header_dates._replace(days=np.repeat(header_dates.days[places], len(table)))
        cells = [dated[place][0] for place in places]
        records.append(_wide(reader, table, prefix or reader.only_stream, labels, dates, cells))
    records = [replace(part, names_last_day=bool(WEEK_ENDING.search(prefixes[0]))) for part in records]
    named = reader.sources.category_column
    category = table.column(named, "⟦category_column⟧") if named else None
    if category and not several:
        return by_category(table, records, replace(category, codes=np.tile(category.codes, len(dated))), reader.notes)
    return records


def areas_across(reader: Reader, table: Table, headers: dict[str, dict[Column, str]]) -> list[Records]:
    """`headers` holds each area's column and id, grouped by the rest of the header."""
    reader.chosen["layout"] = "areas across the top"
    matched = [column for ids in headers.values() for column in ids]
    matched += named_traits(table, reader.sources.traits, [])
    dates = reader.date_column(table, matched, Column("", np.zeros(len(table), np.int32), np.zeros(1)))
    parts = columns_named(dates.name) if dates else []
    used = {*matched, *(column for column in table.columns if column.name in parts)}
    others = [column for column in table.columns if column not in used]
    if "" in headers:
        headers[""] |= {
            column: column.name
            for column in others
            if numeric_share(column) > 0.5
            and not column.roles & {"date", "serial", "derived"}
            and not TOTAL.fullmatch(column.name)
        }
    if unused := [column.name for column in others if column not in headers.get("", ())]:
        reader.notes.append(f"{table.name}: ignored {some(unused)}, whose headers are no areas.")
    row_dates = reader.dates(table, dates)
    records = []
    for label, ids in headers.items():
        labels = Column(
            "header", np.repeat(np.arange(len(ids), dtype=np.int32), len(table)), np.array([*ids.values()], object)
        )
        days = row_dates._replace(days=np.tile(row_dates.days, len(ids))) if row_dates else None
        part = _wide(reader, table, label if len(headers) > 1 else reader.only_stream, labels, days, list(ids))
        records.append(replace(part, names_last_day=bool(dates and WEEK_ENDING.search(dates.name))))
    return records
