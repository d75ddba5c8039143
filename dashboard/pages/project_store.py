"""The projects that a browser may open. The browser names each by a key, and never by a path."""

import re
import time
from dataclasses import dataclass
from pathlib import Path

from scan_engine import InputError
from scan_engine.base.memo import Memo
from scan_engine.projects import Project, RunOutcome, WatchedCounts, projects_folder, update
from scan_engine.watching import Work

from ..telling.today import place_words

OPENED = "~"  # the key of the project named on the command line
_QUERY_SECONDS = 900
# A folder's name that is safe on any system. Windows keeps some, such as CON, for devices.
_NAME = re.compile(r"(?i)(?!(con|prn|aux|nul|com\d|lpt\d)$)\w([\w ()-]{0,58}[\w)])?")


@dataclass(frozen=True)
class ProjectStore:
    """Finds and opens projects, and remembers the latest run of each."""

    opened: Path | None
    allowed: bool
    _memory: Memo

    def folders(self) -> dict[str, Path]:
        if not self.allowed:
            return {}
        root = projects_folder()
        saved = sorted(root.iterdir()) if root.is_dir() else []
        by_name = {path.name: path for path in saved if Project.exists(path) and path.resolve() != self.opened}
        if self.opened:
            return {OPENED: self.opened, **by_name}
        return by_name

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
        """The outcome of a run on the files and statuses as they now are. A remembered one is used if it is current."""
        statuses = [
            (logged.id, logged.status)
            for logged in project.log.episodes().values()
            if logged.status in ("data artefact", "new normal")
        ]
        period = 0.0
        if "database" in project.choices:  # nothing shows that it has changed, so it is queried again in each period
            period = time.time() // _QUERY_SECONDS
        known_signature, outcome = self._memory.peek(project.folder) or (None, None)
        signature = (project.signature(), statuses, period)
        # A run that could not scan is always repeated, since its cause can pass with no change to the signature.
        if outcome is None or known_signature != signature or outcome.watched is None:
            outcome = update(project, place_words, work)
            self._memory.put(project.folder, (signature, outcome))
        return outcome

    def forget(self, project: Project) -> None:
        self._memory.put(project.folder, (None, RunOutcome()))

    def watched(self, project: Project, work: Work) -> WatchedCounts:
        outcome = self.outcome(project, work)
        if outcome.watched is None:
            raise InputError(f"{project.name} cannot be scanned. {getattr(outcome.detail, 'marked', outcome.detail)}")
        return outcome.watched


# Released names, kept for programs that use them.
Shelf = ProjectStore
