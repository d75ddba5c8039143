"""Explore: the map, and what is found on it."""

import itertools
from collections.abc import Iterator
from typing import Any

import dash_mantine_components as dmc
import numpy as np
from dash import html

from scan_engine import InputError, Result
from scan_engine.data import Window, alike
from scan_engine.settings import MODELS
from scan_engine.watching import Work, has_baseline, resolve_defaults

from ..exports.kinds import KINDS, warnings_on
from ..figures.layers import LAYERS, from_zero
from ..figures.scene import Scene
from ..figures.timeline import study_timeline, watching_timeline
from ..telling import wording
from ..telling.places import area_noun, find_area
from ..telling.settings_line import settings_line
from ..telling.sources import read_as
from . import controls, explore_areas, explore_below, explore_panels, parts
from .channels import Channel, Question, Reply, channel
from .controls import attributes, button
from .explore_list import findings_table
from .explore_sidebar import form, sidebar
from .parts import chart_slot, slot
from .sliders import sliders_of
from .view import View, link_values, read_view

_NOTCHES_AHEAD = 3
_MOST_MOVED_FIRST = ("k", "date", "w_max", "penalty", "r")
_PATIENCE_SECONDS = 1  # enough to load kernels that are compiled already
_LAST_STAGE = 2  # an analysis reaches it with its verdict and its p-values


def _models_map(view: View) -> str:
    """The name of the model's own map, if it compares a cluster's two sides, and not counts with expected counts."""
    model = resolve_defaults(view.settings, view.data).model
    if not model:
        return ""
    return MODELS[model].map_label


def _unavailable_layers(view: View) -> set[str]:
    layers = set()
    if view.data.population is None and view.data.denominator is None:
        layers.add("rates")
    if not has_baseline(resolve_defaults(view.settings, view.data), view.data):
        layers.add("posterior")
    if not view.is_watching:
        layers |= {"posterior", "stability"}
    if "posterior" in layers or view.data.timeline.length == 1 or view.hides_counts:
        layers.add("spread")
    return layers


def _layer_switch(view: View) -> Any:
    unavailable = _unavailable_layers(view)
    chosen = view.display.layer
    if chosen in unavailable:
        chosen = "counts" if view.is_watching else "ratio"
    labels = dict(LAYERS)
    labels["ratio"] = _models_map(view) or labels["ratio"]
    layers: Any = [{"value": name, "label": label} for name, label in labels.items() if name not in unavailable]
    return dmc.SegmentedControl(
        id=controls.control_id("layer"), data=layers, value=chosen, size="xs", **attributes(aria_label="Colour by")
    )


def _map_tools(view: View) -> html.Div:
    prompt = f"Find {area_noun(view.data)}"
    search_box = dmc.TextInput(
        id=controls.control_id("find"),
        placeholder=prompt,
        size="xs",
        debounce=True,
        value="",
        **attributes(aria_label=prompt),
    )
    return html.Div([_layer_switch(view), html.Div(id="not-found", role="status"), search_box], className="map-tools")


def _stage(view: View) -> list[Any]:
    """The headline, the warnings and the map."""
    planted = []
    if view.query.get("plant"):
        planted.append(html.P([view.data.notes[0], " ", button("Remove it", "unplant")], className="banner"))
    return [
        *planted,
        slot("headline", "headline", aria_live="polite", tabIndex=0),
        slot("feed", "feed", tabIndex=0),
        parts.map_panel("map", _map_tools(view)),
        html.P(id="caption", className="unseen"),
    ]


def _selection_tabs(view: View) -> html.Div:
    chart_label = "Compared" if _models_map(view) else "Over time"
    panels = {chart_label: chart_slot("series", "Observed and expected counts"), "Areas": slot("members", "fill")}
    if len(view.source.data.streams) > 1:
        panels["Diseases"] = slot("split", "fill", tabIndex=0)
    panels["Details"] = slot("why", "fill", tabIndex=0)
    return parts.tabs("The selection", panels)


def _behind_the_result(view: View) -> html.Details:
    title = "Notes"
    panels = {"Notes": slot("notes", "fill", tabIndex=0)}
    if view.is_watching:
        title = "Notes and charts"
        panels["Less likely"] = slot("regions", "fill", tabIndex=0)
        panels["Score curve"] = chart_slot("sweep", "The top score against the size of the neighbourhood")
        if explore_panels.has_events(view):
            panels["Events"] = chart_slot("events", "The probability of each event type")
    return html.Details([html.Summary(title), parts.tabs("Behind the result", panels)], className="behind")


def _side_panels(view: View) -> list[Any]:
    heading = "Outbreaks" if view.is_watching else "Clusters"
    selection = [slot("selected", "section-title"), slot("details"), _selection_tabs(view)]
    return [
        html.Section([html.H2(heading), slot("clusters")], className="cluster-list"),
        html.Section(selection, className="selection"),
        _behind_the_result(view),
    ]


def layout(view: View) -> Reply:
    page = [
        sidebar(view),
        html.Section(_stage(view), className="stage"),
        html.Aside(_side_panels(view), className="findings", **attributes(aria_label="Findings")),
        html.Div(id="slide"),
        explore_below.panel(view),
    ]
    children = {"page": html.Div(page, className="explore")}
    return Reply(children=children, then=(answer,), form=controls.form_signature(view))


def _findings(view: View, scene: Scene, stage: int) -> Reply:
    """All the words that the p-values add to. The channels that send them are asked in turn, so they cannot race."""
    result = scene.result
    notes = [*result.notes, *scene.disclosure.data_notes(view.data)]
    children = {
        "headline": parts.headline(scene),
        "feed": parts.warnings(view, scene),
        "clusters": findings_table(scene),
        "details": explore_panels.summary(scene),
        "why": explore_panels.details(view, scene),
        "notes": parts.note_list([*notes, read_as(view.data), wording.FISHING]),
    }
    return Reply(stage=stage, children=children, notes=len(notes))


def _selection_bounds(scene: Scene) -> list[float] | None:
    if scene.area:
        return scene.canvas.bounds([scene.area])
    outlined = scene.subject.outlined
    if outlined and outlined.areas:
        return scene.canvas.bounds(outlined.areas)
    return None


def _side_channels(view: View) -> tuple[Channel, ...]:
    below = {"timeline": (with_history,), "areas": (explore_areas.answer,), "weeks": (explore_below.with_weeks,)}
    shown = explore_below.shown_below(view) or ""
    return (*below.get(shown, ()), explore_panels.answer)


def _with_map(view: View, work: Work) -> Reply:
    """The findings so far, and the channels that add to them."""
    if view.hides_counts:  # the scene then completes the analysis
        stage = _LAST_STAGE
    else:
        stage = view.analysis.stage
    scene = view.scene(work)
    figure, legend = parts.result_map(view, scene)
    caption = f"{wording.title(scene.result)}. {settings_line(scene.result, view.display.miles)}."
    reply = _findings(view, scene, stage) | Reply(
        children={"map-legend": legend, "caption": caption}, maps={"map": figure}, focus=_selection_bounds(scene)
    )
    if not stage:
        return reply | Reply(then=(with_verdict,))
    reply.then = _side_channels(view)
    if stage < _LAST_STAGE:
        reply.then += (with_p_values,)
    if scene.result.has_history:
        reply.when_idle = ahead
    return reply


def _counts_alone(view: View) -> Reply:
    """A map that needs no kernel, for the first start."""
    data = view.data
    step = view.data.timeline.index(view.date)
    recent = Window(max(step + 1 - view.settings.w_max, 0), step + 1)
    streams = alike(data.streams)[0]
    counts = np.nansum(data.counts[streams, recent.steps], axis=(0, 1))
    title = f"{wording.capital(wording.plural_noun(data.streams[:1]))}, {wording.span_name(recent, step, data)}"
    if view.hides_counts:
        counts = np.full(len(counts), np.nan)
    layer = from_zero(title.strip(", "), counts)
    drawing = parts.new_map(data, view.query.get("data"), view.display.theme)
    drawing.areas(data.areas, layer, [""] * len(counts))
    waiting = html.P(
        "These are the counts. The scan follows as soon as its engine is compiled, which happens only once."
    )
    children = {"headline": waiting, "map-legend": parts.legend(layer, drawing.palette, {})}
    return Reply(children=children, maps={"map": drawing.figure()}, then=(with_verdict,))


def _slide(view: View, work: Work) -> Reply:
    from ..exports.slide import slide_image  # matplotlib takes a while to import

    view.analysis.complete(work)
    scene = view.scene(work)
    words = f"{scene.title}. {scene.subtitle}. {scene.verdict}. {scene.sentence(alone=True)}"
    notice = " ".join(warnings_on(KINDS["png"], scene)) or None
    return Reply(children={"slide": html.Img(src=slide_image(scene), alt=words)}, notice=notice)


def _papers_model(question: Question) -> dict[str, str]:
    """The changes to the link that give the papers' own model, so that the link says which α and β were used."""
    view = question.view()
    if "posterior" in _unavailable_layers(view):
        return {}
    model = view.analysis.papers_model(question.work)
    return link_values(view.settings.replace(**model), model)


def _search(question: Question, view: View) -> tuple[View, Reply]:
    """Select the area that was typed into the search box, or say that there is none."""
    text = question.query.get("find")
    reply = Reply(children={"not-found": ""})
    if not text:
        return view, reply
    area = find_area(view.data.map, text)
    if not area:
        return view, Reply(children={"not-found": f"No {area_noun(view.data)} matches “{text[:30]}”."})
    select = f"{view.display.select.partition('@')[0]}@{area}"
    return read_view({**view.query, "select": select}, view.session), reply | Reply(state={"select": select}, zoom=True)


@channel("explore")
def answer(question: Question) -> Reply:
    state: dict[str, str | None] = {}
    changes = {}
    if question.query.get("papers"):
        changes = _papers_model(question)
        state = {**changes, "papers": None}
    view = question.view(**changes)
    reply = Reply(form=controls.form_signature(view), maps_first=True, state=state)
    if reply.form != question.query.get("form"):
        reply.children = form(view)
    view, search_reply = _search(question, view)
    reply |= search_reply
    if question.query.get("no_streets"):
        reply.notice = (
            "The street map could not be fetched, so it is switched off. Your department can name a tile server."
        )
    is_presenting = question.query.get("present") == "true"
    if not is_presenting and not question.session.compiled.wait(_PATIENCE_SECONDS):
        return reply | _counts_alone(view)
    try:
        if is_presenting:
            return reply | _slide(view.for_an_audience(), question.work)
        view.analysis.scan(question.work)
        # While counts are hidden, nothing is shown until all is known, which can take long.
        if view.hides_counts and view.analysis.stage < _LAST_STAGE:
            return reply | Reply(then=(with_verdict,))
        return reply | _with_map(view, question.work)
    except InputError as error:  # the controls are still sent, since changing one is how to mend the error
        return reply | Reply(error=wording.on_the_page(error.message))


@channel("verdict", minutes=15, follows=True)
def with_verdict(question: Question) -> Reply:
    view = question.view()
    view.analysis.evaluate_alarms(question.work)
    return _with_map(view, question.work)


@channel("history", minutes=15, follows=True)
def with_history(question: Question) -> Reply:
    view = question.view()
    if not view.data.timeline.step:
        return Reply()
    view.analysis.evaluate_alarms(question.work)
    history = view.analysis.history(question.work)
    if history is None:  # a study's timeline is of its clusters, with their p-values
        view.analysis.simulate(question.work)
        return Reply(charts={"timeline": study_timeline(view.scene(question.work))})
    return Reply(charts={"timeline": watching_timeline(view.scene(question.work), history)})


def _nearby(view: View) -> Iterator[dict[str, str]]:
    """The changes to the link that a move of one slider or of the date would make, the smallest moves first."""
    sliders = {slider.name: slider for slider in sliders_of(view)}
    dates = view.data.timeline.dates
    for distance, name, sign in itertools.product(range(1, _NOTCHES_AHEAD + 1), _MOST_MOVED_FIRST, (-1, 1)):
        if name == "date":
            step = view.analysis.step + sign * distance
            if 0 <= step < len(dates):
                yield {name: str(dates[step])}
        elif (value := sliders[name].moved(sign * distance)) is not None:
            yield {name: value}


@channel("ahead", minutes=0.25, follows=True, is_spare=True)
def ahead(question: Question) -> Reply:
    """Work out the replies that the next move might ask for. Their verdicts and maps are remembered."""
    for change in _nearby(question.view()):
        view = question.view(**change)
        if not view.analysis.stage:
            view.analysis.evaluate_alarms(question.work)
            view.analysis.posterior(question.work)  # done first, since here it can be cancelled at once
            _with_map(view, question.work)
    return Reply()


def _is_decided_by_p_values(result: Result) -> bool:
    """Whether the p-values choose the clusters or raise the alarm, and so can change every part of the page."""
    if result.alarm and result.alarm.basis == "simulation":
        return True
    return not result.has_history


@channel("chance", minutes=10, follows=True)
def with_p_values(question: Question) -> Reply:
    view = question.view()
    view.analysis.simulate(question.work)
    if _is_decided_by_p_values(view.analysis.result):
        return _with_map(view, question.work)
    return _findings(view, view.scene(question.work), view.analysis.stage)
