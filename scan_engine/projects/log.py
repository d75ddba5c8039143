"""A project's log: each run, each episode as it was known on each run, and what people said of it.

Rows are only ever added, and none is about a person.
"""

import datetime
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..base.errors import InputError
from ..detecting.result import Episode
from .log_file import now
from .released_mail import ReleasedMail

RULE_VERSION = 2
"""The version of the alarm rule. Runs and messages made under the first version carry no number."""
STATUSES = ("new", "investigating", "confirmed", "data artefact", "new normal", "closed")
_LONGEST_NOTE = 20_000
KNOWN = "known counts"  # the name under which the log keeps the last whole export


class Run(NamedTuple):
    """`facts` are the dates that it covered, each stream's state, and any problem with the files."""

    id: int
    at: str
    signature: str
    facts: dict[str, Any]


class Sighting(NamedTuple):
    """An episode as one run knew it. It is `withdrawn` if revised counts no longer show it."""

    id: int
    run: int
    through: str
    episode: Episode
    place: str
    withdrawn: bool
    cells: dict[str, float]  # its cases by day and area
    merged_into: str | None = None  # for one that is withdrawn, the episode that now holds its cases


class LogEntry(NamedTuple):
    """A note, status or owner that someone gave an episode."""

    at: str
    author: str
    status: str | None
    owner: str | None
    note: str
    sighting: int  # what the episode was when this was written


def _outgrows(later: Episode, closed: Episode) -> bool:
    """Whether it has alarmed since, after a pause, or with twice the excess, twice the areas or another stream."""
    if later.last_alarm <= closed.last_alarm:
        return False
    doubled = abs(later.observed - later.expected) >= 2 * abs(closed.observed - closed.expected)
    spread = len(later.areas) > 2 * len(closed.areas) or len(later.streams) > len(closed.streams)
    return doubled or spread or not closed.in_alarm


@dataclass(frozen=True)
class LoggedEpisode:
    """An episode's history: how each run saw it, and what people said of it."""

    id: str
    sightings: tuple[Sighting, ...]
    entries: tuple[LogEntry, ...]

    @property
    def latest(self) -> Sighting:
        return self.sightings[-1]

    @property
    def episode(self) -> Episode:
        return self.latest.episode

    @property
    def _status_given(self) -> str:
        return next((entry.status for entry in reversed(self.entries) if entry.status), STATUSES[0])

    @property
    def opened(self) -> Sighting:
        """When it was first known, or when it became news again after someone had closed it."""
        closings = [entry.sighting for entry in self.entries if entry.status == "closed"]
        if not closings:
            return self.sightings[0]
        closed, *later = (sighting for sighting in self.sightings if sighting.id >= closings[-1])
        return next((sighting for sighting in later if _outgrows(sighting.episode, closed.episode)), self.sightings[0])

    @property
    def is_reopened(self) -> bool:
        return self._status_given == "closed" and self.opened.id > self.when_judged.id

    @property
    def status(self) -> str:
        return STATUSES[0] if self.is_reopened else self._status_given

    @property
    def is_open_to_news(self) -> bool:
        return self.status in ("new", "investigating", "confirmed") and not self.latest.withdrawn

    @property
    def owner(self) -> str:
        return next((entry.owner for entry in reversed(self.entries) if entry.owner is not None), "")

    @property
    def when_judged(self) -> Sighting:
        """The episode as it stood when its status was last set."""
        number = next((entry.sighting for entry in reversed(self.entries) if entry.status), self.latest.id)
        return next(sighting for sighting in self.sightings if sighting.id == number)


def _sighting(number: int, run: int, text: str) -> Sighting:
    facts = json.loads(text)
    fields: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value for name, value in facts["episode"].items()
    }
    fields |= {name: datetime.date.fromisoformat(fields[name]) for name in ("onset", "first_alarm", "last_alarm")}
    fields["traits"] = {name: tuple(values) for name, values in facts.get("traits", {}).items()}
    rest = facts["place"], facts["withdrawn"], facts["cells"], facts.get("merged_into")
    return Sighting(number, run, facts["through"], Episode(**fields), *rest)


class Log(ReleasedMail):
    """Reads and adds to a project's runs and episodes."""

    def runs(self, most: int = 400) -> list[Run]:
        """The latest runs, the newest first."""
        with self._transaction() as database:
            rows = database.execute("select * from runs order by id desc limit ?", (most,)).fetchall()
        return [Run(number, at, signature, json.loads(facts)) for number, at, signature, facts in rows]

    def episodes(self) -> dict[str, LoggedEpisode]:
        sightings: dict[str, list[Sighting]] = {}
        entries: dict[str, list[LogEntry]] = {}
        with self._transaction() as database:
            for number, name, run, facts in database.execute("select * from sightings order by id"):
                sightings.setdefault(name, []).append(_sighting(number, run, facts))
            for _, name, *fields in database.execute("select * from entries order by id"):
                entries.setdefault(name, []).append(LogEntry(*fields))
        return {
            name: LoggedEpisode(name, tuple(history), tuple(entries.get(name, ())))
            for name, history in sightings.items()
        }

    def add_run(self, signature: str, facts: Mapping[str, Any], sightings: Sequence[Sighting] = ()) -> None:
        with self._transaction(writing=True) as database:
            run = database.execute(
                "insert into runs values (null, ?, ?, ?)", (now(), signature, json.dumps(facts))
            ).lastrowid
            for sighting in sightings:
                fields = {
                    name: getattr(sighting, name) for name in ("through", "place", "withdrawn", "cells", "merged_into")
                }
                episode = sighting.episode.to_dict()
                fields["traits"] = episode.pop("traits")  # beside it, where an earlier release passes over them
                text = json.dumps({**fields, "episode": episode})
                database.execute("insert into sightings values (null, ?, ?, ?)", (sighting.episode.id, run, text))

    def write(
        self, episode: str, *, note: str = "", status: str | None = None, owner: str | None = None, author: str = ""
    ) -> None:
        """Adds to an episode's history. None leaves its status or owner as it is."""
        if status not in (None, *STATUSES):
            raise InputError(f"There is no status {str(status)[:40]!r}. Choose one of {', '.join(STATUSES)}.")
        if len(note) > _LONGEST_NOTE or max(len(owner or ""), len(author)) > 200:
            raise InputError(f"A note can have {_LONGEST_NOTE:,} letters, and a name 200. Shorten it.")
        with self._transaction(writing=True) as database:
            (sighting,) = database.execute("select max(id) from sightings where episode = ?", (episode,)).fetchone()
            if sighting is None:
                raise InputError(f"The log has no episode {episode[:40]!r}. Open one from Today.")
            database.execute(
                "insert into entries values (null, ?, ?, ?, ?, ?, ?, ?)",
                (episode, now(), author, status, owner, note, sighting),
            )

    def look(self, run: int) -> None:
        with self._transaction(writing=True) as database:
            database.execute("insert or ignore into looks values (?, ?)", (run, now()))

    def looked_at(self) -> set[int]:
        with self._transaction() as database:
            return {run for (run,) in database.execute("select run from looks")}

    def report(self, day: datetime.date, run: int) -> None:
        """Notes that `scanmap daily` told of this run."""
        with self._transaction(writing=True) as database:
            database.execute("insert or ignore into reports values (?, ?)", (str(day), run))

    def reports(self) -> list[tuple[datetime.date, int]]:
        """The day and run of each report, the oldest first."""
        with self._transaction() as database:
            rows = database.execute("select * from reports order by day, run").fetchall()
        return [(datetime.date.fromisoformat(day), run) for day, run in rows]

    def arrivals(self, *new: str) -> list[str]:
        """Adds any `new` identities of files of counts, and returns them all in the order first seen."""
        with self._transaction(writing=bool(new)) as database:
            database.executemany("insert or ignore into arrivals values (null, ?)", [(file,) for file in new])
            return [file for (file,) in database.execute("select file from arrivals order by id")]


# Released names, kept for programs that use them.
Logged = LoggedEpisode
Entry = LogEntry
