"""The brief by e-mail, through the department's own server."""

import contextlib
import email.utils
import hashlib
import html
import os
import re
import smtplib
import ssl
from collections.abc import Iterator, Mapping
from email.message import EmailMessage
from typing import Any

from scan_engine import Episode, InputError
from scan_engine.projects import RULE_VERSION, Board, Project, exclusively

from ..telling import today
from ..telling.disclosure import Disclosure
from .brief import brief

PASSWORD = "SCANMAP_SMTP_PASSWORD"
_LEAST_HIDDEN = 5
_PORTS = {"starttls": 587, "tls": 465}
_KEYS = {"host", "port", "security", "user", "from", "to", "ca_file"}


def _has_grown(episode: Episode, told: Mapping[str, Any] | None) -> bool:
    """Into new areas or streams, or to twice the cases."""
    if told is None:
        return True
    spread = set(episode.areas) - set(told["areas"]) or set(episode.streams) - set(told["streams"])
    return episode.in_alarm and bool(spread or episode.observed >= 2 * told["observed"])


def _queue(project: Project, board: Board) -> None:
    log, told = project.log, project.log.told()
    open_to_news = [
        own.episode
        for _, own in board.episodes.values()
        if own.status in ("new", "investigating", "confirmed") and not own.latest.withdrawn
    ]
    # A new rule redraws what was told. That becomes the mark to grow from, and a new alarm waits for a new date.
    upgraded = board.run.facts.get("upgraded", "")
    redrawn = [own for own in open_to_news if own.id in told and told[own.id].get("rule") != RULE_VERSION and upgraded]
    log.mark_told(redrawn)
    fresh = [
        own
        for own in open_to_news
        if own not in redrawn and str(own.last_alarm) > upgraded and _has_grown(own, told.get(own.id))
    ]
    problems, body = today.problems(board), brief(project, board, Disclosure(max(project.hide_below, _LEAST_HIDDEN)))
    if fresh or problems:
        streams = ", ".join(dict.fromkeys(stream for episode in fresh for stream in episode.streams))
        subject = " ".join(f"{project.name}: {f'alarm in {streams}' if fresh else problems[0]}".split())
        silent = [(row.stream, row.facts["silent_since"]) for row in board.rows if row.facts["silent_since"]]
        trouble = (board.problem, silent, board.run.facts["through"] if board.problem else None)
        key = hashlib.sha256(repr(fresh or trouble).encode()).hexdigest()[:32]
        log.queue(key, subject, body, fresh)
    for row in (row for row in board.rows if row.facts.get("rise")):  # its id is the key, so it is told once
        key = hashlib.sha256(f"rise {row.facts['rise']['id']}".encode()).hexdigest()[:32]
        if not row.facts["rise"]["end"] or not board.since or row.facts["rise"]["noticed"] > str(board.since):
            log.queue(key, " ".join(f"{project.name}: {row.stream} raised everywhere".split()), body)


@contextlib.contextmanager
def _connected(project: Project, settings: Mapping[str, Any]) -> Iterator[smtplib.SMTP]:
    security, authority = settings.get("security", "starttls"), settings.get("ca_file")
    if security not in _PORTS or settings.keys() - _KEYS or not {"host", "from", "to"} <= settings.keys():
        raise ValueError(
            "[email] needs host, from and to, and may have port, user, ca_file and security (starttls or tls)"
        )
    if "user" in settings and PASSWORD not in os.environ:
        raise ValueError(f"the password is not in the environment variable {PASSWORD}")
    context = ssl.create_default_context(cafile=authority and project.folder / authority)
    address = settings["host"], int(settings.get("port", _PORTS[security]))
    server = (
        smtplib.SMTP_SSL(*address, timeout=30, context=context)
        if security == "tls"
        else smtplib.SMTP(*address, timeout=30)
    )
    with server:
        if security == "starttls":
            server.starttls(context=context)
        if "user" in settings:
            server.login(settings["user"], os.environ[PASSWORD])
        yield server


def _message(settings: Mapping[str, Any], key: str, subject: str, body: str) -> EmailMessage:
    message, to = EmailMessage(), settings["to"]
    message["From"], message["To"] = settings["from"], to if isinstance(to, str) else ", ".join(to)
    message["Subject"], message["Date"] = subject, email.utils.formatdate(localtime=True)
    message["Message-ID"] = f"<{key}@scanmap.invalid>"  # the same if it is sent again, so that servers can drop a copy
    paragraphs = re.split(r"</(?:p|tr|h1)>", body.partition("</head>")[2])
    message.set_content("\n".join(" ".join(html.unescape(re.sub(r"<[^>]*>", " ", own)).split()) for own in paragraphs))
    message.add_alternative(body, subtype="html")
    return message


def send_news(project: Project, board: Board) -> list[str]:
    """Sends what is new, and what failed before. Returns the addresses that the server refused."""
    settings = project.table["email"]
    refused: list[str] = []
    with exclusively(project.folder, "mail"):
        _queue(project, board)
        if not (waiting := project.log.unsent()):
            return []
        try:
            with _connected(project, settings) as server:
                for key, subject, body in waiting:
                    refused += server.send_message(_message(settings, key, subject, body))
                    project.log.mark_sent(key)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"The e-mail was not sent: {error}. It is kept, and the next run will try again."
            ) from None
    return refused
