"""The dashboard as a WSGI app."""

from .server.app import create_app
from .server.listening import serve

__all__ = ["create_app", "serve"]
