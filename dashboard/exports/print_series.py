"""The curve of observed and expected counts, for print."""

from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, DateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from scan_engine.data import NUMBERED, Floats, step_number

from ..telling.breakdown import Bars, Series
from .print_labels import PALETTE

_MOST_STEPS_WITH_DASHES = 8  # a short line of expected counts also gets a dash on each step
_FULL_SIZE = 9  # points; a chart in smaller letters is narrow, so it has fewer dates and keys in a row


def _short(count: float, _: Any) -> str:
    if count >= 10_000:
        return f"{count / 1000:g}k"
    return f"{count:,.0f}"


def _date_format(days: float) -> str:
    if days < 300:
        return "%d %b"
    if days < 1500:
        return "%b %Y"
    return "%Y"


def _draw_totals(axes: Any, totals: Bars) -> None:
    lengths = np.nan_to_num(totals.values[::-1])
    bars = axes.barh(totals.labels[::-1], lengths, 0.6, color=[PALETTE.faint, PALETTE.accent])
    axes.bar_label(bars, totals.texts[::-1], padding=3, size=axes.yaxis.get_ticklabels()[0].get_size())
    is_all_hidden = np.isnan(totals.values).all()
    axes.xaxis.set_visible(not is_all_hidden)
    axes.margins(x=0.3)
    if is_all_hidden:
        axes.set_xlim(0, 1)
    else:
        axes.set_xlim()  # fixes the limits as they are


def _draw_counts(axes: Any, curve: Series, middles: Floats, widths: Floats) -> None:
    observed = np.nan_to_num(curve.observed)
    axes.bar(middles, observed, widths, color=PALETTE.accent, label="Observed")
    is_a_range = curve.cases.high > curve.cases.low
    ranges = curve.cases.at(is_a_range)
    axes.vlines(middles[is_a_range], ranges.low, ranges.high, PALETTE.ink, lw=0.8)
    marker = "_" if len(middles) <= _MOST_STEPS_WITH_DASHES else ""
    axes.plot(middles, curve.expected, color=PALETTE.ink, linewidth=1.3, marker=marker, label=curve.line)
    if curve.to_come:
        steps = curve.to_come.high > 0
        known = observed[steps]
        estimate = curve.to_come.estimate[steps]
        low = curve.to_come.low[steps]
        high = curve.to_come.high[steps]
        axes.bar(middles[steps], estimate, widths[steps], known, color=PALETTE.accent, alpha=0.3, label="Still to come")
        axes.vlines(middles[steps], known + low, known + high, color=PALETTE.faint, linewidth=0.8)


def _mark_gaps(axes: Any, curve: Series, middles: Floats) -> None:
    """Marks the steps whose counts are hidden or missing, so that they are not taken for zeros."""
    for label, steps, marker in (
        ("Hidden", curve.cases.hidden, "x"),
        ("No report", np.isnan(curve.observed) & ~curve.cases.hidden, "o"),
    ):
        if steps.any():
            axes.plot(
                middles[steps],
                np.zeros(steps.sum()),
                marker,
                color=PALETTE.ink,
                fillstyle="none",
                markersize=4,
                clip_on=False,
                label=label,
            )


def _draw_curve(axes: Any, curve: Series, step: str | None, size: float) -> None:
    if step == NUMBERED:
        edges = np.array([step_number(day) - 0.5 for day in curve.edges.tolist()])
    else:
        edges = date2num(curve.edges)
    middles = (edges[1:] + edges[:-1]) / 2
    shade = PALETTE.alarm if curve.is_cluster else PALETTE.faint
    axes.axvspan(edges[curve.marked.start], edges[curve.marked.stop], color=shade, alpha=0.13, linewidth=0)
    if size >= _FULL_SIZE:
        most_dates, keys_in_a_row = 6, 4
    else:
        most_dates, keys_in_a_row = 4, 3
    _draw_counts(axes, curve, middles, 0.82 * np.diff(edges))
    _mark_gaps(axes, curve, middles)
    if step != NUMBERED:
        formatter = DateFormatter(_date_format(np.ptp(edges)))
        axes.xaxis.set(
            major_locator=AutoDateLocator(minticks=2, maxticks=most_dates),
            major_formatter=FuncFormatter(lambda day, _: formatter(day).lstrip("0")),
        )
    axes.yaxis.set(major_locator=MaxNLocator(4, integer=True), major_formatter=FuncFormatter(_short))
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.18 * max(axes.get_ylim()[1], 1)))
    axes.legend(
        loc="upper left",
        ncols=keys_in_a_row,
        frameon=False,
        fontsize=size,
        borderpad=0,
        borderaxespad=0.3,
        columnspacing=1,
        handlelength=1.2,
    )


def draw_series(axes: Any, chart: Series | Bars, step: str | None, size: float = 9) -> None:
    """Draws a breakdown's curve, or two bars where there are no dates or the model has its own measure."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_color(PALETTE.border)
    axes.tick_params(labelsize=size, color=PALETTE.border)
    if isinstance(chart, Bars):
        _draw_totals(axes, chart)
    else:
        _draw_curve(axes, chart, step, size)


def print_series(chart: Series | Bars, step: str | None) -> Figure:
    figure = Figure((10, 2), layout="constrained")
    draw_series(figure.add_subplot(), chart, step)
    return figure
