"""Explore's side panels: the selected cluster or area, and what lies behind the result."""

from typing import Any

import numpy as np
from dash import html

from scan_engine import Cluster
from scan_engine.base.errors import counted, some
from scan_engine.settings import MODELS
from scan_engine.watching import Work, poisson_rate

from ..figures import charts
from ..figures.maps import Figure
from ..figures.palette import PALETTES
from ..figures.scene import Scene
from ..figures.sketch import sketch
from ..telling import cluster_tables, findings, usual, wording
from ..telling.breakdown import breakdown, sums_by_step
from ..telling.disclosure import Curve
from ..telling.places import area_noun, place_of
from ..telling.wording import area_label
from . import parts
from .channels import Question, Reply, channel
from .controls import button
from .explore_regions import regions_panel
from .trace import trace_button
from .view import View

_HOVER_STEPS = 28
_AREAS_NAMED = 14


def has_events(view: View) -> bool:
    """Whether there can be several types of event to choose between."""
    return len(view.source.data.streams) > 1 or len(view.settings.events or ()) > 1


def _area_figures(scene: Scene, place: int) -> str:
    figures = scene.figures
    observed = figures.observed[place]
    expected = figures.expected[place]
    if figures.cases.hidden[place]:
        return "Its count is hidden."
    if np.isnan(observed) or not expected > 0:
        return ""
    ratio, low, high = poisson_rate(observed, expected)
    cases = wording.cases_text(figures.cases.at(place), scene.subject.stream_names)
    against = f"{ratio:.1f} times as many ({low:.1f} to {high:.1f})"
    sentence = f"{cases} where {wording.number(expected)} were expected, {against}."
    if not figures.dates:
        return sentence
    return f"{wording.capital(figures.dates)}: {sentence}"


def _best_cluster(scene: Scene) -> str:
    """A line on this date's best cluster, which responds to the sliders more than its outbreak does."""
    best = scene.best_cluster
    if best is None or best.found_by != "scan":
        return ""
    size = counted(len(best.areas), area_noun(scene.result.data))
    cases = findings.cases_in(best, scene.result, scene.disclosure)
    if when := wording.window_name(best.window, scene.result.data):
        cases += f" in {when}"
    return f"This date's best cluster: {size}, {cases}."


def _about_the_area(scene: Scene, area: str) -> list[str]:
    place = scene.result.data.areas.index.get(area)
    if place is None:
        return []
    figures = _area_figures(scene, place)
    outlined = scene.subject.outlined
    if outlined and area in outlined.areas:
        figures += f" It is in {findings.kind_of(outlined)} {scene.number}."
    return [figures.strip(), scene.account(area)]


def summary(scene: Scene) -> list[Any]:
    """The selected area's own figures and why it has its colour; or a cluster's figures; or an outbreak's areas."""
    outlined = scene.subject.outlined
    texts = []
    if scene.area:
        texts = _about_the_area(scene, scene.area)
    elif isinstance(outlined, Cluster):
        texts = [cluster_tables.details(scene.result, outlined, scene.disclosure)]
    elif outlined:
        texts = [some(outlined.areas, _AREAS_NAMED), _best_cluster(scene)]
    return [html.P(text) for text in texts if text]


def _details(scene: Scene) -> list[Any]:
    """An outbreak's labelled parts, and what its expected count is made of."""
    outlined = scene.subject.outlined
    if model := scene.result.settings.model:
        return [html.P(f"The {MODELS[model].label} model looks for this: {MODELS[model].summary.lower()}")]
    if outlined is None or (scene.area and scene.area not in outlined.areas):
        return [html.P("Select an outbreak or a cluster to see its details.")]
    paragraphs = [html.P([html.Strong(f"{label}. "), text]) for label, text in scene.details]
    if scene.disclosure:
        return [*paragraphs, html.P("While small counts are hidden, its expected count is not explained.")]
    why = usual.why_expected(scene.analysis, outlined, scene.disclosure)
    return [*paragraphs, html.P(why or "Its expected count has no factors to show, such as a weekday or a season.")]


def _title(scene: Scene) -> str:
    data = scene.result.data
    outlined = scene.subject.outlined
    if scene.area:
        label = area_label(data.map, data.map.index[scene.area])
        if scene.area not in data.areas.index:
            return f"{label}: no data"
        return label
    if outlined:
        return f"{scene.number}. {place_of(data, outlined.areas).heading}"
    return "The whole map"


def _heading(view: View, scene: Scene) -> list[Any]:
    outlined = scene.subject.outlined
    heading: list[Any] = [html.H2(_title(scene))]
    area_to_pin = scene.area
    if scene.area:
        heading.append(button("Back", "select", scene.display.select.partition("@")[0], title="Leave this area"))
    elif outlined:
        heading += trace_button(view.source.data, scene.result.date, outlined.streams, outlined.areas, outlined.start)
        area_to_pin = scene.marks[0].areas[0]
    if area_to_pin:
        heading.append(button("Zoom", "focus", aria_label="Zoom to it"))
        heading.append(button("Note", "pin", area_to_pin, aria_label="Pin a note to it", title="Pin a note to the map"))
    return [*heading, button("⤢", "enlarge", aria_label="Make the curve large or small", title="Large or small")]


def _accepting(view: View, scene: Scene) -> list[Any]:
    """The offer to accept an outbreak as normal. It comes last in the details, since it silences the alarm."""
    outlined = scene.subject.outlined
    if not outlined or scene.area:
        return []
    episode = findings.episode_of(scene.result, outlined)
    if episode is None or not episode.in_alarm or episode.first_alarm == scene.result.date:
        return []
    accepting = parts.accept_button(view, scene.result, episode.areas[:1])
    return [html.P(["If this is no outbreak, but how things now are: ", accepting])]


def details(view: View, scene: Scene) -> list[Any]:
    return [*_details(scene), *_accepting(view, scene)]


def _selected(view: View, scene: Scene) -> Reply:
    data = view.data
    area = scene.area
    heading = _heading(view, scene)
    if area and area not in data.areas.index:
        return Reply(children={"selected": heading, "members": [], "split": []}, charts={"series": None})
    subject = scene.subject
    if area:
        subject = subject.in_area(data.areas.index[area])
    details = breakdown(scene.analysis, scene.disclosure, subject, scene.work)
    chart = charts.breakdown_chart(details.chart, PALETTES[view.display.theme])
    children = {
        "selected": heading,
        "members": [html.Small(wording.capital(details.figures.scope)), parts.grid(details.areas)],
        "split": parts.table(details.streams, "By disease"),
    }
    return Reply(children=children, charts={"series": chart})


@channel("hover", follows=True)
def hovered(question: Question) -> Reply:
    """One area's curve. While counts are hidden there is none, since it is by day."""
    view = question.view()
    place = view.data.areas.index.get(question.query.get("area", ""))
    if place is None or view.hides_counts or view.data.outcomes:
        return Reply()
    view.analysis.scan(question.work)
    subject = view.scene(question.work).subject.in_area(place)
    observed, expected = sums_by_step(view.analysis, subject)
    curve = Curve(observed[-_HOVER_STEPS:], expected[-_HOVER_STEPS:])
    ends_on_this_date = subject.window.stop == view.analysis.step + 1
    marked = subject.window.length if ends_on_this_date else 0
    return Reply(sketch=sketch(curve, marked, PALETTES[view.display.theme]))


def _score_curve(view: View, scene: Scene, work: Work) -> Figure | None:
    if view.hides_counts:  # the scores of small neighbourhoods would give hidden counts away
        return None
    palette = PALETTES[view.display.theme]
    if scene.result.pareto:
        return charts.pareto_chart(scene.result, palette)
    if sweep := view.analysis.sweep(work):
        return charts.sweep_chart(*sweep, scene.result, palette, view.display.miles)
    return None


def _events_chart(view: View, scene: Scene) -> Figure | None:
    posterior = scene.posterior
    if not posterior or view.hides_counts:  # these probabilities would give hidden counts away
        return None
    return charts.probability_bars(posterior.events, PALETTES[view.display.theme], "Which kind of outbreak?")


@channel("panels", follows=True)
def answer(question: Question) -> Reply:
    view = question.view()
    work = question.work
    view.analysis.evaluate_alarms(work)
    scene = view.scene(work)
    reply = _selected(view, scene)
    if not view.analysis.has_history:
        return reply
    figures = {"sweep": _score_curve(view, scene, work)}
    if has_events(view):
        figures["events"] = _events_chart(view, scene)
    return reply | Reply(charts=figures, children={"regions": regions_panel(scene)})
