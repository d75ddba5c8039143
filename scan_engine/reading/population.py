"""Population by area, perhaps by date and covariate class."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..base.arrays import Floats, Ints
from ..base.errors import InputError, counted, some
from ..data.areas import Areas
from ..data.dataset import Population
from . import columns, limits, satscan
from .dates import NO_DAY, read_dates
from .grid import Grid
from .ids import UNMATCHED
from .names import words
from .numbers import numbers, numeric_share
from .records import Reader, Records, has_day
from .table import Column, Table
from .totals import without_totals

_JANUARY_TO_JULY = 6


def population_column(table: Table) -> Column | None:
    counted_people = (column for column in table.having("population") if "derived" not in column.roles)
    found = [column for column in counted_people if numeric_share(column) > 0.5]
    return min(
        found, key=lambda column: len(words(column.name)) > 1 and "total" not in words(column.name), default=None
    )


def read_population(
    table: Table, ids: Column | None, reader: Reader, grid: Grid, areas: Areas, cases: Sequence[Sequence[Records]]
) -> Population:
    """`cases` holds each stream's records, for the rates of the covariate classes."""
    notes = reader.notes
    if ids is None:
        table = without_totals(table, reader.matcher, notes)
        ids = columns.id_column(table, reader.matcher, notes)
    if ids is None:
        raise columns.no_match(table, None, reader.ids)
    people_column = population_column(table)
    dates = columns.date_column(table, [column for column in (ids, people_column) if column], notes)
    if people_column is None:
        found = columns.count_columns(table, [ids, dates])
        if len(found) != 1:
            raise InputError(
                f"{table.name}: name the column of people `population`. Its columns are {table.headers()}."
            )
        people_column = found[0]
    elif len(table.having("population")) > 1:
        notes.append(f"{table.name}: took the population from {people_column.name!r}.")
    people = numbers(table, people_column, reader.sources.decimal, notes, whole=True)
    if (people < 0).any():
        raise table.fault(
            people_column, people_column.codes[(people < 0).argmax()], "is a negative population. Correct it."
        )
    area = reader.matcher.match(ids.texts, table.name, notes)[ids.codes]
    slot = np.where(area == UNMATCHED, UNMATCHED, grid.slots[area])
    days = _days(table, dates, reader) if dates and len(dates.values) > 1 else np.zeros(len(table), np.int32)
    labels = satscan.class_labels(table)
    class_of, classes = pd.factorize(np.zeros(len(table)) if labels is None else labels)
    keep = (slot != UNMATCHED) & ~np.isnan(people) & (days != NO_DAY)
    if not keep.any():
        raise InputError(f"{table.name} gives no population for any area with counts. Check its ids and numbers.")
    knots, knot_of = np.unique(days[keep], return_inverse=True)
    if len(classes) * max(len(knots), grid.timeline.length) * grid.areas > limits.DATA_CELLS:
        raise InputError(f"{table.name} has too many classes and dates to hold in memory. Use fewer covariates.")
    place = class_of[keep], knot_of, slot[keep]
    at_knots = np.full((len(classes), len(knots), grid.areas), np.nan)
    at_knots[place] = 0
    np.add.at(at_knots, place, people[keep])
    if repeats := int(keep.sum() - (at_knots >= 0).sum()):
        notes.append(f"{table.name}: {counted(repeats, 'row')} repeated an area and date, and were added to it.")
    if absent := areas.ids_in(np.isnan(at_knots).all(axis=(0, 1))):
        notes.append(f"{table.name}: no population for {counted(len(absent), 'area')}, taken as 0: {some(absent)}.")
    by_step = _step_means(at_knots, knots, grid)
    return Population(by_step, None if labels is None else _class_cases(cases, classes, grid))


def _days(table: Table, column: Column, reader: Reader) -> Ints:
    """A bare year means 1 July."""
    days, unit = read_dates(table, column, reader.sources, reader.notes, census=True)
    if unit != "year":
        return days
    july = (days.astype("datetime64[D]").astype("datetime64[M]") + _JANUARY_TO_JULY).astype("datetime64[D]")
    return np.where(days == NO_DAY, days, july.astype(int))


def _step_means(at_knots: Floats, knots: Ints, grid: Grid) -> Floats:
    """Linear between dates and flat outside them, taken at the middle of each day."""
    gaps = np.isnan(at_knots)
    for group, area in np.argwhere(gaps.any(axis=1) & ~gaps.all(axis=1)):
        known = ~gaps[group, :, area]
        at_knots[group, :, area] = np.interp(knots, knots[known], at_knots[group, known, area])
    at_knots = np.nan_to_num(at_knots)
    if len(knots) == 1:
        return at_knots
    edges = grid.timeline.edges.astype(int) if grid.timeline.step else np.array([knots[0], knots[-1]])
    middles = np.arange(edges[0], edges[-1]) + 0.5
    weights = [
        np.add.reduceat(np.interp(middles, knots, knots == knot), edges[:-1] - edges[0]) / np.diff(edges)
        for knot in knots
    ]
    return np.array(weights).T @ at_knots


def _class_cases(cases: Sequence[Sequence[Records]], classes: np.ndarray, grid: Grid) -> Floats:
    out = np.zeros((len(cases), len(classes), grid.timeline.length))
    for stream, parts in enumerate(cases):
        for part in parts:
            if part.classes is None:
                raise InputError(f"The population has covariates and {part.file} has none. Use a .cas file with them.")
            class_of = pd.Index(classes).get_indexer(part.classes)
            if (class_of < 0).any():
                unknown = part.classes[class_of.argmin()].strip()
                raise InputError(
                    f"{part.file}: no one in the population has the covariates {unknown!r}. Add that class."
                )
            rows = (part.area != UNMATCHED) & has_day(part) & (part.value > 0)
            np.add.at(out[stream], (class_of[rows], grid.steps(part)[rows]), part.value[rows])
    return out
