"""Pieces that several pages share."""

import json
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import urlencode

import dash_ag_grid as dag
import numpy as np
from dash import html

from scan_engine import Dataset, Result
from scan_engine.watching import Analysis, Work

from ..figures.canvas import canvas_of
from ..figures.layers import Layer, layer_for
from ..figures.maps import Figure, MapFigure, hover_lines
from ..figures.palette import PALETTES, Palette
from ..telling import wording
from ..telling.breakdown import area_figures
from .controls import attributes, button
from .view import View


def slot(name: str, kind: str = "", **more: Any) -> html.Div:
    """An element that a reply fills. It fades while its content is older than the settings."""
    return html.Div(id=name, className=f"slot {kind}", **attributes(**more))


def chart_slot(name: str, label: str) -> html.Div:
    return slot(name, "chart", role="img", aria_label=label)


def map_panel(name: str, *overlays: Any) -> html.Div:
    zoom = [
        button("+", "zoom", "0.6", aria_label="Zoom in"),
        button("−", "zoom", "1.667", aria_label="Zoom out"),
        button("⌂", "zoom", "", aria_label="Show the whole map", title="Show the whole map"),
    ]
    label = "Map. Shift and the arrow keys move it."
    children = [
        slot(name, "map", role="group", aria_label=label, tabIndex=0),
        html.Div(zoom, className="zoom"),
        slot(f"{name}-legend", "legend"),
        html.Div(id=f"{name}-scale", className="scale-bar"),
    ]
    return html.Div([*children, *overlays], className="map-panel")


def new_map(data: Dataset, name: str | None, theme: str, street: bool = False) -> MapFigure:
    url = "shapes?" + urlencode({"data": name or "", "map": data.map.token})
    return MapFigure(canvas_of(data.map), PALETTES[theme], url, street)


def is_network(data: Dataset) -> bool:
    return data.areas.shapes is None and data.areas.given_edges is not None


def legend(layer: Layer, palette: Palette, keys: Mapping[str, str]) -> list[Any]:
    """`keys` gives the label for each CSS swatch."""
    ramp = {"background": f"linear-gradient(to right, {', '.join(palette.ramps[layer.ramp])})"}
    return [
        html.Strong(layer.title),
        html.Div(className="ramp", style=ramp),
        html.Div([html.Span(tick) for tick in layer.ticks], className="ticks"),
        html.Div([html.Span([html.I(className=f"key {key}"), text]) for key, text in keys.items()], className="keys"),
    ]


def result_map(view: View, analysis: Analysis, result: Result, work: Work) -> tuple[Figure, list[Any]]:
    """The map with its clusters, and its legend."""
    display, data = view.display, view.data
    figures = area_figures(analysis, view.disclosure, work, display.event)
    layer = layer_for(display.layer, analysis, figures, work, stretch=display.stretch, event=display.event)
    drawing = new_map(data, view.query.get("data"), display.theme, display.street)
    if is_network(data):
        drawing.links(data.areas)
    drawing.areas(data.areas, layer, hover_lines(figures))
    if display.graph and not is_network(data):
        drawing.links(data.areas)
    keys = {"alarm": "In alarm", "quiet": "Not in alarm"} if result.settings.alarm_every else {"quiet": "Cluster"}
    rank, area = selection(view, result)
    if rank and result.clusters[rank - 1].centre and drawing.canvas.unit:
        drawing.neighbourhood(result.clusters[rank - 1])
        keys["reach"] = f"Neighbourhood of {rank}"
    drawing.highlight([area] if area else [])
    drawing.clusters(result.clusters)
    if len(data.map) > len(data.areas) or np.isnan(layer.values).any():
        keys["no-data"] = "No data or hidden" if view.disclosure else "No data"
    return drawing.figure(), legend(layer, drawing.palette, keys)


def selection(view: View, result: Result) -> tuple[int | None, str | None]:
    """The selected cluster's rank, or the selected area; by default the top cluster."""
    chosen = view.display.select
    if chosen.startswith("@") and chosen[1:] in view.data.map.index:
        return None, chosen[1:]
    ranks = [str(rank) for rank in range(1, len(result.clusters) + 1)]
    return (int(chosen) if chosen in ranks else 1 if ranks else None), None


def headline(view: View, result: Result) -> list[Any]:
    waiting = result.alarm is None and bool(result.settings.alarm_every) and bool(result.clusters)
    tone = "alarm" if result.alarm and result.alarm.raised else "quiet"
    second = wording.second_line(result)
    return [
        html.P(
            [
                html.Span(wording.verdict(result), className=f"verdict {tone}"),
                " ",
                wording.finding(result, view.disclosure),
            ]
        ),
        html.P("Setting it against the earlier dates…" if waiting else second, className="second"),
    ]


def accept_button(view: View, result: Result, area: str) -> Any:
    """Accepts the episode or shortfall that holds an area, from the date that is shown."""
    accepted = json.dumps({"new_normal": ",".join([*view.settings.new_normal, f"{result.date}:{area}"])})
    why = "From this date on, take this level as usual here. More settings lists what you have accepted."
    return button("Accept as normal", "reopen", accepted, title=why)


def feed_notes(view: View, result: Result) -> list[Any]:
    return [
        html.P(
            [
                html.Strong(wording.FEED_KINDS[note.kind]),
                f" {note.message} ",
                *(
                    [accept_button(view, result, note.areas[0])]
                    if note.kind == "short" and len(note.areas) < len(view.data.areas)
                    else []
                ),
            ],
            className="banner",
        )
        for note in result.feed
    ]


def table(rows: Sequence[Mapping[str, Any]], caption: str) -> html.Table:
    head = html.Thead(html.Tr([html.Th(name, scope="col") for name in (rows[0] if rows else ())]))
    body = html.Tbody([html.Tr([html.Td(cell) for cell in row.values()]) for row in rows])
    return html.Table([html.Caption(caption, className="unseen"), head, body])


def grid(rows: Sequence[Mapping[str, Any]]) -> Any:
    """A table that can be long, sorted and scrolled."""
    names = list(rows[0]) if rows else []
    return dag.AgGrid(
        columnDefs=[
            {"field": str(place), "headerName": name, "flex": len(name) + 4 + 5 * (not place)}
            for place, name in enumerate(names)
        ],
        rowData=[{str(place): row[name] for place, name in enumerate(names)} for row in rows],
        defaultColDef={"minWidth": 40, "cellDataType": False},
        dashGridOptions={"rowHeight": 24, "headerHeight": 26, "enableCellTextSelection": True},
        style={"height": "100%"},
    )


def note_list(notes: Sequence[str]) -> html.Ul:
    return html.Ul([html.Li(wording.on_the_page(note)) for note in notes], className="notes")


def tabs(name: str, panels: Mapping[str, Any]) -> html.Div:
    """Tabs that keep their panels in the page, so that replies can fill the hidden ones."""
    buttons = [
        button(label, "tab", str(place), aria_pressed=str(not place).lower()) for place, label in enumerate(panels)
    ]
    bodies = [html.Div(panel, className="tab-panel", hidden=bool(place)) for place, panel in enumerate(panels.values())]
    return html.Div(
        [html.Div(buttons, className="tab-list", role="group", **attributes(aria_label=name)), *bodies],
        className="tabs",
    )
