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
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.path import Path

from scan_engine import Result

from ..figures.canvas import Canvas, canvas_of
from ..figures.layers import Layer
from ..figures.palette import PALETTES
from ..telling import wording
from ..telling.breakdown import Breakdown
from ..telling.disclosure import Disclosure

PALETTE = PALETTES["light"]
_DPI = 300
_SAVING = threading.Lock()  # fonts and rcParams are shared between threads


def saved(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    with _SAVING, matplotlib.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings(action="ignore"):
        figure.savefig(buffer, format=kind, dpi=_DPI, metadata={"Creator": "scanmap"} if kind != "png" else None)
    return buffer.getvalue()


def colour_scale(layer: Layer) -> ScalarMappable:
    ramp = LinearSegmentedColormap.from_list(layer.ramp, PALETTE.ramps[layer.ramp]).with_extremes(bad=PALETTE.no_data)
    return ScalarMappable(Normalize(layer.low, layer.high), ramp)


def rings_of(shape: Any) -> list[np.ndarray]:
    return [
        shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    ]


def _draw_areas(axes: Any, canvas: Canvas, result: Result, layer: Layer) -> bool:
    """Returns whether any area has no value."""
    scanned = result.data.areas
    positions, values = canvas.areas.positions(scanned.ids), np.full(len(canvas.areas), np.nan)
    values[positions] = layer.values
    colours, crowd = colour_scale(layer).to_rgba(values), len(values)
    rim: dict[str, Any] = {"edgecolors": PALETTE.border, "linewidths": 0.4 if crowd < 1000 else 0.1}
    if canvas.shapes is not None:
        paths = [
            Path.make_compound_path(*(Path(ring, closed=True) for ring in rings_of(shape))) for shape in canvas.shapes
        ]
        axes.add_collection(PathCollection(paths, facecolors=colours, **rim))
    else:
        if scanned.given_edges is not None:
            links = list(canvas.points[positions][scanned.edges])
            axes.add_collection(LineCollection(links, colors=PALETTE.faint, linewidths=0.6, zorder=0))
        order = np.argsort(np.nan_to_num(values, nan=-np.inf))
        axes.scatter(*canvas.points[order].T, c=colours[order], s=np.clip(9000 / crowd, 2, 60), **rim)
    return bool(np.isnan(values).any())


def _draw_clusters(axes: Any, canvas: Canvas, result: Result) -> None:
    for rank, cluster in reversed(list(enumerate(result.clusters, 1))):
        rings, label = canvas.outline(cluster.areas)
        width, dashes = (2.0, "solid") if cluster.alarm else (0.9, "dashed")
        halo = [patheffects.withStroke(linewidth=width + 1.2, foreground="white")]
        axes.add_collection(
            LineCollection(rings, colors=PALETTE.ink, linewidths=width, linestyles=dashes, path_effects=halo)
        )
        fill, ink = (PALETTE.ink, "white") if cluster.alarm else ("white", PALETTE.ink)
        badge = {"boxstyle": "circle,pad=0.25", "facecolor": fill, "edgecolor": ink, "linewidth": 0.6}
        axes.text(*label, str(rank), color=ink, size=9, ha="center", va="center", bbox=badge, clip_on=True)


def _draw_scale_bar(axes: Any, canvas: Canvas) -> None:
    if canvas.unit is None:
        return
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    most = (east - west) / 5 * canvas.unit
    power = 10.0 ** math.floor(math.log10(most))
    length = power * max(step for step in (1, 2, 5) if step * power <= most)
    left, height = east - length / canvas.unit, south + 0.01 * (north - south)
    axes.plot([left, east], [height, height], color=PALETTE.ink, linewidth=1.5, clip_on=False)
    axes.annotate(
        f"{length:g} {canvas.areas.unit}",
        ((left + east) / 2, height),
        (0, 4),
        textcoords="offset points",
        ha="center",
        size=9,
    )


def print_map(result: Result, layer: Layer, disclosure: Disclosure, title: str | None, *, bare: bool = False) -> Figure:
    """A landscape page with title, finding, legend, scale bar and caption; with `bare`, the map and legend alone."""
    canvas, figure = canvas_of(result.data.map), Figure((11, 7 if bare else 8.5))
    top = 0.99 if bare else 0.85
    axes = figure.add_axes((0.04, 0.02 if bare else 0.08, 0.72, top - (0.02 if bare else 0.08)), aspect="equal")
    axes.set_axis_off()
    has_gaps = _draw_areas(axes, canvas, result, layer)
    _draw_clusters(axes, canvas, result)
    west, south, east, north = canvas.frame
    margin = 0.03 * max(east - west, north - south) or 1
    axes.set(xlim=(west - margin, east + margin), ylim=(south - margin, north + margin))
    _draw_scale_bar(axes, canvas)

    def write(x: float, y: float, text: str, width: int, **style: Any) -> None:
        figure.text(x, y, textwrap.fill(text, width), parse_math=False, **{"va": "top", "color": PALETTE.ink, **style})

    write(0.79, top - 0.1, layer.title, 28, size=10, weight="bold", va="bottom")
    bar = figure.colorbar(
        colour_scale(layer), figure.add_axes((0.79, top - 0.135, 0.17, 0.02)), orientation="horizontal"
    )
    bar.set_ticks(np.linspace(layer.low, layer.high, len(layer.ticks)).tolist(), labels=layer.ticks, size=9)
    keys = [
        Patch(fill=False, edgecolor=PALETTE.ink, linewidth=2, label="Cluster in alarm"),
        Patch(fill=False, edgecolor=PALETTE.ink, linestyle="dashed", label="Cluster not in alarm"),
        *[Patch(color=PALETTE.no_data, label="No data or hidden" if disclosure else "No data")] * has_gaps,
    ]
    figure.legend(handles=keys, loc="upper left", bbox_to_anchor=(0.78, top - 0.18), frameon=False, fontsize=10)
    if not bare:
        write(0.04, 0.965, wording.title(result, title), 110, size=15, weight="bold")
        write(0.04, 0.92, wording.headline(result, disclosure), 115, size=12)
        caption = f"{wording.second_line(result)} {wording.settings_line(result)}. "
        caption += wording.provenance(result.data, disclosure)
        write(0.04, 0.065, caption.strip(), 160, size=9, color=PALETTE.faint)
    return figure


def print_series(found: Breakdown) -> Figure:
    figure = Figure((7, 2.1), layout="constrained")
    axes, edges = figure.add_subplot(), found.edges
    axes.axvspan(edges[-1 - found.window], edges[-1], color=PALETTE.alarm, alpha=0.13, linewidth=0, label="Window")
    axes.stairs(np.nan_to_num(found.observed), edges, fill=True, color=PALETTE.accent, label="Observed")
    axes.stairs(found.expected, edges, baseline=None, color=PALETTE.ink, label="Expected")
    locator = AutoDateLocator(minticks=2, maxticks=8)
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper left", ncols=3, frameon=False)
    return figure
