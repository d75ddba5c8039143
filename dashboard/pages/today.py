"""Today: is there anything for me this morning? With no project open, the list of projects."""

import datetime
import json
from pathlib import Path
from typing import Any

from dash import html

from scan_engine import InputError
from scan_engine.projects import LoggedEpisode, Project, RunOutcome, TodayBoard, board_of, is_current, projects_folder

from ..figures.palette import PALETTES
from ..telling import today, wording
from ..telling.disclosure import Disclosure
from ..telling.naming import label_by_name, named_lines
from . import parts
from .actions import DEMO, project_of
from .channels import Question, Reply, channel
from .controls import button
from .session import PROJECT, Session
from .today_board import board_table, draw_episodes
from .view import display_of, project_key

_EARLIER_LISTED = 200
_FILES_LISTED = 10


def project_buttons(session: Session) -> list[Any]:
    folders = session.projects.folders()
    buttons = [button(folder.name, "project", PROJECT + key) for key, folder in folders.items()]
    if DEMO not in folders:
        buttons.append(button("Make a demo project", "submit", "demo", title=f"It is saved in {projects_folder()}."))
    return buttons


def _list_of_projects(session: Session) -> Reply:
    text = (
        "A project keeps your map, files and settings, and a log of episodes. Make one on the Data page, "
        f"with Save as project. They are saved in {projects_folder()}."
    )
    content = [html.H2("Projects"), html.P(text), html.Div(project_buttons(session), className="buttons")]
    card = html.Div(content, className="card fields")
    return Reply(children={"page": html.Div(card, className="sheet"), "data-title": ""})


def layout(question: Question) -> Reply:
    if not project_key(question.query):
        return _list_of_projects(question.session)
    project = project_of(question.query, question.session)
    drop = html.Label(
        [html.Strong("Drop a new file of counts here"), html.Small(f"It is saved in {project.folder}.")], id="drop"
    )
    board = html.Div(_board(question, project, board_of(project), None), id="board", className="card fields")
    page = [html.Div(parts.map_panel("today-map"), className="card"), html.Div([board, drop], className="fields")]
    children = {"page": html.Div(page, className="sheet triage"), "data-title": project.name}
    return Reply(children=children, then=(refreshed,))


def _lines(question: Question, board: TodayBoard) -> list[today.Line]:
    display = display_of(question.query, question.session)
    names = named_lines(display.names)
    return today.lines(board, Disclosure(display.hide), lambda stream: label_by_name(stream, display.disease, names))


def _remedies(outcome: RunOutcome) -> list[Any]:
    def settling(label: str, choice: str) -> Any:
        return button(label, "submit", "settle", data_given=json.dumps({"choice": choice}))

    questions: list[tuple[str, list[Any]]]
    if outcome.problem == "doubt" and outcome.data:
        questions = [
            (doubt, [settling(answer.label, f"{doubt.kind} {answer.flags}") for answer in doubt.answers])
            for doubt in outcome.data.doubts
        ]
    else:
        labels = {"layout": "The new layout is right", "lost": "The new counts are right"}
        answers = [settling(label, kind) for kind, label in labels.items() if kind == outcome.problem]
        questions = [(text, answers) for text in filter(None, [outcome.detail, *outcome.passed_over])]
    return [
        html.Div([html.P(wording.on_the_page(text)), html.Div(buttons, className="buttons")], className="doubt")
        for text, buttons in questions
    ]


def _episode_item(logged: LoggedEpisode) -> html.Li:
    summary = f" {', '.join(logged.episode.streams)} · {today.who_and_where(logged)}"
    status = "" if logged.status == "new" else f" · {logged.status}"
    return html.Li([button(logged.id, "episode", logged.id), summary, status])


def _earlier_episodes(project: Project, board: TodayBoard) -> list[Any]:
    listed = board.episodes
    others = [logged for logged in project.log.episodes().values() if logged.id not in listed]
    if not others:
        return []
    others.sort(key=lambda logged: logged.episode.first_alarm)
    items = [_episode_item(logged) for logged in others[::-1][:_EARLIER_LISTED]]
    return [parts.fold(f"Earlier episodes ({len(others)})", html.Ul(items, className="notes"))]


def _file_item(path: Path) -> html.Li:
    saved = f"{path.name}, saved {datetime.datetime.fromtimestamp(path.stat().st_mtime):%d %b %Y, %H:%M} "
    return html.Li([saved, button("Take out", "submit", "take_out", data_given=json.dumps({"file": path.name}))])


def _files(project: Project, board: TodayBoard) -> list[Any]:
    """The newest dropped files, so that a wrong one can be taken out."""
    if not (dropped := project.dropped()):
        return []
    items = [_file_item(path) for path in dropped[::-1][:_FILES_LISTED]]
    rule = " ".join(board.run.facts.get("replaced") or ["The files' counts are added together."])
    inside = [html.Ul(items, className="notes"), html.Small(f"{rule} A file taken out stays in the project's folder.")]
    return [parts.fold(f"Files ({len(dropped)}; the newest is {dropped[-1].name})", *inside)]


def _delivery_warnings(project: Project, board: TodayBoard) -> list[str]:
    """Why an alarm might reach nobody."""
    listed = str(project.table.get("email", "")).casefold()
    refusing = ", ".join(address for address in project.outbox.refusing() if address.casefold() in listed)
    warnings = []
    if watchdog := today.watchdog(board):
        warnings.append(watchdog)
    if refusing:
        warnings.append(f"The mail server refused the last message to {refusing}. Check [email] in project.toml.")
    return warnings


def _board(question: Question, project: Project, board: TodayBoard | None, outcome: RunOutcome | None) -> list[Any]:
    if board is None:
        return [html.H2("Today"), html.P("Going through the counts for the first time…")]
    palette = PALETTES[display_of(question.query, question.session).theme]
    table = board_table(_lines(question, board), board.run.facts.get("step"), palette)
    heading = [html.H2(f"Today · {today.summary(board)}"), html.Span(today.coverage(board), className="faint")]
    troubles = [*today.problems(board), *_delivery_warnings(project, board)]
    content: list[Any] = [html.Div(heading, className="section-title")]
    content += [html.P(text, className="banner trouble") for text in troubles]
    if outcome and outcome.problem:
        content += _remedies(outcome)
    content += [html.Div(table, className="across", tabIndex=0), html.Small(today.CASES_MEAN)]
    content += [html.P(text, className="banner") for text in today.feed_messages(board)]
    return [*content, *_earlier_episodes(project, board), *_files(project, board)]


@channel("today", minutes=30)
def refreshed(question: Question) -> Reply:
    """Runs the project if its files have changed. Only the board after that run is marked as seen."""
    project = project_of(question.query, question.session)
    if is_current(project):
        outcome = None
    else:
        outcome = question.session.projects.outcome(project, question.work)
    if (board := board_of(project)) is None:
        raise InputError("The log is empty. Reload this page.")
    if not board.run.facts["problem"]:
        project.log.look(board.run.id)
    return Reply(children={"board": _board(question, project, board, outcome)}, then=(with_map,))


@channel("today-map", minutes=30, follows=True)
def with_map(question: Question) -> Reply:
    """The map comes after the board, because it needs the files and the board needs only the log."""
    project = project_of(question.query, question.session)
    outcome = question.session.projects.outcome(project, question.work)
    board = board_of(project)
    if outcome.watched is None or board is None:
        return Reply(children={"today-map-legend": "There is no map until the files can be scanned."})
    data = outcome.watched.data
    theme = display_of(question.query, question.session).theme
    drawing = parts.new_map(data, question.query.get("data"), theme)
    draw_episodes(drawing, data, board, _lines(question, board))
    legend = parts.legend_keys({"new": "New episode", "ongoing": "Ongoing episode"})
    return Reply(maps={"today-map": drawing.figure()}, children={"today-map-legend": legend})
