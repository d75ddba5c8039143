"""A project's folder: its files, how they are read, and each stream's settings."""

import datetime
import hashlib
import os
import re
import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Any

from ..base.errors import InputError, some
from ..data.dataset import Dataset
from ..data.timeline import NUMBERED
from ..detecting.defaults import fitted
from ..reading import SHAPEFILE_PARTS, is_zip, load, open_file
from ..reading.files import matching
from ..settings import FILE_OPTIONS, Number, Settings, Sources, Upload, accepted, changed, options_of
from ..settings.toml import as_path, parse_toml
from .log import Log
from .storage import exclusively, write_whole

FORMAT = 1
_FILE, _DROPPED, _TAKEN_OUT = "project.toml", "counts", "taken out"
_LAYOUT = ("layout", "id_column", "date_column", "report_column", "streams")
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
}


def projects_folder() -> Path:
    """Where the page saves projects."""
    import platformdirs

    return Path(os.environ.get("SCANMAP_PROJECTS") or platformdirs.user_documents_path() / "scanmap projects")


def counts_files(entries: Iterable[Any], folder: Path = Path()) -> list[Path]:
    """Each is a file, a folder of them, or a pattern."""
    paths = (folder / as_path(entry) for entry in entries)
    return [file for path in paths for file in matching(path / "*" if path.is_dir() else path)]


def _stored(source: Any) -> Upload:
    """A file under a name that is safe in any folder. A shapefile's parts are one zip."""
    if not isinstance(source, str | os.PathLike | Upload):
        raise InputError("A project needs files, not DataFrames. Save the table first.")
    file = open_file(source)
    name = PurePath(re.sub(r"[^\w .-]", "_", re.split(r"[/\\]", file.name)[-1]).strip(" .") or "file")
    zipped = is_zip(file) and name.suffix.lower() in SHAPEFILE_PARTS
    return Upload(str(name.with_suffix(".zip") if zipped else name), file.content)


def _vacant(path: Path) -> Path:
    return path.with_stem(f"{path.stem} ({secrets.token_hex(2)})") if path.exists() else path


def _refuse_future(data: Dataset) -> None:
    """One mistyped date would end every episode, in the empty steps that lead up to it."""
    last = data.timeline.dates[-1]
    is_ahead = data.timeline.step not in (None, NUMBERED) and last > datetime.date.today() + datetime.timedelta(1)
    if is_ahead and not (data.counts[:, -2:-1] > 0).any():
        raise InputError(f"The counts have a row for {last}, which is in the future. Correct it, or remove that row.")


def layout_of(data: Dataset) -> dict[str, Any]:
    return {name: data.columns[name] for name in _LAYOUT if data.columns.get(name)} | {"step": data.timeline.noun}


@dataclass(frozen=True, eq=False)
class Project:
    """`table` is what project.toml holds; docs/daily-run.md describes it."""

    folder: Path
    table: Mapping[str, Any]

    @staticmethod
    def exists(folder: Path) -> bool:
        return (folder / _FILE).is_file()

    @staticmethod
    def open(folder: str | os.PathLike[str]) -> "Project":
        path = Path(folder) / _FILE
        try:
            table = parse_toml(path.read_bytes(), str(path))
        except OSError as error:
            raise InputError(f"Cannot open {path}: {error.strerror}. Make a project with `scanmap init`.") from None
        if table.get("format") != FORMAT:
            raise InputError(
                f"{path} has format {table.get('format')}, and this scanmap reads format {FORMAT}. Upgrade scanmap."
            )
        project = Project(Path(folder), table)
        project._check(path)
        return project

    def _check(self, path: Path) -> None:
        table = self.table
        try:
            unknown = {*table} - _KEYS | {*table.get("data", {})} - {*options_of(Sources)}
            for own in (table.get("settings", {}), *table.get("streams", {}).values()):
                unknown |= {*own} - {*options_of(Settings)}
            if unknown:
                raise InputError(f"there is no setting {some(sorted(unknown))}. Remove it, or correct its name.")
            (
                Sources(**table.get("data", {})),
                self.hide_below,
                self.shown,
                Number(0, 10_000)(table.get("stale_after", 0)),
            )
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
        if Project.exists(folder):
            raise InputError(f"{folder} is a project already. Choose another name.")
        if data.timeline.step is None:
            raise InputError(
                "The counts have no dates, so there is nothing to watch from day to day. Name the ⟦date_column⟧."
            )
        if fitted(settings, data).study or sources.get("prm"):
            raise InputError("A ⟦study⟧ judges one period, so it cannot be a project. Load its files without it.")
        checked = vars(Sources(**{name: value for name, value in sources.items() if name not in FILE_OPTIONS}))
        choices: dict[str, Any] = {name: value for name, value in checked.items() if value}
        if not any(doubt.kind == "summed-files" for doubt in data.doubts) and "summed-files" not in choices.get(
            "accept", ()
        ):
            choices.setdefault("overlap", "newest")
        copies = {}
        for role in (role for role in FILE_OPTIONS if role != "counts" and sources.get(role) is not None):
            file = _stored(sources[role])
            choices[role] = f"files/{role}/{file.name}"
            copies[choices[role]] = file.content
        counts = Sources(counts=sources["counts"]).counts
        on_disk = [Path(own).absolute() for own in counts if isinstance(own, str | os.PathLike)]
        choices["counts"] = [
            (own.relative_to(folder) if own.is_relative_to(folder) else own).as_posix() for own in on_disk
        ]
        for file in (_stored(own) for own in counts if not isinstance(own, str | os.PathLike)):
            taken = f"{_DROPPED}/{file.name}" in copies
            copies[f"{_DROPPED}/{f'{len(copies)} ' * taken}{file.name}"] = file.content
        for name, content in copies.items():
            write_whole(folder / name, content)
        pinned = {name: getattr(settings, name) for name in ("method", "w_max", "alarm_every")} | changed(settings)
        table = {
            "format": FORMAT,
            "name": folder.name,
            **more,
            "data": choices,
            "settings": pinned,
            "layout": layout_of(data),
        }
        return Project(folder, table)._saved()  # last, so that a folder is a project only once it is whole

    def _saved(self) -> "Project":
        import tomli_w

        write_whole(self.folder / _FILE, tomli_w.dumps(self.table).encode())
        return self

    def edited(self, section: str, values: Mapping[str, Any]) -> "Project":
        """Saves a change to one section of the file as it now stands. None removes a key."""
        with exclusively(self.folder, "edit"):
            table = Project.open(self.folder).table
            merged = {key: value for key, value in {**table.get(section, {}), **values}.items() if value is not None}
            project = Project(self.folder, {**table, section: merged})
            project._check(self.folder / _FILE)
            return project._saved()

    def with_layout_of(self, data: Dataset) -> "Project":
        return self.edited("layout", dict.fromkeys(_LAYOUT) | layout_of(data))

    def add_counts(self, upload: Upload) -> None:
        """Keeps a new export beside the earlier ones, unless it is there already or they cannot be read together."""
        file, folder = _stored(upload), self.folder / _DROPPED
        if any(path.stat().st_size == len(file.content) and path.read_bytes() == file.content for path in self.files()):
            return
        self.load(file)
        write_whole(_vacant(folder / file.name), file.content)

    def dropped(self) -> list[Path]:
        """The counts that the project itself holds, the oldest first."""
        return [path for path in self.files() if path.parent == self.folder / _DROPPED]

    def take_out(self, name: str) -> None:
        """Moves a dropped file to where it is no longer read."""
        with exclusively(self.folder, "edit"):
            if (path := next((own for own in self.dropped() if own.name == name), None)) is None:
                raise InputError("The project holds no such file. Reload the page.")
            if len(self.files()) == 1:
                raise InputError("That is the project's only file of counts. Drop another first.")
            (self.folder / _TAKEN_OUT).mkdir(exist_ok=True)
            path.rename(_vacant(self.folder / _TAKEN_OUT / name))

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
    def choices(self) -> dict[str, Any]:
        return {name: value for name, value in self.table.get("data", {}).items() if name not in FILE_OPTIONS}

    def settings(self, stream: str = "") -> Settings:
        return Settings(**self.table.get("settings", {}) | self.table.get("streams", {}).get(stream, {}))

    def files(self) -> list[Path]:
        """The counts, the oldest first."""
        named = Sources(counts=self.table.get("data", {}).get("counts", [])).counts
        found = counts_files([*named, *[_DROPPED] * (self.folder / _DROPPED).is_dir()], self.folder)
        return sorted(dict.fromkeys(found), key=lambda path: path.stat().st_mtime_ns if path.exists() else 0)

    def _side_files(self) -> dict[str, Path]:
        named = self.table.get("data", {})
        return {role: self.folder / as_path(named[role]) for role in FILE_OPTIONS if role != "counts" and role in named}

    def signature(self) -> str:
        """Changes whenever one of the files does."""
        paths = [self.folder / _FILE, *self._side_files().values(), *self.files()]
        stats = [(path.name, path.exists() and (path.stat().st_size, path.stat().st_mtime_ns)) for path in paths]
        return hashlib.sha256(repr(stats).encode()).hexdigest()

    def load(self, *more: Upload) -> Dataset:
        if not (counts := [*self.files(), *more]):
            raise InputError(f"No file matches the counts named in {self.folder / _FILE}. Check that the export ran.")
        # Its streams were fixed when it was made, so whether one is a denominator is no longer an open question.
        choices = self.choices | {"accept": (*accepted(self.choices, self.settings()), "denominator")}
        if "date_column" in (layout := self.table.get("layout", {})) and "report_column" not in layout:
            choices.setdefault("report_column", "none")  # it keeps the dates that it was made with
        data = load(counts=counts, **self._side_files(), **choices)
        _refuse_future(data)
        return replace(data, title=self.name, simulated=bool(self.table.get("simulated")))
