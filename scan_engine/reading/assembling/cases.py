"""What is kept of a line list's single cases: their rows, and the areas of those with several places."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...base.arrays import Ints
from ...data.areas import Areas
from ...data.case_rows import CaseRows, StreamRows
from ...data.several_places import NOWHERE, SeveralPlaces, without_repeats
from ..drafting.columns import is_own_number
from ..obeying.records import Records, has_day
from ..sources.table import Column
from .grid import Grid


def _id_column(columns: Sequence[Column]) -> str | None:
    """The name of a column that is headed as a case's id, and differs on most rows."""
    named = (column for column in columns if is_own_number(column) or column.name.casefold() == "id")
    return next((column.name for column in named if 2 * len(np.unique(column.codes)) > len(column.codes)), None)


def _stream_rows(stream: str, part: Records, strata: Ints | None) -> StreamRows:
    days = part.dates.days if part.dates else None
    columns = {column.name: (column.codes, column.values) for column in part.traits}
    return StreamRows(
        stream,
        part.area,
        days,
        columns,
        strata,
        whereabouts=part.whereabouts,
        reported=part.reported,
        lines=part.lines,
        id_column=part.case_id or _id_column(part.traits),
    )


def case_rows(whole: Areas, by_stream: Mapping[str, Sequence[Records]], strata: Mapping[Records, Ints]) -> CaseRows:
    """The rows of every line list among the records."""
    parts = []
    for stream, records in by_stream.items():
        parts += [_stream_rows(stream, part, strata.get(part)) for part in records if part.traits]
    return CaseRows(whole.ids, tuple(parts))


def several_places(
    by_stream: Sequence[Sequence[Records]], strata: Mapping[Records, Ints], grid: Grid
) -> SeveralPlaces | None:
    """None unless some case has places in two of the areas that are scanned."""
    listed = [(stream, part) for stream, records in enumerate(by_stream) for part in records]
    most_places = max((part.whereabouts.areas.shape[1] for _, part in listed if part.whereabouts), default=0)
    pieces = []
    for stream, part in listed:
        if not part.whereabouts:
            continue
        on_the_map = np.column_stack([part.area, part.whereabouts.areas])
        areas = without_repeats(np.where(on_the_map == NOWHERE, NOWHERE, grid.slots[on_the_map]))
        areas = np.pad(areas, [(0, 0), (0, most_places + 1 - areas.shape[1])], constant_values=NOWHERE)
        step = grid.steps(part)
        stratum = strata.get(part, np.zeros_like(step))
        cases = SeveralPlaces(step, grid.report_steps(part, step), np.full_like(step, stream), stratum, areas)
        has_several = (areas != NOWHERE).sum(axis=1) > 1
        pieces.append(cases.only(has_several & has_day(part)).arrays)
    if not pieces:
        return None
    step, reported, streams, stratum, areas = (np.concatenate(arrays) for arrays in zip(*pieces, strict=True))
    areas = areas[:, (areas != NOWHERE).any(axis=0)]
    cases = SeveralPlaces(step, reported, streams, stratum, areas)
    if not len(cases):
        return None
    # The cases are sorted so that the order of a file's rows changes no result.
    return cases.only(np.lexsort((*areas.T, stratum, streams, reported, step)))
