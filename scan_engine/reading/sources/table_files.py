"""Text, workbooks, Parquet and DataFrames as Tables: separators, titles above the header, blank rows."""

import csv
import io
import itertools
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...base.errors import InputError, some
from ...settings import Layout, Sources, Upload
from . import formats, limits, packages
from .cut_lines import without_a_cut_line
from .files import as_utf8, is_zip, only_member, open_file, suffix, unreadable, unzipped
from .headers import Header, header_of
from .table import Column, Table, text_of

SATSCAN_SUFFIXES = (".cas", ".ctl", ".pop", ".geo")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".parquet", *packages.SUFFIXES)
_SAMPLE_ROWS = 60
_OPEN = Layout()
_CELLS_AT_ONCE = 6_000_000  # as Python strings they take 20 times the memory of their codes
_CELL_REFERENCE = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]{1,3})(\d+)"')


def read_table(source: Any, sources: Sources, notes: list[str], layout: Layout = _OPEN) -> Table:
    """A file or DataFrame as a Table. Of the `layout`, only the separator and the header's rows are used here."""
    if isinstance(source, pd.DataFrame):
        return checked_table(from_frame(source, "the DataFrame"))
    file = open_file(source)
    formats.refuse_unread(file)
    if is_zip(file):
        members = unzipped(file)
        if sum(suffix(name) == ".dbf" for name in members) == 1:
            with unreadable(file.name, "a dBase table"):
                return checked_table(from_frame(packages.dbase(members, sources.encoding), file.name))
        if "[Content_Types].xml" in members or "mimetype" in members:
            _check_sheet_sizes(file, members)
            return checked_table(_from_workbook(file, sources.sheet, layout, notes))
        file = only_member(file, members, _TABLE_SUFFIXES)
        return read_table(file, sources, notes, layout)
    if (frame := packages.packaged_frame(file, sources)) is not None:
        return checked_table(from_frame(frame, file.name))
    if file.content[:4] == b"\xd0\xcf\x11\xe0":
        return checked_table(_from_workbook(file, sources.sheet, layout, notes))
    if file.content[:4] == b"PAR1":
        return checked_table(from_frame(parquet_table(file).to_pandas(), file.name))
    return checked_table(_from_text(file.name, as_utf8(file, sources.encoding, notes), layout, notes))


def from_frame(frame: pd.DataFrame, name: str) -> Table:
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    headers = _distinct_names([text_of(header) for header in frame.columns])
    columns = tuple(Column.of(header, frame.iloc[:, place]) for place, header in enumerate(headers))
    return Table(name, columns, np.arange(1, len(frame) + 1, dtype=np.int32))


def parquet_table(file: Upload) -> Any:
    import pyarrow.parquet

    with unreadable(file.name, "Parquet"):
        opened = pyarrow.parquet.ParquetFile(io.BytesIO(file.content))
        _check_cells(file.name, opened.metadata.num_rows, opened.metadata.num_columns, limits.TABLE_CELLS)
        return opened.read()


def _check_cells(name: str, rows: int, columns: int, most: int) -> None:
    if rows * columns > most or columns > limits.TABLE_COLUMNS:
        raise InputError(
            f"{name} spans {rows:,} rows by {columns:,} columns, over the limit of {most:,} cells or "
            f"{limits.TABLE_COLUMNS:,} columns. Keep only the columns and dates you need."
        )


def checked_table(table: Table) -> Table:
    filled = np.zeros(len(table), bool)
    for column in table.columns:
        filled |= ~column.blank()
    if not filled.any():
        raise InputError(f"{table.name} has no rows of data. Check that the export finished.")
    return table.rows(filled)


def _distinct_names(headers: Sequence[str]) -> list[str]:
    seen: Counter[str] = Counter()
    names = []
    for place, header in enumerate(headers, 1):
        name = " ".join(header.split()) or f"unnamed {place}"
        seen[name] += 1
        if seen[name] > 1:
            name = f"{name} ({seen[name]})"
        names.append(name)
    return names


def _check_sheet_sizes(file: Upload, members: dict[str, bytes]) -> None:
    """The reader lays out every cell up to the farthest one, so one stray cell could take all the memory."""
    for name, content in members.items():
        if "worksheets/" in name and name.endswith(".xml"):
            rows = 0
            columns = b""
            for match in _CELL_REFERENCE.finditer(content):
                rows = max(rows, int(match[2][:12]))
                columns = max(columns, match[1].rjust(3, b"@"))
            width = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(columns)))
            _check_cells(file.name, rows, width, limits.SHEET_CELLS)


def _from_workbook(file: Upload, chosen: str | None, layout: Layout, notes: list[str]) -> Table:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with unreadable(file.name, "a workbook"):
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.content))
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
        filled = [name for name, sheet in sheets.items() if sheet.height]
        if not filled or (chosen and chosen in sheets and chosen not in filled):
            raise InputError(f"{file.name} has no rows of data. Check that the export finished.")
        if chosen not in filled:
            if chosen and len(filled) > 1:
                raise InputError(f"{file.name} has no sheet {chosen[:60]!r} (⟦sheet⟧). It has {some(filled, 15)}.")
            shown = {sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible}
            chosen = max(filled, key=lambda name: (name in shown, sheets[name].height * sheets[name].width))
            if others := [name for name in filled if name != chosen]:
                notes.append(f"{file.name}: read the sheet {chosen!r} and not {some(others)}. Choose with ⟦sheet⟧.")
        rows = sheets[str(chosen)].to_python(skip_empty_area=False)
    sample = [[text_of(cell) for cell in row] for row in rows[:_SAMPLE_ROWS]]
    header = header_of(file.name, sample, layout, notes)
    cells = np.array(rows[header.skipped :], dtype=object).reshape(-1, len(rows[0]))
    columns = []
    for place in range(cells.shape[1]):
        column = cells[:, place]
        if all(isinstance(cell, int | float) or cell == "" for cell in column):
            column = np.where(column == "", np.nan, column).astype(float)
        columns.append(Column.of("", column))
    return _with_top(_assemble(file.name, header.names, columns, header.skipped, ","), header, sample)


def _with_top(table: Table, header: Header, sample: list[list[str]]) -> Table:
    return replace(table, header=header.rows, above=tuple(map(tuple, sample[: header.skipped])))


def _from_text(name: str, content: bytes, layout: Layout, notes: list[str]) -> Table:
    if re.match(rb"\s*(<[!?a-zA-Z]|\{)", content[:200]):
        raise InputError(f"{name} is a web page, XML or JSON, not a table. Save the table as CSV or Excel.")
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    head = [line.decode() for line in itertools.islice(io.BytesIO(content), 2 * _SAMPLE_ROWS)]
    separator = layout.separator
    if not separator:
        is_satscan = suffix(name) in SATSCAN_SUFFIXES and "," not in head[0]
        separator = " " if is_satscan else _separator(head)
    if separator == " ":
        content = content.replace(b"\t", b" ")
    content = without_a_cut_line(name, content, separator, notes)
    sample, starts = _split(head[: content.count(b"\n") + 1], separator)
    header = _text_header(name, sample, layout, notes)
    width = max(map(len, sample), default=1) or 1
    _check_cells(name, content.count(b"\n"), width, limits.TABLE_CELLS)
    skipped_lines = starts[header.skipped]
    cells = _text_columns(name, content, separator, width, skipped_lines)
    return _with_top(_assemble(name, header.names, cells, skipped_lines, separator), header, sample)


def _text_header(name: str, sample: list[list[str]], layout: Layout, notes: list[str]) -> Header:
    """SaTScan's files have no header, though some are given one."""
    if suffix(name) in SATSCAN_SUFFIXES:
        has_header = len(sample) > 1 and len(sample[0]) > 1 and not re.search(r"\d", " ".join(sample[0][1:]))
        if has_header:
            notes.append(f"{name}: skipped its first line, which is a header.")
        return Header((), [], int(has_header))
    if layout.header in (None, (1,)) and _has_row_names(sample):
        return Header((1,), ["row", *sample[0]], 1)
    return header_of(name, sample[:_SAMPLE_ROWS], layout, notes)


def _text_columns(name: str, content: bytes, separator: str, width: int, skipped_lines: int) -> list[Column]:
    body = io.BytesIO(content)
    for _ in range(skipped_lines):
        body.readline()
    pattern = r"\s+" if separator == " " else separator
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            chunks = pd.read_csv(
                body, sep=pattern, names=range(width), index_col=False,
                dtype=object, na_filter=False, skip_blank_lines=False, skipinitialspace=separator != "\t",
                chunksize=max(_CELLS_AT_ONCE // width, 1),
            )  # fmt: skip
            pieces = [[Column.of("", column) for _, column in chunk.items()] for chunk in chunks]
    except (ValueError, pd.errors.ParserWarning) as error:
        raise _parsing_error(name, str(error), separator, skipped_lines) from None
    return [Column.joined([piece.pop(0) for piece in pieces]) for _ in range(width)]


def _parsing_error(name: str, pandas_message: str, separator: str, skipped_lines: int) -> InputError:
    where = name
    if place := re.search(r"(line|row) (\d+)", pandas_message):
        line = int(place[2]) + skipped_lines
        if place[1] == "row":  # pandas counts rows from 0, and lines from 1
            line += 1
        where = f"{name}, line {line}"
    cause = "a row has more fields than the header"
    if "EOF" in pandas_message:
        cause = "a quotation mark is never closed"
    return InputError(f"{where}: {cause}. Put quotes around values that hold {separator!r}.")


def _has_row_names(rows: list[list[str]]) -> bool:
    """R's write.table numbers the rows, and gives that column no header."""
    body = [row for row in rows[1:] if row]
    numbered = all(len(row) == len(rows[0]) + 1 and row[0].isdecimal() and row[-1] for row in body)
    return len(body) > 1 and numbered and body[0][0] == "1" and len({row[0] for row in body}) == len(body)


def _split(lines: list[str], separator: str) -> tuple[list[list[str]], list[int]]:
    """Rows, and the line on which each starts."""
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")
    rows = []
    starts = [0]
    try:
        for row in reader:
            rows.append([cell.strip() for cell in row])
            starts.append(reader.line_num)
    except csv.Error:  # a field too long for this reader; the full one has no such limit
        pass
    return rows, starts


def _separator(lines: list[str]) -> str:
    """The separator that splits most rows into the same number of fields."""
    if declared := re.fullmatch(r'"?sep=([,;|\t])"?\s*', lines[0]):
        return declared[1]

    def agreement(separator: str) -> int:
        widths = Counter(len(row) for row in _split(lines, separator)[0] if len(row) > 1)
        return max(widths.values(), default=0)

    best = max("\t;|,", key=agreement)
    filled = sum(1 for line in lines if line.strip())
    splits_few_lines = 2 * agreement(best) < filled
    if splits_few_lines and agreement(" ") >= max(filled - 1, 2):
        return " "
    return best


def _assemble(name: str, headers: list[str], cells: list[Column], skipped: int, separator: str) -> Table:
    names = _distinct_names(headers) + [f"column {place + 1}" for place in range(len(headers), len(cells))]
    columns = [replace(column, name=header) for header, column in zip(names, cells, strict=False)]
    lines = np.arange(skipped + 1, skipped + len(columns[0].codes) + 1, dtype=np.int32)
    beyond_header = columns[len(headers) :] if headers else []
    for column in beyond_header:
        if not column.blank().all():
            raise InputError(
                f"{name}, line {lines[column.blank().argmin()]}: a row has more fields than the header. "
                f"Put quotes around values that hold {separator!r}."
            )
    repeated = np.full(len(lines), len(headers) > 1)  # files joined end to end repeat the header
    for column, header in zip(columns[:4], headers, strict=False):
        if column.values.dtype == object:
            repeated &= (column.values == header)[column.codes]
        else:
            repeated[:] = False
    with_header = {place for place, header in enumerate(headers) if header}
    in_use = [column for place, column in enumerate(columns) if place in with_header or not column.blank().all()]
    return Table(name, tuple(in_use), lines, separator).rows(~repeated)
