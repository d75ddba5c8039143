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
from .cluster import executor_at
from .monitor import ALARM_STATUS, document
from .output import as_json, as_table, ask, note, progress, write

STATUSES = {
    "unreadable": 2,
    "failed": 2,
    "doubt": 4,
    "lost": 4,
    "layout": 5,
    "stale": 6,
    "mail": 7,
    "skipped": 8,
    "brief": 8,
}
_YIELD_TO_AN_ALARM = (None, "skipped", "brief")
_UNFINISHED = "A run has begun, and has not finished. If this stays, it was stopped. This is not an all-clear."
_FAILED = "The run failed, so nothing was scanned. This is not an all-clear. Run `scanmap daily` by hand to see why."


def _complain(text: object) -> None:
    print(f"scanmap: {text}", file=sys.stderr)


def _mail_a_failure(project: Project) -> None:
    """The log cannot say whether this was told, so a mark in the user's own cache does."""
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
def _leaving_no_all_clear(folder: Path, may_mail: bool) -> Iterator[None]:
    """For a failure that the log cannot record: a broken project.toml or log, or a folder that cannot be written."""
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
            raise InputError("project.toml has no [email] table. docs/tasks/daily-run.md shows one.")
        send_at_once(
            settings, f"{project.name}: a test", notice(project.name, "This is a test. Alarms will come this way.")
        )
    except InputError as error:
        _complain(error)
        return STATUSES["mail"]
    print(f"The server took a test message for {', '.join(settings.recipients)}.")
    return 0


def _has_mailed(project: Project, board: TodayBoard, day: datetime.date) -> bool:
    """Whether all is well with the e-mail."""
    try:
        if "email" not in project.table:
            return MailSettings.of(project) is None
        with exclusively(project.folder, "mail"):
            queue_news(project, board, day)  # first, so that it waits for the settings to be mended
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
    with _leaving_no_all_clear(folder, not options.no_email):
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
    has_mailed = options.no_email or _has_mailed(project, board, day)
    unsaved = save_brief(folder, brief(project, board, disclosure))
    _explain(outcome, board, disclosure, unsaved)
    is_stalled = board.days_late or any(row.facts["silent_since"] for row in board.rows)
    found = [board.problem, "stale" if is_stalled else None, None if has_mailed else "mail", unsaved and "brief"]
    problem = min(filter(None, found), key=list(STATUSES).index, default=None)
    is_json = options.format == "json"
    write(
        as_json(_document(outcome, board, disclosure, problem)) if is_json else _table(project, board, disclosure),
        options.output,
    )
    project.log.report(day, board.run.id)
    if options.exit_on_alarm and board.alarms and problem in _YIELD_TO_AN_ALARM:
        return ALARM_STATUS
    return STATUSES[problem] if problem else 0


def _explain(outcome: RunOutcome, board: TodayBoard, disclosure: Disclosure, unsaved: str | None) -> None:
    for doubt in outcome.data.doubts if outcome.data else ():
        ask(doubt)
    remedies = {
        "doubt": "Answer it on the project's Today page, or under [data] in project.toml.",
        "layout": f"{outcome.detail} If that is meant, run once with --accept-layout.",
        "lost": f"{outcome.detail} If it is right, run once with --accept-loss.",
    }
    remedy = remedies.get(outcome.problem or "", outcome.detail)
    for text in filter(None, [*today.problems(board), remedy, *outcome.passed_over, unsaved]):
        _complain(text)
    if outcome.watched and outcome.watch:
        for text in (*disclosure.data_notes(outcome.watched.data), *outcome.watch.notes, *outcome.watched.notes):
            note(text)


def _document(outcome: RunOutcome, board: TodayBoard, disclosure: Disclosure, problem: str | None) -> dict[str, Any]:
    found: dict[str, Any] = {"format": RESULT_FORMAT, "alarms": None, "episodes": [], "rises": [], "days": []}
    found = document(outcome.watch, disclosure) if outcome.watch else found
    logged = {own.id: disclosure.episode(own.episode) for own in board.alarms}
    return found | {
        "alarms": found["alarms"] or (1 if board.alarms else found["alarms"]),
        "episodes": list(({own["id"]: own for own in found["episodes"]} | logged).values()),
        "alerts": list(logged),
        "problem": problem,
        "summary": " ".join([*today.problems(board), today.summary(board)]),
    }


def _table(project: Project, board: TodayBoard, disclosure: Disclosure) -> str:
    rows = [
        {
            "Stream": own.stream,
            "State": own.news,
            "Where": own.where,
            "Cases vs expected": own.cases,
            "Feed": own.feed,
            "Episode": own.episode or "",
        }
        for own in today.lines(board, disclosure)
    ]
    verdict = " ".join([*today.problems(board), today.summary(board)])
    return f"{project.name} · {today.coverage(board)}\n{verdict}\n{as_table(rows)}"
