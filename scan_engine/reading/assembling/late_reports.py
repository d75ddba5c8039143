"""The cases that were reported in a later step than their onset."""

from collections.abc import Sequence

import numpy as np

from ...data.reports import Reports
from ..obeying.records import Records
from ..values.dates import NO_DAY
from ..values.ids import UNMATCHED
from .grid import Grid


def late_reports(by_stream: Sequence[Sequence[Records]], grid: Grid) -> Reports | None:
    """None where no case was reported in a later step than its onset."""
    parts = []
    for place, records in enumerate(by_stream):
        for part in records:
            if part.reported is None or not part.dates:
                continue
            onsets = grid.steps(part)
            reported = grid.report_steps(part, onsets)
            late = (part.area != UNMATCHED) & (part.dates.days != NO_DAY) & (reported > onsets)
            parts.append([np.full(late.sum(), place), grid.slots[part.area[late]], onsets[late], reported[late]])
    if not parts:
        return None
    rows = np.hstack(parts).astype(np.int32)
    if not rows.size:
        return None
    stream, area, onset, reported = rows
    order = np.lexsort((stream, area, reported, onset))
    stream, area, onset, reported = rows[:, order]
    return Reports(stream, area, onset, reported, np.ones(len(stream)))
