"""Explore's side panels: the selected cluster or area, and what lies behind the result."""

from typing import Any

from dash import html

from scan_engine import Result
from scan_engine.base.errors import counted
from scan_engine.watching import Analysis, Work

from ..figures import charts
from ..figures.palette import PALETTES
from ..telling import wording
from ..telling.breakdown import breakdown
from ..telling.wording import area_label
from . import parts
from .channels import Question, Reply, channel
from .controls import button
from .view import View


def _selected(view: View, analysis: Analysis, result: Result, work: Work) -> Reply:
    rank, area = parts.selection(view, result)
    data, cluster = view.data, result.clusters[rank - 1] if rank else None
    title = "Click an area to see it over time"
    if cluster:
        title = f"Cluster {rank}"
    elif area:
        title = area_label(data.map, data.map.index[area]) + ": no data" * (area not in data.areas.index)
    heading: list[Any] = [html.H2(title), *([button("Zoom to it", "focus")] if cluster or area else [])]
    episode = wording.episode_of(result, cluster) if cluster else None
    if episode and episode.in_alarm and episode.first_alarm != result.date:
        heading.insert(1, parts.accept_button(view, result, episode.areas[0]))
    if not cluster and area not in data.areas.index:
        return Reply(children={"selected": heading, "members": [], "split": []}, charts={"series": None})
    found = breakdown(analysis, view.disclosure, cluster or str(area), work)
    chart = charts.series_chart(found.edges, found.observed, found.expected, found.window, PALETTES[view.display.theme])
    if not data.timeline.step:
        chart = charts.totals_chart(found.observed[-1], found.expected[-1], PALETTES[view.display.theme])
    children = {
        "selected": heading,
        "members": parts.grid(found.areas),
        "split": parts.table(found.streams, "By stream"),
    }
    return Reply(children=children, charts={"series": chart})


@channel("panels", follows=True)
def answer(question: Question) -> Reply:
    view, work = question.view(), question.work
    analysis, palette = view.analysis, PALETTES[view.display.theme]
    analysis.judge(work)
    result, posterior = analysis.result, analysis.posterior(work)
    reply = _selected(view, analysis, result, work)
    figures = reply.charts | dict.fromkeys(("sweep", "events", "windows", "severities"))
    if not view.disclosure:  # the scores of small neighbourhoods would give their counts away
        figures["sweep"] = (
            charts.pareto_chart(result, palette)
            if result.pareto
            else charts.sweep_chart(*analysis.sweep(work), result, palette)
        )
    if posterior:
        windows = {counted(steps, view.data.timeline.noun): share for steps, share in posterior.windows.items()}
        severities = {f"× {severity:g}": share for severity, share in posterior.severities.items()}
        for name, shares in (("events", posterior.events), ("windows", windows), ("severities", severities)):
            figures[name] = charts.probability_bars(shares, palette)
    rows = wording.region_rows(result)
    regions = (
        parts.table(rows, "The likeliest regions")
        if rows
        else html.P("No region is even 1% likely.", className="faint")
    )
    return reply | Reply(charts=figures, children={"regions": regions})
