"""Explore's side panels: the selected cluster or area, and what lies behind the result."""

from typing import Any

from dash import html

from scan_engine.base.errors import counted

from ..figures import charts
from ..figures.palette import PALETTES
from ..figures.scene import Scene
from ..telling import findings, usual, wording
from ..telling.breakdown import breakdown
from ..telling.wording import area_label
from . import parts
from .channels import Question, Reply, channel
from .controls import button
from .view import View


def _why(view: View, scene: Scene) -> str:
    if not scene.rank:
        return "Select a cluster to see the factors of its expected count."
    found = usual.why_expected(scene.analysis, scene.clusters[scene.rank], view.disclosure)
    return found or "Its figures are hidden, or its expected count comes from a baseline that has no factors."


def _selected(view: View, scene: Scene) -> Reply:
    data, result, area, subject = view.data, scene.result, scene.area, scene.subject
    title = f"Cluster {scene.rank}" if scene.rank else "The whole map"
    if area:
        title = area_label(data.map, data.map.index[area]) + ": no data" * (area not in data.areas.index)
    heading: list[Any] = [html.H2(title)]
    episode = findings.episode_of(result, scene.clusters[scene.rank]) if scene.rank else None
    if episode and episode.in_alarm and episode.first_alarm != result.date:
        heading.append(parts.accept_button(view, result, episode.areas[0]))
    if scene.rank or area:
        heading.append(button("Zoom", "focus", aria_label="Zoom to it"))
    heading.append(button("⤢", "enlarge", aria_label="Make the curve large or small", title="Large or small"))
    if area and subject is None:
        return Reply(children={"selected": heading, "members": [], "split": [], "why": []}, charts={"series": None})
    found, palette = breakdown(scene.analysis, view.disclosure, subject, scene.work), PALETTES[view.display.theme]
    chart = charts.series_chart(found, palette)
    if data.timeline.length == 1:
        chart = charts.totals_chart(found.observed[-1], found.expected[-1], palette)
    children = {
        "selected": heading,
        "members": parts.grid(found.areas),
        "split": parts.table(found.streams, "By stream"),
        "why": html.P(_why(view, scene)),
    }
    return Reply(children=children, charts={"series": chart})


@channel("panels", follows=True)
def answer(question: Question) -> Reply:
    view, work = question.view(), question.work
    analysis, palette = view.analysis, PALETTES[view.display.theme]
    analysis.judge(work)
    result, posterior = analysis.result, analysis.posterior(work)
    reply = _selected(view, view.scene(work))
    figures = reply.charts | dict.fromkeys(("sweep", "events", "windows", "severities"))
    if (
        not view.disclosure and not result.settings.study
    ):  # the scores of small neighbourhoods would give their counts away
        figures["sweep"] = (
            charts.pareto_chart(result, palette)
            if result.pareto
            else charts.sweep_chart(*analysis.sweep(work), result, palette, view.display.miles)
        )
    if posterior:
        windows = {counted(steps, view.data.timeline.noun): share for steps, share in posterior.windows.items()}
        severities = {f"× {severity:g}": share for severity, share in posterior.severities.items()}
        for name, shares, title in (
            ("events", posterior.events, "Which kind of outbreak?"),
            ("windows", windows, "For how long?"),
            ("severities", severities, "How severe?"),
        ):
            figures[name] = charts.probability_bars(shares, palette, title)
    rows = wording.region_rows(result)
    regions = (
        parts.table(rows, "The likeliest regions")
        if rows
        else html.P(
            "No region is even 1% likely." if posterior else "There is no probability map here.", className="faint"
        )
    )
    return reply | Reply(charts=figures, children={"regions": regions})
