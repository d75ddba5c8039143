"""Data: drop files in, check how they were read, and go on to Explore."""

import hashlib
import json
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import dash_mantine_components as dmc
import numpy as np
from dash import html

from scan_engine import Dataset, Doubt, InputError, Settings, load
from scan_engine.base.errors import Message, Topic, counted, topic_of
from scan_engine.data import Window, alike
from scan_engine.projects import projects_folder
from scan_engine.reading import PARTS_SET_BY, ROLES, Table, as_sources, map_columns, role_among, unread_kind
from scan_engine.settings import (
    FILE_OPTIONS,
    STEPS,
    Sources,
    Upload,
    accepted,
    as_stored,
    options_of,
    parse_settings,
    switch,
    with_answer,
)
from scan_engine.watching import resolve_defaults

from ..figures.canvas import is_network
from ..figures.charts import whole_map_chart
from ..figures.layers import Layer, from_zero
from ..figures.maps import MapFigure
from ..telling import wording
from ..telling.disclosure import Disclosure
from ..telling.sources import account_rows, data_facts, rows_and_cases
from ..telling.subject import Subject
from . import controls, parts
from .channels import Question, Reply, channel
from .controls import attributes, button
from .data_table import layout_card
from .downloads import SAMPLES
from .parts import slot
from .session import GoneError, Session, Source
from .view import Query, View, check_limits, json_in, list_in

_NOT_FROM_A_BROWSER = {*FILE_OPTIONS, "database", "query_seconds", "time_zone"}
_SPECS = {name: spec for name, spec in options_of(Sources).items() if name not in _NOT_FROM_A_BROWSER}
_OUTCOME_COLUMNS = ("outcome", "outcome_weight", "censored", "uncensored", "batch_size")
_LISTS = ("streams", "expected", "sd", "covariates", "traits", "area_coordinates", "layout")
# Choices that are typed as lists, and what goes between their items.
_SEPARATORS = {"where": "; ", "accept": ", ", "missing_codes": ", ", "categories": ", ", "grades": ", "}
_MAIN_CHOICES = ("step", "where", "period")
_MAP_CHOICES = ("area_id_column", "area_coordinates")
_OUTCOME_CHOICES = (*_OUTCOME_COLUMNS, "grades")
# Choices that are made by pointing at the table, and so have no control.
_ON_THE_TABLE = {*PARTS_SET_BY, "streams", "layout"} - {"missing_codes", "mmwr"}
_MOST_FILES = 400
_MOST_COLUMNS = 300  # in a menu


def _sidebar() -> list[Any]:
    samples = [html.Li(html.A(label, href=f"samples/{name}", download=name)) for name, label in SAMPLES.items()]
    text = "A map (shapefile, GeoJSON, points…) and counts (CSV, Excel…). They stay in this computer's memory."
    return [
        html.Label([html.Strong("Drop files here, or click to choose"), html.Small(text)], id="drop"),
        slot("files", "fields"),
        slot("choices", "fields"),
        parts.fold("Sample files", html.Ul(samples, className="notes")),
    ]


def layout(view: View) -> Reply:
    totals = [slot("in-and-out"), parts.chart_slot("data-curve", "The whole map's total over time")]
    bench = [
        slot("status", "card wide", aria_live="polite"),
        slot("preview", "card table-card"),
        html.Div(totals, className="card"),
        html.Div([parts.map_panel("data-map")], className="card small-map"),
        slot("report", "card wide"),
    ]
    page = [
        html.Aside(_sidebar(), className="settings fields", **attributes(aria_label="Files")),
        html.Div(bench, className="bench reading"),
    ]
    return Reply(children={"page": html.Div(page, className="workbench")}, then=(answer,))


def _chosen_files(query: Query, session: Session) -> dict[str, tuple[Upload, str]]:
    held = {key: session.held(key) for key in list_in(query, "draft_files")[:_MOST_FILES]}
    latest = {upload.file.name: key for key, upload in held.items()}  # a file of the same name is a correction
    uploads = {key: held[key] for key in latest.values()}
    files = [upload.file for upload in uploads.values()]
    return {
        key: (upload.file, query.get(f"draft_role_{key}") or role_among(upload.file, upload.role, files))
        for key, upload in uploads.items()
    }


def drafted_sources(query: Query, session: Session) -> dict[str, Any]:
    return as_sources(list(_chosen_files(query, session).values()))


def _choices(query: Query, saved: dict[str, Any]) -> dict[str, Any]:
    """How to read the files. Neither a browser nor an uploaded file may name a file or a database on the server."""
    choices = dict(saved)
    for name in _SPECS:
        text = query.get(f"draft_{name}")
        if text is None:
            continue
        is_list = name in _LISTS or (name in _SEPARATORS and text.startswith("["))
        if is_list and text:
            choices[name] = json_in(query, f"draft_{name}")
        else:
            choices[name] = text or None
    checked = Sources(**{name: value for name, value in choices.items() if name in _SPECS})
    return as_stored(vars(checked))


def _file_row(key: str, file: Upload, role: str) -> html.Div:
    row = [
        controls.select(f"draft_role_{key}", file.name, ROLES, role),
        button("Replace", "replace", key, aria_label=f"Replace {file.name}"),
        button("×", "forget", key, aria_label=f"Remove {file.name}"),
    ]
    return html.Div(row, className="file")


def _file_rows(files: dict[str, tuple[Upload, str]]) -> list[Any]:
    rows: list[Any] = [_file_row(key, file, role) for key, (file, role) in files.items()]
    for file, _ in files.values():
        if kind := unread_kind(file):
            rows.append(html.Small(f"{file.name} is {kind}, which scanmap does not read."))
    return [*rows, button("Start over", "forget")]


def _choice_control(name: str, choices: dict[str, Any], columns: list[str], guess: str | None = None) -> Any:
    label = _SPECS[name].label
    control = f"draft_{name}"
    value = choices.get(name)
    if name == "area_coordinates":
        hint = "" if value else "Longitude, then latitude"
        return controls.several(control, label, columns, value or (), placeholder=hint, maxValues=2)
    if name == "step":
        return controls.select(control, "Add up into", STEPS, value, clearable=True, placeholder="As in the file")
    if name in (*_OUTCOME_COLUMNS, "area_id_column"):
        hint = f"Guess: {guess}" if guess else "None"
        return controls.select(control, label, columns, value, clearable=True, placeholder=hint)
    if name in _SEPARATORS:
        value = _SEPARATORS[name].join(choices.get(name, ()))
    return controls.field(control, _SPECS[name], value)


def _map_controls(choices: dict[str, Any], areas: Upload | None, guess: str | None) -> list[Any]:
    """The menus of the map's own columns. A map with shapes needs none for coordinates."""
    if not areas:
        return []
    columns, has_shapes = map_columns(areas)
    if not columns:
        return []
    names = ("area_id_column",) if has_shapes else _MAP_CHOICES
    return [_choice_control(name, choices, columns, guess) for name in names]


def _choice_controls(
    choices: dict[str, Any], table: Table | None, areas: Upload | None, guess: str | None
) -> list[Any]:
    """The choices that are no part of a table's layout. `guess` is the map's column of ids."""
    if table:
        columns = [column.name for column in table.columns[:_MOST_COLUMNS]]
    else:
        columns = []

    def control(name: str) -> Any:
        return _choice_control(name, choices, columns)

    def folded(title: str, names: Collection[str], *above: Any) -> html.Details:
        fields = html.Div([*above, *map(control, names)], className="fields")
        return parts.fold(title, fields, open=any(name in choices for name in names))

    placed = {*_MAIN_CHOICES, *_MAP_CHOICES, *_OUTCOME_CHOICES, *_ON_THE_TABLE}
    why = "To find where people's measurements, grades, survival or pooled tests differ, and not where cases are many."
    return [
        *_map_controls(choices, areas, guess),
        *map(control, _MAIN_CHOICES),
        folded("An outcome for each person", _OUTCOME_CHOICES, html.Small(why)),
        folded("More ways to read", [name for name in _SPECS if name not in placed]),
    ]


def _totals_map(data: Dataset, name: str, theme: str, disclosure: Disclosure) -> tuple[MapFigure, Layer]:
    """Each area's cases over all the dates."""
    streams = alike(data.streams)[0]
    everything = Subject(data, np.arange(len(data.areas)), streams, (), Window(0, data.timeline.length))
    totals = disclosure.counts(np.nansum(data.counts[streams], axis=(0, 1)), everything, ["area"]).likely
    noun = wording.plural_noun(data.streams[:1])
    layer = from_zero(f"{wording.capital(noun)} in all", totals)
    drawing = parts.new_map(data, name, theme)
    drawing.areas(data.areas, layer, [f"{wording.number(total)} {noun}" for total in totals.tolist()])
    if is_network(data.map):
        drawing.links(data.areas)
    return drawing, layer


def _describe(source: Source, name: str, view: View) -> Reply:
    data = source.data
    report = data.check()
    in_words = data_facts(report)
    disclosure = Disclosure.by_week(data, view.display.hide)
    drawing, layer = _totals_map(data, name, view.display.theme, disclosure)
    facts = [item for label, text in in_words.items() for item in (html.Dt(label), html.Dd(text))]
    what_was_read: list[Any] = [html.H2("What was read"), html.Dl(facts, className="facts")]
    title = data.title
    curve = None
    if not disclosure:  # these would give hidden counts away
        title += f": {rows_and_cases(data)}"
        accounts = parts.table(account_rows(report), "Where the cases went")
        what_was_read.append(html.Div(accounts, className="scrolls", tabIndex=0))
        if data.timeline.step:
            curve = whole_map_chart(data, data.totals(alike(data.streams)[0]), drawing.palette)
    notes = [note for note in disclosure.data_notes(data) if not isinstance(note, Doubt)]
    keys = {"no-data": "No data"} if report["no_data"] else {}
    children = {
        "in-and-out": [html.H2(title, className="lead"), html.P(f"Dates: {in_words['Dates']}.")],
        "report": [*what_was_read, parts.note_list(notes)],
        "data-map-legend": parts.legend(layer, drawing.palette, keys),
    }
    return Reply(children=children, maps={"data-map": drawing.figure()}, charts={"data-curve": curve})


def _status(text: str, *buttons: Any) -> list[Any]:
    return [html.P(text, className="lead"), html.Div(list(buttons), className="buttons")]


def _load_once(
    session: Session, sources: dict[str, Any], choices: dict[str, Any], settings: Settings, recipe: str
) -> tuple[str, Source]:
    name = hashlib.sha256(recipe.encode(errors="replace")).hexdigest()[:12]
    source = session.kept(f"data {name}")
    if source is None:
        data = load(**sources, **choices)
        if data.settings:
            settings = Settings(**data.settings)
        source = Source(data, settings, choices, files=sources)
        check_limits(source.settings.replace(w_max=1), Settings())
        session.keep(f"data {name}", source)
    return name, source


@channel("data", minutes=10)
def answer(question: Question) -> Reply:
    view = question.view()
    query = question.query
    current = _describe(view.source, query.get("data", ""), view)
    current.children |= {"files": [], "choices": [], "preview": []}
    in_use = f"In use: {view.source.data.title}."
    try:
        files = _chosen_files(query, view.session)
    except GoneError as error:
        return current | Reply(children={"status": _status(f"{error} {in_use}", button("Start over", "forget"))})
    if not files:
        invitation = f"{in_use} To use your own data, add your files on the left."
        return current | Reply(children={"status": _status(invitation)})
    return _read_files(view, files, current)


def _saved_settings(file: Upload | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings and the reading choices in an uploaded settings file."""
    if not file:
        return {}, {}
    return parse_settings(file.content, file.name)


def _nothing_has_changed(view: View) -> str:
    return f"Nothing has changed: {view.source.data.title} is still in use."


def _refusal(view: View, error: InputError, current: Reply) -> dict[str, Any]:
    """The parts of the page that say why the files cannot be used."""
    if error.message.topic is Topic.NO_MAP:
        text = "Now add the areas."
    else:
        text = error.message
    problem = f"{wording.on_the_page(text)} {_nothing_has_changed(view)}"
    _, *report = current.children["report"]
    return {
        "status": _status(problem, *_remedies(error.settings)),
        "in-and-out": [html.H2("No result yet", className="lead no-result")],
        "report": [html.H2(f"Still in use: {view.source.data.title}"), *report],
    }


def _status_once_read(view: View, source: Source, name: str) -> list[Any]:
    if source.data.doubts:
        return _questions(source, name)
    if problem := _why_unusable(source):
        problem = wording.on_the_page(problem)
        if tracing := _on_to_trace(source, name):
            return _status(f"{problem} Its cases can still be traced.", *tracing)
        return _status(f"{problem} {_nothing_has_changed(view)}")
    return _ready(view, source, name)


def _read_files(view: View, files: dict[str, tuple[Upload, str]], current: Reply) -> Reply:
    """Describe the files as read. If they cannot be used, say why, beside the `current` data's description."""
    query = view.query
    choices: dict[str, Any] = {}
    sources: dict[str, Any] = {}
    try:
        sources = as_sources(list(files.values()))
        fields, saved_choices = _saved_settings(sources.pop("settings", None))
        choices = _choices(query, saved_choices)
        if "counts" not in sources:
            raise InputError("Now add the counts.")
        settings = Settings(**fields)
        settings = settings.replace(score=query.get("draft_score") or settings.score)
        if settled := accepted(choices, settings):
            choices["accept"] = settled
        check_limits(settings, Settings())
        recipe = str(([(key, role) for key, (_, role) in files.items()], choices, settings.score))
        name, source = _load_once(view.session, sources, choices, settings, recipe)
    except InputError as error:
        current.children |= _inputs(query, files, sources, choices, error.layouts, None)
        current.children |= _refusal(view, error, current)
        return current
    reply = _describe(source, name, view)
    data = source.data
    reply.children |= _inputs(query, files, sources, choices, data.layouts, data.columns.get("area_id_column"))
    reply.children["status"] = _status_once_read(view, source, name)
    return reply


def _inputs(
    query: Query,
    files: dict[str, tuple[Upload, str]],
    sources: dict[str, Any],
    choices: dict[str, Any],
    read_by: Sequence[Any],
    map_ids: str | None,
) -> dict[str, Any]:
    """The parts of the page that say how to read."""
    card: list[Any] = []
    table = None
    if sources.get("counts") and "prm" not in sources:  # a SaTScan parameter file says how its own files are read
        card, table = layout_card(sources["counts"], query.get("draft_shown"), choices, read_by)
    fields = _choice_controls(choices, table, sources.get("areas"), map_ids)
    return {"files": _file_rows(files), "choices": fields, "preview": card}


def _on_to_trace(source: Source, name: str) -> list[Any]:
    if not source.data.case_rows or source.data.map.xy is None:
        return []
    return [button("Go on to Trace", "use", name, data_to="trace", data_loaded=name)]


def _ready(view: View, source: Source, name: str) -> list[Any]:
    """The status of files that can be used, with the ways to go on."""
    data = source.data
    named_in_notes = {setting for note in data.notes for setting in Message(note).settings}
    offers = _switches({"trim_areas"} & named_in_notes)
    without_effect = [
        html.P(wording.on_the_page(note), className="banner")
        for note in data.notes
        if topic_of(note) is Topic.NO_EFFECT
    ]
    go = button("Go on to Explore", "use", name, primary=True, data_loaded=name)
    save = button("Save these choices", "download", "toml")
    ways_on = [go, *_on_to_trace(source, name), *offers, save]
    status = _status(f"{data.title} is ready. Check the table and the total below.", *ways_on) + without_effect
    if data.timeline.step and view.session.projects.allowed and not data.settings:
        status.append(_project_form(name))
    return status


def _project_form(loaded: str) -> html.Div:
    where = f"To watch these counts every day. It copies the files into a new folder in {projects_folder()}."
    name = controls.entry("name", dmc.TextInput(label="Project name", size="xs", value=""))
    fields = [
        name,
        button("Save as project", "submit", "save", data_given=json.dumps({"loaded": loaded})),
        html.Small(where),
    ]
    return html.Div(fields, className="form saving")


def _why_unusable(source: Source) -> str:
    if not (source.data.counts > 0).any():
        return f"Read this way, {source.data.title} has no cases to scan. Check the roles, and what each value is."
    try:
        resolve_defaults(source.settings, source.data)
    except InputError as error:
        return error.message
    return ""


def _questions(source: Source, name: str) -> list[Any]:
    """Each doubt, with a button for each answer."""

    def draft(answer: Mapping[str, Any]) -> str:
        return json.dumps({f"draft_{key}": value for key, value in with_answer(source.choices, answer).items()})

    doubts = source.data.doubts
    lead = f"{counted(len(doubts), 'question')} before {source.data.title} can be used."
    cards = []
    for doubt in doubts:
        buttons = [button(option.label, "answer", draft(option.settings)) for option in doubt.answers]
        content = [html.P(wording.on_the_page(doubt)), html.Div(buttons, className="buttons")]
        cards.append(html.Div(content, className="doubt"))
    return [html.P(lead, className="lead", **attributes(data_loaded=name)), *cards]


def _remedies(names: Collection[str]) -> list[Any]:
    """A button for each of these settings that one click can set."""
    buttons = _switches(names)
    if "unreadable" in names:
        buttons.append(button("Leave such rows out", "answer", json.dumps({"draft_unreadable": "skip"})))
    if "decimal" in names:
        for mark in ("point", "comma"):
            buttons.append(button(f"Decimal {mark}", "answer", json.dumps({"draft_decimal": mark})))
    return buttons


def _switches(names: Collection[str]) -> list[Any]:
    """A button for each of these settings that is a switch."""
    return [
        button(spec.label, "choose", name) for name, spec in _SPECS.items() if spec.parse is switch and name in names
    ]
