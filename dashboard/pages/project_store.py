"""The projects that a browser may open. It names one by a key, and never by a path."""

import re
import time
from dataclasses import dataclass
from pathlib import Path

from scan_engine import InputError
from scan_engine.base.memo import Memo
from scan_engine.projects import Project, RunOutcome, WatchedCounts, projects_folder, update
from scan_engine.watching import Work

from ..telling.today import place_words

OPENED = "~"  # the key of the one named on the command line
_QUERY_SECONDS = 900
_NAME = re.compile(r"(?i)(?!(con|prn|aux|nul|com\d|lpt\d)$)\w([\w ()-]{0,58}[\w)])?")


@dataclass(frozen=True)
class ProjectStore:
    opened: Path | None
    allowed: bool
    _memory: Memo

    def folders(self) -> dict[str, Path]:
        root = projects_folder()
        saved = sorted(root.iterdir()) if self.allowed and root.is_dir() else []
        found = {path.name: path for path in saved if Project.exists(path) and path.resolve() != self.opened}
        return {OPENED: self.opened, **found} if self.opened and self.allowed else found

    def _check_allowed(self) -> None:
        if not self.allowed:
            raise InputError("Projects on a team's server need its access token. Start scanmap with SCANMAP_TOKEN set.")

    def open(self, key: str) -> Project:
        self._check_allowed()
        if (folder := self.folders().get(key)) is None:
            raise InputError(f"There is no project {key[:60]!r} here. Choose one from Projects.")
        return Project.open(folder)

    def new_folder(self, name: str) -> Path:
        self._check_allowed()
        if not _NAME.fullmatch(name):
            raise InputError("Give the project a name of up to 60 letters, digits, spaces and hyphens.")
        return projects_folder() / name

    def outcome(self, project: Project, work: Work) -> RunOutcome:
        """That of a run on the files and statuses as they now are."""
        state = [
            (own.id, own.status)
            for own in project.log.episodes().values()
            if own.status in ("data artefact", "new normal")
        ]
        age = time.time() // _QUERY_SECONDS if "database" in project.choices else 0  # it changes with no sign
        known = self._memory.peek(project.folder)
        signature = (project.signature(), state, age)
        if known is None or known[0] != signature or known[1].watched is None:  # trouble can pass with no sign
            known = signature, update(project, place_words, work)
            self._memory.put(project.folder, known)
        return known[1]

    def forget(self, project: Project) -> None:
        self._memory.put(project.folder, (None, RunOutcome()))

    def watched(self, project: Project, work: Work) -> WatchedCounts:
        outcome = self.outcome(project, work)
        if outcome.watched is None:
            raise InputError(f"{project.name} cannot be scanned. {getattr(outcome.detail, 'marked', outcome.detail)}")
        return outcome.watched


# Released names, kept for programs that use them.
Shelf = ProjectStore
