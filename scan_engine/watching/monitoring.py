"""A range of dates: each one's verdict, and the episodes that they share."""

import datetime
import itertools
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..base.errors import InputError, Topic, messages, topic_of
from ..base.work import Progress, Work, batches
from ..data.dataset import RESULT_FORMAT, Dataset
from ..data.timeline import iso
from ..detecting.defaults import resolve_defaults
from ..detecting.detector import Candidate
from ..detecting.methods import detector_for
from ..detecting.result import Cluster, Episode, Result, Rise, fast_replace
from ..detecting.scanning import best_clusters, last_complete_step, with_p_values
from ..expecting.baselines import first_settled_step
from ..expecting.cells import Cells
from ..settings import DateLike, Settings
from .alarms import with_verdict
from .listing import labelled
from .passes import watcher_for
from .remarks import history_remarks, late_remarks, newest_remarks, small_remarks, trait_remarks

if TYPE_CHECKING:
    import pandas

_DATES_PER_TASK = 16
_AREAS_FOR_THREADS = 1000  # on a smaller map the searches are so short that threads would only wait on one another


@dataclass(frozen=True)
class Day:
    """One date of a `Watch`.

    Attributes
    ----------
    result : Result
        That date's clusters, episodes and notes.
    score : float
        The top cluster's.
    """

    result: Result
    score: float | None

    @property
    def tracks(self) -> tuple[str | None, ...]:
        """For each cluster in alarm, its episode's id; None for the others."""
        return tuple(cluster.episode if cluster.alarm else None for cluster in self.clusters)

    @property
    def statuses(self) -> tuple[str | None, ...]:
        """For each cluster in alarm, whether its episode is "new" on this date or "ongoing"; None for the others."""
        new = {episode.id for episode in self.result.episodes if episode.first_alarm == self.date}

        def status(track: str | None) -> str | None:
            if not track:
                return None
            return "new" if track in new else "ongoing"

        return tuple(map(status, self.tracks))

    @property
    def ended(self) -> tuple[str, ...]:
        """The ids of the episodes that end on this date."""
        return tuple(episode.id for episode in self.result.episodes if episode.status == "ended")

    @property
    def date(self) -> datetime.date | None:
        return self.result.date

    @property
    def clusters(self) -> tuple[Cluster, ...]:
        return self.result.clusters

    @property
    def alarm(self) -> bool:
        """Whether any episode is in alarm."""
        return bool(self.result.alarm and self.result.alarm.raised)

    def following(self) -> list[dict[str, str | None]]:
        return [{"track": track, "status": status} for track, status in zip(self.tracks, self.statuses, strict=True)]

    def to_dict(self) -> dict[str, Any]:
        result = self.result
        basis = result.alarm.basis if result.alarm else None
        clusters = [cluster.to_dict() | extra for cluster, extra in zip(self.clusters, self.following(), strict=True)]
        feed = [note.to_dict() for note in result.feed]
        return {
            "date": iso(self.date),
            "score": self.score,
            "alarm": self.alarm,
            "basis": basis,
            "clusters": clusters,
            "ended": list(self.ended),
            "feed": feed,
            "incomplete": list(result.incomplete),
        }


@dataclass(frozen=True)
class Watch:
    """What `monitor` returns.

    Attributes
    ----------
    settings : Settings
        With every default filled in.
    days : tuple of Day
        One for each date in the range.
    notes : tuple of str
        What should temper belief in the result.
    """

    settings: Settings = field(repr=False)
    days: tuple[Day, ...] = field(repr=False)
    notes: tuple[str, ...]

    @property
    def alarms(self) -> int:
        """The number of dates with an alarm."""
        return sum(day.alarm for day in self.days)

    @property
    def episodes(self) -> tuple[Episode, ...]:
        """The episodes in alarm at some time in the range, as they stand at its end."""
        every = [episode for day in self.days for episode in day.result.episodes]
        latest = {episode.id: episode for episode in every}
        ever_in_alarm = dict.fromkeys(episode.id for episode in every if episode.in_alarm)
        return tuple(latest[episode_id] for episode_id in ever_in_alarm)

    @property
    def rises(self) -> tuple[Rise, ...]:
        """The rises of the whole map at some time in the range, as they stand at its end."""
        latest = {(rise.stream, rise.noticed): rise for day in self.days for rise in day.result.rises}
        return tuple(latest.values())

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `scanmap monitor` writes it in JSON."""
        data = self.days[0].result.data
        return {
            "format": RESULT_FORMAT,
            "settings": self.settings.to_dict(),
            "notes": [*data.notes, *self.notes],
            "columns": dict(data.columns),
            "doubts": [doubt.to_dict() for doubt in data.doubts],
            "alarms": self.alarms,
            "episodes": [episode.to_dict() for episode in self.episodes],
            "rises": [rise.to_dict() for rise in self.rises],
            "incomplete": list(self.days[-1].result.incomplete),
            "days": [day.to_dict() for day in self.days],
        }

    def to_frame(self) -> "pandas.DataFrame":
        """One row for each cluster on each date."""
        import pandas

        rows = []
        for day in self.days:
            with_tracks = zip(day.clusters, day.following(), strict=True)
            for rank, (cluster, track) in enumerate(with_tracks, 1):
                rows.append({"date": day.date, "rank": rank, **vars(cluster), **track})
        return pandas.DataFrame(rows)


def monitor(
    data: Dataset,
    settings: Settings | None = None,
    first: DateLike | None = None,
    last: DateLike | None = None,
    *,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Watch:
    """Scan a range of dates, each with only what was known on that date, and follow the episodes.

    Parameters
    ----------
    data : Dataset
        What `load` returned.
    settings : Settings, optional
        By default, `Settings()`. There are no p-values unless `replicates` is given.
    first, last : str or datetime.date, optional
        The range. By default it runs from the first date that can be judged to the last.
    executor : concurrent.futures.Executor, optional
        Where to run the work. By default it uses all the cores of this machine.
    progress : callable, optional
        Called as `progress(label, done, total)`. It can raise an exception to cancel the work.

    Returns
    -------
    Watch

    Examples
    --------
    >>> from scan_engine import demo
    >>> watch = monitor(demo(), first="2024-12-29")
    >>> [day.alarm for day in watch.days]
    [True, True]
    """
    data = data.fingerprinted()
    settings = resolve_defaults(settings or Settings(), data)
    work = Work(progress, executor)
    steps = _steps(data, settings, first, last)
    watcher = watcher_for(data, settings)
    watcher.run_to(steps[-1], work)
    jobs = [(settings, part, watcher.tops[part.start : part.stop]) for part in batches(steps, _DATES_PER_TASK)]
    is_small_map = len(data.areas) < _AREAS_FOR_THREADS
    alone = is_small_map and not settings.replicates and watcher.detector.allows_for_noise
    parts = work.map("Listing the clusters", _list_clusters, watcher.data, jobs, alone=alone)
    listings = itertools.chain.from_iterable(parts)
    days = []
    for step, (clusters, replicates, cells) in zip(steps, listings, strict=True):
        score = max((cluster.penalised_score for cluster in clusters), default=0.0)
        result = Result(data, settings, data.timeline.dates[step], labelled(watcher, cells, step, clusters))
        result = fast_replace(result, replicates=replicates, expected_counts=cells.expected[:, 0, :, 0].copy())
        days.append(Day(with_verdict(result, watcher, step), score))
    return Watch(settings, tuple(days), _notes(watcher.data, settings, steps, days))


def _steps(data: Dataset, settings: Settings, first: Any, last: Any) -> range:
    timeline = data.timeline
    if timeline.step is None:
        raise InputError("The counts have no dates to monitor. Use `scanmap scan`, or name the ⟦date_column⟧.")
    end = min(timeline.index(last, "⟦to⟧"), last_complete_step(data, settings))
    if first is None:
        start = min(first_settled_step(settings), end)
    else:
        start = timeline.index(first, "⟦from⟧")
    if start > end:
        raise InputError(f"⟦from⟧ {timeline.dates[start]} is after {timeline.dates[end]}, the last date to scan.")
    return range(start, end + 1)


def _list_clusters(
    data: Dataset, job: tuple[Settings, range, list[tuple[Candidate, ...]]], work: Work
) -> list[tuple[tuple[Cluster, ...], int, Cells]]:
    """Each step's clusters, replicates and cells. P-values are slow, so there are none unless asked for."""
    settings, steps, tops = job
    detector = detector_for(data, settings)
    listings = []
    for step, step_tops in zip(steps, tops, strict=True):
        cells = detector.cells(data, range(step, step + 1))
        clusters = best_clusters(data, detector, cells, step, work, step_tops)
        replicates = 0
        if settings.replicates:
            clusters, replicates = with_p_values(data, detector, cells, step, clusters, work)
        listings.append((clusters, replicates, cells))
    return listings


def _notes(data: Dataset, settings: Settings, steps: range, days: list[Day]) -> tuple[str, ...]:
    last = steps[-1]
    notes = list(history_remarks(data, settings, steps.start))
    notes += newest_remarks(data, settings, last)
    notes += [note.message for note in days[-1].result.feed if note.kind == "thin"]
    notes += small_remarks(data, settings, last)
    notes += late_remarks(data, last)
    notes += trait_remarks(data, settings)
    for basis, instead in (("none", "there are no alarms"), ("simulation", "alarms rest on simulated counts")):
        if early := [day for day in days if day.result.alarm and day.result.alarm.basis == basis]:
            notes.append(f"Up to {early[-1].date} there is too little history to set a threshold by, so {instead}.")
    if inexact := sum(not cluster.exact for day in days for cluster in day.clusters[:1]):
        notes.append(f"On {inexact:,} of the dates the search was not complete, so a better cluster may exist.")
    over_confidence = [note for day in days for note in day.result.notes if topic_of(note) is Topic.OVER_CONFIDENCE]
    notes += over_confidence[-1:]
    return messages(notes)
