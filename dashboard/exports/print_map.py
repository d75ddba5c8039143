"""Maps for print. Matplotlib needs no browser, and its Figure needs no global state."""

import io
import math
import textwrap
import threading
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.path import Path

from scan_engine.base.memo import Memo
from scan_engine.data import Areas, Floats

from ..figures.canvas import Box, Canvas, is_network, rings_of
from ..figures.landmarks import Name, area_names, landmarks_of
from ..figures.layers import Layer
from ..figures.maps import disc_sizes
from ..figures.scene import Mark, Scene
from ..telling import wording
from ..telling.districts import districts_of
from ..telling.places import place_of, short_name, spoken_name
from ..telling.probability import BORROWED
from .print_fonts import give_fonts
from .print_labels import MOST_LARGE_DISTRICTS, PALETTE, Lettering, halo

_DPI = 200
_CLOSES_IN_UNDER = 0.33  # of the map's width
_NEIGHBOURS_SHOWN = 40
_SPECK_POINTS = 12  # a smaller cluster gets a ring
_POINTS_FOR_A_NAME = 30
_LEAST_SHARE_WITH_ROOM = 0.6  # to name only a few large, empty areas would say little
_FEWEST_AREAS_IN_VIEW = 4  # for a district's name to be moved to them
_INCHES_FOR_TWO_COLUMNS = 2.6
_shapes = Memo()
_SAVING = threading.Lock()  # fonts and rcParams are shared between threads


def _metadata(kind: str, title: str | None) -> dict[str, str] | None:
    if kind == "png":
        return None
    if title:
        return {"Creator": "scanmap", "Title": title}
    return {"Creator": "scanmap"}


def saved(figure: Figure, kind: str, dpi: int = _DPI, title: str | None = None) -> bytes:
    buffer = io.BytesIO()
    with _SAVING, matplotlib.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings(action="ignore"):
        give_fonts(figure)
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=_metadata(kind, title))
    content = buffer.getvalue()
    if kind == "svg":
        return wording.printable(content.decode()).encode()
    return content


def colour_scale(layer: Layer) -> ScalarMappable:
    ramp = LinearSegmentedColormap.from_list(layer.ramp, PALETTE.ramps[layer.ramp]).with_extremes(bad=PALETTE.no_data)
    return ScalarMappable(Normalize(layer.low, layer.high), ramp)


def map_colours(canvas: Canvas, scanned: Areas, layer: Layer) -> np.ndarray:
    values = np.full(len(canvas.areas), np.nan)
    values[canvas.areas.positions(scanned.ids)] = layer.values
    return colour_scale(layer).to_rgba(values)


def _paths(canvas: Canvas) -> list[Path]:
    def make() -> list[Path]:
        assert canvas.shapes is not None
        return [
            Path.make_compound_path(*(Path(ring, closed=True) for ring in rings_of(shape))) for shape in canvas.shapes
        ]

    return _shapes.get(canvas.token, make)


def padded(box: Any, share: float, least: float = 0) -> Box:
    west, south, east, north = box
    margin = max(share * max(east - west, north - south), least) or 1
    return west - margin, south - margin, east + margin, north + margin


class PrintMap:
    """A map in a part of a figure, given as left, bottom, width and height. It takes in at least `box`."""

    def __init__(self, figure: Figure, part: Any, scene: Scene, box: Box) -> None:
        self.scene = scene
        self.canvas = scene.canvas
        # The background is plain, since what is off the map may be land or sea.
        self.axes: Any = figure.add_axes(part, xticks=[], yticks=[], facecolor=PALETTE.paper)
        self.axes.spines[:].set_color(PALETTE.grid)
        size = 72 * figure.get_size_inches() * part[2:]
        self.scale = float(min(size / (np.array(box[2:]) - box[:2])))  # points for each of the canvas's units
        middle = (np.array(box[:2]) + box[2:]) / 2
        half = size / self.scale / 2
        self.low = middle - half
        self.high = middle + half
        self.words = Lettering(self.axes, self.low, self.high, self.scale)
        self.landmarks = landmarks_of(self.canvas, scene.result.data)
        self.marks: Sequence[Mark] = ()  # those in view
        self._areas()
        borders = LineCollection(self.landmarks.borders, colors=PALETTE.faint, linewidths=min(size[1] / 500, 0.8))
        self.axes.add_collection(borders, autolim=False)
        self.axes.set(xlim=(self.low[0], self.high[0]), ylim=(self.low[1], self.high[1]))

    @property
    def is_a_part(self) -> bool:
        margin = 0.02 * (self.high - self.low)
        cuts_west_or_south = (self.low - margin > self.canvas.frame[:2]).any()
        cuts_east_or_north = (self.high + margin < self.canvas.frame[2:]).any()
        return bool(cuts_west_or_south or cuts_east_or_north)

    def _areas(self) -> Any:
        canvas = self.canvas
        scanned = self.scene.result.data.areas
        colours = map_colours(canvas, scanned, self.scene.layer)
        spacing = self.scale * canvas.spacing()  # in points
        rim: dict[str, Any] = {"edgecolors": PALETTE.border, "linewidths": np.clip((spacing - 1.5) / 36, 0, 0.6)}
        if canvas.shapes is not None:
            return self.axes.add_collection(PathCollection(_paths(canvas), facecolors=colours, **rim))
        if is_network(canvas.areas):
            links = list(canvas.points[canvas.areas.positions(scanned.ids)][scanned.edges])
            self.axes.add_collection(LineCollection(links, colors=PALETTE.faint, linewidths=0.6, zorder=0))
        dot_area = np.clip(spacing**2 / 3, 2, 70)
        return self.axes.scatter(*canvas.points.T, c=colours, s=dot_area, **rim)

    def volumes(self) -> None:
        counts = self.scene.figures.observed
        places = np.flatnonzero(counts > 0)
        if len(places) == 0:
            return
        on_map = self.canvas.areas.positions(self.scene.result.data.areas.ids)[places]
        points = self.canvas.label_spots[0][on_map]
        sizes = (0.8 * disc_sizes(counts[places], len(self.canvas.points))) ** 2
        self.axes.scatter(*points.T, s=sizes, color=PALETTE.accent, alpha=0.3, linewidths=0)

    def borrowing(self) -> None:
        places = self.canvas.areas.positions(self.scene.result.data.areas.ids)[self.scene.borrowed]
        spots = self.canvas.label_spots[0][places]
        self.axes.scatter(*spots.T, s=28, color=PALETTE.paper, edgecolors=PALETTE.ink, linewidths=0.9, zorder=3)
        self.words.taken += [np.array([*spot * self.scale, 7, 7]) for spot in spots]

    def _is_in_view(self, mark: Mark) -> bool:
        box = np.array(self.canvas.bounds(mark.areas))
        return bool((box[2:] > self.low).all() and (box[:2] < self.high).all())

    def outlines(self, marks: Sequence[Mark]) -> None:
        self.marks = [mark for mark in marks if self._is_in_view(mark)]
        for mark in reversed(self.marks):
            is_bold = mark.in_alarm and not mark.is_aside
            width = 2.0 if is_bold else 0.9
            style: dict[str, Any] = {
                "linestyles": "solid" if mark.in_alarm else "dashed",
                "path_effects": halo(width + 1.2),
            }
            rings = self.canvas.outline(mark.areas)[0]
            lines = LineCollection(rings, colors=PALETTE.ink, linewidths=width, **style)
            self.axes.add_collection(lines, autolim=False)

    def ticks(self) -> None:
        rings = self.canvas.outline(self.scene.ticked)[0]
        self.axes.add_collection(
            LineCollection(rings, colors=PALETTE.accent, linewidths=1.1, zorder=1.5), autolim=False
        )

    def _in_points(self, mark: Mark) -> Floats:
        """A mark's centre and size."""
        low, high = np.reshape(self.canvas.bounds(mark.areas), (2, 2)) * self.scale
        return np.array([*(low + high) / 2, *(high - low)])

    def _ring_specks(self, boxes: Sequence[Floats]) -> None:
        """Rings each cluster that is too small to see, and widens its box to the ring."""
        for box in boxes:
            if box[2:].max() < _SPECK_POINTS:
                self.words.ring(box)
                box[2:] = 22

    def _badges(self, boxes: Sequence[Floats]) -> None:
        """Numbers the clusters. Their boxes are taken only meanwhile, so that names can later go inside."""
        words = self.words
        words.taken += boxes
        for mark, box in zip(self.marks, boxes, strict=True):
            words.badge(mark.number, mark.in_alarm, self.canvas.outline(mark.areas)[1], box)
        words.taken = [taken for taken in words.taken if not any(taken is box for box in boxes)]

    def _name_the_titles_place(self, areas: Sequence[str]) -> list[str]:
        """Names the areas that the title uses, however small they are, and returns the rest."""
        canvas = self.canvas
        spots = canvas.label_spots[0]
        titled = canvas.areas.positions(place_of(self.scene.result.data, areas).areas)
        names = [Name.at(spots[place], short_name(canvas.areas, place), np.inf) for place in titled]
        self.words.areas(names, 1, 8.5, on_colour=True)
        return [area for area in areas if canvas.areas.index[area] not in titled]

    def _name_landmarks(self) -> None:
        landmarks = self.landmarks
        if len(landmarks.districts) > MOST_LARGE_DISTRICTS:  # among many districts, the largest towns come first
            self.words.towns(landmarks.towns, 0.5)
        self.words.districts([self._in_view(name) for name in landmarks.districts])
        self.words.towns(landmarks.towns, 0.5)

    def lettering(self, is_numbered: bool, names_the_subjects_areas: bool) -> None:
        """Writes the map's words. The most important are placed first, so that they get the room."""
        canvas = self.canvas
        words = self.words
        spots, room = canvas.label_spots
        texts = area_names(canvas)

        def names(places: Any) -> list[Name]:
            return [Name.at(spots[place], texts[place], room[place]) for place in places]

        boxes = [self._in_points(mark) for mark in self.marks]
        self._ring_specks(boxes)
        pins = {canvas.areas.index[area]: note for area, note in self.scene.pins.items()}
        words.reserve_dots(spots[list(pins)])
        if is_numbered:
            self._badges(boxes)

        subjects_areas = self.marks[0].areas if self.marks else ()
        still_to_name = []
        if names_the_subjects_areas and subjects_areas:
            still_to_name = self._name_the_titles_place(subjects_areas)
        self._pins(pins)
        words.areas(names(canvas.areas.positions(still_to_name)), 1.8, 8.5, on_colour=True)
        other_ticks = [area for area in self.scene.ticked if area not in subjects_areas]
        words.areas(names(canvas.areas.positions(other_ticks)), 6, 8.5, on_colour=True)

        map_width = (words.high - words.low)[0]
        words.taken += [box for box in boxes if box[2] < map_width / 3]
        self._name_landmarks()
        with_data = canvas.areas.positions(self.scene.result.data.areas.ids)
        in_view = with_data[words.is_within(spots[with_data] * self.scale)]
        has_room = room[in_view] * self.scale > _POINTS_FOR_A_NAME
        if has_room.sum() > _LEAST_SHARE_WITH_ROOM * len(in_view):
            words.areas(names(in_view), 0.9, 8)

    def _pins(self, notes: Mapping[int, str]) -> None:
        """A note keeps off the findings and off other districts. One whose area is out of view goes in a corner."""
        spots = self.canvas.label_spots[0]
        districts = districts_of(self.canvas.areas)
        in_findings = np.zeros(len(spots), bool)
        in_findings[self.canvas.areas.positions(area for mark in self.marks for area in mark.areas)] = True
        elsewhere = []
        for place, note in notes.items():
            if self.words.is_within(spots[place] * self.scale):
                self.words.pin(spots[place], note, spots[(districts != districts[place]) | in_findings])
            else:
                elsewhere.append(f"{spoken_name(self.scene.result.data, place)}: {'; '.join(note.splitlines())}")
        if elsewhere:
            self.words.corner(["Outside this view:", *elsewhere])

    def _in_view(self, district: Name) -> Name:
        """A district's name, moved to the visible part of the district if its middle is out of view."""
        if self.words.is_within(np.array(district[:2]) * self.scale):
            return district
        points = self.canvas.points[districts_of(self.canvas.areas) == district.text]
        seen = points[self.words.is_within(points * self.scale)]
        if len(seen) < _FEWEST_AREAS_IN_VIEW:
            return district
        return Name.at(np.median(seen, axis=0), district.text, float(np.ptp(seen[:, 0])))

    def scale_bar(self) -> None:
        if self.canvas.unit is None:
            return
        name, size = wording.distance_unit(self.scene.result.data, self.scene.display.miles)
        span = self.high - self.low
        unit = self.canvas.unit / size
        most = span[0] / 5 * unit
        power = 10.0 ** math.floor(math.log10(most))
        length = power * max(step for step in (1, 2, 5) if step * power <= most)
        right = self.high[0] - 0.03 * span[0]
        height = self.low[1] + 0.03 * span[1]
        width = length / unit
        self.axes.plot([right - width, right], [height] * 2, color=PALETTE.ink, linewidth=1.5, path_effects=halo(3.5))
        middle = np.array([right - width / 2, height]) * self.scale + [0, 6]
        self.words.take(middle, (width * self.scale, 16))
        if length == 1:
            name = name.removesuffix("s")
        text = f"{length:,g} {name}"
        self.axes.annotate(
            text, (right, height), (0, 4), textcoords="offset points", ha="right", size=9, path_effects=halo()
        )


def _inside_the_frame(box: Box, canvas: Canvas) -> Box:
    west, south, east, north = padded(canvas.frame, 0.03)
    return max(box[0], west), max(box[1], south), min(box[2], east), min(box[3], north)


def _box_for(scene: Scene, follows_the_subject: bool) -> Box:
    canvas = scene.canvas
    cluster = scene.subject.outlined
    if chosen := canvas.seen(scene.display.view):
        return chosen
    if follows_the_subject and cluster and canvas.unit:
        areas = list(dict.fromkeys([*cluster.areas, *scene.ticked]))
        neighbours = min(_NEIGHBOURS_SHOWN, len(canvas.points) // 4)
        box = padded(canvas.surroundings(areas, neighbours), 0.08)
        if scene.ticked:  # these can lie far apart, and a square round them would take in the whole map
            return _inside_the_frame(padded(canvas.bounds(areas), 0.1, 3 * canvas.spacing()), canvas)
        is_small = canvas.share_of_frame(canvas.bounds(areas)) < _CLOSES_IN_UNDER
        if is_small and canvas.share_of_frame(box) < 0.8:
            return box
    return padded(canvas.frame, 0.03)


def main_map(
    figure: Figure, part: Any, scene: Scene, marks: Sequence[Mark], is_numbered: bool, follows_the_subject: bool
) -> PrintMap:
    """Draws the map at the user's zoom; failing that, close to a small cluster, or whole."""
    drawn = PrintMap(figure, part, scene, _box_for(scene, follows_the_subject))
    if scene.is_calm:
        drawn.volumes()
    if len(scene.borrowed):
        drawn.borrowing()
    drawn.outlines(marks)
    if scene.ticked:
        drawn.ticks()
    drawn.scale_bar()
    drawn.lettering(is_numbered, follows_the_subject and not is_numbered)
    return drawn


def draw_locator(figure: Figure, part: Any, close: PrintMap) -> None:
    """The whole map, with a frame round what a closer one shows."""
    whole = PrintMap(figure, part, close.scene, padded(close.canvas.frame, 0.03))
    size = np.maximum(close.high - close.low, 5 / whole.scale)
    corner = tuple((close.low + close.high - size) / 2)
    whole.axes.add_patch(Rectangle(corner, *size, fill=False, edgecolor=PALETTE.accent, linewidth=1.4, zorder=5))


def _outline_keys(scene: Scene, marks: Sequence[Mark]) -> list[Any]:
    styles: list[dict[str, Any]] = []
    if any(mark.in_alarm and not mark.is_aside for mark in marks):
        label = "In alarm" if scene.result.data.timeline.step else "Cluster"
        styles.append({"linewidth": 2, "label": label})
    if any(mark.in_alarm and mark.is_aside for mark in marks):
        styles.append({"linewidth": 0.9, "label": "Another alarm"})
    if any(not mark.in_alarm for mark in marks):
        has_verdict = any(cluster.alarm is not None for cluster in scene.findings.values())
        label = "Not in alarm" if has_verdict else "Cluster"
        styles.append({"linestyle": "dashed", "label": label})
    return [Patch(fill=False, edgecolor=PALETTE.ink, **style) for style in styles]


def _legend_keys(scene: Scene, marks: Sequence[Mark]) -> list[Any]:
    """A key for each kind of outline, fill and disc that the map has."""
    keys = _outline_keys(scene, marks)
    if scene.ticked:
        keys.append(Patch(fill=False, edgecolor=PALETTE.accent, linewidth=1.3, label="Chosen"))
    values = scene.layer.values
    if np.isnan(values).any() or len(values) < len(scene.canvas.areas):
        label = "No data or hidden" if scene.disclosure else "No data"
        keys.append(Patch(color=PALETTE.no_data, label=label))
    if len(scene.borrowed):
        ring = {"marker": "o", "markersize": 5, "markerfacecolor": PALETTE.paper, "color": PALETTE.ink}
        keys.append(Line2D([], [], linewidth=0, label=textwrap.fill(BORROWED, 14), **ring))  # type: ignore[arg-type]
    if scene.is_calm:
        label = wording.capital(scene.figures.noun)
        keys.append(
            Line2D([], [], marker="o", markersize=10, linewidth=0, color=PALETTE.accent, alpha=0.3, label=label)
        )
    return keys


def draw_legend(
    figure: Figure, left: float, top: float, width: float, scene: Scene, marks: Sequence[Mark], size: float = 9
) -> None:
    layer = scene.layer
    inches_wide, inches_high = figure.get_size_inches()
    title = textwrap.fill(layer.title, int(width * inches_wide * 108 / size))
    figure.text(left, top, title, size=size + 1, weight="bold", va="top", color=PALETTE.ink, parse_math=False)
    top -= (0.17 * (title.count("\n") + 1) + 0.17) / inches_high
    bar_width = min(0.92 * width, 3 / inches_wide)
    bar_axes = figure.add_axes((left + 0.003, top, bar_width, 0.12 / inches_high))
    bar = figure.colorbar(colour_scale(layer), bar_axes, orientation="horizontal")
    bar.set_ticks(np.linspace(layer.low, layer.high, len(layer.ticks)).tolist(), labels=layer.ticks, size=size)
    if keys := _legend_keys(scene, marks):
        columns = 2 if width * inches_wide > _INCHES_FOR_TWO_COLUMNS else 1
        figure.legend(
            handles=keys,
            loc="upper left",
            bbox_to_anchor=(left, top - 0.26 / inches_high),
            frameon=False,
            fontsize=size,
            ncols=columns,
            columnspacing=0.8,
            handlelength=1.5,
            borderpad=0,
            borderaxespad=0,
        )


def print_map(scene: Scene) -> Figure:
    """The map and its legend alone."""
    figure = Figure((10, 5.6))
    part = (0.005, 0.01, 0.77, 0.98)
    marks = scene.marks
    drawn = main_map(figure, part, scene, marks, is_numbered=len(marks) > 1, follows_the_subject=len(marks) == 1)
    draw_legend(figure, 0.795, 0.98, 0.2, scene, drawn.marks)
    if drawn.is_a_part:
        draw_locator(figure, (0.795, 0.01, 0.2, 0.32), drawn)
    return figure
