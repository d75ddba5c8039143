"""Population by area, perhaps by date and covariate class."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...base.arrays import Floats, Ints
from ...base.doubts import Answer, doubt
from ...base.errors import InputError, counted, some
from ...data.areas import Areas
from ...data.dataset import Population
from ...data.timeline import NUMBERED
from ..drafting import area_columns, columns
from ..drafting.date_formats import read_dates
from ..drafting.reader import Reader
from ..drafting.time_columns import date_column, holds_years
from ..drafting.totals import without_totals
from ..obeying.pivots import melted
from ..obeying.places import no_match
from ..obeying.records import Records, has_day
from ..satscan import data_files as satscan
from ..sources import limits
from ..sources.names import roles, words
from ..sources.table import Column, Table
from ..values.dates import NO_DAY
from ..values.headings import header_date
from ..values.ids import UNMATCHED
from ..values.numbers import fraction_share, numbers, numeric_share
from .grid import Grid

_JANUARY_TO_JULY = 6
_FIRST_TO_15TH = 14


def population_column(table: Table, named: str | None = None) -> Column | None:
    """The column that is named, or else the likeliest that is headed as a population."""
    if named:
        return table.find(named)
    counted_people = (column for column in table.having("population") if "derived" not in column.roles)
    numeric = [column for column in counted_people if numeric_share(column) > 0.5]
    return min(numeric, key=_may_be_a_subgroup, default=None)


def _may_be_a_subgroup(column: Column) -> bool:
    """Whether a header says more than "population" or "total population", as "population female" does."""
    named = words(column.name)
    return len(named) > 1 and "total" not in named


def _with_years_down(table: Table, notes: list[str]) -> Table:
    """Turns a table with a column of people for each year into a long one."""
    dated = {
        column: header
        for column in table.columns
        if (header := header_date(column.name)) and numeric_share(column) > 0.5
    }
    prefixes = [prefix for _, prefix in dated.values() if not prefix or "population" in roles(prefix)]
    prefix = max(prefixes or [prefix for _, prefix in dated.values()], key=prefixes.count, default="")
    across = [column for column in dated if dated[column][1] == prefix]
    if len(across) < 2 or (not prefixes and (population_column(table) or len(across) < len(dated))):
        return table
    notes.append(
        f"{table.name}: the columns from {across[0].name!r} to {across[-1].name!r} were read as the population by date."
    )
    kept = [column for column in table.columns if not (column in dated or "population" in column.roles)]
    dates = Column.of("date", np.repeat(np.array([dated[column][0] for column in across], object), len(table)))
    return melted(table, across, kept, "population").plus(dates)


def _unnamed_people(table: Table, taken: list[Column | None], reader: Reader) -> Column:
    """The column of the largest whole numbers."""
    candidates = [column for column in columns.count_columns(table, taken) if not holds_years(column)]
    candidates = [column for column in candidates if fraction_share(column) < 0.3] or candidates
    if not candidates:
        raise InputError(
            f"{table.name}: name the column of people with ⟦population_column⟧. Its columns are {table.headers()}."
        )
    candidates.sort(key=lambda column: -np.nansum(numbers(table, column, reader.sources.decimal, [], whole=True)))
    text = f"{table.name}: took the population from {candidates[0].name!r}."
    answers = (Answer(f"Use {column.name}", {"population_column": column.name}) for column in candidates[:4])
    if len(candidates) > 1:
        text = doubt("population-column", f"{text} Choose with ⟦population_column⟧.", *answers)
    reader.notes.append(text)
    return candidates[0]


def _with_ids_found(table: Table, reader: Reader) -> tuple[Table, Column]:
    """The table in long form and without totals, and its column of areas."""
    named = reader.sources.population_column
    table = without_totals(table, reader.matcher, reader.notes)
    if not named:
        table = _with_years_down(table, reader.notes)
    if not (fit := area_columns.id_column(table, reader.matcher, reader.key, reader.notes, [named or ""])):
        raise no_match(table, next(iter(area_columns.id_columns(table)), table.columns[0]), reader.map.ids)
    return table, fit.column


def _people_and_dates(table: Table, ids: Column, reader: Reader) -> tuple[Floats, Column | None]:
    """Each row's population, and the column of dates if there is one."""
    named = reader.sources.population_column
    people_column = table.column(named, "⟦population_column⟧") if named else population_column(table)
    taken = [column for column in (ids, people_column) if column]
    years = (column for column in table.columns if column not in taken and holds_years(column))
    dates = date_column(table, taken, reader.notes) or next(years, None)
    if people_column is None:
        people_column = _unnamed_people(table, [ids, dates], reader)
    elif len(table.having("population")) > 1 and not named:
        reader.notes.append(f"{table.name}: took the population from {people_column.name!r}.")
    reader.chosen["population_column"] = people_column.name
    people = numbers(table, people_column, reader.sources.decimal, reader.notes, whole=True)
    if (people < 0).any():
        raise table.fault(
            people_column, people_column.codes[(people < 0).argmax()], "is a negative population. Correct it."
        )
    return people, dates


def read_population(
    table: Table, ids: Column | None, reader: Reader, grid: Grid, areas: Areas, cases: Sequence[Sequence[Records]]
) -> Population:
    """`cases` holds each stream's records, for the rates of the covariate classes."""
    notes = reader.notes
    if ids is None:
        table, ids = _with_ids_found(table, reader)
    people, dates = _people_and_dates(table, ids, reader)
    area = reader.matcher.match(ids.texts, table.name, notes)[ids.codes]
    slot = np.where(area == UNMATCHED, UNMATCHED, grid.slots[area])
    days: Ints = np.zeros(len(table), np.int32)
    lasts_a_day = False
    if dates and len(dates.values) > 1:
        days, lasts_a_day = _days(table, dates, reader, grid)
    labels = satscan.class_labels(table)
    row_labels = np.zeros(len(table)) if labels is None else labels  # with no covariates, all are of one class
    class_of, classes = pd.factorize(row_labels)
    keep = (slot != UNMATCHED) & ~np.isnan(people) & (days != NO_DAY)
    if not keep.any():
        raise InputError(f"{table.name} gives no population for any area with counts. Check its ids and numbers.")
    knots, knot_of = np.unique(days[keep], return_inverse=True)  # the days on which a population is given
    if len(classes) * max(len(knots), grid.timeline.length) * grid.areas > limits.DATA_CELLS:
        raise InputError(f"{table.name} has too many classes and dates to hold in memory. Use fewer covariates.")
    cells = class_of[keep], knot_of, slot[keep]
    at_knots = np.full((len(classes), len(knots), grid.areas), np.nan)
    at_knots[cells] = 0
    np.add.at(at_knots, cells, people[keep])
    if repeats := int(keep.sum() - (at_knots >= 0).sum()):
        notes.append(f"{table.name}: {counted(repeats, 'row')} repeated an area and date, and were added to it.")
    if absent := areas.ids_in(np.isnan(at_knots).all(axis=(0, 1))):
        notes.append(f"{table.name}: no population for {counted(len(absent), 'area')}, taken as 0: {some(absent)}.")
    by_step = _step_means(at_knots, knots, lasts_a_day, grid)
    if labels is None:
        return Population(by_step)
    return Population(by_step, _class_cases(cases, classes, grid))


def _days(table: Table, column: Column, reader: Reader, grid: Grid) -> tuple[Ints, bool]:
    """As in SaTScan, a year means the start of 1 July and a month that of its 15th. A day's figure lasts that day."""
    days, unit, _ = read_dates(table, column, reader.sources, reader.notes, census=grid.timeline.step != NUMBERED)
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    middles = {"year": (months + _JANUARY_TO_JULY).astype("datetime64[D]").astype(int), "month": days + _FIRST_TO_15TH}
    return np.where(days == NO_DAY, days, middles.get(unit, days)), unit in ("day", NUMBERED)


def _step_means(at_knots: Floats, knots: Ints, lasts_a_day: bool, grid: Grid) -> Floats:
    """Each step's mean population: linear between dates and flat outside them, taken at the middle of each day."""
    if len(knots) == 1:
        return np.nan_to_num(at_knots)
    edges = np.array([knots[0], knots[-1]])
    if grid.timeline.step:
        edges = grid.timeline.edges.astype(int)
    middles = np.arange(edges[0], edges[-1]) + 0.5
    ends = np.array([0, 1] if lasts_a_day else [0])  # a figure that lasts a day holds at its start and its end
    means = np.zeros((len(at_knots), len(edges) - 1, at_knots.shape[2]))
    for group, area in np.argwhere(~np.isnan(at_knots).all(axis=1)):
        known = ~np.isnan(at_knots[group, :, area])
        days = (knots[known, None] + ends).ravel()
        figures = at_knots[group, known, area].repeat(len(ends))
        people = np.interp(middles, days, figures)
        means[group, :, area] = np.add.reduceat(people, edges[:-1] - edges[0]) / np.diff(edges)
    return means


def _class_cases(cases: Sequence[Sequence[Records]], classes: np.ndarray, grid: Grid) -> Floats:
    """[stream, class, step] cases."""
    by_class = np.zeros((len(cases), len(classes), grid.timeline.length))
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
            np.add.at(by_class[stream], (class_of[rows], grid.steps(part)[rows]), part.value[rows])
    return by_class
