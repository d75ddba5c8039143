"""What Tune found along a slider, as a small picture that lies over the slider's own scale."""

import itertools
from collections.abc import Sequence
from urllib.parse import quote

from scan_engine.evaluation import Evaluation

from .palette import SERIES
from .tuning import slider_scales

_HEIGHT = 26
_EDGE = 3  # room for a dot above and below the curve


def _curve(
    places: Sequence[float], figures: Sequence[float], good: Sequence[bool], scale: list[float], colour: str
) -> str:
    """Coordinates are percentages, so that the picture stretches with the slider and its dots stay round."""
    low, high = scale
    heights = [_HEIGHT - _EDGE - (_HEIGHT - 2 * _EDGE) * (figure - low) / (high - low) for figure in figures]
    points = [(f"{100 * place:.1f}%", f"{height:.1f}") for place, height in zip(places, heights, strict=True)]
    lines = (
        f'<line x1="{x}" y1="{y}" x2="{to_x}" y2="{to_y}"/>' for (x, y), (to_x, to_y) in itertools.pairwise(points)
    )
    dots = (f'<circle cx="{x}" cy="{y}" r="2.4"/>' for (x, y), is_good in zip(points, good, strict=True) if is_good)
    return f'<g stroke="{colour}" fill="{colour}" stroke-width="1.4">{"".join([*lines, *dots])}</g>'


def slider_strip(evaluation: Evaluation, name: str, places: Sequence[float]) -> str:
    """The picture's address. `places` are the shares of the slider's length at which its values lie."""
    values = evaluation.sliders[name]
    steps_scale, overlap_scale = slider_scales(evaluation)
    quick = [value.is_as_quick for value in values]
    curves = _curve(places, [value.steps_to_detect for value in values], quick, steps_scale, SERIES[0])
    if overlap_scale:
        accurate = [value.is_as_accurate for value in values]
        curves += _curve(places, [value.map_overlap for value in values], accurate, overlap_scale, SERIES[1])
    return "data:image/svg+xml," + quote(f'<svg xmlns="http://www.w3.org/2000/svg" overflow="visible">{curves}</svg>')
