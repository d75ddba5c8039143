"""Records as a Dataset: which areas and steps it has, and each stream's counts in them."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...base.arrays import Floats, Ints, Mask
from ...base.doubts import Answer, doubt
from ...base.errors import InputError, counted, some
from ...data.areas import Areas
from ...data.dataset import Account, Dataset, SmallCells
from ...data.measures import Level
from ...data.stream_names import stream_key
from ...data.timeline import Timeline
from ...settings import Sources
from ...settings.layout import LEVEL
from ..drafting.categories import unlike_ids, unproven_categories
from ..drafting.reader import Reader
from ..obeying.records import Records, only_rows
from ..sources import limits
from ..values.ids import UNMATCHED
from . import steps
from .cases import case_rows, several_places
from .grid import Grid, account_notes
from .late_reports import late_reports
from .traits import read_traits

_SPARE_AREAS = 100  # a map with this many areas beyond twice those in the counts is worth trimming


def chosen_streams(records: list[Records], sources: Sources, notes: list[str]) -> list[Records]:
    """The records of the streams to scan, in their order, with one spelling for each."""
    by_stream: dict[str, list[Records]] = {}
    spelling: dict[str, str] = {}
    has_categories = any(part.is_category for part in records)
    key = stream_key if has_categories else str.casefold
    for part in records:
        by_stream.setdefault(spelling.setdefault(key(part.stream), part.stream), []).append(part)
    wanted = [spelling[key(name)] for name in sources.streams if key(name) in spelling]
    if len(wanted) < len(sources.streams) and (wanted or not has_categories):
        absent = [name for name in sources.streams if key(name) not in spelling]
        raise InputError(f"The counts have no stream {some(absent)} (⟦streams⟧). They have {some(by_stream, 15)}.")
    if wanted and (others := [name for name in by_stream if name not in wanted]):
        notes.append(f"Not scanned, since ⟦streams⟧ does not name them: {some(others)}.")
    named = {name: name for name in by_stream}
    named |= {name: Level(name) for name, parts in by_stream.items() if parts[0].values == LEVEL}
    return [
        replace(part, stream=named[name]) for name in dict.fromkeys(wanted or by_stream) for part in by_stream[name]
    ]


def _areas_to_scan(whole: Areas, records: list[Records], sources: Sources, notes: list[str]) -> tuple[Areas, Mask]:
    """The map to draw, and which of all the areas have data."""
    appears = np.zeros(len(whole) + 1, bool)
    for part in records:
        areas = part.whereabouts.areas if part.whereabouts else part.area
        appears[areas] = True
    appears = appears[:-1]  # UNMATCHED marked the spare place at the end
    absent = len(whole) - int(appears.sum())
    if sources.trim_areas:
        notes.append(f"Dropped {counted(absent, 'area')} of the map that the counts never name.")
        return whole.subset(appears), appears
    as_zeros = all(part.absent == "zero" and not part.is_running for part in records)
    if absent > appears.sum() + _SPARE_AREAS:
        text = f"The counts name only {appears.sum():,} of {len(whole):,} areas. ⟦trim_areas⟧ keeps just those."
        trim = Answer("The counts cover only those areas", {"trim_areas": True})
        if as_zeros and not sources.absent and sources.areas is not None:
            notes.append(doubt("larger-map", text, "The others had no cases", trim))
        else:
            notes.append(text)
    if as_zeros:
        if absent:
            notes.append(f"The counts list no zeros, so 0 is taken for {counted(absent, 'area')} that they never name.")
        return whole, np.ones(len(whole), bool)
    if absent:
        notes.append(f"No data for {counted(absent, 'area')}, left out of scans: {some(whole.ids_in(~appears))}.")
    return whole, appears


def assemble(
    whole: Areas, records: list[Records], controls: list[Records], native: Timeline, reader: Reader
) -> tuple[Dataset, Grid, list[list[Records]]]:
    """The Dataset, the grid of its steps and areas, and each stream's records."""
    sources = reader.sources
    notes = reader.notes
    by_stream: dict[str, list[Records]] = {}
    for part in records:
        by_stream.setdefault(part.stream, []).append(part)
    drawn, active = _areas_to_scan(whole, records + controls, sources, notes)
    timeline = steps.coarser_timeline(native, sources, notes)
    slots = np.where(active, np.cumsum(active) - 1, UNMATCHED).astype(np.int32)
    grid = Grid(native, slots, int(active.sum()))
    grid.check_size(len(by_stream))
    accounts = {stream: Account() for stream in by_stream}
    counts = _stacked([_counts(parts, grid, timeline, accounts[name], notes) for name, parts in by_stream.items()])
    beside = _expected_and_sd(by_stream, grid, counts, timeline, reader)
    if controls:
        beside["controls"] = steps.added_up(_control_counts(controls, by_stream, grid, reader), native, timeline)
    if timeline is not native:
        _note_partly_missing(by_stream, counts, native, timeline, notes)
    small = None
    if not any(part.is_running for part in records):
        small = _small_cells(by_stream, grid, counts, timeline)
    counts = steps.added_up(counts, native, timeline)
    unmatched = sorted({text for part in records for text in part.labels.rows(part.area == UNMATCHED).texts})
    for (stream, account), stream_counts in zip(accounts.items(), counts, strict=True):
        account.missing = int(np.isnan(stream_counts).sum())
        notes += account_notes(stream, account, unmatched)
    streams = list(by_stream.values())
    final_grid = replace(grid, timeline=timeline)
    traits = None
    strata = dict[Records, Ints]()
    if any(part.chosen_traits for part in records) or sources.traits:
        traits, strata = read_traits(streams, grid, timeline, notes)
        reader.chosen["traits"] = [trait.name for trait in traits.columns]
    arrays: dict[str, Any] = {
        "counts": counts,
        "accounts": accounts,
        "unmatched_ids": tuple(unmatched),
        "private": _private(records, unmatched, whole, sources),
        "small": small,
        "classes": _by_class(by_stream, grid, timeline, sources),
        "case_rows": case_rows(whole, by_stream, strata),
        "several_places": several_places(streams, strata, final_grid),
        "traits": traits,
        "reports": late_reports(streams, final_grid),
        **beside,
    }
    scanned = whole.subset(active) if drawn is whole else drawn
    data = Dataset(scanned, drawn, timeline, tuple(by_stream), **arrays)
    return data, final_grid, streams


def _note_partly_missing(
    by_stream: dict[str, list[Records]], counts: Floats, native: Timeline, timeline: Timeline, notes: list[str]
) -> None:
    is_added_up = np.array([parts[0].values != LEVEL for parts in by_stream.values()])
    if partial := steps.partly_missing(counts[is_added_up], native, timeline):
        notes.append(
            f"{counted(partial, 'count')} by {timeline.step} include days that are hidden or missing, and so are too "
            "low. A later one that is whole can look like a rise."
        )


def _counts(parts: list[Records], grid: Grid, timeline: Timeline, account: Account, notes: list[str]) -> Floats:
    """One stream's [step, area] values in the grid's own steps, ready to be added up into those of `timeline`."""
    if parts[0].values != LEVEL or timeline is grid.timeline:
        return grid.counts(parts, account, notes)
    return _on_first_steps(replace(grid, timeline=timeline).counts(parts, account, notes), grid.timeline, timeline)


def _on_first_steps(means: Floats, native: Timeline, timeline: Timeline) -> Floats:
    """Each longer step's mean on its first short step, so that adding up leaves it as it is."""
    spread = np.full((native.length, means.shape[1]), np.nan)
    spread[np.maximum(native.positions(timeline.edges[:-1]), 0)] = means
    return spread


def _expected_and_sd(
    by_stream: dict[str, list[Records]], grid: Grid, counts: Floats, timeline: Timeline, reader: Reader
) -> dict[str, Floats]:
    """Whichever of the two the user gave, in the steps of `timeline`. Standard deviations add as their squares."""
    arrays = {}
    longer = replace(grid, timeline=timeline)
    for field, power in (("expected", 1), ("sd", 2)):
        given = [getattr(part, field) is not None for parts in by_stream.values() for part in parts]
        if not any(given):
            continue
        if not all(given):
            raise InputError(f"Only some of the files have a column for ⟦{field}⟧. Give each one.")
        values = _stacked([grid.beside(parts, field, power) for parts in by_stream.values()])
        if lacking := int((np.isnan(values) & ~np.isnan(counts)).sum()):
            reader.notes.append(f"{counted(lacking, 'cell')} with no value for ⟦{field}⟧ add nothing to a scan.")
        if timeline is not grid.timeline:
            values = steps.added_up(np.where(np.isnan(counts), np.nan, values), grid.timeline, timeline)
        for stream, parts in enumerate(by_stream.values()):
            if parts[0].values == LEVEL:
                values[stream] = longer.beside(parts, field, power) / longer.rows(parts, field).clip(1) ** power
        arrays[field] = values if power == 1 else np.sqrt(values)
    return arrays


def _private(records: list[Records], unmatched: list[str], whole: Areas, sources: Sources) -> frozenset[str]:
    """The texts from the file that may be about a person: rare categories, and unmatched ids that look like none."""
    by_value: dict[str, list[Records]] = {}
    for part in records:
        if part.is_category:
            by_value.setdefault(part.stream, []).append(part)
    rare = unproven_categories(by_value, [*sources.categories, *sources.streams])
    return frozenset(rare | unlike_ids(unmatched, whole.ids))


def _small_cells(
    by_stream: dict[str, list[Records]], grid: Grid, counts: Floats, timeline: Timeline
) -> SmallCells | None:
    marks = [part.small for parts in by_stream.values() for part in parts if part.small]
    if not marks:
        return None
    parts = _stacked([grid.small_parts(records) for records in by_stream.values()])
    added_up = timeline is not grid.timeline or bool((parts > np.isnan(counts)).any())
    whole = steps.added_up(parts, grid.timeline, timeline).clip(0, 2**16 - 1).astype(np.uint16)
    return SmallCells(whole, min(mark.fewest for mark in marks), max(mark.most for mark in marks), added_up)


def _stacked(streams: list[Floats]) -> Floats:
    """The arrays along a new first axis. A single one is not copied."""
    if len(streams) == 1:
        return streams[0][None]
    return np.stack(streams)


def _control_counts(controls: list[Records], by_stream: dict[str, Any], grid: Grid, reader: Reader) -> Floats:
    if len(controls) not in (1, len(by_stream)):
        raise InputError(f"{controls[0].file} needs one column of controls, or one for each stream.")
    arrays = []
    for part in controls:
        account = Account()
        arrays.append(grid.counts([part], account, reader.notes))
        reader.notes += account_notes("controls", account, part.labels.rows(part.area == UNMATCHED).texts.tolist())
    return np.broadcast_to(np.stack(arrays), (len(by_stream), *arrays[0].shape))


def _by_class(by_stream: dict[str, list[Records]], grid: Grid, timeline: Timeline, sources: Sources) -> Floats | None:
    """[stream, class, step, area] counts, where the rows have covariates."""
    parts = [part for records in by_stream.values() for part in records]
    if any(part.is_running or part.classes is None for part in parts):
        return None
    labels = sorted({label for part in parts for label in set(part.classes)})  # type: ignore[arg-type]
    if len(labels) * len(by_stream) * grid.timeline.length * grid.areas > limits.DATA_CELLS:
        if sources.population is not None:  # those covariates are for the Poisson model
            return None
        raise InputError(f"The covariates make {len(labels):,} classes, too many to hold in memory. Use fewer.")

    def class_counts(records: list[Records], label: Any) -> Floats:
        return grid.spread([only_rows(part, part.classes == label) for part in records], "value")[0]

    streams = (np.array([class_counts(records, label) for label in labels]) for records in by_stream.values())
    return np.array([steps.added_up(counts.clip(0), grid.timeline, timeline) for counts in streams])
