"""A text file that SaTScan's import wizard maps, rewritten in SaTScan's own layout."""

import csv
from typing import NamedTuple

from ...base.errors import InputError
from ...settings import Upload
from ..sources.files import as_utf8

ONE_COUNT = "onecount"


class FieldMap(NamedTuple):
    """Which of a text file's columns to take, in what order, and how its lines are split."""

    fields: tuple[str, ...]  # columns from 1, or ONE_COUNT; all of them if there are none
    delimiter: str  # blank for spaces and tabs
    quote: str
    skipped: int

    def applied(self, file: Upload, encoding: str | None, notes: list[str]) -> Upload:
        lines = as_utf8(file, encoding, notes).decode().splitlines()[self.skipped :]
        if not self.delimiter:
            lines = [line.replace("\t", " ").strip() for line in lines]
        rows = csv.reader(lines, delimiter=self.delimiter or " ", quotechar=self.quote, skipinitialspace=True)
        written = [""] * self.skipped  # so that lines keep their numbers
        joined = False
        try:
            for row in rows:
                cells = [cell.split() for cell in self._chosen(row)]
                joined |= any(len(words) > 1 for words in cells)
                written.append(" ".join("_".join(words) for words in cells))
        except (IndexError, csv.Error):
            raise InputError(
                f"{file.name}, line {self.skipped + rows.line_num}: a field that the parameter file's SourceFieldMap "
                "names is blank or cannot be read. Correct the line, or the SourceDelimiter."
            ) from None
        if joined:
            notes.append(f"{file.name}: spaces inside a field were written as _.")
        return Upload(file.name, "\n".join(written).encode())

    def _chosen(self, row: list[str]) -> list[str]:
        if not any(row):
            return []
        cells = ["1" if field == ONE_COUNT else row[int(field) - 1] for field in self.fields]
        if not all(cell.strip() for cell in cells):
            raise IndexError
        return cells or row
