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

_LEAST_HIDDEN = 5  # an e-mail hides counts below this, even if the project does not


def _is_news(logged: LoggedEpisode, mailed: Mapping[str, Any] | None) -> bool:
    """Whether an episode is new, has reopened, or has grown into new areas or streams or to twice the cases."""
    episode = logged.episode
    if mailed is None or mailed.get("opened", logged.sightings[0].run) < logged.opened.run:
        return True
    spread = set(episode.areas) - set(mailed["areas"]) or len(episode.streams) > len(mailed["streams"])
    has_alarmed_since = episode.in_alarm or str(episode.last_alarm) > mailed["last_alarm"]
    return has_alarmed_since and bool(spread or episode.observed >= 2 * mailed["observed"])


def _unmailed_alerts(project: Project, board: TodayBoard) -> tuple[list[LoggedEpisode], list[LoggedEpisode]]:
    """The mailed alerts that a new version of the alarm rule has redrawn, and the alerts that are news.

    A redrawn alert is not mailed again, but later growth is measured from it. After an upgrade, an alert is news only
    if it is in alarm on a later date.
    """
    mailed = project.outbox.told()
    upgraded = board.run.facts.get("upgraded", "")
    redrawn = []
    news = []
    for alert in board.alerts:
        if upgraded and alert.id in mailed and mailed[alert.id].get("rule") != RULE_VERSION:
            redrawn.append(alert)
        elif str(alert.episode.last_alarm) > upgraded and _is_news(alert, mailed.get(alert.id)):
            news.append(alert)
    return redrawn, news


def _queue_rises(project: Project, board: TodayBoard, body: str) -> None:
    """The key of each message comes from the rise's id, so a rise is mailed only once."""
    for row in board.rows:
        if not (rise := row.facts.get("rise")):
            continue
        key = hashlib.sha256(f"rise {rise['id']}".encode()).hexdigest()[:32]
        if not rise["end"] or not board.since or rise["noticed"] > str(board.since):
            project.outbox.queue((key, f"{project.name}: {row.stream} raised everywhere", body))


def queue_news(project: Project, board: TodayBoard, day: datetime.date) -> None:
    outbox = project.outbox
    redrawn, news = _unmailed_alerts(project, board)
    troubles = today.troubles(board)
    known_troubles = outbox.kept("troubles") or []
    headlines = [text for kind, text in troubles.items() if kind not in known_troubles]
    if streams := ", ".join(dict.fromkeys(stream for alert in news for stream in alert.episode.streams)):
        headlines.insert(0, f"alarm in {streams}")
    body = brief(project, board, Disclosure(max(project.hide_below, _LEAST_HIDDEN)))
    mail = (secrets.token_hex(16), f"{project.name}: {headlines[0]}", body) if headlines else None
    standing_troubles = set(troubles)
    if board.run.facts["problem"]:  # while the files cannot be scanned, the earlier troubles may well remain
        standing_troubles.update(known_troubles)
    outbox.queue(mail, [*redrawn, *news], list(standing_troubles))
    _queue_rises(project, board, body)
    table = project.table["email"]
    if isinstance(table, dict) and table.get("still_running") is True:
        outbox.queue((f"week {day:%G-%V}", f"{project.name}: still running", body))
