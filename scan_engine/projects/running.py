"""One run: read the files afresh, catch up, and add what is new to the log."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.errors import InputError, messages, some
from ..base.work import Work
from ..data.dataset import Dataset
from ..detecting.result import Episode, amended
from ..reading.overlaps import STANDS_IN
from ..settings import RULE
from ..watching.monitoring import Day, Watch, monitor
from .log import RULE_VERSION, Logged, Run, Sighting
from .matching import stable_ids
from .project import Project, layout_of
from .storage import exclusively
from .upgrading import is_history, upgrade_facts
from .watched import Watched, fed_back

Namer = Callable[[Dataset, Sequence[str]], str]
_SPARK_STEPS = 28
_CHECKED_STEPS = 7


@dataclass(frozen=True)
class Outcome:
    """`problem` is "unreadable", "layout", "doubt" or "lost". `detail` can quote the files, so is never logged."""

    problem: str | None = None
    detail: str = ""
    data: Dataset | None = None
    watched: Watched | None = None
    watch: Watch | None = None  # the steps since the run before

    @property
    def nbytes(self) -> int:
        return 3 * self.data.nbytes if self.data else 0


def _signature(project: Project, logged: Mapping[str, Logged]) -> str:
    return project.signature() + repr([(own.id, own.status, own.when_judged.id) for own in fed_back(logged.values())])


def is_current(project: Project) -> bool:
    """Whether the last run went well, and saw the files, settings and statuses as they now are."""
    runs = project.log.runs(1)
    return (
        bool(runs)
        and runs[0].facts.get("rule") == RULE_VERSION
        and not runs[0].facts["problem"]
        and runs[0].signature == _signature(project, project.log.episodes())
    )


def _layout_change(project: Project, data: Dataset) -> str:
    was, now = project.table.get("layout", {}), layout_of(data)
    names = {
        "id_column": "area column",
        "date_column": "date column",
        "report_column": "report date column",
        "streams": "count columns",
    }

    def shown(value: Any) -> str:
        return some(value, 40) if isinstance(value, list) else str(value or "none")

    def plain(value: Any) -> Any:
        return sorted(value) if isinstance(value, list) else value

    changes = (key for key in {**was, **now} if was and plain(was.get(key)) != plain(now.get(key)))
    return " ".join(
        f"The {names.get(key, key)} changed from {shown(was.get(key))} to {shown(now.get(key))}." for key in changes
    )


def update(project: Project, place: Namer, work: Work | None = None) -> Outcome:
    """`place` puts some areas into words. With nothing new in the files, it adds nothing to the log."""
    log = project.log
    log.runs(1)  # a log in a newer format is refused before anything is written
    with exclusively(project.folder, "run"):
        logged, runs = log.episodes(), log.runs()
        signature = _signature(project, logged)
        sightings: list[Sighting] = []
        facts = runs[0].facts if runs else {"through": None, "streams": {}}
        try:
            data = project.load()
            if change := _layout_change(project, data):
                outcome = Outcome("layout", change, data)
            else:
                outcome, facts, sightings = _scanned(project, data, logged, runs, place, work or Work())
        except InputError as error:
            outcome = Outcome("unreadable", error.message)
        facts = {**facts, "problem": outcome.problem}
        if not runs or sightings or (facts, signature) != (runs[0].facts, runs[0].signature):
            log.add_run(signature, facts, sightings)
        return outcome


def _scanned(
    project: Project, data: Dataset, logged: Mapping[str, Logged], runs: Sequence[Run], place: Namer, work: Work
) -> tuple[Outcome, dict[str, Any], list[Sighting]]:
    watched, timeline = Watched.of(project, data, list(logged.values()), work), data.timeline
    through = str(timeline.dates[-1])
    found = [(group, episode) for group in watched.groups for episode in group.episodes()]
    ids = stable_ids([episode for _, episode in found], logged, timeline.days)
    before = next((run.facts["through"] for run in runs if (run.facts["through"] or "9") < through), through)
    watches, lone = [], _lone_streams(data)
    streams: dict[str, Any] = {}
    for group in watched.groups:
        lag = timeline.length - 1 - group.last
        first = int(np.clip(timeline.positions(np.array(before, "M8[D]")) + 1 - lag, 0, group.last))
        names = {episode.id: name for (own, episode), name in zip(found, ids, strict=True) if own is group}
        watch = monitor(group.data, group.settings, timeline.dates[first], executor=work.executor)
        watches.append(replace(watch, days=tuple(_renamed(day, names) for day in watch.days)))
        streams |= {
            name: _stream_facts(watched, name, group.last, group.settings.w_max, watch) | _rise_facts(name, watch, runs)
            for name in group.data.streams
            if name not in lone
        }
    now = [replace(episode, id=name) for (_, episode), name in zip(found, ids, strict=True)]
    facts = {
        "through": through,
        "last_day": str(timeline.edges[-1] - 1),
        "step": timeline.step,
        "step_days": timeline.days,
        "streams": streams,
        "curves": _curves(watched, now),
        "doubts": [doubt.kind for doubt in data.doubts],
        "rule": RULE_VERSION,
        "lone": len(lone),
        "blank": (blank := _blank_dates(data)),
        "replaced": [str(note) for note in data.notes if note.startswith(STANDS_IN)],
    }
    outcome = Outcome(None, "", data, watched, _merged(watches))
    if data.doubts:
        outcome = replace(outcome, problem="doubt", detail=" ".join(own.marked for own in data.doubts))
    elif lost := [date for date in blank if any(_had_counts(run, date) for run in runs)]:
        remedy = "Put their file back. If each export overwrites the last, give each a name of its own."
        outcome = replace(outcome, problem="lost", detail=f"The counts for {some(lost)} are gone. {remedy}")
    upgrade = upgrade_facts(runs)
    return outcome, facts | upgrade, _sightings(now, logged, watched, place, upgrade.get("upgraded"))


def _lone_streams(data: Dataset) -> set[str]:
    """A line list's categories with a single case. Such a name can be free text about a person, so is not logged."""
    totals = np.nansum(data.counts, axis=(1, 2))
    return {name for name, total in zip(data.streams, totals, strict=True) if data.case_rows and total <= 1}


def _blank_dates(data: Dataset) -> list[str]:
    """Recent steps before the last with no counts at all, other than those that had none 7 steps earlier too."""
    totals = np.nansum(data.counts[:, -_SPARK_STEPS:], axis=(0, 2))
    if len(totals) <= 2 * _CHECKED_STEPS or np.median(totals) < RULE.surely_seen:
        return []
    lags = range(-_CHECKED_STEPS, -1)
    return [str(data.timeline.dates[lag]) for lag in lags if not totals[lag] and totals[lag - _CHECKED_STEPS]]


def _had_counts(run: Run, date: str) -> bool:
    if not (through := run.facts["through"]) or date > through:
        return False
    days = (datetime.date.fromisoformat(through) - datetime.date.fromisoformat(date)).days
    lag = 1 + round(days / run.facts["step_days"])
    return any(len(own["recent"]) >= lag and own["recent"][-lag] for own in run.facts["streams"].values())


def _stream_facts(watched: Watched, stream: str, last: int, window: int, watch: Watch) -> dict[str, Any]:
    observed, expected = (own[: last + 1] for own in watched.series([stream]))
    reported = np.flatnonzero(~np.isnan(observed).all(axis=1))
    notes = [note for note in watch.days[-1].result.feed if stream in note.streams]
    stopped = [note for note in notes if note.kind == "short" and not np.nansum(observed[-1])]
    since = str(stopped[0].start) if stopped else None
    if last not in reported:
        since = str(watched.data.timeline.dates[reported[-1] + 1 if len(reported) else 0])
    alarm = watch.days[-1].result.alarm
    return {
        "recent": np.nansum(observed[-_SPARK_STEPS:], axis=1).tolist(),
        "observed": float(np.nansum(observed[-window:])),
        "expected": round(float(np.nansum(expected[-window:])), 3),
        "silent_since": since,
        "judged": bool(alarm and alarm.basis != "none"),
        "feed": [{"kind": note.kind, "message": note.message} for note in notes],
    }


def _curves(watched: Watched, episodes: Sequence[Episode]) -> dict[str, dict[str, Any]]:
    """By id, the latest steps in the areas of each recent episode, and how many of them are since its onset."""
    timeline, curves = watched.data.timeline, {}
    first = max(timeline.length - _SPARK_STEPS, 0)
    for episode in (own for own in episodes if own.last_alarm >= timeline.dates[first] or own.status == "ongoing"):
        areas = watched.data.areas.positions(episode.areas)
        observed, expected = (np.nansum(own[:, areas], axis=1) for own in watched.series(episode.streams, first))
        marked = (timeline.length - timeline.index(episode.onset)) * (episode.status == "ongoing")
        curves[episode.id] = {"observed": observed.tolist(), "expected": expected.round(1).tolist(), "marked": marked}
    return curves


def _rise_facts(stream: str, watch: Watch, runs: Sequence[Run]) -> dict[str, Any]:
    """A rise of the whole map that is open, or that ended since the run before.

    It keeps the id of one that was noticed within it, since revised counts can move its dates.
    """
    rise = next((own for own in reversed(watch.rises) if own.stream == stream), None)
    if rise is None:
        return {}
    earlier = (run.facts["streams"].get(stream, {}).get("rise") for run in runs)
    last = next(filter(None, earlier), None)
    is_same = last and str(rise.start) <= last["noticed"] <= str(rise.end or "9")
    return {"rise": rise.to_dict() | {"id": last["id"] if last and is_same else f"{rise.noticed} {stream}"}}


def _sightings(
    now: Sequence[Episode], logged: Mapping[str, Logged], watched: Watched, place: Namer, upgraded: str | None
) -> list[Sighting]:
    """Only what differs from the log. What was over before an upgrade of the rule stays as it was logged."""
    data, found = watched.data, []
    through = str(data.timeline.dates[-1])
    for episode in now:
        old = logged[episode.id].latest if episode.id in logged else None
        if is_history(episode, upgraded) and (old is None or old.episode.status == "ended"):
            continue
        if old is None or old.withdrawn or old.episode != episode:
            cells = _cells(data, episode) if episode.status == "ongoing" and data.case_rows else {}
            found.append(Sighting(0, 0, through, episode, place(data, episode.areas), False, cells))
    still_there = {episode.id for episode in now}
    settled = data.timeline.dates[0] + datetime.timedelta(28 * data.timeline.days)  # older ones left with their dates
    for old in (own.latest for own in logged.values() if own.id not in still_there and not own.latest.withdrawn):
        if is_history(old.episode, upgraded):
            continue
        if upgraded and old.through <= upgraded and old.episode.status == "ongoing":  # no count was revised
            found.append(old._replace(through=through, episode=replace(old.episode, status="ended", in_alarm=False)))
        elif old.episode.first_alarm >= settled or old.episode.status == "ongoing":
            found.append(
                old._replace(
                    through=through, withdrawn=True, episode=replace(old.episode, status="ended", in_alarm=False)
                )
            )
    return found


def _cells(data: Dataset, episode: Episode) -> dict[str, float]:
    first = data.timeline.index(episode.onset)
    counts = np.nansum(
        data.counts[np.isin(data.streams, episode.streams), first:][:, :, data.areas.positions(episode.areas)], axis=0
    )
    return {
        f"{data.timeline.dates[first + step]} {episode.areas[area]}": float(counts[step, area])
        for step, area in np.argwhere(counts)
    }


def _renamed(day: Day, names: Mapping[str, str]) -> Day:
    clusters = tuple(amended(own, episode=names.get(own.episode or "")) for own in day.clusters)
    episodes = tuple(replace(own, id=names[own.id]) for own in day.result.episodes)
    return replace(day, result=amended(day.result, clusters=clusters, episodes=episodes))


def _merged(watches: Sequence[Watch]) -> Watch:
    """The groups' days as one watch, under the first group's settings."""
    by_date: dict[Any, Day] = {}
    for day in (day for watch in watches for day in watch.days):
        if (other := by_date.get(day.date)) is not None:
            one, two = other.result, day.result
            joined = {
                name: (*getattr(one, name), *getattr(two, name)) for name in ("clusters", "episodes", "feed", "rises")
            }
            result = amended(one, alarm=two.alarm if day.alarm else one.alarm, **joined)
            day = Day(result, max(other.score or 0, day.score or 0))
        by_date[day.date] = day
    notes = messages(note for watch in watches for note in watch.notes)
    return Watch(watches[0].settings, tuple(by_date[date] for date in sorted(by_date)), notes)
