"""The explorable map's file. Its last date is drawn already, for the mail programs that run no script."""

import base64
import re
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np

from ... import ASSETS
from ...figures.canvas import svg_path, svg_rings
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


def _outlines(scene: Scene, frames: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each set of areas once. The frames' alarms are changed to refer to these by position."""
    canvas = scene.canvas
    positions: dict[tuple[str, ...], int] = {}
    for alarm in (alarm for frame in frames for alarm in frame["alarms"]):
        alarm["outline"] = positions.setdefault(tuple(sorted(alarm.pop("areas"))), len(positions))
    return [
        {
            "path": svg_rings(canvas.outline(areas)[0], _SCALE),
            "top": canvas.outline(areas)[1].round(3).tolist(),
            "box": np.round(canvas.bounds(areas), 3).tolist(),
            "areas": canvas.areas.positions(areas).tolist(),
        }
        for areas in positions
    ]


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
    busiest = scene.result.data.areas.ids[areas[np.nan_to_num(scene.figures.observed[areas]).argmax()]]
    return scene.canvas.areas.index[scene.area or busiest]


def _view_box(scene: Scene) -> list[float]:
    west, south, east, north = _SCALE * np.array(scene.canvas.frame)
    size = 1.06 * np.maximum([east - west, north - south], 1)
    width = max(size[0], _SHAPE_LIMITS[0] * size[1])
    height = max(size[1], width / _SHAPE_LIMITS[1])
    return np.round([(west + east - width) / 2, (-north - south - height) / 2, width, height], 1).tolist()


def explorable_map(scene: Scene) -> str:
    result = scene.result
    canvas = scene.canvas
    has_course = result.data.timeline.length > 1 and scene.posterior is not None
    content = through_time(scene) if has_course else on_one_date(scene)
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
    last_shades = base64.b64decode(layer["shades"])[-len(result.data.areas) :]
    fills = [layer["colours"][last_shades[row] if row >= 0 else 0] for row in content["rows"]]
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
        shapes=[(svg_path(canvas, place, _SCALE), fill) for place, fill in enumerate(fills)],
        borders="".join(svg_rings([line], _SCALE)[:-1] for line in landmarks_of(canvas, result.data).borders),
        palette=PALETTE,
        style=_text("page.css"),
        script=_script(),
    )
    return wording.printable(html)
