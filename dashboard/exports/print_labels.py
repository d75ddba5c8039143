"""Words on a printed map, each where it covers no other. assets/lettering.js does the same on the page."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib import patheffects

from scan_engine.data import Floats

from ..figures.landmarks import Name
from ..figures.palette import PALETTES

PALETTE = PALETTES["light"]
_LETTER = 0.63  # a typical letter's width, at a font size of 1
_BADGE = 9.0
_NOTE_SIZE = 9
_COMPASS = np.array([[1, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [-1, 1], [1, -1], [-1, -1]])
_POINTS_FOR_A_TOWN = 17_000
_NEARBY = np.array([[0, 0], [0, 0.12], [0, -0.12], [0.2, 0], [-0.2, 0], [0.15, 0.25], [-0.15, -0.25]])
_ON_A_PLATE = {
    "bbox": {"boxstyle": "round,pad=0.15", "facecolor": "white", "alpha": 0.88, "linewidth": 0},
    "path_effects": [],
}
_NARROW = 20  # points; a narrow cluster's badge goes above its centre, and a wider one's above its highest point
_NOTE_GAPS = (10, 25, 45, 75, 110)  # the distances tried between a note and its point
# A note's cost is its distance from its point, plus these.
_COST_OF_COVERING = 40  # for each point to avoid
_COST_OF_OVERLAP = 10_000
MOST_LARGE_DISTRICTS = 11  # a map with more names its districts in small letters
Spot = Sequence[float] | Floats


def halo(width: float = 2.5) -> list[Any]:
    return [patheffects.withStroke(linewidth=width, foreground="white", alpha=0.95)]


def _as_a_note(paragraphs: Sequence[str], letters: int) -> tuple[list[str], Floats]:
    """Its lines, and their width and height."""
    lines = [line for paragraph in paragraphs for line in textwrap.wrap(paragraph, letters)]
    return lines, np.array([_LETTER * max(map(len, lines)), 1.3 * len(lines)]) * _NOTE_SIZE + 7


class Lettering:
    """Places words so that none overlap. It works in points, and `scale` is the points in one unit of the canvas."""

    def __init__(self, axes: Any, low: Floats, high: Floats, scale: float) -> None:
        self.axes = axes
        self.low = low * scale
        self.high = high * scale
        self.scale = scale
        self.taken: list[Floats] = []  # each a centre and a size

    def take(self, spot: Spot, size: Spot) -> None:
        self.taken.append(np.array([*spot, *size], float))

    def is_free(self, spot: Spot, size: Spot, gap: float = 1.5) -> bool:
        half = np.array(size) / 2
        is_off_the_map = (spot - half < self.low + 2).any() or (spot + half > self.high - 2).any()
        if is_off_the_map:
            return False
        boxes = np.array(self.taken).reshape(-1, 4)
        centres = boxes[:, :2]
        sizes = boxes[:, 2:]
        overlaps = (abs(centres - spot) < sizes / 2 + half + gap).all(axis=1)
        return not overlaps.any()

    def _write(self, text: str, spot: Spot, **style: Any) -> None:
        style = {"ha": "center", "va": "center", "color": PALETTE.ink, "path_effects": halo(), "zorder": 6} | style
        self.axes.text(*np.array(spot) / self.scale, text, parse_math=False, clip_on=True, **style)

    def _line(self, start: Spot, end: Spot, colour: str) -> None:
        self.axes.plot(*(np.array([start, end]) / self.scale).T, color=colour, linewidth=0.9, zorder=5)

    def _dot(self, spot: Spot, size: float, fill: str, rim: str = "white", **style: Any) -> None:
        style = {"markeredgewidth": 0.6, "zorder": 6} | style
        self.axes.plot(*np.array(spot) / self.scale, "o", ms=size, markerfacecolor=fill, markeredgecolor=rim, **style)

    def _first_free(self, spots: Iterable[Spot], size: Spot, gap: float = 1.5) -> Spot | None:
        spot = next((candidate for candidate in spots if self.is_free(candidate, size, gap)), None)
        if spot is not None:
            self.take(spot, size)
        return spot

    def badge(self, number: int | str, in_alarm: bool, top: Floats, box: Floats) -> None:
        """Draws a cluster's number beside it, never on it. `box` is the cluster's centre and size."""
        centre = box[:2]
        reach = box[2:] / 2 + _BADGE + 4
        size = (2 * _BADGE, 2 * _BADGE)
        top = top * self.scale
        across = top[0] if box[2] > _NARROW else centre[0]
        above = np.array([across, centre[1] + reach[1]])
        around = [centre + reach * way for way in ((1, 0), (-1, 0), (0, -1), (1, 1), (-1, 1))]
        spot = self._first_free([above, *around], size)
        if spot is None or spot is above:
            spot = above
            self._line(above, top, PALETTE.ink)
            self.take(above, size)
        if in_alarm:
            fill, ink = PALETTE.ink, "white"
        else:
            fill, ink = "white", PALETTE.ink
        self._dot(spot, 2 * _BADGE, fill, ink)
        self._write(str(number), spot, color=ink, size=10, weight="bold", path_effects=[], va="center_baseline")

    def ring(self, box: Floats) -> None:
        self._dot(box[:2], 22, "none", PALETTE.ink, markeredgewidth=1.3)

    def reserve_dots(self, points: Floats) -> None:
        """Keeps all words off the dots of notes that are still to be drawn."""
        for point in points:
            self.take(point * self.scale, (8, 8))

    def _note(self, lines: Sequence[str], spot: Spot, size: Spot) -> None:
        plate = {"boxstyle": "round,pad=0.35", "facecolor": "white", "edgecolor": PALETTE.accent, "linewidth": 0.9}
        self._write("\n".join(lines), spot, size=_NOTE_SIZE, bbox=plate, path_effects=[], zorder=7, ma="left")
        self.take(spot, size)

    def pin(self, point: Floats, words: str, to_avoid: Floats) -> None:
        """Puts a note as near to its point as it can, while covering few of the points `to_avoid`."""
        at = point * self.scale
        lines, size = _as_a_note(words.splitlines(), 26)
        others = to_avoid * self.scale

        def cost(spot: Floats, gap: float) -> float:
            covered = (abs(others - spot) < size / 2 + 8).all(axis=1).sum()
            total = gap + _COST_OF_COVERING * covered
            if not self.is_free(spot, size):
                total += _COST_OF_OVERLAP
            return total

        choices = [(at + way * (size / 2 + gap), gap) for gap in _NOTE_GAPS for way in _COMPASS]
        cheapest, _ = min(choices, key=lambda choice: cost(*choice))
        spot = np.clip(cheapest, self.low + size / 2, self.high - size / 2)
        self._line(at, spot, PALETTE.accent)
        self._dot(at, 6, PALETTE.accent, zorder=8)
        self._note(lines, spot, size)

    def corner(self, paragraphs: Sequence[str]) -> None:
        """Puts some words in the first corner that is free."""
        lines, size = _as_a_note(paragraphs, 40)
        left, bottom = self.low + size / 2 + 4
        right, top = self.high - size / 2 - 4
        corners = np.array([[left, bottom], [left, top], [right, top]])
        free_corners = (spot for spot in corners if self.is_free(spot, size))
        self._note(lines, next(free_corners, corners[0]), size)

    def is_within(self, spots: Floats) -> Any:
        return ((spots > self.low) & (spots < self.high)).all(axis=-1)

    def areas(self, names: Iterable[Name], spill: float, size: float = 9, *, on_colour: bool = False) -> None:
        """`spill` is how far a name may run over its area."""
        style = _ON_A_PLATE if on_colour else {}
        for name in names:
            middle = np.array(name[:2]) * self.scale
            box = (_LETTER * size * len(name.text), size + 1)
            if box[0] > name.room * self.scale * spill:
                continue
            spots = [middle]
            if name.room == np.inf:  # a name that must be shown may move up or down by some lines
                spots += [middle + np.array([0, lines * (size + 3)]) for lines in (1, -1, 2, -2)]
            spot = self._first_free(spots, box)
            if spot is not None:
                self._write(name.text, spot, size=size, **style)

    def districts(self, names: Sequence[Name]) -> None:
        if len(names) <= MOST_LARGE_DISTRICTS:
            size, spill = 11.0, 2.0
        else:
            size, spill = 7.5, 1.15
        for name in names:
            reach = name.room * self.scale
            box = (0.74 * size * len(name.text), size + 2)
            fits = box[0] <= spill * reach
            if not fits:
                continue
            spots = np.array(name[:2]) * self.scale + reach * _NEARBY
            spot = self._first_free(spots, box)
            if spot is not None:
                self._write(name.text.upper(), spot, size=size, weight="bold", color=PALETTE.faint)

    def towns(self, names: Iterable[Name], share: float) -> None:
        """Names the first towns that fit, up to `share` of as many as the map has room for."""
        room = round(share * np.prod(self.high - self.low) / _POINTS_FOR_A_TOWN)
        for name in names:
            if room <= 0:
                return
            at = np.array(name[:2]) * self.scale
            if not self.is_free(at, (4, 4), 6):
                continue
            width = _LETTER * 9 * len(name.text)
            beside = at + np.array([[width / 2 + 3, 0], [-width / 2 - 3, 0], [0, 8], [0, -9]])
            spot = self._first_free(beside, (width, 10), 4)
            if spot is not None:
                self._dot(at, 4, PALETTE.ink)
                self._write(name.text, spot, size=9)
                self.take(at, (4, 4))
                room -= 1
