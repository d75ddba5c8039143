"""Serving the app with waitress, which reads a request's whole body before the app sees any of it."""

import copy
import logging
import socket
from typing import Any

import flask
import waitress
from waitress.channel import HTTPChannel
from waitress.parser import HTTPRequestParser

from scan_engine.reading import FILE_BYTES

from .guard import LARGEST_REQUEST


def create_server(app: flask.Flask, listener: socket.socket) -> Any:
    """Make a waitress server on which only a request that the guard would admit may send a large body."""

    class Parser(HTTPRequestParser):
        adj: Any

        def parse_header(self, header_plus: bytes) -> None:
            super().parse_header(header_plus)
            if (self.chunked or self.content_length > LARGEST_REQUEST) and not is_admitted(self.headers):
                self.adj = copy.copy(self.adj)
                self.adj.max_request_body_size = LARGEST_REQUEST

    class Channel(HTTPChannel):
        parser_class = Parser

    def is_admitted(headers: dict[str, str]) -> bool:
        sent = {f"HTTP_{name}": value for name, value in headers.items() if not name.startswith("CONTENT")}
        with app.test_request_context(environ_overrides={**sent, "REMOTE_ADDR": "127.0.0.1"}):
            return app.extensions["scanmap guard"]() is None

    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    # Buffers this large keep uploads and exports out of temporary files.
    buffers = dict.fromkeys(("inbuf_overflow", "outbuf_overflow", "max_request_body_size"), FILE_BYTES + 2**20)
    server = waitress.create_server(app, sockets=[listener], threads=24, clear_untrusted_proxy_headers=False, **buffers)
    server.channel_class = Channel
    return server


def serve(app: flask.Flask, port: int = 8050) -> None:
    """Serve the dashboard to a browser or a proxy on this machine, until it is stopped.

    Parameters
    ----------
    app : flask.Flask
        What `create_app` returned.
    port : int, default 8050
        The port to listen on.
    """
    create_server(app, socket.create_server(("127.0.0.1", port))).run()
