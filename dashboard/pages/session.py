"""What the pages may keep for one browser."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from scan_engine import Dataset, InputError, Settings, tracing_demo
from scan_engine.base.memo import Memo
from scan_engine.settings import Upload
from scan_engine.watching import Work

from .project_store import ProjectStore

PROJECT = "project:"
TRACING_EXAMPLE = "legionnaires"
GONE = (
    "The files behind this link are no longer here. Uploads stay in memory and belong to one browser, so they are "
    "gone after a restart. Load them again on the Data page."
)


@dataclass(frozen=True)
class Source:
    """A dataset, and the settings and reading choices that came with it."""

    data: Dataset
    settings: Settings
    choices: dict[str, Any] = field(default_factory=dict)
    date: str | None = None
    files: dict[str, Any] = field(default_factory=dict)  # as they were given to `load`, to answer a doubt with

    @property
    def nbytes(self) -> int:
        return self.data.nbytes


class GoneError(InputError):
    """The link names an upload that this session does not have."""


@dataclass(frozen=True)
class UploadedFile:
    """An uploaded file, and what it seems to be."""

    file: Upload
    role: str

    @property
    def nbytes(self) -> int:
        return len(self.file.content)


@dataclass(frozen=True)
class Session:
    """What one browser can reach. Its uploads are keyed by its cookie, so no other session can name them."""

    cookie: str
    start: Source
    results: Memo
    _uploads: Memo
    projects: ProjectStore
    compiled: threading.Event  # set once the kernels for a first map are compiled

    def keep(self, name: str, value: Any) -> None:
        self._uploads.put((self.cookie, name), value)
        if isinstance(value, Source):  # results refer to their data, and would keep forgotten uploads alive
            self.results.clear()

    def kept(self, name: str) -> Any:
        return self._uploads.peek((self.cookie, name))

    def _needed(self, name: str) -> Any:
        if (value := self.kept(name)) is None:
            raise GoneError(GONE)
        return value

    def source(self, name: str | None) -> Source:
        """The source of this name: an upload, a project, the example or, with none, the one the server started with."""
        if name == TRACING_EXAMPLE:
            return Source(tracing_demo(), Settings())
        if name and name.startswith(PROJECT):
            return self.project_source(name.removeprefix(PROJECT))
        if name:
            return self._needed(f"data {name}")
        return self.start

    def project_source(self, key: str, streams: Sequence[str] = ()) -> Source:
        project = self.projects.open(key)
        return Source(*self.projects.watched(project, Work()).for_streams(streams), project.choices)

    def held(self, key: str) -> UploadedFile:
        return self._needed(f"file {key}")


# Released names, kept for programs that use them.
Held = UploadedFile
