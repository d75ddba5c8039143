"""The link: everything that a page shows, as a query string."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from scan_engine import Dataset, InputError, Settings
from scan_engine.base.memo import cached_property, derived
from scan_engine.data import guarded
from scan_engine.evaluation import planted
from scan_engine.settings import (
    MULTISCANS,
    applies,
    group_text,
    has_new_penalty,
    options_of,
    settings_text,
    values_by_trait,
)
from scan_engine.watching import Analysis, AnalysisLike, Work, is_watching

from ..figures.display import KEPT_IN_A_PROJECT, Display
from ..figures.scene import Scene
from .session import PROJECT, Session, Source

LINK_FORMAT = "2"
"""In format 1, L had no effect outside the multiscans."""
PINNED = ("method", "score", "k", "w_max")
"""Always in a link. For the rest, a changed default needs a new LINK_FORMAT."""
MOST = {"replicates": 9999, "budget": 10, "clusters": 20, "w_max": 60, "rotations": 12, "alarm_every": 730}
"""What a link may ask for. The command line has no such limits."""
_MOST_IN_OTHER_SCANS = {"iterations": 10}
_MOST_IN_A_CIRCLE_STUDY = {"clusters": 500, "iterations": 100}  # further circles cost nearly nothing

Query = Mapping[str, str]


@dataclass(frozen=True)
class View:
    """What a link asks to see: the data, the settings, the date and the display."""

    query: Query
    session: Session
    source: Source
    data: Dataset
    settings: Settings
    date: str | None
    display: Display

    @property
    def hides_counts(self) -> bool:
        return self.display.hide > 1

    @property
    def is_watching(self) -> bool:
        """As `analysis.has_history`, for a layout, which must be drawn even if the analysis is refused."""
        return is_watching(self.data, self.settings)

    @cached_property
    def analysis(self) -> AnalysisLike:
        return Analysis.of(self.data, self.settings, self.date, self.session.results)

    def for_an_audience(self) -> "View":
        """The same view, but quoting no value that may be text about a person."""
        if not self.data.private:
            return self
        return replace(self, data=derived.get((self.data.token, "guarded"), lambda: guarded(self.data)))

    def scene(self, work: Work, *, is_one_of_several: bool = False) -> Scene:
        """The result so far. While counts are hidden it is completed first, as the findings decide what is shown."""
        if self.hides_counts and not is_one_of_several:
            self.analysis.complete(work)
        return Scene(self.analysis, self.analysis.result, self.display, work, is_one_of_several, self._sources)

    @property
    def _sources(self) -> dict[str, Any]:
        """The keywords of `load` that give these data."""
        sources = {**self.source.files, **self.source.choices, "layout": self.source.data.layouts}
        if self.data.streams != self.source.data.streams:
            for name in ("expected", "sd"):  # these columns pair with the streams by position
                columns = sources.get(name)
                if not columns:
                    columns = [column for layout in sources["layout"] for column in layout.get(name, ())]
                paired = zip(self.source.data.streams, columns, strict=False)
                sources[name] = [column for stream, column in paired if stream in self.data.streams]
            sources["streams"] = list(self.data.streams)
        return sources

    @property
    def settings_file(self) -> str:
        choices = {name: value for name, value in self._sources.items() if name not in self.source.files}
        return settings_text(self.settings, choices)


def as_query(sent: Any) -> dict[str, str]:
    """Whatever a browser sent, as text."""
    if not isinstance(sent, Mapping):
        return {}
    return {str(name): str(value) for name, value in sent.items()}


def json_in(query: Query, name: str) -> Any:
    try:
        return json.loads(query[name])
    except (ValueError, RecursionError):
        raise InputError(f"The link's {name!r} is damaged. Copy the whole link again.") from None


def list_in(query: Query, name: str, default: Iterable[str] = ()) -> list[str]:
    """A part of the link that holds a list in JSON. Any other JSON counts as an empty list."""
    if not query.get(name):
        return list(default)
    items = json_in(query, name)
    if not isinstance(items, list):
        return []
    return [str(item) for item in items]


def check_limits(settings: Settings, base: Settings) -> None:
    """Refuse settings that are too heavy for the page. Whoever started the server chose `base`, so that is allowed."""
    if settings.study and settings.method == "circles":
        limits = MOST | _MOST_IN_A_CIRCLE_STUDY
    else:
        limits = MOST | _MOST_IN_OTHER_SCANS
    for name, most in limits.items():
        asked = getattr(settings, name) or 0
        allowed = max(most, getattr(base, name) or 0)
        if asked > allowed:
            label = options_of(Settings)[name].label
            raise InputError(f"{label} can be at most {most:,} on this page. For more, use the command line.")


def link_settings(query: Query, base: Settings) -> Settings:
    """A blank value asks for the default; one that is absent leaves `base` as it is."""
    if query.get("v", LINK_FORMAT) not in ("1", LINK_FORMAT):
        raise InputError("This link was made by a later scanmap. Upgrade to open it.")
    changes: dict[str, Any] = {}
    for name, spec in options_of(Settings).items():
        if name not in query:
            continue
        if not query[name]:
            changes[name] = None
        elif spec.flag:
            changes[name] = query[name]
        else:
            changes[name] = json_in(query, name)
    if query.get("whole") == "true":
        changes["k"] = "all"
    settings = base.replace(**changes)
    check_limits(settings, base)
    if query.get("v") == "1" and has_new_penalty(settings.to_dict()):
        settings = settings.replace(penalty=None)
    if "area_penalty" not in applies(settings):
        settings = settings.replace(area_penalty=None)
    return settings


def in_this_format(query: Query, base: Settings) -> dict[str, str]:
    """The changes that bring a link up to date, and leave its answers as they were."""
    changes = {"v": LINK_FORMAT}
    if query.get("v") != "1":
        return changes
    sides = {"": query}
    if "b_method" in query:
        sides["b_"] = side_b(query)
    for prefix, side in sides.items():
        if not (side.get("penalty") or base.penalty):
            continue
        method = side.get("method") or base.method
        if method in MULTISCANS:
            changes[f"{prefix}penalty"] = side.get("penalty", f"{base.penalty}")
        else:
            changes[f"{prefix}penalty"] = ""
    return changes


def link_values(settings: Settings, names: Any) -> dict[str, str]:
    """The inverse of `link_settings`, for these fields."""
    values = settings.to_dict()
    specs = options_of(Settings)

    def text(name: str) -> str:
        value = values[name]
        if value is None or isinstance(value, str):
            return value or ""
        if isinstance(value, list) and specs[name].flag:
            return ",".join(map(str, value))
        return json.dumps(value)

    return {name: text(name) for name in names}


def project_key(query: Query) -> str | None:
    name = query.get("data", "")
    if not name.startswith(PROJECT):
        return None
    return name.removeprefix(PROJECT)


def _display_from(given: Query) -> Display:
    options: dict[str, Any] = {name: given[name] for name in options_of(Display) if given.get(name)}
    return Display(**options)


def display_of(query: Query, session: Session) -> Display:
    """A link's words replace a project's, but a link cannot lower the project's hiding of small counts."""
    key = project_key(query)
    if not key:
        return _display_from(query)
    project = session.projects.open(key)
    projects_words = {name: text for name, text in project.shown.items() if name in KEPT_IN_A_PROJECT}
    display = _display_from({**projects_words, **query})
    return replace(display, hide=max(display.hide, project.hide_below))


def read_view(query: Query, session: Session) -> View:
    streams = list_in(query, "streams")
    if project := project_key(query):
        source = session.project_source(project, streams)
    else:
        source = session.source(query.get("data"))
    settings = link_settings(query, source.settings)
    if query.get("plant"):
        data = _with_planted_outbreak(session, source, query)
    else:
        data = source.data
    data = _among(data.select(streams), query)
    date = query.get("date") or source.date
    return View(query, session, source, data, settings, date, display_of(query, session))


def people_in(query: Query, name: str = "people") -> tuple[str, ...]:
    """A menu's choices, each as `trait=value`."""
    if not query.get(name):
        return ()
    try:
        return group_text(json_in(query, name))
    except (ValueError, TypeError):
        raise InputError(f"The link's {name!r} is damaged. Copy the whole link again.") from None


def _among(data: Dataset, query: Query) -> Dataset:
    """Keep only the people that the link names. A link can outlast its data, so data with no traits stay whole."""
    if not data.traits:
        return data
    people = people_in(query)
    if not people:
        return data
    return derived.get((data.token, people), lambda: data.among(values_by_trait(people)))


def _with_planted_outbreak(session: Session, source: Source, query: Query) -> Dataset:
    name = f"plant {source.data.token}"
    known = session.kept(name)
    if known is None or known.choices["plant"] != query["plant"]:
        known = replace(source, data=planted(source.data, json_in(query, "plant")), choices={"plant": query["plant"]})
        session.keep(name, known)
    return known.data


def side_b(query: Query) -> dict[str, str]:
    """The second map of Compare: the same link, with each `b_name` in place of `name`."""
    replacements = {name.removeprefix("b_"): value for name, value in query.items() if name.startswith("b_")}
    return {**query, **replacements}
