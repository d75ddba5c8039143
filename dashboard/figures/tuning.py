"""Charts of an experiment."""

import math
from collections.abc import Mapping
from typing import Any

from scan_engine import Dataset
from scan_engine.evaluation import AMOC_RATES, Evaluation, Trial
from scan_engine.settings import METHODS, applies

from ..telling.advice import trial_name, value_text
from .charts import chart, titled
from .maps import Figure
from .palette import SERIES, Palette

_LEAST_RANGE = 2  # steps across the colours, so that chance differences look small
_LEAST_OVERLAP_RANGE = 0.15
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x", "triangle-down", "star", "cross")


def _by_method(evaluation: Evaluation, palette: Palette) -> list[tuple[list[Trial], Figure]]:
    """Each method's trials, and its style. Circles, the reference, are grey."""
    methods = list(dict.fromkeys(trial.settings.method for trial in evaluation.trials))
    others = [method for method in methods if method != "circles"]
    groups = []
    for place, method in enumerate(methods):
        if method == "circles":
            colour = palette.faint
        else:
            colour = SERIES[others.index(method) % len(SERIES)]
        marker = {"color": colour, "size": 8, "symbol": _SYMBOLS[place % len(_SYMBOLS)]}
        style = {
            "type": "scatter",
            "name": METHODS[method].label,
            "line": {"color": colour, "width": 2},
            "marker": marker,
        }
        groups.append(([trial for trial in evaluation.trials if trial.settings.method == method], style))
    return groups


def _one_of_each_method(evaluation: Evaluation, palette: Palette) -> list[tuple[Trial, Figure]]:
    """The advised setting, and each other method's quickest, named in full."""
    chosen = []
    for trials, style in _by_method(evaluation, palette):
        if evaluation.recommended in trials:
            trial = evaluation.recommended
        else:
            trial = evaluation.quickest(trials)
        chosen.append((trial, {**style, "name": trial_name(trial)}))
    return chosen


def _chart(traces: list[Figure], palette: Palette, x: Figure, y: Figure, **layout: Any) -> Figure:
    legend = {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "font": {"size": 10}}
    return chart(traces, palette, x, y, showlegend=True, legend=legend, **layout)


def _time_to_detect(noun: str) -> str:
    return f"{noun.capitalize()}s to detect"


def amoc_chart(evaluation: Evaluation, noun: str, palette: Palette) -> Figure:
    every = evaluation.every
    traces = []
    for trial, style in _one_of_each_method(evaluation, palette):
        days = [trial.days(rate=rate).mean for rate in AMOC_RATES[1:]]
        traces.append({**style, "mode": "lines", "x": [every * rate for rate in AMOC_RATES[1:]], "y": days})
    chosen = {
        "type": "line",
        "x0": 1,
        "x1": 1,
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "line": {"color": palette.faint, "dash": "dot", "width": 1},
    }
    x = {**titled(f"False alarms in {every} {noun}s"), "type": "log", "tickvals": [0.1, 0.3, 1, 3, 10, 30]}
    return _chart(traces, palette, x, titled(_time_to_detect(noun)), shapes=[chosen])


def parameter_chart(evaluation: Evaluation, name: str, label: str, noun: str, palette: Palette) -> Figure:
    traces = []
    shapes = []
    for trials, style in _by_method(evaluation, palette):
        placed = [trial for trial in trials if name in applies(trial.settings) and _value(trial, name) < math.inf]
        placed.sort(key=lambda trial: getattr(trial.settings, name))
        days = [trial.days(rate=evaluation.rate) for trial in placed]
        bars = {
            "array": [interval.high - interval.mean for interval in days],
            "thickness": 1,
            "width": 2,
            "color": style["line"]["color"],
        }
        x = [getattr(trial.settings, name) for trial in placed]
        traces.append(
            {**style, "mode": "lines+markers", "x": x, "y": [interval.mean for interval in days], "error_y": bars}
        )
    if evaluation.circles:
        level = evaluation.circles.days(rate=evaluation.rate).mean
        line = {"color": palette.faint, "dash": "dash", "width": 1.5}
        shapes.append(
            {
                "type": "line",
                "xref": "paper",
                "x0": 0,
                "x1": 1,
                "y0": level,
                "y1": level,
                "line": line,
                "name": "Best circles",
                "showlegend": True,
            }
        )
    return _chart(
        traces,
        palette,
        titled(label),
        {**titled(_time_to_detect(noun)), "rangemode": "normal"},
        shapes=shapes,
    )


def slider_chart(evaluation: Evaluation, name: str, data: Dataset, palette: Palette, miles: bool) -> Figure:
    """The time to detect and the map's accuracy along one slider. All four charts share their scales."""
    values = evaluation.sliders[name]
    ticks = []
    for value in values:
        tick = value_text(name, value.settings, data, miles)
        if evaluation.present is not None and value.settings == evaluation.present.settings:
            tick = f"<b>{tick}</b><br>yours"
        ticks.append(tick)

    def curve(title: str, y: list[float], good: list[bool], colour: str, marker: Figure, **more: Any) -> list[Figure]:
        """The marks stay out of the legend, since whether one is filled has a meaning."""
        filled = [colour if is_good else palette.paper for is_good in good]
        marker = {**marker, "color": filled, "line": {"color": colour, "width": 1.5}}
        shared = {"type": "scatter", "name": title, "x": list(range(len(y))), "y": y, **more}
        return [
            {**shared, "mode": "lines", "line": {"color": colour, "width": 2}, "hoverinfo": "skip"},
            {**shared, "mode": "markers", "marker": marker, "showlegend": False},
        ]

    time = _time_to_detect(data.timeline.noun)
    steps = [round(value.steps_to_detect, 1) for value in values]
    traces = curve(time, steps, [value.is_as_quick for value in values], SERIES[0], {"size": 13})
    steps_range, overlap_range = slider_scales(evaluation)
    layout: dict[str, Any] = {}
    if overlap_range:
        overlaps = [round(value.map_overlap, 2) for value in values]
        accurate = [value.is_as_accurate for value in values]
        traces += curve("Map's accuracy", overlaps, accurate, SERIES[1], {"size": 7, "symbol": "square"}, yaxis="y2")
        right = {"overlaying": "y", "side": "right", "tickformat": ".0%", "showgrid": False, "automargin": True}
        layout["yaxis2"] = {
            **titled("Map's accuracy"),
            **right,
            "range": overlap_range,
            "fixedrange": True,
            "tickmode": "auto",
        }
    x = {"tickvals": list(range(len(ticks))), "ticktext": ticks}
    return _chart(traces, palette, x, {**titled(time), "range": steps_range}, **layout)


def slider_scales(evaluation: Evaluation) -> tuple[list[float], list[float] | None]:
    """The ranges of the time to detect and of the map's accuracy, wide enough that chance differences look small."""
    values = [value for line in evaluation.sliders.values() for value in line]

    def padded(figures: list[float], least: float) -> list[float]:
        low = min(figures)
        high = max(figures)
        margin = max(0.12 * (high - low), (least - high + low) / 2)
        return [max(low - margin, 0), high + margin]

    steps = padded([value.steps_to_detect for value in values], _LEAST_RANGE)
    if math.isnan(values[0].map_overlap):  # there were no maps
        return steps, None
    return steps, padded([value.map_overlap for value in values], _LEAST_OVERLAP_RANGE)


def ranking_chart(evaluation: Evaluation, data: Dataset, palette: Palette) -> Figure:
    """Each setting's time to detect, with its interval. The labels leave out the user's own method."""
    trials = sorted(evaluation.trials, key=lambda trial: trial.days(rate=evaluation.rate).mean)
    days = [trial.days(rate=evaluation.rate) for trial in trials]
    users_method = METHODS[evaluation.trials[0].settings.method].label
    names = [trial_name(trial, data).removeprefix(f"{users_method}, ") for trial in trials]
    margins = [interval.high - interval.mean for interval in days]
    dots = {
        "type": "scatter",
        "mode": "markers",
        "x": [interval.mean for interval in days],
        "y": names,
        "error_x": {"array": margins, "thickness": 1, "width": 0},
        "marker": {"color": SERIES[0], "size": 7},
    }
    x = titled(_time_to_detect(data.timeline.noun))
    return chart([dots], palette, x, {"autorange": "reversed", "dtick": 1})


def heat_map(evaluation: Evaluation, axes: Mapping[str, str], noun: str, palette: Palette) -> Figure:
    """Two settings of the method that has the most trials. `axes` gives their names and labels, across and then up."""
    trials = max((group for group, _ in _by_method(evaluation, palette)), key=len)
    across_name, up_name = axes

    def cell_of(trial: Trial) -> tuple[float, float]:
        return _value(trial, across_name), _value(trial, up_name)

    days = {cell_of(trial): trial.days(rate=evaluation.rate).mean for trial in trials}
    across = sorted({x for x, _ in days})
    up = sorted({y for _, y in days})
    rounded = {cell: round(mean, 2) for cell, mean in days.items()}
    rows = [[rounded.get((x, y)) for x in across] for y in up]
    scale = [[place / 4, colour] for place, colour in enumerate(reversed(palette.ramps["cool"]))]
    quickest = min(days.values())
    cells = {
        "type": "heatmap",
        "z": rows,
        "colorscale": scale,
        "zmin": quickest,
        "zmax": max(*days.values(), quickest + _LEAST_RANGE),
        "showscale": False,
        "texttemplate": "%{z:.1f}",
        "hovertemplate": f"%{{z}} {noun}s<extra></extra>",
        "xgap": 2,
        "ygap": 2,
    }
    x = _grid_axis(axes[across_name], across)
    y = _grid_axis(axes[up_name], up)
    title = f"{METHODS[trials[0].settings.method].label}: {noun}s to detect"
    marks = []
    if evaluation.present and evaluation.present in trials:
        present_across, present_up = cell_of(evaluation.present)
        column = across.index(present_across)
        row = up.index(present_up)
        box = {"x0": column - 0.5, "x1": column + 0.5, "y0": row - 0.5, "y1": row + 0.5}
        marks = [{"type": "rect", **box, "line": {"color": SERIES[1], "width": 3}}]
        title = f"{title}; yours is framed"
    heading = {"text": title, "font": {"size": 11, "color": palette.ink}, "x": 0.02, "y": 0.98}
    return chart([cells], palette, x, y, shapes=marks, title=heading, margin={"l": 8, "r": 8, "t": 22, "b": 8})


def _grid_axis(label: str, values: list[float]) -> Figure:
    return {
        **titled(label),
        "tickvals": list(range(len(values))),
        "ticktext": [_tick(value) for value in values],
        "showgrid": False,
        "zeroline": False,
        "rangemode": "normal",
    }


def _value(trial: Trial, name: str) -> float:
    """A setting's value as a number, which is infinite where it sets no limit."""
    value = getattr(trial.settings, name)
    return value if isinstance(value, int | float) else math.inf


def _tick(value: float) -> str:
    return "no limit" if value == math.inf else f"{value:g}"


def accuracy_chart(evaluation: Evaluation, palette: Palette) -> Figure:
    traces = []
    for trials, style in _by_method(evaluation, palette):
        labels = ["Advised" if trial is evaluation.recommended else "" for trial in trials]
        points = {
            "mode": "markers+text",
            "text": labels,
            "textposition": "top center",
            "cliponaxis": False,
            "x": [trial.measure("weighted_recall").mean for trial in trials],
            "y": [trial.measure("weighted_precision").mean for trial in trials],
            "hovertext": [trial_name(trial) for trial in trials],
        }
        traces.append(style | points)
    share = {"tickformat": ".0%", "rangemode": "normal"}
    return _chart(
        traces,
        palette,
        {**titled("Share of the outbreak that is in the cluster"), **share},
        {**titled("Share of the cluster that is outbreak"), **share},
    )


def shape_chart(evaluation: Evaluation, noun: str, palette: Palette) -> Figure:
    """Each method's setting, on each shape and kind of growth."""
    shapes = dict.fromkeys(region["shape"] for region in evaluation.regions)
    groups = {shape: evaluation.of_shape(shape) for shape in shapes}
    if len(evaluation.plan.growth) > 1:
        groups |= {growth: evaluation.of_growth(growth) for growth in evaluation.plan.growth}
    traces = []
    for trial, style in _one_of_each_method(evaluation, palette):
        days = [trial.days(outbreaks, evaluation.rate).mean for outbreaks in groups.values()]
        traces.append({**style, "mode": "markers", "x": list(groups), "y": days})
    return _chart(traces, palette, {}, {**titled(_time_to_detect(noun)), "rangemode": "normal"})


def progress_chart(evaluation: Evaluation, noun: str, palette: Palette) -> Figure:
    steps = list(range(1, evaluation.plan.duration + 1))
    traces = []
    for trial, style in _one_of_each_method(evaluation, palette):
        shares = [trial.detected(by=step, rate=evaluation.rate).mean for step in steps]
        traces.append({**style, "mode": "lines", "x": steps, "y": shares})
    return _chart(
        traces, palette, titled(f"{noun.capitalize()} of the outbreak"), {**titled("Found so far"), "tickformat": ".0%"}
    )
