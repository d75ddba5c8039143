"""Many dates -> alarms, and clusters followed from one date to the next."""

import datetime
from collections.abc import Container, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError, messages
from ..base.work import Progress, Work, batches
from ..data.dataset import RESULT_FORMAT, Dataset
from ..data.timeline import iso
from ..detecting.defaults import fitted
from ..detecting.methods import detector_for
from ..detecting.remarks import history_remarks, newest_remarks
from ..detecting.result import Cluster, Result
from ..detecting.scanning import clusters_by_lane, last_complete_step, simulated
from ..settings import Settings
from . import alarms

if TYPE_CHECKING:
    import pandas

_LEAD_IN = 28
"""Steps scanned before the first that is asked for, so that a daily run knows what is ongoing."""


@dataclass(frozen=True)
class Day:
    """`tracks` and `statuses` go with the result's clusters, and are None for those not in alarm."""

    result: Result
    score: float | None  # the value that is ranked
    tracks: tuple[str | None, ...]
    statuses: tuple[str | None, ...]  # "new" or "ongoing"
    ended: tuple[str, ...]

    @property
    def date(self) -> datetime.date | None:
        return self.result.date

    @property
    def clusters(self) -> tuple[Cluster, ...]:
        return self.result.clusters

    @property
    def alarm(self) -> bool:
        return bool(self.result.alarm and self.result.alarm.raised)

    def following(self) -> list[dict[str, str | None]]:
        return [{"track": track, "status": status} for track, status in zip(self.tracks, self.statuses, strict=True)]

    def to_dict(self) -> dict[str, Any]:
        return {
            "date": iso(self.date),
            "score": self.score,
            "alarm": self.alarm,
            "basis": self.result.alarm and self.result.alarm.basis,
            "clusters": [
                cluster.to_dict() | extra for cluster, extra in zip(self.clusters, self.following(), strict=True)
            ],
            "ended": list(self.ended),
        }


@dataclass(frozen=True)
class Watch:
    """What `monitor` returns."""

    settings: Settings = field(repr=False)
    days: tuple[Day, ...] = field(repr=False)
    notes: tuple[str, ...]

    @property
    def alarms(self) -> int:
        return sum(day.alarm for day in self.days)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": RESULT_FORMAT,
            "settings": self.settings.to_dict(),
            "notes": [*self.days[0].result.data.notes, *self.notes],
            "alarms": self.alarms,
            "days": [day.to_dict() for day in self.days],
        }

    def to_frame(self) -> "pandas.DataFrame":
        """One row for each cluster on each date."""
        import pandas

        return pandas.DataFrame(
            {"date": day.date, "rank": rank, **vars(cluster), **extra}
            for day in self.days
            for rank, (cluster, extra) in enumerate(zip(day.clusters, day.following(), strict=True), 1)
        )


def monitor(
    data: Dataset,
    settings: Settings | None = None,
    first: Any = None,
    last: Any = None,
    *,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Watch:
    """Scan each date from `first` to `last`, each as it would have been scanned on that date.

    The work runs on all cores, or on `executor`. `progress(label, done, total)` may raise to cancel.
    """
    settings, work = fitted(settings or Settings(), data), Work(progress, executor)
    asked = _steps(data, settings, first, last)
    steps = range(min(asked.start, max(asked.start - _LEAD_IN, alarms.first_settled_step(settings))), asked.stop)
    values = alarms.step_values(data, settings, alarms.reference_range(settings, steps.start), work)
    results = judged_steps(data, settings, steps, values, work, asked)
    tracker, days = _Tracker(), []
    for step in steps:
        result = results[step]
        score = float(values[step]) if np.isfinite(values[step]) else 0.0
        days.append(Day(result, score, *tracker.follow(step, result)))
    kept = tuple(days[asked.start - steps.start :])
    return Watch(settings, kept, _notes(data, settings, asked, kept))


def judged_steps(
    data: Dataset, settings: Settings, steps: Sequence[int], values: Floats, work: Work, listed: Container[int] = ()
) -> dict[int, Result]:
    """Each step's clusters and verdict. `values` must hold the earlier steps' scores, and gains these."""
    lanes = detector_for(data, settings).lanes
    parts = batches(steps, lanes) if isinstance(steps, range) else [range(step, step + 1) for step in steps]
    found: dict[int, tuple[Cluster, ...]] = {}
    jobs = [(settings, part) for part in parts]
    for part, (clusters, best) in zip(parts, work.map("Scanning", _scan_batch, data, jobs), strict=True):
        found.update(zip(part, clusters, strict=True))
        values[part.start : part.stop] = best
    earlier = {step: alarms.reference_values(data, settings, step, values) for step in steps}
    plans = {step: _replicates(settings, earlier[step], step in listed) for step in steps if found[step]}
    chances = [(settings, step, found[step], *plan) for step, plan in plans.items() if plan[0]]
    found.update(zip((job[1] for job in chances), work.map("Simulating", _with_p_values, data, chances), strict=True))
    results = {step: Result(data, settings, data.timeline.dates[step], found[step]) for step in steps}
    return {step: alarms.judged(own, earlier[step]) if settings.alarm_every else own for step, own in results.items()}


def _steps(data: Dataset, settings: Settings, first: Any, last: Any) -> range:
    timeline = data.timeline
    if timeline.step is None:
        raise InputError("The counts have no dates to monitor. Use `scanmap scan`, or name the ⟦date_column⟧.")
    end = min(timeline.index(last, "⟦to⟧"), last_complete_step(data, settings))
    start = min(alarms.first_settled_step(settings), end) if first is None else timeline.index(first, "⟦from⟧")
    if start > end:
        raise InputError(f"⟦from⟧ {timeline.dates[start]} is after {timeline.dates[end]}, the last date to scan.")
    return range(start, end + 1)


def _replicates(settings: Settings, earlier: Floats, is_listed: bool) -> tuple[int, int]:
    """P-values are slow, so there are none unless asked for, or needed in place of the history."""
    needed = alarms.stand_in_replicates(settings, earlier) if settings.alarm_every else (0, 0)
    return needed if settings.replicates is None else (settings.replicates * (is_listed or needed[0] > 0), 0)


def _scan_batch(data: Dataset, job: tuple[Settings, range], work: Work) -> tuple[list[tuple[Cluster, ...]], Floats]:
    settings, steps = job
    detector = detector_for(data, settings)
    cells = detector.cells(data, steps)
    finds = detector.find(cells, settings.clusters, work)
    return clusters_by_lane(data, detector, cells, steps, finds), np.maximum(finds[0].value, finds[0].ceiling)


def _with_p_values(
    data: Dataset, job: tuple[Settings, int, tuple[Cluster, ...], int, int], work: Work
) -> tuple[Cluster, ...]:
    settings, step, clusters, replicates, enough = job
    detector = detector_for(data, settings)
    cells = detector.cells(data, range(step, step + 1))
    return simulated(Result(data, settings, None, clusters), detector, cells, step, work, replicates, enough).clusters


class _Tracker:
    """A cluster in alarm continues an earlier one if they share an area and their windows overlap or touch."""

    def __init__(self) -> None:
        self._last_seen: dict[str, tuple[int, set[str]]] = {}

    def follow(
        self, step: int, result: Result
    ) -> tuple[tuple[str | None, ...], tuple[str | None, ...], tuple[str, ...]]:
        before = {name: seen for name, seen in self._last_seen.items() if seen[0] >= step - result.settings.w_max}
        self._last_seen = dict(before)
        tracks: list[str | None] = []
        for rank, cluster in enumerate(result.clusters, 1):
            if not cluster.alarm:
                tracks.append(None)
                continue
            shared = {
                name: len(areas.intersection(cluster.areas))
                for name, (seen, areas) in before.items()
                if seen >= step - cluster.window
            }
            track = max(shared, key=shared.__getitem__) if any(shared.values()) else f"{result.date}-{rank}"
            so_far = self._last_seen[track][1] if track in tracks else set()  # a cluster may split in two
            self._last_seen[track] = step, so_far | set(cluster.areas)
            tracks.append(track)
        statuses = tuple(track and ("ongoing" if track in before else "new") for track in tracks)
        return tuple(tracks), statuses, tuple(name for name, (seen, _) in self._last_seen.items() if seen == step - 1)


def _notes(data: Dataset, settings: Settings, steps: range, days: tuple[Day, ...]) -> tuple[str, ...]:
    notes = [*history_remarks(data, settings, steps.start), *newest_remarks(data, settings, steps[-1])]
    if unranked := [day for day in days if day.result.alarm and day.result.alarm.basis != "history"]:
        instead = (
            "there are no alarms" if settings.replicates == 0 else "alarms rest on the model's Monte Carlo p-value"
        )
        notes.append(f"Up to {unranked[-1].date} there is too little history to rank against, so {instead}.")
    if inexact := sum(not cluster.exact for day in days for cluster in day.clusters[:1]):
        notes.append(f"On {inexact:,} of the dates the search was not complete, so a better cluster may exist.")
    notes += [note for day in days for note in day.result.notes if note.startswith(alarms.OVER_CONFIDENT)][-1:]
    return messages(notes)
