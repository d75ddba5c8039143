"""Which cases are recent, which stand for the usual, and the model that follows from them."""

import contextlib
import re
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError, Message, Topic, counted, some
from ..data.dataset import Dataset
from ..data.several_places import NOWHERE
from ..data.timeline import Timeline
from ..settings import DateLike
from .cases import CaseList, Plane, cases_in, spread_over_the_map
from .model import Background, SourceModel, windows_of

RECENT_DAYS = 42
_PERIOD_EDGES = np.array([0, 3, 7, 10, 14, 21, 28, 42])  # in days back, for that many recent days
_FEWEST_EARLIER = 20
_MOST_EARLIER = 5000
_MOST_RECENT = 20_000
_RATE_DAYS = 365
_EVEN_SPREAD_CASES = 2000  # the weight of a spread over the map
_REACHES = 6
_MOST_REACHES = 11
_SHORTEST_REACH_KM = 0.15  # on a large map, reaches are added until one is as short as this


class Setup(NamedTuple):
    """The recent cases in the model's order, and the plane that its points are on."""

    model: SourceModel
    recent: CaseList
    plane: Plane
    days: tuple[int, int] | None  # the first and last recent ones, from 1970
    notes: list[str]


def set_up(data: Dataset, date: DateLike | None, start: DateLike | None) -> Setup:
    if not data.case_rows:
        raise InputError(
            "Tracing needs a line list, with a row for each case, and these are counts by area. "
            "Load the cases with their dates, and their coordinates or areas."
        )
    if data.map.xy is None:
        raise InputError("Tracing needs a map with coordinates, and this one is a bare network. Give ⟦areas⟧.")
    notes: list[str] = []
    if len(data.streams) > 1:
        notes.append(f"The cases of {some(data.streams)} were traced together. To trace one, name it with ⟦streams⟧.")
    days = _recent_days(data.timeline, date, start)
    first, last = days or (0, 0)
    first_of_the_data = int(data.timeline.edges[0].astype(int)) if days else 0
    cases = _cases_to_use(data, first_of_the_data, first, last, notes)
    recent = cases.only(cases.onset >= first)
    earlier = cases.only(cases.onset < first)
    _check_number(recent)

    plane = Plane.around(recent.xy[recent.has_place], data.map.planar)
    edges = np.unique(np.round(_PERIOD_EDGES * (last + 1 - first) / RECENT_DAYS))
    first_case = (last - recent.onset).searchsorted(edges)
    # The reaches go by places on the map, so that one traveller's address does not stretch the ground that is searched.
    if len(earlier) >= _FEWEST_EARLIER:
        days_of_history = min(first - first_of_the_data, _RATE_DAYS)
        rate = max(int((earlier.onset >= first - days_of_history).sum()), 1) / days_of_history
        background = _from_history(earlier, plane, rate * np.diff(edges))
        is_on_the_map = cases.areas[cases.has_place] != NOWHERE
        local = cases.places(plane)[is_on_the_map]
    else:
        background = _from_the_map(data, recent, plane, notes)
        local = background.places
    places = recent.places(plane)
    first_place = np.concatenate([[0], recent.has_place.sum(axis=1).cumsum()])
    windows = windows_of(1.0 * np.diff(first_case), np.diff(edges), background.by_period)
    if not len(local):
        local = places
    reaches = _reaches(local, places, plane)
    if any(part.id_column is None for part in data.case_rows.parts):
        notes.append(
            "The cases have no column of ids, so each is named by its line in the file, as a spreadsheet has it."
        )
    if 2 * (places[:, 2] > 0).sum() > len(places):
        notes.append("Most places are known only by their area, so sites that lie near one another rank alike.")
    return Setup(SourceModel(places, first_place, first_case, reaches, background, windows), recent, plane, days, notes)


def _cases_to_use(data: Dataset, first_of_the_data: int, first_recent: int, last: int, notes: list[str]) -> CaseList:
    """The cases that were known by the `last` day and have a place, the latest first."""
    cases = cases_in(data)
    is_in_period = (first_of_the_data <= cases.onset) & (cases.onset <= last)
    cases = cases.only(is_in_period & (cases.reported <= last))
    is_placed = cases.has_place.any(axis=1)
    if unplaced := int((~is_placed & (cases.onset >= first_recent)).sum()):
        notes.append(Message(f"{counted(unplaced, 'recent case')} with no place, left out.", Topic.CASE_TOTALS))
    cases = cases.only(is_placed)
    return cases.only(np.lexsort((cases.ids.astype(str), -cases.onset)))


def _recent_days(timeline: Timeline, date: DateLike | None, start: DateLike | None) -> tuple[int, int] | None:
    """The first and last recent days. A line list ends with its last case, so the date may be a later one."""
    if timeline.step is None:
        timeline.index(date or start)  # which refuses any date
        return None
    last = timeline.edges[-1] - 1
    is_later = bool(re.fullmatch(r"\d{4}-\d\d-\d\d", str(date))) and str(date) > str(last)
    if is_later:
        with contextlib.suppress(ValueError):
            last = np.datetime64(str(date))
    if last < timeline.edges[-1]:
        last = timeline.edges[timeline.index(date) + 1] - 1
    steps = max(round(RECENT_DAYS / timeline.days), 1)
    first = max(last + 1 - round(steps * timeline.days), timeline.edges[0])
    if start is not None and str(start) < str(timeline.edges[0]):
        first = timeline.edges[0]
    elif start is not None:
        first = timeline.edges[timeline.index(start, "⟦from⟧")]
    if first > last:
        raise InputError(f"⟦from⟧ {first} is after {last}, the date to trace. Choose an earlier one.")
    return int(first.astype(int)), int(last.astype(int))


def _check_number(recent: CaseList) -> None:
    if not len(recent):
        raise InputError("There is no recent case with a place to trace. Choose another ⟦date⟧, or an earlier ⟦from⟧.")
    if len(recent) > _MOST_RECENT:
        raise InputError(
            f"Tracing takes up to {_MOST_RECENT:,} recent cases, and there are {len(recent):,}. "
            "Choose one disease with ⟦streams⟧, or a later ⟦from⟧."
        )


def _from_history(earlier: CaseList, plane: Plane, by_period: Floats) -> Background:
    latest = earlier.only(slice(_MOST_EARLIER))
    places = latest.places(plane)
    return Background(places, np.ones(len(places)), len(latest), by_period)


def _from_the_map(data: Dataset, recent: CaseList, plane: Plane, notes: list[str]) -> Background:
    if data.population:
        spread = "as the population is"
        remedy = "earlier cases"
    else:
        spread = "evenly over the map"
        remedy = "earlier cases or a ⟦population⟧"
    notes.append(
        f"There are too few earlier cases to show where cases usually occur, so they are taken to be spread {spread}. "
        f"A place where people gather can then look like a source. To avoid that, add {remedy}."
    )
    places, shares = spread_over_the_map(data, plane)
    places_per_case = recent.has_place.sum() / len(recent)
    return Background(places, shares * _EVEN_SPREAD_CASES * places_per_case, _EVEN_SPREAD_CASES, None)


def _reaches(every_place: Floats, recent_places: Floats, plane: Plane) -> Floats:
    """From a twelfth of the map's width down by halves, but no shorter than the places are known."""
    low, high = np.quantile(every_place[:, :2], [0.01, 0.99], axis=0)
    widest = float((high - low).max() / 12) or 1.0
    reaches = widest / 2.0 ** np.arange(_MOST_REACHES)
    is_kept = np.arange(_MOST_REACHES) < _REACHES
    if plane.is_earth:
        is_kept |= 2 * reaches > _SHORTEST_REACH_KM
    is_kept[1:] &= 2 * reaches[1:] > np.quantile(recent_places[:, 2], 0.25)
    return reaches[is_kept]
