"""Charts of an experiment."""

from typing import Any

from scan_engine.evaluation import AMOC_RATES, Evaluation, Trial
from scan_engine.settings import METHODS

from ..telling.advice import trial_name
from .charts import chart, titled
from .maps import Figure
from .palette import SERIES, Palette

_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x", "triangle-down", "star", "cross")


def _by_method(evaluation: Evaluation, palette: Palette) -> list[tuple[list[Trial], Figure]]:
    """Each method's trials, and its look. Circles, the reference, are grey."""
    methods = list(dict.fromkeys(trial.settings.method for trial in evaluation.trials))
    others = [method for method in methods if method != "circles"]
    groups = []
    for place, method in enumerate(methods):
        colour = palette.faint if method == "circles" else SERIES[others.index(method) % len(SERIES)]
        marker = {"color": colour, "size": 8, "symbol": _SYMBOLS[place % len(_SYMBOLS)]}
        look = {
            "type": "scatter",
            "name": METHODS[method].label,
            "line": {"color": colour, "width": 2},
            "marker": marker,
        }
        groups.append(([trial for trial in evaluation.trials if trial.settings.method == method], look))
    return groups


def _chart(traces: list[Figure], palette: Palette, x: Figure, y: Figure, **layout: Any) -> Figure:
    legend = {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "font": {"size": 10}}
    return chart(traces, palette, x, y, showlegend=True, legend=legend, **layout)


def amoc_chart(evaluation: Evaluation, noun: str, palette: Palette) -> Figure:
    every = evaluation.every
    traces = []
    for trials, look in _by_method(evaluation, palette):
        best = evaluation.quickest(trials)
        days = [best.days(rate=rate).mean for rate in AMOC_RATES[1:]]
        traces.append({**look, "mode": "lines", "x": [every * rate for rate in AMOC_RATES[1:]], "y": days})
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
    return _chart(traces, palette, x, titled(f"{noun.capitalize()}s to detect"), shapes=[chosen])


def parameter_chart(evaluation: Evaluation, name: str, label: str, noun: str, palette: Palette) -> Figure:
    traces, shapes = [], []
    for trials, look in _by_method(evaluation, palette):
        placed = [
            trial for trial in trials if isinstance(getattr(trial.settings, name), int | float) and len(trials) > 1
        ]
        days = [trial.days(rate=evaluation.rate) for trial in placed]
        bars = {
            "array": [own.high - own.mean for own in days],
            "thickness": 1,
            "width": 2,
            "color": look["line"]["color"],
        }
        x = [getattr(trial.settings, name) for trial in placed]
        traces.append({**look, "mode": "lines+markers", "x": x, "y": [own.mean for own in days], "error_y": bars})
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
        {**titled(f"{noun.capitalize()}s to detect"), "rangemode": "normal"},
        shapes=shapes,
    )


def accuracy_chart(evaluation: Evaluation, palette: Palette) -> Figure:
    traces = [
        {
            **look,
            "mode": "lines+markers",
            "x": [trial.measure("weighted_recall").mean for trial in trials],
            "y": [trial.measure("weighted_precision").mean for trial in trials],
            "hovertext": [trial_name(trial) for trial in trials],
        }
        for trials, look in _by_method(evaluation, palette)
    ]
    share = {"tickformat": ".0%", "rangemode": "normal"}
    return _chart(
        traces, palette, {**titled("Recall: share of the outbreak found"), **share}, {**titled("Precision"), **share}
    )


def shape_chart(evaluation: Evaluation, noun: str, palette: Palette) -> Figure:
    """Each method's best setting, on each shape and kind of growth."""
    groups = {shape: evaluation.of_shape(shape) for shape in dict.fromkeys(own["shape"] for own in evaluation.regions)}
    if len(evaluation.plan.growth) > 1:
        groups |= {growth: evaluation.of_growth(growth) for growth in evaluation.plan.growth}
    traces = [
        {
            **look,
            "mode": "markers",
            "x": list(groups),
            "y": [evaluation.quickest(trials).days(own, evaluation.rate).mean for own in groups.values()],
        }
        for trials, look in _by_method(evaluation, palette)
    ]
    return _chart(traces, palette, {}, {**titled(f"{noun.capitalize()}s to detect"), "rangemode": "normal"})


def progress_chart(evaluation: Evaluation, noun: str, palette: Palette) -> Figure:
    steps = list(range(1, evaluation.plan.duration + 1))
    traces = [
        {
            **look,
            "mode": "lines",
            "x": steps,
            "y": [evaluation.quickest(trials).detected(by=step).mean for step in steps],
        }
        for trials, look in _by_method(evaluation, palette)
    ]
    return _chart(
        traces, palette, titled(f"{noun.capitalize()} of the outbreak"), {**titled("Found so far"), "tickformat": ".0%"}
    )
