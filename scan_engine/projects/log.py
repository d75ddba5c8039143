"""A project's log: each run, each episode as it was known on each run, and what people said of it.

Rows are only ever added, except in the outbox. None is about a person. The journal is SQLite's default, since a
write-ahead log does not work on a network drive.
"""

import contextlib
import datetime
import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..base.errors import InputError
from ..detecting.result import Episode

FORMAT = 1
RULE_VERSION = 2
"""Of the alarm rule. Runs and messages of the first carry none."""
STATUSES = ("new", "investigating", "confirmed", "data artefact", "new normal", "closed")
_LONGEST_NOTE = 20_000
_SCHEMA = (
    "create table runs (id integer primary key, at text, signature text, facts text)",
    "create table sightings (id integer primary key, episode text, run integer, facts text)",
    "create index by_episode on sightings (episode)",
    "create table entries (id integer primary key, episode text, at text, author text, status text, owner text, "
    "note text, sighting integer)",
    "create table looks (run integer primary key, at text)",
    "create table outbox (key text primary key, subject text, body text, sent text)",
    "create table told (episode text, facts text)",
    f"pragma user_version = {FORMAT}",
)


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


class Entry(NamedTuple):
    at: str
    author: str
    status: str | None
    owner: str | None
    note: str
    sighting: int  # what the episode was when this was written


@dataclass(frozen=True)
class Logged:
    id: str
    sightings: tuple[Sighting, ...]
    entries: tuple[Entry, ...]

    @property
    def latest(self) -> Sighting:
        return self.sightings[-1]

    @property
    def episode(self) -> Episode:
        return self.latest.episode

    @property
    def status(self) -> str:
        return next((entry.status for entry in reversed(self.entries) if entry.status), STATUSES[0])

    @property
    def owner(self) -> str:
        return next((entry.owner for entry in reversed(self.entries) if entry.owner is not None), "")

    @property
    def when_judged(self) -> Sighting:
        """As it stood when its status was last set."""
        number = next((entry.sighting for entry in reversed(self.entries) if entry.status), self.latest.id)
        return next(own for own in self.sightings if own.id == number)


def _now() -> str:
    return datetime.datetime.now().astimezone().isoformat(timespec="seconds")


def _sighting(number: int, run: int, text: str) -> Sighting:
    facts = json.loads(text)
    fields: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value for name, value in facts["episode"].items()
    }
    fields |= {name: datetime.date.fromisoformat(fields[name]) for name in ("onset", "first_alarm", "last_alarm")}
    return Sighting(
        number, run, facts["through"], Episode(**fields), facts["place"], facts["withdrawn"], facts["cells"]
    )


def _add_told(database: sqlite3.Connection, episodes: Sequence[Episode]) -> None:
    rows = [(own.id, json.dumps({**own.to_dict(), "rule": RULE_VERSION})) for own in episodes]
    database.executemany("insert into told values (?, ?)", rows)


@dataclass(frozen=True)
class Log:
    path: Path

    @contextlib.contextmanager
    def _transaction(self, *, writing: bool = False) -> Iterator[sqlite3.Connection]:
        try:
            with contextlib.closing(sqlite3.connect(self.path, timeout=60, isolation_level=None)) as database:
                is_new = not database.execute("pragma user_version").fetchone()[0]
                database.execute("begin immediate" if writing or is_new else "begin")
                version = database.execute("pragma user_version").fetchone()[0]
                if version > FORMAT:
                    raise InputError(
                        f"{self.path} has format {version}, and this scanmap reads format {FORMAT}. Upgrade scanmap."
                    )
                for statement in () if version else _SCHEMA:
                    database.execute(statement)
                yield database
                database.execute("commit")
        except sqlite3.Error as error:
            raise InputError(
                f"Cannot use {self.path}: {error}. Nothing was changed. Check the folder, and try again."
            ) from None

    def runs(self, most: int = 400) -> list[Run]:
        """The newest first."""
        with self._transaction() as database:
            rows = database.execute("select * from runs order by id desc limit ?", (most,)).fetchall()
        return [Run(number, at, signature, json.loads(facts)) for number, at, signature, facts in rows]

    def episodes(self) -> dict[str, Logged]:
        sightings: dict[str, list[Sighting]] = {}
        entries: dict[str, list[Entry]] = {}
        with self._transaction() as database:
            for number, name, run, facts in database.execute("select * from sightings order by id"):
                sightings.setdefault(name, []).append(_sighting(number, run, facts))
            for _, name, *fields in database.execute("select * from entries order by id"):
                entries.setdefault(name, []).append(Entry(*fields))
        return {name: Logged(name, tuple(own), tuple(entries.get(name, ()))) for name, own in sightings.items()}

    def add_run(self, signature: str, facts: Mapping[str, Any], sightings: Sequence[Sighting] = ()) -> None:
        with self._transaction(writing=True) as database:
            run = database.execute(
                "insert into runs values (null, ?, ?, ?)", (_now(), signature, json.dumps(facts))
            ).lastrowid
            for own in sightings:
                fields = {name: getattr(own, name) for name in ("through", "place", "withdrawn", "cells")}
                text = json.dumps({**fields, "episode": own.episode.to_dict()})
                database.execute("insert into sightings values (null, ?, ?, ?)", (own.episode.id, run, text))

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
                (episode, _now(), author, status, owner, note, sighting),
            )

    def look(self, run: int) -> None:
        with self._transaction(writing=True) as database:
            database.execute("insert or ignore into looks values (?, ?)", (run, _now()))

    def looked_at(self) -> set[int]:
        with self._transaction() as database:
            return {run for (run,) in database.execute("select run from looks")}

    def told(self) -> dict[str, dict[str, Any]]:
        """What the last message about each episode said of it."""
        with self._transaction() as database:
            return {name: json.loads(facts) for name, facts in database.execute("select * from told order by rowid")}

    def queue(self, key: str, subject: str, body: str, episodes: Sequence[Episode] = ()) -> None:
        """A message with a key that was used before is dropped."""
        with self._transaction(writing=True) as database:
            if database.execute("insert or ignore into outbox values (?, ?, ?, null)", (key, subject, body)).rowcount:
                _add_told(database, episodes)

    def mark_told(self, episodes: Sequence[Episode]) -> None:
        """With no message."""
        if episodes:
            with self._transaction(writing=True) as database:
                _add_told(database, episodes)

    def unsent(self) -> list[tuple[str, str, str]]:
        """Each one's key, subject and body."""
        with self._transaction() as database:
            return database.execute(
                "select key, subject, body from outbox where sent is null order by rowid"
            ).fetchall()

    def mark_sent(self, key: str) -> None:
        with self._transaction(writing=True) as database:
            database.execute("update outbox set sent = ? where key = ?", (_now(), key))
