"""`scanmap daily`."""

import sys
from argparse import Namespace
from typing import Any

from scan_engine import InputError
from scan_engine.data import RESULT_FORMAT
from scan_engine.projects import Board, Outcome, Project, board_of, update, write_whole
from scan_engine.watching import Work

from ..exports.brief import brief
from ..exports.mail import send_news
from ..telling import today
from ..telling.disclosure import Disclosure
from .cluster import executor_at
from .monitor import ALARM_STATUS, document
from .output import as_json, as_table, ask, note, progress, write

STATUSES = {"unreadable": 2, "doubt": 4, "lost": 4, "layout": 5, "stale": 6, "mail": 7}


def run(options: Namespace) -> int:
    project = Project.open(options.folder)
    if options.accept_layout:
        project = project.with_layout_of(project.load())
    with executor_at(options.scheduler) as executor, progress() as report:
        outcome = update(project, today.place_words, Work(report, executor))
    board, disclosure = board_of(project, options.today), Disclosure(project.hide_below)
    assert board
    page, path = brief(project, board, disclosure).encode(), project.folder / "brief.html"
    if not path.exists() or path.read_bytes() != page:
        write_whole(path, page)
    _explain(outcome, board, disclosure)
    problem = board.problem or ("stale" if any(row.facts["silent_since"] for row in board.rows) else None)
    if "email" in project.table and not options.no_email:
        try:
            for address in send_news(project, board):
                note(f"The mail server refused {address}.")
        except InputError as error:
            print(f"scanmap: {error}", file=sys.stderr)
            problem = problem or "mail"
    write(
        as_json(_document(outcome, board, disclosure, problem))
        if options.format == "json"
        else _table(project, board, disclosure),
        options.output,
    )
    in_alarm = options.exit_on_alarm and outcome.watch and outcome.watch.alarms
    return STATUSES[problem] if problem else ALARM_STATUS if in_alarm else 0


def _explain(outcome: Outcome, board: Board, disclosure: Disclosure) -> None:
    for doubt in outcome.data.doubts if outcome.data else ():
        ask(doubt)
    remedies = {
        "doubt": "Answer it on the project's Today page, or under [data] in project.toml.",
        "layout": f"{outcome.detail} If that is meant, run once with --accept-layout.",
    }
    for text in (*today.problems(board), *filter(None, [remedies.get(outcome.problem or "", outcome.detail)])):
        print(f"scanmap: {text}", file=sys.stderr)
    for text in (*disclosure.data_notes(outcome.data), *outcome.watch.notes) if outcome.data and outcome.watch else ():
        note(text)


def _document(outcome: Outcome, board: Board, disclosure: Disclosure, problem: str | None) -> dict[str, Any]:
    found = (
        document(outcome.watch, disclosure)
        if outcome.watch
        else {"format": RESULT_FORMAT, "alarms": None, "episodes": [], "rises": [], "days": []}
    )
    return found | {"problem": problem, "summary": " ".join([*today.problems(board), today.summary(board)])}


def _table(project: Project, board: Board, disclosure: Disclosure) -> str:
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
