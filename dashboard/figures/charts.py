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

_MANY_BARS = 150  # this many or more are drawn with no gaps between them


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
    defaults = {
        "margin": {"l": 8, "r": 12, "t": 8, "b": 8},
        "font": {"color": palette.faint, "size": 11, "family": "system-ui, sans-serif"},
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "showlegend": False,
        "hoverlabel": {"bgcolor": palette.paper, "bordercolor": palette.faint, "font": {"color": palette.ink}},
        "xaxis": {**axis, "showgrid": False, **(x or {})},
        "yaxis": {**axis, "rangemode": "tozero", **(y or {})},
    }
    return {"data": traces, "layout": defaults | layout}


def titled(text: str) -> Figure:
    return {"title": {"text": text, "standoff": 4, "font": {"size": 11}}}


def score_name(result: Result) -> str:
    return "Log odds" if result.settings.is_bayesian else "Top score"


def listed(values: Floats) -> list[float | None]:
    """Values for JSON, with None for those that are not finite."""
    return [round(value, 3) if abs(value) < np.inf else None for value in values.tolist()]


def _span(edges: np.ndarray, first: int, last: int, palette: Palette) -> Figure:
    """A shade behind some steps. It starts half a step early, since each bar is centred on its step's first day."""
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


def breakdown_chart(counts: Series | Bars, palette: Palette) -> Figure:
    if isinstance(counts, Bars):
        return totals_chart(counts, palette)
    return series_chart(counts, palette)


def _observed_bars(dates: list[str], series: Series, palette: Palette) -> Figure:
    marker = {"color": palette.accent}
    bars: Figure = {"type": "bar", "name": "Observed", "x": dates, "y": listed(series.observed), "marker": marker}
    has_ranges = (series.cases.high > series.cases.low).any()
    if has_ranges:
        texts = [count_text(series.cases.at(step)) for step in range(len(dates))]
        bars |= {"customdata": texts, "hovertemplate": "%{customdata}"}
    return bars


def _expected_line(dates: list[str], series: Series, palette: Palette) -> Figure:
    mode = "lines" if len(dates) > 1 else "markers"  # a line through one point would not show
    return {
        "type": "scatter",
        "mode": mode,
        "name": series.line,
        "x": dates,
        "y": listed(series.expected),
        "line": {"color": palette.ink, "width": 1.5},
    }


def _marks_on_the_axis(name: str, dates: list[str], symbol: str, palette: Palette) -> Figure:
    """A symbol for each date that has no bar."""
    marker = {"symbol": symbol, "size": 6, "color": palette.faint, "line": {"width": 1.2, "color": palette.ink}}
    marks = {"x": dates, "y": [0] * len(dates), "marker": marker}
    return {"type": "scatter", "mode": "markers", "name": name, "cliponaxis": False, "hoverinfo": "name", **marks}


def series_chart(series: Series, palette: Palette) -> Figure:
    edges = series.edges
    dates = edges[:-1].astype(str).tolist()
    shade = _span(edges, series.marked.start, series.marked.stop - 1, palette)
    if not series.is_cluster:
        shade["fillcolor"] = palette.faint
    traces = [_observed_bars(dates, series, palette)]
    if series.to_come:
        traces.append(_to_come_bars(dates, series.to_come, palette))
    traces.append(_expected_line(dates, series, palette))
    is_hidden = series.cases.hidden
    is_unreported = np.isnan(series.observed) & ~is_hidden
    for name, steps, symbol in (("Hidden", is_hidden, "x-thin"), ("No report", is_unreported, "circle-open")):
        if steps.any():
            traces.append(_marks_on_the_axis(name, np.array(dates)[steps].tolist(), symbol, palette))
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
    estimate = to_come.estimate[steps]
    low = to_come.low[steps]
    high = to_come.high[steps]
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
    gap = 0.1 if len(totals) < _MANY_BARS else 0.0
    return chart([bars], palette, _date_axis(data.timeline.edges), bargap=gap)


def totals_chart(totals: Bars, palette: Palette) -> Figure:
    """Two bars, for counts with no dates and for a model's own measure."""
    bars = {
        "type": "bar",
        "x": list(totals.labels),
        "y": listed(np.nan_to_num(totals.values)),
        "text": totals.texts,
        "marker": {"color": [palette.accent, palette.faint]},
        "hoverinfo": "skip",
    }
    x = {"title": {"text": plain(totals.title)}}
    y = {"visible": not np.isnan(totals.values).all()}
    return chart([bars], palette, x, y, bargap=0.5)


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
    axes = axis_name(name, result, miles), score_name(result)
    chosen = values.index(current) if current in values else None
    return _curve([value / size for value in values], scores, chosen, axes, palette, "linear")


def pareto_chart(result: Result, palette: Palette) -> Figure:
    """The Pareto front, and the line of slope L that touches it at the winner."""
    name = result.settings.method[-1]  # the method's name ends in the setting that it varies, k or r
    penalty = result.settings.penalty or 0
    sizes: list[float]
    if name == "k":
        sizes = [point.k for point in result.pareto]
    else:
        sizes = [point.radius for point in result.pareto]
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
    x = {"range": [0, 1], "tickformat": ".0%", "showgrid": True, "nticks": 3}
    y = {"autorange": "reversed", "showgrid": False, "type": "category", "ticklabelstandoff": 6}
    gap = 0.35 if len(shares) > 2 else 0.65  # so that one or two bars are not too thick
    heading = {"text": title, "font": {"size": 11, "color": palette.ink}, "x": 0.02, "y": 0.97}
    return chart(
        [bars],
        palette,
        x,
        y,
        title=heading,
        margin={"l": 8, "r": 16, "t": 22, "b": 8},
        bargap=gap,
    )
