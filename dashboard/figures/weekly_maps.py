"""Small maps of the last weeks, all on one scale, to show how an outbreak has spread."""

import base64
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scan_engine.data import Floats, Ints
from scan_engine.watching import AsForecast

from ..telling.area_figures import area_figures, mapped_probabilities
from ..telling.disclosure import steps_in_a_week
from ..telling.wording import capital, short_date
from .canvas import Box, svg_path, svg_rings
from .layers import Layer, from_zero, probability_layer, rate_layer, ratio_layer
from .palette import Palette, shade_numbers, shades
from .scene import Scene

_MOST_MAPS = 8
_NEIGHBOURS = 16
_MOST_AREAS = 1500  # beyond this, each area is a dot
_PIXELS = 400  # the width of a picture, in its own units


class Week(NamedTuple):
    """One small map, with the date on which its week ends."""

    label: str
    date: str
    image: str


class WeeklyMaps(NamedTuple):
    """The maps, the earliest first, and the scale that they share."""

    heading: str
    pictures: list[Week]
    scale: Layer


def weekly_maps(scene: Scene, palette: Palette) -> WeeklyMaps | None:
    """None where there is no history to show."""
    timeline = scene.result.data.timeline
    if not scene.analysis.has_history or timeline.length == 1:
        return None
    length = steps_in_a_week(scene.result.data)
    stops = range(scene.analysis.step + 1, length - 1, -length)[:_MOST_MAPS][::-1]
    if not stops:
        return None
    weeks = [AsForecast(stop - length, stop) for stop in stops]
    scale = _one_scale(scene, weeks)
    colours = np.array(shades(scale.ramp, palette))[shade_numbers(scale.values, scale.low, scale.high)]
    pictures = _pictures(scene, colours, palette)
    if length > 1:
        noun = "week"
        before_the_date = "to "
    else:
        noun = timeline.noun
        before_the_date = ""
    maps = []
    for week, picture in zip(weeks, pictures, strict=True):
        date = timeline.dates[week.stop - 1]
        label = before_the_date + short_date(date, scene.result, abbreviated=True)
        maps.append(Week(capital(label), str(date), picture))
    return WeeklyMaps(f"{capital(noun)} by {noun}", maps, scale)


def _probabilities(scene: Scene, week: AsForecast) -> Floats:
    """The probability map as it stood at the end of a week."""
    posterior = scene.theirs.posterior_on(week.stop - 1, scene.work)
    if not posterior:
        return np.full(len(scene.subject.data.areas), np.nan)
    return mapped_probabilities(posterior, scene.subject)


def _one_scale(scene: Scene, weeks: list[AsForecast]) -> Layer:
    """The chosen layer, with values that are [week, area]. One that has no weekly form gives way to the ratio."""
    subject = scene.subject
    name = scene.display.layer
    if name == "posterior" and scene.posterior:
        values = np.array([_probabilities(scene, week) for week in weeks])
        values = scene.disclosure.probabilities(values)
        return replace(probability_layer(values, stretch=False, kind=""), title="Probability, as it stood then")
    by_week = [
        area_figures(scene.analysis, scene.disclosure, replace(subject, window=week), scene.work) for week in weeks
    ]
    observed = np.array([figures.observed for figures in by_week])
    noun = scene.figures.noun
    if name == "counts":
        return from_zero(capital(noun), observed)
    if name == "rates":
        layers = [rate_layer(scene.analysis, replace(figures, dates="")) for figures in by_week]
        return from_zero(layers[0].title, np.array([layer.values for layer in layers]))
    expected = np.array([figures.expected for figures in by_week])
    return ratio_layer(f"Observed ÷ expected: {noun}", observed, expected)


def _box(scene: Scene) -> Box:
    """What the small maps show: the subject's surroundings, or else the whole map."""
    canvas = scene.canvas
    if outlined := scene.subject.outlined:
        box = canvas.surroundings(outlined.areas, _NEIGHBOURS)
        if canvas.share_of_frame(box) < 1:
            return box
    return canvas.frame


def _pictures(scene: Scene, colours: np.ndarray, palette: Palette) -> list[str]:
    """`colours` is [week, scanned area]."""
    canvas = scene.canvas
    box = _box(scene)
    west, south, east, north = box
    scale = _PIXELS / max(east - west, north - south, 1e-9)
    in_view = canvas.within(box)
    paths = np.array(_paths(scene, in_view, scale))
    on_map = np.full((len(colours), len(canvas.points)), palette.no_data)
    on_map[:, canvas.areas.positions(scene.result.data.areas.ids)] = colours
    outline = ""
    if outlined := scene.subject.outlined:
        outline = svg_rings(canvas.outline(outlined.areas)[0], scale)
    frame: Floats = scale * np.array([west, -north, east - west, north - south]) + [-3, -3, 6, 6]
    view_box = " ".join(f"{edge:.0f}" for edge in frame)
    border = palette.border if len(in_view) <= _MOST_AREAS else "none"
    pictures = []
    for fills in on_map[:, in_view]:
        shapes = "".join(f'<path fill="{fill}" d="{"".join(paths[fills == fill])}"/>' for fill in np.unique(fills))
        picture = (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{view_box}">'
            f'<g stroke="{border}">{shapes}</g>'
            f'<path d="{outline}" fill="none" stroke="{palette.ink}" stroke-width="3"/></svg>'
        )
        pictures.append(f"data:image/svg+xml;base64,{base64.b64encode(picture.encode()).decode()}")
    return pictures


def _paths(scene: Scene, in_view: Ints, scale: float) -> list[str]:
    if len(in_view) <= _MOST_AREAS:
        return [svg_path(scene.canvas, position, scale) for position in in_view.tolist()]
    return [f"M{x:.0f},{-y:.0f}h4v4h-4z" for x, y in (scale * scene.canvas.points[in_view]).tolist()]
