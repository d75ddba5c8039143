"""A study's circles, ellipses and whole map. Further clusters are chosen among each centre's best, as in SaTScan."""

import itertools
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, Mask
from ...base.jit import kernel
from ...base.work import Work, idle_workers
from ...scores.formulas import TIE
from ...search.many_sums import LEAST_AT_ANOTHER_TIME, BestByPath
from ...search.paths import Batch, Paths, StudyZones
from ...settings import Settings
from .found import TERMS_AT_ONCE, Occupied, StudyCluster
from .models import Model
from .sweeping import sweeper_for

_WORTH_SHARING = 1_000_000  # candidates


class _Candidate(NamedTuple):
    value: float
    size: int
    centre: int
    window: int
    run: int
    shape: int
    factor: float
    radius: float
    nearest: int  # its first area


@kernel
def _best_times(values: Floats, sizes: Ints, windows: Ints, other_times: bool) -> Mask:
    """[centre, window]: each centre's best, and with `other_times` the best before and after it, and so on.

    A free block lies between any two.
    """
    chosen = np.zeros(values.shape, np.bool_)
    is_open = np.empty(len(windows), np.bool_)
    for centre in range(len(values)):
        own = values[centre]
        least = 0.0
        is_open[:] = True
        while True:
            best = -1
            for window in range(len(windows)):
                if not is_open[window] or own[window] <= least:
                    continue
                is_tie = best >= 0 and own[window] > own[best] - TIE and sizes[centre, window] < sizes[centre, best]
                if best < 0 or own[window] > own[best] + TIE or is_tie:
                    best = window
            if best < 0:
                break
            chosen[centre, best] = True
            least = LEAST_AT_ANOTHER_TIME
            for window in range(len(windows)):
                is_apart = windows[window, 1] < windows[best, 0] or windows[best, 1] < windows[window, 0]
                is_open[window] &= is_apart and other_times
    return chosen


def _listed(settings: Settings) -> Settings:
    """With the limits on what is listed in place of those on what is searched."""
    pairs = {"max_share": settings.listed_share, "r": settings.listed_r, "circle_share": settings.listed_circle_share}
    searched = {name: np.inf if (own := getattr(settings, name)) is None else own for name in pairs}
    smaller = {name: limit for name, limit in pairs.items() if limit is not None and limit < searched[name]}
    return settings.replace(**smaller) if smaller else settings


class AlongPaths:
    def __init__(self, model: Model, centres: Mask | None = None) -> None:
        self.model = model
        self._centres = centres
        self._sweeper = sweeper_for(model)
        settings = model.settings
        self.lanes = self._sweeper.lanes
        self._zones = self._zones_for(settings)
        self._whole_map = self._zones_for(settings.replace(whole_map=True)) if settings.with_whole_map else None
        self.listed = _listed(settings)
        self._other_times = settings.study == "retrospective" and settings.clusters > 1 and settings.iterations == 1

    def _zones_for(self, settings: Settings) -> StudyZones:
        return StudyZones(self.model.data.areas, settings, self.model.sizes, self.model.data.study_files, self._centres)

    def _candidates_of(self, centres: Ints, paths: Paths, work: Work) -> Iterator[_Candidate]:
        runs = self._sweeper.runs
        windows = self.model.period.reached
        values: Any = np.zeros((len(runs), len(paths.start), len(windows)))
        ends: Any = np.zeros(values.shape, np.int64)
        for place, run in enumerate(runs):
            self._sweeper.tabulate(run, paths, BestByPath(values[place], ends[place], self._other_times), work)
        work.check()
        shapes = len(paths.start) // len(centres)
        values, ends = (  # [centre, run and shape, window]
            own.reshape(len(runs), len(centres), shapes, -1).swapaxes(0, 1).reshape(len(centres), -1, len(windows))
            for own in (values, ends)
        )
        kinds = (values >= values.max(axis=1, keepdims=True) - TIE).argmax(axis=1, keepdims=True)
        values, ends = (np.take_along_axis(own, kinds, 1)[:, 0] for own in (values, ends))
        run_of, shape_of = np.divmod(kinds[:, 0], shapes)
        path_of = np.arange(len(centres))[:, None] * shapes + shape_of
        sizes = ends + 1 - paths.start[path_of]
        chosen = np.nonzero(_best_times(values, sizes, windows, self._other_times))
        path = path_of[chosen]
        columns = (
            values[chosen], sizes[chosen], centres[chosen[0]], chosen[1], run_of[chosen], shape_of[chosen],
            paths.factor[path], paths.distance[ends[chosen]], paths.member[paths.start[path]],
        )  # fmt: skip
        return map(_Candidate, *(column.tolist() for column in columns))

    def _candidates(self, zones: StudyZones, work: Work) -> list[_Candidate]:
        """The likeliest first."""
        at_once = TERMS_AT_ONCE // (len(self._sweeper.runs) * zones.shapes * len(self.model.period.windows))

        def of_part(batch: Batch, part: slice, inner: Work) -> Iterator[_Candidate]:
            paths = batch.paths.only(slice(part.start * zones.shapes, part.stop * zones.shapes))
            return self._candidates_of(batch.centres[part], paths, inner)

        found: list[_Candidate] = []
        for batch in zones.batches():
            parts = self._shares(batch.paths, len(batch.centres), at_once)
            found += itertools.chain(*work.quiet().map("", of_part, batch, parts))
        return sorted(found, key=lambda own: (-round(own.value, 9), own.size, own.centre))

    def _found(self, zones: StudyZones, candidate: _Candidate, areas: Ints) -> StudyCluster:
        run = self._sweeper.runs[candidate.run]
        streams = self._sweeper.streams(run, areas, candidate.window)
        found = StudyCluster(
            candidate.value, candidate.value / candidate.factor, areas, streams, candidate.window, run.sign
        )
        centre = candidate.centre if zones.centres_are_areas else candidate.nearest
        return found if zones.is_whole_map else found._replace(centre=centre, radius=candidate.radius)

    def _clashes(
        self, zones: StudyZones, rule: str, new: tuple[_Candidate, Ints], old: tuple[_Candidate, Ints]
    ) -> bool:
        """Under a rule about centres."""
        is_inside, holds = (
            zones.holds(outer.centre, outer.shape, outer.radius, areas, inner.centre)
            for (outer, areas), (inner, _) in ((old, new), (new, old))
        )
        clash = {
            "centres-apart": is_inside or holds,
            "centre-outside": is_inside,
            "no-centre-inside": holds,
            "no-mutual-centres": is_inside and holds,
        }
        return clash[rule]

    def within(self, limits: Settings, work: Work) -> list[StudyCluster]:
        """The clusters under some limits on their size, number and overlap."""
        zones = self._zones if limits is self.model.settings else self._zones_for(limits)
        occupied = Occupied(self.model)
        rule = limits.further
        found: list[StudyCluster] = []
        kept: list[tuple[_Candidate, Ints]] = []
        for candidate in self._candidates(zones, work):
            if len(found) == limits.clusters:
                break
            if rule == "apart" and occupied.during(candidate.window, candidate.nearest):
                continue
            work.check()
            areas = zones.members(candidate.centre, candidate.shape, candidate.size)
            if rule == "apart" and occupied.during(candidate.window, areas).any():
                continue
            rivals = (old for old in kept if occupied.meet(candidate.window, old[0].window))
            if rule not in ("apart", "any") and any(
                self._clashes(zones, rule, (candidate, areas), old) for old in rivals
            ):
                continue
            kept.append((candidate, areas))
            found.append(self._found(zones, candidate, areas))
            occupied.take(found[-1])
        return found

    def clusters(self, work: Work) -> list[StudyCluster]:
        found = self.within(self.listed, work)
        if zones := self._whole_map:  # it neither blocks the others nor is blocked by them
            everywhere = np.arange(len(self.model.sizes))
            found += [self._found(zones, own, everywhere) for own in self._candidates(zones, work)[:1]]
        return sorted(found, key=lambda own: -round(own.value, 9))[: self.listed.clusters]

    def values(self, drawn: Any, levels: Floats, work: Work) -> tuple[Floats, Floats]:
        sweeper = self._sweeper
        levels = np.sort(levels)
        drawn, lanes, wanted = sweeper.padded(drawn)
        best = np.zeros(lanes)

        def raised(so_far: Floats, paths: Paths, inner: Work) -> Floats:
            own = so_far.copy()
            by_shape = paths.only(np.argsort(-paths.factor, kind="stable"))
            for run in sweeper.runs:
                sweeper.raise_best(drawn, run, by_shape, levels, own, inner)
                inner.check()
            return own

        for zones in filter(None, (self._zones, self._whole_map)):
            for _, paths in zones.batches():
                parts = [paths.only(part) for part in self._shares(paths, len(paths.start))]
                best = np.max(list(work.map("", raised, best, parts)), axis=0)
        return best[:wanted], best[:wanted]

    def _shares(self, paths: Paths, count: int, most: int = sys.maxsize) -> list[slice]:
        """`count` items in parts of at most `most`: one for each idle core, if the paths are enough work."""
        is_long = int((paths.stop - paths.start).sum()) * len(self.model.period.windows) > _WORTH_SHARING
        size = max(min(-(-count // idle_workers()) if is_long else count, most), 1)
        return [slice(first, first + size) for first in range(0, count, size)]
