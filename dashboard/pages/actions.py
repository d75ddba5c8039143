"""What the page writes to disk: each only when the user asks. A reply names the page to open next."""

import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from scan_engine import Doubt, InputError, load
from scan_engine.projects import Project, make_demo
from scan_engine.settings import FILE_OPTIONS, accepted, with_answer
from scan_engine.watching import Work

from ..figures.display import KEPT_IN_A_PROJECT
from .channels import Reply
from .data import drafted_sources
from .session import PROJECT, Session
from .view import Query, display_of, json_in, link_settings, people_in, project_key, read_view

AUTHOR = "author"
"""The name under which a session keeps its user's name, for the next note."""
DEMO = "Ten syndromes (simulated)"


def project_of(query: Query, session: Session) -> Project:
    return session.projects.open(project_key(query) or "")


def _opening(name: str) -> Reply:
    return Reply(open="today", reset={"page": "today", "data": PROJECT + name})


def save(query: Query, session: Session) -> Reply:
    """Save the Data page's files and choices as a project, with Explore's settings if Explore has shown those files."""
    name = query.get("name", "").strip()
    loaded = query.get("loaded") or ""
    folder = session.projects.new_folder(name)
    source = session.source(loaded)
    if query.get("data") == loaded:
        settings = link_settings(query, source.settings)
    else:
        settings = source.settings
    sources = {role: file for role, file in drafted_sources(query, session).items() if role in FILE_OPTIONS}
    if "counts" not in sources or source.data.doubts:
        raise InputError("Add your files and answer the questions about them first.")
    Project.create(folder, sources | source.choices, settings, source.data, hide_below=display_of(query, session).hide)
    return _opening(name)


def demo(query: Query, session: Session) -> Reply:
    folder = session.projects.new_folder(DEMO)
    if not Project.exists(folder):
        make_demo(folder)
    return _opening(DEMO)


def add_counts(query: Query, session: Session) -> Reply:
    project = project_of(query, session)
    keys = json_in({"keys": "[]", **query}, "keys")
    if isinstance(keys, list):
        for key in keys:
            project.add_counts(session.held(str(key)).file)
    return Reply(open="today")


def take_out(query: Query, session: Session) -> Reply:
    project = project_of(query, session)
    name = query.get("file", "")
    is_confirmed = query.get("confirmed") == "true"
    if not is_confirmed and (loss := project.loss_without(name)):
        return Reply(confirm=f"{loss} What is usual would be worked out without them. Take it out?")
    project.take_out(name)
    return Reply(open="today")


def write(query: Query, session: Session) -> Reply:
    """Only what was changed on the page is set, so that a colleague's change meanwhile stands."""
    status = query.get("status", "").strip()
    owner = query.get("owner", "").strip()
    note = query.get("note", "").strip()
    changes: dict[str, Any] = {"status": None, "owner": None}
    if status != query.get("status_was"):
        changes["status"] = status.lower()
    if owner != query.get("owner_was"):
        changes["owner"] = owner
    if not note and all(value is None for value in changes.values()):
        raise InputError("There is nothing to save. Write a note, or change the status or owner.")
    author = query.get("author", "").strip()
    project_of(query, session).log.write(query.get("episode", ""), note=note, author=author, **changes)
    session.keep(AUTHOR, author)
    return Reply(open="episode")


def _answered(choice: str, doubts: Sequence[Doubt], so_far: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that an answer changes. Only the doubts' own answers are taken from a browser."""
    answers = {f"{doubt.kind} {answer.flags}": answer.settings for doubt in doubts for answer in doubt.answers}
    return with_answer(so_far, answers.get(choice, {}))


def answer(query: Query, session: Session) -> Reply:
    """Answers a doubt on Explore. A project keeps the answer; other files are read again, for this browser alone."""
    if project_key(query):
        settle(query, session)
        return Reply(open="")
    source = session.source(query.get("data"))
    values = _answered(query.get("choice", ""), source.data.doubts, source.choices)
    if not values or not source.files:
        raise InputError("That question is no longer open. Reload this page.")
    settings = source.settings.replace(score=values.pop("score", source.settings.score))
    choices = source.choices | values
    sources: dict[str, Any] = {**source.files, **choices, "accept": accepted(choices, settings)}
    data = load(**sources)
    name = secrets.token_hex(6)
    session.keep(f"data {name}", replace(source, data=data, settings=settings, choices=choices))
    return Reply(open="", changes={"data": name, "streams": None})


def settle(query: Query, session: Session) -> Reply:
    """Answers a doubt, or accepts a changed layout."""
    project = project_of(query, session)
    outcome = session.projects.outcome(project, Work())
    choice = query.get("choice", "")
    doubts = outcome.data.doubts if outcome.data else ()
    if choice == "layout" and outcome.data:
        project.with_layout_of(outcome.data)
    elif choice == "lost":
        project.accept_losses()
        session.projects.forget(project)
    elif values := _answered(choice, doubts, project.choices):
        section = "settings" if "score" in values else "data"
        project.edited(section, values)
    return Reply(open="today")


def keep_settings(query: Query, session: Session) -> Reply:
    """Explore's settings become the project's, for the streams that are chosen."""
    project = project_of(query, session)
    view = read_view(query, session)
    if not view.is_watching:
        raise InputError("A ⟦study⟧ judges one period, so a project cannot keep it. Go back to daily watching first.")
    if people_in(query):
        raise InputError("A project watches everyone, and searches the groups itself. Clear “Only these people” first.")
    view.analysis.scan(Work())  # refuses settings that cannot scan these counts
    before = view.source.settings.to_dict()
    changed = {name: value for name, value in view.settings.to_dict().items() if value != before[name]}
    if view.data.streams == view.source.data.streams:
        project.edited("settings", changed)
    else:
        by_stream = project.table.get("streams", {})
        merged = {}
        for stream in view.data.streams:
            values = by_stream.get(stream, {}) | changed
            merged[stream] = {name: value for name, value in values.items() if value is not None}
        project.edited("streams", merged)
    return Reply(open="today")


def keep_words(query: Query, session: Session) -> Reply:
    """The author's names, subtitle, source and logo become the project's."""
    display = display_of(query, session)
    project_of(query, session).edited("show", {name: getattr(display, name) for name in KEPT_IN_A_PROJECT})
    return Reply(open="", notice="The names, subtitle, source and logo are kept for the project.")


ACTIONS: dict[str, Callable[[Query, Session], Reply]] = {
    action.__name__: action
    for action in (save, demo, add_counts, take_out, write, answer, settle, keep_settings, keep_words)
}
