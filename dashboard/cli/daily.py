"""`scanmap daily`. The alert comes first: no trouble with a brief, a cache or a file of output can stop it."""

import contextlib
import datetime
import hashlib
import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from scan_engine import InputError
from scan_engine.data import RESULT_FORMAT
from scan_engine.projects import (
    Project,
    RunOutcome,
    TodayBoard,
    board_of,
    exclusively,
    is_current,
    trust_afresh,
    update,
    write_whole,
)
from scan_engine.watching import Work, cache_folder

from ..exports.brief import brief, notice, save_brief
from ..mailing import MailSettings, deliver, queue_news, send_at_once
from ..telling import today
from ..telling.disclosure import Disclosure
from ..telling.documents import without_nan
from ..telling.sources import read_as
from .cluster import executor_at
from .monitor import ALARM_STATUS, document, published
from .output import as_json, ask, note, progress, write
from .terminal import as_table

STATUSES = {
    "unreadable": 2,
    "failed": 2,
    "doubt": 4,
    "lost": 4,
    "layout": 5,
    "stale": 6,
    "mail": 7,
    "incomplete": 6,  # after mail, since an alarm outranks it and must not hide a mail that was not sent
    "skipped": 8,
    "brief": 8,
}
_OUTRANKED_BY_AN_ALARM = (None, "skipped", "brief", "incomplete")
_UNFINISHED = "A run has begun, and has not finished. If this stays, it was stopped. This is not an all-clear."
_FAILED = "The run failed, so nothing was scanned. This is not an all-clear. Run `scanmap daily` by hand to see why."


def _complain(text: object) -> None:
    print(f"scanmap: {text}", file=sys.stderr)


def _mail_a_failure(project: Project) -> None:
    """Mail a failure once. The log cannot record that it was mailed, so a file in the user's cache does."""
    mark = _failure_mark(project.folder)
    settings = MailSettings.of(project)
    if settings and not (mark and mark.exists()):
        send_at_once(settings, f"{project.name}: the run failed", notice(project.name, _FAILED))
        if mark:
            write_whole(mark)


def _failure_mark(folder: Path) -> Path | None:
    name = hashlib.sha256(bytes(folder.absolute())).hexdigest()[:16]
    return cache.with_name(f"failed-{name}") if (cache := cache_folder()) else None


@contextlib.contextmanager
def _announcing_failure(folder: Path, may_mail: bool) -> Iterator[None]:
    """Put a failure in the brief and the e-mail, so that it is not mistaken for an all-clear.

    The log cannot record a broken project.toml or log, or a folder that cannot be written.
    """
    try:
        yield
    except Exception:
        with contextlib.suppress(InputError, OSError):
            if Project.exists(folder):
                save_brief(folder, notice(folder.name, _FAILED))
        with contextlib.suppress(InputError, OSError):
            if may_mail:
                _mail_a_failure(Project.open(folder, checked=False))
        raise
    with contextlib.suppress(OSError):
        if mark := _failure_mark(folder):
            mark.unlink()


def _test_email(project: Project) -> int:
    try:
        if (settings := MailSettings.of(project)) is None:
            raise InputError("project.toml has no [email] table. “E-mail” in the manual shows one.")
        send_at_once(
            settings, f"{project.name}: a test", notice(project.name, "This is a test. Alarms will come this way.")
        )
    except InputError as error:
        _complain(error)
        return STATUSES["mail"]
    print(f"The server took a test message for {', '.join(settings.recipients)}.")
    return 0


def _mail_news(project: Project, board: TodayBoard, day: datetime.date) -> bool:
    """Queue and send the news. Return whether all is well with the e-mail."""
    try:
        if "email" not in project.table:
            return MailSettings.of(project) is None
        with exclusively(project.folder, "mail"):
            queue_news(project, board, day)  # queued first, so that the news is kept if the settings are broken
            settings = MailSettings.of(project)
            assert settings
            delivery = deliver(project.outbox, settings)
    except InputError as error:
        _complain(error)
        return "email" not in project.table
    for text in delivery.troubles:
        _complain(text)
    return not delivery.has_failed


def run(options: Namespace) -> int:
    folder = Path(options.folder)
    day = options.today or datetime.date.today()
    if options.trust_servers:
        trust_afresh(folder)
    if options.test_email:
        return _test_email(Project.open(folder))
    with _announcing_failure(folder, not options.no_email):
        project = Project.open(folder)
        if options.accept_layout:
            project = project.with_layout_of(project.load())
        if options.accept_loss:
            project.accept_losses()
        if not is_current(project):  # a kill would otherwise leave the last brief standing
            save_brief(folder, notice(project.name, _UNFINISHED))
        with executor_at(options.scheduler) as executor, progress() as report:
            outcome = update(project, today.place_words, Work(report, executor))
        board = board_of(project, day)
        assert board
    disclosure = Disclosure(project.hide_below)
    has_mailed = options.no_email or _mail_news(project, board, day)
    save_error = save_brief(folder, brief(project, board, disclosure))
    _explain(outcome, board, disclosure, save_error)
    problem = _worst_problem(board, has_mailed, save_error)
    if options.format == "json":
        write(as_json(_document(outcome, board, disclosure, problem)), options.output)
    else:
        write(_table(project, board, disclosure), options.output)
    project.log.report(day, board.run.id)
    if options.exit_on_alarm and board.alarms and problem in _OUTRANKED_BY_AN_ALARM:
        return ALARM_STATUS
    return STATUSES[problem] if problem else 0


def _worst_problem(board: TodayBoard, has_mailed: bool, save_error: str | None) -> str | None:
    """Of the run's problems, the one that comes first in STATUSES."""
    problems: list[str] = [board.problem] if board.problem else []
    if board.days_late or any(row.facts["silent_since"] for row in board.rows):
        problems.append("stale")
    if board.incomplete:
        problems.append("incomplete")
    if not has_mailed:
        problems.append("mail")
    if save_error:
        problems.append("brief")
    return min(problems, key=list(STATUSES).index, default=None)


def _explain(outcome: RunOutcome, board: TodayBoard, disclosure: Disclosure, save_error: str | None) -> None:
    if outcome.data and outcome.problem != "layout":
        for doubt in outcome.data.doubts:
            ask(doubt)
    remedies = {
        "doubt": "Answer it on the project's Today page, or under [data] in project.toml.",
        "layout": f"{outcome.detail} If that is meant, run once with --accept-layout.",
        "lost": f"{outcome.detail} If it is right, run once with --accept-loss.",
    }
    remedy = remedies.get(outcome.problem or "", outcome.detail)
    damage = today.feed_messages(board) if board.incomplete else []
    for text in filter(None, [*today.problems(board), *damage, remedy, *outcome.passed_over, save_error]):
        _complain(text)
    if outcome.watched and outcome.watch:
        note(read_as(outcome.watched.data))
        for text in (*disclosure.data_notes(outcome.watched.data), *outcome.watch.notes, *outcome.watched.notes):
            if text not in damage:
                note(text)


def _document(outcome: RunOutcome, board: TodayBoard, disclosure: Disclosure, problem: str | None) -> dict[str, Any]:
    monitored: dict[str, Any] = {"format": RESULT_FORMAT, "alarms": None, "episodes": [], "rises": [], "days": []}
    if outcome.watch:
        monitored = document(published(outcome.watch, disclosure), disclosure)
    if board.alarms and not monitored["alarms"]:
        monitored["alarms"] = 1
    episodes = {episode["id"]: episode for episode in monitored["episodes"]}
    logged = {alarm.id: without_nan(disclosure.episode(alarm.episode).to_dict()) for alarm in board.alarms}
    return monitored | {
        "episodes": list((episodes | logged).values()),
        "alerts": list(logged),
        "problem": problem,
        "incomplete": board.incomplete,
        "summary": " ".join([*today.problems(board), today.summary(board)]),
    }


def _table(project: Project, board: TodayBoard, disclosure: Disclosure) -> str:
    rows = [
        {
            "Stream": line.stream,
            "State": line.news,
            "Where": line.where,
            "Cases vs expected": line.cases,
            "Feed": line.feed,
            "Episode": line.episode or "",
        }
        for line in today.lines(board, disclosure)
    ]
    verdict = " ".join([*today.problems(board), today.summary(board)])
    return f"{project.name} · {today.coverage(board)}\n{verdict}\n{as_table(rows)}"
