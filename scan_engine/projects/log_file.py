"""The SQLite file that holds a project's log and outbox.

The journal is SQLite's default, since a write-ahead log does not work on a network drive.
"""

import contextlib
import datetime
import json
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from .storage import shared_database

FORMAT = 1
"""A table can be added within a format. Earlier releases pass over it."""
_TABLES = {
    "runs": "id integer primary key, at text, signature text, facts text",
    "sightings": "id integer primary key, episode text, run integer, facts text",
    "entries": "id integer primary key, episode text, at text, author text, status text, owner text, note text, "
    "sighting integer",
    "looks": "run integer primary key, at text",
    "outbox": "key text primary key, subject text, body text, sent text",
    "told": "episode text, facts text",
    "reports": "day text, run integer, primary key (day, run)",
    "arrivals": "id integer primary key, file text unique",
    "deliveries": "key text, recipient text, at text, refusal text, primary key (key, recipient)",
    "kept": "name text primary key, value blob",
}


def now() -> str:
    return datetime.datetime.now().astimezone().isoformat(timespec="seconds")


def keep(database: sqlite3.Connection, name: str, value: Any) -> None:
    """Stores bytes, or anything that JSON can hold, under a name. An unchanged value is not written."""
    content = value if isinstance(value, bytes) else json.dumps(value)
    if database.execute("select value from kept where name = ?", (name,)).fetchone() != (content,):
        database.execute("insert or replace into kept values (?, ?)", (name, content))


def kept(database: sqlite3.Connection, name: str) -> Any:
    """What `keep` stored under a name, or None."""
    row = database.execute("select value from kept where name = ?", (name,)).fetchone()
    if row is None:
        return None
    (content,) = row
    return content if isinstance(content, bytes) else json.loads(content)


@dataclass(frozen=True)
class LogFile:
    """The file, opened afresh for each transaction. Missing tables are made on first use."""

    path: Path

    @contextlib.contextmanager
    def _transaction(self, *, writing: bool = False) -> Iterator[sqlite3.Connection]:
        try:
            with contextlib.closing(shared_database(self.path, 60)) as database:
                version = database.execute("pragma user_version").fetchone()[0]
                if version > FORMAT:
                    raise InputError(
                        f"{self.path} has format {version}, and this scanmap reads format {FORMAT}. Upgrade scanmap."
                    )
                lacking = _TABLES.keys() - {name for (name,) in database.execute("select name from sqlite_master")}
                will_write = writing or lacking
                database.execute("begin immediate" if will_write else "begin")
                for name in sorted(lacking):
                    database.execute(f"create table if not exists {name} ({_TABLES[name]})")
                if lacking:
                    database.execute("create index if not exists by_episode on sightings (episode)")
                    database.execute(f"pragma user_version = {FORMAT}")
                yield database
                database.execute("commit")
        except sqlite3.Error as error:
            raise InputError(
                f"Cannot use {self.path}: {error}. Nothing was changed. Check the folder, and try again."
            ) from None

    def told(self) -> dict[str, dict[str, Any]]:
        """What the last message about each episode said of it."""
        with self._transaction() as database:
            return {name: json.loads(facts) for name, facts in database.execute("select * from told order by rowid")}

    def kept(self, name: str) -> Any:
        with self._transaction() as database:
            return kept(database, name)

    def keep(self, name: str, value: Any) -> None:
        with self._transaction(writing=True) as database:
            keep(database, name, value)
