"""The methods for e-mail that `Log` was released with. scanmap itself uses `Outbox`, which shares their tables."""

import json
from collections.abc import Sequence

from ..detecting.result import Episode
from .log_file import LogFile, now


class ReleasedMail(LogFile):
    """A queue of messages that does not know their recipients."""

    def queue(self, key: str, subject: str, body: str, episodes: Sequence[Episode] = ()) -> None:
        """A message with a key that was used before is dropped."""
        with self._transaction(writing=True) as database:
            added = database.execute("insert or ignore into outbox values (?, ?, ?, null)", (key, subject, body))
            if added.rowcount:
                rows = [(episode.id, json.dumps(episode.to_dict())) for episode in episodes]
                database.executemany("insert into told values (?, ?)", rows)

    def unsent(self) -> list[tuple[str, str, str]]:
        """Each one's key, subject and body."""
        with self._transaction() as database:
            rows = database.execute("select key, subject, body from outbox where sent is null order by rowid")
            return rows.fetchall()

    def mark_sent(self, key: str) -> None:
        with self._transaction(writing=True) as database:
            database.execute("update outbox set sent = ? where key = ?", (now(), key))
