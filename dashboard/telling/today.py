"""A project's board in words, the same on the page, in the brief and in e-mail."""

import datetime
from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from scan_engine import Dataset
from scan_engine.base.errors import counted, some
from scan_engine.projects import STATES, LoggedEpisode, Row, TodayBoard

from .disclosure import Curve, Disclosure
from .people import group_name
from .places import area_noun, place_of
from .wording import FEED_KINDS, capital, day_name, joined, number

CASES_MEAN = (
    "An episode's cases and curve are those of its own areas, and red bars are since its onset. "
    "The line is what was expected."
)
_BARS = "▁▂▃▄▅▆▇█"
_PROBLEMS = {
    "unreadable": "The counts could not be read, so nothing new was scanned.",
    "layout": "The files' layout has changed, so nothing new was scanned.",
    "doubt": "There is a doubt about how to read the files, so these results may be wrong.",
    "lost": "Counts that an earlier run had are gone from the files. Episodes are kept, but others may be missed.",
    "skipped": "A file or folder of counts could not be read, and was passed over. The others were scanned.",
    "failed": "The run failed, so nothing new was scanned.",
}
_SET_ASIDE = {
    "closed": "Closed",
    "data artefact": "Left out of the counts",
    "new normal": "Accepted; it alarms again if it doubles",
}
_FEED_STATES = {"stalled": "Stalled", "unsure": "Not known", "quiet": "Quiet"}
_DAYS_NAMED_BY_WEEKDAY = 6  # an older day's weekday could be taken for this week's


class FeedHealth(Enum):
    """Whether a stream's reports are arriving as they should."""

    UP_TO_DATE = auto()
    UNKNOWN = auto()  # there is no warning, but the run had a problem
    WARNING = auto()


class _Feed(NamedTuple):
    """The health of a feed, and the words for it."""

    health: FeedHealth
    text: str


class Line(NamedTuple):
    """One thing to act on, or a stream that has none."""

    streams: dict[str, str]  # their labels, by name
    state: str
    episode: str | None
    news: str
    where: str
    cases: str
    feed: str
    curve: Curve | None
    marked: int = 0  # the curve's last steps that are in the episode
    feed_health: FeedHealth = FeedHealth.UNKNOWN

    @property
    def stream(self) -> str:
        return ", ".join(self.streams.values())

    @property
    def is_feed_well(self) -> bool:
        return self.feed_health is not FeedHealth.WARNING

    @property
    def is_plain(self) -> bool:
        return self.state == "quiet" and self.feed_health is FeedHealth.UP_TO_DATE

    @property
    def sparkline(self) -> str:
        if not self.curve:
            return ""
        return sparkline(self.curve)


def place_words(data: Dataset, areas: Sequence[str]) -> str:
    return f"{place_of(data, areas).heading}, {counted(len(areas), area_noun(data))}"


def who_and_where(logged: LoggedEpisode) -> str:
    return joined(" · ", capital(group_name(logged.episode.traits)), logged.latest.place)


def _bar(value: float, top: float) -> str:
    if value >= 0:
        return _BARS[round((len(_BARS) - 1) * value / top)]
    return "·"


def sparkline(curve: Curve) -> str:
    """
    >>> sparkline(Disclosure().curve([0, 2, None, 10], []))
    '▁▂·█'
    """
    top = np.nanmax([1, *curve.observed])
    return "".join(_bar(value, top) for value in curve.observed.tolist())


def _latest_date(board: TodayBoard) -> datetime.date:
    return datetime.date.fromisoformat(board.run.facts["through"])


def _day(date: datetime.date, board: TodayBoard) -> str:
    step = board.run.facts["step"]
    if step != "day":
        return day_name(date, step)
    age = (_latest_date(board) - date).days
    if age < _DAYS_NAMED_BY_WEEKDAY and not board.days_late:
        return f"{date:%A}"
    return f"{date.day} {date:%b}"


def news(state: str, logged: LoggedEpisode, board: TodayBoard) -> str:
    episode = logged.episode
    facts = board.run.facts
    if logged.status in _SET_ASIDE:
        return _SET_ASIDE[logged.status]
    if logged.latest.merged_into:
        return f"Now part of {logged.latest.merged_into}"
    if logged.latest.withdrawn:
        return "Gone from the revised counts"
    if state == "ended":
        return f"Ended, last in alarm {_day(episode.last_alarm, board)}"
    if episode.in_alarm:
        course: str = episode.trend
    else:
        course = f"last in alarm {_day(episode.last_alarm, board)}"
    if state == "new" and logged.is_reopened:
        return f"Reopened, {course}"
    if state == "new":
        return f"New since {_day(episode.first_alarm, board)}, {course}"
    days_since_onset = (_latest_date(board) - episode.onset).days
    steps = round(days_since_onset / facts["step_days"]) + 1
    return f"{capital(facts['step'])} {steps}, {course}"


def against(observed: float, expected: float, disclosure: Disclosure) -> str:
    """Observed against expected. While counts are hidden, it rounds: two briefs' difference could be a small count."""
    if disclosure.small(observed):
        return f"under {disclosure.threshold}"
    if disclosure and observed:
        rounded = disclosure.threshold * round(observed / disclosure.threshold)
        return f"about {number(rounded)} vs {number(float(disclosure.expected(expected)))}"
    return f"{number(observed)} vs {number(expected)}"


def _feed(row: Row, board: TodayBoard) -> _Feed:
    if since := row.facts["silent_since"]:
        return _Feed(FeedHealth.WARNING, f"No reports since {_day(datetime.date.fromisoformat(since), board)}.")
    warnings = [FEED_KINDS[note["kind"]] for note in row.facts["feed"] if note["kind"] != "region-wide"]
    if board.days_late:
        warnings.append(f"{counted(board.days_late, 'day')} old.")
    if not row.facts["judged"]:
        warnings.append("Too little history.")
    if warnings:
        return _Feed(FeedHealth.WARNING, " ".join(dict.fromkeys(warnings)))
    if board.problem:
        return _Feed(FeedHealth.UNKNOWN, "")
    return _Feed(FeedHealth.UP_TO_DATE, "Up to date")


def _joint_feed(rows: Sequence[Row], board: TodayBoard) -> _Feed:
    """The feeds of several streams as one. Where they differ, only those that are not up to date are mentioned."""
    feeds = list(dict.fromkeys(_feed(row, board) for row in rows))
    if not feeds:
        return _Feed(FeedHealth.UNKNOWN, "")
    if len(feeds) == 1:
        return feeds[0]
    return _Feed(FeedHealth.WARNING, " ".join(feed.text for feed in feeds if feed.health is not FeedHealth.UP_TO_DATE))


def rising(board: TodayBoard) -> list[Row]:
    """The streams whose whole map is raised."""
    rows_with_a_rise = [row for row in board.rows if row.facts.get("rise")]
    return [row for row in rows_with_a_rise if not row.facts["rise"]["end"]]


def _episode_line(
    state: str, logged: LoggedEpisode, board: TodayBoard, disclosure: Disclosure, label: Callable[[str], str]
) -> Line:
    episode = logged.episode
    status = "" if logged.status == "new" else capital(logged.status)
    feed = _joint_feed([row for row in board.rows if row.stream in episode.streams], board)
    curve = None
    marked = 0
    if series := board.run.facts.get("curves", {}).get(logged.id):
        curve = disclosure.curve(series["observed"], series["expected"])
        marked = series["marked"]
    return Line(
        streams={stream: label(stream) for stream in episode.streams},
        state=state,
        episode=logged.id,
        news=news(state, logged, board),
        where=joined(" · ", who_and_where(logged), status, logged.owner),
        cases=against(episode.observed, episode.expected, disclosure),
        feed=feed.text,
        curve=curve,
        marked=marked,
        feed_health=feed.health,
    )


def _with_rise(line: Line, rise: dict[str, Any], board: TodayBoard) -> Line:
    if rise["end"]:
        state, words, date = "ended", "Raised until", rise["end"]
    else:
        state, words, date = "rising", "Raised since", rise["start"]
    day = _day(datetime.date.fromisoformat(date), board)
    return line._replace(
        state=state, news=f"{words} {day}", where="Everywhere", cases=f"{rise['ratio']:.1f} times usual"
    )


def _stream_line(row: Row, board: TodayBoard, disclosure: Disclosure, label: str) -> Line | None:
    """A stream's rise of the whole map, or the state of its feed. None if the lines of its episodes say all."""
    recent = row.facts["recent"]
    curve = disclosure.curve(recent, []) if recent else None
    feed = _feed(row, board)
    line = Line(
        streams={row.stream: label},
        state=row.state,
        episode=None,
        news=_FEED_STATES.get(row.state, ""),
        where="",
        cases="",
        feed=feed.text,
        curve=curve,
        feed_health=feed.health,
    )
    if row.state == "stalled":
        return line
    if rise := row.facts.get("rise"):
        return _with_rise(line, rise, board)
    if row.state == "quiet":
        return line._replace(cases=against(row.facts["observed"], row.facts["expected"], disclosure))
    if row.episodes:
        return None
    return line


def lines(board: TodayBoard, disclosure: Disclosure, label: Callable[[str], str] = str) -> list[Line]:
    """Each episode once, each rise, and each stream that has neither; the most urgent first."""
    unsorted = [_episode_line(state, logged, board, disclosure, label) for state, logged in board.episodes.values()]
    unsorted += filter(None, (_stream_line(row, board, disclosure, label(row.stream)) for row in board.rows))
    return sorted(unsorted, key=lambda line: STATES.index(line.state))


def troubles(board: TodayBoard) -> dict[str, str]:
    """A sentence for each trouble, under a key that stays the same while the trouble lasts.

    The sentences give no details, since those can quote a row about a person.
    """
    sentences = {}
    if problem := board.run.facts["problem"]:
        sentences[problem] = _PROBLEMS[problem]
    if board.days_late:
        age = counted(board.days_late, "day")
        sentences["stale"] = f"The feed is stale: its newest counts are {age} old. Check the export."
    silent = [row.stream for row in board.rows if row.facts["silent_since"]]
    for stream in silent:
        sentences[f"silent {stream}"] = f"No reports have come for {', '.join(silent)}."
    thin = [stream for stream in board.incomplete if stream not in silent]
    for stream in thin:
        sentences[f"incomplete {stream}"] = f"Recent counts of {some(thin, 10)} look incomplete."
    return sentences


def problems(board: TodayBoard) -> list[str]:
    return list(dict.fromkeys(troubles(board).values()))


def feed_messages(board: TodayBoard) -> list[str]:
    """The notes on the feed, with those that rule out an all-clear first."""
    rows = sorted(board.rows, key=lambda row: row.stream not in board.incomplete)
    return list(dict.fromkeys(note["message"] for row in rows for note in row.facts["feed"]))


def watchdog(board: TodayBoard) -> str:
    if board.last_scheduled is None:
        return ""
    return (
        f"The scheduled run has not happened since {day_name(board.last_scheduled, 'day')}, so no e-mail or brief has "
        "gone out. Check Task Scheduler or cron, and that its computer is on."
    )


def _is_surging(row: Row) -> bool:
    return any(note["kind"] == "surge" for note in row.facts["feed"])


def summary(board: TodayBoard) -> str:
    states = [state for state, _ in board.episodes.values()]
    parts = [f"{states.count(state)} {state}" for state in ("new", "ongoing", "ended") if state in states]
    sentences = []
    if parts:
        sentences.append(f"Episodes: {', '.join(parts)}.")
    if raised := some(row.stream for row in rising(board)):
        sentences.append(f"Raised everywhere: {raised}.")
    if surging := some(row.stream for row in board.rows if _is_surging(row)):
        sentences.append(f"Far above usual everywhere, in the latest counts alone: {surging}.")
    if not sentences and any(row.state == "ended" for row in board.rows):
        sentences.append("A rise of the whole map has ended.")
    is_known = board.rows and not problems(board) and all(row.facts["judged"] for row in board.rows)
    has_open_episode = "new" in states or "ongoing" in states
    if not is_known and not has_open_episode:
        sentences.append("This is not an all-clear.")
    return " ".join(sentences) or "All quiet."


def coverage(board: TodayBoard) -> str:
    facts = board.run.facts
    if not facts["through"] or board.since is None:
        return ""
    through = day_name(_latest_date(board), facts["step"])
    text = f"Data through {through}. Covers everything after {day_name(board.since, facts['step'])}."
    if facts.get("lone"):
        text += f" Not listed: {counted(facts['lone'], 'rare value')} that may be free text."
    return text
