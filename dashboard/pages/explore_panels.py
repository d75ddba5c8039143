"""Explore's side panels: the selected cluster or area, and what lies behind the result."""

from typing import Any

from dash import html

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
from .explore_regions import extent_panel, regions_panel
from .view import View

_HOVER_STEPS = 28


def _why(view: View, scene: Scene) -> str:
    if model := scene.result.settings.model:
        return f"The {MODELS[model].label} model looks for this: {MODELS[model].summary.lower()}"
    if not scene.rank:
        return "Select a cluster to see the factors of its expected count."
    explanation = usual.why_expected(scene.analysis, scene.clusters[scene.rank], view.disclosure)
    return explanation or "Its figures are hidden, or its expected count comes from a baseline that has no factors."


def _heading(view: View, scene: Scene) -> list[Any]:
    data = view.data
    result = scene.result
    area = scene.area
    cluster = scene.subject.cluster
    title = f"Cluster {scene.rank}" if cluster else "The whole map"
    if area:
        title = area_label(data.map, data.map.index[area])
        if area not in data.areas.index:
            title += ": no data"
    heading: list[Any] = [html.H2(title)]
    episode = findings.episode_of(result, cluster) if cluster and not area else None
    if episode and episode.in_alarm and episode.first_alarm != result.date:
        heading.append(parts.accept_button(view, result, episode.areas[0]))
    if area or cluster:
        pinned = area or ""
        if cluster and not area:
            pinned = cluster.centre or cluster.areas[0]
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
    details = breakdown(scene.analysis, view.disclosure, subject, scene.work)
    palette = PALETTES[view.display.theme]
    chart = charts.series_chart(details, palette)
    if data.timeline.length == 1 or details.sides:
        chart = charts.totals_chart(details.bars, palette)
    elif (cluster := subject.cluster) and details.is_mostly_hidden and not view.disclosure.small(cluster.observed):
        chart = charts.totals_chart(count_bars(cluster.observed, cluster.expected), palette)
    children = {
        "selected": heading,
        "members": [html.Small(wording.capital(details.scope)), parts.grid(details.areas)],
        "split": parts.table(details.streams, "By stream"),
        "why": html.P(_why(view, scene)),
    }
    return Reply(children=children, charts={"series": chart})


@channel("hover", follows=True)
def hovered(question: Question) -> Reply:
    """One area's curve. While counts are hidden there is none, since the areas' curves add up to a cluster's."""
    view = question.view()
    place = view.data.areas.index.get(question.query.get("area", ""))
    if place is None or view.disclosure or view.data.outcomes:
        return Reply()
    view.analysis.look(question.work)
    subject = view.scene(question.work).subject.in_area(place)
    observed, expected = (sums[-_HOVER_STEPS:] for sums in sums_by_step(view.analysis, subject))
    marked = subject.window.length if subject.window.stop == view.analysis.step + 1 else 0
    return Reply(sketch=sketch(view.disclosure.curve(observed, expected), marked, PALETTES[view.display.theme]))


@channel("panels", follows=True)
def answer(question: Question) -> Reply:
    view = question.view()
    work = question.work
    analysis = view.analysis
    palette = PALETTES[view.display.theme]
    analysis.judge(work)
    result = analysis.result
    scene = view.scene(work)
    reply = _selected(view, scene)
    figures = reply.charts | dict.fromkeys(("sweep", "events"))
    # The scores of small neighbourhoods would give hidden counts away.
    if not view.disclosure and not result.settings.study:
        figures["sweep"] = (
            charts.pareto_chart(result, palette)
            if result.pareto
            else charts.sweep_chart(*analysis.sweep(work), result, palette, view.display.miles)
        )
    if scene.posterior and not view.disclosure:  # so would these probabilities
        figures["events"] = charts.probability_bars(scene.posterior.events, palette, "Which kind of outbreak?")
    return reply | Reply(charts=figures, children={"regions": regions_panel(scene), "extent": extent_panel(scene)})
