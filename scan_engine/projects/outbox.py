"""A project's messages: what each said of an episode, and whom it has reached."""

import json
import secrets
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from .log import RULE_VERSION, LoggedEpisode
from .log_file import LogFile, keep, kept, now


class QueuedMail(NamedTuple):
    """A message that has not yet reached all its recipients."""

    key: str
    subject: str
    body: str
    message_id: str  # the same each time it is tried, so that a server can drop a copy
    settled: dict[str, str | None]  # by recipient: None if it was delivered, or why it was refused for good


class Outbox(LogFile):
    """The queue of a project's e-mail, kept in the same file as its log."""

    def queue(
        self,
        letter: tuple[str, str, str] | None,
        episodes: Sequence[LoggedEpisode] = (),
        troubles: Sequence[str] | None = None,
    ) -> None:
        """Queues a key, subject and body, and notes what they report. A letter whose key was used is dropped."""
        with self._transaction(writing=True) as database:
            if letter:
                database.execute("insert or ignore into outbox values (?, ?, ?, null)", letter)
            for logged in episodes:
                facts = {**logged.episode.to_dict(), "rule": RULE_VERSION, "opened": logged.opened.run}
                database.execute("insert into told values (?, ?)", (facts["id"], json.dumps(facts)))
            if troubles is not None:
                keep(database, "troubles", sorted(troubles))

    def unsent(self) -> list[QueuedMail]:
        with self._transaction(writing=True) as database:
            letters = []
            rows = database.execute("select key, subject, body from outbox where sent is null order by rowid")
            for key, subject, body in rows.fetchall():
                message_id = kept(database, f"id {key}") or secrets.token_hex(16)
                keep(database, f"id {key}", message_id)
                settled = database.execute("select recipient, refusal from deliveries where key = ?", (key,))
                letters.append(QueuedMail(key, subject, body, message_id, dict(settled)))
            return letters

    def settle(self, letter: QueuedMail, outcomes: Mapping[str, str | None], recipients: Sequence[str]) -> None:
        """Records deliveries and refusals. A letter that everyone refused stays, in case an address is corrected."""
        settled = {**letter.settled, **outcomes}
        with self._transaction(writing=True) as database:
            rows = [(letter.key, recipient, now(), refusal) for recipient, refusal in outcomes.items()]
            database.executemany("insert or replace into deliveries values (?, ?, ?, ?)", rows)
            if None in settled.values() and settled.keys() >= set(recipients):
                database.execute("update outbox set sent = ? where key = ?", (now(), letter.key))

    def refusing(self) -> list[str]:
        """The recipients whose latest message was refused for good."""
        with self._transaction() as database:
            latest = dict(database.execute("select recipient, refusal from deliveries order by rowid"))
        return [recipient for recipient, refusal in latest.items() if refusal]
