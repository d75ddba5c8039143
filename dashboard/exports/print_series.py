"""The curve of observed and expected counts, for print."""

from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, DateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from scan_engine.data import NUMBERED, step_number

from ..telling.breakdown import Breakdown
from .print_labels import PALETTE


def _short(count: float, _: Any) -> str:
    return f"{count / 1000:g}k" if count >= 10_000 else f"{count:,.0f}"


def draw_series(axes: Any, found: Breakdown, step: str | None) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set_color(PALETTE.border)
    axes.tick_params(labelsize=9, color=PALETTE.border)
    if step is None or found.sides:
        labels = found.bars.labels
        values = found.bars.values
        texts = found.bars.texts
        bars = axes.barh(labels[::-1], np.nan_to_num(values[::-1]), 0.6, color=[PALETTE.faint, PALETTE.accent])
        axes.bar_label(bars, texts[::-1], padding=3)
        axes.xaxis.set_visible(not np.isnan(values).all())
        axes.margins(x=0.15)
        axes.set_xlim(*(0, 1) if np.isnan(values).all() else ())
        return
    edges = (
        np.array([step_number(day) - 0.5 for day in found.edges.tolist()])
        if step == NUMBERED
        else date2num(found.edges)
    )
    middles = (edges[1:] + edges[:-1]) / 2
    axes.axvspan(
        edges[-1 - found.after - found.window],
        edges[-1 - found.after],
        color=PALETTE.alarm if found.is_cluster else PALETTE.faint,
        alpha=0.13,
        linewidth=0,
    )
    axes.bar(middles, np.nan_to_num(found.observed), 0.82 * np.diff(edges), color=PALETTE.accent, label="Observed")
    axes.plot(
        middles,
        found.expected,
        color=PALETTE.ink,
        linewidth=1.3,
        marker="_" if len(middles) < 9 else "",
        label=found.line,
    )
    if found.to_come:
        steps = found.to_come.high > 0
        known = np.nan_to_num(found.observed[steps])
        estimate, low, high = (own[steps] for own in found.to_come)
        widths = 0.82 * np.diff(edges)[steps]
        axes.bar(middles[steps], estimate, widths, known, color=PALETTE.accent, alpha=0.3, label="Still to come")
        axes.vlines(middles[steps], known + low, known + high, color=PALETTE.faint, linewidth=0.8)
    for label, steps, marker in (
        ("Hidden", found.hidden, "x"),
        ("No report", np.isnan(found.observed) & ~found.hidden, "o"),
    ):
        if steps.any():
            axes.plot(
                middles[steps],
                0 * middles[steps],
                marker,
                color=PALETTE.ink,
                fillstyle="none",
                markersize=4,
                clip_on=False,
                label=label,
            )
    if step != NUMBERED:
        locator = AutoDateLocator(minticks=2, maxticks=6)
        style = "%d %b" if np.ptp(edges) < 300 else "%b %Y" if np.ptp(edges) < 1500 else "%Y"
        axes.xaxis.set(
            major_locator=locator, major_formatter=FuncFormatter(lambda day, _: DateFormatter(style)(day).lstrip("0"))
        )
    axes.yaxis.set(major_locator=MaxNLocator(4, integer=True), major_formatter=FuncFormatter(_short))
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.18 * max(axes.get_ylim()[1], 1)))
    axes.legend(
        loc="upper left",
        ncols=4,
        frameon=False,
        fontsize=9,
        borderpad=0,
        borderaxespad=0.3,
        columnspacing=1,
        handlelength=1.2,
    )


def print_series(found: Breakdown, step: str | None) -> Figure:
    figure = Figure((10, 2), layout="constrained")
    draw_series(figure.add_subplot(), found, step)
    return figure
