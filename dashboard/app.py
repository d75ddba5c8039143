"""The dashboard as a WSGI app."""

from .server.app import create_app

__all__ = ["create_app"]
