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


def _has_reopened(logged: LoggedEpisode, mailed: Mapping[str, Any]) -> bool:
    opening_mailed = mailed.get("opened", logged.sightings[0].run)
    return opening_mailed < logged.opened.run


def _has_spread(logged: LoggedEpisode, mailed: Mapping[str, Any]) -> bool:
    new_areas = set(logged.episode.areas) - set(mailed["areas"])
    return bool(new_areas) or len(logged.episode.streams) > len(mailed["streams"])


def _is_news(logged: LoggedEpisode, mailed: Mapping[str, Any] | None) -> bool:
    """Whether an episode is new, has reopened, or has grown into new areas or streams or to twice the cases."""
    if mailed is None or _has_reopened(logged, mailed):
        return True
    episode = logged.episode
    has_alarmed_since = episode.in_alarm or str(episode.last_alarm) > mailed["last_alarm"]
    if not has_alarmed_since:
        return False
    return _has_spread(logged, mailed) or episode.observed >= 2 * mailed["observed"]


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
        rise = row.facts.get("rise")
        if not rise:
            continue
        key = hashlib.sha256(f"rise {rise['id']}".encode()).hexdigest()[:32]
        is_open = not rise["end"]
        if is_open or not board.since or rise["noticed"] > str(board.since):
            news = f"{row.stream} raised everywhere"
            project.outbox.queue((key, f"{project.name}: {news}", body(f"{capital(news)}.")))


def _headline(alert: LoggedEpisode, mailed: Mapping[str, Any] | None) -> str:
    """What is news of an alert."""
    alarm = f"alarm in {', '.join(alert.episode.streams)}"
    where = today.who_and_where(alert)
    if mailed is None:
        return f"new {alarm} ({where})"
    if _has_reopened(alert, mailed):
        return f"reopened {alarm} ({where})"
    if _has_spread(alert, mailed):
        return f"{alarm} has spread ({where})"
    return f"{alarm} has doubled ({where})"


def _with_news_first(board: TodayBoard, news: list[LoggedEpisode], mailed: Mapping[str, Any]) -> TodayBoard:
    """To its readers an episode is new if no mail has told of it, whatever the page has shown."""
    listed = []
    for alert in news:
        if alert.id not in mailed or alert.is_reopened:
            listed.append(("new", alert))
        else:
            listed.append(("ongoing", alert))
    news_ids = {alert.id for alert in news}
    for state, logged in board.listed:
        if logged.id in news_ids:
            continue
        if state == "new":
            state = "ongoing"
        listed.append((state, logged))
    return replace(board, listed=tuple(listed))


def _subject(project: Project, headlines: list[str]) -> str:
    subject = f"{project.name}: {headlines[0].rstrip('.')}"
    if len(headlines) > 1:
        subject += f", and {len(headlines) - 1} more"
    return subject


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
        lead = " ".join(f"{capital(headline).rstrip('.')}." for headline in headlines[:_MOST_HEADLINES])
        mail = (secrets.token_hex(16), _subject(project, headlines), body(lead))
    standing_troubles = set(troubles)
    if board.run.facts["problem"]:  # while the files cannot be scanned, the earlier troubles may well remain
        standing_troubles.update(known_troubles)
    outbox.queue(mail, [*redrawn, *news], list(standing_troubles))
    _queue_rises(project, board, body)
    table = project.table["email"]
    if isinstance(table, dict) and table.get("still_running") is True:
        outbox.queue((f"week {day:%G-%V}", f"{project.name}: still running", body("")))
