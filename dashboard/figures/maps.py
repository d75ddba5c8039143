"""The map on the page."""

import html
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from scan_engine import Dataset
from scan_engine.base.errors import counted
from scan_engine.data import Areas, Floats, Ints
from scan_engine.watching import figure

from ..telling.area_figures import AreaFigures
from ..telling.probability import BORROWED
from ..telling.usual import share_text
from ..telling.wording import area_label, capital, day_name, number, percent
from .canvas import Canvas, rings_of
from .landmarks import area_names, landmarks_of
from .layers import Layer
from .palette import Palette, shade_numbers, shades
from .scene import Mark

Figure = dict[str, Any]
_MOST_REACHES = 100
_MOST_IN_SVG = 1000  # areas that Plotly draws quickly enough
_MOST_NAMED_FIRST = 200
_SPECK = 0.1  # of the map's width
_INSET_NEIGHBOURS = 12


def disc_sizes(counts: Floats, areas: int) -> Floats:
    """Diameters in points, with a disc's area in proportion to its count."""
    return np.clip(220 / areas**0.5, 9, 26) * np.sqrt(counts / counts.max())


def plain(text: object) -> str:
    """A user's text, safe where Plotly reads tags and templates."""
    return html.escape(str(text), quote=False).replace("%{", "%&#123;")


def _worded(values: Floats, word: Callable[[float], str]) -> np.ndarray:
    """Words each distinct value once, since a national map has far fewer of them than areas."""
    distinct, places = np.unique(values, return_inverse=True)
    return np.array([word(value) for value in distinct.tolist()], object)[places]


def _upper_end_text(count: float) -> str:
    """What follows the observed count: the top of its range, where only a range may be shown."""
    if not count:
        return ", "
    return f" to {number(count)}, "


def _records_text(count: float) -> str:
    return counted(count, "record") if count else ""


def _share_line(share: float) -> str:
    if math.isnan(share):
        return ""
    return f"\nShare {share_text(share)}"


def hover_lines(figures: AreaFigures, step: str | None = None) -> list[str]:
    expected = np.where(figures.expected < 0.1, figures.expected.round(4), figures.expected.round(2))
    cases = figures.cases
    upper_ends = np.where(cases.high > cases.low, cases.high, 0)
    lines = _worded(cases.low, lambda count: f"Observed {number(count)}")
    lines += _worded(upper_ends, _upper_end_text)
    lines += _worded(expected, lambda count: f"expected {number(count)}")
    if measure := figures.measure:
        if np.isnan(expected).all():
            exact_counts = np.where(cases.low == cases.high, cases.low, 0)
            lines = _worded(exact_counts, _records_text)
        lines += _worded(measure.values, lambda value: f"\n{capital(measure.name)}: {figure(value, np.nan)}")
    if figures.denominator is not None:
        shares = (figures.observed / figures.denominator).round(4)
        lines += _worded(shares, _share_line)
    lines[np.isnan(figures.observed)] = "No data"
    lines[cases.hidden] = "Count hidden"
    if figures.posterior is not None:
        probabilities = figures.posterior.round(4)
        lines += _worded(probabilities, lambda p: f"\nProbability of an outbreak: {percent(p, figures.is_rough)}")
    if figures.borrowed is not None:
        lines[figures.borrowed] += f"\n{BORROWED}"
    for place, date in figures.joined.items():
        lines[place] += f"\nJoined about {day_name(date, step)}"
    return lines.tolist()


def _listed_lines(lines: Sequence[Floats]) -> list[Any]:
    """Rings or borders, rounded for JSON."""
    return [line.round(4).tolist() for line in lines]


@dataclass
class MapFigure:
    """Builds a map's figure, with traces added from the bottom up. assets/map.js supplies the camera.

    A crowded map's areas, links and discs are not traces but its `ground`, which assets/ground.js paints.
    assets/overlay.js draws the marks, pins and inset in `meta`, and assets/tip.js shows the `tips`.
    """

    canvas: Canvas
    palette: Palette
    shapes_url: str
    street: bool = False
    traces: list[Figure] = field(default_factory=list)
    meta: Figure = field(default_factory=dict)
    ground: Figure = field(default_factory=dict)
    tips: Figure = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.street = self.street and self.canvas.earth is not None
        if self.street:
            self.shapes_url += "&earth=1"
        self.crowded = len(self.canvas.points) > _MOST_IN_SVG
        self.painted = self.crowded and not self.street
        if self.street:
            self.kind = "map"
        elif self.painted or self.canvas.shapes is None:
            self.kind = "plane"
        else:
            self.kind = "geo"

    def _scatter(self, points: Floats, **style: Any) -> None:
        if self.street:
            points = self.canvas.on_earth(points)
        points = points.round(5)
        east, north = np.where(np.isnan(points), np.array(None), points).T.tolist()
        if self.kind == "plane":
            trace = {"type": "scatter", "x": east, "y": north}
        else:
            trace = {"type": f"scatter{self.kind}", "lon": east, "lat": north}
        if self.street:  # tile maps draw neither dashes nor marker rims
            style.get("line", {}).pop("dash", None)
            style.get("marker", {}).pop("line", None)
        self.traces.append({**trace, "hoverinfo": "skip", **style})

    def _lines(self, paths: Sequence[Floats], **line: Any) -> None:
        if len(paths):
            gap = np.full((1, 2), np.nan)
            self._scatter(np.concatenate([piece for path in paths for piece in (path, gap)]), mode="lines", line=line)

    def _positions(self, scanned: Areas) -> Ints:
        """Where the scanned areas come among all those on the map."""
        if scanned is self.canvas.areas:
            return np.arange(len(scanned))
        return self.canvas.areas.positions(scanned.ids)

    def _paint(self) -> None:
        shapes_url = None if self.canvas.shapes is None else self.shapes_url
        self.ground |= {
            "shapes": shapes_url,
            "spacing": self.canvas.spacing(),
            "border": self.palette.border,
            "colours": self._colours,
            "shades": self._shades.tolist(),  # for each area, an index into the colours
        }
        self._scatter(np.empty((0, 2)))  # with no trace, Plotly would not pan

    def areas(self, scanned: Areas, layer: Layer, details: Sequence[str], scope: str = "") -> None:
        """Every area of the map; those with no value are grey. A hover shows the `scope` above an area's details."""
        all_areas = self.canvas.areas
        values = np.full(len(all_areas), np.nan)
        texts = np.full(len(all_areas), "No data", object)
        positions = self._positions(scanned)
        values[positions] = layer.values
        texts[positions] = details
        detail_of_area, distinct = pd.factorize(texts)
        self.tips |= {"scope": scope, "details": distinct.tolist(), "told": detail_of_area.tolist()}
        self._colours = shades(layer.ramp, self.palette)
        self._shades = shade_numbers(values, layer.low, layer.high)
        if self.painted:
            self._paint()
            return
        grey = (self.palette.no_data,) * 2
        for name, chosen, ramp in (
            ("no data", np.isnan(values), grey),
            ("areas", ~np.isnan(values), self.palette.ramps[layer.ramp]),
        ):
            places = np.flatnonzero(chosen)
            if self.canvas.shapes is None:
                places = places[np.argsort(values[places], kind="stable")]  # the highest on top
            if len(places):
                self._coloured(name, places, np.nan_to_num(values[places]), layer, ramp)

    def _coloured(self, name: str, places: Any, values: Floats, layer: Layer, ramp: Sequence[str]) -> None:
        scale = [[place / (len(ramp) - 1), colour] for place, colour in enumerate(ramp)]
        shown = [float(f"{value:.4g}") for value in values.tolist()]
        shared = {"name": name, "hoverinfo": "none", "customdata": places.tolist()}
        if self.canvas.shapes is None:
            size = 5 if self.crowded else 11
            marker: Figure = {"size": size, "color": shown, "colorscale": scale}
            marker |= {"cmin": layer.low, "cmax": layer.high, "line": {"color": self.palette.border, "width": 1}}
            self._scatter(self.canvas.points[places], mode="markers", marker=marker, **shared)
            return
        if self.street:
            trace_type = "choroplethmap"
            opacity = 0.65  # the streets show through
        else:
            trace_type = "choropleth"
            opacity = 1
        border_width = 0.2 if self.crowded else 0.5
        border = {"color": self.palette.border, "width": border_width}
        trace = {
            "type": trace_type,
            "geojson": self.shapes_url,
            "locations": [str(place) for place in places.tolist()],
            "z": shown,
            "zmin": layer.low,
            "zmax": layer.high,
            "colorscale": scale,
            "showscale": False,
            "marker": {"line": border, "opacity": opacity},
        }
        self.traces.append(trace | shared)

    def links(self, scanned: Areas) -> None:
        pairs = self._positions(scanned)[scanned.edges]
        if self.painted:
            self.ground["links"] = {"pairs": pairs.tolist(), "colour": self.palette.faint}
        else:
            self._lines(list(self.canvas.points[pairs]), color=self.palette.faint, width=1)

    def neighbourhood(self, centre: str) -> None:
        """Adds what assets/overlay.js needs to draw the circle round an area while k or r is moved."""
        self.meta["centre"] = self.canvas.points[self.canvas.areas.index[centre]].tolist()
        self.meta["reaches"] = self.canvas.reaches(centre, _MOST_REACHES)

    def volumes(self, scanned: Areas, counts: Floats) -> None:
        """A pale disc for each area's cases."""
        if not (counts > 0).any() or self.canvas.shapes is None:
            return
        places = self._positions(scanned)[counts > 0]
        colour = self.palette.accent
        sizes = disc_sizes(counts[counts > 0], len(self.canvas.points)).round(1).tolist()
        if self.painted:
            self.ground["discs"] = {"areas": places.tolist(), "sizes": sizes, "colour": colour}
        else:
            marker = {"size": sizes, "color": colour, "opacity": 0.3, "line": {"width": 0}}
            self._scatter(self.canvas.label_spots[0][places], name="volumes", mode="markers", marker=marker)

    def borrowing(self, scanned: Areas, places: Ints) -> None:
        """A hollow ring on each area that has its colour from its neighbours."""
        marker = {"size": 7, "color": self.palette.paper, "line": {"width": 1.2, "color": self.palette.ink}}
        spots = self.canvas.label_spots[0][self._positions(scanned)[places]]
        self._scatter(spots, name="borrowed", mode="markers", marker=marker)

    def dots(
        self, points: Floats, tips: Sequence[str], name: str, marker: Figure, *, is_numbered: bool = False
    ) -> None:
        """Points that are no areas. Each has its own words for a hover."""
        style: Figure = {"mode": "markers", "marker": marker, "customdata": list(tips), "hoverinfo": "none"}
        if is_numbered:
            font = {"size": 15, "weight": 700, "color": self.palette.ink}
            numbers = [str(number + 1) for number in range(len(points))]
            style |= {"mode": "markers+text", "text": numbers, "textposition": "top center", "textfont": font}
        if len(points):
            self._scatter(points, name=name, **style)

    def joins(self, pairs: Floats, colour: str) -> None:
        self._lines(list(pairs), color=colour, width=1)

    def highlight(self, ids: Sequence[str], width: float = 3) -> None:
        if ids:
            self._lines(self.canvas.outline(ids)[0], color=self.palette.accent, width=width)

    def best_cluster(self, ids: Sequence[str]) -> None:
        rings = self.canvas.outline(ids)[0]
        self._lines(rings, color=self.palette.paper, width=2.4)
        self._lines(rings, color=self.palette.accent, width=2.4, dash="2px,2px")

    def marks(self, marks: Sequence[Mark]) -> None:
        """Outlines clusters. Those in alarm get a heavy line and a filled badge; the rest, dashes and a hollow one."""
        for in_alarm, is_aside in itertools.product((False, True), (True, False)):
            alike = [mark for mark in marks if (mark.in_alarm, mark.is_aside) == (in_alarm, is_aside)]
            self._outline(alike, is_heavy=in_alarm and not is_aside, is_solid=in_alarm)
        self.meta["marks"] = [self._badge(mark) for mark in marks]
        named = [area for mark in marks if not mark.is_aside for area in mark.areas]
        self.meta["first"] = self.canvas.areas.positions(named[:_MOST_NAMED_FIRST]).tolist()

    def _outline(self, marks: Sequence[Mark], *, is_heavy: bool, is_solid: bool) -> None:
        rings = [ring for mark in marks for ring in self.canvas.outline(mark.areas)[0]]
        width = 2.6 if is_heavy else 1.2
        dash = "solid" if is_solid else "4px,3px"
        self._lines(rings, color=self.palette.paper, width=width + 1.8)  # a halo, to show over any colour
        self._lines(rings, color=self.palette.ink, width=width, dash=dash)

    def _badge(self, mark: Mark) -> Figure:
        _, top = self.canvas.outline(mark.areas)
        box = self.canvas.bounds(mark.areas)
        return {"number": mark.number, "text": mark.text, "in_alarm": mark.in_alarm, "top": top.tolist(), "box": box}

    def pins(self, notes: Mapping[str, str]) -> None:
        spots = []
        if notes:  # finding the spots is slow on a large map
            spots = self.canvas.label_spots[0][self.canvas.areas.positions(notes)].tolist()
        self.meta["pins"] = [[*spot, text] for spot, text in zip(spots, notes.values(), strict=True)]

    def inset(self, ids: Sequence[str]) -> None:
        """An enlargement of some areas, if they would be a speck on the whole map."""
        canvas = self.canvas
        if self.street or not canvas.unit or canvas.share_of_frame(canvas.bounds(ids)) > _SPECK:
            return
        box = canvas.surroundings(ids, _INSET_NEIGHBOURS)
        if canvas.share_of_frame(box) > 3 * _SPECK:
            return
        places = canvas.within(box).tolist()
        if len(places) > _MOST_IN_SVG:
            return
        self.meta["inset"] = {
            "box": box,
            "subject": canvas.bounds(ids),
            "members": canvas.areas.positions(ids).tolist(),
            "areas": [self._inset_area(place) for place in places],
            "outline": _listed_lines(canvas.outline(ids)[0]),
        }

    def _inset_area(self, place: int) -> list[Any]:
        """An area's position, colour and rings."""
        colour = self._colours[self._shades[place]]
        if self.canvas.shapes is None:
            return [place, colour, []]
        return [place, colour, _listed_lines(rings_of(self.canvas.shapes[place]))]

    def figure(self) -> Figure:
        canvas = self.canvas
        meta = {
            "kind": self.kind,
            "frame": canvas.frame,
            "unit": canvas.unit,
            "units": canvas.areas.unit,
            "earth": canvas.earth,
            "areas": len(canvas.points),
            "labels": self.shapes_url.replace("shapes", "labels", 1),
        }
        layout: Figure = {
            "margin": dict.fromkeys("lrtb", 0),
            "showlegend": False,
            "dragmode": "pan",
            "hovermode": "closest",
            "paper_bgcolor": "rgba(0,0,0,0)",
            "plot_bgcolor": "rgba(0,0,0,0)",
            "meta": meta | self.meta,
        }
        return {"data": self.traces, "layout": layout, "ground": self.ground or None, "tips": self.tips}


def area_labels(canvas: Canvas) -> list[tuple[Any, ...]]:
    """For each area: where its label goes, the room there, its text, and the area's id and full name."""
    spots, room = canvas.label_spots
    areas = canvas.areas
    in_full = [area_label(areas, place) for place in range(len(areas))]
    x, y = spots.round(4).T.tolist()
    return list(zip(x, y, room.round(4).tolist(), area_names(canvas), areas.ids, in_full, strict=True))


def map_landmarks(canvas: Canvas, data: Dataset) -> Figure:
    landmarks = landmarks_of(canvas, data)
    return landmarks._asdict() | {"borders": _listed_lines(landmarks.borders)}
