"""The brief's picture: the map, and beside it the curve and the legend."""

from matplotlib.figure import Figure

from ...telling.breakdown import Bars
from ..captions import caption_of
from ..print_labels import PALETTE
from ..print_map import draw_legend, draw_locator, main_map
from ..print_series import draw_series
from ..text_boxes import wrapped
from .content import Brief

_MAP_SHARE = 0.58
_LEGEND_HEIGHT = 1.35
_CURVE_HEIGHT = 1.8
_CAPTION_SIZE = 8.5


def draw_picture(figure: Figure, brief: Brief, left: float, bottom: float, width: float, height: float) -> None:
    """The lengths are in inches from the figure's bottom left corner."""
    scene = brief.scene
    wide, high = figure.get_size_inches()

    def part(left: float, bottom: float, width: float, height: float) -> tuple[float, float, float, float]:
        return left / wide, bottom / high, width / wide, height / high

    marks = [mark._replace(is_aside=mark.number != scene.number) for mark in scene.marks if not mark.is_aside]
    map_width = _MAP_SHARE * width
    map_part = part(left, bottom, map_width, height)
    drawn = main_map(figure, map_part, scene, marks, is_numbered=False, follows_the_subject=True)
    side = left + map_width + 0.15
    side_width = left + width - side
    top = bottom + height
    draw_legend(figure, side / wide, top / high, side_width / wide, scene, drawn.marks, size=8)
    top -= _LEGEND_HEIGHT

    has_locator = drawn.is_a_part and top - bottom > _CURVE_HEIGHT + 0.7
    if has_locator:
        curve_height = _CURVE_HEIGHT
    else:
        curve_height = min(top - bottom, 1.4 * _CURVE_HEIGHT)
    if brief.curve:
        lines = wrapped(caption_of(brief.curve, scene), 72 * side_width / _CAPTION_SIZE, bold=True)
        style = {"size": _CAPTION_SIZE, "weight": "bold", "color": PALETTE.ink}
        figure.text(side / wide, (bottom + curve_height) / high, "\n".join(lines), style, va="top", parse_math=False)
        indent = 0.7 if isinstance(brief.curve.chart, Bars) else 0.42
        axes_height = curve_height - 0.27 - 0.15 * len(lines)
        axes = figure.add_axes(part(side + indent, bottom + 0.22, side_width - indent - 0.15, axes_height))
        draw_series(axes, brief.curve.chart, scene.result.data.timeline.step, size=7)
    room = top - bottom - curve_height - 0.1
    if has_locator:
        draw_locator(figure, part(side, top - room, min(1.5 * room, side_width), room), drawn)
