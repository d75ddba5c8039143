"""What there is to tell, from the log alone. Today, the brief, the e-mail, the JSON and the exit status all read it."""

import datetime
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..detecting.result import DAMAGE
from .log import LoggedEpisode, Run
from .project import Project

STATES = ("new", "ongoing", "rising", "stalled", "ended", "unsure", "quiet")  # the most urgent first
_FIRST_LOOK_STEPS = 7
_DAYS_OF_GRACE = 2
# An episode that had been over for longer than both of these, when it was first found, is not news.
_NEWS_DAYS = 21
_NEWS_STEPS = 4
_GAPS_LEARNT = 10
_MORNINGS_LEARNT = 28
_CASES_TO_MISS = 5  # in a stream that is gone from the files; a rare one can just have left a rolling export
_LONG_WEEKEND_DAYS = 3


@dataclass(frozen=True)
class Row:
    """One stream on the board, in the most urgent of its states."""

    stream: str
    state: str
    episodes: tuple[tuple[str, LoggedEpisode], ...]  # each with its own state, the most urgent first
    facts: dict[str, Any]


@dataclass(frozen=True)
class TodayBoard:
    """The state of each stream and episode as of the latest run."""

    run: Run
    rows: tuple[Row, ...]
    since: datetime.date | None  # it covers the steps after this one
    days_late: int  # 0 unless the feed is stale
    listed: tuple[tuple[str, LoggedEpisode], ...] = ()
    reported: Run | None = None  # the last run with earlier data that `scanmap daily` reported
    last_scheduled: datetime.date | None = None  # set only if its next run is overdue

    @property
    def alerts(self) -> list[LoggedEpisode]:
        """The listed episodes that nobody has closed or explained away, the most urgent first."""
        return [logged for _, logged in self.episodes.values() if logged.is_open_to_news]

    @property
    def alarms(self) -> list[LoggedEpisode]:
        """The alerts that have been found, reopened or in alarm since the run that was last reported."""
        if self.reported is None:
            return self.alerts
        run = self.reported.id
        through = self.reported.facts["through"]
        return [
            logged
            for logged in self.alerts
            if logged.opened.run > run or logged.episode.in_alarm or str(logged.episode.last_alarm) > through
        ]

    @property
    def problem(self) -> str | None:
        if self.run.facts["problem"]:
            return self.run.facts["problem"]
        return "stale" if self.days_late else None

    @property
    def incomplete(self) -> list[str]:
        """The streams whose latest counts are not complete enough for an all-clear."""
        return [row.stream for row in self.rows if _is_incomplete(row.facts)]

    @property
    def episodes(self) -> dict[str, tuple[str, LoggedEpisode]]:
        """Each with its state, the most urgent first."""
        return {logged.id: (state, logged) for state, logged in self.listed}


def _is_incomplete(facts: dict[str, Any]) -> bool:
    return any(note["kind"] in DAMAGE for note in facts["feed"])


def _age(run: Run, day: datetime.date) -> int:
    return (day - datetime.date.fromisoformat(run.facts["last_day"])).days


def _usual_age(runs: Sequence[Run], reports: Sequence[tuple[datetime.date, int]]) -> int:
    """How old the newest counts usually are on a morning, at most. An age that was seen only once was a mishap."""
    by_id = {run.id: run for run in runs if run.facts["through"] and not run.facts["problem"]}
    mornings = {day: by_id[run] for day, run in reports if run in by_id}
    if not mornings:  # nothing is scheduled, so go by when the files were dropped
        mornings = {datetime.datetime.fromisoformat(run.at).date(): run for run in reversed(by_id.values())}
    # After the first morning with the newest counts, the rest may be the very delay that is in question.
    waiting = [day for day, run in mornings.items() if run.facts["through"] == runs[0].facts["through"]][1:]
    ages = [_age(run, day) for day, run in mornings.items() if day not in waiting][-_MORNINGS_LEARNT:]
    repeated = [age for age in ages if ages.count(age) > 1]
    return max([min(ages, default=_DAYS_OF_GRACE), *repeated])


def _days_late(
    project: Project, runs: Sequence[Run], reports: Sequence[tuple[datetime.date, int]], today: datetime.date
) -> int:
    """The age of the counts if they are stale, or else 0.

    A daily feed is stale on the second morning without a file, unless such gaps are its habit.
    """
    run = runs[0]
    if not run.facts["through"] or run.facts["step"] == "step":
        return 0
    allowed = _DAYS_OF_GRACE + round(run.facts["step_days"])
    if run.facts["step"] == "day":
        allowed = min(allowed, max(_usual_age(runs, reports), 0) + 1)
    allowed = project.table.get("stale_after", allowed)
    age = _age(run, today)
    if allowed and age > allowed:
        return age
    return 0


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
    """An episode's state, or None if it was known to be over at the last look. `runs` are those that scanned."""
    seen = (last_seen or runs[-1]).id
    is_recent = _is_recent(logged, runs)
    unseen = logged.opened.run > seen or (last_seen is None and logged.episode.first_alarm > since)
    if logged.episode.status == "ongoing" and logged.status not in ("closed", "data artefact", "new normal"):
        if unseen and logged.status == "new":
            return "new"
        return "ongoing"
    when_seen = [sighting for sighting in logged.sightings if sighting.run <= seen][-1:]
    was_open = any(sighting.episode.status == "ongoing" for sighting in (logged.latest, *when_seen))
    is_news = is_recent and (unseen or logged.episode.last_alarm > since)
    return "ended" if was_open or is_news else None


def _ended_before(runs: Sequence[Run], through: str) -> list[Run]:
    return [run for run in runs if run.facts["through"] and run.facts["through"] < through]


def reported_run(runs: Sequence[Run], reports: Sequence[tuple[datetime.date, int]], through: str) -> Run | None:
    """Of the runs whose data ended before a date, the newest that `scanmap daily` reported, or else the newest."""
    earlier = _ended_before(runs, through)
    reported = {run for _, run in reports}
    if not earlier:
        return None
    return next((run for run in earlier if run.id in reported), earlier[0])


def _overdue(project: Project, days: Sequence[datetime.date], today: datetime.date) -> datetime.date | None:
    """The day of the last scheduled run, if a longer gap has followed than is usual, weekends included."""
    gaps = [(later - day).days for day, later in itertools.pairwise(days[-_GAPS_LEARNT - 1 :])]
    usual_gaps = [gap for gap in gaps if gap <= _LONG_WEEKEND_DAYS or gaps.count(gap) > 1]
    allowed = project.table.get("run_every", max([1, *usual_gaps]))
    if days and allowed and (today - days[-1]).days > allowed:
        return days[-1]
    return None


def _feed_state(facts: dict[str, Any], run: Run, days_late: int) -> str:
    """A stream's state before its episodes and any rise are taken into account."""
    if days_late or facts["silent_since"]:
        return "stalled"
    if run.facts["problem"] or not facts["judged"] or _is_incomplete(facts):
        return "unsure"
    return "quiet"


def _rows(run: Run, earlier: Run, listed: list[tuple[str, LoggedEpisode]], days_late: int) -> tuple[Row, ...]:
    """The board's rows, the most urgent first.

    A stream that had cases in the `earlier` run, and is now gone, is shown as silent.
    """
    silent: dict[str, Any] = {"silent_since": run.facts["through"], "recent": [], "rise": None}
    earlier_streams = earlier.facts["streams"].items()
    gone = {name: facts | silent for name, facts in earlier_streams if sum(facts["recent"]) >= _CASES_TO_MISS}
    rows = []
    for stream, facts in (gone | run.facts["streams"]).items():
        episodes = tuple((state, logged) for state, logged in listed if stream in logged.episode.streams)
        feed = _feed_state(facts, run, days_late)
        states = [feed, *(state for state, _ in episodes)]
        if (rise := facts.get("rise")) and feed != "stalled":
            states.append("ended" if rise["end"] else "rising")
        rows.append(Row(stream, min(states, key=STATES.index), episodes, facts))

    def urgency(row: Row) -> tuple[int, int, bool, str]:
        first_episode = listed.index(row.episodes[0]) if row.episodes else len(listed)
        return STATES.index(row.state), first_episode, not row.facts["feed"], row.stream

    return tuple(sorted(rows, key=urgency))


def board_of(project: Project, today: datetime.date | None = None, *, for_mail: bool = False) -> TodayBoard | None:
    """The project's board, or None before its first run.

    It covers what has happened since someone last looked at the page or, `for_mail`, since the last scheduled run.
    """
    log = project.log
    if not (runs := log.runs()):
        return None
    latest = runs[0]
    reports = log.reports()
    looked = {run for _, run in reports} if for_mail else log.looked_at()
    if not (through := latest.facts["through"]):
        return TodayBoard(latest, (), None, 0)
    last_seen = next((run for run in _ended_before(runs, through) if run.id in looked), None)
    scanned = [run for run in runs if run.facts["through"]]
    earlier = last_seen or scanned[-1]
    today = today or datetime.date.today()
    since = datetime.date.fromisoformat(earlier.facts["through"])
    if last_seen is None:
        since -= datetime.timedelta(_FIRST_LOOK_STEPS * latest.facts["step_days"])
    days_late = _days_late(project, runs, reports, today)
    listed = [
        (state, logged) for logged in log.episodes().values() if (state := _state(logged, since, last_seen, scanned))
    ]
    listed.sort(key=_urgency)
    rows = _rows(latest, earlier, listed, days_late)
    overdue = _overdue(project, sorted({day for day, _ in reports}), today)
    return TodayBoard(latest, rows, since, days_late, tuple(listed), reported_run(runs, reports, through), overdue)


# Released names, kept for programs that use them.
Board = TodayBoard
