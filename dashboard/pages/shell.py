"""The frame around every page."""

from typing import Any

import dash_mantine_components as dmc
from dash import html

from .controls import attributes, button
from .downloads import DOWNLOADS

PAGE_NAMES = {"today": "Today", "": "Explore", "compare": "Compare", "tune": "Tune", "data": "Data"}


def shell(prefix: str) -> Any:
    links = [html.A(label, href=prefix + path, **attributes(data_page=path)) for path, label in PAGE_NAMES.items()]
    exports = html.Div([button(label, "download", kind) for kind, label in DOWNLOADS.items()], className="menu-items")
    header = [
        html.H1([html.Img(src=f"{prefix}assets/icon.svg", alt=""), "scanmap"]),
        html.Nav(links, **attributes(aria_label="Pages")),
        html.Div(id="progress", role="status"),
        html.Div(id="data-title"),
        html.Details(
            [html.Summary("Projects", className="button"), html.Div(id="projects", className="menu-items")],
            className="menu",
        ),
        button("Present", "present"),
        html.Details([html.Summary("Export", className="button"), exports], className="menu", id="export-menu"),
        html.A("Help", href=f"{prefix}help/", target="_blank", className="button"),
        button("◐", "theme", aria_label="Switch between light and dark", title="Light or dark"),
    ]
    theme: Any = {"fontFamily": "system-ui, sans-serif", "primaryShade": {"light": 9, "dark": 8}}
    page = [html.Header(header), html.Div(id="problem", role="alert"), html.Main(id="page")]
    return dmc.MantineProvider(page, theme=theme, id="theme")
