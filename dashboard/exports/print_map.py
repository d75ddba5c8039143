"""Maps and charts for print. Matplotlib needs no browser, and its Figure needs no global state."""

import io
import math
import textwrap
import threading
import warnings
from typing import Any

import matplotlib
import numpy as np
import shapely
from matplotlib import patheffects
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.dates import AutoDateLocator, DateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from scan_engine.base.memo import Memo
from scan_engine.data import NUMBERED, Areas, step_number

from ..figures.canvas import Box, Canvas, is_network
from ..figures.layers import Layer
from ..figures.maps import area_names, disc_sizes
from ..figures.palette import PALETTES
from ..figures.scene import Scene
from ..telling import wording
from ..telling.breakdown import Breakdown

PALETTE = PALETTES["light"]
_DPI = 200
_MOST_LABELS = 70
_WATER = "#f1f4f8"
_shapes = Memo(32)
_SAVING = threading.Lock()  # fonts and rcParams are shared between threads


def saved(figure: Figure, kind: str, dpi: int = _DPI) -> bytes:
    buffer = io.BytesIO()
    with _SAVING, matplotlib.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings(action="ignore"):
        figure.savefig(buffer, format=kind, dpi=dpi, metadata={"Creator": "scanmap"} if kind != "png" else None)
    return buffer.getvalue()


def colour_scale(layer: Layer) -> ScalarMappable:
    ramp = LinearSegmentedColormap.from_list(layer.ramp, PALETTE.ramps[layer.ramp]).with_extremes(bad=PALETTE.no_data)
    return ScalarMappable(Normalize(layer.low, layer.high), ramp)


def rings_of(shape: Any) -> list[np.ndarray]:
    return [
        shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    ]


def map_colours(canvas: Canvas, scanned: Areas, layer: Layer) -> np.ndarray:
    values = np.full(len(canvas.areas), np.nan)
    values[canvas.areas.positions(scanned.ids)] = layer.values
    return colour_scale(layer).to_rgba(values)


def _paths(canvas: Canvas) -> list[Path]:
    def make() -> list[Path]:
        assert canvas.shapes is not None
        return [Path.make_compound_path(*(Path(ring, closed=True) for ring in rings_of(own))) for own in canvas.shapes]

    return _shapes.get(canvas.areas.token, make)


def padded(box: Any, share: float, least: float = 0) -> Box:
    west, south, east, north = box
    margin = max(share * max(east - west, north - south), least) or 1
    return west - margin, south - margin, east + margin, north + margin


class PrintMap:
    """A map in a part of a figure, given as left, bottom, width and height. It takes in at least `box`."""

    def __init__(self, figure: Figure, part: Any, scene: Scene, box: Box) -> None:
        self.scene, self.canvas = scene, scene.canvas
        self.axes: Any = figure.add_axes(part, xticks=[], yticks=[], facecolor=_WATER)
        self.axes.spines[:].set_color(PALETTE.grid)
        size = 72 * figure.get_size_inches() * part[2:]
        self.scale = float(min(size / (np.array(box[2:]) - box[:2])))  # points for each of the canvas's units
        middle, half = (np.array(box[:2]) + box[2:]) / 2, size / self.scale / 2
        self.low, self.high = middle - half, middle + half
        self.taken: list[tuple[float, float, float]] = []  # each label's centre and width, in points
        self.fill = self._areas()
        self.axes.set(xlim=(self.low[0], self.high[0]), ylim=(self.low[1], self.high[1]))

    def _areas(self) -> Any:
        canvas, scanned = self.canvas, self.scene.result.data.areas
        colours = map_colours(canvas, scanned, self.scene.layer)
        rim: dict[str, Any] = {
            "edgecolors": PALETTE.border,
            "linewidths": np.clip(self.scale * canvas.spacing() / 40, 0.1, 0.6),
        }
        if canvas.shapes is not None:
            return self.axes.add_collection(PathCollection(_paths(canvas), facecolors=colours, **rim))
        if is_network(canvas.areas):
            links = list(canvas.points[canvas.areas.positions(scanned.ids)][scanned.edges])
            self.axes.add_collection(LineCollection(links, colors=PALETTE.faint, linewidths=0.6, zorder=0))
        return self.axes.scatter(
            *canvas.points.T, c=colours, s=np.clip((self.scale * canvas.spacing()) ** 2 / 3, 2, 70), **rim
        )

    def volumes(self) -> None:
        counts, scanned = self.scene.figures.observed, self.scene.result.data.areas
        if len(places := np.flatnonzero(counts > 0)):
            points = self.canvas.label_spots[0][self.canvas.areas.positions(scanned.ids)[places]]
            sizes = (0.8 * disc_sizes(counts[places], len(self.canvas.points))) ** 2
            self.axes.scatter(*points.T, s=sizes, color=PALETTE.accent, alpha=0.3, linewidths=0)

    def clusters(self, weight: float = 1, *, numbered: bool = True) -> None:
        for rank, cluster in reversed(self.scene.clusters.items()):
            rings, spot = self.canvas.outline(cluster.areas)
            width, dashes = (2.0 * weight, "solid") if cluster.alarm else (0.9 * weight, "dashed")
            halo = [patheffects.withStroke(linewidth=width + 1.2 * weight, foreground="white")]
            self.axes.add_collection(
                LineCollection(rings, colors=PALETTE.ink, linewidths=width, linestyles=dashes, path_effects=halo),
                autolim=False,
            )
            if numbered and len(self.scene.clusters) > 1:
                fill, ink = (PALETTE.ink, "white") if cluster.alarm else ("white", PALETTE.ink)
                badge = {"boxstyle": "circle,pad=0.25", "facecolor": fill, "edgecolor": ink, "linewidth": 0.6}
                self.axes.text(*spot, str(rank), color=ink, size=9, ha="center", va="center", bbox=badge, clip_on=True)
                self.taken.append((spot[0] * self.scale, spot[1] * self.scale, 16))

    def labels(self, size: float = 9) -> None:
        """Where there is room. Those of the clusters come first, and may spill over."""
        (spots, room), names = self.canvas.label_spots, area_names(self.canvas)
        first = self.canvas.areas.positions(area for own in self.scene.clusters.values() for area in own.areas)
        widths, room = 0.6 * size * np.array([len(name) for name in names]), room * self.scale
        room[first] *= 1.3
        margin = np.column_stack([widths / 2, np.full(len(names), size)]) / self.scale
        fits = (widths < room) & ((spots - margin > self.low) & (spots + margin < self.high)).all(axis=1)
        plate = {"boxstyle": "round,pad=0.12", "facecolor": "white", "alpha": 0.75, "linewidth": 0}
        for place in [*first[fits[first]], *np.flatnonzero(fits)]:
            x, y = spots[place] * self.scale
            clash = any(
                abs(x - left) < (widths[place] + other) / 2 + 2 and abs(y - top) < 1.3 * size
                for left, top, other in self.taken
            )
            if not clash and len(self.taken) < _MOST_LABELS:
                self.taken.append((x, y, widths[place]))
                style: dict[str, Any] = {"ha": "center", "va": "center", "bbox": plate, "parse_math": False}
                self.axes.text(*spots[place], names[place], size=size, color=PALETTE.ink, **style)

    def frame(self, other: "PrintMap") -> None:
        """Marks what another map shows."""
        size = np.maximum(other.high - other.low, 4 / self.scale)
        self.axes.add_patch(
            Rectangle(tuple(other.low), *size, fill=False, edgecolor=PALETTE.accent, linewidth=1.2, zorder=5)
        )

    def scale_bar(self) -> None:
        if self.canvas.unit is None:
            return
        name, size = wording.distance_unit(self.scene.result.data, self.scene.display.miles)
        span, unit = self.high - self.low, self.canvas.unit / size
        most = span[0] / 5 * unit
        power = 10.0 ** math.floor(math.log10(most))
        length = power * max(step for step in (1, 2, 5) if step * power <= most)
        right, height = self.high[0] - 0.03 * span[0], self.low[1] + 0.03 * span[1]
        halo = [patheffects.withStroke(linewidth=3.5, foreground="white")]
        self.axes.plot(
            [right - length / unit, right], [height, height], color=PALETTE.ink, linewidth=1.5, path_effects=halo
        )
        text = f"{length:,g} {name.removesuffix('s') if length == 1 else name}"
        self.axes.annotate(
            text, (right, height), (0, 4), textcoords="offset points", ha="right", size=9, path_effects=halo
        )


def main_map(figure: Figure, part: Any, scene: Scene) -> PrintMap:
    """At the user's zoom, with clusters, names and a scale."""
    drawn = PrintMap(figure, part, scene, scene.canvas.seen(scene.display.view) or padded(scene.canvas.frame, 0.03))
    if scene.is_calm:
        drawn.volumes()
    drawn.clusters()
    drawn.labels()
    drawn.scale_bar()
    return drawn


def draw_legend(figure: Figure, left: float, top: float, width: float, scene: Scene) -> None:
    layer, (across, high) = scene.layer, figure.get_size_inches()
    title = textwrap.fill(layer.title, int(width * across * 12))
    figure.text(left, top, title, size=10, weight="bold", va="top", color=PALETTE.ink, parse_math=False)
    top -= (0.17 * (title.count("\n") + 1) + 0.2) / high
    bar = figure.colorbar(
        colour_scale(layer), figure.add_axes((left, top, 0.92 * width, 0.14 / high)), orientation="horizontal"
    )
    ticks = layer.ticks if layer.ramp != "warm" or layer.high < 1 else ("0", "50%", "100%")
    bar.set_ticks(np.linspace(layer.low, layer.high, len(ticks)).tolist(), labels=ticks, size=9)
    alarms, keys = {bool(cluster.alarm) for cluster in scene.clusters.values()}, []
    if True in alarms:
        keys.append(Patch(fill=False, edgecolor=PALETTE.ink, linewidth=2, label="Cluster in alarm"))
    if False in alarms:
        keys.append(Patch(fill=False, edgecolor=PALETTE.ink, linestyle="dashed", label="Cluster not in alarm"))
    if np.isnan(layer.values).any() or len(layer.values) < len(scene.canvas.areas):
        keys.append(Patch(color=PALETTE.no_data, label="No data or hidden" if scene.disclosure else "No data"))
    disc = Line2D(
        [],
        [],
        marker="o",
        markersize=10,
        linewidth=0,
        color=PALETTE.accent,
        alpha=0.3,
        label=wording.capital(scene.figures.noun),
    )
    if handles := [*keys, *[disc] * scene.is_calm]:
        figure.legend(
            handles=handles,
            loc="upper left",
            bbox_to_anchor=(left, top - 0.3 / high),
            frameon=False,
            fontsize=10,
            borderpad=0,
            borderaxespad=0,
        )


def print_map(scene: Scene) -> Figure:
    """The map and its legend alone."""
    figure = Figure((10, 5.6))
    main_map(figure, (0.005, 0.01, 0.77, 0.98), scene)
    draw_legend(figure, 0.795, 0.98, 0.2, scene)
    return figure


def draw_series(axes: Any, found: Breakdown, step: str | None) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_color(PALETTE.border)
    axes.tick_params(labelsize=9, color=PALETTE.border)
    if step is None:
        bars = axes.barh(
            ["Expected", "Observed"],
            np.nan_to_num([found.expected[-1], found.observed[-1]]),
            0.6,
            color=[PALETTE.faint, PALETTE.accent],
        )
        axes.bar_label(
            bars,
            ["hidden" if found.hidden[-1] else wording.number(own[-1]) for own in (found.expected, found.observed)],
            padding=3,
        )
        axes.margins(x=0.15)
        return
    edges = (
        np.array([step_number(day) - 0.5 for day in found.edges.tolist()])
        if step == NUMBERED
        else date2num(found.edges)
    )
    middles = (edges[1:] + edges[:-1]) / 2
    axes.axvspan(
        edges[-1 - found.after - found.window],
        edges[-1 - found.after],
        color=PALETTE.alarm if found.is_cluster else PALETTE.faint,
        alpha=0.13,
        linewidth=0,
    )
    axes.bar(middles, np.nan_to_num(found.observed), 0.82 * np.diff(edges), color=PALETTE.accent, label="Observed")
    axes.plot(
        middles,
        found.expected,
        color=PALETTE.ink,
        linewidth=1.3,
        marker="_" if len(middles) < 9 else "",
        label=found.line,
    )
    if found.to_come:
        steps = found.to_come.high > 0
        known, (estimate, low, high) = np.nan_to_num(found.observed[steps]), (own[steps] for own in found.to_come)
        widths = 0.82 * np.diff(edges)[steps]
        axes.bar(middles[steps], estimate, widths, known, color=PALETTE.accent, alpha=0.3, label="Still to come")
        axes.vlines(middles[steps], known + low, known + high, color=PALETTE.faint, linewidth=0.8)
    for label, steps, marker in (
        ("Hidden", found.hidden, "x"),
        ("No report", np.isnan(found.observed) & ~found.hidden, "o"),
    ):
        if steps.any():
            axes.plot(
                middles[steps],
                0 * middles[steps],
                marker,
                color=PALETTE.ink,
                fillstyle="none",
                markersize=4,
                clip_on=False,
                label=label,
            )
    if step != NUMBERED:
        locator = AutoDateLocator(minticks=2, maxticks=6)
        style = "%d %b" if np.ptp(edges) < 300 else "%b %Y" if np.ptp(edges) < 1500 else "%Y"
        axes.xaxis.set(major_locator=locator, major_formatter=DateFormatter(style))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.18 * max(axes.get_ylim()[1], 1)))
    axes.legend(
        loc="upper left",
        ncols=4,
        frameon=False,
        fontsize=9,
        borderpad=0,
        borderaxespad=0.3,
        columnspacing=1,
        handlelength=1.2,
    )


def print_series(found: Breakdown, step: str | None) -> Figure:
    figure = Figure((10, 2), layout="constrained")
    draw_series(figure.add_subplot(), found, step)
    return figure
