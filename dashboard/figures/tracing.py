"""The Trace page's map and onset curve. They show single cases, so no export draws them."""

import datetime
from collections import Counter
from collections.abc import Sequence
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
_UNLISTED_TO_SHOW = 0.2  # the probability of a source at no listed site, from which its surface is drawn
_NO_SITE_TO_NUMBER = 0.9  # the probability that no listed site is the source, from which none is numbered
_PROBABLY = 0.5
_REACHES_IN_VIEW = 5
_DAY_MILLISECONDS = 86_400_000
_FEW_CASES_A_DAY = 6  # below this, Plotly would put ticks between whole numbers


def area_layer(trace: Trace, disclosure: Disclosure) -> Layer:
    probabilities = np.array([trace.areas.get(area, 0.0) for area in trace.data.areas.ids])
    title = "Probability of holding the source"
    return Layer(title, disclosure.probabilities(probabilities), 0, 1, ("0", "50%", "100%"), "warm")


def shows_surface(trace: Trace) -> bool:
    return trace.no_site - trace.no_source >= _UNLISTED_TO_SHOW or not trace.sites


def draw_areas(drawing: MapFigure, trace: Trace, disclosure: Disclosure) -> None:
    """Areas are coloured only while counts are hidden. Otherwise the colour would obscure the cases' dots."""
    layer = area_layer(trace, disclosure)
    details = [f"{layer.title}: {percent(value, bool(disclosure))}" for value in layer.values.tolist()]
    if not disclosure:
        layer = Layer("", np.zeros(len(details)), 0, 1, (), "cool")
    drawing.areas(trace.data.areas, layer, details)


def draw_sites(drawing: MapFigure, trace: Trace, disclosure: Disclosure) -> None:
    if not trace.sites:
        return
    palette = drawing.palette
    points = drawing.canvas.placed(np.array([(site.x, site.y) for site in trace.sites]))
    tips = [f"{site_label(site)}\nThe source: {percent(site.probability, bool(disclosure))}" for site in trace.sites]
    if trace.no_site < _NO_SITE_TO_NUMBER:
        ranked = min(short_list(trace), _MOST_NUMBERED)
    else:
        ranked = 0
    others = {"symbol": "triangle-up", "size": 7, "color": palette.faint}
    first = {"symbol": "triangle-up", "size": 15, "color": palette.ink, "line": {"color": palette.paper, "width": 1}}
    drawing.dots(points[ranked:], tips[ranked:], "sites", others)
    drawing.dots(points[:ranked], tips[:ranked], "likeliest sites", first, is_numbered=True)


def _case_tip(case: Any, place: Any) -> str:
    where = place.kind
    if not place.is_address:
        where += " (its area)"
    onset = f"Onset {case.onset}. " if case.onset else ""
    return f"Case {case.id}, {where}\n{onset}Belongs to the outbreak: {percent(case.probability)}"


def _draw_places(drawing: MapFigure, name: str, cases: Sequence[Any], colour: str, alpha: str, size: int) -> None:
    """A dot for each place of these cases, joined to the case's first. `alpha` is the joins' opacity, in hex."""
    places = [(case, rank, place) for case in cases for rank, place in enumerate(case.places)]
    if not places:
        return
    points = drawing.canvas.placed(np.array([(place.x, place.y) for _, _, place in places]))
    is_first = np.array([rank == 0 for _, rank, _ in places])
    first_of_its_case = np.flatnonzero(is_first)[is_first.cumsum() - 1]
    joins = np.stack([points[first_of_its_case], points], axis=1)[~is_first]
    drawing.joins(joins[:_MOST_JOINED], f"{colour}{alpha}")
    tips = [_case_tip(case, place) for case, _, place in places]
    if len(cases) >= _MOST_JOINED:
        size = size // 2 + 1
    fills = np.where(is_first, colour, drawing.palette.paper).tolist()
    drawing.dots(points, tips, name, {"size": size, "color": fills, "line": {"color": colour, "width": 1.3}})


def draw_cases(drawing: MapFigure, trace: Trace) -> None:
    """A home is a filled dot and any other place a hollow one. The cases that are linked are drawn last."""
    linked = trace.linked
    others = trace.cases[len(linked) :]
    _draw_places(drawing, "other cases", others, drawing.palette.accent, alpha="28", size=5)
    _draw_places(drawing, "linked cases", linked, drawing.palette.alarm, alpha="90", size=9)


def draw_surface(drawing: MapFigure, trace: Trace) -> None:
    """The densest squares, which together hold nearly all the probability of a source that is not listed."""
    squares = np.array(trace.surface).reshape(-1, 5)
    probability = squares[:, 0]
    squares = squares[probability.cumsum() - probability < _SURFACE_SHARE * probability.sum()]
    if not len(squares) or trace.no_source >= _PROBABLY:
        return
    corners = drawing.canvas.placed(squares[:, 1:].reshape(-1, 2)).reshape(-1, 4)
    density = squares[:, 0] / np.prod(corners[:, 2:] - corners[:, :2], axis=1)
    colours = np.array(shades("violet", drawing.palette))[shade_numbers(density / density.max(), -0.4, 1)]
    drawing.meta["squares"] = [[*box, colour] for box, colour in zip(corners.tolist(), colours.tolist(), strict=True)]


def look_at_the_source(drawing: MapFigure, trace: Trace) -> None:
    """The first view is of its surroundings, if there probably is one."""
    canvas = drawing.canvas
    if trace.no_source >= _PROBABLY or not canvas.unit or not trace.surface:
        return
    _, west, south, east, north = trace.surface[0]
    centre: Floats = canvas.placed(np.array([[west + east, south + north]]) / 2)[0]
    margin = _REACHES_IN_VIEW * trace.reach / canvas.unit
    drawing.meta["start"] = [*(centre - margin).tolist(), *(centre + margin).tolist()]


def onset_chart(trace: Trace, incubation: tuple[int, int] | None, palette: Palette) -> Figure | None:
    if trace.start is None or trace.date is None:
        return None
    linked = trace.linked
    traces = []
    for name, cases, colour in (
        ("Linked", linked, palette.alarm),
        ("Other", trace.cases[len(linked) :], f"{palette.accent}70"),
    ):
        by_day = Counter(str(case.onset) for case in cases)
        bars = {"x": list(by_day), "y": list(by_day.values()), "width": 0.9 * _DAY_MILLISECONDS}
        traces.append({"type": "bar", "name": name, "marker": {"color": colour}, **bars})
    first = trace.start
    shapes = []
    if incubation and (exposure := trace.exposure(*incubation)):
        first = min(first, exposure.first)
        shapes.append(_span(exposure.first, exposure.last, "Exposure", palette, opacity=0.15))
        if exposure.common:
            shapes.append(_span(*exposure.common, "Fits all", palette, opacity=0.3))
    day = datetime.timedelta(1)
    x = {"type": "date", "range": [str(first - day), str(trace.date + day)], "tickformat": "%-d %b"}
    most_in_a_day = max(Counter(case.onset for case in trace.cases).values())
    y = {}
    if most_in_a_day < _FEW_CASES_A_DAY:
        y["dtick"] = 1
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


def _span(first: datetime.date, last: datetime.date, name: str, palette: Palette, opacity: float) -> dict[str, Any]:
    ends = {"x0": f"{first - datetime.timedelta(1)} 12:00", "x1": f"{last} 12:00", "yref": "paper", "y0": 0, "y1": 1}
    style = {"fillcolor": palette.faint, "opacity": opacity, "line": {"width": 0}, "layer": "below"}
    return {"type": "rect", "name": name, "showlegend": True, **ends, **style}
