"""Pieces that several pages share."""

import datetime
import json
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import urlencode

import dash_ag_grid as dag
import numpy as np
from dash import html

from scan_engine import Dataset, Doubt, Result
from scan_engine.projects import board_of

from ..figures.canvas import canvas_of, is_network
from ..figures.layers import Layer
from ..figures.maps import Figure, MapFigure, hover_lines
from ..figures.palette import PALETTES, Palette
from ..figures.scene import Scene
from ..figures.tiles import street_style
from ..telling import findings, today, wording
from ..telling.probability import BORROWED
from .controls import attributes, button
from .view import View, project_key

_MOST_LETTERS = 10  # that a column is made wide enough for
_ROWS_MEASURED = 200  # to choose a column's width
_ALARMS_NAMED = 3  # the list of clusters has the rest


def slot(name: str, kind: str = "", **more: Any) -> html.Div:
    """An element that a reply fills. It fades while its content is older than the settings."""
    return html.Div(id=name, className=f"slot {kind}", **attributes(**more))


def chart_slot(name: str, label: str) -> html.Div:
    return slot(name, "chart", role="img", aria_label=label)


def fold(title: str, *content: Any, **more: Any) -> html.Details:
    """Content that shows when its title is clicked."""
    return html.Details([html.Summary(title), *content], className="fold", **more)


def _overlay(name: str) -> html.Canvas:
    return html.Canvas(id=name, className="overlay", **attributes(aria_hidden="true"))


def map_panel(name: str, *tools: Any) -> html.Div:
    zoom = [
        button("+", "zoom", "0.6", aria_label="Zoom in"),
        button("−", "zoom", "1.667", aria_label="Zoom out"),
        button("⌂", "zoom", "", aria_label="Show the whole map", title="Show the whole map"),
    ]
    label = "Map. Shift and the arrow keys move it."
    children = [
        _overlay(f"{name}-ground"),
        slot(name, "map", role="group", aria_label=label, tabIndex=0),
        _overlay(f"{name}-overlay"),
        html.Div(id=f"{name}-tip", className="tip", hidden=True),
        html.Div(zoom, className="zoom"),
        html.Div(id=f"{name}-scale", className="scale-bar"),
    ]
    return html.Div(
        [*tools, html.Div(children, className="map-frame"), slot(f"{name}-legend", "legend")], className="map-panel"
    )


def new_map(data: Dataset, name: str | None, theme: str, street: bool = False) -> MapFigure:
    url = "shapes?" + urlencode({"data": name or "", "map": data.map.token})
    return MapFigure(canvas_of(data.map, street), PALETTES[theme], url, street)


def legend(layer: Layer, palette: Palette, keys: Mapping[str, str]) -> list[Any]:
    """`keys` gives the label for each CSS swatch."""
    ramp = {"background": f"linear-gradient(to right, {', '.join(palette.ramps[layer.ramp])})"}
    ticks = html.Div([html.Span(tick) for tick in layer.ticks], className="ticks")
    scale = html.Div([html.Div(className="ramp", style=ramp), ticks])
    return [html.Strong(layer.title), scale, legend_keys(keys)]


def legend_keys(keys: Mapping[str, str]) -> html.Div:
    swatches = [html.Span([html.I(className=f"key {key}"), text]) for key, text in keys.items()]
    return html.Div(swatches, className="keys")


def _cluster_keys(scene: Scene) -> dict[str, str]:
    """The legend's label for each kind of cluster outline on the map."""
    keys = {}
    for cluster in scene.findings.values():
        if cluster.alarm:
            keys["alarm"] = "In alarm"
        elif cluster.alarm is False:
            keys["quiet"] = "Not in alarm"
        else:
            keys["quiet"] = "Cluster"
    return keys


def _draw_areas(drawing: MapFigure, view: View, scene: Scene) -> None:
    """The coloured areas. A network's links go beneath them, and the adjacency, if it is asked for, above."""
    data = view.data
    if is_network(data.map):
        drawing.links(data.areas)
    details = hover_lines(scene.figures, data.timeline.step)
    drawing.areas(data.areas, scene.layer, details, wording.capital(scene.figures.scope))
    is_on_compare = view.query.get("page") == "compare"
    drawing.tips["has_curves"] = data.timeline.length > 1 and not view.hides_counts and not is_on_compare
    if view.display.graph and not is_network(data.map):
        drawing.links(data.areas)


def _add_distances(drawing: MapFigure, view: View, scene: Scene) -> None:
    """What the page needs for the scale bar, and for the circle that shows k or r round the best cluster."""
    if not drawing.canvas.unit:
        return
    centre = None
    if cluster := scene.best_cluster or next(iter(scene.result.clusters), None):
        centre = cluster.centre or cluster.areas[0]
    drawing.neighbourhood(centre or view.data.areas.ids[0])
    name, size = wording.distance_unit(view.data, view.display.miles)
    drawing.meta |= {"unit": drawing.canvas.unit / size, "units": name}


def _draw_outlines(drawing: MapFigure, view: View, scene: Scene) -> dict[str, str]:
    """Draw the ticked and clicked areas, the findings and the notes. Returns the keys that they add to the legend."""
    keys = {}
    if scene.ticked:
        drawing.highlight(scene.ticked, width=1.5)
        keys["ticked"] = "Ticked"
    clicked = [scene.area] if scene.area else []
    drawing.highlight(clicked)
    outlined = scene.subject.outlined
    best = scene.best_cluster
    if best and outlined and set(best.areas) != set(outlined.areas):
        drawing.best_cluster(best.areas)
        keys["best"] = "This date's best cluster"
    drawing.marks(scene.marks)
    drawing.meta["first"][:0] = view.data.map.positions(clicked).tolist()  # it is named before any other
    drawing.pins(scene.pins)
    if outlined:
        drawing.inset(outlined.areas)
    return keys


def result_map(view: View, scene: Scene) -> tuple[Figure, list[Any]]:
    """The map with its clusters, and its legend."""
    display = view.display
    data = view.data
    layer = scene.layer
    drawing = new_map(data, view.query.get("data"), display.theme, display.street)
    if drawing.street:
        drawing.meta["style"] = street_style(display.theme)
    _draw_areas(drawing, view, scene)
    keys = _cluster_keys(scene)
    if scene.is_calm and drawing.canvas.shapes is not None:
        drawing.volumes(data.areas, scene.figures.observed)
        keys["volume"] = wording.capital(scene.figures.noun)
    if len(scene.borrowed):
        drawing.borrowing(data.areas, scene.borrowed)
        keys["borrowed"] = BORROWED
    _add_distances(drawing, view, scene)
    keys |= _draw_outlines(drawing, view, scene)
    if len(data.map) > len(data.areas) or np.isnan(layer.values).any():
        keys["no-data"] = "No data or hidden" if view.hides_counts else "No data"
    return drawing.figure(), legend(layer, drawing.palette, keys)


def headline(scene: Scene) -> list[Any]:
    result = scene.result
    remarks = [
        findings.other_alarms(result, scene.subject.outlined, _ALARMS_NAMED),
        scene.map_remark,
        findings.second_line(result, scene.disclosure, with_p=False),
    ]
    second = " ".join(filter(None, remarks))
    awaits_its_verdict = result.alarm is None and result.settings.alarm_every and result.clusters
    if awaits_its_verdict:
        second = "Setting it against the earlier dates…"
    verdict = html.Span(scene.verdict, className=f"verdict {scene.tone}")
    return [html.P([verdict, " ", scene.sentence(alone=True)]), html.P(second, className="second")]


def accept_button(view: View, result: Result, areas: Sequence[str]) -> Any:
    """Accepts the episodes or shortfalls that hold some areas, from the date that is shown."""
    entries = [*view.settings.new_normal, *(f"{result.date}:{area}" for area in areas)]
    accepted = json.dumps({"new_normal": ",".join(entries)})
    why = "From this date on, take this level as usual here. More settings lists what you have accepted."
    return button("Accept as normal", "reopen", accepted, title=why)


def _answers(view: View, doubt: Doubt) -> list[Any]:
    """A button for each answer or, where the page cannot read the files again, the setting that gives it."""
    if not view.source.files and not project_key(view.query):
        return ["; ".join(f"{answer.label}: {answer.flags}" for answer in doubt.answers)]
    choices = {answer.label: {"choice": f"{doubt.kind} {answer.flags}"} for answer in doubt.answers}
    return [button(label, "submit", "answer", data_given=json.dumps(choice)) for label, choice in choices.items()]


def _project_troubles(view: View) -> list[Any]:
    """What rules out a project's all-clear and does not show in the counts: that they are old, or not the newest."""
    key = project_key(view.query)
    if not key:
        return []
    board = board_of(view.session.projects.open(key), datetime.date.today())
    if not board:
        return []
    troubles = today.troubles(board)
    kinds = ("stale", "unreadable", "layout", "lost", "skipped")
    return [[html.Strong("Not an all-clear."), f" {troubles[kind]}"] for kind in kinds if kind in troubles]


def warnings(view: View, scene: Scene) -> list[Any]:
    """Doubts about the files and notes on the feed. All but the first are folded, to leave room for the map."""
    result = scene.result
    contents: list[Any] = [*_project_troubles(view), *scene.unused_words]
    for doubt in view.data.doubts:
        contents.append([html.Strong("Unsettled."), f" {wording.on_the_page(doubt)} ", *_answers(view, doubt)])
    for note in findings.feed_notes(result):
        content = [html.Strong(wording.FEED_KINDS[note.kind]), f" {wording.note_text(note, result)} "]
        is_local = len(note.areas) < len(view.data.areas)
        if is_local and note.kind == "short":
            content.append(accept_button(view, result, note.areas[:1]))
        elif is_local and note.kind == "first reports":
            content.append(accept_button(view, result, note.areas))
        contents.append(content)
    banners = [html.P(content, className="banner") for content in contents]
    if len(banners) < 3:
        return banners
    return [banners[0], html.Details([html.Summary(f"{len(banners) - 1} more warnings"), *banners[1:]])]


def _column_names(rows: Sequence[Mapping[str, Any]]) -> list[str]:
    return list(rows[0]) if rows else []


def table(rows: Sequence[Mapping[str, Any]], caption: str) -> html.Table:
    head = html.Thead(html.Tr([html.Th(name, scope="col") for name in _column_names(rows)]))
    body = html.Tbody([html.Tr([html.Td(cell) for cell in row.values()]) for row in rows])
    return html.Table([html.Caption(caption, className="unseen"), head, body])


def grid(rows: Sequence[Mapping[str, Any]]) -> Any:
    """A table that can be long, sorted and scrolled."""
    names = _column_names(rows)
    columns = []
    for place, name in enumerate(names):
        texts = [name, *(row[name] for row in rows[:_ROWS_MEASURED])]
        letters = min(max(len(str(text)) for text in texts), _MOST_LETTERS)
        pixels = 12 + round(6.4 * letters)
        columns.append({"field": str(place), "headerName": name, "flex": letters, "minWidth": pixels})
    return dag.AgGrid(
        columnDefs=columns,
        rowData=[{str(place): row[name] for place, name in enumerate(names)} for row in rows],
        defaultColDef={"cellDataType": False},
        dashGridOptions={"rowHeight": 24, "headerHeight": 26, "enableCellTextSelection": True},
        style={"height": "100%"},
    )


def note_list(notes: Sequence[str]) -> html.Ul:
    return html.Ul([html.Li(wording.on_the_page(note)) for note in notes], className="notes")


def tabs(name: str, panels: Mapping[str, Any], opened: str = "") -> html.Div:
    """Tabs that keep their panels in the page, so that replies can fill the hidden ones."""
    opened = opened or next(iter(panels))
    buttons = [
        button(label, "tab", str(place), aria_pressed=str(label == opened).lower())
        for place, label in enumerate(panels)
    ]
    bodies = [html.Div(panel, className="tab-panel", hidden=label != opened) for label, panel in panels.items()]
    return html.Div(
        [html.Div(buttons, className="tab-list", role="group", **attributes(aria_label=name)), *bodies],
        className="tabs",
    )
