"""The map on the page."""

import html
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from scan_engine import Cluster
from scan_engine.base.arrays import Floats, Ints
from scan_engine.data import Areas

from ..telling.breakdown import AreaFigures
from ..telling.places import short_name
from ..telling.usual import share_text
from ..telling.wording import area_label, number, percent
from .canvas import Canvas
from .layers import Layer
from .palette import Palette

Figure = dict[str, Any]
_MOST_REACHES = 100
_MOST_IN_SVG = 1000
_SHADES = 64


def disc_sizes(counts: Floats, areas: int) -> Floats:
    """Diameters in points, with a disc's area in proportion to its count."""
    return np.clip(220 / areas**0.5, 9, 26) * np.sqrt(counts / counts.max())


def plain(text: object) -> str:
    """A user's text, safe where Plotly reads tags and templates."""
    return html.escape(str(text), quote=False).replace("%{", "%&#123;")


def _worded(values: Floats, word: Callable[[float], str]) -> np.ndarray:
    """A national map has far fewer distinct figures than areas."""
    distinct, places = np.unique(values, return_inverse=True)
    return np.array([word(value) for value in distinct.tolist()], object)[places]


def hover_lines(figures: AreaFigures) -> list[str]:
    expected = np.where(figures.expected < 0.1, figures.expected.round(4), figures.expected.round(2))
    lines = _worded(figures.observed, lambda c: f"Observed {number(c)}\n")
    lines += _worded(expected, lambda b: f"Expected {number(b)}")
    if figures.denominator is not None:
        shares = (figures.observed / figures.denominator).round(4)
        lines += _worded(shares, lambda share: f"\nShare {share_text(share)}" * (share == share))
    lines[np.isnan(figures.observed)] = "No data"
    lines[figures.hidden] = "Count hidden"
    if figures.posterior is not None:
        lines += _worded(figures.posterior.round(4), lambda p: f"\nProbability {percent(p)}")
    return lines.tolist()


def _shades(ramp: Sequence[str]) -> list[str]:
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in ramp])
    places = np.linspace(0, len(ramp) - 1, _SHADES)
    mixed = np.array([np.interp(places, range(len(ramp)), channel) for channel in stops.T]).round().astype(np.uint8)
    return [f"#{colour.tobytes().hex()}" for colour in mixed.T]


@dataclass
class MapFigure:
    """Traces are added from the bottom up. assets/map.js supplies the camera.

    A crowded map's areas, links and discs are not traces but its `ground`, which assets/ground.js paints.
    """

    canvas: Canvas
    palette: Palette
    shapes_url: str
    street: bool = False
    traces: list[Figure] = field(default_factory=list)
    meta: Figure = field(default_factory=dict)
    ground: Figure = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.street = self.street and self.canvas.earth is not None
        self.crowded = len(self.canvas.points) > _MOST_IN_SVG
        self.painted = self.crowded and not self.street
        self.kind = "map" if self.street else "plane" if self.painted or self.canvas.shapes is None else "geo"

    def _scatter(self, points: Floats, **style: Any) -> None:
        points = (self.canvas.on_earth(points) if self.street else points).round(5)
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
        return np.arange(len(scanned)) if scanned is self.canvas.areas else self.canvas.areas.positions(scanned.ids)

    def _paint(self, values: Floats, texts: np.ndarray, layer: Layer) -> None:
        shares = ((values - layer.low) / (layer.high - layer.low)).clip(0, 1)
        told, details = pd.factorize(texts)
        self.ground |= {
            "shapes": None if self.canvas.shapes is None else self.shapes_url,
            "spacing": self.canvas.spacing(),
            "border": self.palette.border,
            "colours": [self.palette.no_data, *_shades(self.palette.ramps[layer.ramp])],
            "shades": np.nan_to_num(1 + (shares * (_SHADES - 1)).round()).astype(int).tolist(),  # of the colours
            "details": details.tolist(),
            "told": told.tolist(),  # of the details
        }
        self._scatter(np.empty((0, 2)))  # with no trace, Plotly would not pan

    def areas(self, scanned: Areas, layer: Layer, details: Sequence[str]) -> None:
        """Every area of the map; those with no value are grey."""
        everything = self.canvas.areas
        values, texts = np.full(len(everything), np.nan), np.full(len(everything), "No data", object)
        positions = self._positions(scanned)
        values[positions], texts[positions] = layer.values, details
        if self.painted:
            self._paint(values, texts, layer)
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
                labels = [
                    f"<b>{plain(area_label(everything, place))}</b>\n{plain(texts[place])}".replace("\n", "<br>")
                    for place in places.tolist()
                ]
                self._coloured(name, places, np.nan_to_num(values[places]), layer, ramp, labels)

    def _coloured(
        self, name: str, places: Any, values: Floats, layer: Layer, ramp: Sequence[str], labels: list[str]
    ) -> None:
        scale = [[place / (len(ramp) - 1), colour] for place, colour in enumerate(ramp)]
        shown = [float(f"{value:.4g}") for value in values.tolist()]
        ids = [self.canvas.areas.ids[place] for place in places.tolist()]
        shared = {"name": name, "hovertext": labels, "hoverinfo": "text", "customdata": ids}
        if self.canvas.shapes is None:
            marker: Figure = {"size": 5 if self.crowded else 11, "color": shown, "colorscale": scale}
            marker |= {"cmin": layer.low, "cmax": layer.high, "line": {"color": self.palette.border, "width": 1}}
            self._scatter(self.canvas.points[places], mode="markers", marker=marker, **shared)
            return
        self.traces.append(
            {
                "type": "choroplethmap" if self.street else "choropleth",
                "geojson": self.shapes_url + "&earth=1" * self.street,
                "locations": [str(place) for place in places.tolist()],
                "z": shown,
                "zmin": layer.low,
                "zmax": layer.high,
                "colorscale": scale,
                "showscale": False,
                "marker": {
                    "line": {"color": self.palette.border, "width": 0.2 if self.crowded else 0.6},
                    "opacity": 0.65 if self.street else 1,
                },
                **shared,
            }
        )

    def links(self, scanned: Areas) -> None:
        pairs = self._positions(scanned)[scanned.edges]
        if self.painted:
            self.ground["links"] = {"pairs": pairs.tolist(), "colour": self.palette.faint}
        else:
            self._lines(list(self.canvas.points[pairs]), color=self.palette.faint, width=1)

    def neighbourhood(self, centre: str) -> None:
        """What assets/overlay.js needs to draw its circle while k or r is moved."""
        self.meta["centre"] = self.canvas.points[self.canvas.areas.index[centre]].tolist()
        self.meta["reaches"] = self.canvas.reaches(centre, _MOST_REACHES)

    def volumes(self, scanned: Areas, counts: Floats) -> None:
        """A pale disc for each area's cases."""
        if not (counts > 0).any() or self.canvas.shapes is None:
            return
        places, colour = self._positions(scanned)[counts > 0], self.palette.accent
        sizes = disc_sizes(counts[counts > 0], len(self.canvas.points)).round(1).tolist()
        if self.painted:
            self.ground["discs"] = {"areas": places.tolist(), "sizes": sizes, "colour": colour}
        else:
            marker = {"size": sizes, "color": colour, "opacity": 0.3, "line": {"width": 0}}
            self._scatter(self.canvas.label_spots[0][places], name="volumes", mode="markers", marker=marker)

    def highlight(self, ids: Sequence[str], width: float = 3) -> None:
        if ids:
            self._lines(self.canvas.outline(ids)[0], color=self.palette.accent, width=width)

    def clusters(self, ranked: Mapping[int, Cluster]) -> None:
        """Those in alarm get a heavy line and a filled badge; the rest, dashes and a hollow one."""
        clusters, numbers = list(ranked.values()), list(ranked)
        palette, outlines = self.palette, [self.canvas.outline(cluster.areas) for cluster in clusters]
        for alarm in (False, True):
            rings = [
                ring
                for cluster, (own, _) in zip(clusters, outlines, strict=True)
                for ring in own
                if bool(cluster.alarm) == alarm
            ]
            self._lines(rings, color=palette.paper, width=5 if alarm else 2.6)  # a halo, to show over any colour
            self._lines(rings, color=palette.ink, width=2.8 if alarm else 1.3, dash="solid" if alarm else "4px,3px")
        for alarm in (False, True):
            ranks = [rank for rank, cluster in enumerate(clusters) if bool(cluster.alarm) == alarm]
            if ranks:
                fill, ink = (palette.ink, palette.paper) if alarm else (palette.paper, palette.ink)
                self._scatter(
                    np.array([outlines[rank][1] for rank in ranks]),
                    name="numbers",
                    mode="markers+text",
                    text=[str(numbers[rank]) for rank in ranks],
                    textfont={"color": ink, "size": 12},
                    marker={"size": 19, "color": fill, "line": {"color": ink, "width": 1}},
                )

    def figure(self) -> Figure:
        canvas, palette = self.canvas, self.palette
        layout: Figure = {
            "margin": dict.fromkeys("lrtb", 0),
            "showlegend": False,
            "dragmode": "pan",
            "hovermode": "closest",
            "paper_bgcolor": "rgba(0,0,0,0)",
            "plot_bgcolor": "rgba(0,0,0,0)",
            "hoverlabel": {"bgcolor": palette.paper, "bordercolor": palette.faint, "font": {"color": palette.ink}},
            "meta": {
                "kind": self.kind,
                "frame": canvas.frame,
                "unit": canvas.unit,
                "units": canvas.areas.unit,
                "earth": canvas.earth,
                "areas": len(canvas.points),
                "labels": self.shapes_url.replace("shapes", "labels", 1),
                **self.meta,
            },
        }
        return {"data": self.traces, "layout": layout, "ground": self.ground or None}


def area_names(canvas: Canvas) -> list[str]:
    """For labels. A name that many areas share tells less than the id."""
    names = [short_name(canvas.areas, place) for place in range(len(canvas.areas))]
    is_code = np.mean([len(code) == 5 and code.isdecimal() for code in canvas.areas.ids]) > 0.9
    by_id = is_code and max(Counter(names).values()) > 0.1 * len(names) + 1
    return [text[:22] for text in (canvas.areas.ids if by_id else names)]


def area_labels(canvas: Canvas) -> list[tuple[Any, ...]]:
    """For each area: where its label goes, the room there, its text, and the area's id and full name."""
    (spots, room), areas = canvas.label_spots, canvas.areas
    in_full = [area_label(areas, place) for place in range(len(areas))]
    places = (*spots.round(4).T.tolist(), room.round(4).tolist())
    return list(zip(*places, area_names(canvas), areas.ids, in_full, strict=True))
