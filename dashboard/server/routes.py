"""What the page fetches outside Dash's callbacks: shapes, progress, uploads and downloads."""

from importlib.resources import files
from typing import Any
from urllib.parse import quote

import flask

from scan_engine import Dataset, InputError
from scan_engine.base.errors import CancelledError
from scan_engine.reading import FILE_BYTES
from scan_engine.settings import Upload

from ..figures.canvas import Canvas, canvas_of
from ..figures.maps import area_labels, map_landmarks
from ..pages import CHANNELS, trace
from ..pages.actions import ACTIONS
from ..pages.channels import Question
from ..pages.downloads import download, sample_file
from ..pages.episode import cases_file
from ..pages.view import as_query, read_view, side_b
from ..telling.wording import on_the_page
from . import uploads
from .replies import UNEXPECTED, answer, as_json, log_failure
from .sessions import session, store

blueprint = flask.Blueprint("scanmap", __name__)
_EXPORT_MINUTES = 10


@blueprint.errorhandler(Exception)
def explain(error: Exception) -> Any:
    if isinstance(error, InputError | CancelledError):
        text = on_the_page(error.message) if isinstance(error, InputError) else "Cancelled."
        return flask.Response(text, 400, mimetype="text/plain")
    if getattr(error, "code", None) == 413:
        return flask.Response(f"That file is over the limit of {FILE_BYTES // 2**20:,} MB.", 413, mimetype="text/plain")
    log_failure(error)
    return flask.Response(UNEXPECTED, 500, mimetype="text/plain")


@blueprint.post("/ask/<name>")
def ask(name: str) -> Any:
    if name not in CHANNELS:
        raise InputError("There is no such channel.")
    reply = answer(CHANNELS[name], flask.request.get_json(silent=True))
    return flask.Response(as_json(reply), mimetype="application/json")


@blueprint.post("/do/<name>")
def do(name: str) -> Any:
    """Unlike a channel, this is never cancelled by what the page does next."""
    if name not in ACTIONS:
        raise InputError("There is no such action.")
    return ACTIONS[name](as_query(flask.request.get_json(silent=True)), session()).given()


@blueprint.get("/plotly.js")
def plotly_script() -> Any:
    return flask.send_file(str(files("plotly") / "package_data" / "plotly.min.js"), "text/javascript")


@blueprint.get("/topology/<name>")
def empty_world(name: str) -> Any:
    """Plotly would fetch the world's outline from the internet, even to draw our own shapes."""
    layers = ("land", "ocean", "lakes", "rivers", "countries", "subunits", "coastlines")
    return {
        "type": "Topology",
        "arcs": [],
        "objects": {key: {"type": "GeometryCollection", "geometries": []} for key in layers},
    }


def _map_asked_for() -> tuple[Canvas, Dataset]:
    data = session().source(flask.request.args.get("data")).data
    return canvas_of(data.map, "earth" in flask.request.args), data


@blueprint.get("/shapes")
def shapes() -> Any:
    canvas, _ = _map_asked_for()
    if canvas.shapes is None:
        raise InputError("This map has no shapes.")
    on_earth = "earth" in flask.request.args and canvas.earth is not None
    return flask.Response(canvas.geojson(on_earth), mimetype="application/json")


@blueprint.get("/labels")
def labels() -> Any:
    return area_labels(_map_asked_for()[0])


@blueprint.get("/landmarks")
def landmarks() -> Any:
    """These are fetched separately from the labels, which a large map must wait for before it is painted."""
    return map_landmarks(*_map_asked_for())


@blueprint.get("/progress")
def progress() -> Any:
    return {"compiling": store().compiling.is_set(), **store().jobs.progress(flask.request.args.get("tab", ""))}


@blueprint.post("/cancel")
def cancel() -> Any:
    store().jobs.cancel(flask.request.args.get("tab", ""))
    return {}


@blueprint.post("/upload")
def upload() -> Any:
    """The body is the file itself: a multipart form would be spooled to disk."""
    flask.request.max_content_length = FILE_BYTES
    return uploads.add(Upload(flask.request.args.get("name", "file"), flask.request.get_data(cache=False)))


def _attachment(name: str, content: str | bytes) -> flask.Response:
    if isinstance(content, str):
        content = content.encode("utf-8-sig" if name.endswith(".csv") else "utf-8")
    headers = {"Content-Disposition": f"attachment; filename={name}"}
    return flask.Response(content, mimetype="application/octet-stream", headers=headers)


@blueprint.get("/export/<kind>")
def export(kind: str) -> Any:
    query = flask.request.args.to_dict()
    with store().jobs.run(f"{query.get('tab', '')[:40]} export", "export", 0, 60 * _EXPORT_MINUTES) as work:
        if kind == "cases":
            return _attachment(*cases_file(Question(query, session(), work)))
        if kind in trace.DOWNLOADS:
            return _attachment(*trace.trace_file(kind, read_view(query, session()), work))
        side = query.get("side")
        view = read_view(side_b(query) if side == "right" else query, session())
        name, content, warnings = download(kind, view, work, is_one_of_several=side is not None)
        response = _attachment(name.replace(".", f"-{side}.", 1) if side in ("left", "right") else name, content)
        response.headers["Scanmap-Warnings"] = quote(" ".join(warnings)[:1000])
        return response


@blueprint.get("/samples/<name>")
def sample(name: str) -> Any:
    return _attachment(*sample_file(name))
