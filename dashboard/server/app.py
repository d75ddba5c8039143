"""The app factory."""

import os
from pathlib import Path

import flask
from dash import ALL, Dash, Input, _dash_renderer

import scan_engine
from scan_engine import Dataset, Settings

from .. import ASSETS
from ..pages.session import Source
from ..pages.shell import shell
from . import guard, manual, routes
from .sessions import Store
from .warm_up import start_warm_up


def create_app(
    data: Dataset | None = None,
    settings: Settings | None = None,
    *,
    prefix: str = "/",
    token: str | None = None,
) -> flask.Flask:
    """Make the dashboard, as a WSGI app.

    Parameters
    ----------
    data : Dataset, optional
        What every user sees at first. By default it is the demo.
    settings : Settings, optional
        The settings to start from.
    prefix : str, default "/"
        The path that it is served under.
    token : str, optional
        A secret that users must give. By default it is SCANMAP_TOKEN. With none, only this machine is answered.

    Returns
    -------
    flask.Flask

    Examples
    --------
    >>> create_app(prefix="/scanmap/").test_client().get("/scanmap/").status_code
    200
    """
    data = data or scan_engine.demo()
    return build_app(Source(data, settings or Settings(**data.settings)), prefix, token)


def build_app(start: Source, prefix: str = "/", token: str | None = None, opened: Path | None = None) -> flask.Flask:
    prefix = f"/{prefix.strip('/')}/".replace("//", "/")
    server = flask.Flask(__name__, static_folder=None)
    token = token or os.environ.get("SCANMAP_TOKEN")
    store = Store(start, opened, bool(token))
    server.extensions["scanmap"] = store
    guard.protect(server, prefix, token)
    server.register_blueprint(routes.blueprint, url_prefix=prefix)
    server.register_blueprint(manual.blueprint, url_prefix=prefix)
    _dash_renderer._set_react_version("19.2.4")  # dash-mantine-components 3 needs React 19
    app = Dash(
        __name__,
        server=False,
        url_base_pathname=prefix,
        assets_folder=str(ASSETS),
        assets_ignore=r"\.js$",  # the scripts are ES modules, which main.js imports
        title="scanmap",
        update_title="",
        suppress_callback_exceptions=True,
        add_log_handler=False,
    )
    app.index_string = app.index_string.replace("<html>", f'<html lang="en" data-prefix="{prefix}">').replace(
        "{%favicon%}",
        f'<link rel="icon" href="{prefix}assets/icon.svg"><script type="module" src="{prefix}assets/main.js"></script>',
    )
    app.layout = shell(prefix)
    app.clientside_callback(
        "() => { dispatchEvent(new CustomEvent('controls', {detail: dash_clientside.callback_context.inputs_list})) }",
        Input({"control": ALL, "drawn": ALL}, "value"),
        Input({"toggle": ALL, "drawn": ALL}, "checked"),
    )
    app.clientside_callback(
        f"() => {{ import('{prefix}assets/main.js').then(main => main.start()) }}", Input("page", "id")
    )
    app.init_app(server)
    start_warm_up(start, store.compiling, store.compiled)
    return server
