"""One date's cases with several places, and cells counted again with them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, Mask
from ...base.memo import cached_property
from ...data.dataset import Dataset
from ...data.several_places import NOWHERE, SeveralPlaces
from ...settings import RULE, Settings
from ..baselines import is_from_history
from .sums import CasesByArea, PlaceHistory, usual_ratios_along

_MOST_EARLIER_CASES = 10_000  # enough to fix a region's ratio, and few enough to walk through on every step
_DIGITS = 6  # shares add up to whole cases, but for rounding


def why_first_place_only(data: Dataset, settings: Settings) -> str:
    """Why these resolved settings cannot count a case in all its places; blank if they can."""
    has_history = not settings.study and data.timeline.length != 1
    if not has_history or not is_from_history(settings) or data.denominator is not None:
        return "only expected counts that come from the history can allow for where people work"
    if not settings.is_bayesian and settings.score not in ("quasi-poisson", "poisson"):
        return "that needs the quasi-Poisson or Poisson ⟦score⟧, or a Bayesian ⟦method⟧"
    if data.traits and len(data.traits.strata) > 1 and settings.groups:
        return "groups of people are searched. To use every place, switch ⟦groups⟧ off"
    return ""


def counts_every_place(data: Dataset, settings: Settings) -> bool:
    return bool(data.several_places) and not why_first_place_only(data, settings)


def as_scanned(data: Dataset, settings: Settings) -> Dataset:
    """The counts that stage 1 runs on."""
    if counts_every_place(data, settings):
        return data.shared_among_places()
    return data


class Cases(NamedTuple):
    """Some cases with several places, on the steps up to a date."""

    areas: Ints  # [case, place]
    stream: Ints
    lag: Ints

    @property
    def share(self) -> Floats:
        return 1 / (self.areas != NOWHERE).sum(axis=1)

    def only(self, cases: Mask) -> "Cases":
        return Cases(*(array[cases] for array in self))

    def by_area(self, area_count: int, is_counted: Mask | bool = True) -> CasesByArea:
        """With an index for the kernels. Only the [case, place] places that are counted are in it."""
        areas = np.where(is_counted, self.areas, NOWHERE).astype(np.int64)
        case, place = np.nonzero(areas != NOWHERE)
        area = areas[case, place]
        start = np.concatenate([[0], np.bincount(area, minlength=area_count).cumsum()])
        in_order = case[np.argsort(area, kind="stable")]
        return CasesByArea(start, in_order, areas, self.share, self.stream.astype(np.int64), self.lag.astype(np.int64))


@dataclass(frozen=True, eq=False)
class Recount:
    """Counts the cells of one date again. Cells are [stream, lag, area], and hold the shared counts."""

    recent: Cases
    history: PlaceHistory

    @staticmethod
    def of(data: Dataset, step: int, lags: int, *, by_report: bool = False) -> "Recount | None":
        """None unless `data`, which has been through the forecaster, has its cases shared."""
        several = data.several_places
        if several is None or not several.is_shared:
            return None
        known_from = several.reported if data.delays else several.step
        counted_on = known_from if by_report else several.step
        lag = step - counted_on
        is_recent = (known_from <= step) & (lag < lags)
        recent = Cases(several.areas, several.stream, lag).only(is_recent)
        return Recount(recent, _history(data, several, known_from, step))

    def in_cells(self, observed: Floats) -> CasesByArea:
        """The cases in the whole map's cells, without the places whose cells are left out of the scan."""
        cases = self.recent.only(self.recent.lag < observed.shape[1])
        is_counted = observed[cases.stream[:, None], cases.lag[:, None], cases.areas] > 0
        return cases.by_area(observed.shape[2], is_counted)

    def usual_ratio(self, areas: Ints) -> Floats:
        """For each stream, the factor on a region's expected count."""
        if not len(areas):
            return np.ones(len(self.history.totals))
        return usual_ratios_along(np.array([0, len(areas)]), np.array(areas, np.uint32), self.history)[:, -1]

    def region(self, observed: Floats, expected: Floats, streams: Mask, areas: Ints) -> tuple[Floats, Floats]:
        """A region's own cells, of some streams, with each case whole in its first place there."""
        row_of_stream = np.cumsum(streams) - 1
        column_of_area = np.full(self.history.shared.shape[1] + 1, NOWHERE)  # the spare one is for NOWHERE itself
        column_of_area[areas] = np.arange(len(areas))
        cases = self.recent.only(streams[self.recent.stream] & (self.recent.lag < observed.shape[1]))
        case, place = np.nonzero(column_of_area[cases.areas] != NOWHERE)
        cells = row_of_stream[cases.stream[case]], cases.lag[case], column_of_area[cases.areas[case, place]]
        is_counted = observed[cells] > 0
        case = case[is_counted]
        is_first = np.diff(case, prepend=-1) > 0
        whole = observed.astype(float)
        np.add.at(whole, tuple(axis[is_counted] for axis in cells), is_first - cases.share[case])
        return whole.round(_DIGITS), expected * self.usual_ratio(areas)[streams, None, None]

    def on_map(self, observed: Floats, expected: Floats, areas: Ints | None = None) -> tuple[Floats, Floats]:
        """The whole map's cells with one region counted again; or with none, each area by itself."""
        if areas is None:
            return self._each_area(observed, expected)
        observed = observed.astype(float)
        expected = expected.astype(float)
        every_stream = np.ones(len(observed), bool)
        cells = self.region(observed[:, :, areas], expected[:, :, areas], every_stream, areas)
        observed[:, :, areas], expected[:, :, areas] = cells
        return observed, expected

    def _each_area(self, observed: Floats, expected: Floats) -> tuple[Floats, Floats]:
        cases = self.in_cells(observed)
        case, place = np.nonzero(cases.areas != NOWHERE)
        whole = observed.astype(float)
        np.add.at(whole, (cases.stream[case], cases.lag[case], cases.areas[case, place]), 1 - cases.share[case])
        return whole.round(_DIGITS), expected * self._ratios_by_area[:, None]

    @cached_property
    def _ratios_by_area(self) -> Floats:
        areas = self.history.shared.shape[1]
        return usual_ratios_along(np.arange(areas + 1), np.arange(areas, dtype=np.uint32), self.history)


def _history(data: Dataset, several: SeveralPlaces, known_from: Ints, step: int) -> PlaceHistory:
    first = max(step + 1 - RULE.reference_steps, 0)
    steps = known_from[(first <= known_from) & (known_from <= step)]
    if len(steps) > _MOST_EARLIER_CASES:
        first = int(np.partition(steps, -_MOST_EARLIER_CASES)[-_MOST_EARLIER_CASES])
    every_case = Cases(several.areas, several.stream, np.zeros(len(several), np.int64))
    cases = every_case.only((first <= known_from) & (known_from <= step))
    shared = np.nansum(data.counts[:, first : step + 1], axis=1, dtype=float)
    totals = shared.sum(axis=1)
    further_places = np.bincount(cases.stream, 1 / cases.share - 1, len(totals))
    places_per_case = 1 + further_places / np.maximum(totals, 1)
    return PlaceHistory(cases.by_area(shared.shape[1]), shared, totals, places_per_case, RULE.prior_cases)


def recounted_by_step(
    data: Dataset, step: int, cells: tuple[Floats, Floats], areas: Ints | None, *, by_report: bool = False
) -> tuple[Floats, Floats]:
    """As `Recount.on_map`, for [stream, step, area] cells that end on a step. Unshared cells come back as they are."""
    observed, expected = cells
    recount = Recount.of(data, step, observed.shape[1], by_report=by_report)
    if recount is None:
        return cells
    observed, expected = recount.on_map(observed[:, ::-1], expected[:, ::-1], areas)
    return observed[:, ::-1], expected[:, ::-1]
