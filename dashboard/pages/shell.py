"""The frame around every page."""

from collections.abc import Iterable
from typing import Any

import dash_mantine_components as dmc
from dash import html

from .controls import attributes, button
from .downloads import DOWNLOADS

PAGE_NAMES = {"today": "Today", "": "Explore", "compare": "Compare", "trace": "Trace", "tune": "Tune", "data": "Data"}
_PURPOSES = {
    "One page for someone who decides, with your ticked areas.": ("brief-pdf", "brief-docx"),
    "One file to e-mail. Its reader moves through the dates.": ("map",),
    "To present: an overview, and a slide for each outbreak.": ("deck",),
    "To analyse: a GeoPackage, a table by area and date, and how to repeat the run.": ("data",),
}


def _exports() -> html.Div:
    """The main exports, grouped by purpose, and the other formats behind a fold."""

    def buttons(kinds: Iterable[str]) -> list[html.Button]:
        return [button(DOWNLOADS[kind], "download", kind) for kind in kinds]

    in_view = [html.Div([*buttons(kinds), html.Small(why)], className="purpose") for why, kinds in _PURPOSES.items()]
    offered = {kind for kinds in _PURPOSES.values() for kind in kinds}
    others = html.Div(buttons(kind for kind in DOWNLOADS if kind not in offered))
    words = button("Write the recommendation and title…", "words")
    return html.Div([*in_view, words, html.Details([html.Summary("Other formats"), others])], className="menu-items")


def shell(prefix: str) -> Any:
    links = [html.A(label, href=prefix + path, **attributes(data_page=path)) for path, label in PAGE_NAMES.items()]
    projects = [html.Summary("Projects", className="button"), html.Div(id="projects", className="menu-items")]
    exports = [html.Summary("Export", className="button"), _exports()]
    header = [
        html.H1([html.Img(src=f"{prefix}assets/icon.svg", alt=""), "scanmap"]),
        html.Nav(links, **attributes(aria_label="Pages")),
        html.Div(id="progress", role="status"),
        html.Div(id="data-title"),
        html.Details(projects, className="menu"),
        button("Present", "present"),
        html.Details(exports, className="menu", id="export-menu"),
        html.A("Help", href=f"{prefix}help/", target="_blank", className="button"),
        button("◐", "theme", aria_label="Switch between light and dark", title="Light or dark"),
    ]
    theme: Any = {"fontFamily": "system-ui, sans-serif", "primaryShade": {"light": 9, "dark": 8}}
    page = [html.Header(header), html.Div(id="problem", role="alert"), html.Main(id="page")]
    return dmc.MantineProvider(page, theme=theme, id="theme")
