"""A study's circles, ellipses and whole map. Further clusters are chosen among each centre's best, as in SaTScan."""

import itertools
import math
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

_WORTH_SHARING = 1_000_000  # fewer candidates than this are quicker on one core


class _Candidate(NamedTuple):
    """A centre's best zone in one window."""

    value: float
    size: int
    centre: int
    window: int
    run: int  # an index into `Sweeper.runs`
    shape: int
    factor: float
    radius: float
    nearest: int  # its first area


@kernel
def _best_times(values: Floats, sizes: Ints, windows: Ints, other_times: bool) -> Mask:
    """Mark each centre's best window, and with `other_times` the best before and after it, and so on.

    The result is [centre, window]. At least one free block lies between any two of a centre's marked windows.
    """
    chosen = np.zeros(values.shape, np.bool_)
    is_open = np.empty(len(windows), np.bool_)
    for centre in range(len(values)):
        by_window = values[centre]
        least = 0.0
        is_open[:] = True
        while True:
            best = -1
            for window in range(len(windows)):
                if not is_open[window] or by_window[window] <= least:
                    continue
                is_tie = (
                    best >= 0
                    and by_window[window] > by_window[best] - TIE
                    and sizes[centre, window] < sizes[centre, best]
                )
                if best < 0 or by_window[window] > by_window[best] + TIE or is_tie:
                    best = window
            if best < 0:
                break
            chosen[centre, best] = True
            least = LEAST_AT_ANOTHER_TIME
            for window in range(len(windows)):
                is_apart = windows[window, 1] < windows[best, 0] or windows[best, 1] < windows[window, 0]
                is_open[window] &= is_apart and other_times
    return chosen


def _with_listing_limits(settings: Settings) -> Settings:
    """The settings, with each limit on what is searched replaced by the limit on what is listed, if that is tighter."""
    limits = {"max_share": settings.listed_share, "r": settings.listed_r, "circle_share": settings.listed_circle_share}
    tighter = {}
    for name, listed in limits.items():
        searched = getattr(settings, name)
        if searched is None:
            searched = np.inf
        if listed is not None and listed < searched:
            tighter[name] = listed
    if not tighter:
        return settings
    return settings.replace(**tighter)


def _by_centre(table: np.ndarray, centres: int) -> np.ndarray:
    """Rearrange a [run, path, window] table as [centre, run and shape, window]."""
    runs, _, windows = table.shape
    return table.reshape(runs, centres, -1, windows).swapaxes(0, 1).reshape(centres, -1, windows)


def _holds_centre(zones: StudyZones, outer: _Candidate, outer_areas: Ints, inner: _Candidate) -> bool:
    return zones.holds(outer.centre, outer.shape, outer.radius, outer_areas, inner.centre)


class AlongPaths:
    """The `Searcher` for circles, ellipses and the whole map."""

    def __init__(self, model: Model, centres: Mask | None = None) -> None:
        self.model = model
        self._centres = centres
        self._sweeper = sweeper_for(model)
        settings = model.settings
        self.samples = self._sweeper.samples
        self._zones = self._zones_for(settings)
        self._whole_map: StudyZones | None = None
        if settings.with_whole_map:
            self._whole_map = self._zones_for(settings.replace(whole_map=True))
        self.listed = _with_listing_limits(settings)
        self._other_times = settings.study == "retrospective" and settings.clusters > 1 and settings.iterations == 1

    def _zones_for(self, settings: Settings) -> StudyZones:
        return StudyZones(self.model.data.areas, settings, self.model.sizes, self.model.data.study_files, self._centres)

    def _candidates_of(self, centres: Ints, paths: Paths, work: Work) -> Iterator[_Candidate]:
        runs = self._sweeper.runs
        tabulated = self._sweeper.tabulated
        windows = self.model.period.reached[tabulated]
        values: Any = np.zeros((len(runs), len(paths.start), len(windows)))
        ends: Any = np.zeros(values.shape, np.int64)
        for place, run in enumerate(runs):
            self._sweeper.tabulate(run, paths, BestByPath(values[place], ends[place], self._other_times), work)
        work.check()
        shapes = len(paths.start) // len(centres)
        values = _by_centre(values, len(centres))
        ends = _by_centre(ends, len(centres))
        # In each window, a centre keeps the first run and shape that ties with its best.
        winners = (values >= values.max(axis=1, keepdims=True) - TIE).argmax(axis=1, keepdims=True)
        values = np.take_along_axis(values, winners, 1)[:, 0]
        ends = np.take_along_axis(ends, winners, 1)[:, 0]
        run_of, shape_of = np.divmod(winners[:, 0], shapes)
        path_of = np.arange(len(centres))[:, None] * shapes + shape_of
        sizes = ends + 1 - paths.start[path_of]
        chosen = np.nonzero(_best_times(values, sizes, windows, self._other_times))
        path = path_of[chosen]
        centre_rows, window_columns = chosen
        columns = (  # in the order of `_Candidate`'s fields
            values[chosen],
            sizes[chosen],
            centres[centre_rows],
            tabulated[window_columns],
            run_of[chosen],
            shape_of[chosen],
            paths.factor[path],
            paths.distance[ends[chosen]],
            paths.member[paths.start[path]],
        )
        return map(_Candidate, *(column.tolist() for column in columns))

    def _candidates(self, zones: StudyZones, work: Work) -> list[_Candidate]:
        """Every centre's candidates, with the highest value first."""
        at_once = TERMS_AT_ONCE // (len(self._sweeper.runs) * zones.shapes * len(self._sweeper.tabulated))

        def of_part(batch: Batch, part: slice, inner: Work) -> Iterator[_Candidate]:
            paths = batch.paths.only(slice(part.start * zones.shapes, part.stop * zones.shapes))
            return self._candidates_of(batch.centres[part], paths, inner)

        candidates: list[_Candidate] = []
        for batch in zones.batches():
            parts = self._parts(batch.paths, len(batch.centres), at_once)
            candidates += itertools.chain(*work.map("Searching", of_part, batch, parts))
        return sorted(candidates, key=lambda candidate: (-round(candidate.value, 9), candidate.size, candidate.centre))

    def _cluster(self, zones: StudyZones, candidate: _Candidate, areas: Ints) -> StudyCluster:
        run = self._sweeper.runs[candidate.run]
        streams = self._sweeper.streams(run, areas, candidate.window)
        score = candidate.value / candidate.factor  # without an ellipse's penalty
        cluster = StudyCluster(candidate.value, score, areas, streams, candidate.window, run.sign)
        if zones.is_whole_map:
            return cluster
        centre = candidate.centre if zones.centres_are_areas else candidate.nearest
        return cluster._replace(centre=centre, radius=candidate.radius)

    def _clashes(
        self, zones: StudyZones, rule: str, new: tuple[_Candidate, Ints], old: tuple[_Candidate, Ints]
    ) -> bool:
        """Whether a rule about centres forbids a new cluster beside an old one. Each comes with its areas."""
        new_candidate, new_areas = new
        old_candidate, old_areas = old
        old_holds_new = _holds_centre(zones, old_candidate, old_areas, new_candidate)
        new_holds_old = _holds_centre(zones, new_candidate, new_areas, old_candidate)
        clash = {
            "centres-apart": old_holds_new or new_holds_old,
            "centre-outside": old_holds_new,
            "no-centre-inside": new_holds_old,
            "no-mutual-centres": old_holds_new and new_holds_old,
        }
        return clash[rule]

    def within(self, limits: Settings, work: Work) -> list[StudyCluster]:
        """The clusters under some limits on their size, number and overlap."""
        if limits is self.model.settings:
            zones = self._zones
        else:
            zones = self._zones_for(limits)
        occupied = Occupied(self.model)
        rule = limits.further
        clusters: list[StudyCluster] = []
        accepted: list[tuple[_Candidate, Ints]] = []
        for candidate in self._candidates(zones, work):
            if len(clusters) == limits.clusters:
                break
            if rule == "apart" and occupied.during(candidate.window, candidate.nearest):
                continue
            work.check()
            areas = zones.members(candidate.centre, candidate.shape, candidate.size)
            if rule == "apart" and occupied.during(candidate.window, areas).any():
                continue
            if rule not in ("apart", "any"):
                concurrent = (old for old in accepted if occupied.meet(candidate.window, old[0].window))
                if any(self._clashes(zones, rule, (candidate, areas), old) for old in concurrent):
                    continue
            accepted.append((candidate, areas))
            clusters.append(self._cluster(zones, candidate, areas))
            occupied.take(clusters[-1])
        return clusters

    def clusters(self, work: Work) -> list[StudyCluster]:
        clusters = self.within(self.listed, work)
        if self._whole_map:  # a cluster of the whole map neither blocks the others nor is blocked by them
            everywhere = np.arange(len(self.model.sizes))
            candidates = self._candidates(self._whole_map, work)
            if candidates:
                clusters.append(self._cluster(self._whole_map, candidates[0], everywhere))
        return sorted(clusters, key=lambda cluster: -round(cluster.value, 9))[: self.listed.clusters]

    def values(self, drawn: Any, levels: Floats, work: Work) -> tuple[Floats, Floats]:
        sweeper = self._sweeper
        levels = np.sort(levels)
        drawn, samples, replicates = sweeper.padded(drawn)
        best = np.zeros(samples)

        def best_with(so_far: Floats, paths: Paths, inner: Work) -> Floats:
            part_best = so_far.copy()
            by_shape = paths.only(np.argsort(-paths.factor, kind="stable"))
            for run in sweeper.runs:
                sweeper.raise_best(drawn, run, by_shape, levels, part_best, inner)
                inner.check()
            return part_best

        for zones in filter(None, (self._zones, self._whole_map)):
            for _, paths in zones.batches():
                parts = [paths.only(part) for part in self._parts(paths, len(paths.start))]
                best = np.max(list(work.map("", best_with, best, parts)), axis=0)
        return best[:replicates], best[:replicates]

    def _parts(self, paths: Paths, count: int, most: int = sys.maxsize) -> list[slice]:
        """Split `count` items into parts of at most `most`, one for each idle core if the paths are enough work."""
        candidates = int((paths.stop - paths.start).sum()) * len(self.model.period.windows)
        if candidates > _WORTH_SHARING:
            per_core = math.ceil(count / idle_workers())
        else:
            per_core = count
        size = max(min(per_core, most), 1)
        return [slice(first, first + size) for first in range(0, count, size)]
