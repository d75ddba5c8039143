"""The first and last rows of a file of counts, with the layout that they are read by."""

import contextlib
import hashlib
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Mask
from ..base.errors import InputError
from ..base.memo import derived
from ..settings import Layout, Sources, Upload, layouts
from .drafting.stated import fitting
from .dropped import ends_of, head_of
from .obeying.fit import without_a_role
from .obeying.pivots import meaning_of
from .obeying.rows import skipped_rows
from .sources.files import open_file, suffix
from .sources.filters import kept_rows
from .sources.map_files import read_shapes
from .sources.table import Table
from .sources.table_files import read_table
from .values.ids import Matcher


class Preview(NamedTuple):
    """`is_whole` is false for a large file, of which only the two ends were read."""

    table: Table
    layout: Layout
    is_whole: bool

    def skipped(self, sources: Sources) -> Mask:
        return np.logical_or(skipped_rows(self.table, self.layout, Matcher(())), ~kept_rows(self.table, sources.where))

    def headings(self) -> tuple[str, ...]:
        """The headings that the next file of its kind will have too."""
        cells = set(self.cells())
        return tuple(column.name for column in self.table.columns if column.name not in cells)

    def cells(self) -> dict[str, str]:
        """A pivot's columns of counts, each with the label in its heading."""
        if not self.layout.is_pivot:
            return {}
        labels = {}
        for column in without_a_role(self.table, self.layout):
            _, labels[column.name] = meaning_of(column.name, self.layout) or ("", "")
        return labels


def _read_short(file: Upload, sources: Sources, layout: Layout, notes: list[str]) -> Table:
    return read_table(file, sources, notes, layout)


def preview_of(file: Upload, sources: Sources, read_by: Sequence[Mapping[str, Any]]) -> Preview | None:
    """A preview by the layouts it was `read_by`, or else the stated ones, or else none. None if it is no table."""
    for stated in (layouts(list(read_by)), sources.layout, ()):
        with contextlib.suppress(InputError):
            short, is_whole = ends_of(file)
            plain = Sources(layout=stated, sheet=sources.sheet, encoding=sources.encoding)
            table, layout = fitting(file.name, partial(_read_short, short, plain), plain, [])
            return Preview(table, layout, is_whole)
    return None


def map_columns(file: Upload) -> tuple[list[str], bool]:
    """The columns of a file of areas, and whether it has shapes of its own."""

    def read_columns() -> tuple[list[str], bool]:
        with contextlib.suppress(InputError):
            if (features := read_shapes(open_file(file), Sources(), [])) is not None:
                return [str(name) for name in features.columns if name != features.active_geometry_name], True
        if suffix(file.name) in (".geo", ".inp") or not (table := head_of(file, Sources())):
            return [], False
        return [column.name for column in table.columns[:300]], False

    return derived.get((hashlib.sha256(file.content).digest(), file.name, "columns"), read_columns)
