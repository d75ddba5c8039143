"""A project's board in words, the same on the page, in the brief and in e-mail."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from scan_engine import Dataset
from scan_engine.base.errors import counted, some
from scan_engine.projects import Board, Logged, Row

from .disclosure import Disclosure
from .places import area_noun, place_of
from .wording import FEED_KINDS, capital, day_name, number

CASES_MEAN = (
    "An episode's cases are those in its areas since its onset. "
    "A quiet stream's are the whole map's, over the longest window."
)
_BARS = "▁▂▃▄▅▆▇█"
_PROBLEMS = {
    "unreadable": "The files could not be read, so nothing new was scanned.",
    "layout": "The files' layout has changed, so nothing new was scanned.",
    "doubt": "There is a doubt about how to read the files, so these results may be wrong.",
    "lost": "Counts that an earlier run had are gone from the files, so these results may be wrong.",
}
_FEED_STATES = {"stalled": "Stalled", "unsure": "Not known", "quiet": "Quiet"}


class Line(NamedTuple):
    stream: str
    state: str
    episode: str | None
    news: str
    where: str
    cases: str
    sparkline: str
    feed: str


def place_words(data: Dataset, areas: Sequence[str]) -> str:
    return f"{place_of(data, areas).heading}, {counted(len(areas), area_noun(data))}"


def sparkline(values: Sequence[float]) -> str:
    """
    >>> sparkline([0, 2, 8])
    '▁▃█'
    """
    top = max(values, default=0) or 1
    return "".join(_BARS[round(7 * value / top)] for value in values)


def _day(date: datetime.date, board: Board) -> str:
    age = (datetime.date.fromisoformat(board.run.facts["through"]) - date).days
    if board.run.facts["step"] != "day":
        return day_name(date, board.run.facts["step"])
    return f"{date:%A}" if age < 6 and not board.days_late else f"{date.day} {date:%b}"


def news(state: str, logged: Logged, board: Board) -> str:
    episode, facts = logged.episode, board.run.facts
    if logged.status in ("data artefact", "new normal", "closed"):
        return "Closed" if logged.status == "closed" else "Set aside"
    if logged.latest.withdrawn:
        return "Gone from the revised counts"
    if state == "ended":
        return f"Ended, last in alarm {_day(episode.last_alarm, board)}"
    course = episode.trend if episode.in_alarm else f"last in alarm {_day(episode.last_alarm, board)}"
    if state == "new":
        return f"New since {_day(episode.first_alarm, board)}, {course}"
    steps = round((datetime.date.fromisoformat(facts["through"]) - episode.onset).days / facts["step_days"]) + 1
    return f"{capital(facts['step'])} {steps}, {course}"


def against(observed: float, expected: float, disclosure: Disclosure) -> str:
    """While counts are hidden they are rounded too: one day's brief less the last could give a small one."""
    if disclosure.small(observed):
        return f"under {disclosure.threshold}"
    if disclosure and observed:
        return f"about {number(disclosure.threshold * round(observed / disclosure.threshold))} vs {number(expected)}"
    return f"{number(observed)} vs {number(expected)}"


def _feed(row: Row, board: Board) -> str:
    if since := row.facts["silent_since"]:
        return f"No reports since {_day(datetime.date.fromisoformat(since), board)}."
    notes = [FEED_KINDS[note["kind"]] for note in row.facts["feed"] if note["kind"] != "region-wide"]
    blank = [_day(datetime.date.fromisoformat(own), board) for own in board.run.facts.get("blank", ())]
    notes += [f"No counts for {', '.join(blank)}."] * bool(blank)
    notes += [f"{counted(board.days_late, 'day')} old."] * bool(board.days_late)
    notes += ["Too little history."] * (not row.facts["judged"])
    return " ".join(dict.fromkeys(notes)) or ("" if board.problem else "Up to date")


def _rise_line(row: Row, rise: Mapping[str, Any], board: Board, spark: str, feed: str) -> Line:
    state, date = ("ended", rise["end"]) if rise["end"] else ("rising", rise["start"])
    words = f"{'Raised until' if rise['end'] else 'Raised since'} {_day(datetime.date.fromisoformat(date), board)}"
    return Line(row.stream, state, None, words, "Everywhere", f"{rise['ratio']:.1f} times usual", spark, feed)


def rising(board: Board) -> list[Row]:
    """The streams whose whole map is raised."""
    return [row for row in board.rows if (rise := row.facts.get("rise")) and not rise["end"]]


def lines(board: Board, disclosure: Disclosure) -> list[list[Line]]:
    """For each stream, a line for each of its episodes, or one for the stream itself."""
    found = []
    for row in board.rows:
        shared = sparkline(row.facts["recent"]), _feed(row, board)
        own = []
        for state, logged in row.episodes:
            handling = [capital(logged.status) * (logged.status != "new"), logged.owner]
            where = " · ".join(filter(None, [logged.latest.place, *handling]))
            cases = against(logged.episode.observed, logged.episode.expected, disclosure)
            own.append(Line(row.stream, state, logged.id, news(state, logged, board), where, cases, *shared))
        if (rise := row.facts.get("rise")) and row.state != "stalled":
            own.append(_rise_line(row, rise, board, *shared))
        if not own or row.state == "stalled":
            cases = against(row.facts["observed"], row.facts["expected"], disclosure) if row.state == "quiet" else ""
            own.insert(0, Line(row.stream, row.state, None, _FEED_STATES[row.state], "", cases, *shared))
        found.append(own)
    return found


def problems(board: Board) -> list[str]:
    """Without the details, which can quote a row about a person."""
    stale = f"The feed is stale: its newest counts are {counted(board.days_late, 'day')} old. Check the export."
    silent = [row.stream for row in board.rows if row.facts["silent_since"]]
    texts = [_PROBLEMS.get(board.run.facts["problem"], ""), stale * bool(board.days_late)]
    return list(filter(None, [*texts, f"No reports have come for {', '.join(silent)}." * bool(silent)]))


def summary(board: Board) -> str:
    states = [state for state, _ in board.episodes.values()]
    parts = [f"{states.count(state)} {state}" for state in ("new", "ongoing", "ended") if state in states]
    raised = some(row.stream for row in rising(board))
    sentences = [f"Episodes: {', '.join(parts)}." * bool(parts), f"Raised everywhere: {raised}." * bool(raised)]
    if any(sentences):
        return " ".join(filter(None, sentences))
    if any(row.state == "ended" for row in board.rows):
        return "A rise of the whole map has ended."
    return (
        "All quiet." if board.rows and all(row.state == "quiet" for row in board.rows) else "This is not an all-clear."
    )


def coverage(board: Board) -> str:
    facts = board.run.facts
    if not facts["through"] or board.since is None:
        return ""
    through = day_name(datetime.date.fromisoformat(facts["through"]), facts["step"])
    lone = f" Not listed: {counted(facts['lone'], 'stream')} with a single case." if facts.get("lone") else ""
    return f"Data through {through}. Covers everything after {day_name(board.since, facts['step'])}.{lone}"
