"""What the server keeps for each browser: its uploads, in memory, and its running work."""

import contextlib
import secrets
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import flask

from scan_engine import InputError
from scan_engine.base.errors import CancelledError
from scan_engine.base.memo import Memo
from scan_engine.watching import Work

from ..pages.project_store import ProjectStore
from ..pages.session import Session, Source
from .work_queue import WorkQueue

COOKIE = "scanmap_session"
UPLOADS_MEGABYTES = 4096


def session_id() -> str:
    if "session" not in flask.g:
        sent = flask.request.cookies.get(COOKIE, "")
        flask.g.session = sent if len(sent) == 32 else secrets.token_hex(16)
    return flask.g.session


@dataclass
class _Job:
    """One piece of running work, and its progress."""

    turn: int
    work: Work
    is_spare: bool
    label: str = ""
    share: float = 0
    charts: dict[str, Any] | None = None  # a preview to show while the work goes on


class Jobs:
    """One piece of work for each tab and kind. A later turn in a tab cancels all that is left of the earlier ones."""

    def __init__(self) -> None:
        self._running: dict[tuple[str, str], dict[str, _Job]] = {}
        self._lock = threading.Lock()
        self._queue = WorkQueue()

    @contextlib.contextmanager
    def run(
        self, tab: str, kind: str, turn: int, seconds: float, is_spare: bool = False, follows: bool = False
    ) -> Iterator[Work]:
        """Spare work starts only if there is no other, in any tab, and gives way to any that comes.

        Work that `follows` a first reply waits for other users' first replies.
        """
        owner = (session_id(), tab)
        timed_out = threading.Event()

        def report(label: str, done: int, total: int) -> None:
            job.label = label
            job.share = done / total
            wait_for_turn()

        def give_up() -> None:
            timed_out.set()
            job.work.cancel()

        job = _Job(turn, Work(report), is_spare)
        tab_jobs = self._register(owner, kind, job)
        timer = threading.Timer(seconds, give_up)
        timer.daemon = True
        timer.start()
        try:
            with self._queue.place(is_urgent=not follows) as wait_for_turn:
                job.work.check()
                yield job.work
        except CancelledError:
            if timed_out.is_set():
                raise InputError(
                    f"Stopped after {seconds / 60:g} minutes. Choose lighter settings, or use the command line, "
                    "which has no time limit."
                ) from None
            raise
        finally:
            timer.cancel()
            with self._lock:
                if tab_jobs.get(kind) is job:
                    del tab_jobs[kind]
                    if not tab_jobs:
                        del self._running[owner]

    def _register(self, owner: tuple[str, str], kind: str, job: _Job) -> dict[str, _Job]:
        """Add a job to its tab's jobs and return those. Spare work, and the work that it replaces, is cancelled."""
        with self._lock:
            if job.is_spare and self._running:
                raise CancelledError
            for jobs in self._running.values():
                for other in jobs.values():
                    if other.is_spare:
                        other.work.cancel()
            tab_jobs = self._running.setdefault(owner, {})
            if any(other.turn > job.turn for other in tab_jobs.values()):
                raise CancelledError
            for other_kind, other in tab_jobs.items():
                if other.turn < job.turn or other_kind == kind:
                    other.work.cancel()
            tab_jobs[kind] = job
        return tab_jobs

    def _jobs_in(self, tab: str) -> list[_Job]:
        with self._lock:
            return list(self._running.get((session_id(), tab), {}).values())

    def cancel(self, tab: str) -> None:
        for job in self._jobs_in(tab):
            job.work.cancel()

    def preview(self, tab: str, work: Work, charts: dict[str, Any]) -> None:
        for job in self._jobs_in(tab):
            if job.work is work:
                job.charts = charts

    def progress(self, tab: str) -> dict[str, Any]:
        slowest = min((job for job in self._jobs_in(tab) if job.label), key=lambda job: job.share, default=None)
        return {"label": slowest.label, "share": slowest.share, "charts": slowest.charts} if slowest else {}


class Store:
    """One server's memory."""

    def __init__(self, start: Source, opened: Path | None, has_token: bool) -> None:
        self.start = start
        self.opened = opened
        self.has_token = has_token
        self.jobs = Jobs()
        self.results = Memo()
        self.uploads = Memo(UPLOADS_MEGABYTES)
        self.compiling = threading.Event()
        self.compiled = threading.Event()


def store() -> Store:
    return flask.current_app.extensions["scanmap"]


def session() -> Session:
    """The session of the browser whose request is being answered."""
    memory = store()
    headers = flask.request.headers
    through_a_proxy = any(name in headers for name in ("Forwarded", "X-Forwarded-For", "X-Real-IP"))
    projects = ProjectStore(memory.opened, memory.has_token or not through_a_proxy, memory.uploads)
    return Session(session_id(), memory.start, memory.results, memory.uploads, projects, memory.compiled)
