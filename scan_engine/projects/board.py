"""What there is to tell, from the log alone. Today, the brief, the e-mail, the JSON and the exit status all read it."""

import datetime
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .log import LoggedEpisode, Run
from .project import Project

STATES = ("new", "ongoing", "rising", "stalled", "ended", "unsure", "quiet")  # the most urgent first
_FIRST_LOOK_STEPS = 7
_DAYS_OF_GRACE = 2
_NEWS_DAYS, _NEWS_STEPS = 21, 4  # an episode that was over for longer, when it was first found, is history
_GAPS_LEARNT = 10
_CASES_TO_MISS = 5  # in a stream that is gone from the files; a rare one can just have left a rolling export


@dataclass(frozen=True)
class Row:
    stream: str
    state: str
    episodes: tuple[tuple[str, LoggedEpisode], ...]  # each with its own state, the most urgent first
    facts: dict[str, Any]


@dataclass(frozen=True)
class TodayBoard:
    run: Run
    rows: tuple[Row, ...]
    since: datetime.date | None  # it covers the steps after this one
    days_late: int  # 0 unless the feed is stale
    listed: tuple[tuple[str, LoggedEpisode], ...] = ()
    reported: Run | None = None  # the last with earlier data that `scanmap daily` told of
    last_scheduled: datetime.date | None = None  # set only if its next run is overdue

    @property
    def alerts(self) -> list[LoggedEpisode]:
        """The listed episodes that nobody has closed or explained away, the most urgent first."""
        return [own for _, own in self.episodes.values() if own.is_open_to_news]

    @property
    def alarms(self) -> list[LoggedEpisode]:
        """The alerts that have been found, reopened or in alarm since the run that was last reported."""
        if self.reported is None:
            return self.alerts
        run = self.reported.id
        through = self.reported.facts["through"]
        return [
            own
            for own in self.alerts
            if own.opened.run > run or own.episode.in_alarm or str(own.episode.last_alarm) > through
        ]

    @property
    def problem(self) -> str | None:
        return self.run.facts["problem"] or ("stale" if self.days_late else None)

    @property
    def episodes(self) -> dict[str, tuple[str, LoggedEpisode]]:
        """Each with its state, the most urgent first."""
        return {own.id: (state, own) for state, own in self.listed}


def _days_late(project: Project, run: Run, today: datetime.date) -> int:
    if not run.facts["through"] or run.facts["step"] == "step":
        return 0
    allowed = project.table.get("stale_after", _DAYS_OF_GRACE + round(run.facts["step_days"]))
    age = (today - datetime.date.fromisoformat(run.facts["last_day"])).days
    return age if allowed and age > allowed else 0


def _urgency(listed: tuple[str, LoggedEpisode]) -> tuple[int, bool, float, float]:
    """The most urgent sorts first. Recurrence intervals stop at a century, so excess cases settle a tie."""
    state = listed[0]
    episode = listed[1].episode
    return (
        STATES.index(state),
        not episode.in_alarm,
        -episode.recurrence_days,
        -abs(episode.observed - episode.expected),
    )


def _is_recent(logged: LoggedEpisode, runs: Sequence[Run]) -> bool:
    """Whether it had lately been in alarm when the log first had it, allowing for the runs that were missed."""
    before = next((run for run in runs if run.id < logged.opened.run and run.facts["through"]), None)
    if before is None:
        return True
    age = datetime.date.fromisoformat(before.facts["through"]) - logged.opened.episode.last_alarm
    return age.days <= max(_NEWS_DAYS, _NEWS_STEPS * before.facts["step_days"])


def _state(logged: LoggedEpisode, since: datetime.date, last_seen: Run | None, runs: Sequence[Run]) -> str | None:
    """None for an episode that was over, and known to be, when someone last looked. `runs` are those that scanned."""
    seen = (last_seen or runs[-1]).id
    is_recent = _is_recent(logged, runs)
    unseen = logged.opened.run > seen or (last_seen is None and logged.episode.first_alarm > since)
    if logged.episode.status == "ongoing" and logged.status not in ("closed", "data artefact", "new normal"):
        return "new" if unseen and logged.status == "new" else "ongoing"
    when_seen = [own for own in logged.sightings if own.run <= seen][-1:]
    was_open = any(own.episode.status == "ongoing" for own in (logged.latest, *when_seen))
    return "ended" if was_open or (is_recent and (unseen or logged.episode.last_alarm > since)) else None


def reported_run(runs: Sequence[Run], reports: Sequence[tuple[datetime.date, int]], through: str) -> Run | None:
    """The newest that `scanmap daily` told of, with data that ended before a date. With no such report, any run."""
    earlier = [run for run in runs if (run.facts["through"] or "9") < through]
    told = {run for _, run in reports}
    return next((run for run in earlier if run.id in told), earlier[0] if earlier else None)


def _overdue(project: Project, days: Sequence[datetime.date], today: datetime.date) -> datetime.date | None:
    """The day of the last scheduled run, if a longer gap has followed than is usual, weekends included."""
    gaps = [(later - day).days for day, later in itertools.pairwise(days[-_GAPS_LEARNT - 1 :])]
    allowed = project.table.get("run_every", max([1, *(gap for gap in gaps if gap <= 3 or gaps.count(gap) > 1)]))
    return days[-1] if days and allowed and (today - days[-1]).days > allowed else None


def board_of(project: Project, today: datetime.date | None = None) -> TodayBoard | None:
    """None before the first run."""
    log = project.log
    if not (runs := log.runs()):
        return None
    run = runs[0]
    looked = log.looked_at()
    if not (through := run.facts["through"]):
        return TodayBoard(run, (), None, 0)
    last_seen = next((own for own in runs if own.id in looked and (own.facts["through"] or "9") < through), None)
    scanned = [own for own in runs if own.facts["through"]]
    oldest = scanned[-1]
    today = today or datetime.date.today()
    reports = log.reports()
    since = datetime.date.fromisoformat((last_seen or oldest).facts["through"])
    since -= datetime.timedelta(0 if last_seen else _FIRST_LOOK_STEPS * run.facts["step_days"])
    late = _days_late(project, run, today)
    listed = [(state, own) for own in log.episodes().values() if (state := _state(own, since, last_seen, scanned))]
    listed.sort(key=_urgency)
    rows = []
    gone = {
        name: {**facts, "silent_since": through, "recent": [], "rise": None}
        for name, facts in (last_seen or oldest).facts["streams"].items()
        if sum(facts["recent"]) >= _CASES_TO_MISS
    }
    for stream, facts in (gone | run.facts["streams"]).items():
        own = tuple(pair for pair in listed if stream in pair[1].episode.streams)
        feed = (
            "stalled"
            if late or facts["silent_since"]
            else "unsure"
            if run.facts["problem"] or not facts["judged"]
            else "quiet"
        )
        states = [feed, *(state for state, _ in own)]
        if (rise := facts.get("rise")) and feed != "stalled":
            states.append("ended" if rise["end"] else "rising")
        rows.append(Row(stream, min(states, key=STATES.index), own, facts))
    rows.sort(
        key=lambda row: (
            STATES.index(row.state),
            listed.index(row.episodes[0]) if row.episodes else len(listed),
            not row.facts["feed"],
            row.stream,
        )
    )
    overdue = _overdue(project, sorted({day for day, _ in reports}), today)
    return TodayBoard(run, tuple(rows), since, late, tuple(listed), reported_run(runs, reports, through), overdue)


# Released names, kept for programs that use them.
Board = TodayBoard
