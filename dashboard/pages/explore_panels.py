"""Explore's side panels: the selected cluster or area, and what lies behind the result."""

from typing import Any

from dash import html

from scan_engine.base.errors import counted
from scan_engine.settings import MODELS

from ..figures import charts
from ..figures.palette import PALETTES
from ..figures.scene import Scene
from ..figures.sketch import sketch
from ..telling import findings, usual, wording
from ..telling.breakdown import breakdown, count_bars, sums_by_step
from ..telling.wording import area_label
from . import parts
from .channels import Question, Reply, channel
from .controls import button
from .view import View

_HOVER_STEPS = 28


def _why(view: View, scene: Scene) -> str:
    if model := scene.result.settings.model:
        return f"The {MODELS[model].label} model looks for this: {MODELS[model].summary.lower()}"
    if not scene.rank:
        return "Select a cluster to see the factors of its expected count."
    found = usual.why_expected(scene.analysis, scene.clusters[scene.rank], view.disclosure)
    return found or "Its figures are hidden, or its expected count comes from a baseline that has no factors."


def _heading(view: View, scene: Scene) -> list[Any]:
    data = view.data
    result = scene.result
    area = scene.area
    cluster = scene.subject.cluster
    title = f"Cluster {scene.rank}" if cluster else "The whole map"
    if area:
        title = area_label(data.map, data.map.index[area]) + ": no data" * (area not in data.areas.index)
    heading: list[Any] = [html.H2(title)]
    episode = findings.episode_of(result, cluster) if cluster and not area else None
    if episode and episode.in_alarm and episode.first_alarm != result.date:
        heading.append(parts.accept_button(view, result, episode.areas[0]))
    if area or cluster:
        pinned = area or (cluster.centre or cluster.areas[0] if cluster else "")
        heading.append(button("Note", "pin", pinned, aria_label="Pin a note to it", title="Pin a note to the map"))
        heading.append(button("Zoom", "focus", aria_label="Zoom to it"))
    return [*heading, button("⤢", "enlarge", aria_label="Make the curve large or small", title="Large or small")]


def _selected(view: View, scene: Scene) -> Reply:
    data = view.data
    area = scene.area
    heading = _heading(view, scene)
    if area and area not in data.areas.index:
        return Reply(children={"selected": heading, "members": [], "split": [], "why": []}, charts={"series": None})
    subject = scene.subject.in_area(data.areas.index[area]) if area else scene.subject
    found = breakdown(scene.analysis, view.disclosure, subject, scene.work)
    palette = PALETTES[view.display.theme]
    chart = charts.series_chart(found, palette)
    if data.timeline.length == 1 or found.sides:
        chart = charts.totals_chart(found.bars, palette)
    elif (cluster := subject.cluster) and found.is_mostly_hidden and not view.disclosure.small(cluster.observed):
        chart = charts.totals_chart(count_bars(cluster.observed, cluster.expected), palette)
    children = {
        "selected": heading,
        "members": [html.Small(wording.capital(found.scope)), parts.grid(found.areas)],
        "split": parts.table(found.streams, "By stream"),
        "why": html.P(_why(view, scene)),
    }
    return Reply(children=children, charts={"series": chart})


@channel("hover", follows=True)
def hovered(question: Question) -> Reply:
    """One area's curve. While counts are hidden there is none: those of a cluster's areas add up to its own."""
    view = question.view()
    place = view.data.areas.index.get(question.query.get("area", ""))
    if place is None or view.disclosure or view.data.outcomes:
        return Reply()
    view.analysis.look(question.work)
    subject = view.scene(question.work).subject.in_area(place)
    observed, expected = (own[-_HOVER_STEPS:] for own in sums_by_step(view.analysis, subject))
    marked = subject.window.length * (subject.window.stop == view.analysis.step + 1)
    return Reply(sketch=sketch(view.disclosure.curve(observed, expected), marked, PALETTES[view.display.theme]))


@channel("panels", follows=True)
def answer(question: Question) -> Reply:
    view = question.view()
    work = question.work
    analysis = view.analysis
    palette = PALETTES[view.display.theme]
    analysis.judge(work)
    result = analysis.result
    posterior = analysis.posterior(work)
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
    if posterior and not view.disclosure:  # a window's or a severity's probability would tell as much
        windows = {counted(steps, view.data.timeline.noun): share for steps, share in posterior.windows.items()}
        severities = {f"× {severity:g}": share for severity, share in posterior.severities.items()}
        for name, shares, title in (
            ("events", posterior.events, "Which kind of outbreak?"),
            ("windows", windows, "For how long?"),
            ("severities", severities, "How severe?"),
        ):
            figures[name] = charts.probability_bars(shares, palette, title)
    rows = wording.region_rows(result, view.disclosure)
    regions = (
        parts.table(rows, "The likeliest regions")
        if rows
        else html.P(
            f"No region is even {10 if view.disclosure else 1}% likely."
            if posterior
            else "There is no probability map here.",
            className="faint",
        )
    )
    return reply | Reply(charts=figures, children={"regions": regions})
