"""Records' traits as each cell's cases by stratum."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import InputError, some
from ...data.dataset import Account
from ...data.hidden_counts import hidden_mean
from ...data.timeline import Timeline
from ...data.traits import StratumCases, Trait, Traits
from ...settings import RULE
from ...settings.layout import LEVEL
from ..obeying.records import Records, has_day, only_rows
from ..sources import limits
from ..sources.table import tally
from ..values.ids import UNMATCHED
from ..values.traits import read_trait
from . import steps
from .grid import Grid


def read_traits(
    by_stream: Sequence[Sequence[Records]], grid: Grid, timeline: Timeline, notes: list[str]
) -> tuple[Traits, dict[Records, Ints]]:
    """The traits, and the stratum of each row of each part. `grid` has the file's own steps."""
    parts = [part for stream in by_stream for part in stream]
    _refuse_the_unsuited(parts)
    by_trait = [_trait(parts, place, notes) for place in range(len(parts[0].chosen_traits))]
    columns, values = zip(*by_trait, strict=True)
    strata, stratum = _strata(columns, values)
    if len(strata) > limits.STRATA or len(strata) * len(by_stream) * grid.areas > limits.STRATA_IN_A_STEP:
        raise InputError(
            f"The ⟦traits⟧ make {len(strata):,} kinds of people. With {grid.areas:,} areas and {len(by_stream):,} "
            "stream(s), that is too many to search. Use fewer traits or ⟦streams⟧, or columns with fewer values."
        )
    part_ends = np.cumsum([len(part.area) for part in parts])
    by_part = dict(zip(parts, np.split(stratum, part_ends[:-1]), strict=True))
    rows: list[StratumCases] = []
    for stream, records in enumerate(by_stream):
        if records[0].is_running:
            rows += _from_running_totals(stream, {part: by_part[part] for part in records}, grid, timeline)
        else:
            rows += [_rows_of(stream, part, by_part[part], replace(grid, timeline=timeline)) for part in records]
    notes += [_described(trait) for trait in columns]
    return Traits(columns, strata, StratumCases.joined(rows)), by_part


def _refuse_the_unsuited(parts: Sequence[Records]) -> None:
    if any(part.outcomes or part.values == LEVEL for part in parts):
        raise InputError("⟦traits⟧ are for counts of cases. With outcomes or measurements, choose a group by ⟦where⟧.")
    most = max(len(part.chosen_traits) for part in parts)
    if lacking := [part.file for part in parts if len(part.chosen_traits) < max(most, 1)]:
        raise InputError(
            f"{lacking[0]} has no columns for ⟦traits⟧. They need a line list, or a table with a row for each area "
            "and kind of people."
        )


def _trait(parts: Sequence[Records], place: int, notes: list[str]) -> tuple[Trait, Ints]:
    """One trait, and the position of its value on each row of all the parts."""
    columns = [part.chosen_traits[place] for part in parts]
    rows: Counter[str] = Counter()
    for column in columns:
        rows.update(dict(zip(column.texts, tally(column.codes, len(column.values)).tolist(), strict=True)))
    trait, value_of = read_trait(columns[0].name, +rows, notes)
    position = {text: trait.values.index(value) for text, value in value_of.items()}
    by_row = [np.array([position.get(text, 0) for text in column.texts], np.int32)[column.codes] for column in columns]
    return trait, np.concatenate(by_row)


def _strata(columns: Sequence[Trait], values: Sequence[Ints]) -> tuple[Ints, Ints]:
    """The combinations that occur, [stratum, trait], and each row's."""
    stratum = np.zeros(len(values[0]), np.int64)
    for trait, positions in zip(columns, values, strict=True):
        _, example, stratum = np.unique(stratum * len(trait.values) + positions, return_index=True, return_inverse=True)
    firsts = np.cumsum([0, *(len(trait.values) for trait in columns[:-1])])
    return np.column_stack([positions[example] for positions in values]) + firsts, stratum.astype(np.int32)


def _rows_of(stream: int, part: Records, stratum: Ints, grid: Grid) -> StratumCases:
    cases = _with_hidden_estimated(part, stratum, grid)
    step = grid.steps(part)
    reported = grid.report_steps(part, step).astype(np.int32)
    rows = StratumCases(step, reported, np.full_like(step, stream), grid.slots[part.area], stratum, cases)
    return rows.only((part.area != UNMATCHED) & has_day(part) & (abs(cases) > 0))


def _with_hidden_estimated(part: Records, stratum: Ints, grid: Grid) -> Floats:
    """A count that was hidden for being small is estimated from the earlier ones of its area and stratum."""
    if not part.small:
        return part.value
    _, fewest, most = part.small
    cases = part.value.copy()
    step = grid.steps(part)
    series = np.unique(part.area.astype(np.int64) * (stratum.max() + 1) + stratum, return_inverse=True)[1]
    usual = np.full(series.max() + 1, (fewest + most) / 2)
    order = np.argsort(step, kind="stable")
    rows_by_step = np.split(order, np.flatnonzero(np.diff(step[order])) + 1)
    for seen, rows in enumerate(rows_by_step):
        hidden = rows[part.small.rows[rows]]
        cases[hidden] = hidden_mean(usual[series[hidden]], fewest, most)
        today = np.bincount(series[rows], np.nan_to_num(cases[rows]), len(usual))
        usual += (today - usual) / min(seen + 2, RULE.recent_steps)
    return cases


def _from_running_totals(
    stream: int, strata: dict[Records, Ints], grid: Grid, timeline: Timeline
) -> list[StratumCases]:
    by_stratum = []
    for stratum in np.unique(np.concatenate(list(strata.values()))).tolist():
        parts = [only_rows(part, by_row == stratum) for part, by_row in strata.items()]
        counts = steps.added_up(grid.counts(parts, Account(), []), grid.timeline, timeline)
        step, area = (positions.astype(np.int32) for positions in np.nonzero(counts > 0))
        streams = np.full_like(step, stream)
        strata_of_rows = np.full_like(step, stratum)
        by_stratum.append(StratumCases(step, step, streams, area, strata_of_rows, counts[step, area]))
    return by_stratum


def _described(trait: Trait) -> str:
    if len(trait.values) == 1:
        return f"The trait {trait.name} is {trait.values[0]} for every case, so it tells no groups apart."
    order = ", in this order" if trait.is_ordered else ""
    return f"The trait {trait.name} has the values {some(trait.values, 12)}{order}."
