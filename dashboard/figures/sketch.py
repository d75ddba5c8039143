"""A curve small enough for a row of a table or a hover, as a picture's address."""

import base64

import numpy as np

from ..telling.disclosure import Curve
from .palette import Palette

_STEP = 5  # the width of a bar and its gap
_HEIGHT = 30


def sketch(curve: Curve, marked: int, palette: Palette) -> str:
    """Bars of cases, the last `marked` of them in the alarm colour, under a line of the expected counts."""
    top = np.nanmax([1, *curve.observed, *curve.expected])

    def heights(counts: np.ndarray) -> list[float]:
        return ((_HEIGHT - 1) * counts / top).round(1).tolist()

    bars = heights(curve.observed)
    line = heights(curve.expected)
    steps = len(bars)
    marks = [f'<path d="M0 {_HEIGHT}H{_STEP * steps}" stroke="{palette.border}"/>']
    for step, height in enumerate(bars):
        colour = palette.alarm if step >= steps - marked else palette.accent
        if height > 0:
            marks.append(f'<path d="M{_STEP * step} {_HEIGHT}v-{height}h4v{height}z" fill="{colour}"/>')
    points = " ".join(f"{_STEP * step + 2},{_HEIGHT - height:.1f}" for step, height in enumerate(line) if height >= 0)
    marks.append(f'<polyline points="{points}" fill="none" stroke="{palette.ink}"/>')
    frame = f'viewBox="0 0 {_STEP * max(steps, 1)} {_HEIGHT + 1}" preserveAspectRatio="none"'
    picture = f'<svg xmlns="http://www.w3.org/2000/svg" {frame}>{"".join(marks)}</svg>'
    return f"data:image/svg+xml;base64,{base64.b64encode(picture.encode()).decode()}"
