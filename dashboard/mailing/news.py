"""Which of a board's alerts and troubles have not been mailed yet."""

import datetime
import hashlib
import secrets
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from scan_engine.projects import RULE_VERSION, LoggedEpisode, Project, TodayBoard, board_of

from ..exports.brief import brief
from ..telling import today
from ..telling.disclosure import Disclosure
from ..telling.wording import capital

_MOST_HEADLINES = 6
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


def _queue_rises(project: Project, board: TodayBoard, body: Callable[[str], str]) -> None:
    """The key of each message comes from the rise's id, so a rise is mailed only once."""
    for row in board.rows:
        if not (rise := row.facts.get("rise")):
            continue
        key = hashlib.sha256(f"rise {rise['id']}".encode()).hexdigest()[:32]
        if not rise["end"] or not board.since or rise["noticed"] > str(board.since):
            news = f"{row.stream} raised everywhere"
            project.outbox.queue((key, f"{project.name}: {news}", body(f"{capital(news)}.")))


def _headline(alert: LoggedEpisode, mailed: Mapping[str, Any] | None) -> str:
    """What is news of an alert."""
    alarm = f"alarm in {', '.join(alert.episode.streams)}"
    where = today.who_and_where(alert)
    if mailed is None:
        return f"new {alarm} ({where})"
    if mailed.get("opened", alert.sightings[0].run) < alert.opened.run:
        return f"reopened {alarm} ({where})"
    has_spread = set(alert.episode.areas) - set(mailed["areas"]) or len(alert.episode.streams) > len(mailed["streams"])
    return f"{alarm} has {'spread' if has_spread else 'doubled'} ({where})"


def _with_news_first(board: TodayBoard, news: list[LoggedEpisode], mailed: Mapping[str, Any]) -> TodayBoard:
    """To its readers an episode is new if no mail has told of it, whatever the page has shown."""
    first = [("new" if alert.id not in mailed or alert.is_reopened else "ongoing", alert) for alert in news]
    rest = [
        ("ongoing" if state == "new" else state, logged)
        for state, logged in board.listed
        if logged.id not in {alert.id for alert in news}
    ]
    return replace(board, listed=(*first, *rest))


def queue_news(project: Project, board: TodayBoard, day: datetime.date) -> None:
    outbox = project.outbox
    mailed = outbox.told()
    redrawn, news = _unmailed_alerts(project, board)
    news.sort(key=lambda alert: alert.id in mailed)
    troubles = today.troubles(board)
    known_troubles = outbox.kept("troubles") or []
    headlines = [_headline(alert, mailed.get(alert.id)) for alert in news]
    headlines += dict.fromkeys(text for kind, text in troubles.items() if kind not in known_troubles)
    since_the_last_run = _with_news_first(board_of(project, day, for_mail=True) or board, news, mailed)

    def body(lead: str) -> str:
        return brief(project, since_the_last_run, Disclosure(max(project.hide_below, _LEAST_HIDDEN)), lead)

    mail = None
    if headlines:
        more = f", and {len(headlines) - 1} more" if len(headlines) > 1 else ""
        lead = " ".join(f"{capital(headline).rstrip('.')}." for headline in headlines[:_MOST_HEADLINES])
        mail = (secrets.token_hex(16), f"{project.name}: {headlines[0].rstrip('.')}{more}", body(lead))
    standing_troubles = set(troubles)
    if board.run.facts["problem"]:  # while the files cannot be scanned, the earlier troubles may well remain
        standing_troubles.update(known_troubles)
    outbox.queue(mail, [*redrawn, *news], list(standing_troubles))
    _queue_rises(project, board, body)
    table = project.table["email"]
    if isinstance(table, dict) and table.get("still_running") is True:
        outbox.queue((f"week {day:%G-%V}", f"{project.name}: still running", body("")))
