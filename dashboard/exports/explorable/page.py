"""The explorable map's file. Its last date is drawn already, for the mail programs that run no script."""

import base64
import re
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np

from ... import ASSETS
from ...figures.canvas import Canvas, svg_path, svg_rings
from ...figures.landmarks import area_names, landmarks_of
from ...figures.scene import Scene
from ...telling import usual, wording
from ...telling.places import area_noun, spoken_name
from ..captions import credits_of, feed_remarks, finding_in_brief
from .frames import PALETTE, on_one_date, through_time

_SCALE = 100  # SVG units in one of the canvas's
_SHAPE_LIMITS = (0.95, 1.7)  # of the frame's width over its height


def _text(name: str) -> str:
    return (files(__package__) / name).read_text("utf-8")


def _script() -> str:
    """The module that page.js imports is put in place of the import, since the file can fetch nothing."""
    lettering = (ASSETS / "lettering.js").read_text("utf-8")
    return re.sub(r"(?m)^import .*$", lambda _: lettering, _text("page.js"))


def _outline(canvas: Canvas, areas: tuple[str, ...]) -> dict[str, Any]:
    rings, top = canvas.outline(areas)
    return {
        "path": svg_rings(rings, _SCALE),
        "top": top.round(3).tolist(),
        "box": np.round(canvas.bounds(areas), 3).tolist(),
        "areas": canvas.areas.positions(areas).tolist(),
    }


def _outlines(scene: Scene, frames: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each set of areas once. The frames' alarms are changed to refer to these by position."""
    positions: dict[tuple[str, ...], int] = {}
    for alarm in (alarm for frame in frames for alarm in frame["alarms"]):
        alarm["outline"] = positions.setdefault(tuple(sorted(alarm.pop("areas"))), len(positions))
    return [_outline(scene.canvas, areas) for areas in positions]


def _places(scene: Scene) -> dict[str, Any]:
    canvas = scene.canvas
    data = scene.result.data
    spots, room = canvas.label_spots
    landmarks = landmarks_of(canvas, data)
    row_of = {area: row for row, area in enumerate(data.areas.ids)}
    labels = zip(*spots.round(3).T.tolist(), room.round(3).tolist(), area_names(canvas), strict=True)
    return {
        "labels": list(labels),
        "names": [spoken_name(data, place) for place in range(len(canvas.points))],
        "rows": [row_of.get(area, -1) for area in canvas.areas.ids],  # among the areas that have data
        "districts": landmarks.districts,
        "towns": landmarks.towns,
        "pins": [[*spots[canvas.areas.index[area]].tolist(), words] for area, words in scene.pins.items()],
    }


def _first_area(scene: Scene) -> int | None:
    """The area whose figures are shown on opening: the chosen one, or else the one with the subject's most cases."""
    areas = scene.subject.areas
    cases = np.nan_to_num(scene.figures.observed[areas])
    busiest = scene.result.data.areas.ids[areas[cases.argmax()]]
    return scene.canvas.areas.index[scene.area or busiest]


def _view_box(scene: Scene) -> list[float]:
    west, south, east, north = _SCALE * np.array(scene.canvas.frame)
    size = 1.06 * np.maximum([east - west, north - south], 1)
    width = max(size[0], _SHAPE_LIMITS[0] * size[1])
    height = max(size[1], width / _SHAPE_LIMITS[1])
    left = (west + east - width) / 2
    top = (-north - south - height) / 2  # SVG's y runs southwards
    return np.round([left, top, width, height], 1).tolist()


def _fills(content: dict[str, Any], layer: dict[str, Any], areas_with_data: int) -> list[str]:
    """Each area's colour on the last date."""
    last_shades = base64.b64decode(layer["shades"])[-areas_with_data:]
    fills = []
    for row in content["rows"]:
        has_data = row >= 0
        shade = last_shades[row] if has_data else 0
        fills.append(layer["colours"][shade])
    return fills


def explorable_map(scene: Scene) -> str:
    result = scene.result
    canvas = scene.canvas
    has_course = result.data.timeline.length > 1 and scene.posterior is not None
    if has_course:
        content = through_time(scene)
    else:
        content = on_one_date(scene)
    content["outlines"] = _outlines(scene, content["frames"])
    content |= _places(scene)
    content |= {
        "box": _view_box(scene),
        "area": _first_area(scene),
        "noun": scene.figures.noun,
        "denominator": usual.denominator_name(result),
        "is_rough": bool(scene.disclosure),
    }
    layer = content["layers"][content["layer"]]
    fills = _fills(content, layer, len(result.data.areas))
    shapes = [(svg_path(canvas, place, _SCALE), fill) for place, fill in enumerate(fills)]
    # A border is an open line, so its path loses the last letter, which would close it.
    borders = [svg_rings([line], _SCALE)[:-1] for line in landmarks_of(canvas, result.data).borders]
    page = jinja2.Template(_text("page.html"), autoescape=True, trim_blocks=True)
    page.environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    html = page.render(
        scene=scene,
        finding=finding_in_brief(scene),
        warnings=feed_remarks(scene)[:1],
        credits=credits_of(scene),
        area_noun=area_noun(result.data),
        content=content,
        layer=layer,
        shapes=shapes,
        borders="".join(borders),
        palette=PALETTE,
        style=_text("page.css"),
        script=_script(),
    )
    return wording.printable(html)
