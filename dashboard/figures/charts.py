"""The small charts around the map."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from scan_engine import Dataset, Result
from scan_engine.data import Floats
from scan_engine.watching import ToCome

from ..telling.breakdown import Bars, Series
from ..telling.wording import count_text, distance_unit, percent
from .maps import Figure, plain
from .palette import Palette


def chart(
    traces: list[Figure], palette: Palette, x: Figure | None = None, y: Figure | None = None, **layout: Any
) -> Figure:
    axis = {
        "gridcolor": palette.grid,
        "linecolor": palette.border,
        "zeroline": False,
        "automargin": True,
        "fixedrange": True,
    }
    return {
        "data": traces,
        "layout": {
            "margin": {"l": 8, "r": 12, "t": 8, "b": 8},
            "font": {"color": palette.faint, "size": 11, "family": "system-ui, sans-serif"},
            "paper_bgcolor": "rgba(0,0,0,0)",
            "plot_bgcolor": "rgba(0,0,0,0)",
            "showlegend": False,
            "hoverlabel": {"bgcolor": palette.paper, "bordercolor": palette.faint, "font": {"color": palette.ink}},
            "xaxis": {**axis, "showgrid": False, **(x or {})},
            "yaxis": {**axis, "rangemode": "tozero", **(y or {})},
            **layout,
        },
    }


def titled(text: str) -> Figure:
    return {"title": {"text": text, "standoff": 4, "font": {"size": 11}}}


def listed(values: Floats) -> list[float | None]:
    """Values for JSON, with None for those that are not finite."""
    return [round(value, 3) if abs(value) < np.inf else None for value in values.tolist()]


def _span(edges: np.ndarray, first: int, last: int, palette: Palette) -> Figure:
    """A shade behind some steps, whose marks stand on their first days."""
    moments = edges.astype("datetime64[h]")
    half = (moments[1] - moments[0]) // 2
    return {
        "type": "rect",
        "x0": str(moments[first] - half),
        "x1": str(moments[last + 1] - half),
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "fillcolor": palette.alarm,
        "opacity": 0.15,
        "line": {"width": 0},
        "layer": "below",
    }


def breakdown_chart(found: Series | Bars, palette: Palette) -> Figure:
    return totals_chart(found, palette) if isinstance(found, Bars) else series_chart(found, palette)


def series_chart(found: Series, palette: Palette) -> Figure:
    edges = found.edges
    observed = found.observed
    expected = found.expected
    dates = edges[:-1].astype(str).tolist()
    shade = _span(edges, found.marked.start, found.marked.stop - 1, palette)
    if not found.is_cluster:
        shade["fillcolor"] = palette.faint
    traces = [
        {"type": "bar", "name": "Observed", "x": dates, "y": listed(observed), "marker": {"color": palette.accent}},
        {
            "type": "scatter",
            "mode": "lines" if len(dates) > 1 else "markers",
            "name": found.line,
            "x": dates,
            "y": listed(expected),
            "line": {"color": palette.ink, "width": 1.5},
        },
    ]
    if (found.cases.high > found.cases.low).any():
        texts = [count_text(found.cases.at(step)) for step in range(len(dates))]
        traces[0] |= {"customdata": texts, "hovertemplate": "%{customdata}"}
    if found.to_come:
        traces.insert(1, _to_come_bars(dates, found.to_come, palette))
    for name, steps, symbol in (
        ("Hidden", found.cases.hidden, "x-thin"),
        ("No report", np.isnan(observed) & ~found.cases.hidden, "circle-open"),
    ):
        if steps.any():
            marker = {"symbol": symbol, "size": 6, "color": palette.faint, "line": {"width": 1.2, "color": palette.ink}}
            marks = {"x": np.array(dates)[steps].tolist(), "y": [0] * int(steps.sum()), "marker": marker}
            traces.append(
                {"type": "scatter", "mode": "markers", "name": name, "cliponaxis": False, "hoverinfo": "name", **marks}
            )
    legend = {"itemwidth": 30, "orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"}
    return chart(
        traces,
        palette,
        {**_date_axis(edges), "nticks": 5},
        shapes=[shade],
        showlegend=True,
        legend=legend,
        hovermode="x unified",
        barmode="stack",
    )


def _to_come_bars(dates: list[str], to_come: ToCome, palette: Palette) -> Figure:
    steps = to_come.high > 0
    estimate, low, high = (values[steps] for values in to_come)
    whisker = {"array": listed(high - estimate), "arrayminus": listed(np.maximum(estimate - low, 0))}
    return {
        "type": "bar",
        "name": "Still to come",
        "x": np.array(dates)[steps].tolist(),
        "y": listed(estimate),
        "customdata": np.column_stack([low, high]).tolist(),
        "hovertemplate": "about %{y:.0f} (%{customdata[0]} to %{customdata[1]})",
        "marker": {"color": palette.accent},
        "opacity": 0.35,
        "error_y": {**whisker, "color": palette.faint, "thickness": 1, "width": 0},
    }


def whole_map_chart(data: Dataset, totals: Floats, palette: Palette) -> Figure:
    """Every step's total, for a first look at what was read."""
    steps = {"x": data.timeline.edges[:-1].astype(str).tolist(), "y": listed(totals)}
    bars = {"type": "bar", **steps, "marker": {"color": palette.accent, "line": {"width": 0}}}
    return chart([bars], palette, _date_axis(data.timeline.edges), bargap=0.1 if len(totals) < 150 else 0.0)


def totals_chart(found: Bars, palette: Palette) -> Figure:
    """Two bars, for counts with no dates and for a model's own measure."""
    bars: Figure = {
        "type": "bar",
        "x": list(found.labels),
        "y": listed(np.nan_to_num(found.values)),
        "text": found.texts,
    }
    bars |= {"marker": {"color": [palette.accent, palette.faint]}, "hoverinfo": "skip"}
    figure = chart([bars], palette, bargap=0.5)
    figure["layout"]["yaxis"] = {**figure["layout"]["yaxis"], "visible": not np.isnan(found.values).all()}
    figure["layout"]["xaxis"] = {**figure["layout"]["xaxis"], "title": {"text": plain(found.title)}}
    return figure


def _date_axis(edges: np.ndarray) -> Figure:
    """An axis with one line of labels, where Plotly would use two."""
    days = int((edges[-1] - edges[0]).astype(int))
    if days < 300:
        tick_format = "%e %b"
    elif days < 2500:
        tick_format = "%b %Y"
    else:
        tick_format = "%Y"
    return {"type": "date", "tickformat": tick_format}


def _curve(
    x: Sequence[float], y: Sequence[float], chosen: int | None, axes: tuple[str, str], palette: Palette, shape: str
) -> Figure:
    traces: list[Figure] = [
        {
            "type": "scatter",
            "mode": "lines+markers",
            "x": list(x),
            "y": list(y),
            "marker": {"size": 4},
            "line": {"color": palette.faint, "width": 1.5, "shape": shape},
            "hovertemplate": "%{x:.3~g}: %{y:.1f}<extra></extra>",
        },
    ]
    if chosen is not None:
        marker = {"size": 11, "color": palette.accent}
        traces.append(
            {
                "type": "scatter",
                "mode": "markers",
                "x": [x[chosen]],
                "y": [y[chosen]],
                "marker": marker,
                "hoverinfo": "skip",
            }
        )
    return chart(traces, palette, titled(axes[0]), titled(axes[1]))


def axis_name(name: str, result: Result, miles: bool = False) -> str:
    names = {
        "k": "Neighbourhood size, k",
        "r": f"Radius, r ({distance_unit(result.data, miles)[0]})",
        "w_max": "Longest window, W_max",
    }
    return names[name]


def sweep_chart(
    name: str, values: list[Any], scores: list[float], result: Result, palette: Palette, miles: bool
) -> Figure:
    current = getattr(result.settings, name)
    size = distance_unit(result.data, miles and name == "r")[1]
    axes = axis_name(name, result, miles), "Log odds" if result.settings.is_bayesian else "Top score"
    return _curve(
        [value / size for value in values],
        scores,
        values.index(current) if current in values else None,
        axes,
        palette,
        "linear",
    )


def pareto_chart(result: Result, palette: Palette) -> Figure:
    """The Pareto front, and the line of slope L that touches it at the winner."""
    name = result.settings.method[-1]  # the method's name ends in the setting that it varies, k or r
    penalty = result.settings.penalty or 0
    sizes = [point.k if name == "k" else point.radius for point in result.pareto]
    scores = [point.score for point in result.pareto]
    chosen = int(np.argmax(np.array(scores) - penalty * np.array(sizes)))
    figure = _curve(sizes, scores, chosen, (axis_name(name, result), "Best score"), palette, "hv")
    ends = [min(sizes), max(sizes)]
    slope = [scores[chosen] + penalty * (end - sizes[chosen]) for end in ends]
    line = {"color": palette.accent, "width": 1, "dash": "dot"}
    figure["data"].append(
        {"type": "scatter", "mode": "lines", "x": ends, "y": slope, "line": line, "hoverinfo": "skip"}
    )
    return figure


def probability_bars(shares: Mapping[str, float], palette: Palette, title: str) -> Figure:
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": [plain(name) for name in shares],
        "x": [round(p, 3) for p in shares.values()],
        "text": [percent(p) for p in shares.values()],
        "textposition": "auto",
        "marker": {"color": palette.accent},
        "hoverinfo": "skip",
        "cliponaxis": False,
    }
    y = {"autorange": "reversed", "showgrid": False, "type": "category", "ticklabelstandoff": 6}
    return chart(
        [bars],
        palette,
        {"range": [0, 1], "tickformat": ".0%", "showgrid": True, "nticks": 3},
        y,
        title={"text": title, "font": {"size": 11, "color": palette.ink}, "x": 0.02, "y": 0.97},
        margin={"l": 8, "r": 16, "t": 22, "b": 8},
        bargap=0.35 if len(shares) > 2 else 0.65,
    )
