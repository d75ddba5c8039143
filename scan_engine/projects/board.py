"""Today: one row for each stream, from the log alone."""

import datetime
from dataclasses import dataclass
from typing import Any

from .log import Logged, Run
from .project import Project

STATES = ("new", "ongoing", "rising", "stalled", "ended", "unsure", "quiet")  # the most urgent first
_FIRST_LOOK_STEPS = 7
_DAYS_OF_GRACE = 2


@dataclass(frozen=True)
class Row:
    stream: str
    state: str
    episodes: tuple[tuple[str, Logged], ...]  # each with its own state, the most urgent first
    facts: dict[str, Any]


@dataclass(frozen=True)
class Board:
    run: Run
    rows: tuple[Row, ...]
    since: datetime.date | None  # it covers the steps after this one
    days_late: int  # 0 unless the feed is stale

    @property
    def problem(self) -> str | None:
        return self.run.facts["problem"] or ("stale" if self.days_late else None)

    @property
    def episodes(self) -> dict[str, tuple[str, Logged]]:
        """Each with its state, the most urgent first."""
        listed = sorted((pair for row in self.rows for pair in row.episodes), key=_urgency)
        return {own.id: (state, own) for state, own in listed}


def _days_late(project: Project, run: Run, today: datetime.date) -> int:
    if not run.facts["through"] or run.facts["step"] == "step":
        return 0
    allowed = project.table.get("stale_after", _DAYS_OF_GRACE + round(run.facts["step_days"]))
    age = (today - datetime.date.fromisoformat(run.facts["last_day"])).days
    return age if allowed and age > allowed else 0


def _urgency(listed: tuple[str, Logged]) -> tuple[int, bool, float, float]:
    """The most urgent sorts first. Recurrence intervals stop at a century, so excess cases settle a tie."""
    state, episode = listed[0], listed[1].episode
    return (
        STATES.index(state),
        not episode.in_alarm,
        -episode.recurrence_days,
        -abs(episode.observed - episode.expected),
    )


def _state(logged: Logged, since: datetime.date, last_seen: Run | None, first_run: int) -> str | None:
    """None for an episode that was over, and known to be, when someone last looked."""
    first, latest = logged.sightings[0], logged.latest
    seen = last_seen.id if last_seen else first_run
    unseen = first.run > seen or (last_seen is None and logged.episode.first_alarm > since)
    if logged.episode.status == "ongoing" and logged.status not in ("closed", "data artefact", "new normal"):
        return "new" if unseen and logged.status == "new" else "ongoing"
    was_open = any(
        own.episode.status == "ongoing" for own in (latest, *[own for own in logged.sightings if own.run <= seen][-1:])
    )
    return "ended" if unseen or was_open or logged.episode.last_alarm > since else None


def board_of(project: Project, today: datetime.date | None = None) -> Board | None:
    """None before the first run."""
    log = project.log
    if not (runs := log.runs()):
        return None
    run, looked = runs[0], log.looked_at()
    if not (through := run.facts["through"]):
        return Board(run, (), None, 0)
    last_seen = next((own for own in runs if own.id in looked and (own.facts["through"] or "9") < through), None)
    oldest = next(own for own in reversed(runs) if own.facts["through"])
    since = datetime.date.fromisoformat((last_seen or oldest).facts["through"])
    since -= datetime.timedelta(0 if last_seen else _FIRST_LOOK_STEPS * run.facts["step_days"])
    late = _days_late(project, run, today or datetime.date.today())
    listed = [(state, own) for own in log.episodes().values() if (state := _state(own, since, last_seen, oldest.id))]
    listed.sort(key=_urgency)
    rows = []
    gone = {
        name: {**facts, "silent_since": through, "recent": [], "rise": None}
        for name, facts in (last_seen or oldest).facts["streams"].items()
        if sum(facts["recent"])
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
    return Board(run, tuple(rows), since, late)
