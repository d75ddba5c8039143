"""The manual, which Help opens. It is built from docs/ when it is first asked for, so it is never out of date."""

import functools
import logging
import tempfile
import threading
from pathlib import Path
from typing import Any

import flask

_PACKAGE = Path(__file__).parents[1]
_SOURCES = _PACKAGE / "manual" if (_PACKAGE / "manual").is_dir() else _PACKAGE.parent
_BUILDING = threading.Lock()
# Python would take these from the Windows registry, which may not have them.
_TYPES = {".html": "text/html", ".json": "application/json", ".png": "image/png"}

blueprint = flask.Blueprint("manual", __name__)


@functools.cache
def built_site() -> dict[str, bytes]:
    """Each file's content, by its path."""
    from mkdocs.commands.build import build
    from mkdocs.config import load_config

    logging.getLogger("mkdocs").setLevel(logging.WARNING)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        build(load_config(str(_SOURCES / "mkdocs.yml"), site_dir=folder))
        files = (path for path in Path(folder).rglob("*") if path.is_file())
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@blueprint.get("/help/")
@blueprint.get("/help/<path:name>")
def page(name: str = "index.html") -> Any:
    with _BUILDING:
        site = built_site()
    if name not in site:
        return flask.Response(
            "The manual has no such page. Open Help again, and search for it.", 404, mimetype="text/plain"
        )
    return flask.Response(site[name], mimetype=_TYPES.get(Path(name).suffix, "application/octet-stream"))
