"""One run: read the files afresh, catch up, and add what is new to the log."""

import traceback
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..base.errors import CancelledError, InputError, Topic, messages, topic_of
from ..base.work import Work
from ..data.dataset import Dataset
from ..data.stream_names import is_stand_in
from ..detecting.result import Episode, fast_replace
from ..watching.monitoring import Day, Watch, monitor
from .board import reported_run
from .contract import layout_change
from .facts import curves_of, rise_facts, stream_facts
from .log import KNOWN, RULE_VERSION, LoggedEpisode, Run, Sighting
from .losses import LastWholeExport, is_older, losses
from .matching import stable_ids
from .project import Project
from .sightings import Namer, only_adds, sightings_of
from .storage import exclusively
from .upgrading import upgrade_facts
from .watched import WatchedCounts, fed_back


@dataclass(frozen=True)
class RunOutcome:
    """`problem` is "unreadable", "failed", "layout", "doubt", "lost" or "skipped".

    `detail` and `passed_over` can quote the files, so are never logged.
    """

    problem: str | None = None
    detail: str = ""
    data: Dataset | None = None
    watched: WatchedCounts | None = None
    watch: Watch | None = None  # the steps since the run before
    passed_over: Sequence[str] = ()

    @property
    def nbytes(self) -> int:
        return 3 * self.data.nbytes if self.data else 0


class _Findings(NamedTuple):
    """What a run adds to the log. With no facts, those of the run before stand."""

    outcome: RunOutcome
    facts: dict[str, Any] | None = None
    sightings: Sequence[Sighting] = ()
    known: LastWholeExport | None = None


def _signature(project: Project, logged: Mapping[str, LoggedEpisode]) -> str:
    statuses = [(episode.id, episode.status, episode.when_judged.id) for episode in fed_back(logged.values())]
    return project.signature() + repr(statuses)


def is_current(project: Project) -> bool:
    """Whether the last run went well, and saw the files, settings and statuses as they now are."""
    runs = project.log.runs(1)
    if not runs or "database" in project.choices:
        return False
    latest = runs[0]
    if latest.facts.get("rule") != RULE_VERSION or latest.facts["problem"]:
        return False
    return latest.signature == _signature(project, project.log.episodes())


def update(project: Project, place: Namer, work: Work | None = None) -> RunOutcome:
    """Makes one run. With nothing new in the files, it adds nothing to the log. `place` puts areas into words."""
    log = project.log
    log.runs(1)  # a log in a newer format is refused before anything is written
    with exclusively(project.folder, "run"):
        project.note_arrivals()
        logged = log.episodes()
        runs = log.runs()
        signature = _signature(project, logged)
        last = runs[0].facts if runs else {"through": None, "streams": {}}
        try:
            findings = _read_and_scanned(project, logged, runs, place, work or Work())
        except InputError as error:
            findings = _Findings(RunOutcome("unreadable", error.message))
        except CancelledError:
            raise
        except Exception as error:  # whatever it was, the log must not go on saying that all is quiet
            where = "".join(traceback.format_tb(error.__traceback__)[-3:])
            findings = _Findings(RunOutcome("failed", f"The run met a {type(error).__name__}.\n{where}"))
        facts = {**(findings.facts or last), "problem": findings.outcome.problem}
        if not runs or findings.sightings or (facts, signature) != (runs[0].facts, runs[0].signature):
            log.add_run(signature, facts, findings.sightings)
        if findings.known:
            log.keep(KNOWN, findings.known.to_bytes())
        return findings.outcome


def _last_whole_export(project: Project, reading: str) -> LastWholeExport | None:
    """None unless one was kept, and was read with the same choices."""
    if not (stored := project.log.kept(KNOWN)):
        return None
    known = LastWholeExport.from_bytes(stored)
    return known if known.reading == reading else None


def _read_and_scanned(
    project: Project, logged: Mapping[str, LoggedEpisode], runs: Sequence[Run], place: Namer, work: Work
) -> _Findings:
    data, passed_over = project.read()
    if change := layout_change(project.table.get("layout", {}), data):
        return _Findings(RunOutcome("layout", change, data))
    reading = repr([project.choices, project.table["data"].get("areas"), project.table.get("layout")])
    known = _last_whole_export(project, reading)
    watched = WatchedCounts.of(project, data, list(logged.values()), work)
    reported = reported_run(runs, project.log.reports(), str(data.timeline.dates[-1]))
    watch, episodes, facts = _scanned(watched, logged, runs, reported, work)
    sightings = sightings_of(episodes, logged, watched, place, facts.get("upgraded"))
    outcome = RunOutcome(data=data, watched=watched, watch=watch, passed_over=passed_over)
    if passed_over:
        outcome = replace(outcome, problem="skipped")
    if data.doubts:
        outcome = replace(outcome, problem="doubt", detail=" ".join(doubt.marked for doubt in data.doubts))
    followed = [old.episode for old in logged.values() if old.episode.status == "ongoing" and old.is_open_to_news]
    if not known or not (lost := " ".join(losses(data, watched.cleaned, known, followed))):
        return _Findings(outcome, facts, sightings, LastWholeExport.of(data, reading))
    remedy = "Put the whole export back. If each overwrites the last, give each a name of its own."
    outcome = replace(outcome, problem="lost", detail=f"The export is worse than an earlier one. {lost} {remedy}")
    if is_older(data, known):
        return _Findings(replace(outcome, watch=None))
    curves = facts["curves"] | runs[0].facts.get("curves", {})
    believable = [sighting for sighting in sightings if only_adds(sighting, logged)]
    return _Findings(outcome, facts | {"curves": curves}, believable)


def _scanned(
    watched: WatchedCounts, logged: Mapping[str, LoggedEpisode], runs: Sequence[Run], reported: Run | None, work: Work
) -> tuple[Watch, list[Episode], dict[str, Any]]:
    """The steps since the run that was last reported, every episode under its id in the log, and the run's facts."""
    data = watched.data
    timeline = watched.data.timeline
    through = str(timeline.dates[-1])
    detected = [(group, episode) for group in watched.groups for episode in group.episodes()]
    ids = stable_ids([episode for _, episode in detected], logged, timeline.days)
    before = reported.facts["through"] if reported else through
    named = {stream for _, episode in detected if episode.status == "ongoing" for stream in episode.streams}
    unlisted = {stream for stream in data.streams if is_stand_in(stream)} - named
    watches = []
    streams: dict[str, Any] = {}
    for group in watched.groups:
        lag = timeline.length - 1 - group.last
        first_unreported = timeline.positions(np.array(before, "M8[D]")) + 1 - lag
        first = int(np.clip(first_unreported, 0, group.last))
        names = {episode.id: name for (source, episode), name in zip(detected, ids, strict=True) if source is group}
        watch = monitor(group.data, group.settings, timeline.dates[first], executor=work.executor)
        watches.append(replace(watch, days=tuple(_renamed(day, names) for day in watch.days)))
        streams |= {
            name: stream_facts(watched, name, group.last, group.settings.w_max, watch) | rise_facts(name, watch, runs)
            for name in group.data.streams
            if name not in unlisted
        }
    now = [replace(episode, id=name) for (_, episode), name in zip(detected, ids, strict=True)]
    replaced = [str(note) for note in data.notes if topic_of(note) is Topic.FILE_REPLACED]
    facts = {
        "through": through,
        "last_day": str(timeline.edges[-1] - 1),
        "step": timeline.step,
        "step_days": timeline.days,
        "streams": streams,
        "curves": curves_of(watched, now),
        "doubts": [doubt.kind for doubt in data.doubts],
        "rule": RULE_VERSION,
        "lone": len(unlisted),
        "replaced": replaced,
    }
    return _merged(watches), now, facts | upgrade_facts(runs)


def _renamed(day: Day, names: Mapping[str, str]) -> Day:
    """The day with its episodes under their ids in the log."""
    clusters = tuple(fast_replace(cluster, episode=names.get(cluster.episode or "")) for cluster in day.clusters)
    episodes = tuple(replace(episode, id=names[episode.id]) for episode in day.result.episodes)
    return replace(day, result=fast_replace(day.result, clusters=clusters, episodes=episodes))


def _joined(first: Day, second: Day) -> Day:
    """Two groups' results for one date, as one."""
    lists = {
        name: (*getattr(first.result, name), *getattr(second.result, name))
        for name in ("clusters", "episodes", "feed", "rises")
    }
    alarm = second.result.alarm if second.alarm else first.result.alarm
    result = fast_replace(first.result, alarm=alarm, **lists)
    return Day(result, max(first.score or 0, second.score or 0))


def _merged(watches: Sequence[Watch]) -> Watch:
    """The groups' days as one watch, under the first group's settings."""
    by_date: dict[Any, Day] = {}
    for day in (day for watch in watches for day in watch.days):
        if day.date in by_date:
            day = _joined(by_date[day.date], day)
        by_date[day.date] = day
    notes = messages(note for watch in watches for note in watch.notes)
    return Watch(watches[0].settings, tuple(by_date[date] for date in sorted(by_date)), notes)


# Released names, kept for programs that use them.
Outcome = RunOutcome
