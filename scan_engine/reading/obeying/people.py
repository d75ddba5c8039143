"""The columns that say who the cases are. An age can come with its unit, or from a date of birth."""

import numpy as np

from ...base.errors import InputError
from ...data.ages import is_age, unit_of_age
from ...settings.layout import PLACE_ROLES, TIME_ROLES, Layout
from ..sources.table import Column, Table, groups
from ..values.dates import NO_DAY, Dates
from .dates import days_of
from .fit import columns_of, one_of


def traits_of(table: Table, layout: Layout, dates: Dates | None, notes: list[str]) -> tuple[Column, ...]:
    traits = list(dict.fromkeys(columns_of(table, layout, "trait")))
    taken = columns_of(table, layout, *PLACE_ROLES, *TIME_ROLES, "category", "count")
    if clash := next((column for column in traits if column in taken), None):
        raise InputError(
            f"{table.name}: {clash.name!r} holds the areas, dates, streams or counts, so it cannot be one of the "
            "⟦traits⟧. Name columns that describe people, such as age and sex."
        )
    if units := one_of(table, layout, "unit"):
        traits = [_with_units(column, units) if is_age(column.name) else column for column in traits]
    if births := one_of(table, layout, "birth"):
        traits.insert(0, _ages(table, births, dates, layout, notes))
    return tuple(traits)


def _with_units(ages: Column, units: Column) -> Column:
    """A blank unit is years. An age in a unit that we do not know is unknown."""

    def spelt(row: int) -> str:
        unit = unit_of_age(units.text(row) or "years")
        return f"{ages.text(row)} {unit}" if unit and ages.text(row) else ""

    pairs = groups((ages, units), len(ages.codes))
    firsts = np.unique(pairs, return_index=True)[1]
    return Column(ages.name, pairs.astype(np.int32), firsts).rewritten(list(map(spelt, firsts)))


def _ages(table: Table, births: Column, dates: Dates | None, layout: Layout, notes: list[str]) -> Column:
    """Whole years on each row's date. A date of birth that cannot be read costs the age, and not the case."""
    if dates is None:
        raise InputError(f"{table.name}: an age from {births.name!r} needs each row's date. Name the ⟦date_column⟧.")
    lenient = Layout(order=layout.order, origin=layout.origin, unreadable="skip")
    born = days_of(table, births, lenient, [], may_stray=True).days
    is_known = (born != NO_DAY) & (dates.days != NO_DAY)
    years = (_as_number(dates.days * is_known) - _as_number(born * is_known)) // 10_000  # an unknown date counts as 0
    notes.append(f"{table.name}: ages were worked out from {births.name!r}.")
    return Column.of("age", np.where(is_known, years, np.nan))


def _as_number(days: np.ndarray) -> np.ndarray:
    """Dates as numbers like 20240131, whose difference is 10,000 for each birthday."""
    dates = days.astype("M8[D]")
    months = dates.astype("M8[M]")
    years, month = np.divmod(months.astype(int), 12)
    return 10_000 * years + 100 * month + (dates - months).astype(int)
