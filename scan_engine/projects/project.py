"""A project's folder: its files, how they are read, and each stream's settings."""

import datetime
import hashlib
import os
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Any

from ..base.errors import InputError, Message, counted, some
from ..data.dataset import Dataset
from ..data.guarding import guarded, renamed
from ..data.stream_names import stream_key
from ..data.timeline import NUMBERED
from ..detecting.defaults import resolve_defaults
from ..reading import SHAPEFILE_PARTS, is_zip, open_file
from ..reading.sources.database import PASSWORD
from ..settings import (
    FILE_OPTIONS,
    FORMAT,
    FORMAT_WITH_PENALTY,
    Number,
    Settings,
    Sources,
    Upload,
    accepted,
    as_stored,
    changed,
    format_for,
    has_new_penalty,
    options_of,
    unused_penalty_note,
    with_database_apart,
)
from ..settings.sources import anchored
from ..settings.toml import as_path, edited_toml, parse_toml
from .contract import SETTLED, SUMMARY, contract, layout_of, read_by_contract, safe_name
from .exports import found_files, identity, in_order, read_what_can_be, state_of
from .log import KNOWN, Log
from .outbox import Outbox
from .storage import exclusively, make_folder, write_whole
from .trust import check_trusted

_FILE = "project.toml"
_DROPPED = "counts"
_TAKEN_OUT = "taken out"
_MOST_UNASKED = 0.25  # of the dates, that taking a file out may lose without a question
_DAYS = ("stale_after", "run_every")
_KEYS = {
    "format",
    "name",
    "simulated",
    "hide_below",
    "stale_after",
    "data",
    "settings",
    "streams",
    "layout",
    "email",
    "show",
    "run_every",
}


def projects_folder() -> Path:
    """Where the page saves projects."""
    import platformdirs

    return Path(os.environ.get("SCANMAP_PROJECTS") or platformdirs.user_documents_path() / "scanmap projects")


def _stored(source: Any) -> Upload:
    """A file under a name that is safe in any folder. A shapefile's parts are one zip."""
    if not isinstance(source, str | os.PathLike | Upload):
        raise InputError("A project needs files, not DataFrames. Save the table first.")
    file = open_file(source)
    name = PurePath(safe_name(file.name))
    if is_zip(file) and name.suffix.lower() in SHAPEFILE_PARTS:
        name = name.with_suffix(".zip")
    return Upload(str(name), file.content)


def _vacant(path: Path) -> Path:
    """The path itself if it is free, or else one with a random ending."""
    if path.exists():
        return path.with_stem(f"{path.stem} ({secrets.token_hex(2)})")
    return path


def _refuse_future(data: Dataset) -> None:
    """One mistyped date would end every episode, in the empty steps that lead up to it."""
    last = data.timeline.dates[-1]
    is_ahead = data.timeline.step not in (None, NUMBERED) and last > datetime.date.today() + datetime.timedelta(1)
    if is_ahead and not (data.counts[:, -2:-1] > 0).any():
        raise InputError(f"The counts have a row for {last}, which is in the future. Correct it, or remove that row.")


def _choices_to_save(sources: Mapping[str, Any], data: Dataset) -> dict[str, Any]:
    """The keywords of `load` that are set, other than files. A newer export replaces an older one by default."""
    checked = vars(Sources(**{name: value for name, value in sources.items() if name not in FILE_OPTIONS}))
    choices = as_stored(checked)
    choices = as_stored(choices | {"layout": contract(data, choices)})
    doubt_kinds = [*(doubt.kind for doubt in data.doubts), *choices.get("accept", ())]
    if "summed-files" not in doubt_kinds:
        choices.setdefault("overlap", "newest")
    if "database" in choices:
        choices["database"] = anchored(choices["database"], Path())
    return choices


def _files_to_save(sources: Mapping[str, Any], folder: Path) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The paths that project.toml gives for each role, and the contents to copy into the folder, by path."""
    paths: dict[str, Any] = {}
    copies: dict[str, bytes] = {}
    for role in FILE_OPTIONS:
        if role != "counts" and sources.get(role) is not None:
            file = _stored(sources[role])
            paths[role] = f"files/{role}/{file.name}"
            copies[paths[role]] = file.content
    paths["counts"] = []
    for source in Sources(counts=sources.get("counts", ())).counts:
        if isinstance(source, str | os.PathLike):
            path = Path(source).absolute()
            if path.is_relative_to(folder):
                path = path.relative_to(folder)
            paths["counts"].append(path.as_posix())
        else:
            file = _stored(source)
            name = file.name
            if f"{_DROPPED}/{name}" in copies:
                name = f"{len(copies)} {name}"
            copies[f"{_DROPPED}/{name}"] = file.content
    return paths, copies


@dataclass(frozen=True, eq=False)
class Project:
    """`table` is what project.toml holds; docs/reference/projects.md describes it."""

    folder: Path
    table: Mapping[str, Any]

    @staticmethod
    def exists(folder: Path) -> bool:
        return (folder / _FILE).is_file()

    @staticmethod
    def open(folder: str | os.PathLike[str], *, checked: bool = True) -> "Project":
        path = Path(folder) / _FILE
        try:
            table = parse_toml(path.read_bytes(), str(path))
        except OSError as error:
            raise InputError(f"Cannot open {path}: {error.strerror}. Make a project with `scanmap init`.") from None
        if table.get("format") not in (FORMAT, FORMAT_WITH_PENALTY):
            raise InputError(
                f"{path} has format {table.get('format')}, and this scanmap reads formats 1 and 2. Upgrade scanmap."
            )
        project = Project(Path(folder), table)
        if checked:
            project._check(path)
        return project

    def _check(self, path: Path) -> None:
        table = self.table
        try:
            unknown = set(table) - _KEYS
            unknown |= set(table.get("data", {})) - set(options_of(Sources))
            for settings in (table.get("settings", {}), *table.get("streams", {}).values()):
                unknown |= {*settings} - {*options_of(Settings)}
            if unknown:
                raise InputError(f"there is no setting {some(sorted(unknown))}. Remove it, or correct its name.")
            # Each of these raises if its part of the file is invalid.
            Sources(**table.get("data", {}))
            _ = self.hide_below
            _ = self.shown
            for key in _DAYS:
                Number(0, 10_000)(table.get(key, 0))
            for stream in ("", *table.get("streams", {})):
                self.settings(stream)
        except (ValueError, TypeError, AttributeError) as error:
            raise InputError(f"{path}: {error}") from None

    @staticmethod
    def create(
        folder: str | os.PathLike[str], sources: Mapping[str, Any], settings: Settings, data: Dataset, **more: Any
    ) -> "Project":
        """`sources` are the keywords that loaded `data`. The map and uploads are copied; counts on disk stay there."""
        folder = Path(folder).resolve()
        sources = with_database_apart(sources)
        if Project.exists(folder):
            raise InputError(f"{folder} is a project already. Choose another name.")
        if data.timeline.step is None:
            raise InputError(
                "The counts have no dates, so there is nothing to watch from day to day. Name the ⟦date_column⟧."
            )
        if resolve_defaults(settings, data).study or sources.get("prm"):
            raise InputError("A ⟦study⟧ judges one period, so it cannot be a project. Load its files without it.")
        choices = _choices_to_save(sources, data)
        paths, copies = _files_to_save(sources, folder)
        for name, content in copies.items():
            write_whole(folder / name, content)
        pinned = {name: getattr(settings, name) for name in ("method", "w_max", "alarm_every")} | changed(settings)
        table = {
            "format": format_for([pinned], choices),
            "name": folder.name,
            **more,
            "data": choices | paths,
            "settings": pinned,
            "layout": layout_of(data),
        }
        # Last, so that a folder is a project only once it is whole.
        write_whole(folder / _FILE, edited_toml(b"", _FILE, table).encode())
        return Project(folder, table)

    def edited(self, section: str, values: Mapping[str, Any]) -> "Project":
        """Saves a change to one section of the file as it now stands. None removes a key."""
        with exclusively(self.folder, "edit"):
            table = Project.open(self.folder)._without_unused_penalties()
            merged = {key: value for key, value in {**table.get(section, {}), **values}.items() if value is not None}
            project = Project(self.folder, {**table, section: merged})
            project._check(self.folder / _FILE)
            file_format = format_for(project._every_streams_fields(), project.choices)
            project = Project(self.folder, {**project.table, "format": file_format})
            path = self.folder / _FILE
            write_whole(path, edited_toml(path.read_bytes(), str(path), project.table).encode())
            return project

    def with_layout_of(self, data: Dataset) -> "Project":
        self.accept_losses()
        project = self.edited("data", {"layout": contract(data, self.choices) or None})
        return project.edited("layout", dict.fromkeys(SUMMARY) | layout_of(data))

    def accept_losses(self) -> None:
        """The next run takes the files as they are, whatever earlier ones had."""
        self.log.keep(KNOWN, None)

    def note_arrivals(self) -> None:
        """Logs the order in which the files came. An earlier release logged none, and went by the files' times."""
        files = self.files()
        log = self.log
        if not log.arrivals() and log.runs(1):
            files.sort(key=lambda path: (state_of(path) or (0, 0))[1])  # type: ignore[index]
        log.arrivals(*filter(None, map(identity, files)))

    def add_counts(self, upload: Upload) -> None:
        """Keeps a new export beside the earlier ones, unless it is there already or they cannot be read together."""
        file = _stored(upload)
        folder = self.folder / _DROPPED
        if hashlib.sha256(file.content).hexdigest()[:32] in map(identity, self.files()):
            return
        self.read(file)
        self.note_arrivals()
        write_whole(_vacant(folder / file.name), file.content)
        self.note_arrivals()

    def dropped(self) -> list[Path]:
        """The counts that the project itself holds, the oldest first."""
        return [path for path in self.files() if path.parent == self.folder / _DROPPED]

    def loss_without(self, name: str) -> str:
        """In words, the history that only this dropped file has, if that is a large part. Otherwise blank."""
        others = [path for path in self.files() if path not in self.dropped() or path.name != name]
        try:
            whole, rest = (self._read(files)[0].timeline for files in (self.files(), others))
        except InputError:
            return ""  # a project that cannot be read may well need a file taken out
        if whole.length - rest.length <= _MOST_UNASKED * whole.length:
            return ""
        return f"{name} holds {whole.length - rest.length:,} of the project's {counted(whole.length, whole.noun)}."

    def take_out(self, name: str) -> None:
        """Moves a dropped file to where it is no longer read."""
        with exclusively(self.folder, "edit"):
            if (path := next((file for file in self.dropped() if file.name == name), None)) is None:
                raise InputError("The project holds no such file. Reload the page.")
            if len(self.files()) == 1:
                raise InputError("That is the project's only file of counts. Drop another first.")
            make_folder(self.folder / _TAKEN_OUT)
            path.rename(_vacant(self.folder / _TAKEN_OUT / name))
            self.accept_losses()

    @property
    def name(self) -> str:
        return str(self.table.get("name") or self.folder.name)

    @property
    def hide_below(self) -> int:
        return int(Number(0, 1000, True)(self.table.get("hide_below", 0)))

    @property
    def shown(self) -> dict[str, str]:
        """An author's words for the pages and slides."""
        return {name: str(text) for name, text in self.table.get("show", {}).items()}

    @property
    def log(self) -> Log:
        return Log(self.folder / "log.sqlite")

    @property
    def outbox(self) -> Outbox:
        return Outbox(self.log.path)

    @property
    def choices(self) -> dict[str, Any]:
        return {name: value for name, value in self.table.get("data", {}).items() if name not in FILE_OPTIONS}

    def _fields(self, stream: str) -> dict[str, Any]:
        by_key = {stream_key(name): overrides for name, overrides in self.table.get("streams", {}).items()}
        return {**self.table.get("settings", {}), **by_key.get(stream_key(stream), {})}

    def _every_streams_fields(self) -> list[dict[str, Any]]:
        return [self._fields(stream) for stream in ("", *self.table.get("streams", {}))]

    def _has_unused_penalty(self, stream: str) -> bool:
        return self.table.get("format") == FORMAT and has_new_penalty(self._fields(stream))

    def _without_unused_penalties(self) -> dict[str, Any]:
        """The table, in a form that means the same in either format."""
        table = dict(self.table)
        streams = table.get("streams", {})
        if not any(map(self._has_unused_penalty, ("", *streams))):
            return table
        for stream, fields in streams.items():
            if "penalty" in self._fields(stream):
                table["streams"] = table["streams"] | {stream: fields | {"penalty": self.settings(stream).penalty or 0}}
        if self._has_unused_penalty(""):
            table["settings"] = {name: value for name, value in table["settings"].items() if name != "penalty"}
        return table

    def settings(self, stream: str = "") -> Settings:
        settings = Settings(**self._fields(stream))
        if self._has_unused_penalty(stream):
            return settings.replace(penalty=None)
        return settings

    def _found(self) -> tuple[list[Path], list[str]]:
        named = Sources(counts=self.table.get("data", {}).get("counts", [])).counts
        entries = list(named)
        if (self.folder / _DROPPED).is_dir():
            entries.append(_DROPPED)
        return found_files(entries, self.folder)

    def files(self) -> list[Path]:
        """The counts, the oldest first."""
        return in_order(self._found()[0], self.log.arrivals())

    def _side_files(self) -> dict[str, Any]:
        named = self.table.get("data", {})
        return {role: self.folder / as_path(named[role]) for role in FILE_OPTIONS if role != "counts" and role in named}

    def signature(self) -> str:
        """A hash that changes whenever one of the project's files does."""
        paths = [self.folder / _FILE, *self._side_files().values(), *sorted(self._found()[0])]
        return hashlib.sha256(repr([(path.name, state_of(path)) for path in paths]).encode()).hexdigest()

    def _reading_choices(self) -> dict[str, Any]:
        choices = self.choices | {"accept": (*accepted(self.choices, self.settings()), *SETTLED)}
        if "date_column" in (layout := self.table.get("layout", {})) and "report_column" not in layout:
            choices.setdefault("report_column", "none")  # it keeps the dates that it was made with
        choices["categories"] = [*Sources(**self.choices).categories, *self.table.get("streams", {})]
        url = str(choices.get("database", ""))
        server = "" if url.startswith("sqlite") else url
        if server or PASSWORD in os.environ:
            check_trusted(self.folder, "database", server)
        if url:
            choices["database"] = anchored(url, self.folder)
        return choices

    def _as_it_was_spelt(self, data: Dataset) -> Dataset:
        """A stream keeps the name that the log knows it by."""
        logged = [stream for run in self.log.runs(30) for stream in run.facts["streams"]]
        known = {stream_key(name): name for name in reversed(logged)}
        names = {stream: stream for stream in data.streams}
        names |= {stream: known.get(stream_key(stream), stream) for stream in data.streams if stream not in logged}
        if len(set(names.values())) < len(names):  # two streams would take one name
            return data
        return renamed(data, names)

    def read(self, *more: Upload) -> tuple[Dataset, list[str]]:
        """The counts, and why any files or folders were passed over. `more` must be readable."""
        return self._read(self.files(), *more)

    def _read(self, files: list[Path], *more: Upload) -> tuple[Dataset, list[str]]:
        refusals = self._found()[1]
        choices = self._reading_choices()
        if not (files or more or "database" in choices):
            if refusals:
                raise InputError(refusals[0])
            raise InputError(f"No file matches the counts named in {self.folder / _FILE}. Check that the export ran.")
        side_files = self._side_files()
        data, reasons = read_what_can_be(files, lambda counts: read_by_contract([*counts, *more], side_files | choices))
        _refuse_future(data)
        data = self._as_it_was_spelt(guarded(data))
        if any(map(self._has_unused_penalty, data.streams)):
            data = replace(data, notes=(*data.notes, Message(unused_penalty_note(_FILE))))
        return replace(data, title=self.name, simulated=bool(self.table.get("simulated"))), [*refusals, *reasons]

    def load(self, *more: Upload) -> Dataset:
        return self.read(*more)[0]
