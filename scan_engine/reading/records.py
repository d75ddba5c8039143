"""A table of any layout as records of (stream, area, day, value): long, wide, or one row a case."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError, counted, some
from ..settings import Sources
from . import columns, limits, satscan
from .dates import NO_DAY, Dates, read_dates
from .ids import UNMATCHED, Matcher
from .names import TOTAL, WEEK_ENDING
from .numbers import Small, numbers, numeric_share, small_counts
from .table import Column, Table
from .totals import without_totals

DEFAULT_STREAM = "cases"


@dataclass(frozen=True, eq=False)
class Records:
    """One stream's rows from one file. `labels` are the ids as written."""

    file: str
    stream: str
    labels: Column
    area: Ints
    dates: Dates | None
    value: Floats
    lists_zeros: bool
    expected: Floats | None = None
    sd: Floats | None = None
    small: Small | None = None
    one_per_case: bool = False
    names_last_day: bool = False  # as in "week ending"
    classes: np.ndarray | None = None  # each row's covariates


@dataclass
class Reader:
    sources: Sources
    matcher: Matcher
    ids: tuple[str, ...]
    notes: list[str]
    chosen: dict[str, Any] = field(default_factory=dict)  # the columns used, for the user to check

    def read(self, table: Table) -> list[Records]:
        if satscan.is_case_file(table):
            return self._case_file(table)
        table = without_totals(table, self.matcher, self.notes)
        named = self.sources.id_column
        ids = table.column(named, "⟦id_column⟧") if named else columns.id_column(table, self.matcher, self.notes)
        across = [column for column in table.columns if self.matcher.find(column.name) != UNMATCHED]
        if across and not named and (ids is None or (len(across) > 1 and not ids.roles & {"area", "id"})):
            return self._areas_across(table, across)
        if ids is None:
            raise columns.no_match(table, ids, self.ids)
        self.chosen["id_column"] = ids.name
        dated = [
            (column, found)
            for column in table.columns
            if column is not ids and "population" not in column.roles and (found := columns.header_date(column.name))
        ]
        is_long = self.sources.date_column or (self.sources.streams and table.find(self.sources.streams[0]))
        if not is_long and (len(dated) > 1 or (dated and len(table.columns) == 2 and not dated[0][1][1])):
            beside = columns.date_column(table, [ids, *(column for column, _ in dated)], [])
            if beside is None or len(beside.values) == 1:
                return self._dates_across(table, ids, dated)
        return self._long(table, ids)

    def _areas(self, table: Table, ids: Column) -> Ints:
        found = self.matcher.match(ids.texts, table.name, self.notes)
        if (found == UNMATCHED).all():
            raise columns.no_match(table, ids, self.ids)
        return found[ids.codes]

    def _numbers(self, table: Table, column: Column, whole: bool = True) -> Floats:
        return numbers(table, column, self.sources.decimal, self.notes, whole=whole)

    def _date_column(self, table: Table, taken: list[Column]) -> Column | None:
        named = self.sources.date_column
        if named and named.lower() == "none" and not table.find(named):
            return None
        found = (
            columns.with_parts(table, table.column(named, "⟦date_column⟧"))
            if named
            else columns.date_column(table, taken, self.notes)
        )
        self.chosen["date_column"] = found and found.name
        return found

    def _dates(self, table: Table, column: Column | None) -> Dates | None:
        return read_dates(table, column, self.sources, self.notes) if column else None

    def _case_file(self, table: Table) -> list[Records]:
        ids, self.chosen["layout"] = table.columns[0], "SaTScan"
        dates = table.find("year or date")
        sources = replace(self.sources, month_first=not self.sources.day_first)  # SaTScan's own order
        found = read_dates(table, dates, sources, self.notes) if dates else None
        value, classes = self._numbers(table, table.columns[1]), satscan.class_labels(table)
        area = self._areas(table, ids)
        return [Records(table.name, DEFAULT_STREAM, ids, area, found, value, False, one_per_case=True, classes=classes)]

    def _long(self, table: Table, ids: Column) -> list[Records]:
        sources = self.sources
        category = sources.category_column and table.column(sources.category_column, "⟦category_column⟧")
        named = [column for name in (*sources.streams, *sources.expected, *sources.sd) if (column := table.find(name))]
        dates = self._date_column(table, [ids, *named])
        streams = self._stream_columns(table, ids, dates, [ids, dates, category or None, *named])
        self.chosen |= {"layout": "long" if streams else "line list", "streams": [column.name for column in streams]}
        ending = dates is not None and bool(WEEK_ENDING.search(dates.name))
        base = Records(
            table.name, DEFAULT_STREAM, ids, self._areas(table, ids), self._dates(table, dates),
            np.ones(0 if streams else len(table)), False, one_per_case=not streams, names_last_day=ending,
        )  # fmt: skip
        values = [self._numbers(table, column) for column in streams]
        zeros = any((value == 0).any() for value in values)
        expected, sd = (
            self._beside(table, getattr(sources, name), f"⟦{name}⟧", len(streams)) for name in ("expected", "sd")
        )
        records = [
            replace(
                base,
                stream=column.name,
                value=value,
                lists_zeros=zeros,
                expected=mean,
                sd=spread,
                small=small_counts(column, value),
            )
            for column, value, mean, spread in zip(streams, values, expected, sd, strict=True)
        ] or [base]
        return self._by_category(table, records, category) if category else records

    def _stream_columns(self, table: Table, ids: Column, dates: Column | None, taken: list[Any]) -> list[Column]:
        sources = self.sources
        if sources.line_list:
            return []
        present = [column for name in sources.streams if (column := table.find(name))]
        if present and len(sources.counts) > 1:  # the other streams may be in the other files
            return present
        found = columns.count_columns(table, taken)
        # Otherwise the names are those of categories, or of a line list's one stream.
        names_columns = not sources.category_column and (found or list(sources.streams) != [DEFAULT_STREAM])
        if present or (sources.streams and names_columns):
            return list(dict.fromkeys(table.column(name, "⟦streams⟧") for name in sources.streams))
        named, names = [column for column in found if columns.is_named_count(column)], some(c.name for c in found)
        if found and columns.lists_people(table, ids, dates):
            found = named
        elif found and not named and columns.may_list_people(table, ids, dates):
            raise InputError(
                f"{table.name} may have one row per case, but {names} could be counts. "
                "Use ⟦line_list⟧ to count rows, or name the counts with ⟦streams⟧."
            )
        if not found:
            self.notes.append(f"{table.name}: each row was read as one case. If a column holds counts, use ⟦streams⟧.")
        elif len(found) > 1 or not named:
            names = some((column.name for column in found), 10)
            self.notes.append(f"{table.name}: read {names} as counts. To choose, use ⟦streams⟧ or ⟦line_list⟧.")
        unused = [column.name for column in table.having("expected") if numeric_share(column)]
        if unused and not sources.expected:
            self.notes.append(
                f"{table.name}: {some(unused)} was not used. To use it as expected counts, give ⟦expected⟧."
            )
        return found

    def _beside(self, table: Table, names: Any, flag: str, streams: int) -> list[Any]:
        """One column for each stream, or None for each."""
        if len(self.sources.counts) > 1:
            names = [name for name in names if table.find(name)] or names
        if names and len(names) != streams:
            raise InputError(
                f"{flag} names {counted(len(names), 'column')} for {counted(streams, 'stream')}. "
                "Name the streams with ⟦streams⟧, and one column for each, in the same order."
            )
        found = []
        for column in (table.column(name, flag) for name in names):
            found.append(self._numbers(table, column, whole=False))
            if (found[-1] < 0).any():
                raise table.fault(
                    column, column.codes[(found[-1] < 0).argmax()], f"is negative, which {flag} cannot be."
                )
        return found or [None] * streams

    def _by_category(self, table: Table, records: list[Records], category: Column) -> list[Records]:
        labels = np.array([text or "(blank)" for text in category.texts], object)
        if len(set(labels)) > limits.STREAMS:
            raise InputError(
                f"{table.name}: {category.name!r} has {len(set(labels)):,} values, over the limit of {limits.STREAMS} "
                "streams. Choose a ⟦category_column⟧ with fewer."
            )
        parts = []
        for whole in records:
            for label in sorted(set(labels)):
                rows = (labels == label)[category.codes]
                arrays = {name: getattr(whole, name) for name in ("area", "value", "expected", "sd")}
                own: dict[str, Any] = {name: array[rows] for name, array in arrays.items() if array is not None}
                own["small"] = whole.small and whole.small._replace(rows=whole.small.rows[rows])
                dates = whole.dates and whole.dates._replace(days=whole.dates.days[rows])
                stream = label if len(records) == 1 else f"{whole.stream}: {label}"
                parts.append(replace(whole, stream=stream, labels=whole.labels.rows(rows), dates=dates, **own))
        return parts

    def _wide(self, table: Table, stream: str, labels: Column, dates: Dates | None, cells: list[Column]) -> Records:
        if self.sources.expected or self.sources.sd:
            raise InputError(f"{table.name} is a wide table. ⟦expected⟧ and ⟦sd⟧ need one row for each area and date.")
        # One column's decimal mark holds for all, so they are parsed as one.
        offsets = np.cumsum([0] + [len(column.values) for column in cells], dtype=np.int32)
        texts = any(column.values.dtype == object for column in cells)
        merged = Column.of("", np.concatenate([column.texts if texts else column.values for column in cells]))
        codes = np.concatenate(
            [merged.codes[offset + column.codes] for offset, column in zip(offsets, cells, strict=False)]
        )
        try:
            value = self._numbers(
                replace(table, lines=np.broadcast_to(0, len(codes))), Column("", codes, merged.values)
            )
        except InputError:
            for column in cells:  # to name the place
                self._numbers(table, column)
            raise
        return Records(
            table.name,
            stream,
            labels,
            self._areas(table, labels),
            dates,
            value,
            True,
            small=small_counts(Column("", codes, merged.values), value),
        )

    def _only_stream(self) -> str:
        return self.sources.streams[0] if len(self.sources.streams) == 1 else DEFAULT_STREAM

    def _dates_across(self, table: Table, ids: Column, dated: list[tuple[Column, tuple[str, str]]]) -> list[Records]:
        self.chosen["layout"] = "dates across the top"
        used = {ids, *(column for column, _ in dated)}
        if unused := [column.name for column in table.columns if column not in used]:
            self.notes.append(f"{table.name}: ignored {some(unused)}, whose headers hold no date.")
            if len(ids.values) < len(table) and not self.sources.category_column:
                self.notes.append(f"{table.name}: if one of those tells streams apart, name it with ⟦category_column⟧.")
        headers = Column.of("dates in the header", [date for _, (date, _) in dated])
        found = read_dates(
            replace(table, lines=np.full(len(dated), table.lines[0] - 1)), headers, self.sources, self.notes
        )
        prefixes = np.array([prefix for _, (_, prefix) in dated], object)
        # Prefixes tell streams apart only where they share dates; otherwise the header just changed its style.
        several = len(set(prefixes)) > 1 and len(set(found.days)) < 0.75 * len(dated)
        records = []
        for prefix in dict.fromkeys(prefixes) if several else [None]:
            own = np.flatnonzero((prefixes == prefix) | (not several))
            labels = Column(ids.name, np.tile(ids.codes, len(own)), ids.values)
            dates = found._replace(days=np.repeat(found.days[own], len(table)))
            records.append(
                self._wide(table, prefix or self._only_stream(), labels, dates, [dated[place][0] for place in own])
            )
        records = [replace(part, names_last_day=bool(WEEK_ENDING.search(prefixes[0]))) for part in records]
        category = self.sources.category_column and table.column(self.sources.category_column, "⟦category_column⟧")
        if category and not several:
            return self._by_category(table, records, replace(category, codes=np.tile(category.codes, len(dated))))
        return records

    def _areas_across(self, table: Table, matched: list[Column]) -> list[Records]:
        self.chosen["layout"] = "areas across the top"
        dates = self._date_column(table, matched)
        others = [column for column in table.columns if column not in matched and column is not dates]
        unknown = [
            column
            for column in others
            if numeric_share(column) > 0.5
            and not column.roles & {"date", "serial", "derived"}
            and not TOTAL.fullmatch(column.name)
        ]
        if unused := [column.name for column in others if column not in unknown]:
            self.notes.append(f"{table.name}: ignored {some(unused)}, whose headers are no areas.")
        cells = matched + unknown
        names = np.array([column.name for column in cells], object)
        labels = Column("header", np.repeat(np.arange(len(cells), dtype=np.int32), len(table)), names)
        found = self._dates(table, dates)
        return [
            self._wide(
                table,
                self._only_stream(),
                labels,
                found and found._replace(days=np.tile(found.days, len(cells))),
                cells,
            )
        ]


def has_day(records: Records) -> Any:
    return True if records.dates is None else records.dates.days != NO_DAY
