"""`scanmap`: the dashboard."""

import contextlib
import os
import secrets
import socket
import sys
import threading
import webbrowser
from argparse import Namespace
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from scan_engine import InputError
from scan_engine.watching import Analysis, Work, is_watching, resolve_defaults

from ..pages.session import Source
from ..server.guard import is_loopback
from ..server.listening import create_server
from .caching import kept_between_runs
from .inputs import files_given, inputs, reading_choices
from .output import note

_USUAL_PORTS = range(8050, 8070)


def run(options: Namespace) -> None:
    data, settings = inputs(options)
    resolve_defaults(settings, data)  # fails early on settings that the page could not show
    data.timeline.index(options.date)
    for text in data.notes:
        note(text)
    start = Source(data, settings, reading_choices(options), options.date, files_given(options))
    link: dict[str, Any] = {"hide": str(options.hide_below)} if options.hide_below else {}
    threading.Thread(target=_first_pass, args=(options, start), daemon=True).start()
    serve(options, start, **link)


def _first_pass(options: Namespace, start: Source) -> None:
    """The first page waits for this pass, and reports any error in it."""
    if is_watching(start.data, start.settings):
        with contextlib.suppress(InputError), kept_between_runs(options, start.data, start.settings):
            Analysis(start.data, start.settings, None).evaluate_alarms(Work())


def serve(options: Namespace, start: Source, opened: Path | None = None, page: str = "", **link: str) -> None:
    token = os.environ.get("SCANMAP_TOKEN") or None
    if token is None and not is_loopback(options.host):
        token = secrets.token_urlsafe(24)
    listener = _listen(options.host, options.port)
    query = link | {"token": token} if token else link
    url = _url(options.host, listener.getsockname()[1], page, query)
    print(f"scanmap is at {url}\nPress Ctrl-C here to stop it.", file=sys.stderr, flush=True)
    if not options.no_browser:
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
    from ..server.app import build_app  # imported while the browser starts, whose request waits on the socket

    app = build_app(start, token=token, opened=opened)
    create_server(app, listener).run()


def _url(host: str, port: int, page: str, query: dict[str, str]) -> str:
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    if ":" in host:  # an IPv6 address
        host = f"[{host}]"
    url = f"http://{host}:{port}/{page}"
    return f"{url}?{urlencode(query)}" if query else url


def _listen(host: str, port: int | None) -> socket.socket:
    reason = ""
    candidates = _USUAL_PORTS if port is None else [port]
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for candidate in candidates:
        try:
            return socket.create_server((host, candidate), family=family)
        except (OSError, OverflowError) as error:
            reason = str(error)
    raise InputError(f"Cannot listen on {host}: {reason}. Choose another --port or --host.")
