"""Which of a board's alerts and troubles have not been mailed yet."""

import datetime
import hashlib
import secrets
from collections.abc import Mapping
from typing import Any

from scan_engine.projects import RULE_VERSION, LoggedEpisode, Project, TodayBoard

from ..exports.brief import brief
from ..telling import today
from ..telling.disclosure import Disclosure

_LEAST_HIDDEN = 5


def _is_news(logged: LoggedEpisode, told: Mapping[str, Any] | None) -> bool:
    """New, reopened, or grown: into new areas or streams, or to twice the cases."""
    episode = logged.episode
    if told is None or told.get("opened", logged.sightings[0].run) < logged.opened.run:
        return True
    spread = set(episode.areas) - set(told["areas"]) or len(episode.streams) > len(told["streams"])
    has_alarmed_since = episode.in_alarm or str(episode.last_alarm) > told["last_alarm"]
    return has_alarmed_since and bool(spread or episode.observed >= 2 * told["observed"])


def queue_news(project: Project, board: TodayBoard, day: datetime.date) -> None:
    outbox = project.outbox
    told = project.outbox.told()
    upgraded = board.run.facts.get("upgraded", "")
    # A new rule redraws what was told. That becomes the mark to grow from, and a new alarm waits for a new date.
    redrawn = [own for own in board.alerts if own.id in told and told[own.id].get("rule") != RULE_VERSION and upgraded]
    fresh = [
        own
        for own in board.alerts
        if own not in redrawn and str(own.episode.last_alarm) > upgraded and _is_news(own, told.get(own.id))
    ]
    troubles, known = today.troubles(board), outbox.kept("troubles") or []
    headlines = [text for kind, text in troubles.items() if kind not in known]
    if streams := ", ".join(dict.fromkeys(stream for own in fresh for stream in own.episode.streams)):
        headlines.insert(0, f"alarm in {streams}")
    body = brief(project, board, Disclosure(max(project.hide_below, _LEAST_HIDDEN)))
    letter = (secrets.token_hex(16), f"{project.name}: {headlines[0]}", body) if headlines else None
    # While the files cannot be scanned, the other troubles may well remain.
    outbox.queue(letter, [*redrawn, *fresh], list({*troubles, *(known if board.run.facts["problem"] else ())}))
    for row in (row for row in board.rows if row.facts.get("rise")):  # its id is the key, so it is told once
        key = hashlib.sha256(f"rise {row.facts['rise']['id']}".encode()).hexdigest()[:32]
        if not row.facts["rise"]["end"] or not board.since or row.facts["rise"]["noticed"] > str(board.since):
            outbox.queue((key, f"{project.name}: {row.stream} raised everywhere", body))
    table = project.table["email"]
    if isinstance(table, dict) and table.get("still_running") is True:
        outbox.queue((f"week {day:%G-%V}", f"{project.name}: still running", body))
