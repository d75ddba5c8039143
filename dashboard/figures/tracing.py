"""The Trace page's map and onset curve. They show single cases, so no export draws them."""

import datetime
from collections import Counter
from typing import Any

import numpy as np

from scan_engine import Trace
from scan_engine.data import Floats

from ..telling.disclosure import Disclosure
from ..telling.tracing import short_list, site_label
from ..telling.wording import percent
from .charts import chart
from .layers import Layer
from .maps import Figure, MapFigure
from .palette import Palette, shade_numbers, shades

_MOST_NUMBERED = 5
_MOST_JOINED = 300  # cases whose places are joined by a line
_SURFACE_SHARE = 0.95
_UNLISTED_TO_SHOW = 0.2
_REACHES_IN_VIEW = 5


def area_layer(found: Trace, disclosure: Disclosure) -> Layer:
    probabilities = np.array([found.areas.get(area, 0.0) for area in found.data.areas.ids])
    title = "Probability of holding the source"
    return Layer(title, disclosure.probabilities(probabilities), 0, 1, ("0", "50%", "100%"), "warm")


def shows_surface(found: Trace) -> bool:
    return found.no_site - found.no_source >= _UNLISTED_TO_SHOW or not found.sites


def draw_areas(drawing: MapFigure, found: Trace, disclosure: Disclosure) -> None:
    """They are coloured only where there are no dots for the colour to hide."""
    layer = area_layer(found, disclosure)
    details = [f"{layer.title}: {percent(value, bool(disclosure))}" for value in layer.values.tolist()]
    plain = Layer("", np.zeros(len(details)), 0, 1, (), "cool")
    drawing.areas(found.data.areas, layer if disclosure else plain, details)


def draw_sites(drawing: MapFigure, found: Trace, disclosure: Disclosure) -> None:
    if not found.sites:
        return
    palette = drawing.palette
    points = drawing.canvas.placed(np.array([(site.x, site.y) for site in found.sites]))
    tips = [f"{site_label(site)}\nThe source: {percent(site.probability, bool(disclosure))}" for site in found.sites]
    ranked = min(short_list(found), _MOST_NUMBERED) if found.no_site < 0.9 else 0
    others = {"symbol": "triangle-up", "size": 7, "color": palette.faint}
    first = {"symbol": "triangle-up", "size": 15, "color": palette.ink, "line": {"color": palette.paper, "width": 1}}
    drawing.dots(points[ranked:], tips[ranked:], "sites", others)
    drawing.dots(points[:ranked], tips[:ranked], "likeliest sites", first, is_numbered=True)


def draw_cases(drawing: MapFigure, found: Trace) -> None:
    """A home is a filled dot and any other place a hollow one. The cases that are linked are drawn last."""
    palette = drawing.palette
    linked = found.linked
    for name, cases, colour, size in (
        ("other cases", found.cases[len(linked) :], palette.accent, 5),
        ("linked cases", linked, palette.alarm, 9),
    ):
        places = [(case, rank, place) for case in cases for rank, place in enumerate(case.places)]
        if not places:
            continue
        points = drawing.canvas.placed(np.array([(place.x, place.y) for _, _, place in places]))
        is_first = np.array([rank == 0 for _, rank, _ in places])
        first_of_its_case = np.flatnonzero(is_first)[is_first.cumsum() - 1]
        joins = np.stack([points[first_of_its_case], points], axis=1)[~is_first][:_MOST_JOINED]
        drawing.joins(joins, f"{colour}{'90' if cases is linked else '28'}")
        tips = [
            f"Case {case.id}, {place.kind}{'' if place.is_address else ' (its area)'}\n"
            f"{f'Onset {case.onset}. ' if case.onset else ''}Belongs to the outbreak: {percent(case.probability)}"
            for case, _, place in places
        ]
        size = size if len(cases) < _MOST_JOINED else size // 2 + 1
        fills = np.where(is_first, colour, palette.paper).tolist()
        drawing.dots(points, tips, name, {"size": size, "color": fills, "line": {"color": colour, "width": 1.3}})


def draw_surface(drawing: MapFigure, found: Trace) -> None:
    """The densest squares, which together hold nearly all the probability of a source that is not listed."""
    squares = np.array(found.surface).reshape(-1, 5)
    probability = squares[:, 0]
    squares = squares[probability.cumsum() - probability < _SURFACE_SHARE * probability.sum()]
    if not len(squares) or found.no_source >= 0.5:
        return
    corners = drawing.canvas.placed(squares[:, 1:].reshape(-1, 2)).reshape(-1, 4)
    density = squares[:, 0] / np.prod(corners[:, 2:] - corners[:, :2], axis=1)
    colours = np.array(shades("violet", drawing.palette))[shade_numbers(density / density.max(), -0.4, 1)]
    drawing.meta["squares"] = [[*box, colour] for box, colour in zip(corners.tolist(), colours.tolist(), strict=True)]


def look_at_the_source(drawing: MapFigure, found: Trace) -> None:
    """The first view is of its surroundings, if there probably is one."""
    canvas = drawing.canvas
    if found.no_source >= 0.5 or not canvas.unit or not found.surface:
        return
    _, west, south, east, north = found.surface[0]
    centre: Floats = canvas.placed(np.array([[west + east, south + north]]) / 2)[0]
    margin = _REACHES_IN_VIEW * found.reach / canvas.unit
    drawing.meta["start"] = [*(centre - margin).tolist(), *(centre + margin).tolist()]


def onset_chart(found: Trace, incubation: tuple[int, int] | None, palette: Palette) -> Figure | None:
    if found.start is None or found.date is None:
        return None
    linked = found.linked
    traces = []
    for name, cases, colour in (
        ("Linked", linked, palette.alarm),
        ("Other", found.cases[len(linked) :], f"{palette.accent}70"),
    ):
        by_day = Counter(str(case.onset) for case in cases)
        bars = {"x": list(by_day), "y": list(by_day.values()), "width": 0.9 * 86_400_000}  # a day, in milliseconds
        traces.append({"type": "bar", "name": name, "marker": {"color": colour}, **bars})
    first = found.start
    shapes = []
    if exposure := found.exposure(*incubation) if incubation else None:
        first = min(first, exposure.first)
        shapes.append(_span(exposure.first, exposure.last, "Exposure", palette))
    if exposure and exposure.common:
        shapes.append(_span(*exposure.common, "Fits all", palette))
    day = datetime.timedelta(1)
    x = {"type": "date", "range": [str(first - day), str(found.date + day)], "tickformat": "%-d %b"}
    y = {"dtick": 1} if max(Counter(case.onset for case in found.cases).values()) < 6 else {}
    legend = {
        "itemwidth": 30,
        "font": {"size": 10},
        "orientation": "h",
        "x": 0,
        "y": 1,
        "yanchor": "bottom",
        "traceorder": "normal",
    }
    return chart(traces, palette, x, y, barmode="stack", showlegend=True, legend=legend, shapes=shapes)


def _span(first: datetime.date, last: datetime.date, name: str, palette: Palette) -> dict[str, Any]:
    ends = {"x0": f"{first - datetime.timedelta(1)} 12:00", "x1": f"{last} 12:00", "yref": "paper", "y0": 0, "y1": 1}
    style = {
        "fillcolor": palette.faint,
        "opacity": 0.15 if name == "Exposure" else 0.3,
        "line": {"width": 0},
        "layer": "below",
    }
    return {"type": "rect", "name": name, "showlegend": True, **ends, **style}
